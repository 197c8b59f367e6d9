//! Writes to `file:DIR`. Tasks write parts into a hidden folder, and the commit joins them and renames the result.

use std::collections::HashMap;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use bson::{Bson, RawBsonRef, RawDocument};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Batches, Plan, Transform, TransformExec};
use stepwell_connector::{PendingWrite, SaveMode};
use stepwell_error::{Context, Error, Result, bail};
use tempfile::TempDir;

use crate::options::{Conflict, WriteRules};
use crate::receipt::{RECEIPTS, Receipt};
use crate::values::encode::Encoder;
use crate::values::extended::{append_json, identity, without_mark};
use crate::values::raw::document;
use crate::{allows_existing, bad_bson};

const STAGING_PREFIX: &str = ".stepwell-collection-";

fn cannot_write(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::new(format!("cannot write {}: {error}", path.display()))
}

/// Dropping it removes what was staged.
pub struct FolderWrite {
    file: PathBuf,
    mode: SaveMode,
    encoder: Encoder,
    rules: WriteRules,
    staging: TempDir,
    /// A lock on the staging folder, which tells other runs that it is not abandoned.
    _in_use: File,
}

impl FolderWrite {
    /// `None` when there is nothing to do.
    pub fn begin(file: PathBuf, mode: SaveMode, encoder: Encoder, rules: WriteRules) -> Result<Option<Self>> {
        let needs_server = [
            (rules.conflict == Conflict::Merge, "replaceDocument=false or operationType=update"),
            (rules.keys.iter().any(|key| Some(*key) != encoder.column("_id")), "idFieldList or shardKey"),
            (!rules.upsert && !rules.only_inserts(), "upsertDocument=false"),
        ];
        if let Some((_, option)) = needs_server.iter().find(|(is_given, _)| *is_given) {
            bail!(Unsupported: "{option} needs a MongoDB server; it is not supported with a file: URI");
        }
        if file.exists() && !allows_existing(mode, &file.display().to_string())? {
            return Ok(None);
        }
        let (staging, _in_use) = make_staging(folder_of(&file)).map_err(cannot_write(&file))?;
        Ok(Some(Self { file, mode, encoder, rules, staging, _in_use }))
    }
}

#[async_trait]
impl PendingWrite for FolderWrite {
    fn target(&self) -> String {
        self.file.display().to_string()
    }

    fn plan(&self, input: Plan) -> Result<Plan> {
        let (file, staging) = (self.file.clone(), self.staging.path().to_owned());
        Ok(TransformExec::plan(Arc::new(PartWriter { file, staging, encoder: self.encoder.clone() }), input))
    }

    async fn abort(self: Box<Self>, cause: Error) -> Error {
        cause
    }

