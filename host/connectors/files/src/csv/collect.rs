//! From fields to the wanted columns, and the parse modes.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, StringViewArray};
use arrow::datatypes::{FieldRef, Fields, Schema, SchemaRef};
use stepwell_spark_core::types;
use stepwell_spark_json::ParseMode;

use super::CsvFormat;
use super::convert::Converter;
use super::record::{Record, Step};
use super::tokenize::Tokenizer;
use super::views::Views;
use crate::error::Result;
use crate::read::{Fault, LineRows, Problem, Tally, excerpt, repair};

struct Column {
    field: FieldRef,
    /// The field's place in a record.
    index: usize,
    views: Views,
}

pub(crate) struct Collector {
    format: CsvFormat,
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
            converter: self.values.converter()?,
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

    /// Takes the rows that `tokens` found in `text`, which starts at `position`.
    pub(super) fn push_tokens(&mut self, text: &str, tokens: &Tokenizer, position: u64) {
        let (rows, ends, bytes) = (tokens.rows.as_slice(), tokens.ends.as_slice(), text.as_bytes());
        for row in rows {
            self.start_row(position + u64::from(row.start), row.width as usize);
        }
        if let Some(texts) = &mut self.texts {
            rows.iter().for_each(|row| {
                texts.push_part(text, row.start as usize, ends[(row.first + row.width - 1) as usize] as usize)
            });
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
                    format.push_quoted(views, unquote(&text[start..end], &mut self.unescaped));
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
        tally: &mut Tally,
    ) -> Result<Option<usize>, Fault> {
        let Ok(Step { record, length }) = self.format.dialect.parse(bytes, is_last, &mut self.record) else {
            return Ok(None);
        };
        let Some(text) = record.map(|end| &bytes[..end]) else { return Ok(Some(length)) };
        self.start_row(position, self.record.width());
        if self.record.is_unbalanced {
            tally.count(Problem::UnbalancedQuote, position, || excerpt(&String::from_utf8_lossy(text)));
        }
        if let Some(texts) = &mut self.texts {
            texts.push(&repair(text, &self.format.encoding, position, &mut Tally::default())?);
        }
        for column in &mut self.columns {
            let (value, is_quoted) = self.record.get(column.index).unwrap_or_default();
            let value = repair(value, &self.format.encoding, position, tally)?;
            if is_quoted { self.format.push_quoted(&mut column.views, &value) } else { column.views.push(&value) }
        }
        Ok(Some(length))
    }

    /// Converts the columns, and notes the first reason for which each malformed row is so.
    fn convert(&mut self, positions: &[u64], faults: &mut Faults, tally: &mut Tally) -> Result<Vec<ArrayRef>, Fault> {
        let is_permissive = ParseMode::named(&self.format.mode) == ParseMode::Permissive;
        for (row, width) in mem::take(&mut self.ragged) {
            let reason = || format!("it has {width} field{}, not {}", if width == 1 { "" } else { "s" }, self.width);
            if self.checks_width {
                faults.entry(row).or_insert_with(reason);
            }
            if is_permissive || !self.checks_width {
                tally.count(
                    if width < self.width { Problem::ShortRow } else { Problem::LongRow },
                    positions[row],
                    reason,
                );
            }
        }
        let mut arrays = Vec::new();
        for Column { field, views, .. } in &mut self.columns {
            let texts = views
                .finish(&self.format.values.null_value)
                .ok_or_else(|| fault_at(positions, 0, "the values are too long"))?;
            let values =
                self.converter.convert(&texts, field.data_type()).map_err(|error| fault_at(positions, 0, error))?;
            if values.null_count() > texts.null_count() {
                let (name, type_name) = (Arc::<str>::from(field.name().as_str()), types::name(field.data_type()));
                for row in (0..texts.len()).filter(|row| values.is_null(*row) && texts.is_valid(*row)) {
                    let loose = self.converter.times.check_rejected(field.data_type(), texts.value(row));
                    loose.map_err(|error| fault_at(positions, row, error))?;
                    let reason = || format!("{} is not of the type {type_name}", excerpt(texts.value(row)));
                    faults.entry(row).or_insert_with(|| format!("in the column {name}, {}", reason()));
                    if is_permissive {
                        tally.count(Problem::Nulled(Arc::clone(&name)), positions[row], reason);
                    }
                }
            }
            arrays.push(values);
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
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), columns.collect(), &options)?;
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
    fn push(&mut self, line: &[u8], position: u64, tally: &mut Tally) -> Result<(), Fault> {
        let mut rest = line;
        while let Some(length @ 1..) = self.push_record(rest, true, position, tally)? {
            rest = &rest[length..];
        }
        Ok(())
    }

    fn flush(&mut self, tally: &mut Tally) -> Result<RecordBatch, Fault> {
        let mut positions = mem::take(&mut self.positions);
        let mut faults = Faults::new();
        let arrays = self.convert(&positions, &mut faults, tally)?;
        for (row, reason) in &faults {
            let position = positions[*row];
            match ParseMode::named(&self.format.mode) {
                ParseMode::Permissive => break,
                ParseMode::DropMalformed => tally.count(Problem::Dropped, position, || reason.clone()),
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

impl CsvFormat {
    fn push_quoted(&self, views: &mut Views, value: &str) {
        match if value.is_empty() { &self.values.empty_value } else { value } {
            "" if !self.values.null_value.is_empty() => views.push_empty(),
            value => views.push(value),
        }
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
