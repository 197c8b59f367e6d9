//! One action on a frame, which starts again after the failures that another attempt may get past.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::RecordBatch;
use datafusion::common::DataFusionError;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt, stream};

use super::{Engine, Explaining, pool};
use crate::plan::{Batches, MayShare, Plan, bound_memory, concatenate, spawn_partitions, unseal};
use crate::{Error, Kind, Result};

/// One lost executor can cost two attempts: one that misses its rows, and one that the scheduler still sends to it.
const MOST_LOSSES: usize = 7;
const SMALLEST_BATCH: usize = 128;
/// A job cannot start again once its reader has a row, so a cluster's results are fetched this far before it has one.
const BYTES_TO_READ_AHEAD: usize = 64 << 20;

/// In a job's configuration: what a cache must know of the job that reads it.
#[derive(Clone, Default)]
pub(crate) struct Attempt {
    /// The engine's count of losses when the attempt began.
    pub losses: u64,
    /// Whether another job has read a cache that this one filled. All attempts of a job have the same flag.
    has_shared: Arc<AtomicBool>,
}

impl Attempt {
    /// Notes that `reader` reads a cache which this attempt filled.
    pub fn share_with(&self, reader: &Self) {
        if !Arc::ptr_eq(&self.has_shared, &reader.has_shared) {
            self.has_shared.store(true, Ordering::Relaxed);
        }
    }

    pub fn has_shared(&self) -> bool {
        self.has_shared.load(Ordering::Relaxed)
    }
}

pub(crate) struct Job<'a> {
    engine: &'a Engine,
    plan: LogicalPlan,
    state: SessionState,
    attempt: Attempt,
    own_losses: usize,
}

impl<'a> Job<'a> {
    pub(super) fn new(engine: &'a Engine, plan: LogicalPlan, state: SessionState) -> Self {
        Self { engine, plan, state, attempt: Attempt::default(), own_losses: 0 }
    }

    pub async fn explain(mut self) -> Result<Plan> {
        self.state.config_mut().set_extension(Arc::new(Explaining));
        let plan = unseal(self.state.create_physical_plan(&self.plan).await?)?;
        Ok(if self.engine.cluster.get().is_some() { plan } else { bound_memory(plan)? })
    }

    /// The rows in order, as they are wanted.
    pub async fn stream(mut self) -> Result<Batches> {
        let cluster = self.engine.cluster.get().cloned();
        let bytes_ahead = if cluster.is_some() { BYTES_TO_READ_AHEAD } else { 0 };
        let batches = loop {
            let first = async { read_ahead(concatenate(&self.start(Ok).await?, &self.context()), bytes_ahead).await };
            match first.await {
                Err(error) => self.recover(error)?,
                Ok(batches) => break batches,
            }
        };
        let Some(cluster) = cluster else { return Ok(batches) };
        let explain_loss = move |error: DataFusionError| match cluster.is_loss(&error) {
            true => {
                let cause = Error::from(error);
                Error::of(
                    Kind::Transient,
                    format!("{cause}, and the job cannot start again, since the step has had rows"),
                )
                .into()
            }
            false => error,
        };
        Ok(batches.map_err(explain_loss).boxed())
    }

    /// All rows of the plan with `top` on it. After some failures it runs again, if `may_repeat`.
    pub async fn drain(
        mut self,
        top: impl Fn(Plan) -> Result<Plan>,
        may_repeat: impl Fn() -> bool,
    ) -> Result<Vec<RecordBatch>> {
        if self.engine.cluster.get().is_none() && drains_one_file(&self.plan)? {
            self.state.config_mut().set_extension(Arc::new(MayShare));
        }
        loop {
            let all = async {
                let partitions = spawn_partitions(&self.start(&top).await?, &self.context());
                Ok(try_join_all(partitions.into_iter().map(TryStreamExt::try_collect::<Vec<_>>)).await?.concat())
            };
            match all.await {
                Err(error) if may_repeat() => self.recover(error)?,
                outcome => return Ok(outcome?),
            }
        }
    }

