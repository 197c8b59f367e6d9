//! A write to a server from start to end.
//!
//! ```text
//! rows --+---------------+--> the target                        append
//!        +--> the log ---+--> a replacement --> the target      the other save modes
//! ```
//!
//! Batches wait in the [`Log`] when a task may run twice, or when the job may read what it appends.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arrow::array::RecordBatch;
use async_trait::async_trait;
use bson::doc;
use bson::oid::ObjectId;
use datafusion::physical_plan::ExecutionPlanProperties;
use futures::future::try_join_all;
use parking_lot::Mutex;
use stepwell_connector::nodes::{Plan, TransformExec};
use stepwell_connector::{CallContext, PendingWrite, SaveMode};
use stepwell_error::{Error, Result, bail};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::insert::Inserter;
use super::log::Log;
use super::outbox::{Gate, Outbox, Route};
use super::replacement::Replacement;
use super::send::{Counts, Sender};
use super::{Server, first_batch};
use crate::allows_existing;
use crate::options::{Conflict, WriteRules};
use crate::receipt::Receipt;
use crate::values::encode::Encoder;

const STAGING_PREFIX: &str = "stepwell_staging.";
const ABANDONED_AFTER: Duration = Duration::from_secs(7 * 24 * 3600);
const TIME_TO_CLEAN_UP: Duration = Duration::from_secs(3);
const PARTITIONS_PLAYED_AT_ONCE: usize = 4;

pub struct ServerWrite {
    target: Server,
    mode: SaveMode,
    encoder: Encoder,
    sender: Arc<Sender>,
    log: Log,
    uses_log: AtomicBool,
    /// One for each run of the job, and one for playing the log.
    gates: Mutex<Vec<Arc<Gate>>>,
    cancel: CancellationToken,
    is_renaming: bool,
}

impl ServerWrite {
    /// `None` when there is nothing to do.
    pub async fn begin(
        target: Server,
        mode: SaveMode,
        encoder: Encoder,
        rules: WriteRules,
        may_read_target: bool,
        context: &CallContext,
    ) -> Result<Option<Self>> {
        let staging = target.sibling(format!("{STAGING_PREFIX}{}", ObjectId::new()));
        let log = Log(target.sibling(format!("{}.log", staging.collection)));
        let (is_append, counts) = (mode == SaveMode::Append, Counts::default());
        let sender = if is_append {
            let is_time_series = check_append(&target, &rules).await?;
            Sender { server: target.clone(), replacement: None, rules, is_time_series, counts }
        } else {
            let Some(replacement) = Replacement::of(&target, &staging, mode).await? else { return Ok(None) };
            Sender { server: staging, replacement: Some(replacement), rules, is_time_series: false, counts }
        };
        let write = Self {
            target,
            mode,
            encoder,
            sender: Arc::new(sender),
            log,
            uses_log: AtomicBool::new(context.on_cluster || (is_append && may_read_target)),
            gates: Mutex::default(),
            cancel: context.cancel.clone(),
            is_renaming: false,
        };
        if write.is_staged() {
            write.drop_abandoned().await?;
        }
        Ok(Some(write))
    }

    fn uses_log(&self) -> bool {
        self.uses_log.load(Ordering::Relaxed)
    }

    fn is_staged(&self) -> bool {
        self.uses_log() || self.sender.replacement.is_some()
    }

    fn new_gate(&self) -> Arc<Gate> {
        let gate = Arc::new(Gate::default());
        self.gates.lock().push(gate.clone());
        gate
    }

    /// Tells whether any batch was sent.
    fn close_gates(&self) -> bool {
        self.gates.lock().iter().filter(|gate| gate.close()).count() > 0
    }

    async fn drain_gates(&self) {
        self.close_gates();
        let gates = self.gates.lock().clone();
        for gate in gates {
            gate.drain().await;
        }
    }

    async fn publish(&mut self, receipts: &[RecordBatch]) -> Result<u64> {
        let receipts = Receipt::checked(receipts, &self.target.namespace())?;
        let rows = receipts.iter().map(|receipt| receipt.rows).sum();
        self.drain_gates().await;
        if self.uses_log() {
            self.play_log(&receipts).await?;
        }
        let Some(replacement) = &self.sender.replacement else { return Ok(rows) };
        // A frame with no rows has sent nothing.
        replacement.create_once().await?;
        if self.sender.rules.conflict == Conflict::Fail {
            replacement.check_count(rows).await?;
        }
        replacement.copy_indexes().await?;
        self.is_renaming = true;
        if replacement.rename().await? {
            return Ok(rows);
        }
        self.is_renaming = false;
        allows_existing(self.mode, &self.target.namespace()).map(|_| 0)
    }

    async fn play_log(&self, receipts: &[Receipt]) -> Result<()> {
        self.log.check_complete(receipts).await?;
        if let Some(replacement) = &self.sender.replacement {
            replacement.empty().await?;
        }
        let (gate, turns) = (self.new_gate(), Semaphore::new(PARTITIONS_PLAYED_AT_ONCE));
        let mut partitions = Vec::new();
        for receipt in receipts {
            let outbox = Outbox::new(Route::Direct(self.sender.clone()), gate.clone(), &receipt.token, true);
            let turns = &turns;
            partitions.push(async move {
                let _turn = turns.acquire().await;
                self.log.play(receipt, outbox).await
            });
        }
        try_join_all(partitions).await.map(drop)
    }

