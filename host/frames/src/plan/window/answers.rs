//! Computes window functions for runs that are complete, and sets the answers beside the rows.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, NullArray, RecordBatch, UInt32Array, UInt64Array};
use arrow::compute::{concat, concat_batches, take};
use arrow::datatypes::{Field, Schema};
use datafusion::common::{DataFusionError, Result, resources_datafusion_err};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::logical_expr::EmitTo;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::window::StandardWindowExpr;
use datafusion::physical_plan::WindowExpr;
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use futures::{StreamExt, TryStreamExt, stream};
use stepwell_spark::spill_group;

use super::frames::Partitions;
use super::held::LongRun;
use super::running::RunningTotals;
use super::runs::{ranges, run_ends};
use super::{Reach, Windows, aggregate_of, moving, ranks, streaming};
use crate::convert::{batch_of, compact, slices};
use crate::plan::Batches;
use crate::plan::bounded::{BATCH_BYTES, evaluate, groups_accumulator};
use crate::plan::replay::replay;

enum Answer {
    ForEachRun(ArrayRef),
    ForEachRow(ArrayRef),
}

/// The aggregate, if `function` is one over all of each partition.
fn whole_aggregate(function: &dyn WindowExpr) -> Option<Arc<AggregateFunctionExpr>> {
    let frame = function.get_window_frame();
    let is_whole = frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded();
    aggregate_of(function).filter(|_| is_whole).cloned().map(Arc::new)
}

/// The output for a batch of whole runs.
pub(super) fn answer_batch(windows: Arc<Windows>, batch: RecordBatch, totals: &mut RunningTotals) -> Result<Batches> {
    if batch.num_rows() == 0 {
        return Ok(stream::empty().boxed());
    }
    let ends = run_ends(&evaluate(&windows.keys, &batch)?, batch.num_rows())?;
    let mut row_runs: Vec<usize> = Vec::with_capacity(batch.num_rows());
    ends.iter().enumerate().for_each(|(run, &end)| row_runs.resize(end, run));
    let answers: Vec<Answer> = if windows.reach == Reach::Tie {
        totals.advance(&windows, &batch, &ends)?.into_iter().map(Answer::ForEachRun).collect()
    } else {
        let answers = windows.functions.iter().map(|it| answer_partitions(it.as_ref(), &batch, &ends, &row_runs));
        answers.collect::<Result<_>>()?
    };
    let row_runs = row_runs.into_iter().map(|run| run as u32).collect();
    Ok(beside_rows(windows, stream::iter([Ok(batch)]).boxed(), answers, Some(row_runs)))
}

fn answer_partitions(
    function: &dyn WindowExpr,
    batch: &RecordBatch,
    ends: &[usize],
    row_partitions: &[usize],
) -> Result<Answer> {
    if let Some(aggregate) = whole_aggregate(function) {
        let mut accumulator = groups_accumulator(&aggregate)?;
        accumulator.update_batch(&function.evaluate_args(batch)?, row_partitions, None, ends.len())?;
        return Ok(Answer::ForEachRun(accumulator.evaluate(EmitTo::All)?));
    }
    answer_each_row(&Partitions { function, batch, ends }).map(Answer::ForEachRow)
}

fn answer_each_row(partitions: &Partitions<'_>) -> Result<ArrayRef> {
    for together in [ranks::evaluate, moving::evaluate] {
        if let Some(answers) = together(partitions)? {
            return Ok(answers);
        }
    }
    let Partitions { function, batch, ends } = partitions;
    let parts = ranges(ends).map(|rows| function.evaluate(&batch.slice(rows.start, rows.len())));
    let parts = parts.collect::<Result<Vec<_>>>()?;
    Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>())?)
}

/// The output for one long run.
pub(super) async fn answer_held(
    windows: Arc<Windows>,
    rows: LongRun,
    totals: &mut RunningTotals,
    context: Arc<TaskContext>,
) -> Result<Batches> {
    let kept = MemoryConsumer::new("a window's answers").register(context.memory_pool());
    let answers = match windows.reach {
        Reach::Tie => answer_tie(&windows, &rows, totals).await,
        _ => answer_long_partition(&windows, &rows, &kept, &context).await,
    };
    let output = match (answers, &windows.replaced) {
        (Err(DataFusionError::ResourcesExhausted(_)), Some(node)) => {
            kept.free();
            let input = replay(node.children()[0], rows.read()?);
            streaming(node, &windows.functions, &input)?.execute(0, context)?.boxed()
        }
        (answers, _) => beside_rows(windows.clone(), rows.read()?, answers?, None),
    };
    // The memory stays reserved until the output is dropped.
    let reserved = (rows, kept);
    let keeping_memory = output.inspect(move |_| {
        let _reserved = &reserved;
    });
    Ok(keeping_memory.boxed())
}

async fn answer_tie(windows: &Windows, rows: &LongRun, totals: &mut RunningTotals) -> Result<Vec<Answer>> {
    let (mut batches, mut so_far) = (rows.read()?, Vec::new());
    while let Some(batch) = batches.try_next().await? {
        so_far = totals.advance(windows, &batch, &[batch.num_rows()])?;
    }
    Ok(so_far.into_iter().map(Answer::ForEachRun).collect())
}

