//! The order of an array's elements.

use std::cmp::Ordering;

use arrow::array::ArrayRef;
use datafusion::common::ScalarValue;
use rand::seq::SliceRandom;
use stepwell_spark_core::{Args, Call, Function, Result, Typed};

use super::same_type;
use crate::arguments::Arguments;
use crate::lists::{Lists, from, rearrange, select};
use crate::ordering::comparator;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("sort_array", 1..=2, bind_sort),
    Function::routine("sort_array", sort),
    Function::scalar("array_min", 1..=1, bind_extreme).also(&["array_max"]),
    Function::routine("array_min", |args| extreme(args, Ordering::Less)),
    Function::routine("array_max", |args| extreme(args, Ordering::Greater)),
    Function::scalar("array_reverse", 1..=1, same_type),
    Function::routine("array_reverse", |args| {
        rearrange(args, &Lists::of(args, 0)?, &mut |_, range, picks| picks.extend(from(0, range.rev())))
    }),
    Function::scalar("shuffle", 1..=1, same_type),
    Function::routine("shuffle", |args| {
        rearrange(args, &Lists::of(args, 0)?, &mut |_, range, picks| {
            let start = picks.len();
            picks.extend(from(0, range));
            picks[start..].shuffle(&mut rand::rng());
        })
    })
    .random(),
];

fn bind_sort(call: &Call) -> Result<Typed> {
    let (array, element) = call.array_or_null(0)?;
    call.require_order(&element)?;
    let ascending = match call.args.get(1).map(Typed::constant) {
        None => {
            call.spell_as("sort_array", &["true"]);
            true
        }
        Some(Some(ScalarValue::Boolean(Some(ascending)))) => ascending,
        Some(_) => return Err(call.wrong_type(1, "true or false")),
    };
    call.run(vec![array.clone(), Typed::literal(ascending), Typed::literal(ascending)], array.data_type)
}

/// The arguments after the array: whether to ascend, and whether nulls go first.
fn sort(args: &Args) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    let (ascending, nulls_first) = args.first::<(bool, bool)>(1)?.unwrap_or_default();
    let compare = comparator(lists.child(), lists.child())?;
    rearrange(args, &lists, &mut |_, range, picks| {
        let start = picks.len();
        picks.extend(from(0, range));
        picks[start..].sort_by(|&(_, left), &(_, right)| {
            let with_null = lists.elements.is_null(left) || lists.elements.is_null(right);
            if if with_null { nulls_first } else { ascending } { compare(left, right) } else { compare(right, left) }
        });
    })
}

fn bind_extreme(call: &Call) -> Result<Typed> {
    let (array, element) = call.array_or_null(0)?;
    call.require_order(&element)?;
    call.run(vec![array], element)
}

fn extreme(args: &Args, better: Ordering) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    let compare = comparator(lists.child(), lists.child())?;
    let positions = (0..args.rows).map(|row| {
        let present = lists.get(row)?.filter(|&position| !lists.elements.is_null(position));
        present.reduce(|best, next| if compare(next, best) == better { next } else { best })
    });
    select(lists.child(), positions)
}
