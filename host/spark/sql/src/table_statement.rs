//! Statements about the catalog's databases and tables. The parser reads them and the caller carries them out.

use crate::error::Result;

/// `Rows` is a query: first its syntax tree, and then its relation. A name has its parts joined by dots.
#[derive(Clone, Debug)]
pub enum TableStatement<Rows> {
    CreateTable {
        name: String,
        source: TableSource,
        rows: Option<Rows>,
        existing: IfExists,
    },
    /// A view that belongs to a database, unlike a temporary one.
    CreateView {
        name: String,
        columns: Vec<String>,
        rows: Rows,
        existing: IfExists,
    },
    Insert {
        table: String,
        insertion: Insertion,
        rows: Rows,
    },
    /// `INSERT OVERWRITE DIRECTORY`.
    Export {
        source: TableSource,
        rows: Rows,
    },
    Truncate {
        table: String,
    },
    /// `REFRESH TABLE` and its like, which only need the table to exist, since every query lists its files afresh.
    Refresh {
        table: String,
    },
    Describe {
        table: String,
    },
    ShowTables {
        database: Option<String>,
        pattern: Option<String>,
    },
    CreateDatabase {
        name: String,
        location: Option<String>,
        if_not_exists: bool,
    },
    DropDatabase {
        name: String,
        if_exists: bool,
        cascade: bool,
    },
    UseDatabase {
        name: String,
    },
    ShowDatabases {
        pattern: Option<String>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfExists {
    Fail,
    Keep,
    Replace,
}

/// Where and how a table's rows are stored.
#[derive(Clone, Default)]
pub struct TableSource {
    pub format: Option<String>,
    /// A DDL list.
    pub schema: Option<String>,
    pub partition_by: Vec<String>,
    /// With `path` for the location.
    pub options: Vec<(String, String)>,
}

/// Leaves out the options, which may hold a password.
impl std::fmt::Debug for TableSource {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TableSource").field("format", &self.format).finish_non_exhaustive()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Insertion {
    pub overwrite: bool,
    /// The columns that `PARTITION (...)` names, each with the text of its constant if it has one.
    pub partition: Vec<(String, Option<String>)>,
    pub columns: InsertedColumns,
}

/// Which of the table's columns each column of the rows goes to.
#[derive(Clone, Debug, Default)]
pub enum InsertedColumns {
    #[default]
    ByPosition,
    ByName,
    Listed(Vec<String>),
}

impl<Rows> TableStatement<Rows> {
    pub(crate) fn resolve<T>(self, resolve: impl FnOnce(Rows) -> Result<T>) -> Result<TableStatement<T>> {
        use TableStatement as Resolved;
        Ok(match self {
            Self::CreateTable { name, source, rows, existing } => {
                Resolved::CreateTable { name, source, rows: rows.map(resolve).transpose()?, existing }
            }
            Self::CreateView { name, columns, rows, existing } => {
                Resolved::CreateView { name, columns, rows: resolve(rows)?, existing }
            }
            Self::Insert { table, insertion, rows } => Resolved::Insert { table, insertion, rows: resolve(rows)? },
            Self::Export { source, rows } => Resolved::Export { source, rows: resolve(rows)? },
            Self::Truncate { table } => Resolved::Truncate { table },
            Self::Refresh { table } => Resolved::Refresh { table },
            Self::Describe { table } => Resolved::Describe { table },
            Self::ShowTables { database, pattern } => Resolved::ShowTables { database, pattern },
            Self::CreateDatabase { name, location, if_not_exists } => {
                Resolved::CreateDatabase { name, location, if_not_exists }
            }
            Self::DropDatabase { name, if_exists, cascade } => Resolved::DropDatabase { name, if_exists, cascade },
            Self::UseDatabase { name } => Resolved::UseDatabase { name },
            Self::ShowDatabases { pattern } => Resolved::ShowDatabases { pattern },
        })
    }
}
