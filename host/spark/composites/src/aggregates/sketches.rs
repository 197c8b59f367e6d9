//! Aggregates whose state is a table of bytes of a fixed size.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryArray, Int64Array};
use arrow::datatypes::Int64Type;
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Result, invalid, unsupported};

use super::bytes;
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

    /// A state stays empty until its first row.
    fn table(self, state: &mut Vec<u8>) -> &mut [u8] {
        state.resize(self.size(), 0);
        state
    }

    fn combine(self, state: &mut Vec<u8>, other: &[u8]) {
        for (mine, &theirs) in self.table(state).iter_mut().zip(other) {
            *mine = if matches!(self, Self::Cardinality { .. }) { theirs.max(*mine) } else { theirs | *mine };
        }
    }
}

fn estimate(registers: &[u8]) -> Result<i64> {
    if registers.is_empty() {
        return Ok(0);
    }
    let size = registers.len() as f64;
    let alpha = match registers.len() {
        16 => 0.673,
        32 => 0.697,
        64 => 0.709,
        _ => 0.7213 / (1.0 + 1.079 / size),
    };
    let raw = alpha * size * size / registers.iter().map(|&rank| 0.5_f64.powi(rank.into())).sum::<f64>();
    let unused = registers.iter().filter(|&&rank| rank == 0).count() as f64;
    if unused > 0.0 && raw <= 2.5 * size {
        Ok((size * (size / unused).ln()).round() as i64)
    } else if raw >= 5.0 * size || registers.len() >= 1 << 19 {
        Ok(raw.round() as i64)
    } else {
        // Here Spark subtracts a bias that it looks up in tables of measurements.
        let (low, high) = (2.5 * size, 5.0 * size);
        Err(unsupported!(
            "approx_count_distinct of about {low} to {high} values (count(DISTINCT) or another relativeSD works)"
        ))
    }
}

impl Reducer for Sketch {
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
                    let register = &mut self.table(state)[(hash >> (64 - bits)) as usize];
                    *register = (*register).max((hash << bits | 1 << (bits - 1)).leading_zeros() as u8 + 1);
                });
            }
            Self::BitmapOfPositions => {
                let positions = values.as_primitive::<Int64Type>();
                targets.each(|state, row| {
                    let position = positions.value(row);
                    match usize::try_from(position).ok().and_then(|position| self.table(state).get_mut(position / 8)) {
                        Some(byte) => *byte |= 1 << (position % 8),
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
        bytes::merge(targets, saved, |state, saved| self.combine(state, saved))
    }

    fn finish(&self, states: &[Vec<u8>]) -> Result<ArrayRef> {
        if let Self::Cardinality { .. } = self {
            return Ok(Arc::new(Int64Array::from(
                states.iter().map(|state| estimate(state)).collect::<Result<Vec<_>>>()?,
            )));
        }
        let bitmaps = states.iter().map(|state| if state.is_empty() { &[0; BITMAP_BYTES] } else { state.as_slice() });
        Ok(Arc::new(BinaryArray::from_iter_values(bitmaps)))
    }

    fn heap_size(state: &Vec<u8>) -> usize {
        state.capacity()
    }
}
