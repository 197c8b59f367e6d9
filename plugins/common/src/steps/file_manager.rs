//! FileManagerSteps, on local paths and `s3://` URLs.

use chrono::{DateTime, Utc};
use stepwell_sdk::files::{self, Entry};
use stepwell_sdk::{FromValue, Map, Result, Value, bail, step};

use crate::fields::Fields;

/// There is one file system, so a file manager only has to be of a kind that means it.
pub struct FileManager;

impl FromValue for FileManager {
    fn type_name() -> String {
        "FileManager".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        match Fields::of(value)?.class.as_str() {
            "HDFSFileManager" | "LocalFileManager" | "HDFSFileConnector" => Ok(Self),
            "" => bail!("a file manager or a file connector needs a `className`"),
            other => bail!("{other} is not supported; HDFSFileConnector and HDFSSteps.createFileManager are"),
        }
    }
}

impl From<FileManager> for Value {
    fn from(_: FileManager) -> Self {
        Value::Object { class: "com.acxiom.pipeline.fs.HDFSFileManager".into(), fields: Map::new() }
    }
}

fn existing(path: &str) -> Result<Entry> {
    Ok(files::stat(path)?.ok_or_else(|| format!("{path} does not exist"))?)
}

fn existing_file(path: &str) -> Result<Entry> {
    Ok(Some(existing(path)?)
        .filter(|entry| !entry.is_directory)
        .ok_or_else(|| format!("{path} is a folder, not a file"))?)
}

/// The files at or below a path, sorted within each folder.
fn files_at(path: &str, is_recursive: bool) -> Result<Vec<Entry>> {
    let start = existing(path)?;
    let (mut found, mut waiting) = (Vec::new(), if start.is_directory { sorted_entries(path)? } else { vec![start] });
    waiting.reverse();
    while let Some(entry) = waiting.pop() {
        match entry.is_directory {
            true if is_recursive => waiting.extend(sorted_entries(&entry.path)?.into_iter().rev()),
            true => {}
            false => found.push(entry),
        }
    }
    Ok(found)
}

fn sorted_entries(folder: &str) -> Result<Vec<Entry>> {
    let mut entries = files::entries(folder)?;
    entries.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(entries)
}

fn parent_and_name(path: &str) -> (&str, &str) {
    let path = path.trim_end_matches('/');
    path.rsplit_once('/').unwrap_or((".", path))
}

fn file_info(entry: &Entry) -> Result<Value> {
    let (parent, name) = parent_and_name(&entry.path);
    let fields = [
        ("fileName", name.into()),
        ("size", i64::try_from(entry.size)?.into()),
        ("directory", entry.is_directory.into()),
        ("path", Value::Option(Some(Box::new(parent.into())))),
    ];
    Ok(Value::object("com.acxiom.pipeline.fs.FileInfo", fields))
}

/// Gives the file manager of a connector.
#[step("FileManagerSteps.getFileManager", returns = "FileManager")]
pub fn from_connector(
    /// An `HDFSFileConnector`.
    file_connector: FileManager,
) -> Result<Value> {
    Ok(file_connector.into())
}

