//! The enumerations of `java.time`, each value the term `[number]`, and zones, each the term `[id]`.

use stepwell_java::time::{Zone, days_in_month};

use super::moment::{DAY, Moment, SECOND};
use super::{amounts, invalid};
use crate::library::strings::capitalize;
use crate::{Call, Outcome, SeqKind, Signal, Term, Value};

const DAYS: [&str; 7] = ["MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY", "SUNDAY"];
const MONTHS: [&str; 12] = [
    "JANUARY",
    "FEBRUARY",
    "MARCH",
    "APRIL",
    "MAY",
    "JUNE",
    "JULY",
    "AUGUST",
    "SEPTEMBER",
    "OCTOBER",
    "NOVEMBER",
    "DECEMBER",
];

#[derive(Clone, Copy)]
pub(super) enum Unit {
    Nanos(i128),
    Days(i64),
    Months(i64),
}

const UNITS: [(&str, &str, Unit); 10] = [
    ("Nanos", "NANOSECONDS", Unit::Nanos(1)),
    ("Micros", "MICROSECONDS", Unit::Nanos(1000)),
    ("Millis", "MILLISECONDS", Unit::Nanos(1_000_000)),
    ("Seconds", "", Unit::Nanos(SECOND)),
    ("Minutes", "", Unit::Nanos(60 * SECOND)),
    ("Hours", "", Unit::Nanos(3600 * SECOND)),
    ("Days", "", Unit::Days(1)),
    ("Weeks", "", Unit::Days(7)),
    ("Months", "", Unit::Months(1)),
    ("Years", "", Unit::Months(12)),
];

impl Unit {
    /// From the end of a method's name, such as `plusDays`, or from a constant's.
    pub fn named(name: &str) -> Option<Self> {
        UNITS
            .iter()
            .find(|(short, long, _)| short.eq_ignore_ascii_case(name) || !long.is_empty() && *long == name)
            .map(|(.., unit)| *unit)
    }

    pub fn of(value: &Value) -> Outcome<Self> {
        let name = value.parts("ChronoUnit").and_then(|parts| parts.first()?.str().ok());
        name.and_then(Self::named).ok_or_else(|| Signal::mismatch("a ChronoUnit", value))
    }

    pub fn nanos(self) -> Outcome<i128> {
        match self {
            Self::Nanos(nanos) => Ok(nanos),
            Self::Days(1) => Ok(DAY),
            _ => Err(invalid("Unit must not have an estimated duration")),
        }
    }
}

fn names(class: &str) -> &'static [&'static str] {
    match class {
        "DayOfWeek" => &DAYS,
        "Month" => &MONTHS,
        _ => &[],
    }
}

pub(super) fn constant(class: &str, number: i32) -> Value {
    Value::term(class, [number.into()])
}

/// A month or a day of the week, given as a number or as the constant.
pub(super) fn number_of(value: &Value) -> Outcome<i32> {
    if let Value::Term(term) = value { term.parts.first().unwrap_or(value) } else { value }.int()
}

pub(super) fn zone_value(zone: Zone) -> Value {
    Value::term(if matches!(zone, Zone::Offset(_)) { "ZoneOffset" } else { "ZoneId" }, [zone.id().into()])
}

pub(super) fn zone_of(value: &Value) -> Outcome<Zone> {
    match value.parts("ZoneId").or(value.parts("ZoneOffset")) {
        Some([id]) => parse_zone(id.str()?),
        _ => Err(Signal::mismatch("a ZoneId", value)),
    }
}

fn parse_zone(id: &str) -> Outcome<Zone> {
    if id == "Z" {
        Ok(Zone::Offset(0))
    } else {
        Zone::find(id).ok_or_else(|| invalid(format!("Unknown time-zone ID: {id}")))
    }
}

pub(super) fn show(term: &Term) -> Option<String> {
    match (&*term.class, term.parts.first()?) {
        ("ZoneId" | "ZoneOffset" | "TimeUnit" | "TextStyle", Value::Str(text)) => Some(text.to_string()),
        ("ChronoUnit", Value::Str(name)) => Some(capitalize(&name.to_lowercase())),
        (class, Value::Int(number)) => names(class).get(usize::try_from(number - 1).ok()?).map(|name| (*name).into()),
        _ => None,
    }
}

