//! The plan node that parks rows until the commit, on any machine.

use std::fmt;
use std::fs::{self, File};
use std::io::{BufReader, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Batches, Transform};
use stepwell_connector::rows::batch_of;
use stepwell_error::{Context, Result, bail};

use super::input::consume;
use super::receipt::{RECEIPTS, Receipt};
use crate::database::Database;
use crate::names::TableName;
use crate::session::Rows;

/// The last column of a spool table.
pub const ATTEMPT: &str = "stepwell_attempt";

/// Those that this process has made and not yet removed.
static FOLDERS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

#[derive(Clone, Serialize, Deserialize)]
pub struct Spooler {
    /// For `explain` and messages.
    pub(super) target: String,
    #[serde(with = "stepwell_connector::wire::schema")]
    pub(super) schema: SchemaRef,
    pub(super) place: Place,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Place {
    /// It has the frame's columns, and then [`ATTEMPT`].
    Table(Box<Database>, TableName),
    /// It has a file for each attempt.
    Folder(PathBuf),
}

impl fmt::Debug for Spooler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "JdbcSpool: {}", self.target)
    }
}

impl Transform for Spooler {
    fn schema(&self) -> SchemaRef {
        RECEIPTS.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        Receipt::after(|attempt| {
            consume(input, self.schema.clone(), self.target.clone(), move |rows| async move {
                match &self.place {
                    Place::Table(database, table) => fill_table(database, table, attempt, rows).await,
                    Place::Folder(folder) => fill_file(&file_of(folder, attempt), rows).await,
                }
            })
        })
    }
}

async fn fill_table(database: &Database, table: &TableName, attempt: i64, rows: Rows) -> Result<u64> {
    let mut session = database.connect().await?;
    let Some(stored) = session.inspect(table).await? else { bail!("the table {table} has been dropped") };
    let marked = rows.map(move |batch| with_attempt(&batch?, attempt)).boxed();
    session.run("BEGIN").await?;
    let count = session.insert(table, &stored.columns, marked).await?;
    session.run("COMMIT").await?;
    Ok(count)
}

fn with_attempt(batch: &RecordBatch, attempt: i64) -> Result<RecordBatch> {
    let (mut fields, mut columns) = (batch.schema().fields().to_vec(), batch.columns().to_vec());
    fields.push(Arc::new(Field::new(ATTEMPT, DataType::Int64, false)));
    columns.push(Arc::new(Int64Array::from_value(attempt, batch.num_rows())));
    batch_of(&Arc::new(Schema::new(fields)), columns, batch.num_rows())
}

fn file_of(folder: &Path, attempt: i64) -> PathBuf {
    folder.join(format!("{attempt}.arrows"))
}

async fn fill_file(path: &Path, mut rows: Rows) -> Result<u64> {
    let file = BufWriter::new(File::create(path).cannot("write", path.display())?);
    let Some(mut batch) = rows.try_next().await? else { return Ok(0) };
    let mut writer = StreamWriter::try_new(file, batch.schema_ref()).cannot("write", path.display())?;
    let mut count = 0;
    loop {
        writer.write(&compacted(&batch)?).cannot("write", path.display())?;
        count += batch.num_rows() as u64;
        let Some(next) = rows.try_next().await? else { break };
        batch = next;
    }
    writer.finish().and_then(|()| writer.flush()).cannot("write", path.display())?;
    Ok(count)
}

/// A view of strings may hold on to far more bytes than its own, which would all be written.
fn compacted(batch: &RecordBatch) -> Result<RecordBatch> {
    let compact = |array: &arrow::array::ArrayRef| match arrow::array::AsArray::as_string_view_opt(array) {
        Some(strings) => Arc::new(strings.gc()) as _,
        None => array.clone(),
    };
    batch_of(batch.schema_ref(), batch.columns().iter().map(compact).collect(), batch.num_rows())
}

/// A folder of spool files, which is removed when this is dropped.
pub(super) struct SpoolFolder(pub PathBuf);

impl SpoolFolder {
    pub fn create(path: PathBuf) -> Result<Self> {
        fs::create_dir_all(&path).cannot("make", path.display())?;
        FOLDERS.lock().push(path.clone());
        Ok(Self(path))
    }

    /// The rows of these attempts, in order.
    pub fn read(&self, receipts: &[Receipt]) -> impl Iterator<Item = Result<RecordBatch>> + Send + use<> {
        let paths: Vec<_> = receipts.iter().map(|receipt| file_of(&self.0, receipt.attempt)).collect();
        paths.into_iter().flat_map(|path| -> Box<dyn Iterator<Item = Result<RecordBatch>> + Send> {
            let open =
                || Ok(StreamReader::try_new(BufReader::new(File::open(&path).cannot("read", path.display())?), None)?);
            match open() {
                Ok(batches) => Box::new(batches.map(move |batch| batch.cannot("read", path.display()))),
                Err(error) => Box::new(std::iter::once(Err(error))),
            }
        })
    }
}

impl Drop for SpoolFolder {
    fn drop(&mut self) {
        if let Err(error) = fs::remove_dir_all(&self.0) {
            tracing::warn!("cannot remove {}: {error}", self.0.display());
        }
        FOLDERS.lock().retain(|path| *path != self.0);
    }
}

/// The process is about to exit.
pub fn remove_spool_folders() {
    for path in FOLDERS.lock().drain(..) {
        // There is no one left to tell.
        let _ = fs::remove_dir_all(path);
    }
}
