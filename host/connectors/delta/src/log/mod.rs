//! A table's transaction log: its versions, the files of each, and new commits.

mod history;
pub(crate) mod skipping;
mod store;

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use delta_kernel::scan::state::ScanFile;
use delta_kernel::{DeltaResult, Engine, Predicate, Snapshot, SnapshotRef, Version};
use deltalake_core::kernel::transaction::TransactionError;
use deltalake_core::logstore::{CommitOrBytes, LogStoreRef};
use deltalake_core::operations::vacuum::VacuumMode;
use deltalake_core::table::config::TablePropertiesExt;
use percent_encoding::percent_decode_str;
use serde_json::Value;
use stepwell_connector::{Access, Options, Right};
use stepwell_error::{Context, Result, bail};
use stepwell_files::TableFolder;
use stepwell_spark_core::same_name;

use self::store::{FolderLogStore, ROOT, from_kernel, from_library, from_store};

/// Spark's default.
const CHECKPOINT_INTERVAL: u64 = 10;
/// Looking for expired entries lists the whole log, so it is not done at every checkpoint.
const CHECKPOINTS_BETWEEN_CLEANUPS: u64 = 10;

/// Cheap to clone.
#[derive(Clone)]
pub(crate) struct Log {
    pub folder: TableFolder,
    store: LogStoreRef,
}

/// A file that holds rows of some version.
#[derive(Clone)]
pub(crate) struct LiveFile {
    /// A URL, exactly as the log has it. A commit removes the file only by the same spelling.
    pub path: String,
    pub size: u64,
    pub partition_values: HashMap<String, String>,
    /// Milliseconds since the epoch.
    pub written_at: i64,
    has_deletion_vector: bool,
}

impl LiveFile {
    pub fn decoded_path(&self) -> String {
        percent_decode_str(&self.path).decode_utf8_lossy().into_owned()
    }

    /// The log may have an empty string for null.
    pub fn partition_value(&self, column: &str) -> Option<&str> {
        let found = self.partition_values.iter().find(|(name, _)| same_name(name, column));
        found.map(|(_, value)| value.as_str()).filter(|value| !value.is_empty())
    }

    pub fn refuse_deletion_vector(&self) -> Result<()> {
        if self.has_deletion_vector {
            bail!(Unsupported: "its file {} uses the table feature deletionVectors, which is not supported", self.path);
        }
        Ok(())
    }
}

impl Log {
    /// Takes the store's options, and checks the grant. The table need not exist.
    pub fn open(path: &str, right: Right, options: &mut Options, access: &Access) -> Result<Self> {
        let folder = TableFolder::open(path, right, options, access)?;
        Ok(Self { store: Arc::new(FolderLogStore::new(&folder)?), folder })
    }

