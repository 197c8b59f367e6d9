//! File formats and the stores that hold them: CSV, JSON, text, Parquet, Avro and ORC, on local disks, S3 and SFTP.
//!
//! ```text
//! Files::read         paths -> Access -> listing -> schema -> TableProvider -> parallel scan
//! Files::begin_write  path  -> Access -> FileWrite -> tasks stage files -> commit
//! ```
//!
//! There are two smaller seams, `format::FileFormat` and `store::Store`. Each module imports only from those after it:
//! `connector`, `codec`, `commands`, `read`, `write`, `table_folder`, `manage`, `formats`, `format`, `input`, `store`.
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
mod commands;
mod connector;
mod format;
mod formats;
mod input;
mod manage;
mod read;
mod store;
mod stream;
mod table_folder;
#[cfg(test)]
mod tests;
mod write;

use stepwell_connector::Settings;

pub use connector::FileConnector;
pub use manage::{Entry, FileWriter};
pub use table_folder::{DataFile, ParquetReader, TableFolder};
pub use write::{ParquetWriter, WrittenFile};

/// The entry point. Cheap to make and to clone.
#[derive(Clone, Default)]
pub struct Files {
    settings: Settings,
    /// How to reach the stores, for the calls that take a path alone.
    store_options: Vec<(String, String)>,
}

impl Files {
    /// `settings` is the whole `sparkConf`.
    pub fn new(settings: Settings) -> Self {
        Self { settings, store_options: Vec::new() }
    }

    /// Adds a caller's own `fs.s3a.*` or `fs.sftp.*` options, such as its login.
    pub fn with_store_options(self, store_options: Vec<(String, String)>) -> Self {
        Self { store_options, ..self }
    }
}
