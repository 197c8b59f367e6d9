//! FileManagerSteps, on local disks, S3 and SFTP servers.

use chrono::{DateTime, Utc};
use stepwell_sdk::context::{Level, log};
use stepwell_sdk::{Result, Value, bail, step, stores};

use crate::checks::file_managers;
use crate::file_managers::{FileManager, parent_and_name};

/// Gives the file manager of a connector, and logs in if that is for an SFTP server.
#[step("FileManagerSteps.getFileManager", returns = "FileManager", check = file_managers)]
pub fn from_connector(
    /// An `HDFSFileConnector`, an `S3FileConnector` or an `SFTPFileConnector`.
    file_connector: FileManager,
) -> Result<Value> {
    file_connector.connect()?;
    Ok(file_connector.into())
}

/// Copies a file, replacing the destination whole or not at all. Gives `success`, `fileSize` and `durationMS`.
#[step("FileManagerSteps.copy", returns = "CopyResults", check = file_managers)]
pub fn copy(
    /// The source's file manager.
    #[name("srcFS")]
    source: FileManager,
    /// The file to copy.
    src_path: String,
    /// The destination's file manager.
    #[name("destFS")]
    destination: FileManager,
    /// The file to write.
    dest_path: String,
    /// Not used.
    _input_buffer_size: Option<i32>,
    /// Not used.
    _output_buffer_size: Option<i32>,
    /// Not used.
    _copy_buffer_size: Option<i32>,
) -> Result<Value> {
    let start = Utc::now();
    let file = source.existing_file(&src_path)?;
    let size = stores::copy(&source.locate(&file.path)?, &destination.locate(&dest_path)?)?;
    let (end, time) = (Utc::now(), |time: DateTime<Utc>| Value::Timestamp(time.naive_utc().to_string()));
    let fields = [
        ("success", true.into()),
        ("fileSize", i64::try_from(size)?.into()),
        ("durationMS", (end - start).num_milliseconds().into()),
        ("startTime", time(start)),
        ("endTime", time(end)),
    ];
    Ok(Value::object("com.acxiom.pipeline.steps.CopyResults", fields))
}

/// Gives -1, 0 or 1 as the source is smaller than the destination, as large, or larger.
#[step("FileManagerSteps.compareFileSizes", check = file_managers)]
pub fn compare_sizes(
    /// The source's file manager.
    #[name("srcFS")]
    source: FileManager,
    /// A file or a folder.
    src_path: String,
    /// The destination's file manager.
    #[name("destFS")]
    destination: FileManager,
    /// Another file or folder.
    dest_path: String,
) -> Result<i32> {
    Ok(size(source, src_path)?.cmp(&size(destination, dest_path)?) as i32)
}

/// Gives the bytes in a file, or in all files below a folder.
#[step("FileManagerSteps.getSize", check = file_managers)]
pub fn size(
    /// The file manager.
    file_manager: FileManager,
    /// A file or a folder.
    path: String,
) -> Result<i64> {
    let files = file_manager.files_below(vec![file_manager.existing(&path)?])?;
    Ok(files.iter().map(|entry| entry.size).sum::<u64>().try_into()?)
}

/// Tells whether there is a file or a folder at a path.
#[step("FileManagerSteps.exists", check = file_managers)]
pub fn exists(
    /// The file manager.
    file_manager: FileManager,
    /// The path.
    path: String,
) -> Result<bool> {
    Ok(!file_manager.matching(&path)?.is_empty())
}

/// Removes a file or a whole folder, and tells whether there was one. On an SFTP server it leaves folders alone.
#[step("FileManagerSteps.deleteFile", check = file_managers)]
pub fn delete(
    /// The file manager.
    file_manager: FileManager,
    /// The path.
    path: String,
) -> Result<bool> {
    // An empty variable in the path would take the whole bucket.
    if path.trim_matches(['/', '.']).is_empty() && file_manager.is_s3() {
        bail!("the path `{path}` is the whole bucket; to delete all of it, give its s3:// URL");
    }
    if !file_manager.is_sftp() {
        return Ok(stores::delete(&file_manager.locate(&path)?)?);
    }
    let mut has_deleted = false;
    for entry in file_manager.matching(&path)? {
        if entry.is_directory {
            log(Level::Warn, &format!("{} is a folder, so it is not deleted", file_manager.url(&entry.path)));
        } else {
            has_deleted |= stores::delete(&file_manager.locate(&entry.path)?)?;
        }
    }
    Ok(has_deleted)
}

