//! Bytes as text, and text as bytes.

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD, STANDARD};
use stepwell_spark_core::Error;

use super::charsets::Charset;
use crate::conditionals::choose;
use crate::memo::Memo;
use crate::prelude::*;

/// MIME breaks Base64 into lines of 76 characters.
const BYTES_A_LINE: usize = 57;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("hex", 1..=1, hex),
    Function::routine("hex", |args| match *args.data_type(0)? {
        LONG => args.map(|n: i64| format!("{n:X}")),
        _ => args.map(|bytes: &[u8]| hex::encode_upper(bytes)),
    }),
    Function::simple("unhex", &[Param::String], BINARY, |args| args.map(unhex)),
    Function::simple("base64", &[Param::Binary], STRING, |args| {
        args.map(|bytes: &[u8]| {
            bytes.chunks(BYTES_A_LINE).map(|line| STANDARD.encode(line)).collect::<Vec<_>>().join("\r\n")
        })
    }),
    Function::simple("unbase64", &[Param::String], BINARY, |args| {
        args.map(|text: &str| unbase64(text).ok_or_else(|| malformed(text, "base64")))
    }),
    Function::scalar("to_binary", 1..=2, to_binary).also(&["try_to_binary"]),
    Function::routine("to_binary", |args| {
        args.map(|(text, format): (&str, &str)| convert(text, format).ok_or_else(|| malformed(text, format)))
    }),
    Function::routine("try_to_binary", |args| args.map(|(text, format): (&str, &str)| convert(text, format))),
    Function::simple("encode", &[Param::String; 2], BINARY, |args| {
        let mut charsets = Memo::new(Charset::named);
        args.map(|(text, name): (&str, &str)| charsets.get(name).map(|charset| charset.encode(text)))
    }),
    Function::scalar("decode", 2..=MANY, decode),
    Function::routine("decode", |args| {
        let mut charsets = Memo::new(Charset::named);
        args.map(|(bytes, name): (&[u8], &str)| charsets.get(name).map(|charset| charset.decode(bytes)))
    }),
];

fn malformed(text: &str, format: &str) -> Error {
    invalid!("'{text}' is not valid {format}")
}

fn hex(call: &Call) -> Result<Typed> {
    let value = match call.arg(0)? {
        number if number.data_type.is_numeric() => call.cast(number, &LONG)?,
        _ => call.cast(call.arg_as(0, Param::StringOrBinary)?, &BINARY)?,
    };
    call.routine("hex", vec![value], STRING)
}

fn unhex(text: &str) -> Option<Vec<u8>> {
    if text.len() % 2 == 1 { hex::decode(format!("0{text}")) } else { hex::decode(text) }.ok()
}

fn is_base64(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"+/".contains(byte)
}

/// As Java's MIME decoder: skips foreign characters, and takes padding or none.
fn unbase64(text: &str) -> Option<Vec<u8>> {
    const LENIENT: GeneralPurpose =
        GeneralPurpose::new(&base64::alphabet::STANDARD, NO_PAD.with_decode_allow_trailing_bits(true));
    let (data, padding) = text.split_at(text.find('=').unwrap_or(text.len()));
    let data: Vec<u8> = data.bytes().filter(is_base64).collect();
    let is_padded = match data.len() % 4 {
        2 => padding.starts_with("=="),
        length => length == 3,
    };
    let is_valid = padding.is_empty() || (is_padded && !padding.as_bytes().iter().any(is_base64));
    LENIENT.decode(data).ok().filter(|_| is_valid)
}

fn convert(text: &str, format: &str) -> Option<Vec<u8>> {
    match format {
        "hex" => unhex(text),
        "base64" => {
            unbase64(text).filter(|_| text.bytes().all(|b| is_base64(&b) || b == b'=' || b.is_ascii_whitespace()))
        }
        _ => Some(text.as_bytes().to_vec()),
    }
}

fn to_binary(call: &Call) -> Result<Typed> {
    let format =
        if call.args.len() > 1 { Typed::folded(call.constant(1, Param::String)?) } else { Typed::string("hex") };
    match format.constant_string().map(|format| format.to_lowercase()) {
        Some(format) if ["hex", "base64", "utf-8", "utf8"].contains(&format.as_str()) => {
            call.routine(call.name, vec![call.arg_as(0, Param::String)?, Typed::string(format)], BINARY)
        }
        Some(format) if call.name == "to_binary" => {
            Err(invalid!("to_binary takes hex, base64 or utf-8, not '{format}'"))
        }
        _ => Typed::null(&BINARY),
    }
}

/// With more than two arguments it is Oracle's `decode`: a value, pairs of a match and a result, and a default.
fn decode(call: &Call) -> Result<Typed> {
    let [value, pairs @ ..] = call.args.as_slice() else { return Err(call.mismatch()) };
    if pairs.len() == 1 {
        return call.apply("decode", &[Param::Binary, Param::String], STRING);
    }
    let matches = pairs.as_chunks().0.iter().map(|[search, _]| call.call("<=>", vec![value.clone(), search.clone()]));
    let mut results: Vec<Typed> = pairs.chunks(2).filter_map(|pair| pair.last().cloned()).collect();
    if pairs.len() % 2 == 0 {
        results.push(Typed::null(&STRING)?);
    }
    choose(call, matches.collect::<Result<_>>()?, results)
}
