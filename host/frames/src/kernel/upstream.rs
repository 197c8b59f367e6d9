//! A partition's batches, which the engine hands to a kernel and which the kernel may also ask for.

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use tokio::runtime::Handle;

use crate::convert::relabel;

pub struct Upstream {
    /// With the names that the kernel knows.
    schema: SchemaRef,
    /// `None` after the last batch.
    batches: tokio::sync::Mutex<Option<SendableRecordBatchStream>>,
    /// What went wrong while the kernel waited. The job fails with this, whatever the kernel makes of it.
    failure: parking_lot::Mutex<Option<DataFusionError>>,
}

impl Upstream {
    pub(super) fn new(batches: SendableRecordBatchStream, schema: SchemaRef) -> Self {
        Self { schema, batches: Some(batches).into(), failure: Default::default() }
    }

    /// The next batch that has rows.
    pub(super) async fn next(&self) -> Result<Option<RecordBatch>> {
        let mut batches = self.batches.lock().await;
        while let Some(stream) = batches.as_mut() {
            match stream.try_next().await? {
                Some(batch) if batch.num_rows() == 0 => tokio::task::coop::consume_budget().await,
                Some(batch) => return Ok(Some(relabel(&batch, &self.schema)?)),
                None => *batches = None,
            }
        }
        Ok(None)
    }

    /// For a kernel in the middle of a call, on a thread that may block.
    pub fn wait_for_next(&self) -> Result<Option<RecordBatch>, String> {
        Handle::current().block_on(self.next()).map_err(|error| self.failure.lock().insert(error).to_string())
    }

    pub(super) fn check(&self) -> Result<()> {
        self.failure.lock().take().map_or(Ok(()), Err)
    }
}
