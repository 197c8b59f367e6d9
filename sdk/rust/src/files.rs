//! Files and objects, by path or URL, as far as the operator granted them.

use crate::Result;
pub use crate::bindings::stepwell::plugin::files::{Entry, Writer, create, delete, entries, read, rename, stat};

const CHUNK_BYTES: u32 = 4 << 20;

/// Passes a file's bytes to `consume` a piece at a time, and returns how many there were.
pub fn read_chunks(path: &str, mut consume: impl FnMut(&[u8]) -> Result<()>) -> Result<u64> {
    let mut offset = 0;
    loop {
        let chunk = read(path, offset, CHUNK_BYTES)?;
        if chunk.is_empty() {
            return Ok(offset);
        }
        consume(&chunk)?;
        offset += chunk.len() as u64;
    }
}

pub fn read_all(path: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    read_chunks(path, |chunk| {
        bytes.extend_from_slice(chunk);
        Ok(())
    })?;
    Ok(bytes)
}

/// Replaces the file, whole or not at all.
pub fn write_all(path: &str, bytes: &[u8]) -> Result<()> {
    let writer = create(path, false)?;
    writer.write(bytes)?;
    Ok(writer.commit()?)
}
