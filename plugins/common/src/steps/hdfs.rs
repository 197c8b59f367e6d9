//! HDFSSteps, on local paths and `s3://` URLs.

use stepwell_sdk::{Frame, Result, Value, step};

use crate::checks;
use crate::file_managers::{FileManager, HDFS_CLASS};
use crate::options::{ReaderOptions, WriterOptions};

/// Reads a file, a folder or a glob.
#[step("HDFSSteps.readFromPath", check = |arguments| checks::reader(arguments, "options"))]
pub fn read_from_path(
    /// A local path or an `s3://` URL.
    path: String,
    /// The `format` (`parquet` if none), a `schema`, and Spark's reader `options`.
    options: Option<ReaderOptions>,
) -> Result<Frame> {
    read_from_paths(vec![path], options)
}

/// Reads several files, folders or globs as one DataFrame.
#[step("HDFSSteps.readFromPaths", check = |arguments| checks::reader(arguments, "options"))]
pub fn read_from_paths(
    /// Local paths or `s3://` URLs.
    paths: Vec<String>,
    /// The `format` (`parquet` if none), a `schema`, and Spark's reader `options`.
    options: Option<ReaderOptions>,
) -> Result<Frame> {
    options.unwrap_or_default().read(paths)
}

/// Writes a folder of files.
#[step("HDFSSteps.writeToPath", check = |arguments| checks::writer(arguments, "options"))]
pub fn write_to_path(
    /// The rows to write.
    data_frame: Frame,
    /// A local path or an `s3://` URL.
    path: String,
    /// The `format` (`parquet` if none), `saveMode` (`Overwrite` if none), `partitionBy`, and Spark's writer `options`.
    options: Option<WriterOptions>,
) -> Result<()> {
    options.unwrap_or_default().write(&data_frame, Some(path))
}

/// Gives the file manager that FileManagerSteps take.
#[step("HDFSSteps.createFileManager", returns = "FileManager")]
pub fn create_file_manager() -> Result<Value> {
    Ok(FileManager::new(HDFS_CLASS, [])?.into())
}
