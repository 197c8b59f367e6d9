//! The driver's side: submits jobs, waits for them, and frees what they leave.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use ballista_core::extension::SessionConfigHelperExt;
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::execute_query_result::Result as Submitted;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    CancelJobParams, CleanJobDataParams, ExecuteQueryParams, GetJobStatusParams, PartitionLocation, RemoveSessionParams,
};
use ballista_core::utils::create_grpc_client_endpoint;
use datafusion::common::DataFusionError;
use datafusion::prelude::SessionConfig;
use parking_lot::Mutex;
use stepwell_frames::plan::{Plan, SourceExec};
use stepwell_frames::{Cluster, Error, Result, Session};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use tokio_util::task::TaskTracker;
use tonic::transport::Channel;

use crate::LARGEST_MESSAGE;
use crate::address::Address;
use crate::codec::Codec;
use crate::failure::{LOST, unpack};
use crate::prepare::prepare;
use crate::results::Results;

const TIME_TO_CONNECT: Duration = Duration::from_secs(4);
const TIME_FOR_AN_EXECUTOR: Duration = Duration::from_secs(10);
const TIME_TO_ANSWER: Duration = Duration::from_secs(60);
const TIME_TO_CLOSE: Duration = Duration::from_secs(4);
/// The other tasks of a job that has failed may still make files. What comes later than this waits for the sweep.
const TIME_FOR_TASKS_TO_STOP: Duration = Duration::from_millis(250);
const PAUSES: std::ops::RangeInclusive<Duration> = Duration::from_millis(3)..=Duration::from_millis(200);
const PARTITIONS_AN_EXECUTOR: usize = 2;

/// Sends the session's later jobs to the scheduler at `address`.
pub fn connect(session: &Session, address: &Address) -> Result<()> {
    let partitions = session.setting("spark.sql.shuffle.partitions").and_then(|count| count.trim().parse().ok());
    session.use_cluster(async {
        let executors = wait_for_executors(address).await?;
        let endpoint = create_grpc_client_endpoint(address.url(), None).map_err(|error| address.unreachable(error))?;
        let channel = endpoint.connect_timeout(TIME_TO_CONNECT).timeout(TIME_TO_ANSWER).connect_lazy();
        let size = LARGEST_MESSAGE as usize;
        let scheduler = Scheduler {
            client: SchedulerGrpcClient::new(channel).max_encoding_message_size(size).max_decoding_message_size(size),
            address: address.clone(),
            session: uuid::Uuid::new_v4().to_string(),
            jobs: Mutex::default(),
            runtime: Handle::current(),
            releases: TaskTracker::new(),
        };
        let codec = Codec::new(session.connectors().clone(), None);
        Ok(Arc::new(Driver { codec, scheduler: Arc::new(scheduler), partitions, executors }) as _)
    })
}

/// Ballista would queue a job for ever on a cluster with no executor.
async fn wait_for_executors(address: &Address) -> Result<usize> {
    let start = Instant::now();
    loop {
        let page = timeout(TIME_TO_CONNECT, readiness_page(address)).await;
        let page = page.map_err(|_| address.unreachable("no answer"))?.map_err(|error| address.unreachable(error))?;
        let count = page.split_once("ready: ").and_then(|(_, rest)| rest.split([' ', '/']).next()?.parse().ok());
        match count {
            None => return Err(address.unreachable("something else is listening there")),
            Some(0) if start.elapsed() < TIME_FOR_AN_EXECUTOR => sleep(*PAUSES.end()).await,
            Some(0) => {
                let advice = format!("start one with `stepwell executor --master df://{address}`");
                return Err(Error::new(format!("the scheduler at df://{address} has no executors; {advice}")));
            }
            Some(count) => return Ok(count),
        }
    }
}

