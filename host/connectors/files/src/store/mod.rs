//! Places that hold bytes: the local file system and S3. Every call here blocks.

mod bucket;
pub(crate) mod local;
mod registry;
pub(crate) mod s3;

use std::fmt;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

pub(crate) use self::bucket::S3Options;
pub use self::registry::object_stores;
use crate::access::{Access, Right};
use crate::error::{Context, Result, fail};

/// A path or URL as the user wrote it, taken apart.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Address {
    Local(PathBuf),
    S3 { bucket: String, key: String },
}

impl Address {
    pub fn parse(text: &str) -> Result<Self> {
        if text.is_empty() {
            fail!("the path is empty");
        }
        let is_scheme = |name: &str| name.len() > 1 && name.chars().all(|c| c.is_ascii_alphanumeric());
        let (scheme, rest) = match text.split_once(':') {
            Some((scheme, rest)) if is_scheme(scheme) => (scheme.to_ascii_lowercase(), rest),
            _ => return Ok(Self::Local(text.into())),
        };
        let parts = rest.strip_prefix("//").map(|rest| rest.split_at(rest.find('/').unwrap_or(rest.len())));
        match (scheme.as_str(), parts) {
            ("file", None) if !rest.is_empty() => Ok(Self::file_url(rest)),
            ("file", Some(("" | "localhost", path))) if !path.is_empty() => Ok(Self::file_url(path)),
            ("file", _) => fail!("{text} is not a local file URL; write file:///absolute/path or a plain path"),
            ("s3" | "s3a" | "s3n", Some((bucket, key))) => Self::s3(bucket, key),
            (_, Some(_)) => fail!("{scheme}:// paths are not supported; use a local path, file:, s3:// or s3a://"),
            ("hdfs" | "dbfs", None) => fail!("{scheme}: paths are not supported; use a local path, s3:// or s3a://"),
            (_, None) => Ok(Self::Local(text.into())),
        }
    }

    /// Hadoop takes the text of a `file:` URL as it is, while other programs escape it. What exists decides.
    fn file_url(path: &str) -> Self {
        let literal = PathBuf::from(path);
        let decoded = PathBuf::from(&*percent_decode_str(path).decode_utf8_lossy());
        Self::Local(if !literal.exists() && decoded.exists() { decoded } else { literal })
    }

    fn s3(bucket: &str, key: &str) -> Result<Self> {
        if bucket.contains('@') {
            fail!("an S3 URL cannot hold credentials; use the options fs.s3a.access.key and fs.s3a.secret.key");
        }
        let is_name = bucket.starts_with(|c: char| c.is_ascii_alphanumeric())
            && bucket.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c));
        if !is_name {
            fail!("'{bucket}' is not the name of an S3 bucket");
        }
        let mut parts = Vec::new();
        for part in key.split('/') {
            match part {
                "" | "." => {}
                ".." => drop(parts.pop()),
                _ => parts.push(part),
            }
        }
        Ok(Self::S3 { bucket: bucket.to_owned(), key: parts.join("/") })
    }

    /// Adds how to reach the store. The caller has yet to check the path itself.
    pub fn locate(self, s3: &S3Options, access: &Access) -> Result<Location> {
        Ok(match self {
            Self::Local(path) => Location::Local(path),
            Self::S3 { bucket, key } => Location::S3(s3::Object { bucket: s3.bucket(&bucket, access)?, key }),
        })
    }
}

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
    /// The checked location of a path that is no glob.
    pub fn admitted(path: &str, right: Right, s3: &S3Options, access: &Access) -> Result<Self> {
        access.admit(right, &Address::parse(path)?.locate(s3, access)?)
    }

    pub fn resolved(&self) -> Result<Self> {
        match self {
            Self::Local(path) => local::resolve(path).map(Self::Local),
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
