//! Numbers the keys of a grouping in the order in which they first come.
//!
//! With very many keys, DataFusion's table waits for memory twice a row. For one whole number, the commonest key, ours
//! keeps the key beside its number and fetches the slots of many rows at once.

use std::hint::black_box;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, Schema, SchemaRef};
use datafusion::common::{Result, internal_err};
use datafusion::logical_expr::EmitTo;
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupOrdering;

const FIRST_SLOTS: usize = 16;
/// Their slots fit in the nearest cache.
const ROWS_AT_ONCE: usize = 256;

pub(super) fn new_group_keys(schema: SchemaRef) -> Result<Box<dyn GroupValues>> {
    if is_one_integer(&schema) {
        return Ok(Box::new(IntegerKeys::new(schema.field(0).data_type().clone())));
    }
    new_group_values(schema, &GroupOrdering::None)
}

pub(super) fn is_one_integer(keys: &Schema) -> bool {
    matches!(&keys.fields()[..], [key] if matches!(key.data_type(), DataType::Int32 | DataType::Int64))
}

#[derive(Clone, Copy)]
struct Slot {
    key: i64,
    group: usize,
}

const FREE: Slot = Slot { key: 0, group: usize::MAX };

/// Open addressing. The number of slots is a power of two, and some are always free.
struct IntegerKeys {
    data_type: DataType,
    slots: Vec<Slot>,
    null_group: Option<usize>,
    groups: usize,
}

impl IntegerKeys {
    fn new(data_type: DataType) -> Self {
        Self { data_type, slots: vec![FREE; FIRST_SLOTS], null_group: None, groups: 0 }
    }

    fn home(&self, key: i64) -> usize {
        const ODD_MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
        let product = u128::from(key.cast_unsigned()) * u128::from(ODD_MIXER);
        let mixed = ((product >> 64) as u64 ^ product as u64).wrapping_mul(ODD_MIXER);
        (mixed >> (u64::BITS - self.slots.len().ilog2())) as usize
    }

    /// The slot that holds `key`, or else the free one where it belongs.
    fn slot(&mut self, key: i64) -> &mut Slot {
        let mut at = self.home(key);
        while self.slots[at].group != FREE.group && self.slots[at].key != key {
            at = (at + 1) & (self.slots.len() - 1);
        }
        &mut self.slots[at]
    }

    fn make_room(&mut self, more: usize) {
        let needed = ((self.groups + more) * 3 / 2 + 1).next_power_of_two();
        if needed > self.slots.len() {
            let old = std::mem::replace(&mut self.slots, vec![FREE; needed]);
            old.into_iter().filter(|slot| slot.group != FREE.group).for_each(|slot| *self.slot(slot.key) = slot);
        }
    }

    fn group_of(&mut self, key: Option<i64>) -> usize {
        let next = self.groups;
        let group = match key {
            None => *self.null_group.get_or_insert(next),
            Some(key) => {
                let slot = self.slot(key);
                if slot.group == FREE.group {
                    *slot = Slot { key, group: next };
                }
                slot.group
            }
        };
        self.groups += usize::from(group == next);
        group
    }
}

impl GroupValues for IntegerKeys {
    fn intern(&mut self, columns: &[ArrayRef], groups: &mut Vec<usize>) -> Result<()> {
        let [column] = columns else { return internal_err!("one key was expected") };
        let wide = cast(column, &DataType::Int64)?;
        let keys = wide.as_primitive::<Int64Type>();
        groups.clear();
        for some_keys in keys.values().chunks(ROWS_AT_ONCE) {
            self.make_room(some_keys.len());
            // No read waits for another here, so the processor has many under way.
            black_box(some_keys.iter().fold(0, |any, &key| any ^ self.slots[self.home(key)].key));
            for &key in some_keys {
                let group = self.group_of(keys.is_valid(groups.len()).then_some(key));
                groups.push(group);
            }
        }
        Ok(())
    }

    fn size(&self) -> usize {
        size_of_val(&self.slots[..])
    }

    fn is_empty(&self) -> bool {
        self.groups == 0
    }

    fn len(&self) -> usize {
        self.groups
    }

    fn emit(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        if emit_to != EmitTo::All {
            return internal_err!("keys can only be taken all at once");
        }
        let mut keys = vec![0; self.groups];
        self.slots.iter().filter(|slot| slot.group != FREE.group).for_each(|slot| keys[slot.group] = slot.key);
        let nulls = self.null_group.map(|null| (0..self.groups).map(|group| group != null).collect::<NullBuffer>());
        self.clear_shrink(0);
        Ok(vec![cast(&Int64Array::new(keys.into(), nulls), &self.data_type)?])
    }

    fn clear_shrink(&mut self, _rows: usize) {
        *self = Self::new(self.data_type.clone());
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::datatypes::Field;
    use stepwell_java::random::{Generator, Lcg};

    use super::*;

    #[test]
    fn keys_get_the_numbers_that_datafusion_gives_them() {
        let mut random = Lcg::new(15);
        for (data_type, stride) in
            [(DataType::Int32, 1), (DataType::Int32, 1 << 16), (DataType::Int64, i64::MAX / 2500)]
        {
            let schema = Arc::new(Schema::new(vec![Field::new("key", data_type.clone(), true)]));
            let mut ours = new_group_keys(schema.clone()).unwrap();
            let mut theirs = new_group_values(schema, &GroupOrdering::None).unwrap();
            for rows in [0, 1, 255, 257, 3000, 8192] {
                let mut key = || Some(i64::from(random.below(5000) - 2500) * stride).filter(|_| random.below(50) > 0);
                let keys: Int64Array = (0..=rows).map(|_| key()).collect();
                let columns = [cast(&keys, &data_type).unwrap().slice(1, rows)];
                let (mut found, mut expected) = (vec![7], vec![]);
                ours.intern(&columns, &mut found).unwrap();
                theirs.intern(&columns, &mut expected).unwrap();
                assert_eq!((found, ours.len()), (expected, theirs.len()));
            }
            assert_eq!(ours.emit(EmitTo::All).unwrap(), theirs.emit(EmitTo::All).unwrap());
        }
    }
}
