//! BSON as relaxed Extended JSON, and back.

use bson::{Bson, Document, RawBsonRef, RawDocumentBuf};
use stepwell_connector::rows::json::append_string;
use stepwell_error::{Context, Error, Kind, Result};

use crate::bad_bson;

pub fn append_json(value: RawBsonRef<'_>, out: &mut Vec<u8>) -> Result<()> {
    let close = |out: &mut Vec<u8>, bracket| {
        out.pop_if(|last| *last == b',');
        out.push(bracket);
    };
    match value {
        RawBsonRef::String(text) => append_string(text, out),
        RawBsonRef::Int32(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        RawBsonRef::Int64(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        RawBsonRef::Double(number) if number.is_nan() => out.extend_from_slice(br#"{"$numberDouble":"NaN"}"#),
        RawBsonRef::Document(document) => {
            out.push(b'{');
            for element in document {
                let (name, value) = element.map_err(bad_bson)?;
                append_string(name.as_str(), out);
                out.push(b':');
                append_json(value, out)?;
                out.push(b',');
            }
            close(out, b'}');
        }
        RawBsonRef::Array(items) => {
            out.push(b'[');
            for item in items {
                append_json(item.map_err(bad_bson)?, out)?;
                out.push(b',');
            }
            close(out, b']');
        }
        other => {
            let json = Bson::try_from(other).map_err(bad_bson)?.into_relaxed_extjson();
            serde_json::to_writer(out, &json).cannot("write", "Extended JSON")?;
        }
    }
    Ok(())
}

/// Editors may put a byte order mark before the first line.
pub fn without_mark(line: &[u8]) -> &[u8] {
    line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line)
}

pub fn parse_line(line: &[u8]) -> Result<RawDocumentBuf> {
    let object: serde_json::Map<_, _> = serde_json::from_slice(line).map_err(|error| {
        let message = error.to_string();
        let cause = message.split(" at line").next().unwrap_or_default();
        Error::of(Kind::BadData, format!("{cause} at column {}", error.column()))
    })?;
    Document::try_from(object).and_then(RawDocumentBuf::try_from).map_err(bad_bson)
}

/// A text that is the same for the values that a server takes as one `_id`, however the JSON spells them.
pub fn identity(value: Bson) -> String {
    match value {
        Bson::Int32(number) => number.to_string(),
        Bson::Int64(number) => number.to_string(),
        // Adding zero turns -0 into 0. A precision makes every digit show.
        Bson::Double(number) if number.fract() == 0.0 => format!("{:.0}", number + 0.0),
        Bson::Double(number) => number.to_string(),
        Bson::Decimal128(number) => match number.to_string() {
            digits if digits.contains('.') && !digits.contains('E') => {
                digits.trim_end_matches('0').trim_end_matches('.').to_owned()
            }
            digits => digits,
        },
        Bson::Document(fields) => {
            let fields: Vec<_> =
                fields.into_iter().map(|(name, value)| format!("{name:?}:{}", identity(value))).collect();
            format!("{{{}}}", fields.join(","))
        }
        Bson::Array(items) => format!("[{}]", items.into_iter().map(identity).collect::<Vec<_>>().join(",")),
        other => other.into_relaxed_extjson().to_string(),
    }
}
