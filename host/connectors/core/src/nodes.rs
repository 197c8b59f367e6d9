//! The two shapes of physical node that we need, so that each of ours only has to say what it does.

use std::any::Any;
use std::fmt::{self, Debug};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::coop::cooperative;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning, PlanProperties, StatisticsArgs,
};
use futures::TryStreamExt;
use futures::stream::{self, BoxStream};

pub type Plan = Arc<dyn ExecutionPlan>;
pub type Batches = BoxStream<'static, Result<RecordBatch>>;

/// Rows that come from outside the plan. `Debug` is its line in `explain`.
pub trait Source: Any + Debug + Send + Sync {
    fn schema(&self) -> SchemaRef;
    fn partitions(&self) -> usize;
    fn open(&self, partition: usize, context: Arc<TaskContext>) -> Result<Batches>;

    fn statistics(&self) -> Statistics {
        Statistics::new_unknown(&self.schema())
    }

    fn partition_statistics(&self, _partition: usize) -> Statistics {
        Statistics::new_unknown(&self.schema())
    }
}

/// Turns each partition of its input into one of its own. `Debug` is its line in `explain`.
pub trait Transform: Any + Debug + Send + Sync {
    fn schema(&self) -> SchemaRef;
    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Batches;

    /// What is known of the order of each partition.
    fn ordering(&self) -> EquivalenceProperties {
        EquivalenceProperties::new(self.schema())
    }

    /// Whether the input waits until its first batch is wanted. Some operators otherwise start work with the plan.
    fn starts_when_read(&self) -> bool {
        false
    }
}

fn properties(ordering: EquivalenceProperties, partitions: usize) -> PlanProperties {
    let partitioning = Partitioning::UnknownPartitioning(partitions);
    PlanProperties::new(ordering, partitioning, EmissionType::Incremental, Boundedness::Bounded)
}

#[derive(Debug)]
pub struct SourceExec {
    source: Arc<dyn Source>,
    properties: Arc<PlanProperties>,
}

impl SourceExec {
    pub fn plan(source: Arc<dyn Source>) -> Plan {
        let properties = properties(EquivalenceProperties::new(source.schema()), source.partitions());
        Arc::new(Self { source, properties: Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative)) })
    }

    /// The source of `plan`, if it is a `T`.
    pub fn find<T: Source>(plan: &dyn ExecutionPlan) -> Option<&T> {
        (plan.downcast_ref::<Self>()?.source.as_ref() as &dyn Any).downcast_ref()
    }
}

impl DisplayAs for SourceExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source.fmt(f)
    }
}

impl ExecutionPlan for SourceExec {
    fn name(&self) -> &str {
        "SourceExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn apply_expressions(&self, _: &mut Visit<'_>) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let batches = RecordBatchStreamAdapter::new(self.schema(), self.source.open(partition, context)?);
        // A source that is always ready would otherwise keep its thread, and a job could not be cancelled.
        Ok(Box::pin(cooperative(batches)))
    }

    fn statistics_from_inputs(&self, _: &[Arc<Statistics>], args: &StatisticsArgs) -> Result<Arc<Statistics>> {
        Ok(Arc::new(match args.partition() {
            None => self.source.statistics(),
            Some(partition) => self.source.partition_statistics(partition),
        }))
    }
}

type Visit<'a> = dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion> + 'a;

#[derive(Debug)]
pub struct TransformExec {
    transform: Arc<dyn Transform>,
    input: Plan,
    properties: Arc<PlanProperties>,
}

impl TransformExec {
    pub fn plan(transform: Arc<dyn Transform>, input: Plan) -> Plan {
        let properties = properties(transform.ordering(), input.output_partitioning().partition_count());
        Arc::new(Self { transform, input, properties: Arc::new(properties) })
    }

    /// For a transform that does the work of `node`, whose partitioning the nodes above may rely on.
    pub fn in_place_of(node: &Plan, transform: Arc<dyn Transform>, input: Plan) -> Plan {
        Arc::new(Self { transform, input, properties: node.properties().clone() })
    }

    /// The transform of `plan`, if it is a `T`.
    pub fn find<T: Transform>(plan: &dyn ExecutionPlan) -> Option<&T> {
        (plan.downcast_ref::<Self>()?.transform.as_ref() as &dyn Any).downcast_ref()
    }

    /// As [`Self::find`], for a transform that cannot be cloned.
    pub fn find_shared<T: Transform>(plan: &dyn ExecutionPlan) -> Option<Arc<T>> {
        let transform: Arc<dyn Any + Send + Sync> = plan.downcast_ref::<Self>()?.transform.clone();
        transform.downcast().ok()
    }
}

impl DisplayAs for TransformExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.transform.fmt(f)
    }
}

impl ExecutionPlan for TransformExec {
    fn name(&self) -> &str {
        "TransformExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        let partitions = |plan: &Plan| plan.output_partitioning().partition_count();
        match children.pop() {
            Some(input) if partitions(&input) == partitions(&self.input) => {
                Ok(Arc::new(Self { transform: self.transform.clone(), input, properties: self.properties.clone() }))
            }
            Some(input) => Ok(Self::plan(self.transform.clone(), input)),
            None => internal_err!("{:?} has lost its input", self.transform),
        }
    }

    fn apply_expressions(&self, _: &mut Visit<'_>) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (plan, its_context) = (self.input.clone(), context.clone());
        let start = move || plan.execute(partition, its_context);
        let input: SendableRecordBatchStream = if self.transform.starts_when_read() {
            let batches = stream::once(async { start() }).try_flatten();
            Box::pin(RecordBatchStreamAdapter::new(self.input.schema(), batches))
        } else {
            start()?
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), self.transform.clone().apply(input, context))))
    }
}
