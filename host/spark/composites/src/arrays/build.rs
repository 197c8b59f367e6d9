//! Making arrays from values and from other arrays.

use arrow::array::ArrayRef;
use stepwell_spark_core::{Args, Call, Context, Function, MANY, Result, Typed, types};

use crate::arguments::Arguments;
use crate::lists::{Lists, Shape, Values, check_room, from, gather, returned_element, select, structs};
use crate::structs::own_name;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("array", 0..=MANY, |call| make_array(call, call.args.clone())),
    Function::routine("array", array),
    Function::scalar("array_repeat", 2..=2, |call| {
        let count = if call.arg(1)?.data_type.is_null() { Typed::null(&types::INT)? } else { call.int(1)? };
        call.run(vec![call.arg(0)?, count], types::array(call.arg(0)?.data_type))
    }),
    Function::routine("array_repeat", repeat),
    Function::scalar("array_concat", 1..=MANY, bind_concat),
    Function::routine("array_concat", concat),
    Function::scalar("flatten", 1..=1, |call| match call.array(0)? {
        (array, inner) if types::element(&inner).is_some() => call.run(vec![array], inner),
        _ => Err(call.wrong_type(0, "an array of arrays")),
    }),
    Function::routine("flatten", flatten),
    Function::scalar("arrays_zip", 0..=MANY, |call| {
        let arrays = (0..call.args.len()).map(|index| Ok(call.array_or_null(index)?.0));
        zip(call, arrays.collect::<Result<_>>()?)
    }),
    Function::routine("arrays_zip", zip_rows),
];

/// An array of `values`, cast to their common type.
pub fn make_array(context: &Context, values: Vec<Typed>) -> Result<Typed> {
    let values = context.unify("array", values)?;
    let element = values.first().map_or(types::VOID, |value| value.data_type.clone());
    context.routine("array", values, types::array(element))
}

fn array(args: &Args) -> Result<ArrayRef> {
    let columns = (0..args.len()).map(|index| Values::of(args, index)).collect::<Result<Vec<_>>>()?;
    let sources: Vec<&ArrayRef> = columns.iter().map(|column| &column.array).collect();
    gather(args.rows, &sources, &mut |row, picks| {
        picks.extend(columns.iter().map(|column| column.position(row)).enumerate());
        Ok(Some(()))
    })
}

fn repeat(args: &Args) -> Result<ArrayRef> {
    let (values, count) = (Values::of(args, 0)?, args.reader::<i32>(1)?);
    gather(args.rows, &[&values.array], &mut |row, picks| {
        let Some(count) = count(row) else { return Ok(None) };
        let count = check_room(picks, count.max(0) as usize)?;
        picks.extend(std::iter::repeat_n((0, values.position(row)), count));
        Ok(Some(()))
    })
}

fn bind_concat(call: &Call) -> Result<Typed> {
    let arrays = (0..call.args.len()).map(|index| Ok(call.array(index)?.0)).collect::<Result<_>>()?;
    let arrays = call.unify("concat", arrays)?;
    let returns = arrays.first().map_or(types::VOID, |array| array.data_type.clone());
    call.run(arrays, returns)
}

fn concat(args: &Args) -> Result<ArrayRef> {
    let parts = Lists::all(args)?;
    let sources: Vec<&ArrayRef> = parts.iter().map(Lists::child).collect();
    gather(args.rows, &sources, &mut |row, picks| {
        Ok(parts
            .iter()
            .enumerate()
            .try_for_each(|(source, part)| part.get(row).map(|range| picks.extend(from(source, range)))))
    })
}

fn flatten(args: &Args) -> Result<ArrayRef> {
    let outer = Lists::of(args, 0)?;
    let inner = Lists::new(outer.child())?;
    gather(args.rows, &[inner.child()], &mut |row, picks| {
        let add = |part| inner.get(part).map(|range| picks.extend(from(0, range)));
        Ok(outer.get(row).and_then(|mut parts| parts.try_for_each(add)))
    })
}

/// An array of structs with a field from each of `arrays`, as long as the longest.
pub fn zip(context: &Context, arrays: Vec<Typed>) -> Result<Typed> {
    let fields = arrays.iter().enumerate().map(|(index, array)| {
        let name = own_name(array).map_or_else(|| index.to_string(), str::to_owned);
        (name, types::element(&array.data_type).cloned().unwrap_or(types::VOID))
    });
    let returns = types::array(types::structure(fields));
    context.routine("arrays_zip", arrays, returns)
}

fn zip_rows(args: &Args) -> Result<ArrayRef> {
    let parts = Lists::all(args)?;
    let mut places = Vec::new();
    let shape = Shape::build(args.rows, &mut places, |row, places| {
        let longest = parts.iter().try_fold(0, |longest, part| Some(part.get(row)?.len().max(longest)));
        Ok(longest.map(|longest| places.extend(from(row, 0..longest))))
    })?;
    let columns =
        parts.iter().map(|part| select(part.child(), places.iter().map(|&(row, index)| part.get(row)?.nth(index))));
    shape.lists(structs(returned_element(args)?, columns.collect::<Result<_>>()?, places.len())?)
}
