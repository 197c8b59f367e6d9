//! Arrays as sets. A result keeps the first of equal elements, and null counts as a value.

use arrow::array::ArrayRef;
use datafusion::common::HashSet;
use stepwell_spark_core::{Args, Call, Function, Result, Typed, coerce, types};

use crate::arguments::Arguments;
use crate::lists::{Lists, from, gather, rearrange};
use crate::ordering::set_keys;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("array_distinct", 1..=1, |call| {
        call.require_order(&call.arg(0)?.data_type)?;
        super::same_type(call)
    }),
    Function::routine("array_distinct", distinct),
    Function::scalar("array_union", 2..=2, bind_pair).also(&["array_intersect", "array_except", "arrays_overlap"]),
    Function::routine("array_union", union),
    Function::routine("array_intersect", |args| keep_by_membership(args, true)),
    Function::routine("array_except", |args| keep_by_membership(args, false)),
    Function::routine("arrays_overlap", overlap),
];

fn bind_pair(call: &Call) -> Result<Typed> {
    let (left, right) = (call.array(0)?.0, call.array(1)?.0);
    let common =
        coerce::tightest(&left.data_type, &right.data_type).ok_or_else(|| call.wrong_type(1, &left.type_name()))?;
    call.require_order(&common)?;
    let args = vec![call.cast(left, &common)?, call.cast(right, &common)?];
    call.run(args, if call.name == "arrays_overlap" { types::BOOLEAN } else { common })
}

fn distinct(args: &Args) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    let keys = set_keys(lists.child())?;
    let mut seen = HashSet::new();
    rearrange(args, &lists, &mut |_, range, picks| {
        seen.clear();
        picks.extend(from(0, range.filter(|&position| seen.insert(keys.row(position)))));
    })
}

fn union(args: &Args) -> Result<ArrayRef> {
    let (left, right) = (Lists::of(args, 0)?, Lists::of(args, 1)?);
    let keys = [set_keys(left.child())?, set_keys(right.child())?];
    let mut seen = HashSet::new();
    gather(args.rows, &[left.child(), right.child()], &mut |row, picks| {
        seen.clear();
        let both = left.get(row).zip(right.get(row)).map(|(left, right)| from(0, left).chain(from(1, right)));
        Ok(both.map(|both| picks.extend(both.filter(|&(side, position)| seen.insert(keys[side].row(position))))))
    })
}

/// The distinct elements of the first array that are in the second, or that are not.
fn keep_by_membership(args: &Args, members: bool) -> Result<ArrayRef> {
    let (left, right) = (Lists::of(args, 0)?, Lists::of(args, 1)?);
    let (left_keys, right_keys) = (set_keys(left.child())?, set_keys(right.child())?);
    let mut set = HashSet::new();
    gather(args.rows, &[left.child()], &mut |row, picks| {
        let (Some(candidates), Some(others)) = (left.get(row), right.get(row)) else { return Ok(None) };
        set.clear();
        set.extend(others.map(|position| right_keys.row(position)));
        // Changing the set also keeps a repeat of the element out.
        let mut keeps = |key| if members { set.remove(&key) } else { set.insert(key) };
        picks.extend(from(0, candidates.filter(|&position| keeps(left_keys.row(position)))));
        Ok(Some(()))
    })
}

/// Null, not false, if a null might be the shared element.
fn overlap(args: &Args) -> Result<ArrayRef> {
    let (left, right) = (Lists::of(args, 0)?, Lists::of(args, 1)?);
    let (left_keys, right_keys) = (set_keys(left.child())?, set_keys(right.child())?);
    let mut set = HashSet::new();
    args.each_row(|row| {
        let (mut these, mut those) = (left.get(row)?, right.get(row)?);
        if these.is_empty() || those.is_empty() {
            return Some(false);
        }
        set.clear();
        set.extend(these.clone().filter(|&at| !left.elements.is_null(at)).map(|at| left_keys.row(at)));
        let found = those.clone().any(|at| set.contains(&right_keys.row(at)));
        (found || !(these.any(|at| left.elements.is_null(at)) || those.any(|at| right.elements.is_null(at))))
            .then_some(found)
    })
}
