//! Record batches to and from the contract's `arrow` encoding.

use arrow_buffer::Buffer;
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::StreamWriter;

use crate::{RecordBatch, Result};

/// Room for the schema and the message headers, so that the buffer is allocated once.
const HEADER_BYTES: usize = 4096;

/// Reads a stream that the host sent, without copying it.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<Vec<RecordBatch>> {
    let mut buffer = Buffer::from_vec(bytes);
    // SAFETY: only bytes from the host come here, and it writes them from valid arrays.
    let mut decoder = unsafe { StreamDecoder::new().with_skip_validation(true) };
    let mut batches = Vec::new();
    while let Some(batch) = decoder.decode(&mut buffer)? {
        batches.push(batch);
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
