//! From the values that Arrow's reader gives to those that Spark would.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, IntervalMonthDayNanoArray, MapArray, StructArray, new_null_array};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, FieldRef, Fields, Float32Type, Float64Type, IntervalMonthDayNano,
};
use stepwell_spark_core::{Result, Zone, cast, invalid, types};

use super::calendar::Calendars;
use crate::input::same_name;

/// The field of that name, or else of that name in another case.
pub(super) fn find_field<'a>(fields: &'a Fields, name: &str) -> Option<(usize, &'a FieldRef)> {
    fields.find(name).or_else(|| fields.iter().enumerate().find(|(_, field)| same_name(field.name(), name)))
}

/// Spark learns that a struct or an array is there from the leaves that it reads. With none, the value is null.
fn has_wanted_leaf(stored: &DataType, wanted: &DataType) -> bool {
    match (stored, wanted) {
        (DataType::Struct(stored), DataType::Struct(wanted)) => wanted.iter().any(|wanted| {
            let found = find_field(stored, wanted.name());
            found.is_some_and(|(_, stored)| has_wanted_leaf(stored.data_type(), wanted.data_type()))
        }),
        (DataType::List(stored), DataType::List(wanted)) => has_wanted_leaf(stored.data_type(), wanted.data_type()),
        _ => true,
    }
}

/// The stored column without the fields of structs that nobody wants, which are then never read.
pub(super) fn wanted_part(stored: &FieldRef, wanted: &DataType) -> FieldRef {
    let part = match (stored.data_type(), wanted) {
        (DataType::Struct(fields), DataType::Struct(wanted)) => {
            let part_of = |field: &FieldRef| Some(wanted_part(field, find_field(wanted, field.name())?.1.data_type()));
            let kept: Fields = fields.iter().filter_map(part_of).collect();
            // DataFusion refuses to read a struct without any of its fields.
            DataType::Struct(if kept.is_empty() { fields.clone() } else { kept })
        }
        (DataType::List(item), DataType::List(wanted)) => DataType::List(wanted_part(item, wanted.data_type())),
        _ => return Arc::clone(stored),
    };
    Arc::new(stored.as_ref().clone().with_data_type(part))
}

/// `to` is a canonical type that the column's is readable as.
pub(super) fn convert(array: &ArrayRef, to: &DataType, calendars: Calendars) -> Result<ArrayRef> {
    use DataType as T;
    if !has_wanted_leaf(array.data_type(), to) {
        return Ok(new_null_array(to, array.len()));
    }
    let convert_child = |child: &ArrayRef, to: &DataType| convert(child, to, calendars);
    match (array.data_type(), to) {
        (T::Struct(stored), T::Struct(wanted)) => {
            let child = |field: &FieldRef| match find_field(stored, field.name()) {
                Some((index, _)) => convert_child(array.as_struct().column(index), field.data_type()),
                None => Ok(new_null_array(field.data_type(), array.len())),
            };
            let (children, nulls) = (wanted.iter().map(child).collect::<Result<_>>()?, array.nulls().cloned());
            Ok(Arc::new(StructArray::try_new_with_length(wanted.clone(), children, nulls, array.len())?))
        }
        (T::Map(..), T::Map(field, is_sorted)) => {
            // Writers name keys and values as they like, so these match by position.
            let map = array.as_map();
            let entries: ArrayRef = Arc::new(map.entries().clone());
            let entries = types::convert_children(&entries, field.data_type(), &convert_child)?;
            let entries = entries.ok_or_else(|| invalid!("a map lacks its keys or values"))?.as_struct().clone();
            let (offsets, nulls) = (map.offsets().clone(), map.nulls().cloned());
            Ok(Arc::new(MapArray::try_new(Arc::clone(field), offsets, entries, nulls, *is_sorted)?))
        }
        (T::LargeList(item) | T::FixedSizeList(item, _) | T::ListView(item) | T::LargeListView(item), _) => {
            convert_child(&arrow::compute::cast(array, &T::List(Arc::clone(item)))?, to)
        }
        _ => match types::convert_children(array, to, &convert_child)? {
            Some(list) => Ok(list),
            None => convert_leaf(array, to, calendars),
        },
    }
}

fn convert_leaf(array: &ArrayRef, to: &DataType, calendars: Calendars) -> Result<ArrayRef> {
    let array = match (types::canonical(array.data_type())?, to) {
        (types::BINARY, &types::STRING) => cast::cast_array(&types::normalize(array)?, to, Zone::UTC)?,
        (types::BINARY, &types::CALENDAR_INTERVAL) => intervals(&types::normalize(array)?),
        _ => types::conform(array, to)?,
    };
    match to {
        DataType::Float32 => Ok(with_one_nan::<Float32Type>(array, f32::NAN, f32::is_nan)),
        DataType::Float64 => Ok(with_one_nan::<Float64Type>(array, f64::NAN, f64::is_nan)),
        DataType::Date32 => calendars.dates.read_dates(array),
        DataType::Timestamp(_, Some(_)) => calendars.timestamps.read_timestamps(array),
        _ => Ok(array),
    }
}

/// Arrow orders NaNs by their bits. That of `0.0 / 0.0` in NumPy has its sign set, and would be the least value.
fn with_one_nan<T: ArrowPrimitiveType>(
    array: ArrayRef,
    nan: T::Native,
    is_nan: impl Fn(T::Native) -> bool,
) -> ArrayRef {
    let floats = array.as_primitive::<T>();
    // A loop with no early exit is vectorised.
    let nans: usize = floats.values().iter().map(|value| usize::from(is_nan(*value))).sum();
    if nans == 0 { array } else { Arc::new(floats.unary::<_, T>(|value| if is_nan(value) { nan } else { value })) }
}

/// An INTERVAL is months, days and milliseconds, in four bytes each.
fn intervals(bytes: &ArrayRef) -> ArrayRef {
    let interval = |bytes: &[u8]| {
        let ([months, days, millis], []) = bytes.as_chunks::<4>() else { return None };
        let nanos = i64::from(u32::from_le_bytes(*millis)) * 1_000_000;
        Some(IntervalMonthDayNano::new(i32::from_le_bytes(*months), i32::from_le_bytes(*days), nanos))
    };
    Arc::new(bytes.as_binary::<i32>().iter().map(|bytes| interval(bytes?)).collect::<IntervalMonthDayNanoArray>())
}
