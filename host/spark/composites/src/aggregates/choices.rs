//! Binds the aggregates that give back one or more of their input's values.

use datafusion::common::ScalarValue;
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::functions_window::nth_value::{first_value_udwf, last_value_udwf};
use datafusion::logical_expr::WindowFrame;
use stepwell_spark_core::{Call, Function, Modifiers, Param, Result, Typed, types};

use super::ranked::Choice;
use super::running::Operator;
use super::{Spec, apply, spell, totals};
use crate::arguments::Arguments;

pub static FUNCTIONS: &[Function] = &[
    Function::aggregate("min", 1..=1, extreme).also(&["max"]),
    Function::aggregate("min_by", 2..=2, |call| choose_by(call, Choice::MinBy, call.arg(1)?)),
    Function::aggregate("max_by", 2..=2, |call| choose_by(call, Choice::MaxBy, call.arg(1)?)),
    Function::aggregate("first", 1..=2, by_position).also(&["first_value", "any_value", "last", "last_value"]),
    Function::aggregate("mode", 1..=1, |call| one_of(call, Spec::Mode, call.args.clone())),
    Function::aggregate("collect_list", 1..=1, |call| {
        spell(call, "collect_list", &call.arg_names());
        apply(call, Spec::CollectList, call.args.clone())
    })
    .also(&["array_agg"]),
    Function::aggregate("collect_set", 1..=1, |call| {
        if types::contains(&call.arg(0)?.data_type, &|part| types::entry(part).is_some()) {
            return Err(call.wrong_type(0, "a value with no map in it"));
        }
        apply(call, Spec::CollectSet, call.args.clone())
    }),
];

/// Applies an aggregate whose result is one of the first argument's values.
fn one_of(call: &Call, spec: Spec, args: Vec<Typed>) -> Result<Typed> {
    Ok(apply(call, spec, args)?.with_interval(call.arg(0)?.interval))
}

fn choose_by(call: &Call, choice: Choice, rank: Typed) -> Result<Typed> {
    call.require_order(&rank.data_type)?;
    one_of(call, Spec::Choose(choice), vec![call.arg(0)?, rank])
}

fn extreme(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    let (stock, operator, choice) = if call.name == "min" {
        (min_udaf(), Operator::Min, Choice::MinBy)
    } else {
        (max_udaf(), Operator::Max, Choice::MaxBy)
    };
    // DataFusion's own mistake NaN, the infinities, and nulls inside a value.
    if value.data_type.is_floating() {
        apply(call, Spec::Running(operator), vec![value])
    } else if value.data_type == types::BOOLEAN {
        totals::logical(call, call.name == "min")
    } else if types::is_atomic(&value.data_type) {
        Ok(Typed { expr: call.aggregate(stock, vec![value.expr.clone()]), nullable: true, ..value })
    } else {
        choose_by(call, choice, value)
    }
}

fn by_position(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    let ignore_nulls = call.modifiers.ignore_nulls
        || match (call.args.len() > 1).then(|| call.constant(1, Param::Boolean)).transpose()? {
            None => false,
            Some(ScalarValue::Boolean(Some(ignore_nulls))) => ignore_nulls,
            Some(_) => return Err(call.wrong_type(1, "true or false")),
        };
    // `IGNORE NULLS` makes Spark forget by which of its names the function was called.
    let name = if call.modifiers.ignore_nulls && call.name != "any_value" {
        call.name.trim_end_matches("_value")
    } else {
        call.name
    };
    spell(call, name, &value.name);
    let is_last = call.name.starts_with("last");
    // The window function would search a growing frame anew for each row, and hold a whole partition in memory.
    let is_better_as_aggregate = |frame: &WindowFrame| {
        frame.start_bound.is_unbounded() && (is_last && ignore_nulls || frame.end_bound.is_unbounded())
    };
    match &call.modifiers.over {
        Some(over) if !is_better_as_aggregate(&over.frame) => {
            let function = if is_last { last_value_udwf() } else { first_value_udwf() };
            let expr = Modifiers { ignore_nulls, ..call.modifiers.clone() }.windowed(
                over,
                function.into(),
                vec![value.expr.clone()],
            );
            Ok(Typed { expr, nullable: true, ..value })
        }
        _ => one_of(
            call,
            Spec::Choose(if is_last { Choice::Last { ignore_nulls } } else { Choice::First { ignore_nulls } }),
            vec![value],
        ),
    }
}
