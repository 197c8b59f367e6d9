//! Avro's files: a header, and then blocks of records, each followed by the file's marker.

use std::collections::HashMap;
use std::io::{self, BufReader, Read, Write};

use stepwell_error::{Context, Result, bail};

use super::write::{write_bytes, write_long};
use crate::formats::compression::Codec;
use crate::formats::decoding::{damaged, read_exactly, read_varint, store_error, unzigzag};
use crate::input::{InputFile, Piece};

const MAGIC: &[u8] = b"Obj\x01";
const SCHEMA: &str = "avro.schema";
const CODEC: &str = "avro.codec";
const LARGEST_BLOCK: usize = 1 << 30;
const BUFFER_SIZE: usize = 64 << 10;

type Marker = [u8; 16];

/// By the names that files give them.
pub(super) const CODECS: [(&str, Codec); 6] = [
    ("null", Codec::None),
    ("snappy", Codec::Snappy),
    ("deflate", Codec::DEFLATE),
    ("zstandard", Codec::Zstd),
    ("bzip2", Codec::Bzip2),
    ("xz", Codec::Xz),
];

/// A file from some position on.
struct Input {
    reader: BufReader<Box<dyn Read + Send>>,
    position: u64,
    size: u64,
}

impl Input {
    fn open(file: &InputFile, position: u64) -> Result<Self> {
        let reader = BufReader::with_capacity(BUFFER_SIZE, file.location.open(position, &file.meta)?);
        Ok(Self { reader, position, size: file.meta.size })
    }

    fn byte(&mut self) -> Result<u8> {
        let mut byte = [0];
        self.reader.read_exact(&mut byte).map_err(store_error)?;
        self.position += 1;
        Ok(byte[0])
    }

    fn long(&mut self) -> Result<i64> {
        read_varint(|| self.byte()).map(unzigzag)
    }

    fn take(&mut self, length: u64) -> Result<Vec<u8>> {
        if length > self.size.saturating_sub(self.position) {
            bail!(BadData: "it is cut short");
        }
        self.position += length;
        read_exactly(&mut self.reader, length)
    }

    /// Bytes with their length before them.
    fn bytes(&mut self) -> Result<Vec<u8>> {
        let length = u64::try_from(self.long()?).map_err(|_| damaged("a length is negative"))?;
        self.take(length)
    }
}

pub(super) struct Header {
    entries: HashMap<String, String>,
    marker: Vec<u8>,
}

impl Header {
    fn read(input: &mut Input) -> Result<Self> {
        if input.take(input.size.min(MAGIC.len() as u64))? != MAGIC {
            bail!(BadData: "it is not an Avro file");
        }
        let mut entries = HashMap::new();
        loop {
            let count = input.long()?;
            if count == 0 {
                return Ok(Self { entries, marker: input.take(size_of::<Marker>() as u64)? });
            }
            // A negative count is followed by the size of its entries.
            if count < 0 {
                input.long()?;
            }
            for _ in 0..count.unsigned_abs() {
                let mut text = || input.bytes().map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
                entries.insert(text()?, text()?);
            }
        }
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.entries.get(key).map(String::as_str)
    }

    pub fn schema(&self) -> Result<&str> {
        self.get(SCHEMA).ok_or_else(|| damaged("its header has no schema"))
    }

    fn codec(&self) -> Result<Codec> {
        let name = self.get(CODEC).unwrap_or("null");
        match CODECS.iter().find(|(known, _)| *known == name) {
            Some((_, codec)) => Ok(*codec),
            None => bail!(Unsupported: "its compression, '{name}', is not supported"),
        }
    }
}

pub(super) struct Block {
    pub records: u64,
    pub bytes: Vec<u8>,
}

/// The blocks that start in one piece of a file.
pub(super) struct Blocks {
    pub header: Header,
    input: Input,
    end: u64,
}

impl Blocks {
    pub fn open(Piece { file, start, end }: &Piece) -> Result<Self> {
        let mut input = Input::open(file, 0)?;
        let header = Header::read(&mut input).cannot("read", &file.location)?;
        let mut blocks = Self { header, input, end: file.meta.size.min(*end) };
        if *start > blocks.input.position {
            blocks.input = Input::open(file, start - size_of::<Marker>() as u64)?;
            blocks.find_marker().cannot("read", &file.location)?;
        }
        Ok(blocks)
    }

    /// Moves past the next marker, or to the end of the piece. The piece before this one checks what is passed over.
    fn find_marker(&mut self) -> Result<()> {
        let mut window = self.input.take(size_of::<Marker>() as u64)?;
        while window != self.header.marker && self.input.position < self.end {
            window.remove(0);
            window.push(self.input.byte()?);
        }
        Ok(())
    }

    /// Where the next block starts.
    pub fn position(&self) -> u64 {
        self.input.position
    }

    pub fn next_block(&mut self) -> Result<Option<Block>> {
        if self.input.position >= self.end {
            return Ok(None);
        }
        let records = u64::try_from(self.input.long()?).map_err(|_| damaged("a count of records is negative"))?;
        let stored = self.input.bytes()?;
        if self.input.take(size_of::<Marker>() as u64)? != self.header.marker {
            return Err(damaged("the block does not end with the file's marker"));
        }
        let bytes = match self.header.codec()? {
            Codec::None => stored,
            Codec::Snappy => {
                let (stored, checksum) = stored.split_last_chunk::<4>().ok_or_else(|| damaged("the block is empty"))?;
                let bytes = Codec::Snappy.decompress(stored, LARGEST_BLOCK)?;
                if crc32fast::hash(&bytes).to_be_bytes() != *checksum {
                    return Err(damaged("the block's checksum is wrong"));
                }
                bytes
            }
            codec => codec.decompress(&stored, LARGEST_BLOCK)?,
        };
        Ok(Some(Block { records, bytes }))
    }
}

pub(super) struct BlockWriter<W> {
    pub output: W,
    codec: Codec,
    marker: Marker,
}

impl<W: Write> BlockWriter<W> {
    /// Writes the header, with `marks` as further entries.
    pub fn start(mut output: W, schema: &str, codec: (&str, Codec), marks: &[(&str, &str)]) -> io::Result<Self> {
        let (marker, entries): (Marker, _) = (rand::random(), [&[(SCHEMA, schema), (CODEC, codec.0)], marks].concat());
        let mut header = MAGIC.to_vec();
        write_long(entries.len() as i64, &mut header);
        for (key, value) in entries {
            write_bytes(key.as_bytes(), &mut header);
            write_bytes(value.as_bytes(), &mut header);
        }
        write_long(0, &mut header);
        header.extend(marker);
        output.write_all(&header)?;
        Ok(Self { output, codec: codec.1, marker })
    }

    pub fn write(&mut self, block: &Block) -> io::Result<()> {
        let mut stored = self.codec.compress(&block.bytes)?;
        if self.codec == Codec::Snappy {
            stored.extend(crc32fast::hash(&block.bytes).to_be_bytes());
        }
        let mut framed = Vec::new();
        write_long(block.records as i64, &mut framed);
        write_bytes(&stored, &mut framed);
        framed.extend(self.marker);
        self.output.write_all(&framed)
    }
}
