//! Which rows each row of a sorted batch sees.

use std::ops::Range;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Int64Type;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{WindowFrameBound, WindowFrameUnits};
use datafusion::physical_plan::WindowExpr;

use super::runs::{ranges, run_ends};
use crate::plan::bounded::evaluate;

/// A batch of whole partitions, for one function.
pub(super) struct Partitions<'a> {
    pub function: &'a dyn WindowExpr,
    pub batch: &'a RecordBatch,
    /// The row after each partition.
    pub ends: &'a [usize],
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Start,
    End,
}

impl Partitions<'_> {
    /// Gives `value` each row's number and its partition.
    pub fn for_each_row<T>(&self, mut value: impl FnMut(usize, &Range<usize>) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(self.batch.num_rows());
        for partition in ranges(self.ends) {
            values.extend(partition.clone().map(|row| value(row, &partition)));
        }
        values
    }

    /// For each row, the rows of its partition that tie with it.
    pub fn ties(&self) -> Result<Vec<Range<usize>>> {
        let order = Vec::from_iter(self.function.order_by().iter().map(|key| key.expr.clone()));
        let ends = run_ends(&evaluate(&order, self.batch)?, self.batch.num_rows())?;
        let mut run = 0;
        Ok(self.for_each_row(|row, partition| {
            run += usize::from(ends[run] == row);
            let start = if run == 0 { 0 } else { ends[run - 1] };
            start.max(partition.start)..ends[run].min(partition.end)
        }))
    }

    /// Neither end of a frame ever moves back. `None` for a frame that is measured in other than whole numbers.
    pub fn frames(&self) -> Result<Option<Vec<Range<usize>>>> {
        let frame = self.function.get_window_frame();
        let (starts, ends) = (self.edges(&frame.start_bound, Side::Start)?, self.edges(&frame.end_bound, Side::End)?);
        let Some((starts, ends)) = starts.zip(ends) else { return Ok(None) };
        Ok(Some(starts.into_iter().zip(ends).map(|(start, end)| start..end.max(start)).collect()))
    }

    fn edges(&self, bound: &WindowFrameBound, side: Side) -> Result<Option<Vec<usize>>> {
        let edge = |rows: &Range<usize>| if side == Side::Start { rows.start } else { rows.end };
        let offset = match bound {
            _ if bound.is_unbounded() => return Ok(Some(self.for_each_row(|_, partition| edge(partition)))),
            WindowFrameBound::CurrentRow => Some(0),
            WindowFrameBound::Preceding(distance) => whole_number(distance).map(|distance| -distance),
            WindowFrameBound::Following(distance) => whole_number(distance),
        };
        match (self.function.get_window_frame().units, offset) {
            (WindowFrameUnits::Rows, Some(offset)) => Ok(Some(self.for_each_row(|row, partition| {
                let wanted = edge(&(row..row + 1)) as i128 + offset;
                wanted.clamp(partition.start as i128, partition.end as i128) as usize
            }))),
            (_, Some(0)) => Ok(Some(self.ties()?.iter().map(edge).collect())),
            (WindowFrameUnits::Range, Some(offset)) => self.edges_by_value(offset, side),
            _ => Ok(None),
        }
    }

    fn edges_by_value(&self, offset: i128, side: Side) -> Result<Option<Vec<usize>>> {
        let [order] = self.function.order_by() else { return Ok(None) };
        let keys = order.evaluate_to_sort_column(self.batch)?.values;
        let Some(keys) = keys.as_primitive_opt::<Int64Type>() else { return Ok(None) };
        // Positions only grow within a partition, and no offset reaches that of a null.
        let of_null = if order.options.nulls_first { i128::MIN } else { i128::MAX };
        let direction = if order.options.descending { -1 } else { 1 };
        let positions = Vec::from_iter(keys.iter().map(|key| key.map_or(of_null, |key| i128::from(key) * direction)));

        let mut edge = 0;
        Ok(Some(self.for_each_row(|row, partition| {
            let limit = if positions[row] == of_null { of_null } else { positions[row] + offset };
            let is_passed = |position: i128| position < limit || side == Side::End && position == limit;
            edge = edge.max(partition.start);
            while edge < partition.end && is_passed(positions[edge]) {
                edge += 1;
            }
            edge
        })))
    }
}

fn whole_number(distance: &ScalarValue) -> Option<i128> {
    match distance {
        ScalarValue::UInt64(Some(distance)) => Some((*distance).into()),
        ScalarValue::Int64(Some(distance)) => Some((*distance).into()),
        _ => None,
    }
}
