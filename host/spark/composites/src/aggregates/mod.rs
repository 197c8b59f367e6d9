//! Aggregates, which also work with `OVER`.
//!
//! Counts, exact sums and most minima and maxima are DataFusion's. Every other aggregate is a
//! [`Spec`]: a plain description that an executor can rebuild, and that picks a [`Reducer`](reducer::Reducer).

mod accumulators;
mod bytes;
mod choices;
mod encoded;
mod moments;
mod percentiles;
mod quantiles;
mod reducer;
mod running;
mod sketches;
mod spec;
mod statistics;
mod tally;
mod totals;

use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;
use stepwell_spark_core::{Call, Function, Modifiers, Result, Typed};

use spec::Spec;
pub use spec::{decode_aggregate, encode_aggregate, is_order_sensitive};

pub const TABLES: &[&[Function]] = &[choices::FUNCTIONS, statistics::FUNCTIONS, totals::FUNCTIONS];

/// Applies one of our own aggregates under the call's modifiers.
fn apply(call: &Call, spec: Spec, args: Vec<Typed>) -> Result<Typed> {
    let input = args.first().map_or(DataType::Null, |arg| arg.data_type.clone());
    let returns = spec.return_type(&input);
    let modifiers = Modifiers { ignore_nulls: false, ..call.modifiers.clone() };
    let exprs: Vec<Expr> = args.into_iter().map(|arg| arg.expr).collect();
    Ok(Typed::new(modifiers.aggregate(spec.into_function(), exprs), returns, true))
}

/// Spells the call as `name(arguments)`, with `DISTINCT` if it has that.
fn spell(call: &Call, name: &str, arguments: &str) {
    call.spell(format!("{name}({}{arguments})", if call.modifiers.distinct { "DISTINCT " } else { "" }));
}

/// The value as grouping compares it, with one zero and one NaN.
fn as_key(call: &Call, value: Typed) -> Result<Typed> {
    if !stepwell_spark_core::types::contains(&value.data_type, &DataType::is_floating) {
        return Ok(value);
    }
    let returns = value.data_type.clone();
    call.routine("distinct_key", vec![value], returns)
}
