//! Groups rows within the memory limit, whether the groups are many or one of them is huge.
//!
//! ```text
//! rows -> partial step -> a state a group -> shuffle by key -> final step -> results
//!                                                                 |   ^
//!                                              memory is full:    v   |  one at a time
//!                                                        32 files, by the keys' hash
//! ```
//!
//! DataFusion spills a grouping by sorting it, and merges batches of thousands of states however large those are. It
//! cannot spill a single group at all. Here states are dealt into files, each of which is a smaller input of the same
//! kind. When a file has only one group left, the aggregates that keep its values spill those themselves.

mod last;
mod overflow;
mod partial;
mod table;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch};
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_plan::aggregates::{
    AggregateExec, AggregateInputMode, AggregateMode, AggregateOutputMode, aggregate_expressions,
};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::StreamExt;
use stepwell_spark::has_growing_state;

use super::bounded::evaluate;
use super::group_keys::is_one_integer;
use super::{Batches, Plan, Transform, TransformExec};

pub(super) fn replacement(node: &Plan) -> Result<Option<Plan>> {
    let Some(step) = node.downcast_ref::<AggregateExec>() else { return Ok(None) };
    let by = step.group_expr();
    // DataFusion needs little memory for a limit or for sorted rows.
    if step.limit_options().is_some() || node.output_ordering().is_some() || !by.is_single() {
        return Ok(None);
    }
    let states_grow = step.aggr_expr().iter().any(|function| has_growing_state(function.fun(), function.is_distinct()));
    let must_hold_all_groups = !by.is_empty() && step.mode().output_mode() == AggregateOutputMode::Final;
    let has_faster_table = is_one_integer(&*by.group_schema(&step.input().schema())?);
    if !(states_grow || must_hold_all_groups || has_faster_table) || *step.mode() == AggregateMode::PartialReduce {
        return Ok(None);
    }
    Ok(Some(TransformExec::in_place_of(node, Arc::new(Grouping::of(step)?), step.input().clone())))
}

struct Grouping {
    mode: AggregateMode,
    /// Over rows. Among states, the keys are the first columns.
    keys: Vec<PhysicalExprRef>,
    key_schema: SchemaRef,
    aggregates: Vec<Aggregate>,
    state_schema: SchemaRef,
    schema: SchemaRef,
}

struct Aggregate {
    function: Arc<AggregateFunctionExpr>,
    arguments: Vec<PhysicalExprRef>,
    filter: Option<PhysicalExprRef>,
    state_columns: Range<usize>,
}

impl Aggregate {
    /// The arguments and the result of `FILTER`.
    fn inputs(&self, rows: &RecordBatch) -> Result<(Vec<ArrayRef>, Option<BooleanArray>)> {
        let filter = evaluate(self.filter.as_slice(), rows)?.pop();
        Ok((evaluate(&self.arguments, rows)?, filter.map(|filter| filter.as_boolean().clone())))
    }
}

impl Grouping {
    fn of(step: &AggregateExec) -> Result<Self> {
        let key_schema = step.group_expr().group_schema(&step.input().schema())?;
        let mut state_fields = key_schema.fields().to_vec();
        let arguments = aggregate_expressions(step.aggr_expr(), &AggregateMode::Partial, 0)?;
        let mut aggregates = Vec::new();
        for ((function, arguments), filter) in step.aggr_expr().iter().zip(arguments).zip(step.filter_expr()) {
            let start = state_fields.len();
            state_fields.extend(function.state_fields()?);
            let state_columns = start..state_fields.len();
            aggregates.push(Aggregate { function: function.clone(), arguments, filter: filter.clone(), state_columns });
        }
        let state_fields = state_fields.iter().map(|field| field.as_ref().clone().with_nullable(true));
        Ok(Self {
            mode: *step.mode(),
            keys: step.group_expr().input_exprs(),
            key_schema,
            aggregates,
            state_schema: Arc::new(Schema::new(state_fields.collect::<Vec<_>>())),
            schema: step.schema(),
        })
    }

    fn takes_rows(&self) -> bool {
        self.mode.input_mode() == AggregateInputMode::Raw
    }
}

impl fmt::Debug for Grouping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keys: Vec<_> = self.keys.iter().map(ToString::to_string).collect();
        let aggregates: Vec<_> = self.aggregates.iter().map(|aggregate| aggregate.function.name()).collect();
        write!(f, "Grouping: mode={:?}, by=[{}], aggregates=[{}]", self.mode, keys.join(", "), aggregates.join(", "))
    }
}

impl Transform for Grouping {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Batches {
        match self.mode.output_mode() {
            AggregateOutputMode::Partial => partial::run(self, input.boxed(), &context),
            AggregateOutputMode::Final => last::run(self, input.boxed(), context),
        }
    }
}