pub(super) fn call(term: &Term, call: Call<'_>) -> Outcome {
    let (class, this) = (&*term.class, term.parts.first().ok_or(Signal::Absent)?);
    let count = names(class).len() as i64;
    let unit = || Unit::named(this.str()?).ok_or(Signal::Absent);
    Ok(match (class, call.name, call.arguments) {
        ("ZoneId" | "ZoneOffset", "getId" | "getID", []) => this.clone(),
        ("ZoneOffset", "getTotalSeconds", []) => parse_zone(this.str()?)?.offset_at(0).into(),
        ("ChronoUnit" | "RoundingMode", "name", []) => this.clone(),
        ("ChronoUnit", "between", [start, end]) => amounts::between(moment(start)?, moment(end)?, unit()?)?.into(),
        ("TimeUnit", name, [amount]) if let Some(to) = name.strip_prefix("to").and_then(Unit::named) => {
            (i128::from(amount.long()?) * unit()?.nanos()? / to.nanos()?)
                .clamp(i64::MIN.into(), i64::MAX.into())
                .try_into()
                .map_or(Value::Null, Value::Long)
        }
        _ if count == 0 => return Err(Signal::Absent),
        (_, "getValue", []) => this.clone(),
        (_, "ordinal", []) => (this.int()? - 1).into(),
        (_, "name", []) => show(term).unwrap_or_default().into(),
        (_, "plus" | "minus", [amount]) => {
            let moved = this.long()? - 1 + amount.long()? % count * if call.name == "plus" { 1 } else { -1 };
            constant(class, moved.rem_euclid(count) as i32 + 1)
        }
        ("Month", "length", [is_leap]) => days_in_month(if is_leap.bool()? { 2000 } else { 2001 }, this.int()?).into(),
        (_, "getDisplayName", [style, _]) => {
            let full = capitalize(&show(term).unwrap_or_default().to_lowercase());
            let is_short = style.parts("TextStyle").is_some_and(|parts| parts == ["SHORT".into()]);
            full.get(..3).filter(|_| is_short).unwrap_or(&full).into()
        }
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn moment(value: &Value) -> Outcome<Moment> {
    Moment::of(value).ok_or_else(|| Signal::mismatch("a date or a time", value))
}

pub(super) fn call_static(class: &str, call: Call<'_>) -> Outcome {
    let all = names(class);
    let named = |name: &str| all.iter().position(|each| *each == name).map(|index| constant(class, index as i32 + 1));
    Ok(match (class, call.name, call.arguments) {
        ("ZoneOffset", "UTC", []) => zone_value(Zone::Offset(0)),
        ("ZoneOffset", "ofHours", [hours]) => match hours.int()? {
            hours @ -18..=18 => zone_value(Zone::Offset(hours * 3600)),
            hours => return Err(invalid(format!("Zone offset hours not in valid range: {hours}"))),
        },
        ("ZoneId", "systemDefault", []) => zone_value(Zone::UTC),
        ("TimeZone", "getTimeZone", [zone @ Value::Term(_)]) => zone_value(zone_of(zone)?),
        ("ZoneId" | "ZoneOffset", "of", [id]) | ("TimeZone", "getTimeZone", [id]) => zone_value(parse_zone(id.str()?)?),
        ("ChronoUnit" | "TimeUnit" | "TextStyle" | "IsoFields", name, []) => Value::term(class, [name.into()]),
        ("TemporalAdjusters", name, day) => Value::term(class, [&[name.into()], day].concat()),
        _ if all.is_empty() => return Err(Signal::Absent),
        (_, "values", []) => SeqKind::Array.of(all.iter().filter_map(|name| named(name)).collect::<Vec<_>>()),
        (_, "of", [number]) if (1..=all.len()).contains(&number.size()?) => constant(class, number.int()?),
        (_, "of", [number]) => {
            return Err(invalid(format!(
                "Invalid value for {}: {}",
                class.replace("Month", "MonthOfYear"),
                number.int()?
            )));
        }
        (_, "valueOf", [Value::Str(name)]) => named(name).ok_or_else(|| {
            Signal::throw("IllegalArgumentException", format!("No enum constant java.time.{class}.{name}"))
        })?,
        (_, name, []) => named(name).ok_or(Signal::Absent)?,
        _ => return Err(Signal::Absent),
    })
}
