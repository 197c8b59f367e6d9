//! Single values to and from text, exactly as `CAST` reads and writes them, and the rule for names.

use std::time::{SystemTime, UNIX_EPOCH};

use stepwell_java::digits::Digits;
use stepwell_java::time::{DAY, Date, HOUR, MINUTE, SECOND, days_of, time_of};
use stepwell_java::{append, number};

use crate::{Zone, decimal};

/// Whether two names of columns are the same, which they are in any case.
pub fn same_name(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b) || !(a.is_ascii() && b.is_ascii()) && a.to_lowercase() == b.to_lowercase()
}

/// The SQL that stands for this text.
pub fn string_literal(text: &str) -> String {
    format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'"))
}

/// Drops ASCII blanks and control characters from both ends.
#[inline]
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c| c <= ' ' || c == '\x7f')
}

pub fn parse_bool(text: &str) -> Option<bool> {
    let is_any = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(trim(text)));
    if is_any(["true", "t", "yes", "y", "1"]) {
        Some(true)
    } else {
        is_any(["false", "f", "no", "n", "0"]).then_some(false)
    }
}

/// Drops a fraction, but takes no exponent.
#[inline]
pub fn parse_long(text: &str) -> Option<i64> {
    if let Ok(value) = text.parse() {
        return Some(value);
    }
    let text = trim(text);
    match text.split_once('.') {
        Some((_, fraction)) if !fraction.bytes().all(|b| b.is_ascii_digit()) => None,
        Some(("" | "+" | "-", _)) => Some(0),
        Some((whole, _)) => whole.parse().ok(),
        None => text.parse().ok(),
    }
}

#[inline]
pub fn parse_double(text: &str) -> Option<f64> {
    number::parse_double(text).or_else(|| special_number(text))
}

pub fn parse_float(text: &str) -> Option<f32> {
    number::parse_float(text).or_else(|| Some(special_number(text)? as f32))
}

fn special_number(text: &str) -> Option<f64> {
    let text = text.trim_matches(|c| c <= ' ');
    let has_signed_nan = text.len() == 4 && text.ends_with(['n', 'N']);
    text.parse().ok().filter(|value: &f64| !value.is_finite() && !has_signed_nan)
}

/// The unscaled value, rounded half up.
pub fn parse_decimal(text: &str, precision: u8, scale: i8) -> Option<i128> {
    match parse_short_decimal(text.as_bytes()) {
        Some((value, written_scale)) => decimal::rescale(value.into(), written_scale, precision, scale),
        None => {
            let digits = Digits::parse(&number::with_ascii_digits(text.trim_matches(|c| c <= ' ')))?;
            decimal::from_digits(digits, precision, scale)
        }
    }
}

/// Whether a zero such as `0e99` has more than 38 digits before its point, which a cast takes for an overflow.
pub(crate) fn is_oversized_zero(text: &str) -> bool {
    let text = number::with_ascii_digits(trim(text));
    let Some((mantissa, exponent)) = text.split_once(['e', 'E']) else { return false };
    let fraction = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i64);
    exponent.parse::<i32>().is_ok_and(|exponent| i64::from(exponent) - fraction >= i64::from(decimal::MAX_PRECISION))
}

/// The usual decimal, which has no exponent and fits a long, with its scale.
#[inline]
fn parse_short_decimal(text: &[u8]) -> Option<(i64, i8)> {
    let mut cursor = Cursor(Some(text).filter(|text| text.len() <= 18)?);
    let sign = if cursor.eat(b'-') { -1 } else { 1 };
    let append = |value: i64, digit: &u8| value * 10 + i64::from(digit - b'0');
    let whole = Some(cursor.digits()).filter(|digits| !digits.is_empty())?.iter().fold(0, append);
    let fraction = if cursor.eat(b'.') { cursor.digits() } else { &[] };
    Some((sign * fraction.iter().fold(whole, append), fraction.len() as i8)).filter(|_| cursor.0.is_empty())
}

struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        self.0.strip_prefix(&[byte]).map(|rest| self.0 = rest).is_some()
    }

    #[inline]
    fn digits(&mut self) -> &[u8] {
        let (digits, rest) = self.0.split_at(self.0.iter().take_while(|b| b.is_ascii_digit()).count());
        self.0 = rest;
        digits
    }

    #[inline]
    fn number(&mut self, least: usize, most: usize) -> Option<i32> {
        let digits = Some(self.digits()).filter(|digits| (least..=most).contains(&digits.len()))?;
        Some(digits.iter().fold(0, |value, digit| value * 10 + i32::from(digit - b'0')))
    }

    /// Reads `yyyy[-m[-d]]`. Only a whole date may be followed by anything.
    #[inline]
    fn date(&mut self, year_digits: usize) -> Option<i32> {
        let negative = !self.eat(b'+') && self.eat(b'-');
        let year = self.number(4, year_digits)?;
        let mut part = || if self.0.is_empty() { Some(1) } else { self.eat(b'-').then(|| self.number(1, 2))? };
        let (month, day) = (part()?, part()?);
        Some(Date::new(if negative { -year } else { year }, month, day)?.to_days())
    }

    /// Reads `h[:m[:s[.fraction]]]`. Only a time with seconds may be followed by anything.
    #[inline]
    fn time(&mut self) -> Option<i64> {
        let hour = self.number(1, 2).filter(|hour| *hour < 24)?;
        let mut part = || if self.0.is_empty() { Some(0) } else { self.eat(b':').then(|| self.number(1, 2))? };
        let (minute, second) = (part().filter(|n| *n < 60)?, part().filter(|n| *n < 60)?);
        let fraction = if self.eat(b'.') { self.digits() } else { &[] };
        let micros = (0..6).fold(0, |sum, at| sum * 10 + fraction.get(at).map_or(0, |digit| i64::from(digit - b'0')));
        Some(i64::from(hour) * HOUR + i64::from(minute) * MINUTE + i64::from(second) * SECOND + micros)
    }

    /// Reads the rest as a zone, if there is any rest.
    fn zone(&self) -> Option<Option<Zone>> {
        if self.0.is_empty() { Some(None) } else { Zone::find(std::str::from_utf8(self.0).ok()?.trim()).map(Some) }
    }
}

