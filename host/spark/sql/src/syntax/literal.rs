//! Numbers, strings, typed literals and intervals.

use bigdecimal::{BigDecimal, ToPrimitive};
use datafusion::scalar::ScalarValue;
use stepwell_spark_core::interval::{self, Fields};
use stepwell_spark_core::{Typed, types};

use super::ast::ExprKind;
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{At, Error, Result};

const INTERVAL_UNITS: [&str; 10] =
    ["year", "month", "week", "day", "hour", "minute", "second", "millisecond", "microsecond", "nanosecond"];

impl Parser {
    pub fn literal(&mut self) -> Result<Option<ExprKind>> {
        let start = self.here();
        let value = if let Some(text) = self.signed_number(&["-"]) {
            Typed::literal(number(&text).at(&self.since(&start))?)
        } else if let Some(mut text) = self.string() {
            while let Some(adjacent) = self.string() {
                text.push_str(&adjacent);
            }
            Typed::string(text)
        } else if let Some(word) = self.eat_any(&["NULL", "TRUE", "FALSE"]) {
            if word == "NULL" { Typed::void() } else { Typed::literal(word == "TRUE") }
        } else if self.is("INTERVAL") && (self.interval_unit_at(1).is_some() || matches!(self.kind(1), Kind::Text(_))) {
            self.skip(1);
            let interval = self.interval();
            interval.at(&self.since(&start))?
        } else {
            return self.typed_text();
        };
        Ok(Some(ExprKind::Literal(Box::new(value))))
    }

    pub fn string(&mut self) -> Option<String> {
        let Kind::Text(text) = self.kind(0).clone() else { return None };
        self.skip(1);
        Some(text)
    }

    pub fn signed_number(&mut self, signs: &[&str]) -> Option<String> {
        let digits = usize::from(self.is_any_at(0, signs));
        let text =
            (*self.kind(digits) == Kind::Number).then(|| (0..=digits).map(|ahead| self.text(ahead)).collect())?;
        self.skip(digits + 1);
        Some(text)
    }

    fn typed_text(&mut self) -> Result<Option<ExprKind>> {
        let (Kind::Word, Kind::Text(text)) = (self.kind(0), self.kind(1)) else { return Ok(None) };
        let literal = match self.text(0).to_ascii_uppercase().as_str() {
            "DATE" => ExprKind::TypedText(types::DATE, text.clone()),
            "TIMESTAMP" | "TIMESTAMP_LTZ" => ExprKind::TypedText(types::timestamp(), text.clone()),
            "TIMESTAMP_NTZ" => ExprKind::TypedText(types::TIMESTAMP_NTZ, text.clone()),
            "X" => {
                let bytes = hex::decode(format!("{}{text}", "0".repeat(text.len() % 2)));
                let bytes = bytes.map_err(|_| self.here().error(format!("'{text}' is not hexadecimal")))?;
                ExprKind::Literal(Box::new(Typed::literal(ScalarValue::Binary(Some(bytes)))))
            }
            _ => return Ok(None),
        };
        self.skip(2);
        Ok(Some(literal))
    }

    /// The unit of the `value unit` pair that starts `ahead`.
    fn interval_unit_at(&self, ahead: usize) -> Option<&'static str> {
        let value = ahead + usize::from(self.is_any_at(ahead, &["-", "+"]));
        if !matches!((self.kind(value), self.kind(value + 1)), (Kind::Number | Kind::Text(_), Kind::Word)) {
            return None;
        }
        let word = self.text(value + 1).to_ascii_lowercase();
        INTERVAL_UNITS.into_iter().find(|unit| word.strip_suffix('s').unwrap_or(&word) == *unit)
    }

    fn interval(&mut self) -> Result<Typed> {
        let mut parts: Vec<(String, &str)> = Vec::new();
        while let Some(unit) = self.interval_unit_at(0) {
            let is_negative = self.eat_any(&["-", "+"]) == Some("-");
            let value = self.string().or_else(|| self.signed_number(&[])).unwrap_or_default();
            let value = match value.strip_prefix('-') {
                _ if !is_negative => value,
                Some(magnitude) => magnitude.to_owned(),
                None => format!("-{}", value.trim_start_matches('+')),
            };
            self.skip(1);
            if parts.is_empty() && self.eat("TO") {
                let end = self.name()?;
                let fields = Fields::parse(&format!("interval {unit} to {end}"));
                let fields = fields.ok_or_else(|| Error::new(format!("there is no interval from {unit} to {end}")))?;
                return Ok(interval::qualified_literal(&value, fields)?);
            }
            parts.push((value, unit));
        }
        if parts.is_empty() {
            return Ok(interval::text_literal(&self.string().unwrap_or_default())?);
        }
        Ok(interval::literal(&parts.iter().map(|(value, unit)| (value.as_str(), *unit)).collect::<Vec<_>>())?)
    }
}

/// The value of a number as written: the narrowest of int, bigint and decimal, unless an exponent or a suffix decides.
fn number(text: &str) -> Result<ScalarValue> {
    let text = text.to_ascii_uppercase();
    let digits = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    let double = || digits.parse::<f64>().ok().filter(|value| value.is_finite()).map(ScalarValue::from);
    let (value, type_name) = match text.get(digits.len()..).unwrap_or_default() {
        "Y" => (digits.parse::<i8>().ok().map(ScalarValue::from), "tinyint"),
        "S" => (digits.parse::<i16>().ok().map(ScalarValue::from), "smallint"),
        "L" => (digits.parse::<i64>().ok().map(ScalarValue::from), "bigint"),
        "F" => (digits.parse::<f32>().ok().filter(|value| value.is_finite()).map(ScalarValue::from), "float"),
        "D" => (double(), "double"),
        "" if digits.contains('E') => (double(), "double"),
        "" => {
            let integer =
                digits.parse::<i32>().map(ScalarValue::from).or_else(|_| digits.parse::<i64>().map(Into::into));
            (integer.ok().or_else(|| decimal(digits)), "decimal")
        }
        _ => (decimal(digits), "decimal"),
    };
    value.ok_or_else(|| Error::new(format!("the number {digits} does not fit in a {type_name}")))
}

fn decimal(digits: &str) -> Option<ScalarValue> {
    let value: BigDecimal = digits.parse().ok()?;
    let scale = i8::try_from(value.fractional_digit_count()).ok()?.max(0);
    let unscaled = value.with_scale(scale.into()).into_bigint_and_exponent().0.to_i128()?;
    let precision = (unscaled.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1).max(scale.unsigned_abs());
    (precision <= 38).then_some(ScalarValue::Decimal128(Some(unscaled), precision, scale))
}
