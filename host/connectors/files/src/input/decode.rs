//! From a file's bytes to UTF-8: compression, byte-order marks and encodings.

use std::io::{self, BufReader, Cursor, Read};

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::{Deserialize, Serialize};

use super::InputFile;
use super::code_pages::CodePage;
use super::repair::is_windows_1252;
use stepwell_connector::Options;
use stepwell_error::{Context, Result, bail};

type Reader = Box<dyn Read + Send>;

const UTF_8_MARK: &[u8] = b"\xEF\xBB\xBF";
const HEAD_SIZE: u64 = 512;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Encoding {
    /// The `encoding` option, if it was given.
    label: Option<String>,
    /// Whether the top of the file at hand showed Windows-1252.
    is_windows_1252: bool,
}

/// What turns a file's bytes into text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Charset {
    Standard(&'static encoding_rs::Encoding),
    /// Each character is one unit of `width` bytes: ISO-8859-1 (which browsers take for Windows-1252) or UTF-32.
    Fixed {
        width: usize,
        is_big_endian: bool,
    },
    Dos(CodePage),
}

impl Encoding {
    pub fn new(options: &mut Options) -> Result<Self> {
        let encoding = Self { label: options.either("encoding", "charset"), is_windows_1252: false };
        encoding.charset()?;
        Ok(encoding)
    }

    /// Without guessing, text is UTF-8 unless the option says otherwise.
    pub fn or_utf8_unless(mut self, guesses: bool) -> Self {
        if !guesses {
            self.label.get_or_insert_with(|| "UTF-8".to_owned());
        }
        self
    }

    pub(super) fn is_given(&self) -> bool {
        self.label.is_some()
    }

    pub(super) fn learn_from(&mut self, head: &[u8]) {
        self.is_windows_1252 = !self.is_given() && is_windows_1252(head);
    }

    /// Whether bytes that are valid UTF-8 surely mean what they do in UTF-8.
    pub fn trusts(&self, text: &str) -> bool {
        !self.is_windows_1252 || text.is_ascii()
    }

    pub fn label(&self) -> &str {
        self.label.as_deref().unwrap_or("UTF-8")
    }

    pub fn charset(&self) -> Result<Option<Charset>> {
        let Some(label) = &self.label else { return Ok(None) };
        let name = label.trim().to_ascii_lowercase().replace(['-', '_'], "");
        if let Some(code_page) = CodePage::named(&name) {
            return Ok(Some(Charset::Dos(code_page)));
        }
        Ok(Some(match name.as_str() {
            "iso88591" | "latin1" | "88591" => Charset::Fixed { width: 1, is_big_endian: true },
            "utf32" | "utf32be" | "utf32le" => Charset::Fixed { width: 4, is_big_endian: name != "utf32le" },
            "utf16" | "utf16be" => Charset::Standard(UTF_16BE),
            "utf16le" => Charset::Standard(UTF_16LE),
            "utf8" | "utf8sig" => Charset::Standard(UTF_8),
            _ => match encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()) {
                Some(encoding) => Charset::Standard(encoding),
                None => bail!("the encoding '{label}' is not supported"),
            },
        }))
    }

    /// The file's text, how many bytes of a mark precede it, and whether its positions are the file's own.
    pub(super) fn open(&self, file: &InputFile) -> Result<(Reader, u64, bool)> {
        let place = &file.location;
        let (head, reader) = peek(place.open(0, &file.meta)?).cannot("read", place)?;
        let (reader, is_plain) = decompress(&place.name(), &head, reader).cannot("read", place)?;
        let (head, mut reader) = peek(reader).cannot("read", place)?;
        if let Some(kind) = foreign_kind(&head) {
            bail!("cannot read {place} as text: it is {kind}");
        }
        let (marked, mark_size) = byte_order_mark(&head).unzip();
        let charset = match (self.charset()?, marked) {
            // `UTF-16` and `UTF-32` leave the order to the mark.
            (Some(given), Some(marked)) if given.unit() == marked.unit() && marked.unit() > 1 => marked,
            (Some(given), _) => given,
            (None, marked) => marked.or_else(|| unmarked_utf16(&head)).unwrap_or(Charset::Standard(UTF_8)),
        };
        let skipped = mark_size.filter(|_| marked == Some(charset)).unwrap_or(0);
        io::copy(&mut (&mut reader).take(skipped), &mut io::sink()).cannot("read", place)?;
        let reader: Reader = match charset {
            Charset::Standard(encoding) if encoding == UTF_8 => return Ok((reader, skipped, is_plain)),
            Charset::Standard(encoding) => {
                Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_sniffing(false).build(reader))
            }
            Charset::Fixed { width, is_big_endian } => {
                Box::new(Transcoder::new(reader, move |bytes| decode_units(bytes, width, is_big_endian)))
            }
            Charset::Dos(code_page) => Box::new(Transcoder::new(reader, move |bytes| code_page.decode(bytes))),
        };
        Ok((reader, 0, false))
    }
}

