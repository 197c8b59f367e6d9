//! Intervals: their fields, their literals and their text.
//!
//! A year-month interval is a count of months, and a day-time interval a count of microseconds.

use std::fmt;

use arrow::datatypes::{DataType, IntervalMonthDayNano};
use datafusion::common::ScalarValue;
use stepwell_java::append;
use stepwell_java::digits::Digits;
use stepwell_java::time::{DAY, HOUR, MINUTE, SECOND};

use crate::{Result, Typed, invalid, text, types};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Unit {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

impl Unit {
    const ALL: [Self; 6] = [Self::Year, Self::Month, Self::Day, Self::Hour, Self::Minute, Self::Second];

    /// Takes `day`, `DAYS` and the like.
    pub fn parse(word: &str) -> Option<Self> {
        let word = word.strip_suffix(['s', 'S']).unwrap_or(word);
        Self::ALL.into_iter().find(|unit| unit.name().eq_ignore_ascii_case(word))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Year => "year",
            Self::Month => "month",
            Self::Day => "day",
            Self::Hour => "hour",
            Self::Minute => "minute",
            Self::Second => "second",
        }
    }

    /// In months or microseconds.
    pub fn size(self) -> i64 {
        match self {
            Self::Year => 12,
            Self::Month => 1,
            Self::Day => DAY,
            Self::Hour => HOUR,
            Self::Minute => MINUTE,
            Self::Second => SECOND,
        }
    }

    /// What stands before this field when it is not the first.
    fn separator(self) -> char {
        match self {
            Self::Month => '-',
            Self::Hour => ' ',
            _ => ':',
        }
    }
}

/// The `DAY TO SECOND` of an interval type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fields {
    pub start: Unit,
    pub end: Unit,
}

impl Fields {
    pub const YEAR_TO_MONTH: Self = Self { start: Unit::Year, end: Unit::Month };
    pub const DAY_TO_SECOND: Self = Self { start: Unit::Day, end: Unit::Second };
    pub const DAY: Self = Self { start: Unit::Day, end: Unit::Day };

    /// `None` if the units are out of order, or mix months with days.
    pub fn new(start: Unit, end: Unit) -> Option<Self> {
        (start <= end && (start < Unit::Day) == (end < Unit::Day)).then_some(Self { start, end })
    }

    /// Reads `day` or `day to second`, with or without `interval` before it.
    pub fn parse(text: &str) -> Option<Self> {
        let mut words = text.split_whitespace().skip_while(|word| word.eq_ignore_ascii_case("interval"));
        let start = Unit::parse(words.next()?)?;
        match (words.next(), words.next(), words.next()) {
            (None, ..) => Self::new(start, start),
            (Some(to), Some(end), None) if to.eq_ignore_ascii_case("to") => Self::new(start, Unit::parse(end)?),
            _ => None,
        }
    }

    /// All the fields that an interval of this type can have.
    pub fn widest(data_type: &DataType) -> Self {
        if *data_type == types::YEAR_MONTH { Self::YEAR_TO_MONTH } else { Self::DAY_TO_SECOND }
    }

