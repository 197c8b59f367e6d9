//! `round`, `bround`, `floor` and `ceil`.

use stepwell_java::digits::{Digits, Rounding};
use stepwell_spark_core::decimal::{self, power_of_ten, quotient_and_remainder};

use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("round", 1..=2, round).also(&["bround"]),
    Function::scalar("floor", 1..=2, floor_or_ceil).also(&["ceil", "ceiling"]),
    Function::routine("round", |args| rounded(args, Rounding::HalfUp)),
    Function::routine("bround", |args| rounded(args, Rounding::HalfEven)),
    Function::routine("floor", |args| rounded(args, Rounding::Floor)),
    Function::routine("ceil", |args| rounded(args, Rounding::Ceiling)),
    Function::routine("floor_double", |args| args.map(|x: f64| x.floor() as i64)),
    Function::routine("ceil_double", |args| args.map(|x: f64| x.ceil() as i64)),
];

fn round(call: &Call) -> Result<Typed> {
    call.args_or(&[Param::Numeric, Param::Int], &[Typed::literal(0)])?;
    to_scale(call, call.name, call.arg_as(0, Param::Numeric)?)
}

fn floor_or_ceil(call: &Call) -> Result<Typed> {
    let routine = if call.name == "floor" { "floor" } else { "ceil" };
    if call.args.len() == 2 {
        if !matches!(call.arg(1)?, Typed { data_type: INT, .. }) || call.constant(1, Param::Int)?.is_null() {
            return Err(call.wrong_type(1, "a constant int"));
        }
        return to_scale(call, routine, call.arg_as(0, Param::Decimal)?);
    }
    if call.name != "ceiling" {
        call.spell_in_capitals();
    }
    match call.arg(0)? {
        whole @ Typed { data_type: LONG | DataType::Decimal128(_, 0), .. } => Ok(whole),
        value @ Typed { data_type: DataType::Decimal128(..), .. } => to_scale(call, routine, value),
        _ => call.apply(&format!("{routine}_double"), &[Param::Double], LONG),
    }
}

fn to_scale(call: &Call, routine: &str, value: Typed) -> Result<Typed> {
    let scale = if call.args.len() > 1 { Typed::folded(call.constant(1, Param::Int)?) } else { Typed::literal(0) };
    let (working, returns) = match value.data_type.clone() {
        DataType::Decimal128(precision, given) => {
            let wanted = scale.constant_integer().unwrap_or(0).clamp(-100, 100) as i32;
            let (whole, kept) = (i32::from(precision as i8 - given) + 1, wanted.clamp(0, given.into()));
            (value.data_type.clone(), decimal::bounded((whole + kept).max(1 - wanted), kept))
        }
        other => (if other.is_integer() { LONG } else { DOUBLE }, other),
    };
    let computed = if matches!(working, LONG | DOUBLE) { working.clone() } else { returns.clone() };
    call.cast(call.routine(routine, vec![call.cast(value, &working)?, scale], computed)?, &returns)
}

fn rounded(args: &Args, rounding: Rounding) -> Result<ArrayRef> {
    match (args.data_type(0)?, args.return_type) {
        (&DataType::Decimal128(_, from), &DataType::Decimal128(precision, to)) => {
            args.map(|(n, scale): (i128, i32)| {
                let kept = round_off(n, i32::from(from).saturating_sub(scale).max(0), rounding);
                let result = if kept == 0 { Some(0) } else { power_of_ten(i32::from(to).saturating_sub(scale).max(0)) };
                let result = result.and_then(|unit| decimal::fit(kept.checked_mul(unit)?, precision));
                result.ok_or_else(|| invalid!("a rounded value does not fit decimal({precision},{to})"))
            })
        }
        (&LONG, _) => args.map(|(n, scale): (i64, i32)| {
            let dropped = scale.saturating_neg().clamp(0, 20);
            Some((round_off(n.into(), dropped, rounding) * power_of_ten(dropped)?) as i64)
        }),
        _ => args.map(|(x, scale): (f64, i32)| round_double(x, scale, rounding)),
    }
}

/// `value` without its last `digits` digits.
#[inline]
fn round_off(value: i128, digits: i32, rounding: Rounding) -> i128 {
    if digits == 0 {
        return value;
    }
    let unit = power_of_ten(digits);
    let (quotient, remainder) = unit.and_then(|unit| quotient_and_remainder(value, unit)).unwrap_or((0, value));
    let half = unit.map_or(i128::MAX, |unit| unit / 2);
    let away = match rounding {
        Rounding::HalfUp => remainder.abs() >= half,
        Rounding::HalfEven => remainder.abs() > half || (remainder.abs() == half && quotient % 2 != 0),
        Rounding::Floor => remainder < 0,
        Rounding::Ceiling => remainder > 0,
    };
    quotient + i128::from(away) * value.signum()
}

/// Rounds the double as it is printed, so 1.005 goes up although its binary value lies below the half.
fn round_double(value: f64, scale: i32, rounding: Rounding) -> Option<f64> {
    if !value.is_finite() {
        return Some(value);
    }
    if let Some(unit) = power_of_ten(scale).filter(|_| scale <= 15).map(|unit| unit as i64 as f64) {
        // Well away from a half, the error of the product cannot change the side it falls on.
        let scaled = value * unit;
        if scaled.abs() < 1e12 && (scaled.fract().abs() - 0.5).abs() > 1e-3 {
            return Some(scaled.round() / unit + 0.0);
        }
    }
    Digits::of_double(value).round(scale, rounding).to_binary()
}
