//! From text to a syntax tree. Placeholders and for-comprehensions are expanded on the way.

pub(crate) mod ast;
mod comprehension;
mod definition;
mod expression;
mod lexer;
mod parser;
mod pattern;
mod types;

pub(crate) use expression::is_assignment_operator;
pub(crate) use parser::{parse_script, parse_type};

/// How deep expressions, patterns and types may nest. Each link of a chain such as `a.b.c` or `a + b + c` is a level.
pub const NESTING_LIMIT: usize = 600;
