//! Spark's functions over many values: those on arrays, maps, structs, JSON, CSV and XML text, the ones that
//! take lambdas, hashes, generators, aggregates and window functions.
//!
//! Most functions on arrays and maps never look at the type of an element. They work out which
//! positions of the flat child array make up each result, and Arrow copies those in one pass.

mod aggregates;
mod arguments;
mod arrays;
mod body;
mod extract;
mod formats;
mod generators;
mod hash;
mod lambdas;
mod lists;
mod maps;
mod ordering;
mod program;
mod seeded;
mod structs;
mod windows;

use stepwell_spark_core::Function;

pub use aggregates::{
    decode_aggregate, encode_aggregate, has_growing_state, is_order_sensitive, is_ordered_sum, spill_group,
};
pub use extract::{extract_value, field_at};
pub use lambdas::{decode_function, encode_function, lambda_body};
pub use program::{Assignment, OUTPUTS_A_GROUP, decode_program, encode_program, program};

/// Every function and routine of this crate, for a [`Library`](stepwell_spark_core::Library).
pub fn tables() -> Vec<&'static [Function]> {
    let own = [
        extract::FUNCTIONS,
        generators::FUNCTIONS,
        hash::FUNCTIONS,
        lambdas::FUNCTIONS,
        maps::FUNCTIONS,
        seeded::FUNCTIONS,
        structs::FUNCTIONS,
        windows::FUNCTIONS,
    ];
    [&own, aggregates::TABLES, arrays::TABLES, formats::TABLES].concat()
}
