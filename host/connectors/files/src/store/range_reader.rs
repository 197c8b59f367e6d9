//! A bucket or a server as the `ObjectStore` through which DataFusion reads ranges of Parquet files.

use std::fmt;
use std::io::{self, Read};
use std::ops::Range;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::{self, BoxStream, StreamExt};
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetRange, GetResult, GetResultPayload, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::{Location, Meta};

const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
const ESCAPED_WITH_SLASHES: &AsciiSet = &ESCAPED.add(b'/');

pub(crate) struct RangeReader {
    find_root: Box<dyn Fn() -> Option<Location> + Send + Sync>,
}

impl RangeReader {
    pub fn new(find_root: impl Fn() -> Option<Location> + Send + Sync + 'static) -> Self {
        Self { find_root: Box::new(find_root) }
    }

    /// A `Path` holds no control character and no empty part, so those are percent-escaped.
    pub fn path_of(key: &str) -> Result<Path, object_store::path::Error> {
        let has_empty_part = key.split('/').any(str::is_empty);
        Path::parse(utf8_percent_encode(key, if has_empty_part { ESCAPED_WITH_SLASHES } else { ESCAPED }).to_string())
    }
}

fn read(root: Option<Location>, path: Path, options: &GetOptions) -> io::Result<GetResult> {
    let root = root.ok_or_else(|| io::Error::other("the plan has arrived without its store's settings"))?;
    let file = root.join(&percent_decode_str(path.as_ref()).decode_utf8_lossy());
    let (start, (meta, bytes)) = match &options.range {
        Some(GetRange::Bounded(range)) if !options.head && !range.is_empty() => {
            (range.start, read_range(&file, range.clone())?)
        }
        range => {
            let meta = existing(&file)?;
            let range = match range {
                Some(range) => range.as_range(meta.size).map_err(io::Error::other)?,
                None => 0..meta.size,
            };
            let wants_bytes = !options.head && !range.is_empty();
            (range.start, if wants_bytes { read_range(&file, range)? } else { (meta, Bytes::new()) })
        }
    };
    let last_modified = chrono::DateTime::from_timestamp_micros(meta.modified).unwrap_or_default();
    Ok(GetResult {
        meta: ObjectMeta { location: path, last_modified, size: meta.size, e_tag: None, version: None },
        range: start..start + bytes.len() as u64,
        payload: GetResultPayload::Stream(stream::iter([Ok(bytes)]).boxed()),
        attributes: Default::default(),
    })
}

fn existing(file: &Location) -> io::Result<Meta> {
    Ok(file.stat()?.filter(|meta| !meta.is_directory).ok_or(io::ErrorKind::NotFound)?)
}

fn read_range(file: &Location, range: Range<u64>) -> io::Result<(Meta, Bytes)> {
    if let Location::S3(object) = file {
        return object.read_range(range);
    }
    let (meta, mut bytes) = (existing(file)?, Vec::new());
    file.open(range.start, &meta)?.take(range.end - range.start).read_to_end(&mut bytes)?;
    Ok((meta, bytes.into()))
}

fn only_reads<T>() -> Result<T> {
    Err(object_store::Error::NotSupported { source: "this store only reads objects".into() })
}

#[async_trait]
impl ObjectStore for RangeReader {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let (root, path) = ((self.find_root)(), location.clone());
        let outcome = tokio::task::spawn_blocking(move || read(root, path, &options)).await?;
        outcome.map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => {
                object_store::Error::NotFound { path: location.to_string(), source: Box::new(error) }
            }
            _ => object_store::Error::Generic { store: "remote", source: Box::new(error) },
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

impl fmt::Display for RangeReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("RangeReader")
    }
}

impl fmt::Debug for RangeReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
