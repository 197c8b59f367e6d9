//! `IDENTIFIER('name')`, which makes a name of a text.

use super::ast::{Expr, ExprKind, Operator};
use super::parser::Parser;
use crate::error::{At, Result};

impl Parser {
    pub fn identifier_clause(&mut self) -> Result<Vec<String>> {
        self.expect("IDENTIFIER")?;
        let argument = self.bracketed(Self::expression)?;
        super::column_path(text_of(&argument)?.trim()).at(&argument.place)
    }
}

/// A name is needed before anything is resolved, so only what means the same in every session is worked out.
fn text_of(expr: &Expr) -> Result<String> {
    let joined = |parts: &[Expr]| {
        let part = |part: &Expr| match &part.kind {
            ExprKind::Literal(value) if value.data_type.is_integer() => Ok(value.name.clone()),
            _ => crate::with_stack(|| text_of(part)),
        };
        parts.iter().map(part).collect::<Result<String>>()
    };
    let refusal = || expr.place.error("IDENTIFIER takes a string, or strings joined by `||` or concat");
    match &expr.kind {
        ExprKind::Literal(value) => value.constant_string().ok_or_else(refusal),
        ExprKind::Operator(Operator::Concat, parts) => joined(parts),
        ExprKind::Call(call) if call.name == "concat" => joined(&call.arguments),
        _ => Err(refusal()),
    }
}
