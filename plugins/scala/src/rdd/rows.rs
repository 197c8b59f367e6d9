//! The rows in which elements pass through the engine.
//!
//! `part` is the RDD's partition. `key` is what a shuffle sorts by, and after it `number`, which keeps the order that
//! the elements had. `value` is the pickled element. A row without one marks the start of a partition and sorts first.

use std::sync::Arc;

use stepwell_scala_lang::{Outcome, Signal};
use stepwell_sdk::arrow_array::builder::{BinaryBuilder, Int64Builder};
use stepwell_sdk::arrow_array::cast::AsArray;
use stepwell_sdk::arrow_array::types::Int64Type;
use stepwell_sdk::{ArrayRef, Frame, RecordBatch, session};

use crate::bridge::Lift;

pub const ROWS: &str = "part bigint, key binary, number bigint, value binary";
pub const ORDER: [&str; 3] = ["part", "key", "number"];
pub const BATCH_ROWS: usize = 8192;

pub struct Row<'a> {
    pub part: i64,
    pub key: &'a [u8],
    pub value: Option<&'a [u8]>,
}

pub fn read(batch: &RecordBatch) -> Outcome<impl Iterator<Item = Row<'_>>> {
    let binary = |name| batch.column_by_name(name)?.as_binary_opt::<i32>();
    let parts = batch.column_by_name("part").and_then(|column| column.as_primitive_opt::<Int64Type>());
    let (Some(parts), Some(keys), Some(values)) = (parts, binary("key"), binary("value")) else {
        return Err(Signal::refuse("an RDD's batch lacks a column"));
    };
    let cells = parts.values().iter().zip(keys).zip(values);
    Ok(cells.map(|((&part, key), value)| Row { part, key: key.unwrap_or_default(), value }))
}

#[derive(Default)]
pub struct Writer {
    parts: Int64Builder,
    keys: BinaryBuilder,
    numbers: Int64Builder,
    values: BinaryBuilder,
}

impl Writer {
    pub fn push(&mut self, row: &Row<'_>, number: i64) {
        self.parts.append_value(row.part);
        self.keys.append_value(row.key);
        self.numbers.append_value(number);
        self.values.append_option(row.value);
    }

    pub fn mark(&mut self, part: i64) {
        self.push(&Row { part, key: &[], value: None }, -1);
    }

    pub fn len(&self) -> usize {
        self.parts.values_slice().len()
    }

    pub fn take_batch(&mut self) -> Outcome<RecordBatch> {
        let columns: [(&str, ArrayRef); 4] = [
            ("part", Arc::new(self.parts.finish())),
            ("key", Arc::new(self.keys.finish())),
            ("number", Arc::new(self.numbers.finish())),
            ("value", Arc::new(self.values.finish())),
        ];
        RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true))).lift()
    }
}

/// The marks of so many partitions, which makes the empty ones exist.
pub fn marks(count: usize) -> Outcome<Frame> {
    let mut writer = Writer::default();
    (0..count).for_each(|part| writer.mark(part as i64));
    session::from_batches(ROWS, &[writer.take_batch()?]).lift()
}

pub fn concatenate(frames: &[Frame]) -> Outcome<Frame> {
    if frames.is_empty() { marks(0) } else { stepwell_spark_api::concatenate(frames).lift() }
}

/// The rows in order, in one partition of the engine.
pub fn in_one_partition(frame: &Frame) -> Outcome<Frame> {
    frame.repartition(Some(1), &[]).and_then(|one| one.sort_within_partitions(&ORDER)).lift()
}
