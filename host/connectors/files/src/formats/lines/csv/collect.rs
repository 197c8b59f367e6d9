//! From fields to the wanted columns, and the parse modes.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, FieldRef, Fields, Schema, SchemaRef};
use stepwell_spark_core::types;
use stepwell_spark_csv::{Converter, Record, Step};
use stepwell_spark_json::ParseMode;

use super::CsvFormat;
use super::guess::LineBreaks;
use super::tokenize::{Row, Tokenizer};
use super::views::Views;
use crate::input::{Fault, LineRows, Problem, ProblemCounts, excerpt, repair};
use stepwell_connector::rows::batch_of;
use stepwell_error::Result;

struct Column {
    field: FieldRef,
    /// The field's place in a record.
    index: usize,
    views: Views,
}

pub(crate) struct Collector {
    pub(super) format: CsvFormat,
    converter: Converter,
    schema: SchemaRef,
    columns: Vec<Column>,
    /// For each column of `schema`, which of `columns` it is. `None` is the corrupt record.
    outputs: Vec<Option<usize>>,
    /// Each row's text, if the corrupt record is wanted.
    texts: Option<Views>,
    width: usize,
    /// Spark finds a row of the wrong width malformed only when the query reads every column.
    checks_width: bool,
    positions: Vec<u64>,
    /// The rows of another width, with that width.
    ragged: Vec<(usize, usize)>,
    record: Record,
    unescaped: String,
}

impl CsvFormat {
    pub fn collector(&self, fields: &Fields, wanted: &[usize]) -> Result<Collector> {
        let corrupt = fields.iter().position(|field| self.has_given_schema && *field.name() == self.corrupt_column);
        let stored = (0..fields.len()).filter(|index| Some(*index) != corrupt);
        let wants_text = corrupt.is_some_and(|corrupt| wanted.contains(&corrupt));
        let reads_all = !self.prunes_columns || (wants_text && wanted.len() == 1);
        let read: Vec<_> =
            stored.clone().enumerate().filter(|(_, field)| reads_all || wanted.contains(field)).collect();
        let column = |(index, field): &(usize, usize)| Column {
            field: Arc::clone(&fields[*field]),
            index: *index,
            views: Views::default(),
        };
        let width = stored.count();
        Ok(Collector {
            format: self.clone(),
            converter: Converter::new(&self.options)?,
            schema: Arc::new(Schema::new(fields.clone()).project(wanted)?),
            columns: read.iter().map(column).collect(),
            outputs: wanted.iter().map(|wanted| read.iter().position(|(_, field)| field == wanted)).collect(),
            texts: wants_text.then(Views::default),
            width,
            checks_width: read.len() == width,
            positions: Vec::new(),
            ragged: Vec::new(),
            record: Record::default(),
            unescaped: String::new(),
        })
    }
}

impl Collector {
    pub(super) fn len(&self) -> usize {
        self.positions.len()
    }

    fn start_row(&mut self, position: u64, width: usize) {
        if width != self.width {
            self.ragged.push((self.positions.len(), width));
        }
        self.positions.push(position);
    }

    /// Leaves out of `tokens` the first row whose quotes may enclose other rows, and those after it. Gives its start.
    pub(super) fn stop_at_stray_quote(&mut self, bytes: &[u8], tokens: &mut Tokenizer) -> Option<usize> {
        if !tokens.has_inner_breaks {
            return None;
        }
        let text = |row: &Row| &bytes[row.start as usize..tokens.end_of(row)];
        let index = tokens.rows.iter().position(|row| !self.format.is_one_row(text(row), &mut self.record))?;
        let start = tokens.rows[index].start as usize;
        tokens.rows.truncate(index);
        Some(start)
    }

