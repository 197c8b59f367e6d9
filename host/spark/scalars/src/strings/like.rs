//! `LIKE` and `ILIKE`.

use std::sync::Arc;

use arrow::compute::kernels::comparison;
use datafusion::logical_expr::{Expr, Like};

use crate::binding::boolean;
use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("like", 2..=3, like).also(&["ilike"]),
    Function::routine("like_pattern", |args| args.write(rewrite)),
    Function::routine("like", |args| Ok(Arc::new(comparison::like(&*args.datum(0)?, &*args.datum(1)?)?))),
];

fn like(call: &Call) -> Result<Typed> {
    let (mut text, mut pattern) = (call.arg_as(0, Param::String)?, call.arg_as(1, Param::String)?);
    if call.name == "ilike" {
        call.spell(format!("ilike({}, {})", text.name, pattern.name));
        (text, pattern) = (call.call("lower", vec![text])?, call.call("lower", vec![pattern])?);
    } else {
        call.spell(format!("{} LIKE {}", text.name, pattern.name));
    }
    let escape = call.args.get(2).map_or(Some("\\".to_owned()), Typed::constant_string);
    let escape =
        escape.filter(|escape| escape.chars().count() == 1).ok_or_else(|| invalid!("ESCAPE needs one character"))?;
    let Some(constant) = pattern.constant_string() else {
        let pattern = call.routine("like_pattern", vec![pattern, Typed::string(escape)], STRING)?;
        return call.routine("like", vec![text, pattern], BOOLEAN);
    };
    let mut rewritten = String::new();
    rewrite((&constant, &escape), &mut rewritten)?;
    // The optimiser's rewrites of a pattern are to be trusted only when it has no escapes.
    if rewritten.contains('\\') {
        return call.routine("like", vec![text, Typed::string(rewritten)], BOOLEAN);
    }
    let like = Like::new(false, Box::new(text.expr), Box::new(Typed::string(rewritten).expr), None, false);
    Ok(boolean(Expr::Like(like), text.nullable))
}

/// Checks a pattern, and rewrites it for Arrow, whose escape character is the backslash.
fn rewrite((pattern, escape): (&str, &str), out: &mut String) -> Result<bool> {
    let mut chars = pattern.chars();
    while let Some(c) = chars.next() {
        let escaped = escape.starts_with(c);
        let literal = if escaped { chars.next().filter(|next| "_%".contains(*next) || *next == c) } else { Some(c) };
        let literal =
            literal.ok_or_else(|| invalid!("in the pattern '{pattern}', {c} must stand before _, % or {c}"))?;
        out.extend((literal == '\\' || (escaped && "_%".contains(literal))).then_some('\\'));
        out.push(literal);
    }
    Ok(true)
}
