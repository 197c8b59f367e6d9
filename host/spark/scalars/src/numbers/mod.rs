//! Mathematics, rounding, and numbers as text.

mod bases;
mod layout;
mod math;
mod picture;
mod rounding;

use crate::prelude::*;

pub(crate) fn tables() -> [&'static [Function]; 6] {
    [bases::FUNCTIONS, layout::FUNCTIONS, math::UNARY, math::FUNCTIONS, picture::FUNCTIONS, rounding::FUNCTIONS]
}

/// Processors make NaNs with the sign bit set, which Arrow would sort first. Spark's NaN is the greatest double.
#[inline]
pub(crate) fn canonical(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value }
}
