//! Where the conditions of filters and joins are tested: first those without a call, then the others in their order.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{NullEquality, Result, internal_err};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Filter, Join, JoinType, LogicalPlan, Operator, Projection};
use datafusion::optimizer::extract_equijoin_predicate::ExtractEquijoinPredicate;
use datafusion::optimizer::push_down_filter::replace_cols_by_name;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use stepwell_spark::only_where;

use super::{Rule, calls, plan_calls};

/// Leaves the conditions without a call to DataFusion's rule, and places the others itself.
#[derive(Debug)]
pub(super) struct PushDown(pub Rule);

impl OptimizerRule for PushDown {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let (conditions, input) = stacked_conditions(&plan);
        let placed = match input {
            LogicalPlan::Join(join) if conditions.iter().any(calls) || plan_calls(input)? => {
                self.place_at_join(conditions, join.clone(), config)?
            }
            _ if !conditions.iter().any(calls) => return self.0.rewrite(plan, config),
            LogicalPlan::Projection(projection) => place_at_projection(conditions, projection.clone())?,
            _ => {
                let (calling, plain) = conditions.into_iter().partition(calls);
                filtered(filtered(input.clone(), plain)?, calling)?
            }
        };
        Ok(Transformed::yes(placed))
    }
}

impl PushDown {
    fn place_at_join(
        &self,
        conditions: Vec<Expr>,
        mut join: Join,
        config: &dyn OptimizerConfig,
    ) -> Result<LogicalPlan> {
        let (mut calling_after, plain_after): (Vec<_>, _) = conditions.into_iter().partition(calls);
        let (mut calling_on, plain_on): (Vec<_>, Vec<_>) = take_conditions(&mut join).into_iter().partition(calls);
        join.filter = conjunction(plain_on);
        leave_out_null_keys(&mut join)?;

        let moved = self.0.rewrite(filtered(LogicalPlan::Join(join), plain_after)?, config)?.data;
        let (plain_after, LogicalPlan::Join(join)) = stacked_conditions(&moved) else {
            return internal_err!("pushing down a filter has removed a join");
        };
        let mut join = join.clone();

        // A call waits for the rows that the join keeps, unless it may guard a call further down, or the join has
        // no keys and would multiply the calls. Spark tests it before the join in any case.
        if join.on.is_empty() || plan_calls(&LogicalPlan::Join(join.clone()))? {
            let (on_sides, after_sides) = movable_sides(join.join_type);
            calling_on = move_to_sides(calling_on, on_sides, &mut join)?;
            calling_after = move_to_sides(calling_after, after_sides, &mut join)?;
            if join.join_type == JoinType::Inner {
                calling_on.append(&mut calling_after);
            }
        }
        let (has_call, conditions) = (!calling_on.is_empty(), [take_conditions(&mut join), calling_on].concat());
        let has_null_safe_key = conditions.iter().any(is_null_safe);
        join.filter = conjunction(conditions);
        let mut join = LogicalPlan::Join(join);
        // The keys must be found before `Sequence` hides them. DataFusion would lose the mark of a null-safe one.
        if has_call && !has_null_safe_key {
            join = ExtractEquijoinPredicate::new().rewrite(join, config)?.data;
        }
        filtered(join, [plain_after, calling_after].concat())
    }
}

/// The conditions of the filters at the top of `plan`, the earliest first, and what they filter.
fn stacked_conditions(mut plan: &LogicalPlan) -> (Vec<Expr>, &LogicalPlan) {
    let mut conditions = Vec::new();
    while let LogicalPlan::Filter(filter) = plan {
        conditions.splice(0..0, split_conjunction_owned(filter.predicate.clone()));
        plan = &filter.input;
    }
    (conditions, plan)
}

fn is_null_safe(condition: &Expr) -> bool {
    matches!(condition, Expr::BinaryExpr(test) if test.op == Operator::IsNotDistinctFrom)
}

fn take_conditions(join: &mut Join) -> Vec<Expr> {
    join.filter.take().map(split_conjunction_owned).unwrap_or_default()
}

fn filtered(input: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    let Some(predicate) = conjunction(conditions) else { return Ok(input) };
    Filter::try_new(predicate, Arc::new(input)).map(LogicalPlan::Filter)
}

