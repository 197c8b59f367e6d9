//! `java.text.DecimalFormat`, for writing with the usual patterns such as `#,##0.00`, `0.#%` and `$#.##`.

use bigdecimal::{BigDecimal, RoundingMode, Signed};

use super::decimals;
use crate::{Call, Outcome, Signal, Value};

struct Pattern<'a> {
    prefix: &'a str,
    whole: &'a str,
    fraction: &'a str,
    suffix: &'a str,
}

impl<'a> Pattern<'a> {
    fn parse(text: &'a str) -> Outcome<Self> {
        let is_digit_mark = |c: char| "#0,.".contains(c);
        let (prefix, rest) = text.split_at(text.find(is_digit_mark).unwrap_or(text.len()));
        let (number, suffix) = rest.split_at(rest.find(|c| !is_digit_mark(c)).unwrap_or(rest.len()));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        if whole.is_empty()
            || fraction.contains(['.', ','])
            || suffix.contains(is_digit_mark)
            || text.contains([';', '\'', '¤', '‰'])
        {
            return Err(Signal::refuse(format!("the DecimalFormat pattern {text} is not supported")));
        }
        Ok(Self { prefix, whole, fraction, suffix })
    }

    fn format(&self, value: &Value) -> Outcome<String> {
        let factor = if self.prefix.contains('%') || self.suffix.contains('%') { 100 } else { 1 };
        // A double is rounded by its exact binary value.
        let number = match value {
            Value::Double(_) | Value::Float(_) => BigDecimal::try_from(value.double()? * f64::from(factor))
                .map_err(|_| Signal::refuse("formatting NaN or an infinity is not supported"))?,
            _ => decimals::decimal(value)? * factor,
        };
        let digits =
            number.abs().with_scale_round(self.fraction.len() as i64, RoundingMode::HalfEven).to_plain_string();
        let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
        let least = |marks: &str| marks.matches('0').count();
        let fraction = format!("{:0<1$}", fraction.trim_end_matches('0'), least(self.fraction));
        let keeps_zero = least(self.fraction) == 0;
        let whole = format!("{:0>1$}", whole.trim_start_matches('0'), least(self.whole).max(keeps_zero.into()));
        let group = self.whole.rsplit_once(',').map_or(usize::MAX, |(_, last)| last.len().max(1));
        let groups: Vec<_> = whole.as_bytes().rchunks(group).rev().map(String::from_utf8_lossy).collect();
        let (sign, point) = (if number.is_negative() { "-" } else { "" }, if fraction.is_empty() { "" } else { "." });
        Ok(format!("{sign}{}{}{point}{fraction}{}", self.prefix, groups.join(","), self.suffix))
    }
}

/// `parts` is the pattern, or nothing for the class itself.
pub(super) fn call(parts: &[Value], call: Call<'_>) -> Outcome {
    match (parts, call.name, call.arguments) {
        ([], "new", [pattern]) => Pattern::parse(pattern.str()?).map(|_| Value::term("DecimalFormat", call.arguments)),
        ([pattern], "format", [number]) => Pattern::parse(pattern.str()?)?.format(number).map(Value::from),
        _ => Err(Signal::Absent),
    }
}
