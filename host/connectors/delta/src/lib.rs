//! Delta Lake tables, on local disks and on S3.
//!
//! ```text
//! read      log -> snapshot -> the files that may match -> the Parquet scan of stepwell-files
//! write     snapshot -> layout and rules -> tasks write Parquet files -> commit, after any other writers
//! commands  begin, skipAppends and wasOvertaken (for steps that change rows), exists, history, vacuum
//! ```
//!
//! `deltalake-core` and its kernel keep the log, and never see a row: `stepwell-files` reads and writes those.
//!
//! The changes of rows are in `plugins/lib/delta-table`. One of them calls `begin`, reads that version with the options
//! `stepwell.fileColumn` and `stepwell.files`, and writes what replaces those files with `stepwell.rewrite`.

mod commands;
mod connector;
mod features;
mod log;
mod read;
mod schema;
mod sql;
mod table;
mod write;

pub use connector::DeltaConnector;
