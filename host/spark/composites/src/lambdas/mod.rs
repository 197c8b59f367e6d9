//! Functions that take a lambda.
//!
//! A lambda's body runs over the elements of a whole batch at once. Four operations on arrays do the
//! work; the functions on maps and on pairs of arrays go through an array of structs.

mod closure;
mod operations;
pub(crate) mod pieces;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType;
use stepwell_spark_core::{Args, Call, Function, Result, Typed, coerce, invalid, types};

use crate::arguments::Arguments;
use crate::extract::{array_item, field_at};
use crate::lists::Lists;
use crate::structs::make_struct;
use crate::{arrays, maps};
use closure::{close, variable};
pub use closure::{decode_function, encode_function, lambda_body};
use operations::Operation;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("transform", 2..=2, |call| over_elements(call, Operation::Transform)),
    Function::scalar("filter", 2..=2, |call| over_elements(call, Operation::Filter)),
    Function::scalar("exists", 2..=2, bind_quantifier).also(&["forall"]),
    Function::routine("exists", |args| quantify(args, true)),
    Function::routine("forall", |args| quantify(args, false)),
    Function::scalar("aggregate", 3..=4, fold).also(&["reduce"]),
    Function::scalar("array_sort", 1..=2, sort),
    Function::scalar("zip_with", 3..=3, zip_with),
    Function::scalar("map_filter", 2..=2, over_entries).also(&["transform_keys", "transform_values"]),
    Function::scalar("map_zip_with", 3..=3, map_zip_with),
];

/// How Spark spells any lambda's parameter in a column name.
const PARAMETER: &str = "namedlambdavariable()";

fn spelling(body: &str, parameters: usize) -> String {
    format!("lambdafunction({body}{})", format!(", {PARAMETER}").repeat(parameters))
}

/// Binds the lambda at `index`, and names its body as Spark names the whole lambda.
fn body(call: &Call, index: usize, parameters: &[Typed]) -> Result<Typed> {
    let parameters: Vec<Typed> = parameters.iter().map(|parameter| parameter.clone().named(PARAMETER)).collect();
    let body = call.lambda(index, &parameters)?;
    let name = spelling(&body.name, parameters.len());
    Ok(body.named(name))
}

/// As [`body`] for the last argument, which settles the name of the call.
fn last_body(call: &Call, parameters: &[Typed]) -> Result<Typed> {
    let body = body(call, call.args.len() - 1, parameters)?;
    let names: Vec<&str> = call.args[..call.args.len() - 1].iter().map(|arg| arg.name.as_str()).collect();
    call.spell(format!("{}({}, {})", call.name, names.join(", "), body.name));
    Ok(body)
}

fn returning(call: &Call, body: Typed, wanted: &DataType) -> Result<Typed> {
    // Only the names of a struct's fields may differ.
    if !body.data_type.equals_datatype(wanted) && !body.data_type.is_null() {
        return Err(invalid!(
            "the lambda of {} must give {}, not {}",
            call.name,
            types::name(wanted),
            body.type_name()
        ));
    }
    call.cast(body, wanted)
}

fn transform(array: Typed, parameters: &[Typed], body: Typed) -> Result<Typed> {
    let returns = types::array(body.data_type.clone());
    close(Operation::Transform, vec![array], parameters, body, returns)
}

fn filter(call: &Call, array: Typed, parameters: &[Typed], body: Typed) -> Result<Typed> {
    let returns = array.data_type.clone();
    close(Operation::Filter, vec![array], parameters, returning(call, body, &types::BOOLEAN)?, returns)
}

fn over_elements(call: &Call, operation: Operation) -> Result<Typed> {
    let (array, element) = call.array(0)?;
    let parameters = [variable(element), variable(types::INT)];
    let parameters = &parameters[..call.lambda_arity(1).unwrap_or(1).clamp(1, 2)];
    let body = last_body(call, parameters)?;
    if operation == Operation::Filter {
        filter(call, array, parameters, body)
    } else {
        transform(array, parameters, body)
    }
}

fn bind_quantifier(call: &Call) -> Result<Typed> {
    let (array, element) = call.array(0)?;
    let parameters = [variable(element)];
    let test = returning(call, last_body(call, &parameters)?, &types::BOOLEAN)?;
    call.run(vec![transform(array, &parameters, test)?], types::BOOLEAN)
}

