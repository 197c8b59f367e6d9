//! `BigInt`, `BigDecimal` and `java.math.BigDecimal`.

use std::rc::Rc;

use bigdecimal::{BigDecimal, One, Signed, ToPrimitive, Zero};
use num_bigint::BigInt;
use stepwell_java::number::{double_to_string, float_to_string};

use super::numbers::{self, Operator};
use crate::runtime::throw;
use crate::types::Numeric;
use crate::{Call, Outcome, Signal, Value};

/// The digits of Scala's default `MathContext`.
const PRECISION: u64 = 34;
/// Keeps one power of ten or one `pow` from taking all memory.
const DIGIT_LIMIT: u64 = 1_000_000;
/// In the order of Java's `ROUND_` constants.
const MODES: [&str; 8] = ["UP", "DOWN", "CEILING", "FLOOR", "HALF_UP", "HALF_DOWN", "HALF_EVEN", "UNNECESSARY"];

fn power(base: &BigInt, exponent: i64) -> Outcome<BigInt> {
    match u32::try_from(exponent) {
        Ok(exponent) if base.bits() * u64::from(exponent) <= DIGIT_LIMIT * 4 => Ok(base.pow(exponent)),
        _ if exponent < 0 => throw("ArithmeticException", "Negative exponent"),
        _ => Err(Signal::refuse(format!("a number of more than {DIGIT_LIMIT} digits is not supported"))),
    }
}

fn parse(text: &str) -> Outcome<BigDecimal> {
    let parsed = text.parse::<BigDecimal>().ok().filter(|_| stepwell_java::digits::Digits::parse(text).is_some());
    let parsed = parsed.filter(|number| number.fractional_digit_count().unsigned_abs() <= DIGIT_LIMIT);
    parsed.ok_or_else(|| Signal::throw("NumberFormatException", format!("not a decimal number: \"{text}\"")))
}

pub(crate) fn decimal(value: &Value) -> Outcome<BigDecimal> {
    match value {
        Value::Decimal(number) | Value::JavaDecimal(number) => Ok(BigDecimal::clone(number)),
        Value::BigInt(number) => Ok(BigInt::clone(number).into()),
        Value::Double(number) => parse(&double_to_string(*number)),
        Value::Float(number) => parse(&float_to_string(*number)),
        _ => value.long().map(BigDecimal::from).map_err(|_| Signal::mismatch("a number", value)),
    }
}

pub(super) fn big_int(value: &Value) -> Outcome<BigInt> {
    Ok(rescale(&decimal(value)?, 0, "DOWN")?.into_bigint_and_scale().0)
}

pub(super) fn in_radix(number: &BigInt, radix: i32) -> String {
    number.to_str_radix(if (2..=36).contains(&radix) { radix as u32 } else { 10 })
}

fn plain(number: &BigDecimal) -> String {
    if number.is_zero() && number.fractional_digit_count() < 0 { "0".into() } else { number.to_plain_string() }
}

pub(crate) fn show(number: &BigDecimal) -> String {
    let (unscaled, scale) = number.as_bigint_and_scale();
    let digits = unscaled.magnitude().to_string();
    let exponent = digits.len() as i64 - 1 - scale;
    if scale >= 0 && exponent >= -6 {
        return plain(number);
    }
    let (sign, (first, rest)) = (if unscaled.is_negative() { "-" } else { "" }, digits.split_at(1));
    format!("{sign}{first}{}{rest}E{exponent:+}", if rest.is_empty() { "" } else { "." })
}

