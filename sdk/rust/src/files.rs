//! Files and objects, by path or URL, as far as the operator granted them.

use std::io::{self, Read, Seek, SeekFrom};

use crate::Result;
pub use crate::host::files::{Entry, Writer, create, delete, entries, read, rename, stat};

const CHUNK_BYTES: u32 = 4 << 20;
/// Each call to the host may be a request to S3, so small reads are served from a piece of this size.
const BUFFER_BYTES: u32 = 1 << 20;

/// A file for libraries that take `Read` and `Seek`. Only a piece of it is in memory at a time.
pub struct File {
    path: String,
    size: u64,
    position: u64,
    buffer: Vec<u8>,
    buffer_start: u64,
}

impl File {
    #[track_caller]
    pub fn open(path: &str) -> Result<Self> {
        match stat(path)? {
            None => crate::bail!("{path} does not exist"),
            Some(entry) if entry.is_directory => crate::bail!("{path} is a folder"),
            Some(Entry { size, .. }) => {
                Ok(Self { path: path.into(), size, position: 0, buffer: Vec::new(), buffer_start: 0 })
            }
        }
    }
}

impl Read for File {
    fn read(&mut self, target: &mut [u8]) -> io::Result<usize> {
        if !(self.buffer_start..self.buffer_start + self.buffer.len() as u64).contains(&self.position) {
            self.buffer = read(&self.path, self.position, BUFFER_BYTES).map_err(io::Error::other)?;
            self.buffer_start = self.position;
        }
        let count = (&self.buffer[(self.position - self.buffer_start) as usize..]).read(target)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for File {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.size.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// Passes a file's bytes to `consume` a piece at a time, and returns how many there were.
#[track_caller]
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

#[track_caller]
pub fn read_all(path: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    read_chunks(path, |chunk| {
        bytes.extend_from_slice(chunk);
        Ok(())
    })?;
    Ok(bytes)
}

/// Replaces the file, whole or not at all.
#[track_caller]
pub fn write_all(path: &str, bytes: &[u8]) -> Result<()> {
    let writer = create(path, false)?;
    writer.write(bytes)?;
    Ok(writer.commit()?)
}
