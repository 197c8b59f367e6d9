//! A write to a server from start to end: what the save mode allows, staging, and the commit.
//!
//! A plain append goes straight to its collection. Everything else goes to a staging collection, which is renamed
//! or merged once it is complete.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use arrow::array::RecordBatch;
use async_trait::async_trait;
use bson::oid::ObjectId;
use bson::{Bson, Document, doc};
use datafusion::physical_plan::ExecutionPlanProperties;
use stepwell_connector::nodes::{Plan, TransformExec};
use stepwell_connector::{CallContext, PendingWrite, SaveMode};
use tokio_util::sync::CancellationToken;

use crate::encode::{Conflict, Encoder};
use crate::insert::{Ids, Inserter, Progress, count_in};
use crate::server::{Outcome, Server, write_errors};
use crate::{Receipt, allows_existing};
use stepwell_error::{Error, Result, bail};

const STAGING_PREFIX: &str = "stepwell_staging.";
const ABANDONED_AFTER: Duration = Duration::from_secs(7 * 24 * 3600);
const TIME_TO_CLEAN_UP: Duration = Duration::from_secs(3);
const NAMESPACE_NOT_FOUND: i32 = 26;
const NAMESPACE_EXISTS: i32 = 48;

pub(crate) struct ServerWrite {
    target: Server,
    staging: Option<Server>,
    mode: SaveMode,
    encoder: Encoder,
    on_cluster: bool,
    cancel: CancellationToken,
    progress: Arc<Progress>,
    /// Whether the commit has begun to change the target.
    is_committing: bool,
}

impl ServerWrite {
    /// An append is staged if the job may read its own target, or on a cluster, where a task may run twice.
    pub fn new(target: Server, mode: SaveMode, encoder: Encoder, may_read_target: bool, context: &CallContext) -> Self {
        let (on_cluster, cancel) = (context.on_cluster, context.cancel.clone());
        let is_staged = mode != SaveMode::Append || may_read_target || on_cluster;
        let staging = is_staged.then(|| target.sibling(format!("{STAGING_PREFIX}{}", ObjectId::new())));
        Self { target, staging, mode, encoder, on_cluster, cancel, progress: Arc::default(), is_committing: false }
    }

    /// Tells whether there is anything to do.
    pub async fn begin(&self) -> Result<bool> {
        self.target.client().await?;
        let Some(staging) = &self.staging else { return Ok(true) };
        let name = self.target.namespace();
        let mut create = doc! { "create": &staging.collection };
        if let Some(old) = self.list(doc! { "name": &self.target.collection }).await?.pop() {
            if !allows_existing(self.mode, &name)? {
                return Ok(false);
            }
            if self.mode == SaveMode::Overwrite {
                if let Some(kind) = old.get_str("type").ok().filter(|kind| *kind != "collection") {
                    bail!("{name} is a {kind}, and only a plain collection can be overwritten");
                }
                create.extend(old.get_document("options").cloned().unwrap_or_default());
            }
        }
        self.drop_abandoned().await?;
        let outcome = staging.attempt(&staging.database, create).await?;
        self.once(outcome, NAMESPACE_EXISTS).map(|()| true)
    }

    async fn publish(&mut self, receipts: &[RecordBatch]) -> Result<u64> {
        let receipts = Receipt::all(receipts);
        let rows = receipts.iter().map(|receipt| receipt.rows).sum();
        let Some(mut staging) = self.staging.clone() else { return Ok(rows) };
        self.progress.stop().await;
        if self.on_cluster {
            // An executor that was given up on may still be writing under the first name.
            let sealed = sealed(&staging);
            self.once(self.rename(&staging, &sealed, false).await?, NAMESPACE_NOT_FOUND)?;
            staging = sealed;
        }
        if !self.encoder.has_id() {
            self.keep_only(&staging, &receipts, rows).await?;
        }
        if self.mode == SaveMode::Overwrite {
            self.copy_indexes(&staging).await?;
        }
        self.is_committing = true;
        let outcome = self.rename(&staging, &self.target, self.mode == SaveMode::Overwrite).await?;
        if !outcome.failed_with(NAMESPACE_EXISTS) {
            self.once(outcome, NAMESPACE_NOT_FOUND)?;
        } else if self.mode == SaveMode::Append {
            self.merge(&staging).await?;
        } else {
            self.is_committing = false;
            return allows_existing(self.mode, &self.target.namespace()).map(|_| 0);
        }
        Ok(rows)
    }

