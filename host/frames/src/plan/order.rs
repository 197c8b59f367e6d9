//! Row order as Spark's users know it: partitions follow one another.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary};
use futures::{StreamExt, stream};

use super::sort::Sort;
use super::{Batches, Plan, Source, SourceExec, TransformExec};

/// One partition after another.
pub(crate) fn concatenate(plan: &Plan, context: &Arc<TaskContext>) -> Batches {
    stream::iter(spawn_partitions(plan, context)).flatten().boxed()
}

/// Starts a task for each partition, which runs a few batches ahead of its reader and stops when that is dropped.
pub(crate) fn spawn_partitions(plan: &Plan, context: &Arc<TaskContext>) -> Vec<SendableRecordBatchStream> {
    const BATCHES_AHEAD: usize = 4;
    let partitions = (0..plan.output_partitioning().partition_count()).map(|partition| {
        let mut builder = RecordBatchReceiverStreamBuilder::new(plan.schema(), BATCHES_AHEAD);
        let (plan, context, sender) = (plan.clone(), context.clone(), builder.tx());
        builder.spawn(async move {
            let mut batches = plan.execute(partition, context)?;
            while let Some(batch) = batches.next().await {
                let failed = batch.is_err();
                if sender.send(batch).await.is_err() || failed {
                    break;
                }
            }
            Ok(())
        });
        builder.build()
    });
    partitions.collect()
}

struct Concatenation(Plan);

impl fmt::Debug for Concatenation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Concatenation: {}", self.0.name())
    }
}

impl Source for Concatenation {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn partitions(&self) -> usize {
        1
    }

    fn open(&self, _: usize, context: Arc<TaskContext>) -> Result<Batches> {
        Ok(concatenate(&self.0, &context))
    }
}

/// Joins partitions in order wherever a finished plan would mix them as they come, so that `limit` gives the first
/// rows and `coalesce(1)` keeps a file's order.
pub fn keep_row_order(plan: Plan) -> Result<Plan> {
    fn visit(plan: Plan, order_shows: bool) -> Result<Plan> {
        let is_sort = plan.is::<SortExec>() || TransformExec::find::<Sort>(plan.as_ref()).is_some();
        let below = !is_sort && !is_join(&plan);
        let children = plan.children().into_iter().map(|child| visit(child.clone(), below)).collect::<Result<_>>()?;
        let plan = replace_children_if_necessary(plan, children)?;
        let Some(merge) = plan.downcast_ref::<CoalescePartitionsExec>() else { return Ok(plan) };
        if !order_shows && merge.fetch().is_none() {
            return Ok(plan);
        }
        let joined = SourceExec::plan(Arc::new(Concatenation(merge.input().clone())));
        Ok(match merge.fetch() {
            Some(fetch) => Arc::new(GlobalLimitExec::new(joined, 0, Some(fetch))),
            None => joined,
        })
    }
    visit(plan, true)
}

fn is_join(plan: &Plan) -> bool {
    plan.children().len() > 1 && !plan.is::<UnionExec>() && !plan.is::<ScalarSubqueryExec>()
}
