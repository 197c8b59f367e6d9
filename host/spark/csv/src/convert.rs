//! From a field's text to a typed value, by the rules of Spark's CSV reader, which are stricter than a cast's.

use std::str::FromStr;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, PrimitiveArray, StringViewArray};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type,
    Int64Type, TimestampMicrosecondType,
};
use stepwell_java::number;
use stepwell_spark_core::{Result, TimePolicy, Zone, cast, text};
use stepwell_spark_json::TimeFormats;

use crate::CsvOptions;

pub struct Converter {
    null_value: String,
    empty_value: String,
    /// NaN and the infinities, with their spellings.
    non_numbers: [(String, f64); 3],
    pub times: TimeFormats,
    pub(crate) prefers_date: bool,
    /// Whether a column of dates and timestamps can be read as timestamps.
    pub(crate) reads_dates_as_timestamps: bool,
}

pub struct Converted {
    pub values: ArrayRef,
    /// The rows whose text is not of the type, and that became null.
    pub rejected: Vec<usize>,
    /// Whether commas were left out of a decimal, as they are between thousands.
    pub dropped_commas: bool,
}

impl Converter {
    pub fn new(options: &CsvOptions) -> Result<Self> {
        let text = |name: &str, default: &str| options.text(name).unwrap_or(default).to_owned();
        let is_legacy = TimePolicy::named(options.text(TimePolicy::OPTION))? == TimePolicy::Legacy;
        Ok(Self {
            null_value: text("nullValue", ""),
            empty_value: text("emptyValue", ""),
            non_numbers: [
                (text("nanValue", "NaN"), f64::NAN),
                (text("positiveInf", "Inf"), f64::INFINITY),
                (text("negativeInf", "-Inf"), f64::NEG_INFINITY),
            ],
            times: options.times()?,
            prefers_date: options.flag("preferDate")?.unwrap_or(true) && !is_legacy,
            reads_dates_as_timestamps: options.text("timestampFormat").is_none()
                && options.text("dateFormat").is_none_or(|pattern| pattern == "yyyy-MM-dd"),
        })
    }

    /// The text that stands for null, as an empty field without quotes does.
    pub fn null_value(&self) -> &str {
        &self.null_value
    }

    /// The text that `""` stands for.
    pub fn empty_value(&self) -> &str {
        &self.empty_value
    }

    pub fn convert(&self, texts: &StringViewArray, to: &DataType) -> Result<Converted> {
        let mut dropped_commas = false;
        let values: ArrayRef = match to {
            DataType::Null => arrow::array::new_null_array(to, texts.len()),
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
                _ if text.contains(',') => {
                    dropped_commas = true;
                    text::parse_decimal(&text.replace(',', ""), *precision, *scale)
                }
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
        };
        let mut rejected = Vec::new();
        if values.null_count() > texts.null_count() {
            rejected.extend((0..texts.len()).filter(|row| values.is_null(*row) && texts.is_valid(*row)));
        }
        Ok(Converted { values, rejected, dropped_commas })
    }

    fn non_number(&self, text: &str) -> Option<f64> {
        self.non_numbers.iter().find(|(spelling, _)| spelling == text).map(|(_, value)| *value)
    }

    pub(crate) fn double(&self, text: &str) -> Option<f64> {
        self.non_number(text).or_else(|| number::parse_double(text))
    }
}

/// As Java reads one, in the digits of any script.
pub(crate) fn integer<T: FromStr>(text: &str) -> Option<T> {
    text.parse().or_else(|_| number::with_ascii_digits(text).parse()).ok()
}

pub(crate) fn boolean(text: &str) -> Option<bool> {
    text.eq_ignore_ascii_case("true").then_some(true).or_else(|| text.eq_ignore_ascii_case("false").then_some(false))
}

fn each<T: ArrowPrimitiveType>(
    texts: &StringViewArray,
    to: &DataType,
    mut parse: impl FnMut(&str) -> Option<T::Native>,
) -> ArrayRef {
    Arc::new(texts.iter().map(|text| parse(text?)).collect::<PrimitiveArray<T>>().with_data_type(to.clone()))
}
