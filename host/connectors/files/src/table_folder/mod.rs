//! For table formats, such as Delta Lake: a folder in which a log says which Parquet files count.
//!
//! The format keeps its log through [`ObjectStore`](object_store::ObjectStore), reads the files that the log names
//! with a [`ParquetReader`], and adds files with a [`ParquetWriter`](crate::ParquetWriter).

mod objects;
mod reader;

use std::fmt;
use std::sync::Arc;

use stepwell_connector::{Access, Options, Right, blocking};
use stepwell_error::{Context, Result, bail};

pub use self::reader::{DataFile, ParquetReader};
use crate::store::{Address, Location, Meta, StoreOptions};

/// Cheap to clone.
#[derive(Clone)]
pub struct TableFolder {
    pub(crate) root: Location,
    /// What the caller opened the folder for. Either right lets the format read its log.
    right: Right,
    access: Access,
    stores: Arc<StoreOptions>,
}

impl TableFolder {
    /// Takes the store's options, and checks the grant. The folder need not exist.
    pub fn open(path: &str, right: Right, options: &mut Options, access: &Access) -> Result<Self> {
        let stores = StoreOptions::take(options);
        let root = Location::admitted(path, right, &stores, access)?;
        root.ledger().cannot("keep a table in", &root)?;
        if root.is_local() && root.stat()?.is_some_and(|meta| !meta.is_directory) {
            bail!("{root} is a file, and a table is a folder");
        }
        Ok(Self { root, right, access: access.clone(), stores: Arc::new(stores) })
    }

    /// For work that needs both rights.
    pub fn check_right(&self, right: Right) -> Result<()> {
        self.root.admit(right, &self.access).map(drop)
    }

    /// The paths of all files in the folder, at any depth.
    pub async fn file_paths(&self) -> Result<Vec<String>> {
        Ok(self.files_after(String::new(), String::new()).await?.into_iter().map(|(path, _)| path).collect())
    }

    /// Where in the folder a path of the log leads, through any links. `None` if it leads elsewhere.
    pub fn path_within(&self, path: &str) -> Result<Option<String>> {
        let place = self.locate(path, self.right)?.resolved()?.to_string();
        let root = self.root.to_string();
        Ok(place.strip_prefix(&format!("{}/", root.trim_end_matches('/'))).map(str::to_owned))
    }

    /// `paths` come from a listing of the folder, or from a writer.
    pub async fn remove(&self, paths: Vec<String>) -> Result<()> {
        self.check_right(Right::Write)?;
        let root = self.root.clone();
        blocking(move || root.ledger().and_then(|root| root.remove(&paths)).cannot("delete files in", &root)).await
    }

    /// The files below `subfolder` whose paths there sort after `start`, by those paths.
    async fn files_after(&self, subfolder: String, start: String) -> Result<Vec<(String, Meta)>> {
        let folder = if subfolder.is_empty() { self.root.clone() } else { self.locate(&subfolder, self.right)? };
        blocking(move || {
            let mut files = folder.ledger().and_then(|folder| folder.files_after(&start)).cannot("list", &folder)?;
            files.sort_unstable_by(|a, b| a.0.cmp(&b.0));
            Ok(files)
        })
        .await
    }

    /// A log may name a file anywhere, so the folder's grant does not cover it.
    fn locate(&self, path: &str, right: Right) -> Result<Location> {
        let admitted = |path: &str| Location::admitted(path, right, &self.stores, &self.access);
        if !matches!(Address::parse(path)?, Address::Local(local) if local.is_relative()) {
            return admitted(path);
        }
        if path.split('/').any(|part| part == "." || part == "..") {
            return admitted(&format!("{}/{path}", self.root));
        }
        let location = self.root.join(path);
        if self.access.is_everything() { Ok(location) } else { location.admit(right, &self.access) }
    }
}

impl fmt::Display for TableFolder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.root, f)
    }
}

impl fmt::Debug for TableFolder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
