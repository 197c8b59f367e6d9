//! The fields of dates, timestamps and intervals.

use arrow::datatypes::{Date32Type, Int32Type, IntervalMonthDayNano};
use stepwell_java::time::{DAY, Date, HOUR, MINUTE, SECOND, day_of_week, iso_week, time_of};
use stepwell_spark_core::interval::Unit;
use stepwell_spark_core::map_array;
use stepwell_spark_core::types::{BYTE, CALENDAR_INTERVAL, DAY_TIME, YEAR_MONTH};

use super::zone_of;
use crate::prelude::*;

const SECONDS_WITH_FRACTION: DataType = types::decimal(8, 6);

pub(super) static FUNCTIONS: &[Function] = &[
    Function::simple("year", &[Param::Date], INT, |args| of_days(args, |days| Date::from_days(days).year)),
    Function::simple("quarter", &[Param::Date], INT, |args| of_days(args, |days| Date::from_days(days).quarter())),
    Function::simple("month", &[Param::Date], INT, |args| of_days(args, |days| Date::from_days(days).month)),
    Function::simple("day", &[Param::Date], INT, |args| of_days(args, |days| Date::from_days(days).day))
        .also(&["dayofmonth"]),
    Function::simple("dayofyear", &[Param::Date], INT, |args| {
        of_days(args, |days| Date::from_days(days).day_of_year())
    }),
    Function::simple("dayofweek", &[Param::Date], INT, |args| of_days(args, |days| day_of_week(days) % 7 + 1)),
    Function::simple("weekday", &[Param::Date], INT, |args| of_days(args, |days| day_of_week(days) - 1)),
    Function::simple("weekofyear", &[Param::Date], INT, |args| of_days(args, |days| iso_week(days).1)),
    Function::routine("yearofweek", |args| of_days(args, |days| iso_week(days).0)),
    Function::routine("dayofweek_iso", |args| of_days(args, day_of_week)),
    Function::simple("hour", &[Param::AnyTimestamp], INT, |args| of_time(args, HOUR)),
    Function::simple("minute", &[Param::AnyTimestamp], INT, |args| of_time(args, MINUTE)),
    Function::simple("second", &[Param::AnyTimestamp], INT, |args| of_time(args, SECOND)),
    Function::routine("second_with_fraction", |args| {
        let zone = zone_of(args, 0)?;
        args.map(|micros: i64| i128::from(zone.to_local(micros).rem_euclid(MINUTE)))
    }),
    Function::scalar("extract", 2..=2, extract).also(&["date_part", "datepart"]),
    Function::routine("interval_field", interval_field),
];

/// A routine's name, and the words that `extract` takes for it.
const FIELDS: &[(&str, &[&str])] = &[
    ("year", &["year", "y", "years", "yr", "yrs"]),
    ("yearofweek", &["yearofweek"]),
    ("quarter", &["quarter", "qtr"]),
    ("month", &["month", "mon", "mons", "months"]),
    ("weekofyear", &["week", "w", "weeks"]),
    ("day", &["day", "d", "days"]),
    ("dayofweek", &["dayofweek", "dow"]),
    ("dayofweek_iso", &["dayofweek_iso", "dow_iso"]),
    ("dayofyear", &["doy"]),
    ("hour", &["hour", "h", "hours", "hr", "hrs"]),
    ("minute", &["minute", "m", "min", "mins", "minutes"]),
    ("second", &["second", "s", "sec", "seconds", "secs"]),
];

fn of_days(args: &Args, field: impl Fn(i32) -> i32) -> Result<ArrayRef> {
    let dates = args.raw(0)?.as_primitive_opt::<Date32Type>().ok_or_else(|| invalid!("expected dates"))?;
    Ok(std::sync::Arc::new(dates.unary::<_, Int32Type>(field)))
}

fn of_time(args: &Args, unit: i64) -> Result<ArrayRef> {
    let zone = zone_of(args, 0)?;
    args.map(|micros: i64| (time_of(zone.to_local(micros)) / unit % 60) as i32)
}

fn extract(call: &Call) -> Result<Typed> {
    let (field, source) = call.pair()?;
    if call.name != "date_part" {
        call.spell(format!("{}({} FROM {})", call.name, field.name, source.name));
    }
    let word = call.constant(0, Param::String)?;
    let Some(word) = word.try_as_str().flatten() else { return Typed::null(&DOUBLE) };
    let unknown = || invalid!("{} has no field named {word}", source.type_name());
    let (routine, _) =
        FIELDS.iter().find(|(_, words)| words.contains(&word.to_lowercase().as_str())).ok_or_else(unknown)?;
    if matches!(source.data_type, YEAR_MONTH | DAY_TIME | CALENDAR_INTERVAL) {
        let is_present = |unit: &Unit| match source.interval {
            Some(fields) => (fields.start..=fields.end).contains(unit),
            None => source.data_type != if *unit < Unit::Day { DAY_TIME } else { YEAR_MONTH },
        };
        let returns = match Unit::parse(routine).filter(is_present).ok_or_else(unknown)? {
            Unit::Year | Unit::Day => INT,
            Unit::Second => SECONDS_WITH_FRACTION,
            _ => BYTE,
        };
        return call.routine("interval_field", vec![source, Typed::string(*routine)], returns);
    }
    match *routine {
        "second" => {
            call.routine("second_with_fraction", vec![call.arg_as(1, Param::AnyTimestamp)?], SECONDS_WITH_FRACTION)
        }
        "hour" | "minute" => call.call(routine, vec![source]),
        _ => call.routine(routine, vec![call.arg_as(1, Param::Date)?], INT),
    }
}

fn interval_field(args: &Args) -> Result<ArrayRef> {
    let unit = args.first(1)?.and_then(Unit::parse).unwrap_or(Unit::Second);
    let field = |months: i32, days: i32, micros: i64| match unit {
        Unit::Year => i64::from(months / 12),
        Unit::Month => i64::from(months % 12),
        Unit::Day => i64::from(days) + micros / DAY,
        Unit::Hour => micros % DAY / HOUR,
        Unit::Minute => micros % HOUR / MINUTE,
        Unit::Second => micros % MINUTE,
    };
    let source = args.array(0)?;
    let values = match *source.data_type() {
        YEAR_MONTH => map_array(&source, &LONG, |months: i32| field(months, 0, 0)),
        DAY_TIME => map_array(&source, &LONG, |micros: i64| field(0, 0, micros)),
        _ => map_array(&source, &LONG, |all: IntervalMonthDayNano| field(all.months, all.days, all.nanoseconds / 1000)),
    }?;
    match unit {
        Unit::Second => map_array(&values, args.return_type, |micros: i64| i128::from(micros)),
        _ => types::conform(&values, args.return_type),
    }
}
