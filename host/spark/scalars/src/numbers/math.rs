//! Functions on doubles.

use std::f64::consts::{E, LN_2, PI};

use stepwell_spark_core::coerce;
use stepwell_spark_core::floats::one_nan;

use crate::prelude::*;

macro_rules! unary {
    ($($name:literal => $compute:expr,)*) => {
        &[$(Function::scalar($name, 1..=1, on_doubles), Function::routine($name, |args| each(args, $compute)),)*]
    };
}

pub(super) static UNARY: &[Function] = unary! {
    "acos" => |x| Some(x.acos()),
    "acosh" => |x| Some((x + (x * x - 1.0).sqrt()).ln()),
    "asin" => |x| Some(x.asin()),
    "asinh" => |x| Some(if x == f64::NEG_INFINITY { x } else { (x + (x * x + 1.0).sqrt()).ln() }),
    "atan" => |x| Some(x.atan()),
    "atanh" => |x| Some(0.5 * (x.ln_1p() - (-x).ln_1p())),
    "cbrt" => |x| Some(x.cbrt()),
    "cos" => |x| Some(x.cos()),
    "cosh" => |x| Some(x.cosh()),
    "cot" => |x| Some(1.0 / x.tan()),
    "csc" => |x| Some(1.0 / x.sin()),
    "degrees" => |x| Some(x.to_degrees()),
    "exp" => |x| Some(x.exp()),
    "expm1" => |x| Some(x.exp_m1()),
    "ln" => |x| above(x, 0.0).map(f64::ln),
    "log10" => |x| above(x, 0.0).map(f64::log10),
    "log1p" => |x| above(x, -1.0).map(f64::ln_1p),
    "log2" => |x| above(x, 0.0).map(|x| x.ln() / LN_2),
    "radians" => |x| Some(x.to_radians()),
    "rint" => |x| Some(x.round_ties_even()),
    "sec" => |x| Some(1.0 / x.cos()),
    "sin" => |x| Some(x.sin()),
    "sinh" => |x| Some(x.sinh()),
    "sqrt" => |x| Some(x.sqrt()),
    "tan" => |x| Some(x.tan()),
    "tanh" => |x| Some(x.tanh()),
};

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("e", 0..=0, |call| constant(call, E)),
    Function::scalar("pi", 0..=0, |call| constant(call, PI)),
    Function::scalar("atan2", 2..=2, on_doubles).also(&["hypot", "pow", "power"]),
    Function::routine("atan2", |args| each_pair(args, |y, x| Some((y + 0.0).atan2(x + 0.0)))),
    Function::routine("hypot", |args| each_pair(args, |x, y| Some(x.hypot(y)))),
    Function::routine("pow", |args| each_pair(args, power)),
    Function::routine("power", |args| each_pair(args, power)),
    Function::scalar("log", 1..=2, log),
    Function::routine("log", |args| each_pair(args, |base, x| Some(above(x, 0.0)?.ln() / above(base, 0.0)?.ln()))),
    Function::scalar("signum", 1..=1, signum).also(&["sign"]),
    Function::routine("signum", |args| each(args, |x| Some(if x == 0.0 { x } else { x.signum() }))),
    Function::simple("factorial", &[Param::Int], LONG, |args| {
        args.map(|n: i32| (0..=20).contains(&n).then(|| (1..=i64::from(n)).product::<i64>()))
    }),
    Function::scalar("width_bucket", 4..=4, width_bucket),
    Function::routine("width_bucket", |args| args.map(bucket)),
];

fn each(args: &Args, compute: fn(f64) -> Option<f64>) -> Result<ArrayRef> {
    args.map(|x: f64| compute(x).map(one_nan))
}

fn each_pair(args: &Args, compute: fn(f64, f64) -> Option<f64>) -> Result<ArrayRef> {
    args.map(|(x, y): (f64, f64)| compute(x, y).map(one_nan))
}

/// A logarithm's argument, which may be NaN.
fn above(x: f64, limit: f64) -> Option<f64> {
    (x > limit || x.is_nan()).then_some(x)
}

/// Unlike C's, Java's powers of one are not all one.
fn power(base: f64, exponent: f64) -> Option<f64> {
    Some(if base.abs() == 1.0 && !exponent.is_finite() { f64::NAN } else { base.powf(exponent) })
}

fn constant(call: &Call, value: f64) -> Result<Typed> {
    call.spell_in_capitals();
    Ok(Typed::literal(value))
}

fn on_doubles(call: &Call) -> Result<Typed> {
    if !matches!(call.name, "ln" | "pow" | "rint") {
        call.spell_in_capitals();
    }
    call.apply(call.name, &[Param::Double], DOUBLE)
}

fn log(call: &Call) -> Result<Typed> {
    if call.args.len() == 2 {
        return on_doubles(call);
    }
    call.spell(format!("LOG(E(), {})", call.arg_names()));
    call.apply("ln", &[Param::Double], DOUBLE)
}

/// A number, or an interval's months or microseconds, as a double.
fn magnitude(call: &Call, index: usize) -> Result<Typed> {
    match call.arg(index)? {
        interval if types::is_interval(&interval.data_type) => {
            call.cast(call.routine("interval_amount", vec![interval], LONG)?, &DOUBLE)
        }
        _ => call.arg_as(index, Param::Double),
    }
}

fn signum(call: &Call) -> Result<Typed> {
    if call.name == "signum" {
        call.spell_in_capitals();
    }
    call.routine("signum", vec![magnitude(call, 0)?], DOUBLE)
}

fn width_bucket(call: &Call) -> Result<Typed> {
    let bounds = || call.args.iter().take(3).map(|arg| &arg.data_type);
    if bounds().any(types::is_interval) && bounds().try_fold(VOID, |a, b| coerce::tightest(&a, b)).is_none() {
        return Err(call.mismatch());
    }
    let args = vec![magnitude(call, 0)?, magnitude(call, 1)?, magnitude(call, 2)?, call.arg_as(3, Param::Long)?];
    call.routine("width_bucket", args, LONG)
}

fn bucket((value, from, to, count): (f64, f64, f64, i64)) -> Option<i64> {
    if !(1..i64::MAX).contains(&count) || value.is_nan() || from == to || !from.is_finite() || !to.is_finite() {
        return None;
    }
    let (before, after) = if from < to { (value < from, value >= to) } else { (value > from, value <= to) };
    Some(match (before, after) {
        (true, _) => 0,
        (_, true) => count + 1,
        _ => ((count as f64 * (value - from) / (to - from)) as i64).wrapping_add(1),
    })
}
