//! Shows a table's folder, and nothing else, to the Delta libraries, and takes their errors back.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use delta_kernel::schema::SchemaRef;
use delta_kernel::{
    DeltaResult, DeltaResultIteratorStatic, Engine, EngineData, EvaluationHandler, FileDataReadResultIterator,
    FileMeta, JsonHandler, ParquetFooter, ParquetHandler, PredicateRef, StorageHandler, Version,
};
use deltalake_core::DeltaTableError;
use deltalake_core::kernel::transaction::TransactionError;
use deltalake_core::logstore::{CommitOrBytes, LogStore, LogStoreConfig, LogStoreRef, StorageConfig, default_logstore};
use object_store::ObjectStore;
use stepwell_error::{Context, Error, Result};
use stepwell_files::TableFolder;
use url::Url;
use uuid::Uuid;

/// The libraries know every table by this URL, so no real path has to survive their ways of escaping one.
pub(super) const ROOT: &str = "memory:///";

/// The library's usual log store, with an engine that stays in the folder.
pub(super) struct FolderLogStore(LogStoreRef);

impl FolderLogStore {
    pub fn new(folder: &TableFolder) -> Result<Self> {
        let (store, root) = (Arc::new(folder.clone()), Url::parse(ROOT).cannot("open", folder)?);
        Ok(Self(default_logstore(store.clone(), store, &root, &StorageConfig::default())))
    }
}

#[async_trait]
impl LogStore for FolderLogStore {
    fn name(&self) -> String {
        self.0.name()
    }

    async fn read_commit_entry(&self, version: Version) -> Result<Option<Bytes>, DeltaTableError> {
        self.0.read_commit_entry(version).await
    }

    async fn write_commit_entry(
        &self,
        version: Version,
        entry: CommitOrBytes,
        id: Uuid,
    ) -> Result<(), TransactionError> {
        self.0.write_commit_entry(version, entry, id).await
    }

    async fn abort_commit_entry(
        &self,
        version: Version,
        entry: CommitOrBytes,
        id: Uuid,
    ) -> Result<(), TransactionError> {
        self.0.abort_commit_entry(version, entry, id).await
    }

    async fn get_latest_version(&self, start: Version) -> Result<Version, DeltaTableError> {
        self.0.get_latest_version(start).await
    }

    fn object_store(&self, id: Option<Uuid>) -> Arc<dyn ObjectStore> {
        self.0.object_store(id)
    }

    fn root_object_store(&self, id: Option<Uuid>) -> Arc<dyn ObjectStore> {
        self.0.root_object_store(id)
    }

    fn engine(&self, id: Option<Uuid>) -> Arc<dyn Engine> {
        Arc::new(Confined(self.0.engine(id)))
    }

    fn config(&self) -> &LogStoreConfig {
        self.0.config()
    }
}

/// A checkpoint may name a part of itself by a signed web address, which the usual engine would fetch with no grant.
struct Confined<T>(T);

impl Engine for Confined<Arc<dyn Engine>> {
    fn evaluation_handler(&self) -> Arc<dyn EvaluationHandler> {
        self.0.evaluation_handler()
    }

    fn storage_handler(&self) -> Arc<dyn StorageHandler> {
        self.0.storage_handler()
    }

    fn json_handler(&self) -> Arc<dyn JsonHandler> {
        self.0.json_handler()
    }

    fn parquet_handler(&self) -> Arc<dyn ParquetHandler> {
        Arc::new(Confined(self.0.parquet_handler()))
    }
}

impl ParquetHandler for Confined<Arc<dyn ParquetHandler>> {
    fn read_parquet_files(
        &self,
        files: &[FileMeta],
        schema: SchemaRef,
        predicate: Option<PredicateRef>,
    ) -> DeltaResult<FileDataReadResultIterator> {
        files.iter().try_for_each(check_in_folder)?;
        self.0.read_parquet_files(files, schema, predicate)
    }

    fn write_parquet_file(
        &self,
        location: Url,
        data: DeltaResultIteratorStatic<Box<dyn EngineData>>,
    ) -> DeltaResult<()> {
        self.0.write_parquet_file(location, data)
    }

    fn read_parquet_footer(&self, file: &FileMeta) -> DeltaResult<ParquetFooter> {
        check_in_folder(file)?;
        self.0.read_parquet_footer(file)
    }
}

fn check_in_folder(file: &FileMeta) -> DeltaResult<()> {
    match file.location.as_str().starts_with(ROOT) {
        true => Ok(()),
        false => Err(delta_kernel::Error::unsupported("a checkpoint has a sidecar file outside the table's folder")),
    }
}

pub(super) fn from_store(error: object_store::Error) -> Error {
    match error {
        object_store::Error::Generic { source, .. } => match source.downcast::<Error>() {
            Ok(own) => *own,
            Err(other) => Error::new(other.to_string()),
        },
        other => Error::new(other.to_string()),
    }
}

pub(super) fn from_kernel(error: delta_kernel::Error) -> Error {
    match error {
        delta_kernel::Error::Backtraced { source, .. } => from_kernel(*source),
        delta_kernel::Error::ObjectStore(cause) => from_store(cause),
        delta_kernel::Error::Generic(message) => Error::new(message.replace(ROOT, "")),
        other => Error::new(other.to_string().replace(ROOT, "")),
    }
}

pub(super) fn from_library(error: DeltaTableError) -> Error {
    match error {
        DeltaTableError::KernelError(cause) => from_kernel(cause),
        DeltaTableError::ObjectStore { source } => from_store(source),
        other => Error::new(other.to_string().replace(ROOT, "")),
    }
}
