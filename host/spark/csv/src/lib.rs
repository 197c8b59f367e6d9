//! CSV to and from Arrow by Spark's rules, for the file reader and writer and for the SQL functions.
//!
//! ```text
//! text -> Dialect -> Record -> columns of strings -> Converter -> typed columns -> Encoder -> text
//! ```
//!
//!     use stepwell_spark_csv::{CsvOptions, Dialect, Encoder, Record};
//!
//!     let mut record = Record::default();
//!     Dialect::new(&CsvOptions::new(vec![("sep".into(), ";".into())], "UTC"))?.split(b"Tea;1,50", &mut record);
//!
//!     let mut line = String::new();
//!     let values = record.values().map(|value| str::from_utf8(value).ok());
//!     Encoder::new(&CsvOptions::new(vec![], "UTC"))?.write_record(values, &mut line);
//!     assert_eq!(line, r#"Tea,"1,50""#);
//!     # Ok::<(), stepwell_spark_core::Error>(())

mod convert;
mod dialect;
mod encode;
mod infer;
mod options;
mod record;

pub use convert::{Converted, Converter};
pub use dialect::{Dialect, Escape, LineEnd, MAX_SPAN, Spanning};
pub use encode::Encoder;
pub use infer::InferredType;
pub use options::CsvOptions;
pub use record::{NeedMore, Record, Step, is_blank};
