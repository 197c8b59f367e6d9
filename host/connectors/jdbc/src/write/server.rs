//! A write to PostgreSQL or MySQL, from start to end.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use parking_lot::Mutex;
use stepwell_connector::PendingWrite;
use stepwell_connector::nodes::{Batches, Plan, Transform, TransformExec};
use stepwell_error::{Context, Error, Kind, Result};

use super::input::consume;
use super::receipt::{RECEIPTS, Receipt};
use super::spool::{ATTEMPT, Place, Spooler};
use super::transaction::{Staging, Transaction};
use super::{Change, Target};
use crate::dialect::Dialect;

const TIME_TO_CLEAN_UP: Duration = Duration::from_secs(10);

struct ServerWrite {
    target: Arc<Target>,
    /// As decided when the write began.
    change: Change,
    on_cluster: bool,
    /// On one machine, the writer of the job's latest attempt.
    writer: Mutex<Option<Arc<Writer>>>,
}

pub(super) async fn begin(target: Target, on_cluster: bool) -> Result<Option<Box<dyn PendingWrite>>> {
    let mut session = target.database.connect().await?;
    let stored = session.inspect(&target.table).await?;
    let Some(change) = target.decide(stored.as_ref())? else { return Ok(None) };
    if target.dialect() == Dialect::MySql && matches!(change, Change::Replace | Change::Truncate) {
        crate::mysql::refuse_if_referred_to(session.as_mut(), &target.table).await?;
    }
    if on_cluster {
        let (dialect, columns) = (target.dialect(), target.spool_columns());
        let kind = if dialect == Dialect::Postgres { "UNLOGGED TABLE" } else { "TABLE" };
        let spool = target.staging(Staging::Spool).quoted(dialect);
        let created = session.run(&format!("CREATE {kind} {spool} ({columns}, {ATTEMPT} BIGINT)")).await;
        created.cannot("make", "the table in which a cluster gathers the rows")?;
    }
    Ok(Some(Box::new(ServerWrite { target: Arc::new(target), change, on_cluster, writer: Mutex::default() })))
}

impl ServerWrite {
    /// Takes the transaction that holds the rows, which is rolled back if it is dropped.
    fn take_loaded(&self) -> Option<Transaction> {
        self.writer.lock().take()?.loaded.lock().take()
    }

    /// Does all that a rollback can undo, if the table has transactions.
    async fn prepare(&self, receipts: &[Receipt]) -> Result<Transaction> {
        let mut transaction = match self.take_loaded() {
            Some(loaded) => loaded,
            None => Transaction::begin(self.target.clone(), self.change).await?,
        };
        if self.on_cluster {
            transaction.use_spool_of_cluster(receipts).await?;
        }
        transaction.settle().await?;
        Ok(transaction)
    }

    async fn publish(&self, receipts: &[Receipt]) -> Result<u64> {
        let target = &self.target;
        let prepared = target.cancel.run_until_cancelled(self.prepare(receipts)).await;
        let prepared = prepared.ok_or_else(Error::cancelled).and_then(|it| it.cannot("write", target.name()));
        let transaction = prepared.map_err(|cause| target.unchanged(cause))?;
        if transaction.leaves_table_alone() {
            return Ok(0);
        }
        let (rows, can_be_undone) = (Receipt::total(receipts), transaction.can_be_undone());
        target.announce(rows).map_err(|cause| target.unchanged(cause))?;
        match transaction.commit().await.cannot("write", target.name()) {
            Ok(()) => {
                target.record(rows);
                Ok(rows)
            }
            Err(cause) if !can_be_undone => {
                let table = target.name();
                target.entry.record(format!("may have changed part of {table}, which has no transactions"));
                Err(target.entry.explain(cause))
            }
            // The answer to the commit was lost.
            Err(cause) if cause.kind() == Kind::Transient => Err(target.entry.explain(cause)),
            Err(cause) => Err(target.unchanged(cause)),
        }
    }

    /// Drops what was staged outside the transaction. The write's own connection may be gone.
    async fn clean_up(&self) {
        drop(self.take_loaded());
        let (target, dialect) = (&self.target, self.target.dialect());
        let mut staged = Vec::new();
        if self.on_cluster {
            staged.push(target.staging(Staging::Spool).quoted(dialect));
        }
        if dialect == Dialect::MySql && self.change.makes_table() {
            staged.extend([Staging::Replacement, Staging::Replaced].map(|role| target.staging(role).quoted(dialect)));
        }
        if staged.is_empty() {
            return;
        }
        let sql = format!("DROP TABLE IF EXISTS {}", staged.join(", "));
        let tidy = async { target.database.connect().await?.run(&sql).await };
        if !matches!(tokio::time::timeout(TIME_TO_CLEAN_UP, tidy).await, Ok(Ok(()))) {
            tracing::warn!("tables may be left in {}; to remove them, run: {sql}", target.database);
        }
    }
}

#[async_trait]
impl PendingWrite for ServerWrite {
    fn target(&self) -> String {
        self.target.name()
    }

    fn plan(&self, mut input: Plan) -> Result<Plan> {
        let target = &self.target;
        let most_connections = if self.on_cluster { target.options.most_connections } else { Some(1) };
        if most_connections.is_some_and(|most| input.output_partitioning().partition_count() > most.max(1)) {
            input = Arc::new(CoalescePartitionsExec::new(input));
        }
        if self.on_cluster {
            let place = Place::Table(Box::new(target.database.clone()), target.staging(Staging::Spool));
            let spooler = Spooler { target: target.name(), schema: target.schema.clone(), place };
            return Ok(TransformExec::plan(Arc::new(spooler), input));
        }
        drop(self.take_loaded());
        let writer = Arc::new(Writer { target: target.clone(), change: self.change, loaded: Mutex::default() });
        *self.writer.lock() = Some(writer.clone());
        Ok(TransformExec::plan(writer, input))
    }

    fn keeps_journal(&self) -> bool {
        true
    }

    async fn commit(self: Box<Self>, receipts: Vec<RecordBatch>) -> Result<u64> {
        let outcome = self.publish(&Receipt::all(&receipts)).await;
        self.clean_up().await;
        outcome
    }

    async fn abort(self: Box<Self>, cause: Error) -> Error {
        self.clean_up().await;
        self.target.unchanged(cause)
    }
}

/// The plan node of a write on one machine. It loads its one partition in a transaction, and leaves that open.
struct Writer {
    target: Arc<Target>,
    change: Change,
    loaded: Mutex<Option<Transaction>>,
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "JdbcWrite: {}", self.target.name())
    }
}

impl Transform for Writer {
    fn schema(&self) -> SchemaRef {
        RECEIPTS.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        let (name, schema) = (self.target.name(), self.target.schema.clone());
        let load = move |rows| async move {
            let mut transaction = Transaction::begin(self.target.clone(), self.change).await?;
            let count = transaction.load(rows).await?;
            *self.loaded.lock() = Some(transaction);
            Ok(count)
        };
        Receipt::after(|_| consume(input, schema, name, load))
    }
}
