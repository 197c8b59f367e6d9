//! The renames that move a local write's files from its staging folder into the target.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::disk;
use super::staging::{LIVE, StagingFolder};
use crate::store::commit::{LOCAL_STAGING_PREFIX, SUCCESS};
use crate::store::{Commit, Location, NewFile, Outcome, Replace, Staging, parallel};

/// A file system writes its journal once for all the syncs that wait.
pub(super) const PARALLEL_SYNCS: usize = 16;

impl Staging for StagingFolder {
    fn folder(&self) -> Location {
        Location::Local(self.path.clone())
    }

    fn commit(&self, commit: &Commit) -> io::Result<Outcome> {
        let new = self.lay_out(commit)?;
        // A power failure must find the old files or the new ones.
        let needs_sync = commit.replace.removes_old_files() && self.target.exists();
        if needs_sync {
            let files = commit.files.iter().map(|file| new.join(file.path()));
            let paths: Vec<_> = files.chain(folders_below(&new, commit)).collect();
            parallel::try_each(&paths, PARALLEL_SYNCS, |path| disk::sync(path))?;
        }

        let _no_interrupt = LIVE.lock();
        commit.entry.announce(format!("may have written some or all of {}", commit.description))?;
        if self.publish(&new, commit)? == Outcome::Skipped {
            return Ok(Outcome::Skipped);
        }
        commit.record_success();
        // The old files are in the staging folder by now, and are removed with it.
        if needs_sync && let Err(error) = self.sync_renames(commit) {
            tracing::warn!("cannot sync {} to the disk: {error}", self.target.display());
        }
        Ok(Outcome::Committed)
    }
}

impl StagingFolder {
    /// Gives the files their names and folders, still out of sight.
    fn lay_out(&self, commit: &Commit) -> io::Result<PathBuf> {
        let new = self.path.join("new");
        fs::create_dir(&new)?;
        for file in &commit.files {
            fs::create_dir_all(new.join(&file.folder))?;
            fs::rename(self.path.join(&file.staged), new.join(file.path()))?;
        }
        if commit.marks_success {
            File::create(new.join(SUCCESS))?;
        }
        Ok(new)
    }

    /// Clears the commit's entry whenever it is sure that the target is as it was.
    fn publish(&self, new: &Path, commit: &Commit) -> io::Result<Outcome> {
        if fs::symlink_metadata(&self.target).is_err() {
            match fs::rename(new, &self.target) {
                Ok(()) => return Ok(Outcome::Committed),
                // Another write got there first.
                Err(_) if self.target.exists() => {}
                Err(error) => {
                    commit.entry.clear();
                    return Err(error);
                }
            }
        }
        match commit.replace {
            Replace::Refuse | Replace::Skip => {
                commit.entry.clear();
                return commit.give_way();
            }
            Replace::All if self.path.starts_with(&self.target) => self.replace_entries(new)?,
            Replace::All => self.replace(new, &self.target).inspect_err(|_| {
                if !self.has_set_aside() {
                    commit.entry.clear();
                }
            })?,
            Replace::Nothing => self.append(new, commit)?,
            Replace::Partitions => self.replace_partitions(new, commit)?,
        }
        Ok(Outcome::Committed)
    }

    fn append(&self, new: &Path, commit: &Commit) -> io::Result<()> {
        let made = self.make_partitions(commit)?;
        let place = |file: &NewFile| self.target.join(file.path());
        for (index, file) in commit.files.iter().enumerate() {
            if let Err(error) = fs::rename(new.join(file.path()), place(file)) {
                commit.files[..index].iter().try_for_each(|added| fs::remove_file(place(added)))?;
                remove_empty(&made);
                commit.entry.clear();
                return Err(error);
            }
        }
        self.mark_success(new, commit);
        Ok(())
    }

    fn replace_partitions(&self, new: &Path, commit: &Commit) -> io::Result<()> {
        let made = self.make_partitions(commit)?;
        let mut replaced: Vec<&str> = Vec::new();
        for folder in commit.folders() {
            if let Err(error) = self.replace(&new.join(folder), &self.target.join(folder)) {
                remove_empty(&made);
                match (self.has_set_aside(), replaced.join(", ")) {
                    (true, _) => {}
                    (false, names) if names.is_empty() => commit.entry.clear(),
                    (false, names) => {
                        commit.entry.record(format!("wrote only the partitions {names} of {}", commit.description));
                    }
                }
                return Err(error);
            }
            replaced.push(folder);
        }
        self.mark_success(new, commit);
        Ok(())
    }

    /// Makes and checks every folder that gets files, so that a commit fails before its first rename if it can.
    /// Gives the folders that it made.
    fn make_partitions(&self, commit: &Commit) -> io::Result<Vec<PathBuf>> {
        let mut made = Vec::new();
        let mut make = |folder: &str| -> io::Result<()> {
            let mut path = self.target.clone();
            for name in Path::new(folder) {
                path.push(name);
                // It would lead the files elsewhere.
                if path.is_symlink() {
                    return Err(io::Error::other(format!("{} is a symbolic link", path.display())));
                }
                if !path.is_dir() {
                    fs::create_dir_all(&path)?;
                    made.push(path.clone());
                }
            }
            if commit.replace == Replace::Partitions {
                disk::check_writable(path.parent().unwrap_or(&path))?;
            }
            disk::check_writable(&path)
        };
        if let Err(error) = commit.folders().into_iter().try_for_each(&mut make) {
            remove_empty(&made);
            commit.entry.clear();
            return Err(error);
        }
        Ok(made)
    }

    fn mark_success(&self, new: &Path, commit: &Commit) {
        if commit.marks_success {
            commit.warn_if_unmarked(fs::rename(new.join(SUCCESS), self.target.join(SUCCESS)));
        }
    }

    /// Replaces what a folder holds, when the folder itself has to stay.
    fn replace_entries(&self, new: &Path) -> io::Result<()> {
        let (old, added) = (names_in(&self.target)?, names_in(new)?);
        for name in &added {
            let (from, to) = (new.join(name), self.target.join(name));
            if old.contains(name) { self.replace(&from, &to) } else { fs::rename(from, to) }?;
        }
        disk::sync(&self.target)?;
        for name in old.difference(&added) {
            if !name.to_string_lossy().starts_with(LOCAL_STAGING_PREFIX) {
                disk::remove(&self.target.join(name))?;
            }
        }
        Ok(())
    }

    /// Syncs the folders in which an overwrite has changed names.
    fn sync_renames(&self, commit: &Commit) -> io::Result<()> {
        let folders = match commit.replace {
            Replace::Partitions => folders_below(&self.target, commit),
            _ => Vec::from_iter(self.path.parent().map(Path::to_owned)),
        };
        parallel::try_each(&folders, PARALLEL_SYNCS, |folder| disk::sync(folder))
    }
}

/// `root`, and each folder on the way from it to a file of the commit.
fn folders_below(root: &Path, commit: &Commit) -> Vec<PathBuf> {
    let mut relative = BTreeSet::from([Path::new("")]);
    for folder in commit.folders() {
        relative.extend(Path::new(folder).ancestors());
    }
    relative.into_iter().map(|folder| root.join(folder)).collect()
}

fn names_in(folder: &Path) -> io::Result<BTreeSet<OsString>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect()
}

/// `folders` has each parent before its children.
fn remove_empty(folders: &[PathBuf]) {
    for folder in folders.iter().rev() {
        // It stays if it has got files.
        let _ = fs::remove_dir(folder);
    }
}
