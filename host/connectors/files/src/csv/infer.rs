//! The `inferSchema` option: the narrowest type that holds each column's values.

use arrow::array::{AsArray, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Field, Fields};
use stepwell_spark_core::types;

use super::CsvFormat;
use super::convert::{Converter, boolean, integer};
use super::record::{Record, Step};
use crate::error::{Error, Result};
use crate::read::{InputFile, LineRows, Piece, Rows, Splitter, Tally};

const BATCH_ROWS: usize = 8192;

/// In the order in which a value is tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Guess {
    Unknown,
    Int,
    Long,
    /// A whole number of this many digits.
    Decimal(u8),
    Double,
    Date,
    Timestamp,
    Boolean,
    Text,
}

impl Guess {
    /// As in Spark, the types before `self` are not tried: after a date, `2024` is a timestamp.
    fn of(self, text: &str, converter: &Converter) -> Self {
        let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
        let width = digits.trim_start_matches('0').len().max(1);
        match self {
            Self::Unknown | Self::Int if integer::<i32>(text).is_some() => Self::Int,
            _ if self <= Self::Long && integer::<i64>(text).is_some() => Self::Long,
            _ if self < Self::Double
                && width <= 38
                && !digits.is_empty()
                && digits.bytes().all(|byte| byte.is_ascii_digit()) =>
            {
                Self::Decimal(width as u8)
            }
            _ if self <= Self::Double && converter.double(text).is_some() => Self::Double,
            _ if self <= Self::Date && converter.is_date(text) => Self::Date,
            _ if self <= Self::Timestamp && converter.times.parse_timestamp(text).is_some() => Self::Timestamp,
            _ if boolean(text).is_some() => Self::Boolean,
            _ => Self::Text,
        }
    }

    fn merge(self, other: Self, converter: &Converter) -> Self {
        match (self.min(other), self.max(other)) {
            (low, high) if low == high || low == Self::Unknown => high,
            (Self::Int, Self::Decimal(width)) => Self::Decimal(width.max(10)),
            (Self::Long, Self::Decimal(width)) => Self::Decimal(width.max(20)),
            (_, high) if high <= Self::Double => high,
            (Self::Date, Self::Timestamp) if converter.reads_dates_as_timestamps() => Self::Timestamp,
            _ => Self::Text,
        }
    }

    fn data_type(self) -> DataType {
        match self {
            Self::Int => types::INT,
            Self::Long => types::LONG,
            Self::Decimal(width) => types::decimal(width, 0),
            Self::Double => types::DOUBLE,
            Self::Date => types::DATE,
            Self::Timestamp => types::timestamp(),
            Self::Boolean => types::BOOLEAN,
            Self::Unknown | Self::Text => types::STRING,
        }
    }
}

/// Narrows the guesses for `columns`, which are those of `batch`.
fn observe(guesses: &mut [Guess], columns: &[usize], batch: &RecordBatch, converter: &Converter) {
    for (column, texts) in columns.iter().zip(batch.columns()) {
        let guess = &mut guesses[*column];
        for text in texts.as_string_view().iter().flatten() {
            if *guess == Guess::Text {
                break;
            }
            *guess = guess.merge(guess.of(text, converter), converter);
        }
    }
}

impl CsvFormat {
    /// Reads all that there is, whatever the parse mode.
    fn lenient(&self) -> Self {
        Self { mode: "PERMISSIVE".to_owned(), prunes_columns: true, ..self.clone() }
    }

    fn typed_fields(&self, guesses: &[Guess]) -> Fields {
        self.names.iter().zip(guesses).map(|(name, guess)| Field::new(name, guess.data_type(), true)).collect()
    }

    pub(super) fn infer(&self, files: &[InputFile], splitter: Splitter) -> Result<Fields> {
        let (format, fields, converter) = (self.lenient(), self.text_fields(), self.values.converter()?);
        let unknown = vec![Guess::Unknown; fields.len()];
        let fold = |pieces: &[Piece]| {
            let (mut guesses, mut tally) = (unknown.clone(), Tally::default());
            // A column that has turned out to be text need not be read on.
            let open = |guesses: &[Guess]| {
                (0..guesses.len()).filter(|index| guesses[*index] != Guess::Text).collect::<Vec<_>>()
            };
            for piece in pieces {
                let mut columns = open(&guesses);
                let mut rows = format.open(piece, &fields, &columns, &mut tally)?;
                while let Some(batch) = rows.next(BATCH_ROWS, &mut tally)?.filter(|_| !columns.is_empty()) {
                    observe(&mut guesses, &columns, &batch, &converter);
                    if open(&guesses) != columns {
                        columns = open(&guesses);
                        rows.collector = format.collector(&fields, &columns)?;
                    }
                }
            }
            Ok(guesses)
        };
        let parts = splitter.survey(files, |file, offset| self.cut(file, offset), fold)?;
        let merge =
            |all: Vec<Guess>, part: Vec<Guess>| all.iter().zip(part).map(|(a, b)| a.merge(b, &converter)).collect();
        Ok(self.typed_fields(&parts.into_iter().fold(unknown, merge)))
    }
}

/// Finds the header and the schema of lines that are held in a column.
pub(crate) struct CsvSurvey {
    format: CsvFormat,
    given: Option<Fields>,
    first_line: Option<String>,
    guesses: Vec<Guess>,
}

impl CsvSurvey {
    pub fn new(mut format: CsvFormat, given: Option<Fields>) -> Result<Self> {
        given.iter().try_for_each(|fields| format.adopt(fields))?;
        Ok(Self { format, given, first_line: None, guesses: Vec::new() })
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
                self.guesses = vec![Guess::Unknown; values.len()];
            }
        }
        if self.given.is_none() && self.format.infers_types {
            let all: Vec<_> = (0..self.guesses.len()).collect();
            let (mut rows, mut tally) =
                (self.format.lenient().collector(&self.format.text_fields(), &all)?, Tally::default());
            let mut lines = lines.iter().flatten().filter(|line| Some(*line) != self.header());
            let batch = lines
                .try_for_each(|line| rows.push(line.as_bytes(), 0, &mut tally))
                .and_then(|()| rows.flush(&mut tally));
            observe(
                &mut self.guesses,
                &all,
                &batch.map_err(|fault| Error::new(fault.reason))?,
                &self.format.values.converter()?,
            );
        }
        Ok(())
    }

    /// The format, the columns and the header line.
    pub fn finish(self) -> (CsvFormat, Fields, Option<String>) {
        let header = self.header().map(str::to_owned);
        let fields = self.given.unwrap_or_else(|| self.format.typed_fields(&self.guesses));
        (self.format, fields, header)
    }
}