/// `a / b` with `scale` digits after the point.
fn quotient(a: &BigDecimal, b: &BigDecimal, scale: i64, mode: &str) -> Outcome<BigDecimal> {
    if b.is_zero() {
        return throw("ArithmeticException", if a.is_zero() { "Division undefined" } else { "Division by zero" });
    }
    let ((top, top_scale), (bottom, bottom_scale)) = (a.as_bigint_and_scale(), b.as_bigint_and_scale());
    let shift = scale - top_scale + bottom_scale;
    let (top, bottom) = (&*top * power(&10.into(), shift.max(0))?, &*bottom * power(&10.into(), (-shift).max(0))?);
    let (whole, rest) = (&top / &bottom, &top % &bottom);
    let (is_negative, half) =
        (top.is_negative() != bottom.is_negative(), (rest.magnitude() * 2_u8).cmp(bottom.magnitude()));
    let away = match mode {
        _ if rest.is_zero() => false,
        "UP" => true,
        "DOWN" => false,
        "CEILING" => !is_negative,
        "FLOOR" => is_negative,
        "HALF_UP" => half.is_ge(),
        "HALF_DOWN" => half.is_gt(),
        "HALF_EVEN" => half.is_gt() || half.is_eq() && whole.bit(0),
        _ => return throw("ArithmeticException", "Rounding necessary"),
    };
    Ok(BigDecimal::new(whole + i32::from(away) * if is_negative { -1 } else { 1 }, scale))
}

fn rescale(number: &BigDecimal, scale: i64, mode: &str) -> Outcome<BigDecimal> {
    quotient(number, &BigDecimal::one(), scale, mode)
}

fn to_precision(number: BigDecimal) -> Outcome<BigDecimal> {
    round(number, PRECISION, "HALF_EVEN")
}

/// Keeps so many significant digits, or with 0 all.
fn round(number: BigDecimal, digits: u64, mode: &str) -> Outcome<BigDecimal> {
    match number.digits().saturating_sub(digits) {
        excess if excess == 0 || digits == 0 => Ok(number),
        // Rounding up can add a digit, as from 9.99 to 10.0.
        excess => round(rescale(&number, number.fractional_digit_count() - excess as i64, mode)?, digits, mode),
    }
}

/// The quotient to `digits` digits, and whether it is exact, in which case it has the scale that Java prefers.
fn divide(a: &BigDecimal, b: &BigDecimal, digits: u64) -> Outcome<(BigDecimal, bool)> {
    let preferred = a.fractional_digit_count() - b.fractional_digit_count();
    let scale = preferred + (digits + b.digits()) as i64 - a.digits() as i64;
    let overshoot = i64::from(quotient(a, b, scale, "DOWN")?.digits() > digits);
    let result = quotient(a, b, scale - overshoot, "HALF_EVEN")?;
    if multiply(&result, b) != *a {
        return Ok((result, false));
    }
    let shortest = if a.is_zero() { preferred } else { result.normalized().fractional_digit_count() };
    Ok((rescale(&result, shortest.max(preferred), "DOWN")?, true))
}

// The crate's own operators drop the scale when an operand is zero or one.
fn multiply(a: &BigDecimal, b: &BigDecimal) -> BigDecimal {
    let ((a, a_scale), (b, b_scale)) = (a.as_bigint_and_scale(), b.as_bigint_and_scale());
    BigDecimal::new(&*a * &*b, a_scale + b_scale)
}

fn add(a: &BigDecimal, b: &BigDecimal) -> BigDecimal {
    (a + b).with_scale(a.fractional_digit_count().max(b.fractional_digit_count()))
}

fn remainder(a: &BigDecimal, b: &BigDecimal) -> Outcome<BigDecimal> {
    Ok(add(a, &-multiply(&quotient(a, b, 0, "DOWN")?, b)))
}

pub(super) fn operate(operator: Operator, a: &Value, b: &Value) -> Outcome {
    if operator.compares() {
        return Ok(operator.holds(Some(decimal(a)?.cmp(&decimal(b)?))).into());
    }
    if !matches!(a, Value::Decimal(_)) && !matches!(b, Value::Decimal(_)) {
        let (x, y) = (big_int(a)?, big_int(b)?);
        return Ok(Value::from(match operator {
            Operator::Divide | Operator::Remainder if y.is_zero() => {
                return throw("ArithmeticException", "BigInteger divide by zero");
            }
            Operator::Add => x + y,
            Operator::Subtract => x - y,
            Operator::Multiply => x * y,
            Operator::Divide => x / y,
            Operator::Remainder => x % y,
            Operator::And => x & y,
            Operator::Or => x | y,
            Operator::Xor => x ^ y,
            _ => match i64::from(b.int()?) * if operator == Operator::ShiftLeft { 1 } else { -1 } {
                left @ 0.. => x * power(&2.into(), left)?,
                right => x >> right.unsigned_abs(),
            },
        }));
    }
    let (a, b) = (decimal(a)?, decimal(b)?);
    Ok(Value::from(match operator {
        Operator::Add => add(&a, &b),
        Operator::Subtract => add(&a, &-b),
        // Scala would keep as many digits as the left one was written with, which is not known here.
        Operator::Multiply | Operator::Divide if a.digits() > PRECISION && a.normalized().digits() > PRECISION => {
            return Err(Signal::refuse(format!(
                "use java.math.BigDecimal to multiply or divide over {PRECISION} digits"
            )));
        }
        Operator::Multiply => to_precision(multiply(&a, &b))?,
        Operator::Divide => divide(&a, &b, PRECISION)?.0,
        Operator::Remainder => remainder(&a, &b)?,
        _ => return Err(Signal::Absent),
    }))
}

