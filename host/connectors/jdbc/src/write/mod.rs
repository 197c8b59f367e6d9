//! Writes, which are all or nothing.
//!
//! ```text
//! one machine:  rows ----------------------+
//! a cluster:    tasks --> a spool table ---+--> the table, or a replacement for it --> COMMIT     (server.rs)
//! SQLite:       tasks --> spool files -------> the table --> COMMIT                               (sqlite.rs)
//! ```
//!
//! Nothing is dropped or emptied until the job has ended, so a frame may be read from the table that it overwrites.
//! A spool files each attempt at a task under a number of its own, and only the attempts with a receipt are used.

mod definition;
mod input;
mod receipt;
mod server;
mod spool;
mod sqlite;
mod transaction;

use arrow::datatypes::{DataType, SchemaRef};
use stepwell_connector::journal::{Entry, describe_rows};
use stepwell_connector::{CallContext, Options, PendingWrite, SaveMode};
use stepwell_error::{Context, Error, Result, bail};
use stepwell_spark_core::types;
use tokio_util::sync::CancellationToken;

use self::definition::Definition;
pub use self::spool::{Spooler, remove_spool_folders};
use crate::database::Database;
use crate::dialect::Dialect;
use crate::names::{TableName, find_name};
use crate::session::{StoredColumn, StoredTable};

pub struct WriteOptions {
    table: Option<TableName>,
    definition: Definition,
    truncates: bool,
    cascades: bool,
    /// The most connections that a cluster's tasks may have at once.
    most_connections: Option<usize>,
}

impl WriteOptions {
    /// A read passes over them, as Spark's does.
    pub const NAMES: &[&str] = &[
        "batchsize",
        "cascadeTruncate",
        "createTableColumnTypes",
        "createTableOptions",
        "isolationLevel",
        "tableComment",
        "truncate",
    ];

    pub fn take(options: &mut Options, dialect: Dialect) -> Result<Self> {
        if options.text("query").is_some() {
            bail!("the option query is for reading; a write takes dbtable");
        }
        if options.text("sessionInitStatement").is_some() {
            tracing::warn!("as in Spark, the option sessionInitStatement has no effect on a write");
        }
        let table = match options.text("dbtable").map(|text| (TableName::parse(&text, dialect), text)) {
            Some((None, text)) => bail!("a write needs the name of a table, not `{text}`; put an odd name in quotes"),
            parsed => parsed.and_then(|(table, _)| table),
        };
        // Every write is one transaction of inserts, which no level changes.
        let levels = ["NONE", "READ_UNCOMMITTED", "READ_COMMITTED", "REPEATABLE_READ", "SERIALIZABLE"];
        options.only("isolationLevel", &levels)?;
        options.number::<u32>("batchsize")?;
        Ok(Self {
            table,
            definition: Definition::take(options, dialect)?,
            truncates: options.flag("truncate")?.unwrap_or(false),
            cascades: options.flag("cascadeTruncate")?.unwrap_or(false),
            most_connections: options.number("numPartitions")?,
        })
    }
}

/// What a write does to its table.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Change {
    Create,
    Replace,
    /// Empties it, and then adds the rows.
    Truncate,
    Append,
}

impl Change {
    fn makes_table(self) -> bool {
        matches!(self, Self::Create | Self::Replace)
    }
}

/// The table of one write, and what is to become of it.
struct Target {
    database: Database,
    table: TableName,
    schema: SchemaRef,
    mode: SaveMode,
    options: WriteOptions,
    /// In the names of what this write stages.
    id: String,
    entry: Entry,
    cancel: CancellationToken,
}

/// `None` when the save mode leaves the table alone.
pub async fn begin(
    database: Database,
    mut options: WriteOptions,
    mode: SaveMode,
    schema: SchemaRef,
    context: &CallContext,
) -> Result<Option<Box<dyn PendingWrite>>> {
    let Some(table) = options.table.take() else {
        bail!("a write to a database needs a table: give the option dbtable")
    };
    let id = uuid::Uuid::new_v4().simple().to_string();
    let (entry, cancel) = (Entry::default(), context.cancel.clone());
    let target = Target { database, table, schema, mode, options, id, entry, cancel };
    let name = target.name();
    target.check_columns().cannot("write", &name)?;
    let write = match target.dialect() {
        Dialect::Sqlite => sqlite::begin(target).await,
        Dialect::Postgres | Dialect::MySql => server::begin(target, context.on_cluster).await,
    };
    write.cannot("write", &name)
}

impl Target {
    fn dialect(&self) -> Dialect {
        self.database.dialect()
    }

    fn name(&self) -> String {
        format!("{} in {}", self.table, self.database)
    }

    fn check_columns(&self) -> Result<()> {
        let fields = self.schema.fields();
        if fields.is_empty() {
            bail!("the frame has no columns");
        }
        for (position, field) in fields.iter().enumerate() {
            let name = field.name();
            if self.dialect().column_type(field.data_type()).is_none() {
                let advice = if *field.data_type() == DataType::Null { "cast it" } else { "convert it to a string" };
                let (data_type, database) = (types::name(field.data_type()), self.dialect().name());
                bail!("{database} has no type for the column `{name}`, which is {data_type}; {advice}");
            }
            if fields[..position].iter().any(|earlier| earlier.name().to_lowercase() == name.to_lowercase()) {
                bail!("the frame has two columns called `{name}`");
            }
        }
        Ok(())
    }

    /// Applies the save mode to the table as it is now. `None` to leave it alone.
    fn decide(&self, stored: Option<&StoredTable>) -> Result<Option<Change>> {
        let Some(stored) = stored else {
            self.options.definition.check(&self.schema)?;
            return Ok(Some(Change::Create));
        };
        let change = match self.mode {
            SaveMode::Ignore => return Ok(None),
            SaveMode::ErrorIfExists => bail!("the table already exists; use the save mode overwrite or append"),
            SaveMode::Append => Change::Append,
            SaveMode::Overwrite if stored.is_view => bail!("it is a view, which cannot be overwritten"),
            SaveMode::Overwrite if self.options.truncates => Change::Truncate,
            SaveMode::Overwrite => Change::Replace,
        };
        match change.makes_table() {
            true => self.options.definition.check(&self.schema)?,
            false => drop(self.columns_in(stored)?),
        }
        Ok(Some(change))
    }

    /// The table's column for each of the frame's. Its other columns get their defaults.
    fn columns_in(&self, stored: &StoredTable) -> Result<Vec<StoredColumn>> {
        let names = || stored.columns.iter().map(|column| column.name.as_str());
        let column = |name: &str| Ok(stored.columns[find_name(names(), name)?].clone());
        self.schema.fields().iter().map(|field| column(field.name())).collect()
    }

    /// Comes just before the first step that a rollback may not undo.
    fn announce(&self, rows: u64) -> Result<()> {
        self.entry.announce(format!("may have written {}", describe_rows(rows, &self.name(), self.mode)))
    }

    fn record(&self, rows: u64) {
        self.entry.record(format!("wrote {}", describe_rows(rows, &self.name(), self.mode)));
    }

    /// Adds to a failure that nothing came of the write.
    fn unchanged(&self, cause: Error) -> Error {
        self.entry.clear();
        cause.reworded(|message| format!("{message}; the table {} is unchanged", self.table))
    }
}
