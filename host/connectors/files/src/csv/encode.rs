//! Writes rows as Spark's CSV writer does.

use arrow::array::{ArrayRef, AsArray, RecordBatch, StringViewArray, StringViewBuilder};
use arrow::datatypes::{ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Fields, TimestampMicrosecondType};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Zone, cast, text, types};
use stepwell_spark_json::TimeFormats;

use super::convert::ValueOptions;
use crate::error::Result;
use crate::options::Options;

/// Options for reading, which applications often pass to both directions.
const WITHOUT_EFFECT: &[&str] = &["columnNameOfCorruptRecord", "enforceSchema", "inferSchema", "mode", "multiLine"];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CsvEncoder {
    separator: String,
    ending: String,
    quote: Option<char>,
    escape: Option<char>,
    comment: char,
    /// What stands for the empty string, unquoted.
    empty_value: Option<String>,
    values: ValueOptions,
    has_header: bool,
    quotes_all: bool,
    quotes_quotes: bool,
    trims_start: bool,
    trims_end: bool,
}

impl CsvEncoder {
    pub fn new(fields: &Fields, options: &mut Options) -> Result<Self> {
        fields.iter().try_for_each(|field| super::check_type(field))?;
        options.accept(WITHOUT_EFFECT);
        let escape = options.character("escape")?.unwrap_or(Some(b'\\'));
        super::check_escape_of_escape(options, escape)?;
        Ok(Self {
            separator: super::separator(options)?.unwrap_or_else(|| ",".to_owned()),
            ending: options.line_separator()?.unwrap_or_else(|| "\n".to_owned()),
            quote: options.character("quote")?.unwrap_or(Some(b'"')).map(char::from),
            escape: escape.map(char::from),
            comment: options.character("comment")?.flatten().map_or('#', char::from),
            empty_value: options.text("emptyValue"),
            values: ValueOptions::new(options)?,
            has_header: options.flag("header")?.unwrap_or(false),
            quotes_all: options.flag("quoteAll")?.unwrap_or(false),
            quotes_quotes: options.flag("escapeQuotes")?.unwrap_or(true),
            trims_start: options.flag("ignoreLeadingWhiteSpace")?.unwrap_or(true),
            trims_end: options.flag("ignoreTrailingWhiteSpace")?.unwrap_or(true),
        })
    }

    pub fn write_header(&self, fields: &Fields, out: &mut String) {
        if self.has_header {
            self.write_row(fields.iter().map(|field| Some(field.name().as_str())), &self.special_bytes(), out);
        }
    }

    pub fn write(&self, batch: &RecordBatch, out: &mut String) -> Result<()> {
        let times = self.values.times.formats()?;
        let columns = batch.columns().iter().map(|column| Self::texts(column, &times)).collect::<Result<Vec<_>>>()?;
        let mut cursors: Vec<_> = columns.iter().map(StringViewArray::iter).collect();
        let special = self.special_bytes();
        for _ in 0..batch.num_rows() {
            self.write_row(cursors.iter_mut().map(|cursor| cursor.next().flatten()), &special, out);
        }
        Ok(())
    }

    fn texts(column: &ArrayRef, times: &TimeFormats) -> Result<StringViewArray> {
        Ok(match column.data_type() {
            DataType::Date32 => print::<Date32Type>(column, |days, out| times.write_date(days, out)),
            DataType::Timestamp(_, Some(_)) => {
                print::<TimestampMicrosecondType>(column, |micros, out| times.write_timestamp(micros, out))
            }
            DataType::Timestamp(_, None) => {
                print::<TimestampMicrosecondType>(column, |micros, out| times.write_local(micros, out))
            }
            DataType::Decimal128(_, scale) => {
                print::<Decimal128Type>(column, |value, out| text::write_java_decimal(value, *scale, out))
            }
            _ => cast::cast_array(column, &types::STRING, Zone::UTC)?.as_string_view().clone(),
        })
    }

    /// The bytes without which a value needs no quotes.
    fn special_bytes(&self) -> [bool; 256] {
        let mut special = [false; 256];
        let firsts = [self.separator.bytes().next(), self.ending.bytes().next(), self.quote.map(|quote| quote as u8)];
        firsts.into_iter().flatten().chain([b'\n', b'\r']).for_each(|byte| special[usize::from(byte)] = true);
        special
    }

    fn write_row<'a>(&self, values: impl Iterator<Item = Option<&'a str>>, special: &[bool; 256], out: &mut String) {
        let start = out.len();
        for (index, value) in values.enumerate() {
            if index > 0 {
                out.push_str(&self.separator);
            }
            match (value.map(|value| self.trim(value)), &self.empty_value) {
                (None, _) => self.write_value(&self.values.null_value, false, special, out),
                (Some(""), None) => self.write_value("", true, special, out),
                (Some(""), Some(empty)) if !self.quotes_all => out.push_str(empty),
                (Some(""), Some(empty)) => self.write_value(empty, true, special, out),
                (Some(value), _) => {
                    self.write_value(value, index == 0 && value.starts_with(self.comment), special, out)
                }
            }
        }
        // Spark writes no line for a lone null, since its reader skips blank lines.
        if out.len() > start {
            out.push_str(&self.ending);
        }
    }

    fn trim<'a>(&self, mut value: &'a str) -> &'a str {
        if self.trims_start {
            value = value.trim_start_matches(|c| c <= ' ');
        }
        if self.trims_end {
            value = value.trim_end_matches(|c| c <= ' ');
        }
        value
    }

    fn write_value(&self, value: &str, must_quote: bool, special: &[bool; 256], out: &mut String) {
        let needs_quotes = |quote: char| {
            value.bytes().any(|byte| special[usize::from(byte)])
                && (value.contains(&self.separator)
                    || value.contains(&self.ending)
                    || value.contains(['\n', '\r'])
                    || value.starts_with(quote)
                    || (self.quotes_quotes && value.contains(quote)))
        };
        let Some(quote) = self.quote.filter(|quote| must_quote || self.quotes_all || needs_quotes(*quote)) else {
            return out.push_str(value);
        };
        let escape = self.escape.unwrap_or(quote);
        out.push(quote);
        for c in value.chars() {
            if c == quote || c == escape {
                out.push(escape);
            }
            out.push(c);
        }
        out.push(quote);
    }
}

fn print<T: ArrowPrimitiveType>(column: &ArrayRef, write: impl Fn(T::Native, &mut String)) -> StringViewArray {
    let (mut texts, mut text) = (StringViewBuilder::with_capacity(column.len()), String::new());
    for value in column.as_primitive::<T>() {
        text.clear();
        texts.append_option(value.map(|value| write(value, &mut text)).map(|()| &text));
    }
    texts.finish()
}
