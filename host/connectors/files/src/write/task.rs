//! What each partition of a write does, in whatever process it runs.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::{ArrayRef, RecordBatch, StringViewArray};
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::error::Result as EngineResult;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Zone, types};

use super::StagedFile;
use super::folders::Backlog;
use crate::format::{Encoder, FileEncoder, Sink};
use crate::store::{Location, Output};
use stepwell_connector::in_plan;
use stepwell_error::{Context, Result, bail};

/// Partition folders beyond these get a new file each time that the backlog is written.
const MAX_OPEN_FILES: usize = 32;
/// Keeps a file within what a commit on S3 can copy with one request.
const MAX_OBJECT_BYTES: u64 = 4 << 30;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct WriteTask {
    pub target: Location,
    pub(super) staging: Location,
    /// Set if files go straight to their partition folders, under names that hold this mark.
    pub(super) in_place_mark: Option<String>,
    pub(super) encoder: Arc<dyn Encoder>,
    #[serde(with = "stepwell_connector::wire::schema")]
    pub(super) schema: SchemaRef,
    /// The columns that name folders, and those that go into files.
    pub(super) keys: Vec<usize>,
    pub(super) data: Vec<usize>,
    pub(super) max_rows: u64,
    pub(super) zone: String,
}

impl WriteTask {
    /// A task gives a row for each file that it has staged.
    pub fn receipt_schema() -> SchemaRef {
        Arc::new(Schema::new(vec![Field::new("staged_file", types::STRING, false)]))
    }

    pub async fn run(
        self: Arc<Self>,
        partition: usize,
        mut input: SendableRecordBatchStream,
    ) -> EngineResult<RecordBatch> {
        let is_local = self.staging.is_local();
        let mut attempt = Attempt::new(&self, partition);
        let mut backlog = Backlog::new(
            self.schema.project(&self.keys)?.fields(),
            Zone::parse(&self.zone).map_err(stepwell_error::Error::from)?,
        );
        while let Some(batch) = input.try_next().await? {
            in_plan(is_local, || {
                let batch = self.conform(&batch)?;
                if self.keys.is_empty() {
                    attempt.write("", batch)
                } else if backlog.add(&batch.project(&self.keys)?, batch.project(&self.data)?)? {
                    attempt.write_backlog(&mut backlog)
                } else {
                    Ok(())
                }
            })?;
        }
        let files = in_plan(is_local, || attempt.write_backlog(&mut backlog).and_then(|()| attempt.finish()))?;
        let receipts =
            files.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>().cannot("write", &self.target)?;
        Ok(RecordBatch::try_new(Self::receipt_schema(), vec![Arc::new(StringViewArray::from_iter_values(receipts))])?)
    }

    /// Gives the columns the names and types that the write was begun with.
    fn conform(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        if batch.num_columns() != self.schema.fields().len() {
            bail!("cannot write {}: the plan gives {} columns", self.target, batch.num_columns());
        }
        let columns = batch.columns().iter().zip(self.schema.fields());
        let columns = columns
            .map(|(column, field)| types::conform(column, field.data_type()))
            .collect::<Result<Vec<ArrayRef>, _>>()?;
        Ok(RecordBatch::try_new(Arc::clone(&self.schema), columns)?)
    }

    /// An output with no rows still shows its columns.
    pub(super) fn write_empty_file(&self) -> Result<Vec<StagedFile>> {
        let mut attempt = Attempt::new(self, 0);
        let file =
            attempt.start("", &RecordBatch::new_empty(Arc::clone(&self.schema))).cannot("write", &self.target)?;
        attempt.open.insert(String::new(), file);
        attempt.finish()
    }
}

struct OpenFile {
    content: Box<dyn FileEncoder>,
    /// The bytes that have reached the store.
    size: Arc<AtomicU64>,
}

/// One try at one partition.
struct Attempt<'a> {
    task: &'a WriteTask,
    partition: usize,
    /// By folder, each with its place in `files`.
    open: HashMap<String, (usize, OpenFile)>,
    files: Vec<StagedFile>,
}

impl<'a> Attempt<'a> {
    fn new(task: &'a WriteTask, partition: usize) -> Self {
        Self { task, partition, open: HashMap::new(), files: Vec::new() }
    }

    /// Starts a file under a name that no other attempt uses, and gives its path in the staging folder.
    fn create(&self, folder: &str) -> io::Result<(String, Box<dyn Output>)> {
        let unique = uuid::Uuid::new_v4().simple();
        if let Some(mark) = &self.task.in_place_mark {
            let (slash, extension) = (if folder.is_empty() { "" } else { "/" }, self.task.encoder.extension()?);
            let (partition, count) = (self.partition, self.files.len());
            let path = format!("{folder}{slash}part-{partition:05}-{mark}-c{count:05}-{unique}{extension}");
            return self.task.staging.ledger()?.create(&path).map(|output| (path, output));
        }
        let staged = format!("part-{unique}");
        let output = self.task.staging.join(&staged).create().map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => {
                io::Error::other("its staging folder is gone, or this machine does not share it")
            }
            _ => error,
        })?;
        Ok((staged, output))
    }

    fn start(&mut self, folder: &str, sample: &RecordBatch) -> io::Result<(usize, OpenFile)> {
        let (staged, output) = self.create(folder)?;
        let size = Arc::default();
        let content = Arc::clone(&self.task.encoder).start(Sink { output, size: Arc::clone(&size) }, sample)?;
        self.files.push(StagedFile { staged, folder: folder.to_owned(), partition: self.partition, rows: 0 });
        Ok((self.files.len() - 1, OpenFile { content, size }))
    }

    fn write(&mut self, folder: &str, mut batch: RecordBatch) -> Result<()> {
        let task = self.task;
        while batch.num_rows() > 0 {
            let open = self.open.remove(folder).map_or_else(|| self.start(folder, &batch), Ok);
            let (index, mut file) = open.cannot("write", &task.target)?;
            let rows = &mut self.files[index].rows;
            let taken = (task.max_rows - *rows).min(batch.num_rows() as u64) as usize;
            file.content.write(&batch.slice(0, taken)).cannot("write", &task.target)?;
            *rows += taken as u64;
            let is_too_large = !task.staging.is_local() && file.size.load(Ordering::Relaxed) > MAX_OBJECT_BYTES;
            if *rows == task.max_rows || is_too_large {
                file.content.close().cannot("write", &task.target)?;
            } else {
                self.open.insert(folder.to_owned(), (index, file));
            }
            batch = batch.slice(taken, batch.num_rows() - taken);
        }
        Ok(())
    }

    fn write_backlog(&mut self, backlog: &mut Backlog) -> Result<()> {
        for (folder, batches) in backlog.take().folders() {
            for batch in batches {
                self.write(folder, batch?)?;
            }
            let is_crowded = self.open.len() > MAX_OPEN_FILES;
            match self.open.remove(folder) {
                Some((_, file)) if is_crowded => file.content.close().cannot("write", &self.task.target)?,
                Some((index, mut file)) => {
                    file.content.release_memory().cannot("write", &self.task.target)?;
                    self.open.insert(folder.to_owned(), (index, file));
                }
                None => {}
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<Vec<StagedFile>> {
        self.open.into_values().try_for_each(|(_, file)| file.content.close()).cannot("write", &self.task.target)?;
        Ok(self.files)
    }
}
