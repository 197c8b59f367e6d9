//! What scripts call on a column.

use stepwell_sdk::sql;

use super::{Column, Shape, name_parts};
use crate::arguments::{Arguments, members};
use crate::types::members::TypeOrDdl;
use crate::value::text::joined;
use crate::{Error, Object, Result, Value};

/// The next argument: a column, or a value for a literal.
pub fn operand(arguments: &mut Arguments) -> Result<Column> {
    Column::literal(&arguments.take()?)
}

impl Column {
    /// Adds a branch to a `CASE`.
    fn extend_case(&self, method: &str, branch: &str, shape: Shape) -> Result<Self> {
        let start = self.text.strip_suffix(" END").filter(|_| self.shape == Shape::OpenCase && self.alias.is_none());
        let misplaced = || Error::illegal_argument(format!("{method}() must follow when(), and not otherwise()"));
        Ok(Self::new(format!("{} {branch} END", start.ok_or_else(misplaced)?), shape))
    }

    /// Calls `function` with the struct, the `values`, and the parts of a field's path.
    fn with_path(&self, function: &str, values: &[Self], path: &str) -> Result<Self> {
        let parts = name_parts(path)?.into_iter().map(|part| Self::closed(sql::string(&part)));
        Ok(Self::call(function, &[self.clone()].into_iter().chain(values.to_vec()).chain(parts).collect::<Vec<_>>()))
    }

    fn with(&self, function: &str, arguments: &mut Arguments) -> Result<Self> {
        Ok(Self::call(function, &[self.clone(), operand(arguments)?]))
    }
}

members!(pub COLUMN(this: &Column, arguments) {
    "===" | "equalTo" => this.infix("=", &operand(arguments)?),
    "=!=" | "!==" | "notEqual" => this.infix("=", &operand(arguments)?).prefix("NOT"),
    "<=>" | "eqNullSafe" => this.infix("<=>", &operand(arguments)?),
    ">" | "gt" => this.infix(">", &operand(arguments)?),
    "<" | "lt" => this.infix("<", &operand(arguments)?),
    ">=" | "geq" => this.infix(">=", &operand(arguments)?),
    "<=" | "leq" => this.infix("<=", &operand(arguments)?),
    "&&" | "and" => this.infix("AND", &operand(arguments)?),
    "||" | "or" => this.infix("OR", &operand(arguments)?),
    "+" | "plus" => this.infix("+", &operand(arguments)?),
    "-" | "minus" => this.infix("-", &operand(arguments)?),
    "*" | "multiply" => this.infix("*", &operand(arguments)?),
    "/" | "divide" => this.infix("/", &operand(arguments)?),
    "%" | "mod" => this.infix("%", &operand(arguments)?),
    "bitwiseAND" => this.infix("&", &operand(arguments)?),
    "bitwiseOR" => this.infix("|", &operand(arguments)?),
    "bitwiseXOR" => this.infix("^", &operand(arguments)?),
    "unary_!" => this.prefix("NOT"),
    "unary_-" => this.prefix("-"),
    "between" => this.infix(">=", &operand(arguments)?).infix("AND", &this.infix("<=", &operand(arguments)?)),
    "isNull" => this.postfix("IS NULL"),
    "isNotNull" => this.postfix("IS NOT NULL"),
    "isNaN" => Column::call("isnan", std::slice::from_ref(this)),
    "isin" | "isInCollection" => {
        let values = arguments.rest::<Value>()?.iter().map(Column::literal).collect::<Result<Vec<_>>>()?;
        if values.is_empty() {
            // SQL has no empty list. Spark's answer is null for null, and otherwise false.
            Column::closed(format!("IF({} IS NULL, NULL, false)", this.operand()))
        } else {
            this.postfix(&format!("IN ({})", joined(values.iter().map(Column::sql), ", ")))
        }
    },
    "like" => this.infix("LIKE", &operand(arguments)?),
    "ilike" => this.infix("ILIKE", &operand(arguments)?),
    "rlike" => this.infix("RLIKE", &operand(arguments)?),
    "contains" => this.with("contains", arguments)?,
    "startsWith" => this.with("startswith", arguments)?,
    "endsWith" => this.with("endswith", arguments)?,
    "substr" => Column::call("substring", &[this.clone(), operand(arguments)?, operand(arguments)?]),
    "apply" | "getItem" => Column::closed(format!("{}[{}]", this.operand(), operand(arguments)?.sql())),
    // Unlike `a.b`, this is named after both its parts, as Spark names it.
    "getField" => Column::closed(format!("{}[{}]", this.operand(), sql::string(&arguments.take::<String>()?))),
    "withField" => {
        let path: String = arguments.take()?;
        this.with_path("__with_field", &[arguments.take()?], &path)?
    },
    "dropFields" => {
        let paths: Vec<String> = arguments.rest()?;
        paths.iter().try_fold(this.clone(), |column, path| column.with_path("__drop_field", &[], path))?
    },
    "cast" => {
        let TypeOrDdl(data_type) = arguments.take()?;
        let cast = Column::closed(format!("CAST({} AS {})", this.sql(), data_type?.ddl()));
        Column { alias: this.alias.clone(), order: this.order, ..cast }
    },
    "as" | "alias" | "name" => match arguments.optional::<Vec<String>>() {
        Some(names) => {
            let names = joined(names.iter().map(|name| sql::identifier(name)), ", ");
            Column { alias: Some(format!("({names})").into()), ..this.clone() }
        }
        None => this.aliased(&arguments.take::<String>()?),
    },
    "asc" | "asc_nulls_first" | "asc_nulls_last" | "desc" | "desc_nulls_first" | "desc_nulls_last" => {
        this.ordered(arguments.member)
    },
    "when" => {
        let branch = format!("WHEN {} THEN {}", arguments.take::<Column>()?.sql(), operand(arguments)?.sql());
        this.extend_case("when", &branch, Shape::OpenCase)?
    },
    "otherwise" => this.extend_case("otherwise", &format!("ELSE {}", operand(arguments)?.sql()), Shape::Closed)?,
    "over" => {
        let window = match arguments.optional() {
            None => String::new(),
            Some(Object::Window(window)) => window.sql(),
            Some(_) => return Err(arguments.mismatch()),
        };
        Column::new(format!("{} OVER ({window})", this.sql()), Shape::Other)
    },
});

members!(pub COLUMN_CLASS(_: &(), arguments) { "apply" => Column::named(&arguments.take::<String>()?)?, });
