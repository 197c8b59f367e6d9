//! What steps ask of a table besides its rows.

use std::collections::HashSet;

use delta_kernel::{SnapshotRef, Version};
use deltalake_core::table::config::TablePropertiesExt;
use serde::Deserialize;
use serde_json::{Value, json};
use stepwell_connector::journal::Entry;
use stepwell_connector::{CallContext, Command, Options, Right};
use stepwell_error::{Context, Result, bail};

use crate::features;
use crate::log::{Log, is_blind_append};
use crate::write::{AUTO_MERGE, OvertakenRewrites};

const RETENTION_CHECK: &str = "spark.databricks.delta.retentionDurationCheck.enabled";
const MILLIS_IN_AN_HOUR: f64 = 3_600_000.0;

#[derive(Deserialize)]
#[serde(tag = "name", content = "arguments", rename_all = "camelCase", rename_all_fields = "camelCase")]
enum Request {
    /// Starts a change of rows. Gives null in a rehearsal, where nothing is to be changed.
    Begin {
        path: String,
    },
    /// The last version that only plain appends have led to from this one.
    SkipAppends {
        path: String,
        version: Version,
    },
    /// Whether a change failed only because another writer came first, and so can be tried again.
    WasOvertaken {
        id: String,
    },
    Exists {
        path: String,
    },
    History {
        path: String,
        limit: Option<usize>,
    },
    Vacuum {
        path: String,
        retention_hours: Option<f64>,
    },
}

pub(crate) async fn run(command: Command, context: &CallContext, overtaken: &OvertakenRewrites) -> Result<Value> {
    let request = serde_json::from_value(json!({ "name": command.name, "arguments": command.arguments }));
    let mut options = Options::new(&[], &context.settings);
    match request.cannot("run the Delta command", &command.name)? {
        Request::Begin { .. } | Request::Vacuum { .. } if command.is_rehearsal => Ok(Value::Null),
        Request::Begin { path } => {
            let snapshot = Log::open(&path, Right::Read, &mut options, &context.access)?.existing().await?;
            Ok(json!({
                "id": uuid::Uuid::new_v4().to_string(),
                "version": snapshot.version(),
                "mergesSchema": options.setting_is(AUTO_MERGE, "true"),
            }))
        }
        Request::SkipAppends { path, mut version } => {
            let log = Log::open(&path, Right::Read, &mut options, &context.access)?;
            while log.actions(version.saturating_add(1)).await?.is_some_and(|actions| is_blind_append(&actions)) {
                version += 1;
            }
            Ok(version.into())
        }
        Request::WasOvertaken { id } => Ok(overtaken.lock().remove(&id).into()),
        Request::Exists { path } => {
            Ok(Log::open(&path, Right::Read, &mut options, &context.access)?.latest().await?.is_some().into())
        }
        Request::History { path, limit } => {
            let log = Log::open(&path, Right::Read, &mut options, &context.access)?;
            Ok(log.history(&log.existing().await?, limit.unwrap_or(usize::MAX)).await?.into())
        }
        Request::Vacuum { path, retention_hours } => {
            let log = Log::open(&path, Right::Write, &mut options, &context.access)?;
            let snapshot = log.existing().await?;
            let retention = retention_millis(&snapshot, retention_hours, &options).cannot("vacuum", &log)?;
            Ok(vacuum(&log, &snapshot, retention).await?.into())
        }
    }
}

fn retention_millis(snapshot: &SnapshotRef, hours: Option<f64>, options: &Options) -> Result<i64> {
    let usual = snapshot.table_properties().deleted_file_retention_duration().as_millis() as f64 / MILLIS_IN_AN_HOUR;
    let hours = hours.unwrap_or(usual);
    if hours < 0.0 {
        bail!("retentionHours cannot be negative");
    }
    if hours < usual && !options.setting_is(RETENTION_CHECK, "false") {
        bail!(
            "{hours} hours is less than the table's retention of {usual} hours, so files could go that running jobs \
             still need; if nothing else uses the table, set {RETENTION_CHECK}=false"
        );
    }
    Ok((hours * MILLIS_IN_AN_HOUR) as i64)
}

/// Gives the number of files that were deleted.
async fn vacuum(log: &Log, snapshot: &SnapshotRef, retention_millis: i64) -> Result<usize> {
    // An unknown feature may keep files of its own in the folder.
    features::check_protocol_for_writing(snapshot).cannot("vacuum", log)?;
    let mut unused: HashSet<_> = log.unused_files(retention_millis).await?.into_iter().collect();
    // The library takes a file for unused if the log names it by a whole URL, or through a link.
    for file in log.files(&log.existing().await?, None).await? {
        if let Some(path) = log.folder.path_within(&file.decoded_path())? {
            unused.remove(&path);
        }
    }
    let partition_columns = snapshot.table_configuration().metadata().partition_columns();
    let mut paths = log.folder.file_paths().await?;
    paths.retain(|path| unused.contains(path) && !is_hidden(path, partition_columns));

    let count = paths.len();
    if count > 0 {
        let entry = Entry::default();
        entry.announce(format!("may have deleted some or all of {count} unused files in {log}"))?;
        log.folder.remove(paths).await.map_err(|cause| entry.explain(cause))?;
        entry.record(format!("deleted {count} unused files in {log}"));
    }
    tracing::info!("vacuumed {log}: {count} unused file{} deleted", if count == 1 { "" } else { "s" });
    Ok(count)
}

/// At any depth, such names belong to the log or to other programs, as a stream's `_checkpoints` does.
fn is_hidden(path: &str, partition_columns: &[String]) -> bool {
    let holds_data = |name: &str| {
        let column = name.split_once('=').map(|(column, _)| column);
        name == "_change_data" || partition_columns.iter().any(|known| Some(known.as_str()) == column)
    };
    path.split('/').any(|name| name.starts_with(['.', '_']) && !holds_data(name))
}
