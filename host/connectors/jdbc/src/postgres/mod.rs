//! PostgreSQL. Rows go both ways in the binary format of `COPY`.

mod config;
mod decode;
mod encode;
mod statement;

use std::error::Error as _;
use std::io;
use std::pin::pin;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::{SinkExt, StreamExt, TryStreamExt, stream};
use stepwell_error::{Error, Result};
use stepwell_spark_core::Zone;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;
use tokio_postgres::Client;
use tokio_postgres::config::SslMode;
use tokio_postgres::error::Severity;
use tokio_postgres_rustls::MakeRustlsConnect;

pub use self::config::Config;
use self::decode::RowDecoder;
use self::encode::RowEncoder;
pub use self::encode::can_encode;
use crate::database::Database;
use crate::datum::Datum;
use crate::dialect::Dialect;
use crate::names::TableName;
use crate::session::{Column, Outcome, Query, Rows, Session, StoredColumn, StoredTable, Wanted, lost_connection};
use crate::tls::{Mode, is_tls_failure};

const DIALECT: Dialect = Dialect::Postgres;
/// How long a dropped connection gets to take its leave, before it is cut in the middle of whatever it does.
const TIME_TO_CLOSE: Duration = Duration::from_millis(100);

/// A row for each column of a table. Strings are cast to `text` for any string type: a cast to `varchar(n)` would
/// cut them short, where the assignment refuses them.
const TABLE_AND_COLUMNS: &str = "\
    SELECT c.relkind::text, c.relrowsecurity OR c.relhasrules, a.attname::text, a.atttypid, \
           CASE WHEN t.typcategory = 'S' THEN 'text' ELSE pg_catalog.format_type(a.atttypid, -1) END \
    FROM pg_catalog.pg_class c \
    LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped \
    LEFT JOIN pg_catalog.pg_type t ON t.oid = a.atttypid \
    WHERE c.oid = pg_catalog.to_regclass($1) ORDER BY a.attnum";

struct Postgres {
    client: Client,
    /// The task that moves the bytes, and where it runs.
    task: AbortHandle,
    runtime: Handle,
    zone: Zone,
    /// Only then are the server's strings in the order of Spark's.
    is_utf8: bool,
}

pub async fn connect(config: &Config, database: &Database) -> Result<Box<dyn Session>> {
    let tls = MakeRustlsConnect::new(config.tls.client_config()?);
    let mut settings = config.for_driver();
    let mut outcome = settings.connect(tls.clone()).await;
    if config.tls.mode == Mode::Prefer && outcome.as_ref().is_err_and(is_failed_handshake) {
        outcome = settings.ssl_mode(SslMode::Disable).connect(tls).await;
    }
    let (client, connection) = outcome.map_err(|error| Error::new(describe(&error)))?;
    let is_utf8 = connection.parameter("server_encoding") == Some("UTF8");
    let task = tokio::spawn(connection).abort_handle();
    let mut session = Postgres { client, task, runtime: Handle::current(), zone: database.zone, is_utf8 };

    let zone = match database.zone {
        Zone::Offset(seconds) => (f64::from(seconds) / 3600.0).to_string(),
        named => DIALECT.string(&named.id()),
    };
    let mut setup = format!(
        "SET TIME ZONE {zone}; SET DateStyle = 'ISO'; SET standard_conforming_strings = on; SET extra_float_digits = 3"
    );
    if let Some(seconds) = database.query_timeout {
        setup += &format!("; SET statement_timeout = '{seconds}s'");
    }
    if let Some(schemas) = &config.schemas {
        setup += &format!("; SELECT pg_catalog.set_config('search_path', {}, false)", DIALECT.string(schemas));
    }
    session.run(&setup).await?;
    Ok(Box::new(session))
}

fn io_cause(error: &tokio_postgres::Error) -> Option<&io::Error> {
    error.source()?.downcast_ref()
}

fn is_failed_handshake(error: &tokio_postgres::Error) -> bool {
    io_cause(error).is_some_and(is_tls_failure)
}

fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => {
            let place = refusal.where_().filter(|place| place.starts_with("COPY"));
            let notes: String = refusal.detail().into_iter().chain(place).map(|note| format!(" ({note})")).collect();
            format!("{}{notes}", refusal.message())
        }
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

