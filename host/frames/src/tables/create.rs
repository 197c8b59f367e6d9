//! Making and dropping tables.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::datatypes::{Fields, Schema, SchemaRef};
use serde_json::json;
use stepwell_connector::{Destination, SaveMode, Storage};
use stepwell_error::bail;
use stepwell_spark::{IfExists, InsertedColumns, Insertion, TableSource};
use stepwell_spark_core::{same_name, types};

use super::stored::{Place, Writer};
use super::{DEFAULT_DATABASE, Entry, StoredTable, TableName, check_new_name, no_such_database};
use crate::convert::parse_schema;
use crate::{Caller, Frame, Result, Session};

const WAREHOUSE: &str = "spark.sql.warehouse.dir";

impl Session {
    /// `CREATE TABLE` with no query. Nothing is written.
    pub fn create_table(&self, caller: &Caller, name: &str, source: TableSource, existing: IfExists) -> Result<()> {
        let (name, old) = self.entry(caller, name)?;
        let schema = source.schema.as_deref().map(parse_schema).transpose()?;
        if existing == IfExists::Replace
            && let Some(schema) = schema
        {
            let writer = Writer { caller, progress: &Arc::default() };
            return self.create_from(
                writer,
                &name,
                source,
                SaveMode::Overwrite,
                &self.from_batches(schema, Vec::new())?,
            );
        }
        match (old, existing) {
            (Some(_), IfExists::Keep) => return Ok(()),
            (Some(_), _) => bail!("the table `{name}` already exists"),
            (None, _) => {}
        }
        let (place, is_managed) = self.place_for(&name, source.format.as_deref(), source.options)?;
        if is_managed && schema.is_none() {
            bail!("the table `{name}` needs a list of columns, a LOCATION to find them in, or AS and a query");
        }
        let table = self.describe(caller, name.to_string(), place, schema, source.partition_by, is_managed)?;
        if is_managed {
            self.check_vacant(&table)?;
        }
        self.tables().put(&name, Entry::Table(table))
    }

    /// What `CREATE TEMP VIEW ... USING` reads, for an `INSERT` into that view.
    pub(super) fn table_behind_view(
        &self,
        caller: &Caller,
        name: &str,
        source: TableSource,
    ) -> Result<Arc<StoredTable>> {
        let schema = source.schema.as_deref().map(parse_schema).transpose()?;
        let place = Place::new(self.connectors(), source.format.as_deref(), source.options)?;
        self.describe(caller, name.to_owned(), place, schema, Vec::new(), false)
    }

    /// A table over what may be stored already, which settles the columns that are not given.
    fn describe(
        &self,
        caller: &Caller,
        name: String,
        place: Place,
        schema: Option<SchemaRef>,
        mut partition_by: Vec<String>,
        is_managed: bool,
    ) -> Result<Arc<StoredTable>> {
        let (engine, context) = (&self.shared.engine, self.call_context(caller.access.clone()));
        let is_vacant = is_managed || engine.wait(place.is_vacant(&context))?;
        let imposes_columns =
            place.storage == Storage::Files || place.storage == Storage::Elsewhere && schema.is_some();
        let columns = match schema {
            Some(schema) if is_vacant => schema,
            schema => engine.wait(place.read(schema.filter(|_| imposes_columns), &context))?.provider.schema(),
        };
        if place.storage == Storage::Files && !is_vacant {
            let found = engine.wait(place.ask("partition-columns", json!({}), &context))?;
            // A folder with no data files says nothing.
            if let Ok(found) = serde_json::from_value::<Vec<String>>(found) {
                if !partition_by.is_empty() && !same_names(&partition_by, &found) {
                    let (declared, found) = (partition_by.join(", "), found.join(", "));
                    bail!("the table `{name}` is partitioned by ({declared}), but its folder by ({found})");
                }
                partition_by = found;
            }
        }
        let (columns, partition_by) = arrange(&columns, &partition_by, place.storage)?;
        let (is_dropped, rehearsed) = (AtomicBool::new(false), Default::default());
        let table = StoredTable {
            name,
            place,
            partition_by,
            columns,
            imposes_columns,
            is_managed,
            context,
            is_dropped,
            rehearsed,
        };
        Ok(Arc::new(table))
    }

