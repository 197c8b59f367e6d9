//! Binds counts, sums, averages and the logical and bitwise aggregates.

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, i256};
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator as Infix, cast, lit, when};
use stepwell_spark_core::floats::normalize_key;
use stepwell_spark_core::{Args, Call, Function, MANY, Param, Result, Typed, decimal, invalid, types};

use super::running::Operator;
use super::{Spec, apply};
use crate::arguments::unless_null;

pub static FUNCTIONS: &[Function] = &[
    Function::aggregate("count", 1..=MANY, |call| count(call, call.args.clone())),
    Function::aggregate("count_if", 1..=1, |call| {
        let hit = when(call.arg_as(0, Param::Boolean)?.expr, lit(true)).end()?;
        count(call, vec![Typed::new(hit, types::BOOLEAN, true)])
    }),
    Function::aggregate("sum", 1..=1, bind_sum).also(&["try_sum"]),
    Function::aggregate("avg", 1..=1, |call| average(call, summand(call)?)).also(&["mean", "try_avg"]),
    Function::aggregate("bool_and", 1..=1, |call| logical(call, true)).also(&["every"]),
    Function::aggregate("bool_or", 1..=1, |call| logical(call, false)).also(&["any", "some"]),
    Function::aggregate("bit_and", 1..=1, |call| bitwise(call, Operator::And)),
    Function::aggregate("bit_or", 1..=1, |call| bitwise(call, Operator::Or)),
    Function::aggregate("bit_xor", 1..=1, |call| bitwise(call, Operator::Xor)),
    Function::routine("decimal_sum", |args| args.map(|sum: i128| decimal::fit(sum, 38))),
    Function::routine("decimal_mean", decimal_mean),
    Function::routine("double_mean", |args| args.map(|(sum, count): (f64, i64)| sum / count as f64)),
    Function::routine("to_units", |args| match args.data_type(0)? {
        &types::YEAR_MONTH => args.map(|months: i32| i128::from(months)),
        _ => args.map(|units: i64| i128::from(units)),
    }),
    Function::routine("from_units", from_units),
];

pub fn count(call: &Call, args: Vec<Typed>) -> Result<Typed> {
    let expr = match args.as_slice() {
        [only] if !call.modifiers.distinct => {
            // DataFusion answers `count(1)` from a file's statistics, and reads no column for it.
            let every_row = only.expr.as_literal().is_some_and(|value| !value.is_null());
            call.aggregate(count_udaf(), vec![if every_row { lit(1_i64) } else { only.expr.clone() }])
        }
        _ if !call.modifiers.distinct => call.aggregate(count_udaf(), vec![unless_null(&args, lit(true))?]),
        _ => {
            let mut keys = args.into_iter().map(|arg| normalize_key(call, arg)).collect::<Result<Vec<_>>>()?;
            // DataFusion takes `count(DISTINCT a, a)` for a count of one column, and then fails on the second.
            keys.dedup_by(|a, b| a.expr == b.expr);
            apply(call, Spec::Count, keys)?.expr
        }
    };
    Ok(Typed::new(expr, types::LONG, false))
}

/// The argument as a number or an interval.
fn summand(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    match &value.data_type {
        interval if types::is_interval(interval) => Ok(value),
        DataType::Timestamp(_, Some(_)) => call.cast(value, &types::DOUBLE),
        _ => call.arg_as(0, Param::Numeric),
    }
}

fn bind_sum(call: &Call) -> Result<Typed> {
    let value = summand(call)?;
    match value.data_type {
        _ if types::is_interval(&value.data_type) => exact_units(call, value, |units| decimal_sum(call, units)),
        DataType::Decimal128(..) => decimal_sum(call, value),
        _ if value.data_type.is_floating() => double_sum(call, value),
        _ if call.name == "try_sum" => {
            exact_units(call, call.cast(value, &types::LONG)?, |units| decimal_sum(call, units))
        }
        _ if call.modifiers.distinct => {
            apply(call, Spec::Running(Operator::Sum), vec![call.cast(value, &types::LONG)?])
        }
        _ => Ok(Typed::new(call.aggregate(sum_udaf(), vec![call.cast(value, &types::LONG)?.expr]), types::LONG, true)),
    }
}

fn double_sum(call: &Call, value: Typed) -> Result<Typed> {
    let value = call.cast(value, &types::DOUBLE)?;
    let value = if call.modifiers.distinct { normalize_key(call, value)? } else { value };
    apply(call, Spec::Running(Operator::Sum), vec![value])
}

