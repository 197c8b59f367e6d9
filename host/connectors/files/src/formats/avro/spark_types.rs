//! The Spark type of an Avro schema, and the Avro schema of a Spark type.

use arrow::datatypes::{DataType, Fields};
use serde_json::{Value, json};
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::types;

use super::schema::{Logical, SPARK_TYPE, Schema, full_name};

const MOST_DIGITS: u64 = 38;

/// What a type is to Spark, once a union's null is set aside.
pub(super) enum Shape<'a> {
    /// The only branch, or the wider of `int` and `long` or of `float` and `double`.
    One(&'a Schema),
    /// A struct with a field for each branch.
    Members(Vec<&'a Schema>),
}

impl Schema {
    pub fn shape(&self) -> Shape<'_> {
        let branches: Vec<_> = self.branches().iter().filter(|branch| !branch.is_null()).collect();
        match branches[..] {
            [] => Shape::One(self.branches().first().unwrap_or(self)),
            [only] => Shape::One(only),
            [Self::Int(Logical::None), wider @ Self::Long(Logical::None)]
            | [wider @ Self::Long(Logical::None), Self::Int(Logical::None)]
            | [Self::Float, wider @ Self::Double]
            | [wider @ Self::Double, Self::Float] => Shape::One(wider),
            _ => Shape::Members(branches),
        }
    }

    /// With `names_members`, a union's fields are named after their types, and not numbered.
    pub fn spark_type(&self, names_members: bool) -> Result<DataType> {
        let only = match self.shape() {
            Shape::One(only) => only,
            Shape::Members(members) => {
                let field = |(index, member): (usize, &Self)| {
                    Ok((member_name(index, member, names_members), member.spark_type(names_members)?))
                };
                return Ok(types::structure(members.into_iter().enumerate().map(field).collect::<Result<Vec<_>>>()?));
            }
        };
        Ok(match (only, only.logical()) {
            (_, Logical::Date) => types::DATE,
            (_, Logical::Timestamp { is_local: false, .. }) => types::timestamp(),
            (_, Logical::Timestamp { is_local: true, .. }) => types::TIMESTAMP_NTZ,
            (_, Logical::YearMonth) => types::YEAR_MONTH,
            (_, Logical::DayTime) => types::DAY_TIME,
            (_, Logical::Decimal { precision, .. }) if precision > MOST_DIGITS => {
                bail!(Unsupported: "it is a decimal of {precision} digits, and the most is 38; give a schema")
            }
            (_, Logical::Decimal { precision, scale }) => types::decimal(precision as u8, scale as i8),
            (Self::Null | Self::Union(_), _) => types::VOID,
            (Self::Boolean, _) => types::BOOLEAN,
            (Self::Int(_), _) => types::INT,
            (Self::Long(_), _) => types::LONG,
            (Self::Float, _) => types::FLOAT,
            (Self::Double, _) => types::DOUBLE,
            (Self::String | Self::Enum(..), _) => types::STRING,
            (Self::Bytes(_) | Self::Fixed(..), _) => types::BINARY,
            (Self::Array(items), _) => types::array(items.spark_type(names_members)?),
            (Self::Map(values), _) => types::map(types::STRING, values.spark_type(names_members)?),
            (Self::Record(_, fields), _) => {
                let mut typed = Vec::new();
                for field in fields.iter() {
                    let data_type = field.schema.spark_type(names_members).cannot("use the field", &field.name)?;
                    typed.push((&field.name, data_type));
                }
                types::structure(typed)
            }
        })
    }

    /// For messages.
    pub fn type_name(&self) -> String {
        self.spark_type(false).map_or_else(|_| self.label().to_owned(), |data_type| types::name(&data_type))
    }
}

pub(super) fn member_name(index: usize, member: &Schema, by_type: bool) -> String {
    if by_type { format!("member_{}", member.label().to_lowercase()) } else { format!("member{index}") }
}

/// The schema that Spark writes for columns that may all be null.
pub(super) fn record_json(columns: &Fields, name: &str, namespace: &str) -> Result<Value> {
    let full = full_name(name, namespace);
    full.split('.').try_for_each(check_name)?;
    let mut fields = Vec::new();
    for column in columns {
        check_name(column.name())?;
        let schema = nullable_json(column.data_type(), column.name(), &full)?;
        fields.push(json!({ "name": column.name(), "type": schema }));
    }
    Ok(match namespace {
        "" => json!({ "type": "record", "name": name, "fields": fields }),
        _ => json!({ "type": "record", "name": name, "namespace": namespace, "fields": fields }),
    })
}

/// Other readers refuse a file whose names break this rule.
fn check_name(name: &str) -> Result<()> {
    let is_allowed = |c: char| c.is_alphanumeric() || c == '_';
    if name.starts_with(|c: char| !c.is_numeric()) && name.chars().all(is_allowed) {
        return Ok(());
    }
    bail!("'{name}' is not a name in Avro, which allows letters, digits and _, and no digit first; rename it")
}

/// A record or a decimal is named after its field, in the namespace of the records around it.
fn nullable_json(data_type: &DataType, name: &str, namespace: &str) -> Result<Value> {
    let schema = match (data_type, types::entry(data_type)) {
        (&types::VOID, _) => return Ok(json!("null")),
        (&types::BOOLEAN, _) => json!("boolean"),
        (&types::BYTE | &types::SHORT | &types::INT, _) => json!("int"),
        (&types::LONG, _) => json!("long"),
        (&types::FLOAT, _) => json!("float"),
        (&types::DOUBLE, _) => json!("double"),
        (&types::STRING, _) => json!("string"),
        (&types::BINARY, _) => json!("bytes"),
        (&types::DATE, _) => json!({ "type": "int", "logicalType": "date" }),
        (&types::YEAR_MONTH, _) => json!({ "type": "int", SPARK_TYPE: types::name(data_type) }),
        (&types::DAY_TIME, _) => json!({ "type": "long", SPARK_TYPE: types::name(data_type) }),
        (DataType::Timestamp(_, Some(_)), _) => json!({ "type": "long", "logicalType": "timestamp-micros" }),
        (DataType::Timestamp(_, None), _) => json!({ "type": "long", "logicalType": "local-timestamp-micros" }),
        (DataType::Decimal128(precision, scale), _) => {
            let bits = 10_u128.pow(u32::from(*precision)).ilog2() + 2;
            json!({
                "type": "fixed", "name": "fixed", "namespace": full_name(name, namespace), "size": bits.div_ceil(8),
                "logicalType": "decimal", "precision": precision, "scale": scale,
            })
        }
        (DataType::Struct(fields), _) => record_json(fields, name, namespace)?,
        (DataType::List(item), _) => {
            json!({ "type": "array", "items": nullable_json(item.data_type(), name, namespace)? })
        }
        (_, Some((&types::STRING, value))) => {
            json!({ "type": "map", "values": nullable_json(value, name, namespace)? })
        }
        (_, entry) => {
            let advice = if entry.is_some() { "its maps have strings as keys; use map_entries" } else { "cast it" };
            bail!("Avro cannot hold the column {name}, of the type {}; {advice}", types::name(data_type))
        }
    };
    Ok(json!([schema, "null"]))
}
