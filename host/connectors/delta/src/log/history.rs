//! When each version was committed, and by what.

use delta_kernel::{SnapshotRef, Version};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};
use serde_json::{Map, Value};
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::{Zone, text};

use super::Log;
use super::store::from_store;

const PARALLEL_READS: usize = 16;

#[derive(Clone, Copy)]
struct CommitTime {
    version: Version,
    millis: i64,
}

/// The version in the name of a file of the log, and the rest of that name.
fn versioned(file: &ObjectMeta) -> Option<(Version, &str)> {
    let (digits, rest) = file.location.as_ref().strip_prefix("_delta_log/")?.split_at_checked(20)?;
    Some((digits.parse().ok()?, rest))
}

impl Log {
    async fn entries(&self) -> Result<Vec<ObjectMeta>> {
        self.folder.list(Some(&Path::from("_delta_log"))).try_collect().await.map_err(from_store)
    }

    pub(super) async fn is_empty(&self) -> Result<bool> {
        Ok(!self.entries().await?.iter().any(|file| versioned(file).is_some()))
    }

    /// Oldest first. As on Spark, a commit has the time of its file, and is later than the one before.
    async fn commit_times(&self, latest: &SnapshotRef) -> Result<Vec<CommitTime>> {
        let mut times: Vec<CommitTime> = Vec::new();
        for file in self.entries().await? {
            if let Some((version, ".json")) = versioned(&file).filter(|(version, _)| *version <= latest.version()) {
                let earliest = times.last().map_or(i64::MIN, |previous| previous.millis + 1);
                times.push(CommitTime { version, millis: file.last_modified.timestamp_millis().max(earliest) });
            }
        }
        if latest.table_properties().enable_in_commit_timestamps == Some(true) {
            let descriptions = self.describe(times.clone()).await?;
            for (time, description) in times.iter_mut().zip(descriptions) {
                time.millis = description.get("inCommitTimestamp").and_then(Value::as_i64).unwrap_or(time.millis);
            }
        }
        Ok(times)
    }

    /// Each commit's `commitInfo`, with its version and its time in milliseconds.
    async fn describe(&self, commits: Vec<CommitTime>) -> Result<Vec<Map<String, Value>>> {
        let describe_one = |commit: CommitTime| async move {
            let actions = self.actions(commit.version).await?.unwrap_or_default();
            let found = actions.iter().find_map(|action| action["commitInfo"].as_object());
            let mut description = found.cloned().unwrap_or_default();
            description.insert("version".into(), commit.version.into());
            description.insert("timestamp".into(), commit.millis.into());
            Ok(description)
        };
        stream::iter(commits).map(describe_one).buffered(PARALLEL_READS).try_collect().await
    }

    /// Newest first.
    pub async fn history(&self, latest: &SnapshotRef, limit: usize) -> Result<Vec<Map<String, Value>>> {
        let newest = self.commit_times(latest).await?.into_iter().rev().take(limit).collect();
        self.describe(newest).await
    }

    /// The version that was current at an instant, in microseconds. As on Spark, one after the last commit is refused,
    /// since a later commit could still change the answer.
    pub async fn version_at(&self, latest: &SnapshotRef, instant: i64, zone: Zone) -> Result<Version> {
        let (times, millis) = (self.commit_times(latest).await?, instant.div_euclid(1000));
        let spell = |millis: i64| {
            let mut spelled = String::new();
            text::write_timestamp(millis.saturating_mul(1000), zone, &mut spelled);
            spelled
        };
        let find = || match (times.first(), times.iter().rfind(|time| time.millis <= millis), times.last()) {
            (.., Some(last)) if last.millis < millis => {
                bail!("that is after its latest commit, version {} at {}", last.version, spell(last.millis))
            }
            (_, Some(found), _) => Ok(found.version),
            (Some(first), ..) => {
                bail!("that is before its earliest commit, version {} at {}", first.version, spell(first.millis))
            }
            _ => bail!("its log has no commits, only a checkpoint"),
        };
        find().cannot("read", format!("{self} as of {}", spell(millis)))
    }
}
