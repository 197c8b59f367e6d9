//! Random values that stay the same when their rows are read again.
//!
//! Spark gives each call of `rand` or `uuid` a seed as it resolves it, so two writes of one frame carry the same keys.
//! Our partitions do not see their rows in a fixed order, so the rows are kept instead.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use stepwell_spark_composites::lambda_body;
use stepwell_spark_core::is_random;

use crate::error::Result;
use crate::{Catalog, Relation};

impl Relation {
    /// The same rows, computed once if they depend on chance. For a relation that may be read more than once.
    pub fn repeatable(self, catalog: &dyn Catalog) -> Result<Self> {
        if draws(&self.plan)? { self.with_plan(catalog.computed_once(self.plan_with_origins()?)?) } else { Ok(self) }
    }
}

pub(crate) fn draws(plan: &LogicalPlan) -> datafusion::common::Result<bool> {
    let stop_if = |found| if found { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue };
    let walk = plan.apply_with_subqueries(|node| node.apply_expressions(|expr| calls_random(expr).map(stop_if)))?;
    Ok(walk == TreeNodeRecursion::Stop)
}

fn calls_random(expr: &Expr) -> datafusion::common::Result<bool> {
    expr.exists(|part| match part {
        Expr::ScalarFunction(call) => lambda_body(&call.func).map_or(Ok(is_random(&call.func)), calls_random),
        _ => Ok(false),
    })
}
