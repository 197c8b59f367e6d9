//! The methods of dates, times and instants.

use stepwell_java::time::{Date, Zone, day_of_week, days_in_month, iso_week};

use super::amounts::{self, shift, unit_after};
use super::constants::{Unit, constant, moment, number_of, zone_of, zone_value};
use super::moment::{DAY, Moment, SECOND, Temporal};
use super::{invalid, text};
use crate::library::predef;
use crate::runtime::OrElse;
use crate::{Call, Outcome, Signal, Value};

/// The fields of a time of day, each with its length in nanoseconds and its number of values.
const CLOCK: [(&str, i128, i128); 4] =
    [("Hour", 3600 * SECOND, 24), ("Minute", 60 * SECOND, 60), ("Second", SECOND, 60), ("Nano", 1, SECOND)];

fn date_of(year: i32, month: i32, day: i32) -> Outcome<i32> {
    Date::new(year, month, day)
        .map(Date::to_days)
        .ok_or_else(|| invalid(format!("Invalid date {year}-{month:02}-{day:02}")))
}

/// From an hour, a minute and so on.
fn time_of(fields: &[Value]) -> Outcome<i128> {
    fields.iter().zip(CLOCK).map(|(value, field)| clock_field(value, field)).sum()
}

fn clock_field(value: &Value, (name, length, count): (&str, i128, i128)) -> Outcome<i128> {
    let number = i128::from(value.int()?);
    if (0..count).contains(&number) {
        Ok(number * length)
    } else {
        Err(invalid(format!("Invalid value for {name}: {number}")))
    }
}

pub(super) fn call(this: Moment, call: Call<'_>) -> Outcome {
    let other = || call.arguments.first().map_or(Err(Signal::Absent), moment);
    Ok(match (call.name, call.arguments) {
        ("isBefore" | "before", [_]) => (this.nanos < other()?.nanos).into(),
        ("isAfter" | "after", [_]) => (this.nanos > other()?.nanos).into(),
        ("isEqual", [_]) => (this.nanos == other()?.nanos).into(),
        ("compareTo", [_]) if this.kind == Temporal::LocalDate => {
            let (a, b) = (this.date(), other()?.date());
            [a.year - b.year, a.month - b.month, a.day - b.day]
                .into_iter()
                .find(|difference| *difference != 0)
                .unwrap_or(0)
                .into()
        }
        ("format", [formatter]) => text::format(this, formatter)?,
        ("until", [_]) => amounts::period_between(this, other()?)?,
        ("until", [_, unit]) => amounts::between(this, other()?, Unit::of(unit)?)?.into(),
        ("getTime" | "toEpochMilli", []) => this.millis().into(),
        ("getNanos", []) => this.nano().into(),
        ("getEpochSecond" | "toEpochSecond", []) => this.seconds().into(),
        ("toEpochSecond", [zone]) => this.local_as(Temporal::ZonedDateTime, zone_of(zone)?).seconds().into(),
        ("getZone", []) => zone_value(this.zone),
        ("getOffset", []) => zone_value(Zone::Offset(this.offset())),
        _ => return field(this, call).or_try(|| derive(this, call)?.value()),
    })
}

fn field(this: Moment, call: Call<'_>) -> Outcome {
    if let Some((_, length, count)) = CLOCK.iter().find(|(name, ..)| call.name.strip_prefix("get") == Some(name)) {
        return if this.kind.has_time() {
            Ok(Value::Int((i128::from(this.time()) / length % count) as i32))
        } else {
            Err(Signal::Absent)
        };
    }
    let date = this.date();
    let is_leap = days_in_month(date.year, 2) == 29;
    Ok(match (call.name, call.arguments) {
        ("toSecondOfDay", []) => Value::Int((this.time() / SECOND as i64) as i32),
        _ if !this.kind.has_date() || this.kind.is_legacy() => return Err(Signal::Absent),
        ("getYear", []) => date.year.into(),
        ("getMonthValue", []) => date.month.into(),
        ("getMonth", []) => constant("Month", date.month),
        ("getDayOfMonth", []) => date.day.into(),
        ("getDayOfYear", []) => date.day_of_year().into(),
        ("getDayOfWeek", []) => constant("DayOfWeek", day_of_week(this.days())),
        ("lengthOfMonth", []) => days_in_month(date.year, date.month).into(),
        ("lengthOfYear", []) => (365 + i32::from(is_leap)).into(),
        ("isLeapYear", []) => is_leap.into(),
        ("toEpochDay", []) => Value::Long(this.days().into()),
        ("get", [field]) => match field.parts("IsoFields").and_then(|parts| parts.first()?.str().ok()) {
            Some("QUARTER_OF_YEAR") => date.quarter().into(),
            Some("WEEK_BASED_YEAR") => iso_week(date.to_days()).0.into(),
            Some("WEEK_OF_WEEK_BASED_YEAR") => iso_week(date.to_days()).1.into(),
            _ => return Err(Signal::Absent),
        },
        _ => return Err(Signal::Absent),
    })
}

