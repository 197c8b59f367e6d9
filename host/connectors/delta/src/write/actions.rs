//! The lines of a commit that say what it does to files, and what it is.

use delta_kernel::table_properties::DataSkippingNumIndexedCols;
use deltalake_core::table::config::DEFAULT_NUM_INDEX_COLS;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value, json};
use stepwell_connector::SaveMode;
use stepwell_error::Result;
use stepwell_files::WrittenFile;

use super::{DeltaWrite, Scope, partitions, statistics};
use crate::log::LiveFile;

/// A path in the log is a URL.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'=').remove(b'-').remove(b'_').remove(b'.');

impl DeltaWrite {
    pub(super) fn actions(&self, written: &[WrittenFile], removed: &[LiveFile]) -> Result<Vec<Value>> {
        let now = chrono::Utc::now().timestamp_millis();
        let mut actions = vec![json!({ "commitInfo": self.commit_info(written, removed, now) })];
        actions.extend(self.layout.actions.iter().cloned());
        if let Some((application, version)) = self.options.transaction()? {
            actions.push(json!({ "txn": { "appId": application, "version": version, "lastUpdated": now } }));
        }
        for file in removed {
            actions.push(json!({ "remove": { "path": file.path, "deletionTimestamp": now, "dataChange": true } }));
        }
        let (columns, described_columns) = (self.layout.partition_fields(), self.described_columns());
        for file in written {
            let values = partitions::of_written(file, &columns).into_iter().map(Value::from);
            let values: Map<_, _> = self.layout.partition_by.iter().cloned().zip(values).collect();
            actions.push(json!({ "add": {
                "path": utf8_percent_encode(&file.path, ESCAPED).to_string(),
                "partitionValues": values,
                "size": file.size,
                "modificationTime": now,
                "dataChange": true,
                "stats": statistics::to_json(file, described_columns)?,
            } }));
        }
        Ok(actions)
    }

    /// How many columns get statistics.
    fn described_columns(&self) -> usize {
        let count = match self.base.as_ref().and_then(|base| base.table_properties().data_skipping_num_indexed_cols) {
            Some(DataSkippingNumIndexedCols::AllColumns) => u64::MAX,
            Some(DataSkippingNumIndexedCols::NumColumns(count)) => count,
            None => DEFAULT_NUM_INDEX_COLS,
        };
        usize::try_from(count).unwrap_or(usize::MAX)
    }

    /// With Spark's names, and with every parameter and metric as a string, as Spark reads them.
    fn commit_info(&self, written: &[WrittenFile], removed: &[LiveFile], now: i64) -> Value {
        let mut metrics = vec![
            ("numFiles", written.len() as u64),
            ("numOutputRows", written.iter().map(|file| file.rows).sum()),
            ("numOutputBytes", written.iter().map(|file| file.size).sum()),
        ];
        if !matches!(self.scope, Scope::Nothing) {
            metrics.push(("numRemovedFiles", removed.len() as u64));
        }
        let (operation, parameters) = match &self.scope {
            Scope::Files(rewrite) => {
                metrics.extend(rewrite.metrics.iter().map(|(name, count)| (name.as_str(), *count)));
                (rewrite.operation.as_str(), rewrite.parameters.clone())
            }
            _ => ("WRITE", self.parameters_of_write()),
        };
        let metrics: Map<_, _> =
            metrics.into_iter().map(|(name, count)| (name.into(), count.to_string().into())).collect();
        let is_serializable = !matches!(self.scope, Scope::Files(_)) || self.demands_serializable();
        let mut info = json!({
            "timestamp": now,
            "operation": operation,
            "operationParameters": parameters,
            "isolationLevel": if is_serializable { "Serializable" } else { "WriteSerializable" },
            "isBlindAppend": matches!(self.scope, Scope::Nothing),
            "operationMetrics": metrics,
            "engineInfo": concat!("Stepwell/", env!("CARGO_PKG_VERSION")),
            "txnId": self.id,
        });
        if let Some(base) = &self.base {
            info["readVersion"] = base.version().into();
        }
        if let Some(text) = &self.options.user_metadata {
            info["userMetadata"] = text.as_str().into();
        }
        info
    }

    fn parameters_of_write(&self) -> Map<String, Value> {
        let mode = match self.mode {
            SaveMode::Append => "Append",
            SaveMode::Overwrite => "Overwrite",
            SaveMode::Ignore => "Ignore",
            SaveMode::ErrorIfExists => "ErrorIfExists",
        };
        let mut parameters = Map::new();
        parameters.insert("mode".into(), mode.into());
        parameters.insert("partitionBy".into(), json!(self.layout.partition_by).to_string().into());
        if let Scope::Matching(search) = &self.scope {
            parameters.insert("predicate".into(), search.condition.as_str().into());
        }
        parameters
    }
}
