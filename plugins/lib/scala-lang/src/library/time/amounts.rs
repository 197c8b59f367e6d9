//! `Duration`, `Period`, and moving a moment by an amount.

use stepwell_java::time::Date;

use super::constants::{Unit, moment};
use super::invalid;
use super::moment::{DAY, Moment, SECOND, Temporal};
use crate::{Call, Outcome, Signal, Value};

fn duration(nanos: i128) -> Value {
    Value::term("Duration", [Value::Long(nanos.div_euclid(SECOND) as i64), Value::Int(nanos.rem_euclid(SECOND) as i32)])
}

fn duration_of(value: &Value) -> Option<i128> {
    let [seconds, nano] = value.parts("Duration")? else { return None };
    Some(i128::from(seconds.long().ok()?) * SECOND + i128::from(nano.int().ok()?))
}

fn period(parts: [i64; 3]) -> Value {
    Value::term("Period", parts.map(|part| Value::Int(part as i32)))
}

fn period_of(value: &Value) -> Option<[i64; 3]> {
    let [years, months, days] = value.parts("Period")? else { return None };
    Some([years.long().ok()?, months.long().ok()?, days.long().ok()?])
}

fn check_unit(kind: Temporal, unit: Unit) -> Outcome<()> {
    let fits = match unit {
        Unit::Nanos(_) => kind.has_time(),
        Unit::Days(days) => kind.has_date() && kind != Temporal::YearMonth || kind == Temporal::Instant && days == 1,
        Unit::Months(_) => kind.has_date(),
    };
    if fits { Ok(()) } else { Err(invalid(format!("Unsupported unit for {kind:?}"))) }
}

pub(super) fn shift(from: Moment, amount: i64, unit: Unit) -> Outcome<Moment> {
    check_unit(from.kind, unit)?;
    Ok(match unit {
        Unit::Nanos(nanos) if from.kind.has_zone() => Moment { nanos: from.nanos + i128::from(amount) * nanos, ..from },
        Unit::Nanos(nanos) => from.at_local(from.local() + i128::from(amount) * nanos),
        Unit::Days(days) => from.at_local(from.local() + i128::from(amount) * i128::from(days) * DAY),
        Unit::Months(months) => {
            let date = from.date().plus_months(amount.saturating_mul(months));
            from.on_day(date.ok_or_else(|| invalid("the date is out of range"))?.to_days())
        }
    })
}

/// Adds a `Duration` or a `Period`, `sign` times.
pub(super) fn shift_by(from: Moment, amount: &Value, sign: i64) -> Outcome<Moment> {
    match (duration_of(amount), period_of(amount)) {
        (Some(nanos), _) => shift(from, sign, Unit::Nanos(nanos)),
        (_, Some([years, months, days])) => {
            let months = sign * (years * 12 + months);
            let moved = if months == 0 { from } else { shift(from, months, Unit::Months(1))? };
            if days == 0 { Ok(moved) } else { shift(moved, sign * days, Unit::Days(1)) }
        }
        _ => Err(Signal::mismatch("a Duration or a Period", amount)),
    }
}

fn month_number(date: Date) -> i64 {
    i64::from(date.year) * 12 + i64::from(date.month)
}

/// The number of whole units.
pub(super) fn between(start: Moment, end: Moment, unit: Unit) -> Outcome<i64> {
    check_unit(start.kind, unit)?;
    let end =
        if start.kind.has_zone() { Moment { zone: start.zone, ..end } } else { end.local_as(start.kind, start.zone) };
    Ok(match unit {
        Unit::Nanos(nanos) => ((end.nanos - start.nanos) / nanos) as i64,
        Unit::Days(days) => ((end.local() - start.local()) / DAY) as i64 / days,
        Unit::Months(months) => {
            let packed = |at: Moment| {
                (i128::from(month_number(at.date())) * 32 + i128::from(at.date().day)) * DAY + i128::from(at.time())
            };
            ((packed(end) - packed(start)) / (32 * DAY)) as i64 / months
        }
    })
}

pub(super) fn period_between(start: Moment, end: Moment) -> Outcome {
    let months = between(start, end, Unit::Months(1))?;
    let days = if months > 0 {
        i64::from(end.days() - shift(start, months, Unit::Months(1))?.days())
    } else {
        let (from, to) = (start.date(), end.date());
        let borrowed = month_number(to) - month_number(from) - months;
        match borrowed {
            0 => i64::from(to.day - from.day),
            1 => i64::from(end.days() - start.days()),
            _ => i64::from(to.day - from.day - stepwell_java::time::days_in_month(to.year, to.month)),
        }
    };
    Ok(period([months / 12, months % 12, days]))
}