    /// `saveAsTable`. The destination's path, if it has one, makes the table external.
    pub fn save_as_table(&self, writer: Writer<'_>, name: &str, destination: Destination, rows: &Frame) -> Result<()> {
        let mut destination = destination;
        destination.refuse_stray_mode()?;
        let Destination { format, path, mode, partition_by, mut options } = destination;
        options.extend(path.map(|path| ("path".to_owned(), path)));
        let source = TableSource { format: Some(format), schema: None, partition_by, options };
        self.create_from(writer, &self.entry(writer.caller, name)?.0, source, mode, rows)
    }

    pub(super) fn create_from(
        &self,
        writer: Writer<'_>,
        name: &TableName,
        source: TableSource,
        mode: SaveMode,
        rows: &Frame,
    ) -> Result<()> {
        let old = match (self.tables().get(name), mode) {
            (Some(_), SaveMode::Ignore) => return Ok(()),
            (Some(_), SaveMode::ErrorIfExists) => bail!("the table `{name}` already exists"),
            (Some(Entry::View(_)), _) => bail!("`{name}` is a view, and only a table can be written to"),
            (Some(Entry::Table(old)), SaveMode::Append) => return self.append(writer, &old, source, rows),
            (Some(Entry::Table(old)), _) => Some(old),
            (None, _) => None,
        };
        let (place, is_managed) = self.place_for(name, source.format.as_deref(), source.options)?;
        let (columns, partition_by) = arrange(&rows.schema(), &source.partition_by, place.storage)?;
        let mut table = StoredTable {
            name: name.to_string(),
            imposes_columns: place.storage == Storage::Files,
            context: self.call_context(writer.caller.access.clone()),
            place,
            partition_by,
            columns,
            is_managed,
            is_dropped: AtomicBool::new(false),
            rehearsed: Default::default(),
        };
        if self.is_rehearsal() {
            let names = Vec::from_iter(table.columns.fields().iter().map(|field| types::quote(field.name())));
            *table.rehearsed.lock() = Some(rows.select(writer.caller, &names)?.relation());
        } else {
            self.write_first_rows(writer, &table, mode, rows)?;
        }
        // These were for that one write.
        table.place.options.retain(|(name, _)| !is_for_one_write(name));
        let table = Arc::new(table);
        self.tables().put(name, Entry::Table(table.clone()))?;
        let Some(old) = old else { return Ok(()) };
        if old.columns != table.columns || old.place.format != table.place.format {
            old.is_dropped.store(true, Ordering::Relaxed);
        }
        // The old folder stays even if the table has moved, since the new path may be another way to reach it.
        Ok(())
    }

    fn write_first_rows(&self, writer: Writer<'_>, table: &StoredTable, mode: SaveMode, rows: &Frame) -> Result<()> {
        if table.is_managed && mode != SaveMode::Overwrite {
            self.check_vacant(table)?;
        }
        // An empty folder is no obstacle.
        let is_vacant = self.shared.engine.wait(table.place.is_vacant(&table.context))?;
        let mut destination =
            table.place.destination(if is_vacant { SaveMode::Append } else { mode }, &table.partition_by);
        if table.place.storage == Storage::Files {
            // The table is made anew, so no old partition may stay.
            destination.options.push(("partitionOverwriteMode".into(), "static".into()));
        }
        rows.write(writer.caller, destination, writer.progress.clone())
    }

    fn append(&self, writer: Writer<'_>, table: &Arc<StoredTable>, source: TableSource, rows: &Frame) -> Result<()> {
        let (name, given) = (&table.name, Place::new(self.connectors(), source.format.as_deref(), source.options)?);
        if given.format != table.place.format {
            bail!("the format of the table `{name}` is {}, not {}", table.place.format, given.format);
        }
        if given.path.is_some() && given.path != table.place.path {
            bail!("the table `{name}` is not at the path that the write gives");
        }
        if !source.partition_by.is_empty() && !same_names(&source.partition_by, &table.partition_by) {
            let (own, given) = (table.partition_by.join(", "), source.partition_by.join(", "));
            bail!("the table `{name}` is partitioned by ({own}), not by ({given})");
        }
        if table.place.storage == Storage::FilesWithLog && !self.is_rehearsal() {
            // Such a format matches columns by name itself, and may be asked to add new ones.
            let mut destination = table.place.destination(SaveMode::Append, &table.partition_by);
            destination.options.extend(given.options);
            return rows.write(writer.caller, destination, writer.progress.clone());
        }
        let columns = table.current_columns(self)?;
        if columns.fields().len() != rows.schema().fields().len() {
            let (own, given) = (types::schema_ddl(columns.fields()), types::schema_ddl(rows.schema().fields()));
            bail!("the table `{name}` has the columns ({own}), but the rows have ({given})");
        }
        // As in Spark, files follow the table's own options, so that all of them read alike.
        let options = if table.place.storage == Storage::Files { Vec::new() } else { given.options };
        self.insert_into(
            writer,
            table,
            &Insertion { columns: InsertedColumns::ByName, ..Insertion::default() },
            rows,
            options,
        )
    }

