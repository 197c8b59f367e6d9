//! The rows of one run: the first in memory, and the rest in a file.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use futures::{StreamExt, stream};

use crate::convert::compact;
use crate::plan::Batches;
use crate::plan::batch_file::{BatchFile, BatchWriter};

pub(super) struct HeldRows {
    schema: SchemaRef,
    context: Arc<TaskContext>,
    reservation: MemoryReservation,
    batches: Vec<RecordBatch>,
    rest: Option<BatchWriter>,
    rows: usize,
}

impl HeldRows {
    pub fn new(schema: SchemaRef, context: Arc<TaskContext>) -> Self {
        let reservation = MemoryConsumer::new("a window").with_can_spill(true).register(context.memory_pool());
        Self { schema, context, reservation, batches: Vec::new(), rest: None, rows: 0 }
    }

    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        self.rows += batch.num_rows();
        let batch = compact(batch)?;
        match &mut self.rest {
            Some(rest) => rest.write_compacted(&batch),
            None if self.reservation.try_grow(get_record_batch_memory_size(&batch)).is_ok() => {
                self.batches.push(batch);
                Ok(())
            }
            None => self
                .rest
                .insert(BatchWriter::new(&self.context, self.schema.clone(), "a window")?)
                .write_compacted(&batch),
        }
    }

    /// All the rows, if they are no more than a batch.
    pub fn few_rows(&self) -> Option<&[RecordBatch]> {
        (self.rest.is_none() && self.rows <= self.context.session_config().batch_size())
            .then_some(self.batches.as_slice())
    }

    pub fn finish(self) -> Result<LongRun> {
        let rest = self.rest.map(BatchWriter::finish).transpose()?;
        Ok(LongRun { batches: self.batches, rest, rows: self.rows, _reservation: self.reservation })
    }
}

pub(super) struct LongRun {
    batches: Vec<RecordBatch>,
    rest: Option<BatchFile>,
    pub rows: usize,
    _reservation: MemoryReservation,
}

impl LongRun {
    /// The rows in order, as often as they are wanted.
    pub fn read(&self) -> Result<Batches> {
        let rest = self.rest.as_ref().map(BatchFile::read).transpose()?;
        Ok(stream::iter(self.batches.clone()).map(Ok).chain(stream::iter(rest).flatten()).boxed())
    }
}
