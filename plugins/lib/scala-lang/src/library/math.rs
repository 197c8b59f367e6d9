//! `scala.math` and `java.lang.Math`.

use super::numbers::{self, Operator, convert, kind};
use crate::runtime::throw;
use crate::types::Numeric;
use crate::{Call, Outcome, Signal, Value};

fn unary(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "sqrt" => f64::sqrt,
        "cbrt" => f64::cbrt,
        "exp" => f64::exp,
        "expm1" => f64::exp_m1,
        "log" => f64::ln,
        "log10" => f64::log10,
        "log1p" => f64::ln_1p,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "sinh" => f64::sinh,
        "cosh" => f64::cosh,
        "tanh" => f64::tanh,
        "ceil" => f64::ceil,
        "floor" => f64::floor,
        "rint" => f64::round_ties_even,
        "toRadians" => f64::to_radians,
        "toDegrees" => f64::to_degrees,
        _ => return None,
    })
}

/// The type in which arithmetic on these arguments is done.
fn promoted(arguments: &[Value]) -> Outcome<Numeric> {
    arguments.iter().try_fold(Numeric::Int, |widest, value| {
        Ok(widest.max(kind(value).ok_or_else(|| Signal::mismatch("a number", value))?))
    })
}

/// Halves go up, toward positive infinity.
fn round(number: f64) -> f64 {
    if number - number.floor() >= 0.5 { number.floor() + 1.0 } else { number.floor() }
}

fn exact(result: i128, to: Numeric) -> Outcome {
    let narrowed = convert(&Value::Long(result as i64), to)?;
    let overflow = if to == Numeric::Int { "integer overflow" } else { "long overflow" };
    if i128::from(narrowed.long()?) == result { Ok(narrowed) } else { throw("ArithmeticException", overflow) }
}

pub(super) fn call(call: Call<'_>) -> Outcome {
    let to = promoted(call.arguments)?;
    let wide = |value: &Value| value.long().map(i128::from);
    Ok(match (call.name, call.arguments) {
        ("Pi" | "PI", []) => std::f64::consts::PI.into(),
        ("E", []) => std::f64::consts::E.into(),
        ("random", []) => super::random::fraction().into(),
        (name, [x]) if let Some(function) = unary(name) => function(x.double()?).into(),
        ("pow", [x, y]) if x.double()?.abs() == 1.0 && !y.double()?.is_finite() => f64::NAN.into(),
        ("pow", [x, y]) => x.double()?.powf(y.double()?).into(),
        ("atan2", [y, x]) => y.double()?.atan2(x.double()?).into(),
        ("hypot", [x, y]) => x.double()?.hypot(y.double()?).into(),
        ("round", [x]) if to == Numeric::Long => x.clone(),
        ("round", [x]) => {
            convert(&round(x.double()?).into(), if to == Numeric::Double { Numeric::Long } else { Numeric::Int })?
        }
        ("abs", [x]) if to <= Numeric::Long => convert(&x.long()?.wrapping_abs().into(), to)?,
        ("abs", [x]) => convert(&x.double()?.abs().into(), to)?,
        ("signum", [x]) => convert(&x.double().map(|x| if x == 0.0 { x } else { x.signum() })?.into(), to)?,
        ("max" | "min", [a, b]) => match super::ordering::natural(a, b) {
            _ if numbers::compare(a, b).is_none() => convert(&f64::NAN.into(), to)?,
            order => convert(if order.is_some_and(|order| order.is_ge()) == (call.name == "max") { a } else { b }, to)?,
        },
        ("floorDiv" | "floorMod", [a, b]) => {
            let remainder = numbers::operate(Operator::Remainder, a, b)?.long()?;
            let is_off = remainder != 0 && (remainder < 0) != (b.long()? < 0);
            let quotient = a.long()?.wrapping_div(b.long()?) - i64::from(is_off);
            convert(
                &if call.name == "floorDiv" { quotient } else { remainder + b.long()? * i64::from(is_off) }.into(),
                to,
            )?
        }
        ("addExact", [a, b]) => exact(wide(a)? + wide(b)?, to)?,
        ("subtractExact", [a, b]) => exact(wide(a)? - wide(b)?, to)?,
        ("multiplyExact", [a, b]) => exact(wide(a)? * wide(b)?, to)?,
        ("toIntExact", [x]) => exact(wide(x)?, Numeric::Int)?,
        _ => return Err(Signal::Absent),
    })
}
