//! Lets DataFusion's Parquet reader find our stores.
//!
//! A scan names its store by a URL, which may be shown in plans and logs. So the URL holds only a number for the
//! store's configuration, and a plan for another process takes a [`StoreSettings`] along.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};

use datafusion::execution::object_store::ObjectStoreUrl;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use url::Url;

use super::Location;
use super::range_reader::RangeReader;
use super::s3::Object;
use stepwell_error::{Context, Result};

/// The tops of buckets and servers, by the URLs that stand for them.
static ROOTS: LazyLock<Mutex<HashMap<String, Location>>> = LazyLock::new(Mutex::default);

/// `None` for a URL that is not one of ours.
pub(crate) fn object_store(url: &Url) -> Option<Arc<dyn ObjectStore>> {
    if !matches!(url.scheme(), "s3" | "sftp") {
        return None;
    }
    // DataFusion asks for the store while it decodes a scan, which is before the settings around it are decoded.
    let url = url.to_string();
    Some(Arc::new(RangeReader::new(move || ROOTS.lock().get(&url).cloned())))
}

/// What a store's URL stands for, credentials included.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct StoreSettings {
    url: String,
    root: Option<Location>,
}

impl StoreSettings {
    pub fn of(url: &ObjectStoreUrl) -> Self {
        Self { url: url.as_str().to_owned(), root: ROOTS.lock().get(url.as_str()).cloned() }
    }

    /// Makes the URL work in this process.
    pub fn register(&self) {
        if let Some(root) = &self.root {
            ROOTS.lock().insert(self.url.clone(), root.clone());
        }
    }
}

impl Location {
    /// The top of the bucket or the server, and the way from there. `None` for a local path.
    fn split_at_root(&self) -> Option<(Self, String)> {
        match self {
            Self::Local(_) => None,
            Self::S3(Object { bucket, key }) => {
                Some((Self::S3(Object { bucket: Arc::clone(bucket), key: String::new() }), key.clone()))
            }
            #[cfg(feature = "sftp")]
            Self::Sftp(path) => Some(path.split_at_root()),
        }
    }

    pub fn store_url(&self) -> Result<ObjectStoreUrl> {
        // Its random key keeps the number from telling anything about the credentials.
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        let Some((root, _)) = self.split_at_root() else { return Ok(ObjectStoreUrl::local_filesystem()) };
        let number = HASHER.hash_one(&root);
        let url = ObjectStoreUrl::parse(match &root {
            Self::S3(object) => format!("s3://{}.{number:016x}", object.bucket.name),
            _ => format!("sftp://server.{number:016x}"),
        })?;
        StoreSettings { url: url.as_str().to_owned(), root: Some(root) }.register();
        Ok(url)
    }

    pub fn store(&self) -> Result<Arc<dyn ObjectStore>> {
        let Some((root, _)) = self.split_at_root() else { return Ok(Arc::new(LocalFileSystem::new())) };
        Ok(Arc::new(RangeReader::new(move || Some(root.clone()))))
    }

    pub fn store_path(&self) -> Result<Path> {
        match self {
            Self::Local(path) => Path::from_absolute_path(path),
            _ => RangeReader::path_of(&self.split_at_root().map(|(_, path)| path).unwrap_or_default()),
        }
        .cannot("read", self)
    }
}

#[cfg(test)]
mod tests {
    use stepwell_connector::{Access, Options, Right};

    use super::*;
    use crate::store::StoreOptions;

    fn url_with(secret: &str) -> ObjectStoreUrl {
        let options = [("access.key", "dummy"), ("secret.key", secret), ("endpoint", "http://127.0.0.1:1")];
        let options = options.map(|(name, value)| (format!("fs.s3a.{name}"), value.to_owned()));
        let stores = StoreOptions::take(&mut Options::new(&options, &Default::default()));
        Location::admitted("s3://data/x", Right::Read, &stores, &Access::everything()).unwrap().store_url().unwrap()
    }

    #[test]
    fn a_url_tells_credentials_apart_without_holding_them() {
        let url = url_with("first");
        assert_eq!(url.as_str().len(), "s3://data.0123456789abcdef/".len());
        assert_eq!(url, url_with("first"));
        assert_ne!(url, url_with("second"));
    }
}
