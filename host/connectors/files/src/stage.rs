//! The plan node for this crate's work on rows that come from elsewhere.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, OrderingRequirements, PhysicalExpr};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning, PlanProperties,
};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::read::LineParser;
use crate::write::WriteTask;

/// A step of a plan with one input: a line parser, or the writer of staged files. It keeps partitions as they are.
#[derive(Debug, Clone)]
pub struct Stage(pub(crate) Arc<Work>);

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Work {
    Parse(Arc<LineParser>),
    Write(Arc<WriteTask>),
}

impl Stage {
    pub fn schema(&self) -> SchemaRef {
        match &*self.0 {
            Work::Parse(parser) => Arc::clone(&parser.schema),
            Work::Write(_) => WriteTask::receipt_schema(),
        }
    }

    pub fn plan(&self, input: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        let order = input.output_ordering().cloned().map(OrderingRequirements::from);
        Ok(Arc::new(StageExec::new(self.clone(), input, order)))
    }
}

#[derive(Debug)]
pub(crate) struct StageExec {
    pub stage: Stage,
    input: Arc<dyn ExecutionPlan>,
    /// The order that the input had at first. The optimiser drops a sort that no node demands.
    order: Option<OrderingRequirements>,
    properties: Arc<PlanProperties>,
}

impl StageExec {
    fn new(stage: Stage, input: Arc<dyn ExecutionPlan>, order: Option<OrderingRequirements>) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(stage.schema()),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            input.pipeline_behavior(),
            input.boundedness(),
        );
        Self { stage, input, order, properties: Arc::new(properties) }
    }
}

impl DisplayAs for StageExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        match &*self.stage.0 {
            Work::Parse(parser) => write!(f, "{}: {}", self.name(), parser.format.name()),
            Work::Write(task) => write!(f, "{}: {}", self.name(), task.target),
        }
    }
}

impl ExecutionPlan for StageExec {
    fn name(&self) -> &str {
        match &*self.stage.0 {
            Work::Parse(_) => "ParseLinesExec",
            Work::Write(_) => "WriteFilesExec",
        }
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
        Ok(Arc::new(Self::new(self.stage.clone(), input, self.order.clone())))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let input = self.input.execute(partition, context)?;
        let output = match &*self.stage.0 {
            Work::Parse(parser) => Arc::clone(parser).run(input)?,
            Work::Write(task) => stream::once(Arc::clone(task).run(partition, input)).boxed(),
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), output)))
    }
}
