//! Window functions, a batch of whole runs of rows at a time.
//!
//! DataFusion keeps a state for each partition and makes a scalar of each answer, which is slow. Here all the
//! partitions of a batch are answered together. One that is too long for memory is streamed instead, through a stack
//! of operators that each hold as little as their functions allow.
//!
//! For `sum(x) OVER (PARTITION BY k)` or `ntile` the run is a partition, and DataFusion holds its entire input. For
//! `sum(x) OVER (ORDER BY day)` it is the rows that tie, and DataFusion holds those. The pool knows of neither. The
//! rows come sorted, so here only the run that is still open is held, and it spills.

mod answers;
mod frames;
mod held;
mod moving;
mod ranks;
mod running;
mod runs;

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{WindowFrameBound, WindowFrameUnits};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::window::PlainAggregateWindowExpr;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{InputOrderMode, WindowExpr, replace_children_if_necessary};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};

use self::answers::{answer_batch, answer_held};
use self::held::HeldRows;
pub(super) use self::ranks::ranking_name;
use self::running::RunningTotals;
use self::runs::{LastKeys, run_ends};
use super::bounded::evaluate;
use super::{Batches, Plan, Transform, TransformExec};

/// What a function has to see before it can answer for a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    /// Left to DataFusion.
    NearbyRows,
    Tie,
    Partition,
}

impl Reach {
    fn of(function: &dyn WindowExpr) -> Self {
        let frame = function.get_window_frame();
        let ends_with_tie = frame.units != WindowFrameUnits::Rows && frame.end_bound == WindowFrameBound::CurrentRow;
        if !function.uses_bounded_memory() {
            Self::Partition
        } else if ends_with_tie && frame.start_bound.is_unbounded() && aggregate_of(function).is_some() {
            Self::Tie
        } else {
            Self::NearbyRows
        }
    }
}

/// The aggregate, if `function` is one whose frame no row ever leaves.
fn aggregate_of(function: &dyn WindowExpr) -> Option<&AggregateFunctionExpr> {
    function.as_any().downcast_ref::<PlainAggregateWindowExpr>().map(PlainAggregateWindowExpr::get_aggregate_expr)
}

pub(super) fn replacement(node: &Plan) -> Result<Option<Plan>> {
    let whole = node.downcast_ref::<WindowAggExec>().map(|window| (window.window_expr(), window.input()));
    let bounded = node.downcast_ref::<BoundedWindowAggExec>();
    let sorted = bounded.filter(|window| window.input_order_mode == InputOrderMode::Sorted);
    let Some((all, input)) = whole.or(sorted.map(|window| (window.window_expr(), window.input()))) else {
        return Ok(None);
    };
    let Some(first) = all.first() else { return Ok(None) };
    // Numbering all rows, as `monotonically_increasing_id` does, is quick enough and should not wait for the last.
    let only_numbers_all = first.partition_by().is_empty() && all.iter().all(|it| ranking_name(it.as_ref()).is_some());
    if only_numbers_all || all.iter().all(|function| Reach::of(function.as_ref()) == Reach::Partition) {
        return streaming(node, all, input).map(Some);
    }
    let windows = Windows::new(Reach::Partition, all.to_vec(), input.schema())?;
    let windows = Windows { schema: node.schema(), replaced: Some(node.clone()), ..windows };
    Ok(Some(TransformExec::in_place_of(node, Arc::new(windows), input.clone())))
}

/// Stacks an operator for each reach, in place of `node`. The top one puts the columns back in their order.
fn streaming(node: &Plan, all: &[Arc<dyn WindowExpr>], input: &Plan) -> Result<Plan> {
    let reaches: Vec<Reach> = all.iter().map(|function| Reach::of(function.as_ref())).collect();
    let Some(top) = reaches.iter().copied().max().filter(|&top| top != Reach::NearbyRows) else {
        return replace_children_if_necessary(node.clone(), vec![input.clone()]);
    };

    let width = input.schema().fields().len();
    let mut layout: Vec<usize> = (0..width + all.len()).collect();
    let mut plan = input.clone();
    for reach in [Reach::NearbyRows, Reach::Tie, Reach::Partition] {
        let mut functions = Vec::new();
        for at in (0..all.len()).filter(|&at| reaches[at] == reach) {
            layout[width + at] = plan.schema().fields().len() + functions.len();
            functions.push(all[at].clone());
        }
        if functions.is_empty() {
            continue;
        }
        plan = if reach == Reach::NearbyRows {
            Arc::new(BoundedWindowAggExec::try_new(functions, plan, InputOrderMode::Sorted, true)?) as Plan
        } else if reach == top {
            let windows = Windows::new(reach, functions, plan.schema())?;
            let windows = Windows { layout: layout.clone(), schema: node.schema(), ..windows };
            TransformExec::in_place_of(node, Arc::new(windows), plan)
        } else {
            let windows = Windows::new(reach, functions, plan.schema())?;
            TransformExec::plan(Arc::new(windows), plan)
        };
    }
    Ok(plan)
}

