//! CatalogSteps.

use stepwell_sdk::context::{self, Level};
use stepwell_sdk::{Frame, Result, bail, catalog, session, sql, step};

use crate::checks;
use crate::options::{ReaderOptions, WriterOptions};
use crate::scala;

/// Gives the rows of a table or a temporary view.
#[step("CatalogSteps.readDataFrame")]
pub fn read(
    /// Its name, perhaps after that of its database.
    table: String,
    /// As in Spark, a table has its own format and options, and cannot be given a `schema`.
    options: Option<ReaderOptions>,
) -> Result<Frame> {
    if options.is_some_and(|options| options.schema.is_some_and(|schema| !schema.is_empty())) {
        bail!("the table `{table}` has its own columns, so the options cannot have a `schema`");
    }
    warn_of_missing_metastore();
    session::view(&table)
}

/// Saves rows as a table, which lasts until the run ends. Its files stay.
#[step("CatalogSteps.writeDataFrame", check = |arguments| checks::writer(arguments, "options"))]
pub fn write(
    /// The rows to write.
    data_frame: Frame,
    /// Its name, perhaps after that of its database.
    table: String,
    /// The `format` (`parquet` if none), `saveMode` (`Overwrite` if none), `partitionBy`, and Spark's writer `options`.
    options: Option<WriterOptions>,
) -> Result<()> {
    warn_of_missing_metastore();
    options.unwrap_or_default().save_as_table(&data_frame, &table)
}

/// Makes a table, and gives its rows.
#[step("CatalogSteps.createTable", check = |arguments| checks::reader(arguments, "options"))]
pub fn create_table(
    /// Its name, perhaps after that of its database.
    name: String,
    /// Where its files are. Without it, the table is new and in the warehouse.
    external_path: Option<String>,
    /// The `format` (`parquet` if none), a `schema`, and Spark's reader `options`.
    options: Option<ReaderOptions>,
) -> Result<Frame> {
    warn_of_missing_metastore();
    let ReaderOptions { format, schema, mut options, .. } = options.unwrap_or_default();
    options.extend(external_path.map(|path| ("path".into(), path)));
    let schema = schema.filter(|schema| !schema.is_empty());
    catalog::create_table(&name, format.as_deref().unwrap_or("parquet"), schema.as_deref(), &options)?;
    session::view(&name)
}

/// Drops a table, a view or a database. The files of a table in the warehouse are deleted.
#[step("CatalogSteps.drop")]
pub fn drop_object(
    /// Its name.
    name: String,
    /// `TABLE`, `VIEW`, `DATABASE` or `SCHEMA`.
    #[default("TABLE")]
    object_type: String,
    /// Whether it may be missing.
    #[default(false)]
    if_exists: bool,
    /// Whether a database's tables are dropped with it.
    #[default(false)]
    cascade: bool,
) -> Result<Frame> {
    let kind = object_type.trim().to_uppercase();
    let cascade = match kind.as_str() {
        "DATABASE" | "SCHEMA" if cascade => "CASCADE",
        "DATABASE" | "SCHEMA" | "TABLE" | "VIEW" => "",
        _ => bail!("the objectType must be TABLE, VIEW, DATABASE or SCHEMA, not `{object_type}`"),
    };
    let if_exists = if if_exists { "IF EXISTS" } else { "" };
    session::sql(&format!("DROP {kind} {if_exists} {} {cascade}", sql::table_name(&name)), &[])
}

/// Tells whether there is such a database.
#[step("CatalogSteps.databaseExists", branch)]
pub fn database_exists(
    /// Its name.
    name: String,
) -> Result<bool> {
    warn_of_missing_metastore();
    Ok(catalog::has_database(&name)?)
}

/// Tells whether there is such a table or view.
#[step("CatalogSteps.tableExists", branch)]
pub fn table_exists(
    /// Its name.
    name: String,
    /// Without it, the current database and the temporary views are searched.
    database: Option<String>,
) -> Result<bool> {
    warn_of_missing_metastore();
    let prefix = database.map(|database| database + ".").unwrap_or_default();
    Ok(catalog::find_table(&format!("{prefix}{name}"))?.is_some())
}

/// Sets the database of the tables that are named without one, for every execution.
#[step("CatalogSteps.setCurrentDatabase")]
pub fn set_current_database(
    /// Its name.
    name: String,
) -> Result<()> {
    session::sql(&format!("USE {}", sql::table_name(&name)), &[]).map(drop)
}

fn warn_of_missing_metastore() {
    if let Ok(Some(flag)) = context::global("enableHiveSupport")
        && scala::text(&flag).eq_ignore_ascii_case("true")
    {
        context::log(Level::Warn, "enableHiveSupport has no effect: the catalog starts empty and ends with the run");
    }
}
