//! Shares a large row group among the tasks that each read a range of a file's bytes.
//!
//! DataFusion gives a whole row group to the range that holds its first byte, so a file of one group would use one core.

use datafusion::datasource::listing::FileRange;
use datafusion::datasource::physical_plan::parquet::{ParquetAccessPlan, RowGroupAccess};
use parquet::arrow::arrow_reader::RowSelection;
use parquet::file::metadata::RowGroupMetaData;

/// A group with fewer rows is not worth fetching twice.
const LARGE_GROUP_ROWS: u64 = 1 << 18;
const SHARE_ROWS: u64 = 1 << 15;
/// Each task that reads a share holds the whole group's bytes. This bounds the sum.
const HELD_BYTES: u64 = 1 << 30;

/// The rows for the task that has `range`, or `None` if no group is large. Each row falls to exactly one range.
pub(super) fn rows_in(groups: &[RowGroupMetaData], range: &FileRange, file_size: u64) -> Option<ParquetAccessPlan> {
    let groups: Vec<Group> = groups.iter().map(Group::of).collect::<Option<_>>()?;
    let has_shares = groups.iter().any(|group| group.shares() > 1);
    has_shares.then(|| ParquetAccessPlan::new(groups.iter().map(|group| group.access(range, file_size)).collect()))
}

struct Group {
    first_byte: u64,
    bytes: u64,
    rows: u64,
}

impl Group {
    fn of(group: &RowGroupMetaData) -> Option<Self> {
        let column = group.columns().first()?;
        Some(Self {
            first_byte: column.dictionary_page_offset().unwrap_or(column.data_page_offset()).try_into().ok()?,
            bytes: group.compressed_size().try_into().ok()?,
            rows: group.num_rows().try_into().ok()?,
        })
    }

    fn shares(&self) -> u64 {
        if self.rows < LARGE_GROUP_ROWS {
            return 1;
        }
        // The second bound also keeps a damaged count of rows from making the list of shares endless.
        (self.rows / SHARE_ROWS).min(HELD_BYTES / self.bytes.max(1 << 20)).max(1)
    }

    /// The shares are spread evenly over the group's bytes, and a range gets those that start in it.
    fn access(&self, range: &FileRange, file_size: u64) -> RowGroupAccess {
        let shares = self.shares();
        let position = |share: u64| (self.first_byte + self.bytes / shares * share).min(file_size.saturating_sub(1));
        let mut own = (0..shares).filter(|&share| range.contains(position(share).cast_signed()));
        let Some(first) = own.next() else { return RowGroupAccess::Skip };
        let end = own.next_back().unwrap_or(first) + 1;
        if (first, end) == (0, shares) {
            return RowGroupAccess::Scan;
        }
        let first_row = |share: u64| (if share == shares { self.rows } else { self.rows / shares * share }) as usize;
        let rows = std::iter::once(first_row(first)..first_row(end));
        RowGroupAccess::Selection(RowSelection::from_consecutive_ranges(rows, self.rows as usize))
    }
}