struct Windows {
    reach: Reach,
    /// At least one, and all with the same partitions and order.
    functions: Vec<Arc<dyn WindowExpr>>,
    /// These are equal within a run.
    keys: Vec<PhysicalExprRef>,
    /// Where each column of the output is among those of the input followed by those of `functions`.
    layout: Vec<usize>,
    input_schema: SchemaRef,
    schema: SchemaRef,
    /// DataFusion's node, if some of the functions could do with less than a whole partition.
    replaced: Option<Plan>,
}

impl Windows {
    fn new(reach: Reach, functions: Vec<Arc<dyn WindowExpr>>, input_schema: SchemaRef) -> Result<Self> {
        let mut keys = functions[0].partition_by().to_vec();
        if reach == Reach::Tie {
            keys.extend(functions[0].order_by().iter().map(|order| order.expr.clone()));
        }
        let mut fields = input_schema.fields().to_vec();
        for function in &functions {
            fields.push(function.field()?);
        }
        let layout = (0..fields.len()).collect();
        Ok(Self { reach, functions, keys, layout, input_schema, schema: Arc::new(Schema::new(fields)), replaced: None })
    }
}

impl fmt::Debug for Windows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let functions: Vec<_> = self.functions.iter().map(|function| function.name()).collect();
        write!(f, "Windows: reach={:?}, functions=[{}]", self.reach, functions.join(", "))
    }
}

impl Transform for Windows {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Batches {
        let reader = Reader {
            open: HeldRows::new(self.input_schema.clone(), context.clone()),
            windows: self,
            context,
            input: Some(input),
            last_keys: LastKeys::default(),
            totals: RunningTotals::default(),
        };
        let outputs: BoxStream<'static, Result<Batches>> =
            stream::try_unfold(reader, |mut reader| async { Ok(reader.next().await?.zip(Some(reader))) }).boxed();
        outputs.try_flatten().boxed()
    }
}

struct Reader {
    windows: Arc<Windows>,
    context: Arc<TaskContext>,
    /// `None` after its last batch.
    input: Option<SendableRecordBatchStream>,
    /// The run that may have more rows to come.
    open: HeldRows,
    last_keys: LastKeys,
    /// Only for [`Reach::Tie`].
    totals: RunningTotals,
}

impl Reader {
    /// The output for the runs that end next.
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
            let keys = evaluate(&self.windows.keys, &batch)?;
            let ends = run_ends(&keys, rows)?;
            let rows_of_open = if self.last_keys.advance(&keys)? { ends[0] } else { 0 };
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

    /// The output for the open run and for `batch`, which has its last rows and then only whole runs.
    async fn close(&mut self, batch: RecordBatch, rows_of_open: usize) -> Result<Batches> {
        let windows = self.windows.clone();
        let empty = HeldRows::new(windows.input_schema.clone(), self.context.clone());
        let mut held = std::mem::replace(&mut self.open, empty);
        if let Some(few) = held.few_rows() {
            let rows = concat_batches(&windows.input_schema, few.iter().chain([&batch]))?;
            return answer_batch(windows, rows, &mut self.totals);
        }
        held.push(&batch.slice(0, rows_of_open))?;
        let first = answer_held(windows.clone(), held.finish()?, &mut self.totals, self.context.clone()).await?;
        let others = batch.slice(rows_of_open, batch.num_rows() - rows_of_open);
        Ok(first.chain(answer_batch(windows, others, &mut self.totals)?).boxed())
    }
}
