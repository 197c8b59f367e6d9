//! Arrow IPC across the boundary.
//!
//! arrow-ipc trusts the lengths in a stream: it allocates by them and panics on some. So a guest's
//! stream is walked first, and only one whose every length is backed by its bytes is decoded.

use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow::array::RecordBatch;
use arrow::buffer::Buffer;
use arrow::error::ArrowError;
use arrow::ipc::reader::StreamDecoder;
use arrow::ipc::writer::StreamWriter;
use arrow::ipc::{Field, Message, MessageHeader, Type, root_as_message_with_opts};
use flatbuffers::{ForwardsUOffset, Vector, VerifierOptions};

use crate::limits::{Limits, exceeded};

const CONTINUATION: [u8; 4] = [0xff; 4];
/// An array of nulls, or a batch with no column, has rows that no byte stands for.
const UNBACKED_ROWS: i64 = 1 << 20;

/// Types in which a few bytes can stand for gigabytes are left out: dictionaries, runs and views.
const PLAIN_TYPES: [Type; 17] = [
    Type::Null,
    Type::Bool,
    Type::Int,
    Type::FloatingPoint,
    Type::Decimal,
    Type::Utf8,
    Type::LargeUtf8,
    Type::Binary,
    Type::LargeBinary,
    Type::Date,
    Type::Timestamp,
    Type::Duration,
    Type::Interval,
    Type::List,
    Type::LargeList,
    Type::Struct_,
    Type::Map,
];

pub(crate) fn encode(batch: &RecordBatch) -> Result<Vec<u8>, ArrowError> {
    let mut writer = StreamWriter::try_new(
        Vec::with_capacity(batch.get_array_memory_size().min(16 << 20) + 4096),
        batch.schema_ref(),
    )?;
    writer.write(batch)?;
    writer.into_inner()
}

pub(crate) fn decode(bytes: Vec<u8>, limits: &Limits) -> Result<Vec<RecordBatch>, String> {
    let checked = check_stream(&bytes, limits).and_then(|()| {
        let decoded = catch_unwind(AssertUnwindSafe(|| decode_checked(Buffer::from_vec(bytes))));
        decoded.map_err(|_| "its buffers do not fit its schema")?.map_err(|error| error.to_string())
    });
    checked.map_err(|why| format!("the Arrow IPC stream is not valid: {why}"))
}

fn decode_checked(mut buffer: Buffer) -> Result<Vec<RecordBatch>, ArrowError> {
    let (mut decoder, mut batches) = (StreamDecoder::new(), Vec::new());
    while let Some(batch) = decoder.decode(&mut buffer)? {
        batches.push(batch);
    }
    decoder.finish()?;
    Ok(batches)
}

fn check_stream(mut rest: &[u8], limits: &Limits) -> Result<(), String> {
    let options = VerifierOptions { max_depth: limits.value_depth.saturating_add(8), ..VerifierOptions::default() };
    let (mut has_schema, mut unbacked_rows) = (false, UNBACKED_ROWS);
    while !rest.is_empty() {
        let (length, after) = (rest.strip_prefix(&CONTINUATION).and_then(<[u8]>::split_first_chunk))
            .ok_or("a message does not start with the continuation marker and a length")?;
        let length = u32::from_le_bytes(*length) as usize;
        if length == 0 {
            break;
        }
        let (header, after) = after.split_at_checked(length).ok_or("a message is longer than the stream")?;
        let message = root_as_message_with_opts(&options, header).map_err(|error| {
            format!("a message is malformed: {}", error.to_string().lines().next().unwrap_or_default())
        })?;
        rest = (usize::try_from(message.bodyLength()).ok().and_then(|body| after.get(body..)))
            .ok_or("a message's body is longer than the stream")?;
        if let Some(schema) = message.header_as_schema() {
            check_fields(schema.fields(), 1, &mut 0, limits)?;
            has_schema = true;
        } else {
            check_batch(&message, &mut unbacked_rows)?;
        }
    }
    if has_schema { Ok(()) } else { Err("it has no schema".into()) }
}

fn check_fields(
    fields: Option<Vector<'_, ForwardsUOffset<Field<'_>>>>,
    depth: usize,
    count: &mut usize,
    limits: &Limits,
) -> Result<(), String> {
    for field in fields.into_iter().flatten() {
        *count += 1;
        if *count > limits.schema_fields {
            return Err(exceeded(format!("its schema has more than {} fields", limits.schema_fields), "schema-fields"));
        }
        if depth > limits.value_depth {
            return Err(exceeded(format!("its schema nests more than {} deep", limits.value_depth), "value-depth"));
        }
        if field.dictionary().is_some() || !PLAIN_TYPES.contains(&field.type_type()) {
            let kind =
                if field.dictionary().is_some() { "Dictionary".into() } else { format!("{:?}", field.type_type()) };
            let name = field.name().unwrap_or_default();
            return Err(format!("field `{name}` has the type {kind}; send plain types, such as Utf8 and List"));
        }
        check_fields(field.children(), depth + 1, count, limits)?;
    }
    Ok(())
}

