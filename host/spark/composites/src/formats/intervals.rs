//! Intervals in JSON and CSV, which hold the text that a cast gives.

use arrow::datatypes::DataType;
use stepwell_spark_core::{Call, OptionList, Result, Typed, types, unsupported};
use stepwell_spark_json::ParseMode;

use super::constant_text;

/// The type with a string in the place of each interval. A map's keys stay as they are.
pub(super) fn intervals_as_text(data_type: &DataType) -> DataType {
    if let Some((key, value)) = types::entry(data_type) {
        return types::map(key.clone(), intervals_as_text(value));
    }
    match data_type {
        &types::YEAR_MONTH | &types::DAY_TIME | &types::CALENDAR_INTERVAL => types::STRING,
        DataType::List(item) => types::array(intervals_as_text(item.data_type())),
        DataType::Struct(fields) => {
            let as_text = |field: &arrow::datatypes::FieldRef| {
                field.as_ref().clone().with_data_type(intervals_as_text(field.data_type()))
            };
            DataType::Struct(fields.iter().map(as_text).collect())
        }
        other => other.clone(),
    }
}

/// `value` with its intervals as text.
pub(super) fn write_intervals(call: &Call, value: Typed) -> Result<Typed> {
    if value.interval.is_none() && types::has_interval(&value.data_type) {
        return Err(unsupported!("{} of intervals whose fields differ or are not known here", call.name));
    }
    let stored = intervals_as_text(&value.data_type);
    call.cast(value, &stored)
}

/// Gives a value that was read as [`intervals_as_text`] the type `returns`, which the second argument spells.
pub(super) fn read_intervals(call: &Call, stored: Typed, returns: &DataType, options: &OptionList) -> Result<Typed> {
    let fields = types::interval_fields(&constant_text(call, 1)?);
    if fields.is_none() && types::has_interval(returns) {
        return Err(unsupported!("{} of intervals whose fields differ", call.name));
    }
    let gives_null = options.text("mode").map(ParseMode::named) != Some(ParseMode::FailFast);
    call.convert(stored, returns, fields, gives_null)
}
