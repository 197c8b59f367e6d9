//! Places that hold bytes: the local file system and S3. Every call here blocks.

mod bucket;
pub(crate) mod local;
mod registry;
pub(crate) mod s3;

use std::fmt;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub(crate) use self::bucket::S3Options;
pub(crate) use self::registry::object_store;
use crate::error::{Context, Result, fail};
pub(crate) use stepwell_connector::Address;
use stepwell_connector::{Access, Right};

/// A file or folder, with all that another process needs to reach it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Location {
    Local(PathBuf),
    S3(s3::Object),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Meta {
    pub size: u64,
    /// Microseconds since the epoch.
    pub modified: i64,
    pub is_directory: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Child {
    pub name: String,
    pub meta: Meta,
    pub is_link: bool,
}

/// A file being written. It is whole only once `close` has succeeded.
pub(crate) trait Output: Write + Send {
    fn close(self: Box<Self>) -> io::Result<()>;
}

impl Location {
    /// Adds how to reach the store. The caller has yet to check the path itself.
    pub fn of(address: Address, s3: &S3Options, access: &Access) -> Result<Self> {
        Ok(match address {
            Address::Local(path) => Self::Local(path),
            Address::S3 { bucket, key } => Self::S3(s3::Object { bucket: s3.bucket(&bucket, access)?, key }),
        })
    }

    /// The checked location of a path that is no glob.
    pub fn admitted(path: &str, right: Right, s3: &S3Options, access: &Access) -> Result<Self> {
        Self::of(Address::parse(path)?, s3, access)?.admit(right, access)
    }

    /// Follows the links, and gives where they end if the caller has the right there.
    pub fn admit(&self, right: Right, access: &Access) -> Result<Self> {
        let resolved = self.resolved()?;
        access.check(right, &resolved.address())?;
        Ok(resolved)
    }

    pub fn address(&self) -> Address {
        match self {
            Self::Local(path) => Address::Local(path.clone()),
            Self::S3(object) => Address::S3 { bucket: object.bucket.name.clone(), key: object.key.clone() },
        }
    }

    pub fn resolved(&self) -> Result<Self> {
        match self {
            Self::Local(path) => stepwell_connector::resolve_links(path).map(Self::Local),
            Self::S3(_) => Ok(self.clone()),
        }
    }

    pub fn join(&self, relative: &str) -> Self {
        match self {
            Self::Local(path) => Self::Local(path.join(relative)),
            Self::S3(object) => Self::S3(object.join(relative)),
        }
    }

    /// The last part of the path.
    pub fn name(&self) -> String {
        self.to_string().rsplit('/').next().unwrap_or_default().to_owned()
    }

    pub fn is_local(&self) -> bool {
        matches!(self, Self::Local(_))
    }

    pub fn stat(&self) -> Result<Option<Meta>> {
        match self {
            Self::Local(path) => local::stat(path),
            Self::S3(object) => object.stat(),
        }
        .cannot("read", self)
    }

    /// Sorted by name, without the work of unfinished writes.
    pub fn children(&self) -> Result<Vec<Child>> {
        let mut children = match self {
            Self::Local(path) => local::children(path),
            Self::S3(object) => object.children(),
        }
        .cannot("list", self)?;
        children.retain(|child| !crate::write::is_internal(&child.name));
        children.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(children)
    }

    /// Reads from `offset` on. Fails if the file is no longer the one that `listed` describes.
    pub fn open(&self, offset: u64, listed: &Meta) -> Result<Box<dyn Read + Send>> {
        if offset >= listed.size {
            return Ok(Box::new(io::empty()));
        }
        let opened = match self {
            Self::Local(path) => local::open(path, offset),
            Self::S3(object) => object.open(offset),
        };
        // S3 gives times in whole seconds here, and finer ones in a listing.
        let tolerance = if self.is_local() { 0 } else { 1_000_000 };
        match opened {
            Ok((reader, now)) if now.size == listed.size && now.modified.abs_diff(listed.modified) <= tolerance => {
                Ok(reader)
            }
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error).cannot("read", self),
            _ => fail!("{self} was changed or removed after the frame that reads it was made; read the path again"),
        }
    }

    /// Starts a new file in a folder that exists.
    pub fn create(&self) -> io::Result<Box<dyn Output>> {
        match self {
            Self::Local(path) => local::create(path),
            Self::S3(object) => object.create(),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(path) => path.display().fmt(f),
            Self::S3(object) => object.fmt(f),
        }
    }
}
