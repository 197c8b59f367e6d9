//! The BSON types that Spark lacks. Each is read as the struct that MongoDB's Spark connector 3.0 gives it.

use arrow::datatypes::{DataType, Field, Fields};
use bson::oid::ObjectId;
use bson::{Binary, Bson, RawBsonRef, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::json;
use stepwell_connector::rows::cell::{Cell, Reader};
use stepwell_spark_core::types::{BINARY, INT, STRING};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Special {
    ObjectId,
    /// With its subtype, which tells a UUID for example.
    Binary,
    Timestamp,
    Regex,
    MinKey,
    MaxKey,
    DbPointer,
    Symbol,
    Code,
    CodeWithScope,
}

impl Special {
    const ALL: [Self; 10] = [
        Self::ObjectId,
        Self::Binary,
        Self::Timestamp,
        Self::Regex,
        Self::MinKey,
        Self::MaxKey,
        Self::DbPointer,
        Self::Symbol,
        Self::Code,
        Self::CodeWithScope,
    ];

    pub fn of_value(value: RawBsonRef<'_>) -> Option<Self> {
        Some(match value {
            RawBsonRef::ObjectId(_) => Self::ObjectId,
            RawBsonRef::Binary(_) => Self::Binary,
            RawBsonRef::Timestamp(_) => Self::Timestamp,
            RawBsonRef::RegularExpression(_) => Self::Regex,
            RawBsonRef::MinKey => Self::MinKey,
            RawBsonRef::MaxKey => Self::MaxKey,
            RawBsonRef::DbPointer(_) => Self::DbPointer,
            RawBsonRef::Symbol(_) => Self::Symbol,
            RawBsonRef::JavaScriptCode(_) => Self::Code,
            RawBsonRef::JavaScriptCodeWithScope(_) => Self::CodeWithScope,
            _ => return None,
        })
    }

    /// The type whose struct has these fields, in any order.
    pub fn of_struct(fields: &Fields) -> Option<Self> {
        let has = |(name, data_type): &(&str, DataType)| {
            fields.iter().any(|field| field.name() == name && field.data_type() == data_type)
        };
        Self::ALL.into_iter().find(|special| {
            let parts = special.parts();
            parts.len() == fields.len() && parts.iter().all(has)
        })
    }

    /// Whether its struct is more likely to be an ordinary document, as `{code: "US"}` is.
    pub fn looks_ordinary(self) -> bool {
        matches!(self, Self::Symbol | Self::Code | Self::CodeWithScope)
    }

    pub fn data_type(self) -> DataType {
        DataType::Struct(self.parts().into_iter().map(|(name, part)| Field::new(name, part, true)).collect())
    }

    fn parts(self) -> Vec<(&'static str, DataType)> {
        match self {
            Self::ObjectId => vec![("oid", STRING)],
            Self::Binary => vec![("subType", DataType::Int8), ("data", BINARY)],
            Self::Timestamp => vec![("time", INT), ("inc", INT)],
            Self::Regex => vec![("regex", STRING), ("options", STRING)],
            Self::MinKey => vec![("minKey", INT)],
            Self::MaxKey => vec![("maxKey", INT)],
            Self::DbPointer => vec![("ref", STRING), ("oid", STRING)],
            Self::Symbol => vec![("symbol", STRING)],
            Self::Code => vec![("code", STRING)],
            Self::CodeWithScope => vec![("code", STRING), ("scope", STRING)],
        }
    }

    /// The value that one row of its struct stands for. `None` if the parts make no such value.
    pub fn assemble(self, fields: &[(String, Reader)], row: usize) -> Option<Bson> {
        let part = |wanted: &str| fields.iter().find(|(name, _)| name == wanted).map(|(_, column)| column.get(row));
        let text = |name: &str| match part(name)? {
            Cell::Text(text) => Some(text),
            _ => None,
        };
        // The connector's numbers are signed and BSON's are not. The bits are the same.
        let bits = |name: &str| match part(name)? {
            Cell::Int(number) => Some(number.cast_unsigned()),
            _ => None,
        };
        let parsed = |json: serde_json::Value| Bson::try_from(json).ok();
        match self {
            Self::ObjectId => ObjectId::parse_str(text("oid")?).ok().map(Bson::ObjectId),
            Self::Binary => {
                let Cell::Binary(bytes) = part("data")? else { return None };
                Some(Bson::Binary(Binary { subtype: (bits("subType")? as u8).into(), bytes: bytes.to_vec() }))
            }
            Self::Timestamp => Some(Bson::Timestamp(Timestamp { time: bits("time")?, increment: bits("inc")? })),
            Self::Regex => {
                parsed(json!({ "$regularExpression": { "pattern": text("regex")?, "options": text("options")? } }))
            }
            Self::MinKey => (bits("minKey")? == 1).then_some(Bson::MinKey),
            Self::MaxKey => (bits("maxKey")? == 1).then_some(Bson::MaxKey),
            Self::DbPointer => {
                parsed(json!({ "$dbPointer": { "$ref": text("ref")?, "$id": { "$oid": text("oid")? } } }))
            }
            Self::Symbol => Some(Bson::Symbol(text("symbol")?.to_owned())),
            Self::Code => Some(Bson::JavaScriptCode(text("code")?.to_owned())),
            Self::CodeWithScope => {
                let scope: serde_json::Value = serde_json::from_str(text("scope")?).ok()?;
                parsed(json!({ "$code": text("code")?, "$scope": scope }))
            }
        }
    }
}
