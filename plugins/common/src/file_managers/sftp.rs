//! `SFTPFileConnector` and its manager. Their fields reach the host as `fs.sftp.*` options.

use stepwell_sdk::context::{Level, log};
use stepwell_sdk::{Result, bail};

use crate::connectors::Login;
use crate::fields::Fields;
use crate::options::Pairs;

/// Fields of the credential or of the connector itself, and their options.
const LOGIN_FIELDS: [(&str, &str); 6] = [
    ("user", "user"),
    ("username", "user"),
    ("password", "password"),
    ("privateKey", "key"),
    ("keyFile", "keyfile"),
    ("passphrase", "passphrase"),
];
const SERVER_FIELDS: [(&str, &str); 4] =
    [("knownHosts", "known.hosts"), ("hostKey", "host.key"), ("bulkRequests", "bulk.requests"), ("timeout", "timeout")];

pub struct Server {
    /// `sftp://HOST:PORT`.
    url: String,
    options: Pairs,
    login: Login,
    /// JSch's settings that mean nothing here.
    ignored_config: Vec<String>,
}

impl Server {
    pub fn new(mut fields: Fields) -> Result<Self> {
        let host = fields.text("hostName")?.ok_or("the `hostName` of the SFTP server has no value")?;
        let host = host.trim();
        let is_ipv6 = host.matches(':').count() > 1;
        // The text is not quoted, since a URL may hold a password.
        if host.is_empty() || host.contains(['/', '@']) || (host.contains(':') && !is_ipv6) {
            bail!("`hostName` must be a host's name or address alone; the `port` and the login are given apart");
        }
        let host = if is_ipv6 { format!("[{}]", host.trim_matches(['[', ']'])) } else { host.into() };
        let url = match fields.text("port")?.map(|port| port.trim().parse::<u16>().map_err(|_| port)) {
            None | Some(Ok(22)) => format!("sftp://{host}"),
            Some(Ok(port)) => format!("sftp://{host}:{port}"),
            Some(Err(port)) => bail!("`port` must be a number from 1 to 65535, not `{port}`"),
        };

        let mut options = take_options(&mut fields, &LOGIN_FIELDS)?;
        options.extend(take_options(&mut fields, &SERVER_FIELDS)?);
        let mut ignored_config = Vec::new();
        for (name, value) in fields.texts("config")? {
            if name.eq_ignore_ascii_case("StrictHostKeyChecking") {
                options.push(("fs.sftp.strict.host.key.checking".into(), value));
            } else {
                ignored_config.push(name);
            }
        }
        Ok(Self { url, options, login: Login::take(&mut fields)?, ignored_config })
    }

    /// A path that does not start with a slash starts in the folder of the login.
    pub fn url(&self, path: &str) -> String {
        match path {
            _ if path.starts_with('/') => format!("{}{path}", self.url),
            _ => format!("{}/~/{path}", self.url),
        }
    }

    pub fn options(&self) -> Result<Pairs> {
        let Some(mut credential) = self.login.credential()? else { return Ok(self.options.clone()) };
        // In Metalus, a credential's name is its user's. Later options win.
        let by_name = take_options(&mut credential, &[("name", "user")])?;
        Ok([by_name, self.options.clone(), take_options(&mut credential, &LOGIN_FIELDS)?].concat())
    }

    pub fn warn_of_ignored_config(&self) {
        for name in &self.ignored_config {
            log(Level::Warn, &format!("the SFTP setting `{name}` in `config` is not supported and has no effect"));
        }
    }
}

fn take_options(fields: &mut Fields, names: &[(&str, &str)]) -> Result<Pairs> {
    let mut options = Pairs::new();
    for (field, option) in names {
        options.extend(fields.text(field)?.map(|value| (format!("fs.sftp.{option}"), value)));
    }
    Ok(options)
}
