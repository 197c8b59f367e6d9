//! BSON as relaxed Extended JSON, and back.

use bson::{Bson, Document, RawBsonRef, RawDocumentBuf};

use crate::bad_bson;
use stepwell_connector::rows::json::append_string;
use stepwell_error::{Error, Result};

pub(crate) fn append_json(value: RawBsonRef<'_>, out: &mut Vec<u8>) -> Result<()> {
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
            serde_json::to_writer(out, &json).map_err(|error| Error::new(error.to_string()))?;
        }
    }
    Ok(())
}

pub(crate) fn parse_line(line: &[u8]) -> Result<RawDocumentBuf> {
    let object: serde_json::Map<_, _> = serde_json::from_slice(line).map_err(|error| {
        let message = error.to_string();
        Error::new(format!("{} at column {}", message.split(" at line").next().unwrap_or_default(), error.column()))
    })?;
    Document::try_from(object).and_then(RawDocumentBuf::try_from).map_err(bad_bson)
}
