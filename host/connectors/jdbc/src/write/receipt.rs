//! What a task gives back.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, SchemaRef};
use futures::{StreamExt, stream};
use stepwell_connector::nodes::Batches;
use stepwell_connector::rows::batch_of;

pub static RECEIPTS: LazyLock<SchemaRef> = LazyLock::new(|| {
    Arc::new(Schema::new(["attempt", "rows"].map(|name| Field::new(name, DataType::Int64, false)).to_vec()))
});

/// Says that one attempt at a task ran to its end.
pub struct Receipt {
    pub attempt: i64,
    pub rows: u64,
}

impl Receipt {
    /// The output of a task, whose `work` gives the number of rows that it wrote.
    pub fn after<F>(work: impl FnOnce(i64) -> F) -> Batches
    where
        F: Future<Output = datafusion::common::Result<u64>> + Send + 'static,
    {
        let attempt = (uuid::Uuid::new_v4().as_u64_pair().1 & (u64::MAX >> 2)) as i64;
        let work = work(attempt);
        let receipt = async move {
            let columns =
                [attempt, work.await? as i64].map(|number| Arc::new(Int64Array::from(vec![number])) as ArrayRef);
            Ok(batch_of(&RECEIPTS, columns.to_vec(), 1)?)
        };
        stream::once(receipt).boxed()
    }

    /// Those of the attempts that had rows.
    pub fn all(batches: &[RecordBatch]) -> Vec<Self> {
        let mut receipts = Vec::new();
        for batch in batches {
            let [attempts, counts] = [0, 1].map(|column| batch.column(column).as_primitive::<Int64Type>().values());
            let pairs = attempts.iter().zip(counts.iter()).filter(|(_, rows)| **rows > 0);
            receipts.extend(pairs.map(|(attempt, rows)| Self { attempt: *attempt, rows: *rows as u64 }));
        }
        receipts
    }

    pub fn total(receipts: &[Self]) -> u64 {
        receipts.iter().map(|receipt| receipt.rows).sum()
    }
}
