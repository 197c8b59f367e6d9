//! The writer's options, and one file being written.

use std::io;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StructArray, new_empty_array};
use arrow::datatypes::{DataType, Fields};
use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_error::{Error, Result, bail};
use stepwell_spark_core::Zone;

use super::container::{Block, BlockWriter, CODECS};
use super::schema::Schema;
use super::spark_types::record_json;
use super::write::Matcher;
use super::{BY_POSITION, given_schema};
use crate::format::{Encoder, FileEncoder, Sink};
use crate::formats::calendar::{RebaseMode, calendar_marks, to_hybrid};
use crate::formats::compression::Codec;
use crate::formats::julian::HybridZone;

const BLOCK_BYTES: usize = 256 << 10;
const DEFLATE_LEVEL: &str = "spark.sql.avro.deflate.level";

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct AvroEncoder {
    schema: String,
    by_position: bool,
    codec_name: String,
    codec: Codec,
    /// Set if dates and timestamps are to be in the calendar of Spark 2.
    legacy_zone: Option<String>,
}

impl AvroEncoder {
    pub fn new(fields: &Fields, options: &mut Options) -> Result<Self> {
        options.accept(&["mergeSchema", "ignoreExtension", "enableStableIdentifiersForUnionType"]);
        let name = options.text("recordName").unwrap_or_else(|| "topLevelRecord".to_owned());
        let namespace = options.text("recordNamespace").unwrap_or_default();
        let schema = match given_schema(options)? {
            Some(given) => given,
            None => record_json(fields, &name, &namespace)?.to_string(),
        };
        let by_position = options.flag(BY_POSITION)?.unwrap_or(false);
        // Shows any column that the schema has no place for.
        let no_rows = new_empty_array(&DataType::Struct(fields.clone()));
        drop(Matcher { by_position }.writer(&no_rows, &Schema::parse(&schema)?, "")?);
        let (codec_name, codec) = codec(options)?;
        let legacy_zone = RebaseMode::zone_for_writing(options, "avro")?;
        Ok(Self { schema, by_position, codec_name: codec_name.to_owned(), codec, legacy_zone })
    }
}

fn codec(options: &mut Options) -> Result<(&'static str, Codec)> {
    let given = options.text_or_setting("compression", "spark.sql.avro.compression.codec");
    let given = given.as_deref().unwrap_or("snappy").trim().to_ascii_lowercase();
    let wanted = match given.as_str() {
        "uncompressed" | "none" => "null",
        "zstd" => "zstandard",
        other => other,
    };
    let Some((name, codec)) = CODECS.into_iter().find(|(name, _)| *name == wanted) else {
        bail!(
            "the Avro compression '{given}' is not supported; use snappy, deflate, zstandard, bzip2, xz or uncompressed"
        )
    };
    match options.setting(DEFLATE_LEVEL).filter(|level| codec == Codec::DEFLATE && *level != "-1") {
        None => Ok((name, codec)),
        Some(text) => match text.parse::<u32>() {
            Ok(level @ 0..=9) => Ok((name, Codec::Deflate { level })),
            _ => bail!("{DEFLATE_LEVEL} must be from -1 to 9, not '{text}'"),
        },
    }
}

#[typetag::serde]
impl Encoder for AvroEncoder {
    fn extension(&self) -> Result<String> {
        Ok(".avro".to_owned())
    }

    fn start(self: Arc<Self>, sink: Sink, _: &RecordBatch) -> io::Result<Box<dyn FileEncoder>> {
        let legacy_zone = self.legacy_zone.as_deref().map(Zone::parse).transpose().map_err(Error::from)?;
        let marks = calendar_marks(self.legacy_zone.as_deref());
        Ok(Box::new(AvroFile {
            schema: Schema::parse(&self.schema)?,
            matcher: Matcher { by_position: self.by_position },
            legacy_zone: legacy_zone.map(HybridZone::new),
            blocks: BlockWriter::start(sink, &self.schema, (&self.codec_name, self.codec), &marks)?,
            block: Block { records: 0, bytes: Vec::new() },
        }))
    }
}

struct AvroFile {
    schema: Schema,
    matcher: Matcher,
    legacy_zone: Option<HybridZone>,
    blocks: BlockWriter<Sink>,
    block: Block,
}

impl AvroFile {
    fn end_block(&mut self) -> io::Result<()> {
        if self.block.records > 0 {
            self.blocks.write(&self.block)?;
            self.block.records = 0;
            self.block.bytes.clear();
        }
        Ok(())
    }
}

impl FileEncoder for AvroFile {
    fn write(&mut self, batch: &RecordBatch) -> io::Result<()> {
        let mut rows: ArrayRef = Arc::new(StructArray::from(batch.clone()));
        if let Some(zone) = self.legacy_zone {
            rows = to_hybrid(&rows, zone).map_err(Error::from)?;
        }
        let write = self.matcher.writer(&rows, &self.schema, "")?;
        for row in 0..batch.num_rows() {
            write(row, &mut self.block.bytes)?;
            self.block.records += 1;
            if self.block.bytes.len() >= BLOCK_BYTES {
                self.end_block()?;
            }
        }
        Ok(())
    }

    fn release_memory(&mut self) -> io::Result<()> {
        self.end_block()?;
        self.block.bytes = Vec::new();
        Ok(())
    }

    fn close(mut self: Box<Self>) -> io::Result<()> {
        self.end_block()?;
        self.blocks.output.output.close()
    }
}
