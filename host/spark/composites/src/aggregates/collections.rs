//! `collect_list` and `collect_set`.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::concat;
use arrow::datatypes::DataType;
use datafusion::common::resources_datafusion_err;
use datafusion::execution::memory_pool::MemoryLimit;
use stepwell_spark_core::{Result, invalid};

use super::bag::{Bag, Item};
use super::codec::ValueCodec;
use super::collected::{AddItem, Collector, rows_without_nulls};
use super::ranked::Order;
use super::reducer::column;
use super::runs::{Keeping, Merge};
use crate::lists::Shape;

#[derive(Debug)]
pub struct Collection {
    codec: ValueCodec,
    keeping: Keeping,
    /// With an order, an item is the row's rank, its value, and the length of the rank.
    order: Order,
}

impl Collection {
    pub fn list(element: &DataType, order: Order) -> Result<Self> {
        let keeping = if order.is_given() { Keeping::Sorted } else { Keeping::AsTheyCame };
        Ok(Self { codec: ValueCodec::new(std::slice::from_ref(element))?, keeping, order })
    }

    pub fn set(element: &DataType) -> Result<Self> {
        Ok(Self { keeping: Keeping::Distinct, ..Self::list(element, Order::default())? })
    }

    fn rank_and_value<'a>(&self, item: Item<'a>) -> (&'a [u8], &'a [u8]) {
        match item.value.split_last_chunk().filter(|_| self.order.is_given()) {
            Some((both, length)) => both.split_at(u32::from_le_bytes(*length) as usize),
            None => (&[], item.value),
        }
    }
}

fn lists(lengths: impl Iterator<Item = usize>, elements: ArrayRef) -> Result<ArrayRef> {
    if i32::try_from(elements.len()).is_err() {
        return Err(invalid!("cannot collect {} values at once", elements.len()));
    }
    Shape { offsets: OffsetBuffer::from_lengths(lengths), nulls: None }.lists(elements)
}

impl Collector for Collection {
    fn keeping(&self) -> Keeping {
        self.keeping
    }

    fn collect(&self, columns: &[ArrayRef], selected: Option<NullBuffer>, add: &mut AddItem) -> Result<()> {
        let values = self.codec.encode(columns)?;
        let rows = rows_without_nulls(std::slice::from_ref(column(columns, 0)?), selected);
        let Some(ranks) = self.order.ranks(columns)? else {
            rows.for_each(|row| add(row, Item::once(values.get(row))));
            return Ok(());
        };
        let mut bytes = Vec::new();
        for row in rows {
            let rank = ranks.row(row).data();
            bytes.clear();
            bytes.extend_from_slice(rank);
            bytes.extend_from_slice(values.get(row));
            bytes.extend_from_slice(&(rank.len() as u32).to_le_bytes());
            add(row, Item::once(&bytes));
        }
        Ok(())
    }

    fn finish(&self, bag: &Bag, groups: usize) -> Result<ArrayRef> {
        let mut by_group = bag.by_group(groups);
        if self.order.is_given() {
            for group in 0..groups {
                let range = by_group.range(group);
                by_group.places[range].sort_by_key(|&place| self.rank_and_value(bag.get(place)).0);
            }
        }
        let values = by_group.places.iter().map(|&place| self.rank_and_value(bag.get(place)).1);
        lists((0..groups).map(|group| by_group.range(group).len()), self.codec.decode_first(values)?)
    }

    fn finish_spilled(&self, mut items: Merge) -> Result<ArrayRef> {
        // Joining the pieces takes as much again.
        let allowance = match items.environment.memory_pool.memory_limit() {
            MemoryLimit::Finite(limit) => limit / 2,
            _ => usize::MAX,
        };
        let (mut pieces, mut size) = (Vec::new(), 0);
        while let Some(bag) = items.next_bag()? {
            let values: Vec<_> = bag.items().map(|(_, _, item)| self.rank_and_value(item).1).collect();
            let piece = self.codec.decode_first(values.into_iter())?;
            size += piece.get_array_memory_size();
            if size > allowance {
                let function = if self.keeping == Keeping::Distinct { "collect_set" } else { "collect_list" };
                let most = allowance >> 20;
                return Err(resources_datafusion_err!("one array of {function} takes more than {most} MiB").into());
            }
            pieces.push(piece);
        }
        let elements = concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>())?;
        lists(std::iter::once(elements.len()), elements)
    }
}
