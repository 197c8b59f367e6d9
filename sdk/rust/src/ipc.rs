//! Record batches to and from the contract's `arrow` encoding.

use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_ipc::convert::fb_to_schema;
use arrow_ipc::reader::FileDecoder;
use arrow_ipc::writer::StreamWriter;
use arrow_ipc::{Block, root_as_message};

use crate::{RecordBatch, Result};

/// Room for the schema and the message headers, so that the buffer is allocated once.
const HEADER_BYTES: usize = 4096;
/// Before each message: a marker, and the length of its header or zero at the end.
const PREFIX_BYTES: usize = 8;

/// Reads a stream that the host sent, without copying it or checking its values again.
///
/// Arrow's `StreamDecoder` checks record batches even when told not to, so the messages go to a `FileDecoder`.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<Vec<RecordBatch>> {
    const MALFORMED: &str = "the host sent a malformed Arrow stream";
    let (mut rest, mut decoder, mut batches) = (Buffer::from_vec(bytes), None, Vec::new());
    while let Some(([_, _, _, _, length @ ..], after)) = rest.split_first_chunk::<PREFIX_BYTES>()
        && let length @ 1.. = i32::from_le_bytes(*length)
    {
        let message = root_as_message(after).map_err(|_| MALFORMED)?;
        let block = Block::new(0, PREFIX_BYTES as i32 + length, message.bodyLength());
        let size = block.metaDataLength() as usize + block.bodyLength() as usize;
        if size > rest.len() {
            return Err(MALFORMED.into());
        }
        if let Some(schema) = message.header_as_schema() {
            let checking = FileDecoder::new(Arc::new(fb_to_schema(schema)), message.version());
            // SAFETY: only bytes from the host come here, and it writes them from valid arrays.
            decoder = Some(unsafe { checking.with_skip_validation(true) });
        } else {
            batches.extend(decoder.as_ref().ok_or(MALFORMED)?.read_record_batch(&block, &rest)?);
        }
        rest.advance(size);
    }
    Ok(batches)
}

/// One stream of batches that share a schema, or `None` when there is no batch.
pub fn encode(batches: &[RecordBatch]) -> Result<Option<Vec<u8>>> {
    let Some(first) = batches.first() else { return Ok(None) };
    let size: usize = batches.iter().map(data_bytes).sum();
    let mut writer = StreamWriter::try_new(Vec::with_capacity(size + HEADER_BYTES), first.schema_ref())?;
    for batch in batches {
        writer.write(batch)?;
    }
    Ok(Some(writer.into_inner()?))
}

fn data_bytes(batch: &RecordBatch) -> usize {
    let column_bytes =
        |column: &crate::ArrayRef| column.to_data().get_slice_memory_size().unwrap_or(0) + column.len() / 8;
    batch.columns().iter().map(column_bytes).sum()
}

#[cfg(test)]
mod tests {
    use arrow_array::{Decimal128Array, StringArray};

    use super::*;
    use crate::ArrayRef;

    fn batches() -> Vec<RecordBatch> {
        let text: ArrayRef = Arc::new(StringArray::from(vec![Some("crème"), None, Some("")]));
        let money: ArrayRef = Arc::new(Decimal128Array::from(vec![1, 2, 3]));
        let batch = RecordBatch::try_from_iter([("text", text), ("money", money)]).unwrap();
        vec![batch.slice(1, 2), batch.slice(0, 0), batch]
    }

    #[test]
    fn every_batch_of_a_stream_is_read() {
        assert_eq!(decode(encode(&batches()).unwrap().unwrap()), Ok(batches()));
    }

    #[test]
    fn a_stream_cut_within_a_batch_is_an_error() {
        let mut bytes = encode(&batches()).unwrap().unwrap();
        bytes.truncate(bytes.len() - 20);
        assert!(decode(bytes).unwrap_err().message().contains("malformed"));
    }
}
