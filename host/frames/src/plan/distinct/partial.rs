//! The step before the shuffle, which drops the repeats that are cheap to find and leaves the rest to the last step.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::filter_record_batch;
use datafusion::common::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt, future};

use super::Distinct;
use super::keys::Keys;
use super::set::KeySet;
use crate::plan::Batches;

/// Looking a row up in a larger set costs more than shuffling it.
const SET_BYTES: usize = 4 << 20;

pub(super) fn run(distinct: Arc<Distinct>, input: SendableRecordBatchStream, context: &TaskContext) -> Batches {
    let mut step = PartialStep {
        distinct,
        seen: Some(KeySet::default()),
        keys: Keys::default(),
        rows_in: 0,
        rows_out: 0,
        reservation: MemoryConsumer::new("Distinct").with_can_spill(true).register(context.memory_pool()),
    };
    let sifted = input.map(move |batch| step.sift(&batch?));
    sifted.try_filter(|batch| future::ready(batch.num_rows() > 0)).boxed()
}

struct PartialStep {
    distinct: Arc<Distinct>,
    /// `None` once it has not paid.
    seen: Option<KeySet>,
    /// The current batch's, kept for their buffers.
    keys: Keys,
    /// Both since the set was empty.
    rows_in: usize,
    rows_out: usize,
    reservation: MemoryReservation,
}

impl PartialStep {
    fn sift(&mut self, batch: &RecordBatch) -> Result<RecordBatch> {
        let batch = self.distinct.project(batch)?;
        let Some(seen) = &mut self.seen else { return Ok(batch) };
        self.distinct.codec.encode(&batch, &mut self.keys)?;
        let needed = seen.bytes_with(&self.keys);
        if needed > SET_BYTES || self.reservation.try_resize(needed).is_err() {
            let has_paid = self.rows_out * 2 < self.rows_in;
            self.seen = has_paid.then(KeySet::default);
            (self.rows_in, self.rows_out) = (0, 0);
            self.reservation.free();
            return Ok(batch);
        }
        let new_rows = filter_record_batch(&batch, &seen.insert(&self.keys, &self.keys.hashes(0)))?;
        self.rows_in += batch.num_rows();
        self.rows_out += new_rows.num_rows();
        Ok(new_rows)
    }
}
