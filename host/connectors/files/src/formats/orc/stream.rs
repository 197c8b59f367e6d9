//! A run of bytes in a file, which is compressed in chunks.

use std::io;

use bytes::{Buf, Bytes};
use prost::Message;
use stepwell_error::{Error, Result};

use crate::formats::compression::Codec;
use crate::formats::decoding::{damaged, read_varint};

/// By the names that Spark gives them. The position of each is its number in a file.
pub(super) const CODECS: [(&str, Codec); 6] = [
    ("none", Codec::None),
    ("zlib", Codec::DEFLATE),
    ("snappy", Codec::Snappy),
    ("lzo", Codec::Lzo),
    ("lz4", Codec::Lz4),
    ("zstd", Codec::Zstd),
];

pub(super) const USUAL_CHUNK_SIZE: usize = 256 << 10;
/// A chunk's header has three bytes: its length, and in the lowest bit whether it was left uncompressed.
const HEADER_SIZE: usize = 3;
pub(super) const LARGEST_CHUNK_SIZE: usize = 1 << 23;

#[derive(Debug, Clone, Copy)]
pub(super) struct Compression {
    pub codec: Codec,
    /// The most that a chunk holds before it is compressed.
    pub chunk_size: usize,
}

impl Compression {
    pub fn compress(self, bytes: Vec<u8>) -> io::Result<Vec<u8>> {
        if self.codec == Codec::None {
            return Ok(bytes);
        }
        let mut stored = Vec::new();
        for chunk in bytes.chunks(self.chunk_size) {
            let compressed = self.codec.compress(chunk)?;
            let is_as_it_was = compressed.len() >= chunk.len();
            let body = if is_as_it_was { chunk } else { &compressed[..] };
            stored.extend_from_slice(&(body.len() * 2 + usize::from(is_as_it_was)).to_le_bytes()[..HEADER_SIZE]);
            stored.extend_from_slice(body);
        }
        Ok(stored)
    }
}

/// Decompresses one chunk at a time.
pub(super) struct Stream {
    compression: Compression,
    stored: Bytes,
    /// What is left of the chunk at hand.
    chunk: Bytes,
}

#[cold]
fn ends_early() -> Error {
    damaged("a stream ends too early")
}

impl Stream {
    pub fn new(stored: Bytes, compression: Compression) -> Self {
        match compression.codec {
            Codec::None => Self { compression, stored: Bytes::new(), chunk: stored },
            _ => Self { compression, stored, chunk: Bytes::new() },
        }
    }

    fn next_chunk(&mut self) -> Result<()> {
        let header = self.stored.try_get_uint_le(HEADER_SIZE).map_err(|_| ends_early())? as usize;
        if header / 2 > self.stored.len() {
            return Err(ends_early());
        }
        self.chunk = self.stored.split_to(header / 2);
        if header & 1 == 0 {
            self.chunk = self.compression.codec.decompress(&self.chunk, self.compression.chunk_size)?.into();
        }
        Ok(())
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        while self.chunk.is_empty() {
            self.next_chunk()?;
        }
        Ok(self.chunk.get_u8())
    }

    pub fn varint(&mut self) -> Result<u64> {
        read_varint(|| self.byte())
    }

    /// Takes room only for the bytes that are there, whatever a damaged `length` says.
    pub fn bytes(&mut self, length: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while bytes.len() < length {
            if self.chunk.is_empty() {
                self.next_chunk()?;
            }
            let count = self.chunk.len().min(length - bytes.len());
            bytes.extend_from_slice(&self.chunk[..count]);
            self.chunk.advance(count);
        }
        Ok(bytes)
    }

    /// The whole stream as one message.
    pub fn message<T: Message + Default>(mut self) -> Result<T> {
        let mut bytes = self.chunk.to_vec();
        while !self.stored.is_empty() {
            self.next_chunk()?;
            bytes.extend_from_slice(&self.chunk);
        }
        T::decode(bytes.as_slice()).map_err(|_| damaged("a footer cannot be decoded"))
    }
}
