//! What a file format implements. It sees files and columns, and never a store's kind, a grant or a save mode.

use std::fmt::Debug;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::RecordBatch;
use arrow::datatypes::Fields;
use async_trait::async_trait;
use stepwell_connector::{FormatNames, LineSurvey, Options, Table};
use stepwell_error::{Result, bail};
use stepwell_spark_core::Zone;

use crate::input::InputFile;
use crate::store::Output;

/// Each method takes the options that it honours, and leaves the rest.
pub(crate) trait FileFormat: Sync {
    fn names(&self) -> FormatNames;

    fn reader(&self, options: &mut Options) -> Result<Box<dyn FormatReader>>;

    /// Refuses columns that the format cannot hold.
    fn encoder(&self, fields: &Fields, options: &mut Options) -> Result<Arc<dyn Encoder>>;

    /// For a format whose records can also come as a column of strings.
    fn parse_lines(&self, _given: Option<Fields>, _options: &mut Options) -> Result<Box<dyn LineSurvey>> {
        bail!(Unsupported: "strings can be parsed as csv or json, not as {}", self.names().name)
    }
}

/// The files of one read.
pub(crate) struct Listed {
    /// The paths as they were given, for messages.
    pub source: String,
    pub files: Vec<InputFile>,
    /// The columns in the files, if a schema was given.
    pub given: Option<Fields>,
    /// The columns that folders' names hold.
    pub partitions: Fields,
    /// The time zone of their values.
    pub zone: Zone,
}

#[async_trait]
pub(crate) trait FormatReader: Send {
    /// Whether the format has columns even when there is no file to take them from.
    fn has_fixed_schema(&self) -> bool {
        false
    }

    /// Infers the schema, unless one was given.
    async fn table(self: Box<Self>, listed: Listed) -> Result<Table>;
}

/// The settled options of one write. It travels in plans, so an implementation is marked `#[typetag::serde]` too.
#[typetag::serde]
pub(crate) trait Encoder: Debug + Send + Sync {
    /// How a file's name ends, with the dot.
    fn extension(&self) -> Result<String>;

    /// `sample` is the file's first batch, which is yet to be written.
    fn start(self: Arc<Self>, sink: Sink, sample: &RecordBatch) -> io::Result<Box<dyn FileEncoder>>;
}

/// One file being written.
pub(crate) trait FileEncoder: Send {
    fn write(&mut self, batch: &RecordBatch) -> io::Result<()>;

    /// For a file that may get no rows for a while.
    fn release_memory(&mut self) -> io::Result<()>;

    /// Also closes the sink.
    fn close(self: Box<Self>) -> io::Result<()>;
}

/// An output that counts its bytes.
pub(crate) struct Sink {
    pub output: Box<dyn Output>,
    pub size: Arc<AtomicU64>,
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
