//! How an executor takes a task and runs it.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::execution_plans::ShuffleReaderExec;
use ballista_core::serde::protobuf::ShuffleWritePartition;
use ballista_executor::execution_engine::{DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DataFusionError, Result, exec_err, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::output_requirements::OutputRequirements;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::prelude::SessionConfig;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use futures::{StreamExt, TryStreamExt, stream};
use stepwell_connector::Registry;
use stepwell_frames::convert::compact;
use stepwell_frames::plan::{
    Batches, Plan, Source, SourceExec, Transform, TransformExec, bound_memory, keep_row_order,
};
use stepwell_frames::watchdog::watched;
use stepwell_frames::{Error, KernelProvider};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::codec::{Codec, decode_message};
use crate::failure::pack;
use crate::parcel::{Component, Parcel};

/// The executor's codec and engine. Ballista only ever holds the bytes of a task's plan, because the stacks of its
/// threads are too small to walk a deep one.
#[derive(Clone)]
pub(crate) struct Tasks {
    pub connectors: Registry,
    pub kernels: Arc<dyn KernelProvider>,
    /// Runs the tasks. Its threads have the stacks that plans and kernels need.
    pub runtime: Handle,
    /// Never runs a task, so it is always free to hear from other processes.
    pub network: Handle,
}

impl fmt::Debug for Tasks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Tasks")
    }
}

impl PhysicalExtensionCodec for Tasks {
    /// Takes the components before the scheduler has its answer, since later tasks come without them.
    fn try_decode(
        &self,
        bytes: &[u8],
        _: &[Plan],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let parcel: Parcel = decode_message(bytes)?;
        for Component { id, code } in &parcel.components {
            if let Some(code) = code {
                self.kernels.import(id, code).map_err(Error::new)?;
                tracing::info!("received the component {id} of {} bytes", code.len());
            }
        }
        Ok(SourceExec::plan(Arc::new(EncodedPlan(parcel.plan.into()))))
    }

    fn try_encode(&self, _: Plan, _: &mut Vec<u8>, _: &dyn PhysicalProtoConverterExtension) -> Result<()> {
        internal_err!("an executor sends no plans")
    }
}

impl ExecutionEngine for Tasks {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        number: usize,
        partitions: Vec<usize>,
        plan: Plan,
        directory: &str,
        _: &SessionConfig,
    ) -> Result<Arc<dyn QueryStageExecutor>> {
        let Some(plan) = SourceExec::find::<EncodedPlan>(plan.as_ref()).cloned() else {
            return exec_err!("a task has come without a parcel; every process must run the same Stepwell");
        };
        let (executor, directory) = (self.clone(), directory.to_owned());
        Ok(Arc::new(Task { executor, job, stage, number, partitions, plan, directory }))
    }
}

#[derive(Clone)]
struct EncodedPlan(Arc<[u8]>);

impl fmt::Debug for EncodedPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "EncodedPlan: bytes={}", self.0.len())
    }
}

impl Source for EncodedPlan {
    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::empty())
    }

    fn partitions(&self) -> usize {
        1
    }

    fn open(&self, _: usize, _: Arc<TaskContext>) -> Result<Batches> {
        internal_err!("a plan must be decoded before it runs")
    }
}

#[derive(Debug, Clone)]
struct Task {
    executor: Tasks,
    job: JobId,
    stage: usize,
    number: usize,
    partitions: Vec<usize>,
    plan: EncodedPlan,
    directory: String,
}

impl Task {
    async fn run(self, context: Arc<TaskContext>) -> Result<Vec<ShuffleWritePartition>> {
        // Ballista's writers run on by themselves when their task is cancelled or has failed.
        let ended = CancellationToken::new();
        let _stops_the_writers = ended.clone().drop_guard();
        let writer = self.decode(&context, &ended).map_err(pack)?;
        let Self { job, stage, number, partitions, directory, .. } = self;
        let (engine, config) = (DefaultExecutionEngine::new(), context.session_config());
        let task = engine.create_query_stage_exec(job, stage, number, partitions, writer, &directory, config)?;
        task.execute_query_stage(number, context).await
    }

    fn decode(&self, context: &TaskContext, ended: &CancellationToken) -> Result<Plan> {
        let Tasks { connectors, kernels, network, .. } = self.executor.clone();
        let writer = Codec::new(connectors, kernels, Some(network)).decode_plan(&self.plan.0, context)?;
        let ready = |body: &Plan| {
            let options = context.session_config().options();
            let body = OutputRequirements::new_remove_mode().optimize(body.clone(), options)?;
            // Ballista gives its readers the directory too, but cannot see those that `keep_row_order` has wrapped.
            let body = body.transform_up(|node| Ok(with_directory(node, &self.directory)))?.data;
            let output = Output { schema: body.schema(), ended: ended.clone() };
            Ok(TransformExec::plan(Arc::new(output), watched(keep_row_order(bound_memory(body)?)?)))
        };
        let bodies = writer.children().into_iter().map(ready).collect::<Result<_>>()?;
        replace_children_if_necessary(writer, bodies)
    }
}

fn with_directory(node: Plan, directory: &str) -> Transformed<Plan> {
    match node.downcast_ref::<ShuffleReaderExec>() {
        Some(reader) => Transformed::yes(Arc::new(reader.with_work_dir(directory.to_owned()))),
        None => Transformed::no(node),
    }
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "task {} of stage {} of job {}", self.number, self.stage, self.job)
    }
}

#[async_trait]
impl QueryStageExecutor for Task {
    async fn execute_query_stage(&self, _: usize, context: Arc<TaskContext>) -> Result<Vec<ShuffleWritePartition>> {
        tracing::info!("started {self}");
        let running = AbortOnDropHandle::new(self.executor.runtime.spawn(self.clone().run(context)));
        let written = running.await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))??;
        tracing::info!("finished {self}: {} rows", written.iter().map(|part| part.num_rows).sum::<u64>());
        Ok(written)
    }

    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        // The scheduler matches metrics to its own plan by position, and this plan has another shape.
        Vec::new()
    }
}

/// Readies a task's batches and errors to leave the process, until the task has `ended`.
#[derive(Debug)]
struct Output {
    schema: SchemaRef,
    ended: CancellationToken,
}

impl Transform for Output {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        let batches = input.map(|batch| Ok(compact(&batch?)?)).map_err(pack).boxed();
        let until_ended = stream::try_unfold((batches, self), |(mut batches, output)| async move {
            let next = output.ended.run_until_cancelled(batches.try_next()).await;
            let next = next.unwrap_or_else(|| exec_err!("the task was stopped"))?;
            Ok(next.map(|batch| (batch, (batches, output))))
        });
        until_ended.boxed()
    }
}
