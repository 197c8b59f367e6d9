//! Aggregates over running and sliding frames, for many partitions at once.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowNativeTypeOp, ArrowPrimitiveType, AsArray, Int64Array, PrimitiveArray, UInt64Array,
    make_comparator,
};
use arrow::buffer::NullBuffer;
use arrow::compute::{SortOptions, concat, take};
use arrow::datatypes::{DataType, Decimal128Type, Float64Type, Int64Type};
use datafusion::common::Result;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::window::SlidingAggregateWindowExpr;
use stepwell_spark::is_ordered_sum;

use super::aggregate_of;
use super::frames::Partitions;
use crate::plan::bounded::groups_accumulator;

/// With frames of more rows than this on average, updating one accumulator is quicker than copying each frame.
const LONGEST_COPIED_FRAME: usize = 64;
/// How many frames are copied at a time.
const FRAMES_AT_ONCE: usize = 2048;

type Frames<'a> = &'a [Range<usize>];

/// `None` for a function that is not done here.
pub(super) fn evaluate(partitions: &Partitions<'_>) -> Result<Option<ArrayRef>> {
    let function = partitions.function;
    let sliding = function.as_any().downcast_ref().map(SlidingAggregateWindowExpr::get_aggregate_expr);
    let Some(aggregate) = sliding.or(aggregate_of(function)).filter(|it| !it.is_distinct()) else { return Ok(None) };
    let Some(frames) = partitions.frames()? else { return Ok(None) };
    let (arguments, returns) = (function.evaluate_args(partitions.batch)?, aggregate.field().data_type().clone());
    if let [values] = arguments.as_slice() {
        let has_plain_order = !values.data_type().is_floating() && !values.data_type().is_nested();
        match (aggregate.fun().name(), values.data_type()) {
            ("count", _) => return Ok(Some(Arc::new(Int64Array::from(counts(values, &frames))))),
            ("sum", DataType::Int64) => return Ok(Some(exact_sums::<Int64Type>(values, &frames, returns))),
            ("sum", DataType::Decimal128(..)) => {
                return Ok(Some(exact_sums::<Decimal128Type>(values, &frames, returns)));
            }
            ("min", _) if has_plain_order => return extremes(values, &frames, Ordering::Less).map(Some),
            ("max", _) if has_plain_order => return extremes(values, &frames, Ordering::Greater).map(Some),
            (_, DataType::Float64) if is_ordered_sum(aggregate.fun()) => return Ok(Some(double_sums(values, &frames))),
            _ => {}
        }
    }
    if frames.iter().map(Range::len).sum::<usize>() > LONGEST_COPIED_FRAME * frames.len() {
        return Ok(None);
    }
    let aggregate = Arc::new(aggregate.clone());
    let parts = frames.chunks(FRAMES_AT_ONCE).map(|frames| as_groups(&aggregate, &arguments, frames));
    let parts = parts.collect::<Result<Vec<_>>>()?;
    Ok(Some(concat(&Vec::from_iter(parts.iter().map(AsRef::as_ref)))?))
}

/// Any aggregate, with a copy of each frame as a group.
fn as_groups(aggregate: &Arc<AggregateFunctionExpr>, arguments: &[ArrayRef], frames: Frames<'_>) -> Result<ArrayRef> {
    let (mut rows, mut groups) = (Vec::new(), Vec::new());
    for (group, frame) in frames.iter().enumerate() {
        rows.extend(frame.start as u64..frame.end as u64);
        groups.resize(rows.len(), group);
    }
    let rows = UInt64Array::from(rows);
    let copies = arguments.iter().map(|values| take(values, &rows, None)).collect::<Result<Vec<_>, _>>()?;
    let mut accumulator = groups_accumulator(aggregate)?;
    accumulator.update_batch(&copies, &groups, None, frames.len())?;
    accumulator.evaluate(EmitTo::All)
}

/// Each frame's sum as the difference of two running ones. They may wrap around, which that undoes.
fn frame_sums<T: ArrowNativeTypeOp>(terms: impl Iterator<Item = T>, frames: Frames<'_>) -> Vec<T> {
    let (mut before, mut total) = (vec![T::ZERO], T::ZERO);
    before.extend(terms.map(|term| {
        total = total.add_wrapping(term);
        total
    }));
    frames.iter().map(|frame| before[frame.end].sub_wrapping(before[frame.start])).collect()
}

fn counts(values: &ArrayRef, frames: Frames<'_>) -> Vec<i64> {
    match values.logical_nulls() {
        Some(nulls) => frame_sums(nulls.iter().map(i64::from), frames),
        None => frames.iter().map(|frame| frame.len() as i64).collect(),
    }
}

fn null_where_empty(values: &ArrayRef, frames: Frames<'_>) -> Option<NullBuffer> {
    Some(counts(values, frames).into_iter().map(|count| count > 0).collect())
}

fn exact_sums<T: ArrowPrimitiveType>(values: &ArrayRef, frames: Frames<'_>, returns: DataType) -> ArrayRef {
    let sums = frame_sums(values.as_primitive::<T>().iter().map(Option::unwrap_or_default), frames);
    Arc::new(PrimitiveArray::<T>::new(sums.into(), null_where_empty(values, frames)).with_data_type(returns))
}

/// As Spark does, this starts again when a row has left the frame, since subtracting would leave its rounding behind.
fn double_sums(values: &ArrayRef, frames: Frames<'_>) -> ArrayRef {
    let terms = Vec::from_iter(values.as_primitive::<Float64Type>().iter().map(Option::unwrap_or_default));
    let (mut summed, mut sum) = (0..0, 0.0);
    let sums = frames.iter().map(|frame| {
        if frame.start != summed.start {
            (summed, sum) = (frame.start..frame.start, 0.0);
        }
        sum = terms[summed.end..frame.end].iter().fold(sum, |sum, term| sum + term);
        summed.end = frame.end;
        sum
    });
    Arc::new(PrimitiveArray::<Float64Type>::new(sums.collect(), null_where_empty(values, frames)))
}

/// The value of each frame that is `wanted` against all others.
fn extremes(values: &ArrayRef, frames: Frames<'_>, wanted: Ordering) -> Result<ArrayRef> {
    let (compare, nulls) = (make_comparator(values, values, SortOptions::default())?, values.logical_nulls());
    // The rows that no later one beats, so the best is first.
    let (mut candidates, mut next) = (VecDeque::new(), 0);
    let best = frames.iter().map(|frame| {
        for row in (next..frame.end).filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))) {
            while candidates.pop_back_if(|&mut earlier| compare(row, earlier) == wanted).is_some() {}
            candidates.push_back(row);
        }
        next = frame.end;
        while candidates.pop_front_if(|&mut row| row < frame.start).is_some() {}
        candidates.front().map(|&row| row as u64)
    });
    Ok(take(values, &best.collect::<UInt64Array>(), None)?)
}
