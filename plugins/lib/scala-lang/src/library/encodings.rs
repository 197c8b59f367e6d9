//! Text as bytes and back: charsets, Base64, digests, URL encoding and UUIDs.

use base64::Engine;
use base64::engine::DecodePaddingMode;
use base64::engine::general_purpose::{GeneralPurpose, GeneralPurposeConfig};
use sha2::Digest;

use crate::runtime::throw;
use crate::{Call, Outcome, SeqKind, Signal, Value};

/// The greatest character of a charset that has one byte for each, or none for UTF-8.
fn ceiling(charset: Option<&Value>) -> Outcome<Option<char>> {
    let Some(charset) = charset else { return Ok(None) };
    let name = charset.parts("Charset").and_then(<[Value]>::first).unwrap_or(charset).str()?;
    match &*name.to_ascii_uppercase().replace(['-', '_'], "") {
        "UTF8" => Ok(None),
        "ISO88591" => Ok(Some('\u{ff}')),
        "USASCII" | "ASCII" => Ok(Some('\u{7f}')),
        _ => Err(Signal::refuse(format!("the charset {name} is not supported"))),
    }
}

fn byte_array(bytes: impl IntoIterator<Item = u8>) -> Value {
    SeqKind::Array.of(bytes.into_iter().map(|byte| Value::Byte(byte as i8)).collect::<Vec<_>>())
}

pub(super) fn bytes_of(values: &[Value]) -> Outcome<Vec<u8>> {
    values.iter().map(|byte| Ok(byte.int()? as u8)).collect()
}

/// `String.getBytes`.
pub fn encode(text: &str, charset: Option<&Value>) -> Outcome {
    let text = crate::without_halves(text);
    Ok(match ceiling(charset)? {
        Some(ceiling) => byte_array(text.chars().map(|c| if c <= ceiling { c as u8 } else { b'?' })),
        None => byte_array(text.bytes()),
    })
}

/// `new String(bytes)`.
pub fn decode(bytes: &[Value], charset: Option<&Value>) -> Outcome<String> {
    let bytes = bytes_of(bytes)?;
    Ok(match ceiling(charset)? {
        Some(ceiling) => bytes.into_iter().map(char::from).map(|c| if c <= ceiling { c } else { '\u{fffd}' }).collect(),
        None => String::from_utf8_lossy(&bytes).into_owned(),
    })
}

/// An encoder or a decoder, which is the term `[is for URLs, pads]`.
pub(super) fn base64(parts: &[Value], call: Call<'_>) -> Outcome {
    let [is_url, pads] = parts else { return Err(Signal::Absent) };
    let config = GeneralPurposeConfig::new()
        .with_encode_padding(pads.bool()?)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent);
    let alphabet = if is_url.bool()? { &base64::alphabet::URL_SAFE } else { &base64::alphabet::STANDARD };
    let engine = GeneralPurpose::new(alphabet, config.with_decode_allow_trailing_bits(true));
    let input = match call.arguments {
        [] if call.name == "withoutPadding" => return Ok(Value::term("Base64", [is_url.clone(), false.into()])),
        [Value::Str(text)] => text.as_bytes().to_vec(),
        [Value::Seq(bytes)] => bytes_of(&bytes.items())?,
        _ => return Err(Signal::Absent),
    };
    match call.name {
        "encodeToString" => Ok(engine.encode(input).into()),
        "encode" => Ok(byte_array(engine.encode(input).into_bytes())),
        "decode" => {
            engine.decode(input).map(byte_array).or_else(|error| throw("IllegalArgumentException", error.to_string()))
        }
        _ => Err(Signal::Absent),
    }
}

fn hash(algorithm: &str, bytes: &[u8]) -> Outcome<Vec<u8>> {
    Ok(match &*algorithm.to_ascii_uppercase() {
        "MD5" => md5::Md5::digest(bytes).to_vec(),
        "SHA-1" | "SHA1" => sha1::Sha1::digest(bytes).to_vec(),
        "SHA-256" => sha2::Sha256::digest(bytes).to_vec(),
        "SHA-512" => sha2::Sha512::digest(bytes).to_vec(),
        _ => return Err(Signal::refuse(format!("the digest {algorithm} is not supported"))),
    })
}

/// A `MessageDigest`, which is the term `[algorithm, cell with the input so far]`.
pub(super) fn digest(parts: &[Value], call: Call<'_>) -> Outcome {
    let [algorithm, Value::Cell(kept)] = parts else { return Err(Signal::Absent) };
    let mut input = match &*kept.borrow() {
        Value::Seq(bytes) => bytes_of(&bytes.items())?,
        _ => Vec::new(),
    };
    match call.arguments {
        [Value::Seq(more)] => input.extend(bytes_of(&more.items())?),
        [] => {}
        _ => return Err(Signal::Absent),
    }
    let (result, left) = match call.name {
        "update" => (Value::Unit, input),
        "digest" => (byte_array(hash(algorithm.str()?, &input)?), Vec::new()),
        "reset" => (Value::Unit, Vec::new()),
        _ => return Err(Signal::Absent),
    };
    kept.replace(byte_array(left));
    Ok(result)
}

fn url_encode(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b' ' => "+".into(),
        _ if byte.is_ascii_alphanumeric() || b".-*_".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(escape).collect()
}

fn url_decode(text: &str) -> Option<String> {
    let text = text.replace('+', " ");
    let mut parts = text.split('%');
    let mut bytes = parts.next()?.as_bytes().to_vec();
    for part in parts {
        bytes.push(u8::from_str_radix(part.get(..2)?, 16).ok()?);
        bytes.extend(part.get(2..)?.bytes());
    }
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

pub(super) fn call_static(class: &str, call: Call<'_>) -> Outcome {
    let invalid = |message: String| Signal::throw("IllegalArgumentException", message);
    Ok(match (class, call.name, call.arguments) {
        ("UUID", "randomUUID", []) => Value::term(class, [uuid::Uuid::new_v4().to_string().into()]),
        ("UUID", "fromString", [Value::Str(text)]) => {
            let uuid =
                text.parse::<uuid::fmt::Hyphenated>().map_err(|_| invalid(format!("Invalid UUID string: {text}")))?;
            Value::term(class, [uuid.to_string().into()])
        }
        ("MessageDigest", "getInstance", [algorithm]) => {
            hash(algorithm.str()?, &[])?;
            Value::term(class, [algorithm.clone(), Value::cell(byte_array([]))])
        }
        ("Base64", name, []) => Value::term(class, [name.contains("Url").into(), true.into()]),
        ("Locale", name, []) => Value::term(
            class,
            [match name {
                "ROOT" => "",
                "ENGLISH" => "en",
                _ => "en_US",
            }
            .into()],
        ),
        ("StandardCharsets", name, []) => Value::term("Charset", [name.replace('_', "-").into()]),
        ("Charset", "forName", [name]) => ceiling(Some(name)).map(|_| Value::term(class, [name.clone()]))?,
        ("URLEncoder", "encode", [text, charset @ ..]) if ceiling(charset.first())?.is_none() => {
            url_encode(text.str()?).into()
        }
        ("URLDecoder", "decode", [text, charset @ ..]) if ceiling(charset.first())?.is_none() => {
            url_decode(text.str()?)
                .ok_or_else(|| invalid("URLDecoder: Illegal hex characters in escape (%) pattern".into()))?
                .into()
        }
        _ => return Err(Signal::Absent),
    })
}
