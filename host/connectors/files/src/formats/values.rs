//! The last step for the values of any typed format.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{ArrowPrimitiveType, DataType, Float32Type, Float64Type};
use stepwell_spark_core::Result;

use super::calendar::Calendars;

/// An array of a canonical type that is not nested, with one NaN and in the Gregorian calendar.
pub(super) fn as_in_spark(array: ArrayRef, calendars: Calendars) -> Result<ArrayRef> {
    match array.data_type() {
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
