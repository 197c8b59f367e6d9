//! `histogram_numeric`, by Ben-Haim and Tom-Tov's method: each value is a bin, and when there are too many the two
//! nearest become one. As in Spark, the bins depend on the order of the rows and on how they were partitioned.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array};
use arrow::datatypes::{DataType, Float64Type};
use serde::{Deserialize, Serialize};
use stepwell_java::random::{Generator, Lcg};
use stepwell_spark_core::{Result, types};

use super::bytes;
use super::reducer::{Reducer, Targets, column};
use crate::lists::{Shape, structs};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Histogram {
    pub most_bins: usize,
}

/// The type of a bin whose centre is of the given type.
pub fn bin_type(centre: DataType) -> DataType {
    types::structure([("x", centre), ("y", types::DOUBLE)])
}

#[derive(Clone, Copy, Debug)]
struct Bin {
    centre: f64,
    height: f64,
}

/// Chooses among pairs of bins that are as near, with the JVM's generator and Spark's seed.
#[derive(Clone, Debug)]
struct TieBreaker(Lcg);

impl Default for TieBreaker {
    fn default() -> Self {
        Self(Lcg::new(31183))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Bins {
    /// In the order of their centres.
    bins: Vec<Bin>,
    ties: TieBreaker,
}

impl Bins {
    fn add(&mut self, added: Bin) {
        let at = self.bins.partition_point(|bin| bin.centre < added.centre);
        match self.bins.get_mut(at) {
            Some(bin) if bin.centre == added.centre => bin.height += added.height,
            _ => self.bins.insert(at, added),
        }
    }

    fn trim(&mut self, most_bins: usize) {
        while self.bins.len() > most_bins {
            let at = self.nearest_pair();
            let (left, right) = (self.bins[at], self.bins.remove(at + 1));
            let height = left.height + right.height;
            let centre = left.centre * (left.height / height) + right.centre / height * right.height;
            self.bins[at] = Bin { centre, height };
        }
    }

    /// The position of its first bin.
    fn nearest_pair(&mut self) -> usize {
        let mut gaps = self.bins.windows(2).map(|pair| pair[1].centre - pair[0].centre).enumerate();
        let (mut chosen, mut least) = gaps.next().unwrap_or_default();
        let mut ties = 1;
        for (at, gap) in gaps {
            if gap < least {
                (chosen, least, ties) = (at, gap, 1);
            } else if gap == least {
                ties += 1;
                // Each of the pairs that tie is as likely to stay.
                if self.ties.0.fraction() <= 1.0 / f64::from(ties) {
                    chosen = at;
                }
            }
        }
        chosen
    }
}

impl Reducer for Histogram {
    type State = Bins;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        let values = column(values, 0)?.as_primitive::<Float64Type>();
        targets.skipping_nulls(values).each(|state, row| {
            state.add(Bin { centre: values.value(row), height: 1.0 });
            state.trim(self.most_bins);
        });
        Ok(())
    }

    fn save(&self, states: &[Bins]) -> Result<ArrayRef> {
        bytes::save(states, |state, out| {
            bytes::write_doubles(state.bins.iter().flat_map(|bin| [bin.centre, bin.height]), out);
        })
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, |state, saved| {
            bytes::doubles(saved).for_each(|[centre, height]| state.add(Bin { centre, height }));
            state.trim(self.most_bins);
        })
    }

    fn finish(&self, states: &[Bins]) -> Result<ArrayRef> {
        let mut all = Vec::<Bin>::new();
        let shape = Shape::build(states.len(), &mut all, |group, all| {
            all.extend(&states[group].bins);
            Ok((!states[group].bins.is_empty()).then_some(()))
        })?;
        let doubles = |of: fn(&Bin) -> f64| Arc::new(Float64Array::from_iter_values(all.iter().map(of))) as ArrayRef;
        let columns = vec![doubles(|bin| bin.centre), doubles(|bin| bin.height)];
        shape.lists(structs(&bin_type(types::DOUBLE), columns, all.len())?)
    }

    fn heap_size(state: &Bins) -> usize {
        state.bins.capacity() * size_of::<Bin>()
    }
}
