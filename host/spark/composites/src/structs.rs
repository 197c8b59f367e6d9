//! Making and changing structs.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StructArray};
use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;
use stepwell_spark_core::{Args, Call, Context, Function, MANY, Result, Typed, invalid, types};

use crate::extract_value;
use crate::lists::structs;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("named_struct", 0..=MANY, named_struct),
    Function::routine("struct", |args| structs(args.return_type, args.arrays()?, args.rows)),
    // For `Column.withField` and `dropFields`. The last arguments are the field's path.
    Function::scalar("__with_field", 3..=MANY, |call| changed(call, call.arg(0)?, &call.args[2..], Some(call.arg(1)?))),
    Function::scalar("__drop_field", 2..=MANY, |call| changed(call, call.arg(0)?, &call.args[1..], None)),
    Function::routine("splice_field", splice_field),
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

/// The struct with the field at `path` set to `value`, or without it.
fn changed(call: &Call, whole: Typed, path: &[Typed], mut value: Option<Typed>) -> Result<Typed> {
    let (DataType::Struct(fields), Some(name)) = (&whole.data_type, path.first().and_then(Typed::constant_string))
    else {
        return Err(invalid!("{} needs a struct, but {} is {}", call.name, whole.name, whole.type_name()));
    };
    if path.len() > 1 {
        value = Some(changed(call, extract_value(call, whole.clone(), Typed::string(&name))?, &path[1..], value)?);
    }
    let mut fields: Vec<_> = fields.iter().map(|field| (field.name().clone(), field.data_type().clone())).collect();
    let index =
        fields.iter().position(|(other, _)| other.to_lowercase() == name.to_lowercase()).unwrap_or(fields.len());
    fields
        .splice(index..fields.len().min(index + 1), value.iter().map(|value| (name.clone(), value.data_type.clone())));
    if fields.is_empty() {
        return Err(invalid!("cannot drop all the fields of {}", whole.name));
    }
    let arguments = [whole, Typed::literal(index as i64)].into_iter().chain(value).collect();
    call.routine("splice_field", arguments, types::structure(fields))
}

/// Takes a struct, an index, and perhaps the field to put there.
fn splice_field(args: &Args) -> Result<ArrayRef> {
    let (whole, index) = (args.array(0)?, args.first::<i64>(1)?.unwrap_or(0) as usize);
    let (Some(whole), DataType::Struct(fields)) = (whole.as_struct_opt(), args.return_type) else {
        return Err(invalid!("splice_field needs a struct"));
    };
    let mut columns = whole.columns().to_vec();
    columns.splice(index..columns.len().min(index + 1), (args.len() > 2).then(|| args.array(2)).transpose()?);
    Ok(Arc::new(StructArray::try_new(fields.clone(), columns, whole.nulls().cloned())?))
}
