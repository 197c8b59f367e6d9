//! JSON to and from Arrow by Spark's rules, for the file reader and writer and for the SQL functions.
//!
//! A *record* is one JSON value: a line of a file, a whole `multiLine` file or a function's argument.
//! One with a syntax error gives no field at all, where Spark's parser now and then stumbles on and keeps some.
//!
//!     use stepwell_spark_json::{Decoder, Encoder, Inference, JsonOptions};
//!
//!     let options = JsonOptions::new([("mode", "FAILFAST")], "UTC")?;
//!     let record = br#"{"id": 1, "tags": ["a"]}"#;
//!
//!     let mut inference = Inference::new(&options);
//!     inference.add(record)?;
//!     let mut decoder = Decoder::new(&inference.finish(), &options)?;
//!     decoder.push(record)?;
//!     let batch = decoder.flush()?;
//!
//!     let mut line = String::new();
//!     Encoder::for_batch(&batch, &options)?.write(0, &mut line);
//!     assert_eq!(line, r#"{"id":1,"tags":["a"]}"#);
//!     # Ok::<(), stepwell_spark_json::JsonError>(())

mod column;
mod decode;
mod document;
mod encode;
mod infer;
mod options;
mod parse;
mod path;
mod time;

pub use decode::{Decoder, ValueDecoder};
pub use document::{Kind, Node};
pub use encode::Encoder;
pub use infer::{Inference, infer_value};
pub use options::{JsonOptions, ParseMode, Syntax};
pub use parse::Parser;
pub use path::JsonPath;
pub use time::TimeFormats;

/// Why JSON could not be read or written. The caller adds the file and the line.
#[derive(Debug, thiserror::Error)]
pub enum JsonError {
    /// A record that is not JSON or does not fit the schema, in `FAILFAST` mode.
    #[error("malformed JSON record: {0}")]
    Malformed(String),
    /// A bad option, or a schema or a value that JSON cannot hold.
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Arrow(#[from] arrow::error::ArrowError),
}

impl From<JsonError> for stepwell_error::Error {
    fn from(error: JsonError) -> Self {
        match error {
            JsonError::Malformed(_) => Self::of(stepwell_error::Kind::BadData, error.to_string()),
            JsonError::Invalid(message) => Self::new(message),
            JsonError::Arrow(error) => error.into(),
        }
    }
}

pub type Result<T, E = JsonError> = std::result::Result<T, E>;

impl From<JsonError> for stepwell_spark_core::Error {
    fn from(error: JsonError) -> Self {
        Self::Invalid(error.to_string())
    }
}
