//! `stepwell executor`: Ballista's executor, with our functions, kernels, memory pool and spill files.

use std::net::{IpAddr, TcpStream};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ballista_core::utils::{GrpcClientConfig, create_grpc_client_endpoint};
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_executor::metrics::ExecutorMetricCollectionPolicy;
use stepwell_connector::Registry;
use stepwell_frames::{Error, KernelProvider, Result, Session, runtime_environment};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::address::{Address, announce, listen};
use crate::jobs::TIME_TO_ANSWER;
use crate::scheduler::SECONDS_TO_KEEP_RESULTS;
use crate::task::Tasks;
use crate::{LARGEST_MESSAGE, base_config, functions};

const TIME_FOR_THE_SCHEDULER: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_millis(50);
const TIME_TO_LEAVE: Duration = Duration::from_secs(3);
const TIME_TO_HEAR_A_SIGNAL: Duration = Duration::from_secs(1);
const SECONDS_BETWEEN_HEARTBEATS: u64 = 2;
const SECONDS_BETWEEN_SWEEPS: u64 = 3600;

#[derive(Debug, Clone)]
pub struct ExecutorOptions {
    pub scheduler: Address,
    pub bind: String,
    /// Rows go over this port and tasks over the next. With 0, any two free ones.
    pub port: u16,
    /// The name by which other machines reach this one.
    pub advertise: Option<String>,
    pub threads: Option<usize>,
    pub memory_limit: Option<usize>,
    /// For shuffle and spill files.
    pub work_directory: Option<PathBuf>,
}

/// Serves until `cancel`, and runs tasks on `runtime`.
pub fn run_executor(
    options: ExecutorOptions,
    kernels: Arc<dyn KernelProvider>,
    connectors: Registry,
    runtime: &Handle,
    cancel: CancellationToken,
) -> Result<()> {
    let scheduler = options.scheduler;
    let route = route_to(&scheduler, &cancel)?;
    let parent = options.work_directory.unwrap_or_else(std::env::temp_dir);
    let directory = std::fs::create_dir_all(&parent)
        .and_then(|()| tempfile::Builder::new().prefix("stepwell-executor-").tempdir_in(&parent))
        .map_err(|error| Error::new(format!("cannot work in {}: {error}", parent.display())))?;
    let environment = runtime_environment(options.memory_limit, Some(parent), &connectors)?;

    // A runtime of its own keeps the heartbeat going while tasks use every core.
    let service = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .thread_stack_size(Session::STACK_SIZE)
        .enable_all()
        .build()
        .map_err(|error| Error::new(format!("cannot start the executor: {error}")))?;
    let runner = Arc::new(Tasks { connectors, kernels, runtime: runtime.clone(), network: service.handle().clone() });

    // Ballista binds by number, so these only find and check the ports.
    let (rows_listener, rows) = listen(&options.bind, options.port)?;
    let (_, tasks) = listen(&options.bind, if options.port == 0 { 0 } else { options.port.saturating_add(1) })?;
    drop(rows_listener);
    let reachable = if rows.ip().is_unspecified() { route } else { rows.ip() };
    let url = scheduler.url();
    let config = ExecutorProcessConfig {
        bind_host: host(rows.ip()),
        external_host: Some(options.advertise.unwrap_or_else(|| host(reachable))),
        port: rows.port(),
        grpc_port: tasks.port(),
        scheduler_host: scheduler.host.clone(),
        scheduler_port: scheduler.port,
        vcores: options.threads.unwrap_or(0),
        work_dir: Some(directory.path().to_string_lossy().into_owned()),
        job_data_ttl_seconds: SECONDS_TO_KEEP_RESULTS,
        job_data_clean_up_interval_seconds: SECONDS_BETWEEN_SWEEPS,
        grpc_max_decoding_message_size: LARGEST_MESSAGE,
        grpc_max_encoding_message_size: LARGEST_MESSAGE,
        executor_heartbeat_interval_seconds: SECONDS_BETWEEN_HEARTBEATS,
        metric_collection_policy: ExecutorMetricCollectionPolicy::Off,
        // Zero leaves the environment's own pool in place.
        memory_pool_size: Some(0),
        override_runtime_producer: Some(Arc::new(move |_| Ok(environment.clone()))),
        override_config_producer: Some(Arc::new(base_config)),
        override_function_registry: Some(Arc::new(functions().into())),
        override_physical_codec: Some(runner.clone()),
        override_execution_engine: Some(runner),
        // Reports go to the address that is known to work, not to the name that the scheduler has for itself.
        override_create_grpc_client_endpoint: Some(Arc::new(move |_| {
            let endpoint = create_grpc_client_endpoint(url.clone(), Some(&GrpcClientConfig::default()))?;
            // A report is sent once, so it must wait longer for a stalled scheduler than the driver does.
            Ok(endpoint.timeout(2 * TIME_TO_ANSWER))
        })),
        ..ExecutorProcessConfig::default()
    };

    announce("executor", rows);
    let health = config.health.clone();
    let outcome = service.block_on(async {
        // Ballista hears the same signals, and tells the scheduler that it is leaving.
        let out_of_time = async {
            while !health.is_ready() && !cancel.is_cancelled() {
                tokio::time::sleep(PAUSE).await;
            }
            if health.is_ready() {
                tracing::info!("joined the scheduler at df://{scheduler}");
            }
            cancel.cancelled().await;
            tokio::time::sleep(TIME_TO_LEAVE).await;
        };
        let outcome = tokio::select! {
            outcome = start_executor_process(Arc::new(config)) => outcome,
            () = out_of_time => Ok(()),
        };
        // Ballista may have acted on a signal before we have heard it.
        let _ = tokio::time::timeout(TIME_TO_HEAR_A_SIGNAL, cancel.cancelled()).await;
        outcome
    });
    service.shutdown_background();
    outcome.map_err(|error| Error::new(format!("the executor stopped: {error}")))?;
    if cancel.is_cancelled() {
        Ok(())
    } else if health.is_ready() {
        Err(Error::new(format!("the scheduler at df://{scheduler} did not hear from this executor, and gave it up")))
    } else {
        Err(scheduler.unreachable("it stopped answering"))
    }
}

/// This machine's address on the way to the scheduler, which may have been started at the same moment.
fn route_to(scheduler: &Address, cancel: &CancellationToken) -> Result<IpAddr> {
    use std::net::ToSocketAddrs;
    let attempt = || {
        let mut outcome = Err(std::io::Error::other("the name has no address"));
        for address in scheduler.to_string().to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, TIME_FOR_THE_SCHEDULER)?.local_addr());
        }
        outcome
    };
    let start = Instant::now();
    loop {
        match attempt() {
            Ok(local) => return Ok(local.ip()),
            Err(error) if start.elapsed() > TIME_FOR_THE_SCHEDULER || cancel.is_cancelled() => {
                return Err(scheduler.unreachable(error));
            }
            Err(_) => std::thread::sleep(PAUSE),
        }
    }
}

fn host(address: IpAddr) -> String {
    if address.is_ipv6() { format!("[{address}]") } else { address.to_string() }
}
