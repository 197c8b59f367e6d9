//! Spark's order and equality for values of any type: nulls first, NaN last and equal to itself.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, DynComparator, make_array, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, Float32Type, Float64Type};
use arrow::row::{RowConverter, Rows, SortField};
use stepwell_spark_core::{Result, types};

/// Rewrites floating-point values at any depth so that Arrow, which compares their bits, agrees with Spark.
pub fn comparable(array: &ArrayRef) -> Result<ArrayRef> {
    // Adding zero turns -0.0 into 0.0.
    with_one_nan(array, 0.0)
}

/// Adds `zero` to each floating-point value, and gives every NaN the same bits.
fn with_one_nan(array: &ArrayRef, zero: f32) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::Float32 => {
            let values = array.as_primitive::<Float32Type>();
            Arc::new(values.unary::<_, Float32Type>(|value| if value.is_nan() { f32::NAN } else { value + zero }))
        }
        DataType::Float64 => {
            let (values, zero) = (array.as_primitive::<Float64Type>(), f64::from(zero));
            Arc::new(values.unary::<_, Float64Type>(|value| one_nan(value + zero)))
        }
        nested if types::contains(nested, &DataType::is_floating) => {
            let data = array.to_data();
            let children = data.child_data().iter().map(|child| Ok(comparable(&make_array(child.clone()))?.to_data()));
            let children = children.collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => array.clone(),
    })
}

/// Gives every NaN the bits that `total_cmp` sorts last.
pub fn one_nan(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value }
}

/// Compares a position of `left` with one of `right`.
pub fn comparator(left: &ArrayRef, right: &ArrayRef) -> Result<DynComparator> {
    Ok(make_comparator(&comparable(left)?, &comparable(right)?, SortOptions::default())?)
}

pub fn converter(data_types: impl IntoIterator<Item = DataType>) -> Result<RowConverter> {
    Ok(RowConverter::new(data_types.into_iter().map(SortField::new).collect())?)
}

/// Bytes that are equal for values that are the same member of a set or key of a map.
/// There Spark tells -0.0 from 0.0, unless they are inside an array or a struct.
pub fn set_keys(array: &ArrayRef) -> Result<Rows> {
    Ok(converter([array.data_type().clone()])?.convert_columns(&[with_one_nan(array, -0.0)?])?)
}
