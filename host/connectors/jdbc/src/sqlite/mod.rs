//! SQLite, in this process. Its calls block, so each runs on a thread of Tokio's blocking pool.

mod config;
mod types;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arrow::array::RecordBatch;
use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::types::ValueRef;
use rusqlite::{Batch, Connection, ErrorCode, OpenFlags, Statement};
use stepwell_connector::blocking;
use stepwell_connector::rows::cell::Cell;
use stepwell_error::{Context, Error, Kind, Result, bail};
use stepwell_spark_core::Zone;
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;

pub use self::config::Config;
use self::types::{Binder, Widest};
pub use self::types::{LONG_DECIMAL, fits_a_number};
use crate::database::Database;
use crate::datum::{Datum, check_parameter_count};
use crate::dialect::Dialect;
use crate::names::TableName;
use crate::session::{Column, Comparison, Outcome, Query, Rows, Session, StoredColumn, StoredTable, Wanted};
use crate::values::{BatchBuilder, printed, readers, text_or_bytes};

const DIALECT: Dialect = Dialect::Sqlite;
/// How long to wait for another connection's lock.
const PATIENCE: Duration = Duration::from_secs(60);
/// A running statement looks this often, in SQLite's instructions, whether it is still wanted.
const STEPS_BETWEEN_CHECKS: i32 = 10_000;

struct Sqlite {
    connection: Arc<Mutex<Connection>>,
    binder: Binder,
    /// What to say when a statement tries to write, if a grant is what it lacks.
    refusal: Option<Error>,
    is_dropped: Arc<AtomicBool>,
}

pub async fn connect(config: &Config, database: &Database) -> Result<Box<dyn Session>> {
    let in_millis = config.busy_timeout_millis.map(|millis| Duration::from_millis(millis.into()));
    let in_seconds = database.query_timeout.map(|seconds| Duration::from_secs(seconds.min(2_000_000).into()));
    let patience = in_millis.map(|limit| limit.min(Duration::from_secs(2_000_000))).or(in_seconds).unwrap_or(PATIENCE);
    let is_dropped = Arc::new(AtomicBool::new(false));
    let (settings, flag) = (config.clone(), is_dropped.clone());
    let connection = blocking(move || open(&settings, patience, flag)).await?;
    let binder = Binder { dates: config.dates, zone: database.zone };
    Ok(Box::new(Sqlite {
        connection: Arc::new(connection.into()),
        binder,
        refusal: config.refusal.clone(),
        is_dropped,
    }))
}

fn open(config: &Config, patience: Duration, is_dropped: Arc<AtomicBool>) -> Result<Connection> {
    let opened = match &config.path {
        None => Connection::open_in_memory(),
        Some(path) if config.is_writable => {
            if let Some(folder) = path.parent() {
                std::fs::create_dir_all(folder).cannot("make", folder.display())?;
            }
            Connection::open(path)
        }
        Some(path) if !path.is_file() => bail!("there is no such file"),
        // Only a connection that may write can undo the half-written transaction of a process that was killed.
        Some(path) if config.has_every_grant && !config.asks_read_only => {
            Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)
        }
        Some(path) => {
            Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX)
        }
    };
    let mut connection = opened.map_err(failure)?;
    connection.busy_timeout(patience).map_err(failure)?;
    connection
        .progress_handler(STEPS_BETWEEN_CHECKS, Some(move || is_dropped.load(Ordering::Relaxed)))
        .map_err(failure)?;
    // SQLite's own default, which this build of it changes.
    run_all(&connection, "PRAGMA foreign_keys = OFF")?;
    // The mode of the journal is stored in the file.
    for (name, value) in config.pragmas.iter().filter(|(name, _)| config.is_writable || name != "journal_mode") {
        run_all(&connection, &format!("PRAGMA {name} = {value}"))?;
    }
    if !config.has_every_grant {
        connection.authorizer(Some(keep_to_own_file)).map_err(failure)?;
    }
    Ok(connection)
}

