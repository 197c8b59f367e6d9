//! A source that grows. A micro-batch is an ordinary bounded read between two of its offsets.

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use stepwell_error::Result;

use crate::Table;

/// A position in a source. Checkpoints store it, so a source reads every form that it has ever given.
pub type Offset = serde_json::Value;

/// The next stretch of a source.
pub struct Batch {
    pub end: Offset,
    /// How many messages or files had arrived and are left for later batches.
    pub lag: u64,
}

#[async_trait]
pub trait StreamSource: Send + Sync {
    fn schema(&self) -> SchemaRef;

    /// For messages and reports, so it holds no secret.
    fn describe(&self) -> String;

    /// Where a query with no checkpoint starts.
    async fn first_offset(&mut self) -> Result<Offset>;

    /// Makes later batches stop at what has arrived by now.
    async fn ignore_later_arrivals(&mut self) -> Result<()>;

    /// `None` when nothing has arrived after `start`. With `is_limited`, the source's own limit on a batch applies.
    async fn next_batch(&mut self, start: &Offset, is_limited: bool) -> Result<Option<Batch>>;

    /// The same offsets give the same rows, also in a later process.
    async fn read(&mut self, start: &Offset, end: &Offset) -> Result<Table>;
}
