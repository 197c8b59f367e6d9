//! Functions on maps. A map keeps its entries in the order in which they were given.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewBuilder};
use arrow::datatypes::DataType;
use arrow::util::display::array_value_to_string;
use datafusion::common::HashMap;
use stepwell_java::regex::Regex;
use stepwell_spark_core::{Args, Call, Context, Function, MANY, Result, Typed, coerce, invalid, types};

use crate::arguments::Arguments;
use crate::arrays::make_array;
use crate::lists::{Fill, Lists, NULL, Shape, Values, copy, returned_element, select, structs};
use crate::ordering::set_keys;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("map", 0..=MANY, bind_map),
    Function::scalar("map_from_arrays", 2..=2, |call| {
        from_arrays(call, call.array_or_null(0)?.0, call.array_or_null(1)?.0)
    }),
    Function::routine("map_from_arrays", pair_arrays),
    Function::scalar("map_from_entries", 1..=1, |call| from_entries(call, call.arg(0)?)),
    Function::routine("map_from_entries", pair_entries),
    Function::scalar("map_concat", 0..=MANY, bind_concat),
    Function::scalar("str_to_map", 1..=3, bind_str_to_map),
    Function::routine("str_to_map", str_to_map),
    Function::scalar("map_keys", 1..=1, |call| {
        call.map(0).and_then(|(map, key, _)| call.run(vec![map], types::array(key)))
    }),
    Function::routine("map_keys", |args| side(args, 0)),
    Function::scalar("map_values", 1..=1, |call| {
        call.map(0).and_then(|(map, _, value)| call.run(vec![map], types::array(value)))
    }),
    Function::routine("map_values", |args| side(args, 1)),
    Function::scalar("map_entries", 1..=1, |call| entries(call, call.map(0)?.0)),
    Function::routine("map_entries", |args| {
        let maps = Lists::new(&args.array(0)?)?;
        maps.shape().lists(structs(returned_element(args)?, vec![maps.field(0)?, maps.field(1)?], maps.child().len())?)
    }),
    Function::scalar("map_contains_key", 2..=2, |call| {
        if let Some(index) = call.args.iter().position(|arg| arg.data_type.is_null()) {
            return Err(call.wrong_type(index, "a value with a type"));
        }
        let (map, key) = call.map_and_key(coerce::wider_without_strings)?;
        call.call("array_contains", vec![call.call("map_keys", vec![map])?, key])
    }),
    Function::routine("join_maps", join),
];

fn side(args: &Args, index: usize) -> Result<ArrayRef> {
    let maps = Lists::new(&args.array(0)?)?;
    maps.shape().lists(maps.field(index)?)
}

/// A map as an array of `key` and `value` structs.
pub fn entries(context: &Context, map: Typed) -> Result<Typed> {
    let (key, value) = types::entry(&map.data_type).ok_or_else(|| invalid!("{} is not a map", map.name))?;
    let returns = types::array(types::structure([("key", key.clone()), ("value", value.clone())]));
    context.routine("map_entries", vec![map], returns)
}

fn map_type(key: &DataType, value: &DataType) -> Result<DataType> {
    if types::contains(key, &|part| types::entry(part).is_some()) {
        return Err(invalid!("the key of a map cannot be or hold a map, as {} does", types::name(key)));
    }
    Ok(types::map(key.clone(), value.clone()))
}

fn bind_map(call: &Call) -> Result<Typed> {
    if !call.args.len().is_multiple_of(2) {
        return Err(invalid!("map takes keys and values in pairs, not {} arguments", call.args.len()));
    }
    let side = |first| make_array(call, call.unify("map", call.args.iter().skip(first).step_by(2).cloned().collect())?);
    from_arrays(call, side(0)?, side(1)?)
}

fn from_arrays(context: &Context, keys: Typed, values: Typed) -> Result<Typed> {
    let element = |array: &Typed| types::element(&array.data_type).cloned().unwrap_or(types::VOID);
    let returns = map_type(&element(&keys), &element(&values))?;
    context.routine("map_from_arrays", vec![keys, values], returns)
}

pub fn from_entries(context: &Context, entries: Typed) -> Result<Typed> {
    match types::element(&entries.data_type) {
        Some(DataType::Struct(fields)) if fields.len() == 2 => {
            let returns = map_type(fields[0].data_type(), fields[1].data_type())?;
            context.routine("map_from_entries", vec![entries], returns)
        }
        _ => Err(invalid!("map_from_entries needs an array of pairs, but {} is {}", entries.name, entries.type_name())),
    }
}

/// The position of an entry's key, and that of its value.
type Pair = (usize, usize);

/// Builds maps from the pairs that `fill` gives for each row, by Spark's rules for null and repeated keys.
fn build(args: &Args, keys: &ArrayRef, values: &ArrayRef, fill: &mut Fill<Pair>) -> Result<ArrayRef> {
    const POLICY: &str = "spark.sql.mapKeyDedupPolicy";
    let last_wins = args.settings.option(POLICY).is_some_and(|policy| policy.eq_ignore_ascii_case("LAST_WIN"));
    let (identities, nullable_keys) = (set_keys(keys)?, Values::new(keys.clone()));
    let (mut pairs, mut given, mut places) = (Vec::<Pair>::new(), Vec::new(), HashMap::new());
    let shape = Shape::build(args.rows, &mut pairs, |row, pairs| {
        given.clear();
        places.clear();
        let Some(()) = fill(row, &mut given)? else { return Ok(None) };
        for &(key, value) in &given {
            if nullable_keys.is_null(key) {
                return Err(invalid!("the key of a map cannot be null"));
            }
            let place = *places.entry(identities.row(key)).or_insert(pairs.len());
            match pairs.get_mut(place) {
                None => pairs.push((key, value)),
                Some(earlier) if last_wins => earlier.1 = value,
                Some(_) => {
                    let key = array_value_to_string(keys, key)?;
                    return Err(invalid!(
                        "a map has the key {key} twice; set {POLICY} to LAST_WIN to keep the last value"
                    ));
                }
            }
        }
        Ok(Some(()))
    })?;
    let side = |array, position: fn(&Pair) -> usize| select(array, pairs.iter().map(|pair| Some(position(pair))));
    shape.maps(side(keys, |pair| pair.0)?, side(values, |pair| pair.1)?)
}

