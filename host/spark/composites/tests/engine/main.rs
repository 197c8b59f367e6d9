//! What the recorded SQL cases are too small to reach: sliced batches, many partitions and encoded plans.

#![cfg(test)]

mod aggregates;
mod scalars;

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::util::display::array_value_to_string;
use datafusion::common::Column;
use datafusion::logical_expr::Expr;
use stepwell_spark_core::{Context, Library, Typed, types};
use stepwell_spark_json::{Decoder, JsonOptions};

fn context() -> Context {
    Context::new(Arc::new(Library::new(stepwell_spark_composites::tables())), Arc::default())
}

fn batch(ddl: &str, records: impl Iterator<Item = serde_json::Value>) -> RecordBatch {
    let options = JsonOptions::new([("mode", "FAILFAST")], "UTC").unwrap();
    let mut decoder = Decoder::new(types::parse_schema(ddl).unwrap().fields(), &options).unwrap();
    records.for_each(|record| decoder.push(record.to_string().as_bytes()).unwrap());
    decoder.flush().unwrap()
}

fn column(batch: &RecordBatch, name: &str) -> Typed {
    let data_type = batch.column_by_name(name).unwrap().data_type().clone();
    Typed::new(Expr::Column(Column::new_unqualified(name)), data_type, true).named(name)
}

fn texts(array: &arrow::array::ArrayRef) -> Vec<String> {
    (0..array.len()).map(|row| array_value_to_string(array, row).unwrap()).collect()
}

#[test]
fn no_name_is_defined_twice() {
    assert_eq!(context().library.duplicates(), [""; 0]);
}
