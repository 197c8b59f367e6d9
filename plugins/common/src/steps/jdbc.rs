//! JDBCSteps.

use serde::Deserialize;
use serde_json::{Value as Json, json};
use stepwell_sdk::connectors::{Purpose, check_options, command};
use stepwell_sdk::{Frame, FromValue, Map, Problem, Response, Result, Value, bail, step};

use crate::checks::{mapped_jdbc_url, readable};
use crate::connectors::Connector;
use crate::connectors::jdbc::{FORMAT, Jdbc};
use crate::fields::{Fields, Texts};
use crate::options::{Pairs, ReaderOptions, WriterOptions};

const CONNECTION_CLASS: &str = "java.sql.Connection";

/// Reads a table of a database.
#[step("JDBCSteps.readWithProperties", check = check_read)]
pub fn read_with_properties(
    /// Such as `jdbc:postgresql://HOST/DATABASE`, `jdbc:mysql://HOST/DATABASE` or `jdbc:sqlite:FILE`.
    url: String,
    /// A table, or a query in brackets with an alias.
    table: String,
    /// Conditions in the database's SQL. Each gives one partition.
    predicates: Option<Vec<String>>,
    /// `user`, `password`, and Spark's JDBC options.
    connection_properties: Option<Texts>,
) -> Result<Frame> {
    let reader = reader_with(connection_properties.unwrap_or_default().0);
    Jdbc::at(url, predicates.unwrap_or_default())?.read(Some(table), reader)
}

/// Reads a table of a database.
#[step("JDBCSteps.readWithStepOptions", check = check_read)]
pub fn read_with_step_options(
    /// The `url`, the `table`, `predicates` and `readerOptions`.
    j_d_b_c_steps_options: ReadStepOptions,
) -> Result<Frame> {
    let ReadStepOptions { jdbc, table, reader } = j_d_b_c_steps_options;
    jdbc.read(table, reader)
}

/// Reads a table of a database, or the result of a query.
#[step("JDBCSteps.readWithJDBCOptions", check = check_read)]
pub fn read_with_jdbc_options(
    /// Spark's `JDBCOptions` from a script, or a map with `url`, `dbtable` or `query`, and other options.
    jdbc_options: JdbcOptions,
) -> Result<Frame> {
    jdbc_options.jdbc.read(None, reader_with(jdbc_options.options))
}

/// Writes to a table of a database: all of the rows, or none.
#[step("JDBCSteps.writeWithProperties", check = check_write)]
pub fn write_with_properties(
    /// The rows to write.
    data_frame: Frame,
    /// Such as `jdbc:postgresql://HOST/DATABASE`, `jdbc:mysql://HOST/DATABASE` or `jdbc:sqlite:FILE`.
    url: String,
    /// The table, which is made if need be.
    table: String,
    /// `user`, `password`, and Spark's JDBC options.
    connection_properties: Option<Texts>,
    /// `Overwrite` (if none), `Append`, `Ignore` or `ErrorIfExists`.
    save_mode: Option<String>,
) -> Result<()> {
    let writer = writer_with(connection_properties.unwrap_or_default().0, save_mode);
    Jdbc::at(url, Vec::new())?.write(&data_frame, Some(table), writer)
}

/// Writes to a table of a database: all of the rows, or none.
#[step("JDBCSteps.writeWithStepOptions", check = check_write)]
pub fn write_with_step_options(
    /// The rows to write.
    data_frame: Frame,
    /// The `url`, the `table` and `writerOptions`.
    j_d_b_c_steps_options: WriteStepOptions,
) -> Result<()> {
    let WriteStepOptions { jdbc, table, writer } = j_d_b_c_steps_options;
    jdbc.write(&data_frame, table, writer)
}

/// Writes to a table of a database: all of the rows, or none.
#[step("JDBCSteps.writeWithJDBCOptions", check = check_write)]
pub fn write_with_jdbc_options(
    /// The rows to write.
    data_frame: Frame,
    /// Spark's `JDBCOptions` from a script, or a map with `url`, `dbtable` and other options.
    jdbc_options: JdbcOptions,
    /// `Overwrite` (if none), `Append`, `Ignore` or `ErrorIfExists`.
    save_mode: Option<String>,
) -> Result<()> {
    jdbc_options.jdbc.write(&data_frame, None, writer_with(jdbc_options.options, save_mode))
}

