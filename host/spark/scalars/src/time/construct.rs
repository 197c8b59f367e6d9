//! Dates, timestamps and intervals from numbers, and back.

use arrow::datatypes::IntervalMonthDayNano;
use stepwell_java::time::{DAY, Date, HOUR, MINUTE, SECOND};
use stepwell_spark_core::interval::Fields;
use stepwell_spark_core::{Zone, decimal};

use super::out_of_range;
use crate::memo::Memo;
use crate::prelude::*;

/// Seconds, whose unscaled value is in microseconds.
const SECONDS: DataType = types::decimal(18, 6);

pub(super) static FUNCTIONS: &[Function] = &[
    Function::simple("make_date", &[Param::Int; 3], DATE, |args| {
        args.map(|(year, month, day): (i32, i32, i32)| Date::new(year, month, day).map(Date::to_days))
    }),
    Function::scalar("make_timestamp", 6..=7, make_timestamp).also(&["make_timestamp_ltz"]),
    Function::scalar("make_timestamp_ntz", 6..=6, make_timestamp),
    Function::routine("make_timestamp", timestamps),
    Function::scalar("make_ym_interval", 0..=2, |call| make_interval(call, 2, Some(Fields::YEAR_TO_MONTH))),
    Function::routine("make_ym_interval", |args| {
        args.map(|(years, months)| total_months(years, months).ok_or_else(out_of_range))
    }),
    Function::scalar("make_dt_interval", 0..=4, |call| make_interval(call, 4, Some(Fields::DAY_TO_SECOND))),
    Function::routine("make_dt_interval", |args| {
        args.map(|(days, hours, minutes, micros)| total_micros(days, hours, minutes, micros).ok_or_else(out_of_range))
    }),
    Function::scalar("make_interval", 0..=7, |call| make_interval(call, 7, None)),
    Function::routine("make_interval", |args| args.map(calendar_interval)),
    Function::simple("date_from_unix_date", &[Param::Int], DATE, |args| args.map(|days: i32| days)),
    Function::scalar("unix_date", 1..=1, |call| exactly(call, DATE, INT)),
    Function::routine("unix_date", |args| args.map(|days: i32| days)),
    Function::scalar("unix_seconds", 1..=1, |call| exactly(call, types::timestamp(), LONG))
        .also(&["unix_millis", "unix_micros"]),
    Function::routine("unix_seconds", |args| args.map(|micros: i64| micros.div_euclid(SECOND))),
    Function::routine("unix_millis", |args| args.map(|micros: i64| micros.div_euclid(1000))),
    Function::routine("unix_micros", |args| args.map(|micros: i64| micros)),
    Function::scalar("timestamp_seconds", 1..=1, from_count).also(&["timestamp_millis", "timestamp_micros"]),
    Function::routine("timestamp_from_count", |args| {
        args.map(|(count, unit): (i64, i64)| count.checked_mul(unit).ok_or_else(out_of_range))
    }),
    Function::routine("timestamp_from_decimal", from_decimal_seconds),
];

/// Applies the routine of the call's name to an argument that Spark does not convert.
fn exactly(call: &Call, param: DataType, returns: DataType) -> Result<Typed> {
    match call.arg(0)? {
        value if value.data_type == param || value.data_type == VOID => {
            call.routine(call.name, vec![call.cast(value, &param)?], returns)
        }
        _ => Err(call.wrong_type(0, &format!("a {}", types::name(&param)))),
    }
}

fn from_count(call: &Call) -> Result<Typed> {
    let count = call.arg(0)?;
    let unit = match (call.name, &count.data_type) {
        ("timestamp_seconds", &DOUBLE | &types::FLOAT) => return call.cast(count, &types::timestamp()),
        ("timestamp_seconds", DataType::Decimal128(..)) => {
            return call.routine("timestamp_from_decimal", vec![count], types::timestamp());
        }

        ("timestamp_seconds", _) => SECOND,
        ("timestamp_millis", _) => 1000,
        _ => 1,
    };
    let count = call.cast(call.arg_as(0, Param::Integral)?, &LONG)?;
    call.routine("timestamp_from_count", vec![count, Typed::literal(unit)], types::timestamp())
}

