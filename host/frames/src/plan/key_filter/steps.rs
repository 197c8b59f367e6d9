//! The step that gathers a join's keys, and the one that filters by them.

use std::fmt;
use std::sync::Arc;

use arrow::array::{BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt, future, stream};

use super::keys::JoinKeys;
use crate::convert::compact;
use crate::plan::{Batches, Plan, Transform, TransformExec};

/// After a batch that loses too few rows to be worth copying, this many go by unchecked.
const BATCHES_TO_SKIP: usize = 8;

/// A column of a step's rows, and the join keys that it belongs with.
struct KeyColumn {
    schema: SchemaRef,
    column: usize,
    keys: Arc<JoinKeys>,
}

impl fmt::Display for KeyColumn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}", self.schema.field(self.column).name(), self.column)
    }
}

pub(super) struct NoteKeys(KeyColumn);

impl NoteKeys {
    pub fn above(input: Plan, column: usize, keys: &Arc<JoinKeys>) -> Plan {
        let step = Self(KeyColumn { schema: input.schema(), column, keys: keys.clone() });
        TransformExec::in_place_of(&input, Arc::new(step), input.clone())
    }
}

impl fmt::Debug for NoteKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NoteKeys: {}", self.0)
    }
}

impl Transform for NoteKeys {
    fn schema(&self) -> SchemaRef {
        self.0.schema.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        // This stream ends at its first error, so only a whole partition is counted.
        let batches = stream::try_unfold((self, input), |(step, mut input)| async move {
            let KeyColumn { column, keys, .. } = &step.0;
            let Some(batch) = input.try_next().await? else {
                keys.end_partition();
                return Ok(None);
            };
            keys.add(batch.column(*column))?;
            Ok(Some((batch, (step, input))))
        });
        batches.boxed()
    }
}

pub(super) struct KeepKeys(KeyColumn);

impl KeepKeys {
    pub fn above(input: Plan, column: usize, keys: &Arc<JoinKeys>) -> Plan {
        let step = Self(KeyColumn { schema: input.schema(), column, keys: keys.clone() });
        TransformExec::in_place_of(&input, Arc::new(step), input.clone())
    }

    fn filter(&self, batch: RecordBatch, to_skip: &mut usize) -> Result<RecordBatch> {
        if *to_skip > 0 {
            *to_skip -= 1;
            return Ok(batch);
        }
        let Some(kept) = self.0.keys.may_match(batch.column(self.0.column))? else { return Ok(batch) };
        if kept.count_set_bits() * 4 > batch.num_rows() * 3 {
            *to_skip = BATCHES_TO_SKIP;
            return Ok(batch);
        }
        // A join above may hold on to the rows, and would count all the text that they point into.
        Ok(compact(&filter_record_batch(&batch, &BooleanArray::new(kept, None))?)?)
    }
}

impl fmt::Debug for KeepKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeepKeys: {}", self.0)
    }
}

impl Transform for KeepKeys {
    fn schema(&self) -> SchemaRef {
        self.0.schema.clone()
    }

    fn starts_when_read(&self) -> bool {
        true
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        let mut to_skip = 0;
        let filtered = input.map(move |batch| self.filter(batch?, &mut to_skip));
        filtered.try_filter(|batch| future::ready(batch.num_rows() > 0)).boxed()
    }
}
