//! The Spark SQL that users give as conditions and values.

use stepwell_ddl::{Type, parse_type};
use stepwell_sdk::{Frame, FromValue, Result, Syntax, Value, bail, session};

/// One whole expression.
#[derive(Debug, Clone, PartialEq)]
pub struct Expression(String);

impl FromValue for Expression {
    fn type_name() -> String {
        "String".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let text = match value {
            Value::Option(Some(inner)) => return Self::from_value(*inner),
            Value::Decimal(digits) => digits,
            Value::Bool(_) | Value::Int(_) | Value::Long(_) | Value::Double(_) => value.to_json()?.to_string(),
            other => String::from_value(other)?,
        };
        Self::parse(text)
    }
}

/// SQL that can stand inside other SQL, and its type.
pub struct Typed {
    pub sql: String,
    pub data_type: Type,
}

impl Expression {
    pub fn parse(text: String) -> Result<Self> {
        session::check_syntax(&text, Syntax::Expression)?;
        Ok(Self(text))
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    /// Resolves it by itself first, so that an error shows it as it was written.
    pub(crate) fn value_in(&self, rows: &Frame) -> Result<Typed> {
        let columns = rows.select(&[&self.0])?.columns();
        let [column] = columns.as_slice() else { bail!("`{}` is not one value", self.0) };
        Ok(Typed { sql: self.bracketed(), data_type: type_named(&column.data_type)? })
    }

    /// SQL that is true where this is, and false where this is false or null.
    pub(crate) fn condition_in(&self, rows: &Frame) -> Result<String> {
        rows.filter(&self.0)?;
        Ok(format!("({} <=> true)", self.bracketed()))
    }

    /// The line break ends a comment.
    fn bracketed(&self) -> String {
        format!("({}\n)", self.0)
    }
}

pub fn type_named(ddl: &str) -> Result<Type> {
    parse_type(ddl).map_err(stepwell_sdk::Error::new)
}
