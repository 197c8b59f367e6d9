//! `stepwell scheduler`: Ballista's scheduler, able to read our plans.

use std::sync::Arc;

use ballista_core::error::BallistaError;
use ballista_core::serde::{BallistaCodec, BallistaLogicalExtensionCodec};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::metrics::NoopMetricsCollector;
use ballista_scheduler::scheduler_process::start_grpc_service_with_listener;
use stepwell_connector::Registry;
use stepwell_frames::{Error, Result, runtime_environment};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::address::{announce, listen};
use crate::components::Relay;
use crate::membership::{Membership, Server};
use crate::{LARGEST_MESSAGE, LONGEST_SILENCE, base_config, base_state};

/// Drivers give up sooner. This is for the jobs of a driver that was killed.
const SECONDS_WITHOUT_EXECUTORS: u64 = 120;
const SECONDS_TO_REMEMBER_A_JOB: u64 = 120;
/// Drivers free their own results. This is for those of a driver that was killed.
pub(crate) const SECONDS_TO_KEEP_RESULTS: u64 = 24 * 3600;

#[derive(Debug, Clone)]
pub struct SchedulerOptions {
    pub bind: String,
    /// With 0, any free one.
    pub port: u16,
}

/// Serves until `cancel`.
pub fn run_scheduler(
    options: SchedulerOptions,
    connectors: Registry,
    runtime: &Handle,
    cancel: CancellationToken,
) -> Result<()> {
    let (listener, address) = listen(&options.bind, options.port)?;
    let environment = runtime_environment(None, None, &connectors)?;
    let config = SchedulerConfig {
        bind_host: address.ip().to_string(),
        bind_port: address.port(),
        task_distribution: TaskDistributionPolicy::RoundRobin,
        executor_timeout_seconds: LONGEST_SILENCE.as_secs(),
        // Ballista must never run a stage again; `membership` tells why.
        stage_max_failures: 1,
        expire_dead_executor_interval_seconds: 1,
        no_executors_grace_period_seconds: SECONDS_WITHOUT_EXECUTORS,
        finished_job_data_clean_up_interval_seconds: SECONDS_TO_KEEP_RESULTS,
        finished_job_state_clean_up_interval_seconds: SECONDS_TO_REMEMBER_A_JOB,
        grpc_server_max_decoding_message_size: LARGEST_MESSAGE,
        grpc_server_max_encoding_message_size: LARGEST_MESSAGE,
        grpc_client_max_message_size: LARGEST_MESSAGE,
        override_config_producer: Some(Arc::new(base_config)),
        override_session_builder: Some(Arc::new(move |config| {
            Ok(base_state().with_config(config).with_runtime_env(environment.clone()).build())
        })),
        ..SchedulerConfig::default()
    };
    let serve = async {
        let scheduler = start(config, connectors).await?;
        listener.set_nonblocking(true)?;
        announce("scheduler", address);
        start_grpc_service_with_listener(tokio::net::TcpListener::from_std(listener)?, scheduler).await
    };
    let outcome = runtime.block_on(cancel.run_until_cancelled(serve)).unwrap_or(Ok(()));
    outcome.map_err(|error| Error::new(format!("the scheduler stopped: {error}")))
}

async fn start(config: SchedulerConfig, connectors: Registry) -> Result<Server, BallistaError> {
    let (membership, jobs) = (Arc::new(Membership::default()), BallistaCluster::new_from_config(&config).await?);
    let cluster = BallistaCluster::new(membership.clone(), jobs.job_state());
    let endpoint = config.scheduler_endpoint();
    let relay = Arc::new(Relay::new(connectors, endpoint.clone()));
    let codec = BallistaCodec::new(Arc::new(BallistaLogicalExtensionCodec::default()), relay.clone());
    let metrics = Arc::new(NoopMetricsCollector::default());
    let mut server = Server::new_with_task_launcher(endpoint, cluster, codec, Arc::new(config), metrics, relay);
    server.init().await?;
    Ok(membership.server.get_or_init(|| server).clone())
}
