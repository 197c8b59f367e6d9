//! The run's tables. [`session::view`](crate::session::view) reads one, and SQL does the rest.

use crate::bindings::stepwell::plugin::catalog;
pub use crate::bindings::stepwell::plugin::catalog::{TableInfo, TableKind, create_table, find_table, has_database};
use crate::{Destination, Frame, Result, session, sql};

/// Spark's `saveAsTable`. With a path in the destination, the table is external.
pub fn save_as_table(rows: &Frame, name: &str, destination: &Destination) -> Result<()> {
    Ok(catalog::save_as_table(rows.handle(), name, destination)?)
}

/// Spark's `insertInto`, which matches columns by position.
pub fn insert_into(rows: &Frame, name: &str, overwrite: bool) -> Result<()> {
    let kind = if overwrite { "OVERWRITE" } else { "INTO" };
    let statement = format!("INSERT {kind} TABLE {} SELECT * FROM inserted", sql::table_name(name));
    session::sql(&statement, &[("inserted", rows)]).map(drop)
}
