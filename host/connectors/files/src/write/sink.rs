//! The sink of a stream of files.
//!
//! A batch is staged in a hidden folder of the target, the checkpoint notes where each of its files belongs, and only
//! then are they moved there. A run that follows a kill moves the rest. So a file that a reader can see is whole, is
//! committed, and is never taken back.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::Plan;
use stepwell_connector::{Access, Destination, Prepared, Right, StreamSink, blocking};
use stepwell_error::{Context, Result, bail};

use super::{WriteFilesExec, WriteSettings, WriteTask};
use crate::Files;
use crate::store::{Location, StoreOptions};

/// A stored format, as is [`Moves`]. The id of the query and that of its run follow.
const STAGING_PREFIX: &str = "_stepwell-batch-";

#[derive(Serialize, Deserialize)]
struct Moves {
    target: String,
    staging: String,
    /// Each file's name in the staging folder, and its path in the target.
    files: Vec<(String, String)>,
}

#[derive(Clone)]
pub(crate) struct FileSink {
    /// As the step gave it.
    path: String,
    task: Arc<WriteTask>,
    /// How the names of this query's staging folders start.
    prefix: String,
    stores: Arc<StoreOptions>,
    access: Access,
}

impl Files {
    pub(crate) async fn open_sink(
        &self,
        access: &Access,
        schema: SchemaRef,
        destination: &Destination,
        query: &str,
    ) -> Result<FileSink> {
        let WriteSettings { path, task, stores, .. } = self.settle_write(access, schema, destination)?;
        let prefix = format!("{STAGING_PREFIX}{query}-");
        let staging = task.target.join(&format!("{prefix}{}", uuid::Uuid::new_v4().simple()));
        let task = Arc::new(WriteTask { staging, ..task });
        let sink = FileSink { path, task, prefix, stores: Arc::new(stores), access: access.clone() };
        blocking(move || sink.make_target().map(|()| sink)).await
    }
}

impl FileSink {
    fn make_target(&self) -> Result<()> {
        let target = &self.task.target;
        if target.stat()?.is_some_and(|meta| !meta.is_directory) {
            bail!("cannot add to {target}: it is a file, and a stream is written as a folder of files");
        }
        if target.join("_spark_metadata").stat()?.is_some() {
            bail!(
                "cannot add to {target}: it holds _spark_metadata, the log of a Spark stream, and Spark would read \
                 only the files in that log; write to another folder"
            );
        }
        target.make_folder()
    }

    fn remove_staging_of_all_runs(&self) -> Result<()> {
        let target = &self.task.target;
        let mut own = target.children()?.into_iter().filter(|child| child.name.starts_with(&self.prefix));
        own.try_for_each(|child| target.join(&child.name).discard())
    }

    fn make_durable(&self, batch: u64, receipts: &[RecordBatch]) -> Result<Prepared> {
        let WriteTask { target, staging, .. } = &*self.task;
        let staged = self.task.staged_files(receipts)?;
        let rows = staged.iter().map(|file| file.rows).sum();
        let files = self.task.name_files(&format!("part-{batch:08}"), staged)?;
        let written = files.iter().map(|file| staging.join(&file.staged));
        Location::sync(written.chain([staging.clone(), target.clone()])).cannot("write", target)?;
        let files = files.iter().map(|file| (file.staged.clone(), file.path())).collect();
        let moves = Moves { target: target.to_string(), staging: staging.name(), files };
        Ok(Prepared { rows, note: serde_json::to_value(moves).cannot("write", target)? })
    }

    fn move_files(&self, moves: &Moves) -> Result<()> {
        // Whoever may write the checkpoint could have written these names.
        let mut names = moves.files.iter().flat_map(|(staged, path)| [staged, path]).chain([&moves.staging]);
        let leads_elsewhere = |name: &String| name.split('/').any(|part| matches!(part, "" | "." | ".."));
        if names.any(leads_elsewhere) || !moves.staging.starts_with(&self.prefix) {
            bail!("the checkpoint is damaged: it names files that are not this stream's");
        }
        // The run that staged them may have had another target.
        let mut target = self.task.target.clone();
        if target.to_string() != moves.target && target.join(&moves.staging).stat()?.is_none() {
            target = Location::admitted(&moves.target, Right::Write, &self.stores, &self.access)?;
        }
        let admit = |relative: &str| target.join(relative).admit(Right::Write, &self.access);
        let staging = admit(&moves.staging)?;
        let pairs =
            moves.files.iter().map(|(staged, path)| Ok((admit(&format!("{}/{staged}", moves.staging))?, admit(path)?)));
        staging.move_out(&pairs.collect::<Result<Vec<_>>>()?, &target).cannot("write", &target)?;
        staging.discard()
    }
}

#[async_trait]
impl StreamSink for FileSink {
    fn target(&self) -> String {
        self.path.clone()
    }

    async fn recover(&self) -> Result<()> {
        let sink = self.clone();
        blocking(move || sink.remove_staging_of_all_runs()).await
    }

    async fn begin(&self) -> Result<()> {
        let staging = self.task.staging.clone();
        blocking(move || staging.make_folder()).await
    }

    fn plan(&self, input: Plan) -> Result<Plan> {
        Ok(WriteFilesExec::plan(Arc::clone(&self.task), input))
    }

    async fn prepare(&self, batch: u64, receipts: Vec<RecordBatch>) -> Result<Prepared> {
        let sink = self.clone();
        blocking(move || sink.make_durable(batch, &receipts)).await
    }

    async fn abort(&self) -> Result<()> {
        let staging = self.task.staging.clone();
        // A cancelled task may add one last file meanwhile.
        blocking(move || staging.discard().or_else(|_| staging.discard())).await
    }

    async fn publish(&self, note: &serde_json::Value) -> Result<()> {
        let (sink, moves) = (self.clone(), Moves::deserialize(note).cannot("finish the last batch in", &self.path)?);
        blocking(move || sink.move_files(&moves)).await
    }
}
