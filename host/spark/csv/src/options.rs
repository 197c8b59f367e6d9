//! The options of Spark's CSV source and functions.

use serde::{Deserialize, Serialize};
use stepwell_spark_core::{OptionList, Result, invalid};
use stepwell_spark_json::TimeFormats;

/// The options as they were given. Each part of this crate looks up its own.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CsvOptions {
    given: OptionList,
    session_zone: String,
}

impl CsvOptions {
    /// What this crate looks up, besides the options of [`TimeFormats`].
    pub const NAMES: &[&str] = &[
        "charToEscapeQuoteEscaping",
        "comment",
        "delimiter",
        "emptyValue",
        "escape",
        "escapeFormulas",
        "escapeQuotes",
        "ignoreLeadingWhiteSpace",
        "ignoreTrailingWhiteSpace",
        "lineSep",
        "multiLine",
        "nanValue",
        "negativeInf",
        "nullValue",
        "positiveInf",
        "preferDate",
        "quote",
        "quoteAll",
        "sep",
        "unescapedQuoteHandling",
    ];

    pub fn new(given: Vec<(String, String)>, session_zone: &str) -> Self {
        Self { given: OptionList(given), session_zone: session_zone.to_owned() }
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.given.text(name)
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>> {
        self.given.flag(name)
    }

    /// One ASCII character. An empty value or NUL turns the feature off.
    pub(crate) fn character(&self, name: &str, default: Option<u8>) -> Result<Option<u8>> {
        let Some(value) = self.text(name) else { return Ok(default) };
        match value.as_bytes() {
            [] | [0] => Ok(None),
            [byte] => Ok(Some(*byte)),
            _ => Err(invalid!("the option {name} must be one ASCII character, not '{value}'")),
        }
    }

    /// The `sep` option, in which `\t` and the like are escapes.
    pub fn separator(&self) -> Result<Option<String>> {
        let Some(given) = self.text("sep").or(self.text("delimiter")) else { return Ok(None) };
        let (mut separator, mut rest) = (String::new(), given);
        while let Some((before, escaped)) = rest.split_once('\\') {
            let (character, length) = unescape(escaped).ok_or_else(|| {
                invalid!("the separator '{given}' has an unknown escape; a backslash itself is written twice")
            })?;
            separator.push_str(before);
            separator.push(character);
            rest = &escaped[length..];
        }
        separator.push_str(rest);
        if separator.is_empty() {
            return Err(invalid!("the separator cannot be empty"));
        }
        Ok(Some(separator))
    }

    pub(crate) fn times(&self) -> Result<TimeFormats> {
        Ok(TimeFormats::new(&self.given, &self.session_zone)?)
    }
}

/// What the text after a backslash stands for, and how much of it does.
fn unescape(text: &str) -> Option<(char, usize)> {
    Some(match text.chars().next()? {
        'u' => (char::from_u32(u32::from_str_radix(text.get(1..5)?, 16).ok()?)?, 5),
        't' => ('\t', 1),
        'r' => ('\r', 1),
        'b' => ('\u{8}', 1),
        'f' => ('\u{C}', 1),
        same @ ('"' | '\'' | '\\') => (same, 1),
        _ => return None,
    })
}
