//! The JVM's character sets, for `encode` and `decode`.
//!
//! As there, a character that a set lacks is written as `?`, and bytes that mean nothing are read as U+FFFD.

use std::char::REPLACEMENT_CHARACTER;

use encoding_rs::{EncoderResult, Encoding};
use stepwell_spark_core::{Result, unsupported};

const BYTE_ORDER_MARK: char = '\u{FEFF}';

pub(super) enum Charset {
    Utf8,
    /// ASCII, and the characters of the bytes from 128 on, with U+FFFD for those that have none.
    SingleByte(Vec<char>),
    MultiByte(&'static Encoding),
    /// `marked` writes a byte order mark, and follows one that it reads.
    Utf16 {
        big_endian: bool,
        marked: bool,
    },
    /// A byte order mark is never written. `marked` follows one of either order.
    Utf32 {
        big_endian: bool,
        marked: bool,
    },
}

impl Charset {
    pub fn named(name: &str) -> Result<Self> {
        let plain = name.to_ascii_lowercase().replace(['-', '_'], "");
        let charset = match plain.as_str() {
            "utf8" => Some(Self::Utf8),
            "usascii" | "ascii" => Some(Self::SingleByte(Vec::new())),
            "iso88591" | "latin1" | "l1" | "88591" => Some(Self::SingleByte(('\u{80}'..='\u{FF}').collect())),
            "utf16" => Some(Self::Utf16 { big_endian: true, marked: true }),
            "utf16be" | "utf16le" => Some(Self::Utf16 { big_endian: plain.ends_with("be"), marked: false }),
            "utf32" => Some(Self::Utf32 { big_endian: true, marked: true }),
            "utf32be" | "utf32le" => Some(Self::Utf32 { big_endian: plain.ends_with("be"), marked: false }),
            "gbk" | "cp936" => Some(Self::MultiByte(encoding_rs::GBK)),
            "gb18030" => Some(Self::MultiByte(encoding_rs::GB18030)),
            "windows31j" | "ms932" => Some(Self::MultiByte(encoding_rs::SHIFT_JIS)),
            "xwindows949" | "windows949" | "ms949" => Some(Self::MultiByte(encoding_rs::EUC_KR)),
            "koi8r" | "ibm866" | "cp866" => Self::single_byte(&plain.replace("koi8r", "koi8-r"), |_, _| None),
            "latin2" => return Self::named("iso-8859-2"),
            "latin9" => return Self::named("iso-8859-15"),
            _ => Self::numbered(&plain),
        };
        charset.ok_or_else(|| unsupported!("the character set '{name}'"))
    }

    /// ISO 8859 and the code pages of Windows. `encoding_rs` has the tables of browsers, which differ from the
    /// JVM's in the bytes from 128 to 159.
    fn numbered(plain: &str) -> Option<Self> {
        if let Some(part) = plain.strip_prefix("iso8859") {
            return Self::single_byte(&format!("iso-8859-{part}"), |byte, _| (byte < 0xA0).then_some(byte.into()));
        }
        let page = plain.strip_prefix("windows").or_else(|| plain.strip_prefix("cp"))?;
        // `cp874` is IBM's, and not that of Windows.
        if !page.starts_with("125") && plain != "windows874" {
            return None;
        }
        let is_unassigned = |byte: u8, found: char| found.is_control() || (page, byte) == ("1255", 0xCA);
        Self::single_byte(&format!("windows-{page}"), |byte, found| {
            is_unassigned(byte, found).then_some(REPLACEMENT_CHARACTER)
        })
    }

    /// `correct` gets each byte and its character, and gives another where the JVM has one.
    fn single_byte(label: &str, correct: impl Fn(u8, char) -> Option<char>) -> Option<Self> {
        let encoding = Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_single_byte())?;
        let bytes: Vec<u8> = (128..=u8::MAX).collect();
        let (text, _) = encoding.decode_without_bom_handling(&bytes);
        let upper_half = bytes.iter().zip(text.chars()).map(|(byte, found)| correct(*byte, found).unwrap_or(found));
        Some(Self::SingleByte(upper_half.collect()))
    }

