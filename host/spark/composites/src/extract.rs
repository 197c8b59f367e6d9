//! One part of a value: a struct's field, an array's element or a map's value.

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, Fields};
use stepwell_spark_core::{Args, Call, Context, Function, Result, Typed, coerce, invalid, types};

use crate::arguments::Arguments;
use crate::lists::{Lists, Values, select, struct_field};
use crate::ordering::comparator;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("element_at", 2..=2, bind_element_at).also(&["try_element_at"]),
    Function::scalar("get", 2..=2, |call| array_item(call, call.array(0)?.0, call.arg(1)?)),
    Function::routine("element_at", element_at),
    Function::routine("array_item", item),
    Function::routine("map_value", map_value),
    Function::routine("field", |args| struct_field(&args.array(0)?, field_index(args)?)),
    Function::routine("array_field", |args| {
        let lists = Lists::new(&args.array(0)?)?;
        lists.shape().lists(lists.field(field_index(args)?)?)
    }),
];

/// Binds `base[key]`, and `base.name` with the name as a string.
pub fn extract_value(context: &Context, base: Typed, key: Typed) -> Result<Typed> {
    let fields = base.interval;
    Ok(extract(context, base, key)?.inheriting(fields))
}

fn extract(context: &Context, base: Typed, key: Typed) -> Result<Typed> {
    let field_name = key.constant_string();
    let item_name = format!("{}[{}]", base.name, key.name);
    let element = types::element(&base.data_type).cloned();
    match (base.data_type.clone(), element, field_name) {
        (DataType::Struct(fields), _, Some(name)) => {
            let spelling = format!("{}.{name}", base.name);
            let index = find_field(&fields, &name, &base)?;
            Ok(field_at(context, base, index)?.named(spelling))
        }
        (DataType::Struct(_), ..) => {
            Err(invalid!("a field of the struct {} needs a constant name, not {}", base.name, key.name))
        }
        (_, Some(DataType::Struct(fields)), Some(name)) => {
            let spelling = format!("{}.{name}", base.name);
            let index = find_field(&fields, &name, &base)?;
            let returns = types::array(fields[index].data_type().clone());
            Ok(context.routine("array_field", vec![base, Typed::literal(index as i32)], returns)?.named(spelling))
        }
        (_, Some(_), _) => Ok(array_item(context, base, key)?.named(item_name)),
        (other, ..) => {
            let (key_type, value_type) = types::entry(&other).ok_or_else(|| {
                invalid!("cannot take {} from {}, which is {}", key.name, base.name, base.type_name())
            })?;
            if !coerce::is_implicit(&key.data_type, key_type) {
                return Err(invalid!(
                    "the keys of {} are {}, but {} is {}",
                    base.name,
                    types::name(key_type),
                    key.name,
                    key.type_name()
                ));
            }
            Ok(context
                .routine("map_value", vec![base, context.cast(key, key_type)?], value_type.clone())?
                .named(item_name))
        }
    }
}

/// A struct's field by its position, named as the field is.
pub fn field_at(context: &Context, base: Typed, index: usize) -> Result<Typed> {
    let field = match &base.data_type {
        DataType::Struct(fields) => fields.get(index).cloned(),
        _ => None,
    };
    let field = field.ok_or_else(|| invalid!("{} has no field {}", base.name, index + 1))?;
    let fields = base.interval;
    let value = context.routine("field", vec![base, Typed::literal(index as i32)], field.data_type().clone())?;
    Ok(value.named(field.name()).inheriting(fields))
}

fn find_field(fields: &Fields, name: &str, base: &Typed) -> Result<usize> {
    let wanted = name.to_lowercase();
    let mut matches = (0..fields.len()).filter(|&index| fields[index].name().to_lowercase() == wanted);
    match (matches.next(), matches.next()) {
        (Some(index), None) => Ok(index),
        (Some(_), Some(_)) => Err(invalid!("{} has more than one field named {name}", base.name)),
        (None, _) => {
            let names: Vec<&str> = fields.iter().map(|field| field.name().as_str()).collect();
            Err(invalid!("{} has no field named {name}; it has {}", base.name, names.join(", ")))
        }
    }
}

fn field_index(args: &Args) -> Result<usize> {
    Ok(args.first::<i32>(1)?.unwrap_or(0) as usize)
}

/// The element at an index from 0.
pub fn array_item(context: &Context, array: Typed, index: Typed) -> Result<Typed> {
    match types::element(&array.data_type).cloned() {
        Some(element) if index.data_type.is_integer() || index.data_type.is_null() => {
            context.routine("array_item", vec![array, context.cast(index, &types::INT)?], element)
        }
        _ => Err(invalid!(
            "an index into {} must be an integer, but {} is {}",
            array.name,
            index.name,
            index.type_name()
        )),
    }
}

fn item(args: &Args) -> Result<ArrayRef> {
    let (lists, index) = (Lists::of(args, 0)?, args.reader::<i32>(1)?);
    select(lists.child(), (0..args.rows).map(|row| lists.get(row)?.nth(usize::try_from(index(row)?).ok()?)))
}

fn bind_element_at(call: &Call) -> Result<Typed> {
    let base = call.arg(0)?;
    match (types::element(&base.data_type), types::entry(&base.data_type)) {
        (Some(element), _) => call.routine("element_at", vec![base.clone(), call.int(1)?], element.clone()),
        (_, Some((_, value))) => {
            let (map, key) = call.map_and_key(coerce::tightest)?;
            call.routine("map_value", vec![map, key], value.clone())
        }
        _ => Err(call.wrong_type(0, "an array or a map")),
    }
}

fn element_at(args: &Args) -> Result<ArrayRef> {
    let (lists, index) = (Lists::of(args, 0)?, args.reader::<i32>(1)?);
    let positions = (0..args.rows).map(|row| match (lists.get(row), index(row)) {
        (Some(_), Some(0)) => Err(invalid!("the index of element_at cannot be 0: the first element is 1, the last -1")),
        (Some(mut range), Some(index @ 1..)) => Ok(range.nth(index as usize - 1)),
        (Some(mut range), Some(index)) => Ok(range.nth_back(index.unsigned_abs() as usize - 1)),
        _ => Ok(None),
    });
    select(lists.child(), positions.collect::<Result<Vec<_>>>()?.into_iter())
}

fn map_value(args: &Args) -> Result<ArrayRef> {
    let (maps, keys) = (Lists::of(args, 0)?, Values::of(args, 1)?);
    let compare = comparator(&maps.field(0)?, &keys.array)?;
    let positions = (0..args.rows).map(|row| {
        let key = keys.get(row)?;
        maps.get(row)?.find(|&entry| compare(entry, key).is_eq())
    });
    select(&maps.field(1)?, positions)
}
