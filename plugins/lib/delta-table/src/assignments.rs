//! From `column: expression` pairs to the new value of each column.

use stepwell_ddl::{Field, Type};
use stepwell_sdk::sql::identifier;
use stepwell_sdk::{Frame, Map, Result, bail};

use crate::conversion::{Missing, convert, find, structure};
use crate::expression::{Expression, Typed};

/// Each value with the path of the column or field that it sets, in the table's spelling.
pub struct Assignments(Vec<(Vec<String>, Typed)>);

impl Assignments {
    /// The values are over `rows`. A name may start with the table's `alias`.
    pub fn resolve(given: &Map<Expression>, columns: &[Field], alias: Option<&str>, rows: &Frame) -> Result<Self> {
        let mut resolved: Vec<(Vec<String>, Typed)> = Vec::new();
        for (name, expression) in given {
            let path = column_path(name, columns, alias)?;
            if let Some((other, _)) =
                resolved.iter().find(|(other, _)| other.starts_with(&path) || path.starts_with(other))
            {
                bail!("both {} and {name} are set, and one is or holds the other", other.join("."));
            }
            resolved.push((path, expression.value_in(rows)?));
        }
        Ok(Self(resolved))
    }

    /// The new value of a column that had the value `old`. `None` if nothing in it is set.
    pub fn value_of(&self, column: &Field, old: &str) -> Result<Option<String>> {
        self.value_at(std::slice::from_ref(&column.name), &column.data_type, old)
    }

    fn value_at(&self, path: &[String], data_type: &Type, old: &str) -> Result<Option<String>> {
        match (self.0.iter().find(|(target, _)| target.starts_with(path)), data_type) {
            (None, _) => Ok(None),
            (Some((target, _)), Type::Struct(fields)) if target.len() > path.len() => {
                let of_field = |field: &Field| {
                    let path = [path, std::slice::from_ref(&field.name)].concat();
                    let old = format!("{old}.{}", identifier(&field.name));
                    Ok(self.value_at(&path, &field.data_type, &old)?.unwrap_or(old))
                };
                structure(fields, of_field).map(Some)
            }
            (Some((_, value)), _) => {
                convert(&value.sql, &value.data_type, data_type, &path.join("."), Missing::Refused).map(Some)
            }
        }
    }
}

fn column_path(name: &str, columns: &[Field], alias: Option<&str>) -> Result<Vec<String>> {
    let parts = split_name(name);
    let is_alias = |part: &String| alias.is_some_and(|alias| alias.to_lowercase() == part.to_lowercase());
    let after_alias = parts.split_first().filter(|(first, rest)| is_alias(first) && !rest.is_empty());
    match after_alias.and_then(|(_, rest)| follow(rest, columns)).or_else(|| follow(&parts, columns)) {
        Some(path) => Ok(path),
        None => {
            let known: Vec<_> = columns.iter().map(|column| format!("{} {}", column.name, column.data_type)).collect();
            bail!("cannot set {name}: the table has no such column, only {}", known.join(", "))
        }
    }
}

fn follow(parts: &[String], mut fields: &[Field]) -> Option<Vec<String>> {
    let mut path = Vec::new();
    for part in parts {
        let field = find(fields, part)?;
        path.push(field.name.clone());
        fields = match &field.data_type {
            Type::Struct(inner) => inner,
            _ => &[],
        };
    }
    Some(path)
}

/// Cuts at the dots outside backticks. Inside them, two backticks stand for one.
fn split_name(name: &str) -> Vec<String> {
    let (mut parts, mut part, mut is_quoted) = (Vec::new(), String::new(), false);
    let mut characters = name.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '`' if is_quoted && characters.next_if_eq(&'`').is_some() => part.push('`'),
            '`' => is_quoted = !is_quoted,
            '.' if !is_quoted => parts.push(std::mem::take(&mut part)),
            other => part.push(other),
        }
    }
    parts.push(part);
    parts
}