    /// Where a new table goes, and whether that is in the warehouse.
    fn place_for(
        &self,
        name: &TableName,
        format: Option<&str>,
        options: Vec<(String, String)>,
    ) -> Result<(Place, bool)> {
        check_new_name(&name.table)?;
        let databases = self.tables().databases.read();
        let database = databases.get(&name.database).ok_or_else(|| no_such_database(&name.database))?;
        let default_format = self.setting("spark.sql.sources.default");
        let mut place = Place::new(self.connectors(), format.or(default_format.as_deref()), options)?;
        let is_managed = place.path.is_none() && place.storage != Storage::Elsewhere;
        if is_managed {
            let warehouse = self.setting(WAREHOUSE).unwrap_or_else(|| "spark-warehouse".into());
            let warehouse = warehouse.trim_end_matches('/');
            let folder = match &database.location {
                Some(location) => location.trim_end_matches('/').to_owned(),
                None if name.database == DEFAULT_DATABASE => warehouse.to_owned(),
                None => format!("{warehouse}/{}.db", name.database),
            };
            place.path = Some(format!("{folder}/{}", name.table));
        }
        Ok((place, is_managed))
    }

    /// A new table must not take in, or later delete, what an earlier run left.
    fn check_vacant(&self, table: &StoredTable) -> Result<()> {
        if self.is_rehearsal() {
            *table.rehearsed.lock() = Some(self.from_batches(table.columns.clone(), Vec::new())?.relation());
        } else if !self.shared.engine.wait(table.place.is_vacant(&table.context))? {
            bail!(
                "cannot create the table `{}`: its folder {} holds files, perhaps of an earlier run. To use them, give \
                 the table that LOCATION; to replace them, use the save mode overwrite or CREATE OR REPLACE TABLE",
                table.name,
                table.place.path.as_deref().unwrap_or_default()
            );
        }
        Ok(())
    }

    /// `DROP TABLE` or `DROP VIEW` of what a database holds. Tells whether there was such a thing.
    pub(crate) fn drop_table(&self, caller: &Caller, name: &str, only_view: bool) -> Result<bool> {
        let (name, entry) = self.entry(caller, name)?;
        match &entry {
            Some(Entry::Table(_)) if only_view => bail!("`{name}` is a table; DROP TABLE drops it"),
            Some(Entry::Table(table)) if table.is_managed => {
                table.delete_files(self, caller)?;
                table.is_dropped.store(true, Ordering::Relaxed);
            }
            _ => {}
        }
        self.tables().remove(&name);
        Ok(entry.is_some())
    }
}

fn is_for_one_write(option: &str) -> bool {
    ["replaceWhere", "overwriteSchema", "txnAppId", "txnVersion"].iter().any(|name| name.eq_ignore_ascii_case(option))
}

fn same_names(a: &[String], b: &[String]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same_name(a, b))
}

/// The table's columns, and its partition columns as those spell them. Plain files have them last.
fn arrange(columns: &SchemaRef, partition_by: &[String], storage: Storage) -> Result<(SchemaRef, Vec<String>)> {
    let fields = columns.fields();
    for (position, field) in fields.iter().enumerate() {
        if fields.iter().take(position).any(|earlier| same_name(earlier.name(), field.name())) {
            bail!("a table cannot have two columns named `{}`", field.name());
        }
    }
    let mut keys = Vec::new();
    for name in partition_by {
        let Some(field) = fields.iter().find(|field| same_name(field.name(), name)) else {
            bail!("the partition column {name} is not among: {}", types::schema_ddl(fields));
        };
        keys.push(field.clone());
    }
    let names = keys.iter().map(|field| field.name().clone()).collect();
    if storage != Storage::Files {
        return Ok((columns.clone(), names));
    }
    let data = fields.iter().filter(|field| !keys.contains(field));
    Ok((Arc::new(Schema::new(data.chain(&keys).cloned().collect::<Fields>())), names))
}
