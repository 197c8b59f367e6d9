//! What one caller may touch. Checks are made on resolved locations, and the work is then done on those.

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stepwell_error::{Result, bail};

use crate::{Address, resolve_links};

/// The grants of each package on whose behalf work is done, all of which must allow it. None means everything.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Access(Vec<Arc<Grants>>);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Grants {
    package: String,
    read: Vec<Scope>,
    write: Vec<Scope>,
    hosts: Vec<String>,
    http_hosts: Vec<String>,
    credentials: Vec<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Scope {
    Anywhere,
    Under(Address),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Right {
    Read,
    Write,
}

impl Scope {
    fn parse(path: &str) -> Result<Self> {
        Ok(match path {
            "*" => Self::Anywhere,
            _ => Self::Under(match Address::parse(path)? {
                Address::Local(path) => Address::Local(resolve_links(&path)?),
                remote => remote,
            }),
        })
    }

    fn covers(&self, address: &Address) -> bool {
        match self {
            Self::Anywhere => true,
            Self::Under(folder) => address.is_within(folder),
        }
    }
}

impl Access {
    pub fn everything() -> Self {
        Self(Vec::new())
    }

    pub fn nothing(package: &str) -> Self {
        Self(vec![Arc::new(Grants { package: package.to_owned(), ..Grants::default() })])
    }

    /// What both allow, for work that one package does for another.
    pub fn and(&self, other: &Self) -> Self {
        Self(self.0.iter().chain(&other.0).cloned().collect())
    }

    fn grants_mut(&mut self) -> impl Iterator<Item = &mut Grants> {
        self.0.iter_mut().map(Arc::make_mut)
    }

    /// A file or folder, local or `s3://bucket/prefix`, or `*`.
    pub fn allow_read(&mut self, path: &str) -> Result<()> {
        self.grants_mut().try_for_each(|grants| Scope::parse(path).map(|scope| grants.read.push(scope)))
    }

    /// Does not imply reading.
    pub fn allow_write(&mut self, path: &str) -> Result<()> {
        self.grants_mut().try_for_each(|grants| Scope::parse(path).map(|scope| grants.write.push(scope)))
    }

    /// `HOST`, `HOST:PORT` or `*`, for a connector to reach. It allows the package no request of its own.
    pub fn allow_host(&mut self, host: &str) {
        self.grants_mut().for_each(|grants| grants.hosts.push(host.to_ascii_lowercase()));
    }

    /// `HOST`, `HOST:PORT` or `*`, for the package's own requests.
    pub fn allow_http(&mut self, host: &str) {
        self.grants_mut().for_each(|grants| grants.http_hosts.push(host.to_ascii_lowercase()));
    }

    /// A name, in which case matters, or `*`.
    pub fn allow_credential(&mut self, name: &str) {
        self.grants_mut().for_each(|grants| grants.credentials.push(name.to_owned()));
    }

    pub fn is_everything(&self) -> bool {
        self.0.is_empty()
    }

    pub fn allows_some_http(&self) -> bool {
        self.0.iter().all(|grants| !grants.http_hosts.is_empty())
    }

    /// The names that pass [`Self::check_credential`], or `None` if any does.
    pub fn credential_names(&self) -> Option<Vec<String>> {
        let limited = self.0.iter().find(|grants| !grants.credentials.iter().any(|name| name == "*"))?;
        Some(limited.credentials.iter().filter(|name| self.check_credential(name).is_ok()).cloned().collect())
    }

    pub fn check_credential(&self, name: &str) -> Result<()> {
        let allows = |grants: &Grants| grants.credentials.iter().any(|granted| granted == "*" || granted == name);
        self.require(allows, "read the credential", "credentials", &name)
    }

    pub fn check_host(&self, host: &str, port: u16) -> Result<()> {
        let server = Server::new(host, port);
        self.require(|grants| server.is_among(&grants.hosts), "connect to", "host", &server.address)
    }

    pub fn check_http(&self, host: &str, port: u16) -> Result<()> {
        let server = Server::new(host, port);
        self.require(|grants| server.is_among(&grants.http_hosts), "send HTTP requests to", "http", &server.address)
    }

    /// Checks a local path (or `file:` URL) and gives it with its links resolved.
    pub fn check_local_read(&self, path: &str) -> Result<PathBuf> {
        self.check_local(Right::Read, path)
    }

    pub fn check_local_write(&self, path: &str) -> Result<PathBuf> {
        self.check_local(Right::Write, path)
    }

    fn check_local(&self, right: Right, path: &str) -> Result<PathBuf> {
        let Address::Local(written) = Address::parse(path)? else { bail!("{path} is not a local path") };
        let resolved = resolve_links(&written)?;
        self.check(right, &Address::Local(resolved.clone()))?;
        Ok(resolved)
    }

    /// `address` must have its links resolved.
    pub fn check(&self, right: Right, address: &Address) -> Result<()> {
        let covers = |scopes: &[Scope]| scopes.iter().any(|scope| scope.covers(address));
        match right {
            Right::Read => self.require(|grants| covers(&grants.read), "read", "read", address),
            Right::Write => self.require(|grants| covers(&grants.write), "write", "write", address),
        }
    }

    fn require(&self, allows: impl Fn(&Grants) -> bool, verb: &str, kind: &str, subject: &dyn Display) -> Result<()> {
        let Some(lacking) = self.0.iter().find(|grants| !allows(grants)) else { return Ok(()) };
        let grant = shell_word(&format!("{}:{kind}={subject}", lacking.package));
        bail!(Denied: "package {} may not {verb} {subject}. To allow it, add: --grant {grant}", lacking.package)
    }
}

/// A host and a port, as grants spell them.
struct Server {
    host: String,
    address: String,
}

impl Server {
    fn new(host: &str, port: u16) -> Self {
        let host = host.to_ascii_lowercase();
        let host = if host.contains(':') && !host.starts_with('[') { format!("[{host}]") } else { host };
        Self { address: format!("{host}:{port}"), host }
    }

    fn is_among(&self, granted: &[String]) -> bool {
        granted.iter().any(|granted| granted == "*" || *granted == self.host || *granted == self.address)
    }
}

/// The line is there to be pasted into a shell, and the package chose its path.
fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "/:=._-+@%,".contains(c)) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
