//! Arrow's columns to and from values, for the formats that go by rows.

pub mod build;
pub mod cell;
pub mod json;

use std::sync::Arc;

use arrow::array::{Array, RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;
use stepwell_error::Result;

/// A batch that knows its row count even with no columns.
pub fn batch_of(schema: &SchemaRef, columns: Vec<Arc<dyn Array>>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}
