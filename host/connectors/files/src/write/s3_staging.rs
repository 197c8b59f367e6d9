//! Staging and committing on S3, which has no rename.
//!
//! Tasks upload into a hidden folder below the target. The commit masks the new keys, copies the files to them,
//! and then rewrites the mask to hide the old keys instead, so Stepwell reads one whole output at every moment.

use std::io;

use parking_lot::Mutex;

use super::{Commit, Replace, SUCCESS, is_internal};
use crate::store::s3::{MASK_PREFIX, Object};

pub(super) const PREFIX: &str = "_stepwell-staging-";

/// S3 has no locks to tell a dead write from a running one, so age decides: a week, in microseconds.
const STALE_AGE: i64 = 7 * 24 * 3600 * 1_000_000;

static LIVE: Mutex<Vec<Object>> = Mutex::new(Vec::new());

pub(super) fn abandon_all() {
    LIVE.lock().drain(..).for_each(|folder| discard(&folder));
}

#[derive(Debug)]
pub(super) struct S3Staging {
    pub folder: Object,
    target: Object,
    mask: String,
}

impl S3Staging {
    pub fn new(target: &Object) -> Self {
        let id = uuid::Uuid::new_v4().simple();
        let folder = target.join(&format!("{PREFIX}{id}"));
        LIVE.lock().push(folder.clone());
        Self { folder, target: target.clone(), mask: format!("{MASK_PREFIX}{id}") }
    }

    pub fn commit(&self, commit: &Commit) -> io::Result<()> {
        let target = &self.target;
        match commit.replace {
            Replace::Refuse | Replace::Skip if target.committed_descendants()?.is_empty() => {}
            Replace::Refuse => return Err(io::Error::other("it was created by something else during the write")),
            Replace::Skip => return Ok(()),
            _ => {}
        }
        let obsolete = self.obsolete(commit)?;
        let new: Vec<_> = commit.files.iter().map(|file| file.path()).collect();
        let copies: Vec<_> =
            commit.files.iter().map(|file| (self.folder.join(&file.staged), target.join(&file.path()))).collect();

        self.hide(&new)?;
        if let Err(error) = target.copy_all(&copies) {
            self.remove_hidden(&new)?;
            return Err(error);
        }
        self.hide(&obsolete)?;
        if commit.marks_success {
            target.join(SUCCESS).put(Vec::new())?;
        }
        if let Err(error) = self.remove_hidden(&obsolete) {
            tracing::warn!("{target} is written, but programs other than Stepwell still see its old files: {error}");
        }
        Ok(())
    }

    /// The keys that this commit replaces, and those that dead writes left.
    fn obsolete(&self, commit: &Commit) -> io::Result<Vec<String>> {
        let existing = self.target.descendants()?;
        let folders = commit.folders();
        let now = chrono::Utc::now().timestamp_micros();
        let stale = || existing.iter().filter(|(_, meta)| now - meta.modified > STALE_AGE).map(|(key, _)| key.as_str());
        let mut leftovers = self.target.masked(stale())?;
        leftovers.extend(stale().filter(|key| is_internal(key)).map(str::to_owned));
        let is_replaced = |key: &str| match commit.replace {
            Replace::All => {
                !self.target.join(key).is_within(&self.folder.key) && (key != SUCCESS || !commit.marks_success)
            }
            Replace::Partitions => key.rsplit_once('/').is_some_and(|(folder, _)| folders.contains(folder)),
            _ => false,
        };
        let mut keys: Vec<_> = existing
            .iter()
            .map(|(key, _)| key.clone())
            .filter(|key| is_replaced(key) || leftovers.contains(key))
            .collect();
        if commit.replace == Replace::All && self.target.head()?.is_some() {
            keys.push(String::new());
        }
        Ok(keys)
    }

    fn hide(&self, keys: &[String]) -> io::Result<()> {
        self.target.join(&self.mask).put(keys.join("\n").into_bytes())
    }

    /// Masks go last, so that nothing they hide ever shows.
    fn remove_hidden(&self, keys: &[String]) -> io::Result<()> {
        let (masks, files): (Vec<_>, Vec<_>) =
            keys.iter().map(String::as_str).partition(|key| key.contains(MASK_PREFIX));
        self.target.delete_all(files)?;
        self.target.delete_all(masks.into_iter().chain([self.mask.as_str()]))
    }
}

impl Drop for S3Staging {
    fn drop(&mut self) {
        LIVE.lock().retain(|folder| *folder != self.folder);
        discard(&self.folder);
    }
}

fn discard(folder: &Object) {
    let removed = folder.descendants().and_then(|keys| folder.delete_all(keys.iter().map(|(key, _)| key.as_str())));
    if let Err(error) = removed {
        tracing::warn!("cannot remove {folder}: {error}");
    }
}
