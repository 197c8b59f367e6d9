//! The local file system.

use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use stepwell_connector::{is_missing, resolve_links};

use super::{Child, Meta, Output};
use crate::error::{Context, Result, fail};

/// As [`resolve_links`], but a link at the end stays itself: for removing and renaming.
pub(crate) fn resolve_parent(path: &Path) -> Result<PathBuf> {
    let absolute = std::path::absolute(path).cannot("find", path.display())?;
    match (absolute.parent(), absolute.file_name()) {
        (Some(parent), Some(name)) => Ok(resolve_links(parent)?.join(name)),
        _ => resolve_links(path),
    }
}

/// An unset variable in a path easily makes it `/` or `.`.
pub(crate) fn check_expendable(path: &Path, verb: &str) -> Result<()> {
    if path.parent().is_none() || std::env::current_dir().is_ok_and(|current| current.starts_with(path)) {
        fail!("cannot {verb} {}: it is or holds the working directory", path.display());
    }
    Ok(())
}

fn describe(metadata: &fs::Metadata) -> Meta {
    Meta {
        size: if metadata.is_dir() { 0 } else { metadata.len() },
        modified: metadata.mtime().saturating_mul(1_000_000).saturating_add(metadata.mtime_nsec() / 1000),
        is_directory: metadata.is_dir(),
    }
}

pub(super) fn stat(path: &Path) -> io::Result<Option<Meta>> {
    match fs::metadata(path) {
        Ok(metadata) if metadata.is_file() || metadata.is_dir() => Ok(Some(describe(&metadata))),
        Ok(_) => Err(io::Error::other("it is a pipe or a device, not a file or a folder")),
        Err(error) if is_missing(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Links are described as themselves, since the caller may have no right to their targets.
pub(super) fn children(path: &Path) -> io::Result<Vec<Child>> {
    let mut children = Vec::new();
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        let metadata = match entry.metadata() {
            Err(error) if is_missing(&error) => continue,
            other => other?,
        };
        let name = entry.file_name().into_string();
        let name = name.map_err(|name| io::Error::other(format!("the name {} is not UTF-8", name.display())))?;
        children.push(Child { name, meta: describe(&metadata), is_link: metadata.is_symlink() });
    }
    Ok(children)
}

pub(super) fn open(path: &Path, offset: u64) -> io::Result<(Box<dyn Read + Send>, Meta)> {
    let mut file = File::open(path)?;
    let meta = describe(&file.metadata()?);
    file.seek(SeekFrom::Start(offset))?;
    Ok((Box::new(file.take(meta.size.saturating_sub(offset))), meta))
}

pub(super) fn create(path: &Path) -> io::Result<Box<dyn Output>> {
    Ok(Box::new(File::create_new(path)?))
}

impl Output for File {
    /// Network file systems report a full disk only here, and dropping the file would hide it.
    fn close(self: Box<Self>) -> io::Result<()> {
        // SAFETY: `into_raw_fd` gives up the descriptor, so it is open and is closed only once.
        match unsafe { libc::close(self.into_raw_fd()) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

/// Removes a file, a link or a whole folder, and tells whether there was one.
pub(crate) fn remove(path: &Path) -> io::Result<bool> {
    match fs::symlink_metadata(path) {
        Ok(metadata) if metadata.is_dir() => fs::remove_dir_all(path).map(|()| true),
        Ok(_) => fs::remove_file(path).map(|()| true),
        Err(error) if is_missing(&error) => Ok(false),
        Err(error) => Err(error),
    }
}

/// Swaps two paths in one step. Gives `false` where the file system cannot.
pub(crate) fn exchange(a: &Path, b: &Path) -> io::Result<bool> {
    let (a, b) = (CString::new(a.as_os_str().as_bytes())?, CString::new(b.as_os_str().as_bytes())?);
    #[cfg(target_os = "linux")]
    // SAFETY: both pointers are to NUL-terminated strings that outlive the call.
    let status = unsafe {
        libc::syscall(
            libc::SYS_renameat2,
            libc::AT_FDCWD,
            a.as_ptr(),
            libc::AT_FDCWD,
            b.as_ptr(),
            libc::RENAME_EXCHANGE,
        )
    };
    #[cfg(target_os = "macos")]
    // SAFETY: both pointers are to NUL-terminated strings that outlive the call.
    let status = unsafe { libc::renamex_np(a.as_ptr(), b.as_ptr(), libc::RENAME_SWAP) };
    if status == 0 {
        return Ok(true);
    }
    let error = io::Error::last_os_error();
    match error.raw_os_error() {
        Some(libc::EINVAL | libc::ENOSYS | libc::ENOTSUP | libc::EXDEV) => Ok(false),
        _ => Err(error),
    }
}
