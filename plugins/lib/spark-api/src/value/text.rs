//! Values as the JVM's `toString` shows them.

use std::fmt::{self, Display};

use chrono::{DateTime, NaiveDate, NaiveDateTime};

use super::Value;
use crate::{Error, Result};

pub fn date(days: i32) -> String {
    NaiveDate::from_epoch_days(days).map_or_else(|| format!("day {days}"), |date| date.to_string())
}

/// `yyyy-MM-dd HH:mm:ss[.fraction]`, in UTC.
pub fn timestamp(micros: i64) -> String {
    let Some(time) = DateTime::from_timestamp_micros(micros) else { return format!("microsecond {micros}") };
    let text = time.naive_utc().to_string();
    if text.contains('.') { text.trim_end_matches('0').into() } else { text }
}

pub fn parse_date(text: &str) -> Result<i32> {
    let date = text.parse::<NaiveDate>().map_err(|_| Error::illegal_argument(format!("`{text}` is not a date")))?;
    Ok(date.to_epoch_days())
}

pub fn parse_timestamp(text: &str) -> Result<i64> {
    let time = NaiveDateTime::parse_from_str(text, "%Y-%m-%d %H:%M:%S%.f");
    let time = time.map_err(|_| Error::illegal_argument(format!("`{text}` is not a timestamp")))?;
    Ok(time.and_utc().timestamp_micros())
}

pub fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

impl Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => out.write_str("null"),
            Self::Unit => out.write_str("()"),
            Self::Bool(value) => value.fmt(out),
            Self::Byte(value) => value.fmt(out),
            Self::Short(value) => value.fmt(out),
            Self::Int(value) => value.fmt(out),
            Self::Long(value) => value.fmt(out),
            Self::Float(value) => stepwell_java::number::float_to_string(*value).fmt(out),
            Self::Double(value) => stepwell_java::number::double_to_string(*value).fmt(out),
            Self::Decimal(value) => out.write_str(&value.to_plain_string()),
            Self::Str(text) => out.write_str(text),
            Self::Binary(bytes) => write!(out, "[B@{}", hex::encode(bytes)),
            Self::Date(days) => out.write_str(&date(*days)),
            Self::Timestamp(micros) if micros % 1_000_000 == 0 => write!(out, "{}.0", timestamp(*micros)),
            Self::Timestamp(micros) => out.write_str(&timestamp(*micros)),
            Self::LocalTimestamp(micros) => {
                let text = DateTime::from_timestamp_micros(*micros).unwrap_or_default().naive_utc().to_string();
                out.write_str(&text.strip_suffix(":00").unwrap_or(&text).replace(' ', "T"))
            }
            Self::Seq(items) => write!(out, "List({})", joined(items.iter(), ", ")),
            Self::Array(items) => write!(out, "Array({})", joined(items.iter(), ", ")),
            Self::JavaList(items) => write!(out, "[{}]", joined(items.iter(), ", ")),
            Self::Set(items) => write!(out, "Set({})", joined(items.iter(), ", ")),
            Self::Tuple(items) => write!(out, "({})", joined(items.iter(), ",")),
            Self::Map(entries) => {
                write!(out, "Map({})", joined(entries.iter().map(|(key, value)| format!("{key} -> {value}")), ", "))
            }
            Self::Option(None) => out.write_str("None"),
            Self::Option(Some(value)) => write!(out, "Some({value})"),
            Self::Record(record) => {
                let name = record.class.rsplit('.').next().unwrap_or_default();
                write!(out, "{name}({})", joined(record.fields.iter().map(|(_, value)| value), ","))
            }
            Self::Row(row) => row.fmt(out),
            Self::Object(object) => object.fmt(out),
            Self::Function(function) => write!(out, "{function:?}"),
            Self::Named(argument) => write!(out, "{} = {}", argument.0, argument.1),
        }
    }
}
