//! The `inferSchema` option, for files and for a column of lines.

use arrow::array::{AsArray, BooleanArray, RecordBatch, StringViewArray};
use arrow::datatypes::{Field, Fields};
use stepwell_spark_csv::{Converter, InferredType, Record, Step};

use super::CsvFormat;
use crate::input::{InputFile, LineRows, Piece, ProblemCounts, Rows, Splitter};
use stepwell_error::{Error, Result};

const BATCH_ROWS: usize = 8192;

/// Widens the types of `columns`, which are those of `batch`.
fn observe(types: &mut [InferredType], columns: &[usize], batch: &RecordBatch, converter: &Converter) {
    for (column, texts) in columns.iter().zip(batch.columns()) {
        types[*column].observe(texts.as_string_view(), converter);
    }
}

impl CsvFormat {
    /// Reads all that there is, whatever the parse mode.
    fn lenient(&self) -> Self {
        Self { mode: "PERMISSIVE".to_owned(), prunes_columns: true, ..self.clone() }
    }

    fn typed_fields(&self, types: &[InferredType]) -> Fields {
        self.names.iter().zip(types).map(|(name, inferred)| Field::new(name, inferred.data_type(), true)).collect()
    }

    pub(super) fn infer(&self, files: &[InputFile], header: Option<&[String]>, splitter: Splitter) -> Result<Fields> {
        let (format, converter) = (self.lenient(), Converter::new(&self.options)?);
        let mut all = vec![InferredType::Unknown; self.names.len()];
        let fold = |pieces: &[Piece]| {
            let mut types = all.clone();
            for piece in pieces {
                format.observe_piece(piece, header, Reading::OpenColumns, &mut types, &converter)?;
            }
            Ok(types)
        };
        let parts = splitter.survey(files, |file, offset| self.cut(file, offset), fold)?;
        for part in parts {
            for (inferred, other) in all.iter_mut().zip(part) {
                *inferred = inferred.merge(other, &converter);
            }
        }
        Ok(self.typed_fields(&all))
    }

    /// As in Spark, a line that repeats the header has no say. Files that were joined have such lines.
    fn observe_piece(
        &self,
        piece: &Piece,
        header: Option<&[String]>,
        reading: Reading,
        types: &mut [InferredType],
        converter: &Converter,
    ) -> Result<()> {
        let (fields, mut problems) = (self.text_fields(), ProblemCounts::default());
        let mut columns = reading.columns(types);
        let mut rows = self.open(piece, &fields, &columns, &mut problems)?;
        while !columns.is_empty()
            && let Some(mut batch) = rows.next(BATCH_ROWS, &mut problems)?
        {
            let texts: Vec<_> = batch.columns().iter().map(|texts| texts.as_string_view()).collect();
            let is_header = |row: usize| {
                header.is_some_and(|names| texts.iter().zip(&columns).all(|(texts, at)| texts.value(row) == names[*at]))
            };
            if (0..batch.num_rows()).any(is_header) {
                if columns.len() < types.len() {
                    return self.observe_piece(piece, header, Reading::AllColumns, types, converter);
                }
                let is_row: BooleanArray = (0..batch.num_rows()).map(|row| Some(!is_header(row))).collect();
                batch = arrow::compute::filter_record_batch(&batch, &is_row)?;
            }
            observe(types, &columns, &batch, converter);
            if reading.columns(types) != columns {
                columns = reading.columns(types);
                rows.collector = rows.collector.format.collector(&fields, &columns)?;
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reading {
    /// A column that has turned out to be text need not be read on.
    OpenColumns,
    AllColumns,
}

impl Reading {
    fn columns(self, types: &[InferredType]) -> Vec<usize> {
        (0..types.len()).filter(|index| self == Self::AllColumns || types[*index] != InferredType::Text).collect()
    }
}

/// Finds the header and the schema of lines that are held in a column.
pub(crate) struct CsvSurvey {
    format: CsvFormat,
    given: Option<Fields>,
    first_line: Option<String>,
    types: Vec<InferredType>,
}

impl CsvSurvey {
    pub fn new(mut format: CsvFormat, given: Option<Fields>) -> Result<Self> {
        given.iter().try_for_each(|fields| format.adopt(fields))?;
        Ok(Self { format, given, first_line: None, types: Vec::new() })
    }

    pub fn wants_more(&self) -> bool {
        match self.given {
            Some(_) => self.first_line.is_none() && self.format.header == Some(true),
            None => self.first_line.is_none() || self.format.infers_types,
        }
    }

    fn header(&self) -> Option<&str> {
        self.first_line.as_deref().filter(|_| self.format.header == Some(true))
    }

    pub fn observe(&mut self, lines: &StringViewArray) -> Result<()> {
        let mut record = Record::default();
        let mut is_record = |line: &&str| {
            matches!(self.format.dialect.parse(line.as_bytes(), true, &mut record), Ok(Step { record: Some(_), .. }))
        };
        if self.first_line.is_none()
            && let Some(line) = lines.iter().flatten().find(&mut is_record)
        {
            self.first_line = Some(line.to_owned());
            if self.given.is_none() {
                let values: Vec<_> = record.values().map(|value| String::from_utf8_lossy(value).into_owned()).collect();
                self.format.names = self.format.column_names(&values);
                self.types = vec![InferredType::Unknown; values.len()];
            }
        }
        if self.given.is_none() && self.format.infers_types {
            let all: Vec<_> = (0..self.types.len()).collect();
            let (mut rows, mut problems) =
                (self.format.lenient().collector(&self.format.text_fields(), &all)?, ProblemCounts::default());
            let mut lines = lines.iter().flatten().filter(|line| Some(*line) != self.header());
            let batch = lines
                .try_for_each(|line| rows.push(line.as_bytes(), 0, &mut problems))
                .and_then(|()| rows.flush(&mut problems));
            observe(
                &mut self.types,
                &all,
                &batch.map_err(|fault| Error::new(fault.reason))?,
                &Converter::new(&self.format.options)?,
            );
        }
        Ok(())
    }

    /// The format, the columns and the header line.
    pub fn finish(self) -> (CsvFormat, Fields, Option<String>) {
        let header = self.header().map(str::to_owned);
        let fields = self.given.unwrap_or_else(|| self.format.typed_fields(&self.types));
        (self.format, fields, header)
    }
}
