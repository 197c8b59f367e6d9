//! `java.text.DecimalFormat`, for writing with the usual patterns such as `#,##0.00`, `0.#%` and `$#.##`.

use crate::digits::{Digits, Rounding};
use crate::{Error, Result, append};

/// `DecimalFormat` prints no more of a double's digits before the point, and after it.
const MAX_WHOLE: usize = 309;
const MAX_FRACTION: i32 = 340;

#[derive(Default)]
pub struct DecimalFormat {
    prefix: String,
    suffix: String,
    least_whole: usize,
    group: usize,
    least_fraction: i32,
    most_fraction: i32,
    ends_in_point: bool,
    percent: bool,
}

impl DecimalFormat {
    pub fn with_fraction(digits: i32) -> Self {
        let digits = digits.min(MAX_FRACTION);
        Self { least_whole: 1, group: 3, least_fraction: digits, most_fraction: digits, ..Self::default() }
    }

    pub fn parse(pattern: &str) -> Result<Self> {
        let is_digit = |c: char| "#0,.".contains(c);
        let (prefix, rest) = pattern.split_at(pattern.find(is_digit).unwrap_or(pattern.len()));
        let (number, suffix) = rest.split_at(rest.find(|c| !is_digit(c)).unwrap_or(rest.len()));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let has_marks = pattern.contains([';', '\'', '¤', '‰']) || pattern.matches('%').count() > 1;
        let is_short = whole.matches('0').count() <= MAX_WHOLE && fraction.len() <= MAX_FRACTION as usize;
        let is_plain = !has_marks && is_short && !suffix.contains(is_digit) && !suffix.starts_with('E');
        let is_ordered = !whole.replace(',', "").contains("0#") && !fraction.contains("#0") && !whole.ends_with(',');
        if !is_plain || !is_ordered || !number.contains(['#', '0']) || fraction.contains([',', '.']) {
            return Err(Error::Unsupported(format!("the number pattern '{pattern}'")));
        }
        // With no zero at all, the digit next to the point counts as one.
        let implied_zero = !number.contains('0') && number.contains('.');
        Ok(Self {
            prefix: prefix.to_owned(),
            suffix: suffix.to_owned(),
            least_whole: whole.matches('0').count() + usize::from(implied_zero && !whole.is_empty()),
            group: whole.rsplit_once(',').map_or(0, |(_, last)| last.len()),
            least_fraction: fraction.matches('0').count() as i32 + i32::from(implied_zero && whole.is_empty()),
            most_fraction: fraction.len() as i32,
            ends_in_point: number.ends_with('.'),
            percent: pattern.contains('%'),
        })
    }

    pub fn write_double(&self, value: f64, out: &mut String) {
        let value = if self.percent { value * 100.0 } else { value };
        if value.is_nan() {
            return out.push_str("NaN");
        }
        if value.is_infinite() {
            return append!(out, "{}{}∞{}", if value < 0.0 { "-" } else { "" }, self.prefix, self.suffix);
        }
        // Here Java settles a tie by the exact binary value, as Rust's own formatting does.
        let shortest = Digits::of_double(value);
        let exact = (shortest.scale() > self.most_fraction).then(|| format!("{value:.*}", self.most_fraction as usize));
        self.write(exact.and_then(|text| Digits::parse(&text)).unwrap_or(shortest), out);
    }

    /// By how many places the point moves right, which [`Self::write_double`] alone does itself.
    pub fn shift(&self) -> i32 {
        if self.percent { 2 } else { 0 }
    }

    pub fn most_fraction_digits(&self) -> i32 {
        self.most_fraction
    }

    pub fn write(&self, digits: Digits, out: &mut String) {
        let rounded = digits.round(self.most_fraction, Rounding::HalfEven);
        let mut plain = String::new();
        rounded.write_plain(rounded.scale().max(0), false, &mut plain);
        self.write_rounded(digits.negative, &plain, out);
    }

    /// For a number with more digits than [`Digits`] holds. `plain` has no sign and no exponent.
    pub fn write_rounded(&self, negative: bool, plain: &str, out: &mut String) {
        let (whole, fraction) = plain.split_once('.').unwrap_or((plain, ""));
        let (fraction, least_fraction) = (fraction.trim_end_matches('0'), self.least_fraction as usize);
        let has_fraction = !fraction.is_empty() || least_fraction > 0;
        let width = self.least_whole.max(usize::from(!has_fraction));
        let whole = format!("{:0>width$}", whole.trim_start_matches('0'));
        append!(out, "{}{}", if negative { "-" } else { "" }, self.prefix);
        for (index, digit) in whole.char_indices() {
            out.extend((index > 0 && (whole.len() - index).checked_rem(self.group) == Some(0)).then_some(','));
            out.push(digit);
        }
        let point = if self.ends_in_point || has_fraction { "." } else { "" };
        append!(out, "{point}{fraction:0<least_fraction$}{}", self.suffix);
    }
}
