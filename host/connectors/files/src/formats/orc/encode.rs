//! The writer's options, and one file being written.

use std::io::{self, Write};
use std::mem;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StructArray};
use arrow::datatypes::Fields;
use prost::Message;
use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_error::{Result, bail};

use super::proto::{
    CalendarKind, ColumnEncoding, Footer, PostScript, StreamInformation, StripeFooter, StripeInformation, Type,
};
use super::schema::stored_types;
use super::stream::{CODECS, Compression, LARGEST_CHUNK_SIZE, USUAL_CHUNK_SIZE};
use super::tail::MAGIC;
use super::write::{ColumnWriter, write_column};
use crate::format::{Encoder, FileEncoder, Sink};
use crate::formats::compression::Codec;

/// A stripe is held in memory until it is whole, by every partition of every running write.
const STRIPE_BYTES: usize = 32 << 20;
/// The ORC project numbers the writers that it knows, and its readers take any other number for a newer one.
const UNLISTED_WRITER: u32 = u32::MAX;
/// The first version of a writer that is not Java's.
const WRITER_VERSION: u32 = 6;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct OrcEncoder {
    /// A position in [`CODECS`].
    codec: usize,
    chunk_size: usize,
    stripe_bytes: usize,
}

impl OrcEncoder {
    pub fn new(fields: &Fields, options: &mut Options) -> Result<Self> {
        stored_types(fields)?;
        options.accept(&["mergeSchema"]);
        options.only("orc.encrypt", &[])?;
        options.only("orc.mask", &[])?;
        options.only("orc.write.format", &["0.12"])?;
        let given = options.either("compression", "orc.compress");
        let given = given.as_deref().or(options.setting("spark.sql.orc.compression.codec")).unwrap_or("snappy");
        let name = given.trim().to_ascii_lowercase().replace("uncompressed", "none");
        let Some(codec) = CODECS.iter().position(|(known, codec)| *known == name && *codec != Codec::Lzo) else {
            bail!("the ORC compression '{given}' cannot be written; use snappy, zlib, zstd, lz4 or none");
        };
        let chunk_size = options.number("orc.compress.size")?.unwrap_or(USUAL_CHUNK_SIZE);
        if !(1..LARGEST_CHUNK_SIZE).contains(&chunk_size) {
            bail!("the option orc.compress.size must be above 0 and below {LARGEST_CHUNK_SIZE}");
        }
        Ok(Self { codec, chunk_size, stripe_bytes: options.number("orc.stripe.size")?.unwrap_or(STRIPE_BYTES) })
    }
}

#[typetag::serde]
impl Encoder for OrcEncoder {
    fn extension(&self) -> Result<String> {
        Ok(match CODECS[self.codec].0 {
            "none" => ".orc".to_owned(),
            codec => format!(".{codec}.orc"),
        })
    }

    fn start(self: Arc<Self>, mut sink: Sink, sample: &RecordBatch) -> io::Result<Box<dyn FileEncoder>> {
        let types = stored_types(sample.schema_ref().fields())?;
        sink.write_all(MAGIC.as_bytes())?;
        Ok(Box::new(OrcFile {
            compression: Compression { codec: CODECS[self.codec].1, chunk_size: self.chunk_size },
            options: self,
            sink,
            position: MAGIC.len() as u64,
            columns: types.iter().map(ColumnWriter::new).collect(),
            types,
            rows: 0,
            stripes: Vec::new(),
        }))
    }
}

struct OrcFile {
    options: Arc<OrcEncoder>,
    compression: Compression,
    sink: Sink,
    position: u64,
    types: Vec<Type>,
    /// One for each of `types`.
    columns: Vec<ColumnWriter>,
    /// Those of the stripe at hand.
    rows: u64,
    stripes: Vec<StripeInformation>,
}

impl OrcFile {
    /// Gives the length that `bytes` have in the file.
    fn write_stream(&mut self, bytes: Vec<u8>) -> io::Result<u64> {
        let stored = self.compression.compress(bytes)?;
        self.sink.write_all(&stored)?;
        self.position += stored.len() as u64;
        Ok(stored.len() as u64)
    }

    fn end_stripe(&mut self) -> io::Result<()> {
        if self.rows == 0 {
            return Ok(());
        }
        let start = self.position;
        let mut footer = StripeFooter { writer_timezone: Some("UTC".to_owned()), ..StripeFooter::default() };
        for id in 0..self.columns.len() {
            footer
                .columns
                .push(ColumnEncoding { kind: Some(self.columns[id].encoding().into()), dictionary_size: None });
            for (kind, bytes) in self.columns[id].take_streams() {
                let length = Some(self.write_stream(bytes)?);
                footer.streams.push(StreamInformation { kind: Some(kind.into()), column: Some(id as u32), length });
            }
        }
        let data_length = self.position - start;
        let footer_length = self.write_stream(footer.encode_to_vec())?;
        self.stripes.push(StripeInformation {
            offset: Some(start),
            index_length: Some(0),
            data_length: Some(data_length),
            footer_length: Some(footer_length),
            number_of_rows: Some(mem::take(&mut self.rows)),
        });
        Ok(())
    }

    fn write_tail(&mut self) -> io::Result<()> {
        let footer = Footer {
            header_length: Some(MAGIC.len() as u64),
            content_length: Some(self.position),
            number_of_rows: Some(self.stripes.iter().map(StripeInformation::number_of_rows).sum()),
            stripes: mem::take(&mut self.stripes),
            types: mem::take(&mut self.types),
            statistics: self.columns.iter().map(ColumnWriter::statistics).collect(),
            // Tells readers that there are no indexes.
            row_index_stride: Some(0),
            writer: Some(UNLISTED_WRITER),
            encryption: None,
            calendar: Some(CalendarKind::Gregorian.into()),
            software_version: Some(format!("stepwell {}", env!("CARGO_PKG_VERSION"))),
        };
        let script = PostScript {
            footer_length: Some(self.write_stream(footer.encode_to_vec())?),
            compression: Some(self.options.codec as i32),
            compression_block_size: Some(self.compression.chunk_size as u64),
            version: vec![0, 12],
            metadata_length: Some(0),
            writer_version: Some(WRITER_VERSION),
            magic: Some(MAGIC.to_owned()),
        };
        let mut bytes = script.encode_to_vec();
        bytes.push(bytes.len() as u8);
        self.sink.write_all(&bytes)
    }
}

impl FileEncoder for OrcFile {
    fn write(&mut self, batch: &RecordBatch) -> io::Result<()> {
        let rows: ArrayRef = Arc::new(StructArray::from(batch.clone()));
        write_column(&rows, &mut self.columns.iter_mut())?;
        self.rows += batch.num_rows() as u64;
        let size: usize = self.columns.iter().map(ColumnWriter::size).sum();
        if size >= self.options.stripe_bytes { self.end_stripe() } else { Ok(()) }
    }

    fn release_memory(&mut self) -> io::Result<()> {
        self.end_stripe()
    }

    fn close(mut self: Box<Self>) -> io::Result<()> {
        self.end_stripe()?;
        self.write_tail()?;
        self.sink.output.close()
    }
}
