//! A step's dates and timestamps as chrono's types. A timestamp is the time on a clock in the session's zone.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};

use crate::{FromValue, Result, Value};

const TIMESTAMP: &str = "%Y-%m-%d %H:%M:%S%.f";

/// An application's JSON has no dates, so text is taken too.
fn text_of(value: Value, expected: &str) -> Result<String> {
    match value {
        Value::Date(text) | Value::Timestamp(text) | Value::Text(text) => Ok(text),
        Value::Option(Some(inner)) => text_of(*inner, expected),
        other => Err(format!("expected {expected}, but got {}", other.kind()).into()),
    }
}

impl FromValue for NaiveDate {
    fn type_name() -> String {
        "Date".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let text = text_of(value, "a date")?;
        Ok(text.parse().map_err(|_| format!("`{text}` is not a date such as 2024-05-06"))?)
    }
}

impl FromValue for NaiveDateTime {
    fn type_name() -> String {
        "Timestamp".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let text = text_of(value, "a timestamp")?;
        let midnight = || text.parse::<NaiveDate>().map(|date| date.and_time(NaiveTime::MIN));
        let parsed = Self::parse_from_str(&text, TIMESTAMP).or_else(|_| text.parse()).or_else(|_| midnight());
        Ok(parsed.map_err(|_| format!("`{text}` is not a timestamp such as 2024-05-06 07:08:09"))?)
    }
}

impl From<NaiveDate> for Value {
    fn from(date: NaiveDate) -> Self {
        Self::Date(date.to_string())
    }
}

impl From<NaiveDateTime> for Value {
    fn from(time: NaiveDateTime) -> Self {
        Self::Timestamp(time.format(TIMESTAMP).to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_read_from_text_and_come_back_the_same() {
        let time = NaiveDate::from_ymd_opt(2024, 2, 29).unwrap().and_hms_micro_opt(7, 8, 9, 500_001).unwrap();
        assert_eq!(NaiveDateTime::from_value(time.into()), Ok(time));
        assert_eq!(NaiveDateTime::from_value("2024-02-29T07:08:09.500001".into()), Ok(time));
        assert_eq!(NaiveDateTime::from_value(time.date().into()), Ok(time.date().into()));
        assert_eq!(NaiveDate::from_value("2024-02-29".into()), Ok(time.date()));
        assert!(NaiveDate::from_value("2023-02-29".into()).is_err());
        assert!(NaiveDate::from_value(time.into()).is_err(), "the time would be lost");
    }
}
