//! Mathematics, rounding, and numbers as text.

mod bases;
mod format_number;
mod math;
mod picture;
mod rounding;

use crate::prelude::*;

pub(crate) fn tables() -> [&'static [Function]; 6] {
    [bases::FUNCTIONS, format_number::FUNCTIONS, math::UNARY, math::FUNCTIONS, picture::FUNCTIONS, rounding::FUNCTIONS]
}
