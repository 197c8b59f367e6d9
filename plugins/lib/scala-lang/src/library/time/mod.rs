//! The basics of `java.time`, and the older `java.sql.Date`, `Timestamp` and `SimpleDateFormat`.
//! The JVM's default zone is UTC.

mod amounts;
mod constants;
mod moment;
mod temporal;
mod text;

pub use moment::{Moment, Temporal};

use crate::{Call, Outcome, Signal, Term, Value};

pub(super) fn call(this: &Value, term: &Term, call: Call<'_>) -> Outcome {
    match (Moment::of(this), &*term.class) {
        (Some(moment), _) => temporal::call(moment, call),
        (_, "Duration" | "Period") => amounts::call(this, call),
        (_, "DateTimeFormatter" | "SimpleDateFormat") => text::call(term, call),
        _ => constants::call(term, call),
    }
}

pub(super) fn call_static(class: &str, call: Call<'_>) -> Outcome {
    match (Temporal::named(class), class) {
        (Some(kind), _) => temporal::call_static(kind, call),
        (_, "Duration" | "Period") => amounts::call_static(class, call),
        (_, "DateTimeFormatter" | "SimpleDateFormat") => text::call_static(class, call),
        _ => constants::call_static(class, call),
    }
}

pub(super) fn show(this: &Value, term: &Term) -> Option<String> {
    Moment::of(this).map_or_else(|| amounts::show(this).or_else(|| constants::show(term)), text::show)
}

/// The JVM's hash code of a date, which orders maps that have dates as keys.
pub(crate) fn hash_code(term: &Term) -> Option<i32> {
    let moment = Moment::from_term(term)?;
    let (date, fold) = (moment.date(), |bits: i64| (bits ^ (bits as u64 >> 32) as i64) as i32);
    let of_date = (date.year & !0x7ff) ^ (date.year << 11).wrapping_add((date.month << 6) + date.day);
    Some(match moment.kind {
        Temporal::LocalDate => of_date,
        Temporal::LocalTime => fold(moment.time()),
        Temporal::LocalDateTime => of_date ^ fold(moment.time()),
        Temporal::YearMonth => date.year ^ (date.month << 27),
        Temporal::Instant => fold(moment.seconds()).wrapping_add(moment.nano().wrapping_mul(51)),
        _ => fold(moment.millis()),
    })
}

fn invalid(message: impl AsRef<str>) -> Signal {
    Signal::throw("DateTimeException", message)
}
