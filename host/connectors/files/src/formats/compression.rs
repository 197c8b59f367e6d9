//! The codecs with which Avro and ORC compress each block of a file.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};
use stepwell_error::{Result, bail};

const ZSTD_LEVEL: i32 = 3;
const XZ_LEVEL: u32 = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Codec {
    None,
    /// Without the header and the checksum of zlib.
    Deflate {
        level: u32,
    },
    Snappy,
    Zstd,
    Bzip2,
    Xz,
    Lz4,
    /// Only read: ORC's own decoder rejects some of what `lzokay_native` writes.
    #[cfg(feature = "orc")]
    Lzo,
}

impl Codec {
    pub const DEFLATE: Self = Self::Deflate { level: 6 };

    pub fn compress(self, block: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Self::None => Ok(block.to_vec()),
            Self::Deflate { level } => {
                let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::new(level));
                encoder.write_all(block)?;
                encoder.finish()
            }
            Self::Snappy => Ok(snap::raw::Encoder::new().compress_vec(block)?),
            Self::Zstd => zstd::bulk::compress(block, ZSTD_LEVEL),
            Self::Bzip2 => {
                let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::default());
                encoder.write_all(block)?;
                encoder.finish()
            }
            Self::Xz => liblzma::encode_all(block, XZ_LEVEL),
            Self::Lz4 => Ok(lz4_flex::block::compress(block)),
            #[cfg(feature = "orc")]
            Self::Lzo => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    /// A block that would grow beyond `limit` bytes counts as damaged.
    pub fn decompress(self, block: &[u8], limit: usize) -> Result<Vec<u8>> {
        match self.expand(block, limit) {
            Ok(bytes) if bytes.len() <= limit => Ok(bytes),
            Ok(_) => bail!(BadData: "it is damaged: a block holds more than {limit} bytes"),
            Err(cause) => bail!(BadData: "it is damaged: a block cannot be decompressed ({cause})"),
        }
    }

    fn expand(self, block: &[u8], limit: usize) -> io::Result<Vec<u8>> {
        let read_all = |decoder: &mut dyn Read| {
            let mut bytes = Vec::new();
            decoder.take(limit as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
        };
        match self {
            Self::None => Ok(block.to_vec()),
            Self::Deflate { .. } => read_all(&mut flate2::bufread::DeflateDecoder::new(block)),
            Self::Snappy if snap::raw::decompress_len(block)? > limit => Err(io::Error::other("it is too long")),
            Self::Snappy => Ok(snap::raw::Decoder::new().decompress_vec(block)?),
            Self::Zstd => read_all(&mut zstd::Decoder::with_buffer(block)?),
            Self::Bzip2 => read_all(&mut bzip2::bufread::BzDecoder::new(block)),
            Self::Xz => read_all(&mut liblzma::read::XzDecoder::new(block)),
            Self::Lz4 => lz4_flex::block::decompress(block, limit).map_err(io::Error::other),
            // This decoder panics at a reference to bytes that are not there.
            #[cfg(feature = "orc")]
            Self::Lzo => match std::panic::catch_unwind(|| lzokay_native::decompress_all(block, None)) {
                Ok(outcome) => outcome.map_err(io::Error::other),
                Err(_) => Err(io::Error::other("it is not LZO")),
            },
        }
    }
}
