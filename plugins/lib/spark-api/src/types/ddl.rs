//! Reads types from DDL.

use stepwell_ddl::{Field, Type};

use super::{DataType, StructField, StructType};
use crate::{Error, Result};

fn parse_exception(message: String) -> Error {
    Error::thrown("org.apache.spark.sql.catalyst.parser.ParseException", message)
}

impl From<Type> for DataType {
    fn from(data_type: Type) -> Self {
        let inner = |inner: Box<Type>| Self::from(*inner).into();
        match data_type {
            Type::Void => Self::Null,
            Type::Boolean => Self::Boolean,
            Type::Byte => Self::Byte,
            Type::Short => Self::Short,
            Type::Int => Self::Integer,
            Type::Long => Self::Long,
            Type::Float => Self::Float,
            Type::Double => Self::Double,
            Type::Decimal { precision, scale } => Self::Decimal(precision, scale),
            Type::String => Self::String,
            Type::Binary => Self::Binary,
            Type::Date => Self::Date,
            Type::Timestamp => Self::Timestamp,
            Type::TimestampNtz => Self::TimestampNtz,
            Type::Interval(..) | Type::CalendarInterval => Self::Other(data_type.to_string().into()),
            Type::Array(element) => Self::Array(inner(element), true),
            Type::Map(key, value) => Self::Map(inner(key), inner(value), true),
            Type::Struct(fields) => Self::Struct(struct_type(fields)),
        }
    }
}

fn struct_type(fields: Vec<Field>) -> StructType {
    let field = |field: Field| StructField::new(field.name, field.data_type.into(), field.nullable);
    StructType::new(fields.into_iter().map(field).collect::<Vec<_>>())
}

impl DataType {
    pub fn parse(ddl: &str) -> Result<Self> {
        stepwell_ddl::parse_type(ddl).map(Self::from).map_err(parse_exception)
    }

    pub(crate) fn decimal(precision: i64, scale: i64) -> Result<Self> {
        match (u8::try_from(precision), i8::try_from(scale)) {
            (Ok(digits @ 0..=38), Ok(fraction @ 0..)) if scale <= precision => Ok(Self::Decimal(digits, fraction)),
            _ => Err(Error::analysis(format!("decimal({precision},{scale}) needs 0 <= scale <= precision <= 38"))),
        }
    }
}

impl StructType {
    /// Reads a DDL list, or a `struct<..>`.
    pub fn parse(ddl: &str) -> Result<Self> {
        stepwell_ddl::parse_schema(ddl).map(struct_type).map_err(parse_exception)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_names_survive_ddl_and_json() {
        let schema =
            StructType::parse("`a``, b` LONG, c map<string, struct<`x y`: decimal(5, 2), z: array<int>>>").unwrap();
        assert_eq!(schema.names().collect::<Vec<_>>(), ["a`, b", "c"]);
        assert_eq!(StructType::parse(&schema.ddl()).unwrap(), schema);
        let whole = DataType::Struct(schema);
        assert_eq!(DataType::from_json(&whole.json()).unwrap(), whole);
    }
}
