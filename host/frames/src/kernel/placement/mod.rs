//! Keeps a package's function from the rows that Spark would not call it on.
//!
//! Scripts count on `filter("c is not null").filter(f(c) > 1)` to keep nulls from `f`. DataFusion takes every function
//! to be safe on any row, so it merges, reorders and moves conditions freely. Here a call is volatile, which keeps it
//! out of constant folding and of the scans, and the rules that take no notice of that are wrapped. A plan without
//! a call is optimised as ever.

mod filters;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, LogicalPlan, ScalarUDF};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::projection::ProjectionExec;
use stepwell_spark::{lambda_body, only_where, short_circuit};

use super::KernelFunction;
use crate::plan::Plan;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

/// Wraps the rules that `builder` has so far.
pub(crate) fn guard_calls(mut builder: SessionStateBuilder) -> SessionStateBuilder {
    let mut rules: Vec<Rule> = vec![Arc::new(ShortCircuit)];
    for rule in builder.optimizer().take().unwrap_or_default().rules {
        match rule.name() {
            "push_down_filter" => {
                rules.push(Arc::new(filters::PushDown(rule)));
                rules.push(Arc::new(filters::Sequence));
            }
            "common_sub_expression_eliminate" => rules.push(Arc::new(ShareCalls(rule))),
            _ => rules.push(rule),
        }
    }
    let mut physical = builder.physical_optimizers().take().unwrap_or_default().rules;
    for rule in physical
        .iter_mut()
        .filter(|rule| ["ProjectionPushdown", "FilterPushdown"].iter().any(|name| rule.name().starts_with(name)))
    {
        *rule = Arc::new(BelowCalls(rule.clone()));
    }
    builder.with_optimizer_rules(rules).with_physical_optimizer_rules(physical)
}

fn as_kernel(function: &ScalarUDF) -> Option<&KernelFunction> {
    function.inner().downcast_ref()
}

/// Whether the expression calls a package's function.
fn calls(expr: &Expr) -> bool {
    let is_call = |part: &Expr| {
        let Expr::ScalarFunction(call) = part else { return Ok(false) };
        Ok(as_kernel(&call.func).is_some() || lambda_body(&call.func).is_some_and(calls))
    };
    expr.exists(is_call).unwrap_or(true)
}

fn stop_if(found: bool) -> TreeNodeRecursion {
    if found { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue }
}

fn node_calls(node: &LogicalPlan) -> Result<bool> {
    Ok(node.apply_expressions(|expr| Ok(stop_if(calls(expr))))? == TreeNodeRecursion::Stop)
}

fn plan_calls(plan: &LogicalPlan) -> Result<bool> {
    Ok(plan.apply_with_subqueries(|node| node_calls(node).map(stop_if))? == TreeNodeRecursion::Stop)
}

/// Makes `AND`, `OR`, `CASE` and an aggregate's `FILTER` lazy, before the simplifier can rearrange them.
#[derive(Debug)]
struct ShortCircuit;

impl OptimizerRule for ShortCircuit {
    fn name(&self) -> &str {
        "short_circuit_calls"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, node: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        if !node_calls(&node)? {
            return Ok(Transformed::no(node));
        }
        let (names, has_conditions) =
            (NamePreserver::new(&node), matches!(node, LogicalPlan::Filter(_) | LogicalPlan::Join(_)));
        node.map_expressions(|expr| {
            if !calls(&expr) {
                return Ok(Transformed::no(expr));
            }
            let name = names.save(&expr);
            // Conditions stay apart, so that those without a call can still move or become a join's keys.
            let parts = if has_conditions { split_conjunction_owned(expr) } else { vec![expr] };
            let parts = parts.into_iter().map(|part| short_circuit(filter_arguments(part)?));
            let whole = conjunction(parts.collect::<Result<Vec<_>>>()?).unwrap_or_default();
            Ok(Transformed::yes(name.restore(whole)))
        })
    }
}

/// DataFusion computes an aggregate's arguments for the rows that its `FILTER` leaves out too.
fn filter_arguments(expr: Expr) -> Result<Expr> {
    let rewrite = |part: Expr| {
        let Expr::AggregateFunction(mut aggregate) = part else { return Ok(Transformed::no(part)) };
        // A random condition would not give the same answer twice.
        if let Some(filter) = aggregate.params.filter.as_deref().filter(|it| calls(it) || !it.is_volatile()) {
            let is_done =
                |argument: &Expr| matches!(argument, Expr::Case(case) if case.expr.as_deref() == Some(filter));
            for argument in aggregate.params.args.iter_mut().filter(|it| calls(it) && !is_done(it)) {
                *argument = only_where(filter.clone(), std::mem::take(argument));
            }
        }
        Ok(Transformed::yes(Expr::AggregateFunction(aggregate)))
    };
    Ok(expr.transform_up(rewrite)?.data)
}

/// Lets equal calls share a result, which DataFusion does only where one of them is made for every row.
#[derive(Debug)]
struct ShareCalls(Rule);

impl OptimizerRule for ShareCalls {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        if !plan_calls(&plan)? {
            return self.0.rewrite(plan, config);
        }
        let shared = self.0.rewrite(with_volatility(plan, false)?, config)?;
        shared.map_data(|plan| with_volatility(plan, true))
    }
}

/// A call that reads no column is there to give a new value each time, so it stays volatile.
fn with_volatility(plan: LogicalPlan, is_volatile: bool) -> Result<LogicalPlan> {
    let mark = |part: Expr| match part {
        Expr::ScalarFunction(ScalarFunction { func, args })
            if as_kernel(&func).is_some() && (is_volatile || args.iter().any(Expr::any_column_refs)) =>
        {
            let marked = as_kernel(&func).map(|kernel| Arc::new(kernel.with_volatility(is_volatile).into()));
            Ok(Transformed::yes(Expr::ScalarFunction(ScalarFunction { func: marked.unwrap_or(func), args })))
        }
        _ => Ok(Transformed::no(part)),
    };
    Ok(plan.transform_up_with_subqueries(|node| node.map_expressions(|expr| expr.transform_up(mark)))?.data)
}

/// Applies a rule only below the projections that call a function. DataFusion would move such a projection below a
/// filter or a limit, and copy its calls into the filters that it moves down.
#[derive(Debug)]
struct BelowCalls(Arc<dyn PhysicalOptimizerRule + Send + Sync>);

impl PhysicalOptimizerRule for BelowCalls {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let must_stay = |node: &Plan| {
            let projection = node.downcast_ref::<ProjectionExec>();
            Ok(projection.is_some_and(|projection| projection.expr().iter().any(|item| is_volatile(&item.expr))))
        };
        if !plan.exists(must_stay)? {
            return self.0.optimize(plan, config);
        }
        Ok(plan.map_children(|child| self.optimize(child, config).map(Transformed::yes))?.data)
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}