    pub fn encode(&self, text: &str) -> Vec<u8> {
        match *self {
            Self::Utf8 => text.as_bytes().to_vec(),
            Self::SingleByte(ref upper_half) => text.chars().map(|letter| single_byte(letter, upper_half)).collect(),
            Self::MultiByte(encoding) => encode_multi_byte(encoding, text),
            Self::Utf16 { big_endian, marked } => {
                let mark = (marked && !text.is_empty()).then_some(BYTE_ORDER_MARK as u16);
                let units = mark.into_iter().chain(text.encode_utf16());
                units.flat_map(if big_endian { u16::to_be_bytes } else { u16::to_le_bytes }).collect()
            }
            Self::Utf32 { big_endian, .. } => {
                let units = text.chars().map(u32::from);
                units.flat_map(if big_endian { u32::to_be_bytes } else { u32::to_le_bytes }).collect()
            }
        }
    }

    pub fn decode(&self, bytes: &[u8]) -> String {
        let unfinished = |rest: &[u8]| (!rest.is_empty()).then_some(REPLACEMENT_CHARACTER);
        match (self, bytes) {
            (Self::Utf8, _) => String::from_utf8_lossy(bytes).into_owned(),
            (Self::SingleByte(upper_half), _) => {
                let letter = |byte: &u8| match byte.checked_sub(128) {
                    Some(index) => upper_half.get(usize::from(index)).copied().unwrap_or(REPLACEMENT_CHARACTER),
                    None => char::from(*byte),
                };
                bytes.iter().map(letter).collect()
            }
            (Self::MultiByte(encoding), _) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
            (Self::Utf16 { marked: true, .. }, [first @ 0xFE, 0xFF, rest @ ..] | [first @ 0xFF, 0xFE, rest @ ..]) => {
                Self::Utf16 { big_endian: *first == 0xFE, marked: false }.decode(rest)
            }
            (&Self::Utf16 { big_endian, .. }, _) => {
                let (units, rest) = bytes.as_chunks();
                let units = units.iter().copied().map(if big_endian { u16::from_be_bytes } else { u16::from_le_bytes });
                let letters = char::decode_utf16(units).map(|letter| letter.unwrap_or(REPLACEMENT_CHARACTER));
                letters.chain(unfinished(rest)).collect()
            }
            (Self::Utf32 { marked: true, .. }, [0xFF, 0xFE, 0, 0, ..]) => {
                Self::Utf32 { big_endian: false, marked: false }.decode(bytes)
            }
            (&Self::Utf32 { big_endian, .. }, _) => {
                let (units, rest) = bytes.as_chunks();
                let units = units.iter().copied().map(if big_endian { u32::from_be_bytes } else { u32::from_le_bytes });
                let mut letters = units.map(|unit| char::from_u32(unit).unwrap_or(REPLACEMENT_CHARACTER)).peekable();
                letters.next_if_eq(&BYTE_ORDER_MARK);
                letters.chain(unfinished(rest)).collect()
            }
        }
    }
}

fn single_byte(letter: char, upper_half: &[char]) -> u8 {
    if letter.is_ascii() {
        return letter as u8;
    }
    let index = upper_half.iter().position(|known| *known == letter && letter != REPLACEMENT_CHARACTER);
    index.map_or(b'?', |index| 128 + index as u8)
}

fn encode_multi_byte(encoding: &'static Encoding, mut text: &str) -> Vec<u8> {
    const MOST_BYTES_A_CHARACTER: usize = 4;
    let mut encoder = encoding.new_encoder();
    let mut bytes = Vec::new();
    loop {
        bytes.reserve((text.len() + 1) * MOST_BYTES_A_CHARACTER);
        let (outcome, read) = encoder.encode_from_utf8_to_vec_without_replacement(text, &mut bytes, true);
        text = text.get(read..).unwrap_or_default();
        match outcome {
            EncoderResult::InputEmpty => return bytes,
            EncoderResult::Unmappable(_) => bytes.push(b'?'),
            EncoderResult::OutputFull => {}
        }
    }
}