    fn context(&self) -> Arc<TaskContext> {
        self.state.task_ctx()
    }

    /// Begins an attempt.
    async fn start(&mut self, top: impl Fn(Plan) -> Result<Plan>) -> Result<Plan, DataFusionError> {
        self.attempt.losses = self.engine.losses.load(Ordering::Relaxed);
        self.state.config_mut().set_extension(Arc::new(self.attempt.clone()));
        let plan = top(self.state.create_physical_plan(&self.plan).await?)?;
        self.engine.dispatch(plan, self.state.config()).await
    }

    /// Prepares another attempt, or gives the error back.
    fn recover(&mut self, error: DataFusionError) -> Result<()> {
        tracing::debug!("a job failed: {error}");
        if self.engine.cluster.get().is_some_and(|cluster| cluster.is_loss(&error)) {
            return self.recover_from_loss(error.into());
        }
        let error = Error::from(error);
        let (shortage, config) = (Shortage::behind(&error), self.state.config_mut());
        if config.options().optimizer.prefer_hash_join && shortage == Some(Shortage::HashJoin) {
            tracing::info!("a join does not fit in memory, so the job starts again with a join that spills");
            let options = config.options_mut();
            options.optimizer.prefer_hash_join = false;
            // DataFusion only plans a merge join for more than one partition.
            options.execution.target_partitions = options.execution.target_partitions.max(2);
        } else if shortage.is_some() && config.batch_size() > SMALLEST_BATCH {
            tracing::info!("the rows are large for the memory limit, so the job starts again with smaller batches");
            *config = config.clone().with_batch_size(config.batch_size() / 8);
        } else {
            return Err(error);
        }
        Ok(())
    }

    fn recover_from_loss(&mut self, loss: Error) -> Result<()> {
        self.engine.losses.fetch_max(self.attempt.losses + 1, Ordering::Relaxed);
        self.own_losses += 1;
        if self.own_losses > MOST_LOSSES {
            return Err(Error::of(
                Kind::Transient,
                format!("the job failed {} times; the last time, {loss}", self.own_losses),
            ));
        }
        tracing::warn!("{loss}, so the job starts again");
        Ok(())
    }
}

/// Who the memory pool has refused.
#[derive(PartialEq)]
enum Shortage {
    HashJoin,
    OtherOperator,
}

impl Shortage {
    /// DataFusion's error is only text, and the name of an operator's reservation is all that tells which it is.
    fn behind(error: &Error) -> Option<Self> {
        if error.kind() != Kind::OutOfMemory || !error.message().contains(pool::REFUSAL) {
            return None;
        }
        Some(if error.message().contains("HashJoinInput") { Self::HashJoin } else { Self::OtherOperator })
    }
}

/// The same batches, once the first has come and more than `bytes` of them are in memory, or they have ended.
async fn read_ahead(batches: Batches, bytes: usize) -> Result<Batches, DataFusionError> {
    let (mut rest, mut ahead, mut bytes_read) = (batches.fuse(), Vec::new(), 0);
    while let Some(batch) = rest.try_next().await? {
        bytes_read += batch.get_array_memory_size();
        ahead.push(Ok(batch));
        if bytes_read >= bytes {
            break;
        }
    }
    Ok(stream::iter(ahead).chain(rest).boxed())
}

/// Whether the plan reads one stored table, once and to its end.
fn drains_one_file(plan: &LogicalPlan) -> Result<bool> {
    let (mut leaves, mut is_plain) = (0, true);
    plan.apply_with_subqueries(|node| {
        leaves += usize::from(node.inputs().is_empty());
        is_plain &= match node {
            LogicalPlan::TableScan(scan) => crate::plan::SharedTable::is(&scan.source),
            LogicalPlan::Limit(_) => false,
            _ => true,
        };
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(leaves == 1 && is_plain)
}
