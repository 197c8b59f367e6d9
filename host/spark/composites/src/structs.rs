//! Making structs.

use datafusion::logical_expr::Expr;
use stepwell_spark_core::{Call, Context, Function, MANY, Result, Typed, invalid, types};

use crate::lists::structs;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("named_struct", 0..=MANY, named_struct),
    Function::routine("struct", |args| structs(args.return_type, args.arrays()?, args.rows)),
];

/// The name of a column or of a struct's field, which a struct made from it keeps.
pub fn own_name(value: &Typed) -> Option<&str> {
    match &value.expr {
        Expr::Column(_) | Expr::OuterReferenceColumn(..) | Expr::Alias(_) => Some(&value.name),
        Expr::ScalarFunction(call) if matches!(call.name(), "stepwell_field" | "stepwell_array_field") => {
            value.name.rsplit('.').next()
        }
        _ => None,
    }
}

pub fn make_struct(context: &Context, names: Vec<String>, values: Vec<Typed>) -> Result<Typed> {
    let returns = types::structure(names.into_iter().zip(values.iter().map(|value| value.data_type.clone())));
    context.routine("struct", values, returns)
}

fn named_struct(call: &Call) -> Result<Typed> {
    if !call.args.len().is_multiple_of(2) {
        return Err(invalid!("named_struct takes names and values in pairs, not {} arguments", call.args.len()));
    }
    let names = call.args.iter().enumerate().step_by(2);
    let names =
        names.map(|(index, name)| name.constant_string().ok_or_else(|| call.wrong_type(index, "a constant string")));
    make_struct(call, names.collect::<Result<_>>()?, call.args.iter().skip(1).step_by(2).cloned().collect())
}
