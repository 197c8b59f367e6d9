//! `CASE`, and the functions that choose among values or deal with nulls.

use arrow::compute::kernels::zip::zip;
use arrow::compute::{is_not_null, nullif};
use datafusion::common::tree_node::TreeNode;
use datafusion::functions::core::{greatest, least};
use datafusion::logical_expr::{Case, Expr};
use stepwell_spark_core::interval::Fields;
use stepwell_spark_core::{Context, coerce, is_random};

use crate::binding::any_nullable;
use crate::prelude::*;

pub(crate) static FUNCTIONS: &[Function] = &[
    Function::scalar("case", 2..=MANY, case).also(&["when"]),
    Function::scalar("if", 3..=3, if_else),
    Function::scalar("coalesce", 1..=MANY, coalesce),
    Function::scalar("nvl", 2..=2, coalesce).also(&["ifnull"]),
    Function::routine("coalesce", first_not_null),
    Function::scalar("nvl2", 3..=3, nvl2),
    Function::scalar("nullif", 2..=2, null_if),
    Function::routine("nullif", |args| Ok(nullif(&args.array(0)?, &args.array(1)?.as_boolean().clone())?)),
    Function::scalar("greatest", 2..=MANY, extreme).also(&["least"]),
    Function::scalar("isnan", 1..=1, |call| Ok(call.apply("isnan", &[Param::Double], BOOLEAN)?.with_nullable(false))),
    Function::routine("isnan", |args| args.map(|x: Option<f64>| x.is_some_and(f64::is_nan))),
    Function::scalar("nanvl", 2..=2, nanvl),
    Function::routine("nanvl", |args| {
        args.map(|(x, other): (f64, Option<f64>)| if x.is_nan() { other } else { Some(x) })
    }),
];

/// The value of the first true condition. A last value without a condition is the `ELSE`.
pub(crate) fn choose(context: &Context, conditions: Vec<Typed>, values: Vec<Typed>) -> Result<Typed> {
    let fields = Fields::covering(&values);
    let values = context.unify("CASE", values)?;
    let data_type = values.first().map_or(VOID, |value| value.data_type.clone());
    let nullable = values.len() == conditions.len() || any_nullable(&values);
    let mut values = values.into_iter().map(|value| Box::new(value.expr));
    let branches = conditions.into_iter().map(|condition| Box::new(condition.expr)).zip(&mut values).collect();
    let case = Case::new(None, branches, values.next());
    Ok(Typed::new(Expr::Case(case), data_type, nullable).with_interval(fields))
}

fn case(call: &Call) -> Result<Typed> {
    let (mut conditions, mut values, mut spelling) = (vec![], vec![], "CASE".to_owned());
    for branch in call.args.chunks(2) {
        if let [condition, value] = branch {
            if condition.data_type != BOOLEAN {
                return Err(invalid!("WHEN needs a boolean, but {} is {}", condition.name, condition.type_name()));
            }
            spelling += &format!(" WHEN {} THEN {}", condition.name, value.name);
            conditions.push(condition.clone());
        } else if let [otherwise] = branch {
            spelling += &format!(" ELSE {}", otherwise.name);
        }
        values.extend(branch.last().cloned());
    }
    call.spell(spelling + " END");
    choose(call, conditions, values)
}

fn if_else(call: &Call) -> Result<Typed> {
    call.spell(format!("(IF({}))", call.arg_names()));
    choose(call, vec![call.arg_as(0, Param::Boolean)?], vec![call.arg(1)?, call.arg(2)?])
}

fn nvl2(call: &Call) -> Result<Typed> {
    choose(call, vec![call.call("isnotnull", vec![call.arg(0)?])?], vec![call.arg(1)?, call.arg(2)?])
}

fn coalesce(call: &Call) -> Result<Typed> {
    let values = call.unify(call.name, call.args.clone())?;
    let nullable = values.iter().all(|value| value.nullable);
    // A fallback that may fail must be computed only for the rows that need it.
    let is_safe = |arg: &Typed| matches!(arg.expr, Expr::Column(_) | Expr::Literal(..));
    let result = match values.split_last() {
        Some((_, tested)) if !call.args.iter().skip(1).all(is_safe) && !tested.iter().any(depends_on_chance) => {
            let conditions = tested.iter().map(|value| call.call("isnotnull", vec![value.clone()]));
            choose(call, conditions.collect::<Result<_>>()?, values)?
        }
        _ => {
            let data_type = values.first().map_or(VOID, |value| value.data_type.clone());
            call.routine("coalesce", values, data_type)?
        }
    };
    Ok(result.with_nullable(nullable).with_interval(Fields::covering(&call.args)))
}

/// Whether computing the value twice could give two answers.
fn depends_on_chance(value: &Typed) -> bool {
    let draws = |part: &Expr| {
        let Expr::ScalarFunction(call) = part else { return Ok(false) };
        Ok(is_random(&call.func) || part.is_volatile_node() && !part.any_column_refs())
    };
    value.expr.exists(draws).unwrap_or(true)
}

fn first_not_null(args: &Args) -> Result<ArrayRef> {
    let mut result = args.array(0)?;
    for index in 1..args.len() {
        if result.null_count() > 0 {
            result = zip(&is_not_null(&result)?, &result, args.datum(index)?.as_ref())?;
        }
    }
    Ok(result)
}

fn null_if(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    if value.data_type == VOID {
        return Ok(value);
    }
    let (data_type, fields) = (value.data_type.clone(), value.interval);
    Ok(call.routine("nullif", vec![value, call.call("=", call.args.clone())?], data_type)?.with_interval(fields))
}

fn extreme(call: &Call) -> Result<Typed> {
    let common = call.args.iter().try_fold(VOID, |common, arg| coerce::wider_without_strings(&common, &arg.data_type));
    let common = common.filter(types::is_orderable).ok_or_else(|| call.mismatch())?;
    if common == VOID {
        return Ok(Typed::void());
    }
    let values: Vec<_> = call.args.iter().map(|arg| call.cast(arg.clone(), &common)).collect::<Result<_>>()?;
    let nullable = values.iter().all(|value| value.nullable);
    let result = call.native(if call.name == "least" { least() } else { greatest() }, values, common)?;
    Ok(result.with_nullable(nullable).with_interval(Fields::covering(&call.args)))
}

fn nanvl(call: &Call) -> Result<Typed> {
    let (value, other) = call.pair()?;
    let is_float = value.data_type == types::FLOAT && matches!(other.data_type, types::FLOAT | VOID);
    call.cast(call.apply("nanvl", &[Param::Double], DOUBLE)?, if is_float { &types::FLOAT } else { &DOUBLE })
}
