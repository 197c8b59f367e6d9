//! `Trigger` and `OutputMode`.

use stepwell_sdk::streams;

use crate::arguments::{Arguments, members};
use crate::{Error, Object, Result};

const UNITS: [(&str, f64); 8] = [
    ("nanosecond", 1e-6),
    ("microsecond", 1e-3),
    ("millisecond", 1.0),
    ("second", 1e3),
    ("minute", 6e4),
    ("hour", 3.6e6),
    ("day", 8.64e7),
    ("week", 6.048e8),
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Trigger {
    Milliseconds(u64),
    Once,
    AvailableNow,
}

impl From<Trigger> for streams::Trigger {
    fn from(trigger: Trigger) -> Self {
        match trigger {
            Trigger::Milliseconds(interval) => Self::Interval(interval),
            Trigger::Once => Self::Once,
            Trigger::AvailableNow => Self::AvailableNow,
        }
    }
}

/// Reads `10 seconds` or `interval 1 minute 30 seconds`.
fn parse_milliseconds(text: &str) -> Option<u64> {
    let text = text.to_lowercase();
    let words: Vec<_> = text.split_whitespace().skip_while(|word| *word == "interval").collect();
    let (pairs @ [_, ..], []) = words.as_chunks::<2>() else { return None };
    let length = |[amount, unit]: &[&str; 2]| {
        let (_, size) = UNITS.iter().find(|(name, _)| *name == unit.trim_end_matches('s'))?;
        amount.parse::<f64>().ok().filter(|amount| *amount >= 0.0).map(|amount| amount * size)
    };
    pairs.iter().map(length).sum::<Option<f64>>().map(|milliseconds| milliseconds as u64)
}

/// Text, milliseconds, or an amount and its `TimeUnit`.
fn interval(arguments: &mut Arguments) -> Result<u64> {
    let text = match arguments.optional::<i64>() {
        Some(amount) => format!("{amount} {}", arguments.optional().unwrap_or_else(|| "milliseconds".to_owned())),
        None => arguments.take()?,
    };
    parse_milliseconds(&text)
        .ok_or_else(|| Error::illegal_argument(format!("`{text}` is not a time such as 10 seconds")))
}

members!(pub TRIGGER_CLASS(_: &(), arguments) {
    "ProcessingTime" => Object::Trigger(Trigger::Milliseconds(interval(arguments)?)),
    // It gives the same rows, and its interval is only that of its checkpoints.
    "Continuous" => interval(arguments).map(|_| Object::Trigger(Trigger::Milliseconds(0)))?,
    "Once" => Object::Trigger(Trigger::Once),
    "AvailableNow" => Object::Trigger(Trigger::AvailableNow),
});

members!(pub OUTPUT_MODE_CLASS(_: &(), arguments) {
    "Append" | "Update" | "Complete" => arguments.member,
});
