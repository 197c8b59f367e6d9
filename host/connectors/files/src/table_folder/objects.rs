//! A table's folder as an `ObjectStore` with the folder for its root, which is how libraries reach a log.

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryStreamExt, future};
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore, PutMode,
    PutMultipartOptions, PutOptions, PutPayload, PutResult, Result, UploadPart,
};
use stepwell_connector::{Right, blocking};
use stepwell_error::Context;

use super::TableFolder;

const PATHS_IN_A_REMOVAL: usize = 1000;

/// The caller finds the error again by its type, with its kind.
fn failure(error: stepwell_error::Error) -> Error {
    Error::Generic { store: "table folder", source: Box::new(error) }
}

fn unsupported<T>(action: &str) -> Result<T> {
    Err(Error::NotSupported { source: format!("a table's folder cannot {action}").into() })
}

impl TableFolder {
    async fn objects_after(self, prefix: Path, offset: Path) -> Result<Vec<Result<ObjectMeta>>> {
        let subfolder = prefix.to_string();
        let start = offset.as_ref().strip_prefix(&format!("{subfolder}/")).unwrap_or_default().to_owned();
        let files = self.files_after(subfolder.clone(), start).await.map_err(failure)?;
        let objects = files.into_iter().filter_map(|(path, meta)| {
            // What a `Path` cannot spell is no file of a log.
            let location = Path::parse(format!("{subfolder}/{path}")).ok().filter(|location| *location > offset)?;
            let last_modified = chrono::DateTime::from_timestamp_micros(meta.modified).unwrap_or_default();
            Some(Ok(ObjectMeta { location, last_modified, size: meta.size, e_tag: None, version: None }))
        });
        Ok(objects.collect())
    }
}

#[async_trait]
impl ObjectStore for TableFolder {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let file = self.locate(location.as_ref(), self.right).map_err(failure)?;
        let (store, path) = (file.store().map_err(failure)?, file.store_path().map_err(failure)?);
        let mut found = store.get_opts(&path, options).await?;
        found.meta.location = location.clone();
        Ok(found)
    }

    async fn put_opts(&self, location: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        self.check_right(Right::Write).map_err(failure)?;
        let may_replace = match options.mode {
            PutMode::Overwrite => true,
            PutMode::Create => false,
            PutMode::Update(_) => return unsupported("update a file"),
        };
        let (root, path) = (self.root.clone(), location.to_string());
        let is_written = blocking(move || {
            let outcome = root.ledger().and_then(|folder| match may_replace {
                true => folder.put(&path, payload.into()).map(|()| true),
                false => folder.put_if_absent(&path, payload.into()),
            });
            outcome.cannot("write", root.join(&path))
        });
        match is_written.await.map_err(failure)? {
            true => Ok(PutResult { e_tag: None, version: None }),
            false => Err(Error::AlreadyExists { path: location.to_string(), source: "the name is taken".into() }),
        }
    }

    async fn put_multipart_opts(&self, location: &Path, _: PutMultipartOptions) -> Result<Box<dyn MultipartUpload>> {
        Ok(Box::new(GatheredParts { folder: self.clone(), location: location.clone(), parts: Vec::new() }))
    }

    fn delete_stream(&self, locations: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        let folder = self.clone();
        let remove = move |locations: Vec<Path>| {
            let folder = folder.clone();
            async move {
                folder.remove(locations.iter().map(Path::to_string).collect()).await.map_err(failure)?;
                Ok(stream::iter(locations).map(Ok))
            }
        };
        locations.try_chunks(PATHS_IN_A_REMOVAL).map_err(|error| error.1).and_then(remove).try_flatten().boxed()
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.list_with_offset(prefix, &Path::default())
    }

    fn list_with_offset(&self, prefix: Option<&Path>, offset: &Path) -> BoxStream<'static, Result<ObjectMeta>> {
        let objects = self.clone().objects_after(prefix.cloned().unwrap_or_default(), offset.clone());
        stream::once(objects).map_ok(stream::iter).try_flatten().boxed()
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> Result<ListResult> {
        unsupported("list one level")
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        unsupported("copy a file")
    }
}

/// A large file of a log, which is held in memory so that it can appear in one step.
#[derive(Debug)]
struct GatheredParts {
    folder: TableFolder,
    location: Path,
    parts: Vec<Bytes>,
}

#[async_trait]
impl MultipartUpload for GatheredParts {
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        self.parts.extend(data);
        future::ok(()).boxed()
    }

    async fn complete(&mut self) -> Result<PutResult> {
        let whole = std::mem::take(&mut self.parts).into_iter().collect();
        self.folder.put_opts(&self.location, whole, PutOptions::default()).await
    }

    async fn abort(&mut self) -> Result<()> {
        Ok(())
    }
}
