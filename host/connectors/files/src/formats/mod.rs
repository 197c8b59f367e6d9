//! The formats. A new one implements [`FileFormat`] and joins [`ALL`].

mod lines;
mod parquet;

use stepwell_error::{Result, bail};

use self::lines::LineFormat;
use crate::format::FileFormat;

pub(crate) const ALL: [&dyn FileFormat; 4] =
    [&LineFormat::Csv, &LineFormat::Json, &LineFormat::Text, &parquet::Parquet];

/// By its usual name, as the registry gives it.
pub(crate) fn named(name: &str) -> Result<&'static dyn FileFormat> {
    match ALL.into_iter().find(|format| format.names().name == name) {
        Some(format) => Ok(format),
        None => bail!(Unsupported: "'{name}' is not a file format"),
    }
}
