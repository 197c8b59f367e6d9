//! One form for the expressions that Spark takes to be the same, such as `a + b` and `b + a`.
//!
//! The form is only for comparing, and is never evaluated.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::utils::split_binary_owned;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator, binary_expr};

/// The functions whose arguments may come in any order and in any grouping.
const COMMUTATIVE: [&str; 9] = [
    "greatest",
    "least",
    "stepwell_bits_and",
    "stepwell_bits_or",
    "stepwell_bits_xor",
    "stepwell_decimal_add",
    "stepwell_decimal_multiply",
    "stepwell_double_add",
    "stepwell_double_multiply",
];

pub fn canonical(expr: &Expr) -> Expr {
    let rewritten = expr.clone().transform_up(|part| Ok(Transformed::yes(reordered(part))));
    rewritten.map_or_else(|_| expr.clone(), |rewritten| rewritten.data)
}

/// The parts of `expr` are canonical already.
fn reordered(expr: Expr) -> Expr {
    use Operator::{And, Gt, GtEq, Lt, LtEq, Multiply, Or, Plus};
    match expr {
        Expr::BinaryExpr(BinaryExpr { op: op @ (Plus | Multiply | And | Or), .. }) => {
            let operands = sorted(split_binary_owned(expr, op));
            operands.into_iter().reduce(|left, right| binary_expr(left, op, right)).unwrap_or_default()
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op.swap() {
            Some(swapped) if rank(&left) > rank(&right) => binary_expr(*right, swapped, *left),
            _ => binary_expr(*left, op, *right),
        },
        Expr::Not(operand) => match *operand {
            Expr::BinaryExpr(BinaryExpr { left, op: op @ (Lt | LtEq | Gt | GtEq), right }) => {
                binary_expr(*left, op.negate().unwrap_or(op), *right)
            }
            other => !other,
        },
        Expr::InList(test) => test.expr.in_list(sorted(test.list), test.negated),
        Expr::ScalarFunction(ScalarFunction { func, args }) if COMMUTATIVE.contains(&func.name()) => {
            let operands = args.into_iter().flat_map(|argument| match argument {
                Expr::ScalarFunction(inner) if inner.name() == func.name() => inner.args,
                other => vec![other],
            });
            func.call(sorted(operands.collect()))
        }
        other => other,
    }
}

fn sorted(mut operands: Vec<Expr>) -> Vec<Expr> {
    operands.sort_by_cached_key(rank);
    operands
}

/// Any order will do, so long as it is always the same.
fn rank(expr: &Expr) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(expr)
}
