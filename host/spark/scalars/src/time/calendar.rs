//! Moving along the calendar, and measuring on it.

use stepwell_java::time::{DAY, Date, HOUR, MINUTE, SECOND, day_of_week, days_in_month, days_of, time_of};
use stepwell_spark_core::{Zone, text};

use super::{out_of_range, shift, zone_of};
use crate::memo::Memo;
use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("date_add", 2..=2, add_days).also(&["dateadd", "date_sub"]),
    Function::routine("date_add", |args| args.map(|(date, days): (i32, i32)| date.wrapping_add(days))),
    Function::routine("date_sub", |args| args.map(|(date, days): (i32, i32)| date.wrapping_sub(days))),
    Function::simple("datediff", &[Param::Date; 2], INT, |args| {
        args.map(|(end, start): (i32, i32)| end.wrapping_sub(start))
    })
    .also(&["date_diff"]),
    Function::simple("add_months", &[Param::Date, Param::Int], DATE, |args| {
        args.map(|(days, months): (i32, i32)| {
            Date::from_days(days).plus_months(months.into()).map(Date::to_days).ok_or_else(out_of_range)
        })
    }),
    Function::simple("last_day", &[Param::Date], DATE, |args| {
        args.map(|days: i32| days.wrapping_add(days_left(Date::from_days(days))))
    }),
    Function::simple("next_day", &[Param::Date, Param::String], DATE, |args| args.map(next_day)),
    Function::scalar("months_between", 2..=3, |call| {
        let args = call.args_or(&[Param::Timestamp, Param::Timestamp, Param::Boolean], &[Typed::literal(true)])?;
        call.routine("months_between", args, DOUBLE)
    }),
    Function::routine("months_between", |args| args.map(|row| months_between(row, args.settings.time_zone()))),
    Function::simple("trunc", &[Param::Date, Param::String], DATE, |args| {
        let mut periods = Memo::new(|name| Ok(Period::for_truncation(name)));
        args.map(|(days, name): (i32, &str)| periods.get(name).map(|period| (*period)?.first_day(days)))
    }),
    Function::scalar("date_trunc", 2..=2, |call| {
        call.apply("date_trunc", &[Param::String, Param::Timestamp], types::timestamp())
    }),
    Function::routine("date_trunc", |args| {
        let (mut periods, zone) = (Memo::new(|name| Ok(Period::for_truncation(name))), args.settings.time_zone());
        args.map(|(name, micros): (&str, i64)| periods.get(name).map(|period| (*period)?.start(micros, zone)))
    }),
    Function::scalar("timestampadd", 3..=3, timestamp_add),
    Function::routine("timestampadd", |args| {
        let (mut periods, zone) = (Memo::new(Period::for_counting), zone_of(args, 2)?);
        args.map(|(name, count, micros): (&str, i32, i64)| periods.get(name)?.add(micros, count.into(), zone))
    }),
    Function::scalar("timestampdiff", 3..=3, |call| {
        check_unit(call)?;
        call.apply("timestampdiff", &[Param::String, Param::Timestamp], LONG)
    }),
    Function::routine("timestampdiff", |args| {
        let (mut periods, zone) = (Memo::new(Period::for_counting), args.settings.time_zone());
        args.map(|(name, start, end): (&str, i64, i64)| {
            periods.get(name).map(|period| period.count(zone.to_local(start), zone.to_local(end)))
        })
    }),
];

fn add_days(call: &Call) -> Result<Typed> {
    let routine = if call.name == "date_sub" { "date_sub" } else { "date_add" };
    call.spell_as(routine, &[]);
    let days = call.arg(1)?;
    let is_whole =
        |text: String| !text.contains('.') && text::parse_long(&text).is_some_and(|n| i32::try_from(n).is_ok());
    if !matches!(days.data_type, types::BYTE | types::SHORT | INT | VOID)
        && !days.constant_string().is_some_and(is_whole)
    {
        return Err(call.wrong_type(1, "an int"));
    }
    call.apply(routine, &[Param::Date, Param::Int], DATE)
}

fn days_left(date: Date) -> i32 {
    days_in_month(date.year, date.month) - date.day
}

fn next_day((days, name): (i32, &str)) -> Option<i32> {
    let names = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
    let is_named =
        |full: &&str| [2, 3, full.len()].iter().any(|n| full.get(..*n).is_some_and(|s| s.eq_ignore_ascii_case(name)));
    let wanted = names.iter().position(is_named)? as i32 + 1;
    Some(days.wrapping_add((wanted - day_of_week(days) + 6) % 7 + 1))
}