/// Moves a file or a folder, and gives `true`.
#[step("FileManagerSteps.rename", check = file_managers)]
pub fn rename(
    /// The file manager.
    file_manager: FileManager,
    /// What to move.
    path: String,
    /// Its new path, or a folder to move it into.
    dest_path: String,
) -> Result<bool> {
    let source = file_manager.existing(&path)?;
    // As on Hadoop's local file system, only an empty folder is replaced, and only by a folder.
    let goes_inside = file_manager.stat(&dest_path)?.is_some_and(|target| target.is_directory)
        && !(source.is_directory && file_manager.entries(&dest_path)?.is_empty());
    let inside = format!("{}/{}", dest_path.trim_end_matches('/'), parent_and_name(&path).1);
    let target = file_manager.url(if goes_inside { &inside } else { &dest_path });
    stores::rename(&file_manager.locate(&path)?, &target)?;
    Ok(true)
}

/// Lists the files in a folder, each with its `fileName`, `size` and parent `path`. An SFTP server's listing that
/// is not recursive also has the folders.
#[step("FileManagerSteps.getFileListing", returns = "List[FileInfo]", check = file_managers)]
pub fn file_listing(
    /// The file manager.
    file_manager: FileManager,
    /// The folder.
    path: String,
    /// Whether the folders inside it are searched too.
    #[default(false)]
    recursive: bool,
) -> Result<Vec<Value>> {
    let mut entries = file_manager.listed(&path, recursive)?;
    if recursive {
        entries = file_manager.files_below(entries)?;
    } else if !file_manager.is_sftp() {
        entries.retain(|entry| !entry.is_directory);
    }
    entries.iter().map(|entry| file_manager.file_info(entry)).collect()
}

/// Lists the folders in a folder, each with its `fileName`.
#[step("FileManagerSteps.getDirectoryListing", returns = "List[FileInfo]", check = file_managers)]
pub fn directory_listing(
    /// The file manager.
    file_manager: FileManager,
    /// The folder.
    path: String,
) -> Result<Vec<Value>> {
    let entries = file_manager.listed(&path, false)?;
    entries.iter().filter(|entry| entry.is_directory).map(|entry| file_manager.file_info(entry)).collect()
}

/// Checks that a file exists, and gives a stream that `copyStream` can read.
#[step("FileManagerSteps.getInputStream", returns = "InputStream", check = file_managers)]
pub fn input_stream(
    /// The file manager.
    file_manager: FileManager,
    /// The file.
    path: String,
    /// Not used.
    _buffer_size: Option<i32>,
) -> Result<Value> {
    let path = file_manager.existing_file(&path)?.path;
    Ok(Value::object("java.io.InputStream", [("path", path.into()), ("fileManager", file_manager.into())]))
}

/// Makes a file if there is none, and gives a stream that `copyStream` can write.
#[step("FileManagerSteps.getOutputStream", returns = "OutputStream", check = file_managers)]
pub fn output_stream(
    /// The file manager.
    file_manager: FileManager,
    /// The file.
    path: String,
    /// Whether the file may exist already. It keeps its contents until `copyStream` replaces them.
    #[default(true)]
    append: bool,
    /// Not used.
    _buffer_size: Option<i32>,
) -> Result<Value> {
    match file_manager.stat(&path)? {
        None => stores::create(&file_manager.locate(&path)?, false)?.commit()?,
        Some(entry) if entry.is_directory || !append => bail!("{path} already exists"),
        Some(_) => {}
    }
    Ok(Value::object("java.io.OutputStream", [("path", path.into()), ("fileManager", file_manager.into())]))
}

/// Ends the connection to an SFTP server. A later step connects again.
#[step("FileManagerSteps.disconnectFileManager", check = file_managers)]
pub fn disconnect(
    /// The file manager.
    file_manager: FileManager,
) -> Result<()> {
    file_manager.disconnect()
}
