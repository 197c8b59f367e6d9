//! Functions on arrays.

mod build;
mod edit;
mod order;
mod search;
mod sequence;
mod sets;

use stepwell_spark_core::{Call, Function, Result, Typed};

use crate::arguments::Arguments;

pub use build::{make_array, zip};

pub const TABLES: &[&[Function]] =
    &[build::FUNCTIONS, edit::FUNCTIONS, order::FUNCTIONS, search::FUNCTIONS, sequence::FUNCTIONS, sets::FUNCTIONS];

/// Binds a function from one array to another of the same type.
fn same_type(call: &Call) -> Result<Typed> {
    let (array, _) = call.array_or_null(0)?;
    call.run(vec![array.clone()], array.data_type)
}
