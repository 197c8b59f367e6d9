//! Places that hold bytes: the local file system, S3 and SFTP servers. Every call here blocks.
//!
//! A store is a module that implements [`Store`] for its paths, and has a case in [`Location`].
//! Grants, globs, formats and save modes are the same for all stores.

mod commit;
mod ledger;
mod local;
mod object_stores;
mod output;
mod parallel;
mod range_reader;
mod s3;
#[cfg(feature = "sftp")]
mod sftp;
mod streams;

use std::fmt;
use std::io::{self, Read};
use std::path::PathBuf;

pub(crate) use self::output::Output;
use serde::{Deserialize, Serialize};
pub(crate) use stepwell_connector::Address;
use stepwell_connector::journal::Entry;
use stepwell_connector::{Access, Options, Right};

pub(crate) use self::commit::{Commit, NewFile, Outcome, Replace, Staging};
use self::ledger::Ledger;
pub(crate) use self::object_stores::{StoreSettings, object_store};
pub(crate) use self::streams::open_checkpoint;
use stepwell_error::{Context, Result, bail};

/// A file or folder, with all that another process needs to reach it.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Location {
    Local(PathBuf),
    S3(s3::Object),
    #[cfg(feature = "sftp")]
    Sftp(sftp::RemotePath),
}

/// The options of one call that say how to reach the stores.
pub(crate) struct StoreOptions {
    s3: s3::S3Options,
    #[cfg(feature = "sftp")]
    sftp: sftp::SftpOptions,
}

impl StoreOptions {
    pub fn take(options: &mut Options) -> Self {
        Self {
            s3: s3::S3Options::take(options),
            #[cfg(feature = "sftp")]
            sftp: sftp::SftpOptions::take(options),
        }
    }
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

/// What can be done at one path of a store.
trait Store {
    /// The path or the URL, for messages.
    fn text(&self) -> String;

    /// Whether the caller's grants give it the right here. Links have been resolved.
    fn check(&self, right: Right, access: &Access) -> Result<()>;

    /// Logs in, if the store keeps a connection. Any other call does so too.
    fn connect(&self) -> io::Result<()> {
        Ok(())
    }

    fn disconnect(&self) {}

    fn child(&self, relative: &str) -> Location;

    /// `None` when nothing is there.
    fn stat(&self) -> io::Result<Option<Meta>>;

    fn children(&self) -> io::Result<Vec<Child>>;

    /// Every file below this folder by its relative path, if the store can list them without a walk.
    fn files_below(&self) -> io::Result<Option<Vec<(String, Meta)>>> {
        Ok(None)
    }

    /// Reads from `offset` on. `None` if the file is not the one that `listed` describes.
    fn open(&self, offset: u64, listed: &Meta) -> io::Result<Option<Box<dyn Read + Send>>>;

    /// Starts a new file in a staging folder.
    fn create(&self) -> io::Result<Box<dyn Output>>;

    /// Starts a file that takes this path, in one step, when it is closed.
    fn replace_file(&self) -> io::Result<Box<dyn Output>>;

    /// Starts a write of a folder at this path.
    fn stage(&self, replace: Replace) -> io::Result<Box<dyn Staging>>;

    /// Nothing is at `target`. After a failure, `entry` must say what has changed, or be clear.
    fn rename(&self, target: &Location, entry: &Entry) -> io::Result<()>;

    /// Removes a file or a whole folder, and tells whether there was one. `entry` is kept as by `rename`.
    fn delete(&self, entry: &Entry) -> io::Result<bool>;
}

impl Location {
    fn in_store(&self) -> &dyn Store {
        match self {
            Self::Local(path) => path,
            Self::S3(object) => object,
            #[cfg(feature = "sftp")]
            Self::Sftp(path) => path,
        }
    }

    /// Adds how to reach the store. The caller has yet to check the path itself.
    pub fn parse(path: &str, stores: &StoreOptions, access: &Access) -> Result<Self> {
        #[cfg(feature = "sftp")]
        if let Some(url) = sftp::SftpUrl::parse(path)? {
            return sftp::RemotePath::new(url, &stores.sftp, access).map(Self::Sftp);
        }
        Ok(match Address::parse(path)? {
            Address::Local(path) => Self::Local(path),
            Address::S3 { bucket, key } => Self::S3(s3::Object { bucket: stores.s3.bucket(&bucket, access)?, key }),
        })
    }

    /// The checked location of a path that is no glob.
    pub fn admitted(path: &str, right: Right, stores: &StoreOptions, access: &Access) -> Result<Self> {
        Self::parse(path, stores, access)?.admit(right, access)
    }

    /// Follows the links, and gives where they end if the caller has the right there.
    pub fn admit(&self, right: Right, access: &Access) -> Result<Self> {
        let resolved = self.resolved()?;
        resolved.check(right, access)?;
        Ok(resolved)
    }

    /// As `admit`, for removing and renaming, which act on a link and not on its target.
    pub fn admit_for_removal(self, verb: &str, access: &Access) -> Result<Self> {
        let Self::Local(path) = &self else { return self.admit(Right::Write, access) };
        let path = local::resolve_parent(path)?;
        access.check(Right::Write, &Address::Local(path.clone()))?;
        local::check_expendable(&path).cannot(verb, path.display())?;
        Ok(Self::Local(path))
    }

