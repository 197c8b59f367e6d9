//! `+ - * / div %` on numbers: integers wrap, and division by zero gives null.

use arrow::datatypes::Float64Type;
use datafusion::logical_expr::Operator;
use stepwell_spark_core::coerce;
use stepwell_spark_core::floats::one_nan;

use super::{decimals, narrow_literals, temporal, vectorised};
use crate::binding::native_operator;
use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("+", 1..=2, |call| if call.args.len() == 1 { positive(call) } else { infix(call, Op::Add) }),
    Function::scalar("-", 1..=2, |call| if call.args.len() == 1 { negative(call) } else { infix(call, Op::Subtract) }),
    Function::scalar("*", 2..=2, |call| infix(call, Op::Multiply)),
    Function::scalar("/", 2..=2, |call| infix(call, Op::Divide)),
    Function::scalar("%", 2..=2, |call| infix(call, Op::Remainder)),
    Function::scalar("div", 2..=2, |call| infix(call, Op::Quotient)),
    Function::scalar("mod", 2..=2, |call| operate(call, Op::Remainder)),
    Function::scalar("pmod", 2..=2, |call| operate(call, Op::PositiveRemainder)),
    Function::scalar("try_add", 2..=2, |call| attempt(call, Op::Add)),
    Function::scalar("try_subtract", 2..=2, |call| attempt(call, Op::Subtract)),
    Function::scalar("try_multiply", 2..=2, |call| attempt(call, Op::Multiply)),
    Function::scalar("try_divide", 2..=2, |call| attempt(call, Op::Divide)),
    Function::scalar("positive", 1..=1, positive),
    Function::scalar("negative", 1..=1, negative),
    Function::scalar("abs", 1..=1, |call| signed(call, "abs")),
    Function::routine("double_add", |args| vectorised::<Float64Type>(args, |a, b| one_nan(a + b))),
    Function::routine("double_subtract", |args| vectorised::<Float64Type>(args, |a, b| one_nan(a - b))),
    Function::routine("double_multiply", |args| vectorised::<Float64Type>(args, |a, b| one_nan(a * b))),
    Function::routine("double_divide", |args| args.map(|(a, b): (f64, f64)| (b != 0.0).then(|| one_nan(a / b)))),
    Function::routine("double_remainder", |args| args.map(|(a, b): (f64, f64)| (b != 0.0).then(|| one_nan(a % b)))),
    Function::routine("double_pmod", |args| {
        args.map(|(a, b): (f64, f64)| (b != 0.0).then(|| one_nan(if a % b < 0.0 { (a % b + b) % b } else { a % b })))
    }),
    Function::routine("float_pmod", |args| {
        args.map(|(a, b): (f32, f32)| {
            (b != 0.0).then(|| one_nan(if a % b < 0.0 { (a % b + b) % b } else { a % b }.into()) as f32)
        })
    }),
    Function::routine("double_negate", |args| args.map(|x: f64| one_nan(-x))),
    Function::routine("double_abs", |args| args.map(f64::abs)),
    Function::routine("long_add", |args| args.map(|(a, b): (i64, i64)| a.checked_add(b))),
    Function::routine("long_subtract", |args| args.map(|(a, b): (i64, i64)| a.checked_sub(b))),
    Function::routine("long_multiply", |args| args.map(|(a, b): (i64, i64)| a.checked_mul(b))),
    Function::routine("long_quotient", |args| args.map(|(a, b): (i64, i64)| (b != 0).then(|| a.wrapping_div(b)))),
    Function::routine("long_remainder", |args| args.map(|(a, b): (i64, i64)| (b != 0).then(|| a.wrapping_rem(b)))),
    Function::routine("int_pmod", |args| {
        args.map(|(a, b): (i32, i32)| match (b != 0).then(|| a.wrapping_rem(b))? {
            remainder @ ..0 => Some(remainder.wrapping_add(b).wrapping_rem(b)),
            remainder => Some(remainder),
        })
    }),
    Function::routine("long_pmod", |args| {
        args.map(|(a, b): (i64, i64)| match (b != 0).then(|| a.wrapping_rem(b))? {
            remainder @ ..0 => Some(remainder.wrapping_add(b).wrapping_rem(b)),
            remainder => Some(remainder),
        })
    }),
    Function::routine("long_negate", |args| args.map(i64::wrapping_neg)),
    Function::routine("long_abs", |args| args.map(i64::wrapping_abs)),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Op {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Remainder,
    PositiveRemainder,
}

