//! The machine's own files, which a test needs no grant for.

use std::cell::RefCell;
use std::fs;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

pub use crate::bindings::stepwell::plugin::files::Entry;

fn at(path: &str) -> impl Fn(io::Error) -> String {
    move |error| format!("{path}: {error}")
}

fn make_parent(path: &str) -> Result<(), String> {
    Path::new(path).parent().map_or(Ok(()), fs::create_dir_all).map_err(at(path))
}

pub fn stat(path: &str) -> Result<Option<Entry>, String> {
    match fs::metadata(path) {
        Ok(found) => Ok(Some(Entry { path: path.into(), size: found.len(), is_directory: found.is_dir() })),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(at(path)(error)),
    }
}

pub fn entries(directory: &str) -> Result<Vec<Entry>, String> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(directory).map_err(at(directory))? {
        let name = entry.map_err(at(directory))?.file_name();
        entries.extend(stat(&format!("{}/{}", directory.trim_end_matches('/'), name.display()))?);
    }
    entries.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(entries)
}

pub fn read(path: &str, offset: u64, length: u32) -> Result<Vec<u8>, String> {
    let (mut file, mut bytes) = (fs::File::open(path).map_err(at(path))?, Vec::new());
    file.seek(SeekFrom::Start(offset)).map_err(at(path))?;
    file.take(length.into()).read_to_end(&mut bytes).map_err(at(path))?;
    Ok(bytes)
}

pub fn create(path: &str, append: bool) -> Result<Writer, String> {
    let start = if append && stat(path)?.is_some() { fs::read(path).map_err(at(path))? } else { Vec::new() };
    Ok(Writer { path: path.into(), bytes: start.into() })
}

pub fn rename(source: &str, target: &str) -> Result<(), String> {
    if stat(target)?.is_some() {
        return Err(format!("{target} already exists"));
    }
    make_parent(target)?;
    fs::rename(source, target).map_err(at(source))
}

pub fn delete(path: &str) -> Result<bool, String> {
    let Some(entry) = stat(path)? else { return Ok(false) };
    if entry.is_directory { fs::remove_dir_all(path) } else { fs::remove_file(path) }.map_err(at(path))?;
    Ok(true)
}

/// Nothing shows at the path until `commit`.
#[derive(Debug)]
pub struct Writer {
    path: String,
    bytes: RefCell<Vec<u8>>,
}

impl Writer {
    pub fn write(&self, bytes: &[u8]) -> Result<(), String> {
        self.bytes.borrow_mut().extend_from_slice(bytes);
        Ok(())
    }

    pub fn commit(&self) -> Result<(), String> {
        make_parent(&self.path)?;
        fs::write(&self.path, &*self.bytes.borrow()).map_err(at(&self.path))
    }
}
