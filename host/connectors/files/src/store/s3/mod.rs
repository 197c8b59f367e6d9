//! S3, behind the same blocking calls as local files.
//!
//! ```text
//! Object, staging   folders, renames and commits, made of keys and masks
//! api, multipart    S3's operations
//! client            one request: signing, the region, retries
//! ```

mod api;
mod bucket;
mod client;
mod credentials;
mod ledger;
mod mask;
mod multipart;
mod response;
mod staging;
mod streams;
mod transfer;

use std::fmt;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use stepwell_connector::journal::{self, Entry};
use stepwell_connector::{Access, Right};
use stepwell_error::{Error, Result};

use self::api::{Depth, FOLDER, Found};
pub(crate) use self::bucket::{Bucket, S3Options};
use self::client::Client;
use self::staging::StagingPrefix;
pub(super) use self::staging::abandon_writes;
pub(super) use self::streams::{S3Checkpoint, copy_staged, remove_folder};
use self::transfer::{Download, Upload};
use super::{Address, Child, Location, Meta, Output, Replace, Staging, Store, parallel};

const PARALLEL_COPIES: usize = 16;
/// In microseconds. S3 gives times in whole seconds with an object, and finer ones in a listing.
const TIME_TOLERANCE: u64 = 1_000_000;

/// An object, or a folder: the keys that start with this one and a slash.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Object {
    pub bucket: Arc<Bucket>,
    /// Does not end in a slash.
    pub key: String,
}

impl Object {
    fn address(&self) -> Address {
        Address::S3 { bucket: self.bucket.name.clone(), key: self.key.clone() }
    }

    fn client(&self) -> io::Result<Arc<Client>> {
        Client::of(&self.bucket)
    }

    /// What the keys in this folder start with.
    fn prefix(&self) -> String {
        if self.key.is_empty() { String::new() } else { format!("{}/", self.key) }
    }

    fn join(&self, relative: &str) -> Self {
        Self { bucket: Arc::clone(&self.bucket), key: self.prefix() + relative }
    }

    pub(super) fn etag(&self) -> io::Result<Option<String>> {
        Ok(self.client()?.head(&self.key)?.and_then(|found| found.etag))
    }

    /// One request, where `open` would read ahead. `range` is not empty.
    pub(super) fn read_range(&self, range: Range<u64>) -> io::Result<(Meta, Bytes)> {
        let (found, bytes) = self.client()?.get_range(&self.key, range, None)?;
        Ok((found.meta, bytes))
    }

    /// The object with this key and all below it, with folder markers and the work of unfinished writes.
    fn everything(&self, client: &Client) -> io::Result<Vec<Found>> {
        let mut objects = client.list(&self.prefix(), Depth::Deep)?;
        objects.extend(client.head(&self.key)?);
        Ok(objects)
    }
}

impl Store for Object {
    fn text(&self) -> String {
        self.to_string()
    }

    fn check(&self, right: Right, access: &Access) -> Result<()> {
        access.check(right, &self.address())
    }

    fn child(&self, relative: &str) -> Location {
        Location::S3(self.join(relative))
    }

    fn stat(&self) -> io::Result<Option<Meta>> {
        let client = self.client()?;
        let file = client.head(&self.key)?.map(|found| found.meta);
        // Some tools mark a folder with an empty object of the same name.
        if file.is_some_and(|file| file.size > 0) {
            return Ok(file);
        }
        match mask::has_visible(&client, &self.prefix()) {
            Ok(has_content) if has_content || self.key.is_empty() => Ok(Some(FOLDER)),
            // The right to read one object is enough to read it.
            Err(error) if file.is_none() || error.kind() != io::ErrorKind::PermissionDenied => Err(error),
            _ => Ok(file),
        }
    }

