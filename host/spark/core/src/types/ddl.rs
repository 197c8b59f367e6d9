//! Spark's DDL as Arrow types.

use arrow::datatypes::{DataType, Field, Schema};
use stepwell_ddl::Type;

use crate::interval::{Fields, Unit};
use crate::{Error, Result, types};

/// Reads `array<decimal(10,2)>`.
pub fn parse_type(text: &str) -> Result<DataType> {
    stepwell_ddl::parse_type(text).map(to_arrow).map_err(Error::Invalid)
}

/// Reads `id bigint not null, name string`, or the same as a `struct<..>`. Blank text has no columns.
pub fn parse_schema(text: &str) -> Result<Schema> {
    let columns = stepwell_ddl::parse_schema(text).map_err(Error::Invalid)?;
    let fields = columns.into_iter().map(|column| Field::new(column.name, to_arrow(column.data_type), column.nullable));
    Ok(Schema::new(fields.collect::<Vec<_>>()))
}

/// The fields that all intervals in a type or a list of columns have, if those are the same. Arrow's types have no
/// room for them.
pub fn interval_fields(text: &str) -> Option<Fields> {
    let whole = stepwell_ddl::parse_type(text).or_else(|_| stepwell_ddl::parse_schema(text).map(Type::Struct));
    let (mut pending, mut intervals) = (vec![whole.ok()?], Vec::new());
    while let Some(data_type) = pending.pop() {
        match data_type {
            Type::Interval(start, end) => intervals.push(Fields::new(Unit::parse(start)?, Unit::parse(end)?)?),
            Type::Array(element) => pending.push(*element),
            Type::Map(key, value) => pending.extend([*key, *value]),
            Type::Struct(fields) => pending.extend(fields.into_iter().map(|field| field.data_type)),
            _ => {}
        }
    }
    let (first, others) = intervals.split_first()?;
    others.iter().all(|other| other == first).then_some(*first)
}

/// Each Spark type has one Arrow type, so the fields of a struct are all nullable.
fn to_arrow(data_type: Type) -> DataType {
    match data_type {
        Type::Void => types::VOID,
        Type::Boolean => types::BOOLEAN,
        Type::Byte => types::BYTE,
        Type::Short => types::SHORT,
        Type::Int => types::INT,
        Type::Long => types::LONG,
        Type::Float => types::FLOAT,
        Type::Double => types::DOUBLE,
        Type::Decimal { precision, scale } => types::decimal(precision, scale),
        Type::String => types::STRING,
        Type::Binary => types::BINARY,
        Type::Date => types::DATE,
        Type::Timestamp => types::timestamp(),
        Type::TimestampNtz => types::TIMESTAMP_NTZ,
        Type::Interval("year" | "month", _) => types::YEAR_MONTH,
        Type::Interval(..) => types::DAY_TIME,
        Type::CalendarInterval => types::CALENDAR_INTERVAL,
        Type::Array(element) => types::array(to_arrow(*element)),
        Type::Map(key, value) => types::map(to_arrow(*key), to_arrow(*value)),
        Type::Struct(fields) => types::structure(fields.into_iter().map(|it| (it.name, to_arrow(it.data_type)))),
    }
}
