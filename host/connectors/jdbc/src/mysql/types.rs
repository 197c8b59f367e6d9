//! MySQL's types and values, to and from Spark's.

use arrow::datatypes::DataType;
use mysql_async::Value;
use mysql_async::consts::{ColumnFlags, ColumnType};
use stepwell_connector::rows::cell::Cell;
use stepwell_error::{Result, bail};
use stepwell_java::time::{DAY, Date, HOUR, MINUTE, SECOND, days_of, time_of};
use stepwell_spark_core::{Zone, types};

use super::config::TypeRules;
use crate::session::{Column, Comparison, Origin};
use crate::values::{decimal_type, double, printed, text_or_bytes, timestamp_type, wall_clock};

const BINARY_CHARACTER_SET: u16 = 63;
/// Lengths are given for UTF-8 at its longest.
const BYTES_IN_A_CHARACTER: usize = 4;

pub fn column(column: &mysql_async::Column, rules: TypeRules, prefers_ntz: bool) -> Column {
    use ColumnType::*;
    let (flags, length) = (column.flags(), column.column_length());
    let by_sign = |signed, unsigned| if flags.contains(ColumnFlags::UNSIGNED_FLAG) { unsigned } else { signed };
    let is_choice = flags.intersects(ColumnFlags::ENUM_FLAG | ColumnFlags::SET_FLAG);
    let (data_type, comparison) = match column.column_type() {
        MYSQL_TYPE_TINY if length == 1 && rules.tinyint_1_is_boolean => (types::BOOLEAN, Comparison::None),
        MYSQL_TYPE_TINY => (by_sign(types::BYTE, types::SHORT), Comparison::Number),
        MYSQL_TYPE_SHORT => (types::INT, Comparison::Number),
        MYSQL_TYPE_INT24 | MYSQL_TYPE_LONG => (by_sign(types::INT, types::LONG), Comparison::Number),
        MYSQL_TYPE_LONGLONG => (by_sign(types::LONG, types::decimal(20, 0)), Comparison::Number),
        MYSQL_TYPE_FLOAT | MYSQL_TYPE_DOUBLE => (types::DOUBLE, Comparison::None),
        MYSQL_TYPE_DECIMAL | MYSQL_TYPE_NEWDECIMAL => {
            // The length counts the point and the sign.
            let scale = i32::from(column.decimals());
            let marks = i32::from(scale > 0) + i32::from(!flags.contains(ColumnFlags::UNSIGNED_FLAG));
            // A quotient in a view has more digits than its type shows, and may be compared with them all.
            (decimal_type(length as i32 - marks, scale), Comparison::None)
        }
        MYSQL_TYPE_BIT => (if length == 1 { types::BOOLEAN } else { types::LONG }, Comparison::None),
        MYSQL_TYPE_YEAR => (if rules.year_is_date { types::DATE } else { types::INT }, Comparison::None),
        MYSQL_TYPE_DATE | MYSQL_TYPE_NEWDATE => (types::DATE, Comparison::Date),
        MYSQL_TYPE_DATETIME => (timestamp_type(prefers_ntz), Comparison::WallClock),
        // It is compared as an instant, in the server's zone.
        MYSQL_TYPE_TIMESTAMP => (timestamp_type(prefers_ntz), Comparison::None),
        MYSQL_TYPE_TIME => (types::timestamp(), Comparison::None),
        MYSQL_TYPE_JSON | MYSQL_TYPE_NULL => (types::STRING, Comparison::None),
        _ if column.character_set() == BINARY_CHARACTER_SET => (types::BINARY, Comparison::None),
        MYSQL_TYPE_STRING if !is_choice => (types::STRING, Comparison::PaddedText),
        _ => (types::STRING, Comparison::Text),
    };
    let pad_to = (comparison == Comparison::PaddedText).then_some(length as usize / BYTES_IN_A_CHARACTER);
    Column {
        name: column.name_str().into_owned(),
        data_type,
        comparison,
        origin: Origin { pad_to, ..Origin::default() },
    }
}

