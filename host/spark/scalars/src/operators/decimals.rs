//! Decimal arithmetic: Spark's result types, rounding half up, and null for a result that does not fit.

use arrow::datatypes::{Decimal128Type, i256};
use stepwell_spark_core::decimal::{self, MAX_PRECISION, power_of_ten};

use super::arithmetic::Op;
use super::{primitive, vectorised};
use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::routine("decimal_add", |args| add(args, 1)),
    Function::routine("decimal_subtract", |args| add(args, -1)),
    Function::routine("decimal_multiply", multiply),
    Function::routine("decimal_divide", divide),
    Function::routine("decimal_quotient", quotient),
    Function::routine("decimal_remainder", |args| remainder(args, false)),
    Function::routine("decimal_pmod", |args| remainder(args, true)),
    Function::routine("decimal_negate", |args| args.map(i128::wrapping_neg)),
    Function::routine("decimal_abs", |args| args.map(i128::wrapping_abs)),
];

#[derive(Clone, Copy)]
struct Shape {
    precision: i32,
    scale: i32,
}

impl Shape {
    fn of(data_type: &DataType) -> Result<Self> {
        let (precision, scale) = decimal::of_type(data_type).ok_or_else(|| invalid!("expected a decimal"))?;
        Ok(Self { precision: precision.into(), scale: scale.into() })
    }

    fn whole(self) -> i32 {
        self.precision - self.scale
    }

    /// A value of scale `from` rounded to this shape, if it fits.
    fn round(self, value: i256, from: i32) -> Option<i128> {
        let rounded = if from > self.scale { rounded_quotient(value, scaled(1, from - self.scale)?)? } else { value };
        decimal::fit(rounded.to_i128()?, self.precision as u8)
    }
}

/// One operand is a decimal, and the other a decimal, an integer or `NULL`.
pub(super) fn operate(call: &Call, left: Typed, op: Op, right: Typed) -> Result<Typed> {
    let a = Shape::of(&left.data_type).or_else(|_| Shape::of(&right.data_type))?;
    let b = Shape::of(&right.data_type).unwrap_or(a);
    let (whole, scale) = match op {
        Op::Add | Op::Subtract => (a.whole().max(b.whole()) + 1, a.scale.max(b.scale)),
        Op::Multiply => (a.whole() + b.whole() + 1, a.scale + b.scale),
        Op::Divide | Op::Quotient => (a.whole() + b.scale, (a.scale + b.precision + 1).max(6)),
        Op::Remainder | Op::PositiveRemainder => (a.whole().min(b.whole()), a.scale.max(b.scale)),
    };
    let returns = if op == Op::Quotient { LONG } else { decimal::adjusted(whole + scale, scale) };
    let left = call.cast(left, &decimal::bounded(a.precision, a.scale))?;
    let right = call.cast(right, &decimal::bounded(b.precision, b.scale))?;
    call.routine(&op.routine("decimal"), vec![left, right], returns)
}

fn shapes(args: &Args) -> Result<(Shape, Shape, Shape)> {
    Ok((Shape::of(args.data_type(0)?)?, Shape::of(args.data_type(1)?)?, Shape::of(args.return_type)?))
}

fn scaled(value: i128, digits: i32) -> Option<i256> {
    let (first, rest) = (power_of_ten(digits.min(MAX_PRECISION))?, power_of_ten((digits - MAX_PRECISION).max(0))?);
    i256::from_i128(value).checked_mul(i256::from_i128(first))?.checked_mul(i256::from_i128(rest))
}

fn rounded_quotient(dividend: i256, divisor: i256) -> Option<i256> {
    if let (Some(dividend), Some(divisor)) = (dividend.to_i128(), divisor.to_i128()) {
        return decimal::divide(dividend, divisor).map(i256::from_i128);
    }
    let (quotient, remainder) = (dividend.checked_div(divisor)?, dividend.checked_rem(divisor)?.wrapping_abs());
    let away = remainder >= divisor.wrapping_abs() - remainder;
    Some(if away { quotient + dividend.signum() * divisor.signum() } else { quotient })
}