async fn answer_long_partition(
    windows: &Windows,
    rows: &LongRun,
    kept: &MemoryReservation,
    context: &TaskContext,
) -> Result<Vec<Answer>> {
    let mut answers = Vec::new();
    for function in &windows.functions {
        let answer = match whole_aggregate(function.as_ref()) {
            Some(aggregate) => Answer::ForEachRun(aggregate_all(function, &aggregate, rows, context).await?),
            None if windows.replaced.is_some() && function.field()?.data_type().is_nested() => {
                return Err(resources_datafusion_err!("the arrays of a whole partition may take any memory"));
            }
            None => Answer::ForEachRow(evaluate_in_memory(function, rows, kept.new_empty()).await?),
        };
        let (Answer::ForEachRun(values) | Answer::ForEachRow(values)) = &answer;
        kept.grow(values.get_array_memory_size());
        answers.push(answer);
    }
    Ok(answers)
}

async fn aggregate_all(
    function: &Arc<dyn WindowExpr>,
    aggregate: &Arc<AggregateFunctionExpr>,
    rows: &LongRun,
    context: &TaskContext,
) -> Result<ArrayRef> {
    let reservation = MemoryConsumer::new("a window's aggregate").with_can_spill(true).register(context.memory_pool());
    let (mut accumulator, mut batches) = (groups_accumulator(aggregate)?, rows.read()?);
    while let Some(batch) = batches.try_next().await? {
        accumulator.update_batch(&function.evaluate_args(&batch)?, &vec![0; batch.num_rows()], None, 1)?;
        if reservation.try_resize(accumulator.size()).is_err() {
            spill_group(accumulator.as_mut(), &context.runtime_env())?;
            reservation.resize(accumulator.size());
        }
    }
    accumulator.evaluate(EmitTo::All)
}

/// Loads only the columns that `function` uses.
async fn evaluate_in_memory(
    function: &Arc<dyn WindowExpr>,
    rows: &LongRun,
    reservation: MemoryReservation,
) -> Result<ArrayRef> {
    let too_large =
        |_| resources_datafusion_err!("a window function needs all {} rows of a partition at once", rows.rows);
    reservation.try_grow(rows.rows * working_bytes_a_row(function.as_ref())?).map_err(too_large)?;
    let expressions = function.all_expressions();
    let used = expressions.args.iter().chain(&expressions.order_by_exprs).flat_map(collect_columns);
    let used: Vec<usize> = used.map(|column| column.index()).collect();

    let (mut narrowed, mut batches) = (Vec::new(), rows.read()?);
    while let Some(batch) = batches.try_next().await? {
        let batch = compact(&with_only(&batch, &used)?)?;
        // Joining the batches takes as much again.
        reservation.try_grow(2 * get_record_batch_memory_size(&batch)).map_err(too_large)?;
        narrowed.push(batch);
    }
    let whole = concat_batches(narrowed[0].schema_ref(), &narrowed)?;
    drop(narrowed);
    answer_each_row(&Partitions { function: function.as_ref(), batch: &whole, ends: &[whole.num_rows()] })
}

/// What DataFusion takes to compute `function`. Over a frame, it makes a scalar of each row's answer first.
fn working_bytes_a_row(function: &dyn WindowExpr) -> Result<usize> {
    let uses_frame = match function.as_any().downcast_ref::<StandardWindowExpr>() {
        Some(standard) => standard.get_standard_func_expr().create_evaluator()?.uses_window_frame(),
        None => true,
    };
    Ok(if uses_frame { 96 } else { 24 })
}

/// Makes the other columns void, so that the `used` ones keep their positions.
fn with_only(batch: &RecordBatch, used: &[usize]) -> Result<RecordBatch> {
    let void: ArrayRef = Arc::new(NullArray::new(batch.num_rows()));
    let columns = batch.columns().iter().enumerate();
    let columns: Vec<_> = columns.map(|(at, column)| if used.contains(&at) { column } else { &void }.clone()).collect();
    let fields = batch.schema_ref().fields().iter().zip(&columns);
    let fields: Vec<_> =
        fields.map(|(field, column)| Field::new(field.name(), column.data_type().clone(), true)).collect();
    Ok(batch_of(&Arc::new(Schema::new(fields)), columns, batch.num_rows())?)
}

/// `row_runs` says which run each row is in, unless there is only one.
fn beside_rows(windows: Arc<Windows>, rows: Batches, answers: Vec<Answer>, row_runs: Option<UInt32Array>) -> Batches {
    // Each row gets a copy of its run's answer, which may be a long array.
    let step = (BATCH_BYTES / answers.iter().map(copied_bytes).sum::<usize>().max(1)).max(1);
    let sliced = rows.map_ok(move |batch| stream::iter(slices(batch, step).map(Ok)));
    let mut start = 0;
    let answered = sliced.try_flatten().map(move |batch: Result<RecordBatch>| {
        let batch = batch?;
        let count = batch.num_rows();
        let runs = row_runs.as_ref().map_or_else(|| vec![0; count].into(), |all| all.slice(start, count));
        let mut columns = batch.columns().to_vec();
        for answer in &answers {
            let rows = || UInt64Array::from_iter_values(start as u64..(start + count) as u64);
            columns.push(match answer {
                Answer::ForEachRun(values) => take(values, &runs, None)?,
                // The next operator would count all of the array for each slice of it.
                Answer::ForEachRow(values) => take(values, &rows(), None)?,
            });
        }
        start += count;
        Ok(batch_of(&windows.schema, windows.layout.iter().map(|&at| columns[at].clone()).collect(), count)?)
    });
    answered.boxed()
}

/// About the most memory that `answer` adds to a row.
fn copied_bytes(answer: &Answer) -> usize {
    const ELEMENT_BYTES: usize = 16;
    let Answer::ForEachRun(values) = answer else { return 0 };
    values.as_list_opt::<i32>().and_then(|lists| lists.offsets().lengths().max()).unwrap_or(0) * ELEMENT_BYTES
}
