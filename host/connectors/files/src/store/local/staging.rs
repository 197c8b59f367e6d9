//! The hidden folder in which a local write gathers its files.
//!
//! ```text
//! out/                       the target
//! .stepwell-staging-ID/      beside it, so on the same file system
//!     lock                   held for as long as the write's process lives
//!     part-*                 what the tasks wrote, failed attempts too
//!     new/                   the committed files in their final layout
//!     old/                   what was set aside where the file system cannot swap
//! ```

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rustix::fs::{Mode, OFlags};

use super::disk;
use crate::store::commit::LOCAL_STAGING_PREFIX;

/// This process's staging folders. Commits hold the lock, so that an interrupt never cuts one short.
pub(super) static LIVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub(in crate::store) fn abandon_writes() {
    for path in LIVE.lock().drain(..) {
        // Tasks may still be adding files, which they cannot once the folder has another name.
        let aside = path.with_extension("abandoned");
        if restore(&path).is_ok() {
            discard(if fs::rename(&path, &aside).is_ok() { &aside } else { &path });
        }
    }
}

#[derive(Debug)]
pub(super) struct StagingFolder {
    pub path: PathBuf,
    pub target: PathBuf,
    _lock: File,
}

impl StagingFolder {
    /// `target` has its links resolved.
    pub fn new(target: &Path) -> io::Result<Self> {
        let parent = target.parent().unwrap_or(target);
        fs::create_dir_all(parent)?;
        let existing = fs::metadata(target).ok().filter(fs::Metadata::is_dir);
        // Nothing can be renamed onto a mount point, or beside a folder whose parent is not ours.
        match existing {
            Some(folder) if folder.dev() != fs::metadata(parent)?.dev() => Self::inside(target, target),
            Some(_) => Self::inside(parent, target).or_else(|_| Self::inside(target, target)),
            None => Self::inside(parent, target),
        }
    }

    fn inside(folder: &Path, target: &Path) -> io::Result<Self> {
        sweep(folder);
        loop {
            let path = folder.join(format!("{LOCAL_STAGING_PREFIX}{}", uuid::Uuid::new_v4().simple()));
            fs::create_dir(&path)?;
            // Another process's sweep may take the folder before it is locked.
            let lock = match open_lock(&path.join("lock")) {
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                other => other?,
            };
            // Where there are no locks, sweeps cannot take one either.
            if lock.lock().is_err() || path.join("lock").exists() {
                LIVE.lock().push(path.clone());
                return Ok(Self { path, target: target.to_owned(), _lock: lock });
            }
        }
    }

    /// Puts `new` in the place of `old`, which ends up among the staged files. A failure leaves `old` in its
    /// place, unless [`Self::has_set_aside`].
    pub fn replace(&self, new: &Path, old: &Path) -> io::Result<()> {
        disk::keep_permissions(old, new);
        if disk::exchange(new, old)? {
            return Ok(());
        }
        let aside = self.set_aside(old)?;
        if let Err(error) = fs::rename(new, old) {
            fs::rename(&aside, old)?;
            return Err(error);
        }
        self.retire(&self.path.join("old"))
    }

    /// Moves what is of no further use among the staged files, with which it is removed.
    pub fn retire(&self, path: &Path) -> io::Result<()> {
        fs::rename(path, self.path.join(format!("retired-{}", uuid::Uuid::new_v4().simple())))
    }

    pub fn has_set_aside(&self) -> bool {
        self.path.join("old/content").exists()
    }

    /// Moves `path` into `old/`, with a note of where it belongs for [`restore`].
    fn set_aside(&self, path: &Path) -> io::Result<PathBuf> {
        let folder = self.path.join("old");
        fs::create_dir(&folder)?;
        let home = self.path.parent().and_then(|parent| path.strip_prefix(parent).ok()).unwrap_or(path);
        fs::write(folder.join("home"), home.to_string_lossy().as_bytes())?;
        let aside = folder.join("content");
        match fs::rename(path, &aside) {
            // A container cannot move a folder of its image, but it can link to its files.
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                disk::link_tree(path, &folder.join("partial"))?;
                fs::rename(folder.join("partial"), &aside)?;
                if let Err(error) = disk::remove(path) {
                    disk::link_tree(&aside, path)?;
                    self.retire(&folder)?;
                    return Err(error);
                }
            }
            other => other?,
        }
        Ok(aside)
    }
}

impl Drop for StagingFolder {
    fn drop(&mut self) {
        LIVE.lock().retain(|path| *path != self.path);
        if restore(&self.path).is_ok() {
            discard(&self.path);
        }
    }
}

pub(super) fn open_lock(path: &Path) -> io::Result<File> {
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::from_raw_mode(0o666))?.into())
}

/// Removes the staging folders in `folder` whose processes have died.
fn sweep(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        if entry.file_name().to_string_lossy().starts_with(LOCAL_STAGING_PREFIX)
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
            && let Ok(lock) = open_lock(&path.join("lock"))
            && lock.try_lock().is_ok()
            && restore(&path).is_ok()
        {
            discard(&path);
        }
    }
}

/// Puts back what a commit had set aside, if it stopped before the replacement arrived.
fn restore(staging: &Path) -> io::Result<()> {
    let content = staging.join("old/content");
    let (Ok(home), Some(parent)) = (fs::read_to_string(staging.join("old/home")), staging.parent()) else {
        return Ok(());
    };
    // Whoever may write in the folder could have written the note.
    let home = stepwell_connector::resolve_links(&parent.join(home))?;
    if home.starts_with(parent) && content.exists() && !home.exists() { fs::rename(content, home) } else { Ok(()) }
}

fn discard(path: &Path) {
    // The old output may hold read-only folders, and a cancelled task may add one last file meanwhile.
    let removal = disk::remove(path).or_else(|_| {
        disk::make_removable(path);
        disk::remove(path)
    });
    if let Err(error) = removal {
        tracing::warn!("cannot remove {}: {error}", path.display());
    }
}
