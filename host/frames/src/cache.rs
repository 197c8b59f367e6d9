//! A frame computed once: in memory up to a share of the limit and on disk beyond it, or on a cluster's executors.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::stats::Precision;
use datafusion::common::{DataFusionError, Result, Statistics, internal_err};
use datafusion::datasource::TableType;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use datafusion::physical_plan::ExecutionPlanProperties;
use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt, stream};
use stepwell_spark::shown_columns;

use crate::Error;
use crate::convert::compact;
use crate::engine::{Attempt, Engine, Explaining};
use crate::plan::{BatchFile, BatchWriter, Batches, Plan, Source, SourceExec, sealed, unique_names};

/// The driver keeps a copy of random rows on a cluster up to this size, since they cannot be computed again.
const LARGEST_COPY: usize = 64 << 20;

pub(crate) struct Cache {
    engine: Arc<Engine>,
    /// What all caches of the session hold in memory.
    resident: Arc<AtomicUsize>,
    /// Its last columns may say which file a row came from. They are kept only if the first job wants them.
    pub plan: LogicalPlan,
    schema: SchemaRef,
    /// Whether computing the rows again would give others.
    is_random: bool,
    is_on: AtomicBool,
    /// Locked while it is being filled, so that jobs that need it at once wait for one computation.
    filled: tokio::sync::Mutex<Option<Filled>>,
}

struct Filled {
    reader: Plan,
    filled_by: Attempt,
    /// The engine's count of losses when the rows were last known to be there.
    losses: u64,
    /// The driver's copy of random rows.
    copy: Option<Plan>,
}

impl Cache {
    pub fn new(session: &crate::Session, plan: LogicalPlan) -> Arc<Self> {
        Arc::new(Self::empty(session, plan))
    }

    pub fn of_random_rows(session: &crate::Session, plan: LogicalPlan) -> Arc<Self> {
        Arc::new(Self { is_random: true, ..Self::empty(session, plan) })
    }

    fn empty(session: &crate::Session, plan: LogicalPlan) -> Self {
        let (engine, resident) = (session.shared.engine.clone(), session.shared.cached.clone());
        let (schema, is_on) = (unique_names(plan.schema().as_arrow()), AtomicBool::new(true));
        Self { engine, resident, plan, schema, is_random: false, is_on, filled: Default::default() }
    }

    /// Frees the rows. Frames that were built on the cache compute them afresh from now on.
    pub async fn turn_off(&self) {
        self.is_on.store(false, Ordering::Relaxed);
        *self.filled.lock().await = None;
    }

    async fn reader(&self, state: &dyn Session, wants_origins: bool) -> Result<Plan> {
        let mut filled = self.filled.lock().await;
        let attempt = state.config().get_extension::<Attempt>().unwrap_or_default();
        let is_explaining = state.config().get_extension::<Explaining>().is_some();
        if let Some(filled) = filled.as_mut() {
            filled.filled_by.share_with(&attempt);
            if is_explaining || filled.losses >= attempt.losses || self.survives_loss(filled, state).await? {
                filled.losses = filled.losses.max(attempt.losses);
                if wants_origins && filled.reader.schema().fields().len() < self.schema.fields().len() {
                    return self.compute_again(state).await;
                }
                return Ok(filled.reader.clone());
            }
        }
        let width = if wants_origins { self.schema.fields().len() } else { shown_columns(&self.plan) };
        let columns = self.plan.schema().columns().into_iter().take(width).map(Expr::Column).collect();
        let wanted = Projection::try_new(columns, Arc::new(self.plan.clone()))?;
        let plan = state.create_physical_plan(&LogicalPlan::Projection(wanted)).await?;
        if !self.is_on.load(Ordering::Relaxed) || is_explaining {
            return Ok(plan);
        }
        let (mut reader, mut copy) = (self.engine.dispatch(plan, state.config()).await?, None);
        if self.engine.cluster.get().is_none() {
            reader = self.store(reader, state.task_ctx()).await?;
        } else if self.is_random
            && let Some(rows) = into_memory(&reader, state.task_ctx(), LARGEST_COPY).await?
        {
            copy = Some(self.store(rows, state.task_ctx()).await?);
        }
        let (filled_by, losses) = (Attempt::clone(&attempt), attempt.losses);
        *filled = Some(Filled { reader: reader.clone(), filled_by, losses, copy });
        Ok(reader)
    }

    /// For a job that asks which files the rows came from, when they were kept without that.
    async fn compute_again(&self, state: &dyn Session) -> Result<Plan> {
        if self.is_random {
            let message = "input_file_name() and _metadata cannot be added to a frame of random values that an \
                earlier job has used; select them before the random values";
            return Err(Error::new(message).into());
        }
        state.create_physical_plan(&self.plan).await
    }

