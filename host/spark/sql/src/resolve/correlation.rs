//! Turns a subquery that refers to the outer query's columns into something to join with.
//!
//! DataFusion's own rules cover few shapes and get nulls and empty groups wrong in some. There are two
//! ways here. The fast one *pulls* the conditions that mention outer columns up to the top, where they
//! become the join's. The general one *pushes* the distinct values of those columns down, so that the
//! subquery is computed for all of them at once.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr_rewriter::strip_outer_reference;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Expr, ExprSchemable, FetchType, Join, JoinType, LogicalPlan, Operator, binary_expr, lit,
    when,
};
use itertools::Itertools;
use stepwell_spark_core::Typed;

use crate::column::ColumnId;
use crate::error::{Error, Result};
use crate::plan::{self, Plan};

/// A plan free of outer references, and the conditions on which its rows belong to an outer row.
pub struct Joinable {
    pub plan: Plan,
    pub conditions: Vec<Expr>,
}

pub fn outer_columns(plan: &LogicalPlan) -> Vec<ColumnId> {
    plan.all_out_ref_exprs()
        .into_iter()
        .filter_map(|outer| ColumnId::of(&strip_outer_reference(outer)))
        .unique()
        .collect()
}

/// Each use of an outer column as it is spelled, from the top of the plan down.
pub fn outer_spellings(plan: &LogicalPlan) -> Result<Vec<String>> {
    let mut spellings = Vec::new();
    plan.apply(|node| {
        node.apply_expressions(|expr| {
            expr.apply(|part| {
                if let Expr::OuterReferenceColumn(field, _) = part {
                    spellings.push(field.name().clone());
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    Ok(spellings)
}

pub fn is_correlated(plan: &LogicalPlan) -> bool {
    !plan.all_out_ref_exprs().is_empty()
}

pub fn has_one_row_at_most(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() => true,
        LogicalPlan::Limit(limit) if matches!(limit.get_fetch_type(), Ok(FetchType::Literal(Some(0 | 1)))) => true,
        LogicalPlan::EmptyRelation(_) => true,
        LogicalPlan::Values(values) => values.values.len() <= 1,
        LogicalPlan::Join(Join {
            left,
            join_type: JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark,
            ..
        }) => has_one_row_at_most(left),
        LogicalPlan::Join(Join { join_type: JoinType::Inner | JoinType::Left, .. })
        | LogicalPlan::Projection(_)
        | LogicalPlan::Extension(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::Aggregate(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Limit(_) => plan.inputs().into_iter().all(has_one_row_at_most),
        _ => false,
    }
}

/// For `EXISTS` and `IN`. As in Spark 3.5, an aggregate over no rows gives no row there.
pub fn for_test(subquery: &Plan) -> Result<Joinable> {
    pulled(subquery, true)?.ok_or_else(|| {
        Error::new(
            "EXISTS and IN cannot refer to the outer query below a LIMIT, a UNION, a window function \
             or an outer join, nor below an aggregate except by `=`",
        )
    })
}

pub fn for_lateral_join(outer: &Plan, subquery: &Plan) -> Result<Joinable> {
    pulled(subquery, false)?.map_or_else(|| pushed(outer, subquery), Ok)
}

/// For a subquery that reads no table: `outer` with the subquery's columns added, which needs no join.
/// Unless it `may_change_rows`, it must give exactly one row for each.
pub fn inlined(outer: &Plan, subquery: &Plan, may_change_rows: bool) -> Result<Option<Plan>> {
    let over = |input: &Plan| crate::with_stack(|| inlined(outer, input, may_change_rows));
    let rebuilt = match subquery.as_ref() {
        LogicalPlan::EmptyRelation(empty) if empty.produce_one_row => Some(Ok(Arc::clone(outer))),
        LogicalPlan::Projection(projection) => over(&projection.input)?.map(|input| {
            let computed = projection.expr.iter().filter(|expr| ColumnId::of(expr).is_none());
            plan::extend(input, computed.cloned().map(strip_outer_reference))
        }),
        LogicalPlan::Filter(filter) if may_change_rows => {
            over(&filter.input)?.map(|input| plan::filter(input, [strip_outer_reference(filter.predicate.clone())]))
        }
        LogicalPlan::Unnest(unnest) if may_change_rows => over(&unnest.input)?.map(|input| with_input(subquery, input)),
        _ => None,
    };
    rebuilt.transpose()
}

/// A node that has no expressions, over another input.
fn with_input(node: &LogicalPlan, input: Plan) -> Result<Plan> {
    Ok(Arc::new(node.with_new_exprs(Vec::new(), vec![Arc::unwrap_or_clone(input)])?))
}

/// Adds to `outer` the column `id`, with the subquery's `value` for each row. It must give one row at most for each.
pub fn attach_value(outer: Plan, subquery: &Plan, value: &Typed, id: &ColumnId) -> Result<Plan> {
    let with_result = |rows: Plan, result: Expr| {
        plan::project(rows, plan::columns(&outer).into_iter().chain([id.define(result)]).collect())
    };
    if let Some(rows) = inlined(&outer, subquery, false)? {
        return with_result(rows, value.expr.clone());
    }
    let fallback =
        value_for_no_rows(subquery, value.expr.clone())?.and_then(|expr| Typed { expr, ..value.clone() }.constant());
    let fast = match fallback {
        Some(fallback) => {
            pulled(subquery, true)?.map(|joinable| (joinable, Some(fallback).filter(|value| !value.is_null())))
        }
        None => None,
    };
    let (Joinable { plan, conditions }, fallback) = match fast {
        Some(fast) => fast,
        None => (for_lateral_join(&outer, subquery)?, None),
    };
    let (plan, result) = match fallback {
        None => (plan, value.expr.clone()),
        Some(fallback) => {
            let found = ColumnId::new("found");
            let result = when(found.expr().is_null(), lit(fallback)).otherwise(value.expr.clone())?;
            (plan::extend(plan, [found.define(lit(true))])?, result)
        }
    };
    with_result(plan::join(Arc::clone(&outer), plan, JoinType::Left, conditions)?, result)
}

/// Whether the subquery's rows are groups.
pub fn is_grouped(subquery: &LogicalPlan) -> bool {
    match subquery {
        LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => subquery.inputs().into_iter().all(is_grouped),
        other => matches!(other, LogicalPlan::Aggregate(_)),
    }
}

/// Whether the subquery is grouped only by columns that equal something of the outer row.
pub fn is_grouped_by_correlation(subquery: &LogicalPlan) -> bool {
    match subquery {
        LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => {
            subquery.inputs().into_iter().all(is_grouped_by_correlation)
        }
        LogicalPlan::Aggregate(aggregate) => pull(&aggregate.input, false).ok().flatten().is_some_and(|joinable| {
            let fixed = joinable.conditions.iter().filter_map(as_equality).map(|(inner, _)| match inner {
                Expr::Cast(cast) => &*cast.expr,
                other => other,
            });
            let fixed = fixed.collect_vec();
            aggregate.group_expr.iter().all(|key| fixed.contains(&key))
        }),
        _ => false,
    }
}

/// What `expr`, over the output of an aggregate with no keys, is when no row is aggregated. `None` if that is
/// unclear, or if a `HAVING` makes it so that a missing row does not always mean that.
fn value_for_no_rows(plan: &LogicalPlan, expr: Expr) -> Result<Option<Expr>> {
    let defined_by = |exprs: Vec<Expr>| {
        let schema = plan.schema();
        plan::substitute(expr.clone(), |part| {
            let index = part.try_as_col().and_then(|column| schema.maybe_index_of_column(column));
            Ok(index.and_then(|index| exprs.get(index)).map(|definition| definition.clone().unalias()))
        })
    };
    match plan {
        LogicalPlan::Projection(projection) => {
            value_for_no_rows(&projection.input, defined_by(projection.expr.clone())?)
        }
        LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() => {
            let default = |call: &Expr| match call.clone().unalias() {
                Expr::AggregateFunction(function) => {
                    Ok(lit(function.func.default_value(&call.get_type(aggregate.input.schema())?)?))
                }
                other => Ok::<_, Error>(other),
            };
            defined_by(aggregate.aggr_expr.iter().map(default).try_collect()?).map(Some)
        }
        _ => Ok(None),
    }
}

/// The two sides of `inner = outer`.
fn as_equality(condition: &Expr) -> Option<(&Expr, &Expr)> {
    let Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) = condition else { return None };
    [(&**left, &**right), (&**right, &**left)]
        .into_iter()
        .find(|(inner, outer)| !inner.contains_outer() && !outer.any_column_refs())
}

fn pulled(subquery: &Plan, regroups: bool) -> Result<Option<Joinable>> {
    let strip = |Joinable { plan, conditions }| Joinable {
        plan,
        conditions: conditions.into_iter().map(strip_outer_reference).collect(),
    };
    Ok(pull(subquery, regroups)?.map(strip))
}

/// `regroups` lets the topmost aggregate lose the row that it gives for no input.
fn pull(plan: &Plan, regroups: bool) -> Result<Option<Joinable>> {
    if !is_correlated(plan) {
        return Ok(Some(Joinable { plan: Arc::clone(plan), conditions: Vec::new() }));
    }
    let mentions_outer = plan.contains_outer_reference();
    let over = |input: &Plan, regroups, rebuild: &dyn Fn(Joinable) -> Result<Option<Joinable>>| {
        crate::with_stack(|| pull(input, regroups))?.map_or(Ok(None), rebuild)
    };
    match plan.as_ref() {
        LogicalPlan::Filter(filter) => over(&filter.input, regroups, &|Joinable { plan, mut conditions }| {
            let (outer, inner): (Vec<_>, Vec<_>) =
                split_conjunction(&filter.predicate).into_iter().cloned().partition(Expr::contains_outer);
            conditions.extend(outer);
            Ok(Some(Joinable { plan: plan::filter(plan, inner)?, conditions }))
        }),
        LogicalPlan::Projection(projection) if !mentions_outer => {
            over(&projection.input, regroups, &|Joinable { plan: input, conditions }| {
                let needed = plan::used_columns(&conditions).into_iter().filter(|id| !plan::has(plan, id));
                let exprs = projection.expr.iter().cloned().chain(needed.map(|id| id.expr())).collect();
                Ok(Some(Joinable { plan: plan::project(input, exprs)?, conditions }))
            })
        }
        LogicalPlan::Aggregate(aggregate) if !mentions_outer && (regroups || !aggregate.group_expr.is_empty()) => {
            over(&aggregate.input, false, &|input| pull_over_aggregate(aggregate, input, regroups))
        }
        LogicalPlan::Unnest(unnest) => over(&unnest.input, false, &|Joinable { plan: input, conditions }| {
            Ok(Some(Joinable { plan: with_input(plan, input)?, conditions }))
        }),
        LogicalPlan::Join(join) => pull_over_join(join),
        _ => Ok(None),
    }
}

fn pull_over_aggregate(aggregate: &Aggregate, input: Joinable, regroups: bool) -> Result<Option<Joinable>> {
    let (mut keys, mut computed, mut conditions) = (aggregate.group_expr.clone(), Vec::new(), Vec::new());
    for condition in input.conditions {
        match as_equality(&condition) {
            _ if !condition.any_column_refs() => conditions.push(condition),
            Some((inner, outer)) => {
                let key = ColumnId::of(inner).unwrap_or_else(|| ColumnId::new("key"));
                computed.extend((key.expr() != *inner).then(|| key.define(inner.clone())));
                keys.push(key.expr());
                conditions.push(outer.clone().eq(key.expr()));
            }
            // Repeats do not matter to a test, so a DISTINCT may take more keys.
            None if regroups && aggregate.aggr_expr.is_empty() => {
                keys.extend(plan::used_columns([&condition]).iter().map(ColumnId::expr));
                conditions.push(condition);
            }
            None => return Ok(None),
        }
    }
    let plan = plan::aggregate(
        plan::extend(input.plan, computed)?,
        keys.into_iter().unique().collect(),
        aggregate.aggr_expr.clone(),
    )?;
    Ok(Some(Joinable { plan, conditions }))
}

fn pull_over_join(join: &Join) -> Result<Option<Joinable>> {
    let (Some(left), Some(right)) = (pull(&join.left, false)?, pull(&join.right, false)?) else { return Ok(None) };
    let (outer, inner): (Vec<Expr>, Vec<Expr>) =
        join.filter.iter().flat_map(split_conjunction).cloned().partition(Expr::contains_outer);
    // A condition can only move above a join from a side that the join passes through as it is.
    let can_move = match join.join_type {
        JoinType::Inner => true,
        JoinType::Right => outer.is_empty() && left.conditions.is_empty(),
        JoinType::Full => false,
        _ => outer.is_empty() && right.conditions.is_empty(),
    };
    // After a subquery of its own, both sides hold the same table, and so may need the same column for a condition.
    if !can_move || plan::share_a_column(&left.plan, &right.plan) {
        return Ok(None);
    }
    let conditions = [left.conditions, right.conditions, outer].concat();
    Ok(Some(Joinable { plan: plan::join(left.plan, right.plan, join.join_type, inner)?, conditions }))
}

fn pushed(outer: &Plan, subquery: &Plan) -> Result<Joinable> {
    let columns = outer_columns(subquery);
    let values = plan::aggregate(Arc::clone(outer), columns.iter().map(ColumnId::expr).collect(), Vec::new())?;
    let domain = Domain { values, columns };
    let copies = domain.new_copies();
    Ok(Joinable { plan: domain.push(subquery, &copies)?, conditions: same_values(&domain.columns, &copies) })
}

fn same_values(left: &[ColumnId], right: &[ColumnId]) -> Vec<Expr> {
    left.iter()
        .zip(right)
        .map(|(left, right)| binary_expr(left.expr(), Operator::IsNotDistinctFrom, right.expr()))
        .collect()
}

/// The distinct values of the outer columns that a subquery refers to.
struct Domain {
    values: Plan,
    columns: Vec<ColumnId>,
}

impl Domain {
    fn new_copies(&self) -> Vec<ColumnId> {
        self.columns.iter().map(|_| ColumnId::new("outer")).collect()
    }

    fn values_as(&self, copies: &[ColumnId]) -> Result<Plan> {
        let exprs = copies.iter().zip(&self.columns).map(|(copy, column)| copy.define(column.expr()));
        plan::project(Arc::clone(&self.values), exprs.collect())
    }

    fn localise(&self, exprs: &[Expr], copies: &[ColumnId]) -> Result<Vec<Expr>> {
        let copy_of = |part: &Expr| match part {
            Expr::OuterReferenceColumn(_, outer) => Ok(self
                .columns
                .iter()
                .zip(copies)
                .find(|(column, _)| column.as_str() == outer.name)
                .map(|(_, copy)| copy.expr())),
            _ => Ok(None),
        };
        exprs.iter().map(|expr| plan::substitute(expr.clone(), copy_of)).collect()
    }

    /// The rows of `plan` for each value of the domain, with that value in the columns `copies`.
    fn push(&self, plan: &Plan, copies: &[ColumnId]) -> Result<Plan> {
        let push = |input: &Plan| crate::with_stack(|| self.push(input, copies));
        let with_copies = |exprs: Vec<Expr>| exprs.into_iter().chain(copies.iter().map(ColumnId::expr)).collect_vec();
        match plan.as_ref() {
            _ if !is_correlated(plan) => plan::join(self.values_as(copies)?, Arc::clone(plan), JoinType::Inner, []),
            LogicalPlan::Filter(filter) => {
                plan::filter(push(&filter.input)?, self.localise(std::slice::from_ref(&filter.predicate), copies)?)
            }
            LogicalPlan::Projection(projection) => {
                plan::project(push(&projection.input)?, with_copies(self.localise(&projection.expr, copies)?))
            }
            LogicalPlan::Unnest(unnest) => with_input(plan, push(&unnest.input)?),
            LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() => {
                self.push_below_total(aggregate, copies)
            }
            LogicalPlan::Aggregate(aggregate) => {
                let keys = with_copies(self.localise(&aggregate.group_expr, copies)?);
                plan::aggregate(push(&aggregate.input)?, keys, self.localise(&aggregate.aggr_expr, copies)?)
            }
            LogicalPlan::Union(union) => {
                let branch = |input: &Plan| plan::project(push(input)?, with_copies(plan::columns(input)));
                plan::union(union.inputs.iter().map(branch).try_collect()?)
            }
            LogicalPlan::Join(join) if join.join_type != JoinType::Full => self.push_below_join(join, copies),
            _ => Err(Error::new(
                "a subquery cannot refer to the outer query below a LIMIT, a window function or a full join",
            )),
        }
    }

    /// An aggregate with no keys also gives a row for a value that no row matches.
    fn push_below_total(&self, aggregate: &Aggregate, copies: &[ColumnId]) -> Result<Plan> {
        let (inner, found) = (self.new_copies(), ColumnId::new("found"));
        let rows = plan::extend(self.push(&aggregate.input, &inner)?, [found.define(lit(true))])?;
        let rows = plan::join(self.values_as(copies)?, rows, JoinType::Left, same_values(copies, &inner))?;
        let only_found = |call: Expr| {
            call.transform_up(|part| match part {
                Expr::AggregateFunction(mut call) => {
                    let own = call.params.filter.take().map(|filter| *filter);
                    call.params.filter = Some(Box::new(own.into_iter().fold(found.expr().is_not_null(), Expr::and)));
                    Ok(Transformed::yes(Expr::AggregateFunction(call)))
                }
                other => Ok(Transformed::no(other)),
            })
        };
        let names = aggregate.schema.fields().iter().map(|field| ColumnId::named(field.name()));
        let calls = self.localise(&aggregate.aggr_expr, copies)?.into_iter().zip(names);
        let calls = calls.map(|(call, name)| only_found(call.unalias()).map(|call| name.define(call.data)));
        plan::aggregate(rows, copies.iter().map(ColumnId::expr).collect(), calls.try_collect()?)
    }

    fn push_below_join(&self, join: &Join, copies: &[ColumnId]) -> Result<Plan> {
        let mut conditions = self.localise(join.filter.as_slice(), copies)?;
        let is_flipped = join.join_type == JoinType::Right;
        let (kept, other) = if is_flipped { (&join.right, &join.left) } else { (&join.left, &join.right) };
        let kept = self.push(kept, copies)?;
        let other = if is_correlated(other) {
            let other_copies = self.new_copies();
            conditions.extend(same_values(copies, &other_copies));
            self.push(other, &other_copies)?
        } else {
            Arc::clone(other)
        };
        plan::join(kept, other, if is_flipped { JoinType::Left } else { join.join_type }, conditions)
    }
}
