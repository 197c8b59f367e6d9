//! Samples and random splits of a DataFrame.

use std::hash::{BuildHasher, RandomState};

use super::DataFrame;
use crate::arguments::{Arguments, Entries};
use crate::column::Reference;
use crate::{Column, Error, Result, Value};

/// The stretch from 0 to 1 that each weight takes, unless one is negative or all are zero.
pub fn split_bounds(weights: &[f64]) -> Option<Vec<(f64, f64)>> {
    let (total, mut end) = (weights.iter().sum::<f64>(), 0.0);
    let next = |weight: &f64| {
        let start = end;
        end += weight / total;
        (start, end)
    };
    (total > 0.0 && weights.iter().all(|weight| *weight >= 0.0)).then(|| weights.iter().map(next).collect())
}

/// A number from 0 to 1 for each row, as Spark's samplers draw it.
fn draw(seed: Option<i64>) -> String {
    seed.map_or_else(|| "rand()".into(), |seed| format!("rand({seed}L)"))
}

fn checked(fraction: f64) -> Result<f64> {
    let outside = || Error::illegal_argument(format!("the fraction {fraction} is not between 0 and 1"));
    Some(fraction).filter(|fraction| (0.0..=1.0).contains(fraction)).ok_or_else(outside)
}

impl DataFrame {
    pub(super) fn sample(&self, arguments: &mut Arguments) -> Result<Self> {
        if arguments.optional().unwrap_or(false) {
            return Err(Error::refused("a DataFrame's sample with replacement is not supported; sample its rdd"));
        }
        let fraction = checked(arguments.take()?)?;
        Ok(Self(self.0.filter(&format!("{} < {fraction}D", draw(arguments.optional())))?))
    }

    pub(super) fn sample_by(&self, arguments: &mut Arguments) -> Result<Self> {
        let (column, Entries::<Value, f64>(fractions)) = (arguments.take::<Reference>()?.0?, arguments.take()?);
        let mut share = String::from("CASE WHEN false THEN 0D");
        for (stratum, fraction) in fractions {
            share += &format!(
                " WHEN {} THEN {}D",
                column.infix("<=>", &Column::literal(&stratum)?).sql(),
                checked(fraction)?
            );
        }
        Ok(Self(self.0.filter(&format!("{} < {share} ELSE 0D END", draw(arguments.optional())))?))
    }

    pub(super) fn random_split(&self, arguments: &mut Arguments) -> Result<Vec<Self>> {
        let bounds = split_bounds(&arguments.take::<Vec<f64>>()?);
        let bounds = bounds.ok_or_else(|| Error::illegal_argument("the weights must be positive"))?;
        let draw = draw(arguments.optional().or(Some(RandomState::new().hash_one(()) as i64)));
        // Each split must see the rows in the same order.
        let columns = self.0.columns().into_iter().zip(1..).filter(|(column, _)| !column.data_type.contains("map<"));
        let positions: Vec<String> = columns.map(|(_, position): (_, usize)| position.to_string()).collect();
        let sorted = self.0.sort(&positions)?;
        let split = |(low, high)| Ok(Self(sorted.filter(&format!("{draw} >= {low}D AND {draw} < {high}D"))?));
        bounds.into_iter().map(split).collect()
    }
}