fn mode(value: &Value) -> Outcome<&str> {
    match value.parts("RoundingMode") {
        Some([name]) => name.str(),
        _ => MODES.get(value.size()?).copied().ok_or_else(|| Signal::mismatch("a RoundingMode", value)),
    }
}

/// The low 64 bits, as `longValue` keeps them.
fn wrapped(number: &BigInt) -> i64 {
    (number & BigInt::from(u64::MAX)).to_u64().unwrap_or(0) as i64
}

pub(super) fn call(this: &Value, call: Call<'_>) -> Outcome {
    let number = decimal(this)?;
    let scale = number.fractional_digit_count();
    let result = match (call.name, call.arguments) {
        (name, [other]) if let Some(operator) = Operator::named(name) => {
            return numbers::operate(operator, this, other);
        }
        ("unary_-" | "negate", []) => -number,
        ("abs", []) => number.abs(),
        ("max" | "min", [other]) => {
            let (other, wanted) = (decimal(other)?, call.name == "max");
            if number == other || (number > other) == wanted { number } else { other }
        }
        ("add", [other]) => add(&number, &decimal(other)?),
        ("subtract", [other]) => add(&number, &-decimal(other)?),
        ("multiply", [other]) => multiply(&number, &decimal(other)?),
        ("remainder", [other]) => remainder(&number, &decimal(other)?)?,
        ("mod", [other]) => decimal(other).and_then(|m| remainder(&add(&remainder(&number, &m)?, &m), &m))?,
        ("divide", [other]) => {
            match decimal(other).and_then(|other| divide(&number, &other, number.digits() + other.digits() * 4))? {
                (exact, true) => exact,
                _ => {
                    return throw(
                        "ArithmeticException",
                        "Non-terminating decimal expansion; no exact representable decimal result.",
                    );
                }
            }
        }
        ("divide", [other, rounding]) => quotient(&number, &decimal(other)?, scale, mode(rounding)?)?,
        ("divide", [other, scale, rounding]) => quotient(&number, &decimal(other)?, scale.long()?, mode(rounding)?)?,
        ("setScale", [scale]) => rescale(&number, scale.long()?, "UNNECESSARY")?,
        ("setScale", [scale, rounding]) => rescale(&number, scale.long()?, mode(rounding)?)?,
        ("round", [context]) if let Some([digits, rounding]) = context.parts("MathContext") => {
            round(number, digits.size()? as u64, mode(rounding)?)?
        }
        ("stripTrailingZeros", []) => number.normalized(),
        ("movePointLeft" | "movePointRight", [places]) => {
            let moved = scale + places.long()? * if call.name == "movePointLeft" { 1 } else { -1 };
            rescale(&BigDecimal::new(number.into_bigint_and_scale().0, moved), moved.max(0), "DOWN")?
        }
        ("pow", [exponent]) => {
            let exact =
                BigDecimal::new(power(&number.as_bigint_and_scale().0, exponent.long()?)?, scale * exponent.long()?);
            if matches!(this, Value::Decimal(_)) { to_precision(exact)? } else { exact }
        }
        _ => return inspect(this, number, call),
    };
    Ok(match this {
        Value::BigInt(_) => result.with_scale(0).into_bigint_and_scale().0.into(),
        Value::JavaDecimal(_) => Value::JavaDecimal(Rc::new(result)),
        _ => result.into(),
    })
}

