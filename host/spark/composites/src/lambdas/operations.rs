//! The four ways to run a lambda over a batch of arrays.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int32Array};
use arrow::datatypes::{DataType, Int32Type};
use stepwell_spark_core::{Result, invalid, types};

use super::closure::Closure;
use crate::lists::{Lists, Pick, Shape, from, gather, select};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// The lambda takes an element, and its index if it has two parameters.
    Transform,
    /// As `Transform`.
    Filter,
    /// The second argument is the start. Gives an array of the one total, or null for a null array.
    Fold,
    /// The lambda takes two elements.
    Sort,
}

impl Operation {
    pub fn name(self) -> &'static str {
        match self {
            Self::Transform => "stepwell_lambda_transform",
            Self::Filter => "stepwell_lambda_filter",
            Self::Fold => "stepwell_lambda_fold",
            Self::Sort => "stepwell_lambda_sort",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::Transform, Self::Filter, Self::Fold, Self::Sort].into_iter().find(|operation| operation.name() == name)
    }

    pub fn run(self, closure: &Closure, columns: &[ArrayRef], returns: &DataType) -> Result<ArrayRef> {
        let malformed = || invalid!("{} lacks an argument", self.name());
        let (arrays, rest) = columns.split_first().ok_or_else(malformed)?;
        let element = types::element(returns).ok_or_else(malformed)?;
        let batch = |captured| {
            Ok::<_, stepwell_spark_core::Error>(Batch {
                closure,
                lists: Lists::new(arrays)?,
                rows: arrays.len(),
                captured,
            })
        };
        match self {
            Self::Transform => batch(rest)?.each_element(element).and_then(|(shape, values)| shape.lists(values)),
            Self::Filter => batch(rest)?.filter(),
            Self::Fold => {
                rest.split_first().ok_or_else(malformed).and_then(|(start, rest)| batch(rest)?.fold(start, element))
            }
            Self::Sort => batch(rest)?.sort(),
        }
    }
}

struct Batch<'a> {
    closure: &'a Closure,
    lists: Lists,
    rows: usize,
    captured: &'a [ArrayRef],
}

/// A row, and the position of one of its elements.
type Place = Pick;

