//! Lets DataFusion's Parquet reader find our stores.
//!
//! A scan names its store by a URL, which may be shown in plans and logs. So the URL holds only a number for the
//! bucket's configuration, and a plan for another process takes a [`StoreSettings`] along.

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
use super::s3::{Bucket, BucketReader};
use stepwell_error::{Context, Result};

/// By the URLs that stand for them.
static BUCKETS: LazyLock<Mutex<HashMap<String, Arc<Bucket>>>> = LazyLock::new(Mutex::default);

/// `None` for a URL that is not S3's.
pub(crate) fn object_store(url: &Url) -> Option<Arc<dyn ObjectStore>> {
    if url.scheme() != "s3" {
        return None;
    }
    // DataFusion asks for the store while it decodes a scan, which is before the settings around it are decoded.
    let url = url.to_string();
    Some(Arc::new(BucketReader::new(move || BUCKETS.lock().get(&url).cloned())))
}

/// What a store's URL stands for, credentials included.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct StoreSettings {
    url: String,
    bucket: Option<Arc<Bucket>>,
}

impl StoreSettings {
    pub fn of(url: &ObjectStoreUrl) -> Self {
        Self { url: url.as_str().to_owned(), bucket: BUCKETS.lock().get(url.as_str()).cloned() }
    }

    /// Makes the URL work in this process.
    pub fn register(&self) {
        if let Some(bucket) = &self.bucket {
            BUCKETS.lock().insert(self.url.clone(), Arc::clone(bucket));
        }
    }
}

impl Location {
    pub fn store_url(&self) -> Result<ObjectStoreUrl> {
        // Its random key keeps the number from telling anything about the credentials.
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        let Self::S3(object) = self else { return Ok(ObjectStoreUrl::local_filesystem()) };
        let number = HASHER.hash_one(&object.bucket);
        let url = ObjectStoreUrl::parse(format!("s3://{}.{number:016x}", object.bucket.name))?;
        StoreSettings { url: url.as_str().to_owned(), bucket: Some(Arc::clone(&object.bucket)) }.register();
        Ok(url)
    }

    pub fn store(&self) -> Result<Arc<dyn ObjectStore>> {
        let Self::S3(object) = self else { return Ok(Arc::new(LocalFileSystem::new())) };
        let bucket = Arc::clone(&object.bucket);
        Ok(Arc::new(BucketReader::new(move || Some(Arc::clone(&bucket)))))
    }

    pub fn store_path(&self) -> Result<Path> {
        match self {
            Self::Local(path) => Path::from_absolute_path(path),
            Self::S3(object) => BucketReader::path_of(&object.key),
        }
        .cannot("read", self)
    }
}

#[cfg(test)]
mod tests {
    use stepwell_connector::{Access, Options, Right};

    use super::*;
    use crate::store::S3Options;

    fn url_with(secret: &str) -> ObjectStoreUrl {
        let options = [("access.key", "dummy"), ("secret.key", secret), ("endpoint", "http://127.0.0.1:1")];
        let options = options.map(|(name, value)| (format!("fs.s3a.{name}"), value.to_owned()));
        let s3 = S3Options::take(&mut Options::new(&options, &Default::default()));
        Location::admitted("s3://data/x", Right::Read, &s3, &Access::everything()).unwrap().store_url().unwrap()
    }

    #[test]
    fn a_url_tells_credentials_apart_without_holding_them() {
        let url = url_with("first");
        assert_eq!(url.as_str().len(), "s3://data.0123456789abcdef/".len());
        assert_eq!(url, url_with("first"));
        assert_ne!(url, url_with("second"));
    }
}