pub(super) fn show(this: &Value) -> Option<String> {
    let part = |amount: i128, letter| if amount == 0 { String::new() } else { format!("{amount}{letter}") };
    if let Some([years, months, days]) = period_of(this) {
        let text = part(years.into(), 'Y') + &part(months.into(), 'M') + &part(days.into(), 'D');
        return Some(if text.is_empty() { "P0D".into() } else { format!("P{text}") });
    }
    let nanos = duration_of(this)?;
    let (minutes, rest) = (nanos / (60 * SECOND), nanos % (60 * SECOND));
    let seconds = format!("{}{}.{:09}", if rest < 0 { "-" } else { "" }, rest.abs() / SECOND, rest.abs() % SECOND);
    let seconds = if rest == 0 && nanos != 0 {
        String::new()
    } else {
        format!("{}S", seconds.trim_end_matches('0').trim_end_matches('.'))
    };
    Some(format!("PT{}{}{seconds}", part(minutes / 60, 'H'), part(minutes % 60, 'M')))
}

/// The unit at the end of a name such as `plusDays`.
pub(super) fn unit_after(name: &str, prefix: &str) -> Option<Unit> {
    Unit::named(name.strip_prefix(prefix)?)
}

pub(super) fn call(this: &Value, call: Call<'_>) -> Outcome {
    if let Some([years, months, days]) = period_of(this) {
        return Ok(match call.name {
            "getYears" => Value::Int(years as i32),
            "getMonths" => Value::Int(months as i32),
            "getDays" => Value::Int(days as i32),
            "toTotalMonths" => Value::Long(years * 12 + months),
            "isNegative" => (years.min(months).min(days) < 0).into(),
            "isZero" => ([years, months, days] == [0; 3]).into(),
            _ => return Err(Signal::Absent),
        });
    }
    let nanos = duration_of(this).ok_or(Signal::Absent)?;
    let other = |value| duration_of(value).ok_or_else(|| Signal::mismatch("a Duration", value));
    let seconds = nanos.div_euclid(SECOND) as i64;
    Ok(match (call.name, call.arguments) {
        ("getSeconds", []) => seconds.into(),
        ("getNano", []) => Value::Int(nanos.rem_euclid(SECOND) as i32),
        ("toHoursPart", []) => Value::Int((seconds / 3600 % 24) as i32),
        ("toMinutesPart", []) => Value::Int((seconds / 60 % 60) as i32),
        ("toSecondsPart", []) => Value::Int((seconds % 60) as i32),
        ("isNegative", []) => (nanos < 0).into(),
        ("isZero", []) => (nanos == 0).into(),
        ("abs", []) => duration(nanos.abs()),
        ("negated", []) => duration(-nanos),
        ("plus", [amount]) => duration(nanos + other(amount)?),
        ("minus", [amount]) => duration(nanos - other(amount)?),
        ("multipliedBy", [factor]) => duration(nanos.saturating_mul(factor.long()?.into())),
        ("dividedBy", [divisor]) => duration(
            nanos
                .checked_div(divisor.long()?.into())
                .ok_or_else(|| Signal::throw("ArithmeticException", "Cannot divide by zero"))?,
        ),
        (name, []) if let Some(unit) = unit_after(name, "to") => match unit.nanos()? {
            // From a second up, the JVM counts from the seconds, which are rounded down.
            length @ SECOND.. => Value::Long(seconds / (length / SECOND) as i64),
            length => Value::Long((nanos / length) as i64),
        },
        (name, [amount]) if let Some(unit) = unit_after(name, "plus") => {
            duration(nanos + i128::from(amount.long()?) * unit.nanos()?)
        }
        (name, [amount]) if let Some(unit) = unit_after(name, "minus") => {
            duration(nanos - i128::from(amount.long()?) * unit.nanos()?)
        }
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn call_static(class: &str, call: Call<'_>) -> Outcome {
    Ok(match (class, call.name, call.arguments, unit_after(call.name, "of")) {
        ("Duration", "ZERO", [], _) => duration(0),
        ("Duration", "between", [start, end], _) => {
            let (start, end) = (moment(start)?, moment(end)?);
            check_unit(start.kind, Unit::Nanos(1)).map(|()| duration(end.nanos - start.nanos))?
        }
        ("Duration", "of", [amount, unit], _) => duration(i128::from(amount.long()?) * Unit::of(unit)?.nanos()?),
        ("Duration", _, [amount], Some(unit)) => duration(i128::from(amount.long()?) * unit.nanos()?),
        ("Period", "between", [start, end], _) => period_between(moment(start)?, moment(end)?)?,
        ("Period", "of", [years, months, days], _) => period([years.long()?, months.long()?, days.long()?]),
        ("Period", _, [amount], Some(Unit::Days(days))) => period([0, 0, i64::from(amount.int()?) * days]),
        ("Period", _, [amount], Some(Unit::Months(1))) => period([0, amount.long()?, 0]),
        ("Period", _, [amount], Some(Unit::Months(_))) => period([amount.long()?, 0, 0]),
        _ => return Err(Signal::Absent),
    })
}