/// Reads `yyyy`, `yyyy-m` or `yyyy-m-d`, the last with anything after a blank or a `T`.
#[inline]
pub fn parse_date(text: &str) -> Option<i32> {
    let mut cursor = Cursor(trim(text).as_bytes());
    cursor.date(7).filter(|_| matches!(cursor.0, [] | [b' ' | b'T', ..]))
}

/// The local date and time in the text, and its zone if it has one.
#[inline]
pub fn parse_local(text: &str) -> Option<(i64, Option<Zone>)> {
    let mut cursor = Cursor(trim(text).as_bytes());
    let midnight = i64::from(cursor.date(6)?).checked_mul(DAY)?;
    if cursor.0.is_empty() {
        return Some((midnight, None));
    }
    let time = (cursor.eat(b' ') || cursor.eat(b'T')).then(|| cursor.time())??;
    Some((midnight.checked_add(time)?, cursor.zone()?))
}

/// Reads a date with as much of a time as there is, in `zone` unless the text names another. A bare time is today's.
#[inline]
pub fn parse_timestamp(text: &str, zone: Zone) -> Option<i64> {
    match parse_local(text) {
        Some((local, written)) => Some(written.unwrap_or(zone).to_utc(local)),
        None => parse_time_today(text, zone),
    }
}

fn parse_time_today(text: &str, zone: Zone) -> Option<i64> {
    let mut cursor = Cursor(trim(text).as_bytes());
    let time = (text.starts_with('T') && cursor.eat(b'T') || text.contains(':')).then(|| cursor.time())??;
    let zone = cursor.zone()?.unwrap_or(zone);
    let now = SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_micros() as i64;
    Some(zone.to_utc(i64::from(days_of(zone.to_local(now))) * DAY + time))
}

/// Ignores a zone in the text.
pub(crate) fn parse_timestamp_ntz(text: &str) -> Option<i64> {
    Some(parse_local(text)?.0)
}

#[inline]
fn write_pair(separator: Option<char>, value: i64, out: &mut String) {
    out.extend(separator);
    out.push(char::from(b'0' + (value / 10) as u8));
    out.push(char::from(b'0' + (value % 10) as u8));
}

/// Appends `yyyy-MM-dd`.
pub fn write_date(days: i32, out: &mut String) {
    let date = Date::from_days(days);
    if let year @ 0..=9999 = i64::from(date.year) {
        write_pair(None, year / 100, out);
        write_pair(None, year % 100, out);
    } else {
        append!(out, "{:+05}", date.year);
    }
    write_pair(Some('-'), date.month.into(), out);
    write_pair(Some('-'), date.day.into(), out);
}

/// Appends `yyyy-MM-dd HH:mm:ss[.fraction]`. For a timestamp without a zone, pass [`Zone::UTC`].
pub fn write_timestamp(micros: i64, zone: Zone, out: &mut String) {
    let local = zone.to_local(micros);
    let time = time_of(local);
    write_date(days_of(local), out);
    write_pair(Some(' '), time / HOUR, out);
    write_pair(Some(':'), time / MINUTE % 60, out);
    write_pair(Some(':'), time / SECOND % 60, out);
    write_fraction(time % SECOND, out);
}

/// Appends the fraction of a second, if there is one, without trailing zeros.
pub(crate) fn write_fraction(micros: i64, out: &mut String) {
    if micros != 0 {
        append!(out, ".{micros:06}");
        out.truncate(out.trim_end_matches('0').len());
    }
}

/// Appends every digit of the scale, and never an exponent.
pub fn write_decimal(value: i128, scale: i8, out: &mut String) {
    let mut buffer = itoa::Buffer::new();
    let (digits, scale) = (buffer.format(value.unsigned_abs()), scale.max(0) as usize);
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
    out.push_str(if value < 0 { "-" } else { "" });
    out.push_str(if whole.is_empty() { "0" } else { whole });
    if scale > 0 {
        out.push('.');
        out.extend(std::iter::repeat_n('0', scale - fraction.len()));
        out.push_str(fraction);
    }
}

/// Appends `BigDecimal.toString`, as a cast does, which takes an exponent below 0.000001.
pub fn write_java_decimal(value: i128, scale: i8, out: &mut String) {
    let digits = value.unsigned_abs().checked_ilog10().unwrap_or(0) as i8 + 1;
    let exponent = digits - 1 - scale;
    if exponent >= -6 {
        return write_decimal(value, scale, out);
    }
    write_decimal(value, digits - 1, out);
    append!(out, "E{exponent}");
}
