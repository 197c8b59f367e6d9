//! Steps' arguments and results.

use std::rc::Rc;

use stepwell_sdk::streams::Query;
use stepwell_sdk::{FromValue, Response, Value as Sdk};

use super::{Value, text};
use crate::context::{DEFAULT_RESPONSE_CLASS, RESPONSE_CLASS, step_response, take_messages};
use crate::{DataType, Error, Object, Result, StructType};

fn all_from(items: Vec<Sdk>) -> Result<Rc<[Value]>> {
    items.into_iter().map(Value::from_sdk).collect()
}

fn all_into(items: &[Value]) -> Result<Vec<Sdk>> {
    items.iter().map(Value::to_sdk).collect()
}

impl Value {
    pub fn from_sdk(value: Sdk) -> Result<Self> {
        Ok(match value {
            Sdk::Null => Self::Null,
            Sdk::Bool(value) => Self::Bool(value),
            Sdk::Int(value) => Self::Int(value),
            Sdk::Long(value) => Self::Long(value),
            Sdk::Double(value) => Self::Double(value),
            Sdk::Decimal(digits) => Self::Decimal(Rc::new(
                digits.parse().map_err(|_| Error::illegal_argument(format!("`{digits}` is not a decimal")))?,
            )),
            Sdk::Text(text) => text.into(),
            Sdk::Binary(bytes) => Self::Binary(bytes.into()),
            Sdk::Date(date) => Self::Date(text::parse_date(&date)?),
            Sdk::Timestamp(time) => Self::Timestamp(text::parse_timestamp(&time)?),
            Sdk::List(items) => Self::Seq(all_from(items)?),
            Sdk::Tuple(items) => Self::Tuple(all_from(items)?),
            Sdk::Set(items) => Self::Set(all_from(items)?),
            Sdk::Option(value) => Self::option(value.map(|value| Self::from_sdk(*value)).transpose()?),
            Sdk::Map(fields) => Self::Map(
                fields
                    .into_iter()
                    .map(|(key, value)| Ok((key.into(), Self::from_sdk(value)?)))
                    .collect::<Result<_>>()?,
            ),
            Sdk::Entries(entries) => Self::Map(
                (entries.into_iter())
                    .map(|(key, value)| Ok((Self::from_sdk(key)?, Self::from_sdk(value)?)))
                    .collect::<Result<_>>()?,
            ),
            Sdk::Object { class, mut fields } if class == RESPONSE_CLASS || class == DEFAULT_RESPONSE_CLASS => {
                let mut part = |name| Self::from_sdk(fields.swap_remove(name).unwrap_or_default());
                step_response(part("primaryReturn")?, part("namedReturns")?)
            }
            Sdk::Object { ref class, .. } if class == Query::CLASS => Query::from_value(value)?.into(),
            Sdk::Object { class, fields } => {
                let fields = fields.into_iter().map(|(name, value)| Ok((name, Self::from_sdk(value)?)));
                Self::record(&class, fields.collect::<Result<Vec<_>>>()?)
            }
            Sdk::Schema(ddl) => StructType::parse(&ddl)?.into(),
            Sdk::Frame(frame) => frame.into(),
        })
    }

    fn to_sdk(&self) -> Result<Sdk> {
        Ok(match self {
            Self::Null | Self::Unit => Sdk::Null,
            Self::Bool(value) => Sdk::Bool(*value),
            Self::Byte(value) => Sdk::Int((*value).into()),
            Self::Short(value) => Sdk::Int((*value).into()),
            Self::Int(value) => Sdk::Int(*value),
            Self::Long(value) => Sdk::Long(*value),
            // Through its digits, so that 0.1f does not show as 0.10000000149.
            Self::Float(value) => Sdk::Double(value.to_string().parse().unwrap_or((*value).into())),
            Self::Double(value) => Sdk::Double(*value),
            Self::Decimal(value) => Sdk::Decimal(value.to_plain_string()),
            Self::Str(text) => Sdk::Text(text.to_string()),
            Self::Binary(bytes) => Sdk::Binary(bytes.to_vec()),
            Self::Date(days) => Sdk::Date(text::date(*days)),
            Self::Timestamp(micros) | Self::LocalTimestamp(micros) => Sdk::Timestamp(text::timestamp(*micros)),
            Self::Seq(items) | Self::Array(items) | Self::JavaList(items) => Sdk::List(all_into(items)?),
            Self::Set(items) => Sdk::Set(all_into(items)?),
            Self::Tuple(items) => Sdk::Tuple(all_into(items)?),
            Self::Map(entries) if entries.iter().all(|(key, _)| matches!(key, Self::Str(_))) => Sdk::Map(
                entries.iter().map(|(key, value)| Ok((key.to_string(), value.to_sdk()?))).collect::<Result<_>>()?,
            ),
            Self::Map(entries) => Sdk::Entries(
                entries.iter().map(|(key, value)| Ok((key.to_sdk()?, value.to_sdk()?))).collect::<Result<_>>()?,
            ),
            Self::Option(value) => Sdk::Option(value.as_ref().map(|value| value.to_sdk().map(Box::new)).transpose()?),
            Self::Record(record) => {
                let fields = record.fields.iter().map(|(name, value)| Ok((name.clone(), value.to_sdk()?)));
                Sdk::Object { class: record.class.clone(), fields: fields.collect::<Result<_>>()? }
            }
            Self::Row(row) => match row.schema() {
                None => Sdk::List(all_into(row.values())?),
                Some(schema) => {
                    let names = schema.fields().iter().map(|field| field.name.to_string());
                    Sdk::object(self.class_name(), names.zip(all_into(row.values())?))
                }
            },
            Self::Object(Object::Properties(properties)) => {
                Sdk::Map(properties.pairs().into_iter().map(|(name, value)| (name, value.into())).collect())
            }
            Self::Object(Object::Frame(frame)) => Sdk::Frame(frame.frame().clone()),
            Self::Object(Object::Type(DataType::Struct(schema))) => Sdk::Schema(schema.ddl()),
            Self::Object(Object::Query(query)) => Query::clone(query).into(),
            Self::Object(_) | Self::Function(_) | Self::Named(_) => {
                return Err(Error::refused(format!(
                    "a script cannot return {}: return data, a schema or a DataFrame",
                    self.class_name()
                )));
            }
        })
    }

    /// Metalus's rule for a script's result: a `PipelineStepResponse` is the response, an `Option`
    /// holds the primary value, and anything else is it.
    pub fn into_response(self) -> Result<Response> {
        let (messages, response) = (take_messages(), self.to_response()?);
        Ok(if messages.is_empty() { response } else { response.with_named("$messages", all_into(&messages)?) })
    }

    fn to_response(&self) -> Result<Response> {
        let present = |value: &Value| match value {
            Self::Null | Self::Unit | Self::Option(None) => Ok(None),
            Self::Option(Some(value)) => value.to_sdk().map(Some),
            value => value.to_sdk().map(Some),
        };
        let record = match self {
            Self::Record(record) if record.class == RESPONSE_CLASS => record,
            value => return Ok(Response { primary: present(value)?, named: None }),
        };
        let named = match present(record.get("namedReturns").unwrap_or(&Self::Null))? {
            None => None,
            Some(Sdk::Map(named)) => Some(named),
            Some(other) => {
                return Err(Error::refused(format!("namedReturns must be a map from strings, not {}", other.kind())));
            }
        };
        Ok(Response { primary: present(record.get("primaryReturn").unwrap_or(&Self::Null))?, named })
    }
}
