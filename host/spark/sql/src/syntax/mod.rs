//! Spark 3.5's grammar, by recursive descent.

pub mod ast;
mod call;
mod expression;
mod identifier;
mod lexer;
mod literal;
mod named_arguments;
mod parser;
mod query;
mod statement;
mod table;
mod table_statement;

use crate::error::{Error, Result};
use parser::Parser;

pub fn statement(text: &str) -> Result<ast::Statement> {
    Parser::whole(text, Parser::statement)
}

/// An entry of a select list: an expression, perhaps with an alias.
pub fn item(text: &str) -> Result<ast::Item> {
    Parser::whole(text, Parser::item)
}

/// An expression whose alias, if it has one, does not matter.
pub fn expression(text: &str) -> Result<ast::Expr> {
    Ok(item(text)?.expr)
}

/// The functions that a statement or a select list's entry calls, in lower case.
pub fn called_functions(text: &str, syntax: crate::Syntax) -> Result<Vec<String>> {
    Parser::whole(text, |parser| {
        match syntax {
            crate::Syntax::Query => drop(parser.statement()?),
            crate::Syntax::Expression => drop(parser.item()?),
        }
        Ok(std::mem::take(&mut parser.called))
    })
}

pub fn order(text: &str) -> Result<ast::Order> {
    Parser::whole(text, Parser::order)
}

/// The tokens of `text`, in a form that is the same however it is spaced and capitalised.
pub fn words(text: &str) -> Result<Vec<String>> {
    let word = |token: lexer::Token| {
        let written = text.get(token.range).unwrap_or_default();
        if token.kind == lexer::Kind::Word { written.to_ascii_lowercase() } else { written.to_owned() }
    };
    Ok(lexer::tokenize(&text.into())?.into_iter().map(word).collect())
}

/// Splits a name as `df("a.b")` does: at dots outside backticks, with any other character allowed.
pub fn column_path(text: &str) -> Result<Vec<String>> {
    let invalid = || Error::new(format!("the column name {text:?} has a misplaced dot or backtick"));
    let mut parts = Vec::new();
    let mut rest = text;
    loop {
        let (part, length) = lexer::quoted_name(rest).unwrap_or_else(|| {
            let plain = rest.split(['.', '`']).next().unwrap_or_default();
            (plain.to_owned(), plain.len())
        });
        parts.push(part);
        match rest.get(length..).filter(|_| length > 0).ok_or_else(invalid)? {
            "" => return Ok(parts),
            after => rest = after.strip_prefix('.').ok_or_else(invalid)?,
        }
    }
}
