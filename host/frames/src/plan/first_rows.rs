//! For `WHERE row_number() OVER (PARTITION BY key ORDER BY ...) = 1`, the usual way to keep each key's latest row.
//!
//! Before the window's sort, this drops each row that another of its key comes before. The window and the filter still
//! run, so it may let go of what it holds whenever memory is short, and never needs to spill.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::{Result, ScalarValue};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Literal};
use datafusion::physical_expr::{PhysicalExprRef, PhysicalSortExpr, split_conjunction};
use datafusion::physical_plan::aggregates::group_values::GroupValues;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::windows::BoundedWindowAggExec;
use futures::{StreamExt, TryStreamExt, stream};

use super::bounded::{column_of, evaluate};
use super::group_keys::new_group_keys;
use super::keyed_rows::{BATCH_ROWS, KeyedRows, Place, pieces};
use super::window::ranking_name;
use super::{Batches, Plan, Transform, TransformExec};

/// Rows that have lost are freed once there are this many more of them than of keys.
const SPARE_ROWS: usize = 1 << 16;

pub(super) fn replacement(node: &Plan) -> Result<Option<Plan>> {
    let Some(filter) = node.downcast_ref::<FilterExec>() else { return Ok(None) };
    for column in split_conjunction(filter.predicate()).into_iter().filter_map(column_that_must_be_one) {
        if let Some(input) = with_only_first_rows(filter.input(), column)? {
            return replace_children_if_necessary(node.clone(), vec![input]).map(Some);
        }
    }
    Ok(None)
}

/// The column that `expression` is, perhaps as another type of integer.
fn integer_column(expression: &PhysicalExprRef) -> Option<usize> {
    match expression.downcast_ref::<CastExpr>() {
        Some(cast) if cast.cast_type().is_integer() => integer_column(cast.expr()),
        _ => column_of(expression),
    }
}

fn column_that_must_be_one(condition: &PhysicalExprRef) -> Option<usize> {
    let comparison = condition.downcast_ref::<BinaryExpr>()?;
    let bound = match comparison.right().downcast_ref::<Literal>()?.value() {
        ScalarValue::Int32(Some(bound)) => i128::from(*bound),
        ScalarValue::Int64(Some(bound)) => i128::from(*bound),
        ScalarValue::UInt64(Some(bound)) => i128::from(*bound),
        _ => return None,
    };
    let allows_only_one = matches!((comparison.op(), bound), (Operator::Eq | Operator::LtEq, 1) | (Operator::Lt, 2));
    integer_column(comparison.left()).filter(|_| allows_only_one)
}

/// `plan` with our step in it, if its `column` is the row number of a window that computes nothing else.
fn with_only_first_rows(plan: &Plan, column: usize) -> Result<Option<Plan>> {
    let new_input = if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        let source = projection.expr().get(column).and_then(|output| integer_column(&output.expr));
        source.map(|source| with_only_first_rows(projection.input(), source)).transpose()?.flatten()
    } else if let Some(window) = plan.downcast_ref::<BoundedWindowAggExec>() {
        below_sort(window, column)?
    } else {
        None
    };
    new_input.map(|input| replace_children_if_necessary(plan.clone(), vec![input])).transpose()
}

fn below_sort(window: &BoundedWindowAggExec, column: usize) -> Result<Option<Plan>> {
    let ([function], Some(sort)) = (window.window_expr(), window.input().downcast_ref::<SortExec>()) else {
        return Ok(None);
    };
    let (keys, order, schema) = (function.partition_by().to_vec(), function.order_by().to_vec(), sort.input().schema());
    let is_row_number = column == schema.fields().len() && ranking_name(function.as_ref()) == Some("row_number");
    if !is_row_number || sort.fetch().is_some() || keys.is_empty() || order.is_empty() {
        return Ok(None);
    }
    let step = Arc::new(FirstRows { keys, order, schema });
    if Leaders::new(&step).is_err() {
        return Ok(None);
    }
    let thinned = TransformExec::in_place_of(sort.input(), step, sort.input().clone());
    let sort = SortExec::new(sort.expr().clone(), thinned).with_preserve_partitioning(sort.preserve_partitioning());
    Ok(Some(Arc::new(sort)))
}

struct FirstRows {
    keys: Vec<PhysicalExprRef>,
    order: Vec<PhysicalSortExpr>,
    schema: SchemaRef,
}

impl fmt::Debug for FirstRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FirstRows: by=[{}]", Vec::from_iter(self.keys.iter().map(ToString::to_string)).join(", "))
    }
}

impl Transform for FirstRows {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Batches {
        let size = context.session_config().batch_size();
        let reservation = MemoryConsumer::new("first rows").with_can_spill(true).register(context.memory_pool());
        let rounds = stream::try_unfold(Some((self, input, reservation)), move |state| async move {
            let Some((step, mut input, reservation)) = state else { return Result::<_>::Ok(None) };
            let mut leaders = Leaders::new(&step)?;
            let has_more = leaders.fill(&step, &mut input, &reservation).await?;
            let output = stream::iter(leaders.rows.gather(leaders.places, size));
            Ok(Some((output, has_more.then_some((step, input, reservation)))))
        });
        rounds.try_flatten().boxed()
    }
}

/// The row that comes first so far, for each key.
struct Leaders {
    keys: Box<dyn GroupValues>,
    rows: KeyedRows,
    /// By the key's number.
    places: Vec<Place>,
}

impl Leaders {
    fn new(step: &FirstRows) -> Result<Self> {
        let field = |key: &PhysicalExprRef| Ok(Field::new("key", key.data_type(&step.schema)?, true));
        let key_schema = Schema::new(step.keys.iter().map(field).collect::<Result<Vec<_>>>()?);
        let keys = new_group_keys(Arc::new(key_schema))?;
        Ok(Self { keys, rows: KeyedRows::new(&step.order, &step.schema)?, places: Vec::new() })
    }

    /// Reads until memory is short, which gives true, or to the end.
    async fn fill(
        &mut self,
        step: &FirstRows,
        input: &mut SendableRecordBatchStream,
        reservation: &MemoryReservation,
    ) -> Result<bool> {
        while let Some(batch) = input.try_next().await? {
            pieces(&batch).try_for_each(|piece| self.add(step, &piece))?;
            if self.rows.rows > 2 * self.places.len() + SPARE_ROWS {
                self.drop_losers(step)?;
            }
            // Dropping the losers copies the leaders.
            if self.rows.is_full() || reservation.try_resize(self.keys.size() + self.rows.bytes * 3 / 2).is_err() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn add(&mut self, step: &FirstRows, batch: &RecordBatch) -> Result<()> {
        let mut row_keys = Vec::new();
        self.keys.intern(&evaluate(&step.keys, batch)?, &mut row_keys)?;
        // The last place stands for none, since `is_full` keeps it free.
        self.places.resize(self.keys.len(), Place::MAX);
        for (place, key) in (self.rows.push(batch)?..).zip(row_keys) {
            let leader = &mut self.places[key];
            if *leader == Place::MAX || self.rows.key(place) < self.rows.key(*leader) {
                *leader = place;
            }
        }
        Ok(())
    }

    fn drop_losers(&mut self, step: &FirstRows) -> Result<()> {
        let old = std::mem::replace(&mut self.rows, KeyedRows::new(&step.order, &step.schema)?);
        for batch in old.gather(std::mem::take(&mut self.places), BATCH_ROWS) {
            self.rows.push(&batch?)?;
        }
        self.places = self.rows.places().collect();
        Ok(())
    }
}
