//! From a path and options to one version of a table, and the columns to read.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{Field, Fields, Schema};
use delta_kernel::{SnapshotRef, Version};
use stepwell_connector::{CallContext, Options, ReadRequest, Right};
use stepwell_error::{Context, Result, bail};
use stepwell_files::ParquetReader;
use stepwell_spark_core::{text, types};

use crate::log::Log;
use crate::table::DeltaTable;
use crate::{features, schema};

pub(crate) struct ReadOptions {
    version: Option<Version>,
    timestamp: Option<String>,
    /// The name for one more column, with each row's file.
    file_column: Option<String>,
    /// The only files to read, as that column names them.
    files: Option<HashSet<String>>,
}

impl ReadOptions {
    pub fn take(options: &mut Options) -> Result<Self> {
        for name in ["readChangeFeed", "readChangeData"] {
            if options.flag(name)? == Some(true) {
                bail!(Unsupported: "the option {name} is not supported: the table feature changeDataFeed cannot be read");
            }
        }
        // Applications often pass one set of options to both the reader and the writer.
        options.accept(&["overwriteSchema", "partitionOverwriteMode"]);
        let (version, timestamp) = (options.number("versionAsOf")?, options.text("timestampAsOf"));
        if version.is_some() && timestamp.is_some() {
            bail!("give either the option versionAsOf or timestampAsOf, not both");
        }
        if let Some(time) = timestamp.as_ref().filter(|time| text::parse_local(time).is_none()) {
            bail!("the option timestampAsOf must be a time such as 2024-05-06 07:08:09, not '{time}'");
        }
        let files = options.text("stepwell.files").map(|files| serde_json::from_str(&files));
        let files = files.transpose().cannot("use", "the option stepwell.files")?;
        Ok(Self { version, timestamp, file_column: options.text("stepwell.fileColumn"), files })
    }

    /// Takes the version from a path such as `events@v3`, which Delta allows in place of the option.
    fn take_version_from<'a>(&mut self, path: &'a str) -> Result<&'a str> {
        let Some((table, Ok(version))) = path.rsplit_once("@v").map(|(table, rest)| (table, rest.parse())) else {
            return Ok(path);
        };
        if self.version.replace(version).is_some() || self.timestamp.is_some() {
            bail!("the path {path} names a version, and so does an option; give only one");
        }
        Ok(table)
    }
}

pub(crate) async fn open(request: ReadRequest, context: &CallContext) -> Result<DeltaTable> {
    let ReadRequest { mut paths, schema: given, options, .. } = request;
    let mut options = Options::new(&options, &context.settings);
    paths.extend(options.text("path"));
    let [path] = paths.as_slice() else { bail!("a Delta table is read from one path, but {} were given", paths.len()) };
    let mut wanted = ReadOptions::take(&mut options)?;
    let log = Log::open(wanted.take_version_from(path)?, Right::Read, &mut options, &context.access)?;
    let reader = ParquetReader::new(&log.folder, &mut options, context.zone)?;
    options.finish("delta reader");

    let latest = log.existing().await?;
    let version = match wanted.timestamp.and_then(|time| text::parse_timestamp(&time, context.zone)) {
        Some(instant) => Some(log.version_at(&latest, instant, context.zone).await?),
        None => wanted.version,
    };
    let snapshot = match version {
        Some(version) => log.earlier(&latest, version).await?,
        None => latest,
    };
    let fields = readable_columns(&snapshot, given.as_deref()).cannot("read", &log)?;
    let table =
        DeltaTable::new(log, reader, snapshot, fields).only(wanted.files).with_file_column(wanted.file_column)?;
    Ok(if version.is_some() { table } else { table.following_the_log() })
}

/// A given schema picks columns by name, and may widen their types.
fn readable_columns(snapshot: &SnapshotRef, given: Option<&Schema>) -> Result<Fields> {
    features::check_for_reading(snapshot)?;
    let stored = schema::to_arrow(&snapshot.schema())?;
    let Some(given) = given else { return Ok(stored) };
    schema::check_distinct(given.fields())?;
    let pick = |field: &Arc<Field>| {
        let (name, wanted) = (field.name(), types::canonical(field.data_type())?);
        match schema::position(&stored, name).map(|index| stored[index].data_type()) {
            Some(found) if schema::fits(found, &wanted) => Ok(Field::new(name, wanted, true)),
            Some(found) => bail!("its column {name} is {}, not {}", types::name(found), types::name(&wanted)),
            None => bail!("the given schema has the column {name}, but the table has: {}", types::schema_ddl(&stored)),
        }
    };
    given.fields().iter().map(pick).collect()
}
