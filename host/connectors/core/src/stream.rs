//! What streams need of connectors: a source that grows, a sink that takes each batch once, and a place for the
//! checkpoint. A micro-batch is an ordinary bounded read between two offsets of a source.

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use stepwell_error::Result;

use crate::Table;
use crate::nodes::Plan;

/// A position in a source. Checkpoints store it, so a source reads every form that it has ever given.
pub type Offset = serde_json::Value;

/// The next stretch of a source.
pub struct Batch {
    pub end: Offset,
    /// How many messages or files had arrived and are left for later batches.
    pub lag: u64,
}

/// Each query opens its own. Once the source has answered, the query waits out errors of the kind `Transient`, and
/// then asks again with the same offsets.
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

    /// What the checkpoint keeps of a batch's `end` once the batch is committed, and nobody will read it again.
    fn settled(&self, end: Offset) -> Offset {
        end
    }
}

/// A batch that is safely stored, where no reader sees it yet.
pub struct Prepared {
    pub rows: u64,
    /// All that [`StreamSink::publish`] needs. Checkpoints store it, as they do an [`Offset`].
    pub note: serde_json::Value,
}

/// Takes each batch exactly once, in two steps. Between them the query writes its checkpoint, which is the commit.
#[async_trait]
pub trait StreamSink: Send + Sync {
    /// For messages and reports, so it holds no secret.
    fn target(&self) -> String;

    /// Removes all that this query has staged, in any run. Nothing may be waiting to be published.
    async fn recover(&self) -> Result<()>;

    /// Makes room for the next batch.
    async fn begin(&self) -> Result<()>;

    /// As [`PendingWrite::plan`](crate::PendingWrite::plan).
    fn plan(&self, input: Plan) -> Result<Plan>;

    async fn prepare(&self, batch: u64, receipts: Vec<RecordBatch>) -> Result<Prepared>;

    /// Removes what was staged for a batch that is not committed.
    async fn abort(&self) -> Result<()>;

    /// Shows the batch to readers. A later process may call this again, to finish it.
    async fn publish(&self, note: &serde_json::Value) -> Result<()>;
}

/// One query's checkpoint, which no other run can open until this is dropped. Its calls block.
pub trait CheckpointStore: Send {
    fn read(&mut self) -> Result<Option<Vec<u8>>>;

    /// Replaces it in one step, which a power failure cannot undo.
    fn write(&mut self, bytes: &[u8]) -> Result<()>;
}
