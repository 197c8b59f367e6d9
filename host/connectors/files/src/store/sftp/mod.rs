//! SFTP servers, behind the same blocking calls as local files.
//!
//! ```text
//! RemotePath, staging, transfer   files and folders, whole or not at all
//! connection                      one for each login: requests, answers and timeouts
//! login, host_keys                the handshake
//! url, server                     what the path and the options say
//! ```
//!
//! A server resolves its own links, so a grant is for its host, and the login decides what can be reached there.

mod connection;
mod host_keys;
mod login;
mod server;
mod staging;
mod transfer;
mod url;

use std::fmt;
use std::io::{self, ErrorKind, Read};
use std::sync::Arc;

use russh_sftp::protocol::FileAttributes;
use serde::{Deserialize, Serialize};
use stepwell_connector::journal::Entry;
use stepwell_connector::{Access, Right};
use stepwell_error::Result;

use self::connection::{Connection, is_unanswered};
use self::server::Server;
pub(super) use self::server::SftpOptions;
pub(super) use self::staging::abandon_writes;
use self::staging::{StagingFolder, start_replacing};
use self::transfer::{Download, Upload};
pub(super) use self::url::SftpUrl;
use super::{Child, Location, Meta, Output, Replace, Staging, Store};

/// How a URL's path starts when it is relative to the folder of the login.
const HOME: &str = "/~";

/// A file or a folder on a server.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct RemotePath {
    server: Arc<Server>,
    /// As in [`SftpUrl`].
    path: String,
}

impl RemotePath {
    pub(super) fn new(url: SftpUrl, options: &SftpOptions, access: &Access) -> Result<Self> {
        Ok(Self { server: options.server(&url, access)?, path: url.path })
    }

    /// The server's root, and the way from there.
    pub(super) fn split_at_root(&self) -> (Location, String) {
        (Location::Sftp(self.at(String::new())), self.path.trim_start_matches('/').to_owned())
    }

    fn connection(&self) -> io::Result<Arc<Connection>> {
        Connection::to(&self.server)
    }

    /// The path as requests spell it.
    fn on_server(&self) -> String {
        match self.path.strip_prefix(HOME) {
            Some("") => ".".to_owned(),
            Some(below) if below.starts_with('/') => format!(".{below}"),
            _ if self.path.is_empty() => "/".to_owned(),
            _ => self.path.clone(),
        }
    }

    fn at(&self, path: String) -> Self {
        Self { server: Arc::clone(&self.server), path }
    }

    fn join(&self, relative: &str) -> Self {
        self.at(self.path.clone() + &url::tidy(relative))
    }

    fn is_top(&self) -> bool {
        self.path.is_empty() || self.path == HOME
    }

    /// The root and the login's folder are their own parents.
    fn parent(&self) -> Self {
        match self.path.rsplit_once('/') {
            Some((parent, _)) if !self.is_top() => self.at(parent.to_owned()),
            _ => self.clone(),
        }
    }

