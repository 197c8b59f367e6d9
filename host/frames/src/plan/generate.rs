//! Makes the arrays that a generator turns into rows for a few input rows at a time.
//!
//! For a whole batch, `explode(sequence(1, 100000))` would make 800 million elements before the first became a row.

use std::fmt;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::physical_plan::unnest::UnnestExec;
use futures::{StreamExt, TryStreamExt, stream};

use super::bounded::{BATCH_BYTES, evaluate};
use super::{Batches, Plan, Transform, TransformExec};
use crate::convert::batch_of;

pub(super) fn replacement(node: &Plan) -> Result<Option<Plan>> {
    let Some(unnest) = node.downcast_ref::<UnnestExec>().filter(|unnest| unnest.input().is::<ProjectionExec>()) else {
        return Ok(None);
    };
    replace_children_if_necessary(node.clone(), vec![in_steps(unnest.input())]).map(Some)
}

/// Replaces the projections at the top of `node`.
fn in_steps(node: &Plan) -> Plan {
    let Some(projection) = node.downcast_ref::<ProjectionExec>() else { return node.clone() };
    let columns = projection.expr().iter().map(|column| column.expr.clone()).collect();
    let transform = SteppedProjection { columns, schema: node.schema() };
    TransformExec::in_place_of(node, Arc::new(transform), in_steps(projection.input()))
}

struct SteppedProjection {
    columns: Vec<PhysicalExprRef>,
    schema: SchemaRef,
}

impl fmt::Debug for SteppedProjection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns: Vec<_> = self.columns.iter().map(ToString::to_string).collect();
        write!(f, "SteppedProjection: [{}]", columns.join(", "))
    }
}

impl Transform for SteppedProjection {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        let rest = RecordBatch::new_empty(input.schema());
        let steps = Steps { projection: self, input, rest, rows_a_step: 4 };
        stream::try_unfold(steps, |mut steps| async { Ok(steps.next().await?.zip(Some(steps))) }).boxed()
    }
}

struct Steps {
    projection: Arc<SteppedProjection>,
    input: SendableRecordBatchStream,
    /// What is left of the current batch.
    rest: RecordBatch,
    rows_a_step: usize,
}

impl Steps {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        while self.rest.num_rows() == 0 {
            let Some(batch) = self.input.try_next().await? else { return Ok(None) };
            self.rest = batch;
        }
        // A step may be much work, and takes no input that would let a cancelled job stop.
        tokio::task::coop::consume_budget().await;
        let rows = self.rows_a_step.min(self.rest.num_rows());
        let columns = evaluate(&self.projection.columns, &self.rest.slice(0, rows))?;
        self.rest = self.rest.slice(rows, self.rest.num_rows() - rows);

        let bytes: usize = columns.iter().map(bytes_in_use).sum();
        self.rows_a_step = (rows * BATCH_BYTES / bytes.max(1)).clamp(1, self.rows_a_step.saturating_mul(4));
        Ok(Some(batch_of(&self.projection.schema, columns, rows)?))
    }
}

/// About the size of the values, leaving out the rest of the buffers that they were cut from.
fn bytes_in_use(array: &ArrayRef) -> usize {
    if let Some(lists) = array.as_list_opt::<i32>() {
        let (start, end) = (lists.offsets()[0] as usize, lists.offsets()[lists.len()] as usize);
        bytes_in_use(&lists.values().slice(start, end - start))
    } else if let Some(structs) = array.as_struct_opt() {
        structs.columns().iter().map(bytes_in_use).sum()
    } else if let Some(strings) = array.as_string_view_opt() {
        strings.len() * size_of::<u128>() + strings.total_buffer_bytes_used()
    } else if array.data_type().is_nested() {
        array.len() * size_of::<u128>()
    } else {
        array.to_data().get_slice_memory_size().unwrap_or(0)
    }
}
