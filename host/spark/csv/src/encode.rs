//! Writes rows as Spark's CSV writer does.

use arrow::array::{ArrayRef, AsArray, RecordBatch, StringViewArray, StringViewBuilder};
use arrow::datatypes::{ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, TimestampMicrosecondType};
use stepwell_spark_core::{Result, Zone, cast, invalid, text, types};
use stepwell_spark_json::TimeFormats;

use crate::{CsvOptions, Dialect, Escape};

pub struct Encoder {
    separator: String,
    ending: String,
    quote: Option<char>,
    escape: Option<char>,
    comment: char,
    null_value: String,
    /// What stands for the empty string, unquoted.
    empty_value: Option<String>,
    times: TimeFormats,
    quotes_all: bool,
    quotes_quotes: bool,
    escapes_formulas: bool,
    trims_start: bool,
    trims_end: bool,
    /// The bytes without which a value needs no quotes.
    special_bytes: [bool; 256],
}

impl Encoder {
    pub fn new(options: &CsvOptions) -> Result<Self> {
        let Dialect { separator, quote, mut escape, comment, ending, .. } = Dialect::new(options)?;
        let ending = ending.0.unwrap_or_else(|| "\n".to_owned());

        // A spreadsheet knows no other quoting, so it would end a value at `\"` and start a cell with the rest.
        let escapes_formulas = options.flag("escapeFormulas")?.unwrap_or(false);
        if escapes_formulas {
            if quote != Some(b'"') || (escape != Escape::Doubled && options.text("escape").is_some()) {
                return Err(invalid!("with escapeFormulas, the options quote and escape can only be a double quote"));
            }
            escape = Escape::Doubled;
        }

        let mut special_bytes = [false; 256];
        let first_bytes = [separator.bytes().next(), ending.bytes().next(), quote, Some(b'\n'), Some(b'\r')];
        for byte in first_bytes.into_iter().flatten() {
            special_bytes[usize::from(byte)] = true;
        }
        Ok(Self {
            separator,
            ending,
            quote: quote.map(char::from),
            escape: escape.character().map(char::from),
            comment: comment.map_or('#', char::from),
            null_value: options.text("nullValue").unwrap_or_default().to_owned(),
            empty_value: options.text("emptyValue").map(str::to_owned),
            times: options.times()?,
            quotes_all: options.flag("quoteAll")?.unwrap_or(false),
            quotes_quotes: options.flag("escapeQuotes")?.unwrap_or(true),
            escapes_formulas,
            trims_start: options.flag("ignoreLeadingWhiteSpace")?.unwrap_or(true),
            trims_end: options.flag("ignoreTrailingWhiteSpace")?.unwrap_or(true),
            special_bytes,
        })
    }

    /// Writes a line for each row.
    pub fn write_batch(&self, batch: &RecordBatch, out: &mut String) -> Result<()> {
        let columns = batch.columns().iter().map(|column| self.texts(column)).collect::<Result<Vec<_>>>()?;
        let mut cursors: Vec<_> = columns.iter().map(StringViewArray::iter).collect();
        for _ in 0..batch.num_rows() {
            self.write_line(cursors.iter_mut().map(|cursor| cursor.next().flatten()), out);
        }
        Ok(())
    }

    /// A column's values as [`Self::write_record`] takes them.
    pub fn texts(&self, column: &ArrayRef) -> Result<StringViewArray> {
        let times = &self.times;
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

    pub fn write_line<'a>(&self, values: impl Iterator<Item = Option<&'a str>>, out: &mut String) {
        let start = out.len();
        self.write_record(values, out);
        // Spark writes no line for a lone null, since its reader skips blank lines.
        if out.len() > start {
            out.push_str(&self.ending);
        }
    }

    pub fn write_record<'a>(&self, values: impl Iterator<Item = Option<&'a str>>, out: &mut String) {
        for (index, value) in values.enumerate() {
            if index > 0 {
                out.push_str(&self.separator);
            }
            match (value.map(|value| self.trim(value)), &self.empty_value) {
                (None, _) => self.write_value(&self.null_value, false, out),
                (Some(""), None) => out.push_str(r#""""#),
                (Some(""), Some(empty)) if !self.quotes_all => out.push_str(empty),
                (Some(""), Some(empty)) => self.write_value(empty, true, out),
                (Some(value), _) if self.escapes_formulas && is_formula(value) => {
                    self.write_value(&format!("'{value}"), true, out)
                }
                (Some(value), _) => self.write_value(value, index == 0 && value.starts_with(self.comment), out),
            }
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

    fn write_value(&self, value: &str, must_quote: bool, out: &mut String) {
        let needs_quotes = |quote: char| {
            value.bytes().any(|byte| self.special_bytes[usize::from(byte)])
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

/// Whether a spreadsheet would run the cell. A number with a sign is only a number.
fn is_formula(value: &str) -> bool {
    const SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let is_number = || match value.parse::<f64>() {
        Ok(number) => number.is_finite(),
        Err(_) => value.strip_prefix(['+', '-']).is_some_and(|rest| rest.bytes().all(|b| b"0123456789.,".contains(&b))),
    };
    value.starts_with(['\t', '\r']) || (value.trim_start().starts_with(SIGNS) && !is_number())
}

fn print<T: ArrowPrimitiveType>(column: &ArrayRef, write: impl Fn(T::Native, &mut String)) -> StringViewArray {
    let (mut texts, mut text) = (StringViewBuilder::with_capacity(column.len()), String::new());
    for value in column.as_primitive::<T>() {
        text.clear();
        texts.append_option(value.map(|value| write(value, &mut text)).map(|()| &text));
    }
    texts.finish()
}
