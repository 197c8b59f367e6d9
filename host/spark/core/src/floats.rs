//! Spark has one zero and one NaN, where Arrow tells values apart by their bits.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, make_array};
use arrow::datatypes::{DataType, Float32Type, Float64Type};

use crate::{Context, Function, Result, Typed, types};

pub(crate) static ROUTINES: &[Function] = &[Function::routine("normalize_floats", |args| comparable(&args.array(0)?))];

/// The value as joins and groupings compare it, so that equal keys hash alike.
pub fn normalize_key(context: &Context, value: Typed) -> Result<Typed> {
    if !types::contains(&value.data_type, &DataType::is_floating) {
        return Ok(value);
    }
    let expr = context.routine("normalize_floats", vec![value.clone()], value.data_type.clone())?.expr;
    Ok(Typed { expr, ..value })
}

/// Rewrites floating-point values at any depth so that Arrow, which compares their bits, agrees with Spark.
pub fn comparable(array: &ArrayRef) -> Result<ArrayRef> {
    // Adding zero turns -0.0 into 0.0.
    with_one_nan(array, 0.0)
}

/// Adds `zero` to each floating-point value, and gives every NaN the same bits.
pub fn with_one_nan(array: &ArrayRef, zero: f32) -> Result<ArrayRef> {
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

/// Processors make NaNs with the sign bit set, which Arrow would sort first. Spark's NaN is the greatest double.
#[inline]
pub fn one_nan(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value }
}