/// Copies a file, replacing the destination whole or not at all. Gives `success`, `fileSize` and `durationMS`.
#[step("FileManagerSteps.copy", returns = "CopyResults")]
pub fn copy(
    /// The source's file manager.
    #[name("srcFS")]
    _source: FileManager,
    /// The file to copy.
    src_path: String,
    /// The destination's file manager.
    #[name("destFS")]
    _destination: FileManager,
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
    existing_file(&src_path)?;
    let writer = files::create(&dest_path, false)?;
    let size = files::read_chunks(&src_path, |chunk| Ok(writer.write(chunk)?))?;
    writer.commit()?;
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
#[step("FileManagerSteps.compareFileSizes")]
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
#[step("FileManagerSteps.getSize")]
pub fn size(
    /// The file manager.
    _file_manager: FileManager,
    /// A file or a folder.
    path: String,
) -> Result<i64> {
    Ok(files_at(&path, true)?.iter().map(|entry| entry.size).sum::<u64>().try_into()?)
}

/// Tells whether there is a file or a folder at a path.
#[step("FileManagerSteps.exists")]
pub fn exists(
    /// The file manager.
    _file_manager: FileManager,
    /// The path.
    path: String,
) -> Result<bool> {
    Ok(files::stat(&path)?.is_some())
}

/// Removes a file or a whole folder, and tells whether there was one.
#[step("FileManagerSteps.deleteFile")]
pub fn delete(
    /// The file manager.
    _file_manager: FileManager,
    /// The path.
    path: String,
) -> Result<bool> {
    Ok(files::delete(&path)?)
}

/// Moves a file or a folder, and gives `true`.
#[step("FileManagerSteps.rename")]
pub fn rename(
    /// The file manager.
    _file_manager: FileManager,
    /// What to move.
    path: String,
    /// Its new path, or a folder to move it into.
    dest_path: String,
) -> Result<bool> {
    let source = existing(&path)?;
    // As on Hadoop's local file system, only an empty folder is replaced, and only by a folder.
    let goes_inside = files::stat(&dest_path)?.is_some_and(|target| target.is_directory)
        && !(source.is_directory && files::entries(&dest_path)?.is_empty());
    let inside = format!("{}/{}", dest_path.trim_end_matches('/'), parent_and_name(&path).1);
    files::rename(&path, if goes_inside { &inside } else { &dest_path })?;
    Ok(true)
}

/// Lists the files in a folder, each with its `fileName`, `size` and parent `path`.
#[step("FileManagerSteps.getFileListing", returns = "List[FileInfo]")]
pub fn file_listing(
    /// The file manager.
    _file_manager: FileManager,
    /// The folder.
    path: String,
    /// Whether the folders inside it are searched too.
    #[default(false)]
    recursive: bool,
) -> Result<Vec<Value>> {
    files_at(&path, recursive)?.iter().map(file_info).collect()
}

/// Lists the folders in a folder, each with its `fileName`.
#[step("FileManagerSteps.getDirectoryListing", returns = "List[FileInfo]")]
pub fn directory_listing(
    /// The file manager.
    _file_manager: FileManager,
    /// The folder.
    path: String,
) -> Result<Vec<Value>> {
    let entries = if existing(&path)?.is_directory { sorted_entries(&path)? } else { Vec::new() };
    entries.iter().filter(|entry| entry.is_directory).map(file_info).collect()
}

/// Checks that a file exists, and gives an object with its `path`. No bytes can be read from that object.
#[step("FileManagerSteps.getInputStream", returns = "InputStream")]
pub fn input_stream(
    /// The file manager.
    _file_manager: FileManager,
    /// The file.
    path: String,
    /// Not used.
    _buffer_size: Option<i32>,
) -> Result<Value> {
    Ok(Value::object("java.io.InputStream", [("path", existing_file(&path)?.path.into())]))
}

/// Makes a file if there is none, and gives an object with its `path`. No bytes can be written to that object.
#[step("FileManagerSteps.getOutputStream", returns = "OutputStream")]
pub fn output_stream(
    /// The file manager.
    _file_manager: FileManager,
    /// The file.
    path: String,
    /// Whether the file may exist already. It keeps its contents.
    #[default(true)]
    append: bool,
    /// Not used.
    _buffer_size: Option<i32>,
) -> Result<Value> {
    match files::stat(&path)? {
        None => files::write_all(&path, &[])?,
        Some(entry) if entry.is_directory || !append => bail!("{path} already exists"),
        Some(_) => {}
    }
    Ok(Value::object("java.io.OutputStream", [("path", path.into())]))
}

/// Does nothing, since a file manager holds no connection.
#[step("FileManagerSteps.disconnectFileManager")]
pub fn disconnect(
    /// The file manager.
    _file_manager: FileManager,
) -> Result<()> {
    Ok(())
}