/// Whether both operands hold only values of 64 bits, as nearly all data does. The product of two such
/// values has at most 38 digits.
fn are_small(args: &Args) -> Result<bool> {
    let is_small = |index| -> Result<bool> {
        let values = primitive::<Decimal128Type>(args, index)?.values();
        let by_type = Shape::of(args.data_type(index)?)?.precision <= 18;
        Ok(by_type || values.iter().fold(true, |small, value| small & (i128::from(*value as i64) == *value)))
    };
    Ok(is_small(0)? && is_small(1)?)
}

#[inline]
fn small_product(a: i128, b: i128) -> i128 {
    i128::from(a as i64).wrapping_mul(i128::from(b as i64))
}

fn add(args: &Args, sign: i128) -> Result<ArrayRef> {
    let (a, b, result) = shapes(args)?;
    let scale = a.scale.max(b.scale);
    let always_fits = a.whole().max(b.whole()) + scale < MAX_PRECISION;
    if let (Some(left), Some(right)) = (power_of_ten(scale - a.scale), power_of_ten(scale - b.scale))
        && (always_fits || (scale == result.scale && (a.scale - b.scale).abs() <= 18 && are_small(args)?))
    {
        return match (left, right * sign) {
            (1, 1) => vectorised::<Decimal128Type>(args, i128::wrapping_add),
            (1, -1) => vectorised::<Decimal128Type>(args, i128::wrapping_sub),
            (left, right) => {
                vectorised::<Decimal128Type>(args, |x, y| x.wrapping_mul(left).wrapping_add(y.wrapping_mul(right)))
            }
        };
    }
    args.map(|(x, y): (i128, i128)| {
        result.round(scaled(x, scale - a.scale)?.checked_add(scaled(y * sign, scale - b.scale)?)?, scale)
    })
}

fn multiply(args: &Args) -> Result<ArrayRef> {
    let (a, b, result) = shapes(args)?;
    let scale = a.scale + b.scale;
    if scale == result.scale && are_small(args)? {
        return vectorised::<Decimal128Type>(args, small_product);
    }
    args.map(|(x, y): (i128, i128)| result.round(i256::from_i128(x).checked_mul(i256::from_i128(y))?, scale))
}

fn divide(args: &Args) -> Result<ArrayRef> {
    let (a, b, result) = shapes(args)?;
    let shift = result.scale - a.scale + b.scale;
    args.map(|(x, y): (i128, i128)| match power_of_ten(shift).and_then(|factor| x.checked_mul(factor)) {
        Some(dividend) => decimal::fit(decimal::divide(dividend, y)?, result.precision as u8),
        None => result.round(rounded_quotient(scaled(x, shift)?, i256::from_i128(y))?, result.scale),
    })
}

fn quotient(args: &Args) -> Result<ArrayRef> {
    let (a, b, _) = shapes(args)?;
    args.map(|(x, y): (i128, i128)| {
        let quotient = scaled(x, b.scale)?.checked_div(scaled(y, a.scale)?)?;
        Some(decimal::fit(quotient.to_i128()?, MAX_PRECISION as u8)? as i64)
    })
}

fn remainder(args: &Args, positive: bool) -> Result<ArrayRef> {
    let (a, b, result) = shapes(args)?;
    let scale = a.scale.max(b.scale);
    args.map(|(x, y): (i128, i128)| {
        let divisor = scaled(y, scale - b.scale)?;
        let mut remainder = scaled(x, scale - a.scale)?.checked_rem(divisor)?;
        if positive && remainder.is_negative() {
            remainder = remainder.checked_add(divisor)?.checked_rem(divisor)?;
        }
        result.round(remainder, scale)
    })
}
