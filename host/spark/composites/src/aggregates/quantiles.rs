//! Approximate percentiles in bounded memory, by Greenwald and Khanna's summary with Spark's constants.
//! As in Spark, the answer for a large group depends on how its rows were partitioned.

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Float64Type;
use serde::{Deserialize, Serialize};
use stepwell_spark_core::Result;
use stepwell_spark_core::floats::one_nan;

use super::bytes;
use super::percentiles::Fractions;
use super::reducer::{Reducer, Targets, column};

const MAX_PENDING: usize = 50_000;
const MAX_SAMPLES: usize = 10_000;

/// Counts are doubles, which hold them exactly.
#[derive(Clone, Copy, Debug)]
struct Sample {
    value: f64,
    /// How far its least possible rank is above that of the sample before.
    gap: f64,
    /// How much higher its rank may be.
    slack: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Summary {
    samples: Vec<Sample>,
    /// Values that are not among the samples yet.
    pending: Vec<f64>,
}

impl Summary {
    fn count(&self) -> f64 {
        self.samples.iter().map(|sample| sample.gap).sum()
    }

    fn add(&mut self, value: f64, error: f64) {
        self.pending.push(value);
        if self.pending.len() >= MAX_PENDING {
            self.absorb_pending(error);
            if self.samples.len() >= MAX_SAMPLES {
                self.compress(error);
            }
        }
    }

    fn absorb_pending(&mut self, error: f64) {
        self.pending.sort_unstable_by(f64::total_cmp);
        let mut count = self.count();
        let mut old = std::mem::take(&mut self.samples).into_iter().peekable();
        let mut pending = self.pending.drain(..).peekable();
        while let Some(value) = pending.next() {
            self.samples.extend(std::iter::from_fn(|| old.next_if(|sample| sample.value <= value)));
            count += 1.0;
            let is_extreme = self.samples.is_empty() || (old.peek().is_none() && pending.peek().is_none());
            self.samples.push(Sample {
                value,
                gap: 1.0,
                slack: if is_extreme { 0.0 } else { (2.0 * error * count).floor() },
            });
        }
        self.samples.extend(old);
    }

    /// Folds each sample into the next while the error stays in bounds. The least and the greatest stay.
    fn compress(&mut self, error: f64) {
        let bound = 2.0 * error * self.count();
        let mut kept: Vec<Sample> = Vec::new();
        for (index, &sample) in self.samples.iter().enumerate().rev() {
            match kept.last_mut() {
                Some(next) if index > 0 && sample.gap + next.gap + next.slack < bound => next.gap += sample.gap,
                _ => kept.push(sample),
            }
        }
        kept.reverse();
        self.samples = kept;
    }

    fn settled(&self, error: f64) -> Self {
        let mut settled = self.clone();
        if !self.pending.is_empty() {
            settled.absorb_pending(error);
            settled.compress(error);
        }
        settled
    }

    fn merge(&mut self, other: Self, error: f64) {
        if self.samples.is_empty() || other.samples.is_empty() {
            return self.samples.extend(other.samples);
        }
        // A sample that falls between two of the other side takes on that side's uncertainty.
        let extra = [(2.0 * error * other.count()).floor(), (2.0 * error * self.count()).floor()];
        let (sides, mut next) = ([std::mem::take(&mut self.samples), other.samples], [0, 0]);
        while let (Some(left), Some(right)) = (sides[0].get(next[0]), sides[1].get(next[1])) {
            let (side, sample) = if left.value < right.value { (0, left) } else { (1, right) };
            let extra = if next[1 - side] > 0 { extra[side] } else { 0.0 };
            self.samples.push(Sample { slack: sample.slack + extra, ..*sample });
            next[side] += 1;
        }
        self.samples.extend(sides[0][next[0]..].iter().chain(&sides[1][next[1]..]));
        self.compress(error);
    }

    fn at(&self, fraction: f64, error: f64) -> Option<f64> {
        let (first, last) = (self.samples.first()?, self.samples.last()?);
        if fraction <= error || fraction >= 1.0 - error {
            return Some(if fraction <= error { first.value } else { last.value });
        }
        let tolerance = (self.samples.iter().map(|sample| sample.gap + sample.slack).fold(0.0, f64::max) / 2.0).floor();
        let (rank, mut least) = ((fraction * self.count()).ceil(), 0.0);
        let close = self.samples.iter().find(|sample| {
            least += sample.gap;
            least + sample.slack - tolerance <= rank && rank <= least + tolerance
        });
        Some(close.unwrap_or(last).value)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Quantiles {
    pub fractions: Fractions,
    /// The share of the count by which a rank may be off.
    pub error: f64,
}

impl Reducer for Quantiles {
    type State = Summary;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        let values = column(values, 0)?.as_primitive::<Float64Type>();
        targets.skipping_nulls(values).each(|summary, row| {
            summary.add(one_nan(values.value(row)), self.error);
        });
        Ok(())
    }

    fn save(&self, states: &[Summary]) -> Result<ArrayRef> {
        bytes::save(states, |summary, out| {
            let samples = summary.settled(self.error).samples;
            bytes::write_doubles(samples.iter().flat_map(|sample| [sample.value, sample.gap, sample.slack]), out);
        })
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, |summary, saved| {
            let samples: Vec<_> =
                bytes::doubles(saved).map(|[value, gap, slack]| Sample { value, gap, slack }).collect();
            match samples[..] {
                // Each row may come as a summary of its own, and a merge takes as long as the longer summary.
                [Sample { value, gap: 1.0, .. }] => summary.add(value, self.error),
                _ => summary.merge(Summary { samples, pending: Vec::new() }, self.error),
            }
        })
    }

    fn finish(&self, states: &[Summary]) -> Result<ArrayRef> {
        self.fractions.answer(states.len(), |group| {
            let summary = states[group].settled(self.error);
            (!summary.samples.is_empty())
                .then_some(move |fraction| summary.at(fraction, self.error).unwrap_or(f64::NAN))
        })
    }

    fn heap_size(summary: &Summary) -> usize {
        summary.samples.capacity() * size_of::<Sample>() + summary.pending.capacity() * size_of::<f64>()
    }
}