/// `VACUUM` attaches a file too: one with no name, or the one after `INTO`.
fn keep_to_own_file(context: AuthContext<'_>) -> Authorization {
    match context.action {
        AuthAction::Attach { filename: "" | ":memory:" } => Authorization::Allow,
        // An `ATTACH` of a name that is computed comes as an unknown action.
        AuthAction::Attach { .. } | AuthAction::Unknown { .. } => Authorization::Deny,
        AuthAction::Pragma { pragma_name, .. } if pragma_name.to_ascii_lowercase().ends_with("_store_directory") => {
            Authorization::Deny
        }
        _ => Authorization::Allow,
    }
}

fn failure(error: rusqlite::Error) -> Error {
    let (code, message) = match error {
        rusqlite::Error::SqlInputError { error, msg, .. } => (Some(error.code), msg),
        other => (other.sqlite_error_code(), other.to_string()),
    };
    match code {
        Some(ErrorCode::AuthorizationForStatementDenied) => Error::of(
            Kind::Denied,
            "a package whose grants are limited may not name another file in SQL, as ATTACH and VACUUM INTO do",
        ),
        // By this kind a session knows to name the missing grant.
        Some(ErrorCode::ReadOnly) => Error::of(Kind::Unsupported, message),
        _ => Error::new(message),
    }
}

impl Sqlite {
    async fn with<T: Send + 'static>(&self, work: impl FnOnce(&Connection) -> Result<T> + Send + 'static) -> Result<T> {
        let connection = self.connection.clone();
        match (blocking(move || work(&connection.lock())).await, &self.refusal) {
            (Err(error), Some(refusal)) if error.kind() == Kind::Unsupported => Err(refusal.clone()),
            (outcome, _) => outcome,
        }
    }
}

impl Drop for Sqlite {
    fn drop(&mut self) {
        self.is_dropped.store(true, Ordering::Relaxed);
    }
}

fn run_all(connection: &Connection, sql: &str) -> Result<()> {
    let mut statements = Batch::new(connection, sql);
    while let Some(mut statement) = statements.next().map_err(failure)? {
        let mut rows = statement.raw_query();
        while rows.next().map_err(failure)?.is_some() {}
    }
    Ok(())
}

/// Of several statements, the first takes the parameters and gives the outcome.
fn execute(connection: &Connection, sql: &str, parameters: &[Option<Datum>], binder: Binder) -> Result<Outcome> {
    let (mut statements, mut first) = (Batch::new(connection, sql), None);
    while let Some(mut statement) = statements.next().map_err(failure)? {
        let parameters = if first.is_none() { parameters } else { &[] };
        check_parameter_count(statement.parameter_count(), parameters.len())?;
        for (position, parameter) in parameters.iter().enumerate() {
            Datum::with_cell(parameter.as_ref(), |cell| binder.bind(&mut statement, position, &cell, true))?;
        }
        let outcome = outcome_of(connection, &mut statement)?;
        first.get_or_insert(outcome);
    }
    Ok(first.unwrap_or(Outcome::Count(0)))
}

fn outcome_of(connection: &Connection, statement: &mut Statement) -> Result<Outcome> {
    let names: Vec<_> = statement.column_names().map(str::to_owned).collect();
    let changes_before = connection.total_changes();
    let (mut found, mut rows) = (statement.raw_query(), Vec::new());
    while let Some(row) = found.next().map_err(failure)? {
        let values = (0..names.len()).map(|position| row.get_ref(position).map(datum).map_err(failure));
        rows.push(values.collect::<Result<_>>()?);
    }
    if !names.is_empty() {
        return Ok(Outcome::Rows { names, rows });
    }
    // After `CREATE TABLE` and the like, `changes` still tells of an earlier statement.
    Ok(Outcome::Count(if connection.total_changes() == changes_before { 0 } else { connection.changes() }))
}

