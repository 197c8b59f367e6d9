//! Frames whose partitions are given one by one.

use stepwell_sdk::{Frame, SetOperation};

use super::DataFrame;
use crate::{Error, Result};

/// Each is a branch of the plan.
pub const MOST_RANGES: i64 = 64;

/// One frame after another, as a balanced tree so that many make no deep plan.
pub fn concatenate(frames: &[Frame]) -> Result<Frame> {
    match frames {
        [] => Err(Error::refused("there are no frames to put together")),
        [only] => Ok(only.clone()),
        _ => {
            let (first, second) = frames.split_at(frames.len() / 2);
            Ok(concatenate(first)?.combine(&concatenate(second)?, SetOperation::UnionAll)?)
        }
    }
}

impl DataFrame {
    /// `repartitionByRange`. Without a count, or with too large a one, the rows are sorted into a single range.
    pub(super) fn in_ranges(&self, count: Option<i64>, orders: &[String]) -> Result<Self> {
        const RANK: &str = "`rank in the ranges`";
        let Some(count @ 2..=MOST_RANGES) = count else { return Ok(Self(self.0.sort(orders)?)) };
        let rank = format!("rank() OVER (ORDER BY {}) - 1L AS {RANK}", orders.join(", "));
        let ranked = self.0.select(&["*", &rank])?;
        ranked.set_cached(true)?;
        let rows = ranked.count().map_err(Error::in_job)?.max(1);
        let range = |index| {
            let own = ranked.filter(&format!("{RANK} * {count} DIV {rows} = {index}"))?;
            Ok(own.without(&[RANK])?.repartition(Some(1), &[])?)
        };
        concatenate(&(0..count).map(range).collect::<Result<Vec<_>>>()?).map(Self)
    }
}
