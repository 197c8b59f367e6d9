//! SQLite's types and values, to and from Spark's.
//!
//! A column of SQLite can hold a value of any kind, and its declared type is only a hint.

use arrow::datatypes::DataType;
use rusqlite::Statement;
use rusqlite::types::ValueRef;
use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_connector::rows::cell::Cell;
use stepwell_error::{Result, bail};
use stepwell_java::time::{DAY, SECOND};
use stepwell_spark_core::{Zone, decimal, types};

use super::failure;
use crate::session::{Column, Comparison, Origin};
use crate::values::{ANY_DECIMAL, decimal_type, double, instant, printed, text_or_bytes, timestamp_type};

/// A column of this type keeps decimals as text, and so keeps all their digits.
pub const LONG_DECIMAL: &str = "DECIMAL_TEXT";
/// How many decimal digits come back from a double.
const DIGITS_OF_A_DOUBLE: i32 = 15;
const JULIAN_DAY_OF_1970: f64 = 2_440_587.5;

/// How dates and timestamps are stored, for which SQLite has no type.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct DateRules {
    /// Whether they are written as a count since 1970, and not as text.
    writes_numbers: bool,
    /// What such a count counts, in microseconds.
    unit: i64,
}

impl DateRules {
    pub fn take(options: &mut Options) -> Result<Self> {
        let mut choice = |name: &'static str, usual: &str, other: &str| match options.text(name) {
            Some(value) if value.eq_ignore_ascii_case(other) => Ok(true),
            Some(value) if !value.eq_ignore_ascii_case(usual) => {
                bail!(Unsupported: "the option {name}={value} is not supported; it can be {usual} or {other}")
            }
            _ => Ok::<_, stepwell_error::Error>(false),
        };
        let writes_numbers = choice("date_class", "TEXT", "INTEGER")?;
        let unit = if choice("date_precision", "MILLISECONDS", "SECONDS")? { SECOND } else { SECOND / 1000 };
        Ok(Self { writes_numbers, unit })
    }
}

/// `None` where the declared type does not say what a column holds.
pub fn column(name: &str, declared: &str, prefers_ntz: bool) -> Option<Column> {
    let declared = declared.to_ascii_uppercase();
    let (word, arguments) = declared.split_once('(').unwrap_or((&declared, ""));
    let numbers: Vec<i32> = arguments.split([',', ')']).filter_map(|number| number.trim().parse().ok()).collect();
    let has = |parts: &[&str]| parts.iter().any(|part| word.contains(part));
    let mut pad_to = None;
    let (data_type, comparison) = match (word.trim(), &numbers[..]) {
        ("BOOLEAN" | "BOOL", _) | ("BIT", [] | [1]) => (types::BOOLEAN, Comparison::None),
        ("BYTE", _) => (types::BYTE, Comparison::Number),
        ("TINYINT" | "SMALLINT" | "INT2", _) => (types::INT, Comparison::Number),
        ("INT" | "INTEGER" | "MEDIUMINT" | "BIGINT" | "INT4" | "INT8", _) => (types::LONG, Comparison::Number),
        ("DECIMAL" | "NUMERIC" | LONG_DECIMAL, _) => match numbers[..] {
            [precision @ 1..=1000] => (decimal_type(precision, 0), Comparison::None),
            [precision @ 1..=1000, scale @ 0..=1000] => (decimal_type(precision, scale), Comparison::None),
            _ => (ANY_DECIMAL, Comparison::None),
        },
        ("DATE", _) => (types::DATE, Comparison::None),
        ("DATETIME" | "TIMESTAMP", _) => (timestamp_type(prefers_ntz), Comparison::None),
        ("CHAR", [length @ 1..=65_535]) => {
            pad_to = Some(*length as usize);
            (types::STRING, Comparison::PaddedText)
        }
        _ if has(&["CHAR", "CLOB", "TEXT"]) => (types::STRING, Comparison::Text),
        _ if has(&["BLOB", "BINARY"]) => (types::BINARY, Comparison::None),
        _ if has(&["REAL", "FLOA", "DOUB"]) => (types::DOUBLE, Comparison::None),
        _ => return None,
    };
    Some(Column { name: name.to_owned(), data_type, comparison, origin: Origin { pad_to, ..Origin::default() } })
}

/// The kinds of value that a column was seen to hold.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Widest {
    #[default]
    Null,
    Integer,
    Real,
    Text,
    Blob,
}

impl Widest {
    pub fn observe(&mut self, value: ValueRef) {
        *self = (*self).max(match value {
            ValueRef::Null => Self::Null,
            ValueRef::Integer(_) => Self::Integer,
            ValueRef::Real(_) => Self::Real,
            ValueRef::Text(_) => Self::Text,
            ValueRef::Blob(_) => Self::Blob,
        });
    }