/// The cell of a value that is to become a `wanted`. A date of all zeros is null.
#[inline]
pub fn cell<'a>(value: &'a Value, own_type: ColumnType, wanted: &DataType) -> Result<Cell<'a>> {
    let clock = |hours: u8, minutes: u8, seconds: u8, micros: u32| {
        i64::from(hours) * HOUR + i64::from(minutes) * MINUTE + i64::from(seconds) * SECOND + i64::from(micros)
    };
    let is_year = own_type == ColumnType::MYSQL_TYPE_YEAR && *wanted == types::DATE;
    Ok(match *value {
        Value::NULL | Value::Date(0, 0, 0, ..) => Cell::Null,
        Value::Bytes(ref bytes) if *wanted == types::BINARY => Cell::Binary(bytes),
        Value::Bytes(ref bytes) if own_type == ColumnType::MYSQL_TYPE_BIT => {
            Cell::Long(bytes.iter().fold(0, |bits, byte| bits << 8 | i64::from(*byte)))
        }
        Value::Bytes(ref bytes) => text_or_bytes(bytes),
        Value::Int(year) if is_year => new_year(year as i32),
        Value::UInt(year) if is_year => new_year(year as i32),
        Value::Int(number) => Cell::Long(number),
        Value::UInt(number) => match i64::try_from(number) {
            Ok(number) => Cell::Long(number),
            Err(_) => Cell::Decimal { unscaled: number.into(), scale: 0 },
        },
        Value::Float(number) => Cell::Float(number),
        Value::Double(number) => Cell::Double(number),
        Value::Date(year, month, day, hours, minutes, seconds, micros) => {
            let Some(date) = Date::new(year.into(), month.into(), day.into()) else {
                bail!(BadData: "{year:04}-{month:02}-{day:02} is not a date; customSchema can read it as a string");
            };
            Cell::LocalTimestamp(i64::from(date.to_days()) * DAY + clock(hours, minutes, seconds, micros))
        }
        Value::Time(is_negative, days, hours, minutes, seconds, micros) => {
            let length = i64::from(days).saturating_mul(DAY).saturating_add(clock(hours, minutes, seconds, micros));
            Cell::LocalTimestamp(if is_negative { -length } else { length })
        }
    })
}

fn new_year(year: i32) -> Cell<'static> {
    Date::new(year, 1, 1).filter(|_| year != 0).map_or(Cell::Null, |date| Cell::Date(date.to_days()))
}

/// A cell as a parameter.
pub fn value(cell: &Cell, zone: Zone) -> Result<Value> {
    Ok(match cell {
        Cell::Null => Value::NULL,
        Cell::Boolean(value) => Value::Int(i64::from(*value)),
        Cell::Int(number) => Value::Int(i64::from(*number)),
        Cell::Long(number) => Value::Int(*number),
        Cell::Float(_) | Cell::Double(_) => match double(cell).filter(|number| number.is_finite()) {
            Some(number) => Value::Double(number),
            None => bail!(BadData: "MySQL has no number {}", printed(cell, zone)),
        },
        Cell::Binary(bytes) => Value::Bytes(bytes.to_vec()),
        Cell::Timestamp(_) | Cell::LocalTimestamp(_) => {
            let local = wall_clock(cell, zone).unwrap_or_default();
            let (Date { year, month, day }, time) = (Date::from_days(days_of(local)), time_of(local));
            if !(0..=9999).contains(&year) {
                bail!(BadData: "MySQL has no year {year}");
            }
            let [hours, minutes, seconds] =
                [time / HOUR, time / MINUTE % 60, time / SECOND % 60].map(|part| part as u8);
            Value::Date(year as u16, month as u8, day as u8, hours, minutes, seconds, (time % SECOND) as u32)
        }
        _ => Value::Bytes(printed(cell, zone).into_bytes()),
    })
}
