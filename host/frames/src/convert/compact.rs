//! Frees a batch from the larger buffers that it was cut from.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt64Array, make_array};
use arrow::compute::take;

use super::batch_of;
use crate::Result;

/// The same rows in little more memory than they need. Worth it before a batch is kept or serialised, since
/// slices and string views hold on to everything that they point into.
pub fn compact(batch: &RecordBatch) -> Result<RecordBatch> {
    let columns = batch.columns().iter().map(compact_array).collect::<Result<_>>()?;
    batch_of(batch.schema_ref(), columns, batch.num_rows())
}

pub(crate) fn compact_array(array: &ArrayRef) -> Result<ArrayRef> {
    let needed = match array.as_string_view_opt() {
        Some(strings) => strings.len() * size_of::<u128>() + strings.total_buffer_bytes_used(),
        None if array.data_type().is_nested() => 0,
        None => array.to_data().get_slice_memory_size()?,
    };
    if array.get_buffer_memory_size() <= needed + needed / 2 {
        return Ok(array.clone());
    }
    let every_row = UInt64Array::from_iter_values(0..array.len() as u64);
    collect_strings(take(array, &every_row, None)?)
}

fn collect_strings(array: ArrayRef) -> Result<ArrayRef> {
    if let Some(strings) = array.as_string_view_opt() {
        return Ok(Arc::new(strings.gc()));
    }
    if !array.data_type().is_nested() {
        return Ok(array);
    }
    let data = array.to_data();
    let children = data.child_data().iter().map(|child| Ok(collect_strings(make_array(child.clone()))?.to_data()));
    let children = children.collect::<Result<_>>()?;
    Ok(make_array(data.into_builder().child_data(children).build()?))
}
