//! CDAP's schemas, which are written as Avro's are, and the Spark types that they stand for.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;
use serde_json::{Value as Json, json};
use stepwell_scala_lang::{Outcome, Signal, Value};
use stepwell_spark_api::{DataType, StructField, StructType};

use super::members::SchemaObject;
use crate::code::Code;

/// Avro's name for each type without parts, with its logical type if it has one.
const PLAIN: [(&str, &str, DataType); 13] = [
    ("null", "", DataType::Null),
    ("boolean", "", DataType::Boolean),
    ("int", "", DataType::Integer),
    ("long", "", DataType::Long),
    ("float", "", DataType::Float),
    ("double", "", DataType::Double),
    ("bytes", "", DataType::Binary),
    ("string", "", DataType::String),
    ("int", "date", DataType::Date),
    ("long", "timestamp-micros", DataType::Timestamp),
    ("long", "timestamp-millis", DataType::Timestamp),
    ("string", "datetime", DataType::TimestampNtz),
    ("enum", "", DataType::String),
];

#[derive(Default)]
pub struct Schema {
    /// The schema as it prints.
    pub json: Json,
    /// `string`, `record`, `union` and so on.
    pub kind: Rc<str>,
    pub logical: Rc<str>,
    pub fields: Vec<(Rc<str>, Rc<Schema>)>,
    /// An array's component, a map's key and value, or a union's members.
    pub parts: Vec<Rc<Schema>>,
    /// Which of the step's own schemas this is, if it is one.
    slot: Option<usize>,
}

thread_local! {
    static PARSED: RefCell<HashMap<String, Rc<Schema>>> = RefCell::default();
}

