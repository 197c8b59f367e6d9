//! Comparisons, `IN`, and the logical operators.

use datafusion::logical_expr::{Expr, Operator};
use stepwell_spark_core::floats::normalize_key;
use stepwell_spark_core::{Context, coerce};

use super::narrow_literals;
use crate::binding::{any_nullable, boolean, native_operator};
use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("=", 2..=2, |call| compare(call, Operator::Eq)).also(&["=="]),
    Function::scalar("!=", 2..=2, |call| compare(call, Operator::NotEq)).also(&["<>"]),
    Function::scalar("<=>", 2..=2, |call| compare(call, Operator::IsNotDistinctFrom)).also(&["equal_null"]),
    Function::scalar("<", 2..=2, |call| compare(call, Operator::Lt)),
    Function::scalar("<=", 2..=2, |call| compare(call, Operator::LtEq)),
    Function::scalar(">", 2..=2, |call| compare(call, Operator::Gt)),
    Function::scalar(">=", 2..=2, |call| compare(call, Operator::GtEq)),
    Function::scalar("between", 3..=3, between),
    Function::scalar("in", 2..=MANY, in_list),
    Function::scalar("and", 2..=2, |call| connect(call, Operator::And)),
    Function::scalar("or", 2..=2, |call| connect(call, Operator::Or)),
    Function::scalar("not", 1..=1, not).also(&["!"]),
    Function::scalar("isnull", 1..=1, |call| null_test(call, "IS NULL", Expr::is_null)),
    Function::scalar("isnotnull", 1..=1, |call| null_test(call, "IS NOT NULL", Expr::is_not_null)),
];

/// Both sides as `=` compares them.
fn comparable(context: &Context, left: Typed, right: Typed) -> Result<(Typed, Typed)> {
    match (&left.data_type, &right.data_type) {
        (&BOOLEAN, number) if number.is_numeric() => Ok((context.cast(left, number)?, right)),
        (number, &BOOLEAN) if number.is_numeric() => context.cast(right, number).map(|right| (left, right)),
        _ => ordered(context, left, right),
    }
}

/// Both sides as `<` compares them.
fn ordered(context: &Context, left: Typed, right: Typed) -> Result<(Typed, Typed)> {
    let (left, right) = narrow_literals(context, left, right)?;
    let common = match coerce::comparison(&left.data_type, &right.data_type).filter(types::is_orderable) {
        Some(VOID) => BOOLEAN,
        Some(common) => common,
        None => {
            let (left_type, right_type) = (left.type_name(), right.type_name());
            return Err(invalid!("cannot compare {} ({left_type}) with {} ({right_type})", left.name, right.name));
        }
    };
    let convert = |value: Typed| {
        let value = context.cast(value, &common)?;
        // DataFusion itself takes -0.0 for 0.0, but not within an array or a struct.
        if common.is_nested() { normalize_key(context, value) } else { Ok(value) }
    };
    Ok((convert(left)?, convert(right)?))
}

/// Beside an integer, a decimal literal is rounded the way that keeps the answer: `n > 1.5` is `n > 1`.
fn round_bound(context: &Context, bound: Typed, other: &Typed, rounding: &str) -> Result<Typed> {
    if !bound.is_literal || !bound.data_type.is_decimal() || !other.data_type.is_integer() {
        return Ok(bound);
    }
    let whole = context.try_cast(context.call(rounding, vec![bound.clone()])?, &LONG)?;
    Ok(whole.constant_integer().map_or(bound, Typed::literal))
}

fn compare(call: &Call, operator: Operator) -> Result<Typed> {
    let (mut left, mut right) = call.pair()?;
    let is_equality = matches!(operator, Operator::Eq | Operator::NotEq | Operator::IsNotDistinctFrom);
    if !is_equality {
        let (for_left, for_right) =
            if matches!(operator, Operator::Gt | Operator::LtEq) { ("ceil", "floor") } else { ("floor", "ceil") };
        left = round_bound(call, left, &right, for_left)?;
        right = round_bound(call, right, &left, for_right)?;
    }
    match call.name {
        "equal_null" => {}
        "!=" | "<>" => call.spell(format!("(NOT ({} = {}))", left.name, right.name)),
        "==" => call.spell_infix("="),
        symbol => call.spell(format!("({} {symbol} {})", left.name, right.name)),
    }
    let (left, right) = if is_equality { comparable(call, left, right)? } else { ordered(call, left, right)? };
    let result = native_operator(left, operator, right, BOOLEAN);
    Ok(if operator == Operator::IsNotDistinctFrom { result.with_nullable(false) } else { result })
}

fn between(call: &Call) -> Result<Typed> {
    let bound = |operator, index| call.call(operator, vec![call.arg(0)?, call.arg(index)?]);
    let result = call.call("and", vec![bound(">=", 1)?, bound("<=", 2)?])?;
    call.spell(result.name.clone());
    Ok(result)
}

fn in_list(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    let names: Vec<&str> = call.args.iter().skip(1).map(|item| item.name.as_str()).collect();
    call.spell(format!("({} IN ({}))", value.name, names.join(", ")));
    let args = call.args.iter().map(|item| with_field_names_of(call, item.clone(), &value.data_type));
    let args = call.unify("IN", args.collect::<Result<_>>()?)?;
    let nullable = any_nullable(&args);
    let mut args = args.into_iter().map(|arg| normalize_key(call, arg)).collect::<Result<Vec<_>>>()?.into_iter();
    match args.next() {
        Some(Typed { data_type: VOID, .. }) | None => Typed::null(&BOOLEAN),
        Some(value) if !types::is_orderable(&value.data_type) => Err(call.mismatch()),
        Some(value) => Ok(boolean(value.expr.in_list(args.map(|item| item.expr).collect(), false), nullable)),
    }
}

/// `IN` matches the fields of rows by position.
fn with_field_names_of(context: &Context, row: Typed, model: &DataType) -> Result<Typed> {
    match (&row.data_type, model) {
        (DataType::Struct(fields), DataType::Struct(named)) if fields.len() == named.len() => {
            let renamed = named.iter().zip(fields).map(|(named, field)| (named.name(), field.data_type().clone()));
            let renamed = types::structure(renamed);
            context.cast(row, &renamed)
        }
        _ => Ok(row),
    }
}

fn connect(call: &Call, operator: Operator) -> Result<Typed> {
    call.spell_infix(&call.name.to_uppercase());
    Ok(native_operator(call.arg_as(0, Param::Boolean)?, operator, call.arg_as(1, Param::Boolean)?, BOOLEAN))
}

fn not(call: &Call) -> Result<Typed> {
    let value = call.arg_as(0, Param::Boolean)?;
    call.spell(format!("(NOT {})", value.name));
    Ok(boolean(!value.expr, value.nullable))
}

fn null_test(call: &Call, words: &str, test: fn(Expr) -> Expr) -> Result<Typed> {
    let value = call.arg(0)?;
    call.spell(format!("({} {words})", value.name));
    Ok(boolean(test(value.expr), false))
}
