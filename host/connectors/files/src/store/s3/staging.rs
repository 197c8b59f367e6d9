//! Staging and committing on S3, which has no rename. Tasks upload into a hidden folder below the target. Then:
//!
//! 1. A mask hides the new keys, and the files are copied to them. A failure up to here is undone.
//! 2. The mask is rewritten to hide the old keys instead. This one request commits the write.
//! 3. The old keys are deleted, and then the mask.
//!
//! So Stepwell reads one whole output at every moment. Other programs know no masks, and need step 3.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

use super::api::{Depth, Found};
use super::client::Client;
use super::mask::{self, Masked};
use super::{Object, copy_all, remove_folder};
use crate::store::commit::{MASK_PREFIX, S3_STAGING_PREFIX, SUCCESS, is_internal};
use crate::store::{Commit, Location, Outcome, Replace, Staging};

/// S3 has no locks to tell a dead write from a running one, so age decides: a week, in microseconds.
const STALE_AGE: i64 = 7 * 24 * 3600 * 1_000_000;

/// This process's staging folders.
static LIVE: Mutex<Vec<Object>> = Mutex::new(Vec::new());

pub(in crate::store) fn abandon_writes() {
    let folders = std::mem::take(&mut *LIVE.lock());
    folders.iter().for_each(discard);
}

pub(super) struct StagingPrefix {
    client: Arc<Client>,
    target: Object,
    folder: Object,
    mask: Object,
}

impl Staging for StagingPrefix {
    fn folder(&self) -> Location {
        Location::S3(self.folder.clone())
    }

    fn commit(&self, commit: &Commit) -> io::Result<Outcome> {
        let (client, prefix) = (&*self.client, self.target.prefix());
        if matches!(commit.replace, Replace::Refuse | Replace::Skip) && mask::has_visible(client, &prefix)? {
            return commit.give_way();
        }
        let existing = match commit.replace {
            Replace::All => self.target.everything(client)?,
            _ => client.list(&prefix, Depth::Deep)?,
        };
        let copies = self.plan_copies(commit, &existing)?;
        let new: Vec<_> = copies.iter().map(|(_, key)| key.as_str()).collect();
        let old = self.obsolete(commit, &existing)?;

        commit.entry.announce(self.describe_uncommitted())?;
        if let Err(error) = self.hide(&new) {
            return self.undo(commit, &[], error);
        }
        let in_doubt = format!("may have written {}; {}", commit.description, self.caveat("both old and new files"));
        if let Err(error) = copy_all(client, &copies).and_then(|()| Ok(commit.entry.announce(in_doubt)?)) {
            return self.undo(commit, &new, error);
        }
        if let Err(error) = self.hide(&old) {
            // The request may have taken effect although its answer was lost.
            match client.get(&self.mask.key) {
                Ok((_, text)) if text == self.mask_text(&old) => {}
                Ok(_) => return self.undo(commit, &new, error),
                Err(_) => return Err(error),
            }
        }
        self.finish(commit, &old)?;
        Ok(Outcome::Committed)
    }
}

impl StagingPrefix {
    pub fn new(target: &Object) -> io::Result<Self> {
        let (client, id) = (target.client()?, uuid::Uuid::new_v4().simple());
        let folder = target.join(&format!("{S3_STAGING_PREFIX}{id}"));
        LIVE.lock().push(folder.clone());
        Ok(Self { client, target: target.clone(), folder, mask: target.join(&format!("{MASK_PREFIX}{id}")) })
    }

