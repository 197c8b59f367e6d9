//! The order of a group's rows, and the aggregates that choose one row by it.

use arrow::array::ArrayRef;
use arrow::row::{RowConverter, Rows, SortField};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use stepwell_spark_core::Result;
use stepwell_spark_core::floats::comparable;

use super::bytes;
use super::codec::RowCodec;
use super::reducer::{Reducer, Targets, column};

/// The order that the columns after an aggregate's first argument give the rows.
#[derive(Debug, Default)]
pub struct Order(Option<RowConverter>);

impl Order {
    pub fn new(keys: Vec<SortField>) -> Result<Self> {
        Ok(Self((!keys.is_empty()).then(|| RowConverter::new(keys)).transpose()?))
    }

    pub fn is_given(&self) -> bool {
        self.0.is_some()
    }

    /// Bytes that compare as the rows do. `None` if all rank alike.
    pub fn ranks(&self, columns: &[ArrayRef]) -> Result<Option<Rows>> {
        let Some(converter) = &self.0 else { return Ok(None) };
        let keys = columns.iter().skip(1).map(comparable).collect::<Result<Vec<_>>>()?;
        Ok(Some(converter.convert_columns(&keys)?))
    }
}

/// Which row of a group gives the value.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Choice {
    First {
        ignore_nulls: bool,
    },
    Last {
        ignore_nulls: bool,
    },
    /// By the second argument. Of equal rows the last is taken.
    MinBy,
    MaxBy,
}

#[derive(Debug)]
pub struct Choose {
    pub choice: Choice,
    pub values: RowCodec,
    pub order: Order,
}

/// The best row so far. `dropDuplicates` has one for each column of each group, so a short one takes no allocation.
#[derive(Clone, Debug, Default)]
pub struct Best {
    /// The rank and then the value, which is never empty. Empty before the first row.
    bytes: SmallVec<[u8; 32]>,
    rank_length: usize,
}

impl Best {
    fn rank_and_value(&self) -> Option<(&[u8], &[u8])> {
        (!self.bytes.is_empty()).then(|| self.bytes.split_at(self.rank_length))
    }
}

impl Choose {
    fn offer(&self, state: &mut Best, rank: &[u8], value: &[u8]) {
        let wins = state.rank_and_value().is_none_or(|(best, _)| match self.choice {
            Choice::First { .. } => rank < best,
            Choice::MinBy => rank <= best,
            Choice::Last { .. } | Choice::MaxBy => rank >= best,
        });
        if wins {
            state.bytes.clear();
            state.bytes.reserve_exact(rank.len() + value.len());
            state.bytes.extend_from_slice(rank);
            state.bytes.extend_from_slice(value);
            state.rank_length = rank.len();
        }
    }
}

impl Reducer for Choose {
    type State = Best;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        let targets = match self.choice {
            Choice::First { ignore_nulls: false } | Choice::Last { ignore_nulls: false } => targets,
            Choice::First { .. } | Choice::Last { .. } => targets.skipping_nulls(column(values, 0)?),
            Choice::MinBy | Choice::MaxBy => targets.skipping_nulls(column(values, 1)?),
        };
        let (ranks, values) = (self.order.ranks(values)?, self.values.encode(values)?);
        targets.each(|state, row| {
            self.offer(state, ranks.as_ref().map_or(&[], |ranks| ranks.row(row).data()), values.row(row).data());
        });
        Ok(())
    }

    fn save(&self, states: &[Best]) -> Result<ArrayRef> {
        bytes::save(states, |state, out| {
            if let Some((rank, value)) = state.rank_and_value() {
                bytes::write_pair(rank, value, out);
            }
        })
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, |state, saved| {
            bytes::pairs(saved).for_each(|(rank, value)| self.offer(state, rank, value))
        })
    }

    fn finish(&self, states: &[Best]) -> Result<ArrayRef> {
        self.values.decode_first(states.iter().map(|state| state.rank_and_value().map(|(_, value)| value)))
    }

    fn heap_size(state: &Best) -> usize {
        if state.bytes.spilled() { state.bytes.capacity() } else { 0 }
    }
}