async fn readiness_page(address: &Address) -> std::io::Result<String> {
    const LONGEST: u64 = 4096;
    let mut socket = tokio::net::TcpStream::connect(address.to_string()).await?;
    socket.write_all(format!("GET /readyz HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes()).await?;
    let mut page = Vec::new();
    socket.take(LONGEST).read_to_end(&mut page).await?;
    Ok(String::from_utf8_lossy(&page).into_owned())
}

struct Driver {
    codec: Codec,
    scheduler: Arc<Scheduler>,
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
        let bytes = self.codec.encode_plan(&prepare(plan.clone())?).map_err(|error| {
            let cause = Error::from(error).to_string();
            Error::new(format!(
                "this job is not supported on a cluster: {}",
                cause.split(". Plan: ").next().unwrap_or("")
            ))
        })?;
        let lease = self.scheduler.submit(bytes, config).await?;
        let locations = self.scheduler.wait_for(&lease.job).await?;
        Ok(SourceExec::plan(Arc::new(Results::new(plan.schema(), locations, Some(Arc::new(lease))))))
    }

    fn is_loss(&self, error: &DataFusionError) -> bool {
        error.to_string().contains(LOST)
    }

    async fn close(&self) {
        let scheduler = &self.scheduler;
        let jobs: Vec<_> = scheduler.jobs.lock().iter().cloned().collect();
        jobs.iter().for_each(|job| scheduler.release(job));
        scheduler.releases.close();
        let leave = async {
            scheduler.releases.wait().await;
            scheduler.client.clone().remove_session(RemoveSessionParams { session_id: scheduler.session.clone() }).await
        };
        // What a scheduler cannot be told to free, it frees in time.
        let _ = timeout(TIME_TO_CLOSE, leave).await;
    }
}

struct Scheduler {
    client: SchedulerGrpcClient<Channel>,
    address: Address,
    session: String,
    /// Those that run, or whose results are kept.
    jobs: Mutex<HashSet<String>>,
    runtime: Handle,
    releases: TaskTracker,
}

/// Dropping it cancels the job, or frees its results.
pub(crate) struct Lease {
    scheduler: Arc<Scheduler>,
    job: String,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.scheduler.release(&self.job);
    }
}

impl Scheduler {
    async fn submit(self: &Arc<Self>, plan: Vec<u8>, config: &SessionConfig) -> Result<Lease> {
        let mut request = tonic::Request::new(ExecuteQueryParams {
            query: Some(Query::PhysicalPlan(plan)),
            settings: config.to_key_value_pairs(),
            session_id: self.session.clone(),
            operation_id: uuid::Uuid::new_v4().to_string(),
        });
        ballista_core::version::insert_version_header(request.metadata_mut());
        let reply = self.client.clone().execute_query(request).await.map_err(|status| self.lost(&status))?;
        match reply.into_inner().result {
            Some(Submitted::Success(accepted)) => {
                self.jobs.lock().insert(accepted.job_id.clone());
                Ok(Lease { scheduler: self.clone(), job: accepted.job_id })
            }
            refusal => Err(Error::new(format!("this job is not supported on a cluster: {refusal:?}"))),
        }
    }

    async fn wait_for(&self, job: &str) -> Result<Vec<PartitionLocation>> {
        let (start, mut last_answer) = (Instant::now(), Instant::now());
        loop {
            // A tenth of the time so far keeps short jobs quick and long ones quiet.
            sleep((start.elapsed() / 10).clamp(*PAUSES.start(), *PAUSES.end())).await;
            let status = match self.client.clone().get_job_status(GetJobStatusParams { job_id: job.to_owned() }).await {
                Ok(reply) => reply.into_inner().status.and_then(|status| status.status),
                Err(status) if last_answer.elapsed() > TIME_TO_CONNECT => return Err(self.lost(&status)),
                Err(_) => continue,
            };
            match status {
                Some(Status::Successful(done)) => return Ok(done.partition_location),
                Some(Status::Failed(failed)) => return Err(unpack(&failed.error)),
                Some(Status::Queued(_) | Status::Running(_)) => last_answer = Instant::now(),
                None if last_answer.elapsed() < TIME_TO_ANSWER => {}
                None => return Err(Error::new("the scheduler has forgotten the job; was it restarted?")),
            }
        }
    }

    fn release(&self, job: &str) {
        let Some(job_id) = self.jobs.lock().take(job) else { return };
        let mut client = self.client.clone();
        let release = async move {
            let status =
                client.get_job_status(GetJobStatusParams { job_id: job_id.clone() }).await?.into_inner().status;
            match status.and_then(|it| it.status) {
                Some(Status::Successful(_)) => {}
                Some(Status::Failed(_)) => sleep(TIME_FOR_TASKS_TO_STOP).await,
                _ => {
                    client.cancel_job(CancelJobParams { job_id: job_id.clone() }).await?;
                    sleep(TIME_FOR_TASKS_TO_STOP).await;
                }
            }
            client.clean_job_data(CleanJobDataParams { job_id, remove_stage_ids: Vec::new() }).await
        };
        self.releases.spawn_on(release, &self.runtime);
    }

    fn lost(&self, status: &tonic::Status) -> Error {
        Error::new(format!("lost the scheduler at df://{}: {}", self.address, status.message()))
    }
}
