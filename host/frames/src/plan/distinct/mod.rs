//! Drops repeated rows as they pass.
//!
//! DataFusion groups rows to do this, and when they outgrow memory it sorts and merges them all, which takes several
//! times as long. Here the set of rows seen stops growing instead. It goes on dropping the rows that it knows, and the
//! others are dealt into files by their hash. Each file is then a smaller input of the same kind.

mod keys;
mod overflow;
mod partial;
mod set;

use std::fmt;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch};
use arrow::compute::BatchCoalescer;
use arrow::datatypes::{DataType, Float32Type, Float64Type, SchemaRef};
use datafusion::common::{Result, exec_err};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateOutputMode};
use datafusion::physical_plan::{ExecutionPlan, InputOrderMode};
use futures::{StreamExt, TryStreamExt, stream};

use self::keys::{Codec, Keys};
use self::overflow::{Overflow, Spilled};
use self::set::KeySet;
use super::{Batches, Plan, Transform, TransformExec};

/// For either step of a grouping that computes nothing.
pub(super) fn replacement(node: &Plan) -> Result<Option<Plan>> {
    let Some(group) = node.downcast_ref::<AggregateExec>() else { return Ok(None) };
    Ok(Distinct::of(group).map(|distinct| TransformExec::in_place_of(node, Arc::new(distinct), group.input().clone())))
}

struct Distinct {
    columns: Vec<Arc<dyn PhysicalExpr>>,
    codec: Codec,
    mode: AggregateOutputMode,
}

impl Distinct {
    fn of(group: &AggregateExec) -> Option<Self> {
        let (by, schema) = (group.group_expr(), group.schema());
        let only_drops_rows = group.aggr_expr().is_empty() && by.is_single() && !by.is_empty();
        // A limit and sorted rows need little memory, and a grouping has a table made for single numbers.
        let is_cheap = group.limit_options().is_some()
            || *group.input_order_mode() != InputOrderMode::Linear
            || matches!(&schema.fields()[..], [only] if only.data_type().is_primitive());
        if !only_drops_rows || is_cheap {
            return None;
        }
        Some(Self { columns: by.input_exprs(), codec: Codec::new(schema)?, mode: group.mode().output_mode() })
    }

    fn project(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let columns = self.columns.iter().map(|column| column.evaluate(batch)?.into_array(batch.num_rows()));
        let columns = columns.map(|column| column.map(without_negative_zero));
        Ok(RecordBatch::try_new(self.schema(), columns.collect::<Result<_>>()?)?)
    }
}

/// The two zeros are one value in a grouping, but differ in their bytes.
pub(super) fn without_negative_zero(column: ArrayRef) -> ArrayRef {
    match column.data_type() {
        DataType::Float32 => Arc::new(column.as_primitive::<Float32Type>().unary::<_, Float32Type>(|x| x + 0.0)),
        DataType::Float64 => Arc::new(column.as_primitive::<Float64Type>().unary::<_, Float64Type>(|x| x + 0.0)),
        _ => column,
    }
}

impl fmt::Debug for Distinct {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns: Vec<_> = self.columns.iter().map(ToString::to_string).collect();
        write!(f, "Distinct: mode={:?}, by=[{}]", self.mode, columns.join(", "))
    }
}

