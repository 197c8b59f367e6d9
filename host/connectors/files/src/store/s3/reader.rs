//! A bucket as the `ObjectStore` through which DataFusion reads ranges of Parquet files.

use std::sync::Arc;
use std::{fmt, io};

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::{self, BoxStream, StreamExt};
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetRange, GetResult, GetResultPayload, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::Bucket;
use super::client::Client;

const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
const ESCAPED_WITH_SLASHES: &AsciiSet = &ESCAPED.add(b'/');

pub(crate) struct BucketReader {
    find_bucket: Box<dyn Fn() -> Option<Arc<Bucket>> + Send + Sync>,
}

impl BucketReader {
    pub fn new(find_bucket: impl Fn() -> Option<Arc<Bucket>> + Send + Sync + 'static) -> Self {
        Self { find_bucket: Box::new(find_bucket) }
    }

    /// A `Path` holds no control character and no empty part, so those are percent-escaped.
    pub fn path_of(key: &str) -> Result<Path, object_store::path::Error> {
        let has_empty_part = key.split('/').any(str::is_empty);
        Path::parse(utf8_percent_encode(key, if has_empty_part { ESCAPED_WITH_SLASHES } else { ESCAPED }).to_string())
    }
}

fn read(bucket: Option<Arc<Bucket>>, path: Path, options: &GetOptions) -> io::Result<GetResult> {
    let bucket = bucket.ok_or_else(|| io::Error::other("the plan has arrived without its bucket's settings"))?;
    let (client, key) = (Client::of(&bucket)?, percent_decode_str(path.as_ref()).decode_utf8_lossy().into_owned());
    let (start, (found, bytes)) = match &options.range {
        Some(GetRange::Bounded(range)) if !options.head && !range.is_empty() => {
            (range.start, client.get_range(&key, range.clone(), None)?)
        }
        range => {
            let found = client.head(&key)?.ok_or(io::ErrorKind::NotFound)?;
            let range = match range {
                Some(range) => range.as_range(found.meta.size).map_err(io::Error::other)?,
                None => 0..found.meta.size,
            };
            let start = range.start;
            let wants_bytes = !options.head && !range.is_empty();
            (start, if wants_bytes { client.get_range(&key, range, None)? } else { (found, Bytes::new()) })
        }
    };
    let last_modified = chrono::DateTime::from_timestamp_micros(found.meta.modified).unwrap_or_default();
    Ok(GetResult {
        meta: ObjectMeta { location: path, last_modified, size: found.meta.size, e_tag: found.etag, version: None },
        range: start..start + bytes.len() as u64,
        payload: GetResultPayload::Stream(stream::iter([Ok(bytes)]).boxed()),
        attributes: Default::default(),
    })
}

fn only_reads<T>() -> Result<T> {
    Err(object_store::Error::NotSupported { source: "this store only reads objects".into() })
}

#[async_trait]
impl ObjectStore for BucketReader {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let (bucket, path) = ((self.find_bucket)(), location.clone());
        let outcome = tokio::task::spawn_blocking(move || read(bucket, path, &options)).await?;
        outcome.map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => {
                object_store::Error::NotFound { path: location.to_string(), source: Box::new(error) }
            }
            _ => object_store::Error::Generic { store: "S3", source: Box::new(error) },
        })
    }

    async fn put_opts(&self, _: &Path, _: PutPayload, _: PutOptions) -> Result<PutResult> {
        only_reads()
    }

    async fn put_multipart_opts(&self, _: &Path, _: PutMultipartOptions) -> Result<Box<dyn MultipartUpload>> {
        only_reads()
    }

    fn delete_stream(&self, _: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        stream::iter([only_reads()]).boxed()
    }

    fn list(&self, _: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        stream::iter([only_reads()]).boxed()
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> Result<ListResult> {
        only_reads()
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        only_reads()
    }
}

impl fmt::Display for BucketReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("S3")
    }
}

impl fmt::Debug for BucketReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
