//! From a field's text to a typed value, by the rules of Spark's CSV reader, which are stricter than a cast's.

use std::str::FromStr;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, PrimitiveArray, StringViewArray};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type,
    Int64Type, TimestampMicrosecondType,
};
use serde::{Deserialize, Serialize};
use stepwell_java::number;
use stepwell_spark_core::{TimePolicy, Zone, cast, text};
use stepwell_spark_json::TimeFormats;

use crate::error::Result;
use crate::options::Options;
use crate::times::TimeOptions;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct ValueOptions {
    pub null_value: String,
    pub empty_value: String,
    /// The spellings of NaN, infinity and minus infinity.
    non_numbers: [String; 3],
    pub times: TimeOptions,
    prefers_date: bool,
}

impl ValueOptions {
    pub fn new(options: &mut Options) -> Result<Self> {
        let non_numbers = [("nanValue", "NaN"), ("positiveInf", "Inf"), ("negativeInf", "-Inf")];
        let values = Self {
            null_value: options.text("nullValue").unwrap_or_default(),
            empty_value: options.text("emptyValue").unwrap_or_default(),
            non_numbers: non_numbers.map(|(name, default)| options.text(name).unwrap_or_else(|| default.to_owned())),
            times: TimeOptions::new(options),
            prefers_date: options.flag("preferDate")?.unwrap_or(true)
                && !options.setting_is(TimePolicy::OPTION, "LEGACY"),
        };
        values.times.formats()?;
        Ok(values)
    }

    pub fn converter(&self) -> Result<Converter> {
        Ok(Converter { options: self.clone(), times: self.times.formats()? })
    }
}

pub(super) struct Converter {
    options: ValueOptions,
    pub times: TimeFormats,
}

impl Converter {
    /// Text that is not of the type becomes null.
    pub fn convert(&self, texts: &StringViewArray, to: &DataType) -> Result<ArrayRef> {
        Ok(match to {
            DataType::Utf8View => Arc::new(texts.clone()),
            DataType::Boolean => Arc::new(texts.iter().map(|text| boolean(text?)).collect::<BooleanArray>()),
            DataType::Int8 => each::<Int8Type>(texts, to, integer),
            DataType::Int16 => each::<Int16Type>(texts, to, integer),
            DataType::Int32 => each::<Int32Type>(texts, to, integer),
            DataType::Int64 => each::<Int64Type>(texts, to, integer),
            DataType::Float32 => each::<Float32Type>(texts, to, |text| {
                self.non_number(text).map(|value| value as f32).or_else(|| number::parse_float(text))
            }),
            DataType::Float64 => each::<Float64Type>(texts, to, |text| self.double(text)),
            DataType::Decimal128(precision, scale) => each::<Decimal128Type>(texts, to, |text| match text {
                _ if text.trim_ascii().len() != text.len() => None,
                _ if text.contains(',') => text::parse_decimal(&text.replace(',', ""), *precision, *scale),
                _ => text::parse_decimal(text, *precision, *scale),
            }),
            DataType::Date32 => each::<Date32Type>(texts, to, |text| self.times.parse_date(text)),
            DataType::Timestamp(_, Some(_)) => {
                each::<TimestampMicrosecondType>(texts, to, |text| self.times.parse_timestamp(text))
            }
            DataType::Timestamp(_, None) => {
                each::<TimestampMicrosecondType>(texts, to, |text| self.times.parse_local(text))
            }
            _ => cast::cast_array(&(Arc::new(texts.clone()) as ArrayRef), to, Zone::UTC)?,
        })
    }

    fn non_number(&self, text: &str) -> Option<f64> {
        let spellings = self.options.non_numbers.iter().zip([f64::NAN, f64::INFINITY, f64::NEG_INFINITY]);
        spellings.into_iter().find(|(spelling, _)| *spelling == text).map(|(_, value)| value)
    }

    pub fn double(&self, text: &str) -> Option<f64> {
        self.non_number(text).or_else(|| number::parse_double(text))
    }

    pub fn is_date(&self, text: &str) -> bool {
        self.options.prefers_date && self.times.is_date(text)
    }

    /// Whether a column of dates and timestamps can be read as timestamps.
    pub fn reads_dates_as_timestamps(&self) -> bool {
        let times = &self.options.times;
        times.get("timestampFormat").is_none() && times.get("dateFormat").is_none_or(|pattern| pattern == "yyyy-MM-dd")
    }
}

/// As Java reads one, in the digits of any script.
pub(super) fn integer<T: FromStr>(text: &str) -> Option<T> {
    text.parse().or_else(|_| number::with_ascii_digits(text).parse()).ok()
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    text.eq_ignore_ascii_case("true").then_some(true).or_else(|| text.eq_ignore_ascii_case("false").then_some(false))
}

fn each<T: ArrowPrimitiveType>(
    texts: &StringViewArray,
    to: &DataType,
    parse: impl Fn(&str) -> Option<T::Native>,
) -> ArrayRef {
    Arc::new(texts.iter().map(|text| parse(text?)).collect::<PrimitiveArray<T>>().with_data_type(to.clone()))
}
