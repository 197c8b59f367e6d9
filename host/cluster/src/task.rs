//! How an executor runs one task.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::serde::protobuf::ShuffleWritePartition;
use ballista_executor::execution_engine::{DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::output_requirements::OutputRequirements;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::prelude::SessionConfig;
use futures::{StreamExt, TryStreamExt};
use stepwell_frames::convert::compact;
use stepwell_frames::plan::{Batches, Plan, Transform, TransformExec, keep_row_order};
use tokio::runtime::Handle;
use tokio_util::task::AbortOnDropHandle;

use crate::failure::pack;

/// Tasks run on this runtime, whose threads have the stacks that plans and kernels need.
pub(crate) struct Tasks {
    pub runtime: Handle,
}

impl ExecutionEngine for Tasks {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        task: usize,
        partitions: Vec<usize>,
        writer: Plan,
        directory: &str,
        config: &SessionConfig,
    ) -> Result<Arc<dyn QueryStageExecutor>> {
        let name = format!("task {task} of stage {stage} of job {job}");
        let ready = |body: &Plan| {
            let body = OutputRequirements::new_remove_mode().optimize(body.clone(), config.options())?;
            // Ballista gives its readers the directory too, but cannot see those that `keep_row_order` has wrapped.
            let body = body.transform_up(|node| Ok(with_directory(node, directory)))?.data;
            Ok(TransformExec::plan(Arc::new(Output(body.schema())), keep_row_order(body)?))
        };
        let bodies = writer.children().into_iter().map(ready).collect::<Result<_>>()?;
        let writer = replace_children_if_necessary(writer, bodies)?;
        let engine = DefaultExecutionEngine::new();
        let inner = engine.create_query_stage_exec(job, stage, task, partitions, writer, directory, config)?;
        Ok(Arc::new(Task { name, inner, runtime: self.runtime.clone() }))
    }
}

fn with_directory(node: Plan, directory: &str) -> Transformed<Plan> {
    match node.downcast_ref::<ballista_core::execution_plans::ShuffleReaderExec>() {
        Some(reader) => Transformed::yes(Arc::new(reader.with_work_dir(directory.to_owned()))),
        None => Transformed::no(node),
    }
}

/// Readies a task's batches and errors to leave the process.
#[derive(Debug)]
struct Output(SchemaRef);

impl Transform for Output {
    fn schema(&self) -> SchemaRef {
        self.0.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        input.map(|batch| Ok(compact(&batch?)?)).map_err(pack).boxed()
    }
}

#[derive(Debug)]
struct Task {
    name: String,
    inner: Arc<dyn QueryStageExecutor>,
    runtime: Handle,
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

#[async_trait]
impl QueryStageExecutor for Task {
    async fn execute_query_stage(&self, task: usize, context: Arc<TaskContext>) -> Result<Vec<ShuffleWritePartition>> {
        tracing::info!("started {}", self.name);
        let inner = self.inner.clone();
        let running =
            AbortOnDropHandle::new(self.runtime.spawn(async move { inner.execute_query_stage(task, context).await }));
        let written = running.await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))??;
        tracing::info!("finished {}: {} rows", self.name, written.iter().map(|part| part.num_rows).sum::<u64>());
        Ok(written)
    }

    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        // The scheduler matches metrics to its own plan by position, and this plan has another shape.
        Vec::new()
    }
}
