//! Makes `AND`, `OR` and `CASE` pass over an operand in the rows that do not need it, as Spark's do.
//!
//! DataFusion computes both sides of `AND` and `OR` for a whole batch, and turns a boolean `CASE WHEN` into those.
//! It leaves `CASE value WHEN` alone, and computes each of its branches only for the rows that take it.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::utils::split_binary_owned;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, Operator, binary_expr, lit};

/// The same value, with each volatile call made only for the rows that reach it.
pub fn short_circuit(expr: Expr) -> Result<Expr> {
    let rewrite = |part: Expr| match part {
        _ if !part.is_volatile() => Ok(Transformed::new(part, false, TreeNodeRecursion::Jump)),
        Expr::BinaryExpr(BinaryExpr { op: operator @ (Operator::And | Operator::Or), .. }) => {
            let operands = split_binary_owned(part, operator).into_iter().map(short_circuit);
            let operands = operands.collect::<Result<Vec<_>>>()?;
            let joined = operands.into_iter().reduce(|left, right| connect(left, operator, right));
            Ok(Transformed::new(joined.unwrap_or_default(), true, TreeNodeRecursion::Jump))
        }
        Expr::Case(case @ Case { expr: None, .. }) => {
            Ok(Transformed::yes(Expr::Case(Case { expr: Some(Box::new(lit(true))), ..case })))
        }
        _ => Ok(Transformed::no(part)),
    };
    Ok(expr.transform_down(rewrite)?.data)
}

/// `value` in the rows where `condition` is true, and null in the others.
pub fn only_where(condition: Expr, value: Expr) -> Expr {
    choice(condition, [(true, value)], None)
}

fn connect(left: Expr, operator: Operator, right: Expr) -> Expr {
    if !right.is_volatile() {
        return binary_expr(left, operator, right);
    }
    let decisive = operator == Operator::Or;
    let after_null = choice(right.clone(), [(decisive, lit(decisive))], None);
    choice(left, [(decisive, lit(decisive)), (!decisive, right)], Some(after_null))
}

fn choice(subject: Expr, branches: impl IntoIterator<Item = (bool, Expr)>, otherwise: Option<Expr>) -> Expr {
    let branches = branches.into_iter().map(|(when, then)| (Box::new(lit(when)), Box::new(then)));
    Expr::Case(Case::new(Some(Box::new(subject)), branches.collect(), otherwise.map(Box::new)))
}
