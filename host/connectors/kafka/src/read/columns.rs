//! Messages as rows with Spark's columns.

use std::iter::repeat_n;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, BinaryBuilder, Int32Array, Int32Builder, Int64Builder, ListArray, NullBufferBuilder, RecordBatch,
    StringViewArray, StringViewBuilder, StructArray, TimestampMicrosecondBuilder,
};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use stepwell_connector::rows::batch_of;
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::types;

use crate::native::Message;
use crate::offsets::Partition;

/// A batch of large messages ends early.
const BYTES_IN_A_BATCH: usize = 8 << 20;

pub fn schema(includes_headers: bool) -> SchemaRef {
    let mut columns = vec![
        ("key", types::BINARY),
        ("value", types::BINARY),
        ("topic", types::STRING),
        ("partition", types::INT),
        ("offset", types::LONG),
        ("timestamp", types::timestamp()),
        ("timestampType", types::INT),
    ];
    if includes_headers {
        columns.push(("headers", types::array(DataType::Struct(header_fields()))));
    }
    let fields: Vec<_> = columns.into_iter().map(|(name, data_type)| Field::new(name, data_type, true)).collect();
    Arc::new(Schema::new(fields))
}

fn header_fields() -> Fields {
    vec![Field::new("key", types::STRING, true), Field::new("value", types::BINARY, true)].into()
}

/// Gathers messages of one partition, for those of the columns that are in its schema.
pub struct Rows {
    schema: SchemaRef,
    most_rows: usize,
    count: usize,
    bytes: usize,
    keys: Option<BinaryBuilder>,
    values: Option<BinaryBuilder>,
    offsets: Option<Int64Builder>,
    times: Option<TimestampMicrosecondBuilder>,
    time_types: Option<Int32Builder>,
    headers: Option<Headers>,
}

impl Rows {
    pub fn new(schema: SchemaRef, most_rows: usize) -> Self {
        let has = |name| schema.index_of(name).is_ok();
        Self {
            keys: has("key").then(BinaryBuilder::new),
            values: has("value").then(BinaryBuilder::new),
            offsets: has("offset").then(Int64Builder::new),
            times: has("timestamp").then(|| TimestampMicrosecondBuilder::new().with_data_type(types::timestamp())),
            time_types: has("timestampType").then(Int32Builder::new),
            headers: has("headers").then(Headers::default),
            schema,
            most_rows,
            count: 0,
            bytes: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn is_full(&self) -> bool {
        self.count >= self.most_rows || self.bytes >= BYTES_IN_A_BATCH
    }

    pub fn push(&mut self, message: &Message<'_>) -> Result<()> {
        for (column, bytes) in [(&mut self.keys, message.key()), (&mut self.values, message.value())] {
            if let Some(column) = column {
                column.append_option(bytes);
                self.bytes += bytes.map_or(0, <[u8]>::len);
            }
        }
        if let Some(offsets) = &mut self.offsets {
            offsets.append_value(message.offset());
        }
        if let Some(times) = &mut self.times {
            let (milliseconds, _) = message.timestamp();
            let Some(microseconds) = milliseconds.checked_mul(1000) else {
                bail!(BadData: "its timestamp of {milliseconds} ms is out of range; leave out the column `timestamp`");
            };
            times.append_value(microseconds);
        }
        if let Some(time_types) = &mut self.time_types {
            time_types.append_value(message.timestamp().1);
        }
        if let Some(headers) = &mut self.headers {
            self.bytes += headers.push(message)?;
        }
        self.count += 1;
        Ok(())
    }

    /// Leaves no row behind.
    pub fn finish(&mut self, partition: &Partition) -> Result<RecordBatch> {
        let count = std::mem::take(&mut self.count);
        self.bytes = 0;
        let mut columns = Vec::new();
        for field in self.schema.fields() {
            let column = match field.name().as_str() {
                "key" => self.keys.as_mut().map(|keys| Arc::new(keys.finish()) as ArrayRef),
                "value" => self.values.as_mut().map(|values| Arc::new(values.finish()) as _),
                "topic" => Some(Arc::new(StringViewArray::from_iter_values(repeat_n(&partition.topic, count))) as _),
                "partition" => Some(Arc::new(Int32Array::from_value(partition.number, count)) as _),
                "offset" => self.offsets.as_mut().map(|offsets| Arc::new(offsets.finish()) as _),
                "timestamp" => self.times.as_mut().map(|times| Arc::new(times.finish()) as _),
                "timestampType" => self.time_types.as_mut().map(|types| Arc::new(types.finish()) as _),
                _ => self.headers.as_mut().map(|headers| std::mem::take(headers).finish(field)).transpose()?,
            };
            columns.extend(column);
        }
        batch_of(&self.schema, columns, count)
    }
}

#[derive(Default)]
struct Headers {
    names: StringViewBuilder,
    values: BinaryBuilder,
    /// For each message.
    counts: Vec<usize>,
}

impl Headers {
    /// Gives the number of bytes added.
    fn push(&mut self, message: &Message<'_>) -> Result<usize> {
        let headers = message.headers().cannot("decode", "its headers")?;
        for (name, value) in &headers {
            self.names.append_value(String::from_utf8_lossy(name));
            self.values.append_option(*value);
        }
        self.counts.push(headers.len());
        Ok(headers.iter().map(|(name, value)| name.len() + value.map_or(0, <[u8]>::len)).sum())
    }

    fn finish(mut self, column: &Field) -> Result<ArrayRef> {
        let DataType::List(item) = column.data_type() else { bail!(Bug: "Kafka has no column {}", column.name()) };
        let parts: Vec<ArrayRef> = vec![Arc::new(self.names.finish()), Arc::new(self.values.finish())];
        let entries = Arc::new(StructArray::try_new(header_fields(), parts, None)?);
        // As in Spark, a message without headers has null.
        let mut present = NullBufferBuilder::new(self.counts.len());
        self.counts.iter().for_each(|&count| present.append(count > 0));
        let lists =
            ListArray::try_new(item.clone(), OffsetBuffer::from_lengths(self.counts), entries, present.finish());
        Ok(Arc::new(lists?))
    }
}
