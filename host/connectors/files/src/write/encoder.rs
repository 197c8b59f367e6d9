//! From batches to the bytes of one file, in any format.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::RecordBatch;
use arrow::datatypes::{Fields, Schema};
use serde::{Deserialize, Serialize};

use super::text_file::{Lines, TextEncoder, TextFile};
use crate::csv::CsvEncoder;
use crate::error::Result;
use crate::json::JsonFormat;
use crate::options::{FormatName, Options};
use crate::parquet::{ParquetEncoder, ParquetFile};
use crate::read::Encoding;
use crate::store::Output;
use crate::text::TextFormat;

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Encoder {
    Parquet(ParquetEncoder),
    Text(Arc<TextEncoder>),
}

impl Encoder {
    pub fn new(format: FormatName, fields: &Fields, options: &mut Options) -> Result<Self> {
        let (lines, encoding) = match format {
            FormatName::Parquet => return ParquetEncoder::new(fields, options).map(Self::Parquet),
            FormatName::Csv => (Lines::Csv(Box::new(CsvEncoder::new(fields, options)?)), Encoding::new(options)?),
            FormatName::Json => {
                let json = JsonFormat::new(options)?;
                let empty = RecordBatch::new_empty(Arc::new(Schema::new(fields.clone())));
                stepwell_spark_json::Encoder::for_batch(&empty, &json.record_options()?)?;
                let encoding = json.encoding.clone();
                (Lines::Json(json), encoding)
            }
            FormatName::Text => {
                TextFormat::fields(Some(fields.clone()))?;
                let ending = options.line_separator()?.unwrap_or_else(|| "\n".to_owned());
                (Lines::Plain { ending }, Encoding::new(options)?)
            }
        };
        Ok(Self::Text(Arc::new(TextEncoder::new(lines, encoding, options)?)))
    }

    pub fn extension(&self) -> Result<String> {
        Ok(match self {
            Self::Parquet(parquet) => parquet.compression()?.1.to_owned(),
            Self::Text(text) => text.extension(),
        })
    }

    /// `sample` is the file's first batch, which is yet to be written.
    pub fn start(&self, output: Box<dyn Output>, sample: &RecordBatch) -> io::Result<OpenFile> {
        let size = Arc::default();
        let sink = Sink { output, size: Arc::clone(&size) };
        let content = match self {
            Self::Parquet(parquet) => Content::Parquet(Box::new(parquet.start(sink, sample)?)),
            Self::Text(encoder) => Content::Text(TextFile::new(encoder, sink, sample.schema_ref().fields())?),
        };
        Ok(OpenFile { content, size })
    }
}

/// An output that counts its bytes.
pub(crate) struct Sink {
    output: Box<dyn Output>,
    size: Arc<AtomicU64>,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let length = self.output.write(bytes)?;
        self.size.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

impl Output for Sink {
    fn close(self: Box<Self>) -> io::Result<()> {
        self.output.close()
    }
}

pub(super) struct OpenFile {
    content: Content,
    size: Arc<AtomicU64>,
}

enum Content {
    Parquet(Box<ParquetFile>),
    Text(TextFile),
}

impl OpenFile {
    pub fn write(&mut self, batch: &RecordBatch) -> io::Result<()> {
        match &mut self.content {
            Content::Parquet(file) => file.write(batch),
            Content::Text(file) => file.write(batch),
        }
    }

    pub fn size(&self) -> u64 {
        self.size.load(Ordering::Relaxed)
    }

    /// For a file that may get no rows for a while.
    pub fn release_memory(&mut self) -> io::Result<()> {
        match &mut self.content {
            Content::Parquet(file) => file.end_row_group()?,
            Content::Text(file) => file.release_memory(),
        }
        Ok(())
    }

    pub fn close(self) -> io::Result<()> {
        match self.content {
            Content::Parquet(file) => file.finish()?.output.close(),
            Content::Text(file) => file.close(),
        }
    }
}