    /// After the loss of an executor: whether `filled` can be read, perhaps from the copy, or must be computed again.
    async fn survives_loss(&self, filled: &mut Filled, state: &dyn Session) -> Result<bool> {
        // Nobody has seen what a job that starts again has computed so far. It computes all of that afresh, so that
        // its caches agree with each other.
        if !filled.filled_by.has_shared() {
            return Ok(false);
        }
        let Some(cluster) = self.engine.cluster.get() else { return Ok(true) };
        if cluster.still_holds(&filled.reader).await {
            return Ok(true);
        }
        if !self.is_random {
            return Ok(false);
        }
        if let Some(copy) = &filled.copy
            && let Some(rows) = into_memory(copy, state.task_ctx(), usize::MAX).await?
        {
            filled.reader = cluster.run(rows, state.config()).await?;
            return Ok(true);
        }
        let message = "an executor was lost with a frame of random values that an earlier job has used, and computing \
            it again would give other values; write such a frame out and read it back before you use it twice";
        Err(Error::new(message).into())
    }

    async fn store(&self, plan: Plan, context: Arc<TaskContext>) -> Result<Plan> {
        let tasks = (0..plan.output_partitioning().partition_count()).map(|partition| {
            let task =
                SpawnedTask::spawn(Partition::fill(plan.clone(), partition, context.clone(), self.resident.clone()));
            async { task.join_unwind().await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))? }
        });
        let partitions = try_join_all(tasks.collect::<Vec<_>>()).await?;
        Ok(SourceExec::plan(Arc::new(Stored { schema: plan.schema(), partitions })))
    }
}

/// The rows of `plan` as a table that can be sent to a cluster, unless they take more than `limit` bytes.
async fn into_memory(plan: &Plan, context: Arc<TaskContext>, limit: usize) -> Result<Option<Plan>> {
    let (mut partitions, mut bytes) = (Vec::new(), 0);
    for partition in 0..plan.output_partitioning().partition_count() {
        let (mut batches, mut kept) = (plan.execute(partition, context.clone())?, Vec::new());
        while let Some(batch) = batches.try_next().await? {
            let batch = compact(&batch)?;
            bytes += batch.get_array_memory_size();
            if bytes > limit {
                return Ok(None);
            }
            kept.push(batch);
        }
        partitions.push(kept);
    }
    Ok(Some(MemorySourceConfig::try_new_exec(&partitions, plan.schema(), None)?))
}

impl fmt::Debug for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cache")
    }
}

#[async_trait]
impl TableProvider for Cache {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Plan> {
        let shown = shown_columns(&self.plan);
        let wants_origins = projection.is_none_or(|columns| columns.iter().any(|column| *column >= shown));
        sealed(self.reader(state, wants_origins).await?, &self.schema, projection)
    }
}

/// The first batches in memory, and the rest in a file.
struct Partition {
    batches: Vec<RecordBatch>,
    rest: Option<BatchFile>,
    rows: usize,
    bytes: usize,
    reservation: MemoryReservation,
    resident: Arc<AtomicUsize>,
}

impl Partition {
    async fn fill(plan: Plan, partition: usize, context: Arc<TaskContext>, resident: Arc<AtomicUsize>) -> Result<Self> {
        // Caches never give memory back, so they leave most of it to the jobs that read them.
        let allowance = match context.memory_pool().memory_limit() {
            MemoryLimit::Finite(limit) => limit / 4,
            _ => usize::MAX,
        };
        let reservation = MemoryConsumer::new("Cache").register(context.memory_pool());
        let mut kept = Self { batches: Vec::new(), rest: None, rows: 0, bytes: 0, reservation, resident };
        let mut file = None;
        let mut batches = plan.execute(partition, context.clone())?;
        while let Some(batch) = batches.try_next().await? {
            let batch = compact(&batch)?;
            let bytes = batch.get_array_memory_size();
            kept.rows += batch.num_rows();
            kept.bytes += bytes;
            let admit = |resident: usize| Some(resident + bytes).filter(|&total| total <= allowance);
            if file.is_none() && kept.resident.fetch_update(Ordering::Relaxed, Ordering::Relaxed, admit).is_ok() {
                kept.reservation.grow(bytes);
                kept.batches.push(batch);
                continue;
            }
            let file = match &mut file {
                Some(file) => file,
                None => file.insert(BatchWriter::new(&context, plan.schema(), "a cache")?),
            };
            file.write_compacted(&batch)?;
        }
        kept.rest = file.map(BatchWriter::finish).transpose()?;
        Ok(kept)
    }
}

impl Drop for Partition {
    fn drop(&mut self) {
        self.resident.fetch_sub(self.reservation.size(), Ordering::Relaxed);
    }
}

struct Stored {
    schema: SchemaRef,
    partitions: Vec<Partition>,
}

impl fmt::Debug for Stored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Cache: rows={}", self.statistics().num_rows)
    }
}

impl Source for Stored {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn partitions(&self) -> usize {
        self.partitions.len()
    }

    fn open(&self, partition: usize, _: Arc<TaskContext>) -> Result<Batches> {
        let Some(Partition { batches, rest, .. }) = self.partitions.get(partition) else {
            return internal_err!("a cache has no partition {partition}");
        };
        let rest = rest.as_ref().map(BatchFile::read).transpose()?;
        Ok(stream::iter(batches.clone()).map(Ok).chain(stream::iter(rest).flatten()).boxed())
    }

    fn statistics(&self) -> Statistics {
        Statistics::new_unknown(&self.schema())
            .with_num_rows(Precision::Exact(self.partitions.iter().map(|partition| partition.rows).sum()))
            .with_total_byte_size(Precision::Inexact(self.partitions.iter().map(|partition| partition.bytes).sum()))
    }
}