fn derive(this: Moment, call: Call<'_>) -> Outcome<Moment> {
    let date = this.date();
    let clamped = |year, month| {
        Ok::<_, Signal>(this.on_day(date_of(year, month, 1)? + date.day.min(days_in_month(year, month)) - 1))
    };
    let as_local = |kind| this.local_as(kind, Zone::UTC);
    let at_time = |time| as_local(Temporal::LocalDateTime).at_local(i128::from(this.days()) * DAY + time);
    let sign = if call.name.starts_with("minus") { -1 } else { 1 };
    Ok(match (call.name, call.arguments) {
        ("plus" | "minus", [amount]) => amounts::shift_by(this, amount, sign)?,
        ("plus" | "minus", [amount, unit]) => shift(this, amount.long()?.saturating_mul(sign), Unit::of(unit)?)?,
        (name, [amount]) if let Some(unit) = unit_after(name, "plus").or(unit_after(name, "minus")) => {
            shift(this, amount.long()?.saturating_mul(sign), unit)?
        }
        (name, [value])
            if let Some(field @ (_, length, count)) =
                CLOCK.into_iter().find(|(field, ..)| name.strip_prefix("with") == Some(field)) =>
        {
            this.at_local(this.local() - i128::from(this.time()) / length % count * length + clock_field(value, field)?)
        }
        ("withYear", [year]) => clamped(year.int()?, date.month)?,
        ("withMonth", [month]) => clamped(date.year, month.int()?)?,
        ("withDayOfMonth", [day]) => this.on_day(date_of(date.year, date.month, day.int()?)?),
        ("withDayOfYear", [day]) => this.on_day(day_of_year(date.year, day.int()?)?),
        ("with", [adjuster]) => this.on_day(adjusted(this, adjuster)?),
        ("truncatedTo", [unit]) => this.at_local(this.local() - i128::from(this.time()) % Unit::of(unit)?.nanos()?),
        ("toLocalDate", []) => as_local(Temporal::LocalDate),
        ("toLocalTime", []) => as_local(Temporal::LocalTime),
        ("toLocalDateTime" | "atStartOfDay", []) => as_local(Temporal::LocalDateTime),
        ("atTime", [time]) => at_time(moment(time)?.nanos),
        ("atTime", fields) => at_time(time_of(fields)?),
        ("atDay", [day]) => as_local(Temporal::LocalDate).on_day(date_of(date.year, date.month, day.int()?)?),
        ("atEndOfMonth", []) => {
            as_local(Temporal::LocalDate).on_day(this.days() + days_in_month(date.year, date.month) - 1)
        }
        ("toInstant", []) if this.kind == Temporal::SqlDate => {
            return Err(Signal::bare("UnsupportedOperationException"));
        }
        ("toInstant", []) => this.instant_as(Temporal::Instant, Zone::UTC),
        ("toInstant", [zone]) => {
            this.local_as(Temporal::ZonedDateTime, zone_of(zone)?).instant_as(Temporal::Instant, Zone::UTC)
        }
        ("toOffsetDateTime", []) => this.instant_as(Temporal::OffsetDateTime, this.zone),
        ("toZonedDateTime", []) => this.instant_as(Temporal::ZonedDateTime, this.zone),
        ("withZoneSameInstant" | "atZoneSameInstant", [zone]) => {
            this.instant_as(Temporal::ZonedDateTime, zone_of(zone)?)
        }
        ("withOffsetSameInstant", [zone]) => this.instant_as(Temporal::OffsetDateTime, zone_of(zone)?),
        ("atZone" | "atOffset" | "atStartOfDay" | "withZoneSameLocal", [zone]) => {
            let kind = if call.name == "atOffset" { Temporal::OffsetDateTime } else { Temporal::ZonedDateTime };
            if this.kind == Temporal::Instant {
                this.instant_as(kind, zone_of(zone)?)
            } else {
                this.local_as(kind, zone_of(zone)?)
            }
        }
        _ => return Err(Signal::Absent),
    })
}

