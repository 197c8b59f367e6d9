//! Functions that only work with `OVER`.

use std::sync::Arc;

use datafusion::functions_window::{cume_dist, lead_lag, nth_value, ntile, rank, row_number};
use datafusion::logical_expr::{Expr, WindowUDF, cast, lit, when};
use stepwell_spark_core::{Call, Function, MANY, Modifiers, Param, Result, Typed, coerce, invalid, types};

pub static FUNCTIONS: &[Function] = &[
    Function::window("row_number", 0..=0, |call| numbering(call, row_number::row_number_udwf(), vec![])),
    Function::window("rank", 0..=MANY, |call| numbering(shouted(call), rank::rank_udwf(), vec![])),
    Function::window("dense_rank", 0..=MANY, |call| numbering(shouted(call), rank::dense_rank_udwf(), vec![])),
    Function::window("percent_rank", 0..=MANY, |call| share(shouted(call), rank::percent_rank_udwf())),
    Function::window("cume_dist", 0..=0, |call| share(call, cume_dist::cume_dist_udwf())),
    Function::window("ntile", 0..=1, |call| {
        call.spell_as(call.name, &["1"][call.args.len()..]);
        let buckets = if call.args.is_empty() { 1 } else { positive(call, 0)? };
        numbering(call, ntile::ntile_udwf(), vec![lit(buckets)])
    }),
    Function::window("lag", 1..=3, shift).also(&["lead"]),
    Function::window("nth_value", 2..=2, |call| {
        let value = call.arg(0)?;
        if call.modifiers.ignore_nulls {
            call.spell(format!("nth_value({}) ignore nulls", call.arg_names()));
        }
        let expr = call.window(nth_value::nth_value_udwf(), vec![value.expr.clone(), lit(positive(call, 1)?)])?;
        Ok(Typed { expr, nullable: true, ..value })
    }),
    // Passes on a window's value, if the key lies between the least and the greatest whose frames fit in its type.
    Function::routine("framed", |args| {
        args.map(|(key, least, greatest): (i64, i64, i64)| match (least..=greatest).contains(&key) {
            true => Ok(true),
            false => {
                Err(invalid!("the RANGE frame around {key} overflows the type of its key; cast that to a wider one"))
            }
        })?;
        args.array(3)
    }),
];

/// Spark names the ranks in capitals, and passes over their arguments.
fn shouted<'a, 'b>(call: &'a Call<'b>) -> &'a Call<'b> {
    call.spell(format!("{}()", call.name.to_uppercase()));
    call
}

fn positive(call: &Call, index: usize) -> Result<i64> {
    call.arg(index)?
        .constant_integer()
        .filter(|&count| count > 0)
        .ok_or_else(|| call.wrong_type(index, "a positive constant"))
}

fn numbering(call: &Call, function: Arc<WindowUDF>, args: Vec<Expr>) -> Result<Typed> {
    Ok(Typed::new(cast(call.window(function, args)?, types::INT), types::INT, false))
}

fn share(call: &Call, function: Arc<WindowUDF>) -> Result<Typed> {
    Ok(Typed::new(call.window(function, vec![])?, types::DOUBLE, false))
}

fn shift(call: &Call) -> Result<Typed> {
    call.spell_as(call.name, &["1", "NULL"][call.args.len() - 1..]);
    let value = call.arg(0)?;
    let offset = if call.args.len() > 1 { call.arg_as(1, Param::Int)?.constant_integer() } else { Some(1) };
    let offset = offset.ok_or_else(|| call.wrong_type(1, "a constant integer"))?;
    let default = call.args.get(2).cloned().unwrap_or_else(Typed::void);
    if !coerce::is_implicit(&default.data_type, &value.data_type) {
        return Err(call.wrong_type(2, &value.type_name()));
    }
    let default = call.cast(default, &value.data_type)?;

    let over = call.modifiers.over.as_ref().ok_or_else(|| invalid!("{} needs an OVER clause", call.name))?;
    let function = if (call.name == "lag") == (offset >= 0) { lead_lag::lag_udwf() } else { lead_lag::lead_udwf() };
    let modifiers = Modifiers { ignore_nulls: call.modifiers.ignore_nulls && offset != 0, ..Modifiers::default() };
    let shifted = |value: Expr, default: Option<Expr>| {
        modifiers.windowed(
            over,
            function.clone().into(),
            [value, lit(offset.abs())].into_iter().chain(default).collect(),
        )
    };
    let expr = match default.constant() {
        Some(default) => shifted(value.expr.clone(), (!default.is_null()).then(|| lit(default))),
        // DataFusion only takes a constant default, so a second shift tells whether the row exists.
        None => {
            let marker = if modifiers.ignore_nulls { value.expr.clone() } else { lit(true) };
            when(shifted(marker, None).is_null(), default.expr).otherwise(shifted(value.expr.clone(), None))?
        }
    };
    Ok(Typed { expr, nullable: true, ..value })
}
