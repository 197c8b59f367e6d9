//! The catalog of one run: databases, and tables that are names for read requests.
//!
//! ```text
//! statements, saveAsTable --> create, insert --> Database --> StoredTable --read--> Connector, at every scan
//! ```
//!
//! As Spark's default catalog, it starts empty and is gone at exit, while its tables' files stay. A table is named
//! under the grant `views`, read with the grants of its creator, and changed with those of whoever changes it.

mod assign;
mod create;
mod insert;
mod listing;
mod scan;
mod statements;
mod stored;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parking_lot::RwLock;
use stepwell_error::bail;

pub(crate) use self::stored::StoredTable;
pub use self::stored::Writer;
use crate::frame::Table;
use crate::{Caller, Error, Frame, Result, Session};

const DEFAULT_DATABASE: &str = "default";
/// Spark's name for the whole of it, which may start a table's name.
const CATALOG_PREFIX: &str = "spark_catalog.";

pub(crate) struct Tables {
    databases: RwLock<BTreeMap<String, Database>>,
    current: RwLock<String>,
    /// Writes then change what a table reads as, and nothing that is stored.
    pub is_rehearsal: AtomicBool,
}

#[derive(Default)]
struct Database {
    /// Without one, its folder is in the warehouse.
    location: Option<String>,
    entries: BTreeMap<String, Entry>,
}

#[derive(Clone)]
enum Entry {
    Table(Arc<StoredTable>),
    View(Arc<Table>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TableKind {
    /// Its folder is in the warehouse, and is deleted with it.
    Managed,
    External,
    View,
    TemporaryView,
}

/// In lower case.
#[derive(Debug, Clone, PartialEq, Eq)]
struct TableName {
    database: String,
    table: String,
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.database, self.table)
    }
}

impl Default for Tables {
    fn default() -> Self {
        Self {
            databases: RwLock::new([(DEFAULT_DATABASE.to_owned(), Database::default())].into()),
            current: RwLock::new(DEFAULT_DATABASE.to_owned()),
            is_rehearsal: AtomicBool::new(false),
        }
    }
}

/// A name without its backticks and its catalog, in lower case.
fn plain(name: &str) -> String {
    let name = name.trim().replace('`', "").to_lowercase();
    name.strip_prefix(CATALOG_PREFIX).unwrap_or(&name).to_owned()
}

/// Spark's rule, which also makes the name safe as that of a folder.
fn check_new_name(name: &str) -> Result<()> {
    if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        bail!("`{name}` cannot name a table or a database: only letters, digits and _ can");
    }
    Ok(())
}

fn no_such_database(name: &str) -> Error {
    Error::new(format!("there is no database `{name}`; CREATE DATABASE makes one for this run"))
}

impl Tables {
    pub fn current_database(&self) -> String {
        self.current.read().clone()
    }

    fn qualify(&self, name: &str) -> TableName {
        let name = plain(name);
        match name.split_once('.') {
            Some((database, table)) => TableName { database: database.to_owned(), table: table.to_owned() },
            None => TableName { database: self.current_database(), table: name },
        }
    }

    fn get(&self, name: &TableName) -> Option<Entry> {
        self.databases.read().get(&name.database)?.entries.get(&name.table).cloned()
    }

    /// Whoever asks, and whatever they were granted.
    pub fn holds(&self, name: &str) -> bool {
        self.get(&self.qualify(name)).is_some()
    }

    fn put(&self, name: &TableName, entry: Entry) -> Result<()> {
        let mut databases = self.databases.write();
        let database = databases.get_mut(&name.database).ok_or_else(|| no_such_database(&name.database))?;
        database.entries.insert(name.table.clone(), entry);
        Ok(())
    }

    fn remove(&self, name: &TableName) {
        if let Some(database) = self.databases.write().get_mut(&name.database) {
            database.entries.remove(&name.table);
        }
    }

    /// As a query would write them.
    fn names(&self) -> Vec<String> {
        let (current, mut names) = (self.current_database(), Vec::new());
        for (name, database) in self.databases.read().iter() {
            let prefix = if *name == current { String::new() } else { format!("{name}.") };
            names.extend(database.entries.keys().map(|table| format!("{prefix}{table}")));
        }
        names
    }

    /// Views hold plans, which hold the engine.
    pub fn clear(&self) {
        self.databases.write().values_mut().for_each(|database| database.entries.clear());
    }
}

impl Session {
    fn tables(&self) -> &Tables {
        &self.shared.tables
    }

    /// From now on, a write to a table changes only what later steps read from it.
    pub fn rehearse_tables(&self) {
        self.tables().is_rehearsal.store(true, std::sync::atomic::Ordering::Relaxed);
    }

    fn is_rehearsal(&self) -> bool {
        self.tables().is_rehearsal.load(std::sync::atomic::Ordering::Relaxed)
    }

    /// The grant is checked first, so that a refusal does not tell whether the table exists.
    fn entry(&self, caller: &Caller, name: &str) -> Result<(TableName, Option<Entry>)> {
        caller.check_view(name)?;
        let name = self.tables().qualify(name);
        let entry = self.tables().get(&name);
        Ok((name, entry))
    }

    /// A temporary view, or else a table or a view of a database.
    pub(crate) fn find_table(&self, caller: &Caller, name: &str) -> Result<Option<Frame>> {
        let table = match self.shared.names.view(caller, name)? {
            Some(view) => view,
            None => match self.entry(caller, name)?.1 {
                Some(Entry::Table(table)) => return table.frame(self).map(Some),
                Some(Entry::View(view)) => view,
                None => return Ok(None),
            },
        };
        Ok(Some(Frame { session: self.clone(), table }))
    }

    /// Those that the caller may read, to suggest one.
    pub(crate) fn view_and_table_names(&self, caller: &Caller) -> Vec<String> {
        let tables = self.tables().names().into_iter().filter(|name| caller.views.contains(name));
        self.view_names(caller).into_iter().chain(tables).collect()
    }

    /// What `name` is, if anything, and its partition columns.
    pub fn table_info(&self, caller: &Caller, name: &str) -> Result<Option<(TableKind, Vec<String>)>> {
        if self.shared.names.view(caller, name)?.is_some() {
            return Ok(Some((TableKind::TemporaryView, Vec::new())));
        }
        Ok(self.entry(caller, name)?.1.map(|entry| match entry {
            Entry::Table(table) if table.is_managed => (TableKind::Managed, table.partition_by.clone()),
            Entry::Table(table) => (TableKind::External, table.partition_by.clone()),
            Entry::View(_) => (TableKind::View, Vec::new()),
        }))
    }

    pub fn has_database(&self, caller: &Caller, name: &str) -> Result<bool> {
        caller.check_all_views("list the databases")?;
        Ok(self.tables().databases.read().contains_key(&plain(name)))
    }

    /// A table, or a temporary view that was made with `USING`.
    fn writable_table(&self, caller: &Caller, name: &str) -> Result<Arc<StoredTable>> {
        let entry = self.entry(caller, name)?.1;
        let view = self.shared.names.views.read().get(&name.to_lowercase()).map(|view| view.source.clone());
        match (view, entry) {
            (Some(Some(source)), _) => self.table_behind_view(caller, name, source),
            (None, Some(Entry::Table(table))) => Ok(table),
            (None, None) => Err(self.no_such_view(caller, name)),
            _ => bail!("`{name}` is a view, and only a table can be written to"),
        }
    }
}
