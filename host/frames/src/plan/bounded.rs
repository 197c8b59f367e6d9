//! Puts operators of our own in place of those of DataFusion that are slow or do not keep to the memory limit.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::GroupsAccumulator;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{GroupsAccumulatorAdapter, PhysicalExprRef};

use super::{Plan, distinct, first_rows, generate, grouping, key_filter, sort, window};

/// Where rows are large, a batch of about this size is enough.
pub(super) const BATCH_BYTES: usize = 4 << 20;

/// For a finished plan, in the process that runs it. Each new operator takes and gives the same rows as the old one,
/// so a cluster plans and ships DataFusion's.
pub fn bound_memory(plan: Plan) -> Result<Plan> {
    // These look for DataFusion's windows, sorts and groupings, so they go first.
    let plan = replace_all(plan, &[first_rows::replacement, key_filter::replacement])?;
    replace_all(
        plan,
        &[distinct::replacement, grouping::replacement, window::replacement, generate::replacement, sort::replacement],
    )
}

/// Gives the node to put in place of one, if it has any.
type Replacement = fn(&Plan) -> Result<Option<Plan>>;

fn replace_all(plan: Plan, replacements: &[Replacement]) -> Result<Plan> {
    let replace = |node: Plan| {
        for replacement in replacements {
            if let Some(replaced) = replacement(&node)? {
                return Ok(Transformed::yes(replaced));
            }
        }
        Ok(Transformed::no(node))
    };
    Ok(plan.transform_up(replace)?.data)
}

pub(super) fn evaluate(expressions: &[PhysicalExprRef], batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    expressions.iter().map(|expression| expression.evaluate(batch)?.into_array(batch.num_rows())).collect()
}

/// The position of the column that `expression` is, if it is a plain one.
pub(super) fn column_of(expression: &PhysicalExprRef) -> Option<usize> {
    expression.downcast_ref::<Column>().map(Column::index)
}

pub(super) fn groups_accumulator(function: &Arc<AggregateFunctionExpr>) -> Result<Box<dyn GroupsAccumulator>> {
    if function.groups_accumulator_supported() {
        return function.create_groups_accumulator();
    }
    let function = function.clone();
    Ok(Box::new(GroupsAccumulatorAdapter::new(move || function.create_accumulator())))
}
