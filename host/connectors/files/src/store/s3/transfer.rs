//! An object's bytes as a stream, in either direction.

use std::io::{self, Read, Write};
use std::mem;
use std::sync::Arc;

use bytes::{Buf, Bytes};
use object_store::path::Path;
use object_store::{GetOptions, GetRange, MultipartUpload, ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::task::JoinHandle;

use super::{Object, spawn, wait};
use crate::store::Output;

/// The size of an upload's parts, and the most that one request reads.
const PART_SIZE: usize = 8 << 20;

type Fetch = JoinHandle<object_store::Result<(ObjectMeta, Bytes)>>;

fn join<T: Send + 'static>(task: JoinHandle<object_store::Result<T>>) -> io::Result<T> {
    wait(async move { task.await? })
}

/// Reads in ranges that grow, so that a look at the first lines is cheap, and fetches one range ahead.
pub(super) struct Download {
    store: Arc<dyn ObjectStore>,
    path: Path,
    version: Option<String>,
    offset: u64,
    size: u64,
    ready: Bytes,
    next: Option<Fetch>,
}

impl Download {
    const FIRST_RANGE: usize = 1 << 20;

    /// Has read the first range when it returns.
    pub fn start(object: &Object, offset: u64) -> io::Result<(Self, ObjectMeta)> {
        let (store, path) = object.reach()?;
        let mut download = Self { store, path, version: None, offset, size: u64::MAX, ready: Bytes::new(), next: None };
        let found = download.advance()?;
        Ok((download, found))
    }

    fn fetch(&self, length: usize) -> io::Result<Fetch> {
        let range = Some(GetRange::Bounded(self.offset..self.offset + length as u64));
        let options = GetOptions { range, if_match: self.version.clone(), ..GetOptions::default() };
        let (store, path) = (Arc::clone(&self.store), self.path.clone());
        spawn(async move {
            let response = store.get_opts(&path, options).await?;
            Ok((response.meta.clone(), response.bytes().await?))
        })
    }

    fn advance(&mut self) -> io::Result<ObjectMeta> {
        let is_first = self.size == u64::MAX;
        let fetch = self.next.take().map_or_else(|| self.fetch(Self::FIRST_RANGE), Ok)?;
        let (object, bytes) = join(fetch)?;
        self.offset += bytes.len() as u64;
        (self.size, self.version, self.ready) = (object.size, object.e_tag.clone(), bytes);
        if !is_first && self.offset < self.size {
            self.next = Some(self.fetch(PART_SIZE)?);
        }
        Ok(object)
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.is_empty() && self.offset < self.size {
            self.advance()?;
        }
        (&mut self.ready).reader().read(buffer)
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        if let Some(fetch) = &self.next {
            fetch.abort();
        }
    }
}

/// One request for a small object, and for a large one a multipart upload that sends a part while the next fills.
pub(super) struct Upload {
    object: Object,
    buffer: Vec<u8>,
    parts: Option<Box<dyn MultipartUpload>>,
    sending: Option<JoinHandle<object_store::Result<()>>>,
}

impl Upload {
    pub fn new(object: Object) -> Self {
        Self { object, buffer: Vec::new(), parts: None, sending: None }
    }

    fn send_part(&mut self) -> io::Result<()> {
        self.sending.take().map_or(Ok(()), join)?;
        let parts = match &mut self.parts {
            Some(parts) => parts,
            none => {
                let (store, path) = self.object.reach()?;
                none.insert(wait(async move { store.put_multipart(&path).await })?)
            }
        };
        self.sending = Some(spawn(parts.put_part(mem::take(&mut self.buffer).into()))?);
        Ok(())
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == PART_SIZE {
            self.send_part()?;
        }
        // Some servers demand parts of one size.
        let taken = bytes.len().min(PART_SIZE - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Output for Upload {
    fn close(mut self: Box<Self>) -> io::Result<()> {
        if self.parts.is_none() {
            return self.object.put(mem::take(&mut self.buffer));
        }
        self.send_part()?;
        self.sending.take().map_or(Ok(()), join)?;
        self.parts.take().map_or(Ok(()), |mut parts| wait(async move { parts.complete().await.map(drop) }))
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if let Some(mut parts) = self.parts.take()
            && let Err(error) = wait(async move { parts.abort().await })
        {
            tracing::warn!("cannot cancel the unfinished upload of {}: {error}", self.object);
        }
    }
}
