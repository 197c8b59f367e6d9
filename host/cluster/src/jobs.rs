//! A driver's jobs: submits them to the scheduler, waits for them, and frees what they leave.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ballista_core::extension::SessionConfigHelperExt;
use ballista_core::serde::protobuf::execute_query_failure_result::Failure;
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::execute_query_result::Result as Submitted;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    CancelJobParams, CleanJobDataParams, ExecuteQueryFailureResult, ExecuteQueryParams, GetJobStatusParams,
    PartitionLocation, RemoveSessionParams,
};
use ballista_core::utils::create_grpc_client_endpoint;
use datafusion::common::DataFusionError;
use datafusion::prelude::SessionConfig;
use parking_lot::Mutex;
use stepwell_frames::codec::CodeById;
use stepwell_frames::{Error, Kind, Result};
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use tokio_util::task::TaskTracker;
use tonic::transport::Channel;

use crate::address::Address;
use crate::failure::{unpack, wants_code};
use crate::parcel::{Component, Parcel};
use crate::readiness::wait_until_deserted;
use crate::{LARGEST_MESSAGE, TIME_TO_CONNECT};

/// A scheduler that is silent for this long is given up.
pub(crate) const TIME_TO_ANSWER: Duration = Duration::from_secs(30);
/// Longer, since the scheduler decodes a plan before it answers.
const TIME_TO_ACCEPT: Duration = Duration::from_secs(60);
const TIME_TO_CLOSE: Duration = Duration::from_secs(4);
/// The other tasks of a job that has failed may still make files. What comes later than this waits for the sweep.
const TIME_FOR_TASKS_TO_STOP: Duration = Duration::from_millis(250);
const PAUSES: std::ops::RangeInclusive<Duration> = Duration::from_millis(3)..=Duration::from_millis(200);

pub(crate) struct Jobs {
    client: SchedulerGrpcClient<Channel>,
    address: Address,
    session: String,
    /// Those that run, or whose results are kept.
    leased: Mutex<HashSet<String>>,
    runtime: Handle,
    releases: TaskTracker,
}

/// Dropping it cancels the job, or frees its results.
pub(crate) struct Lease {
    jobs: Arc<Jobs>,
    job: String,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.jobs.release(&self.job);
    }
}

impl Lease {
    /// Waits for the job to end, and tells where its results are.
    pub async fn results(&self) -> Result<Vec<PartitionLocation>, DataFusionError> {
        tokio::select! {
            outcome = self.jobs.wait_for(&self.job) => outcome,
            error = wait_until_deserted(&self.jobs.address) => Err(error.into()),
        }
    }
}

impl Jobs {
    pub fn new(address: &Address) -> Result<Arc<Self>> {
        let endpoint = create_grpc_client_endpoint(address.url(), None).map_err(|error| address.unreachable(error))?;
        let channel = endpoint.connect_timeout(TIME_TO_CONNECT).connect_lazy();
        let size = LARGEST_MESSAGE as usize;
        Ok(Arc::new(Self {
            client: SchedulerGrpcClient::new(channel).max_encoding_message_size(size).max_decoding_message_size(size),
            address: address.clone(),
            session: uuid::Uuid::new_v4().to_string(),
            leased: Mutex::default(),
            runtime: Handle::current(),
            releases: TaskTracker::new(),
        }))
    }

    /// Sends the code of the plan's `components` only if the scheduler asks for it.
    pub async fn submit(
        self: &Arc<Self>,
        plan: Vec<u8>,
        components: CodeById,
        config: &SessionConfig,
    ) -> Result<Lease> {
        let mut reply = self.offer(Parcel::new(plan.clone(), components.keys().cloned()), config).await?;
        if reply.as_ref().is_err_and(|reason| wants_code(reason)) {
            let components = components.into_iter().map(|(id, code)| Component { id, code: Some(code.to_vec()) });
            reply = self.offer(Parcel { plan, components: components.collect() }, config).await?;
        }
        let job = reply.map_err(|reason| {
            Error::of(Kind::Unsupported, format!("this job is not supported on a cluster: {reason}"))
        })?;
        self.leased.lock().insert(job.clone());
        Ok(Lease { jobs: self.clone(), job })
    }

