//! Aggregates from the start of a partition to the last row that ties with the current one, as `ORDER BY` alone asks.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use datafusion::common::{Result, ScalarValue, internal_datafusion_err};
use datafusion::logical_expr::Accumulator;
use datafusion::physical_plan::WindowExpr;

use super::runs::{LastKeys, run_ends};
use super::{Windows, aggregate_of};
use crate::plan::bounded::evaluate;

/// What the rows of the current partition have come to so far.
#[derive(Default)]
pub(super) struct RunningTotals {
    /// One for each function, after the first batch.
    accumulators: Vec<Box<dyn Accumulator>>,
    partition: LastKeys,
}

impl RunningTotals {
    /// Takes in the next rows, and gives each function's value at each of `tie_ends`.
    pub fn advance(&mut self, windows: &Windows, rows: &RecordBatch, tie_ends: &[usize]) -> Result<Vec<ArrayRef>> {
        let keys = evaluate(windows.functions[0].partition_by(), rows)?;
        if !self.partition.advance(&keys)? {
            self.accumulators = windows.functions.iter().map(new_accumulator).collect::<Result<_>>()?;
        }
        let partition_ends = run_ends(&keys, rows.num_rows())?;
        let mut columns = Vec::new();
        for (function, accumulator) in windows.functions.iter().zip(&mut self.accumulators) {
            let arguments = function.evaluate_args(rows)?;
            let mut later_partitions = partition_ends.iter().copied().peekable();
            let (mut values, mut start) = (Vec::with_capacity(tie_ends.len()), 0);
            for &end in tie_ends {
                if later_partitions.next_if_eq(&start).is_some() {
                    *accumulator = new_accumulator(function)?;
                }
                let tie: Vec<ArrayRef> = arguments.iter().map(|column| column.slice(start, end - start)).collect();
                accumulator.update_batch(&tie)?;
                values.push(accumulator.evaluate()?);
                start = end;
            }
            columns.push(ScalarValue::iter_to_array(values)?);
        }
        Ok(columns)
    }
}

fn new_accumulator(function: &Arc<dyn WindowExpr>) -> Result<Box<dyn Accumulator>> {
    let aggregate = aggregate_of(function.as_ref());
    aggregate.ok_or_else(|| internal_datafusion_err!("{} is not an aggregate", function.name()))?.create_accumulator()
}