fn datum(value: ValueRef) -> Option<Datum> {
    Some(match value {
        ValueRef::Null => return None,
        ValueRef::Integer(number) => i32::try_from(number).map_or(Datum::Long(number), Datum::Int),
        ValueRef::Real(number) => Datum::Double(number.to_string()),
        ValueRef::Text(bytes) => match text_or_bytes(bytes) {
            Cell::Text(text) => Datum::String(text.to_owned()),
            _ => Datum::Binary(hex::encode(bytes)),
        },
        ValueRef::Blob(bytes) => Datum::Binary(hex::encode(bytes)),
    })
}

/// Runs the query if a column has no known type, as an expression has none, to see what it holds.
fn describe(connection: &Connection, query: &Query, prefers_ntz: bool) -> Result<Vec<Column>> {
    let mut statement = connection.prepare(&query.select_all()).map_err(failure)?;
    let declared = |it: rusqlite::Column| {
        (it.name().to_owned(), types::column(it.name(), it.decl_type().unwrap_or(""), prefers_ntz))
    };
    let declared: Vec<_> = statement.columns().map(declared).collect();
    let mut seen = vec![Widest::default(); declared.len()];
    if declared.iter().any(|(_, column)| column.is_none()) {
        let mut rows = statement.raw_query();
        while let Some(row) = rows.next().map_err(failure)? {
            for (position, widest) in seen.iter_mut().enumerate() {
                widest.observe(row.get_ref(position).map_err(failure)?);
            }
        }
    }
    let columns =
        declared.into_iter().zip(seen).map(|((name, column), seen)| column.unwrap_or_else(|| seen.column(&name)));
    let mut columns: Vec<_> = columns.collect();

    let encoding: String = connection.query_row("PRAGMA encoding", [], |row| row.get(0)).map_err(failure)?;
    if encoding != "UTF-8" {
        // Its strings are in another order than Spark's.
        columns.iter_mut().for_each(|column| column.comparison = Comparison::None);
    }
    Ok(columns)
}

/// Gives each batch to `send`, until that returns false.
fn scan(
    connection: &Connection,
    sql: &str,
    mut batch: BatchBuilder,
    binder: Binder,
    send: impl Fn(RecordBatch) -> bool,
) -> Result<()> {
    let mut statement = connection.prepare(sql).map_err(failure)?;
    let mut rows = statement.raw_query();
    while let Some(row) = rows.next().map_err(failure)? {
        let mut bytes = 0;
        for (position, column) in batch.columns.iter_mut().enumerate() {
            let value = row.get_ref(position).map_err(failure)?;
            if let ValueRef::Text(content) | ValueRef::Blob(content) = value {
                bytes += content.len();
            }
            column.push(&types::cell(value, column.data_type(), binder.dates))?;
        }
        batch.end_row(bytes);
        if batch.is_full() && !batch.take()?.is_none_or(&send) {
            return Ok(());
        }
    }
    batch.take()?.map(send);
    Ok(())
}

fn inspect(connection: &Connection, table: &TableName) -> Result<Option<StoredTable>> {
    let name = (&table.name, table.qualifiers.last().map_or("main", String::as_str));
    let mut list = connection.prepare("SELECT name, type FROM pragma_table_xinfo(?, ?)").map_err(failure)?;
    let columns = list.query_map(name, |row| Ok(StoredColumn { name: row.get(0)?, type_name: row.get(1)?, oid: 0 }));
    let columns: Vec<_> = columns.and_then(Iterator::collect).map_err(failure)?;
    if columns.is_empty() {
        return Ok(None);
    }
    let mut views = connection.prepare("SELECT 1 FROM pragma_table_list(?) WHERE type = 'view'").map_err(failure)?;
    let is_view = views.exists([&table.name]).map_err(failure)?;
    Ok(Some(StoredTable { columns, is_view, is_transactional: true, takes_bulk_loads: true }))
}

