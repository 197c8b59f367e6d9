//! Finds the streams in a plan, and refuses the work that would have to remember earlier batches.

use std::any::Any;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan, TableScan, WindowFrame};
use stepwell_error::bail;

use super::source::{Stream, StreamTable};
use crate::cache::Cache;
use crate::plan::{Arranged, Finish};
use crate::{Error, Frame, Kind, Result};

fn needs_state(work: &str) -> Error {
    let advice =
        "do it on each batch with foreachBatch in a script, and keep the result up to date with Delta's upsert";
    Error::of(Kind::Unsupported, format!("{work} is not supported on a stream, which keeps no state; {advice}"))
}

pub(super) fn needs_query(work: &str) -> Error {
    let advice = "start a query with DataConnectorSteps.writeDataFrame, or with writeStream in a script";
    Error::new(format!("the frame is a stream, so {work} would never end; {advice}"))
}

impl Frame {
    pub fn is_streaming(&self) -> bool {
        // Only a stream can be refused.
        self.streams().map_or_else(|error| error.kind() == Kind::Unsupported, |streams| !streams.is_empty())
    }

    /// Each once, in the order of the plan.
    pub(super) fn streams(&self) -> Result<Vec<Arc<Stream>>> {
        let mut streams = Vec::new();
        if self.session.shared.streams.is_in_use() {
            find_streams(&self.relation().plan()?, &mut streams)?;
        }
        Ok(streams)
    }

    /// This frame, unless it is a stream that one batch at a time cannot compute.
    pub(crate) fn stateless(self) -> Result<Self> {
        self.streams().map(|_| self)
    }

    pub(crate) fn refuse_across_batches(&self, work: &str) -> Result<()> {
        if self.is_streaming() { Err(needs_state(work)) } else { Ok(()) }
    }

    pub(crate) fn refuse_stream(&self, work: &str) -> Result<()> {
        if self.is_streaming() { Err(needs_query(work)) } else { Ok(()) }
    }
}

pub(super) fn table_as<T: Any>(table: &Arc<dyn TableProvider>) -> Option<&T> {
    (table.as_ref() as &dyn Any).downcast_ref()
}

pub(super) fn is_stream(plan: &LogicalPlan) -> Result<bool> {
    find_streams(plan, &mut Vec::new())
}

/// Adds the plan's streams to `found`, and tells whether it has any.
fn find_streams(plan: &LogicalPlan, found: &mut Vec<Arc<Stream>>) -> Result<bool> {
    plan.apply_subqueries(|subquery| match is_stream(subquery)? {
        true => Err(needs_state("a subquery").into()),
        false => Ok(TreeNodeRecursion::Continue),
    })?;
    if let LogicalPlan::TableScan(scan) = plan {
        return find_in_table(scan, found);
    }
    let inputs: Vec<bool> = plan.inputs().into_iter().map(|input| find_streams(input, found)).collect::<Result<_>>()?;
    if !inputs.contains(&true) {
        return Ok(false);
    }
    let work = match (plan, &inputs[..]) {
        (LogicalPlan::Aggregate(_) | LogicalPlan::Distinct(_), _) => {
            "an aggregation or deduplication (GROUP BY, DISTINCT, UNION, INTERSECT, EXCEPT)"
        }
        (LogicalPlan::Window(window), _) if !window.window_expr.iter().all(is_row_position) => {
            "a window function or an offset"
        }
        (LogicalPlan::Sort(_), _) => "sorting",
        (LogicalPlan::Limit(_), _) => "a limit (also that of show, take or --print)",
        (LogicalPlan::Union(_), _) if inputs.contains(&false) => {
            bail!(Unsupported: "a union of a stream and a static frame is not supported: each batch would repeat its rows")
        }
        (LogicalPlan::Join(_), [true, true]) => "a join with another stream",
        (LogicalPlan::Join(join), [is_left, _]) if !goes_row_by_row(join.join_type, *is_left) => {
            "a join that depends on which static rows have a match (an outer, semi or anti join from the static side)"
        }
        _ => return Ok(true),
    };
    Err(needs_state(work))
}

fn find_in_table(scan: &TableScan, found: &mut Vec<Arc<Stream>>) -> Result<bool> {
    let table = source_as_provider(&scan.source)?;
    if let Some(StreamTable(stream)) = table_as(&table) {
        if !found.iter().any(|known| Arc::ptr_eq(known, stream)) {
            found.push(stream.clone());
        }
        return Ok(true);
    }
    if let Some(cache) = table_as::<Cache>(&table) {
        return find_streams(&cache.plan, found);
    }
    let Some(arranged) = table_as::<Arranged>(&table) else { return Ok(false) };
    let has_stream = find_streams(&arranged.input, found)?;
    if has_stream && matches!(arranged.finish, Finish::Kernel(_)) && !arranged.arrangement.keys.is_empty() {
        return Err(needs_state("a function of groups of rows"));
    }
    Ok(has_stream)
}

/// Whether each row of the stream gives its part of the result alone.
fn goes_row_by_row(kind: JoinType, is_left: bool) -> bool {
    match kind {
        JoinType::Inner => true,
        JoinType::Left | JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark => is_left,
        JoinType::Right | JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark => !is_left,
        JoinType::Full => false,
    }
}

/// The numbering behind `monotonically_increasing_id`. A query's own `row_number` always has an order.
fn is_row_position(expr: &Expr) -> bool {
    match expr {
        Expr::Alias(alias) => is_row_position(&alias.expr),
        Expr::WindowFunction(call) => {
            call.fun.name() == "row_number"
                && call.params.partition_by.is_empty()
                && call.params.order_by.is_empty()
                && call.params.window_frame == WindowFrame::new(Some(true))
        }
        _ => false,
    }
}
