//! Exact percentiles, from all of a group's values.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array};
use arrow::datatypes::{DataType, Float64Type};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Result, invalid, types};

use super::bytes;
use super::reducer::{Reducer, Targets, column};
use crate::lists::Shape;
use crate::ordering::one_nan;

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

    /// `prepare` gives a function from a fraction to its value, or `None` for a group with no values.
    pub fn answer<S, F: Fn(f64) -> f64>(&self, states: &[S], prepare: impl Fn(&S) -> Option<F>) -> Result<ArrayRef> {
        match self {
            Self::One(fraction) => {
                Ok(Arc::new(states.iter().map(|state| Some(prepare(state)?(*fraction))).collect::<Float64Array>()))
            }
            Self::Array(fractions) => {
                let mut values = Vec::new();
                let shape = Shape::build(states.len(), &mut values, |group, values| {
                    let at = prepare(&states[group]).filter(|_| !fractions.is_empty());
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

impl Percentile {
    /// `sorted` has each value with the count of those up to and including it.
    fn at(&self, sorted: &[[f64; 2]], total: f64, fraction: f64) -> f64 {
        let value = |rank: f64| sorted[sorted.partition_point(|&[_, up_to]| up_to <= rank).min(sorted.len() - 1)][0];
        if self.discrete {
            return value((total * fraction).ceil() - 1.0);
        }
        let position = (total - 1.0) * fraction;
        let (below, above) = (position.floor(), position.ceil());
        let (low, high) = (value(below), value(above));
        if low == high { low } else { (above - position) * low + (position - below) * high }
    }
}

impl Reducer for Percentile {
    /// Each value with its weight.
    type State = Vec<[f64; 2]>;

    fn update(&self, targets: Targets<Self>, columns: &[ArrayRef]) -> Result<()> {
        let values = column(columns, 0)?.as_primitive::<Float64Type>();
        let weights = columns.get(1).map(|weights| weights.as_primitive::<Float64Type>());
        let mut negative = None;
        let targets = columns.iter().fold(targets, |targets, column| targets.skipping_nulls(column));
        targets.each(|state, row| match weights.map_or(1.0, |weights| weights.value(row)) {
            0.0 => {}
            weight if weight < 0.0 => negative = Some(weight),
            weight => state.push([one_nan(values.value(row)), weight]),
        });
        negative.map_or(Ok(()), |weight| Err(invalid!("a frequency of percentile cannot be {weight}")))
    }

    fn save(&self, states: &[Self::State]) -> Result<ArrayRef> {
        bytes::save(states, |state, out| bytes::write_doubles(state.iter().flatten().copied(), out))
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, |state, saved| state.extend(bytes::doubles(saved)))
    }

    fn finish(&self, states: &[Self::State]) -> Result<ArrayRef> {
        self.fractions.answer(states, |state| {
            let mut sorted = state.clone();
            sorted.sort_unstable_by(|a, b| if self.descending { b[0].total_cmp(&a[0]) } else { a[0].total_cmp(&b[0]) });
            let mut total = 0.0;
            for [_, weight] in &mut sorted {
                total += *weight;
                *weight = total;
            }
            (total > 0.0).then_some(move |fraction| self.at(&sorted, total, fraction))
        })
    }

    fn heap_size(state: &Self::State) -> usize {
        state.capacity() * size_of::<[f64; 2]>()
    }
}
