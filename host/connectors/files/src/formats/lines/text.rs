//! Plain text: one string column, with a row for each line or for each file.

use std::sync::Arc;

use arrow::array::{ArrayBuilder, RecordBatch, StringViewBuilder};
use arrow::datatypes::{Field, Fields, Schema, SchemaRef};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::types;
use stepwell_spark_csv::LineEnd;

use crate::input::{BATCH_BYTES, Encoding, InputFile, Piece, ProblemCounts, Rows, Window, may_guess, repair};
use stepwell_connector::Options;
use stepwell_error::{Result, bail};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TextFormat {
    pub encoding: Encoding,
    ending: LineEnd,
    is_whole: bool,
}

impl TextFormat {
    pub fn new(options: &mut Options) -> Result<Self> {
        Ok(Self {
            encoding: Encoding::new(options)?.or_utf8_unless(may_guess(options)?),
            ending: LineEnd(options.line_separator()?),
            is_whole: options.flag("wholetext")?.unwrap_or(false),
        })
    }

    pub fn fields(given: Option<Fields>) -> Result<Fields> {
        let fields = given.unwrap_or_else(|| vec![Field::new("value", types::STRING, true)].into());
        match &*fields {
            [field] if *field.data_type() == types::STRING => Ok(fields),
            _ => bail!("text has one column, a string, and not: {}", types::schema_ddl(&fields)),
        }
    }

    pub fn cut(&self, file: &InputFile, offset: u64) -> Result<Option<u64>> {
        if self.is_whole { Ok(None) } else { Window::next_line_start(file, offset, &self.ending, &self.encoding) }
    }

    pub fn open(&self, piece: &Piece, fields: &Fields) -> Result<TextRows> {
        let window = Window::of_piece(piece, &self.encoding)?;
        Ok(TextRows { format: self.clone(), schema: Arc::new(Schema::new(fields.clone())), window, end: piece.end })
    }
}

pub(crate) struct TextRows {
    format: TextFormat,
    schema: SchemaRef,
    window: Window,
    end: u64,
}

impl Rows for TextRows {
    fn next(&mut self, size: usize, problems: &mut ProblemCounts) -> Result<Option<RecordBatch>> {
        let window = &mut self.window;
        let mut values = StringViewBuilder::new();
        let stop = self.end.min(window.position() + BATCH_BYTES);
        while values.len() < size && window.position() < stop {
            let line = if self.format.is_whole {
                window.fill_all()?;
                Some((window.bytes().len(), window.bytes().len())).filter(|(length, _)| *length > 0)
            } else {
                window.line(&self.format.ending)?
            };
            let Some((length, full_length)) = line else { break };
            let text = repair(&window.bytes()[..length], &window.encoding, window.position(), problems);
            values.append_value(text.map_err(|fault| window.error(fault))?);
            window.consume(full_length);
        }
        if values.is_empty() {
            return Ok(None);
        }
        Ok(Some(RecordBatch::try_new(Arc::clone(&self.schema), vec![Arc::new(values.finish())])?))
    }
}
