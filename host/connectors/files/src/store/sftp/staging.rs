//! Writes go to a hidden name beside their target, and take the target's name only when they are whole.

use std::io::{self};

use parking_lot::Mutex;
use russh_sftp::protocol::FileAttributes;

use super::RemotePath;
use super::transfer::Upload;
use crate::store::commit::{LOCAL_STAGING_PREFIX, SUCCESS};
use crate::store::output::closed_by;
use crate::store::{Commit, Location, Outcome, Output, Replace, Staging, Store};

const PERMISSION_BITS: u32 = 0o7777;

/// What this process has staged.
static LIVE: Mutex<Vec<RemotePath>> = Mutex::new(Vec::new());

pub(in crate::store) fn abandon_writes() {
    let live = std::mem::take(&mut *LIVE.lock());
    live.iter().for_each(discard);
}

fn hidden_beside(target: &RemotePath) -> RemotePath {
    target.parent().join(&format!("{LOCAL_STAGING_PREFIX}{}", uuid::Uuid::new_v4().simple()))
}

fn discard(path: &RemotePath) {
    if let Err(error) = path.remove_all() {
        tracing::warn!("cannot remove {path}: {error}");
    }
}

/// A hidden name. Dropping it removes whatever has that name, over a new connection if need be.
struct Staged(RemotePath);

impl Staged {
    fn beside(target: &RemotePath) -> io::Result<Self> {
        target.parent().make_folders()?;
        let path = hidden_beside(target);
        LIVE.lock().push(path.clone());
        Ok(Self(path))
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        discard(&self.0);
        LIVE.lock().retain(|path| *path != self.0);
    }
}

/// Gives `new` the name of `target`, which may exist. A failure leaves the old contents there, or says where they are.
fn replace(new: &RemotePath, target: &RemotePath) -> io::Result<()> {
    let Some(old) = target.own_attributes()? else { return new.move_to(target) };
    let is_folder = new.stat()?.is_some_and(|meta| meta.is_directory);
    if is_folder == old.file_type().is_dir() {
        keep_permissions(&old, new);
        if !is_folder && new.connection()?.rename_over(&new.on_server(), &target.on_server())? {
            return Ok(());
        }
    }
    let aside = hidden_beside(target);
    let Err(error) = target.move_to(&aside).and_then(|()| new.move_to(target)) else {
        discard(&aside);
        return Ok(());
    };
    // A rename whose answer was lost may have happened.
    let restore = || match aside.own_attributes()? {
        Some(_) if target.own_attributes()?.is_none() => aside.move_to(target),
        Some(_) => Err(io::ErrorKind::AlreadyExists.into()),
        None => Ok(()),
    };
    match restore() {
        Ok(()) => Err(error),
        Err(_) => Err(io::Error::other(format!("{error}; what was there before may now be at {aside}"))),
    }
}

fn permissions(attributes: &FileAttributes) -> Option<u32> {
    attributes.permissions.map(|mode| mode & PERMISSION_BITS)
}

fn keep_permissions(old: &FileAttributes, new: &RemotePath) {
    let attributes = FileAttributes { permissions: permissions(old), ..FileAttributes::empty() };
    let outcome = new.connection().and_then(|open| open.wait(open.sftp.setstat(new.on_server(), attributes)));
    if let Err(error) = outcome {
        tracing::debug!("cannot set the permissions of {new}: {error}");
    }
}

/// A single file, which is staged until it is closed.
pub(super) fn start_replacing(target: &RemotePath) -> io::Result<Box<dyn Output>> {
    let target = target.followed()?;
    // A private file's new contents are private from their first byte.
    let mode = target.own_attributes()?.as_ref().and_then(permissions);
    let staged = Staged::beside(&target)?;
    Ok(closed_by(Upload::start(&staged.0, mode)?, move |upload| {
        Box::new(upload).close()?;
        replace(&staged.0, &target)
    }))
}

/// The hidden folder of a frame's write. The commit lays the files out in its subfolder `new`, and moves them from there.
pub(super) struct StagingFolder {
    staged: Staged,
    target: RemotePath,
}

impl StagingFolder {
    pub fn new(target: &RemotePath) -> io::Result<Self> {
        let target = target.followed()?;
        let staged = Staged::beside(&target)?;
        staged.0.make_folders()?;
        Ok(Self { staged, target })
    }

    fn lay_out(&self, commit: &Commit) -> io::Result<RemotePath> {
        let new = self.staged.0.join("new");
        new.make_folders()?;
        commit.folders().iter().try_for_each(|folder| new.join(folder).make_folders())?;
        commit.files.iter().try_for_each(|file| self.staged.0.join(&file.staged).move_to(&new.join(&file.path())))?;
        Ok(new)
    }

    fn replace_partitions(&self, new: &RemotePath, commit: &Commit) -> io::Result<()> {
        for folder in commit.folders() {
            let target = self.target.join(folder);
            target.parent().make_folders()?;
            replace(&new.join(folder), &target)?;
        }
        Ok(())
    }

    /// Takes the files out again if one cannot be added.
    fn append(&self, new: &RemotePath, commit: &Commit) -> io::Result<()> {
        let paths: Vec<_> = commit.files.iter().map(|file| file.path()).collect();
        let add = || {
            commit.folders().iter().try_for_each(|folder| self.target.join(folder).make_folders())?;
            paths.iter().try_for_each(|path| new.join(path).move_to(&self.target.join(path)))
        };
        add().inspect_err(|_| {
            if paths.iter().all(|path| self.target.join(path).remove_all().is_ok()) {
                commit.entry.clear();
            }
        })
    }
}

impl Staging for StagingFolder {
    fn folder(&self) -> Location {
        Location::Sftp(self.staged.0.clone())
    }

    fn commit(&self, commit: &Commit) -> io::Result<Outcome> {
        let new = self.lay_out(commit)?;
        let exists = self.target.stat()?.is_some();
        if exists && matches!(commit.replace, Replace::Skip | Replace::Refuse) {
            return commit.give_way();
        }
        commit.entry.announce(format!("may have written some or all of {}", commit.description))?;
        match commit.replace {
            _ if !exists => new.move_to(&self.target),
            Replace::All => replace(&new, &self.target),
            Replace::Partitions => self.replace_partitions(&new, commit),
            _ => self.append(&new, commit),
        }?;
        commit.record_success();
        if commit.marks_success {
            commit.warn_if_unmarked(self.target.join(SUCCESS).create().and_then(|marker| marker.close()));
        }
        Ok(Outcome::Committed)
    }
}
