//! Finds the runs of equal keys in sorted batches.

use std::ops::Range;

use arrow::array::{Array, ArrayRef};
use arrow::compute::{concat, partition};
use datafusion::common::Result;

/// The row after each run.
pub(super) fn run_ends(keys: &[ArrayRef], rows: usize) -> Result<Vec<usize>> {
    Ok(if keys.is_empty() { vec![rows] } else { partition(keys)?.ranges().iter().map(|range| range.end).collect() })
}

/// The rows of each run.
pub(super) fn ranges(ends: &[usize]) -> impl Iterator<Item = Range<usize>> {
    std::iter::once(&0).chain(ends).zip(ends).map(|(&start, &end)| start..end)
}

/// The keys of the last row so far.
#[derive(Default)]
pub(super) struct LastKeys(Option<Vec<ArrayRef>>);

impl LastKeys {
    /// Moves on to a batch that is not empty, and says whether its first row continues the last run.
    pub fn advance(&mut self, keys: &[ArrayRef]) -> Result<bool> {
        let latest = keys.iter().map(|key| key.slice(key.len() - 1, 1)).collect();
        let Some(before) = self.0.replace(latest) else { return Ok(false) };
        let pairs = before.iter().zip(keys).map(|(last, next)| concat(&[last.as_ref(), next.slice(0, 1).as_ref()]));
        Ok(run_ends(&pairs.collect::<Result<Vec<_>, _>>()?, 2)?.len() == 1)
    }
}
