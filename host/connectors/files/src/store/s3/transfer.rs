//! An object's bytes as a stream, in either direction.

use std::io::{self, Read, Write};
use std::mem;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use bytes::{Buf, Bytes};

use super::api::Found;
use super::client::Client;
use super::multipart::Multipart;
use crate::store::Output;

/// The size of an upload's parts, and the most that one request reads.
const PART_SIZE: usize = 8 << 20;
/// Smaller, so that a look at the first lines is cheap.
const FIRST_RANGE: u64 = 1 << 20;

/// A request that runs while its caller works on.
struct InFlight<T>(JoinHandle<io::Result<T>>);

impl<T: Send + 'static> InFlight<T> {
    fn start(request: impl FnOnce() -> io::Result<T> + Send + 'static) -> io::Result<Self> {
        thread::Builder::new().name("stepwell-s3".to_owned()).spawn(request).map(Self)
    }

    fn finish(self) -> io::Result<T> {
        self.0.join().unwrap_or_else(|_| Err(io::Error::other("a request to S3 ended in a panic")))
    }
}

/// Reads one version of an object in ranges. Once it is past the first two, it fetches one range ahead.
pub(super) struct Download {
    client: Arc<Client>,
    pub object: Found,
    /// Where `ready` ends.
    offset: u64,
    ready: Bytes,
    next: Option<InFlight<Bytes>>,
}

impl Download {
    /// Has read the first range when it returns.
    pub fn start(client: Arc<Client>, key: &str, offset: u64) -> io::Result<Self> {
        let (object, ready) = client.get_range(key, offset..offset + FIRST_RANGE, None)?;
        Ok(Self { client, object, offset: offset + ready.len() as u64, ready, next: None })
    }

    fn fetch(&self, length: u64) -> io::Result<InFlight<Bytes>> {
        let (client, object, range) =
            (Arc::clone(&self.client), self.object.clone(), self.offset..self.offset + length);
        InFlight::start(move || Ok(client.get_range(&object.key, range, object.etag.as_deref())?.1))
    }

    fn advance(&mut self) -> io::Result<()> {
        let fetch = match self.next.take() {
            Some(fetch) => fetch,
            None => self.fetch(FIRST_RANGE)?,
        };
        self.ready = fetch.finish()?;
        self.offset += self.ready.len() as u64;
        if self.offset < self.object.meta.size {
            self.next = Some(self.fetch(PART_SIZE as u64)?);
        }
        Ok(())
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.is_empty() && self.offset < self.object.meta.size {
            self.advance()?;
        }
        (&mut self.ready).reader().read(buffer)
    }
}

/// One request for a small object, and for a large one a multipart upload that sends a part while the next fills.
/// Either way the object appears whole or not at all.
pub(super) struct Upload {
    client: Arc<Client>,
    key: String,
    buffer: Vec<u8>,
    multipart: Option<Multipart>,
    /// Of the parts that have arrived.
    etags: Vec<String>,
    sending: Option<InFlight<String>>,
}

impl Upload {
    pub fn new(client: Arc<Client>, key: &str) -> Self {
        Self { client, key: key.to_owned(), buffer: Vec::new(), multipart: None, etags: Vec::new(), sending: None }
    }

    fn send_part(&mut self) -> io::Result<()> {
        self.wait_for_part()?;
        let multipart = match &self.multipart {
            Some(multipart) => multipart.clone(),
            None => self.multipart.insert(Multipart::start(&self.client, &self.key, &[])?).clone(),
        };
        let (client, index, bytes) = (Arc::clone(&self.client), self.etags.len(), mem::take(&mut self.buffer));
        // An empty ETag stays if the part fails, so that an upload with a gap cannot be completed.
        self.etags.push(String::new());
        self.sending = Some(InFlight::start(move || multipart.upload_part(&client, index, bytes.into()))?);
        Ok(())
    }

    fn wait_for_part(&mut self) -> io::Result<()> {
        if let (Some(sending), Some(etag)) = (self.sending.take(), self.etags.last_mut()) {
            *etag = sending.finish()?;
        }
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
        let Some(multipart) = self.multipart.clone() else {
            let bytes = mem::take(&mut self.buffer);
            return self.client.put(&self.key, bytes);
        };
        self.send_part()?;
        self.wait_for_part()?;
        multipart.complete(&self.client, &self.etags)?;
        self.multipart = None;
        Ok(())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        // S3 may keep a part that arrives after the abort. Whether it fails is of no interest.
        let _ = self.wait_for_part();
        if let Some(multipart) = self.multipart.take() {
            multipart.abort(&self.client);
        }
    }
}
