//! CSV files. `stepwell-spark-csv` has the grammar, and converts and prints the values.
//!
//! `layout` finds the header, with the help of `guess`. `tokenize` finds the fields of ordinary text much faster than
//! the grammar does, and stops at anything odd so that the grammar takes that record. `collect` turns the fields of
//! either into columns.

mod collect;
mod guess;
mod infer;
mod layout;
mod reader;
#[cfg(test)]
mod tests;
mod tokenize;
mod views;

use std::cmp::Reverse;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Fields};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::types;
use stepwell_spark_csv::{Converter, CsvOptions, Dialect, Encoder, Escape, Spanning};

pub(crate) use self::infer::CsvSurvey;
use crate::formats::lines::times::TimeOptions;
use crate::input::{Encoding, InputFile, Splitter, Window, corrupt_column, may_guess, parse_mode};
use stepwell_connector::Options;
use stepwell_error::{Result, bail};

/// Limits that Stepwell does not have, and so options that change nothing in what is read.
const LIMITS: &[&str] =
    &["inputBufferSize", "maxCharsPerColumn", "maxColumns", "maxMalformedLogPerPartition", "samplingRatio"];

/// Options for reading, which applications often pass to both directions.
const FOR_READING: &[&str] = &["columnNameOfCorruptRecord", "enforceSchema", "guess", "inferSchema", "skipRows"];

/// Spark cuts files into parts of at most this size, and starts with the largest part.
const SPARK_PART_SIZE: u64 = 128 << 20;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CsvFormat {
    pub encoding: Encoding,
    options: CsvOptions,
    dialect: Dialect,
    header: Option<bool>,
    /// The option `skipRows`. Without it, a title is looked for.
    skipped_lines: Option<usize>,
    /// The columns' names, to tell a header by.
    names: Vec<String>,
    /// How many fields most rows have, if stray quotes are told by that.
    table_width: Option<usize>,
    has_given_schema: bool,
    detects_separator: bool,
    trims_names: bool,
    enforces_schema: bool,
    infers_types: bool,
    prunes_columns: bool,
    mode: String,
    corrupt_column: String,
}

impl CsvFormat {
    pub fn new(options: &mut Options) -> Result<Self> {
        options.accept(LIMITS);
        let (csv, guesses) = (take_csv_options(options), may_guess(options)?);
        Converter::new(&csv)?;
        let multi_line = csv.flag("multiLine")?;
        let mut dialect = Dialect::new(&csv)?;
        if guesses {
            if csv.text("escape").is_none() && csv.text("charToEscapeQuoteEscaping").is_none() {
                dialect.escape = Escape::Either;
            }
            dialect.spanning = match multi_line {
                None => Spanning::Bounded,
                Some(true) => Spanning::Unbounded,
                Some(false) => Spanning::Never,
            };
        }
        let prunes_columns = match options.flag("columnPruning")? {
            Some(given) => given,
            None => !options.setting_is("spark.sql.csv.parser.columnPruning.enabled", "false"),
        };
        let trims = [csv.flag("ignoreLeadingWhiteSpace")?, csv.flag("ignoreTrailingWhiteSpace")?];
        Ok(Self {
            encoding: Encoding::new(options)?.or_utf8_unless(guesses),
            dialect,
            header: options.flag("header")?.or((!guesses).then_some(false)),
            skipped_lines: options.number("skipRows")?.or((!guesses).then_some(0)),
            names: Vec::new(),
            table_width: None,
            has_given_schema: false,
            detects_separator: guesses && csv.separator()?.is_none(),
            trims_names: guesses && !trims.contains(&Some(false)),
            enforces_schema: options.flag("enforceSchema")?.unwrap_or(true),
            infers_types: options.flag("inferSchema")?.unwrap_or(false),
            prunes_columns: prunes_columns && multi_line != Some(true),
            mode: parse_mode(options)?,
            corrupt_column: corrupt_column(options),
            options: csv,
        })
    }

    /// Settles the dialect, and gives the columns.
    pub fn prepare(&mut self, files: &[InputFile], given: Option<Fields>, splitter: Splitter) -> Result<Fields> {
        if let Some(fields) = &given {
            self.adopt(fields)?;
        }
        let mut header = None;
        for file in self.in_order_of_spark(files) {
            let mut window = Window::open(file, 0, &self.encoding)?;
            if self.detects_separator {
                self.detect_separator(&mut window)?;
            }
            if self.dialect.escape == Escape::Either {
                self.detect_escape(&window);
            }
            let top = self.find_top(&mut window)?;
            let Some(first) = top.first else { continue };
            if given.is_none() {
                self.names = self.column_names(&first.values);
            }
            self.table_width = (top.width > 1 && self.dialect.spanning == Spanning::Bounded).then_some(top.width);
            header = (self.header == Some(true)).then_some(first.values);
            break;
        }
        match given {
            Some(fields) => Ok(fields),
            None if self.infers_types => self.infer(files, header.as_deref(), splitter),
            None => Ok(self.text_fields()),
        }
    }

    /// The first of these that has a line gives the columns.
    fn in_order_of_spark<'a>(&self, files: &'a [InputFile]) -> Vec<&'a InputFile> {
        let mut files: Vec<_> = files.iter().collect();
        if !self.is_multi_line() {
            files.sort_by_key(|file| Reverse(file.meta.size.min(SPARK_PART_SIZE)));
        }
        files
    }

    fn is_multi_line(&self) -> bool {
        matches!(self.dialect.spanning, Spanning::Unbounded | Spanning::Greedy)
    }

    fn adopt(&mut self, given: &Fields) -> Result<()> {
        given.iter().try_for_each(|field| check_type(field))?;
        if given.iter().any(|field| *field.name() == self.corrupt_column && *field.data_type() != types::STRING) {
            bail!("the column {} holds corrupt records, so it must be a string", self.corrupt_column);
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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CsvEncoder {
    options: CsvOptions,
    has_header: bool,
}

impl CsvEncoder {
    pub fn new(fields: &Fields, options: &mut Options) -> Result<Self> {
        fields.iter().try_for_each(|field| check_type(field))?;
        options.accept(FOR_READING);
        let csv = take_csv_options(options);
        Encoder::new(&csv)?;
        Ok(Self { options: csv, has_header: options.flag("header")?.unwrap_or(false) })
    }

    pub fn write_header(&self, fields: &Fields, out: &mut String) -> Result<()> {
        if self.has_header {
            Encoder::new(&self.options)?.write_line(fields.iter().map(|field| Some(field.name().as_str())), out);
        }
        Ok(())
    }

    pub fn write(&self, batch: &RecordBatch, out: &mut String) -> Result<()> {
        Ok(Encoder::new(&self.options)?.write_batch(batch, out)?)
    }
}

fn take_csv_options(options: &mut Options) -> CsvOptions {
    let TimeOptions { mut given, zone } = TimeOptions::new(options);
    given.extend(CsvOptions::NAMES.iter().filter_map(|name| Some(((*name).to_owned(), options.text(name)?))));
    CsvOptions::new(given, &zone)
}

fn check_type(field: &Field) -> Result<()> {
    let data_type = field.data_type();
    if !types::is_atomic(data_type) || *data_type == DataType::Binary {
        bail!(
            "CSV cannot hold the column {}, of the type {}; cast it or use another format",
            field.name(),
            types::name(data_type)
        );
    }
    Ok(())
}
