//! `Double` and `Float` to and from text, and the digits of other scripts.

use std::borrow::Cow;
use std::str::FromStr;

use crate::append;
use crate::digits::Digits;

/// `Double.toString`.
pub fn double_to_string(value: f64) -> String {
    let mut text = String::new();
    write_double(value, &mut text);
    text
}

/// `Float.toString`.
pub fn float_to_string(value: f32) -> String {
    let mut text = String::new();
    write_float(value, &mut text);
    text
}

pub fn write_double(value: f64, out: &mut String) {
    match special_name(value) {
        Some(name) => out.push_str(name),
        None => write_digits(Digits::of_double(value), out),
    }
}

pub fn write_float(value: f32, out: &mut String) {
    match special_name(value.into()) {
        Some(name) => out.push_str(name),
        None => write_digits(Digits::of_float(value), out),
    }
}

fn special_name(value: f64) -> Option<&'static str> {
    match value {
        f64::INFINITY => Some("Infinity"),
        f64::NEG_INFINITY => Some("-Infinity"),
        _ => value.is_nan().then_some("NaN"),
    }
}

fn write_digits(digits: Digits, out: &mut String) {
    if digits.negative {
        out.push('-');
    }
    if (-2..=7).contains(&digits.point) {
        digits.write_plain(digits.scale().max(1), false, out);
    } else {
        let exponent = digits.write_mantissa((digits.scale() + digits.point - 1).max(1), out);
        append!(out, "E{exponent}");
    }
}

/// `Double.parseDouble`: takes blanks around the number, a `d` or `f` after it, and hexadecimal.
pub fn parse_double(text: &str) -> Option<f64> {
    parse(text, |value| value)
}

/// `Float.parseFloat`.
pub fn parse_float(text: &str) -> Option<f32> {
    parse(text, |value| value as f32)
}

fn parse<T: FromStr>(text: &str, narrow: fn(f64) -> T) -> Option<T> {
    let text = text.trim_matches(|c| c <= ' ');
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    match unsigned.as_bytes() {
        [b'0', b'x' | b'X', ..] => Some(narrow(sign * parse_hexadecimal(without_suffix(unsigned.get(2..)?))?)),
        [b'0'..=b'9' | b'.', ..] => without_suffix(text).parse().ok(),
        b"NaN" => Some(narrow(f64::NAN)),
        b"Infinity" => Some(narrow(sign * f64::INFINITY)),
        _ => None,
    }
}

fn without_suffix(text: &str) -> &str {
    text.strip_suffix(['d', 'D', 'f', 'F']).unwrap_or(text)
}

fn parse_hexadecimal(text: &str) -> Option<f64> {
    let (mantissa, exponent) = text.split_once(['p', 'P'])?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let mut digits = whole.chars().chain(fraction.chars()).peekable();
    digits.peek()?;
    let value = digits.try_fold(0.0, |sum, digit| Some(sum * 16.0 + f64::from(digit.to_digit(16)?)))?;
    let power = exponent.parse::<i32>().ok()?.saturating_sub(4 * fraction.len() as i32);
    Some(if value == 0.0 { 0.0 } else { value * 2_f64.powi(power / 2) * 2_f64.powi(power - power / 2) })
}

/// The zero of each other script whose digits `Character.digit` reads from one `char`.
const ZEROS: [u32; 36] = [
    0x660, 0x6F0, 0x7C0, 0x966, 0x9E6, 0xA66, 0xAE6, 0xB66, 0xBE6, 0xC66, 0xCE6, 0xD66, 0xDE6, 0xE50, 0xED0, 0xF20,
    0x1040, 0x1090, 0x17E0, 0x1810, 0x1946, 0x19D0, 0x1A80, 0x1A90, 0x1B50, 0x1BB0, 0x1C40, 0x1C50, 0xA620, 0xA8D0,
    0xA900, 0xA9D0, 0xA9F0, 0xAA50, 0xABF0, 0xFF10,
];

/// `text` with ASCII digits for those of other scripts, which `BigDecimal` reads and `Double` does not.
pub fn with_ascii_digits(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    let digit = |c: char| ZEROS.iter().find_map(|zero| char::from_digit(u32::from(c).checked_sub(*zero)?, 10));
    text.chars().map(|c| digit(c).unwrap_or(c)).collect::<String>().into()
}
