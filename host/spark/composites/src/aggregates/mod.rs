//! Aggregates, which also work with `OVER`.
//!
//! Plain counts, exact sums and most minima and maxima are DataFusion's. Every other aggregate is a [`Spec`]: a plain
//! description that an executor can rebuild. It picks a [`Reducer`](reducer::Reducer), which folds a group's rows into
//! a state, or a [`Collector`](collected::Collector), which keeps their values and can spill them.

mod accumulators;
mod bag;
mod bytes;
mod cardinality;
mod choices;
mod codec;
mod collected;
mod collections;
mod distinct;
mod histogram;
mod hll;
mod moments;
mod percentiles;
mod quantiles;
mod ranked;
mod reducer;
mod running;
mod runs;
mod sketches;
mod spec;
mod statistics;
mod totals;

use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;
use stepwell_spark_core::{Call, Function, Modifiers, Result, Typed};

pub use collected::spill_group;
use spec::Spec;
pub use spec::{decode_aggregate, encode_aggregate, has_growing_state, is_order_sensitive, is_ordered_sum};

pub const TABLES: &[&[Function]] = &[choices::FUNCTIONS, hll::FUNCTIONS, statistics::FUNCTIONS, totals::FUNCTIONS];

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
