//! How the scheduler passes plans on, so that a component reaches each process once.
//!
//! Plans only name components. A driver sends the code when the scheduler lacks it, and the scheduler adds it to the
//! first task that needs it on each executor.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::{Arc, Weak};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::BallistaError;
use ballista_core::execution_plans::{RangeShuffleWriterExec, ShuffleWriterExec, SortShuffleWriterExec};
use ballista_core::serde::protobuf::MultiTaskDefinition;
use ballista_core::serde::scheduler::ExecutorMetadata;
use ballista_scheduler::state::executor_manager::ExecutorManager;
use ballista_scheduler::state::task_manager::TaskLauncher;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use parking_lot::Mutex;
use prost::Message;
use stepwell_connector::Registry;
use stepwell_frames::codec::Components;
use stepwell_frames::plan::Plan;

use crate::codec::{Codec, decode_message};
use crate::failure::code_wanted;
use crate::parcel::{Component, Parcel};

/// The ids of the components that an executor has. Locked while more are on their way to it.
type Delivered = Arc<tokio::sync::Mutex<HashSet<String>>>;

/// The scheduler's codec, and its launcher of tasks.
pub(crate) struct Relay {
    connectors: Registry,
    /// Where executors report.
    endpoint: String,
    /// By id. The plans of jobs own the code, so it lasts as long as the scheduler remembers a job that uses it.
    code: Mutex<HashMap<String, Weak<[u8]>>>,
    /// By executor.
    delivered: Mutex<HashMap<String, Delivered>>,
}

impl fmt::Debug for Relay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Relay")
    }
}

impl Relay {
    pub fn new(connectors: Registry, endpoint: String) -> Self {
        Self { connectors, endpoint, code: Mutex::default(), delivered: Mutex::default() }
    }

    fn code_of(&self, id: &str) -> Option<Arc<[u8]>> {
        self.code.lock().get(id)?.upgrade()
    }

    /// The code of a component that a driver has named or sent.
    fn receive(&self, component: &Component) -> Result<Arc<[u8]>> {
        if let Some(code) = self.code_of(&component.id) {
            return Ok(code);
        }
        let code = Arc::<[u8]>::from(component.code.as_deref().ok_or_else(code_wanted)?);
        tracing::info!("received the component {} of {} bytes", component.id, code.len());
        let mut all = self.code.lock();
        all.retain(|_, code| code.strong_count() > 0);
        // Another driver may have sent it meanwhile.
        let code = all.get(&component.id).and_then(Weak::upgrade).unwrap_or(code);
        all.insert(component.id.clone(), Arc::downgrade(&code));
        Ok(code)
    }

    fn delivered_to(&self, executor: &str, executors: &ExecutorManager) -> Delivered {
        let mut all = self.delivered.lock();
        if !all.contains_key(executor) {
            all.retain(|id, _| executors.get_executor_hearbeat(id).is_some());
        }
        all.entry(executor.to_owned()).or_default().clone()
    }
}

impl PhysicalExtensionCodec for Relay {
    /// Opens the parcel of a job.
    fn try_decode(
        &self,
        bytes: &[u8],
        _: &[Plan],
        context: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let (parcel, components): (Parcel, _) = (decode_message(bytes)?, Components::default());
        for component in &parcel.components {
            components.insert(&component.id, self.receive(component)?);
        }
        Codec::new(self.connectors.clone(), Arc::new(components), None).decode_plan(&parcel.plan, context)
    }

    /// Makes the parcel of a task, whose root is always a writer. Ballista goes on to encode the nodes below it as
    /// deep as they are, and `launch_tasks` drops those.
    fn try_encode(&self, node: Plan, out: &mut Vec<u8>, _: &dyn PhysicalProtoConverterExtension) -> Result<()> {
        if node.is::<ShuffleWriterExec>() || node.is::<SortShuffleWriterExec>() || node.is::<RangeShuffleWriterExec>() {
            let (plan, components) = Codec::encode(&node, &self.connectors)?;
            out.extend(Parcel::new(plan, components.into_keys()).encode_to_vec());
        }
        Ok(())
    }
}

#[async_trait]
impl TaskLauncher for Relay {
    async fn launch_tasks(
        &self,
        executor: &ExecutorMetadata,
        mut tasks: Vec<MultiTaskDefinition>,
        executors: &ExecutorManager,
    ) -> Result<HashSet<JobId>, BallistaError> {
        let mut delivered = self.delivered_to(&executor.id, executors).lock_owned().await;
        let mut sending = HashSet::new();
        for task in &mut tasks {
            let mut parcel = Parcel::from_node(&task.plan)?;
            for Component { id, code } in &mut parcel.components {
                // A job that has just ended may have taken the code with it.
                if let Some(known) = self.code_of(id)
                    && !delivered.contains(id)
                    && sending.insert(id.clone())
                {
                    *code = Some(known.to_vec());
                }
            }
            task.plan = parcel.into_node();
        }
        let launch = executors.launch_multi_task(&executor.id, tasks, self.endpoint.clone());
        if sending.is_empty() {
            drop(delivered);
            return launch.await;
        }
        let refused_jobs = launch.await?;
        if refused_jobs.is_empty() {
            delivered.extend(sending);
        }
        Ok(refused_jobs)
    }
}