impl Schema {
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::from_json(&serde_json::from_str(text).map_err(|error| format!("the schema is not JSON: {error}"))?)
    }

    pub fn from_json(json: &Json) -> Result<Self, String> {
        let nested = |json: &Json| Self::from_json(json).map(Rc::new);
        let kind = match json {
            Json::Array(_) => "union",
            Json::String(name) => name,
            _ => json["type"].as_str().ok_or_else(|| format!("{json} is not a schema"))?,
        };
        let logical = json["logicalType"].as_str().unwrap_or_default();
        let mut schema = Self { json: json.clone(), kind: kind.into(), logical: logical.into(), ..Self::default() };
        match kind {
            "union" => schema.parts = json.as_array().into_iter().flatten().map(nested).collect::<Result<_, _>>()?,
            "array" => schema.parts = vec![nested(&json["items"])?],
            "map" => {
                schema.parts = vec![nested(json.get("keys").unwrap_or(&json!("string")))?, nested(&json["values"])?]
            }
            "record" => {
                for field in json["fields"].as_array().ok_or("a record needs a list of `fields`")? {
                    let name = field["name"].as_str().ok_or("a field needs a `name`")?;
                    if schema.index_of(name).is_some() {
                        return Err(format!("the field `{name}` appears twice"));
                    }
                    schema.fields.push((
                        name.into(),
                        nested(&field["type"]).map_err(|error| format!("field `{name}`: {error}"))?,
                    ));
                }
            }
            _ => drop(schema.data_type()?),
        }
        Ok(schema)
    }

    /// The schema of a frame, in which any field may be null.
    pub fn describing(data_type: &DataType) -> Result<Json, String> {
        let nullable = |data_type: &DataType| {
            Self::describing(data_type).map(|json| if json == "null" { json } else { json!([json, "null"]) })
        };
        Ok(match data_type {
            DataType::Byte | DataType::Short => json!("int"),
            DataType::Decimal(precision, scale) => {
                json!({"type": "bytes", "logicalType": "decimal", "precision": precision, "scale": scale})
            }
            DataType::Array(element, _) => json!({"type": "array", "items": nullable(element)?}),
            DataType::Map(key, value, _) => {
                json!({"type": "map", "keys": Self::describing(key)?, "values": nullable(value)?})
            }
            DataType::Struct(schema) => {
                let field = |field: &StructField| Ok(json!({"name": *field.name, "type": nullable(&field.data_type)?}));
                json!({"type": "record", "name": "record", "fields": schema.fields().iter().map(field).collect::<Result<Vec<_>, String>>()?})
            }
            _ => match PLAIN.iter().find(|(.., plain)| plain == data_type) {
                Some((name, "", _)) => json!(name),
                Some((name, logical, _)) => json!({"type": name, "logicalType": logical}),
                None => return Err(format!("a record cannot hold a column of type {}", data_type.simple_string())),
            },
        })
    }

    pub fn is_nullable(&self) -> bool {
        &*self.kind == "null" || self.parts.iter().any(|part| &*self.kind == "union" && &*part.kind == "null")
    }

    /// The member of a union with null, or any other schema itself.
    pub fn non_nullable(self: &Rc<Self>) -> &Rc<Self> {
        match &self.parts[..] {
            [member, null] | [null, member] if &*self.kind == "union" && &*null.kind == "null" => member,
            _ => self,
        }
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|(field, _)| **field == *name)
    }

    pub fn data_type(&self) -> Result<DataType, String> {
        Ok(match (&*self.kind, &*self.logical, &self.parts[..]) {
            ("union", _, [member, null] | [null, member]) if &*null.kind == "null" => member.data_type()?,
            ("union", _, [only]) => only.data_type()?,
            ("union", ..) => return Err("a union is supported only of one type and null".into()),
            ("array", _, [element]) => DataType::Array(element.data_type()?.into(), element.is_nullable()),
            ("map", _, [key, value]) => {
                DataType::Map(key.data_type()?.into(), value.data_type()?.into(), value.is_nullable())
            }
            ("record", ..) => {
                let field = |(name, schema): &(Rc<str>, Rc<Self>)| {
                    let data_type = schema.data_type().map_err(|error| format!("field `{name}`: {error}"))?;
                    Ok(StructField::new(name.clone(), data_type, schema.is_nullable()))
                };
                DataType::Struct(self.fields.iter().map(field).collect::<Result<_, String>>()?)
            }
            ("bytes", "decimal", _) => {
                let (precision, scale) =
                    (self.json["precision"].as_u64().unwrap_or(0), self.json["scale"].as_u64().unwrap_or(0));
                if !(1..=38).contains(&precision) || scale > precision {
                    return Err("a decimal needs a `precision` from 1 to 38, and a `scale` within it".into());
                }
                DataType::Decimal(precision as u8, scale as i8)
            }
            (kind, logical, _) => {
                let plain = PLAIN.into_iter().find(|(name, own, _)| *name == kind && *own == logical);
                plain
                    .map(|(.., data_type)| data_type)
                    .ok_or_else(|| format!("the type {} is not supported", self.json))?
            }
        })
    }

    /// The columns of a record.
    pub fn columns(&self) -> Outcome<StructType> {
        match self.data_type().map_err(Signal::refuse)? {
            DataType::Struct(columns) => Ok(columns),
            _ => Err(Signal::refuse("the schema must be a record")),
        }
    }

    pub fn of(value: &Value) -> Outcome<Rc<Self>> {
        value.downcast().map(|SchemaObject(schema)| schema.clone()).ok_or_else(|| Signal::mismatch("a Schema", value))
    }

    pub fn value(self: &Rc<Self>) -> Value {
        Value::native(SchemaObject(self.clone()))
    }

    pub fn save(&self) -> Value {
        self.slot.map_or_else(|| self.json.to_string().into(), Value::count)
    }

    /// From JSON text, or from the index of one of the step's own schemas.
    pub fn restore(saved: &Value) -> Outcome<Rc<Self>> {
        let (code, slot) = (Code::current(), saved.size().ok());
        let text = slot.and_then(|slot| code.schemas.get(slot)).map_or_else(|| saved.str(), |text| Ok(text))?;
        PARSED.with_borrow_mut(|parsed| {
            if let Some(schema) = parsed
                .get(text)
                .filter(|schema| schema.slot.is_none_or(|own| code.schemas.get(own).is_some_and(|own| own == text)))
            {
                return Ok(schema.clone());
            }
            let schema =
                Rc::new(Self { slot, ..Self::parse(text).map_err(|message| Signal::throw("IOException", message))? });
            parsed.insert(text.into(), schema.clone());
            Ok(schema)
        })
    }
}
