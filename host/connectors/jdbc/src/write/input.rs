//! The rows that a task is given.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use futures::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use stepwell_connector::rows::batch_of;
use stepwell_error::{Context, Error, Result};
use stepwell_spark_core::types::conform;

use crate::session::Rows;

/// Gives `input`, in the types of `schema`, to `write`, which gives the number of rows.
///
/// `write` begins with the first row, so that no connection is left idle while a sort or a join runs. A failure of the
/// input comes back as it was, since the engine looks at it to decide whether to try again.
pub async fn consume<F: Future<Output = Result<u64>>>(
    mut input: SendableRecordBatchStream,
    schema: SchemaRef,
    target: String,
    write: impl FnOnce(Rows) -> F,
) -> datafusion::common::Result<u64> {
    let first = loop {
        match input.try_next().await? {
            None => return Ok(0),
            Some(batch) if batch.num_rows() > 0 => break batch,
            Some(_) => {}
        }
    };
    let fields = schema.fields().iter().map(|field| field.as_ref().clone().with_nullable(true));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let input_failure = Arc::new(Mutex::new(None));
    let noted = input_failure.clone();
    let rows = stream::iter([Ok(first)]).chain(input).map(move |batch| match batch {
        Ok(batch) => conformed(&batch, &schema),
        Err(failure) => {
            *noted.lock() = Some(failure);
            Err(Error::new("the input failed"))
        }
    });
    let outcome = write(rows.boxed()).await;
    let input_failure = input_failure.lock().take();
    match input_failure {
        Some(failure) => Err(failure),
        None => Ok(outcome.cannot("write", target)?),
    }
}

fn conformed(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().zip(schema.fields());
    let columns: Result<Vec<_>, _> = columns.map(|(array, field)| conform(array, field.data_type())).collect();
    batch_of(schema, columns?, batch.num_rows())
}
