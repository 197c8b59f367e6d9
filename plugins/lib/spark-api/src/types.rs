//! Spark's data types and schemas.

mod ddl;
mod json;
pub(crate) mod members;
mod text;

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::value::text::joined;
use crate::{Error, Result, Value};

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum DataType {
    Null,
    Boolean,
    Byte,
    Short,
    Integer,
    Long,
    Float,
    Double,
    /// Precision and scale.
    Decimal(u8, i8),
    String,
    Binary,
    Date,
    Timestamp,
    TimestampNtz,
    /// The element, and whether it can be null.
    Array(Rc<DataType>, bool),
    /// The key, the value, and whether the value can be null.
    Map(Rc<DataType>, Rc<DataType>, bool),
    Struct(StructType),
    /// A type whose values scripts cannot hold, such as an interval, as DDL.
    Other(Rc<str>),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StructField {
    pub name: Rc<str>,
    pub data_type: DataType,
    pub nullable: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StructType(Rc<[StructField]>);

/// The types without parameters: each with its class, its `typeName` and its DDL.
pub(crate) const PLAIN_TYPES: [(DataType, &str, &str, &str); 13] = [
    (DataType::Null, "org.apache.spark.sql.types.NullType", "void", "void"),
    (DataType::Boolean, "org.apache.spark.sql.types.BooleanType", "boolean", "boolean"),
    (DataType::Byte, "org.apache.spark.sql.types.ByteType", "byte", "tinyint"),
    (DataType::Short, "org.apache.spark.sql.types.ShortType", "short", "smallint"),
    (DataType::Integer, "org.apache.spark.sql.types.IntegerType", "integer", "int"),
    (DataType::Long, "org.apache.spark.sql.types.LongType", "long", "bigint"),
    (DataType::Float, "org.apache.spark.sql.types.FloatType", "float", "float"),
    (DataType::Double, "org.apache.spark.sql.types.DoubleType", "double", "double"),
    (DataType::String, "org.apache.spark.sql.types.StringType", "string", "string"),
    (DataType::Binary, "org.apache.spark.sql.types.BinaryType", "binary", "binary"),
    (DataType::Date, "org.apache.spark.sql.types.DateType", "date", "date"),
    (DataType::Timestamp, "org.apache.spark.sql.types.TimestampType", "timestamp", "timestamp"),
    (DataType::TimestampNtz, "org.apache.spark.sql.types.TimestampNTZType", "timestamp_ntz", "timestamp_ntz"),
];

impl DataType {
    fn plain_names(&self) -> Option<(&'static str, &'static str, &'static str)> {
        PLAIN_TYPES.into_iter().find(|(plain, ..)| plain == self).map(|(_, class, name, ddl)| (class, name, ddl))
    }

    pub fn class_name(&self) -> &'static str {
        match self {
            Self::Decimal(..) => "org.apache.spark.sql.types.DecimalType",
            Self::Array(..) => "org.apache.spark.sql.types.ArrayType",
            Self::Map(..) => "org.apache.spark.sql.types.MapType",
            Self::Struct(_) => "org.apache.spark.sql.types.StructType",
            plain => plain.plain_names().map_or("org.apache.spark.sql.types.DataType", |(class, ..)| class),
        }
    }

    /// As in `long`, `decimal(10,2)` and `array`.
    pub fn type_name(&self) -> String {
        match self {
            Self::Array(..) => "array".into(),
            Self::Map(..) => "map".into(),
            Self::Struct(_) => "struct".into(),
            other => other.plain_names().map_or_else(|| other.ddl(), |(_, name, _)| name.into()),
        }
    }

    /// DDL that the host can parse, whatever the fields are called.
    pub fn ddl(&self) -> String {
        self.spelled(&stepwell_sdk::sql::identifier)
    }

    /// As in `struct<first name:string>`.
    pub fn simple_string(&self) -> String {
        self.spelled(&str::to_owned)
    }

    fn spelled(&self, name: &dyn Fn(&str) -> String) -> String {
        match self {
            Self::Decimal(precision, scale) => format!("decimal({precision},{scale})"),
            Self::Array(element, _) => format!("array<{}>", element.spelled(name)),
            Self::Map(key, value, _) => format!("map<{},{}>", key.spelled(name), value.spelled(name)),
            Self::Struct(schema) => {
                let field = |field: &StructField| format!("{}:{}", name(&field.name), field.data_type.spelled(name));
                format!("struct<{}>", joined(schema.fields().iter().map(field), ","))
            }
            Self::Other(ddl) => ddl.to_string(),
            plain => plain.plain_names().map_or("", |(.., ddl)| ddl).into(),
        }
    }

    pub fn is_integral(&self) -> bool {
        matches!(self, Self::Byte | Self::Short | Self::Integer | Self::Long)
    }

    pub(crate) fn is_floating(&self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    pub(crate) fn is_numeric(&self) -> bool {
        self.is_integral() || self.is_floating() || matches!(self, Self::Decimal(..))
    }

    /// The type that Spark's encoders give a value. What only nulls fill is [`DataType::Null`].
    pub fn of(value: &Value) -> Result<Self> {
        let field = |name: String, value: &Value| {
            let data_type = Self::of(value)?;
            let is_primitive = data_type.is_integral() || data_type.is_floating() || data_type == Self::Boolean;
            Ok(StructField::new(name, data_type, !is_primitive || matches!(value, Value::Option(_))))
        };
        Ok(match value.unwrapped() {
            Value::Null => Self::Null,
            Value::Bool(_) => Self::Boolean,
            Value::Byte(_) => Self::Byte,
            Value::Short(_) => Self::Short,
            Value::Int(_) => Self::Integer,
            Value::Long(_) => Self::Long,
            Value::Float(_) => Self::Float,
            Value::Double(_) => Self::Double,
            Value::Decimal(_) => Self::Decimal(38, 18),
            Value::Str(_) => Self::String,
            Value::Binary(_) => Self::Binary,
            Value::Date(_) => Self::Date,
            Value::Timestamp(_) => Self::Timestamp,
            Value::LocalTimestamp(_) => Self::TimestampNtz,
            Value::Seq(items) | Value::Array(items) | Value::JavaList(items) | Value::Set(items) => {
                Self::Array(Self::of_all(items.iter())?.into(), true)
            }
            Value::Map(entries) => Self::Map(
                Self::of_all(entries.iter().map(|(key, _)| key))?.into(),
                Self::of_all(entries.iter().map(|(_, value)| value))?.into(),
                true,
            ),
            Value::Tuple(items) => Self::Struct(
                (1..).zip(items.iter()).map(|(at, item)| field(format!("_{at}"), item)).collect::<Result<_>>()?,
            ),
            Value::Record(record) => {
                Self::Struct(record.fields.iter().map(|(name, item)| field(name.clone(), item)).collect::<Result<_>>()?)
            }
            Value::Row(row) if let Some(schema) = row.schema() => Self::Struct(schema.clone()),
            other => return Err(Error::refused(format!("{} has no Spark type", other.class_name()))),
        })
    }

    /// The one type of all the values.
    pub(crate) fn of_all<'a>(mut values: impl Iterator<Item = &'a Value>) -> Result<Self> {
        values.try_fold(Self::Null, |so_far, value| so_far.merged(&Self::of(value)?))
    }

    /// The type that holds the values of both.
    pub fn merged(&self, other: &Self) -> Result<Self> {
        const WIDENING: [DataType; 6] =
            [DataType::Byte, DataType::Short, DataType::Integer, DataType::Long, DataType::Float, DataType::Double];
        let width = |data_type| WIDENING.iter().position(|number| number == data_type);
        Ok(match (self, other) {
            (Self::Null, known) | (known, Self::Null) => known.clone(),
            _ if self == other => self.clone(),
            (Self::Array(left, _), Self::Array(right, _)) => Self::Array(left.merged(right)?.into(), true),
            (Self::Map(key, value, _), Self::Map(other_key, other_value, _)) => {
                Self::Map(key.merged(other_key)?.into(), value.merged(other_value)?.into(), true)
            }
            (Self::Struct(left), Self::Struct(right)) if left.names().eq(right.names()) => {
                let fields = left.fields().iter().zip(right.fields()).map(|(left, right)| {
                    let data_type = left.data_type.merged(&right.data_type)?;
                    Ok(StructField::new(left.name.clone(), data_type, left.nullable || right.nullable))
                });
                Self::Struct(fields.collect::<Result<_>>()?)
            }
            _ => match (width(self), width(other)) {
                (Some(left), Some(right)) => if left < right { other } else { self }.clone(),
                _ => {
                    let (left, right) = (self.simple_string(), other.simple_string());
                    return Err(Error::refused(format!("one column cannot hold both {left} and {right}")));
                }
            },
        })
    }
}

impl StructField {
    pub fn new(name: impl Into<Rc<str>>, data_type: DataType, nullable: bool) -> Self {
        Self { name: name.into(), data_type, nullable }
    }

    /// The name as SQL.
    pub fn identifier(&self) -> String {
        stepwell_sdk::sql::identifier(&self.name)
    }
}

impl StructType {
    pub fn new(fields: Vec<StructField>) -> Self {
        Self(fields.into())
    }

    /// The schema of a frame or of a kernel's input.
    pub fn of_columns(columns: &[stepwell_sdk::Column]) -> Result<Self> {
        (columns.iter())
            .map(|column| Ok(StructField::new(&*column.name, DataType::parse(&column.data_type)?, column.nullable)))
            .collect()
    }

    pub fn fields(&self) -> &[StructField] {
        &self.0
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|field| &*field.name)
    }

    /// The position of the last field with exactly this name.
    pub fn index_of(&self, name: &str) -> Result<usize> {
        self.0.iter().rposition(|field| &*field.name == name).ok_or_else(|| {
            Error::illegal_argument(format!("{name} does not exist. Available: {}", joined(self.names(), ", ")))
        })
    }

    /// A DDL list that says which columns have no nulls.
    pub fn strict_ddl(&self) -> String {
        let column = |field: &StructField| {
            format!("{} {}{}", field.identifier(), field.data_type.ddl(), if field.nullable { "" } else { " NOT NULL" })
        };
        joined(self.0.iter().map(column), ", ")
    }

    /// A DDL list.
    pub fn ddl(&self) -> String {
        joined(self.0.iter().map(|field| format!("{} {}", field.identifier(), field.data_type.ddl())), ", ")
    }
}

impl FromIterator<StructField> for StructType {
    fn from_iter<I: IntoIterator<Item = StructField>>(fields: I) -> Self {
        Self(fields.into_iter().collect())
    }
}
