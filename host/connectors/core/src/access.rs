//! What one caller may touch. Checks are made on resolved locations, and the work is then done on those.

use std::path::PathBuf;
use std::sync::Arc;

use stepwell_error::{Result, bail};

use crate::{Address, resolve_links};

/// Everything, or the paths and hosts that were granted to one package.
#[derive(Debug, Clone)]
pub struct Access(Option<Arc<Grants>>);

#[derive(Debug, Clone, Default)]
struct Grants {
    package: String,
    read: Vec<Scope>,
    write: Vec<Scope>,
    hosts: Vec<String>,
}

#[derive(Debug, Clone)]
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
        Self(None)
    }

    pub fn nothing(package: &str) -> Self {
        Self(Some(Arc::new(Grants { package: package.to_owned(), ..Grants::default() })))
    }

    /// A file or folder, local or `s3://bucket/prefix`, or `*`.
    pub fn allow_read(&mut self, path: &str) -> Result<()> {
        if let Some(grants) = &mut self.0 {
            Arc::make_mut(grants).read.push(Scope::parse(path)?);
        }
        Ok(())
    }

    /// Does not imply reading.
    pub fn allow_write(&mut self, path: &str) -> Result<()> {
        if let Some(grants) = &mut self.0 {
            Arc::make_mut(grants).write.push(Scope::parse(path)?);
        }
        Ok(())
    }

    /// `HOST`, `HOST:PORT` or `*`.
    pub fn allow_host(&mut self, host: &str) {
        if let Some(grants) = &mut self.0 {
            Arc::make_mut(grants).hosts.push(host.to_ascii_lowercase());
        }
    }

    pub fn is_everything(&self) -> bool {
        self.0.is_none()
    }

    pub fn check_host(&self, host: &str, port: u16) -> Result<()> {
        let Some(grants) = &self.0 else { return Ok(()) };
        let host = host.to_ascii_lowercase();
        let host = if host.contains(':') && !host.starts_with('[') { format!("[{host}]") } else { host };
        let address = format!("{host}:{port}");
        if grants.hosts.iter().any(|granted| granted == "*" || *granted == host || *granted == address) {
            return Ok(());
        }
        grants.refuse("connect to", "host", &address)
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
        let Some(grants) = &self.0 else { return Ok(()) };
        let (scopes, name) = match right {
            Right::Read => (&grants.read, "read"),
            Right::Write => (&grants.write, "write"),
        };
        if scopes.iter().any(|scope| scope.covers(address)) {
            return Ok(());
        }
        grants.refuse(name, name, &address.to_string())
    }
}

impl Grants {
    fn refuse(&self, verb: &str, kind: &str, subject: &str) -> Result<()> {
        let grant = shell_word(&format!("{}:{kind}={subject}", self.package));
        bail!(Denied: "package {} may not {verb} {subject}. To allow it, add: --grant {grant}", self.package)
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