    /// Removes the staging collections, and tells what a failure at this point leaves of the target. `None` if the
    /// server was never reached.
    async fn clean_up(&self) -> Option<String> {
        let tidy = async {
            self.progress.stop().await;
            for staging in self.staging.iter().flat_map(|staging| [staging.clone(), sealed(staging)]) {
                // It is gone already if all went well.
                let _ = staging.attempt(&staging.database, doc! { "drop": &staging.collection }).await;
            }
        };
        if !self.target.is_connected() {
            return None;
        }
        let is_settled = tokio::time::timeout(TIME_TO_CLEAN_UP, tidy).await.is_ok();
        let name = self.target.namespace();
        let written = self.progress.written.load(Ordering::Relaxed);
        Some(match (&self.staging, self.progress.in_doubt.load(Ordering::Relaxed)) {
            (None, 0) => format!("{written} documents were written to {name}"),
            (None, doubt) => {
                format!("{written} documents were written to {name}, and up to {doubt} more may have been")
            }
            (Some(_), _) if self.is_committing && self.mode == SaveMode::Append => {
                format!("{name} may have some of the new documents, each once")
            }
            (Some(_), _) if self.is_committing => format!("{name} is whole, with either its old or its new documents"),
            (Some(staging), _) if !is_settled => format!("{name} is unchanged; {} can be dropped", staging.namespace()),
            (Some(_), _) => format!("{name} is unchanged"),
        })
    }

    /// Removes what failed attempts wrote, and checks that the rest is all there.
    async fn keep_only(&self, staging: &Server, receipts: &[Receipt], rows: u64) -> Result<()> {
        if count_in(&staging.run(doc! { "count": &staging.collection }).await?) == rows {
            return Ok(());
        }
        let runs = receipts.iter().filter_map(|run| Some(Ids::parse(&run.token)?.matching(0..run.rows)));
        let others = doc! { "$nor": runs.collect::<Vec<_>>() };
        self.write(doc! { "delete": &staging.collection, "deletes": [{ "q": others, "limit": 0 }] }).await?;
        let exactly = doc! { "count": &staging.collection, "query": { "_id": { "$exists": true } } };
        match count_in(&staging.run(exactly).await?) {
            found if found == rows => Ok(()),
            found => bail!("{rows} documents were sent to MongoDB, but it has kept {found}"),
        }
    }

    /// After the load, since the server builds an index faster than it maintains one.
    async fn copy_indexes(&self, staging: &Server) -> Result<()> {
        let outcome =
            self.target.attempt(&self.target.database, doc! { "listIndexes": &self.target.collection }).await?;
        if outcome.failed_with(NAMESPACE_NOT_FOUND) {
            return Ok(());
        }
        let mut indexes = first_batch(outcome.reply.map_err(|error| self.target.failure(&error))?);
        indexes
            .retain(|index| index.get_str("name").is_ok_and(|name| name != "_id_") && !index.contains_key("clustered"));
        indexes.iter_mut().for_each(|index| drop(index.remove("ns")));
        if indexes.is_empty() {
            return Ok(());
        }
        self.write(doc! { "createIndexes": &staging.collection, "indexes": indexes }).await
    }

    async fn merge(&self, staging: &Server) -> Result<()> {
        let when_matched = match self.encoder.conflict {
            Conflict::Fail if self.encoder.has_id() => "fail",
            Conflict::Fail | Conflict::Replace => "replace",
            Conflict::Merge => "merge",
        };
        let merge = doc! { "$merge": { "into": &self.target.collection, "whenMatched": when_matched } };
        self.write(doc! { "aggregate": &staging.collection, "pipeline": [merge], "cursor": {} }).await
    }

