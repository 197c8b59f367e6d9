//! ORC, with the types and options of Spark's ORC source.
//!
//! ```text
//! reading   read (options) -> tail (the footer) -> stripe (its streams) -> decode (columns)
//! writing   encode (options, stripes and footer) -> write (columns)
//! both      schema (types), timestamps, runs (encodings), stream (compression), proto (the footers' messages)
//! ```
//!
//! The `orc-rust` crate writes neither decimals nor nested types. Its reader misreads the timestamps before 1970 that
//! Arrow writes, and panics at some of Java's time zones. It keeps its encodings private, so they are done here.

mod decode;
mod encode;
mod proto;
mod read;
mod runs;
mod schema;
mod stream;
mod stripe;
mod tail;
mod timestamps;
mod write;

use std::sync::Arc;

use arrow::datatypes::Fields;
use stepwell_connector::{FormatNames, Options};
use stepwell_error::Result;

use self::encode::OrcEncoder;
use self::read::OrcOptions;
use crate::format::{Encoder, FileFormat, FormatReader};

pub(super) struct Orc;

impl FileFormat for Orc {
    fn names(&self) -> FormatNames {
        FormatNames {
            name: "orc",
            aliases: &["org.apache.spark.sql.hive.orc", "org.apache.spark.sql.execution.datasources.orc"],
        }
    }

    fn reader(&self, options: &mut Options) -> Result<Box<dyn FormatReader>> {
        Ok(Box::new(OrcOptions::new(options)?))
    }

    fn encoder(&self, fields: &Fields, options: &mut Options) -> Result<Arc<dyn Encoder>> {
        Ok(Arc::new(OrcEncoder::new(fields, options)?))
    }
}
