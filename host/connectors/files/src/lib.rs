//! File formats and the stores that hold them: CSV, JSON, text, Parquet, Avro and ORC, on local disks and on S3.
//!
//! ```text
//! Files::read         paths -> Access -> listing -> schema -> TableProvider -> parallel scan
//! Files::begin_write  path  -> Access -> FileWrite -> tasks stage files -> commit
//! ```
//!
//! There are two smaller seams, `format::FileFormat` and `store::Store`. Each module imports only from those after it:
//! `connector`, `codec`, `read`, `write`, `table_folder`, `manage`, `formats`, `format`, `input`, `store`.
//!
//! Every path passes the caller's `Access` here, with its links resolved, before anything is read or written.
//! Plans hold only resolved locations and plain data, so they can be sent to other processes.
//!
//! ```
//! use stepwell_connector::{Access, ReadRequest};
//! use stepwell_files::Files;
//!
//! # tokio::runtime::Runtime::new()?.block_on(async {
//! let request = ReadRequest { format: "csv".into(), paths: vec!["/in.csv".into()], schema: None, options: vec![] };
//! let refusal = Files::default().read(&Access::nothing("acme"), request).await;
//! assert!(refusal.is_err_and(|error| error.to_string().ends_with("--grant acme:read=/in.csv")));
//! # });
//! # Ok::<(), std::io::Error>(())
//! ```

mod codec;
mod connector;
mod format;
mod formats;
mod input;
mod manage;
mod read;
mod store;
mod table_folder;
#[cfg(test)]
mod tests;
mod threads;
mod write;

use std::sync::Arc;

pub use connector::FileConnector;
pub use manage::{Entry, FileWriter};
pub use table_folder::{DataFile, ParquetReader, TableFolder};
pub use write::{ParquetWriter, WrittenFile};

/// The entry point. Cheap to make and to clone.
#[derive(Clone, Default)]
pub struct Files {
    settings: stepwell_connector::Settings,
}

impl Files {
    /// `settings` is the whole `sparkConf`.
    pub fn new(settings: impl IntoIterator<Item = (String, String)>) -> Self {
        Self { settings: Arc::new(settings.into_iter().collect()) }
    }
}

/// The settings may hold credentials.
impl std::fmt::Debug for Files {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Files").finish_non_exhaustive()
    }
}