impl Op {
    /// The name of the operator's routine for a family of types.
    pub fn routine(self, family: &str) -> String {
        let name = match self {
            Self::Add => "add",
            Self::Subtract => "subtract",
            Self::Multiply => "multiply",
            Self::Divide => "divide",
            Self::Quotient => "quotient",
            Self::Remainder => "remainder",
            Self::PositiveRemainder => "pmod",
        };
        format!("{family}_{name}")
    }

    pub fn divides(self) -> bool {
        !matches!(self, Self::Add | Self::Subtract | Self::Multiply)
    }
}

fn infix(call: &Call, op: Op) -> Result<Typed> {
    call.spell_infix(call.name);
    operate(call, op)
}

fn attempt(call: &Call, op: Op) -> Result<Typed> {
    let result = operate(call, op);
    call.spell_as(call.name, &[]);
    result
}

fn operate(call: &Call, op: Op) -> Result<Typed> {
    if call.args.iter().any(|arg| arg.data_type.is_temporal()) {
        return temporal::operate(call, op);
    }
    let number = |index| match call.arg(index)? {
        void if void.data_type == VOID => Ok(void),
        _ => call.arg_as(index, Param::Numeric).map_err(|_| call.mismatch()),
    };

    let (left, right) = narrow_literals(call, number(0)?, number(1)?)?;
    let common = match coerce::wider_without_strings(&left.data_type, &right.data_type) {
        _ if op == Op::Divide && left.data_type == VOID => DOUBLE,
        Some(DataType::Decimal128(..)) => return decimals::operate(call, left, op, right),
        Some(common) if op == Op::Quotient && common.is_floating() => return Err(call.mismatch()),
        _ if op == Op::Quotient => LONG,
        Some(common) if op != Op::Divide && common != VOID => common,
        _ => DOUBLE,
    };
    let (left, right) = (call.cast(left, &common)?, call.cast(right, &common)?);
    let is_try = call.name.starts_with("try_");
    let native = match op {
        _ if is_try || common.is_floating() => None,
        Op::Add => Some(Operator::Plus),
        Op::Subtract => Some(Operator::Minus),
        Op::Multiply => Some(Operator::Multiply),
        Op::Remainder => right.constant_integer().filter(|divisor| *divisor > 1).map(|_| Operator::Modulo),
        _ => None,
    };
    if let Some(operator) = native {
        return Ok(native_operator(left, operator, right, common));
    }
    let nullable = left.nullable || right.nullable || op.divides() || is_try;
    // Only `pmod` rounds or wraps between its steps, so only it needs narrow routines of its own.
    let (family, wide) = match (op, &common) {
        (Op::PositiveRemainder, &types::FLOAT) => ("float", types::FLOAT),
        (Op::PositiveRemainder, &INT) => ("int", INT),
        _ => widest(&common),
    };
    let result = call.routine(&op.routine(family), vec![call.cast(left, &wide)?, call.cast(right, &wide)?], wide)?;
    Ok(if is_try { call.try_cast(result, &common)? } else { call.cast(result, &common)? }.with_nullable(nullable))
}

/// The family of routines for a type, and the type they work in. Narrowing their result gives what
/// the narrow operation would.
fn widest(data_type: &DataType) -> (&'static str, DataType) {
    match data_type {
        DataType::Decimal128(..) => ("decimal", data_type.clone()),
        _ if data_type.is_floating() => ("double", DOUBLE),
        _ => ("long", LONG),
    }
}

fn number_or_interval(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    if temporal::is_any_interval(&value.data_type) { Ok(value) } else { call.arg_as(0, Param::Numeric) }
}

fn positive(call: &Call) -> Result<Typed> {
    call.spell(format!("(+ {})", call.arg_names()));
    number_or_interval(call)
}

fn negative(call: &Call) -> Result<Typed> {
    if call.name == "-" {
        call.spell(format!("(- {})", call.arg_names()));
    }
    signed(call, "negate")
}

fn signed(call: &Call, operation: &str) -> Result<Typed> {
    let value = number_or_interval(call)?;
    let (data_type, nullable, fields) = (value.data_type.clone(), value.nullable, value.interval);
    let (family, wide) = if data_type.is_numeric() { widest(&data_type) } else { ("interval", data_type.clone()) };
    let result = call.routine(&format!("{family}_{operation}"), vec![call.cast(value, &wide)?], wide)?;
    Ok(call.cast(result, &data_type)?.with_nullable(nullable).with_interval(fields))
}