    /// Takes the rows that `tokens` found in `text`, which starts at `position`.
    pub(super) fn push_tokens(&mut self, text: &str, tokens: &Tokenizer, position: u64) {
        let (rows, ends, bytes) = (tokens.rows.as_slice(), tokens.ends.as_slice(), text.as_bytes());
        for row in rows {
            self.start_row(position + u64::from(row.start), row.width as usize);
        }
        if let Some(texts) = &mut self.texts {
            rows.iter().for_each(|row| texts.push_part(text, row.start as usize, tokens.end_of(row)));
        }
        let (format, quote) = (&self.format, self.format.dialect.quote);
        let trims = format.dialect.trims_start || format.dialect.trims_end;
        for Column { index, views, .. } in &mut self.columns {
            for row in rows {
                if *index >= row.width as usize {
                    views.push_null();
                    continue;
                }
                let field = row.first as usize + *index;
                let start = if *index == 0 { row.start } else { ends[field - 1] + 1 } as usize;
                let end = ends[field] as usize;
                if Some(bytes[start]) == quote {
                    push_quoted(&self.converter, views, unquote(&text[start..end], &mut self.unescaped));
                } else if trims {
                    views.push(str::from_utf8(format.dialect.trim(&bytes[start..end])).unwrap_or_default());
                } else {
                    views.push_part(text, start, end);
                }
            }
        }
    }

    /// Takes the record that `bytes` starts with, and gives its length. `None` if that takes more text.
    pub(super) fn push_record(
        &mut self,
        bytes: &[u8],
        is_last: bool,
        position: u64,
        problems: &mut ProblemCounts,
    ) -> Result<Option<usize>, Fault> {
        let Ok((Step { record, length }, breaks)) = self.format.parse(bytes, is_last, &mut self.record) else {
            return Ok(None);
        };
        let Some(text) = record.map(|end| &bytes[..end]) else { return Ok(Some(length)) };
        let start = || excerpt(&String::from_utf8_lossy(text));
        match breaks {
            LineBreaks::Unclear => {
                let reason = format!(
                    "the quotes in {} may enclose a value with line breaks, or be stray ones in separate rows; \
                     set the option multiLine to true for a value, or to false for rows",
                    start()
                );
                return Err(Fault { position, reason });
            }
            LineBreaks::BetweenRows => problems.count(Problem::StrayQuote, position, start),
            LineBreaks::InValue if self.record.is_unbalanced => {
                problems.count(Problem::UnbalancedQuote, position, start)
            }
            LineBreaks::InValue => {}
        }
        self.start_row(position, self.record.width());
        if let Some(texts) = &mut self.texts {
            texts.push(&repair(text, &self.format.encoding, position, &mut ProblemCounts::default())?);
        }
        for column in &mut self.columns {
            let (value, is_quoted) = self.record.get(column.index).unwrap_or_default();
            let value = repair(value, &self.format.encoding, position, problems)?;
            if is_quoted { push_quoted(&self.converter, &mut column.views, &value) } else { column.views.push(&value) }
        }
        Ok(Some(length))
    }

    /// Converts the columns, and notes the first reason for which each malformed row is so.
    fn convert(
        &mut self,
        positions: &[u64],
        faults: &mut Faults,
        problems: &mut ProblemCounts,
    ) -> Result<Vec<ArrayRef>, Fault> {
        let is_permissive = ParseMode::named(&self.format.mode) == ParseMode::Permissive;
        for (row, width) in mem::take(&mut self.ragged) {
            let reason = || format!("it has {width} field{}, not {}", if width == 1 { "" } else { "s" }, self.width);
            if self.checks_width {
                faults.entry(row).or_insert_with(reason);
            }
            if is_permissive || !self.checks_width {
                problems.count(
                    if width < self.width { Problem::ShortRow } else { Problem::LongRow },
                    positions[row],
                    reason,
                );
            }
        }
        let mut arrays = Vec::new();
        for Column { field, views, .. } in &mut self.columns {
            let texts = views
                .finish(self.converter.null_value())
                .ok_or_else(|| fault_at(positions, 0, "the values are too long"))?;
            let (name, data_type) = (Arc::<str>::from(field.name().as_str()), field.data_type());
            let converted = self.converter.convert(&texts, data_type).map_err(|error| fault_at(positions, 0, error))?;
            for &row in &converted.rejected {
                let text = texts.value(row);
                self.converter
                    .times
                    .check_rejected(data_type, text)
                    .map_err(|error| fault_at(positions, row, error))?;
                let reason = || why_rejected(text, data_type);
                faults.entry(row).or_insert_with(|| format!("in the column {name}, {}", reason()));
                if is_permissive {
                    problems.count(Problem::Nulled(Arc::clone(&name)), positions[row], reason);
                }
            }
            if converted.dropped_commas {
                // Where the comma separates fields, it is seldom the decimal mark too.
                let is_thousands_likely = self.format.dialect.separator == ",";
                for row in (0..texts.len()).filter(|row| converted.values.is_valid(*row)) {
                    problems.check_commas(&name, texts.value(row), positions[row], is_thousands_likely);
                }
            }
            arrays.push(converted.values);
        }
        Ok(arrays)
    }

