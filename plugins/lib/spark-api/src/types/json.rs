//! Types to and from Spark's JSON.

use serde_json::{Value as Json, json};

use super::{DataType, StructField};
use crate::{Error, Result};

impl DataType {
    pub(crate) fn json(&self) -> Json {
        match self {
            Self::Array(element, nullable) => {
                json!({ "type": "array", "elementType": element.json(), "containsNull": nullable })
            }
            Self::Map(key, value, nullable) => {
                let (key, value) = (key.json(), value.json());
                json!({ "type": "map", "keyType": key, "valueType": value, "valueContainsNull": nullable })
            }
            Self::Struct(schema) => {
                let fields = schema.fields().iter().map(|StructField { name, data_type, nullable }| {
                    json!({ "name": name, "type": data_type.json(), "nullable": nullable, "metadata": {} })
                });
                json!({ "type": "struct", "fields": fields.collect::<Json>() })
            }
            other => other.type_name().into(),
        }
    }

    pub(crate) fn from_json(json: &Json) -> Result<Self> {
        let invalid = || Error::illegal_argument(format!("{json} is not a type"));
        let flag = |json: &Json| json.as_bool().unwrap_or(true);
        let part = |name| Self::from_json(&json[name]).map(Into::into);
        Ok(match (json.as_str(), json["type"].as_str()) {
            (Some(name), _) => Self::parse(name)?,
            (_, Some("array")) => Self::Array(part("elementType")?, flag(&json["containsNull"])),
            (_, Some("map")) => Self::Map(part("keyType")?, part("valueType")?, flag(&json["valueContainsNull"])),
            (_, Some("struct")) => {
                let fields = json["fields"].as_array().ok_or_else(invalid)?.iter().map(|field| {
                    let name = field["name"].as_str().ok_or_else(invalid)?;
                    Ok(StructField::new(name, Self::from_json(&field["type"])?, flag(&field["nullable"])))
                });
                Self::Struct(fields.collect::<Result<_>>()?)
            }
            _ => return Err(invalid()),
        })
    }
}
