//! Drops the rows that a hash join would find no match for, before other operators have worked on them.
//!
//! ```text
//!            join
//!           /    \
//!     NoteKeys   KeepKeys
//!        |         |
//!  the side that  other joins, shuffles and groupings
//!  is read first   |
//!                KeepKeys, as near to the source as the key can be followed
//! ```
//!
//! The join still runs, so a filter may keep too many rows, and it never waits for the keys. A task on a cluster that
//! reads only a part of the first side filters nothing.

mod keys;
mod steps;

use std::sync::Arc;

use datafusion::common::{JoinSide, JoinType, NullEquality, Result};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::build_join_schema;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning, replace_children_if_necessary};

use self::keys::JoinKeys;
use self::steps::{KeepKeys, NoteKeys};
use super::bounded::column_of;
use super::{Plan, TransformExec};

pub(super) fn replacement(node: &Plan) -> Result<Option<Plan>> {
    let Some(join) = node.downcast_ref::<HashJoinExec>().filter(|join| ignores_unmatched_right_rows(join)) else {
        return Ok(None);
    };
    let (mut left, mut right) = (join.left().clone(), join.right().clone());
    for (left_key, right_key) in join.on() {
        let (Some(left_column), Some(right_column)) = (column_of(left_key), column_of(right_key)) else { continue };
        let key_type = left_key.data_type(&left.schema())?;
        if !JoinKeys::can_hold(&key_type) || key_type != right_key.data_type(&right.schema())? {
            continue;
        }
        let keys = Arc::new(JoinKeys::new(left.output_partitioning().partition_count()));
        left = NoteKeys::above(left, left_column, &keys);
        right = filtered_within(&right, right_column, &keys)?.unwrap_or(right);
        // This one also holds back the joins below it, which would start before the keys are known.
        right = KeepKeys::above(right, right_column, &keys);
    }
    replace_children_if_necessary(node.clone(), vec![left, right]).map(Some)
}

fn ignores_unmatched_right_rows(join: &HashJoinExec) -> bool {
    use JoinType::{Inner, Left, LeftAnti, LeftSemi, RightSemi};
    matches!(join.join_type(), Inner | Left | LeftSemi | LeftAnti | RightSemi)
        && join.null_equality() == NullEquality::NullEqualsNothing
        && !join.null_aware
}

/// `plan` with a filter below the last costly operator that `column` can be followed through, if there is one.
fn filtered_within(plan: &Plan, column: usize, keys: &Arc<JoinKeys>) -> Result<Option<Plan>> {
    let Some(origin) = origin_of(plan, column) else { return Ok(None) };
    let mut inputs: Vec<Plan> = plan.children().into_iter().cloned().collect();
    let input = &mut inputs[origin.input];
    *input = match filtered_within(input, origin.column, keys)? {
        Some(filtered) => filtered,
        None if is_costly(plan) => KeepKeys::above(input.clone(), origin.column, keys),
        None => return Ok(None),
    };
    replace_children_if_necessary(plan.clone(), inputs).map(Some)
}

/// Whether it is better to filter below `plan` than above it. Fewer keys noted make another join's filter stricter.
fn is_costly(plan: &Plan) -> bool {
    let is_cheap = plan.is::<ProjectionExec>() || plan.is::<FilterExec>();
    !is_cheap && TransformExec::find::<KeepKeys>(plan.as_ref()).is_none()
}

/// A column of one of an operator's inputs.
struct Origin {
    input: usize,
    column: usize,
}

/// Where `column` comes from, if dropping rows by its value there leaves the operator's other rows as they are. That is
/// not so below a limit, or below an expression such as `rand`, whose value depends on the rows before.
fn origin_of(plan: &Plan, column: usize) -> Option<Origin> {
    if plan.fetch().is_some() {
        return None;
    }
    if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        return origin_in_join(join, column);
    }
    let column = if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        let is_steady = !projection.expr().iter().any(|output| is_volatile(&output.expr));
        column_of(&projection.expr().get(column)?.expr).filter(|_| is_steady)?
    } else if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        let source = filter.projection().as_ref().map_or(Some(&column), |kept| kept.get(column));
        *source.filter(|_| !is_volatile(filter.predicate()))?
    } else if let Some(grouping) = plan.downcast_ref::<AggregateExec>() {
        origin_in_grouping(grouping, column)?
    } else if let Some(shuffle) = plan.downcast_ref::<RepartitionExec>() {
        matches!(shuffle.partitioning(), Partitioning::Hash(..)).then_some(column)?
    } else {
        let is_ours = TransformExec::find::<NoteKeys>(plan.as_ref()).is_some()
            || TransformExec::find::<KeepKeys>(plan.as_ref()).is_some();
        (is_ours || plan.is::<CoalescePartitionsExec>()).then_some(column)?
    };
    Some(Origin { input: 0, column })
}

/// Only whole groups may go.
fn origin_in_grouping(grouping: &AggregateExec, column: usize) -> Option<usize> {
    let by = grouping.group_expr();
    let mut inputs = by.input_exprs();
    inputs.extend(grouping.aggr_expr().iter().flat_map(|aggregate| aggregate.expressions()));
    inputs.extend(grouping.filter_expr().iter().flatten().cloned());
    if !by.is_single() || grouping.limit_options().is_some() || inputs.iter().any(is_volatile) {
        return None;
    }
    column_of(&by.expr().get(column)?.0)
}

fn origin_in_join(join: &HashJoinExec, column: usize) -> Option<Origin> {
    use JoinType::{Inner, Left, LeftAnti, LeftSemi, Right, RightAnti, RightSemi};
    let keys = join.on().iter().flat_map(|(left, right)| [left, right]);
    if join.null_aware || keys.chain(join.filter().map(|filter| filter.expression())).any(is_volatile) {
        return None;
    }
    let (_, sources) = build_join_schema(&join.left().schema(), &join.right().schema(), join.join_type());
    let column = join.projection.as_ref().map_or(Some(&column), |kept| kept.get(column))?;
    let source = sources.get(*column)?;
    // Rows that go from the optional side of an outer join would come back as nulls.
    let input = match (source.side, join.join_type()) {
        (JoinSide::Left, Inner | Left | LeftSemi | LeftAnti) => 0,
        (JoinSide::Right, Inner | Right | RightSemi | RightAnti) => 1,
        _ => return None,
    };
    Some(Origin { input, column: source.index })
}
