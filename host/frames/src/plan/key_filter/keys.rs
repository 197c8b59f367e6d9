//! The keys of a join's first side, as a bitmap that may hold too many but never too few.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::{BooleanBuffer, ScalarBuffer};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::Result;
use datafusion::common::hash_utils::RandomState;
use parking_lot::Mutex;

/// A side with more rows seldom rules many out. This also keeps the memory, which no pool counts, to some 16 MiB.
const MOST_ROWS: usize = 1 << 20;
/// With these, about one absent key in thirty is taken for present.
const BITS_A_KEY: usize = 32;
/// Whole numbers this close together get a bit each, however few they are.
const FEWEST_BITS: usize = 1 << 23;

pub(super) struct JoinKeys {
    /// `None` once the bitmap is made, or the rows are too many.
    gathered: Mutex<Option<Gathered>>,
    complete: OnceLock<Bitmap>,
}

struct Gathered {
    numbers: Vec<i64>,
    partitions_left: usize,
}

impl JoinKeys {
    pub fn can_hold(key: &DataType) -> bool {
        matches!(key, DataType::Int32 | DataType::Int64 | DataType::Utf8View)
    }

    pub fn new(partitions: usize) -> Self {
        let gathered = Gathered { numbers: Vec::new(), partitions_left: partitions };
        Self { gathered: Mutex::new(Some(gathered)), complete: OnceLock::new() }
    }

    pub fn add(&self, keys: &ArrayRef) -> Result<()> {
        let mut gathered = self.gathered.lock();
        match gathered.as_mut() {
            Some(so_far) if so_far.numbers.len() + keys.len() <= MOST_ROWS => {
                let numbers = numbers_of(keys)?;
                so_far.numbers.extend((0..keys.len()).filter(|&row| keys.is_valid(row)).map(|row| numbers[row]));
            }
            _ => *gathered = None,
        }
        Ok(())
    }

    /// For a partition that was read to its end without an error.
    pub fn end_partition(&self) {
        let mut gathered = self.gathered.lock();
        let Some(so_far) = gathered.as_mut() else { return };
        so_far.partitions_left -= 1;
        if so_far.partitions_left == 0 {
            self.complete.get_or_init(|| Bitmap::of(&so_far.numbers));
            *gathered = None;
        }
    }

    /// Which of `keys` may have a match, once that is known. The answer for a null means nothing.
    pub fn may_match(&self, keys: &ArrayRef) -> Result<Option<BooleanBuffer>> {
        let Some(bitmap) = self.complete.get() else { return Ok(None) };
        let numbers = numbers_of(keys)?;
        Ok(Some(BooleanBuffer::collect_bool(numbers.len(), |row| bitmap.may_hold(numbers[row]))))
    }
}

/// A whole number stands for itself, and text for its hash.
fn numbers_of(keys: &ArrayRef) -> Result<ScalarBuffer<i64>> {
    Ok(match keys.as_string_view_opt() {
        Some(texts) => texts.bytes_iter().map(|text| RandomState::default().hash_one(text).cast_signed()).collect(),
        None => cast(keys, &DataType::Int64)?.as_primitive::<Int64Type>().values().clone(),
    })
}

/// A number's bit is its distance from the least, wrapped around the bitmap's size, which is a power of two.
struct Bitmap {
    least: i64,
    span: u64,
    words: Vec<u64>,
}

impl Bitmap {
    fn of(numbers: &[i64]) -> Self {
        let least = numbers.iter().copied().min().unwrap_or(0);
        let span = numbers.iter().map(|number| number.abs_diff(least)).max().unwrap_or(0);
        let most_bits = FEWEST_BITS.max(numbers.len() * BITS_A_KEY) as u64;
        let words = (span.min(most_bits - 1) / 64 + 1).next_power_of_two();
        let mut bitmap = Self { least, span, words: vec![0; words as usize] };
        for number in numbers {
            let (word, bit) = bitmap.place(number.abs_diff(least));
            bitmap.words[word] |= bit;
        }
        bitmap
    }

    fn place(&self, distance: u64) -> (usize, u64) {
        ((distance / 64) as usize & (self.words.len() - 1), 1 << (distance % 64))
    }

    fn may_hold(&self, number: i64) -> bool {
        let distance = number.wrapping_sub(self.least).cast_unsigned();
        let (word, bit) = self.place(distance);
        (distance <= self.span) & (self.words[word] & bit != 0)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::Int64Array;

    use super::*;

    fn numbers(values: impl IntoIterator<Item = i64>) -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(values))
    }

    fn matches(keys: &JoinKeys, values: &[i64]) -> Option<Vec<bool>> {
        keys.may_match(&numbers(values.iter().copied())).unwrap().map(|found| found.iter().collect())
    }

    #[test]
    fn nothing_is_ruled_out_until_every_partition_has_ended() {
        let keys = JoinKeys::new(2);
        keys.add(&numbers([-3, 70])).unwrap();
        keys.end_partition();
        assert_eq!(matches(&keys, &[5]), None);
        keys.add(&numbers([5])).unwrap();
        keys.end_partition();
        assert_eq!(matches(&keys, &[-4, -3, 5, 6, 70, 125]).unwrap(), [false, true, true, false, true, false]);
    }

    #[test]
    fn the_ends_of_the_range_are_kept() {
        let keys = JoinKeys::new(1);
        keys.add(&numbers([i64::MAX, 0, i64::MIN])).unwrap();
        keys.end_partition();
        assert_eq!(matches(&keys, &[i64::MIN, 0, 1, i64::MAX]).unwrap(), [true, true, false, true]);
    }

    #[test]
    fn too_many_rows_rule_nothing_out() {
        let keys = JoinKeys::new(1);
        keys.add(&numbers(0..=MOST_ROWS as i64)).unwrap();
        keys.add(&numbers([1])).unwrap();
        keys.end_partition();
        assert_eq!(matches(&keys, &[7]), None);
    }
}
