//! Writes Parquet files.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Fields};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::{Compression, GzipLevel, ZstdLevel};
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::schema::types::ColumnPath;
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Zone, types};

use super::calendar::{footer_marks, legacy_zone_for_writing};
use super::row_groups::{RowGroupWriter, WRITER_NAME};
use crate::format::{Encoder, FileEncoder, Sink};
use crate::formats::calendar::to_hybrid;
use crate::formats::julian::HybridZone;
use stepwell_connector::Options;
use stepwell_error::{Result, bail};

/// A row group is held in memory until it is whole, by every partition of every running write.
const ROW_GROUP_BYTES: usize = 32 << 20;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ParquetEncoder {
    codec: String,
    row_group_bytes: usize,
    page_bytes: Option<usize>,
    uses_dictionaries: bool,
    /// Set if dates and timestamps are to be in the calendar of Spark 2.
    legacy_zone: Option<String>,
}

impl ParquetEncoder {
    pub fn new(fields: &Fields, options: &mut Options) -> Result<Self> {
        let is_unfit = |part: &DataType| {
            part.is_null()
                || *part == types::CALENDAR_INTERVAL
                || matches!(part, DataType::Struct(fields) if fields.is_empty())
        };
        if let Some(field) = fields.iter().find(|field| types::contains(field.data_type(), &is_unfit)) {
            bail!(
                "Parquet cannot hold the column {}, of the type {}; cast it",
                field.name(),
                types::name(field.data_type())
            );
        }
        options.accept(&["mergeSchema"]);
        let codec = options.either("compression", "parquet.compression");
        let codec = codec.as_deref().or(options.setting("spark.sql.parquet.compression.codec")).unwrap_or("snappy");
        let encoder = Self {
            codec: codec.trim().to_ascii_lowercase(),
            row_group_bytes: options.number("parquet.block.size")?.unwrap_or(ROW_GROUP_BYTES).max(1),
            page_bytes: options.number("parquet.page.size")?,
            uses_dictionaries: options.flag("parquet.enable.dictionary")?.unwrap_or(true),
            legacy_zone: legacy_zone_for_writing(options)?,
        };
        encoder.compression()?;
        Ok(encoder)
    }

    /// The codec, and how a file's name ends with it.
    fn compression(&self) -> Result<(Compression, &'static str)> {
        Ok(match self.codec.as_str() {
            "snappy" => (Compression::SNAPPY, ".snappy.parquet"),
            "none" | "uncompressed" => (Compression::UNCOMPRESSED, ".parquet"),
            "gzip" => (Compression::GZIP(GzipLevel::default()), ".gz.parquet"),
            "zstd" => (Compression::ZSTD(ZstdLevel::default()), ".zstd.parquet"),
            "lz4" => (Compression::LZ4, ".lz4.parquet"),
            "lz4raw" | "lz4_raw" => (Compression::LZ4_RAW, ".lz4raw.parquet"),
            other => bail!("the Parquet compression '{other}' is not supported; use snappy, gzip, zstd, lz4 or none"),
        })
    }
}

#[typetag::serde]
impl Encoder for ParquetEncoder {
    fn extension(&self) -> Result<String> {
        Ok(self.compression()?.1.to_owned())
    }

    fn start(self: Arc<Self>, sink: Sink, sample: &RecordBatch) -> io::Result<Box<dyn FileEncoder>> {
        let mut properties = WriterProperties::builder()
            .set_compression(self.compression().map_err(io::Error::other)?.0)
            .set_created_by(format!("{WRITER_NAME} {}", env!("CARGO_PKG_VERSION")))
            .set_key_value_metadata(Some(footer_marks(self.legacy_zone.as_deref())))
            .set_dictionary_enabled(self.uses_dictionaries)
            .set_coerce_types(true);
        if let Some(bytes) = self.page_bytes {
            properties = properties.set_data_page_size_limit(bytes.max(1));
        }
        let schema = sample.schema();
        for (field, _) in schema.fields().iter().zip(sample.columns()).filter(|(_, column)| is_nearly_unique(column)) {
            properties = properties.set_column_dictionary_enabled(ColumnPath::new(vec![field.name().clone()]), false);
        }
        // Arrow's own schema would tell other readers to use string views, which older ones lack.
        let has_intervals = schema.fields().iter().any(|field| types::contains(field.data_type(), &types::is_interval));
        let options =
            ArrowWriterOptions::new().with_properties(properties.build()).with_skip_arrow_metadata(!has_intervals);
        let legacy_zone = self.legacy_zone.as_deref().map(Zone::parse).transpose().map_err(io::Error::other)?;
        let writer = ArrowWriter::try_new_with_options(sink, Arc::clone(&schema), options).map_err(cause)?;
        let row_groups = RowGroupWriter::new(writer, schema, self.row_group_bytes).map_err(cause)?;
        Ok(Box::new(ParquetFile { row_groups, legacy_zone: legacy_zone.map(HybridZone::new) }))
    }
}

/// A dictionary of such a column would be built, overflow and be given up in every row group.
fn is_nearly_unique(column: &dyn Array) -> bool {
    const SAMPLE: usize = 4096;
    if column.len() < SAMPLE {
        return false;
    }
    let distinct = match (column.as_string_view_opt(), column.data_type().primitive_width()) {
        (Some(strings), _) => strings.iter().take(SAMPLE).collect::<HashSet<_>>().len(),
        (None, Some(width)) => {
            let data = column.to_data();
            let values = data.buffers().first().map_or(&[][..], |values| &values[data.offset() * width..]);
            values.chunks(width).take(SAMPLE).collect::<HashSet<_>>().len()
        }
        _ => 0,
    };
    distinct * 100 > SAMPLE * 98
}

struct ParquetFile {
    row_groups: RowGroupWriter,
    legacy_zone: Option<HybridZone>,
}

impl FileEncoder for ParquetFile {
    fn write(&mut self, batch: &RecordBatch) -> io::Result<()> {
        let mut columns = batch.columns().to_vec();
        if let Some(zone) = self.legacy_zone {
            for column in &mut columns {
                *column = to_hybrid(column, zone).map_err(io::Error::other)?;
            }
        }
        self.row_groups.write(&columns).map_err(cause)
    }

    fn release_memory(&mut self) -> io::Result<()> {
        self.row_groups.end_row_group().map_err(cause)
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        self.row_groups.finish().map_err(cause)?.output.close()
    }
}

fn cause(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => io::Error::other(cause),
        other => io::Error::other(other),
    }
}