    /// For a location that was admitted from `path`. Two slashes count as one, unless a key really has both.
    pub fn or_verbatim(self, path: &str, right: Right, access: &Access) -> Result<Self> {
        let (Self::S3(object), Some(key)) = (&self, Address::verbatim_key(path)) else { return Ok(self) };
        let verbatim = Self::S3(s3::Object { key, ..object.clone() });
        if verbatim.check(right, access).is_err() {
            return Ok(self);
        }
        let found = match verbatim.in_store().stat() {
            // Some servers refuse such keys, and so hold none.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => None,
            other => other.cannot("read", &verbatim)?,
        };
        let Some(found) = found else { return Ok(self) };
        match self.stat()? {
            None => Ok(verbatim),
            // Others take both keys for one.
            Some(usual) if usual == found && !usual.is_directory && self.has_same_content(&verbatim)? => Ok(self),
            Some(_) => bail!("{path} could mean {verbatim} or {self}, and both exist; rename one of them"),
        }
    }

    fn has_same_content(&self, other: &Self) -> Result<bool> {
        let (Self::S3(object), Self::S3(other)) = (self, other) else { return Ok(false) };
        Ok(object.etag().cannot("read", object)? == other.etag().cannot("read", other)?)
    }

    /// See [`Store::check`].
    pub fn check(&self, right: Right, access: &Access) -> Result<()> {
        self.in_store().check(right, access)
    }

    /// See [`Store::connect`].
    pub fn connect(&self) -> Result<()> {
        self.in_store().connect().cannot("reach", self)
    }

    pub fn disconnect(&self) {
        self.in_store().disconnect();
    }

    pub fn resolved(&self) -> Result<Self> {
        match self {
            Self::Local(path) => stepwell_connector::resolve_links(path).map(Self::Local),
            _ => Ok(self.clone()),
        }
    }

    pub fn join(&self, relative: &str) -> Self {
        self.in_store().child(relative)
    }

    /// The last part of the path.
    pub fn name(&self) -> String {
        self.to_string().rsplit('/').next().unwrap_or_default().to_owned()
    }

    pub fn is_local(&self) -> bool {
        matches!(self, Self::Local(_))
    }

    pub fn stat(&self) -> Result<Option<Meta>> {
        self.in_store().stat().cannot("read", self)
    }

    /// Sorted by name, without the work of unfinished writes.
    pub fn children(&self) -> Result<Vec<Child>> {
        let mut children = self.in_store().children().cannot("list", self)?;
        children.retain(|child| !commit::is_internal(&child.name));
        children.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(children)
    }

    /// See [`Store::files_below`].
    pub fn files_below(&self) -> Result<Option<Vec<(String, Meta)>>> {
        self.in_store().files_below().cannot("list", self)
    }

    /// Reads from `offset` on. Fails if the file is not the one that `listed` describes.
    pub fn open(&self, offset: u64, listed: &Meta) -> Result<Box<dyn Read + Send>> {
        if offset >= listed.size {
            return Ok(Box::new(io::empty()));
        }
        match self.in_store().open(offset, listed) {
            Ok(Some(reader)) => Ok(reader),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error).cannot("read", self),
            _ => bail!("{self} was changed or removed after the frame that reads it was made; read the path again"),
        }
    }

    /// See [`Store::create`].
    pub fn create(&self) -> io::Result<Box<dyn Output>> {
        self.in_store().create()
    }

    /// See [`Store::replace_file`].
    pub fn replace_file(&self) -> Result<Box<dyn Output>> {
        self.in_store().replace_file().cannot("write", self)
    }

    /// See [`Store::stage`].
    pub fn stage(&self, replace: Replace) -> Result<Box<dyn Staging>> {
        self.in_store().stage(replace).cannot(if replace == Replace::All { "overwrite" } else { "write" }, self)
    }

    /// Fails if the target exists.
    pub fn rename(&self, target: &Self) -> Result<()> {
        let subject = format!("{self} to {target}");
        if target.stat()?.is_some() {
            bail!("cannot rename {subject}: the target exists");
        }
        let entry = Entry::default();
        self.in_store().rename(target, &entry).cannot("rename", &subject).map_err(|cause| entry.explain(cause))?;
        entry.record(format!("renamed {subject}"));
        Ok(())
    }

    /// Removes a file or a whole folder, and tells whether there was one.
    pub fn delete(&self) -> Result<bool> {
        let entry = Entry::default();
        let existed = self.in_store().delete(&entry).cannot("delete", self).map_err(|cause| entry.explain(cause))?;
        if existed {
            entry.record(format!("deleted {self}"));
        }
        Ok(existed)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.in_store().text())
    }
}

/// Removes all staging of this process, for an exit that cannot wait for its writes.
pub(crate) fn abandon_writes() {
    local::abandon_writes();
    s3::abandon_writes();
    #[cfg(feature = "sftp")]
    sftp::abandon_writes();
}
