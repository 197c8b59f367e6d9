//! A set of any size in a fixed space: an invertible Bloom lookup table.
//!
//! It cannot list its keys. But when one sketch is taken from another the keys that they share cancel out, and those
//! that are left can be listed if there are no more than about 350.

use std::collections::HashSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

// These numbers, and the functions of a key below, are a stored format.
const ROWS: usize = 4;
const CELLS_IN_A_ROW: usize = 128;
const CELLS: usize = ROWS * CELLS_IN_A_ROW;

/// Each key is in one cell of each row. Keys must be hashes already.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(super) struct Sketch(Vec<Cell>);

#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Cell {
    count: i32,
    /// The exclusive or of the cell's keys, and that of their checksums.
    keys: u64,
    checksums: u32,
}

fn checksum(key: u64) -> u32 {
    (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as u32
}

impl Cell {
    fn add(&mut self, other: Self) {
        self.count = self.count.wrapping_add(other.count);
        self.keys ^= other.keys;
        self.checksums ^= other.checksums;
    }

    fn negated(self) -> Self {
        Self { count: self.count.wrapping_neg(), ..self }
    }

    fn holds_one_key(&self) -> bool {
        matches!(self.count, 1 | -1) && self.checksums == checksum(self.keys)
    }
}

impl Default for Sketch {
    fn default() -> Self {
        Self(vec![Cell::default(); CELLS])
    }
}

impl FromIterator<u64> for Sketch {
    fn from_iter<I: IntoIterator<Item = u64>>(keys: I) -> Self {
        let mut sketch = Self::default();
        keys.into_iter().for_each(|key| sketch.insert(key));
        sketch
    }
}

impl Sketch {
    pub fn insert(&mut self, key: u64) {
        self.add_in_each_row(Cell { count: 1, keys: key, checksums: checksum(key) });
    }

    fn add_in_each_row(&mut self, one_key: Cell) {
        for (row, cells) in self.0.chunks_mut(CELLS_IN_A_ROW).enumerate() {
            cells[(one_key.keys >> (16 * row)) as usize % CELLS_IN_A_ROW].add(one_key);
        }
    }

    pub fn count(&self) -> i64 {
        self.0.iter().take(CELLS_IN_A_ROW).map(|cell| i64::from(cell.count)).sum()
    }

    /// The keys that only one of the two has. `None` if they are too many to list.
    pub fn difference(mut self, other: &Self) -> Option<HashSet<u64>> {
        for (cell, theirs) in self.0.iter_mut().zip(&other.0) {
            cell.add(theirs.negated());
        }
        let mut keys = HashSet::new();
        // Taking a key out of its other cells may leave another alone in one of them.
        for _ in 0..CELLS {
            let Some(cell) = self.0.iter().copied().find(Cell::holds_one_key) else { break };
            keys.insert(cell.keys);
            self.add_in_each_row(cell.negated());
        }
        (self == Self::default()).then_some(keys)
    }
}

impl From<Sketch> for String {
    fn from(sketch: Sketch) -> Self {
        let pack = |cell: &Cell| {
            u128::from(cell.count.cast_unsigned()) << 96 | u128::from(cell.checksums) << 64 | u128::from(cell.keys)
        };
        STANDARD.encode(sketch.0.iter().flat_map(|cell| pack(cell).to_be_bytes()).collect::<Vec<u8>>())
    }
}

impl TryFrom<String> for Sketch {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let bytes = STANDARD.decode(text).map_err(|error| error.to_string())?;
        if bytes.len() != CELLS * size_of::<u128>() {
            return Err("the sketch of older files has the wrong length".to_owned());
        }
        let unpack = |packed: u128| Cell {
            count: ((packed >> 96) as u32).cast_signed(),
            checksums: (packed >> 64) as u32,
            keys: packed as u64,
        };
        Ok(Self(bytes.as_chunks().0.iter().map(|cell| unpack(u128::from_be_bytes(*cell))).collect()))
    }
}
