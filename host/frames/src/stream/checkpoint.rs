//! How far a query has come: one JSON document, which is replaced as a whole.

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use stepwell_connector::{CheckpointStore, Offset};
use stepwell_error::{Context, bail};

use crate::Result;

const FORMAT_VERSION: u64 = 1;

/// A stored format.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Record {
    format_version: u64,
    /// The same in every run of the query.
    pub id: String,
    /// The run that wrote this, so that no two write the same bytes.
    pub run: String,
    /// That of each source.
    formats: Vec<String>,
    pub next_batch: u64,
    /// Where each source's last committed batch ended. Empty until the sources have said where they start.
    pub offsets: Vec<Offset>,
    /// The next batch, from when a sink may have some of it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub planned: Option<Planned>,
    /// The sink's note of a committed batch that readers may not see yet.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unpublished: Option<Value>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Planned {
    /// For each source, unless nothing has arrived there.
    pub ends: Vec<Option<Offset>>,
    /// In microseconds since the epoch.
    pub time: i64,
    pub lag: u64,
}

pub(super) struct Checkpoint {
    store: Box<dyn CheckpointStore>,
    /// For messages.
    pub name: String,
    pub record: Record,
}

impl Checkpoint {
    /// Begins a new one if the store is empty.
    pub fn load(mut store: Box<dyn CheckpointStore>, name: &str, formats: Vec<String>) -> Result<Self> {
        let run = uuid::Uuid::new_v4().to_string();
        let record = match store.read()? {
            Some(bytes) => Record { run, ..parse(&bytes, &formats).cannot("use", name)? },
            None => Record {
                format_version: FORMAT_VERSION,
                id: uuid::Uuid::new_v4().to_string(),
                run,
                formats,
                next_batch: 0,
                offsets: Vec::new(),
                planned: None,
                unpublished: None,
            },
        };
        Ok(Self { store, name: name.to_owned(), record })
    }

    pub fn save(&mut self) -> Result<()> {
        self.store.write(&serde_json::to_vec(&self.record).cannot("write", &self.name)?)
    }
}

fn parse(bytes: &[u8], formats: &[String]) -> Result<Record> {
    let damaged = |error: serde_json::Error| format!("it is damaged ({error})");
    let document: Value = serde_json::from_slice(bytes).map_err(damaged)?;
    if let Some(version) = document["formatVersion"].as_u64().filter(|version| *version != FORMAT_VERSION) {
        bail!("it has the format version {version}, and this Stepwell reads {FORMAT_VERSION}; upgrade Stepwell");
    }
    let record: Record = serde_json::from_value(document).map_err(damaged)?;
    if record.formats != formats {
        let (theirs, ours) = (record.formats.join(" and "), formats.join(" and "));
        bail!("it is that of a query that reads {theirs}, and this one reads {ours}; give this one its own");
    }
    let is_whole = record.offsets.len() == formats.len()
        && record.planned.as_ref().is_none_or(|planned| planned.ends.len() == formats.len())
        && uuid::Uuid::try_parse(&record.id).is_ok();
    if !is_whole {
        bail!("it is damaged (its id or its offsets are not as they were written)");
    }
    Ok(record)
}

/// For a query with no `checkpointLocation`. Clones share the bytes.
#[derive(Clone, Default)]
pub(super) struct InMemory(Arc<Mutex<Option<Vec<u8>>>>);

impl CheckpointStore for InMemory {
    fn read(&mut self) -> Result<Option<Vec<u8>>> {
        Ok(self.0.lock().clone())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        *self.0.lock() = Some(bytes.to_vec());
        Ok(())
    }
}
