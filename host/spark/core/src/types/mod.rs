//! The one Arrow type that stands for each Spark type, and Spark's names for them.

mod ddl;
mod normalize;
mod views;

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Fields, IntervalUnit, TimeUnit};

pub use ddl::{interval_fields, parse_schema, parse_type};
pub use normalize::{canonical, conform, convert_children, normalize};
pub use stepwell_ddl::{quote, quote_if_needed};

pub const VOID: DataType = DataType::Null;
pub const BOOLEAN: DataType = DataType::Boolean;
pub const BYTE: DataType = DataType::Int8;
pub const SHORT: DataType = DataType::Int16;
pub const INT: DataType = DataType::Int32;
pub const LONG: DataType = DataType::Int64;
pub const FLOAT: DataType = DataType::Float32;
pub const DOUBLE: DataType = DataType::Float64;
pub const STRING: DataType = DataType::Utf8View;
pub const BINARY: DataType = DataType::Binary;
pub const DATE: DataType = DataType::Date32;
pub const TIMESTAMP_NTZ: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);
pub const YEAR_MONTH: DataType = DataType::Interval(IntervalUnit::YearMonth);
pub const DAY_TIME: DataType = DataType::Duration(TimeUnit::Microsecond);
/// The interval of `make_interval`, which mixes months with days and time.
pub const CALENDAR_INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

pub fn timestamp() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
}

pub const fn decimal(precision: u8, scale: i8) -> DataType {
    DataType::Decimal128(precision, scale)
}

pub fn array(element: DataType) -> DataType {
    DataType::List(Arc::new(Field::new("item", element, true)))
}

pub fn map(key: DataType, value: DataType) -> DataType {
    let entry = Fields::from(vec![Field::new("key", key, false), Field::new("value", value, true)]);
    DataType::Map(Arc::new(Field::new("entries", DataType::Struct(entry), false)), false)
}

pub fn structure<N: Into<String>>(fields: impl IntoIterator<Item = (N, DataType)>) -> DataType {
    DataType::Struct(fields.into_iter().map(|(name, data_type)| Field::new(name, data_type, true)).collect())
}

/// The type of an array's elements.
pub fn element(data_type: &DataType) -> Option<&DataType> {
    match data_type {
        DataType::List(item) => Some(item.data_type()),
        _ => None,
    }
}

/// The types of a map's keys and values.
pub fn entry(data_type: &DataType) -> Option<(&DataType, &DataType)> {
    let DataType::Map(entries, _) = data_type else { return None };
    let DataType::Struct(fields) = entries.data_type() else { return None };
    Some((fields.first()?.data_type(), fields.get(1)?.data_type()))
}

pub fn is_timestamp(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(..))
}

pub fn is_datetime(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Date32 | DataType::Timestamp(..))
}

/// A year-month or a day-time interval.
pub fn is_interval(data_type: &DataType) -> bool {
    matches!(data_type, &YEAR_MONTH | &DAY_TIME)
}

/// Whether the type is such an interval, or holds one.
pub fn has_interval(data_type: &DataType) -> bool {
    contains(data_type, &is_interval)
}

/// Neither nested, nor `void`, nor a calendar interval.
pub fn is_atomic(data_type: &DataType) -> bool {
    !data_type.is_nested() && !matches!(data_type, &VOID | &CALENDAR_INTERVAL)
}

/// Whether values can be compared and sorted: maps and calendar intervals cannot.
pub fn is_orderable(data_type: &DataType) -> bool {
    !contains(data_type, &|part| matches!(part, DataType::Map(..) | &CALENDAR_INTERVAL))
}

/// Whether the type, or any type within it, passes `test`.
pub fn contains(data_type: &DataType, test: &dyn Fn(&DataType) -> bool) -> bool {
    test(data_type)
        || match data_type {
            DataType::List(inner) | DataType::Map(inner, _) => contains(inner.data_type(), test),
            DataType::Struct(fields) => fields.iter().any(|field| contains(field.data_type(), test)),
            _ => false,
        }
}

/// Spark's `simpleString`: `struct<first name:string>`.
pub fn name(data_type: &DataType) -> String {
    spell(data_type, Style::Simple)
}

/// DDL that [`parse_type`] reads back: ``struct<`first name`:string>``.
pub fn ddl(data_type: &DataType) -> String {
    spell(data_type, Style::Ddl)
}

/// The type as in the automatic name of a cast: ``STRUCT<`first name`: STRING>``.
pub fn sql(data_type: &DataType) -> String {
    spell(data_type, Style::Sql)
}

/// DDL that [`parse_schema`] reads back: ``id bigint, `first name` string``.
pub fn schema_ddl(fields: &Fields) -> String {
    let columns = fields.iter().map(|field| format!("{} {}", quote_if_needed(field.name()), ddl(field.data_type())));
    columns.collect::<Vec<_>>().join(", ")
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Simple,
    Ddl,
    Sql,
}

fn spell(data_type: &DataType, style: Style) -> String {
    let word = |word: &str| if style == Style::Sql { word.to_uppercase() } else { word.to_owned() };
    let space = if style == Style::Sql { " " } else { "" };
    if let Some((key, value)) = entry(data_type) {
        return format!("{}<{},{space}{}>", word("map"), spell(key, style), spell(value, style));
    }
    word(match data_type {
        &VOID => "void",
        &BOOLEAN => "boolean",
        &BYTE => "tinyint",
        &SHORT => "smallint",
        &INT => "int",
        &LONG => "bigint",
        &FLOAT => "float",
        &DOUBLE => "double",
        &STRING => "string",
        &BINARY => "binary",
        &DATE => "date",
        &YEAR_MONTH => "interval year to month",
        &DAY_TIME => "interval day to second",
        &CALENDAR_INTERVAL => "interval",
        DataType::Timestamp(_, Some(_)) => "timestamp",
        DataType::Timestamp(_, None) => "timestamp_ntz",
        DataType::Decimal128(precision, scale) => return word(&format!("decimal({precision},{scale})")),
        DataType::List(item) => return format!("{}<{}>", word("array"), spell(item.data_type(), style)),
        DataType::Struct(fields) => {
            let fields = fields.iter().map(|field| {
                let name = if style == Style::Simple { field.name().clone() } else { quote_if_needed(field.name()) };
                format!("{name}:{space}{}", spell(field.data_type(), style))
            });
            return format!("{}<{}>", word("struct"), fields.collect::<Vec<_>>().join(&format!(",{space}")));
        }
        foreign => {
            return match canonical(foreign) {
                Ok(ours) if ours != *foreign => spell(&ours, style),
                _ => foreign.to_string(),
            };
        }
    })
}
