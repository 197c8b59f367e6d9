//! The syntax of one CSV record, as Spark's functions read and write it.

use stepwell_spark_core::{Result, Settings, invalid, unsupported};
use stepwell_spark_json::{ParseMode, TimeFormats};

use super::Options;

/// Options that would change an answer and are not implemented.
const UNSUPPORTED: &[&str] =
    &["charToEscapeQuoteEscaping", "comment", "escapeQuotes", "lineSep", "unescapedQuoteHandling"];

pub struct Dialect {
    options: Options,
    delimiter: String,
    quote: Option<char>,
    escape: Option<char>,
    trim_start: bool,
    trim_end: bool,
    quote_all: bool,
    /// What stands for an empty string: when reading, for `""`.
    empty: String,
    pub null: String,
    pub mode: ParseMode,
    pub times: TimeFormats,
}

/// What the CSV library of the JVM takes for a space.
fn is_blank(character: char) -> bool {
    character <= ' '
}

impl Dialect {
    pub fn new(options: Options, settings: &Settings, writing: bool) -> Result<Self> {
        if let Some(name) = UNSUPPORTED.iter().find(|name| options.get(name).is_some()) {
            return Err(unsupported!("the option {name} of a CSV function"));
        }
        let flag = |name: &str, default: bool| match options.get(name) {
            None => Ok(default),
            Some(flag) => flag.to_lowercase().parse().map_err(|_| invalid!("the option {name} must be true or false")),
        };
        let character = |name: &str, default: char| match options.get(name) {
            None => Ok(Some(default)),
            Some("") => Ok(None),
            Some(text) => text.parse().map(Some).map_err(|_| invalid!("the option {name} must be one character")),
        };
        let delimiter = options.get("sep").or(options.get("delimiter")).unwrap_or(",").replace("\\t", "\t");
        if delimiter.is_empty() || delimiter.contains('\\') {
            return Err(unsupported!("the delimiter '{delimiter}'"));
        }
        Ok(Self {
            delimiter,
            quote: character("quote", '"')?,
            escape: character("escape", '\\')?,
            trim_start: flag("ignoreLeadingWhiteSpace", writing)?,
            trim_end: flag("ignoreTrailingWhiteSpace", writing)?,
            quote_all: flag("quoteAll", false)?,
            empty: options.get("emptyValue").unwrap_or(if writing { "\"\"" } else { "" }).into(),
            null: options.get("nullValue").unwrap_or_default().into(),
            mode: options.get("mode").map_or(ParseMode::Permissive, ParseMode::named),
            times: TimeFormats::new(&|name| options.get(name), settings.time_zone_name())?,
            options,
        })
    }

    pub fn option<'a>(&'a self, name: &str, default: &'a str) -> &'a str {
        self.options.get(name).unwrap_or(default)
    }

    /// The record's fields. A null is an empty field or one that spells `nullValue`.
    pub fn split(&self, record: &str) -> Result<Vec<Option<String>>> {
        let mut fields = Vec::new();
        let mut rest = Some(record).filter(|record| !record.is_empty());
        while let Some(mut text) = rest {
            if self.trim_start {
                text =
                    text.trim_start_matches(|character| is_blank(character) && !self.delimiter.starts_with(character));
            }
            let mut value = String::new();
            let quoted = self
                .quote
                .and_then(|quote| Some((quote, text.strip_prefix(quote).filter(|inside| !inside.is_empty())?)));
            let bare = quoted.map_or(Ok(text), |(quote, inside)| self.unquote(quote, inside, &mut value))?;
            let (bare, next) = bare.split_once(&self.delimiter).map_or((bare, None), |(bare, next)| (bare, Some(next)));
            value.push_str(if self.trim_end { bare.trim_end_matches(is_blank) } else { bare });
            let value = if value.is_empty() { quoted.map(|_| self.empty.clone()) } else { Some(value) };
            fields.push(value.filter(|value| *value != self.null));
            rest = next;
        }
        Ok(fields)
    }

    /// Reads from after an opening quote, and returns what follows the closing one. If more than
    /// spaces come between that and the delimiter, the quotes were just text.
    fn unquote<'a>(&self, quote: char, text: &'a str, value: &mut String) -> Result<&'a str> {
        let mut characters = text.chars();
        while let Some(character) = characters.next() {
            let rest = characters.as_str();
            let next = rest.chars().next();
            if Some(character) == self.escape
                && next.map_or(character != quote, |next| next == quote || next == character)
            {
                value.extend(characters.next());
            } else if character == quote && next.is_some() && next == self.escape {
                return Err(unsupported!("the CSV field {quote}{text}, with an escape after a quote,"));
            } else if character != quote || next == Some(quote) {
                value.push(character);
            } else {
                let after =
                    rest.trim_start_matches(|character| is_blank(character) && !self.delimiter.starts_with(character));
                if after.is_empty() || after.starts_with(&self.delimiter) {
                    return Ok(after);
                }
                value.insert(0, quote);
                value.push(quote);
                return Ok(rest);
            }
        }
        Ok("")
    }

    /// Appends a field, and before it the delimiter unless it is the first.
    pub fn write(&self, index: usize, value: Option<&str>, out: &mut String) {
        if index > 0 {
            out.push_str(&self.delimiter);
        }
        let mut text = value.unwrap_or(&self.null);
        if self.trim_start {
            text = text.trim_start_matches(is_blank);
        }
        if self.trim_end {
            text = text.trim_end_matches(is_blank);
        }
        if text.is_empty() && value.is_some() {
            return out.push_str(&self.empty);
        }
        let is_special = |quote| text.contains([quote, '\n', '\r']) || text.contains(&self.delimiter);
        let is_comment = index == 0 && text.starts_with('#');
        let Some(quote) = self.quote.filter(|&quote| self.quote_all || is_comment || is_special(quote)) else {
            return out.push_str(text);
        };
        out.push(quote);
        for character in text.chars() {
            out.extend(self.escape.filter(|&escape| character == quote || character == escape));
            out.push(character);
        }
        out.push(quote);
    }
}
