//! Rows as messages, by the column names of Spark's Kafka sink.

use arrow::array::{Array, ArrayRef, AsArray, BinaryArray, Int32Array, ListArray, RecordBatch, StringViewArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int32Type, Schema};
use stepwell_error::{Result, bail};
use stepwell_spark_core::types;

use crate::native::{Header, Outgoing};

const NAMES: [&str; 5] = ["topic", "key", "value", "partition", "headers"];

pub fn check_schema(schema: &Schema, has_topic_option: bool) -> Result<()> {
    let has = |name: &str| schema.index_of(name).is_ok();
    if !has("value") {
        bail!("a frame that is written to Kafka needs a column `value`, such as to_json(struct(*)) AS value");
    }
    if !has("topic") && !has_topic_option {
        bail!("a write to Kafka needs the option topic, or a column `topic`");
    }
    for field in schema.fields() {
        let (name, data_type) = (field.name().as_str(), field.data_type());
        let (fits, wanted) = match name {
            "key" | "value" => ([types::STRING, types::BINARY].contains(data_type), "string or binary"),
            "topic" if !has_topic_option => (*data_type == types::STRING, "string"),
            "partition" => (*data_type == types::INT, "int"),
            "headers" => (is_headers(data_type), "array<struct<key:string,value:binary>>"),
            _ => {
                if let Some(meant) = NAMES.iter().find(|meant| meant.eq_ignore_ascii_case(name) && !has(meant)) {
                    tracing::warn!("the column `{name}` is not written to Kafka, as in Spark; `{meant}` would be");
                }
                continue;
            }
        };
        if !fits && *data_type != types::VOID {
            bail!("Kafka takes a column `{name}` of the type {wanted}, not {}", types::name(data_type));
        }
    }
    Ok(())
}

fn is_headers(data_type: &DataType) -> bool {
    let Some(DataType::Struct(fields)) = types::element(data_type) else { return false };
    let [key, value] = &fields[..] else { return false };
    key.name() == "key"
        && value.name() == "value"
        && *key.data_type() == types::STRING
        && [types::STRING, types::BINARY].contains(value.data_type())
}

/// The columns of one batch, whose schema has been checked.
pub struct Messages<'a> {
    fixed_topic: Option<&'a str>,
    topics: Option<&'a StringViewArray>,
    partitions: Option<&'a Int32Array>,
    keys: Option<BinaryArray>,
    values: Option<BinaryArray>,
    headers: Option<Headers<'a>>,
}

impl<'a> Messages<'a> {
    pub fn of(batch: &'a RecordBatch, fixed_topic: Option<&'a str>) -> Result<Self> {
        let column = |name| batch.column_by_name(name).filter(|column| *column.data_type() != types::VOID);
        Ok(Self {
            fixed_topic,
            topics: column("topic").and_then(|topics| topics.as_string_view_opt()),
            partitions: column("partition").and_then(|partitions| partitions.as_primitive_opt::<Int32Type>()),
            keys: column("key").map(bytes_of).transpose()?,
            values: column("value").map(bytes_of).transpose()?,
            headers: column("headers").and_then(|headers| headers.as_list_opt()).map(Headers::of).transpose()?,
        })
    }

    pub fn get(&self, row: usize) -> Result<Outgoing<'_>> {
        let own_topic = || self.topics.filter(|topics| topics.is_valid(row)).map(|topics| topics.value(row));
        let Some(topic) = self.fixed_topic.or_else(own_topic) else {
            bail!(BadData: "a row has a null `topic`; give it one, or set the option topic");
        };
        let partition = self.partitions.filter(|numbers| numbers.is_valid(row)).map(|numbers| numbers.value(row));
        if let Some(number @ ..0) = partition {
            bail!(BadData: "a row has the `partition` {number}; partitions count from 0");
        }
        Ok(Outgoing {
            topic,
            partition,
            key: self.keys.as_ref().and_then(|keys| bytes_at(keys, row)),
            value: self.values.as_ref().and_then(|values| bytes_at(values, row)),
            headers: self.headers.as_ref().map(|headers| headers.get(row)).transpose()?.unwrap_or_default(),
        })
    }
}

struct Headers<'a> {
    lists: &'a ListArray,
    names: BinaryArray,
    values: BinaryArray,
}

impl<'a> Headers<'a> {
    fn of(lists: &'a ListArray) -> Result<Self> {
        let entries = lists.values().as_struct();
        Ok(Self { lists, names: bytes_of(entries.column(0))?, values: bytes_of(entries.column(1))? })
    }

    fn get(&self, row: usize) -> Result<Vec<Header<'_>>> {
        if self.lists.is_null(row) {
            return Ok(Vec::new());
        }
        let borders = self.lists.value_offsets();
        let header = |entry: usize| match bytes_at(&self.names, entry) {
            Some(name) if self.lists.values().is_valid(entry) => Ok((name, bytes_at(&self.values, entry))),
            _ => bail!(BadData: "a row has a header whose key is null"),
        };
        (borders[row] as usize..borders[row + 1] as usize).map(header).collect()
    }
}

fn bytes_of(column: &ArrayRef) -> Result<BinaryArray> {
    Ok(cast(column, &types::BINARY)?.as_binary().clone())
}

fn bytes_at(column: &BinaryArray, row: usize) -> Option<&[u8]> {
    column.is_valid(row).then(|| column.value(row))
}
