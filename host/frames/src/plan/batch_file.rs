//! Batches in a spill file.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::ipc::writer::StreamWriter;
use datafusion::common::Result;
use datafusion::execution::{SpillFile, SpillWriter, TaskContext};
use datafusion::physical_plan::SpillManager;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, SpillMetrics};
use futures::StreamExt;

use super::Batches;
use crate::convert::compact;

pub(crate) struct BatchWriter {
    file: BatchFile,
    writer: StreamWriter<Box<dyn SpillWriter>>,
}

impl BatchWriter {
    /// `purpose` is for the log.
    pub fn new(context: &TaskContext, schema: SchemaRef, purpose: &str) -> Result<Self> {
        let file = context.runtime_env().disk_manager.create_tmp_file(purpose)?;
        let writer = StreamWriter::try_new(file.open_writer()?, &schema)?;
        let metrics = SpillMetrics::new(&ExecutionPlanMetricsSet::new(), 0);
        Ok(Self { file: BatchFile { file, spills: SpillManager::new(context.runtime_env(), metrics, schema) }, writer })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.write_compacted(&compact(batch)?)
    }

    /// For a batch that [`compact`] gave, which would copy its nested columns again.
    pub fn write_compacted(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(self.writer.write(batch)?)
    }

    pub fn finish(self) -> Result<BatchFile> {
        self.writer.into_inner()?.finish()?;
        Ok(self.file)
    }
}

pub(crate) struct BatchFile {
    file: Arc<dyn SpillFile>,
    spills: SpillManager,
}

impl BatchFile {
    /// The batches from the start, as often as they are wanted.
    pub fn read(&self) -> Result<Batches> {
        Ok(self.spills.read_spill_as_stream_unbuffered(self.file.clone(), None)?.boxed())
    }
}