impl Charset {
    fn unit(self) -> usize {
        match self {
            Self::Standard(encoding) if encoding == UTF_16LE || encoding == UTF_16BE => 2,
            Self::Standard(_) | Self::Dos(_) => 1,
            Self::Fixed { width, .. } => width,
        }
    }
}

/// The first bytes, and a reader that still has them.
fn peek(mut reader: Reader) -> io::Result<(Vec<u8>, Reader)> {
    let mut head = Vec::new();
    (&mut reader).take(HEAD_SIZE).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

/// Goes by content, since downloads often lose or keep an extension wrongly. Tells whether the file was plain.
fn decompress(name: &str, head: &[u8], reader: Reader) -> io::Result<(Reader, bool)> {
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    let buffered = |reader| BufReader::with_capacity(64 << 10, reader);
    let reader: Reader = match head {
        [0x1F, 0x8B, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(buffered(reader))),
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Box::new(zstd::Decoder::new(reader)?),
        [b'B', b'Z', b'h', _, 0x31, 0x41, 0x59, ..] | [b'B', b'Z', b'h', _, 0x17, 0x72, 0x45, ..] => {
            Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(reader)))
        }
        [0x78, ..] if extension == "deflate" => Box::new(flate2::bufread::ZlibDecoder::new(buffered(reader))),
        [_, ..] if matches!(extension, "snappy" | "lz4" | "lzo" | "xz" | "br") => {
            let message = format!("{extension} compression of text is not supported; use gzip, zstd, bzip2 or deflate");
            return Err(io::Error::other(message));
        }
        _ => return Ok((reader, true)),
    };
    Ok((reader, false))
}

fn foreign_kind(head: &[u8]) -> Option<&'static str> {
    match head {
        [b'P', b'A', b'R', b'1', 0x15, ..] => Some("a Parquet file; read it with the format parquet"),
        [b'P', b'K', 3, 4, ..] => Some("a zip archive or an Excel workbook; unpack it, or save it as CSV"),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => Some("an Excel workbook; save it as CSV"),
        [b'O', b'b', b'j', 1, ..] => Some("an Avro file; read it with the format avro"),
        [b'O', b'R', b'C', rest @ ..] if rest.iter().take(32).any(|byte| *byte == 0) => {
            Some("an ORC file; read it with the format orc")
        }
        _ => None,
    }
}

fn byte_order_mark(head: &[u8]) -> Option<(Charset, u64)> {
    match head {
        [0xFF, 0xFE, 0, 0, ..] => Some((Charset::Fixed { width: 4, is_big_endian: false }, 4)),
        [0, 0, 0xFE, 0xFF, ..] => Some((Charset::Fixed { width: 4, is_big_endian: true }, 4)),
        [0xFF, 0xFE, ..] => Some((Charset::Standard(UTF_16LE), 2)),
        [0xFE, 0xFF, ..] => Some((Charset::Standard(UTF_16BE), 2)),
        // A tool that did not know the mark may have added another.
        _ => match head.chunks(3).take_while(|chunk| *chunk == UTF_8_MARK).count() {
            0 => None,
            marks => Some((Charset::Standard(UTF_8), 3 * marks as u64)),
        },
    }
}

/// In UTF-16, every other byte of Latin text is zero.
fn unmarked_utf16(head: &[u8]) -> Option<Charset> {
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    let dominates = |many: usize, few: usize| many * 4 > head.len() && few * 8 < many;
    match (zeros(0), zeros(1)) {
        (even, odd) if dominates(odd, even) => Some(Charset::Standard(UTF_16LE)),
        (even, odd) if dominates(even, odd) => Some(Charset::Standard(UTF_16BE)),
        _ => None,
    }
}

/// Reads an encoding in which no character crosses a multiple of four bytes, so that blocks decode on their own.
struct Transcoder<F> {
    reader: Reader,
    decode: F,
    ready: Cursor<String>,
}

impl<F: Fn(&[u8]) -> String> Transcoder<F> {
    fn new(reader: Reader, decode: F) -> Self {
        Self { reader, decode, ready: Cursor::default() }
    }
}

impl<F: Fn(&[u8]) -> String> Read for Transcoder<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.position() >= self.ready.get_ref().len() as u64 {
            let mut bytes = Vec::new();
            (&mut self.reader).take(64 << 10).read_to_end(&mut bytes)?;
            self.ready = Cursor::new((self.decode)(&bytes));
        }
        self.ready.read(buffer)
    }
}

fn decode_units(bytes: &[u8], width: usize, is_big_endian: bool) -> String {
    let shift = |code: u32, byte: &u8| code << 8 | u32::from(*byte);
    let code = |unit: &[u8]| if is_big_endian { unit.iter().fold(0, shift) } else { unit.iter().rfold(0, shift) };
    bytes.chunks(width).map(|unit| char::from_u32(code(unit)).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
