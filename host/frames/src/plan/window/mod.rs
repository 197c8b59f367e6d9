//! Window functions that need a whole partition, such as `sum(x) OVER (PARTITION BY k)` and `ntile`.
//!
//! DataFusion holds its entire input for these, unknown to the memory pool. The rows come sorted by partition, so here
//! only the partition that is still open is held, and it spills.

mod answers;
mod held;

use std::fmt;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::compute::{concat, concat_batches, partition};
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{InputOrderMode, WindowExpr};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};

use self::answers::{answer_batch, answer_held};
use self::held::HeldRows;
use super::bounded::evaluate;
use super::{Batches, Plan, Transform, TransformExec};

pub(super) fn replacement(node: &Plan) -> Result<Option<Plan>> {
    let Some(window) = node.downcast_ref::<WindowAggExec>() else { return Ok(None) };
    // Those that can be answered as the rows pass are left to DataFusion, in an operator below.
    let (passing, functions): (Vec<_>, Vec<_>) =
        window.window_expr().iter().cloned().partition(|function| function.uses_bounded_memory());
    if functions.is_empty() {
        return Ok(None);
    }
    let width = window.input().schema().fields().len();
    let (mut passing_columns, mut own_columns) = (width.., width + passing.len()..);
    let places = window.window_expr().iter().filter_map(|function| {
        if function.uses_bounded_memory() { passing_columns.next() } else { own_columns.next() }
    });
    let layout = (0..width).chain(places).collect();
    let mut input = window.input().clone();
    if !passing.is_empty() {
        input = Arc::new(BoundedWindowAggExec::try_new(passing, input, InputOrderMode::Sorted, true)?);
    }
    let transform = Windows { functions, layout, input_schema: input.schema(), schema: node.schema() };
    Ok(Some(TransformExec::in_place_of(node, Arc::new(transform), input)))
}

struct Windows {
    /// At least one, and all with the same partitions.
    functions: Vec<Arc<dyn WindowExpr>>,
    /// Where each column of the output is among those of the input followed by those of `functions`.
    layout: Vec<usize>,
    input_schema: SchemaRef,
    schema: SchemaRef,
}

impl Windows {
    fn keys(&self, rows: &RecordBatch) -> Result<Vec<ArrayRef>> {
        evaluate(self.functions[0].partition_by(), rows)
    }
}

impl fmt::Debug for Windows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let functions: Vec<_> = self.functions.iter().map(|function| function.name()).collect();
        write!(f, "Windows: [{}]", functions.join(", "))
    }
}

impl Transform for Windows {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Batches {
        let open = HeldRows::new(self.input_schema.clone(), context.clone());
        let reader = Reader { windows: self, context, input: Some(input), open, last_keys: None };
        let outputs: BoxStream<'static, Result<Batches>> =
            stream::try_unfold(reader, |mut reader| async { Ok(reader.next().await?.zip(Some(reader))) }).boxed();
        outputs.try_flatten().boxed()
    }
}

/// The row after each run of equal keys.
fn partition_ends(keys: &[ArrayRef], rows: usize) -> Result<Vec<usize>> {
    Ok(if keys.is_empty() { vec![rows] } else { partition(keys)?.ranges().iter().map(|range| range.end).collect() })
}

struct Reader {
    windows: Arc<Windows>,
    context: Arc<TaskContext>,
    /// `None` after its last batch.
    input: Option<SendableRecordBatchStream>,
    /// The partition that may have more rows to come.
    open: HeldRows,
    /// The keys of its last row.
    last_keys: Option<Vec<ArrayRef>>,
}

impl Reader {
    /// The output for the partitions that end next.
    async fn next(&mut self) -> Result<Option<Batches>> {
        while let Some(input) = &mut self.input {
            let Some(batch) = input.try_next().await? else {
                self.input = None;
                return self.close(RecordBatch::new_empty(self.windows.input_schema.clone()), 0).await.map(Some);
            };
            let rows = batch.num_rows();
            if rows == 0 {
                continue;
            }
            let keys = self.windows.keys(&batch)?;
            let ends = partition_ends(&keys, rows)?;
            let rows_of_open = if self.continues(&keys)? { ends[0] } else { 0 };
            self.last_keys = Some(keys.iter().map(|key| key.slice(rows - 1, 1)).collect());
            if rows_of_open == rows {
                self.open.push(&batch)?;
                continue;
            }
            let last_start = ends.iter().rev().nth(1).copied().unwrap_or(0);
            let output = self.close(batch.slice(0, last_start), rows_of_open).await?;
            self.open.push(&batch.slice(last_start, rows - last_start))?;
            return Ok(Some(output));
        }
        Ok(None)
    }

    /// Whether the first of `keys` is that of the open partition.
    fn continues(&self, keys: &[ArrayRef]) -> Result<bool> {
        let Some(last_keys) = &self.last_keys else { return Ok(false) };
        let pairs = last_keys.iter().zip(keys).map(|(last, next)| concat(&[last.as_ref(), next.slice(0, 1).as_ref()]));
        Ok(partition_ends(&pairs.collect::<Result<Vec<_>, _>>()?, 2)?.len() == 1)
    }

    /// The output for the open partition and for `batch`, which has its last rows and then only whole partitions.
    async fn close(&mut self, batch: RecordBatch, rows_of_open: usize) -> Result<Batches> {
        let windows = self.windows.clone();
        let mut held = std::mem::replace(&mut self.open, HeldRows::new(batch.schema(), self.context.clone()));
        if let Some(few) = held.few_rows() {
            return answer_batch(windows.clone(), concat_batches(&windows.input_schema, few.iter().chain([&batch]))?);
        }
        held.push(&batch.slice(0, rows_of_open))?;
        let first = answer_held(windows.clone(), held.finish()?, self.context.clone()).await?;
        Ok(first.chain(answer_batch(windows, batch.slice(rows_of_open, batch.num_rows() - rows_of_open))?).boxed())
    }
}
