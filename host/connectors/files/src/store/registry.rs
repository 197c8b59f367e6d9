//! Lets DataFusion's Parquet reader find our stores in any process.
//!
//! A scan names its store by URL alone, so a bucket's configuration rides in the URL's user name. Two reads of one
//! bucket can then differ in credentials, and an executor needs no set-up.

use std::sync::Arc;

use datafusion::execution::object_store::ObjectStoreUrl;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use url::Url;

use super::Location;
use super::bucket::Bucket;
use crate::error::{Context, Result};

/// `None` for a URL that is not S3's.
pub(crate) fn object_store(url: &Url) -> Result<Option<Arc<dyn ObjectStore>>> {
    if url.scheme() != "s3" {
        return Ok(None);
    }
    let name = url.host_str().unwrap_or_default();
    let json = hex::decode(url.username()).cannot("reach the bucket", name)?;
    let bucket: Bucket = serde_json::from_slice(&json).cannot("reach the bucket", name)?;
    bucket.client().map(Some).cannot("reach the bucket", name)
}

impl Location {
    pub fn store_url(&self) -> Result<ObjectStoreUrl> {
        let Self::S3(object) = self else { return Ok(ObjectStoreUrl::local_filesystem()) };
        let config = hex::encode(serde_json::to_vec(&object.bucket).cannot("reach", self)?);
        Ok(ObjectStoreUrl::parse(format!("s3://{config}@{}", object.bucket.name))?)
    }

    pub fn store(&self) -> Result<Arc<dyn ObjectStore>> {
        match self {
            Self::Local(_) => Ok(Arc::new(LocalFileSystem::new())),
            Self::S3(object) => object.bucket.client().cannot("reach", self),
        }
    }

    pub fn store_path(&self) -> Result<Path> {
        match self {
            Self::Local(path) => Path::from_absolute_path(path),
            Self::S3(object) => Path::parse(&object.key),
        }
        .cannot("read", self)
    }
}
