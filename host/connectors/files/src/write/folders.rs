//! Sorts rows into the folders of `partitionBy`.

use std::collections::HashMap;
use std::fmt::Write;
use std::mem;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::interleave_record_batch;
use arrow::datatypes::Fields;
use stepwell_spark_core::{Zone, cast, types};

use crate::input::NULL_PARTITION;
use stepwell_error::Result;

const BACKLOG_BYTES: usize = 64 << 20;
const BATCH_ROWS: usize = 8192;

/// Rows that wait so that each folder gets many at a time, in the order in which they came.
pub(super) struct Backlog {
    /// `name=` for each partition column.
    prefixes: Vec<String>,
    zone: Zone,
    rows: SortedRows,
}

#[derive(Default)]
pub(super) struct SortedRows {
    batches: Vec<RecordBatch>,
    /// Each folder's rows, as a batch and a row in it.
    folders: HashMap<String, Vec<(usize, usize)>>,
    bytes: usize,
}

/// `name=`, as it starts a folder's name.
fn prefix(name: &str) -> String {
    // A folder that starts with a dot is hidden from readers.
    let (mut prefix, rest) = name.strip_prefix('.').map_or((String::new(), name), |rest| ("%2E".to_owned(), rest));
    escape(rest, &mut prefix);
    prefix + "="
}

/// The relative path of the folder that has these names and values.
pub(crate) fn partition_folder(partition: &[(String, Option<String>)]) -> String {
    let folders = partition.iter().map(|(name, value)| {
        let mut folder = prefix(name);
        escape(value.as_deref().filter(|value| !value.is_empty()).unwrap_or(NULL_PARTITION), &mut folder);
        folder
    });
    Vec::from_iter(folders).join("/")
}

impl Backlog {
    pub fn new(keys: &Fields, zone: Zone) -> Self {
        Self { prefixes: keys.iter().map(|field| prefix(field.name())).collect(), zone, rows: SortedRows::default() }
    }

    /// Tells whether it is time to write.
    pub fn add(&mut self, keys: &RecordBatch, data: RecordBatch) -> Result<bool> {
        let texts = keys
            .columns()
            .iter()
            .map(|key| cast::cast_array(key, &types::STRING, self.zone))
            .collect::<Result<Vec<_>, _>>()?;
        let texts: Vec<_> = texts.iter().map(|texts| texts.as_string_view()).collect();
        let (rows, mut folder) = (&mut self.rows, String::new());
        for row in 0..data.num_rows() {
            folder.clear();
            for (prefix, values) in self.prefixes.iter().zip(&texts) {
                folder.push_str(if folder.is_empty() { "" } else { "/" });
                folder.push_str(prefix);
                let is_missing = values.is_null(row) || values.value(row).is_empty();
                escape(if is_missing { NULL_PARTITION } else { values.value(row) }, &mut folder);
            }
            let place = (rows.batches.len(), row);
            match rows.folders.get_mut(&folder) {
                Some(places) => places.push(place),
                None => drop(rows.folders.insert(folder.clone(), vec![place])),
            }
        }
        rows.bytes += data.columns().iter().map(|column| used_bytes(column)).sum::<usize>()
            + data.num_rows() * size_of::<(usize, usize)>();
        rows.batches.push(data);
        Ok(rows.bytes >= BACKLOG_BYTES)
    }

    pub fn take(&mut self) -> SortedRows {
        mem::take(&mut self.rows)
    }
}

impl SortedRows {
    pub fn folders(&self) -> impl Iterator<Item = (&str, impl Iterator<Item = Result<RecordBatch>>)> {
        self.folders.iter().map(|(folder, places)| {
            let gather = |places| Ok(interleave_record_batch(&self.batches.iter().collect::<Vec<_>>(), places)?);
            (folder.as_str(), places.chunks(BATCH_ROWS).map(gather))
        })
    }
}

/// Batches often share buffers, which must not be counted for each of them.
fn used_bytes(column: &dyn Array) -> usize {
    match column.as_string_view_opt() {
        Some(strings) => strings.len() * size_of::<u128>() + strings.total_buffer_bytes_used(),
        None => column.to_data().get_slice_memory_size().unwrap_or_else(|_| column.get_buffer_memory_size()),
    }
}

/// Hive's escaping. No slash survives it, so a value cannot lead out of its folder.
fn escape(text: &str, out: &mut String) {
    for c in text.chars() {
        if c.is_ascii_control()
            || matches!(c, '"' | '#' | '%' | '\'' | '*' | '/' | ':' | '=' | '?' | '\\' | '{' | '[' | ']' | '^')
        {
            // Writing to a string cannot fail.
            let _ = write!(out, "%{:02X}", u32::from(c));
        } else {
            out.push(c);
        }
    }
}