    /// The scheduler's reply: the id of the job, or its reason for refusing it.
    async fn offer(&self, parcel: Parcel, config: &SessionConfig) -> Result<Result<String, String>> {
        let mut request = tonic::Request::new(ExecuteQueryParams {
            query: Some(Query::PhysicalPlan(parcel.into_node())),
            settings: config.to_key_value_pairs(),
            session_id: self.session.clone(),
            operation_id: uuid::Uuid::new_v4().to_string(),
        });
        ballista_core::version::insert_version_header(request.metadata_mut());
        let mut client = self.client.clone();
        let reply = timeout(TIME_TO_ACCEPT, client.execute_query(request)).await;
        let reply = reply.map_err(|_| self.silent(TIME_TO_ACCEPT))?.map_err(|status| self.lost(status.message()))?;
        Ok(match reply.into_inner().result {
            Some(Submitted::Success(accepted)) => Ok(accepted.job_id),
            Some(Submitted::Failure(ExecuteQueryFailureResult {
                failure: Some(Failure::PlanParsingFailure(reason)),
            })) => Err(reason),
            other => Err(format!("{other:?}")),
        })
    }

    async fn wait_for(&self, job: &str) -> Result<Vec<PartitionLocation>, DataFusionError> {
        let (start, mut last_answer) = (Instant::now(), Instant::now());
        let (mut client, mut was_known) = (self.client.clone(), false);
        loop {
            // A tenth of the time so far keeps short jobs quick and long ones quiet.
            sleep((start.elapsed() / 10).clamp(*PAUSES.start(), *PAUSES.end())).await;
            let question = client.get_job_status(GetJobStatusParams { job_id: job.to_owned() });
            let status = match timeout(TIME_TO_ANSWER, question).await.map_err(|_| self.silent(TIME_TO_ANSWER))? {
                Ok(reply) => reply.into_inner().status.and_then(|status| status.status),
                Err(status) if last_answer.elapsed() > TIME_TO_CONNECT => {
                    return Err(self.lost(status.message()).into());
                }
                Err(_) => continue,
            };
            match status {
                Some(Status::Successful(done)) => return Ok(done.partition_location),
                Some(Status::Failed(failed)) => return Err(unpack(&failed.error)),
                Some(Status::Queued(_)) => last_answer = Instant::now(),
                Some(Status::Running(_)) => (last_answer, was_known) = (Instant::now(), true),
                // A job has no status for a moment after it is accepted, and while it moves between Ballista's lists.
                None if last_answer.elapsed() < if was_known { TIME_TO_CONNECT } else { TIME_TO_ANSWER } => {}
                None => return Err(self.lost("it has forgotten the job; was it restarted?").into()),
            }
        }
    }

    fn release(&self, job: &str) {
        let Some(job_id) = self.leased.lock().take(job) else { return };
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

    /// Cancels every job, and frees every result.
    pub async fn close(&self) {
        let jobs: Vec<_> = self.leased.lock().iter().cloned().collect();
        jobs.iter().for_each(|job| self.release(job));
        self.releases.close();
        let leave = async {
            self.releases.wait().await;
            self.client.clone().remove_session(RemoveSessionParams { session_id: self.session.clone() }).await
        };
        // What a scheduler cannot be told to free, it frees in time.
        let _ = timeout(TIME_TO_CLOSE, leave).await;
    }

    fn lost(&self, cause: &str) -> Error {
        Error::of(Kind::Transient, format!("lost the scheduler at df://{}: {cause}", self.address))
    }

    fn silent(&self, time: Duration) -> Error {
        self.lost(&format!("no answer in {} seconds", time.as_secs()))
    }
}
