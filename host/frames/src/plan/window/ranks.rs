//! Ranks, `lag` and `lead`, for many partitions at once.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Scalar, UInt64Array};
use arrow::compute::kernels::zip::zip;
use arrow::compute::{is_not_null, take};
use datafusion::common::{Result, ScalarValue};
use datafusion::physical_expr::expressions::Literal;
use datafusion::physical_expr::window::{StandardWindowExpr, StandardWindowFunctionExpr};
use datafusion::physical_plan::WindowExpr;
use datafusion::physical_plan::windows::WindowUDFExpr;

use super::frames::Partitions;

fn call_of(function: &dyn WindowExpr) -> Option<&WindowUDFExpr> {
    function.as_any().downcast_ref::<StandardWindowExpr>()?.get_standard_func_expr().as_any().downcast_ref()
}

/// The name of a function that is not an aggregate.
pub(in crate::plan) fn ranking_name(function: &dyn WindowExpr) -> Option<&str> {
    call_of(function).map(|call| call.fun().name())
}

/// `None` for a function that is not done here.
pub(super) fn evaluate(partitions: &Partitions<'_>) -> Result<Option<ArrayRef>> {
    let Some(call) = call_of(partitions.function) else { return Ok(None) };
    let counts = |values: Vec<u64>| Some(Arc::new(UInt64Array::from(values)) as ArrayRef);
    let shares = |values: Vec<f64>| Some(Arc::new(Float64Array::from(values)) as ArrayRef);
    Ok(match call.fun().name() {
        "row_number" => counts(partitions.for_each_row(|row, partition| (row - partition.start + 1) as u64)),
        "rank" => {
            let ties = partitions.ties()?;
            counts(partitions.for_each_row(|row, partition| (ties[row].start - partition.start + 1) as u64))
        }
        "dense_rank" => {
            let (ties, mut rank) = (partitions.ties()?, 0);
            counts(partitions.for_each_row(|row, partition| {
                rank = if row == partition.start { 1 } else { rank + u64::from(ties[row].start == row) };
                rank
            }))
        }
        "percent_rank" => {
            let ties = partitions.ties()?;
            shares(partitions.for_each_row(|row, partition| {
                (ties[row].start - partition.start) as f64 / (partition.len() - 1).max(1) as f64
            }))
        }
        "cume_dist" => {
            let ties = partitions.ties()?;
            shares(
                partitions
                    .for_each_row(|row, partition| (ties[row].end - partition.start) as f64 / partition.len() as f64),
            )
        }
        "lag" | "lead" => shifted(partitions, call)?,
        _ => None,
    })
}

fn constant(call: &WindowUDFExpr, index: usize) -> Option<&ScalarValue> {
    call.args().get(index)?.downcast_ref::<Literal>().map(Literal::value)
}

/// How far `lag` or `lead` looks ahead, unless it ignores nulls. The optimiser may have reversed it, and only the rows
/// that it asks for tell either.
fn offset_of(call: &WindowUDFExpr) -> Result<Option<isize>> {
    const MIDDLE: usize = usize::MAX / 4;
    let Some(&ScalarValue::Int64(Some(distance @ 1..=0x7fff_ffff))) = constant(call, 1) else { return Ok(None) };
    let (asked, distance) = (call.create_evaluator()?.get_range(MIDDLE, 2 * MIDDLE)?, distance as usize);
    Ok(if asked.start == MIDDLE - distance {
        Some(-(distance as isize))
    } else if asked.start == MIDDLE && asked.end <= MIDDLE + distance + 1 {
        Some(distance as isize)
    } else {
        None
    })
}

fn shifted(partitions: &Partitions<'_>, call: &WindowUDFExpr) -> Result<Option<ArrayRef>> {
    let (offset, values) = (offset_of(call)?, partitions.function.evaluate_args(partitions.batch)?);
    let (Some(offset), [values]) = (offset, values.as_slice()) else { return Ok(None) };
    let sources = UInt64Array::from(partitions.for_each_row(|row, partition| {
        row.checked_add_signed(offset).filter(|source| partition.contains(source)).map(|source| source as u64)
    }));
    let found = take(values, &sources, None)?;
    Ok(match constant(call, 2) {
        None if call.args().len() < 3 => Some(found),
        Some(default) if default.data_type() == *values.data_type() => {
            Some(zip(&is_not_null(&sources)?, &found, &Scalar::new(default.to_array()?))?)
        }
        _ => None,
    })
}