impl Transform for Distinct {
    fn schema(&self) -> SchemaRef {
        self.codec.schema().clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Batches {
        if self.mode == AggregateOutputMode::Partial {
            return partial::run(self, input, &context);
        }
        let batch_size = context.session_config().batch_size();
        let partition = Partition {
            output: BatchCoalescer::new(self.schema(), batch_size)
                .with_biggest_coalesce_batch_size(Some(batch_size / 2)),
            reservation: MemoryConsumer::new("Distinct").with_can_spill(true).register(context.memory_pool()),
            distinct: self,
            context,
            pass: Some(Pass::new(Input::Plan(input), 0)),
            waiting: Vec::new(),
            keys: Keys::default(),
        };
        stream::try_unfold(partition, |mut partition| async { Ok(partition.next().await?.zip(Some(partition))) })
            .boxed()
    }
}

enum Input {
    Plan(SendableRecordBatchStream),
    File(Spilled),
}

/// One reading of an input.
struct Pass {
    input: Input,
    /// How often these rows have been dealt. It seeds their hash, so that each deal parts them further.
    depth: u64,
    seen: KeySet,
    /// From the moment that memory ran out. `seen` takes no key after that, since a file may already hold it.
    overflow: Option<Overflow>,
}

impl Pass {
    fn new(input: Input, depth: u64) -> Self {
        Self { input, depth, seen: KeySet::default(), overflow: None }
    }

    /// Marks the keys whose rows are to be passed on now.
    fn sift(&mut self, keys: &Keys, reservation: &MemoryReservation, context: &TaskContext) -> Result<BooleanArray> {
        let hashes = keys.hashes(self.depth);
        if self.overflow.is_none() {
            let needed = self.seen.bytes_with(keys);
            match (self.seen.is_empty(), self.seen.can_address(keys)) {
                // A pass that kept nothing would deal its rows for ever.
                (true, true) => reservation.resize(needed),
                (true, false) => return exec_err!("cannot compare rows that take {} MiB a batch", keys.size() >> 20),
                (false, true) if reservation.try_resize(needed).is_ok() => {}
                (false, _) => {
                    reservation.grow(Overflow::BYTES);
                    self.overflow = Some(Overflow::new(context)?);
                }
            }
        }
        let Some(overflow) = &mut self.overflow else { return Ok(self.seen.insert(keys, &hashes)) };
        for row in self.seen.lacks(keys, &hashes).values().set_indices() {
            overflow.write(keys.framed(row), hashes[row])?;
        }
        Ok(BooleanArray::from(vec![false; keys.len()]))
    }
}

struct Partition {
    distinct: Arc<Distinct>,
    context: Arc<TaskContext>,
    reservation: MemoryReservation,
    /// `None` after the last.
    pass: Option<Pass>,
    waiting: Vec<Pass>,
    /// The current batch's, kept for their buffers.
    keys: Keys,
    output: BatchCoalescer,
}

impl Partition {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        while !self.output.has_completed_batch()
            && let Some(mut pass) = self.pass.take()
        {
            // Reading a file never waits, so nothing else would let a cancelled job stop.
            tokio::task::coop::consume_budget().await;
            if self.advance(&mut pass).await? {
                self.pass = Some(pass);
                continue;
            }
            for file in pass.overflow.map(Overflow::finish).transpose()?.into_iter().flatten() {
                self.waiting.push(Pass::new(Input::File(file), pass.depth + 1));
            }
            self.reservation.free();
            self.pass = self.waiting.pop();
        }
        if !self.output.has_completed_batch() {
            self.output.finish_buffered_batch()?;
        }
        Ok(self.output.next_completed_batch())
    }

    /// Takes one batch of the pass's input. `false` at its end.
    async fn advance(&mut self, pass: &mut Pass) -> Result<bool> {
        let codec = &self.distinct.codec;
        match &mut pass.input {
            Input::Plan(batches) => {
                let Some(batch) = batches.try_next().await? else { return Ok(false) };
                let batch = self.distinct.project(&batch)?;
                codec.encode(&batch, &mut self.keys)?;
                let is_new = pass.sift(&self.keys, &self.reservation, &self.context)?;
                self.output.push_batch_with_filter(batch, &is_new)?;
            }
            Input::File(file) => {
                if !file.read(&mut self.keys, self.context.session_config().batch_size()).await? {
                    return Ok(false);
                }
                let is_new = pass.sift(&self.keys, &self.reservation, &self.context)?;
                self.output.push_batch(codec.decode(&self.keys, &is_new)?)?;
            }
        }
        Ok(true)
    }
}
