//! Spark's order and equality for values of any type: nulls first, NaN last and equal to itself.

use arrow::array::{Array, ArrayRef, DynComparator, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, Rows, SortField};
use stepwell_spark_core::Result;
use stepwell_spark_core::floats::{comparable, with_one_nan};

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
