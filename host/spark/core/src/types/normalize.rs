//! Brings any Arrow type or array to the canonical one.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, MapArray, StructArray, make_array, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, IntervalUnit};

use super::views::to_views;
use super::{BINARY, CALENDAR_INTERVAL, DATE, DAY_TIME, FLOAT, INT, LONG, SHORT, STRING, TIMESTAMP_NTZ};
use crate::{Result, invalid, unsupported};

/// The canonical type that holds the values of `data_type`.
pub fn canonical(data_type: &DataType) -> Result<DataType> {
    use DataType as T;
    Ok(match data_type {
        T::Null | T::Boolean | T::Int8 | T::Int16 | T::Int32 | T::Int64 | T::Float32 | T::Float64 => data_type.clone(),
        T::UInt8 => SHORT,
        T::UInt16 => INT,
        T::UInt32 => LONG,
        T::UInt64 => super::decimal(20, 0),
        T::Float16 => FLOAT,
        T::Utf8 | T::LargeUtf8 | T::Utf8View => STRING,
        T::Binary | T::LargeBinary | T::BinaryView | T::FixedSizeBinary(_) => BINARY,
        T::Date32 | T::Date64 => DATE,
        T::Timestamp(_, Some(_)) => super::timestamp(),
        T::Timestamp(_, None) => TIMESTAMP_NTZ,
        T::Duration(_) => DAY_TIME,
        T::Interval(IntervalUnit::YearMonth) => data_type.clone(),
        T::Interval(_) => CALENDAR_INTERVAL,
        T::Decimal32(p, s) | T::Decimal64(p, s) | T::Decimal128(p, s) | T::Decimal256(p, s) if *p <= 38 && *s >= 0 => {
            super::decimal(*p, *s)
        }
        T::List(item) | T::LargeList(item) | T::ListView(item) | T::LargeListView(item) | T::FixedSizeList(item, _) => {
            super::array(canonical(item.data_type())?)
        }
        T::Struct(fields) => {
            let fields = fields.iter().map(|field| Ok((field.name(), canonical(field.data_type())?)));
            super::structure(fields.collect::<Result<Vec<_>>>()?)
        }
        T::Dictionary(_, values) => canonical(values)?,
        T::RunEndEncoded(_, values) => canonical(values.data_type())?,
        other => match super::entry(other) {
            Some((key, value)) => super::map(canonical(key)?, canonical(value)?),
            None => return Err(unsupported!("the Arrow type {other}")),
        },
    })
}

pub fn normalize(array: &ArrayRef) -> Result<ArrayRef> {
    conform(array, &canonical(array.data_type())?)
}

/// The same values in the layout of `to`, canonical or not. Struct fields match by position. This is not
/// Spark's cast: a value that does not fit is an error.
pub fn conform(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    match (array.data_type(), to) {
        (from, _) if from == to => Ok(array.clone()),
        (DataType::Null, _) => Ok(new_null_array(to, array.len())),
        (DataType::Utf8, DataType::Utf8View) => Ok(Arc::new(to_views(array.as_string()))),
        (DataType::Dictionary(_, values), _) => conform(&cast_with_options(array, values, &strict)?, to),
        (DataType::Timestamp(_, from), DataType::Timestamp(unit, _)) => {
            let scaled = cast_with_options(array, &DataType::Timestamp(*unit, from.clone()), &strict)?;
            Ok(make_array(scaled.to_data().into_builder().data_type(to.clone()).build()?))
        }
        (DataType::LargeList(item) | DataType::FixedSizeList(item, _), DataType::List(_)) => {
            conform(&cast_with_options(array, &DataType::List(item.clone()), &strict)?, to)
        }
        _ => match convert_children(array, to, &conform)? {
            Some(converted) => Ok(converted),
            None => Ok(cast_with_options(array, to, &strict)?),
        },
    }
}

/// Rebuilds an array, map or struct as the same kind of type `to`. Gives `None` for any other pair of types.
pub fn convert_children(
    array: &ArrayRef,
    to: &DataType,
    convert: &dyn Fn(&ArrayRef, &DataType) -> Result<ArrayRef>,
) -> Result<Option<ArrayRef>> {
    let nulls = array.nulls().cloned();
    Ok(Some(match (array.data_type(), to) {
        (DataType::List(_), DataType::List(item)) => {
            let list = array.as_list::<i32>();
            let values = convert(list.values(), item.data_type())?;
            Arc::new(ListArray::try_new(item.clone(), list.offsets().clone(), values, nulls)?)
        }
        (DataType::Map(..), DataType::Map(field, sorted)) => {
            let map = array.as_map();
            let entries = convert(&(Arc::new(map.entries().clone()) as ArrayRef), field.data_type())?;
            let entries = entries.as_struct_opt().ok_or_else(|| invalid!("a map's entries must be structs"))?;
            Arc::new(MapArray::try_new(field.clone(), map.offsets().clone(), entries.clone(), nulls, *sorted)?)
        }
        (DataType::Struct(from), DataType::Struct(fields)) if from.len() == fields.len() => {
            let children = array.as_struct().columns().iter().zip(fields);
            let children = children.map(|(child, field)| convert(child, field.data_type())).collect::<Result<_>>()?;
            Arc::new(StructArray::try_new_with_length(fields.clone(), children, nulls, array.len())?)
        }
        _ => return Ok(None),
    }))
}