fn month_number(date: Date) -> i64 {
    i64::from(date.year) * 12 + i64::from(date.month)
}

/// Whole between equal days of the month, or between last days. Otherwise a month counts as 31 days.
fn months_between((end, start, rounded): (i64, i64, bool), zone: Zone) -> f64 {
    let split = |micros: i64| {
        let days = days_of(zone.to_local(micros));
        (Date::from_days(days), (micros - zone.to_utc(i64::from(days).saturating_mul(DAY))) / SECOND)
    };
    let ((end, end_seconds), (start, start_seconds)) = (split(end), split(start));
    let months = (month_number(end) - month_number(start)) as f64;
    if end.day == start.day || (days_left(end) == 0 && days_left(start) == 0) {
        return months;
    }
    let seconds = i64::from(end.day - start.day) * 86_400 + end_seconds - start_seconds;
    let exact = months + seconds as f64 / (31.0 * 86_400.0);
    if rounded { (exact * 1e8 + 0.5).floor() / 1e8 } else { exact }
}

fn check_unit(call: &Call) -> Result<()> {
    call.arg(0)?.constant_string().map_or(Ok(()), |name| Period::for_counting(&name).map(drop))
}

fn timestamp_add(call: &Call) -> Result<Typed> {
    check_unit(call)?;
    let returns = call.arg_as(2, Param::AnyTimestamp)?.data_type;
    call.apply("timestampadd", &[Param::String, Param::Int, Param::AnyTimestamp], returns)
}

#[derive(Clone, Copy)]
enum Period {
    Micros(i64),
    Months(i32),
}

impl Period {
    const WEEK: i64 = 7 * DAY;

    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "microsecond" => Self::Micros(1),
            "millisecond" => Self::Micros(1000),
            "second" => Self::Micros(SECOND),
            "minute" => Self::Micros(MINUTE),
            "hour" => Self::Micros(HOUR),
            "day" => Self::Micros(DAY),
            "week" => Self::Micros(Self::WEEK),
            "month" => Self::Months(1),
            "quarter" => Self::Months(3),
            "year" => Self::Months(12),
            _ => return None,
        })
    }

    fn for_truncation(name: &str) -> Option<Self> {
        Self::named(match name.to_ascii_lowercase().as_str() {
            "dd" => "day",
            "mm" | "mon" => "month",
            "yy" | "yyyy" => "year",
            other => other,
        })
    }

    fn for_counting(name: &str) -> Result<Self> {
        let period = Self::named(&name.to_ascii_lowercase().replace("dayofyear", "day"));
        period.ok_or_else(|| invalid!("there is no unit of time named {name}"))
    }

    /// The first day of the week, month, quarter or year.
    fn first_day(self, days: i32) -> Option<i32> {
        match self {
            Self::Micros(Self::WEEK) => days.checked_sub(day_of_week(days) - 1),
            Self::Micros(_) => None,
            Self::Months(length) => {
                let date = Date::from_days(days);
                Some(Date { month: date.month - (date.month - 1) % length, day: 1, ..date }.to_days())
            }
        }
    }

    fn start(self, instant: i64, zone: Zone) -> Option<i64> {
        let local = zone.to_local(instant);
        Some(match self {
            Self::Micros(length @ ..=DAY) => {
                zone.to_utc_preferring(local.checked_sub(local.rem_euclid(length))?, zone.offset_at(instant))
            }
            _ => zone.to_utc(i64::from(self.first_day(days_of(local))?).checked_mul(DAY)?),
        })
    }

    fn add(self, instant: i64, count: i64, zone: Zone) -> Result<i64> {
        match self {
            Self::Months(length) => shift(instant, count * i64::from(length), 0, 0, zone),
            Self::Micros(length) => {
                let micros = count.checked_mul(length).ok_or_else(out_of_range)?;
                shift(instant, 0, micros / DAY, micros % DAY, zone)
            }
        }
    }

    /// How many whole periods lie between two local times.
    fn count(self, start: i64, end: i64) -> i64 {
        match self {
            Self::Micros(length) => end.saturating_sub(start) / length,
            Self::Months(length) => {
                // A last day that is not complete does not count.
                let (first, last) = (days_of(start), days_of(end));
                let last = last - i32::from(last > first && time_of(end) < time_of(start))
                    + i32::from(last < first && time_of(end) > time_of(start));
                let packed = |date: Date| month_number(date) * 32 + i64::from(date.day);
                (packed(Date::from_days(last)) - packed(Date::from_days(first))) / 32 / i64::from(length)
            }
        }
    }
}
