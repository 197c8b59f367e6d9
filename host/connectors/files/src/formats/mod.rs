//! The formats. A new one implements [`FileFormat`] and joins [`ALL`].

#[cfg(feature = "avro")]
mod avro;
mod binary_file;
mod calendar;
#[cfg(any(feature = "avro", feature = "orc"))]
mod compression;
#[cfg(any(feature = "avro", feature = "orc"))]
mod decoding;
mod evolution;
mod julian;
mod lines;
#[cfg(feature = "orc")]
mod orc;
pub(crate) mod parquet;
mod scan;
mod values;

use stepwell_error::{Result, bail};

use self::lines::LineFormat;
pub(crate) use self::lines::LineParser;
pub(crate) use self::scan::{FileScan, Scan};
use crate::format::FileFormat;

pub(crate) const ALL: &[&dyn FileFormat] = &[
    &LineFormat::Csv,
    &LineFormat::Json,
    &LineFormat::Text,
    &parquet::Parquet,
    #[cfg(feature = "avro")]
    &avro::Avro,
    #[cfg(feature = "orc")]
    &orc::Orc,
    &binary_file::BinaryFile,
];

/// By its usual name, as the registry gives it.
pub(crate) fn named(name: &str) -> Result<&'static dyn FileFormat> {
    match ALL.iter().copied().find(|format| format.names().name == name) {
        Some(format) => Ok(format),
        None => bail!(Unsupported: "'{name}' is not a file format"),
    }
}
