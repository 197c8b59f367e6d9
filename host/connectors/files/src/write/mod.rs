//! Writing: tasks stage files and report them, and the driver commits exactly those.

mod folders;
mod in_place;
mod node;
mod sink;
mod task;

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Field, Fields, Schema, SchemaRef};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{same_name, types};

pub(crate) use self::folders::partition_folder;
pub use self::in_place::{ParquetWriter, WrittenFile};
pub(crate) use self::node::WriteFilesExec;
pub(crate) use self::task::WriteTask;
use crate::format::FileFormat;
use crate::input::check_distinct;
use crate::store::{Commit, Location, NewFile, Outcome, Replace, Staging, StoreOptions};
use crate::{Files, formats};
use async_trait::async_trait;
use stepwell_connector::journal::{self, Entry};
use stepwell_connector::nodes::Plan;
use stepwell_connector::{Access, Destination, PendingWrite, Right, SaveMode};
use stepwell_connector::{Options, blocking};
use stepwell_error::{Context, Error, Result, bail};

const MARK_SUCCESS: &str = "mapreduce.fileoutputcommitter.marksuccessfuljobs";

fn what_to_replace(mode: SaveMode, is_partitioned: bool, options: &mut Options) -> Result<Replace> {
    let overwrite = options.text_or_setting("partitionOverwriteMode", "spark.sql.sources.partitionOverwriteMode");
    let is_dynamic = match overwrite.map(|mode| mode.to_ascii_lowercase()).as_deref() {
        None | Some("static") => false,
        Some("dynamic") => is_partitioned,
        Some(other) => bail!("partitionOverwriteMode must be static or dynamic, not '{other}'"),
    };
    Ok(match mode {
        SaveMode::Overwrite if is_dynamic => Replace::Partitions,
        SaveMode::Overwrite => Replace::All,
        SaveMode::Append => Replace::Nothing,
        SaveMode::Ignore => Replace::Skip,
        SaveMode::ErrorIfExists => Replace::Refuse,
    })
}

/// Fails as a write with these options would, whatever its columns are.
pub(crate) fn check_options(format: &dyn FileFormat, options: &mut Options) -> Result<()> {
    what_to_replace(SaveMode::Overwrite, false, options)?;
    options.number::<i64>("maxRecordsPerFile")?;
    // Every format can hold one column of text, unless an option names the columns.
    options.accept(&["avroSchema", "avroSchemaUrl"]);
    format.encoder(&Fields::from(vec![Field::new("value", types::STRING, true)]), options).map(drop)
}

/// A whole file that a task has written.
#[derive(Debug, Serialize, Deserialize)]
struct StagedFile {
    /// Its name in the staging folder, which no other attempt of the task uses.
    staged: String,
    /// Its partition folders, as a relative path.
    folder: String,
    partition: usize,
    rows: u64,
}

/// Dropping it removes what was staged.
pub(crate) struct FileWrite {
    /// As the step gave it.
    path: String,
    task: Arc<WriteTask>,
    staging: Box<dyn Staging>,
    mode: SaveMode,
    replace: Replace,
    marks_success: bool,
}

/// What a write's options say.
struct WriteSettings {
    path: String,
    /// Its staging folder is yet to be chosen.
    task: WriteTask,
    replace: Replace,
    marks_success: bool,
    stores: StoreOptions,
}

impl Files {
    /// Checks all that can be checked before the job runs. `None` when the mode is `ignore` and the path exists.
    pub(crate) async fn begin_write(
        &self,
        access: &Access,
        schema: SchemaRef,
        destination: &Destination,
    ) -> Result<Option<FileWrite>> {
        let WriteSettings { path, task, replace, marks_success, .. } =
            self.settle_write(access, schema, destination)?;
        let mode = destination.mode;
        blocking(move || {
            let Some(staging) = prepare(&task.target, replace)? else { return Ok(None) };
            let task = WriteTask { staging: staging.folder(), ..task };
            Ok(Some(FileWrite { path, task: Arc::new(task), staging, mode, replace, marks_success }))
        })
        .await
    }

    fn settle_write(&self, access: &Access, schema: SchemaRef, destination: &Destination) -> Result<WriteSettings> {
        let format = formats::named(&destination.format)?;
        let mut options = Options::new(&destination.options, &self.settings);
        let by_option = options.text("path");
        let Some(path) = destination.path.clone().or(by_option) else {
            bail!("writing {} needs a path", format.names().name);
        };
        let stores = StoreOptions::take(&mut options);
        let target = Location::admitted(&path, Right::Write, &stores, access)?;

        let fields = schema
            .fields()
            .iter()
            .map(|field| Ok(Field::new(field.name(), types::canonical(field.data_type())?, true)));
        let fields = fields.collect::<Result<Fields>>()?;
        check_distinct(&fields).cannot("write", &target)?;
        let keys = partition_columns(&fields, &destination.partition_by).cannot("write", &target)?;
        let data: Vec<_> = (0..fields.len()).filter(|index| !keys.contains(index)).collect();
        let schema = Arc::new(Schema::new(fields));
        if data.is_empty() {
            bail!("cannot write {target}: no column is left for the files");
        }
        let replace = what_to_replace(destination.mode, !keys.is_empty(), &mut options)?;
        let marks_success =
            options.hadoop(MARK_SUCCESS).last().is_none_or(|(_, value, _)| !value.eq_ignore_ascii_case("false"));
        let max_rows = max_rows(&mut options)?;
        let zone = options.time_zone();
        let encoder = format.encoder(schema.project(&data)?.fields(), &mut options).cannot("write", &target)?;
        options.finish(&format!("{} writer", format.names().name));

        let (staging, in_place_mark) = (target.clone(), None);
        let task = WriteTask { target, staging, in_place_mark, encoder, schema, keys, data, max_rows, zone };
        Ok(WriteSettings { path, task, replace, marks_success, stores })
    }
}

