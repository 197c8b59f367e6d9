//! Functions on text and bytes. Positions count characters from 1.

mod charsets;
mod ciphers;
mod editing;
mod encodings;
mod like;
mod patterns;
mod printf;
mod searching;
mod slicing;
mod urls;

use crate::prelude::*;

/// No JVM holds a longer string, and a slip in a count must not take all memory.
const MAX_LENGTH: usize = i32::MAX as usize / 2;

pub(crate) fn tables() -> [&'static [Function]; 9] {
    [
        ciphers::FUNCTIONS,
        editing::FUNCTIONS,
        encodings::FUNCTIONS,
        like::FUNCTIONS,
        patterns::FUNCTIONS,
        printf::FUNCTIONS,
        searching::FUNCTIONS,
        slicing::FUNCTIONS,
        urls::FUNCTIONS,
    ]
}

/// The length of a result of `count` parts, if it is within reason.
fn checked_length(part: usize, count: usize) -> Result<usize> {
    let length = part.checked_mul(count).filter(|length| *length <= MAX_LENGTH);
    length.ok_or_else(|| invalid!("a string would be longer than {MAX_LENGTH} bytes"))
}

/// The text from its character `skipped` on, counted from 0.
#[inline]
fn skip_chars(text: &str, skipped: usize) -> &str {
    match text.split_at_checked(skipped.min(text.len())) {
        Some((head, tail)) if head.is_ascii() => tail,
        _ => text.char_indices().nth(skipped).and_then(|(at, _)| text.get(at..)).unwrap_or_default(),
    }
}

#[inline]
fn take_chars(text: &str, count: usize) -> &str {
    text.get(..text.len() - skip_chars(text, count).len()).unwrap_or_default()
}
