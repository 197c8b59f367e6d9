//! MySQL and MariaDB, through prepared statements.

mod config;
mod types;

use std::sync::Arc;

use arrow::array::RecordBatch;
use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt, stream};
use mysql_async::consts::ColumnType;
use mysql_async::prelude::{Protocol, Queryable};
use mysql_async::{Conn, DriverError, IoError, Params, QueryResult, Row, Value};
use stepwell_error::{Context, Error, Result, bail};
use stepwell_spark_core::Zone;
use stepwell_spark_core::types::STRING;

use self::config::TypeRules;
pub use self::config::{Config, take_zone};
use crate::database::Database;
use crate::datum::{Datum, check_parameter_count};
use crate::dialect::Dialect;
use crate::names::TableName;
use crate::session::{Column, Outcome, Query, Rows, Session, StoredColumn, StoredTable, Wanted, lost_connection};
use crate::tls::{Mode, is_tls_failure};
use crate::values::{BatchBuilder, readers};

const DIALECT: Dialect = Dialect::MySql;

/// The limits of one `INSERT`. The size is well under the smallest usual `max_allowed_packet`.
const MOST_ROWS: usize = 1024;
const MOST_PARAMETERS: usize = 65_535;
const MOST_BYTES: usize = 1 << 20;

const NO_SUCH_TABLE: u16 = 1146;
/// The server is shutting down, or has ended the connection.
const CONNECTION_ENDED: [u16; 4] = [1053, 1152, 1927, 4031];

/// Without the strict mode, a value that does not fit is cut to size. A slow job must not make the server hang up.
const SETUP: &str = "SET NAMES utf8mb4, net_write_timeout = 86400, \
    sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES')";

/// Whether a table is a view, and whether it has transactions.
const TABLE_FACTS: &str = "\
    SELECT t.table_type = 'VIEW', COALESCE(e.transactions = 'YES', FALSE) \
    FROM information_schema.tables t LEFT JOIN information_schema.engines e ON e.engine = t.engine \
    WHERE t.table_schema = COALESCE(?, DATABASE()) AND t.table_name = ?";

/// MariaDB opens every table to answer this.
const REFERRING_TABLES: &str = "\
    SELECT table_name FROM information_schema.referential_constraints \
    WHERE unique_constraint_schema = COALESCE(?, DATABASE()) AND referenced_table_name = ? \
      AND NOT (constraint_schema = unique_constraint_schema AND table_name = referenced_table_name)";

struct MySql {
    connection: Conn,
    zone: Zone,
    type_rules: TypeRules,
}

pub async fn connect(config: &Config, database: &Database) -> Result<Box<dyn Session>> {
    let settings = config.for_driver()?;
    let mut outcome = Conn::new(settings.clone()).await;
    if outcome.as_ref().is_err_and(is_without_tls) {
        match config.tls.mode {
            Mode::Prefer => outcome = Conn::new(settings.ssl_opts(None)).await,
            Mode::VerifyCa => outcome = Conn::new(settings.ssl_opts(config.tls_for_any_name()?)).await,
            _ => {}
        }
    }
    let connection = outcome.map_err(|error| Error::new(describe(&error)))?;
    let mut session = MySql { connection, zone: database.zone, type_rules: config.type_rules };
    session.run(SETUP).await?;
    if let Some(seconds) = database.query_timeout {
        // MariaDB reads only the first comment, and MySQL only the second.
        let limit = format!("SET /*M! max_statement_time = {seconds} */ /*!50708 max_execution_time = {seconds}000 */");
        session.run(&limit).await?;
    }
    if let Some(variables) = &config.variables {
        session.run(&format!("SET {variables}")).await.cannot("set", "the sessionVariables")?;
    }
    Ok(Box::new(session))
}

/// A foreign key would follow the table when it is renamed, and a `DELETE` could cascade through it.
pub async fn refuse_if_referred_to(session: &mut dyn Session, table: &TableName) -> Result<()> {
    let name = [table.qualifiers.last().cloned().map(Datum::String), Some(Datum::String(table.name.clone()))];
    match session.execute(REFERRING_TABLES, &name).await? {
        Outcome::Rows { rows, .. } if !rows.is_empty() => {
            bail!("another table has a foreign key to it, so it cannot be overwritten")
        }
        _ => Ok(()),
    }
}

fn is_without_tls(error: &mysql_async::Error) -> bool {
    match error {
        mysql_async::Error::Driver(DriverError::NoClientSslFlagFromServer) => true,
        mysql_async::Error::Io(IoError::Io(cause)) => is_tls_failure(cause),
        mysql_async::Error::Io(IoError::Tls(_)) => true,
        _ => false,
    }
}

