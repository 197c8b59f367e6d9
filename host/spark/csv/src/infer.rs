//! Type inference: the narrowest type that holds a column's values.

use arrow::array::StringViewArray;
use arrow::datatypes::DataType;
use stepwell_spark_core::types;

use crate::convert::{Converter, boolean, integer};

/// In the order in which a value is tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum InferredType {
    Unknown,
    Int,
    Long,
    /// A whole number of this many digits.
    Decimal(u8),
    Double,
    Date,
    Timestamp,
    Boolean,
    Text,
}

impl InferredType {
    /// Widens the type until it holds `texts` too.
    pub fn observe(&mut self, texts: &StringViewArray, converter: &Converter) {
        for text in texts.iter().flatten() {
            if *self == Self::Text {
                break;
            }
            *self = self.merge(self.of(text, converter), converter);
        }
    }

    /// As in Spark, the types before `self` are not tried: after a date, `2024` is a timestamp.
    pub fn of(self, text: &str, converter: &Converter) -> Self {
        match self {
            Self::Unknown | Self::Int if integer::<i32>(text).is_some() => Self::Int,
            _ if self <= Self::Long && integer::<i64>(text).is_some() => Self::Long,
            _ if self < Self::Double
                && let Some(digits) = whole_digits(text) =>
            {
                Self::Decimal(digits)
            }
            _ if self <= Self::Double && converter.double(text).is_some() => Self::Double,
            _ if self <= Self::Date && converter.prefers_date && converter.times.is_date(text) => Self::Date,
            _ if self <= Self::Timestamp && converter.times.parse_timestamp(text).is_some() => Self::Timestamp,
            _ if boolean(text).is_some() => Self::Boolean,
            _ => Self::Text,
        }
    }

    pub fn merge(self, other: Self, converter: &Converter) -> Self {
        match (self.min(other), self.max(other)) {
            (low, high) if low == high || low == Self::Unknown => high,
            (Self::Int, Self::Decimal(digits)) => Self::Decimal(digits.max(10)),
            (Self::Long, Self::Decimal(digits)) => Self::Decimal(digits.max(20)),
            (_, high) if high <= Self::Double => high,
            (Self::Date, Self::Timestamp) if converter.reads_dates_as_timestamps => Self::Timestamp,
            _ => Self::Text,
        }
    }

    pub fn data_type(self) -> DataType {
        match self {
            Self::Int => types::INT,
            Self::Long => types::LONG,
            Self::Decimal(digits) => types::decimal(digits, 0),
            Self::Double => types::DOUBLE,
            Self::Date => types::DATE,
            Self::Timestamp => types::timestamp(),
            Self::Boolean => types::BOOLEAN,
            Self::Unknown | Self::Text => types::STRING,
        }
    }
}

/// The precision of a whole number that a decimal can hold.
fn whole_digits(text: &str) -> Option<u8> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let is_whole = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let precision = digits.trim_start_matches('0').len().max(1);
    (is_whole && precision <= 38).then_some(precision as u8)
}
