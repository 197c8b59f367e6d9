//! Writes CSV, JSON and plain text: lines, then their encoding, then compression.

use std::io::{self, Write};
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Fields, Schema};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Serialize};

use super::csv::CsvEncoder;
use super::json::JsonFormat;
use super::text::TextFormat;
use crate::format::{Encoder, FileEncoder, Sink};
use crate::input::{Charset, Encoding};
use crate::store::Output;
use stepwell_connector::Options;
use stepwell_error::{Result, bail};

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
            _ => bail!("the compression '{given}' is not supported for text; use gzip, zstd, bzip2, deflate or none"),
        })
    }
}

impl TextEncoder {
    pub fn csv(fields: &Fields, options: &mut Options) -> Result<Self> {
        let lines = Lines::Csv(Box::new(CsvEncoder::new(fields, options)?));
        Self::new(lines, Encoding::new(options)?, options)
    }

    pub fn json(fields: &Fields, options: &mut Options) -> Result<Self> {
        let json = JsonFormat::new(options)?;
        let empty = RecordBatch::new_empty(Arc::new(Schema::new(fields.clone())));
        stepwell_spark_json::Encoder::for_batch(&empty, &json.record_options()?)?;
        let encoding = json.encoding.clone();
        Self::new(Lines::Json(json), encoding, options)
    }

    pub fn plain(fields: &Fields, options: &mut Options) -> Result<Self> {
        TextFormat::fields(Some(fields.clone()))?;
        let ending = options.line_separator()?.unwrap_or_else(|| "\n".to_owned());
        Self::new(Lines::Plain { ending }, Encoding::new(options)?, options)
    }

    fn new(lines: Lines, encoding: Encoding, options: &mut Options) -> Result<Self> {
        Ok(Self { lines, encoding, codec: Codec::new(options)? })
    }
}

#[typetag::serde]
impl Encoder for TextEncoder {
    fn extension(&self) -> Result<String> {
        let format = match self.lines {
            Lines::Csv(_) => ".csv",
            Lines::Json(_) => ".json",
            Lines::Plain { .. } => ".txt",
        };
        let codec = match self.codec {
            None => "",
            Some(Codec::Gzip) => ".gz",
            Some(Codec::Deflate) => ".deflate",
            Some(Codec::Zstd) => ".zst",
            Some(Codec::Bzip2) => ".bz2",
        };
        Ok(format!("{format}{codec}"))
    }

    fn start(self: Arc<Self>, sink: Sink, sample: &RecordBatch) -> io::Result<Box<dyn FileEncoder>> {
        Ok(Box::new(TextFile::new(&self, sink, sample.schema_ref().fields())?))
    }
}

macro_rules! compressed_output {
    ($($encoder:ty),*) => {$(
        impl Output for $encoder {
            fn close(self: Box<Self>) -> io::Result<()> {
                Box::new(self.finish()?).close()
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
            csv.write_header(fields, &mut file.text).map_err(io::Error::other)?;
        }
        file.send()?;
        Ok(file)
    }

    fn print(&mut self, batch: &RecordBatch) -> Result<()> {
        let text = &mut self.text;
        match &self.encoder.lines {
            Lines::Csv(csv) => csv.write(batch, text)?,
            Lines::Json(json) => {
                let options = json.record_options()?;
                let encoder = stepwell_spark_json::Encoder::for_batch(batch, &options)?;
                for row in 0..batch.num_rows() {
                    encoder.write(row, text);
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
            Charset::Dos(code_page) => code_page.encode(text).map(Into::into),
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

impl FileEncoder for TextFile {
    fn write(&mut self, batch: &RecordBatch) -> io::Result<()> {
        self.print(batch).map_err(io::Error::other)?;
        self.send()
    }

    fn release_memory(&mut self) -> io::Result<()> {
        self.text = String::new();
        Ok(())
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        self.output.close()
    }
}
