//! Builds DataFusion's plan nodes directly: its own builder would resolve names and coerce types again.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, NullEquality, NullHandling, UnnestOptions};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Aggregate, EmptyRelation, Expr, ExprFunctionExt, Filter, Join, JoinConstraint, JoinType, Limit, LogicalPlan,
    Projection, Sort, SortExpr, Union, Unnest, Window, WindowFrame, lit,
};

use crate::column::ColumnId;
use crate::error::Result;

pub type Plan = Arc<LogicalPlan>;

/// The input of a query with no `FROM`.
pub fn one_row() -> Plan {
    let schema = Arc::new(DFSchema::empty());
    Arc::new(LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: true, schema }))
}

pub fn has(plan: &LogicalPlan, id: &ColumnId) -> bool {
    plan.schema().has_column_with_unqualified_name(id.as_str())
}

pub fn share_a_column(left: &LogicalPlan, right: &LogicalPlan) -> bool {
    right.schema().fields().iter().any(|field| left.schema().has_column_with_unqualified_name(field.name()))
}

pub fn columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

pub fn project(input: Plan, exprs: Vec<Expr>) -> Result<Plan> {
    if exprs == columns(&input) {
        return Ok(input);
    }
    Ok(Arc::new(LogicalPlan::Projection(Projection::try_new(exprs, input)?)))
}

/// All the columns of `input`, then `more`.
pub fn extend(input: Plan, more: impl IntoIterator<Item = Expr>) -> Result<Plan> {
    let mut exprs = columns(&input);
    exprs.extend(more);
    project(input, exprs)
}

pub fn filter(input: Plan, conditions: impl IntoIterator<Item = Expr>) -> Result<Plan> {
    let Some(predicate) = conjunction(conditions) else { return Ok(input) };
    Ok(Arc::new(LogicalPlan::Filter(Filter::try_new(predicate, input)?)))
}

/// The optimiser finds the keys for a hash join among `conditions`.
pub fn join(left: Plan, right: Plan, kind: JoinType, conditions: impl IntoIterator<Item = Expr>) -> Result<Plan> {
    let condition = conjunction(conditions).or_else(|| (kind != JoinType::Inner).then(|| lit(true)));
    let nulls = NullEquality::NullEqualsNothing;
    let join = Join::try_new(left, right, Vec::new(), condition, kind, JoinConstraint::On, nulls, false)?;
    Ok(Arc::new(LogicalPlan::Join(join)))
}

pub fn aggregate(input: Plan, keys: Vec<Expr>, aggregates: Vec<Expr>) -> Result<Plan> {
    Ok(Arc::new(LogicalPlan::Aggregate(Aggregate::try_new(input, keys, aggregates)?)))
}

pub fn window(input: Plan, functions: Vec<Expr>) -> Result<Plan> {
    Ok(Arc::new(LogicalPlan::Window(Window::try_new(functions, input)?)))
}

pub fn sort(input: Plan, ordering: &[SortExpr]) -> Plan {
    if ordering.is_empty() {
        input
    } else {
        Arc::new(LogicalPlan::Sort(Sort { expr: ordering.to_vec(), input, fetch: None }))
    }
}

pub fn limit(input: Plan, count: u64) -> Plan {
    let fetch = Some(Box::new(lit(i64::try_from(count).unwrap_or(i64::MAX))));
    Arc::new(LogicalPlan::Limit(Limit { skip: None, fetch, input }))
}

/// Leaves out the first `count` rows by their numbers: DataFusion's own offset loses rows below another sort.
pub fn skip(input: Plan, ordering: &[SortExpr], count: u64) -> Result<Plan> {
    let number = ColumnId::new("number");
    let numbering = row_number().order_by(ordering.to_vec()).window_frame(WindowFrame::new(None)).build()?;
    filter(window(input, vec![number.define(numbering)])?, [number.expr().gt(lit(count))])
}

pub fn union(inputs: Vec<Plan>) -> Result<Plan> {
    Ok(Arc::new(LogicalPlan::Union(Union::try_new(inputs)?)))
}

/// Replaces each of the `arrays` by its elements. With `outer`, a row with no elements stays, with nulls.
pub fn unnest(input: Plan, arrays: &[ColumnId], outer: bool) -> Result<Plan> {
    let nulls = if outer { NullHandling::PreserveAndExpandEmpty } else { NullHandling::Drop };
    let arrays = arrays.iter().map(ColumnId::column).collect();
    Ok(Arc::new(LogicalPlan::Unnest(Unnest::try_new(input, arrays, UnnestOptions::new().with_null_handling(nulls))?)))
}

/// Replaces the outermost parts of `expr` for which `replace` has an answer.
pub fn substitute(expr: Expr, mut replace: impl FnMut(&Expr) -> Result<Option<Expr>>) -> Result<Expr> {
    let mut failure = None;
    let replaced = expr.transform_down(|part| {
        Ok(match replace(&part) {
            Ok(Some(new)) => Transformed::new(new, true, datafusion::common::tree_node::TreeNodeRecursion::Jump),
            Ok(None) => Transformed::no(part),
            Err(error) => {
                failure = Some(error);
                Transformed::complete(part)
            }
        })
    })?;
    failure.map_or(Ok(replaced.data), Err)
}

/// The columns that `exprs` read, each once, in order.
pub fn used_columns<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Vec<ColumnId> {
    let mut used = indexmap::IndexSet::new();
    for expr in exprs {
        // The visitor never fails.
        let _ = expr.exists(|part| {
            used.extend(ColumnId::of(part));
            Ok(false)
        });
    }
    used.into_iter().collect()
}
