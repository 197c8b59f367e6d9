//! The text of a JSON document, from bytes as editors save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::Diagnostic;

/// The largest application, pipeline or credentials file.
pub const MAX_DOCUMENT_BYTES: usize = 32 << 20;

/// A document and the name that messages give it.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn from_text(name: impl Into<String>, text: impl AsRef<str>) -> Self {
        Self { name: name.into(), text: text.as_ref().trim_start_matches('\u{feff}').to_owned() }
    }

    /// Takes UTF-8 or UTF-16, with or without a byte-order mark.
    pub fn from_bytes(name: impl Into<String>, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let name = name.into();
        if bytes.len() > MAX_DOCUMENT_BYTES {
            return Err(Diagnostic::error(format!(
                "{name} is larger than the limit of {} MiB",
                MAX_DOCUMENT_BYTES >> 20
            )));
        }
        // JSON starts with an ASCII character, so a zero among the first two bytes means UTF-16.
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
            [0, ..] => (UTF_16BE, 0),
            [_, 0, ..] => (UTF_16LE, 0),
            _ => (UTF_8, 0),
        });
        let (text, is_malformed) = encoding.decode_without_bom_handling(bytes.get(mark..).unwrap_or_default());
        if is_malformed {
            let line = text.split('\u{fffd}').next().unwrap_or_default().matches('\n').count() + 1;
            let problem = Diagnostic::error(format!("line {line} of {name} is not valid {}", encoding.name()));
            return Err(problem.help("save the file as UTF-8"));
        }
        Ok(Self::from_text(name, text))
    }

    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_DOCUMENT_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| Diagnostic::error(format!("cannot read {}: {error}", path.display())))?;
        Self::from_bytes(path.display().to_string(), &bytes)
    }
}
