//! What streams need of a store beyond reading and writing: checkpoints, and moves that survive a kill.
//!
//! None of this is in the journal, where a query keeps one entry for all its batches.

use std::io;
use std::os::unix::fs::MetadataExt;

use stepwell_connector::{CallContext, CheckpointStore, Options, Right};
use stepwell_error::{Context, Error, Result, bail};

use super::{Location, Meta, StoreOptions, local, s3};

// These names are a stored format. They are hidden, since a checkpoint may be put among the data.
pub(super) const CHECKPOINT: &str = "_checkpoint.json";
pub(super) const LOCK: &str = "_lock";

pub(super) fn in_use() -> io::Error {
    Error::new("another query is running with it; stop that one, or give this one its own checkpointLocation").into()
}

pub(crate) fn open_checkpoint(
    path: &str,
    options: &[(String, String)],
    context: &CallContext,
) -> Result<Box<dyn CheckpointStore>> {
    let stores = StoreOptions::take(&mut Options::new(options, &context.settings));
    let folder = Location::admitted(path, Right::Write, &stores, &context.access)?;
    for name in ["metadata", "offsets", "commits"] {
        if folder.join(name).stat()?.is_some() {
            bail!(
                Unsupported: "{folder} holds `{name}`, so it is Spark's checkpoint, whose format Stepwell does not read; \
                 give another checkpointLocation, and start the source where Spark stopped"
            );
        }
    }
    folder.make_folder()?;
    let opened = if let Location::Local(path) = &folder {
        local::LocalCheckpoint::open(path).map(|store| Box::new(store) as Box<dyn CheckpointStore>)
    } else {
        s3::S3Checkpoint::open(folder.on_s3()?).map(|store| Box::new(store) as Box<dyn CheckpointStore>)
    };
    opened.cannot("use the checkpoint", &folder)
}

impl Location {
    fn on_s3(&self) -> Result<&s3::Object> {
        let Self::S3(object) = self else {
            bail!(Unsupported: "a stream cannot write to {self}; use a local folder or S3");
        };
        Ok(object)
    }

    /// When a file came to its place. A local file keeps its time of modification when it is moved, but not this.
    pub fn arrival(&self, meta: &Meta) -> i64 {
        let Self::Local(path) = self else { return meta.modified };
        let changed = |it: std::fs::Metadata| it.ctime().saturating_mul(1_000_000) + it.ctime_nsec() / 1000;
        std::fs::metadata(path).map_or(meta.modified, changed)
    }

    pub fn make_folder(&self) -> Result<()> {
        let Self::Local(path) = self else { return self.on_s3().map(drop) };
        local::make_folder(path).cannot("write", self)
    }

    /// Waits until files and folders are on the disk. Objects need no waiting for.
    pub fn sync(locations: impl Iterator<Item = Self>) -> io::Result<()> {
        local::sync_all(&locations.filter_map(|it| it.local_path()).collect::<Vec<_>>())
    }

    fn local_path(&self) -> Option<std::path::PathBuf> {
        if let Self::Local(path) = self { Some(path.clone()) } else { None }
    }

    /// Moves files from this folder to places below `target`. Those that it does not hold have been moved already.
    pub fn move_out(&self, moves: &[(Self, Self)], target: &Self) -> io::Result<()> {
        if let Self::Local(target) = target {
            let paths = moves.iter().filter_map(|(from, to)| from.local_path().zip(to.local_path()));
            return local::move_all(&paths.collect::<Vec<_>>(), target);
        }
        let objects = moves.iter().map(|(from, to)| Ok((from.on_s3()?, to.on_s3()?)));
        s3::copy_staged(self.on_s3()?, &objects.collect::<Result<Vec<_>>>()?)
    }

    /// Removes a staging folder, if it is there.
    pub fn discard(&self) -> Result<()> {
        let Self::Local(path) = self else { return s3::remove_folder(self.on_s3()?).cannot("remove", self) };
        local::remove(path).cannot("remove", self)
    }
}
