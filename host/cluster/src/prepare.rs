//! Makes a plan for one machine safe to cut into stages and tasks.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, UInt32Array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt32Type};
use datafusion::common::{JoinType, Result};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, EquivalenceProperties};
use datafusion::physical_optimizer::output_requirements::OutputRequirementExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::joins::NestedLoopJoinExec;
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::placeholder_row::PlaceholderRowExec;
use datafusion::physical_plan::projection::{ProjectionExec, ProjectionExpr};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlanProperties, replace_children_if_necessary};
use futures::{StreamExt, TryStreamExt, stream};
use stepwell_frames::plan::{Batches, Plan, Transform, TransformExec};

pub(crate) fn prepare(plan: Plan) -> Result<Plan> {
    if let Some(range) = plan.downcast_ref::<LazyMemoryExec>()
        && plan.schema().fields().is_empty()
    {
        return count_of_range(range);
    }
    if plan.children().is_empty() {
        return if is_divisible(&plan) { Ok(plan) } else { Leaf::plan(plan) };
    }
    let mut children = plan.children().into_iter().cloned().map(prepare).collect::<Result<Vec<_>>>()?;
    if let (true, Some(probe)) = (remembers_matches(&plan), children.last_mut())
        && probe.output_partitioning().partition_count() > 1
    {
        *probe = Arc::new(CoalescePartitionsExec::new(probe.clone()));
    }
    // A join says what it needs, and the scheduler looks for a bare merge beneath it.
    if children.len() == 1 && !plan.is::<SortPreservingMergeExec>() || plan.is::<UnionExec>() {
        for child in children.iter_mut().filter(|child| is_merge(child) || child.is::<SortExec>()) {
            *child = pin(child.clone());
        }
    }
    replace_children_if_necessary(plan, children)
}

/// DataFusion cannot decode a range that is read without its column, so it gets the column and then drops it.
fn count_of_range(range: &LazyMemoryExec) -> Result<Plan> {
    let schema = Arc::new(Schema::new(vec![Field::new("id", DataType::Int64, false)]));
    let numbers = Leaf::plan(Arc::new(LazyMemoryExec::try_new(schema, range.generators().clone())?))?;
    Ok(Arc::new(ProjectionExec::try_new(Vec::<ProjectionExpr>::new(), numbers)?))
}

/// Whether Ballista can give each task its own partitions of this leaf. It gives every task the whole of any other.
fn is_divisible(leaf: &Plan) -> bool {
    let source = leaf.downcast_ref::<DataSourceExec>().map(|scan| scan.data_source().as_ref() as &dyn Any);
    source.is_some_and(|source| source.is::<FileScanConfig>() || source.is::<MemorySourceConfig>())
        || (leaf.is::<PlaceholderRowExec>() || leaf.is::<EmptyExec>())
            && leaf.output_partitioning().partition_count() == 1
}

/// Such a join must see all of its right side in one task, to know which left rows found no match.
fn remembers_matches(plan: &Plan) -> bool {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
    let join = plan.downcast_ref::<NestedLoopJoinExec>();
    join.is_some_and(|join| matches!(join.join_type(), Left | Full | LeftSemi | LeftAnti | LeftMark))
}

fn is_merge(plan: &Plan) -> bool {
    plan.is::<CoalescePartitionsExec>() || plan.is::<SortPreservingMergeExec>()
}

/// The scheduler optimises each stage again, and drops any sort or merge for which nothing declares a need. This
/// declares the need, and executors take it out again.
pub(crate) fn pin(plan: Plan) -> Plan {
    let is_whole = is_merge(&plan) || plan.downcast_ref::<SortExec>().is_some_and(|sort| !sort.preserve_partitioning());
    let distribution = if is_whole { Distribution::SinglePartition } else { Distribution::UnspecifiedDistribution };
    let (ordering, fetch) = (plan.output_ordering().cloned().map(Into::into), plan.fetch());
    Arc::new(OutputRequirementExec::new(plan, ordering, distribution, fetch))
}

/// A leaf that Ballista does not know, over a table of its partition numbers, which Ballista does know how to divide.
pub(crate) struct Leaf(pub Plan);

impl Leaf {
    fn plan(leaf: Plan) -> Result<Plan> {
        let numbers =
            |numbers: Vec<u32>| RecordBatch::try_from_iter([("n", Arc::new(UInt32Array::from(numbers)) as _)]);
        let partitions = 0..leaf.output_partitioning().partition_count() as u32;
        let partitions = partitions.map(|number| Ok(vec![numbers(vec![number])?])).collect::<Result<Vec<_>>>()?;
        let table = MemorySourceConfig::try_new_exec(&partitions, numbers(Vec::new())?.schema(), None)?;
        Ok(TransformExec::plan(Arc::new(Self(leaf)), table))
    }
}

impl fmt::Debug for Leaf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Leaf: {}", self.0.name())
    }
}

impl Transform for Leaf {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn ordering(&self) -> EquivalenceProperties {
        self.0.equivalence_properties().clone()
    }

    fn apply(self: Arc<Self>, numbers: SendableRecordBatchStream, context: Arc<TaskContext>) -> Batches {
        let numbers = numbers.map_ok(|batch| {
            let numbers = batch.column(0).as_primitive::<UInt32Type>().values().to_vec();
            stream::iter(numbers).map(Result::Ok)
        });
        let open = move |number: Result<u32>| self.0.execute(number? as usize, context.clone());
        numbers.try_flatten().map(open).try_flatten().boxed()
    }
}
