//! Writes Parquet files straight into a table's folder, where they count for nothing until its log names them.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{FieldRef, SchemaRef};
use datafusion::common::ColumnStatistics;
use futures::{StreamExt, TryStreamExt, stream};
use stepwell_connector::nodes::Plan;
use stepwell_connector::{Options, Right, blocking};
use stepwell_error::{Context, Result, bail};

use super::{StagedFile, WriteFilesExec, WriteTask, max_rows, partition_columns, read_receipts};
use crate::formats::{self, parquet};
use crate::input::{InputFile, partitions};
use crate::table_folder::TableFolder;

const PARALLEL_FOOTERS: usize = 32;

/// Cheap to clone.
#[derive(Clone)]
pub struct ParquetWriter {
    folder: TableFolder,
    task: Arc<WriteTask>,
}

/// A whole file that a task has written.
pub struct WrittenFile {
    /// Relative to the table's folder.
    pub path: String,
    pub size: u64,
    pub rows: u64,
    /// The value of each partition column as text, with times in UTC. An empty string has become null.
    pub partition_values: Vec<Option<String>>,
    /// For the columns in the file. A bound is true as Spark compares values, but need not be one of them.
    pub statistics: Vec<(FieldRef, ColumnStatistics)>,
}

impl ParquetWriter {
    /// `schema` has canonical types, and every column may hold nulls.
    pub fn new(
        folder: &TableFolder,
        schema: SchemaRef,
        partition_by: &[String],
        options: &mut Options,
    ) -> Result<Self> {
        folder.check_right(Right::Write)?;
        let keys = partition_columns(schema.fields(), partition_by).cannot("write", folder)?;
        let data: Vec<_> = (0..schema.fields().len()).filter(|index| !keys.contains(index)).collect();
        if data.is_empty() {
            bail!("cannot write {folder}: no column is left for the files");
        }
        let format = formats::named("parquet")?;
        let encoder = format.encoder(schema.project(&data)?.fields(), options).cannot("write", folder)?;
        let task = WriteTask {
            target: folder.root.clone(),
            staging: folder.root.clone(),
            in_place_mark: Some(uuid::Uuid::new_v4().simple().to_string()),
            encoder,
            schema,
            keys,
            data,
            max_rows: max_rows(options)?,
            zone: "UTC".to_owned(),
        };
        Ok(Self { folder: folder.clone(), task: Arc::new(task) })
    }

    /// The rows of the result are receipts.
    pub fn plan(&self, input: Plan) -> Plan {
        WriteFilesExec::plan(Arc::clone(&self.task), input)
    }

    /// The files that the receipts name, in the order of their rows.
    pub async fn written(&self, receipts: &[RecordBatch]) -> Result<Vec<WrittenFile>> {
        let mut files = read_receipts(receipts).cannot("commit", &self.folder)?;
        files.sort_by(|a, b| a.staged.cmp(&b.staged));
        stream::iter(files).map(|file| self.clone().describe(file)).buffered(PARALLEL_FOOTERS).try_collect().await
    }

    /// Removes the files of every attempt.
    pub async fn discard(&self) -> Result<()> {
        let mut paths = self.folder.file_paths().await?;
        paths.retain(|path| self.task.in_place_mark.as_ref().is_some_and(|mark| path.contains(mark)));
        self.folder.remove(paths).await
    }

    async fn describe(self, file: StagedFile) -> Result<WrittenFile> {
        let location = self.task.target.join(&file.staged);
        let found = blocking(move || match location.stat()? {
            Some(meta) => Ok(InputFile { location, meta, url: String::new(), partition: Vec::new() }),
            None => bail!("{location} was written but is gone; on a cluster, every machine must share the folder"),
        });
        let found = found.await?;
        let (size, schema) = (found.meta.size, Arc::new(self.task.schema.project(&self.task.data)?));
        let columns = parquet::statistics(found, &schema).await?.column_statistics;
        Ok(WrittenFile {
            path: file.staged,
            size,
            rows: file.rows,
            partition_values: partitions::of_folders(&file.folder).into_iter().map(|(_, value)| value).collect(),
            statistics: schema.fields().iter().cloned().zip(columns).collect(),
        })
    }
}