    /// The fields that cover those of all `values`, if they are all known.
    pub fn covering<'a>(values: impl IntoIterator<Item = &'a Typed>) -> Option<Self> {
        let known = values.into_iter().filter(|value| !value.data_type.is_null());
        known.map(|value| value.interval).reduce(|a, b| Self::new(a?.start.min(b?.start), a?.end.max(b?.end)))?
    }

    /// The fields that all intervals in `values` have, if those are known and the same.
    pub fn shared(values: &[Typed]) -> Option<Self> {
        let holders = values.iter().filter(|value| types::has_interval(&value.data_type));
        holders.map(|value| value.interval).reduce(|a, b| a.filter(|_| a == b))?
    }

    pub fn data_type(self) -> DataType {
        if self.start < Unit::Day { types::YEAR_MONTH } else { types::DAY_TIME }
    }

    /// Drops what lies below the last field. Seconds keep their fraction.
    pub fn truncate(self, value: i64) -> i64 {
        if self.end == Unit::Second { value } else { value - value % self.end.size() }
    }

    fn units(self) -> impl Iterator<Item = Unit> {
        Unit::ALL.into_iter().filter(move |unit| (self.start..=self.end).contains(unit))
    }

    /// Reads `-1 02:03:04.5`, with exactly these fields.
    fn parse_value(self, text: &str) -> Option<i64> {
        let text = text::trim(text);
        let mut rest = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (mut total, mut larger) = (0_i128, None);
        for unit in self.units() {
            if larger.is_some() {
                rest = rest.strip_prefix(unit.separator())?;
            }
            let length = rest.find(|c: char| !c.is_ascii_digit() && (c != '.' || unit != Unit::Second));
            let (number, after) = rest.split_at(length.unwrap_or(rest.len()));
            let amount = scaled(number, unit.size())?;
            if larger.is_some_and(|larger| amount >= larger) {
                return None;
            }
            (total, larger, rest) = (total.checked_add(amount)?, Some(unit.size().into()), after);
        }
        i64::try_from(if text.starts_with('-') { -total } else { total }).ok().filter(|_| rest.is_empty())
    }

    /// Reads what a cast reads: the bare value, or a whole `INTERVAL '1-2' YEAR TO MONTH`.
    pub(crate) fn parse_cast(self, text: &str) -> Option<i64> {
        let Some((keyword, quoted)) = text.split_once('\'') else { return self.parse_value(text) };
        let (value, fields) = quoted.split_once('\'')?;
        let sign = match keyword.trim().to_ascii_lowercase().strip_prefix("interval")?.trim() {
            "" | "+" => 1,
            "-" => -1,
            _ => return None,
        };
        self.parse_value(value).filter(|_| Self::parse(fields) == Some(self))?.checked_mul(sign)
    }

    /// Appends `INTERVAL '1 02:03:04' DAY TO SECOND`.
    pub fn write(self, value: i64, out: &mut String) {
        out.push_str(if value < 0 { "INTERVAL '-" } else { "INTERVAL '" });
        let mut rest = value.unsigned_abs();
        for unit in self.units() {
            out.extend((unit != self.start).then(|| unit.separator()));
            let size = unit.size().unsigned_abs();
            append!(out, "{:01$}", rest / size, if unit > Unit::Day { 2 } else { 1 });
            rest %= size;
        }
        if self.end == Unit::Second {
            text::write_fraction(rest as i64, out);
        }
        append!(out, "' {}", self.to_string().to_uppercase());
    }

    fn literal(self, value: i64) -> Option<Typed> {
        let scalar = match self.start < Unit::Day {
            true => ScalarValue::IntervalYearMonth(Some(value.try_into().ok()?)),
            false => ScalarValue::DurationMicrosecond(Some(value)),
        };
        let mut name = String::new();
        self.write(value, &mut name);
        Some(Typed::literal(scalar).named(name).with_interval(Some(self)))
    }
}

impl fmt::Display for Fields {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.start.name())?;
        if self.start == self.end { Ok(()) } else { write!(f, " to {}", self.end.name()) }
    }
}

/// `number` times `size`. Only seconds may have a fraction.
fn scaled(number: &str, size: i64) -> Option<i128> {
    if size == SECOND && !number.contains(['e', 'E']) {
        return Digits::parse(number)?.unscaled(6);
    }
    Some(i128::from(number.parse::<i64>().ok()?) * i128::from(size))
}

/// The unit that a word such as `weeks` counts in, and the word's size.
fn unit_of(word: &str) -> Option<(Unit, i64)> {
    let word = word.to_ascii_lowercase();
    match word.strip_suffix('s').unwrap_or(&word) {
        "week" => Some((Unit::Day, 7 * DAY)),
        "millisecond" => Some((Unit::Second, 1000)),
        "microsecond" => Some((Unit::Second, 1)),
        _ => Unit::parse(&word).map(|unit| (unit, unit.size())),
    }
}

