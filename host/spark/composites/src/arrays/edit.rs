//! An array with elements added or left out.

use std::iter::repeat_n;

use arrow::array::ArrayRef;
use stepwell_spark_core::{Args, Call, Function, Param, Result, Typed, coerce, invalid};

use super::same_type;
use crate::arguments::Arguments;
use crate::lists::{Lists, NULL, Values, check_room, from, gather, rearrange};
use crate::ordering::comparator;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("array_append", 2..=2, |call| bind_insert(call, Typed::literal(-1), 1)),
    Function::scalar("array_prepend", 2..=2, |call| bind_insert(call, Typed::literal(1), 1)),
    Function::scalar("array_insert", 3..=3, |call| bind_insert(call, call.int(1)?, 2)),
    Function::routine("array_insert", insert),
    Function::scalar("array_remove", 2..=2, |call| {
        let (array, value) = call.array_and_element(1, coerce::tightest)?;
        call.require_order(&value.data_type)?;
        call.run(vec![array.clone(), value], array.data_type)
    }),
    Function::routine("array_remove", remove),
    Function::scalar("array_compact", 1..=1, same_type),
    Function::routine("array_compact", |args| {
        let lists = Lists::of(args, 0)?;
        rearrange(args, &lists, &mut |_, range, picks| {
            picks.extend(from(0, range.filter(|&position| !lists.elements.is_null(position))));
        })
    }),
    Function::scalar("slice", 3..=3, |call| {
        let (array, _) = call.array_or_null(0)?;
        call.run(vec![array.clone(), call.arg_as(1, Param::Int)?, call.arg_as(2, Param::Int)?], array.data_type)
    }),
    Function::routine("slice", slice),
];

fn bind_insert(call: &Call, index: Typed, value: usize) -> Result<Typed> {
    let (array, value) = call.array_and_element(value, coerce::tightest)?;
    call.routine("array_insert", vec![array.clone(), index, value], array.data_type)
}

/// The index is the new element's place in the result, from 1 or from -1. Nulls fill any gap.
fn insert(args: &Args) -> Result<ArrayRef> {
    let (lists, index, values) = (Lists::of(args, 0)?, args.reader::<i32>(1)?, Values::of(args, 2)?);
    gather(args.rows, &[lists.child(), &values.array], &mut |row, picks| {
        let (Some(range), Some(index)) = (lists.get(row), index(row)) else { return Ok(None) };
        let skipped = (index.unsigned_abs() as usize).checked_sub(1);
        let skipped =
            skipped.ok_or_else(|| invalid!("the index of array_insert cannot be 0: the first is 1, the last -1"))?;
        let gap = check_room(picks, skipped.saturating_sub(range.len()))?;
        let (split, gap_before, gap_after) =
            if index > 0 { (range.start + skipped - gap, gap, 0) } else { (range.end - (skipped - gap), 0, gap) };
        picks.extend(from(0, range.start..split).chain(repeat_n(NULL, gap_before)));
        picks.push((1, values.position(row)));
        picks.extend(repeat_n(NULL, gap_after).chain(from(0, split..range.end)));
        Ok(Some(()))
    })
}

fn remove(args: &Args) -> Result<ArrayRef> {
    let (lists, values) = (Lists::of(args, 0)?, Values::of(args, 1)?);
    let compare = comparator(lists.child(), &values.array)?;
    gather(args.rows, &[lists.child()], &mut |row, picks| {
        let (Some(range), Some(value)) = (lists.get(row), values.get(row)) else { return Ok(None) };
        picks.extend(from(0, range.filter(|&position| compare(position, value).is_ne())));
        Ok(Some(()))
    })
}

fn slice(args: &Args) -> Result<ArrayRef> {
    let (lists, bounds) = (Lists::of(args, 0)?, args.reader::<(i32, i32)>(1)?);
    gather(args.rows, &[lists.child()], &mut |row, picks| {
        let (Some(range), Some((start, length))) = (lists.get(row), bounds(row)) else { return Ok(None) };
        let skipped = match start {
            0 => return Err(invalid!("the start of slice cannot be 0: the first element is 1, the last -1")),
            1.. => start as usize - 1,
            _ => range.len().checked_sub(start.unsigned_abs() as usize).unwrap_or(range.len()),
        };
        let length = usize::try_from(length).map_err(|_| invalid!("the length of slice cannot be {length}"))?;
        picks.extend(from(0, range.skip(skipped).take(length)));
        Ok(Some(()))
    })
}
