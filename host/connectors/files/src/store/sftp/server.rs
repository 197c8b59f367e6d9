//! How to reach an SFTP server and log in: the `fs.sftp.*` options.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, fs};

use serde::{Deserialize, Serialize};
use stepwell_connector::{Access, Options};
use stepwell_error::{Context, Result, bail};

use super::host_keys::{HostKeys, Strictness};
use super::url::{DEFAULT_PORT, SftpUrl};

const DEFAULT_TIMEOUT_MILLIS: u64 = 120_000;
const DEFAULT_BULK_REQUESTS: usize = 128;
/// Bounds the memory of one transfer.
const MAX_BULK_REQUESTS: usize = 1024;

/// The options that prove who the user is. They belong together, so they come from one place.
const PROOFS: [&str; 4] = ["password", "key", "keyfile", "passphrase"];
const OTHER_OPTIONS: [&str; 7] =
    ["user", "known.hosts", "host.key", "strict.host.key.checking", "timeout", "bulk.requests", "impl"];

/// A server and a login. It travels to executors inside plans, so it holds the contents of files and not their paths.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Server {
    pub host: String,
    pub port: u16,
    pub user: String,
    pub password: Option<String>,
    pub private_key: Option<String>,
    pub passphrase: Option<String>,
    pub host_keys: HostKeys,
    /// The longest that the server may stay silent.
    pub timeout: Option<Duration>,
    /// How many reads or writes of one file may wait for their answers.
    pub bulk_requests: usize,
}

/// As in a URL.
impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        if host.contains(':') { write!(f, "[{host}]") } else { f.write_str(host) }?;
        if *port == DEFAULT_PORT { Ok(()) } else { write!(f, ":{port}") }
    }
}

/// Keeps the secrets out of plans' descriptions and logs.
impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Server({self})")
    }
}

/// The `fs.sftp.*` options of one call, by the rest of their names.
#[derive(Default)]
pub(crate) struct SftpOptions {
    of_session: BTreeMap<String, String>,
    given: BTreeMap<String, String>,
}

impl SftpOptions {
    pub fn take(options: &mut Options) -> Self {
        let mut taken = Self::default();
        for (name, value, is_given) in options.hadoop("fs.sftp.") {
            let place = if is_given { &mut taken.given } else { &mut taken.of_session };
            place.insert(name, value);
        }
        taken
    }

    /// Checks the caller's grants for the host, and for each file that the options name.
    pub(super) fn server(&self, url: &SftpUrl, access: &Access) -> Result<Arc<Server>> {
        access.check_host(&url.host, url.port)?;
        let chosen = self.chosen(access)?;
        let text = |name: &str| chosen.get(name).filter(|value| !value.is_empty()).map(|value| (*value).to_owned());
        let read = |what: &str, path: &str| fs::read(access.check_local_read(path)?).cannot(what, path);
        let number = |name: &str| {
            let parse = |value: String| value.trim().parse::<u64>().cannot("use", format!("fs.sftp.{name}={value}"));
            text(name).map(parse).transpose()
        };

        let (host, port) = (url.host.clone(), url.port);
        // The names that end in a host are Hadoop's.
        let Some(user) = url.user.clone().or_else(|| text("user")).or_else(|| text(&format!("user.{host}"))) else {
            bail!("there is no user name for the SFTP server {host}; give a `username`, or the option fs.sftp.user");
        };
        let private_key = match (text("key"), text("keyfile")) {
            (Some(_), Some(_)) => bail!("the private key for {host} is given twice: as text, and as a file"),
            (_, Some(path)) => Some(String::from_utf8_lossy(&read("read the key file", &path)?).into_owned()),
            (key, None) => key,
        };

        let strictness = text("strict.host.key.checking").map(|word| Strictness::parse(&word)).transpose()?;
        let mut host_keys = HostKeys::new(strictness.unwrap_or(Strictness::Strict));
        match (text("host.key"), text("known.hosts")) {
            (Some(key), _) => host_keys.pin(&key)?,
            (None, Some(path)) => host_keys.add_file(&read("read the known hosts", &path)?, &host, port),
            (None, None) => host_keys.add_usual_files(&host, port),
        }

        let timeout = number("timeout")?.unwrap_or(DEFAULT_TIMEOUT_MILLIS);
        let bulk_requests = number("bulk.requests")?.and_then(|count| usize::try_from(count).ok());
        Ok(Arc::new(Server {
            password: text(&format!("password.{host}.{user}")).or_else(|| text("password")),
            passphrase: text("passphrase"),
            timeout: (timeout > 0).then(|| Duration::from_millis(timeout)),
            bulk_requests: bulk_requests.unwrap_or(DEFAULT_BULK_REQUESTS).clamp(1, MAX_BULK_REQUESTS),
            host,
            port,
            user,
            private_key,
            host_keys,
        }))
    }

    /// The session's options are the operator's login, so only a package with every grant gets them.
    fn chosen(&self, access: &Access) -> Result<BTreeMap<&str, &str>> {
        let is_proof = |name: &str| PROOFS.contains(&name) || name.starts_with("password.");
        let has_own_proof = self.given.keys().any(|name| is_proof(name));
        let inherited = self.of_session.iter().filter(|_| access.is_everything());
        let inherited = inherited.filter(|(name, _)| !has_own_proof || !is_proof(name));
        let mut chosen = BTreeMap::new();
        for (name, value) in inherited.chain(&self.given) {
            if !is_proof(name) && !OTHER_OPTIONS.contains(&name.as_str()) && !name.starts_with("user.") {
                bail!(Unsupported: "the option fs.sftp.{name} is not supported");
            }
            chosen.insert(name.as_str(), value.as_str());
        }
        Ok(chosen)
    }
}

#[cfg(test)]
mod tests {
    use stepwell_error::Kind;

    use super::*;

    /// Only decides, and connects nowhere.
    fn server(given: &[(&str, &str)], access: &Access) -> Result<Arc<Server>> {
        let settings = [("spark.hadoop.fs.sftp.user", "operator"), ("fs.sftp.password", "the operator's")];
        let settings = Arc::new(settings.map(|(name, value)| (name.to_owned(), value.to_owned())).into());
        let given: Vec<_> =
            given.iter().map(|(name, value)| (format!("fs.sftp.{name}"), (*value).to_owned())).collect();
        let url = SftpUrl::parse("sftp://127.0.0.1:1/in")?.unwrap();
        SftpOptions::take(&mut Options::new(&given, &settings)).server(&url, access)
    }

    #[test]
    fn a_plugin_gets_neither_the_operators_login_nor_the_operators_files() {
        let mut access = Access::nothing("acme");
        assert!(server(&[], &access).unwrap_err().message().ends_with("--grant acme:host=127.0.0.1:1"));
        access.allow_host("127.0.0.1");
        assert!(server(&[], &access).unwrap_err().message().starts_with("there is no user name"));
        assert_eq!(server(&[("user", "operator")], &access).unwrap().password, None);
        for file in ["keyfile", "known.hosts"] {
            assert_eq!(server(&[("user", "acme"), (file, "Cargo.toml")], &access).unwrap_err().kind(), Kind::Denied);
        }
    }

    #[test]
    fn a_login_comes_from_one_place() {
        let everything = Access::everything();
        assert_eq!(server(&[], &everything).unwrap().password.as_deref(), Some("the operator's"));
        assert_eq!(server(&[("key", "another")], &everything).unwrap().password, None);
    }
}
