//! A lambda's body as a list of shallow expressions, since protobuf readers refuse messages nested a hundred deep.
//!
//! A placeholder, which a closed body never has of its own, stands for the earlier piece with its number.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr::Placeholder;

const LEVELS_IN_A_PIECE: usize = 8;

/// The outermost piece comes last.
pub fn cut(body: Expr) -> Result<Vec<Expr>> {
    let mut pieces = Vec::new();
    cut_at(body, 0, &mut pieces)?;
    Ok(pieces)
}

fn cut_at(expr: Expr, depth: usize, pieces: &mut Vec<Expr>) -> Result<Expr> {
    let expr = expr.map_children(|child| cut_at(child, depth + 1, pieces).map(Transformed::yes))?.data;
    if !depth.is_multiple_of(LEVELS_IN_A_PIECE) {
        return Ok(expr);
    }
    let number = pieces.len();
    pieces.push(expr);
    Ok(Expr::Placeholder(Placeholder::new_with_field(number.to_string(), None)))
}

pub fn join(pieces: Vec<Expr>) -> Result<Expr> {
    let missing = || internal_datafusion_err!("a piece of a lambda is missing");
    let mut joined: Vec<Option<Expr>> = Vec::new();
    for piece in pieces {
        let whole = piece.transform_up(|node| {
            let Expr::Placeholder(Placeholder { id, .. }) = &node else { return Ok(Transformed::no(node)) };
            let earlier = id.parse::<usize>().ok().and_then(|number| joined.get_mut(number)?.take());
            earlier.map(Transformed::yes).ok_or_else(missing)
        })?;
        joined.push(Some(whole.data));
    }
    joined.pop().flatten().ok_or_else(missing)
}