    /// Each staged object of the commit, and its key in the output.
    fn plan_copies<'a>(&self, commit: &Commit, existing: &'a [Found]) -> io::Result<Vec<(&'a Found, String)>> {
        let prefix = self.folder.prefix();
        let staged: HashMap<&str, &Found> =
            existing.iter().filter_map(|object| Some((object.key.strip_prefix(&prefix)?, object))).collect();
        let mut copies = Vec::new();
        for file in &commit.files {
            let Some(&source) = staged.get(file.staged.as_str()) else {
                return Err(io::Error::other(
                    "its staged files are gone; something else overwrote or deleted the path",
                ));
            };
            copies.push((source, self.target.prefix() + &file.path()));
        }
        Ok(copies)
    }

    /// The keys that this commit replaces, and those that dead writes left.
    fn obsolete<'a>(&self, commit: &Commit, existing: &'a [Found]) -> io::Result<Vec<&'a str>> {
        let (prefix, own, partitions) = (self.target.prefix(), self.folder.prefix(), commit.folders());
        let now = chrono::Utc::now().timestamp_micros();
        let is_stale = |object: &Found| now - object.meta.modified > STALE_AGE;
        let abandoned = Masked::by(&self.client, existing.iter().filter(|object| is_stale(object)))?;
        let mut keys = Vec::new();
        for object in existing.iter().filter(|object| !object.key.starts_with(&own)) {
            let relative = object.key.strip_prefix(&prefix).unwrap_or_default();
            let is_replaced = match commit.replace {
                Replace::All => relative != SUCCESS || !commit.marks_success,
                Replace::Partitions => {
                    relative.match_indices('/').any(|(end, _)| partitions.contains(&relative[..end]))
                }
                _ => false,
            };
            if is_replaced || abandoned.hides(object) || (is_internal(relative) && is_stale(object)) {
                keys.push(object.key.as_str());
            }
        }
        Ok(keys)
    }

    fn mask_text(&self, keys: &[&str]) -> String {
        mask::text(&self.target.prefix(), keys.iter().copied())
    }

    fn hide(&self, keys: &[&str]) -> io::Result<()> {
        self.client.put(&self.mask.key, self.mask_text(keys))
    }

    fn caveat(&self, files: &str) -> String {
        format!("programs other than Stepwell may see {files} until those listed in {} are deleted", self.mask)
    }

    fn describe_uncommitted(&self) -> String {
        format!("committed nothing to {}, but {}", self.target, self.caveat("uncommitted files"))
    }

    /// Removes the copies of a commit that has not taken effect, and fails with `cause`.
    fn undo(&self, commit: &Commit, copies: &[&str], cause: io::Error) -> io::Result<Outcome> {
        commit.entry.record(self.describe_uncommitted());
        if self.client.delete(copies).is_ok() {
            commit.entry.clear();
            self.remove_mask();
        }
        Err(cause)
    }

    /// All that follows the commit itself.
    fn finish(&self, commit: &Commit, old: &[&str]) -> io::Result<()> {
        let prefix = self.target.prefix();
        let is_data = |key: &&str| !is_internal(key.strip_prefix(&prefix).unwrap_or_default());
        let replaces_data = commit.replace.removes_old_files() && old.iter().any(is_data);
        if replaces_data {
            commit.entry.record(format!("wrote {}, but {}", commit.description, self.caveat("the old files too")));
        } else {
            commit.record_success();
        }
        match mask::delete_with_masks(&self.client, old.iter().copied()) {
            Ok(()) => {
                commit.record_success();
                self.remove_mask();
            }
            Err(error) if replaces_data => return Err(error),
            Err(error) => tracing::warn!("cannot remove what earlier writes left in {}: {error}", self.target),
        }
        if commit.marks_success {
            commit.warn_if_unmarked(self.client.put(&(prefix + SUCCESS), Vec::<u8>::new()));
        }
        Ok(())
    }

    /// For a mask that hides nothing any more.
    fn remove_mask(&self) {
        if let Err(error) = self.client.delete(&[self.mask.key.as_str()]) {
            tracing::warn!("cannot remove {}: {error}", self.mask);
        }
    }
}

impl Drop for StagingPrefix {
    fn drop(&mut self) {
        LIVE.lock().retain(|folder| *folder != self.folder);
        discard(&self.folder);
    }
}

fn discard(folder: &Object) {
    if let Err(error) = remove_folder(folder) {
        tracing::warn!("cannot remove {folder}: {error}");
    }
}
