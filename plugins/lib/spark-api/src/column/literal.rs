//! Values as SQL literals of the same type.

use stepwell_sdk::sql;

use super::{Column, Shape};
use crate::value::text;
use crate::{Error, Object, Result, Value};

impl Column {
    /// Spark's `lit`. A column stays as it is.
    pub(crate) fn literal(value: &Value) -> Result<Self> {
        match value {
            Value::Seq(_) | Value::JavaList(_) | Value::Set(_) | Value::Map(_) | Value::Tuple(_) | Value::Option(_) => {
                Err(unsupported(value))
            }
            value => Self::typed_literal(value),
        }
    }

    /// Spark's `typedLit`, which also takes collections and case classes.
    pub(crate) fn typed_literal(value: &Value) -> Result<Self> {
        let call = |function, values: &mut dyn Iterator<Item = Value>| {
            Ok(Self::call(function, &values.map(|value| Self::typed_literal(&value)).collect::<Result<Vec<_>>>()?))
        };
        let text = match value.unwrapped() {
            Value::Object(Object::Column(column)) => return Ok(column.clone()),
            Value::Null => "NULL".into(),
            Value::Bool(value) => value.to_string(),
            Value::Byte(value) => format!("{value}Y"),
            Value::Short(value) => format!("{value}S"),
            Value::Int(value) => value.to_string(),
            Value::Long(value) => format!("{value}L"),
            Value::Float(_) => format!("CAST('{}' AS FLOAT)", value.unwrapped()),
            Value::Double(number) if number.is_finite() && (*number != 0.0 || number.is_sign_positive()) => {
                format!("{}D", value.unwrapped())
            }
            Value::Double(_) => format!("CAST('{}' AS DOUBLE)", value.unwrapped()),
            Value::Decimal(value) => format!("{}BD", value.to_plain_string()),
            Value::Str(text) => sql::string(text),
            Value::Binary(bytes) => format!("X'{}'", hex::encode(bytes)),
            Value::Date(days) => format!("DATE '{}'", text::date(*days)),
            Value::Timestamp(micros) => format!("TIMESTAMP '{}Z'", text::timestamp(*micros)),
            Value::LocalTimestamp(micros) => format!("TIMESTAMP_NTZ '{}'", text::timestamp(*micros)),
            Value::Seq(items) | Value::Array(items) | Value::JavaList(items) | Value::Set(items) => {
                return call("array", &mut items.iter().cloned());
            }
            Value::Map(entries) => return call("map", &mut entries.iter().cloned().flat_map(<[_; 2]>::from)),
            Value::Tuple(items) => {
                let fields = (1..).zip(items.iter()).flat_map(|(at, item)| [format!("_{at}").into(), item.clone()]);
                return call("named_struct", &mut { fields });
            }
            Value::Record(record) => {
                let fields = record.fields.iter().flat_map(|(name, item)| [name.as_str().into(), item.clone()]);
                return call("named_struct", &mut { fields });
            }
            other => return Err(unsupported(other)),
        };
        let shape = if text.starts_with('-') { Shape::Other } else { Shape::Closed };
        Ok(Self::new(text, shape))
    }
}

fn unsupported(value: &Value) -> Error {
    Error::thrown("java.lang.RuntimeException", format!("{} cannot be a literal", value.class_name()))
}
