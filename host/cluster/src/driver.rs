//! The driver's side: the cluster as a session sees it.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::common::DataFusionError;
use datafusion::prelude::SessionConfig;
use stepwell_connector::Registry;
use stepwell_frames::plan::{Plan, SourceExec};
use stepwell_frames::{Cluster, Error, Kind, Result, Session};

use crate::address::Address;
use crate::codec::Codec;
use crate::failure::Loss;
use crate::jobs::Jobs;
use crate::prepare::prepare;
use crate::readiness::wait_for_executors;
use crate::results::Results;

const PARTITIONS_AN_EXECUTOR: usize = 2;

/// Sends the session's later jobs to the scheduler at `address`.
pub fn connect(session: &Session, address: &Address) -> Result<()> {
    let partitions = session.setting("spark.sql.shuffle.partitions").and_then(|count| count.trim().parse().ok());
    session.use_cluster(async {
        let executors = wait_for_executors(address).await?;
        Ok(Arc::new(Driver {
            jobs: Jobs::new(address)?,
            connectors: session.connectors().clone(),
            partitions,
            executors,
        }) as _)
    })
}

struct Driver {
    jobs: Arc<Jobs>,
    connectors: Registry,
    /// As the application set them.
    partitions: Option<usize>,
    executors: usize,
}

#[async_trait]
impl Cluster for Driver {
    fn configure(&self, config: &mut SessionConfig) {
        let options = config.options_mut();
        // Executors do not tell their cores, so each is taken to have as many as the driver.
        let by_size = self.executors * options.execution.target_partitions.max(PARTITIONS_AN_EXECUTOR);
        options.execution.target_partitions = self.partitions.unwrap_or(by_size).max(2);
        // These pass values between operators through shared memory.
        options.optimizer.enable_dynamic_filter_pushdown = false;
        options.optimizer.enable_join_dynamic_filter_pushdown = false;
        options.optimizer.enable_topk_dynamic_filter_pushdown = false;
        options.optimizer.enable_aggregate_dynamic_filter_pushdown = false;
        options.optimizer.enable_physical_uncorrelated_scalar_subquery = false;
        // The scheduler may turn a broadcast join into a shuffled one, behind the back of the steps that follow.
        options.optimizer.hash_join_single_partition_threshold = 0;
        options.optimizer.hash_join_single_partition_threshold_rows = 0;
    }

    async fn run(&self, plan: Plan, config: &SessionConfig) -> Result<Plan, DataFusionError> {
        let (bytes, components) = Codec::encode(&prepare(plan.clone())?, &self.connectors).map_err(not_sendable)?;
        let lease = self.jobs.submit(bytes, components, config).await?;
        let locations = lease.results().await?;
        Ok(SourceExec::plan(Arc::new(Results::leased(plan.schema(), locations, lease))))
    }

    fn is_loss(&self, error: &DataFusionError) -> bool {
        Loss::behind(error).is_some()
    }

    async fn still_holds(&self, results: &Plan) -> bool {
        match SourceExec::find::<Results>(results.as_ref()) {
            Some(results) => results.are_reachable().await,
            None => false,
        }
    }

    async fn close(&self) {
        self.jobs.close().await;
    }
}

fn not_sendable(error: DataFusionError) -> Error {
    let error = Error::from(error);
    // DataFusion goes on to print the whole plan.
    let cause = error.message().split(". Plan: ").next().unwrap_or_default();
    Error::of(Kind::Unsupported, format!("this job is not supported on a cluster: {cause}"))
}