    async fn rename(&self, from: &Server, to: &Server, replace: bool) -> Result<Outcome> {
        let rename = doc! { "renameCollection": from.namespace(), "to": to.namespace(), "dropTarget": replace };
        self.target.attempt("admin", self.with_concern(rename).await?).await
    }

    /// For a command that fails with `when_done` if an interrupted try has taken effect.
    fn once(&self, outcome: Outcome, when_done: i32) -> Result<()> {
        if outcome.was_interrupted && outcome.failed_with(when_done) {
            return Ok(());
        }
        without_write_errors(&outcome.reply.map_err(|error| self.target.failure(&error))?)
    }

    async fn write(&self, command: Document) -> Result<()> {
        without_write_errors(&self.target.run(self.with_concern(command).await?).await?)
    }

    async fn with_concern(&self, mut command: Document) -> Result<Document> {
        command.extend(self.target.write_concern().await?.map(|concern| ("writeConcern".to_owned(), concern.into())));
        Ok(command)
    }

    async fn list(&self, filter: Document) -> Result<Vec<Document>> {
        Ok(first_batch(self.target.run(doc! { "listCollections": 1, "filter": filter }).await?))
    }

    /// Those of runs that were killed. Only their age tells them from those of runs that go on elsewhere.
    async fn drop_abandoned(&self) -> Result<()> {
        for found in self.list(doc! { "name": { "$regex": format!("^{STAGING_PREFIX}") } }).await? {
            let name = found.get_str("name").unwrap_or_default();
            let id = name.strip_prefix(STAGING_PREFIX).and_then(|rest| ObjectId::parse_str(rest.get(..24)?).ok());
            if id.is_some_and(|id| id.timestamp().to_system_time().elapsed().is_ok_and(|age| age > ABANDONED_AFTER)) {
                self.target.attempt(&self.target.database, doc! { "drop": name }).await?;
            }
        }
        Ok(())
    }
}

#[async_trait]
impl PendingWrite for ServerWrite {
    fn target(&self) -> String {
        self.target.namespace()
    }

    fn plan(&self, input: Plan) -> Result<Plan> {
        // A sorted frame is a single partition, and its documents are expected in that order.
        let is_sorted = input.output_partitioning().partition_count() == 1;
        let inserter = Inserter {
            server: self.staging.as_ref().unwrap_or(&self.target).clone(),
            encoder: self.encoder.clone(),
            any_order: !is_sorted && self.encoder.conflict == Conflict::Fail,
            may_repeat: self.on_cluster,
            progress: self.progress.clone(),
            attempt: self.progress.attempt.lock().number,
        };
        Ok(TransformExec::plan(Arc::new(inserter), input))
    }

    fn may_repeat(&self) -> bool {
        let is_untouched = self.progress.close_attempt();
        is_untouched || self.staging.is_some()
    }

    async fn commit(mut self: Box<Self>, receipts: Vec<RecordBatch>) -> Result<u64> {
        let cancel = self.cancel.clone();
        let outcome = cancel.run_until_cancelled(self.publish(&receipts)).await;
        match outcome.unwrap_or_else(|| Err(Error::cancelled())) {
            Ok(rows) => {
                self.clean_up().await;
                Ok(rows)
            }
            Err(cause) => Err(self.abort(cause).await),
        }
    }

    async fn abort(self: Box<Self>, cause: Error) -> Error {
        match self.clean_up().await {
            Some(state) => cause.reworded(|message| format!("{message}; {state}")),
            None => cause,
        }
    }
}

fn sealed(staging: &Server) -> Server {
    staging.sibling(format!("{}.sealed", staging.collection))
}

fn without_write_errors(reply: &Document) -> Result<()> {
    match write_errors(reply).next() {
        Some(error) => bail!("MongoDB: {}", error.get_str("errmsg").unwrap_or("a write failed")),
        None => Ok(()),
    }
}

fn first_batch(reply: Document) -> Vec<Document> {
    let batch = reply.get_document("cursor").and_then(|cursor| cursor.get_array("firstBatch"));
    batch.into_iter().flatten().filter_map(Bson::as_document).cloned().collect()
}