fn failure(error: tokio_postgres::Error) -> Error {
    let severity = error.as_db_error().and_then(|refusal| refusal.parsed_severity());
    if error.is_closed() || io_cause(&error).is_some() || matches!(severity, Some(Severity::Fatal | Severity::Panic)) {
        return lost_connection(describe(&error));
    }
    Error::new(describe(&error))
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let task = self.task.clone();
        self.runtime.spawn(async move {
            tokio::time::sleep(TIME_TO_CLOSE).await;
            task.abort();
        });
    }
}

#[async_trait]
impl Session for Postgres {
    async fn run(&mut self, sql: &str) -> Result<()> {
        self.client.batch_execute(sql).await.map_err(failure)
    }

    async fn execute(&mut self, sql: &str, parameters: &[Option<Datum>]) -> Result<Outcome> {
        statement::execute(&self.client, sql, parameters, self.zone).await
    }

    async fn describe(&mut self, query: &Query, prefers_ntz: bool) -> Result<Vec<Column>> {
        let statement = self.client.prepare(&query.select_all()).await.map_err(failure)?;
        Ok(statement.columns().iter().map(|column| decode::column(column, prefers_ntz, self.is_utf8)).collect())
    }

    async fn scan(self: Box<Self>, query: Query, wanted: Wanted) -> Result<Rows> {
        let decoder = RowDecoder::new(&wanted, self.zone)?;
        let copy = format!("COPY ({}) TO STDOUT (FORMAT binary)", query.select(decoder.expressions()));
        let messages = self.client.copy_out(copy.as_str()).await.map_err(failure)?.boxed().fuse();
        // The session goes along, to keep the connection open.
        let batches =
            stream::try_unfold((self, messages, decoder), |(session, mut messages, mut decoder)| async move {
                while !decoder.batch.is_full()
                    && let Some(message) = messages.try_next().await.map_err(failure)?
                {
                    decoder.decode(&message)?;
                }
                Ok(decoder.batch.take()?.map(|batch| (batch, (session, messages, decoder))))
            });
        Ok(batches.boxed())
    }

    async fn inspect(&mut self, table: &TableName) -> Result<Option<StoredTable>> {
        let rows = self.client.query(TABLE_AND_COLUMNS, &[&table.quoted(DIALECT)]).await.map_err(failure)?;
        let Some(first) = rows.first() else { return Ok(None) };
        let kind: String = first.try_get(0).map_err(failure)?;
        let has_rules: bool = first.try_get(1).map_err(failure)?;
        let mut columns = Vec::new();
        for row in &rows {
            if let Some(name) = row.try_get(2).map_err(failure)? {
                let (oid, type_name) = (row.try_get(3).map_err(failure)?, row.try_get(4).map_err(failure)?);
                columns.push(StoredColumn { name, type_name, oid });
            }
        }
        Ok(Some(StoredTable {
            columns,
            is_view: kind == "v" || kind == "m",
            is_transactional: true,
            // `COPY` passes over rules, and is refused under row security.
            takes_bulk_loads: (kind == "r" || kind == "p") && !has_rules,
        }))
    }

    async fn insert(&mut self, table: &TableName, columns: &[StoredColumn], mut rows: Rows) -> Result<u64> {
        let names = DIALECT.quote_all(columns.iter().map(|column| &column.name));
        let copy = format!("COPY {} ({names}) FROM STDIN (FORMAT binary)", table.quoted(DIALECT));
        let mut sink = pin!(self.client.copy_in::<_, Bytes>(copy.as_str()).await.map_err(failure)?);
        sink.send(Bytes::from_static(encode::HEADER)).await.map_err(failure)?;
        let mut count = 0;
        while let Some(batch) = rows.try_next().await? {
            let mut encoder = RowEncoder::new(&batch, columns, self.zone)?;
            while let Some(piece) = encoder.next_piece()? {
                sink.send(piece).await.map_err(failure)?;
            }
            count += batch.num_rows() as u64;
        }
        sink.send(Bytes::from_static(encode::TRAILER)).await.map_err(failure)?;
        sink.finish().await.map_err(failure)?;
        Ok(count)
    }
}