    pub fn column(self, name: &str) -> Column {
        let data_type = match self {
            Self::Integer => types::LONG,
            Self::Real => types::DOUBLE,
            Self::Null | Self::Text => types::STRING,
            Self::Blob => types::BINARY,
        };
        Column { name: name.to_owned(), data_type, comparison: Comparison::None, origin: Origin::default() }
    }
}

/// The cell of a value that is to become a `wanted`.
#[inline]
pub fn cell<'a>(value: ValueRef<'a>, wanted: &DataType, dates: DateRules) -> Cell<'a> {
    match value {
        ValueRef::Null => Cell::Null,
        ValueRef::Integer(count) if types::is_datetime(wanted) => {
            count.checked_mul(dates.unit).map_or(Cell::Long(count), Cell::Timestamp)
        }
        ValueRef::Real(day) if types::is_datetime(wanted) && day.abs() < 1e7 => {
            let millis = ((day - JULIAN_DAY_OF_1970) * (DAY / 1000) as f64).round();
            Cell::Timestamp(millis as i64 * 1000)
        }
        ValueRef::Integer(number) => Cell::Long(number),
        ValueRef::Real(number) => Cell::Double(number),
        ValueRef::Text(bytes) => text_or_bytes(bytes),
        ValueRef::Blob(bytes) => Cell::Binary(bytes),
    }
}

/// Whether SQLite would turn a number into text in a column of this type, and leave text as it is.
pub fn keeps_text(declared: &str) -> bool {
    let declared = declared.to_ascii_uppercase();
    !declared.contains("INT") && ["CHAR", "CLOB", "TEXT"].iter().any(|part| declared.contains(part))
}

/// Whether a column of this type is meant for exact numbers, and holds them as integers or doubles.
pub fn rounds_decimals(declared: &str) -> bool {
    let is_floating = column("", declared, false).is_some_and(|column| column.data_type == types::DOUBLE);
    !keeps_text(declared) && !is_floating
}

fn as_whole(unscaled: i128, scale: i8) -> Option<i64> {
    let unit = decimal::power_of_ten(scale.into())?;
    if unscaled % unit == 0 { (unscaled / unit).try_into().ok() } else { None }
}

/// Whether a decimal comes back the same from an integer or a double.
pub fn fits_a_number(unscaled: i128, scale: i8) -> bool {
    let mut digits = unscaled.abs();
    let limit = decimal::power_of_ten(DIGITS_OF_A_DOUBLE).unwrap_or_default();
    while digits >= limit && digits % 10 == 0 {
        digits /= 10;
    }
    digits < limit || as_whole(unscaled, scale).is_some()
}

/// Binds cells to the parameters of a statement.
#[derive(Clone, Copy)]
pub struct Binder {
    pub dates: DateRules,
    pub zone: Zone,
}

impl Binder {
    /// `position` counts from 0.
    pub fn bind(self, statement: &mut Statement, position: usize, cell: &Cell, keeps_text: bool) -> Result<()> {
        let number = position + 1;
        let bound = match cell {
            Cell::Null => statement.raw_bind_parameter(number, rusqlite::types::Null),
            Cell::Boolean(value) => statement.raw_bind_parameter(number, value),
            Cell::Int(value) => statement.raw_bind_parameter(number, value),
            Cell::Long(value) => statement.raw_bind_parameter(number, value),
            // SQLite would store NaN as null, so that goes as text.
            Cell::Float(value) if !value.is_nan() => statement.raw_bind_parameter(number, f64::from(*value)),
            Cell::Double(value) if !value.is_nan() => statement.raw_bind_parameter(number, value),
            Cell::Text(text) => statement.raw_bind_parameter(number, text),
            Cell::Binary(bytes) => statement.raw_bind_parameter(number, bytes),
            Cell::Decimal { unscaled, scale } if !keeps_text => match as_whole(*unscaled, *scale) {
                Some(whole) => statement.raw_bind_parameter(number, whole),
                None => statement.raw_bind_parameter(number, double(&Cell::Text(&printed(cell, self.zone)))),
            },
            Cell::Date(_) | Cell::Timestamp(_) | Cell::LocalTimestamp(_) if self.dates.writes_numbers => {
                let count = instant(cell, self.zone).map(|micros| micros.div_euclid(self.dates.unit));
                statement.raw_bind_parameter(number, count)
            }
            _ => statement.raw_bind_parameter(number, printed(cell, self.zone)),
        };
        bound.map_err(failure)
    }
}
