//! Sorts a partition in one go while it fits in memory, and otherwise leaves it to DataFusion, which spills.
//!
//! DataFusion sorts each batch and then merges hundreds of them row by row, which takes several times as long.

mod prefixes;

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::sorts::sort::SortExec;
use futures::{StreamExt, TryStreamExt, stream};

use super::keyed_rows::{KeyedRows, pieces};
use super::replay::replay;
use super::{Batches, Plan, Transform, TransformExec};

/// What sorting takes beside a row and its key.
const WORKING_BYTES_A_ROW: usize = 20;

pub(super) fn replacement(node: &Plan) -> Result<Option<Plan>> {
    let Some(sort) = node.downcast_ref::<SortExec>().filter(|sort| sort.fetch().is_none()) else { return Ok(None) };
    let (order, input) = (sort.expr().clone(), sort.input().clone());
    if input.schema().fields().is_empty() || KeyedRows::new(&order, &input.schema()).is_err() {
        return Ok(None);
    }
    Ok(Some(TransformExec::in_place_of(node, Arc::new(Sort { order, input: input.clone() }), input)))
}

pub(super) struct Sort {
    order: LexOrdering,
    /// Only for what is known of its rows.
    input: Plan,
}

impl fmt::Debug for Sort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sort: by=[{}]", self.order)
    }
}

impl Transform for Sort {
    fn schema(&self) -> SchemaRef {
        self.input.schema()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Batches {
        stream::once(self.run(input, context)).try_flatten().boxed()
    }
}

impl Sort {
    async fn run(self: Arc<Self>, mut input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Result<Batches> {
        let reservation = MemoryConsumer::new("a sort").with_can_spill(true).register(context.memory_pool());
        let mut rows = KeyedRows::new(&self.order, &self.schema())?;
        while let Some(batch) = input.try_next().await? {
            for piece in pieces(&batch) {
                rows.push(&piece)?;
            }
            if rows.is_full() || reservation.try_resize(rows.bytes + rows.rows * WORKING_BYTES_A_ROW).is_err() {
                let all = stream::iter(rows.into_batches()).chain(input).boxed();
                let spilling = SortExec::new(self.order.clone(), replay(&self.input, all));
                return Ok(spilling.with_preserve_partitioning(true).execute(0, context)?.boxed());
            }
        }
        let places = prefixes::sorted_places(&rows);
        let sorted = rows.gather(places, context.session_config().batch_size());
        // The memory stays reserved until the last batch is out.
        let release = stream::once(async move { drop(reservation) }).filter_map(|()| async { None });
        Ok(stream::iter(sorted).chain(release).boxed())
    }
}
