//! Aggregates whose state is a table of bytes of a fixed size.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryArray, Int64Array};
use arrow::datatypes::Int64Type;
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Result, invalid};

use super::bytes;
use super::cardinality::{estimate, estimate_from_unused};
use super::reducer::{Reducer, Targets, column};

pub const BITMAP_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Sketch {
    /// HyperLogLog over 64-bit hashes, of which the first `bits` choose a register.
    Cardinality {
        bits: u32,
    },
    /// Sets the bits at the given positions.
    BitmapOfPositions,
    BitmapUnion,
}

impl Sketch {
    fn size(self) -> usize {
        match self {
            Self::Cardinality { bits } => 1 << bits,
            Self::BitmapOfPositions | Self::BitmapUnion => BITMAP_BYTES,
        }
    }

    fn combined(self, mine: u8, theirs: u8) -> u8 {
        if matches!(self, Self::Cardinality { .. }) { mine.max(theirs) } else { mine | theirs }
    }

    fn is_table(self, state: &[u8]) -> bool {
        state.len() == self.size()
    }

    fn to_table(self, changes: &[u8]) -> Vec<u8> {
        let mut table = vec![0; self.size()];
        read_changes(changes).for_each(|(index, byte)| table[index] = self.combined(table[index], byte));
        table
    }

    /// Makes a table of `state` if it is not one yet.
    fn table(self, state: &mut Vec<u8>) -> &mut [u8] {
        if !self.is_table(state) {
            *state = self.to_table(state);
        }
        state
    }

    #[inline]
    fn change(self, state: &mut Vec<u8>, index: usize, byte: u8) {
        if state.len() < self.size() / 2 {
            state.extend_from_slice(&(((index as u32) << 8) | u32::from(byte)).to_le_bytes());
        } else {
            let table = self.table(state);
            table[index] = self.combined(table[index], byte);
        }
    }

    fn combine(self, state: &mut Vec<u8>, table: &[u8]) {
        self.table(state).iter_mut().zip(table).for_each(|(mine, &theirs)| *mine = self.combined(*mine, theirs));
    }

    fn cardinality(self, state: &[u8]) -> i64 {
        if self.is_table(state) {
            return estimate(state);
        }
        let mut used: Vec<usize> = read_changes(state).map(|(index, _)| index).collect();
        used.sort_unstable();
        used.dedup();
        estimate_from_unused(self.size(), self.size() - used.len())
    }
}

/// Each change is a position in the table and a byte to combine with the one there.
fn read_changes(changes: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    changes
        .as_chunks()
        .0
        .iter()
        .map(|&change| u32::from_le_bytes(change))
        .map(|word| ((word >> 8) as usize, word as u8))
}

impl Reducer for Sketch {
    /// The table, or while that would be mostly zeros, the changes that make it.
    type State = Vec<u8>;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        let values = column(values, 0)?;
        let targets = targets.skipping_nulls(values);
        let mut stray = None;
        match *self {
            Self::Cardinality { bits } => {
                let hashes = values.as_primitive::<Int64Type>();
                targets.each(|state, row| {
                    let hash = hashes.value(row) as u64;
                    let rank = (hash << bits | 1 << (bits - 1)).leading_zeros() as u8 + 1;
                    self.change(state, (hash >> (64 - bits)) as usize, rank);
                });
            }
            Self::BitmapOfPositions => {
                let positions = values.as_primitive::<Int64Type>();
                targets.each(|state, row| {
                    let position = positions.value(row);
                    match usize::try_from(position).ok().filter(|position| position / 8 < BITMAP_BYTES) {
                        Some(position) => self.change(state, position / 8, 1 << (position % 8)),
                        None => stray = Some(position),
                    }
                });
            }
            Self::BitmapUnion => targets.each(|state, row| self.combine(state, values.as_binary::<i32>().value(row))),
        }
        stray.map_or(Ok(()), |position| Err(invalid!("a bitmap has no position {position}")))
    }

    fn save(&self, states: &[Vec<u8>]) -> Result<ArrayRef> {
        bytes::save(states, |state, out| out.extend_from_slice(state))
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, |state, saved| {
            if self.is_table(saved) {
                self.combine(state, saved);
            } else {
                read_changes(saved).for_each(|(index, byte)| self.change(state, index, byte));
            }
        })
    }

    fn finish(&self, states: &[Vec<u8>]) -> Result<ArrayRef> {
        if let Self::Cardinality { .. } = self {
            return Ok(Arc::new(Int64Array::from_iter_values(states.iter().map(|state| self.cardinality(state)))));
        }
        let bitmaps =
            states.iter().map(|state| if self.is_table(state) { state.clone() } else { self.to_table(state) });
        Ok(Arc::new(BinaryArray::from_iter_values(bitmaps)))
    }

    fn heap_size(state: &Vec<u8>) -> usize {
        state.capacity()
    }

    fn result_size(&self) -> usize {
        if matches!(self, Self::Cardinality { .. }) { 0 } else { BITMAP_BYTES }
    }
}
