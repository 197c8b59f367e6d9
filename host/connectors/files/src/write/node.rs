//! The plan node that writes files.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, OrderingRequirements, PhysicalExpr};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning, PlanProperties,
};
use futures::stream;

use super::WriteTask;

/// Stages each partition of its input as files, and gives their receipts.
#[derive(Debug)]
pub(crate) struct WriteFilesExec {
    pub task: Arc<WriteTask>,
    input: Arc<dyn ExecutionPlan>,
    /// The order that the input had at first. The optimiser drops a sort that no node demands.
    order: Option<OrderingRequirements>,
    properties: Arc<PlanProperties>,
}

impl WriteFilesExec {
    pub fn plan(task: Arc<WriteTask>, input: Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
        let order = input.output_ordering().cloned().map(OrderingRequirements::from);
        Arc::new(Self::new(task, input, order))
    }

    fn new(task: Arc<WriteTask>, input: Arc<dyn ExecutionPlan>, order: Option<OrderingRequirements>) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(WriteTask::receipt_schema()),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            input.pipeline_behavior(),
            input.boundedness(),
        );
        Self { task, input, order, properties: Arc::new(properties) }
    }
}

impl DisplayAs for WriteFilesExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.name(), self.task.target)
    }
}

impl ExecutionPlan for WriteFilesExec {
    fn name(&self) -> &str {
        "WriteFilesExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        vec![self.order.clone()]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let input = children.into_iter().next().unwrap_or_else(|| Arc::clone(&self.input));
        Ok(Arc::new(Self::new(Arc::clone(&self.task), input, self.order.clone())))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let input = self.input.execute(partition, context)?;
        let output = stream::once(Arc::clone(&self.task).run(partition, input));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), output)))
    }
}
