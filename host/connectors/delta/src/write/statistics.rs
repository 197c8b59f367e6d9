//! The bounds and counts that the log keeps for a file, by which readers skip it.

use std::collections::BTreeMap;

use chrono::{DateTime, Datelike, NaiveDate};
use datafusion::common::ScalarValue;
use datafusion::common::stats::Precision;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use stepwell_error::{Context, Result};
use stepwell_files::WrittenFile;
use stepwell_spark_core::{text, types};

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Statistics<'a> {
    num_records: u64,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    min_values: BTreeMap<&'a str, Box<RawValue>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    max_values: BTreeMap<&'a str, Box<RawValue>>,
    null_count: BTreeMap<&'a str, usize>,
}

/// Describes the first `columns` columns, but for nested ones.
pub(super) fn to_json(file: &WrittenFile, columns: usize) -> Result<String> {
    let mut all = Statistics { num_records: file.rows, ..Statistics::default() };
    let mut lacks_bounds = false;
    for (field, column) in file.statistics.iter().take(columns).filter(|(field, _)| !field.data_type().is_nested()) {
        if let Precision::Exact(nulls) = column.null_count {
            all.null_count.insert(field.name(), nulls);
        }
        let min = column.min_value.get_value().and_then(|min| bound(min, false));
        let max = column.max_value.get_value().and_then(|max| bound(max, true));
        if let (Some(min), Some(max)) = (min, max) {
            all.min_values.insert(field.name(), min);
            all.max_values.insert(field.name(), max);
        } else {
            let is_all_null = column.null_count == Precision::Exact(file.rows as usize);
            lacks_bounds |= !is_all_null && *field.data_type() != types::BINARY;
        }
    }
    // Where a file has bounds for only some columns, as with a NaN, Python's `deltalake` takes a filter on one of the
    // others to match no row.
    if lacks_bounds {
        all.min_values.clear();
        all.max_values.clear();
    }
    serde_json::to_string(&all).cannot("describe", &file.path)
}

fn bound(value: &ScalarValue, is_upper: bool) -> Option<Box<RawValue>> {
    let has_four_digits = |date: &NaiveDate| (1..=9999).contains(&date.year());
    match value {
        ScalarValue::Int8(Some(number)) => to_raw_value(number).ok(),
        ScalarValue::Int16(Some(number)) => to_raw_value(number).ok(),
        ScalarValue::Int32(Some(number)) => to_raw_value(number).ok(),
        ScalarValue::Int64(Some(number)) => to_raw_value(number).ok(),
        ScalarValue::Float32(Some(number)) if number.is_finite() => to_raw_value(number).ok(),
        ScalarValue::Float64(Some(number)) if number.is_finite() => to_raw_value(number).ok(),
        ScalarValue::Boolean(Some(flag)) => to_raw_value(flag).ok(),
        ScalarValue::Utf8View(Some(string)) => to_raw_value(string).ok(),
        ScalarValue::Decimal128(Some(unscaled), _, scale) => {
            let mut digits = String::new();
            text::write_decimal(*unscaled, *scale, &mut digits);
            RawValue::from_string(digits).ok()
        }
        ScalarValue::Date32(Some(days)) => {
            let date = DateTime::from_timestamp(i64::from(*days) * 86_400, 0)?.date_naive();
            to_raw_value(&Some(date).filter(has_four_digits)?.to_string()).ok()
        }
        ScalarValue::TimestampMicrosecond(Some(micros), zone) => {
            // The log holds milliseconds.
            let millis = micros.checked_add(if is_upper { 999 } else { 0 })?.div_euclid(1000);
            let time = DateTime::from_timestamp_millis(millis).filter(|time| has_four_digits(&time.date_naive()))?;
            let suffix = if zone.is_some() { "Z" } else { "" };
            to_raw_value(&format!("{}{suffix}", time.format("%Y-%m-%dT%H:%M:%S%.3f"))).ok()
        }
        _ => None,
    }
}
