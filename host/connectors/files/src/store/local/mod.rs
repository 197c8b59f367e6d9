//! The local file system.

mod disk;
mod ledger;
mod publish;
mod staging;
mod streams;

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::fd::IntoRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use stepwell_connector::journal::Entry;
use stepwell_connector::{Access, Right, is_missing, resolve_links};

pub(super) use self::disk::remove;
use self::staging::StagingFolder;
pub(super) use self::staging::abandon_writes;
pub(super) use self::streams::{LocalCheckpoint, make_folder, move_all, sync_all};
use super::{Address, Child, Location, Meta, Output, Replace, Staging, Store};
use crate::store::output::closed_by;
use stepwell_error::{Context, Result};

/// As [`resolve_links`], but a link at the end stays itself: for removing and renaming.
pub(super) fn resolve_parent(path: &Path) -> Result<PathBuf> {
    let absolute = std::path::absolute(path).cannot("find", path.display())?;
    match (absolute.parent(), absolute.file_name()) {
        (Some(parent), Some(name)) => Ok(resolve_links(parent)?.join(name)),
        _ => resolve_links(path),
    }
}

/// An unset variable in a path easily makes it `/` or `.`.
pub(super) fn check_expendable(path: &Path) -> io::Result<()> {
    if path.parent().is_none() || std::env::current_dir().is_ok_and(|current| current.starts_with(path)) {
        return Err(io::Error::other("it is or holds the working directory"));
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

impl Store for PathBuf {
    fn text(&self) -> String {
        self.display().to_string()
    }

    fn check(&self, right: Right, access: &Access) -> Result<()> {
        access.check(right, &Address::Local(self.clone()))
    }

    fn child(&self, relative: &str) -> Location {
        Location::Local(self.join(relative))
    }

    fn stat(&self) -> io::Result<Option<Meta>> {
        match fs::metadata(self) {
            Ok(metadata) if metadata.is_file() || metadata.is_dir() => Ok(Some(describe(&metadata))),
            Ok(_) => Err(io::Error::other("it is a pipe or a device, not a file or a folder")),
            Err(error) if is_missing(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Links are described as themselves, since the caller may have no right to their targets.
    fn children(&self) -> io::Result<Vec<Child>> {
        let mut children = Vec::new();
        for entry in fs::read_dir(self)? {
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

    fn open(&self, offset: u64, listed: &Meta) -> io::Result<Option<Box<dyn Read + Send>>> {
        let mut file = File::open(self)?;
        if describe(&file.metadata()?) != *listed {
            return Ok(None);
        }
        file.seek(SeekFrom::Start(offset))?;
        Ok(Some(Box::new(file.take(listed.size.saturating_sub(offset)))))
    }

    fn create(&self) -> io::Result<Box<dyn Output>> {
        Ok(Box::new(File::create_new(self)?))
    }

    fn replace_file(&self) -> io::Result<Box<dyn Output>> {
        let staging = StagingFolder::new(self)?;
        let staged = staging.path.join("file");
        Ok(closed_by(File::create_new(&staged)?, move |file| {
            if staging.target.exists() {
                file.sync_data()?;
            }
            Box::new(file).close()?;
            disk::keep_permissions(&staging.target, &staged);
            fs::rename(staged, &staging.target)
        }))
    }

    fn stage(&self, replace: Replace) -> io::Result<Box<dyn Staging>> {
        if replace == Replace::All {
            check_expendable(self)?;
        }
        // The other modes may add to a partition's folder and leave this one as it is.
        if replace == Replace::All && self.is_dir() {
            disk::check_writable(self)?;
        }
        Ok(Box::new(StagingFolder::new(self)?))
    }

    fn rename(&self, target: &Location, entry: &Entry) -> io::Result<()> {
        let Location::Local(target) = target else { return Err(io::Error::other("they are in different stores")) };
        fs::symlink_metadata(self)?;
        entry.announce(format!("may have renamed {} to {}", self.display(), target.display()))?;
        let parent = target.parent().unwrap_or(target);
        fs::create_dir_all(parent).and_then(|()| fs::rename(self, target)).inspect_err(|_| entry.clear())
    }

    fn delete(&self, entry: &Entry) -> io::Result<bool> {
        let metadata = match fs::symlink_metadata(self) {
            Err(error) if is_missing(&error) => return Ok(false),
            other => other?,
        };
        entry.announce(format!("may have deleted some or all of {}", self.display()))?;
        if metadata.is_dir() {
            fs::remove_dir_all(self)?;
        } else {
            fs::remove_file(self).inspect_err(|_| entry.clear())?;
        }
        Ok(true)
    }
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
