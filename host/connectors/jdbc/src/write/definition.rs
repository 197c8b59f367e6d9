//! `CREATE TABLE` for a frame.

use arrow::datatypes::{Field, Schema};
use stepwell_connector::Options;
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::types;

use crate::dialect::Dialect;
use crate::names::{TableName, find_name, take_name};

/// Spark's names for types, which are not the same types in a database, or none at all.
const SPARK_WORDS: [&str; 7] = ["binary", "byte", "double", "long", "short", "string", "timestamp_ntz"];

/// What the options say of a new table.
pub struct Definition {
    dialect: Dialect,
    /// Columns with the types that they are to have.
    column_types: Vec<(String, String)>,
    /// What follows the list of columns.
    suffix: String,
    comment: Option<String>,
}

impl Definition {
    pub fn take(options: &mut Options, dialect: Dialect) -> Result<Self> {
        let list = options.text("createTableColumnTypes").unwrap_or_default();
        let column_types: Result<Vec<_>> = split_list(&list).map(|entry| parse_entry(entry, dialect)).collect();
        Ok(Self {
            dialect,
            column_types: column_types.cannot("use", "the option createTableColumnTypes")?,
            suffix: options.text("createTableOptions").unwrap_or_default(),
            comment: options.text("tableComment").filter(|comment| !comment.is_empty()),
        })
    }

    pub fn check(&self, schema: &Schema) -> Result<()> {
        for (name, _) in &self.column_types {
            let names = schema.fields().iter().map(|field| field.name().as_str());
            find_name(names, name).cannot("apply createTableColumnTypes to", "the frame")?;
        }
        Ok(())
    }

    /// The statements that make the table. `usual_type` gives the type of a column that the options do not name.
    pub fn create(&self, table: &TableName, schema: &Schema, usual_type: impl Fn(&Field) -> Option<String>) -> String {
        let columns = column_list(schema, self.dialect, |field| {
            let given = self.column_types.iter().rfind(|(name, _)| name.to_lowercase() == field.name().to_lowercase());
            given.map(|(_, type_name)| type_name.clone()).or_else(|| usual_type(field))
        });
        let table = table.quoted(self.dialect);
        let create = format!("CREATE TABLE {table} ({columns}) {}\n", self.suffix.trim().trim_end_matches(';'));
        match (self.comment.as_deref().map(|comment| self.dialect.string(comment)), self.dialect) {
            (Some(comment), Dialect::Postgres) => format!("{create}; COMMENT ON TABLE {table} IS {comment}"),
            (Some(comment), Dialect::MySql) => format!("{create}; ALTER TABLE {table} COMMENT = {comment}"),
            _ => create,
        }
    }
}

/// `"id" INTEGER, "name" TEXT`. Every column must have a type.
pub fn column_list(schema: &Schema, dialect: Dialect, type_of: impl Fn(&Field) -> Option<String>) -> String {
    let column = |field: &Field| format!("{} {}", dialect.quote(field.name()), type_of(field).unwrap_or_default());
    schema.fields().iter().map(|field| column(field)).collect::<Vec<_>>().join(", ")
}

/// Splits at the commas that are outside brackets and quotes.
fn split_list(list: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quote) = (0, None);
    let is_separator = move |c: char| {
        match (c, quote) {
            (_, Some(open)) if c == open => quote = None,
            (_, Some(_)) => {}
            ('`' | '"', None) => quote = Some(c),
            ('(' | '<', None) => depth += 1,
            (')' | '>', None) => depth -= 1,
            _ => {}
        }
        c == ',' && depth == 0 && quote.is_none()
    };
    list.split(is_separator).map(str::trim).filter(|entry| !entry.is_empty())
}

/// Spark takes only its own types here. The database's are welcome too.
fn parse_entry(entry: &str, dialect: Dialect) -> Result<(String, String)> {
    let Some((name, rest)) = take_name(entry) else { bail!("`{entry}` has a quote with no end") };
    let type_name = rest.trim_start_matches(':').trim();
    let lower = type_name.to_ascii_lowercase();
    if SPARK_WORDS.contains(&lower.as_str()) || lower.starts_with("array<") {
        let Some(own) = dialect.column_type(&types::parse_type(type_name)?) else {
            bail!("{} has no type {type_name}", dialect.name());
        };
        return Ok((name, own));
    }
    let is_plain = type_name.chars().all(|c| c.is_ascii_alphanumeric() || " \t\n_.,()[]".contains(c));
    let is_balanced = type_name.matches('(').count() == type_name.matches(')').count();
    if name.is_empty() || !type_name.starts_with(char::is_alphabetic) || !is_plain || !is_balanced {
        bail!("`{entry}` is not a column's name and its type, such as `name VARCHAR(64)`");
    }
    Ok((name, type_name.to_owned()))
}