fn describe(error: &mysql_async::Error) -> String {
    match error {
        mysql_async::Error::Server(refusal) => refusal.message.clone(),
        mysql_async::Error::Io(IoError::Io(cause)) => cause.to_string(),
        mysql_async::Error::Driver(DriverError::PacketTooLarge) => {
            "a row is larger than the server's max_allowed_packet".into()
        }
        mysql_async::Error::Driver(cause) => cause.to_string(),
        other => other.to_string(),
    }
}

fn failure(error: mysql_async::Error) -> Error {
    let is_lost = match &error {
        mysql_async::Error::Server(refusal) => CONNECTION_ENDED.contains(&refusal.code),
        mysql_async::Error::Io(_) | mysql_async::Error::Driver(DriverError::ConnectionClosed) => true,
        _ => false,
    };
    if is_lost { lost_connection(describe(&error)) } else { Error::new(describe(&error)) }
}

/// About how many bytes a value takes.
fn size_of(value: &Value) -> usize {
    match value {
        Value::Bytes(bytes) => bytes.len() + 8,
        _ => 8,
    }
}

fn push_row(row: Row, columns: &[mysql_async::Column], batch: &mut BatchBuilder) -> Result<()> {
    let mut bytes = 0;
    for (position, (builder, column)) in batch.columns.iter_mut().zip(columns).enumerate() {
        let value = row.as_ref(position).unwrap_or(&Value::NULL);
        let cell = types::cell(value, column.column_type(), builder.data_type());
        builder
            .push(&cell.or_else(|error| Err(error).cannot("use", format!("the column `{}`", column.name_str())))?)?;
        bytes += size_of(value);
    }
    batch.end_row(bytes);
    Ok(())
}

/// Of several statements, the first gives the outcome.
async fn outcome_of<P: Protocol>(mut result: QueryResult<'_, '_, P>, rules: TypeRules, zone: Zone) -> Result<Outcome> {
    let (columns, count) = (result.columns().unwrap_or_else(|| Arc::from([])), result.affected_rows());
    let found: Vec<Row> = result.collect().await.map_err(failure)?;
    result.drop_result().await.map_err(failure)?;
    if columns.is_empty() {
        return Ok(Outcome::Count(count));
    }
    let mut rows = Vec::new();
    for row in found {
        let values = row.unwrap_raw().into_iter().zip(columns.iter());
        let values = values.map(|(value, column)| datum(&value.unwrap_or(Value::NULL), column, rules, zone));
        rows.push(values.collect::<Result<_>>()?);
    }
    // Metalus names a column as its table does, and not by its alias. Two of one name would hide each other.
    let name = |column: &mysql_async::Column| {
        let namesakes = columns
            .iter()
            .filter(|other| other.org_name_ref() == column.org_name_ref() || other.name_ref() == column.org_name_ref());
        let is_distinct = !column.org_name_ref().is_empty() && namesakes.count() == 1;
        String::from(if is_distinct { column.org_name_str() } else { column.name_str() })
    };
    Ok(Outcome::Rows { names: columns.iter().map(name).collect(), rows })
}

fn datum(value: &Value, column: &mysql_async::Column, rules: TypeRules, zone: Zone) -> Result<Option<Datum>> {
    let data_type = match (value, column.column_type()) {
        (Value::Time(is_negative, days, hours, minutes, seconds, micros), _) => {
            let (sign, hours) = (if *is_negative { "-" } else { "" }, u64::from(*days) * 24 + u64::from(*hours));
            let fraction = if *micros == 0 { String::new() } else { format!(".{micros:06}") };
            return Ok(Some(Datum::String(format!("{sign}{hours:02}:{minutes:02}:{seconds:02}{fraction}"))));
        }
        (_, ColumnType::MYSQL_TYPE_TIME) => STRING,
        _ => types::column(column, rules, false).data_type,
    };
    Ok(Datum::of(&types::cell(value, column.column_type(), &data_type)?, &data_type, zone))
}