    /// Runs a call of the kernel, which blocks.
    async fn ask<T: Send + 'static>(
        &self,
        call: impl FnOnce(&dyn Engine) -> DeltaResult<T> + Send + 'static,
    ) -> Result<T> {
        let engine = self.store.engine(None);
        let answer = tokio::task::spawn_blocking(move || call(engine.as_ref())).await;
        answer.cannot("use the log of", self)?.map_err(from_kernel).cannot("use the log of", self)
    }

    /// The latest version. `None` if there is no table.
    pub async fn latest(&self) -> Result<Option<SnapshotRef>> {
        let load = || self.ask(|engine| Snapshot::builder_for(ROOT).build(engine));
        match load().await {
            Ok(snapshot) => Ok(Some(snapshot)),
            // The kernel has no error of its own for an empty log.
            Err(_) if self.is_empty().await? => Ok(None),
            // Another writer may have made the table in between.
            Err(_) => load().await.map(Some),
        }
    }

    pub async fn existing(&self) -> Result<SnapshotRef> {
        match self.latest().await? {
            Some(snapshot) => Ok(snapshot),
            None => bail!("{self} is not a Delta table: there is no commit in {self}/_delta_log"),
        }
    }

    pub async fn earlier(&self, latest: &SnapshotRef, version: Version) -> Result<SnapshotRef> {
        if version == latest.version() {
            return Ok(Arc::clone(latest));
        }
        if version > latest.version() {
            bail!("{self} has no version {version}; its latest is {}", latest.version());
        }
        let snapshot = self.ask(move |engine| Snapshot::builder_for(ROOT).at_version(version).build(engine)).await;
        let doubt = |cause: &str| format!("cannot go back to version {version}, which may have expired: {cause}");
        snapshot.map_err(|error| error.reworded(doubt))
    }

    /// The files of a version, oldest first, without those whose statistics rule out `predicate`.
    pub async fn files(&self, snapshot: &SnapshotRef, predicate: Option<Predicate>) -> Result<Vec<LiveFile>> {
        let snapshot = Arc::clone(snapshot);
        let listing = self.ask(move |engine| match predicate {
            // Statistics that do not parse only cost the shortcut.
            Some(_) => live_files(&snapshot, predicate, engine).or_else(|_| live_files(&snapshot, None, engine)),
            None => live_files(&snapshot, None, engine),
        });
        let mut files = listing.await?;
        files.sort_unstable_by(|a, b| (a.written_at, &a.path).cmp(&(b.written_at, &b.path)));
        Ok(files)
    }

    /// The last `txnVersion` that was committed with this `txnAppId`.
    pub async fn application_version(&self, snapshot: &SnapshotRef, application: &str) -> Result<Option<i64>> {
        let (snapshot, application) = (Arc::clone(snapshot), application.to_owned());
        self.ask(move |engine| snapshot.get_app_id_version(&application, engine)).await
    }

    /// The actions of one commit. `None` if there is none of that version.
    pub async fn actions(&self, version: Version) -> Result<Option<Vec<Value>>> {
        let subject = format!("version {version} of {self}");
        let bytes = self.store.read_commit_entry(version).await.map_err(from_library).cannot("read", &subject)?;
        let parse = |bytes: Bytes| serde_json::Deserializer::from_slice(&bytes).into_iter::<Value>().collect();
        let actions: Option<serde_json::Result<Vec<Value>>> = bytes.map(parse);
        actions.transpose().cannot("read", &subject)
    }

    /// Tells whether the version was still free.
    pub async fn try_commit(&self, version: Version, actions: &[Value]) -> Result<bool> {
        let lines: String = actions.iter().map(|action| format!("{action}\n")).collect();
        match self.store.write_commit_entry(version, CommitOrBytes::LogBytes(lines.into()), uuid::Uuid::nil()).await {
            Ok(()) => Ok(true),
            Err(TransactionError::VersionAlreadyExists(_)) => Ok(false),
            Err(TransactionError::ObjectStore { source }) => Err(from_store(source)),
            Err(other) => Err(other).cannot("commit to", self),
        }
    }

    /// Writes a checkpoint and removes expired entries, if it is time to. `version` was committed after `previous`.
    pub async fn maintain(&self, previous: &SnapshotRef, version: Version) -> Result<()> {
        let properties = previous.table_properties();
        let interval = properties.checkpoint_interval.map_or(CHECKPOINT_INTERVAL, u64::from);
        if !version.is_multiple_of(interval) {
            return Ok(());
        }
        let builder = Snapshot::builder_from(Arc::clone(previous)).at_version(version);
        self.ask(move |engine| builder.build(engine)?.checkpoint(engine, None).map(drop)).await?;

        if properties.enable_expired_log_cleanup() && (version / interval).is_multiple_of(CHECKPOINTS_BETWEEN_CLEANUPS)
        {
            let retention = i64::try_from(properties.log_retention_duration().as_millis()).unwrap_or(i64::MAX);
            let cutoff = chrono::Utc::now().timestamp_millis().saturating_sub(retention).max(0);
            let cleanup = deltalake_core::checkpoints::cleanup_expired_logs_for(version, &*self.store, cutoff, None);
            cleanup.await.map_err(from_library).cannot("clean up the log of", self)?;
        }
        Ok(())
    }

    /// The paths that no version of the last `retention_millis` needs. Some may be gone already.
    pub async fn unused_files(&self, retention_millis: i64) -> Result<Vec<String>> {
        let search = deltalake_core::DeltaTable::new(Arc::clone(&self.store))
            .vacuum()
            .with_mode(VacuumMode::Full)
            .parallel_scan(false)
            .with_retention_period(chrono::Duration::milliseconds(retention_millis))
            .with_enforce_retention_duration(false)
            .with_dry_run(true);
        let (_, found) = search.await.map_err(from_library).cannot("vacuum", self)?;
        Ok(found.files_deleted)
    }
}

/// Whether a commit says that it only adds rows, and has read none.
pub(crate) fn is_blind_append(actions: &[Value]) -> bool {
    actions.iter().any(|action| action["commitInfo"]["isBlindAppend"] == true)
}

fn live_files(snapshot: &SnapshotRef, predicate: Option<Predicate>, engine: &dyn Engine) -> DeltaResult<Vec<LiveFile>> {
    let scan = Arc::clone(snapshot).scan_builder().with_predicate(predicate.map(Arc::new)).without_row_transforms();
    let scan = scan.build()?;
    let mut files = Vec::new();
    for part in scan.scan_metadata(engine)? {
        files = part?.visit_scan_files(files, |files: &mut Vec<LiveFile>, file: ScanFile| {
            files.push(LiveFile {
                has_deletion_vector: file.dv_info.has_vector(),
                path: file.path,
                size: u64::try_from(file.size).unwrap_or(0),
                partition_values: file.partition_values,
                written_at: file.modification_time,
            });
        })?;
    }
    Ok(files)
}

impl fmt::Display for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.folder, f)
    }
}
