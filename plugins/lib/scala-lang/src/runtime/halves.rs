//! Halves of surrogate pairs in strings.
//!
//! A script that walks a string by `Char` cuts an emoji in two and joins it again. UTF-8 has no such halves, so each
//! stands as a code point that Unicode has not assigned, until it meets its other half or leaves the script.

use std::borrow::Cow;

/// Added to a half, it gives the stand-in.
const PLANE: u32 = 0xD_0000;
/// The first byte of every stand-in.
const LEAD_BYTE: u8 = 0xF3;

fn half_of(c: char) -> Option<u16> {
    u16::try_from(u32::from(c).checked_sub(PLANE)?).ok().filter(|unit| (0xD800..0xE000).contains(unit))
}

fn may_have_halves(text: &str) -> bool {
    text.as_bytes().contains(&LEAD_BYTE)
}

pub(crate) fn character(unit: u16) -> char {
    char::from_u32(unit.into()).or_else(|| char::from_u32(PLANE + u32::from(unit))).unwrap_or('?')
}

/// The JVM's `Char`s.
pub(crate) fn units(text: &str) -> impl Iterator<Item = u16> {
    text.chars().flat_map(|c| {
        let mut pair = [half_of(c).unwrap_or_default(), 0];
        let count = if pair[0] == 0 { c.encode_utf16(&mut pair).len() } else { 1 };
        pair.into_iter().take(count)
    })
}

pub(crate) fn from_units(units: impl IntoIterator<Item = u16>) -> String {
    char::decode_utf16(units)
        .map(|decoded| decoded.unwrap_or_else(|half| character(half.unpaired_surrogate())))
        .collect()
}

/// Makes one character of each two halves that have met.
pub(crate) fn joined(text: String) -> String {
    if may_have_halves(&text) { from_units(units(&text)) } else { text }
}

/// The text as the JVM encodes it, with `?` for a half that is alone.
pub fn without_halves(text: &str) -> Cow<'_, str> {
    if !may_have_halves(text) {
        return text.into();
    }
    char::decode_utf16(units(text)).map(|decoded| decoded.unwrap_or('?')).collect()
}
