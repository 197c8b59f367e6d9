//! Any value as text.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, IntervalMonthDayNano};
use datafusion::common::ScalarValue;
use stepwell_java::{append, number};

use crate::columns::write_strings;
use crate::interval::{self, Fields};
use crate::types::{self, BINARY, BOOLEAN, BYTE, CALENDAR_INTERVAL, DATE, DOUBLE, FLOAT, INT, LONG, SHORT, STRING};
use crate::{Input, Result, Zone, text, unsupported};

/// Appends one row's value, and returns false instead if it is null.
type Writer<'a> = Box<dyn Fn(usize, &mut String) -> bool + 'a>;

pub(super) fn to_strings(array: &ArrayRef, zone: Zone, fields: Option<Fields>) -> Result<ArrayRef> {
    let write = writer(array, zone, fields)?;
    write_strings(array.len(), &mut |row, out| Ok(write(row, out)))
}

fn values<'a, I: Input<'a> + 'a>(array: &'a ArrayRef, write: impl Fn(I, &mut String) + 'a) -> Result<Writer<'a>> {
    let reader = I::reader(std::slice::from_ref(array))?;
    Ok(Box::new(move |row, out| I::read(&reader, row).map(|value| write(value, out)).is_some()))
}

fn integer(value: impl itoa::Integer, out: &mut String) {
    out.push_str(itoa::Buffer::new().format(value));
}

fn writer(array: &ArrayRef, zone: Zone, fields: Option<Fields>) -> Result<Writer<'_>> {
    let part = |part| writer(part, zone, fields);
    let fields = fields.unwrap_or(Fields::widest(array.data_type()));
    match *array.data_type() {
        DataType::Null => Ok(Box::new(|_, _| false)),
        BOOLEAN => values(array, |value: bool, out| out.push_str(if value { "true" } else { "false" })),
        BYTE => values::<i8>(array, integer),
        SHORT => values::<i16>(array, integer),
        INT => values::<i32>(array, integer),
        LONG => values::<i64>(array, integer),
        FLOAT => values(array, number::write_float),
        DOUBLE => values(array, number::write_double),
        STRING => values(array, |value: &str, out| out.push_str(value)),
        BINARY => values(array, |value: &[u8], out| out.push_str(&String::from_utf8_lossy(value))),
        DATE => values(array, text::write_date),
        DataType::Decimal128(_, scale) => values(array, move |value, out| text::write_java_decimal(value, scale, out)),
        DataType::Timestamp(_, None) => values(array, |micros, out| text::write_timestamp(micros, Zone::UTC, out)),
        DataType::Timestamp(..) => values(array, move |micros, out| text::write_timestamp(micros, zone, out)),
        types::YEAR_MONTH => values(array, move |months: i32, out| fields.write(months.into(), out)),
        types::DAY_TIME => values(array, move |micros, out| fields.write(micros, out)),
        CALENDAR_INTERVAL => values::<IntervalMonthDayNano>(array, interval::write_calendar),
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            Ok(collection(array, list.value_offsets(), ['[', ']'], vec![part(list.values())?]))
        }
        DataType::Map(..) => {
            let map = array.as_map();
            let parts = vec![part(map.keys())?, part(map.values())?];
            Ok(collection(array, map.value_offsets(), ['{', '}'], parts))
        }
        DataType::Struct(_) => {
            let parts: Vec<_> = array.as_struct().columns().iter().map(part).collect::<Result<_>>()?;
            Ok(enclosed(array, ['{', '}'], move |row, out| joined(&parts, ", ", row, out)))
        }
        ref other => Err(unsupported!("casting the Arrow type {other} to a string")),
    }
}

fn enclosed<'a>(array: &'a ArrayRef, [open, close]: [char; 2], inside: impl Fn(usize, &mut String) + 'a) -> Writer<'a> {
    Box::new(move |row, out| {
        if array.is_valid(row) {
            out.push(open);
            inside(row, out);
            out.push(close);
        }
        array.is_valid(row)
    })
}

fn collection<'a>(array: &'a ArrayRef, offsets: &'a [i32], brackets: [char; 2], parts: Vec<Writer<'a>>) -> Writer<'a> {
    enclosed(array, brackets, move |row, out| {
        let Some(&[start, end]) = offsets.get(row..row + 2) else { return };
        for item in start..end {
            out.push_str(if item > start { ", " } else { "" });
            joined(&parts, " -> ", item as usize, out);
        }
    })
}

fn joined(parts: &[Writer], separator: &str, row: usize, out: &mut String) {
    for (index, write) in parts.iter().enumerate() {
        out.push_str(if index > 0 { separator } else { "" });
        if !write(row, out) {
            out.push_str("null");
        }
    }
}

/// A literal as an automatic column name shows it.
pub(crate) fn literal_name(value: &ScalarValue) -> String {
    let mut name = String::new();
    match value {
        _ if value.is_null() => name.push_str("NULL"),
        ScalarValue::Decimal128(Some(value), _, scale) => text::write_java_decimal(*value, *scale, &mut name),
        ScalarValue::Binary(Some(bytes)) => {
            name.push_str("X'");
            bytes.iter().for_each(|byte| append!(&mut name, "{byte:02X}"));
            name.push('\'');
        }
        _ => {
            let written =
                value.to_array().ok().and_then(|array| Some(writer(&array, Zone::UTC, None).ok()?(0, &mut name)));
            if written.is_some() && types::is_datetime(&value.data_type()) {
                name = format!("{} '{name}'", types::sql(&value.data_type()));
            }
        }
    }
    name
}
