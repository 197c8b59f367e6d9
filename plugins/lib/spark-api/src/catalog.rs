//! `spark.catalog`.

use stepwell_sdk::catalog::{self, TableKind};
use stepwell_sdk::{Frame, session, sql};

use crate::arguments::{Arguments, Entries, members};
use crate::frame::same_name;
use crate::{DataFrame, Result, Row, StructField, StructType, Value};

pub fn global_view(name: &str) -> String {
    format!("global_temp.{name}")
}

pub fn has_view(name: &str) -> Result<bool> {
    Ok(session::view_names()?.iter().any(|view| same_name(view, name)))
}

fn run(statement: &str) -> Result<Frame> {
    Ok(session::sql(statement, &[])?)
}

/// A table's name from one argument, or from a database's name and its own.
fn table_name(arguments: &mut Arguments) -> Result<String> {
    let first: String = arguments.take()?;
    Ok(arguments.optional::<String>().map_or_else(|| first.clone(), |table| format!("{first}.{table}")))
}

fn list_tables(database: Option<String>) -> Result<DataFrame> {
    let schema = "name string, catalog string, namespace array<string>, description string, tableType string, \
                  isTemporary boolean";
    let database = database.map(|name| format!("IN {}", sql::table_name(&name))).unwrap_or_default();
    let mut rows = Vec::new();
    for listed in DataFrame::new(run(&format!("SHOW TABLES {database}"))?).collect()? {
        let [namespace, name, is_temporary] = listed.values() else { continue };
        let (catalog, kind) = match is_temporary {
            Value::Bool(true) => (Value::Null, "TEMPORARY".to_owned()),
            _ => ("spark_catalog".into(), kind_of(&format!("{namespace}.{name}"))?),
        };
        let namespace = Value::seq(Some(namespace.to_string()).filter(|name| !name.is_empty()));
        rows.push(Row::new(None, [name.clone(), catalog, namespace, Value::Null, kind.into(), is_temporary.clone()]));
    }
    DataFrame::from_rows(&StructType::parse(schema)?, &rows)
}

fn kind_of(table: &str) -> Result<String> {
    let kind = match catalog::find_table(table)?.map(|found| found.kind) {
        Some(TableKind::Managed) => "MANAGED",
        Some(TableKind::External) => "EXTERNAL",
        _ => "VIEW",
    };
    Ok(kind.to_owned())
}

fn list_columns(table: &str) -> Result<DataFrame> {
    let schema = "name string, description string, dataType string, nullable boolean, isPartition boolean, \
                  isBucket boolean";
    let partition_by = catalog::find_table(table)?.map(|found| found.partition_by).unwrap_or_default();
    let row = |StructField { name, data_type, nullable }: &StructField| {
        let (is_partition, data_type) =
            (partition_by.contains(&name.to_string()).into(), data_type.simple_string().into());
        Row::new(None, [name.clone().into(), Value::Null, data_type, (*nullable).into(), is_partition, false.into()])
    };
    let rows: Vec<_> = DataFrame::new(session::view(table)?).schema()?.fields().iter().map(row).collect();
    DataFrame::from_rows(&StructType::parse(schema)?, &rows)
}

/// Takes a name and then a path, a path and a format, or a format, perhaps a schema, and options.
fn create_table(arguments: &mut Arguments) -> Result<Frame> {
    let (name, second): (String, String) = (arguments.take()?, arguments.take()?);
    let schema = arguments.optional::<StructType>().map(|schema| schema.ddl());
    let (format, options) = match arguments.optional::<Entries<String, String>>() {
        Some(options) => (second, options.0),
        None => (arguments.optional().unwrap_or_else(|| "parquet".to_owned()), vec![("path".to_owned(), second)]),
    };
    arguments.end()?;
    catalog::create_table(&name, &format, schema.as_deref(), &options)?;
    Ok(session::view(&name)?)
}

fn current_database() -> Result<Value> {
    let rows = DataFrame::new(run("SELECT current_database()")?).collect()?;
    Ok(rows.first().and_then(|row| row.values().first().cloned()).unwrap_or_default())
}

members!(pub CATALOG(_: &(), arguments) {
    "tableExists" => catalog::find_table(&table_name(arguments)?)?.is_some(),
    "databaseExists" => catalog::has_database(&arguments.only::<String>()?)?,
    "createTable" | "createExternalTable" => create_table(arguments)?,
    "dropTempView" => session::drop_view(&arguments.only::<String>()?)?,
    "dropGlobalTempView" => session::drop_view(&global_view(&arguments.only::<String>()?))?,
    "clearCache" => (),
    "refreshTable" | "recoverPartitions" => session::view(&arguments.only::<String>()?).map(drop)?,
    "listTables" => list_tables(arguments.optional())?,
    "listColumns" => list_columns(&table_name(arguments)?)?,
    "cacheTable" | "uncacheTable" => {
        session::view(&arguments.only::<String>()?)?.set_cached(arguments.member == "cacheTable")?
    },
    "currentCatalog" => "spark_catalog",
    "currentDatabase" => current_database()?,
    "setCurrentDatabase" => run(&format!("USE {}", sql::table_name(&arguments.only::<String>()?))).map(drop)?,
});
