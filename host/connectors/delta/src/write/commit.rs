//! Claims the next version of the log. When other writers have come first, it goes after them if that loses nothing.
//!
//! `deltalake-core` has a commit loop too. Without its `datafusion` feature that one sees no conflict with added
//! files, and refuses any table that lists constraints; it also loads every file's statistics for each append.

use std::collections::HashSet;

use delta_kernel::table_properties::IsolationLevel;
use delta_kernel::{SnapshotRef, Version};
use serde_json::Value;
use stepwell_connector::journal::Entry;
use stepwell_error::{Error, Kind, Result, bail};
use stepwell_files::WrittenFile;

use super::layout::Layout;
use super::{DeltaWrite, Scope, is_wanted, partitions};
use crate::log::{LiveFile, is_blind_append};

/// Each try that fails means that another writer has succeeded, so this only guards against a broken store.
const MOST_TRIES: usize = 1000;

/// What other writers have committed since this write last looked.
#[derive(Default)]
struct Rivals {
    added: HashSet<String>,
    removed: HashSet<String>,
    /// Whether any of them changed rows by what it had read.
    have_read: bool,
}

impl Rivals {
    fn note(&mut self, actions: &[Value]) {
        let has_read = !is_blind_append(actions);
        for action in actions {
            for (kind, paths) in [("add", &mut self.added), ("remove", &mut self.removed)] {
                if let Some(path) = action[kind]["path"].as_str() {
                    paths.insert(path.to_owned());
                    self.have_read |= has_read && action[kind]["dataChange"] != false;
                }
            }
        }
    }
}

impl DeltaWrite {
    /// Gives the new version, or `None` if what others wrote has made the write needless. `entry` has `in_doubt` for
    /// as long as the commit may have happened.
    pub(super) async fn publish(
        &mut self,
        written: &[WrittenFile],
        entry: &Entry,
        in_doubt: &str,
    ) -> Result<Option<Version>> {
        let removed = self.replaced_files(written).await?;
        for _ in 0..MOST_TRIES {
            let version = self.base.as_ref().map_or(0, |base| base.version() + 1);
            let actions = self.actions(written, &removed)?;
            entry.announce(in_doubt)?;
            self.is_in_doubt = true;
            let claim = self.log.try_commit(version, &actions).await;
            if claim == Ok(true) {
                return Ok(Some(version));
            }
            // The commit may have arrived although its answer did not.
            let winner = match (self.log.actions(version).await, claim) {
                (Ok(Some(winner)), _) => Ok(winner),
                (Ok(None), Ok(_)) => continue,
                (Ok(None), Err(cause)) if cause.kind() != Kind::Transient => Err(cause),
                (_, Err(cause)) | (Err(cause), _) => return Err(cause),
            };
            if winner.iter().flatten().any(|action| action["commitInfo"]["txnId"] == self.id) {
                return Ok(Some(version));
            }
            entry.clear();
            self.is_in_doubt = false;
            if !self.catch_up(version, &winner?, written, &removed).await? {
                return Ok(None);
            }
        }
        bail!(Transient: "cannot commit to {}: every one of {MOST_TRIES} tries found its version taken", self.log)
    }

    async fn replaced_files(&self, written: &[WrittenFile]) -> Result<Vec<LiveFile>> {
        let Some(base) = &self.base else { return Ok(Vec::new()) };
        let files = match &self.scope {
            Scope::Nothing => Vec::new(),
            Scope::Everything => self.log.files(base, None).await?,
            Scope::Partitions => self.in_written_partitions(self.log.files(base, None).await?, written)?,
            Scope::Matching(_) | Scope::Files(_) => {
                let mut files = self.log.files(base, None).await?;
                files.retain(|file| self.named_files.contains(&file.path));
                if files.len() != self.named_files.len() {
                    bail!("cannot write {}: version {} lacks a file that is to be replaced", self.log, base.version());
                }
                files
            }
        };
        files.iter().try_for_each(LiveFile::refuse_deletion_vector).map_err(|cause| self.cannot_write(cause))?;
        Ok(files)
    }

    fn in_written_partitions(&self, files: Vec<LiveFile>, written: &[WrittenFile]) -> Result<Vec<LiveFile>> {
        partitions::sharing_a_partition(files, written, &self.layout.partition_fields(), self.zone)
    }

    /// Moves the write past `winner`, which took `version`, and the commits after it. Tells whether it is still wanted.
    async fn catch_up(
        &mut self,
        version: Version,
        winner: &[Value],
        written: &[WrittenFile],
        removed: &[LiveFile],
    ) -> Result<bool> {
        let latest = self.log.existing().await?;
        if !is_wanted(&self.log, &latest, self.mode, &self.options).await? {
            return Ok(false);
        }
        let mut rivals = Rivals::default();
        rivals.note(winner);
        for later in version + 1..=latest.version() {
            let Some(actions) = self.log.actions(later).await? else {
                bail!(BadData: "cannot write {}: its log lacks version {later}", self.log);
            };
            rivals.note(&actions);
        }

        let layout = Layout::settle(Some(&latest), &self.layout.fields, &self.layout.partition_by, &self.options);
        let layout = layout.map_err(|cause| self.overtaken(&latest, &format!("changed the table, so that {cause}")))?;
        if !self.layout.suits(&layout) {
            return Err(self.overtaken(&latest, "changed its columns, partitions or constraints"));
        }
        if removed.iter().any(|file| rivals.removed.contains(&file.path)) {
            return Err(self.overtaken(&latest, "changed rows that this write replaces"));
        }
        if self.has_missed_rows(&rivals, &latest, written).await? {
            return Err(self.overtaken(&latest, "added or changed rows that this write has not seen"));
        }
        self.check_removal(&latest)?;
        self.layout.actions = layout.actions;
        self.base = Some(latest);
        Ok(true)
    }

    /// Whether the write would have come out differently, had it begun after its rivals.
    async fn has_missed_rows(&self, rivals: &Rivals, latest: &SnapshotRef, written: &[WrittenFile]) -> Result<bool> {
        Ok(match &self.scope {
            Scope::Nothing => false,
            // An append that read nothing can count as having come afterwards.
            Scope::Files(_) => rivals.have_read || (self.demands_serializable() && !rivals.added.is_empty()),
            _ if rivals.added.is_empty() => false,
            Scope::Everything => true,
            Scope::Partitions => {
                let mut files = self.log.files(latest, None).await?;
                files.retain(|file| rivals.added.contains(&file.path));
                !self.in_written_partitions(files, written)?.is_empty()
            }
            Scope::Matching(search) => !search.matching_files(latest, Some(rivals.added.clone())).await?.is_empty(),
        })
    }

    pub(super) fn demands_serializable(&self) -> bool {
        let level = self.base.as_ref().and_then(|base| base.table_properties().isolation_level);
        level == Some(IsolationLevel::Serializable)
    }

    fn overtaken(&self, latest: &SnapshotRef, deed: &str) -> Error {
        if let Scope::Files(rewrite) = &self.scope {
            self.overtaken_rewrites.lock().insert(rewrite.id.clone());
        }
        let message = format!(
            "nothing was written, since a concurrent writer came first (version {}) and {deed}; run the step again",
            latest.version()
        );
        self.cannot_write(Error::of(Kind::Transient, message))
    }
}
