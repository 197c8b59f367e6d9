//! Keeps the optimiser from copying expressions into each other without bound.
//!
//! To move a filter below a projection, DataFusion puts the definition of a column in the place of each use of it.
//! If every projection uses its column twice, as `CASE WHEN v = 1 THEN 2 ELSE v END` does, the filter doubles at each.
//! It stops at a volatile expression, so a column is wrapped in one where the copies would grow too large.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use stepwell_spark_core::Typed;

use crate::error::Result;

/// How many parts an expression may gain when the definitions of its columns are copied into it.
const MOST_GROWTH: usize = 256;

pub fn fence(plan: LogicalPlan) -> Result<LogicalPlan> {
    let context = crate::functions::plain_context();
    // The size of each computed column with everything copied in. No two columns of a plan have the same name.
    let mut sizes: HashMap<String, usize> = HashMap::new();
    let fenced = plan.transform_up_with_subqueries(|node| {
        let LogicalPlan::Projection(mut projection) = node else { return Ok(Transformed::no(node)) };
        let mut is_changed = false;
        for (expr, field) in projection.expr.iter_mut().zip(projection.schema.fields()) {
            let Expr::Alias(alias) = expr else { continue };
            let (own, growth) = size_and_growth(&alias.expr, &sizes)?;
            if growth > MOST_GROWTH && alias.expr.try_as_col().is_none() {
                let value = Typed::new(std::mem::take(&mut *alias.expr), field.data_type().clone(), true);
                *alias.expr = context.routine("fence", vec![value], field.data_type().clone())?.expr;
                is_changed = true;
            } else {
                sizes.insert(alias.name.clone(), own + growth);
            }
        }
        Ok(Transformed::new_transformed(LogicalPlan::Projection(projection), is_changed))
    })?;
    Ok(fenced.data)
}

fn size_and_growth(expr: &Expr, sizes: &HashMap<String, usize>) -> Result<(usize, usize)> {
    let (mut own, mut growth) = (0, 0);
    expr.apply(|part| {
        own += 1;
        growth += part.try_as_col().and_then(|column| sizes.get(&column.name)).map_or(0, |size| size - 1);
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok((own, growth))
}

/// A rule that copies all the projections below a filter into its condition, volatile or not, to see what that says
/// about a join. It is left out where it would meet a fence.
#[derive(Debug)]
pub struct UnlessFenced(pub Arc<dyn OptimizerRule + Send + Sync>);

impl OptimizerRule for UnlessFenced {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> datafusion::common::Result<Transformed<LogicalPlan>> {
        match &plan {
            LogicalPlan::Filter(filter) if projects_a_fence(&filter.input) => Ok(Transformed::no(plan)),
            _ => self.0.rewrite(plan, config),
        }
    }
}

fn projects_a_fence(mut plan: &LogicalPlan) -> bool {
    let is_fence = |part: &Expr| Ok(matches!(part, Expr::ScalarFunction(call) if call.name() == "stepwell_fence"));
    while let LogicalPlan::Projection(projection) = plan {
        if projection.expr.iter().any(|expr| matches!(expr.exists(is_fence), Ok(true))) {
            return true;
        }
        plan = projection.input.as_ref();
    }
    false
}