/// The most rows in one file.
fn max_rows(options: &mut Options) -> Result<u64> {
    let max_rows = match options.number::<i64>("maxRecordsPerFile")? {
        Some(rows) => rows,
        None => options
            .setting("spark.sql.files.maxRecordsPerFile")
            .unwrap_or("0")
            .parse()
            .cannot("use", "spark.sql.files.maxRecordsPerFile")?,
    };
    Ok(u64::try_from(max_rows).ok().filter(|rows| *rows > 0).unwrap_or(u64::MAX))
}

fn read_receipts(receipts: &[RecordBatch]) -> Result<Vec<StagedFile>> {
    let mut files = Vec::new();
    for column in receipts.iter().flat_map(RecordBatch::columns) {
        for receipt in types::conform(column, &types::STRING)?.as_string_view().iter().flatten() {
            files.push(serde_json::from_str(receipt).cannot("read", "a receipt")?);
        }
    }
    Ok(files)
}

fn partition_columns(fields: &Fields, names: &[String]) -> Result<Vec<usize>> {
    let mut keys = Vec::new();
    for name in names {
        let Some((index, field)) = fields.iter().enumerate().find(|(_, field)| same_name(field.name(), name)) else {
            bail!("the partition column {name} is not among: {}", types::schema_ddl(fields));
        };
        if keys.contains(&index) {
            bail!("the partition column {name} is named twice");
        }
        if field.data_type().is_nested() {
            bail!("the column {name}, of the type {}, cannot name a folder", types::name(field.data_type()));
        }
        keys.push(index);
    }
    Ok(keys)
}

/// Applies the save mode to what is there now, and makes the staging folder.
fn prepare(target: &Location, replace: Replace) -> Result<Option<Box<dyn Staging>>> {
    match (target.stat()?, replace) {
        (Some(_), Replace::Skip) => return Ok(None),
        (Some(_), Replace::Refuse) => bail!("{target} already exists; use the save mode overwrite or append"),
        (Some(meta), Replace::Nothing | Replace::Partitions) if !meta.is_directory => {
            bail!("cannot add to {target}: it is a file, and a frame is written as a folder of files")
        }
        _ => {}
    }
    target.stage(replace).map(Some)
}

#[async_trait]
impl PendingWrite for FileWrite {
    fn target(&self) -> String {
        self.path.clone()
    }

    fn plan(&self, input: Plan) -> Result<Plan> {
        Ok(WriteFilesExec::plan(Arc::clone(&self.task), input))
    }

    fn keeps_journal(&self) -> bool {
        true
    }

    async fn commit(self: Box<Self>, receipts: Vec<RecordBatch>) -> Result<u64> {
        blocking(move || {
            let mut staged = self.task.staged_files(&receipts)?;
            if staged.is_empty() && self.task.keys.is_empty() {
                staged = self.task.write_empty_file()?;
            }
            let rows = staged.iter().map(|file| file.rows).sum();
            let commit = Commit {
                files: self.task.name_files("part", staged)?,
                replace: self.replace,
                marks_success: self.marks_success,
                description: journal::describe_rows(rows, &self.path, self.mode),
                entry: Entry::default(),
            };
            match self.staging.commit(&commit).cannot("write", &self.task.target) {
                Ok(Outcome::Committed) => Ok(rows),
                Ok(Outcome::Skipped) => Ok(0),
                Err(cause) => Err(commit.entry.explain(cause)),
            }
        })
        .await
    }

    async fn abort(self: Box<Self>, cause: Error) -> Error {
        // Removing what was staged waits for the store.
        let removal = blocking(move || {
            drop(self);
            Ok(())
        });
        removal.await.err().unwrap_or(cause)
    }
}

impl WriteTask {
    fn staged_files(&self, receipts: &[RecordBatch]) -> Result<Vec<StagedFile>> {
        read_receipts(receipts).cannot("commit", &self.target)
    }

    /// Names the files as Spark does, so that their names sort in the order of their rows.
    fn name_files(&self, stem: &str, staged: Vec<StagedFile>) -> Result<Vec<NewFile>> {
        let (id, extension) = (uuid::Uuid::new_v4(), self.encoder.extension()?);
        let joint = if self.keys.is_empty() { '-' } else { '.' };
        let digits = staged.len().to_string().len().max(3);
        let (mut files, mut counts) = (Vec::new(), HashMap::new());
        for StagedFile { staged, folder, partition, .. } in staged {
            let count = counts.entry((folder.clone(), partition)).or_insert(0);
            let name = format!("{stem}-{partition:05}-{id}{joint}c{count:0digits$}{extension}");
            files.push(NewFile { staged, folder, name });
            *count += 1;
        }
        Ok(files)
    }
}