impl Batch<'_> {
    /// Runs the body once for each of `rows`.
    fn call(
        &self,
        mut parameters: Vec<ArrayRef>,
        rows: impl Iterator<Item = usize> + Clone,
        returns: &DataType,
    ) -> Result<ArrayRef> {
        for column in self.captured {
            parameters.push(select(column, rows.clone().map(Some))?);
        }
        self.closure.evaluate(&parameters, returns)
    }

    fn elements(&self, positions: impl Iterator<Item = usize>) -> Result<ArrayRef> {
        select(self.lists.child(), positions.map(Some))
    }

    /// Every element, less any that lie hidden under a null array.
    fn places(&self) -> Result<(Shape, Vec<Place>)> {
        let mut places = Vec::with_capacity(self.lists.child().len());
        let shape = Shape::build(self.rows, &mut places, |row, places| {
            Ok(self.lists.get(row).map(|range| places.extend(from(row, range))))
        })?;
        Ok((shape, places))
    }

    fn each_element(&self, returns: &DataType) -> Result<(Shape, ArrayRef)> {
        let (shape, places) = self.places()?;
        let all = self.lists.child();
        let elements =
            if places.len() == all.len() { all.clone() } else { self.elements(places.iter().map(|place| place.1))? };
        let mut parameters = vec![elements];
        if self.closure.parameters > 1 {
            let indexes: Vec<i32> = shape.offsets.lengths().flat_map(|length| 0..length as i32).collect();
            parameters.push(Arc::new(Int32Array::from(indexes)));
        }
        Ok((shape, self.call(parameters, places.iter().map(|place| place.0), returns)?))
    }

    fn filter(&self) -> Result<ArrayRef> {
        let (_, verdicts) = self.each_element(&types::BOOLEAN)?;
        let mut verdicts = verdicts.as_boolean().iter();
        gather(self.rows, &[self.lists.child()], &mut |row, picks| {
            Ok(self
                .lists
                .get(row)
                .map(|range| picks.extend(from(0, range.filter(|_| verdicts.next() == Some(Some(true)))))))
        })
    }

    /// Takes the first element of every array in one step, then the second, and so on.
    fn fold(&self, start: &ArrayRef, state_type: &DataType) -> Result<ArrayRef> {
        let mut active: Vec<(usize, Range<usize>)> =
            (0..self.rows).filter_map(|row| Some((row, self.lists.get(row)?))).collect();
        // With the longest first, the arrays that have ended are always the last ones.
        active.sort_by_key(|(_, range)| std::cmp::Reverse(range.len()));
        let mut states = select(&types::conform(start, state_type)?, active.iter().map(|(row, _)| Some(*row)))?;
        let (mut totals, mut picks) = (vec![states.slice(0, 0)], vec![None; self.rows]);
        for step in 0.. {
            let going = active.partition_point(|(_, range)| range.len() > step);
            if going < active.len() {
                for (index, (row, _)) in active.drain(going..).enumerate() {
                    picks[row] = Some((totals.len(), index));
                }
                totals.push(select(&states, (going..states.len()).map(Some))?);
            }
            if active.is_empty() {
                break;
            }
            let elements = self.elements(active.iter().map(|(_, range)| range.start + step))?;
            states =
                self.call(vec![states.slice(0, going), elements], active.iter().map(|(row, _)| *row), state_type)?;
        }
        gather(self.rows, &totals.iter().collect::<Vec<_>>(), &mut |row, out| Ok(picks[row].map(|pick| out.push(pick))))
    }

    /// A stable merge sort of all arrays together, so that each call of the body makes many comparisons.
    fn sort(&self) -> Result<ArrayRef> {
        let (shape, mut places) = self.places()?;
        let longest = shape.offsets.lengths().max().unwrap_or(0);
        for width in (0..usize::BITS).map(|level| 1 << level).take_while(|&width| width < longest) {
            let mut pairs = Vec::new();
            for bounds in shape.offsets.windows(2) {
                let (start, end) = (bounds[0] as usize, bounds[1] as usize);
                let middles = (start + width..end).step_by(2 * width);
                pairs.extend(middles.map(|middle| (middle - width..middle, middle..end.min(middle + width))));
            }
            places = self.merge_runs(&places, &pairs)?;
        }
        shape.lists(self.elements(places.iter().map(|place| place.1))?)
    }

    /// Merges each pair of sorted runs: every element of a right run looks for its place in the left one by bisection.
    fn merge_runs(&self, places: &[Place], pairs: &[(Range<usize>, Range<usize>)]) -> Result<Vec<Place>> {
        let mut searches: Vec<(usize, Range<usize>)> =
            pairs.iter().flat_map(|(left, right)| right.clone().map(|seeker| (seeker, left.clone()))).collect();
        let middle = |range: &Range<usize>| range.start.midpoint(range.end);
        loop {
            let mut open: Vec<_> = searches.iter_mut().filter(|(_, range)| !range.is_empty()).collect();
            if open.is_empty() {
                break;
            }
            let seekers = self.elements(open.iter().map(|(seeker, _)| places[*seeker].1))?;
            let probes = self.elements(open.iter().map(|(_, range)| places[middle(range)].1))?;
            let orders =
                self.call(vec![seekers, probes], open.iter().map(|(seeker, _)| places[*seeker].0), &types::INT)?;
            if orders.null_count() > 0 {
                return Err(invalid!(
                    "the lambda of array_sort gave null; it must give a negative, zero or positive int"
                ));
            }
            for ((_, range), &order) in open.iter_mut().zip(orders.as_primitive::<Int32Type>().values()) {
                if order < 0 { range.end = middle(range) } else { range.start = middle(range) + 1 }
            }
        }
        let (mut merged, mut searches) = (places.to_vec(), searches.into_iter());
        for (left, right) in pairs {
            let (mut next_left, mut next_out) = (left.start, left.start);
            for (seeker, found) in searches.by_ref().take(right.len()) {
                for source in (next_left..found.start).chain([seeker]) {
                    merged[next_out] = places[source];
                    next_out += 1;
                }
                next_left = next_left.max(found.start);
            }
            merged[next_out..right.end].copy_from_slice(&places[next_left..left.end]);
        }
        Ok(merged)
    }
}
