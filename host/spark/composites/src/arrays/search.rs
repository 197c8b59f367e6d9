//! One value that sums an array up: its size, where an element is, its text.

use arrow::array::{ArrayRef, AsArray};
use stepwell_spark_core::{Args, Call, Function, Result, Typed, coerce, types};

use crate::arguments::Arguments;
use crate::lists::{Lists, Values};
use crate::ordering::comparator;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("size", 1..=1, bind_size).also(&["cardinality"]),
    Function::scalar("array_size", 1..=1, |call| {
        call.routine("size", vec![call.array_or_null(0)?.0, Typed::null(&types::INT)?], types::INT)
    }),
    Function::routine("size", |args| {
        let (lists, of_null) = (Lists::of(args, 0)?, args.first::<i32>(1)?);
        args.each_row(|row| lists.get(row).map(|range| range.len() as i32).or(of_null))
    }),
    Function::scalar("array_contains", 2..=2, |call| {
        if call.arg(1)?.data_type.is_null() {
            return Err(call.wrong_type(1, "a value with a type"));
        }
        let (array, value) = call.array_and_element(1, coerce::wider_without_strings)?;
        call.require_order(&value.data_type)?;
        call.run(vec![array, value], types::BOOLEAN)
    }),
    Function::routine("array_contains", contains),
    Function::scalar("array_position", 2..=2, |call| {
        let (array, value) = call.array_and_element(1, coerce::tightest)?;
        call.require_order(&value.data_type)?;
        call.run(vec![array, value], types::LONG)
    }),
    Function::routine("array_position", position),
    Function::scalar("array_join", 2..=3, bind_join),
    Function::routine("array_join", join),
];

fn bind_size(call: &Call) -> Result<Typed> {
    let is_map = types::entry(&call.arg(0)?.data_type).is_some();
    let collection = if is_map {
        call.arg(0)?
    } else {
        call.array_or_null(0).map_err(|_| call.wrong_type(0, "an array or a map"))?.0
    };
    let is_legacy =
        call.settings.option("spark.sql.legacy.sizeOfNull").is_none_or(|flag| flag.eq_ignore_ascii_case("true"));
    let of_null = if is_legacy { Typed::literal(-1) } else { Typed::null(&types::INT)? };
    call.routine("size", vec![collection, of_null], types::INT)
}

/// Null, not false, if the value might be one of the array's nulls.
fn contains(args: &Args) -> Result<ArrayRef> {
    let (lists, values) = (Lists::of(args, 0)?, Values::of(args, 1)?);
    let compare = comparator(lists.child(), &values.array)?;
    args.each_row(|row| {
        let (mut range, value) = (lists.get(row)?, values.get(row)?);
        let found = range.clone().any(|position| compare(position, value).is_eq());
        (found || !range.any(|position| lists.elements.is_null(position))).then_some(found)
    })
}

fn position(args: &Args) -> Result<ArrayRef> {
    let (lists, values) = (Lists::of(args, 0)?, Values::of(args, 1)?);
    let compare = comparator(lists.child(), &values.array)?;
    args.each_row(|row| {
        let value = values.get(row)?;
        Some(lists.get(row)?.position(|position| compare(position, value).is_eq()).map_or(0, |index| index as i64 + 1))
    })
}

fn bind_join(call: &Call) -> Result<Typed> {
    let (array, strings) = (call.array_or_null(0)?.0, types::array(types::STRING));
    if !coerce::is_implicit(&array.data_type, &strings) {
        return Err(call.wrong_type(0, "an array of strings"));
    }
    let texts = (1..call.args.len()).map(|index| call.text(index));
    call.run([call.cast(array, &strings)].into_iter().chain(texts).collect::<Result<_>>()?, types::STRING)
}

fn join(args: &Args) -> Result<ArrayRef> {
    let (lists, separator) = (Lists::of(args, 0)?, args.reader::<&str>(1)?);
    let replacement = (args.len() > 2).then(|| args.reader::<&str>(2)).transpose()?;
    let strings = types::conform(lists.child(), &types::STRING)?;
    let strings = strings.as_string_view();
    args.write_rows(&mut |row, out| {
        let replacement = replacement.as_ref().map(|replacement| replacement(row));
        let (Some(range), Some(separator), None | Some(Some(_))) = (lists.get(row), separator(row), replacement) else {
            return Ok(false);
        };
        let parts =
            range.filter_map(|at| if lists.elements.is_null(at) { replacement? } else { Some(strings.value(at)) });
        for (index, part) in parts.enumerate() {
            out.extend([if index == 0 { "" } else { separator }, part]);
        }
        Ok(true)
    })
}
