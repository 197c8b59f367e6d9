//! The functions of no family: casts by name, `typeof`, the catalog's names, random values and assertions.

use arrow::array::new_null_array;

use crate::prelude::*;

pub(crate) static FUNCTIONS: &[Function] = &[
    Function::scalar("string", 1..=1, convert).also(&[
        "bigint",
        "binary",
        "boolean",
        "date",
        "decimal",
        "double",
        "float",
        "int",
        "smallint",
        "timestamp",
        "tinyint",
    ]),
    Function::scalar("typeof", 1..=1, type_of),
    Function::scalar("current_catalog", 0..=0, |_| Ok(Typed::string("spark_catalog"))),
    Function::scalar("current_database", 0..=0, current_database).also(&["current_schema"]),
    Function::scalar("rand", 0..=1, random).also(&["random", "randn"]),
    Function::routine("rand", |args| args.each_row(|_| rand::random::<f64>())).random(),
    Function::routine("randn", |args| args.each_row(|_| standard_normal())).random(),
    Function::simple("uuid", &[], STRING, |args| args.each_row(|_| uuid::Uuid::new_v4().to_string())).random(),
    // Volatile, so that the optimiser leaves them to the rows that reach them.
    Function::simple("raise_error", &[Param::String], VOID, raise_error).volatile(),
    // Gives its argument. Volatile, so that the optimiser never copies that into a filter.
    Function::routine("fence", |args| args.array(0)).volatile(),
    Function::scalar("assert_true", 1..=2, assert_true),
    Function::routine("assert_true", check_all).volatile(),
];

fn convert(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    call.spell(value.name.clone());
    call.cast_as(value, call.name, false)
}

fn type_of(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    if value.interval.is_none() && types::has_interval(&value.data_type) {
        return Err(unsupported!("typeof an interval whose fields are not known here"));
    }
    Ok(Typed::string(value.type_name()))
}

fn current_database(call: &Call) -> Result<Typed> {
    call.spell("current_database()");
    Ok(Typed::string(call.settings.option("spark.sql.currentDatabase").unwrap_or("default")))
}

fn random(call: &Call) -> Result<Typed> {
    // A seed's sequence needs the rows' positions, which the resolver provides where there are any.
    if !call.args.is_empty() {
        return Err(unsupported!("{} with a seed in this place", call.name));
    }
    Ok(call.routine(if call.name == "randn" { "randn" } else { "rand" }, vec![], DOUBLE)?.with_nullable(false))
}

/// The Box-Muller transform.
fn standard_normal() -> f64 {
    let (radius, angle) = (1.0 - rand::random::<f64>(), rand::random::<f64>());
    (-2.0 * radius.ln()).sqrt() * (std::f64::consts::TAU * angle).cos()
}

fn raise_error(args: &Args) -> Result<ArrayRef> {
    args.map(|message: Option<&str>| Err::<bool, _>(invalid!("{}", message.unwrap_or("null"))))?;
    Ok(new_null_array(args.return_type, args.rows))
}

fn check_all(args: &Args) -> Result<ArrayRef> {
    args.map(|(holds, message): (Option<bool>, Option<&str>)| {
        holds.filter(|holds| *holds).ok_or_else(|| invalid!("{}", message.unwrap_or("null")))
    })?;
    Ok(new_null_array(args.return_type, args.rows))
}

fn assert_true(call: &Call) -> Result<Typed> {
    let default = Typed::string(format!("'{}' is not true!", call.arg(0)?.name));
    let args = call.args_or(&[Param::Boolean, Param::String], &[default])?;
    call.routine("assert_true", args, VOID)
}