/// Opens a connection for `executeSql`. It stays open until `closeConnection` or the end of the run.
#[step("JDBCSteps.getConnection", check = check_read)]
pub fn get_connection(
    /// Such as `jdbc:postgresql://HOST/DATABASE`, `jdbc:mysql://HOST/DATABASE` or `jdbc:sqlite:FILE`.
    url: String,
    /// `user`, `password`, and the driver's other properties.
    properties: Option<Texts>,
) -> Result<Value> {
    let mut options = properties.unwrap_or_default().0;
    options.push(("url".into(), url));
    let mut opened = command(FORMAT, "connect", &json!({ "options": options }))?;
    let (database, id) = (opened["database"].take(), opened["connection"].take());
    Ok(Value::object(CONNECTION_CLASS, [("database", database.into()), ("id", id.into())]))
}

/// Runs one statement. A query gives its rows as a list of maps, and anything else an empty map. The named return
/// `count` is the number of rows that it gave or changed.
#[step("JDBCSteps.executeSql")]
pub fn execute_sql(
    /// The statement, in the database's SQL.
    sql: String,
    /// From `getConnection`.
    connection: Connection,
    /// A value for each `?`.
    parameters: Option<Vec<Value>>,
) -> Result<Response> {
    let parameters: Vec<_> = parameters.unwrap_or_default().into_iter().map(to_datum).collect::<Result<_>>()?;
    let arguments = json!({ "connection": connection.0, "sql": sql, "parameters": parameters });
    let (result, count) = match serde_json::from_value(command(FORMAT, "execute", &arguments)?)? {
        Outcome::Count(count) => (Value::Map(Map::new()), count),
        Outcome::Rows { names, rows } => {
            let mut maps = Vec::new();
            for row in rows {
                let values: Vec<_> = row.iter().map(from_datum).collect::<Result<_>>()?;
                maps.push(Value::Map(names.iter().cloned().zip(values).collect()));
            }
            let count = maps.len() as i64;
            (Value::List(maps), count)
        }
    };
    Ok(Response::new(result).with_named("count", i32::try_from(count).map_or(Value::Long(count), Value::Int)))
}

/// Closes a connection. To close it again does nothing.
#[step("JDBCSteps.closeConnection")]
pub fn close_connection(
    /// From `getConnection`.
    connection: Connection,
) -> Result<()> {
    command(FORMAT, "close", &json!({ "connection": connection.0 })).map(drop)
}

fn reader_with(options: Pairs) -> ReaderOptions {
    let mut reader = ReaderOptions::default();
    reader.options = options;
    reader
}

fn writer_with(options: Pairs, save_mode: Option<String>) -> WriterOptions {
    let mut writer = WriterOptions::default();
    (writer.options, writer.save_mode) = (options, save_mode);
    writer
}

fn check_read(arguments: &Map) -> Vec<Problem> {
    [readable::<ReadStepOptions>(arguments, "jDBCStepsOptions"), check_address(arguments, Purpose::Read)].concat()
}

fn check_write(arguments: &Map) -> Vec<Problem> {
    [readable::<WriteStepOptions>(arguments, "jDBCStepsOptions"), check_address(arguments, Purpose::Write)].concat()
}

/// Checks the url, and then the properties with it.
fn check_address(arguments: &Map, purpose: Purpose) -> Vec<Problem> {
    let mut problems = readable::<JdbcOptions>(arguments, "jdbcOptions");
    problems
        .extend(["url", "jdbcOptions", "jDBCStepsOptions"].iter().flat_map(|name| mapped_jdbc_url(arguments, name)));
    let Some(url) = arguments.get("url").and_then(Value::as_str) else { return problems };
    for parameter in ["url", "connectionProperties", "properties"] {
        let properties = arguments.get(parameter).and_then(|value| Texts::from_value(value.clone()).ok());
        if problems.is_empty() && (parameter == "url" || properties.is_some()) {
            let options = [properties.unwrap_or_default().0, vec![("url".into(), url.into())]].concat();
            let found = check_options(FORMAT, purpose, &options).into_iter();
            problems.extend(found.map(|found| Problem::error(parameter, format!("parameter `{parameter}`: {found}"))));
        }
    }
    problems
}

