//! Aggregates over the distinct values of a group. A row with a null in any argument counts for none of them.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use datafusion::logical_expr::EmitTo;
use stepwell_spark_core::Result;

use super::bag::{Bag, Item};
use super::codec::ValueCodec;
use super::collected::{AddItem, Collector, rows_without_nulls, spill_group};
use super::reducer::Groups;
use super::runs::{Keeping, Merge};
use super::spec::{Inputs, Spec};
use crate::lists::select;

#[derive(Debug)]
pub enum Outcome {
    Count,
    /// The commonest value. Of those that are as common, the first.
    Mode,
    /// Another aggregate, which sees each distinct row once.
    Feed(Spec),
}

#[derive(Debug)]
pub struct DistinctValues {
    data_types: Vec<DataType>,
    codec: ValueCodec,
    outcome: Outcome,
}

impl DistinctValues {
    pub fn new(data_types: &[DataType], outcome: Outcome) -> Result<Self> {
        Ok(Self { data_types: data_types.to_vec(), codec: ValueCodec::new(data_types)?, outcome })
    }

    fn modes(&self, bag: &Bag, groups: usize) -> Result<ArrayRef> {
        let mut commonest = vec![Item::default(); groups];
        for (_, group, item) in bag.items() {
            if item.count > commonest[group].count {
                commonest[group] = item;
            }
        }
        let mut values = Vec::new();
        let mut positions = Vec::with_capacity(groups);
        for item in commonest {
            positions.push((item.count > 0).then_some(values.len()));
            values.extend((item.count > 0).then_some(item.value));
        }
        select(&self.codec.decode_first(values.into_iter())?, positions.into_iter())
    }

    fn start(&self, spec: &Spec, groups: usize) -> Result<Box<dyn Groups>> {
        let mut fed = spec.groups(Inputs { data_types: &self.data_types, order: vec![], distinct: false })?;
        fed.reset(groups);
        Ok(fed)
    }

    fn feed(&self, fed: &mut dyn Groups, bag: &Bag, total_groups: usize) -> Result<()> {
        const BATCH_ROWS: usize = 8192;
        let mut items = bag.items().map(|(_, group, item)| (group, item.value)).peekable();
        while items.peek().is_some() {
            let (groups, values): (Vec<usize>, Vec<&[u8]>) = items.by_ref().take(BATCH_ROWS).unzip();
            fed.update_batch(&self.codec.decode(values.into_iter())?, &groups, None, total_groups)?;
        }
        Ok(())
    }
}

impl Collector for DistinctValues {
    fn keeping(&self) -> Keeping {
        Keeping::Distinct
    }

    fn collect(&self, columns: &[ArrayRef], selected: Option<NullBuffer>, add: &mut AddItem) -> Result<()> {
        let values = self.codec.encode(columns)?;
        rows_without_nulls(columns, selected).for_each(|row| add(row, Item::once(values.get(row))));
        Ok(())
    }

    fn finish(&self, bag: &Bag, groups: usize) -> Result<ArrayRef> {
        match &self.outcome {
            Outcome::Count => {
                let counts = bag.group_lengths(groups).into_iter().map(|count| count as i64);
                Ok(Arc::new(Int64Array::from_iter_values(counts)))
            }
            Outcome::Mode => self.modes(bag, groups),
            Outcome::Feed(spec) => {
                let mut fed = self.start(spec, groups)?;
                self.feed(fed.as_mut(), bag, groups)?;
                fed.peek()
            }
        }
    }

    fn finish_spilled(&self, mut items: Merge) -> Result<ArrayRef> {
        /// An aggregate that is fed may keep its values too.
        const MOST_FED_BYTES: usize = 16 << 20;
        match &self.outcome {
            Outcome::Count => {
                let mut count = 0;
                while items.next_item()?.is_some() {
                    count += 1;
                }
                Ok(Arc::new(Int64Array::from_value(count, 1)))
            }
            Outcome::Mode => {
                let (mut commonest, mut count) = (Vec::new(), 0);
                while let Some(item) = items.next_item()? {
                    if item.count > count {
                        (commonest, count) = (item.value.to_vec(), item.count);
                    }
                }
                self.codec.decode_first(std::iter::once(commonest.as_slice()))
            }
            Outcome::Feed(spec) => {
                let mut fed = self.start(spec, 1)?;
                while let Some(bag) = items.next_bag()? {
                    self.feed(fed.as_mut(), &bag, 1)?;
                    if fed.size() > MOST_FED_BYTES {
                        spill_group(fed.as_mut(), &items.environment)?;
                    }
                }
                Ok(fed.evaluate(EmitTo::All)?)
            }
        }
    }
}
