//! Exact percentiles, from all of a group's values.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Float64Type};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::floats::one_nan;
use stepwell_spark_core::{Result, invalid, types};

use super::bag::{Bag, Item};
use super::collected::{AddItem, Collector, rows_without_nulls};
use super::reducer::column;
use super::runs::{Keeping, Merge};
use crate::lists::Shape;

/// The percentiles that were asked for, each from 0 to 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Fractions {
    One(f64),
    Array(Vec<f64>),
}

impl Fractions {
    pub fn return_type(&self) -> DataType {
        if matches!(self, Self::One(_)) { types::DOUBLE } else { types::array(types::DOUBLE) }
    }

    fn as_slice(&self) -> &[f64] {
        match self {
            Self::One(fraction) => std::slice::from_ref(fraction),
            Self::Array(fractions) => fractions,
        }
    }

    /// `prepare` gives a function from a fraction to its value, or `None` for a group with no values.
    pub fn answer<F: Fn(f64) -> f64>(&self, groups: usize, prepare: impl Fn(usize) -> Option<F>) -> Result<ArrayRef> {
        match self {
            Self::One(fraction) => {
                Ok(Arc::new((0..groups).map(|group| Some(prepare(group)?(*fraction))).collect::<Float64Array>()))
            }
            Self::Array(fractions) => {
                let mut values = Vec::new();
                let shape = Shape::build(groups, &mut values, |group, values| {
                    let at = prepare(group).filter(|_| !fractions.is_empty());
                    Ok(at.map(|at| values.extend(fractions.iter().copied().map(at))))
                })?;
                shape.lists(Arc::new(Float64Array::from(values)))
            }
        }
    }
}

/// Takes the values and, optionally, how many times each counts, both as doubles.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Percentile {
    pub fractions: Fractions,
    /// Gives one of the values, and never a point between two.
    pub discrete: bool,
    pub descending: bool,
}

/// A value as its [`Percentile::key`], and how many values there are up to and including it.
type Cumulative = (u64, u64);

const SIGN: u64 = 1 << 63;

impl Percentile {
    /// An integer that sorts where the value belongs.
    fn key(&self, value: f64) -> u64 {
        let bits = one_nan(value).to_bits();
        let ascending = if bits & SIGN == 0 { bits | SIGN } else { !bits };
        if self.descending { !ascending } else { ascending }
    }

    fn value(&self, key: u64) -> f64 {
        let ascending = if self.descending { !key } else { key };
        f64::from_bits(if ascending & SIGN == 0 { !ascending } else { ascending ^ SIGN })
    }

    /// Where among `total` sorted values the percentile lies, from 0.
    fn position(&self, total: u64, fraction: f64) -> f64 {
        let total = total as f64;
        if self.discrete { ((total * fraction).ceil() - 1.0).max(0.0) } else { (total - 1.0) * fraction }
    }

    /// `sorted` has the last value and those on either side of the percentile, if not all.
    fn at(&self, sorted: &[Cumulative], fraction: f64) -> f64 {
        let last = sorted.len() - 1;
        let value =
            |rank: f64| self.value(sorted[sorted.partition_point(|&(_, up_to)| up_to <= rank as u64).min(last)].0);
        let position = self.position(sorted[last].1, fraction);
        let (below, above) = (position.floor(), position.ceil());
        let (low, high) = (value(below), value(above));
        if low == high || below == above { low } else { (above - position) * low + (position - below) * high }
    }
}

fn key_of(item: Item) -> u64 {
    item.value.try_into().map_or(0, u64::from_be_bytes)
}

impl Collector for Percentile {
    fn keeping(&self) -> Keeping {
        Keeping::Sorted
    }

    fn collect(&self, columns: &[ArrayRef], selected: Option<NullBuffer>, add: &mut AddItem) -> Result<()> {
        let values = column(columns, 0)?.as_primitive::<Float64Type>();
        let weights = columns.get(1).map(|weights| weights.as_primitive::<Float64Type>());
        for row in rows_without_nulls(columns, selected) {
            match weights.map_or(1.0, |weights| weights.value(row)) {
                0.0 => {}
                weight if weight < 0.0 => return Err(invalid!("a frequency of percentile cannot be {weight}")),
                weight => add(row, Item { value: &self.key(values.value(row)).to_be_bytes(), count: weight as u64 }),
            }
        }
        Ok(())
    }

    fn finish(&self, bag: &Bag, groups: usize) -> Result<ArrayRef> {
        let by_group = bag.by_group(groups);
        self.fractions.answer(groups, |group| {
            let items = by_group.of(group).iter().map(|&place| bag.get(place));
            let mut sorted: Vec<Cumulative> = items.map(|item| (key_of(item), item.count)).collect();
            sorted.sort_unstable_by_key(|&(key, _)| key);
            let mut total = 0_u64;
            for (_, count) in &mut sorted {
                total = total.saturating_add(*count);
                *count = total;
            }
            (total > 0).then_some(move |fraction| self.at(&sorted, fraction))
        })
    }

    fn finish_spilled(&self, mut items: Merge) -> Result<ArrayRef> {
        let total = items.total_count;
        let positions = self.fractions.as_slice().iter().map(|&fraction| self.position(total, fraction));
        let mut wanted: Vec<u64> = positions.flat_map(|at| [at.floor() as u64, at.ceil() as u64]).collect();
        wanted.push(total.saturating_sub(1));
        wanted.sort_unstable();
        let mut wanted = wanted.into_iter().peekable();
        let (mut sorted, mut up_to) = (Vec::new(), 0_u64);
        while let Some(item) = items.next_item()? {
            up_to = up_to.saturating_add(item.count);
            while wanted.next_if(|&rank| rank < up_to).is_some() {
                sorted.push((key_of(item), up_to));
            }
        }
        self.fractions.answer(1, |_| (!sorted.is_empty()).then_some(|fraction| self.at(&sorted, fraction)))
    }
}
