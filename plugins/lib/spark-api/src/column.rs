//! Columns, as Spark SQL text. The host names an expression as Spark does, so the text is spelled
//! to give the name that the same `Column` has there.

mod literal;
pub(crate) mod members;

use std::rc::Rc;

use stepwell_sdk::sql;

use crate::arguments::Parameter;
use crate::value::text::joined;
use crate::{Error, Result, Value};

#[derive(Debug, Clone, PartialEq)]
pub struct Column {
    text: Rc<str>,
    shape: Shape,
    /// What follows `AS`.
    alias: Option<Rc<str>>,
    /// What follows the expression in `ORDER BY`.
    order: Option<&'static str>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Shape {
    /// Needs no parentheses as an operand.
    Closed,
    /// Ends in this left-associative operator, so a long chain of it need not nest.
    Infix(&'static str),
    /// A `CASE` that can take more branches.
    OpenCase,
    /// `df("*")`, which stands for these columns.
    Several(Rc<[String]>),
    Other,
}

impl Column {
    pub(crate) fn new(text: impl Into<Rc<str>>, shape: Shape) -> Self {
        Self { text: text.into(), shape, alias: None, order: None }
    }

    pub(crate) fn closed(text: impl Into<Rc<str>>) -> Self {
        Self::new(text, Shape::Closed)
    }

    pub(crate) fn several(columns: Vec<String>) -> Self {
        Self::new(columns.join(", "), Shape::Several(columns.into()))
    }

    /// Spark's `expr`.
    pub fn from_sql(text: &str) -> Self {
        let text = crate::macros::expand(text);
        Self::new(if text.contains("--") { format!("{text}\n") } else { text }, Shape::Other)
    }

    /// Spark's `col`: dots separate a qualifier or a struct's fields, except between backticks.
    pub fn named(name: &str) -> Result<Self> {
        if name == "*" {
            return Ok(Self::closed("*"));
        }
        let (path, star) = name.strip_suffix(".*").map_or((name, ""), |path| (path, ".*"));
        Ok(Self::closed(joined(name_parts(path)?.iter().map(|part| sql::identifier(part)), ".") + star))
    }

    /// A call of a SQL function, such as one that `define_function` named.
    pub fn call(function: &str, arguments: &[Column]) -> Self {
        Self::closed(format!("{function}({})", joined(arguments.iter().map(Self::sql), ", ")))
    }

    /// The expression, without its alias or order.
    pub fn sql(&self) -> &str {
        &self.text
    }

    /// As an item of a `SELECT` list.
    pub fn select_item(&self) -> Result<String> {
        if let Some(order) = self.order {
            return Err(Error::analysis(format!("{} {order} is a sort order, and has no value", self.text)));
        }
        Ok(self.alias.as_ref().map_or_else(|| self.text.to_string(), |alias| format!("{} AS {alias}", self.text)))
    }

    /// As an item of `ORDER BY`.
    pub(crate) fn sort_item(&self) -> String {
        self.order.map_or_else(|| self.text.to_string(), |order| format!("{} {order}", self.text))
    }

    pub fn aliased(&self, name: &str) -> Self {
        Self { alias: Some(sql::identifier(name).into()), ..self.clone() }
    }

    /// `direction` is the name of a method such as `desc_nulls_first`.
    pub(crate) fn ordered(&self, direction: &str) -> Self {
        let order = match direction {
            "asc_nulls_last" => "ASC NULLS LAST",
            "desc" | "desc_nulls_last" => "DESC NULLS LAST",
            "desc_nulls_first" => "DESC NULLS FIRST",
            _ => "ASC NULLS FIRST",
        };
        Self { order: Some(order), ..self.clone() }
    }

    pub(crate) fn operand(&self) -> String {
        match self.shape {
            Shape::Closed | Shape::OpenCase => self.text.to_string(),
            _ => format!("({})", self.text),
        }
    }

    pub(crate) fn infix(&self, operator: &'static str, right: &Self) -> Self {
        let chains = self.shape == Shape::Infix(operator) && ["AND", "OR", "+", "-", "*"].contains(&operator);
        let left = if chains { self.text.to_string() } else { self.operand() };
        Self::new(format!("{left} {operator} {}", right.operand()), Shape::Infix(operator))
    }

    pub(crate) fn prefix(&self, operator: &str) -> Self {
        Self::new(format!("{operator} {}", self.operand()), Shape::Other)
    }

    pub(crate) fn postfix(&self, words: &str) -> Self {
        Self::new(format!("{} {words}", self.operand()), Shape::Other)
    }

    pub(crate) fn case_when(condition: &Self, value: &Self) -> Self {
        Self::new(format!("CASE WHEN {} THEN {} END", condition.text, value.text), Shape::OpenCase)
    }
}

/// Splits a name at its dots, by Spark's rule.
pub(crate) fn name_parts(name: &str) -> Result<Vec<String>> {
    let invalid = || Error::analysis(format!("syntax error in the column name `{name}`"));
    let mut parts = Vec::new();
    let mut part = String::new();
    let mut letters = name.chars().peekable();
    let mut quoted = false;
    while let Some(letter) = letters.next() {
        match letter {
            '`' if quoted && letters.next_if_eq(&'`').is_some() => part.push('`'),
            '`' if quoted && letters.peek().is_none_or(|next| *next == '.') => quoted = false,
            '`' if !quoted && part.is_empty() => quoted = true,
            '`' => return Err(invalid()),
            '.' if !quoted && (part.is_empty() || letters.peek().is_none()) => return Err(invalid()),
            '.' if !quoted => parts.push(std::mem::take(&mut part)),
            letter => part.push(letter),
        }
    }
    parts.push(part);
    if quoted { Err(invalid()) } else { Ok(parts) }
}

/// A column, or the name of one.
pub(crate) struct Reference(pub Result<Column>);

impl Parameter for Reference {
    fn accept(value: &Value) -> Option<Self> {
        Column::accept(value).map(Ok).or_else(|| Some(Column::named(&String::accept(value)?))).map(Self)
    }
}

/// The remaining arguments, each a column or its name.
pub(crate) fn columns(arguments: &mut crate::arguments::Arguments) -> Result<Vec<Column>> {
    arguments.rest()?.into_iter().map(|Reference(column)| column).collect()
}

pub(crate) fn select_items(columns: &[Column]) -> Result<Vec<String>> {
    let mut items = Vec::new();
    for column in columns {
        match &column.shape {
            Shape::Several(all) => items.extend_from_slice(all),
            _ => items.push(column.select_item()?),
        }
    }
    Ok(items)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_names() {
        let sql = |name| Column::named(name).map(|column| column.sql().to_owned()).ok();
        assert_eq!(sql("a b; drop").as_deref(), Some("`a b; drop`"));
        assert_eq!(sql("t.`x.y``z`.*").as_deref(), Some("`t`.`x.y``z`.*"));
        for invalid in ["a`b", "`a", "a..b", ".a", "a.", "`a`b"] {
            assert_eq!(sql(invalid), None, "{invalid}");
        }
    }

    #[test]
    fn only_a_chain_goes_without_parentheses() {
        let (a, one) = (Column::closed("a"), Column::literal(&Value::Int(-1)).unwrap());
        assert_eq!(a.infix("-", &one).infix("-", &a).infix("*", &a.infix("*", &a)).sql(), "(a - (-1) - a) * (a * a)");
    }
}
