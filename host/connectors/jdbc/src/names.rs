//! The names of tables and columns, as options write them.

use std::fmt;

use serde::{Deserialize, Serialize};
use stepwell_error::{Result, bail};

use crate::dialect::Dialect;

#[derive(Clone, Serialize, Deserialize)]
pub struct TableName {
    /// The schema or the database, or both.
    pub qualifiers: Vec<String>,
    pub name: String,
}

impl TableName {
    /// Reads `orders`, `shop.orders` or `shop."Order Lines"`. Gives `None` for other SQL.
    pub fn parse(text: &str, dialect: Dialect) -> Option<Self> {
        let (mut qualifiers, mut rest) = (Vec::new(), text.trim());
        loop {
            let (part, after) = take_part(rest, dialect)?;
            if part.is_empty() || part.contains('\0') {
                return None;
            }
            if after.is_empty() {
                return Some(Self { qualifiers, name: part });
            }
            qualifiers.push(part);
            rest = after.strip_prefix('.')?;
        }
    }

    pub fn unqualified(name: String) -> Self {
        Self { qualifiers: Vec::new(), name }
    }

    /// Another table of the same schema.
    pub fn sibling(&self, name: String) -> Self {
        Self { qualifiers: self.qualifiers.clone(), name }
    }

    pub fn quoted(&self, dialect: Dialect) -> String {
        let parts: Vec<_> = self.qualifiers.iter().chain([&self.name]).map(|part| dialect.quote(part)).collect();
        parts.join(".")
    }
}

/// The first name in `text`, and what follows it.
pub fn take_name(text: &str) -> Option<(String, &str)> {
    let closing = match text.chars().next()? {
        quote @ ('"' | '`') => quote,
        '[' => ']',
        _ => {
            let end = text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '$').unwrap_or(text.len());
            return Some((text[..end].to_owned(), &text[end..]));
        }
    };
    let (mut name, mut rest) = (String::new(), &text[1..]);
    loop {
        let (piece, after) = rest.split_once(closing)?;
        name.push_str(piece);
        // A quote that is doubled belongs to the name.
        let Some(after) = after.strip_prefix(closing) else { return Some((name, after)) };
        name.push(closing);
        rest = after;
    }
}

/// PostgreSQL lowers the case of a name that has no quotes.
fn take_part(text: &str, dialect: Dialect) -> Option<(String, &str)> {
    let (mut name, rest) = take_name(text)?;
    if dialect == Dialect::Postgres && !text.starts_with(['"', '`', '[']) {
        name.make_ascii_lowercase();
    }
    Some((name, rest))
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.qualifiers.iter().try_for_each(|qualifier| write!(f, "{qualifier}."))?;
        f.write_str(&self.name)
    }
}

/// The position of the column that `wanted` names. Case counts only where it tells two columns apart.
pub fn find_name<'a>(names: impl Iterator<Item = &'a str>, wanted: &str) -> Result<usize> {
    let names: Vec<_> = names.collect();
    let in_any_case = || names.iter().position(|name| name.to_lowercase() == wanted.to_lowercase());
    match names.iter().position(|name| *name == wanted).or_else(in_any_case) {
        Some(position) => Ok(position),
        None => bail!("it has no column `{wanted}`; its columns are {}", names.join(", ")),
    }
}