fn day_of_year(year: i32, day: i32) -> Outcome<i32> {
    let days = date_of(year, 1, 1)?.saturating_add(day).saturating_sub(1);
    if Date::from_days(days).year == year {
        Ok(days)
    } else {
        Err(invalid(format!("Invalid value for DayOfYear: {day}")))
    }
}

/// The day to which a `TemporalAdjusters` value or a `DayOfWeek` moves a date.
fn adjusted(this: Moment, adjuster: &Value) -> Outcome<i32> {
    let (date, today) = (this.date(), this.days());
    if let Some([day]) = adjuster.parts("DayOfWeek") {
        return Ok(today + day.int()? - day_of_week(today));
    }
    let Some([name, day @ ..]) = adjuster.parts("TemporalAdjusters") else {
        return Err(Signal::mismatch("a TemporalAdjuster", adjuster));
    };
    let (first, weekday) = (today - date.day + 1, day.first().map_or(Ok(0), number_of)?);
    let last = first + days_in_month(date.year, date.month) - 1;
    let forward = |from: i32| from + (weekday - day_of_week(from)).rem_euclid(7);
    Ok(match name.str()? {
        "firstDayOfMonth" => first,
        "lastDayOfMonth" => last,
        "firstDayOfNextMonth" => last + 1,
        "firstDayOfYear" => date_of(date.year, 1, 1)?,
        "lastDayOfYear" => date_of(date.year, 12, 31)?,
        "next" => forward(today + 1),
        "nextOrSame" => forward(today),
        "previous" => forward(today - 7),
        "previousOrSame" => forward(today - 6),
        "firstInMonth" => forward(first),
        "lastInMonth" => forward(last - 6),
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn call_static(kind: Temporal, call: Call<'_>) -> Outcome {
    let instant = |nanos| Moment::new(Temporal::Instant, nanos);
    let local = |nanos, zone| instant(nanos).local_as(kind, zone);
    let day = |days: i32| i128::from(days) * DAY;
    let now = || instant(predef::now().as_micros() as i128 * 1000);
    let (arguments, zone) = match call.arguments.split_last().map(|(last, rest)| (zone_of(last), rest)) {
        Some((Ok(zone), rest)) => (rest, zone),
        _ => (call.arguments, Zone::UTC),
    };
    match (call.name, arguments) {
        ("now" | "new", []) => now().instant_as(kind, zone),
        ("EPOCH" | "MIDNIGHT", []) => local(0, zone),
        ("NOON", []) => local(DAY / 2, zone),
        ("parse" | "valueOf", [Value::Str(text), formatter @ ..]) => text::parse(kind, text, formatter.first())?,
        ("new" | "ofEpochMilli", [millis]) => instant(i128::from(millis.long()?) * 1_000_000).instant_as(kind, zone),
        ("ofEpochSecond", [seconds, nano @ ..]) => {
            instant(i128::from(seconds.long()?) * SECOND + i128::from(nano.first().map_or(Ok(0), Value::long)?))
                .instant_as(kind, zone)
        }
        ("ofInstant", [source]) => moment(source)?.instant_as(kind, zone),
        ("from", [source]) if kind.has_zone() || kind.is_legacy() || kind == Temporal::Instant => {
            moment(source).map(|m| m.instant_as(kind, m.zone))?
        }
        ("from" | "valueOf" | "of", [source]) => moment(source)?.local_as(kind, zone),
        ("ofEpochDay", [days]) => local(i128::from(days.long()?) * DAY, zone),
        ("ofSecondOfDay", [seconds]) if !(0..86_400).contains(&seconds.long()?) => {
            return Err(invalid(format!("Invalid value for SecondOfDay: {}", seconds.long()?)));
        }
        ("ofSecondOfDay", [seconds]) => local(i128::from(seconds.long()?) * SECOND, zone),
        ("ofYearDay", [year, number]) => local(day(day_of_year(year.int()?, number.int()?)?), zone),
        ("of", fields) if kind == Temporal::LocalTime => local(time_of(fields)?, zone),
        ("of", [year, month]) if kind == Temporal::YearMonth => {
            local(day(date_of(year.int()?, number_of(month)?, 1)?), zone)
        }
        ("of", [date, time]) => local(moment(date)?.nanos + moment(time)?.nanos, zone),
        ("of", [year, month, number, time @ ..]) => {
            local(day(date_of(year.int()?, number_of(month)?, number.int()?)?) + time_of(time)?, zone)
        }
        _ => return Err(Signal::Absent),
    }
    .value()
}