fn add_filter(input: &mut Arc<LogicalPlan>, conditions: Vec<Expr>) -> Result<()> {
    *input = Arc::new(filtered(LogicalPlan::clone(input), conditions)?);
    Ok(())
}

/// A condition stays above a call whose result it reads, and a call stays behind every earlier condition.
fn place_at_projection(conditions: Vec<Expr>, mut projection: Projection) -> Result<LogicalPlan> {
    let names = projection.schema.columns().into_iter().map(|column| column.flat_name());
    let definitions: HashMap<_, _> = names.zip(projection.expr.iter().map(|expr| expr.clone().unalias())).collect();
    let (mut above, mut below) = (Vec::new(), Vec::new());
    for condition in conditions {
        let is_volatile = |name: String| definitions.get(&name).is_none_or(Expr::is_volatile);
        let reads_result = condition.column_refs().iter().any(|column| is_volatile(column.flat_name()));
        if reads_result || calls(&condition) && !above.is_empty() {
            above.push(condition);
        } else {
            below.push(replace_cols_by_name(condition, &definitions)?);
        }
    }
    add_filter(&mut projection.input, below)?;
    filtered(LogicalPlan::Projection(projection), above)
}

/// Whether a condition on the left or the right side alone may be tested before the join: for one in the join's own
/// condition, and for one in a filter after it.
fn movable_sides(kind: JoinType) -> ([bool; 2], [bool; 2]) {
    match kind {
        JoinType::Inner => ([true, true], [true, true]),
        JoinType::LeftSemi => ([true, true], [true, false]),
        JoinType::Left | JoinType::LeftAnti | JoinType::LeftMark => ([false, true], [true, false]),
        JoinType::Right => ([true, false], [false, true]),
        _ => ([false, false], [false, false]),
    }
}

/// Gives back the conditions that must stay.
fn move_to_sides(mut conditions: Vec<Expr>, is_movable: [bool; 2], join: &mut Join) -> Result<Vec<Expr>> {
    for (side, _) in [&mut join.left, &mut join.right].into_iter().zip(is_movable).filter(|(_, movable)| *movable) {
        let is_own = |condition: &mut Expr| {
            condition.any_column_refs() && condition.column_refs().iter().all(|it| side.schema().has_column(it))
        };
        let own = conditions.extract_if(.., is_own).collect();
        add_filter(side, own)?;
    }
    Ok(conditions)
}

/// Spark drops the rows with a null key as early as it can, so a call before the join never sees them.
fn leave_out_null_keys(join: &mut Join) -> Result<()> {
    if join.null_aware || join.null_equality != NullEquality::NullEqualsNothing {
        return Ok(());
    }
    let keys: (Vec<Expr>, Vec<Expr>) = join.on.iter().cloned().unzip();
    let sides = [(&mut join.left, keys.0), (&mut join.right, keys.1)];
    for ((side, keys), is_movable) in sides.into_iter().zip(movable_sides(join.join_type).0) {
        if is_movable {
            add_filter(side, keys.into_iter().filter(|key| !key.is_volatile()).map(Expr::is_not_null).collect())?;
        }
    }
    Ok(())
}

/// Tests each condition with a call only on the rows that have passed those before it.
#[derive(Debug)]
pub(super) struct Sequence;

impl OptimizerRule for Sequence {
    fn name(&self) -> &str {
        "sequence_calls"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let in_turn = |conditions: Vec<Expr>| conditions.into_iter().reduce(only_where);
        Ok(match plan {
            LogicalPlan::Filter(filter) if calls(&filter.predicate) => {
                let (calling, plain) = split_conjunction_owned(filter.predicate).into_iter().partition(calls);
                let input = filtered(Arc::unwrap_or_clone(filter.input), plain)?;
                Transformed::yes(filtered(input, in_turn(calling).into_iter().collect())?)
            }
            LogicalPlan::Join(mut join) if join.filter.as_ref().is_some_and(calls) => {
                let (calling, plain): (Vec<_>, Vec<_>) = take_conditions(&mut join).into_iter().partition(calls);
                join.filter = in_turn(conjunction(plain).into_iter().chain(calling).collect());
                Transformed::yes(LogicalPlan::Join(join))
            }
            other => Transformed::no(other),
        })
    }
}
