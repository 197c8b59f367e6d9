//! The final step, which sees all of each of its groups and gives their results.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::{Result, resources_err};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use futures::{StreamExt, TryStreamExt, stream};

use super::Grouping;
use super::overflow::{Dealt, Overflow};
use super::table::{Pieces, Table, pieces};
use crate::plan::Batches;

pub(super) fn run(grouping: Arc<Grouping>, input: Batches, context: Arc<TaskContext>) -> Batches {
    let first = Pass { input, has_rows: grouping.takes_rows(), is_one_group: grouping.keys.is_empty(), depth: 0 };
    let step = FinalStep {
        grouping,
        reservation: MemoryConsumer::new("a grouping").with_can_spill(true).register(context.memory_pool()),
        context,
        first: Some(first),
        waiting: Vec::new(),
        output: Box::new(std::iter::empty()),
    };
    stream::try_unfold(step, |mut step| async { Ok(step.next().await?.zip(Some(step))) }).boxed()
}

/// One reading of the input or of a file.
struct Pass {
    input: Batches,
    /// Rather than states.
    has_rows: bool,
    is_one_group: bool,
    /// How often these groups have been dealt.
    depth: u64,
}

impl Pass {
    fn of(Dealt { file, is_one_group, depth }: Dealt) -> Result<Self> {
        Ok(Self { input: file.read()?, has_rows: false, is_one_group, depth })
    }
}

struct FinalStep {
    grouping: Arc<Grouping>,
    context: Arc<TaskContext>,
    reservation: MemoryReservation,
    first: Option<Pass>,
    waiting: Vec<Dealt>,
    output: Pieces,
}

impl FinalStep {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(results) = self.output.next() {
                return results.map(Some);
            }
            self.output = Box::new(std::iter::empty());
            self.reservation.free();
            let next = self.first.take().map(Ok).or_else(|| self.waiting.pop().map(Pass::of));
            let Some(pass) = next else { return Ok(None) };
            self.group(pass?).await?;
        }
    }

    async fn group(&mut self, mut pass: Pass) -> Result<()> {
        let mut table = Table::new(&self.grouping)?;
        while let Some(batch) = pass.input.try_next().await? {
            if pass.has_rows {
                table.add_rows(&batch)?;
            } else {
                table.add_states(&batch)?;
            }
            if self.reservation.try_resize(table.size()).is_ok() {
                continue;
            }
            if !pass.is_one_group {
                return self.deal(table, pass).await;
            }
            table.spill_values(&self.context)?;
            self.hold_one_group(table.size())?;
        }
        drop(pass);
        let results = table.into_results()?;
        self.reservation.resize(get_record_batch_memory_size(&results));
        self.output = pieces(results, self.context.session_config().batch_size());
        Ok(())
    }

    /// Reserves what a group cannot spill.
    fn hold_one_group(&self, bytes: usize) -> Result<()> {
        match self.context.memory_pool().memory_limit() {
            MemoryLimit::Finite(limit) if bytes > limit => {
                resources_err!("the aggregates of one group take {} MiB", bytes.div_ceil(1 << 20))
            }
            _ => {
                self.reservation.resize(bytes);
                Ok(())
            }
        }
    }

    /// Puts the table and then the rest of the pass into files, so that each group's states stay in their order.
    async fn deal(&mut self, table: Table, mut pass: Pass) -> Result<()> {
        let schema = self.grouping.state_schema.clone();
        let mut overflow = Overflow::new(&self.grouping, pass.depth + 1, self.context.clone())?;
        for states in pieces(table.into_states(&schema)?, self.context.session_config().batch_size()) {
            overflow.write(states?)?;
        }
        self.reservation.resize(Overflow::BYTES);
        let empty = Table::new(&self.grouping)?;
        while let Some(batch) = pass.input.try_next().await? {
            overflow.write(if pass.has_rows { empty.states_of(&batch, &schema)? } else { batch })?;
        }
        self.waiting.extend(overflow.finish()?);
        Ok(())
    }
}
