//! Shares out the offsets of a read among tasks.

use serde::{Deserialize, Serialize};

use crate::offsets::Partition;

/// The offsets from `start` up to, and without, `end`. It is never empty, but its offsets may hold no message.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Range {
    pub partition: Partition,
    pub start: i64,
    pub end: i64,
}

impl Range {
    pub fn new(partition: Partition, start: i64, end: i64) -> Option<Self> {
        (start < end).then_some(Self { partition, start, end })
    }

    fn size(&self) -> u128 {
        self.end.abs_diff(self.start).into()
    }
}

/// The ranges of each task. One after another, they keep the order of `ranges`, and no task has a partition twice.
///
/// Each task has a client, so there are no more than `threads`, unless `min_partitions` asks for more. Only then is a
/// partition cut, since that gives up the order of its messages in a write.
pub fn share_out(ranges: &[Range], threads: usize, min_partitions: usize) -> Vec<Vec<Range>> {
    if ranges.is_empty() {
        return vec![Vec::new()];
    }
    let total: u128 = ranges.iter().map(Range::size).sum();
    if min_partitions >= ranges.len() {
        let pieces = |range: &Range| (range.size() * min_partitions as u128).div_ceil(total).min(range.size());
        let may_cut = min_partitions > ranges.len();
        let cut = ranges.iter().flat_map(|range| cut(range, if may_cut { pieces(range) } else { 1 }));
        return cut.map(|range| vec![range]).collect();
    }
    let count = threads.max(min_partitions).min(ranges.len());
    let (mut tasks, mut before) = (vec![Vec::new(); count], 0);
    for range in ranges {
        // A range goes to the task whose share of all offsets holds its middle.
        tasks[((before + range.size() / 2) * count as u128 / total) as usize].push(range.clone());
        before += range.size();
    }
    tasks.retain(|task| !task.is_empty());
    tasks
}

fn cut(range: &Range, pieces: u128) -> impl Iterator<Item = Range> + '_ {
    let border = move |piece: u128| range.start + (range.size() * piece / pieces) as i64;
    (0..pieces).filter_map(move |piece| Range::new(range.partition.clone(), border(piece), border(piece + 1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offsets<'a>(ranges: impl IntoIterator<Item = &'a Range>) -> Vec<(i32, i64)> {
        ranges.into_iter().flat_map(|it| (it.start..it.end).map(|offset| (it.partition.number, offset))).collect()
    }

    #[test]
    fn every_offset_is_read_once_and_in_order() {
        for sizes in [&[1][..], &[100], &[1, 1, 1], &[1, 90, 2, 7], &[5; 9]] {
            let range = |(number, size): (i32, i64)| Range::new(Partition { topic: "t".into(), number }, 3, 3 + size);
            let ranges: Vec<_> = (0..).zip(sizes.iter().copied()).filter_map(range).collect();
            for (threads, min_partitions) in [(1, 1), (2, 1), (16, 1), (2, 3), (2, 10), (2, 1000)] {
                let tasks = share_out(&ranges, threads, min_partitions);
                assert_eq!(offsets(tasks.iter().flatten()), offsets(&ranges));
                if min_partitions > ranges.len() {
                    assert!(tasks.len() >= min_partitions.min(offsets(&ranges).len()));
                } else {
                    assert_eq!(tasks.concat(), ranges);
                    assert!(tasks.len() <= threads.max(min_partitions));
                }
            }
        }
    }
}