/// Each part's unit and its amount in months or microseconds.
fn amounts(parts: &[(&str, &str)]) -> Option<Vec<(Unit, i64)>> {
    let amount = |(number, word): &(&str, &str)| {
        let (unit, size) = unit_of(word)?;
        Some((unit, scaled(&number.replace(char::is_whitespace, ""), size)?.try_into().ok()?))
    };
    parts.iter().map(amount).collect::<Option<Vec<_>>>().filter(|amounts| !amounts.is_empty())
}

fn sum(amounts: &[(Unit, i64)], test: impl Fn(Unit) -> bool) -> Option<i64> {
    amounts.iter().filter(|(unit, _)| test(*unit)).try_fold(0_i64, |sum, (_, amount)| sum.checked_add(*amount))
}

/// Splits `interval 1 day -2 hours` into numbers and units.
fn split(text: &str) -> Option<Vec<(&str, &str)>> {
    let text = text.trim();
    let keyword = text.split_at_checked(8).filter(|(keyword, _)| keyword.eq_ignore_ascii_case("interval"));
    let (mut rest, mut parts) = (keyword.map_or(text, |(_, rest)| rest), vec![]);
    while !rest.is_empty() {
        let (number, after) = rest.split_at(rest.find(char::is_alphabetic)?);
        let (word, after) = after.split_at(after.find(char::is_whitespace).unwrap_or(after.len()));
        parts.push((number.strip_suffix(char::is_whitespace)?.trim(), word));
        rest = after;
    }
    Some(parts)
}

/// `INTERVAL 1 DAY -2 HOURS`, from each number's text and its unit.
pub fn literal(parts: &[(&str, &str)]) -> Result<Typed> {
    let written = || parts.iter().map(|(number, unit)| format!("{number} {unit}")).collect::<Vec<_>>().join(" ");
    let bad = || invalid!("'{}' is not a valid interval", written());
    let amounts = amounts(parts).ok_or_else(bad)?;
    let units = || amounts.iter().map(|(unit, _)| *unit);
    let fields = units().min().zip(units().max()).and_then(|(start, end)| Fields::new(start, end));
    let fields =
        fields.ok_or_else(|| invalid!("the interval '{}' mixes years or months with days or time", written()))?;
    sum(&amounts, |_| true).and_then(|value| fields.literal(value)).ok_or_else(bad)
}

/// `INTERVAL '1 02:03' DAY TO MINUTE`.
pub fn qualified_literal(text: &str, fields: Fields) -> Result<Typed> {
    let literal = fields.parse_value(text).and_then(|value| fields.literal(value));
    literal.ok_or_else(|| invalid!("'{text}' is not a valid interval {fields}"))
}

/// `INTERVAL '1 day 2 hours'`.
pub fn text_literal(text: &str) -> Result<Typed> {
    literal(&split(text).ok_or_else(|| invalid!("'{text}' is not a valid interval"))?)
}

/// Reads `1 month 2 days` as a calendar interval.
pub fn parse_calendar(text: &str) -> Option<IntervalMonthDayNano> {
    let amounts = amounts(&split(text)?)?;
    Some(IntervalMonthDayNano::new(
        sum(&amounts, |unit| unit < Unit::Day)?.try_into().ok()?,
        (sum(&amounts, |unit| unit == Unit::Day)? / DAY).try_into().ok()?,
        sum(&amounts, |unit| unit > Unit::Day)?.checked_mul(1000)?,
    ))
}

/// Appends `1 years 2 days 3.5 seconds`.
pub(crate) fn write_calendar(value: IntervalMonthDayNano, out: &mut String) {
    let (months, micros, start) = (i64::from(value.months), value.nanoseconds / 1000, out.len());
    let amounts = [months / 12, months % 12, value.days.into(), micros / HOUR, micros / MINUTE % 60];
    for (amount, unit) in amounts.into_iter().zip(Unit::ALL).filter(|(amount, _)| *amount != 0) {
        append!(out, "{amount} {}s ", unit.name());
    }
    if micros % MINUTE != 0 || out.len() == start {
        append!(out, "{}{}", if micros < 0 { "-" } else { "" }, (micros % MINUTE / SECOND).abs());
        text::write_fraction((micros % SECOND).abs(), out);
        out.push_str(" seconds ");
    }
    out.pop();
}