fn inspect(this: &Value, number: BigDecimal, call: Call<'_>) -> Outcome {
    Ok(match (call.name, call.arguments) {
        ("toDouble" | "doubleValue", []) => numbers::decimal_to_double(&number).into(),
        ("toFloat" | "floatValue", []) => Value::Float(numbers::decimal_to_double(&number) as f32),
        ("toLong" | "longValue", []) => wrapped(&big_int(this)?).into(),
        ("toInt" | "intValue", []) => (wrapped(&big_int(this)?) as i32).into(),
        ("toBigInt" | "toBigInteger", []) => big_int(this)?.into(),
        ("bigDecimal" | "underlying", []) => Value::JavaDecimal(Rc::new(number)),
        ("toPlainString", []) => plain(&number).into(),
        ("toString", [radix]) => in_radix(&big_int(this)?, radix.int()?).into(),
        ("scale", []) => Value::Int(number.fractional_digit_count() as i32),
        ("precision", []) => Value::Int(number.digits() as i32),
        ("signum", []) => Value::Int(number.cmp(&BigDecimal::zero()) as i32),
        ("isWhole", []) => number.is_integer().into(),
        ("isValidInt", []) => (number.is_integer() && number.to_i32().is_some()).into(),
        ("isValidLong", []) => (number.is_integer() && number.to_i64().is_some()).into(),
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn call_static(class: &str, call: Call<'_>) -> Outcome {
    let is_java = class == "java.math.BigDecimal";
    let number = match (call.name, call.arguments) {
        (name, []) if class == "RoundingMode" && MODES.contains(&name) => return Ok(Value::term(class, [name.into()])),
        (name, []) if let Some(index) = MODES.iter().position(|mode| name.strip_prefix("ROUND_") == Some(mode)) => {
            return Ok(Value::count(index));
        }
        ("apply", [Value::Str(text), radix @ ..]) if class == "BigInt" => {
            let radix = radix.first().map_or(Ok(10), Value::int)?.clamp(2, 36) as u32;
            let parsed = BigInt::parse_bytes(text.as_bytes(), radix).filter(|_| !text.contains('_'));
            return parsed
                .map(Value::from)
                .ok_or_else(|| Signal::throw("NumberFormatException", format!("For input string: \"{text}\"")));
        }
        ("apply", [sign, Value::Seq(bytes)]) if class == "BigInt" => {
            let bytes = super::encodings::bytes_of(&bytes.items())?;
            return Ok((BigInt::from_bytes_be(num_bigint::Sign::Plus, &bytes) * sign.int()?.signum()).into());
        }
        ("apply", [value]) if class == "BigInt" => return numbers::convert(value, Numeric::BigInt),
        ("new", [digits, rounding @ ..]) if class == "MathContext" => {
            let half_up = Value::term("RoundingMode", ["HALF_UP".into()]);
            return Ok(Value::term(class, [digits.clone(), rounding.first().cloned().unwrap_or(half_up)]));
        }
        ("ZERO", []) => 0.into(),
        ("ONE", []) => 1.into(),
        ("TEN", []) => 10.into(),
        ("new", [exact @ (Value::Double(_) | Value::Float(_))]) => BigDecimal::try_from(exact.double()?)
            .or_else(|_| parse("NaN"))
            .map(|n| n.normalized())
            .map(|n| if n.fractional_digit_count() < 0 { n.with_scale(0) } else { n })?,
        ("apply" | "valueOf", [Value::Float(number)]) => decimal(&Value::Double((*number).into()))?,
        ("apply" | "new" | "exact", [Value::Str(text)]) => parse(text)?,
        ("apply" | "new" | "valueOf" | "decimal", [value]) => decimal(value)?,
        ("apply" | "valueOf", [unscaled, scale]) => BigDecimal::new(big_int(unscaled)?, scale.long()?),
        _ => return Err(Signal::Absent),
    };
    Ok(if is_java { Value::JavaDecimal(Rc::new(number)) } else { number.into() })
}