    /// Removes the staging collections, and tells what a failure at this point leaves of the target.
    async fn clean_up(&self) -> String {
        let log = self.uses_log().then_some(&self.log.0);
        let staged: Vec<_> =
            log.into_iter().chain(self.sender.replacement.is_some().then_some(&self.sender.server)).collect();
        let tidy = async {
            self.drain_gates().await;
            for staging in &staged {
                // A replacement is gone already if all went well.
                let _ = staging.attempt(&staging.database, doc! { "drop": &staging.collection }).await;
            }
        };
        let is_tidy = tokio::time::timeout(TIME_TO_CLEAN_UP, tidy).await.is_ok();
        let mut state = self.state_of_target();
        if !is_tidy {
            for staging in staged {
                state += &format!("; {} can be dropped", staging.namespace());
            }
        }
        state
    }

    fn state_of_target(&self) -> String {
        let (name, counts) = (self.target.namespace(), &self.sender.counts);
        match (counts.written.load(Ordering::Relaxed), counts.in_doubt.load(Ordering::Relaxed)) {
            _ if self.is_renaming => format!("{name} is whole, with either its old or its new documents"),
            _ if self.mode != SaveMode::Append => format!("{name} is unchanged"),
            (0, 0) if self.uses_log() => format!("{name} is unchanged"),
            (written, 0) => format!("{written} documents were written to {name}"),
            (written, doubt) => {
                format!("{written} documents were written to {name}, and up to {doubt} more may have been")
            }
        }
    }

    /// Those of runs that were killed. Only their age tells them from those of runs that go on elsewhere.
    async fn drop_abandoned(&self) -> Result<()> {
        for found in self.target.list(doc! { "name": { "$regex": format!("^{STAGING_PREFIX}") } }).await? {
            let name = found.get_str("name").unwrap_or_default();
            let id = name.strip_prefix(STAGING_PREFIX).and_then(|rest| ObjectId::parse_str(rest.get(..24)?).ok());
            if id.is_some_and(|id| id.timestamp().to_system_time().elapsed().is_ok_and(|age| age > ABANDONED_AFTER)) {
                self.target.attempt(&self.target.database, doc! { "drop": name }).await?;
            }
        }
        Ok(())
    }
}

/// Refuses a target that cannot take the rows, and tells whether it is a time series.
async fn check_append(target: &Server, rules: &WriteRules) -> Result<bool> {
    // In this form the list is open to a user who may only insert.
    let list = doc! {
        "listCollections": 1,
        "filter": { "name": &target.collection },
        "nameOnly": true,
        "authorizedCollections": true,
    };
    let entry = first_batch(target.run(list).await?).pop().unwrap_or_default();
    let name = target.namespace();
    match entry.get_str("type").unwrap_or_default() {
        "view" => bail!("{name} is a view, which cannot be written to"),
        "timeseries" if !rules.only_inserts() => bail!(Unsupported:
            "{name} is a time series, whose documents cannot be replaced; drop the column `_id`, or set \
             operationType=insert"
        ),
        kind => Ok(kind == "timeseries"),
    }
}

#[async_trait]
impl PendingWrite for ServerWrite {
    fn target(&self) -> String {
        self.target.namespace()
    }

    fn plan(&self, input: Plan) -> Result<Plan> {
        if self.close_gates() {
            if !self.is_staged() {
                bail!(Bug: "a job that has written to {} cannot run again", self.target());
            }
            // A replacement may hold what the earlier run sent. The commit empties it before it plays the log.
            self.uses_log.store(true, Ordering::Relaxed);
        }
        let rules = self.sender.rules.clone();
        let (route, keeps_order) = if self.uses_log() {
            (Route::Log(self.log.clone()), false)
        } else {
            // A sorted frame is a single partition, and its documents are expected in that order.
            let is_sorted = input.output_partitioning().partition_count() == 1;
            (Route::Direct(self.sender.clone()), is_sorted || rules.conflict != Conflict::Fail)
        };
        let (target, encoder) = (format!("{:?}", self.target), self.encoder.clone());
        let inserter = Inserter { target, route, encoder, rules, keeps_order, gate: self.new_gate() };
        Ok(TransformExec::plan(Arc::new(inserter), input))
    }

    fn may_repeat(&self) -> bool {
        !self.close_gates() || self.is_staged()
    }

    async fn commit(mut self: Box<Self>, receipts: Vec<RecordBatch>) -> Result<u64> {
        // A direct append is complete, and a late Ctrl-C must not make it look otherwise.
        let cancel = if self.is_staged() { self.cancel.clone() } else { CancellationToken::new() };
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
        let state = self.clean_up().await;
        cause.reworded(|message| format!("{message}; {state}"))
    }
}
