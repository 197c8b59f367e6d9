//! Spark's decimal types, and arithmetic on their unscaled values.

use arrow::datatypes::DataType;
use stepwell_java::digits::{Digits, Rounding};

use crate::types;

pub const MAX_PRECISION: i32 = 38;

/// The digits after the point that Spark keeps when it has to give some up.
const MIN_ADJUSTED_SCALE: i32 = 6;

const POWERS_OF_TEN: [i128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// The precision and scale of the decimal that stands for a numeric type.
pub fn of_type(data_type: &DataType) -> Option<(u8, i8)> {
    Some(match data_type {
        DataType::Int8 => (3, 0),
        DataType::Int16 => (5, 0),
        DataType::Int32 => (10, 0),
        DataType::Int64 => (20, 0),
        DataType::Float32 => (14, 7),
        DataType::Float64 => (30, 15),
        DataType::Decimal128(precision, scale) => (*precision, *scale),
        _ => return None,
    })
}

/// Cuts precision and scale to 38.
pub fn bounded(precision: i32, scale: i32) -> DataType {
    types::decimal(precision.clamp(1, MAX_PRECISION) as u8, scale.clamp(0, MAX_PRECISION) as i8)
}

/// The type of an operator's result: beyond 38 digits, the fraction gives way to the whole part.
pub fn adjusted(precision: i32, scale: i32) -> DataType {
    let excess = (precision - MAX_PRECISION).max(0);
    bounded(precision, (scale - excess).max(scale.min(MIN_ADJUSTED_SCALE)))
}

/// `None` unless `exponent` is 0 to 38.
#[inline]
pub fn power_of_ten(exponent: i32) -> Option<i128> {
    POWERS_OF_TEN.get(usize::try_from(exponent).ok()?).copied()
}

/// The value, if it has at most `precision` digits.
#[inline]
pub fn fit(value: i128, precision: u8) -> Option<i128> {
    (value.unsigned_abs() < power_of_ten(precision.into())?.unsigned_abs()).then_some(value)
}

/// The quotient towards zero, and what is left. `None` for a divisor of zero.
#[inline]
pub fn quotient_and_remainder(dividend: i128, divisor: i128) -> Option<(i128, i128)> {
    // Most values fit in 64 bits, which the processor divides in one step.
    if let (Ok(dividend), Ok(divisor @ 1..)) = (i64::try_from(dividend), i64::try_from(divisor)) {
        return Some(((dividend / divisor).into(), (dividend % divisor).into()));
    }
    let quotient = dividend.checked_div(divisor)?;
    Some((quotient, dividend - quotient * divisor))
}

/// The quotient, rounded half away from zero. `None` for a divisor of zero.
#[inline]
pub fn divide(dividend: i128, divisor: i128) -> Option<i128> {
    let (quotient, remainder) = quotient_and_remainder(dividend, divisor)?;
    let remainder = remainder.unsigned_abs();
    let away = remainder >= divisor.unsigned_abs() - remainder;
    Some(quotient + i128::from(away) * dividend.signum() * divisor.signum())
}

/// The value at another scale, rounded half up. `None` if it then has more than `precision` digits.
#[inline]
pub fn rescale(value: i128, from_scale: i8, precision: u8, scale: i8) -> Option<i128> {
    let shift = i32::from(scale) - i32::from(from_scale);
    let factor = power_of_ten(shift.abs())?;
    fit(if shift >= 0 { value.checked_mul(factor)? } else { divide(value, factor)? }, precision)
}

pub(crate) fn from_digits(digits: Digits, precision: u8, scale: i8) -> Option<i128> {
    fit(digits.round(scale.into(), Rounding::HalfUp).unscaled(scale.into())?, precision)
}

/// Rounds the double as it is printed, so 1.005 becomes 1.01.
pub fn from_double(value: f64, precision: u8, scale: i8) -> Option<i128> {
    from_digits(value.is_finite().then(|| Digits::of_double(value))?, precision, scale)
}

/// The nearest double.
#[inline]
pub(crate) fn to_double(value: i128, scale: i8) -> f64 {
    match power_of_ten(scale.into()) {
        // Both are exact as doubles, so the division rounds once.
        Some(unit) if value.unsigned_abs() < 1 << 53 && scale <= 18 => value as i64 as f64 / unit as i64 as f64,
        _ => Digits::of_decimal(value, scale.into()).to_binary().unwrap_or(f64::NAN),
    }
}
