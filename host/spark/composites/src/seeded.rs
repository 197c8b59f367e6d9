//! `rand(seed)` and `randn(seed)`: the values that Spark draws on one partition, by the position of the row.

use std::sync::{Mutex, PoisonError};

use arrow::array::ArrayRef;
use stepwell_java::random::{Generator, XorShift};
use stepwell_spark_core::{Args, Function, Result};

/// Each takes the seed, and the row's position from 0.
pub static FUNCTIONS: &[Function] = &[
    Function::routine("seeded_rand", |args| draw(args, Distribution::Uniform)).random(),
    Function::routine("seeded_randn", |args| draw(args, Distribution::Normal)).random(),
];

/// A sequence cannot be entered in the middle, so each batch leaves its own here for the next to go on with.
static PAUSED: Mutex<Vec<Sequence>> = Mutex::new(Vec::new());
const MOST_PAUSED: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Distribution {
    Uniform,
    Normal,
}

fn draw(args: &Args, distribution: Distribution) -> Result<ArrayRef> {
    let (seed, first_row) = (args.first(0)?.unwrap_or(0), args.first(1)?.unwrap_or(0));
    let mut sequence = Sequence::resume(seed, distribution, first_row);
    let values = args.map(|(_, row): (i64, i64)| sequence.value_at(row));
    sequence.pause();
    values
}

struct Sequence {
    seed: i64,
    distribution: Distribution,
    random: XorShift,
    /// How many values have been drawn.
    position: i64,
    /// Normal values come in pairs.
    spare: Option<f64>,
}

impl Sequence {
    fn new(seed: i64, distribution: Distribution) -> Self {
        Self { seed, distribution, random: XorShift::new(seed), position: 0, spare: None }
    }

    /// The paused sequence that is nearest before `position`, or else a new one.
    fn resume(seed: i64, distribution: Distribution, position: i64) -> Self {
        let mut paused = PAUSED.lock().unwrap_or_else(PoisonError::into_inner);
        let fits =
            |other: &Self| other.seed == seed && other.distribution == distribution && other.position <= position;
        let nearest =
            paused.iter().enumerate().filter(|(_, other)| fits(other)).max_by_key(|(_, other)| other.position);
        match nearest.map(|(index, _)| index) {
            Some(index) => paused.remove(index),
            None => Self::new(seed, distribution),
        }
    }

    fn pause(self) {
        let mut paused = PAUSED.lock().unwrap_or_else(PoisonError::into_inner);
        if paused.len() == MOST_PAUSED {
            paused.remove(0);
        }
        paused.push(self);
    }

    fn value_at(&mut self, position: i64) -> f64 {
        if position < self.position {
            *self = Self::new(self.seed, self.distribution);
        }
        loop {
            let value = match self.distribution {
                Distribution::Uniform => self.random.fraction(),
                Distribution::Normal => self.normal(),
            };
            self.position += 1;
            if self.position > position {
                return value;
            }
        }
    }

    /// The polar method, as in `java.util.Random`.
    fn normal(&mut self) -> f64 {
        if let Some(spare) = self.spare.take() {
            return spare;
        }
        loop {
            let (x, y) = (2.0 * self.random.fraction() - 1.0, 2.0 * self.random.fraction() - 1.0);
            let square = x * x + y * y;
            if square < 1.0 && square != 0.0 {
                let scale = (-2.0 * square.ln() / square).sqrt();
                self.spare = Some(y * scale);
                return x * scale;
            }
        }
    }
}
