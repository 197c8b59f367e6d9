//! Plans and runs jobs, on this machine or on a cluster.

mod job;
mod machine;
mod pool;
mod spill;
pub mod watchdog;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use datafusion::common::DataFusionError;
use datafusion::common::config::ConfigNonZeroUsize;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SessionConfig;
use stepwell_connector::Registry;
use stepwell_error::bail;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

pub(crate) use self::job::{Attempt, Job};
pub(crate) use self::spill::SPILL_BLOCK;
use crate::plan::{Plan, bound_memory, keep_row_order, unseal};
use crate::{Error, Result};

const SHARED_JOIN_BYTES: usize = 64 << 20;
/// For a side whose bytes are not known.
const SHARED_JOIN_ROWS: usize = 1 << 20;

/// Somewhere else to run plans.
#[async_trait]
pub trait Cluster: Send + Sync {
    /// Turns off whatever only works within one process.
    fn configure(&self, config: &mut SessionConfig);

    /// Runs `plan` to its end. The plan that comes back reads the results from where they are kept, here or as
    /// part of a later job, and frees them when it is dropped.
    async fn run(&self, plan: Plan, config: &SessionConfig) -> Result<Plan, DataFusionError>;

    /// Whether `error` means that work or results have gone with an executor, so that running the job again may help.
    fn is_loss(&self, error: &DataFusionError) -> bool;

    /// Whether all the `results` that `run` gave can still be read.
    async fn still_holds(&self, results: &Plan) -> bool;

    /// Cancels the session's jobs and frees their results.
    async fn close(&self);
}

/// The memory pool, spill files and object stores of one process.
pub fn runtime_environment(
    memory_limit: Option<usize>,
    spill_directory: Option<PathBuf>,
    connectors: &Registry,
) -> Result<Arc<RuntimeEnv>> {
    let spills = spill::Spills::new(spill_directory.unwrap_or_else(std::env::temp_dir));
    let disk = DiskManagerBuilder::default().with_mode(DiskManagerMode::Custom(Arc::new(spills)));
    let environment = RuntimeEnvBuilder::new()
        .with_memory_pool(Arc::new(pool::Pool::new(memory_limit.unwrap_or_else(machine::default_limit))))
        .with_disk_manager_builder(disk.with_max_temp_directory_size(u64::MAX))
        .with_object_store_registry(connectors.object_stores());
    Ok(environment.build_arc()?)
}

/// In a job's configuration: the plan is only to be shown, so planning must compute nothing.
pub(crate) struct Explaining;

pub(crate) struct Engine {
    pub threads: usize,
    pub memory_limit: Option<usize>,
    pub spill_directory: Option<PathBuf>,
    pub connectors: Registry,
    pub runtime: Handle,
    pub cancel: CancellationToken,
    pub cluster: OnceLock<Arc<dyn Cluster>>,
    /// How often the cluster has lost an executor. A cache that was filled before the last time is in doubt.
    pub losses: AtomicU64,
    /// Built on first use: many runs never touch a frame.
    pub state: OnceLock<Result<SessionState>>,
}

/// Turns a panic into an error.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        bail!(Bug: "the engine failed, which is a bug in Stepwell: {}", message.unwrap_or("no reason given"))
    })
}

impl Engine {
    /// Waits for `work`, or drops it when the run is cancelled.
    pub fn wait<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let work = self.cancel.run_until_cancelled(Box::pin(work));
        self.finish(async { work.await.unwrap_or_else(|| Err(Error::cancelled())) })
    }

    /// Waits for `work` that must not stop half way.
    pub fn finish<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        guarded(|| self.runtime.block_on(Box::pin(work)))
    }

    fn build_state(&self) -> Result<SessionState> {
        let limit = self.memory_limit.unwrap_or_else(machine::default_limit);
        let mut config = SessionConfig::new().with_target_partitions(self.threads);
        let options = config.options_mut();
        let for_merging = &mut options.execution.sort_spill_reservation_bytes;
        *for_merging = (*for_merging).min(limit / 32 / self.threads);
        // One batch a spill. With two left open, a repartition can wait for ever on the wrong one:
        // https://github.com/apache/datafusion/issues/24883
        options.execution.max_spill_file_size_bytes = ConfigNonZeroUsize::try_new(1)?;
        // Below these, all cores share one table of a join's smaller side, and the larger side needs no shuffle.
        options.optimizer.hash_join_single_partition_threshold = SHARED_JOIN_BYTES.min(limit / 16);
        options.optimizer.hash_join_single_partition_threshold_rows = SHARED_JOIN_ROWS;
        // Both would hand rows to partitions by chance, which loses the order of a file.
        options.optimizer.enable_round_robin_repartition = false;
        options.execution.enable_file_stream_work_stealing = false;
        let builder = SessionStateBuilder::new()
            .with_default_features()
            .with_config(config)
            .with_runtime_env(runtime_environment(Some(limit), self.spill_directory.clone(), &self.connectors)?);
        Ok(crate::kernel::guard_calls(stepwell_spark::configure(builder)).build())
    }

    pub fn job(&self, plan: LogicalPlan) -> Result<Job<'_>> {
        let mut state = self.state.get_or_init(|| self.build_state()).clone()?;
        state.mark_start_execution();
        if let Some(cluster) = self.cluster.get() {
            cluster.configure(state.config_mut());
        }
        Ok(Job::new(self, plan, state))
    }

    /// On a cluster, runs `plan` and gives the reader of its results. On one machine, readies it to run.
    pub async fn dispatch(&self, plan: Plan, config: &SessionConfig) -> Result<Plan, DataFusionError> {
        let plan = unseal(plan)?;
        match self.cluster.get() {
            Some(cluster) => cluster.run(plan, config).await,
            None => keep_row_order(bound_memory(plan)?).map(watchdog::watched),
        }
    }
}