    fn children(&self) -> io::Result<Vec<Child>> {
        let (client, mut children) = (self.client()?, Vec::new());
        // What follows a doubled slash is in this folder too, and keeps the extra slashes in its name.
        let mut slashes = String::new();
        loop {
            let objects = mask::list_visible(&client, &(self.prefix() + &slashes), Depth::Shallow)?;
            for object in &objects {
                let name = object.key.trim_end_matches('/');
                if !name.is_empty() {
                    children.push(Child { name: format!("{slashes}{name}"), meta: object.meta, is_link: false });
                }
            }
            if !objects.iter().any(|object| object.key == "/") {
                return Ok(children);
            }
            slashes.push('/');
        }
    }

    fn files_below(&self) -> io::Result<Option<Vec<(String, Meta)>>> {
        let client = self.client()?;
        let objects = mask::list_visible(&client, &self.prefix(), Depth::Deep)?;
        let files = objects.into_iter().filter(|object| !object.meta.is_directory);
        Ok(Some(files.map(|file| (file.key, file.meta)).collect()))
    }

    fn open(&self, offset: u64, listed: &Meta) -> io::Result<Option<Box<dyn Read + Send>>> {
        let download = Download::start(self.client()?, &self.key, offset)?;
        let now = download.object.meta;
        if now.size != listed.size || now.modified.abs_diff(listed.modified) > TIME_TOLERANCE {
            return Ok(None);
        }
        Ok(Some(Box::new(download)))
    }

    fn create(&self) -> io::Result<Box<dyn Output>> {
        Ok(Box::new(Upload::new(self.client()?, &self.key)))
    }

    fn replace_file(&self) -> io::Result<Box<dyn Output>> {
        self.create()
    }

    fn stage(&self, replace: Replace) -> io::Result<Box<dyn Staging>> {
        if self.key.is_empty() && replace == Replace::All {
            return Err(io::Error::other("it is the whole bucket"));
        }
        Ok(Box::new(StagingPrefix::new(self)?))
    }

    /// Deletes nothing until every copy is there.
    fn rename(&self, target: &Location, entry: &Entry) -> io::Result<()> {
        let target = match target {
            Location::S3(target) if target.bucket == self.bucket => target,
            _ => return Err(io::Error::other("they are in different stores")),
        };
        if target.key.starts_with(&self.prefix()) {
            return Err(io::Error::other("the target is inside the source"));
        }
        let client = self.client()?;
        let objects = self.everything(&client)?;
        if objects.is_empty() {
            return Err(io::Error::other("the source does not exist"));
        }
        let new_key = |object: &Found| match object.key.strip_prefix(&self.prefix()) {
            Some(relative) => target.prefix() + relative,
            None => target.key.clone(),
        };
        let copies: Vec<_> = objects.iter().map(|object| (object, new_key(object))).collect();

        entry.announce(format!("may have copied some or all of {self} to {target}"))?;
        if let Err(error) = copy_all(&client, &copies) {
            if mask::delete_with_masks(&client, copies.iter().map(|(_, key)| key.as_str())).is_ok() {
                entry.clear();
            }
            return Err(error);
        }
        entry.record(format!("copied all of {self} to {target}, and may have deleted some or all of the source"));
        mask::delete_with_masks(&client, objects.iter().map(|object| object.key.as_str()))
    }

    fn delete(&self, entry: &Entry) -> io::Result<bool> {
        let client = self.client()?;
        let objects = self.everything(&client)?;
        if objects.is_empty() {
            return Ok(false);
        }
        entry.announce(format!("may have deleted some or all of {self}"))?;
        mask::delete_with_masks(&client, objects.iter().map(|object| object.key.as_str()))?;
        Ok(true)
    }
}

/// Copies each object to its new key. Masks go first, so that nothing they hide ever shows.
fn copy_all(client: &Client, copies: &[(&Found, String)]) -> io::Result<()> {
    for wants_masks in [true, false] {
        let copies: Vec<_> = copies.iter().filter(|(source, _)| mask::is_mask(&source.key) == wants_masks).collect();
        parallel::try_each(&copies, PARALLEL_COPIES, |(source, target)| {
            if journal::is_stopping() {
                return Err(Error::cancelled().into());
            }
            client.copy(source, target)
        })?;
    }
    Ok(())
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.address(), f)
    }
}
