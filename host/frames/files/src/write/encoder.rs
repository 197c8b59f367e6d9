//! From batches to the bytes of one file: format, then encoding, then compression.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Fields, Schema};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Serialize};

use crate::csv::CsvEncoder;
use crate::error::{Result, fail};
use crate::json::JsonFormat;
use crate::options::{FormatName, Options};
use crate::parquet::{ParquetEncoder, ParquetFile};
use crate::read::{Charset, Encoding};
use crate::store::Output;
use crate::text::TextFormat;

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Encoder {
    Parquet(ParquetEncoder),
    Text(Arc<TextEncoder>),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct TextEncoder {
    lines: Lines,
    encoding: Encoding,
    codec: Option<Codec>,
}

#[derive(Debug, Serialize, Deserialize)]
enum Lines {
    Csv(Box<CsvEncoder>),
    Json(JsonFormat),
    Plain { ending: String },
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
enum Codec {
    Gzip,
    Deflate,
    Zstd,
    Bzip2,
}

impl Codec {
    /// Takes a short name or that of Hadoop's class.
    fn new(options: &mut Options) -> Result<Option<Self>> {
        let Some(given) = options.either("compression", "codec") else { return Ok(None) };
        let name = given.trim().to_ascii_lowercase();
        Ok(match name.trim_start_matches("org.apache.hadoop.io.compress.").trim_end_matches("codec") {
            "none" | "uncompressed" => None,
            "gzip" => Some(Self::Gzip),
            "deflate" | "default" => Some(Self::Deflate),
            "zstd" | "zstandard" => Some(Self::Zstd),
            "bzip2" => Some(Self::Bzip2),
            _ => fail!("the compression '{given}' is not supported for text; use gzip, zstd, bzip2, deflate or none"),
        })
    }
}

impl Encoder {
    pub fn new(format: FormatName, fields: &Fields, options: &mut Options) -> Result<Self> {
        let (lines, encoding) = match format {
            FormatName::Parquet => return ParquetEncoder::new(fields, options).map(Self::Parquet),
            FormatName::Csv => (Lines::Csv(Box::new(CsvEncoder::new(fields, options)?)), Encoding::new(options)?),
            FormatName::Json => {
                // A save mode that was passed as an option means nothing to Spark either.
                if let Some(mode) = options.text("mode") {
                    tracing::warn!("the json writer does not support the option mode={mode}, which has no effect");
                }
                let json = JsonFormat::new(options)?;
                let empty = RecordBatch::new_empty(Arc::new(Schema::new(fields.clone())));
                stepwell_spark_json::Encoder::for_batch(&empty, &json.record_options()?)?;
                let encoding = json.encoding.clone();
                (Lines::Json(json), encoding)
            }
            FormatName::Text => {
                TextFormat::fields(Some(fields.clone()))?;
                (
                    Lines::Plain { ending: options.line_separator()?.unwrap_or_else(|| "\n".to_owned()) },
                    Encoding::new(options)?,
                )
            }
        };
        Ok(Self::Text(Arc::new(TextEncoder { lines, encoding, codec: Codec::new(options)? })))
    }

    pub fn extension(&self) -> Result<String> {
        let text = match self {
            Self::Parquet(parquet) => return Ok(parquet.compression()?.1.to_owned()),
            Self::Text(text) => text,
        };
        let format = match text.lines {
            Lines::Csv(_) => ".csv",
            Lines::Json(_) => ".json",
            Lines::Plain { .. } => ".txt",
        };
        let codec = match text.codec {
            None => "",
            Some(Codec::Gzip) => ".gz",
            Some(Codec::Deflate) => ".deflate",
            Some(Codec::Zstd) => ".zst",
            Some(Codec::Bzip2) => ".bz2",
        };
        Ok(format!("{format}{codec}"))
    }

    /// `sample` is the file's first batch, which is yet to be written.
    pub fn start(&self, output: Box<dyn Output>, sample: &RecordBatch) -> io::Result<OpenFile> {
        let size = Arc::default();
        let sink = Sink { output, size: Arc::clone(&size) };
        let content = match self {
            Self::Parquet(parquet) => Content::Parquet(Box::new(parquet.start(sink, sample)?)),
            Self::Text(encoder) => Content::Text(TextFile::new(encoder, sink, sample.schema_ref().fields())?),
        };
        Ok(OpenFile { content, size })
    }
}

/// An output that counts its bytes.
pub(crate) struct Sink {
    output: Box<dyn Output>,
    size: Arc<AtomicU64>,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let length = self.output.write(bytes)?;
        self.size.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

impl Output for Sink {
    fn close(self: Box<Self>) -> io::Result<()> {
        self.output.close()
    }
}

macro_rules! compressed_output {
    ($($encoder:ty),*) => {$(
        impl Output for $encoder {
            fn close(self: Box<Self>) -> io::Result<()> {
                self.finish()?.output.close()
            }
        }
    )*};
}
compressed_output!(
    flate2::write::GzEncoder<Sink>,
    flate2::write::ZlibEncoder<Sink>,
    zstd::Encoder<'static, Sink>,
    bzip2::write::BzEncoder<Sink>
);

pub(super) struct OpenFile {
    content: Content,
    size: Arc<AtomicU64>,
}

enum Content {
    Parquet(Box<ParquetFile>),
    Text(TextFile),
}

impl OpenFile {
    pub fn write(&mut self, batch: &RecordBatch) -> io::Result<()> {
        match &mut self.content {
            Content::Parquet(file) => file.write(batch),
            Content::Text(file) => file.write(batch),
        }
    }

    pub fn size(&self) -> u64 {
        self.size.load(Ordering::Relaxed)
    }

    /// For a file that may get no rows for a while.
    pub fn release_memory(&mut self) -> io::Result<()> {
        match &mut self.content {
            Content::Parquet(file) => file.end_row_group()?,
            Content::Text(file) => file.text = String::new(),
        }
        Ok(())
    }

    pub fn close(self) -> io::Result<()> {
        match self.content {
            Content::Parquet(file) => file.finish()?.output.close(),
            Content::Text(file) => file.output.close(),
        }
    }
}

struct TextFile {
    encoder: Arc<TextEncoder>,
    charset: Charset,
    output: Box<dyn Output>,
    text: String,
}

impl TextFile {
    fn new(encoder: &Arc<TextEncoder>, sink: Sink, fields: &Fields) -> io::Result<Self> {
        let output: Box<dyn Output> = match encoder.codec {
            None => Box::new(sink),
            Some(Codec::Gzip) => Box::new(flate2::write::GzEncoder::new(sink, flate2::Compression::default())),
            Some(Codec::Deflate) => Box::new(flate2::write::ZlibEncoder::new(sink, flate2::Compression::default())),
            Some(Codec::Zstd) => Box::new(zstd::Encoder::new(sink, zstd::DEFAULT_COMPRESSION_LEVEL)?),
            Some(Codec::Bzip2) => Box::new(bzip2::write::BzEncoder::new(sink, bzip2::Compression::default())),
        };
        let charset = encoder.encoding.charset().map_err(io::Error::other)?.unwrap_or(Charset::Standard(UTF_8));
        let mut file = Self { encoder: Arc::clone(encoder), charset, output, text: String::new() };
        if ["UTF-16", "UTF16"].iter().any(|name| name.eq_ignore_ascii_case(encoder.encoding.label())) {
            file.text.push('\u{FEFF}');
        }
        if let Lines::Csv(csv) = &encoder.lines {
            csv.write_header(fields, &mut file.text);
        }
        file.send()?;
        Ok(file)
    }

    fn write(&mut self, batch: &RecordBatch) -> io::Result<()> {
        self.print(batch).map_err(io::Error::other)?;
        self.send()
    }

    fn print(&mut self, batch: &RecordBatch) -> Result<()> {
        let text = &mut self.text;
        match &self.encoder.lines {
            Lines::Csv(csv) => csv.write(batch, text)?,
            Lines::Json(json) => {
                let options = json.record_options()?;
                let encoder = stepwell_spark_json::Encoder::for_batch(batch, &options)?;
                for row in 0..batch.num_rows() {
                    encoder.write(row, text)?;
                    text.push_str(json.ending.0.as_deref().unwrap_or("\n"));
                }
            }
            Lines::Plain { ending } => {
                let lines = batch.columns().iter().flat_map(|column| column.as_string_view());
                lines.for_each(|line| text.extend([line.unwrap_or_default(), ending]));
            }
        }
        Ok(())
    }

    /// Fails for a character that the encoding lacks, where Java would write a question mark.
    fn send(&mut self) -> io::Result<()> {
        let text = self.text.as_str();
        let bytes = match self.charset {
            Charset::Standard(encoding) if encoding == UTF_16BE => {
                Some(text.encode_utf16().flat_map(u16::to_be_bytes).collect())
            }
            Charset::Standard(encoding) if encoding == UTF_16LE => {
                Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect())
            }
            Charset::Standard(encoding) => {
                Some(encoding.encode(text)).filter(|(.., is_lossy)| !is_lossy).map(|(bytes, ..)| bytes)
            }
            Charset::Fixed { width: 1, .. } => text.chars().map(|c| u8::try_from(c).ok()).collect(),
            Charset::Fixed { is_big_endian, .. } => {
                let order = if is_big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
                Some(text.chars().flat_map(|c| order(c.into())).collect())
            }
        };
        let lacking =
            || io::Error::other(format!("the rows have a character that {} lacks", self.encoder.encoding.label()));
        self.output.write_all(&bytes.ok_or_else(lacking)?)?;
        self.text.clear();
        Ok(())
    }
}
