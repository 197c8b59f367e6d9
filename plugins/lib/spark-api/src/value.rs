//! The values that cross between a script language and the API.

mod exchange;
pub(crate) mod text;

use std::fmt;
use std::rc::Rc;

use bigdecimal::BigDecimal;

use crate::{Column, DataFrame, DataType, Object, Result, Row, StructField, StructType};

/// A JVM value, in no particular language. Cloning is cheap.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Value {
    #[default]
    Null,
    /// What a `void` method returns.
    Unit,
    Bool(bool),
    Byte(i8),
    Short(i16),
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    Decimal(Rc<BigDecimal>),
    Str(Rc<str>),
    Binary(Rc<[u8]>),
    /// Days since 1970.
    Date(i32),
    /// Microseconds since 1970.
    Timestamp(i64),
    /// A `LocalDateTime`, in microseconds since 1970.
    LocalTimestamp(i64),
    /// Scala's `Seq` or `List`. As arguments, `Seq`, `Array`, `JavaList` and `Set` are interchangeable.
    Seq(Rc<[Value]>),
    Array(Rc<[Value]>),
    JavaList(Rc<[Value]>),
    Set(Rc<[Value]>),
    Tuple(Rc<[Value]>),
    Map(Rc<[(Value, Value)]>),
    Option(Option<Rc<Value>>),
    /// An instance of a case class.
    Record(Rc<Record>),
    /// A row or a struct. For its members, see [`Row::call`].
    Row(Row),
    Object(Object),
    /// Only as an argument: a closure that the API calls at once, as `transform` does.
    Function(Function),
    /// Only as an argument: Scala's `name = value`.
    Named(Rc<(String, Value)>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    pub class: String,
    pub fields: Vec<(String, Value)>,
}

type Body = dyn Fn(&[Value]) -> Result<Value>;

#[derive(Clone)]
pub struct Function {
    pub arity: usize,
    pub body: Rc<Body>,
}

impl fmt::Debug for Function {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "<function{}>", self.arity)
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.body, &other.body)
    }
}

impl Value {
    pub fn some(value: impl Into<Value>) -> Self {
        Self::Option(Some(Rc::new(value.into())))
    }

    pub fn option(value: Option<impl Into<Value>>) -> Self {
        value.map_or(Self::Option(None), Self::some)
    }

    pub fn array(items: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self::Array(items.into_iter().map(Into::into).collect())
    }

    pub fn seq(items: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self::Seq(items.into_iter().map(Into::into).collect())
    }

    pub fn record(class: &str, fields: impl IntoIterator<Item = (impl Into<String>, Value)>) -> Self {
        let fields = fields.into_iter().map(|(name, value)| (name.into(), value)).collect();
        Self::Record(Rc::new(Record { class: class.into(), fields }))
    }

    /// The elements of any kind of sequence.
    pub fn items(&self) -> Option<&[Value]> {
        match self {
            Self::Seq(items) | Self::Array(items) | Self::JavaList(items) | Self::Set(items) => Some(items),
            _ => None,
        }
    }

    /// `Some(x)` as `x`, and `None` as null.
    pub(crate) fn unwrapped(&self) -> &Value {
        match self {
            Self::Option(Some(value)) => value.unwrapped(),
            Self::Option(None) => &Self::Null,
            value => value,
        }
    }

    pub fn as_integer(&self) -> Option<i64> {
        match *self {
            Self::Byte(value) => Some(value.into()),
            Self::Short(value) => Some(value.into()),
            Self::Int(value) => Some(value.into()),
            Self::Long(value) => Some(value),
            _ => None,
        }
    }

    pub fn as_double(&self) -> Option<f64> {
        match *self {
            Self::Float(value) => Some(value.into()),
            Self::Double(value) => Some(value),
            _ => self.as_integer().map(|value| value as f64),
        }
    }

    /// The name of the value's class, for messages.
    pub fn class_name(&self) -> &str {
        match self {
            Self::Null => "null",
            Self::Unit => "Unit",
            Self::Bool(_) => "java.lang.Boolean",
            Self::Byte(_) => "java.lang.Byte",
            Self::Short(_) => "java.lang.Short",
            Self::Int(_) => "java.lang.Integer",
            Self::Long(_) => "java.lang.Long",
            Self::Float(_) => "java.lang.Float",
            Self::Double(_) => "java.lang.Double",
            Self::Decimal(_) => "java.math.BigDecimal",
            Self::Str(_) => "java.lang.String",
            Self::Binary(_) => "Array[Byte]",
            Self::Date(_) => "java.sql.Date",
            Self::Timestamp(_) => "java.sql.Timestamp",
            Self::LocalTimestamp(_) => "java.time.LocalDateTime",
            Self::Seq(_) => "scala.collection.Seq",
            Self::Array(_) => "Array",
            Self::JavaList(_) => "java.util.List",
            Self::Set(_) => "scala.collection.Set",
            Self::Tuple(_) => "scala.Tuple",
            Self::Map(_) => "scala.collection.Map",
            Self::Option(_) => "scala.Option",
            Self::Record(record) => &record.class,
            Self::Row(_) => "org.apache.spark.sql.Row",
            Self::Object(object) => object.class_name(),
            Self::Function(_) => "a function",
            Self::Named(_) => "a named argument",
        }
    }
}

impl Record {
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.fields.iter().find(|(field, _)| field == name).map(|(_, value)| value)
    }
}

macro_rules! values_from {
    ($($source:ty => |$name:pat_param| $value:expr,)*) => {$(
        impl From<$source> for Value {
            fn from($name: $source) -> Self {
                $value
            }
        }
    )*};
}

values_from! {
    () => |()| Self::Unit,
    bool => |value| Self::Bool(value),
    i32 => |value| Self::Int(value),
    i64 => |value| Self::Long(value),
    usize => |size| i32::try_from(size).map_or(Self::Long(size as i64), Self::Int),
    f64 => |value| Self::Double(value),
    &str => |text| Self::Str(text.into()),
    String => |text| Self::Str(text.into()),
    Rc<str> => |text| Self::Str(text),
    Row => |row| Self::Row(row),
    Object => |object| Self::Object(object),
    Column => |column| Object::Column(column).into(),
    DataFrame => |frame| Object::Frame(frame).into(),
    stepwell_sdk::Frame => |frame| DataFrame::new(frame).into(),
    DataType => |data_type| Object::Type(data_type).into(),
    StructType => |schema| DataType::Struct(schema).into(),
    StructField => |field| Object::Field(field).into(),
}
