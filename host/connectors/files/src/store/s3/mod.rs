//! S3 objects, behind the same blocking calls as local files.

mod transfer;

use std::collections::HashSet;
use std::fmt;
use std::io::{self, Read};
use std::sync::{Arc, LazyLock, mpsc};

use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use serde::{Deserialize, Serialize};
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;

use self::transfer::{Download, Upload};
use super::bucket::Bucket;
use super::{Child, Meta, Output};

/// Starts the name of an object that lists, one a line, the keys beside and below it that readers must pass over.
/// Rewriting it switches a folder from its old objects to its new ones in one step.
pub(crate) const MASK_PREFIX: &str = "_stepwell-mask-";

const PARALLEL_REQUESTS: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Object {
    pub bucket: Arc<Bucket>,
    /// Has no slash at either end.
    pub key: String,
}

/// Requests run on threads of their own, so that any thread may wait for one.
fn spawn<T: Send + 'static>(request: impl Future<Output = T> + Send + 'static) -> io::Result<JoinHandle<T>> {
    static RUNTIME: LazyLock<io::Result<Runtime>> =
        LazyLock::new(|| tokio::runtime::Builder::new_multi_thread().thread_name("stepwell-s3").enable_all().build());
    Ok(RUNTIME.as_ref().map_err(|error| io::Error::other(error.to_string()))?.spawn(request))
}

fn wait<T: Send + 'static>(request: impl Future<Output = object_store::Result<T>> + Send + 'static) -> io::Result<T> {
    let (sender, receiver) = mpsc::channel();
    spawn(async move { sender.send(request.await).is_ok() })?;
    receiver.recv().map_err(io::Error::other)?.map_err(|error| {
        let is_missing = matches!(error, object_store::Error::NotFound { .. });
        let mut message = error.to_string();
        // The reason for a failed connection is at the very end of the chain.
        let cause = std::iter::successors(std::error::Error::source(&error), |error| error.source()).last();
        if let Some(cause) = cause.map(ToString::to_string).filter(|cause| !message.contains(cause)) {
            message = format!("{message}: {cause}");
        }
        io::Error::new(if is_missing { io::ErrorKind::NotFound } else { io::ErrorKind::Other }, message)
    })
}

fn describe(object: &ObjectMeta) -> Meta {
    Meta { size: object.size, modified: object.last_modified.timestamp_micros(), is_directory: false }
}

const FOLDER: Meta = Meta { size: 0, modified: 0, is_directory: true };

impl Object {
    pub fn join(&self, relative: &str) -> Self {
        let key = format!("{}/{relative}", self.key).trim_matches('/').to_owned();
        Self { bucket: Arc::clone(&self.bucket), key }
    }

    pub fn is_within(&self, folder: &str) -> bool {
        folder.is_empty() || self.key.strip_prefix(folder).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    fn path(&self) -> io::Result<Path> {
        Path::parse(&self.key).map_err(io::Error::other)
    }

    fn reach(&self) -> io::Result<(Arc<dyn ObjectStore>, Path)> {
        Ok((self.bucket.client()?, self.path()?))
    }

    /// Describes the object with exactly this key.
    pub fn head(&self) -> io::Result<Option<Meta>> {
        if self.key.is_empty() {
            return Ok(None);
        }
        let (store, path) = self.reach()?;
        match wait(async move { store.head(&path).await }) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            found => Ok(Some(describe(&found?))),
        }
    }

    pub(super) fn stat(&self) -> io::Result<Option<Meta>> {
        if let Some(meta) = self.head()? {
            return Ok(Some(meta));
        }
        let has_content = self.children()?.iter().any(|child| !crate::write::is_internal(&child.name));
        Ok((has_content || self.key.is_empty()).then_some(FOLDER))
    }

