//! A stream's checkpoint and its moves, on a local disk.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};
use stepwell_connector::{CheckpointStore, is_missing};
use stepwell_error::{Context, Result};

use super::disk;
use super::publish::PARALLEL_SYNCS;
use super::staging::open_lock;
use crate::store::parallel;
use crate::store::streams::{CHECKPOINT, LOCK, in_use};

pub(in crate::store) struct LocalCheckpoint {
    folder: PathBuf,
    /// The system lets go of it however the process ends.
    _lock: File,
}

impl LocalCheckpoint {
    pub fn open(folder: &Path) -> io::Result<Self> {
        let lock = open_lock(&folder.join(LOCK))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { folder: folder.to_owned(), _lock: lock }),
            Err(TryLockError::WouldBlock) => Err(in_use()),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    fn load(&self) -> io::Result<Vec<u8>> {
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let mut bytes = Vec::new();
        File::from(rustix::fs::open(self.folder.join(CHECKPOINT), flags, Mode::empty())?).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn replace(&self, bytes: &[u8]) -> io::Result<()> {
        let next = self.folder.join("_checkpoint.next");
        disk::remove(&next)?;
        let mut file = File::create_new(&next)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(next, self.folder.join(CHECKPOINT))?;
        disk::sync(&self.folder)
    }
}

impl CheckpointStore for LocalCheckpoint {
    fn read(&mut self) -> Result<Option<Vec<u8>>> {
        match self.load() {
            Err(error) if is_missing(&error) => Ok(None),
            other => other.map(Some).cannot("read the checkpoint", self.folder.display()),
        }
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.replace(bytes).cannot("write the checkpoint", self.folder.display())
    }
}

/// Makes the folders above it too, and syncs their names.
pub(in crate::store) fn make_folder(path: &Path) -> io::Result<()> {
    let missing: Vec<_> = path.ancestors().take_while(|folder| !folder.exists()).collect();
    fs::create_dir_all(path)?;
    missing.into_iter().filter_map(Path::parent).try_for_each(disk::sync)
}

pub(in crate::store) fn sync_all(paths: &[PathBuf]) -> io::Result<()> {
    parallel::try_each(paths, PARALLEL_SYNCS, |path| disk::sync(path))
}

/// Passes over a file that is not there.
pub(in crate::store) fn move_all(moves: &[(PathBuf, PathBuf)], target: &Path) -> io::Result<()> {
    let mut folders = BTreeSet::new();
    for (from, to) in moves {
        if from.try_exists()? {
            fs::create_dir_all(to.parent().unwrap_or(target))?;
            fs::rename(from, to)?;
        }
        // A killed run may have moved it and not synced.
        folders.extend(to.ancestors().skip(1).take_while(|folder| folder.starts_with(target)));
    }
    sync_all(&folders.into_iter().filter(|folder| folder.exists()).map(Path::to_owned).collect::<Vec<_>>())
}