fn insert(
    connection: &Connection,
    sql: &str,
    columns: &[StoredColumn],
    batch: &RecordBatch,
    binder: Binder,
) -> Result<()> {
    let mut statement = connection.prepare(sql).map_err(failure)?;
    let readers = readers(batch)?;
    let keeps_text: Vec<_> = columns.iter().map(|column| types::keeps_text(&column.type_name)).collect();
    let rounds: Vec<_> = columns.iter().map(|column| types::rounds_decimals(&column.type_name)).collect();
    for row in 0..batch.num_rows() {
        for (position, reader) in readers.iter().enumerate() {
            let cell = reader.get(row);
            if let Cell::Decimal { unscaled, scale } = cell
                && rounds[position]
                && !fits_a_number(unscaled, scale)
            {
                let (name, value) = (&columns[position].name, printed(&cell, Zone::UTC));
                bail!(BadData: "SQLite would keep only 15 digits of {value} in the column `{name}`; round it, or use a TEXT column");
            }
            binder.bind(&mut statement, position, &cell, keeps_text[position])?;
        }
        statement.raw_execute().map_err(failure)?;
    }
    Ok(())
}

#[async_trait]
impl Session for Sqlite {
    async fn run(&mut self, sql: &str) -> Result<()> {
        let sql = sql.to_owned();
        self.with(move |connection| run_all(connection, &sql)).await
    }

    async fn execute(&mut self, sql: &str, parameters: &[Option<Datum>]) -> Result<Outcome> {
        let (sql, parameters, binder) = (sql.to_owned(), parameters.to_vec(), self.binder);
        self.with(move |connection| execute(connection, &sql, &parameters, binder)).await
    }

    async fn describe(&mut self, query: &Query, prefers_ntz: bool) -> Result<Vec<Column>> {
        let query = query.clone();
        self.with(move |connection| describe(connection, &query, prefers_ntz)).await
    }

    async fn scan(self: Box<Self>, query: Query, wanted: Wanted) -> Result<Rows> {
        let names: Vec<_> = wanted.schema.fields().iter().map(|field| DIALECT.quote(field.name())).collect();
        let (sql, batch) = (query.select(&names), BatchBuilder::new(&wanted, self.binder.zone)?);
        let (connection, binder, (sender, receiver)) = (self.connection.clone(), self.binder, mpsc::channel(1));
        let reader = spawn_blocking(move || {
            scan(&connection.lock(), &sql, batch, binder, |batch| sender.blocking_send(batch).is_ok())
        });
        let batches = stream::try_unfold((self, receiver, reader), |(session, mut receiver, reader)| async move {
            match receiver.recv().await {
                Some(batch) => Ok(Some((batch, (session, receiver, reader)))),
                None => reader.await.map_err(|error| Error::of(Kind::Bug, error.to_string()))?.map(|()| None),
            }
        });
        Ok(batches.boxed())
    }

    async fn inspect(&mut self, table: &TableName) -> Result<Option<StoredTable>> {
        let table = table.clone();
        self.with(move |connection| inspect(connection, &table)).await
    }

    async fn insert(&mut self, table: &TableName, columns: &[StoredColumn], mut rows: Rows) -> Result<u64> {
        let names = DIALECT.quote_all(columns.iter().map(|column| &column.name));
        let marks = vec!["?"; columns.len()].join(", ");
        let sql = format!("INSERT INTO {} ({names}) VALUES ({marks})", table.quoted(DIALECT));
        let (statement, binder) = (Arc::new((sql, columns.to_vec())), self.binder);
        let mut count = 0;
        while let Some(batch) = rows.try_next().await? {
            count += batch.num_rows() as u64;
            let statement = statement.clone();
            self.with(move |connection| insert(connection, &statement.0, &statement.1, &batch, binder)).await?;
        }
        Ok(count)
    }
}