fn pair_arrays(args: &Args) -> Result<ArrayRef> {
    let (keys, values) = (Lists::of(args, 0)?, Lists::of(args, 1)?);
    build(args, keys.child(), values.child(), &mut |row, pairs| match keys.get(row).zip(values.get(row)) {
        Some((keys, values)) if keys.len() != values.len() => {
            Err(invalid!("a map cannot have {} keys and {} values", keys.len(), values.len()))
        }
        both => Ok(both.map(|(keys, values)| pairs.extend(keys.zip(values)))),
    })
}

/// A null entry makes the whole map null.
fn pair_entries(args: &Args) -> Result<ArrayRef> {
    let entries = Lists::of(args, 0)?;
    build(args, &entries.field(0)?, &entries.field(1)?, &mut |row, pairs| {
        let range = entries.get(row).filter(|range| !range.clone().any(|entry| entries.elements.is_null(entry)));
        Ok(range.map(|range| pairs.extend(range.map(|entry| (entry, entry)))))
    })
}

fn bind_concat(call: &Call) -> Result<Typed> {
    if let Some(index) = call.args.iter().position(|arg| types::entry(&arg.data_type).is_none()) {
        return Err(call.wrong_type(index, "a map"));
    }
    if call.args.is_empty() {
        return call.cast(bind_map(call)?, &types::map(types::STRING, types::STRING));
    }
    let parts = call.unify("map_concat", call.args.clone())?.into_iter().map(|map| entries(call, map));
    from_entries(call, call.call("array_concat", parts.collect::<Result<_>>()?)?)
}

fn bind_str_to_map(call: &Call) -> Result<Typed> {
    let defaults = &[",", ":"][call.args.len() - 1..];
    call.spell_as(call.name, defaults);
    let mut args = (0..call.args.len()).map(|index| call.text(index)).collect::<Result<Vec<_>>>()?;
    args.extend(defaults.iter().copied().map(Typed::string));
    call.run(args, types::map(types::STRING, types::STRING))
}

fn str_to_map(args: &Args) -> Result<ArrayRef> {
    let inputs = args.reader::<(&str, &str, &str)>(0)?;
    let (mut keys, mut values) = (StringViewBuilder::new(), StringViewBuilder::new());
    let mut compiled: Option<((&str, &str), Regex, Regex)> = None;
    let (mut ranges, mut count) = (Vec::with_capacity(args.rows), 0);
    for row in 0..args.rows {
        let Some((text, between_pairs, within_pair)) = inputs(row) else {
            ranges.push(None);
            continue;
        };
        let patterns = (between_pairs, within_pair);
        let (_, between_pairs, within_pair) = match compiled.take() {
            Some(last) if last.0 == patterns => compiled.insert(last),
            _ => compiled.insert((patterns, Regex::new(between_pairs)?, Regex::new(within_pair)?)),
        };
        let start = count;
        for pair in between_pairs.split(text, -1)? {
            let parts = within_pair.split(pair, 2)?;
            keys.append_value(parts.first().copied().unwrap_or_default());
            values.append_option(parts.get(1));
            count += 1;
        }
        ranges.push(Some(start..count));
    }
    let (keys, values): (ArrayRef, ArrayRef) = (Arc::new(keys.finish()), Arc::new(values.finish()));
    build(args, &keys, &values, &mut |row, pairs| {
        Ok(ranges[row].take().map(|range| pairs.extend(range.map(|at| (at, at)))))
    })
}

/// For each key of either map, a struct of the key and the value in each.
fn join(args: &Args) -> Result<ArrayRef> {
    let sides = [Lists::of(args, 0)?, Lists::of(args, 1)?];
    let keys = [sides[0].field(0)?, sides[1].field(0)?];
    let identities = [set_keys(&keys[0])?, set_keys(&keys[1])?];
    let (mut matches, mut places) = (Vec::<[Option<usize>; 2]>::new(), HashMap::new());
    let shape = Shape::build(args.rows, &mut matches, |row, matches| {
        places.clear();
        for side in 0..2 {
            let Some(entries) = sides[side].get(row) else { return Ok(None) };
            for entry in entries {
                let place = *places.entry(identities[side].row(entry)).or_insert_with(|| {
                    matches.push([None; 2]);
                    matches.len() - 1
                });
                matches[place][side].get_or_insert(entry);
            }
        }
        Ok(Some(()))
    })?;
    let key_picks: Vec<_> =
        matches.iter().map(|entries| (0..2).find_map(|side| Some((side, entries[side]?))).unwrap_or(NULL)).collect();
    let values = |side: usize| select(&sides[side].field(1)?, matches.iter().map(|entries| entries[side]));
    let columns = vec![copy(&[&keys[0], &keys[1]], &key_picks)?, values(0)?, values(1)?];
    shape.lists(structs(returned_element(args)?, columns, matches.len())?)
}
