//! Binds the statistical aggregates.

use arrow::array::{Array, ArrayRef, AsArray, make_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::ScalarValue;
use stepwell_spark_core::floats::normalize_key;
use stepwell_spark_core::interval::Fields;
use stepwell_spark_core::{Call, Function, Param, Result, Typed, coerce, types};

use super::histogram::{Histogram, bin_type};
use super::moments::{Relation, Spread};
use super::percentiles::{Fractions, Percentile};
use super::quantiles::Quantiles;
use super::sketches::Sketch;
use super::{Spec, apply, spell, totals};
use crate::arguments::unless_null;

pub static FUNCTIONS: &[Function] = &[
    Function::aggregate("stddev_samp", 1..=1, |call| spread(call, Spread::Deviation { sample: true }))
        .also(&["stddev", "std"]),
    Function::aggregate("stddev_pop", 1..=1, |call| spread(call, Spread::Deviation { sample: false })),
    Function::aggregate("var_samp", 1..=1, |call| spread(call, Spread::Variance { sample: true })).also(&["variance"]),
    Function::aggregate("var_pop", 1..=1, |call| spread(call, Spread::Variance { sample: false })),
    Function::aggregate("skewness", 1..=1, |call| spread(call, Spread::Skewness)),
    Function::aggregate("kurtosis", 1..=1, |call| spread(call, Spread::Kurtosis)),
    Function::aggregate("corr", 2..=2, |call| relation(call, Relation::Correlation)),
    Function::aggregate("covar_samp", 2..=2, |call| relation(call, Relation::Covariance { sample: true })),
    Function::aggregate("covar_pop", 2..=2, |call| relation(call, Relation::Covariance { sample: false })),
    Function::aggregate("regr_r2", 2..=2, |call| relation(call, Relation::Determination)),
    Function::aggregate("regr_sxy", 2..=2, |call| relation(call, Relation::SumOfProducts)),
    Function::aggregate("regr_slope", 2..=2, |call| relation(call, Relation::Slope)),
    Function::aggregate("regr_intercept", 2..=2, |call| relation(call, Relation::Intercept)),
    Function::aggregate("regr_count", 2..=2, |call| totals::count(call, call.args_as(&[Param::Numeric])?)),
    Function::aggregate("regr_avgx", 2..=2, |call| totals::average(call, paired(call, Param::Numeric)?))
        .also(&["regr_avgy"]),
    Function::aggregate("regr_sxx", 2..=2, |call| {
        apply(call, Spec::Spread(Spread::SumOfSquares), vec![paired(call, Param::Double)?])
    })
    .also(&["regr_syy"]),
    Function::aggregate("median", 1..=1, |call| exact(call, Fractions::One(0.5), None, false)),
    Function::aggregate("percentile", 2..=3, |call| {
        if call.args.len() == 2 {
            spell(call, call.name, &format!("{}, 1", call.arg_names()));
        }
        let weight = (call.args.len() > 2).then(|| call.cast(call.arg_as(2, Param::Integral)?, &types::DOUBLE));
        exact(call, fractions(call)?, weight.transpose()?, false)
    }),
    // The third argument is whether `WITHIN GROUP` descends.
    Function::aggregate("percentile_cont", 3..=3, |call| {
        exact(call, fractions(call)?, None, call.constant(2, Param::Boolean)? == true.into())
    })
    .also(&["percentile_disc"]),
    Function::aggregate("percentile_approx", 2..=3, approximate).also(&["approx_percentile"]),
    Function::aggregate("histogram_numeric", 2..=2, histogram),
    Function::aggregate("approx_count_distinct", 1..=2, cardinality),
    Function::aggregate("bitmap_construct_agg", 1..=1, |call| {
        apply(call, Spec::Sketch(Sketch::BitmapOfPositions), call.args_as(&[Param::Long])?)
    }),
    Function::aggregate("bitmap_or_agg", 1..=1, |call| match call.arg(0)?.data_type {
        types::BINARY => apply(call, Spec::Sketch(Sketch::BitmapUnion), call.args.clone()),
        _ => Err(call.wrong_type(0, "binary")),
    }),
    Function::routine("stored_number", |args| {
        Ok(cast(&reinterpret(&args.array(0)?, &stored_type(args.data_type(0)?))?, &types::DOUBLE)?)
    }),
    Function::routine("from_stored_numbers", |args| from_stored_numbers(&args.array(0)?, args.return_type)),
];

fn spread(call: &Call, statistic: Spread) -> Result<Typed> {
    apply(call, Spec::Spread(statistic), call.args_as(&[Param::Double])?)
}

fn relation(call: &Call, statistic: Relation) -> Result<Typed> {
    let mut args = call.args_as(&[Param::Double])?;
    // SQL gives a regression `y` first.
    if matches!(statistic, Relation::Slope | Relation::Intercept) {
        args.reverse();
    }
    apply(call, Spec::Relation(statistic), args)
}

/// The `y` or the `x` of a regression, by the last letter of its name, in the rows that have both.
fn paired(call: &Call, param: Param) -> Result<Typed> {
    let args = call.args_as(&[param])?;
    let value = call.arg_as(usize::from(call.name.ends_with('x')), param)?;
    Ok(Typed::new(unless_null(&args, value.expr)?, value.data_type, true))
}

fn fractions(call: &Call) -> Result<Fractions> {
    let given = call.arg(1)?;
    let is_array = types::element(&given.data_type).is_some();
    let wanted = if is_array { types::array(types::DOUBLE) } else { types::DOUBLE };
    let value = coerce::is_implicit(&given.data_type, &wanted).then(|| call.cast(given, &wanted)).transpose()?;
    let in_range = |fraction: &f64| (0.0..=1.0).contains(fraction);
    let fractions = match value.and_then(|value| value.constant()) {
        Some(ScalarValue::Float64(fraction)) => fraction.filter(in_range).map(Fractions::One),
        Some(ScalarValue::List(list)) if list.is_valid(0) => {
            let all = list
                .value(0)
                .as_primitive::<Float64Type>()
                .iter()
                .map(|fraction| fraction.filter(in_range))
                .collect::<Option<_>>();
            all.map(Fractions::Array)
        }
        _ => None,
    };
    fractions.ok_or_else(|| call.wrong_type(1, "a constant from 0 to 1, or an array of those"))
}

/// The integer type in which a date, a time or an interval is stored.
fn stored_type(data_type: &DataType) -> DataType {
    if data_type.primitive_width() == Some(4) { types::INT } else { types::LONG }
}

/// The same bits as another type.
fn reinterpret(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    Ok(make_array(array.to_data().into_builder().data_type(to.clone()).build()?))
}

/// Turns the doubles in `numbers` back into dates, times or intervals, wherever `to` has those.
fn from_stored_numbers(numbers: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    if numbers.data_type() == to {
        return Ok(numbers.clone());
    }
    match types::convert_children(numbers, to, &from_stored_numbers)? {
        Some(converted) => Ok(converted),
        None => reinterpret(&cast(numbers, &stored_type(to))?, to),
    }
}

/// Applies an aggregate to the first argument as doubles, and gives those in its result the type `returns`.
fn over_doubles(call: &Call, spec: Spec, value: Typed, weight: Option<Typed>, returns: DataType) -> Result<Typed> {
    let is_number = value.data_type.is_numeric();
    let doubles = if is_number {
        call.cast(value, &types::DOUBLE)
    } else {
        call.routine("stored_number", vec![value], types::DOUBLE)
    };
    let returns = if matches!(spec, Spec::Histogram(_)) { bin_type(returns) } else { returns };
    let result = apply(call, spec, [doubles?].into_iter().chain(weight).collect())?;
    let returns = if result.data_type.is_nested() { types::array(returns) } else { returns };
    if is_number { call.cast(result, &returns) } else { call.routine("from_stored_numbers", vec![result], returns) }
}

/// The first argument, as a number, a date, a time or an interval.
fn measurable(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    let is_time = types::is_datetime(&value.data_type) || types::is_interval(&value.data_type);
    if is_time { Ok(value) } else { call.arg_as(0, Param::Numeric) }
}

fn histogram(call: &Call) -> Result<Typed> {
    let most_bins = call.arg_as(1, Param::Int)?.constant_integer().filter(|&bins| bins >= 2);
    let most_bins = most_bins.ok_or_else(|| call.wrong_type(1, "a constant of 2 or more"))? as usize;
    let value = measurable(call)?;
    let result = over_doubles(call, Spec::Histogram(Histogram { most_bins }), value.clone(), None, value.data_type)?;
    Ok(result.with_interval(value.interval))
}

fn exact(call: &Call, fractions: Fractions, weight: Option<Typed>, descending: bool) -> Result<Typed> {
    let spec = Spec::Percentile(Percentile { fractions, discrete: call.name == "percentile_disc", descending });
    let value = call.arg(0)?;
    if !types::is_interval(&value.data_type) {
        return over_doubles(call, spec, call.arg_as(0, Param::Numeric)?, weight, types::DOUBLE);
    }
    let result = over_doubles(call, spec, value.clone(), weight, value.data_type.clone())?;
    Ok(result.with_interval(Some(Fields::widest(&value.data_type))))
}

fn approximate(call: &Call) -> Result<Typed> {
    let accuracy = match call.args.get(2) {
        None => {
            spell(call, call.name, &format!("{}, 10000", call.arg_names()));
            Some(10_000)
        }
        Some(accuracy) => accuracy.constant_integer().filter(|accuracy| (1..=i32::MAX.into()).contains(accuracy)),
    };
    let accuracy = accuracy.ok_or_else(|| call.wrong_type(2, "a positive constant int"))?;
    let spec = Spec::Quantiles(Quantiles { fractions: fractions(call)?, error: 1.0 / accuracy as f64 });
    let value = measurable(call)?;
    let result = over_doubles(call, spec, value.clone(), None, value.data_type.clone())?;
    Ok(result.with_interval(value.interval))
}

fn cardinality(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    spell(call, call.name, &value.name);
    let deviation = match (call.args.len() > 1).then(|| call.constant(1, Param::Double)).transpose()? {
        None => 0.05,
        Some(ScalarValue::Float64(Some(deviation))) => deviation,
        Some(_) => f64::NAN,
    };
    let bits = Some((2.0 * (1.106 / deviation).log2()).ceil()).filter(|bits| (4.0..=24.0).contains(bits));
    let bits = bits.ok_or_else(|| call.wrong_type(1, "a constant from 0.0003 to 0.39"))? as u32;
    let hash = call.call("xxhash64", vec![normalize_key(call, value.clone())?])?;
    let hash = Typed::new(unless_null(&[value], hash.expr)?, types::LONG, true);
    apply(call, Spec::Sketch(Sketch::Cardinality { bits }), vec![hash])
}
