//! The step before the shuffle, which makes fewer states of many rows where it can.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use futures::{StreamExt, TryStreamExt, stream};

use super::Grouping;
use super::table::{Pieces, Table, pieces};
use crate::plan::Batches;

/// A larger table would be slower, and the final step can do the rest.
const TABLE_BYTES: usize = 8 << 20;
/// A shuffle gathers thousands of states into one batch, whatever their size.
const LARGEST_USUAL_STATE: usize = 2 << 10;

pub(super) fn run(grouping: Arc<Grouping>, input: Batches, context: &TaskContext) -> Batches {
    let table = match Table::new(&grouping) {
        Ok(table) => table,
        Err(error) => return stream::iter([Err(error)]).boxed(),
    };
    let step = PartialStep {
        grouping,
        input: Some(input),
        table,
        passes_rows_on: false,
        output: Box::new(std::iter::empty()),
        batch_size: context.session_config().batch_size(),
        reservation: MemoryConsumer::new("a grouping").with_can_spill(true).register(context.memory_pool()),
    };
    stream::try_unfold(step, |mut step| async { Ok(step.next().await?.zip(Some(step))) }).boxed()
}

struct PartialStep {
    grouping: Arc<Grouping>,
    /// `None` after its last batch.
    input: Option<Batches>,
    table: Table,
    /// Each row becomes a state of its own, since grouping them here has not paid.
    passes_rows_on: bool,
    output: Pieces,
    batch_size: usize,
    reservation: MemoryReservation,
}

impl PartialStep {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(states) = self.output.next() {
                return states.map(Some);
            }
            self.output = Box::new(std::iter::empty());
            self.reservation.resize(self.table.size());
            let Some(input) = &mut self.input else { return Ok(None) };
            match input.try_next().await? {
                Some(rows) if self.passes_rows_on => {
                    return self.table.states_of(&rows, &self.grouping.schema).map(Some);
                }
                Some(rows) => {
                    self.table.add_rows(&rows)?;
                    if self.table.size() > TABLE_BYTES {
                        self.flush()?;
                    }
                }
                None => {
                    self.input = None;
                    self.flush()?;
                }
            }
        }
    }

    fn flush(&mut self) -> Result<()> {
        let table = std::mem::replace(&mut self.table, Table::new(&self.grouping)?);
        let groups_are_small = table.groups() * 2 > table.rows_seen;
        let states_are_large = table.size() > table.groups() * LARGEST_USUAL_STATE;
        // With no keys there is no shuffle, and the final step has only one core.
        self.passes_rows_on = !self.grouping.keys.is_empty() && (groups_are_small || states_are_large);
        self.output = pieces(table.into_states(&self.grouping.schema)?, self.batch_size);
        Ok(())
    }
}
