//! How a folder of files is written, in any store: tasks fill a hidden folder, and a commit publishes some of it.

use std::collections::BTreeSet;
use std::io;

use stepwell_connector::journal::Entry;

use super::Location;

/// The empty file by which Hadoop marks a finished output.
pub(super) const SUCCESS: &str = "_SUCCESS";

// These names are a stored format: a killed write leaves them behind.
pub(super) const LOCAL_STAGING_PREFIX: &str = ".stepwell-staging-";
pub(super) const S3_STAGING_PREFIX: &str = "_stepwell-staging-";
pub(super) const MASK_PREFIX: &str = "_stepwell-mask-";

/// Whether a relative path belongs to the machinery of a write.
pub(super) fn is_internal(path: &str) -> bool {
    let prefixes = [LOCAL_STAGING_PREFIX, S3_STAGING_PREFIX, MASK_PREFIX];
    path.split('/').any(|name| prefixes.iter().any(|prefix| name.starts_with(prefix)))
}

/// The hidden folder of one write. Dropping it removes what was staged.
pub(crate) trait Staging: Send + Sync {
    fn folder(&self) -> Location;

    /// Keeps the commit's entry in the journal true at every moment.
    fn commit(&self, commit: &Commit) -> io::Result<Outcome>;
}

/// What becomes of an output that is already there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Replace {
    All,
    /// The partition folders that get new rows.
    Partitions,
    Nothing,
    Skip,
    Refuse,
}

impl Replace {
    pub(super) fn removes_old_files(self) -> bool {
        matches!(self, Self::All | Self::Partitions)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Committed,
    /// Something else has written the path meanwhile, and the save mode leaves that alone.
    Skipped,
}

pub(crate) struct NewFile {
    /// Its name in the staging folder.
    pub staged: String,
    /// Its partition folders, as a relative path.
    pub folder: String,
    pub name: String,
}

impl NewFile {
    /// Relative to the output.
    pub fn path(&self) -> String {
        if self.folder.is_empty() { self.name.clone() } else { format!("{}/{}", self.folder, self.name) }
    }
}

pub(crate) struct Commit {
    pub files: Vec<NewFile>,
    pub replace: Replace,
    pub marks_success: bool,
    /// Such as `7 rows to out (append)`.
    pub description: String,
    pub entry: Entry,
}

impl Commit {
    pub(super) fn folders(&self) -> BTreeSet<&str> {
        self.files.iter().map(|file| file.folder.as_str()).collect()
    }

    /// For the modes that write only where nothing is, when something has appeared there since the write began.
    pub(super) fn give_way(&self) -> io::Result<Outcome> {
        match self.replace {
            Replace::Skip => Ok(Outcome::Skipped),
            _ => Err(io::Error::other("it was created by something else during the write")),
        }
    }

    pub(super) fn record_success(&self) {
        self.entry.record(format!("wrote {}", self.description));
    }

    /// The rows are committed by then, and a failure would invite a second run that doubles them.
    pub(super) fn warn_if_unmarked(&self, marking: io::Result<()>) {
        if let Err(error) = marking {
            tracing::warn!("wrote {}, but cannot add {SUCCESS}: {error}", self.description);
        }
    }
}
