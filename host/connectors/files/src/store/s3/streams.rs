//! A stream's checkpoint and its moves, on S3.
//!
//! S3 has no locks, so the lock is an object that its holder keeps rewriting. One that stays the same for a while is
//! taken over. Should its holder only have been held up, it finds at its next write that the checkpoint is not the one
//! that it left, and stops.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use stepwell_connector::{CheckpointStore, journal};
use stepwell_error::{Context, Error, Result, bail};

use super::api::Depth;
use super::client::Client;
use super::{Object, PARALLEL_COPIES};
use crate::store::parallel;
use crate::store::streams::{CHECKPOINT, LOCK, in_use};

const RENEWAL: Duration = Duration::from_secs(2);
const EXPIRY: Duration = Duration::from_secs(10);

pub(in crate::store) struct S3Checkpoint {
    client: Arc<Client>,
    object: Object,
    /// As this run last read or wrote it.
    etag: Option<String>,
    _lease: Lease,
}

impl S3Checkpoint {
    pub fn open(folder: &Object) -> io::Result<Self> {
        let client = folder.client()?;
        let lease = Lease::take(Arc::clone(&client), folder.join(LOCK).key)?;
        Ok(Self { client, object: folder.join(CHECKPOINT), etag: None, _lease: lease })
    }
}

impl CheckpointStore for S3Checkpoint {
    fn read(&mut self) -> Result<Option<Vec<u8>>> {
        let found = self.client.get_if_present(&self.object.key).cannot("read", &self.object)?;
        self.etag = found.as_ref().and_then(|(found, _)| found.etag.clone());
        Ok(found.map(|(_, bytes)| bytes.into()))
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let written = self.client.put_if(&self.object.key, bytes, self.etag.as_deref());
        match written.cannot("write", &self.object)? {
            Some(etag) => self.etag = Some(etag),
            None => bail!("cannot write {}: another run has taken the checkpoint over", self.object),
        }
        Ok(())
    }
}

/// A thread that renews the lock until the sender is dropped, and then removes it.
struct Lease(Option<(Sender<()>, JoinHandle<()>)>);

impl Lease {
    fn take(client: Arc<Client>, key: String) -> io::Result<Self> {
        let fresh_text = || uuid::Uuid::new_v4().to_string().into_bytes();
        let expired = wait_for_expiry(&client, &key)?;
        let mut etag = client.put_if(&key, &fresh_text(), expired.as_deref())?.ok_or_else(in_use)?;
        let (holder, released) = mpsc::channel();
        let renew = move || {
            let mut text = fresh_text();
            while released.recv_timeout(RENEWAL) == Err(RecvTimeoutError::Timeout) {
                match client.put_if(&key, &text, Some(&etag)) {
                    Ok(Some(renewed)) => (etag, text) = (renewed, fresh_text()),
                    Ok(None) => return,
                    Err(error) => tracing::debug!("cannot renew the lock {key}: {error}"),
                }
            }
            // A lock that stays costs the next run a wait, and no more.
            if client.head(&key).is_ok_and(|found| found.is_some_and(|found| found.etag == Some(etag))) {
                let _ = client.delete(&[&key]);
            }
        };
        Ok(Self(Some((holder, thread::Builder::new().name("lease".into()).spawn(renew)?))))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some((holder, thread)) = self.0.take() {
            drop(holder);
            let _ = thread.join();
        }
    }
}

/// The ETag of a lock whose holder is dead, or `None` if there is no lock.
fn wait_for_expiry(client: &Client, key: &str) -> io::Result<Option<String>> {
    let look = || Ok::<_, io::Error>(client.head(key)?.and_then(|found| found.etag));
    let (Some(first), began) = (look()?, Instant::now()) else { return Ok(None) };
    tracing::info!("the checkpoint is locked; waiting up to {} s to see whether its run is alive", EXPIRY.as_secs());
    while began.elapsed() < EXPIRY {
        if journal::is_stopping() {
            return Err(Error::cancelled().into());
        }
        thread::sleep(RENEWAL / 4);
        match look()? {
            None => return Ok(None),
            Some(etag) if etag != first => return Err(in_use()),
            Some(_) => {}
        }
    }
    Ok(Some(first))
}

/// Copies those of the sources that `staging` holds.
pub(in crate::store) fn copy_staged(staging: &Object, copies: &[(&Object, &Object)]) -> io::Result<()> {
    let client = staging.client()?;
    let objects = client.list(&staging.prefix(), Depth::Deep)?;
    let staged: HashMap<&str, _> = objects.iter().map(|found| (found.key.as_str(), found)).collect();
    parallel::try_each(copies, PARALLEL_COPIES, |(source, target)| match staged.get(source.key.as_str()) {
        Some(found) => client.copy(found, &target.key),
        None => Ok(()),
    })
}

pub(in crate::store) fn remove_folder(folder: &Object) -> io::Result<()> {
    let client = folder.client()?;
    let objects = client.list(&folder.prefix(), Depth::Deep)?;
    client.delete(&objects.iter().map(|object| object.key.as_str()).collect::<Vec<_>>())
}