    pub(super) fn children(&self) -> io::Result<Vec<Child>> {
        let (store, path) = self.reach()?;
        let listing = wait(async move { store.list_with_delimiter(Some(&path)).await })?;
        let child = |path: &Path, meta| Some(Child { name: self.relative(path)?, meta, is_link: false });
        let files = listing.objects.iter().filter_map(|object| child(&object.location, describe(object)));
        let mut children: Vec<_> =
            files.chain(listing.common_prefixes.iter().filter_map(|path| child(path, FOLDER))).collect();
        let masked = self.masked(children.iter().map(|child| child.name.as_str()))?;
        children.retain(|child| !masked.contains(&child.name));
        Ok(children)
    }

    /// `None` for the empty object by which some tools mark this very folder.
    fn relative(&self, path: &Path) -> Option<String> {
        let rest = path.as_ref().strip_prefix(&self.key)?.trim_start_matches('/');
        (!rest.is_empty()).then(|| rest.to_owned())
    }

    /// Every object below this folder, by its relative key, the work of unfinished writes included.
    pub fn descendants(&self) -> io::Result<Vec<(String, Meta)>> {
        let (store, path) = self.reach()?;
        let objects: Vec<_> = wait(async move { store.list(Some(&path)).try_collect().await })?;
        Ok(objects.iter().filter_map(|object| Some((self.relative(&object.location)?, describe(object)))).collect())
    }

    /// The objects below this folder that finished writes put there.
    pub fn committed_descendants(&self) -> io::Result<Vec<(String, Meta)>> {
        let mut objects = self.descendants()?;
        let masked = self.masked(objects.iter().map(|(key, _)| key.as_str()))?;
        objects.retain(|(key, _)| !masked.contains(key) && !key.split('/').any(crate::write::is_internal));
        Ok(objects)
    }

    /// What the masks among `keys` hide.
    pub fn masked<'a>(&self, keys: impl Iterator<Item = &'a str>) -> io::Result<HashSet<String>> {
        let mut masked = HashSet::new();
        for key in keys {
            let (folder, name) = key.split_at(key.rfind('/').map_or(0, |slash| slash + 1));
            if name.starts_with(MASK_PREFIX) {
                let (store, path) = self.join(key).reach()?;
                let bytes = match wait(async move { store.get(&path).await?.bytes().await }) {
                    // The write has just finished.
                    Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                    other => other?,
                };
                masked.extend(String::from_utf8_lossy(&bytes).lines().map(|line| format!("{folder}{line}")));
            }
        }
        Ok(masked)
    }

    pub(super) fn open(&self, offset: u64) -> io::Result<(Box<dyn Read + Send>, Meta)> {
        let (download, object) = Download::start(self, offset)?;
        Ok((Box::new(download), describe(&object)))
    }

    pub(super) fn create(&self) -> io::Result<Box<dyn Output>> {
        Ok(Box::new(Upload::new(self.clone())))
    }

    pub fn put(&self, bytes: Vec<u8>) -> io::Result<()> {
        let (store, path) = self.reach()?;
        wait(async move { store.put(&path, bytes.into()).await.map(drop) })
    }

    /// Copies objects of this one's bucket.
    pub fn copy_all(&self, pairs: &[(Self, Self)]) -> io::Result<()> {
        let store = self.bucket.client()?;
        let paths = pairs.iter().map(|(from, to)| Ok((from.path()?, to.path()?))).collect::<io::Result<Vec<_>>>()?;
        let copies = stream::iter(paths).map(move |(from, to)| {
            let store = Arc::clone(&store);
            async move { store.copy(&from, &to).await }
        });
        // Every copy ends before a failure is told, so that cleaning up misses none.
        wait(async move { copies.buffer_unordered(PARALLEL_REQUESTS).collect::<Vec<_>>().await.into_iter().collect() })
    }

    /// Deletes objects by their keys relative to this one; the empty key is this object itself.
    pub fn delete_all<'a>(&self, keys: impl IntoIterator<Item = &'a str>) -> io::Result<()> {
        let store = self.bucket.client()?;
        let paths = keys.into_iter().map(|key| self.join(key).path()).collect::<io::Result<Vec<_>>>()?;
        wait(async move {
            store.delete_stream(stream::iter(paths).map(Ok).boxed()).try_for_each(|_| async { Ok(()) }).await
        })
    }
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "s3://{}/{}", self.bucket.name, self.key)
    }
}