fn check_batch(message: &Message<'_>, unbacked_rows: &mut i64) -> Result<(), String> {
    let batch = message.header_as_record_batch().filter(|_| message.header_type() == MessageHeader::RecordBatch);
    let batch = batch.ok_or("a message is neither a schema nor a record batch")?;
    if batch.compression().is_some() {
        return Err("it is compressed".into());
    }
    let body = message.bodyLength();
    // Buffers that overlap would let a small body be copied many times over.
    let mut unclaimed = body;
    for buffer in batch.buffers().into_iter().flatten() {
        let end = buffer.offset().checked_add(buffer.length());
        if buffer.offset() < 0 || !(0..=unclaimed).contains(&buffer.length()) || end.is_none_or(|end| end > body) {
            return Err("a buffer lies outside its message".into());
        }
        unclaimed -= buffer.length();
    }
    let nodes = batch.nodes().into_iter().flatten().map(|node| (node.length(), node.null_count()));
    let mut most_rows = 0;
    for (rows, nulls) in nodes.chain([(batch.length(), 0)]) {
        if !(0..=rows).contains(&nulls) {
            return Err("an array has more nulls than rows".into());
        }
        most_rows = most_rows.max(rows);
    }
    *unbacked_rows -= most_rows.saturating_sub(body.saturating_mul(8)).max(0);
    if *unbacked_rows < 0 {
        return Err(format!("it claims {most_rows} rows in {body} bytes"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{
        Array, ArrayRef, Decimal128Array, ListArray, NullArray, StringArray, StringViewArray, StructArray,
    };
    use arrow::datatypes::Int32Type;
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::{Index, select};
    use proptest::test_runner::RngSeed;

    use super::*;

    fn batch_of(column: impl Array + 'static) -> RecordBatch {
        RecordBatch::try_from_iter([("column", Arc::new(column) as ArrayRef)]).unwrap()
    }

    fn sample() -> RecordBatch {
        let lists = ListArray::from_iter_primitive::<Int32Type, _, _>([Some(vec![Some(1), None]), None, Some(vec![])]);
        let fields: Vec<(&str, ArrayRef)> = vec![
            ("text", Arc::new(StringArray::from(vec![Some("crème"), None, Some("")]))),
            ("lists", Arc::new(lists)),
            ("money", Arc::new(Decimal128Array::from(vec![1, 2, 3]))),
            ("nothing", Arc::new(NullArray::new(3))),
        ];
        batch_of(StructArray::try_from(fields).unwrap())
    }

    fn refusal(batch: &RecordBatch, limits: Limits) -> String {
        decode(encode(batch).unwrap(), &limits).unwrap_err()
    }

    #[test]
    fn an_honest_stream_is_read_whole() {
        assert_eq!(decode(encode(&sample()).unwrap(), &Limits::default()), Ok(vec![sample()]));
    }

    #[test]
    fn streams_that_would_cost_more_than_their_size_are_refused() {
        let limits = Limits::default();
        assert!(refusal(&batch_of(NullArray::new(1 << 40)), limits).contains("rows in 0 bytes"));
        assert!(refusal(&batch_of(StringViewArray::from(vec!["a"])), limits).contains("Utf8View"));
        assert!(refusal(&sample(), Limits { value_depth: 2, ..limits }).contains("value-depth"));
        assert!(refusal(&sample(), Limits { schema_fields: 3, ..limits }).contains("schema-fields"));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 4000, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn a_mutated_stream_is_refused_or_valid(
            edits in vec((any::<Index>(), prop_oneof![any::<u8>(), select(&[0u8, 1, 0x7f, 0x80, 0xff][..])]), 1..4),
            cut in proptest::option::weighted(0.1, any::<Index>()),
        ) {
            let mut bytes = encode(&sample()).unwrap();
            for (place, byte) in edits {
                *place.get_mut(&mut bytes) = byte;
            }
            bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
            for batch in decode(bytes, &Limits::default()).unwrap_or_default() {
                prop_assert!(batch.num_rows() <= 2 * UNBACKED_ROWS as usize);
                for column in batch.columns() {
                    prop_assert!(column.to_data().validate_full().is_ok());
                }
            }
        }
    }
}