    fn assemble(&mut self, arrays: &[ArrayRef], faults: &Faults, rows: usize) -> Result<RecordBatch> {
        let texts = self.texts.as_mut().and_then(|texts| texts.finish(""));
        let corrupt = || {
            let text = |row| texts.as_ref().filter(|_| faults.contains_key(&row)).map(|texts| texts.value(row));
            Arc::new((0..rows).map(text).collect::<StringViewArray>()) as ArrayRef
        };
        let columns =
            self.outputs.iter().map(|output| output.map_or_else(corrupt, |column| Arc::clone(&arrays[column])));
        let batch = batch_of(&self.schema, columns.collect(), rows)?;
        if faults.is_empty() || ParseMode::named(&self.format.mode) != ParseMode::DropMalformed {
            return Ok(batch);
        }
        let kept: BooleanArray = (0..rows).map(|row| Some(!faults.contains_key(&row))).collect();
        Ok(arrow::compute::filter_record_batch(&batch, &kept)?)
    }
}

fn fault_at(positions: &[u64], row: usize, reason: impl ToString) -> Fault {
    Fault { position: positions.get(row).copied().unwrap_or(0), reason: reason.to_string() }
}

/// Why rows of the current batch are malformed.
type Faults = BTreeMap<usize, String>;

impl LineRows for Collector {
    fn push(&mut self, line: &[u8], position: u64, problems: &mut ProblemCounts) -> Result<(), Fault> {
        let mut rest = line;
        while let Some(length @ 1..) = self.push_record(rest, true, position, problems)? {
            rest = &rest[length..];
        }
        Ok(())
    }

    fn flush(&mut self, problems: &mut ProblemCounts) -> Result<RecordBatch, Fault> {
        let mut positions = mem::take(&mut self.positions);
        let mut faults = Faults::new();
        let arrays = self.convert(&positions, &mut faults, problems)?;
        for (row, reason) in &faults {
            let position = positions[*row];
            match ParseMode::named(&self.format.mode) {
                ParseMode::Permissive => break,
                ParseMode::DropMalformed => problems.count(Problem::Dropped, position, || reason.clone()),
                ParseMode::FailFast => {
                    return Err(Fault {
                        position,
                        reason: format!("malformed CSV record: {reason} (the mode is FAILFAST)"),
                    });
                }
            }
        }
        let batch = self.assemble(&arrays, &faults, positions.len()).map_err(|error| fault_at(&positions, 0, error))?;
        positions.clear();
        self.positions = positions;
        Ok(batch)
    }
}

fn why_rejected(text: &str, data_type: &DataType) -> String {
    let is_number_with_comma = text.contains(',') && text.replace([',', '.'], "").parse::<i128>().is_ok();
    let hint = if data_type.is_floating() && is_number_with_comma { ", which takes no comma" } else { "" };
    format!("{} is not of the type {}{hint}", excerpt(text), types::name(data_type))
}

fn push_quoted(converter: &Converter, views: &mut Views, value: &str) {
    match if value.is_empty() { converter.empty_value() } else { value } {
        "" if !converter.null_value().is_empty() => views.push_empty(),
        value => views.push(value),
    }
}

/// The value of a field that the tokenizer passed: in quotes, and with any quote inside it doubled.
fn unquote<'a>(field: &'a str, unescaped: &'a mut String) -> &'a str {
    let (quote, mut rest) = (field.as_bytes()[0], &field[1..field.len() - 1]);
    unescaped.clear();
    while let Some(at) = memchr::memchr(quote, rest.as_bytes()) {
        unescaped.push_str(&rest[..=at]);
        rest = &rest[at + 2..];
    }
    if unescaped.is_empty() {
        return rest;
    }
    unescaped.push_str(rest);
    unescaped
}
