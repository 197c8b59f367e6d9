//! Functions that make rows. Each gives an array of structs: one element a row, one field a column.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Array};
use arrow::datatypes::DataType;
use stepwell_spark_core::{Args, Call, Function, MANY, Result, Typed, invalid, types};

use crate::arguments::Arguments;
use crate::arrays::make_array;
use crate::lists::{Lists, returned_element, structs};
use crate::structs::make_struct;

pub static FUNCTIONS: &[Function] = &[
    Function::generator("explode", 1..=1, |call| bind_explode(call, false)).also(&["explode_outer"]),
    Function::generator("posexplode", 1..=1, |call| bind_explode(call, true)).also(&["posexplode_outer"]),
    Function::routine("explode", explode),
    Function::generator("inline", 1..=1, |call| match call.array(0) {
        Ok((array, DataType::Struct(_))) => Ok(array),
        _ => Err(call.wrong_type(0, "an array of structs")),
    })
    .also(&["inline_outer"]),
    Function::generator("stack", 2..=MANY, stack),
];

/// Far more than a query can usefully spell out, since each row is an expression.
const MAX_STACK_ROWS: i64 = 100_000;

fn bind_explode(call: &Call, numbered: bool) -> Result<Typed> {
    let input = call.arg(0)?;
    let columns = match (types::element(&input.data_type), types::entry(&input.data_type)) {
        (Some(element), _) => vec![("col", element.clone())],
        (_, Some((key, value))) => vec![("key", key.clone()), ("value", value.clone())],
        _ => return Err(call.wrong_type(0, "an array or a map")),
    };
    let row = types::structure(numbered.then_some(("pos", types::INT)).into_iter().chain(columns));
    call.routine("explode", vec![input, Typed::literal(numbered)], types::array(row))
}

fn explode(args: &Args) -> Result<ArrayRef> {
    let input = args.array(0)?;
    let lists = Lists::new(&input)?;
    let shape = lists.shape();
    let mut columns = match input.data_type() {
        DataType::Map(..) => vec![lists.field(0)?, lists.field(1)?],
        _ => vec![lists.child().clone()],
    };
    if args.first(1)? == Some(true) {
        let positions: Vec<i32> = shape.offsets.lengths().flat_map(|length| 0..length as i32).collect();
        columns.insert(0, Arc::new(Int32Array::from(positions)));
    }
    shape.lists(structs(returned_element(args)?, columns, lists.child().len())?)
}

fn stack(call: &Call) -> Result<Typed> {
    let rows = Some(call.arg(0)?).filter(|rows| rows.data_type == types::INT).and_then(|rows| rows.constant_integer());
    let rows = rows.filter(|rows| (1..=MAX_STACK_ROWS).contains(rows));
    let rows = rows.ok_or_else(|| call.wrong_type(0, &format!("a constant from 1 to {MAX_STACK_ROWS}")))? as usize;
    let values = &call.args[1..];
    let width = values.len().div_ceil(rows);
    let column_type = |column| {
        let mut given = values.iter().skip(column).step_by(width).filter(|value| !value.data_type.is_null());
        let Some(first) = given.next() else { return Ok(types::VOID) };
        let same = |a: &DataType, b: &DataType| types::name(a).eq_ignore_ascii_case(&types::name(b));
        match given.find(|value| !same(&value.data_type, &first.data_type)) {
            Some(other) => {
                Err(invalid!("a column of stack cannot hold both {} and {}", first.type_name(), other.type_name()))
            }
            None => Ok(first.data_type.clone()),
        }
    };
    let column_types = (0..width).map(column_type).collect::<Result<Vec<_>>>()?;
    let rows = (0..rows).map(|row| {
        let cells = column_types.iter().enumerate().map(|(column, data_type)| {
            call.cast(values.get(row * width + column).cloned().unwrap_or_else(Typed::void), data_type)
        });
        make_struct(call, (0..width).map(|column| format!("col{column}")).collect(), cells.collect::<Result<_>>()?)
    });
    make_array(call, rows.collect::<Result<_>>()?)
}