fn decimal_sum(call: &Call, value: Typed) -> Result<Typed> {
    let (precision, scale) = decimal::of_type(&value.data_type).unwrap_or((38, 0));
    let returns = decimal::bounded(i32::from(precision) + 10, scale.into());
    // DataFusion's sum does not check for overflow, which ten more digits rule out. It rewrites
    // `sum(x + 1)` in a way that changes a decimal's type, and with `DISTINCT` it has a set for each group.
    let is_addition = matches!(value.expr, Expr::BinaryExpr(BinaryExpr { op: Infix::Plus, .. }));
    if precision <= 28 && !is_addition && !call.modifiers.distinct {
        return Ok(Typed::new(call.aggregate(sum_udaf(), vec![value.expr]), returns, true));
    }
    call.routine("decimal_sum", vec![apply(call, Spec::Running(Operator::Sum), vec![value])?], returns)
}

/// Aggregates a long or an interval as a decimal, and turns the result back.
/// An overflow is an error, or null for `try_`.
fn exact_units(call: &Call, value: Typed, aggregate: impl Fn(Typed) -> Result<Typed>) -> Result<Typed> {
    let (returns, fields) = (value.data_type.clone(), value.interval);
    let total = aggregate(call.routine("to_units", vec![value], types::decimal(19, 0))?)?;
    Ok(call
        .routine("from_units", vec![total, Typed::literal(call.name.starts_with("try_"))], returns)?
        .with_interval(fields))
}

fn from_units(args: &Args) -> Result<ArrayRef> {
    fn narrow<T: TryFrom<i128>>((units, lenient): (i128, bool)) -> Result<Option<T>> {
        match T::try_from(units) {
            Err(_) if !lenient => Err(invalid!("a sum of intervals overflows")),
            fitted => Ok(fitted.ok()),
        }
    }
    if *args.return_type == types::YEAR_MONTH { args.map(narrow::<i32>) } else { args.map(narrow::<i64>) }
}

/// A sum over a count, so that a query that also asks for either of those computes it once.
pub fn average(call: &Call, value: Typed) -> Result<Typed> {
    let of_decimals = |value: Typed, returns| {
        call.routine("decimal_mean", vec![decimal_sum(call, value.clone())?, count(call, vec![value])?], returns)
    };
    match value.data_type {
        _ if types::is_interval(&value.data_type) => {
            let fields = stepwell_spark_core::interval::Fields::widest(&value.data_type);
            // Spark divides a sum that is an interval itself, and may overflow.
            let sum = exact_units(call, value.clone(), |units| decimal_sum(call, units))?;
            let mean = exact_units(call, value, |units| of_decimals(units, types::decimal(19, 0)))?;
            Ok(Typed { expr: unless_null(&[sum], mean.expr)?, interval: Some(fields), ..mean })
        }
        DataType::Decimal128(precision, scale) => {
            of_decimals(value, decimal::bounded(i32::from(precision) + 4, i32::from(scale) + 4))
        }
        _ => call.routine(
            "double_mean",
            vec![double_sum(call, value.clone())?, count(call, vec![value])?],
            types::DOUBLE,
        ),
    }
}

fn decimal_mean(args: &Args) -> Result<ArrayRef> {
    let (&DataType::Decimal128(_, sum_scale), &DataType::Decimal128(precision, scale)) =
        (args.data_type(0)?, args.return_type)
    else {
        return Err(invalid!("a decimal average needs a decimal sum"));
    };
    let shift = decimal::power_of_ten((scale - sum_scale).into()).unwrap_or(1);
    args.map(|(sum, count): (i128, i64)| {
        // Spark divides as doubles where those hold enough digits, which now and then rounds otherwise.
        if precision <= 15 {
            let mean = sum as f64 / count as f64 / decimal::power_of_ten(sum_scale.into())? as f64;
            return decimal::from_double(mean, precision, scale);
        }
        let (twice, count) = (i256::from_i128(sum) * i256::from_i128(2 * shift), i256::from_i128(count.into()));
        let rounded = (twice + count * twice.signum()).checked_div(count + count)?;
        decimal::fit(rounded.to_i128()?, precision)
    })
}

/// The least or the greatest, which unlike DataFusion's `bool_and` also work in a moving frame.
pub fn logical(call: &Call, all: bool) -> Result<Typed> {
    let flags = cast(call.arg_as(0, Param::Boolean)?.expr, types::BYTE);
    let extreme = call.aggregate(if all { min_udaf() } else { max_udaf() }, vec![flags]);
    Ok(Typed::new(extreme.eq(lit(1_i8)), types::BOOLEAN, true))
}

fn bitwise(call: &Call, operator: Operator) -> Result<Typed> {
    let value = call.arg_as(0, Param::Integral)?;
    let returns = value.data_type.clone();
    call.cast(apply(call, Spec::Running(operator), vec![call.cast(value, &types::LONG)?])?, &returns)
}