fn from_decimal_seconds(args: &Args) -> Result<ArrayRef> {
    let scale = decimal::of_type(args.data_type(0)?).map_or(0, |(_, scale)| scale);
    args.map(|seconds: i128| {
        let micros = decimal::rescale(seconds, scale, 38, 6)
            .filter(|micros| decimal::rescale(*micros, 6, 38, scale) == Some(seconds));
        let micros = micros.and_then(|micros| i64::try_from(micros).ok());
        micros.ok_or_else(|| invalid!("timestamp_seconds got a value that is too large, or finer than a microsecond"))
    })
}

fn seconds(call: &Call, index: usize) -> Result<Typed> {
    call.arg_as(index, Param::Numeric)?;
    call.cast(call.arg(index)?, &SECONDS)
}

fn make_timestamp(call: &Call) -> Result<Typed> {
    let mut args: Vec<_> = (0..5).map(|index| call.arg_as(index, Param::Int)).collect::<Result<_>>()?;
    args.push(seconds(call, 5)?);
    let (zone, returns) = match call.name {
        "make_timestamp_ntz" => (Typed::string("UTC"), types::TIMESTAMP_NTZ),
        _ if call.args.len() > 6 => (call.arg_as(6, Param::String)?, types::timestamp()),
        _ => (Typed::string(call.settings.time_zone_name()), types::timestamp()),
    };
    args.push(zone);
    call.routine("make_timestamp", args, returns)
}

fn timestamps(args: &Args) -> Result<ArrayRef> {
    let mut zones = Memo::new(|name| Ok(Zone::parse(name)?));
    args.map(|(year, month, day, hour, minute, micros, zone): (i32, i32, i32, i32, i32, i128, &str)| {
        // A leap second, which is exactly 60, moves on to the next minute.
        let is_time = (0..24).contains(&hour) && (0..60).contains(&minute) && (0..=MINUTE.into()).contains(&micros);
        let date = Date::new(year, month, day).filter(|_| is_time);
        let local = date.map(|date| total_micros(date.to_days(), hour, minute, micros).ok_or_else(out_of_range));
        local.map(|local| -> Result<i64> { Ok(zones.get(zone)?.to_utc(local?)) })
    })
}

/// The last of `count` arguments is seconds, unless the interval has only years and months.
fn make_interval(call: &Call, count: usize, fields: Option<Fields>) -> Result<Typed> {
    let is_seconds = |index| index + 1 == count && fields != Some(Fields::YEAR_TO_MONTH);
    let zeros = (call.args.len()..count).map(|index| if is_seconds(index) { "0.000000" } else { "0" });
    call.spell_as(call.name, &zeros.collect::<Vec<_>>());
    let arg = |index| match (index < call.args.len(), is_seconds(index)) {
        (true, true) => seconds(call, index),
        (true, false) => call.arg_as(index, Param::Int),
        (false, seconds) => call.cast(Typed::literal(0), &if seconds { SECONDS } else { INT }),
    };
    let returns = fields.map_or(types::CALENDAR_INTERVAL, Fields::data_type);
    Ok(call.routine(call.name, (0..count).map(arg).collect::<Result<_>>()?, returns)?.with_interval(fields))
}

fn total_months(years: i32, months: i32) -> Option<i32> {
    years.checked_mul(12)?.checked_add(months)
}

fn total_micros(days: i32, hours: i32, minutes: i32, micros: i128) -> Option<i64> {
    let whole =
        [(days, DAY), (hours, HOUR), (minutes, MINUTE)].map(|(count, unit)| i128::from(count) * i128::from(unit));
    (whole.iter().sum::<i128>() + micros).try_into().ok()
}

type CalendarParts = (i32, i32, i32, i32, i32, i32, i128);

fn calendar_interval(
    (years, months, weeks, days, hours, minutes, micros): CalendarParts,
) -> Option<Result<IntervalMonthDayNano>> {
    let (months, days) = (total_months(years, months)?, weeks.checked_mul(7)?.checked_add(days)?);
    let nanos = total_micros(0, hours, minutes, micros)?.checked_mul(1000);
    let nanos = nanos.ok_or_else(|| unsupported!("an interval whose hours, minutes and seconds exceed 292 years"));
    Some(nanos.map(|nanos| IntervalMonthDayNano::new(months, days, nanos)))
}
