//! The hidden folder in which a local write gathers its files, and the renames that publish them.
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
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::{Commit, Replace, SUCCESS, StagedFile};
use crate::store::local;

pub(super) const PREFIX: &str = ".stepwell-staging-";

/// This process's staging folders. Commits hold the lock, so that an interrupt never cuts one short.
static LIVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub(super) fn abandon_all() {
    for path in LIVE.lock().drain(..) {
        // Tasks may still be adding files, which they cannot once the folder has another name.
        let aside = path.with_extension("abandoned");
        discard(if fs::rename(&path, &aside).is_ok() { &aside } else { &path });
    }
}

#[derive(Debug)]
pub(crate) struct Staging {
    pub path: PathBuf,
    target: PathBuf,
    _lock: File,
}

impl Staging {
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
            let path = folder.join(format!("{PREFIX}{}", uuid::Uuid::new_v4().simple()));
            fs::create_dir(&path)?;
            // Another process's sweep may take the folder before it is locked.
            let lock = match open_lock(&path) {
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

    /// Makes the staged file `name` the target, which keeps its permissions.
    pub fn commit_file(&self, name: &str) -> io::Result<()> {
        let _live = LIVE.lock();
        keep_permissions(&self.target, &self.path.join(name));
        fs::rename(self.path.join(name), &self.target)
    }

    pub(super) fn commit(&self, commit: &Commit) -> io::Result<()> {
        let _live = LIVE.lock();
        let new = self.path.join("new");
        fs::create_dir(&new)?;
        for file in &commit.files {
            fs::create_dir_all(new.join(&file.folder))?;
            fs::rename(self.path.join(&file.staged), new.join(file.path()))?;
        }
        if commit.marks_success {
            File::create(new.join(SUCCESS))?;
        }
        if fs::symlink_metadata(&self.target).is_err() {
            match fs::rename(&new, &self.target) {
                // Another write got there first.
                Err(_) if self.target.exists() => {}
                done => return done,
            }
        }
        match commit.replace {
            Replace::Refuse => Err(io::Error::other("it was created by something else during the write")),
            Replace::Skip => Ok(()),
            Replace::All if self.path.starts_with(&self.target) => self.replace_entries(&new),
            Replace::All => self.replace(&new, &self.target),
            Replace::Nothing => self.append(&new, commit),
            Replace::Partitions => {
                for folder in commit.folders() {
                    self.replace(&new.join(folder), &self.partition(folder)?)?;
                }
                self.mark_success(&new, commit)
            }
        }
    }

    /// Makes a partition's folder in the target. A link in its path would lead the files elsewhere.
    fn partition(&self, folder: &str) -> io::Result<PathBuf> {
        let mut path = self.target.clone();
        for part in Path::new(folder) {
            path.push(part);
            if path.is_symlink() {
                return Err(io::Error::other(format!("{} is a symbolic link", path.display())));
            }
        }
        fs::create_dir_all(&path)?;
        Ok(path)
    }

    fn append(&self, new: &Path, commit: &Commit) -> io::Result<()> {
        let add = |file: &StagedFile| fs::rename(new.join(file.path()), self.partition(&file.folder)?.join(&file.name));
        for (done, file) in commit.files.iter().enumerate() {
            if let Err(error) = add(file) {
                commit.files.iter().take(done).for_each(|added| discard(&self.target.join(added.path())));
                return Err(error);
            }
        }
        self.mark_success(new, commit)
    }

    fn mark_success(&self, new: &Path, commit: &Commit) -> io::Result<()> {
        if commit.marks_success { fs::rename(new.join(SUCCESS), self.target.join(SUCCESS)) } else { Ok(()) }
    }

    /// Puts `new` in the place of `old`, which ends up among the staged files.
    fn replace(&self, new: &Path, old: &Path) -> io::Result<()> {
        keep_permissions(old, new);
        if local::exchange(new, old)? {
            return Ok(());
        }
        let aside = self.set_aside(old)?;
        fs::rename(new, old).or_else(|error| fs::rename(&aside, old).and(Err(error)))?;
        self.forget_old()
    }

    /// Replaces what a folder holds, when the folder itself has to stay.
    fn replace_entries(&self, new: &Path) -> io::Result<()> {
        let names = |folder| fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>();
        let old = names(self.target.as_path())?;
        let added = names(new)?;
        for name in &added {
            let (from, to) = (new.join(name), self.target.join(name));
            if old.contains(name) { self.replace(&from, &to) } else { fs::rename(from, to) }?;
        }
        for name in old.iter().filter(|name| !added.contains(name) && !name.to_string_lossy().starts_with(PREFIX)) {
            local::remove(&self.target.join(name))?;
        }
        Ok(())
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
                link_tree(path, &folder.join("partial"))?;
                fs::rename(folder.join("partial"), &aside)?;
                local::remove(path)?;
            }
            other => other?,
        }
        Ok(aside)
    }

    fn forget_old(&self) -> io::Result<()> {
        fs::remove_dir_all(self.path.join("old"))
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        LIVE.lock().retain(|path| *path != self.path);
        if restore(&self.path).is_ok() {
            discard(&self.path);
        }
    }
}

fn link_tree(from: &Path, to: &Path) -> io::Result<()> {
    if !fs::symlink_metadata(from)?.is_dir() {
        return fs::hard_link(from, to);
    }
    fs::create_dir(to)?;
    fs::read_dir(from)?
        .try_for_each(|entry| entry.and_then(|entry| link_tree(&entry.path(), &to.join(entry.file_name()))))
}

fn open_lock(staging: &Path) -> io::Result<File> {
    File::options().create(true).append(true).custom_flags(libc::O_NOFOLLOW).open(staging.join("lock"))
}

fn keep_permissions(old: &Path, new: &Path) {
    if let Ok(metadata) = fs::metadata(old)
        && metadata.is_dir() == new.is_dir()
        && let Err(error) = fs::set_permissions(new, metadata.permissions())
    {
        tracing::debug!("cannot keep the permissions of {}: {error}", old.display());
    }
}

/// Removes the staging folders in `folder` whose processes have died.
fn sweep(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        if entry.file_name().to_string_lossy().starts_with(PREFIX)
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
            && let Ok(lock) = open_lock(&path)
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
    let home = stepwell_connector::resolve_links(&parent.join(home)).map_err(io::Error::other)?;
    if home.starts_with(parent) && content.exists() && !home.exists() { fs::rename(content, home) } else { Ok(()) }
}

fn discard(path: &Path) {
    // A cancelled task may add one last file while the folder is being emptied.
    if let Err(error) = local::remove(path).or_else(|_| local::remove(path)) {
        tracing::warn!("cannot remove {}: {error}", path.display());
    }
}
