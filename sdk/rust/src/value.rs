use indexmap::IndexMap;
use serde_json::Value as Json;

use crate::{Error, Frame, Result};

/// A map with string keys, in the order they were given.
pub type Map<T = Value> = IndexMap<String, T>;

/// Anything that a step can take or return.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    Int(i32),
    Long(i64),
    Double(f64),
    /// Plain digits, such as `1.50`.
    Decimal(String),
    Text(String),
    Binary(Vec<u8>),
    /// `yyyy-MM-dd`.
    Date(String),
    /// `yyyy-MM-dd HH:mm:ss[.fraction]`.
    Timestamp(String),
    List(Vec<Value>),
    Tuple(Vec<Value>),
    Set(Vec<Value>),
    Option(Option<Box<Value>>),
    Map(Map),
    /// A map in which some key is not a string.
    Entries(Vec<(Value, Value)>),
    /// A `className` object or a case class.
    Object {
        class: String,
        fields: Map,
    },
    /// A DDL list of columns.
    Schema(String),
    Frame(Frame),
}

impl Value {
    pub fn object<K: Into<String>>(class: &str, fields: impl IntoIterator<Item = (K, Value)>) -> Self {
        Self::Object {
            class: class.into(),
            fields: fields.into_iter().map(|(key, value)| (key.into(), value)).collect(),
        }
    }

    /// A field of a map or an object.
    pub fn get(&self, key: &str) -> Option<&Value> {
        match self {
            Self::Map(fields) | Self::Object { fields, .. } => fields.get(key),
            _ => None,
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// What this is, for a message: "a list".
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "a boolean",
            Self::Int(_) | Self::Long(_) => "an integer",
            Self::Double(_) => "a double",
            Self::Decimal(_) => "a decimal",
            Self::Text(_) => "a string",
            Self::Binary(_) => "binary data",
            Self::Date(_) => "a date",
            Self::Timestamp(_) => "a timestamp",
            Self::List(_) => "a list",
            Self::Tuple(_) => "a tuple",
            Self::Set(_) => "a set",
            Self::Option(_) => "an option",
            Self::Map(_) | Self::Entries(_) => "a map",
            Self::Object { .. } => "an object",
            Self::Schema(_) => "a schema",
            Self::Frame(_) => "a DataFrame",
        }
    }

    /// The value as ordinary JSON: tuples and sets become arrays, objects lose their class and
    /// options their wrapper. A frame has no such form.
    pub fn to_json(&self) -> Result<Json> {
        Ok(match self {
            Self::Null | Self::Option(None) => Json::Null,
            Self::Option(Some(value)) => value.to_json()?,
            Self::Bool(value) => (*value).into(),
            Self::Int(value) => (*value).into(),
            Self::Long(value) => (*value).into(),
            Self::Double(value) if value.is_finite() => (*value).into(),
            Self::Double(value) => non_finite_name(*value).into(),
            Self::Decimal(digits) => serde_json::from_str(digits)?,
            Self::Text(text) | Self::Date(text) | Self::Timestamp(text) | Self::Schema(text) => text.as_str().into(),
            Self::Binary(bytes) => hex::encode(bytes).into(),
            Self::List(items) | Self::Tuple(items) | Self::Set(items) => {
                items.iter().map(Self::to_json).collect::<Result<_>>()?
            }
            Self::Map(fields) | Self::Object { fields, .. } => {
                fields.iter().map(|(key, value)| Ok((key.clone(), value.to_json()?))).collect::<Result<_>>()?
            }
            Self::Entries(entries) => {
                entries.iter().map(|(key, value)| Ok((key.to_key()?, value.to_json()?))).collect::<Result<_>>()?
            }
            Self::Frame(_) => return Err(Error::new("a DataFrame has no JSON form")),
        })
    }

    fn to_key(&self) -> Result<String> {
        Ok(match self.to_json()? {
            Json::String(text) => text,
            other => other.to_string(),
        })
    }
}

pub(crate) fn non_finite_name(value: f64) -> &'static str {
    match value {
        f64::INFINITY => "Infinity",
        f64::NEG_INFINITY => "-Infinity",
        _ => "NaN",
    }
}

/// Reads ordinary JSON, in which no key is a tag.
impl From<Json> for Value {
    fn from(json: Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Bool(value),
            Json::Number(number) => match number.as_i64() {
                Some(whole) => i32::try_from(whole).map_or(Self::Long(whole), Self::Int),
                None if number.is_u64() => Self::Decimal(number.to_string()),
                None => number.as_f64().map_or(Self::Null, Self::Double),
            },
            Json::String(text) => Self::Text(text),
            Json::Array(items) => items.into(),
            Json::Object(fields) => Self::Map(fields.into_iter().map(|(key, value)| (key, value.into())).collect()),
        }
    }
}

macro_rules! values_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Self {
                Self::$variant(source.into())
            }
        }
    )*};
}

values_from!(bool => Bool, i32 => Int, i64 => Long, f64 => Double, String => Text, &str => Text, Frame => Frame);

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<Value>> From<Map<T>> for Value {
    fn from(fields: Map<T>) -> Self {
        Self::Map(fields.into_iter().map(|(key, value)| (key, value.into())).collect())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
