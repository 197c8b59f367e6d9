//! Aggregates over the distinct values of a group.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array};
use arrow::datatypes::DataType;
use indexmap::IndexMap;
use stepwell_spark_core::Result;

use super::bytes;
use super::encoded::Codec;
use super::reducer::{Reducer, Targets};
use super::spec::{Inputs, Spec};

/// How often each value came, in the order in which they first did.
#[derive(Clone, Debug, Default)]
pub struct Counts {
    counts: IndexMap<Box<[u8]>, u64>,
    value_bytes: usize,
}

impl Counts {
    fn add(&mut self, value: &[u8], count: u64) {
        match self.counts.get_mut(value) {
            Some(so_far) => *so_far += count,
            None => {
                self.value_bytes += value.len();
                self.counts.insert(value.into(), count);
            }
        }
    }

    /// Of values that are as common, the first.
    fn commonest(&self) -> Option<&[u8]> {
        self.counts.iter().rev().max_by_key(|&(_, count)| count).map(|(value, _)| &**value)
    }
}

#[derive(Debug)]
pub enum Outcome {
    /// Rows with a null in any column do not count.
    Count,
    Mode,
    /// Another aggregate, which sees each distinct row once.
    Feed(Spec),
}

#[derive(Debug)]
pub struct Tally {
    data_types: Vec<DataType>,
    codec: Codec,
    outcome: Outcome,
}

impl Tally {
    pub fn new(data_types: &[DataType], outcome: Outcome) -> Result<Self> {
        Ok(Self { data_types: data_types.to_vec(), codec: Codec::new(data_types)?, outcome })
    }

    fn feed(&self, spec: &Spec, states: &[Counts]) -> Result<ArrayRef> {
        let values =
            self.codec.decode(states.iter().flat_map(|state| state.counts.keys().map(|value| Some(&**value))))?;
        let groups: Vec<usize> = states
            .iter()
            .enumerate()
            .flat_map(|(group, state)| std::iter::repeat_n(group, state.counts.len()))
            .collect();
        let mut inner = spec.groups(Inputs { data_types: &self.data_types, order: vec![], distinct: false })?;
        inner.update_batch(&values, &groups, None, states.len())?;
        inner.peek()
    }
}

impl Reducer for Tally {
    type State = Counts;

    fn update(&self, mut targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        if !matches!(self.outcome, Outcome::Feed(_)) {
            targets = values.iter().fold(targets, |targets, column| targets.skipping_nulls(column));
        }
        let rows = self.codec.encode(values)?;
        targets.each(|state, row| state.add(rows.row(row).data(), 1));
        Ok(())
    }

    fn save(&self, states: &[Counts]) -> Result<ArrayRef> {
        bytes::save(states, |state, out| {
            state.counts.iter().for_each(|(value, count)| bytes::write_pair(value, &count.to_le_bytes(), out));
        })
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, |state, saved| {
            bytes::pairs(saved)
                .for_each(|(value, count)| state.add(value, count.try_into().map_or(1, u64::from_le_bytes)));
        })
    }

    fn finish(&self, states: &[Counts]) -> Result<ArrayRef> {
        match &self.outcome {
            Outcome::Count => {
                Ok(Arc::new(Int64Array::from_iter_values(states.iter().map(|state| state.counts.len() as i64))))
            }
            Outcome::Mode => self.codec.decode_first(states.iter().map(Counts::commonest)),
            Outcome::Feed(spec) => self.feed(spec, states),
        }
    }

    fn heap_size(state: &Counts) -> usize {
        // An entry, its hash and its slot in the index.
        state.counts.capacity() * size_of::<(Box<[u8]>, u64, u64, usize)>() + state.value_bytes
    }
}
