//! CSV.
//!
//! `record` defines the grammar, a record at a time. `tokenize` finds the same fields much faster in ordinary text,
//! and stops at anything odd so that `record` takes that one. `collect` turns the fields of either into columns.

mod collect;
mod convert;
mod encode;
mod infer;
mod layout;
mod reader;
mod record;
#[cfg(test)]
mod tests;
mod tokenize;
mod views;

use arrow::datatypes::{DataType, Field, Fields};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::types;

use self::convert::ValueOptions;
pub(crate) use self::encode::CsvEncoder;
pub(crate) use self::infer::CsvSurvey;
use self::record::{Dialect, Escape, Spanning};
use crate::error::{Result, fail};
use crate::options::Options;
use crate::read::{Encoding, InputFile, LineEnd, Splitter, Window, corrupt_column, parse_mode};

/// Options that change nothing in what is read: limits that Stepwell does not have, and those for writing.
const WITHOUT_EFFECT: &[&str] = &[
    "escapeQuotes",
    "inputBufferSize",
    "maxCharsPerColumn",
    "maxColumns",
    "maxMalformedLogPerPartition",
    "quoteAll",
    "samplingRatio",
];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CsvFormat {
    pub encoding: Encoding,
    dialect: Dialect,
    values: ValueOptions,
    header: Option<bool>,
    /// The columns' names, to tell a header by.
    names: Vec<String>,
    has_given_schema: bool,
    has_given_separator: bool,
    trims_names: bool,
    enforces_schema: bool,
    infers_types: bool,
    prunes_columns: bool,
    mode: String,
    corrupt_column: String,
}

impl CsvFormat {
    pub fn new(options: &mut Options) -> Result<Self> {
        options.only("unescapedQuoteHandling", &["STOP_AT_DELIMITER"])?;
        let prunes_columns = match options.flag("columnPruning")? {
            Some(given) => given,
            None => !options.setting_is("spark.sql.csv.parser.columnPruning.enabled", "false"),
        };
        options.accept(WITHOUT_EFFECT);
        let separator = separator(options)?;
        let quote = options.character("quote")?.unwrap_or(Some(b'"'));
        let escape = match options.character("escape")? {
            None => Escape::Either,
            Some(escape) if escape == quote => Escape::Doubled,
            Some(escape) => Escape::Character(escape),
        };
        check_escape_of_escape(options, escape.character())?;
        let (leading, trailing) = (options.flag("ignoreLeadingWhiteSpace")?, options.flag("ignoreTrailingWhiteSpace")?);
        let spanning = match options.flag("multiLine")? {
            None => Spanning::Bounded,
            Some(true) => Spanning::Unbounded,
            Some(false) => Spanning::Never,
        };
        let ending = LineEnd(options.line_separator()?);
        Ok(Self {
            encoding: Encoding::new(options)?,
            values: ValueOptions::new(options)?,
            header: options.flag("header")?,
            names: Vec::new(),
            has_given_schema: false,
            has_given_separator: separator.is_some(),
            trims_names: leading != Some(false) && trailing != Some(false),
            enforces_schema: options.flag("enforceSchema")?.unwrap_or(true),
            infers_types: options.flag("inferSchema")?.unwrap_or(false),
            prunes_columns: prunes_columns && spanning != Spanning::Unbounded,
            mode: parse_mode(options)?,
            corrupt_column: corrupt_column(options),
            dialect: Dialect {
                separator: separator.unwrap_or_else(|| ",".to_owned()),
                quote,
                escape,
                comment: options.character("comment")?.flatten(),
                trims_start: leading.unwrap_or(false),
                trims_end: trailing.unwrap_or(false),
                spanning,
                ending,
            },
        })
    }

    /// Finds the separator, and gives the columns.
    pub fn prepare(&mut self, files: &[InputFile], given: Option<Fields>, splitter: Splitter) -> Result<Fields> {
        if let Some(fields) = &given {
            self.adopt(fields)?;
        }
        for file in files {
            let mut window = Window::open(file, 0, &self.encoding)?;
            if !self.has_given_separator {
                self.detect_separator(&mut window)?;
            }
            if let Some(first) = self.find_top(&mut window)?.first {
                if given.is_none() {
                    self.names = self.column_names(&first);
                }
                break;
            }
        }
        match given {
            Some(fields) => Ok(fields),
            None if self.infers_types => self.infer(files, splitter),
            None => Ok(self.text_fields()),
        }
    }

    fn adopt(&mut self, given: &Fields) -> Result<()> {
        given.iter().try_for_each(|field| check_type(field))?;
        if given.iter().any(|field| *field.name() == self.corrupt_column && *field.data_type() != types::STRING) {
            fail!("the column {} holds corrupt records, so it must be a string", self.corrupt_column);
        }
        self.names =
            given.iter().map(|field| field.name().clone()).filter(|name| *name != self.corrupt_column).collect();
        self.has_given_schema = true;
        Ok(())
    }

    fn text_fields(&self) -> Fields {
        self.names.iter().map(|name| Field::new(name, types::STRING, true)).collect()
    }
}

fn check_type(field: &Field) -> Result<()> {
    let data_type = field.data_type();
    if !types::is_atomic(data_type) || *data_type == DataType::Binary {
        fail!(
            "CSV cannot hold the column {}, of the type {}; cast it or use another format",
            field.name(),
            types::name(data_type)
        );
    }
    Ok(())
}

/// The `sep` option, in which `\t` and the like are escapes.
fn separator(options: &mut Options) -> Result<Option<String>> {
    let Some(given) = options.either("sep", "delimiter") else { return Ok(None) };
    let (mut separator, mut rest) = (String::new(), given.as_str());
    while let Some((before, escaped)) = rest.split_once('\\') {
        let code =
            escaped.strip_prefix('u').and_then(|hex| char::from_u32(u32::from_str_radix(hex.get(..4)?, 16).ok()?));
        let (character, length) = match (escaped.chars().next(), code) {
            (_, Some(code)) => (code, 5),
            (Some('t'), _) => ('\t', 1),
            (Some('r'), _) => ('\r', 1),
            (Some('b'), _) => ('\u{8}', 1),
            (Some('f'), _) => ('\u{C}', 1),
            (Some(same @ ('"' | '\'' | '\\')), _) => (same, 1),
            _ => fail!("the separator '{given}' has an unknown escape; a backslash itself is written twice"),
        };
        separator.extend(before.chars().chain([character]));
        rest = &escaped[length..];
    }
    separator.push_str(rest);
    if separator.is_empty() {
        fail!("the separator cannot be empty");
    }
    Ok(Some(separator))
}

fn check_escape_of_escape(options: &mut Options, escape: Option<u8>) -> Result<()> {
    match options.character("charToEscapeQuoteEscaping")? {
        Some(given) if given != escape => {
            fail!("the option charToEscapeQuoteEscaping can only equal the option escape")
        }
        _ => Ok(()),
    }
}
