//! Avro's container files, with the types and options of Spark's Avro source.
//!
//! ```text
//! reading   read (options) -> container (blocks) -> resolve (a file's schema against the table's) -> decode
//! writing   encode (options) -> write (values) -> container
//! both      schema (Avro's types) <-> spark_types
//! ```
//!
//! The `arrow-avro` crate takes a file that is cut short for a whole one, and has no place for the marks that tell
//! Spark a file's calendar. So the encoding, which is small, is done here, straight to and from Spark's types.

mod container;
mod decode;
mod encode;
mod read;
mod resolve;
mod schema;
mod spark_types;
mod write;

use std::sync::Arc;

use arrow::datatypes::Fields;
use stepwell_connector::{FormatNames, Options};
use stepwell_error::{Context, Result, bail};

use self::encode::AvroEncoder;
use self::read::AvroOptions;
use self::schema::Schema;
use crate::format::{Encoder, FileFormat, FormatReader};

const BY_POSITION: &str = "positionalFieldMatching";

pub(super) struct Avro;

impl FileFormat for Avro {
    fn names(&self) -> FormatNames {
        let aliases = &["com.databricks.spark.avro", "org.apache.spark.sql.avro.avrofileformat"];
        FormatNames { name: "avro", aliases }
    }

    fn reader(&self, options: &mut Options) -> Result<Box<dyn FormatReader>> {
        Ok(Box::new(AvroOptions::new(options)?))
    }

    fn encoder(&self, fields: &Fields, options: &mut Options) -> Result<Arc<dyn Encoder>> {
        Ok(Arc::new(AvroEncoder::new(fields, options)?))
    }
}

/// The option `avroSchema`, checked.
fn given_schema(options: &mut Options) -> Result<Option<String>> {
    let (url, schema) = (options.text("avroSchemaUrl"), options.text("avroSchema"));
    match &schema {
        Some(schema) => drop(Schema::parse(schema).cannot("use", "the option avroSchema")?),
        None if url.is_some() => {
            bail!(Unsupported: "the option avroSchemaUrl is not supported; give the schema's text as avroSchema")
        }
        None => {}
    }
    Ok(schema)
}
