//! The values that pass between steps.

mod plain;
mod text;
mod wire;

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;

pub use wire::{MAX_WIRE_BYTES, MAX_WIRE_DEPTH, Wire};

/// String keys, in the order in which they were added.
pub type Map = IndexMap<Arc<str>, Value>;

/// A handle to a lazy plan, whose real type only the host of the steps knows.
#[derive(Clone)]
pub struct Frame(pub Arc<dyn Any + Send + Sync>);

impl PartialEq for Frame {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("DataFrame")
    }
}

/// A `className` object or a case class.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    pub class: Arc<str>,
    pub fields: Map,
}

/// A step's argument or result. A clone copies no contents. `Display` gives what Scala's `toString` does.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    Int(i32),
    Long(i64),
    Double(f64),
    /// The digits, in the form of a JSON number.
    Decimal(Arc<str>),
    Text(Arc<str>),
    Binary(Arc<[u8]>),
    Date(Arc<str>),
    Timestamp(Arc<str>),
    /// A DDL list of columns.
    Schema(Arc<str>),
    List(Arc<[Value]>),
    Tuple(Arc<[Value]>),
    Set(Arc<[Value]>),
    /// Scala's `Some` or `None`.
    Option(Option<Arc<Value>>),
    Map(Arc<Map>),
    /// A map with keys that are not all strings.
    Pairs(Arc<[(Value, Value)]>),
    Object(Arc<Object>),
    Frame(Frame),
}

impl Value {
    /// An `Int` if the number fits in one, and otherwise a `Long`.
    pub fn integer(number: i64) -> Self {
        i32::try_from(number).map_or(Self::Long(number), Self::Int)
    }

    pub fn option(value: Option<Value>) -> Self {
        Self::Option(value.map(Arc::new))
    }

    pub fn map<K: Into<Arc<str>>>(entries: impl IntoIterator<Item = (K, Value)>) -> Self {
        Self::Map(Arc::new(entries.into_iter().map(|(key, value)| (key.into(), value)).collect()))
    }

    pub fn object<K: Into<Arc<str>>>(class: &str, fields: impl IntoIterator<Item = (K, Value)>) -> Self {
        let fields = fields.into_iter().map(|(key, value)| (key.into(), value)).collect();
        Self::Object(Arc::new(Object { class: class.into(), fields }))
    }

    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The entries of a map, or the fields of an object.
    pub fn as_map(&self) -> Option<&Map> {
        match self {
            Self::Map(map) => Some(map),
            Self::Object(object) => Some(&object.fields),
            _ => None,
        }
    }

    /// The value inside any number of `Some`s; nothing for `None` and null.
    pub fn present(&self) -> Option<&Value> {
        match self {
            Self::Null => None,
            Self::Option(inner) => inner.as_ref()?.present(),
            other => Some(other),
        }
    }

    /// Whether the value is text, a number or a boolean.
    pub fn is_scalar(&self) -> bool {
        matches!(
            self,
            Self::Bool(_) | Self::Int(_) | Self::Long(_) | Self::Double(_) | Self::Decimal(_) | Self::Text(_)
        )
    }

    /// What messages call a value of this kind.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Null | Self::Option(None) => "nothing",
            Self::Option(Some(inner)) => inner.kind(),
            Self::Bool(_) => "a boolean",
            Self::Int(_) | Self::Long(_) | Self::Double(_) | Self::Decimal(_) => "a number",
            Self::Text(_) => "text",
            Self::Binary(_) => "binary data",
            Self::Date(_) => "a date",
            Self::Timestamp(_) => "a timestamp",
            Self::Schema(_) => "a schema",
            Self::List(_) => "a list",
            Self::Tuple(_) => "a tuple",
            Self::Set(_) => "a set",
            Self::Map(_) | Self::Pairs(_) => "a map",
            Self::Object(_) => "an object",
            Self::Frame(_) => "a DataFrame",
        }
    }

    /// Takes `Some` off the items of lists and maps. `None` leaves a map and is null in a list.
    pub(crate) fn without_options(&self) -> Value {
        match self {
            Self::Option(inner) => inner.as_ref().map_or(Self::Null, |inner| inner.without_options()),
            Self::List(items) => Self::List(items.iter().map(Self::without_options).collect()),
            Self::Map(map) => Self::Map(Arc::new(entries_without_options(map))),
            other => other.clone(),
        }
    }
}

pub(crate) fn entries_without_options(map: &Map) -> Map {
    let kept = map.iter().filter(|(_, value)| !matches!(value, Value::Option(None)));
    kept.map(|(key, value)| (key.clone(), value.without_options())).collect()
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<Map> for Value {
    fn from(map: Map) -> Self {
        Self::Map(Arc::new(map))
    }
}

impl FromIterator<Value> for Value {
    fn from_iter<I: IntoIterator<Item = Value>>(items: I) -> Self {
        Self::List(items.into_iter().collect())
    }
}