    /// Asks for attributes. Most work starts so, and this is where a connection that was idle turns out to be gone.
    fn look_up(&self, follows_links: bool) -> io::Result<Option<FileAttributes>> {
        let ask = || {
            let (open, path) = (self.connection()?, self.on_server());
            if follows_links { open.wait(open.sftp.stat(path)) } else { open.wait(open.sftp.lstat(path)) }
        };
        let answer = match ask() {
            Err(error) if error.kind() == ErrorKind::ConnectionAborted => ask(),
            other => other,
        };
        match answer {
            Ok(found) => Ok(Some(found.attrs)),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Those of a link, and not of its target.
    fn own_attributes(&self) -> io::Result<Option<FileAttributes>> {
        self.look_up(false)
    }

    fn real_path(&self) -> io::Result<Self> {
        let open = self.connection()?;
        let names = open.wait(open.sftp.realpath(self.on_server()))?.files;
        let name = names.first().ok_or_else(|| io::Error::other("the server does not say where it is"))?;
        Ok(self.at(url::tidy(&name.filename)))
    }

    /// Where a write goes: through a link, as on a local disk.
    fn followed(&self) -> io::Result<Self> {
        let is_link = self.own_attributes()?.is_some_and(|own| own.file_type().is_symlink());
        if is_link { self.real_path() } else { Ok(self.clone()) }
    }

    /// An unset variable in a path easily makes it the top of the account.
    fn check_expendable(&self) -> io::Result<()> {
        if self.stat()?.is_some_and(|meta| meta.is_directory) {
            let (home, folder) = (self.at(HOME.to_owned()).real_path()?.path, self.real_path()?.path);
            if format!("{home}/").starts_with(&format!("{folder}/")) {
                return Err(io::Error::other("it is or holds the folder that the login starts in"));
            }
        }
        Ok(())
    }

    fn make_folders(&self) -> io::Result<()> {
        if self.is_top() {
            return Ok(());
        }
        match self.stat() {
            Ok(Some(meta)) if meta.is_directory => return Ok(()),
            Ok(Some(_)) => return Err(io::Error::other(format!("{self} is a file, not a folder"))),
            // A drop box may take files without showing itself.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => return Ok(()),
            Err(error) => return Err(error),
            Ok(None) => self.parent().make_folders()?,
        }
        let open = self.connection()?;
        match open.wait(open.sftp.mkdir(self.on_server(), FileAttributes::empty())) {
            // Another write may have made it meanwhile.
            Err(error) if self.stat()?.is_none() => {
                Err(io::Error::new(error.kind(), format!("cannot make the folder {self}: {error}")))
            }
            _ => Ok(()),
        }
    }

    /// Nothing is at `target`.
    fn move_to(&self, target: &Self) -> io::Result<()> {
        let open = self.connection()?;
        open.wait(open.sftp.rename(self.on_server(), target.on_server())).map(drop)
    }

    /// Removes a file, a link or a whole folder, if there is one.
    fn remove_all(&self) -> io::Result<()> {
        let Some(own) = self.own_attributes()? else { return Ok(()) };
        let open = self.connection()?;
        if !own.file_type().is_dir() {
            return open.wait(open.sftp.remove(self.on_server())).map(drop);
        }
        self.children()?.iter().try_for_each(|child| self.join(&child.name).remove_all())?;
        open.wait(open.sftp.rmdir(self.on_server())).map(drop)
    }
}

fn describe(attributes: &FileAttributes) -> Meta {
    let is_directory = attributes.file_type().is_dir();
    Meta {
        size: if is_directory { 0 } else { attributes.len() },
        modified: i64::from(attributes.mtime.unwrap_or(0)) * 1_000_000,
        is_directory,
    }
}

fn read_folder(open: &Connection, handle: &str) -> io::Result<Vec<Child>> {
    let mut children = Vec::new();
    loop {
        let files = match open.wait(open.sftp.readdir(handle)) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(children),
            other => other?.files,
        };
        for file in files.into_iter().filter(|file| !matches!(file.filename.as_str(), "" | "." | "..")) {
            // Applications make local paths of these names.
            if file.filename.contains('/') {
                return Err(io::Error::other(format!("the server lists the name {}, with a slash", file.filename)));
            }
            // A link is looked up by itself, and so must be a file of which the listing says too little.
            let is_vague = file.attrs.size.is_none() || file.attrs.permissions.is_none();
            let is_link = is_vague || file.attrs.file_type().is_symlink();
            children.push(Child { meta: describe(&file.attrs), name: file.filename, is_link });
        }
    }
}

impl Store for RemotePath {
    fn text(&self) -> String {
        self.to_string()
    }

    fn check(&self, _: Right, access: &Access) -> Result<()> {
        access.check_host(&self.server.host, self.server.port)
    }

    fn connect(&self) -> io::Result<()> {
        self.connection().map(drop)
    }

    fn disconnect(&self) {
        Connection::close(&self.server);
    }

    fn child(&self, relative: &str) -> Location {
        Location::Sftp(self.join(relative))
    }

    fn stat(&self) -> io::Result<Option<Meta>> {
        match self.look_up(true)? {
            // It would pass for an empty file.
            Some(found) if found.size.is_none() && !found.file_type().is_dir() => {
                Err(io::Error::other("the server does not tell its size"))
            }
            found => Ok(found.as_ref().map(describe)),
        }
    }

    fn children(&self) -> io::Result<Vec<Child>> {
        let open = self.connection()?;
        let handle = open.wait(open.sftp.opendir(self.on_server()))?.handle;
        let children = read_folder(&open, &handle);
        open.release(handle);
        children
    }

    fn open(&self, offset: u64, listed: &Meta) -> io::Result<Option<Box<dyn Read + Send>>> {
        if self.stat()? != Some(*listed) {
            return Ok(None);
        }
        Ok(Some(Box::new(Download::start(self, offset, listed)?)))
    }

    fn create(&self) -> io::Result<Box<dyn Output>> {
        Ok(Box::new(Upload::start(self, None)?))
    }

    fn replace_file(&self) -> io::Result<Box<dyn Output>> {
        start_replacing(self)
    }

    fn stage(&self, replace: Replace) -> io::Result<Box<dyn Staging>> {
        if replace == Replace::All {
            self.check_expendable()?;
        }
        Ok(Box::new(StagingFolder::new(self)?))
    }

    fn rename(&self, target: &Location, entry: &Entry) -> io::Result<()> {
        let target = match target {
            Location::Sftp(target) if target.server == self.server => target,
            _ => return Err(io::Error::other("they are in different stores")),
        };
        if self.own_attributes()?.is_none() {
            return Err(io::Error::other("the source does not exist"));
        }
        target.parent().make_folders()?;
        entry.announce(format!("may have renamed {self} to {target}"))?;
        self.move_to(target).inspect_err(|error| {
            if !is_unanswered(error) {
                entry.clear();
            }
        })
    }

    fn delete(&self, entry: &Entry) -> io::Result<bool> {
        let Some(own) = self.own_attributes()? else { return Ok(false) };
        let is_folder = own.file_type().is_dir();
        if is_folder {
            self.check_expendable()?;
        }
        entry.announce(format!("may have deleted some or all of {self}"))?;
        self.remove_all().map(|()| true).inspect_err(|error| {
            if !is_folder && !is_unanswered(error) {
                entry.clear();
            }
        })
    }
}

impl fmt::Display for RemotePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sftp://{}{}", self.server, self.path)
    }
}
