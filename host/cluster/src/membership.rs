//! The scheduler's list of executors, which stops the jobs of each one that it loses.
//!
//! Ballista would run the lost tasks again, but it keeps what their stages have already handed on, so rows would be
//! doubled. Nor need a second run of a task give the same rows as the first. So the job ends, and its driver submits
//! it afresh. Within a job, a partition only runs again after an attempt that failed and so handed nothing on.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::{BallistaError, Result};
use ballista_core::serde::protobuf::failed_task::FailedReason;
use ballista_core::serde::protobuf::task_status::Status;
use ballista_core::serde::protobuf::{ExecutorHeartbeat, FailedTask};
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata};
use ballista_scheduler::cluster::memory::InMemoryClusterState;
use ballista_scheduler::cluster::{BoundTask, ClusterState, ClusterStateEventStream, ExecutorSlot};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::scheduler_server::SchedulerServer;
use ballista_scheduler::state::execution_graph::TaskDescription;
use ballista_scheduler::state::execution_stage::ExecutionStage;
use ballista_scheduler::state::task_manager::JobInfoCache;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};

pub(crate) type Server = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

#[derive(Default)]
pub(crate) struct Membership {
    executors: InMemoryClusterState,
    /// Set before the scheduler listens.
    pub server: OnceLock<Server>,
}

impl Membership {
    fn server(&self) -> Result<&Server> {
        self.server.get().ok_or_else(|| BallistaError::Internal("the scheduler has not started".to_owned()))
    }
}

fn has_task(stage: &ExecutionStage, is_wanted: impl Fn(&Status) -> bool) -> bool {
    stage.task_infos().unwrap_or_default().iter().any(|task| is_wanted(&task.task_status))
}

async fn has_used(job: &JobInfoCache, executor: &str) -> bool {
    let is_there = |status: &Status| match status {
        Status::Running(task) => task.executor_id == executor,
        Status::Successful(task) => task.executor_id == executor,
        Status::Failed(_) => false,
    };
    job.execution_graph.read().await.stages().values().any(|stage| has_task(stage, is_there))
}

/// Whether Ballista has begun to make up for a lost executor in the task's stage.
async fn repeats_lost_work(job: &JobInfoCache, task: &TaskDescription) -> bool {
    let is_lost = |status: &Status| {
        matches!(status, Status::Failed(FailedTask { failed_reason: Some(FailedReason::ResultLost(_)), .. }))
    };
    let graph = job.execution_graph.read().await;
    task.stage_attempt_num > 0 || graph.stages().get(&task.key.stage_id).is_some_and(|stage| has_task(stage, is_lost))
}

#[async_trait]
impl ClusterState for Membership {
    /// Ballista tells its jobs of the loss after this returns, through the same queue as these cancellations. They
    /// must come first: a stage that it rolls back forgets the threads that its tasks hold on other executors.
    async fn remove_executor(&self, executor: &str) -> Result<()> {
        if let Ok(lost) = self.executors.get_executor_metadata(executor).await {
            tracing::warn!("lost the executor at {}:{}", lost.host, lost.port);
        }
        self.executors.remove_executor(executor).await?;
        let server = self.server()?;
        for (id, job) in server.state.task_manager.get_running_job_cache().iter() {
            if has_used(job, executor).await {
                server.cancel_job(id.clone()).await?;
            }
        }
        Ok(())
    }

    /// An executor that joins again at once can get a task just before its loss is told. That job ends here.
    async fn bind_schedulable_tasks(
        &self,
        policy: TaskDistributionPolicy,
        jobs: Arc<HashMap<JobId, JobInfoCache>>,
        executors: Option<HashSet<String>>,
    ) -> Result<Vec<BoundTask>> {
        let mut to_launch = Vec::new();
        for (executor, task) in self.executors.bind_schedulable_tasks(policy, jobs.clone(), executors).await? {
            if let Some(job) = jobs.get(&task.key.job_id)
                && repeats_lost_work(job, &task).await
            {
                self.server()?.cancel_job(task.key.job_id).await?;
            } else {
                to_launch.push((executor, task));
            }
        }
        Ok(to_launch)
    }

    async fn unbind_tasks(&self, slots: Vec<ExecutorSlot>) -> Result<()> {
        self.executors.unbind_tasks(slots).await
    }

    async fn register_executor(&self, metadata: ExecutorMetadata, threads: ExecutorData) -> Result<()> {
        self.executors.register_executor(metadata, threads).await
    }

    async fn save_executor_metadata(&self, metadata: ExecutorMetadata) -> Result<()> {
        self.executors.save_executor_metadata(metadata).await
    }

    async fn get_executor_metadata(&self, executor: &str) -> Result<ExecutorMetadata> {
        self.executors.get_executor_metadata(executor).await
    }

    async fn registered_executor_metadata(&self) -> Vec<ExecutorMetadata> {
        self.executors.registered_executor_metadata().await
    }

    async fn save_executor_heartbeat(&self, heartbeat: ExecutorHeartbeat) -> Result<()> {
        self.executors.save_executor_heartbeat(heartbeat).await
    }

    fn executor_heartbeats(&self) -> HashMap<String, ExecutorHeartbeat> {
        self.executors.executor_heartbeats()
    }

    fn get_executor_heartbeat(&self, executor: &str) -> Option<ExecutorHeartbeat> {
        self.executors.get_executor_heartbeat(executor)
    }

    async fn cluster_state_events(&self) -> Result<ClusterStateEventStream> {
        self.executors.cluster_state_events().await
    }
}
