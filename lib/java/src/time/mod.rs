//! `java.time`: the proleptic Gregorian calendar, time zones and `DateTimeFormatter` patterns.
//!
//! A day is counted from 1970-01-01. An instant, or a local date and time, is in microseconds from its start.

mod date;
mod fixed;
mod parse;
mod pattern;
mod print;
mod zone;
mod zone_names;

pub use date::{Date, day_of_week, days_in_month, days_of, iso_week, time_of};
pub use parse::Parsed;
pub use pattern::Pattern;
pub use zone::Zone;

pub const SECOND: i64 = 1_000_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;
