//! What each driver implements.

use std::fmt;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use async_trait::async_trait;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use stepwell_error::{Error, Kind, Result};

use crate::datum::Datum;
use crate::names::TableName;

pub type Rows = BoxStream<'static, Result<RecordBatch>>;

/// One open connection. Dropping it undoes what was not committed.
///
/// An error is [`Kind::Transient`] only if the connection was lost, when a statement may or may not have run.
#[async_trait]
pub trait Session: Send {
    /// Runs statements, and drops their results.
    async fn run(&mut self, sql: &str) -> Result<()>;

    /// Runs a statement that has a `?` for each parameter.
    async fn execute(&mut self, sql: &str, parameters: &[Option<Datum>]) -> Result<Outcome>;

    /// The columns that a query gives, with Spark's types. Timestamps have no zone if `prefers_ntz`.
    async fn describe(&mut self, query: &Query, prefers_ntz: bool) -> Result<Vec<Column>>;

    async fn scan(self: Box<Self>, query: Query, wanted: Wanted) -> Result<Rows>;

    /// `None` if there is no such table.
    async fn inspect(&mut self, table: &TableName) -> Result<Option<StoredTable>>;

    /// Adds rows whose columns go to `columns`, in that order, and gives their number.
    async fn insert(&mut self, table: &TableName, columns: &[StoredColumn], rows: Rows) -> Result<u64>;
}

pub fn lost_connection(cause: impl fmt::Display) -> Error {
    Error::of(Kind::Transient, format!("the connection was lost ({cause})"))
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Rows {
        names: Vec<String>,
        rows: Vec<Vec<Option<Datum>>>,
    },
    /// How many rows a statement changed.
    Count(u64),
}

/// A `SELECT` but for its columns, which each driver words.
#[derive(Clone, Serialize, Deserialize)]
pub struct Query {
    /// The option `prepareQuery`.
    pub prefix: String,
    /// What follows `FROM`.
    pub rest: String,
}

impl Query {
    /// With no `columns`, it still has a row for each row.
    pub fn select(&self, columns: &[String]) -> String {
        let columns = if columns.is_empty() { "1".to_owned() } else { columns.join(", ") };
        format!("{}SELECT {columns} FROM {}", self.prefix, self.rest)
    }

    pub fn select_all(&self) -> String {
        self.select(&["*".to_owned()])
    }
}

/// A column of a query.
#[derive(Clone)]
pub struct Column {
    pub name: String,
    pub data_type: DataType,
    pub comparison: Comparison,
    pub origin: Origin,
}

/// What a driver must know of a column to fetch it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Origin {
    /// PostgreSQL's number for the type.
    pub oid: u32,
    /// The length of a `CHAR(n)` that the database gives without its padding.
    pub pad_to: Option<usize>,
    /// Whether the user asked for another type than the column's own.
    pub is_retyped: bool,
}

/// How the database can be made to compare a column as Spark compares what is read from it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    /// It cannot.
    None,
    Boolean,
    Number,
    Text,
    /// A `CHAR(n)`, whose trailing spaces do not count.
    PaddedText,
    Date,
    /// A timestamp that is stored without a zone.
    WallClock,
    Instant,
}

/// What a scan gives.
#[derive(Clone)]
pub struct Wanted {
    pub schema: SchemaRef,
    pub origins: Vec<Origin>,
    pub batch_size: usize,
}

/// A table that is to be written.
pub struct StoredTable {
    pub columns: Vec<StoredColumn>,
    pub is_view: bool,
    /// Whether a rollback undoes changes to it.
    pub is_transactional: bool,
    /// Whether [`Session::insert`] works on it, and not just `INSERT ... SELECT`.
    pub takes_bulk_loads: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct StoredColumn {
    pub name: String,
    /// In PostgreSQL, the type to cast a string to. In SQLite, the declared type.
    pub type_name: String,
    /// PostgreSQL's number for the type.
    pub oid: u32,
}
