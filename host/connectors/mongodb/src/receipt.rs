//! What one attempt at one partition wrote. Only the attempts whose receipts reach the driver count.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, SchemaRef};
use stepwell_connector::rows::batch_of;
use stepwell_error::{Result, bail};

pub static RECEIPTS: LazyLock<SchemaRef> = LazyLock::new(|| {
    let count = |name| Field::new(name, DataType::Int64, false);
    Arc::new(Schema::new(vec![Field::new("token", DataType::Utf8View, false), count("rows"), count("null_ids")]))
});

pub struct Receipt {
    /// What the attempt staged is filed under this name.
    pub token: String,
    pub rows: u64,
    /// The rows that take the place of a stored document whose `_id` is null.
    pub null_ids: u64,
}

impl Receipt {
    pub fn blank() -> Self {
        Self { token: uuid::Uuid::new_v4().simple().to_string(), rows: 0, null_ids: 0 }
    }

    pub fn into_batch(self) -> Result<RecordBatch> {
        let count = |count: u64| Arc::new(Int64Array::from(vec![count as i64])) as ArrayRef;
        let token = Arc::new(StringViewArray::from_iter_values([self.token]));
        batch_of(&RECEIPTS, vec![token, count(self.rows), count(self.null_ids)], 1)
    }

    /// The receipts of a job, if what they describe can be committed to `target`.
    pub fn checked(batches: &[RecordBatch], target: &str) -> Result<Vec<Self>> {
        let mut receipts = Vec::new();
        for batch in batches {
            for row in 0..batch.num_rows() {
                let count = |column| batch.column(column).as_primitive::<Int64Type>().value(row) as u64;
                let token = batch.column(0).as_string_view().value(row).to_owned();
                receipts.push(Self { token, rows: count(1), null_ids: count(2) });
            }
        }
        match receipts.iter().map(|receipt| receipt.null_ids).sum::<u64>() {
            0 | 1 => Ok(receipts),
            rows => bail!(BadData:
                "{target} has a document whose `_id` is null, and {rows} rows have a null `_id`; give the new ones an `_id`"
            ),
        }
    }
}