/// The `url`, `predicates` and `table` of an object.
fn take_address(fields: &mut Fields) -> Result<(Jdbc, Option<String>)> {
    let url = fields.text("url")?.ok_or("its `url` has no value")?;
    Ok((Jdbc::at(url, fields.list("predicates")?)?, fields.text("table")?))
}

pub struct ReadStepOptions {
    jdbc: Jdbc,
    table: Option<String>,
    reader: ReaderOptions,
}

impl FromValue for ReadStepOptions {
    fn type_name() -> String {
        "JDBCDataFrameReaderOptions".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        let (jdbc, table) = take_address(&mut fields)?;
        Ok(Self { jdbc, table, reader: fields.take::<Option<_>>("readerOptions")?.unwrap_or_default() })
    }
}

pub struct WriteStepOptions {
    jdbc: Jdbc,
    table: Option<String>,
    writer: WriterOptions,
}

impl FromValue for WriteStepOptions {
    fn type_name() -> String {
        "JDBCDataFrameWriterOptions".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        let (jdbc, table) = take_address(&mut fields)?;
        let writer = fields.take::<Option<_>>("writerOptions")?.unwrap_or_default();
        // To pass over it would overwrite a table that was to be added to.
        if fields.names().iter().any(|name| name.eq_ignore_ascii_case("saveMode")) {
            bail!("its `saveMode` belongs inside `writerOptions`");
        }
        Ok(Self { jdbc, table, writer })
    }
}

pub struct JdbcOptions {
    jdbc: Jdbc,
    options: Pairs,
}

impl FromValue for JdbcOptions {
    fn type_name() -> String {
        "JDBCOptions".into()
    }

    /// The options are in `parameters`, or are the fields themselves.
    fn from_value(value: Value) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        let mut options = fields.texts("parameters")?;
        for name in fields.names() {
            let value = fields.text(&name)?;
            options.extend(value.map(|value| (if name == "table" { "dbtable".into() } else { name }, value)));
        }
        let Some((_, url)) = options.iter().rfind(|(name, _)| name.eq_ignore_ascii_case("url")) else {
            bail!("its `url` has no value");
        };
        Ok(Self { jdbc: Jdbc::at(url.clone(), Vec::new())?, options })
    }
}

/// The host's id for an open connection.
pub struct Connection(String);

impl FromValue for Connection {
    fn type_name() -> String {
        "Connection".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let id = Fields::of(value).and_then(|mut fields| fields.text("id")).ok().flatten();
        Ok(Self(id.ok_or("expected a connection from JDBCSteps.getConnection")?))
    }
}

/// What the host's command `execute` gives.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Outcome {
    Rows { names: Vec<String>, rows: Vec<Vec<Json>> },
    Count(i64),
}

/// A parameter as the host takes it: null, or its type and its value.
fn to_datum(value: Value) -> Result<Json> {
    let (type_name, value) = match value {
        Value::Null | Value::Option(None) => return Ok(Json::Null),
        Value::Option(Some(value)) => return to_datum(*value),
        Value::Bool(value) => ("boolean", json!(value)),
        Value::Int(number) => ("int", json!(number)),
        Value::Long(number) => ("long", json!(number)),
        Value::Double(number) => ("double", json!(number.to_string())),
        Value::Decimal(digits) => ("decimal", json!(digits)),
        Value::Text(text) => ("string", json!(text)),
        Value::Binary(bytes) => ("binary", json!(hex::encode(bytes))),
        Value::Date(date) => ("date", json!(date)),
        Value::Timestamp(time) => ("timestamp", json!(time)),
        other => bail!("{} cannot be a parameter of a statement", other.kind()),
    };
    Ok(json!({ "type": type_name, "value": value }))
}

fn from_datum(datum: &Json) -> Result<Value> {
    let (value, text) = (&datum["value"], datum["value"].as_str().unwrap_or_default());
    Ok(match datum["type"].as_str().unwrap_or_default() {
        "long" => value.as_i64().into(),
        "double" => Value::Double(text.parse()?),
        "decimal" => Value::Decimal(text.into()),
        "binary" => Value::Binary(hex::decode(text).map_err(|error| error.to_string())?),
        "date" => Value::Date(text.into()),
        "timestamp" => Value::Timestamp(text.into()),
        _ => value.clone().into(),
    })
}