/// `decisive` if any element is; otherwise null if any is null.
fn quantify(args: &Args, decisive: bool) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    let flags = lists.child().as_boolean();
    args.each_row(|row| {
        let mut range = lists.get(row)?;
        if range.clone().any(|at| !lists.elements.is_null(at) && flags.value(at) == decisive) {
            return Some(decisive);
        }
        (!range.any(|at| lists.elements.is_null(at))).then_some(!decisive)
    })
}

fn fold(call: &Call) -> Result<Typed> {
    let ((array, element), start) = (call.array(0)?, call.arg(1)?);
    let state = start.data_type.clone();
    let parameters = [variable(state.clone()), variable(element)];
    let merge = body(call, 2, &parameters)?;
    let total = [variable(state.clone())];
    let finish =
        if call.args.len() > 3 { body(call, 3, &total)? } else { total[0].clone().named(spelling(PARAMETER, 1)) };
    call.spell(format!("{}({}, {}, {}, {})", call.name, array.name, start.name, merge.name, finish.name));
    let merge = returning(call, merge, &state)?;
    let totals = close(Operation::Fold, vec![array, start], &parameters, merge, types::array(state))?;
    let totals = if call.args.len() > 3 { transform(totals, &total, finish)? } else { totals };
    array_item(call, totals, Typed::literal(0))
}

fn sort(call: &Call) -> Result<Typed> {
    let (array, element) = call.array(0)?;
    let returns = array.data_type.clone();
    if call.args.len() > 1 {
        let parameters = [variable(element.clone()), variable(element)];
        let order = returning(call, last_body(call, &parameters)?, &types::INT)?;
        return close(Operation::Sort, vec![array], &parameters, order, returns);
    }
    call.require_order(&element)?;
    let order = "(IF(((_ IS NULL) AND (_ IS NULL)), 0, (IF((_ IS NULL), 1, (IF((_ IS NULL), -1, (IF((_ < _), -1, (IF((_ > _), 1, 0))))))))))";
    call.spell_as(call.name, &[&spelling(&order.replace('_', PARAMETER), 2)]);
    call.routine("sort_array", vec![array, Typed::literal(true), Typed::literal(false)], returns)
}

/// A parameter for the elements of an array of structs, its first `count` fields, and the last lambda over those.
fn body_over_fields(call: &Call, structs: &Typed, count: usize) -> Result<([Typed; 1], Vec<Typed>, Typed)> {
    let row = variable(types::element(&structs.data_type).cloned().unwrap_or(types::VOID));
    let fields = (0..count).map(|index| field_at(call, row.clone(), index)).collect::<Result<Vec<_>>>()?;
    let body = last_body(call, &fields)?;
    Ok(([row], fields, body))
}

fn zip_with(call: &Call) -> Result<Typed> {
    let pairs = arrays::zip(call, vec![call.array(0)?.0, call.array(1)?.0])?;
    let (pair, _, body) = body_over_fields(call, &pairs, 2)?;
    transform(pairs, &pair, body)
}

fn entry(call: &Call, key: Typed, value: Typed) -> Result<Typed> {
    make_struct(call, vec!["key".into(), "value".into()], vec![key, value])
}

fn over_entries(call: &Call) -> Result<Typed> {
    let entries = maps::entries(call, call.arg(0)?).map_err(|_| call.wrong_type(0, "a map"))?;
    let (row, fields, body) = body_over_fields(call, &entries, 2)?;
    let entries = match call.name {
        "transform_keys" => transform(entries, &row, entry(call, body, fields[1].clone())?)?,
        "transform_values" => transform(entries, &row, entry(call, fields[0].clone(), body)?)?,
        _ => filter(call, entries, &row, body)?,
    };
    maps::from_entries(call, entries)
}

fn map_zip_with(call: &Call) -> Result<Typed> {
    let ((left, left_key, left_value), (right, right_key, right_value)) = (call.map(0)?, call.map(1)?);
    let wanted = || call.wrong_type(1, &format!("a map with keys of type {}", types::name(&left_key)));
    let key = coerce::wider(&left_key, &right_key).ok_or_else(wanted)?;
    let with_key = |map, value: &DataType| call.cast(map, &types::map(key.clone(), value.clone()));
    let both = vec![with_key(left, &left_value)?, with_key(right, &right_value)?];
    let row = types::structure([("key", key), ("left", left_value), ("right", right_value)]);
    let joined = call.routine("join_maps", both, types::array(row))?;
    let (row, fields, body) = body_over_fields(call, &joined, 3)?;
    maps::from_entries(call, transform(joined, &row, entry(call, fields[0].clone(), body)?)?)
}