    async fn commit(self: Box<Self>, receipts: Vec<RecordBatch>) -> Result<u64> {
        let receipts = Receipt::checked(&receipts, &self.target())?;
        let failed = cannot_write(&self.file);
        // Two appends must not both start from the same old file.
        let folder = lock(folder_of(&self.file)).map_err(&failed)?;
        let old = fs::metadata(&self.file).ok();
        if old.is_some() && !allows_existing(self.mode, &self.file.display().to_string())? {
            return Ok(0);
        }
        let mut parts: Vec<_> = receipts.iter().map(|receipt| self.staging.path().join(&receipt.token)).collect();
        if old.is_some() && self.mode == SaveMode::Append {
            parts.insert(0, self.file.clone());
        }
        let path = self.staging.path().join("whole");
        let mut whole = File::create(&path).map_err(&failed)?;
        match self.rules.has_id {
            true => join_by_id(&parts, self.rules.conflict, &mut whole),
            false => parts.iter().try_for_each(|part| append_lines(part, &mut whole)),
        }
        .and_then(|()| old.map_or(Ok(()), |old| whole.set_permissions(old.permissions())))
        .and_then(|()| whole.sync_data())
        .and_then(|()| fs::rename(&path, &self.file))
        .map_err(&failed)?;
        folder.sync_all().cannot("sync the folder of", format!("{}, which has the new documents", self.target()))?;
        Ok(receipts.iter().map(|receipt| receipt.rows).sum())
    }
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn lock(folder: &Path) -> io::Result<File> {
    let handle = File::open(folder)?;
    handle.lock()?;
    Ok(handle)
}

/// Also removes the staging folders of runs that were killed.
fn make_staging(folder: &Path) -> io::Result<(TempDir, File)> {
    fs::create_dir_all(folder)?;
    let _alone = lock(folder)?;
    for entry in fs::read_dir(folder)?.flatten() {
        let is_staging = entry.file_name().to_string_lossy().starts_with(STAGING_PREFIX);
        if is_staging && File::open(entry.path()).is_ok_and(|staging| staging.try_lock().is_ok()) {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
    let staging = tempfile::Builder::new().prefix(STAGING_PREFIX).tempdir_in(folder)?;
    let in_use = lock(staging.path())?;
    Ok((staging, in_use))
}

fn append_lines(part: &Path, whole: &mut File) -> io::Result<()> {
    let mut part = File::open(part)?;
    if io::copy(&mut part, whole)? > 0 {
        let mut last = [0];
        part.seek(SeekFrom::End(-1))?;
        part.read_exact(&mut last)?;
        if last != *b"\n" {
            whole.write_all(b"\n")?;
        }
    }
    Ok(())
}

/// The [`identity`] of a line's `_id`. A line that is no document is kept as it is.
fn id_of(line: &[u8]) -> Option<String> {
    let fields: HashMap<String, &serde_json::value::RawValue> = serde_json::from_slice(line).ok()?;
    let id: serde_json::Value = serde_json::from_str(fields.get("_id")?.get()).ok()?;
    Bson::try_from(id).ok().map(identity)
}

/// Keeps one document with each `_id`, as a server would.
fn join_by_id(parts: &[PathBuf], conflict: Conflict, whole: &mut File) -> io::Result<()> {
    let lines = || -> io::Result<_> {
        let files = parts.iter().map(File::open).collect::<io::Result<Vec<_>>>()?;
        Ok(files.into_iter().flat_map(|file| BufReader::new(file).split(b'\n')).enumerate())
    };
    let (mut kept, mut is_dropped) = (HashMap::new(), Vec::new());
    for (at, line) in lines()? {
        is_dropped.push(false);
        let line = line?;
        let Some(id) = id_of(without_mark(&line)) else { continue };
        match (kept.get(&id).copied(), conflict) {
            (Some(_), Conflict::Fail) => return Err(io::Error::other(format!("two documents have the _id {id}"))),
            (Some(_), Conflict::Skip) => is_dropped[at] = true,
            (earlier, _) => {
                if let Some(earlier) = earlier {
                    is_dropped[earlier] = true;
                }
                kept.insert(id, at);
            }
        }
    }
    let mut whole = BufWriter::new(whole);
    for ((_, line), _) in lines()?.zip(is_dropped).filter(|(_, is_dropped)| !is_dropped) {
        whole.write_all(&line?)?;
        whole.write_all(b"\n")?;
    }
    whole.flush()
}

/// The step of a plan that writes each partition as a part.
#[derive(Clone, Serialize, Deserialize)]
pub struct PartWriter {
    file: PathBuf,
    staging: PathBuf,
    encoder: Encoder,
}

impl fmt::Debug for PartWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MongoWrite: {}", self.file.display())
    }
}

impl PartWriter {
    fn lines(&self, batch: &RecordBatch, lines: &mut Vec<u8>) -> Result<()> {
        let (rows, mut bson) = (self.encoder.rows(batch)?, Vec::new());
        for row in 0..batch.num_rows() {
            bson.clear();
            document(&mut bson, |out| rows.id(row, out).and_then(|_| rows.fields(row, out)))?;
            append_json(RawBsonRef::Document(RawDocument::from_bytes(&bson).map_err(bad_bson)?), lines)?;
            lines.push(b'\n');
        }
        Ok(())
    }
}

impl Transform for PartWriter {
    fn schema(&self) -> SchemaRef {
        RECEIPTS.clone()
    }

    fn apply(self: Arc<Self>, mut input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        let write = async move {
            let mut receipt = Receipt::blank();
            let mut part = File::create_new(self.staging.join(&receipt.token)).map_err(cannot_write(&self.file))?;
            let mut lines = Vec::new();
            while let Some(batch) = input.try_next().await? {
                lines.clear();
                self.lines(&batch, &mut lines)?;
                part.write_all(&lines).map_err(cannot_write(&self.file))?;
                receipt.rows += batch.num_rows() as u64;
                receipt.null_ids += self.encoder.claims_on_null_id(&batch);
            }
            Ok(receipt.into_batch()?)
        };
        stream::once(write).boxed()
    }
}