impl MySql {
    /// Sends the rows in as few statements as their size allows. `opening` ends in `VALUES`.
    async fn insert_batch(&mut self, opening: &str, columns: &[StoredColumn], batch: &RecordBatch) -> Result<()> {
        let readers = readers(batch)?;
        let most_rows = (MOST_PARAMETERS / columns.len()).clamp(1, MOST_ROWS);
        let marks = format!("({})", vec!["?"; columns.len()].join(","));
        let (mut values, mut rows, mut bytes) = (Vec::new(), 0, 0);
        for row in 0..batch.num_rows() {
            for (reader, column) in readers.iter().zip(columns) {
                let value = types::value(&reader.get(row), self.zone);
                let value =
                    value.or_else(|error| Err(error).cannot("fill", format!("the column `{}`", column.name)))?;
                bytes += size_of(&value);
                values.push(value);
            }
            rows += 1;
            if rows == most_rows || bytes >= MOST_BYTES || row + 1 == batch.num_rows() {
                let sql = format!("{opening} {}", vec![marks.as_str(); rows].join(","));
                let parameters = Params::Positional(std::mem::take(&mut values));
                self.connection.exec_drop(sql, parameters).await.map_err(failure)?;
                (rows, bytes) = (0, 0);
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Session for MySql {
    async fn run(&mut self, sql: &str) -> Result<()> {
        self.connection.query_drop(sql).await.map_err(failure)
    }

    async fn execute(&mut self, sql: &str, parameters: &[Option<Datum>]) -> Result<Outcome> {
        let (rules, zone) = (self.type_rules, self.zone);
        // Some statements cannot be prepared.
        if parameters.is_empty() {
            return outcome_of(self.connection.query_iter(sql).await.map_err(failure)?, rules, zone).await;
        }
        let value = |datum: &Option<Datum>| Datum::with_cell(datum.as_ref(), |cell| types::value(&cell, zone));
        let values: Vec<_> = parameters.iter().map(value).collect::<Result<_>>()?;
        let statement = self.connection.prep(sql).await.map_err(failure)?;
        check_parameter_count(statement.num_params().into(), values.len())?;
        let result = self.connection.exec_iter(statement, Params::Positional(values)).await.map_err(failure)?;
        outcome_of(result, rules, zone).await
    }

    async fn describe(&mut self, query: &Query, prefers_ntz: bool) -> Result<Vec<Column>> {
        let statement = self.connection.prep(query.select_all()).await.map_err(failure)?;
        Ok(statement.columns().iter().map(|column| types::column(column, self.type_rules, prefers_ntz)).collect())
    }

    async fn scan(self: Box<Self>, query: Query, wanted: Wanted) -> Result<Rows> {
        let mut expressions = Vec::new();
        for (field, origin) in wanted.schema.fields().iter().zip(&wanted.origins) {
            let name = DIALECT.quote(field.name());
            let is_printed = origin.is_retyped && *field.data_type() == STRING;
            expressions.push(if is_printed { format!("CAST({name} AS CHAR)") } else { name });
        }
        let batch = BatchBuilder::new(&wanted, self.zone)?;
        let statement = mysql_async::prelude::WithParams::with(query.select(&expressions), ());
        let result = mysql_async::prelude::Query::run(statement, self.connection).await.map_err(failure)?;
        let columns = result.columns().unwrap_or_else(|| Arc::from([]));
        let state = (Some(result), columns, batch);
        let batches = stream::try_unfold(state, |(mut result, columns, mut batch)| async move {
            while !batch.is_full()
                && let Some(rows) = &mut result
            {
                match rows.next().await.map_err(failure)? {
                    Some(row) => push_row(row, &columns, &mut batch)?,
                    None => result = None,
                }
            }
            Ok(batch.take()?.map(|rows| (rows, (result, columns, batch))))
        });
        Ok(batches.boxed())
    }

    async fn inspect(&mut self, table: &TableName) -> Result<Option<StoredTable>> {
        let listed = self.connection.query::<Row, _>(format!("SHOW COLUMNS FROM {}", table.quoted(DIALECT))).await;
        let listed = match listed {
            Err(mysql_async::Error::Server(refusal)) if refusal.code == NO_SUCH_TABLE => return Ok(None),
            other => other.map_err(failure)?,
        };
        let text = |row: &Row, position: usize| row.get_opt::<String, _>(position).and_then(Result::ok);
        let column = |row: &Row| Some(StoredColumn { name: text(row, 0)?, type_name: text(row, 1)?, oid: 0 });
        let columns = listed.iter().filter_map(column).collect();

        let name = (table.qualifiers.last().cloned(), table.name.clone());
        // A temporary table has no row.
        let facts: Option<Row> = self.connection.exec_first(TABLE_FACTS, name).await.map_err(failure)?;
        let fact = |position: usize| Some(facts.as_ref()?.get_opt::<i64, _>(position)?.ok()? != 0);
        Ok(Some(StoredTable {
            columns,
            is_view: fact(0).unwrap_or(false),
            is_transactional: fact(1).unwrap_or(false),
            takes_bulk_loads: true,
        }))
    }

    async fn insert(&mut self, table: &TableName, columns: &[StoredColumn], mut rows: Rows) -> Result<u64> {
        let names = DIALECT.quote_all(columns.iter().map(|column| &column.name));
        let opening = format!("INSERT INTO {} ({names}) VALUES", table.quoted(DIALECT));
        let mut count = 0;
        while let Some(batch) = rows.try_next().await? {
            self.insert_batch(&opening, columns, &batch).await?;
            count += batch.num_rows() as u64;
        }
        Ok(count)
    }
}
