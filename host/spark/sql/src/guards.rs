//! Keeps DataFusion's optimiser from the rewrites that change answers.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::functions::core::expr_fn::nullif;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Join, LogicalPlan, Operator, binary_expr, lit, when};
use datafusion::optimizer::{ApplyOrder, Optimizer, OptimizerConfig, OptimizerRule};
use datafusion::scalar::ScalarValue;
use itertools::Itertools;

use crate::chain::UnlessFenced;
use crate::json_paths::SharedJsonParse;

/// Sets the options and the rules that the plans need. Call it last, after `with_config`.
pub fn configure(mut builder: SessionStateBuilder) -> SessionStateBuilder {
    let options = builder.config().get_or_insert_default().options_mut();
    // The logical and the physical plan may disagree on whether a column can be null, which changes no value.
    options.execution.skip_physical_aggregate_schema_check = true;
    let mut rules = Optimizer::new().rules;
    for rule in rules.iter_mut().filter(|rule| rule.name() == "eliminate_outer_join") {
        *rule = Arc::new(UnlessFenced(Arc::clone(rule)));
    }
    let before_keys_are_found = rules.iter().position(|rule| rule.name() == "extract_equijoin_predicate");
    rules.insert(before_keys_are_found.unwrap_or(0), Arc::new(NullSafeKeys));
    // Last, so that it sees only the columns that are used.
    rules.push(Arc::new(SharedJsonParse));
    builder.with_optimizer_rules(rules)
}

/// Turns `a <=> b` in a join into two ordinary keys.
///
/// DataFusion marks a whole join as null-safe, and moves or loses that mark when it reorders joins.
#[derive(Debug)]
struct NullSafeKeys;

impl OptimizerRule for NullSafeKeys {
    fn name(&self) -> &str {
        "null_safe_keys"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Join(join) = &plan else { return Ok(Transformed::no(plan)) };
        let conditions = join.filter.iter().flat_map(split_conjunction).collect_vec();
        if conditions.iter().all(|condition| null_safe_sides(condition).is_none()) {
            return Ok(Transformed::no(plan));
        }
        let schema = join.left.schema().join(join.right.schema())?;
        let rewrite = |condition: &Expr| {
            let Some([left, right]) = null_safe_sides(condition) else { return Ok(condition.clone()) };
            let data_type = left.get_type(&schema)?;
            let both_or_neither_null = left.clone().is_null().eq(right.clone().is_null());
            if data_type.is_null() {
                return Ok(both_or_neither_null);
            }
            let stand_in = lit(ScalarValue::new_default(&data_type)?);
            let filled = |side: &Expr| when(side.clone().is_not_null(), side.clone()).otherwise(stand_in.clone());
            Ok(filled(left)?.eq(filled(right)?).and(both_or_neither_null))
        };
        let filter = conjunction(conditions.into_iter().map(rewrite).collect::<Result<Vec<_>>>()?);
        Ok(Transformed::yes(LogicalPlan::Join(Join { filter, ..join.clone() })))
    }
}

fn null_safe_sides(condition: &Expr) -> Option<[&Expr; 2]> {
    match condition {
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::IsNotDistinctFrom, right }) => Some([left, right]),
        _ => None,
    }
}

/// Guards the result of one operator.
pub(crate) fn operator(expr: Expr) -> Expr {
    match expr {
        // Bounds on one column are merged on the assumption that the column comes first.
        Expr::BinaryExpr(BinaryExpr { left, op, right }) if left.as_literal().is_some() && is_bound(op) => {
            binary_expr(*right, op.swap().unwrap_or(op), *left)
        }
        Expr::InList(ref test) if test.list.iter().any(|item| item.as_literal().is_none_or(ScalarValue::is_null)) => {
            opaque(expr)
        }
        other => other,
    }
}

fn is_bound(operator: Operator) -> bool {
    matches!(operator, Operator::Eq | Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq)
}

/// The same condition, in a form that the optimiser does not look into.
fn opaque(condition: Expr) -> Expr {
    nullif(condition, lit(ScalarValue::Boolean(None)))
}

/// Guards the operands of an `AND` or an `OR`. DataFusion intersects and subtracts two `IN` lists of one value
/// as if that value were never null; only uniting them is safe.
pub(crate) fn connective(operands: Vec<&mut Expr>, is_and: bool) {
    let mut lists = Vec::new();
    operands.into_iter().for_each(|operand| find_lists(operand, is_and, false, &mut lists));
    let at_risk = lists.iter().filter(|list| list.may_be_narrowed).map(|list| list.subject.clone()).collect_vec();
    let repeated = lists.iter().map(|list| list.subject.clone()).duplicates().collect_vec();
    for list in lists.into_iter().filter(|list| repeated.contains(&list.subject) && at_risk.contains(&list.subject)) {
        *list.condition = opaque(std::mem::take(list.condition));
    }
}

struct List<'a> {
    condition: &'a mut Expr,
    subject: Expr,
    may_be_narrowed: bool,
}

fn find_lists<'a>(condition: &'a mut Expr, in_and: bool, in_not: bool, found: &mut Vec<List<'a>>) {
    if let Some(subject) = list_subject(condition).cloned() {
        let is_negated = in_not || matches!(condition, Expr::InList(test) if test.negated);
        return found.push(List { condition, subject, may_be_narrowed: in_and || is_negated });
    }
    match condition {
        Expr::Not(operand) => find_lists(operand, in_and, true, found),
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) => {
            let in_and = in_and && *op == Operator::And;
            find_lists(left, in_and, in_not, found);
            find_lists(right, in_and, in_not, found);
        }
        _ => {}
    }
}

/// The value that `condition` looks for in a list, as `x IN (1, 2)` and `x = 1 OR x = 2` do.
fn list_subject(condition: &Expr) -> Option<&Expr> {
    fn of_part(part: &Expr) -> Option<&Expr> {
        match part {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) => right.as_literal().map(|_| &**left),
            Expr::InList(test) if test.negated => None,
            other => list_subject(other),
        }
    }
    match condition {
        Expr::InList(test) => Some(&test.expr),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
            of_part(left).filter(|subject| of_part(right) == Some(subject))
        }
        _ => None,
    }
}
