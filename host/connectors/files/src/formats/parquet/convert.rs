//! From the values that Arrow's reader gives to those that Spark would.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, IntervalMonthDayNanoArray, MapArray, StructArray, new_null_array};
use arrow::datatypes::{DataType, FieldRef, Fields, IntervalMonthDayNano};
use stepwell_spark_core::{Result, Zone, cast, invalid, types};

use crate::formats::calendar::Calendars;
use crate::formats::evolution::find_field;
use crate::formats::values::as_in_spark;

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
    as_in_spark(array, calendars)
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
