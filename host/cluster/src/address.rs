//! Where a scheduler is, and where a service listens.

use std::fmt;
use std::net::{SocketAddr, TcpListener};

use stepwell_frames::{Error, Result};

const DEFAULT_PORT: u16 = 50050;

/// A scheduler's address.
#[derive(Debug, Clone)]
pub struct Address {
    /// An IPv6 address keeps its brackets.
    pub(crate) host: String,
    pub(crate) port: u16,
}

impl Address {
    /// Reads `df://HOST:PORT`.
    pub fn parse(master: &str) -> Result<Self> {
        let invalid =
            || Error::new(format!("`{master}` is not a scheduler's address, which looks like df://HOST:PORT"));
        let rest = master.strip_prefix("df://").ok_or_else(invalid)?.trim_end_matches('/');
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => (host, port.parse().map_err(|_| invalid())?),
            None => (rest, DEFAULT_PORT),
        };
        if host.is_empty() || !host.chars().all(|c| c.is_ascii_alphanumeric() || "-._:[]".contains(c)) {
            return Err(invalid());
        }
        Ok(Self { host: host.to_owned(), port })
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{self}")
    }

    pub(crate) fn unreachable(&self, cause: impl fmt::Display) -> Error {
        Error::new(format!("cannot reach the scheduler at df://{self}: {cause}; start one with `stepwell scheduler`"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

pub(crate) fn listen(host: &str, port: u16) -> Result<(TcpListener, SocketAddr)> {
    let listener = TcpListener::bind((host.trim_matches(['[', ']']), port));
    let bound = listener.and_then(|listener| listener.local_addr().map(|address| (listener, address)));
    bound.map_err(|error| Error::new(format!("cannot listen on {host}:{port}: {error}")))
}

pub(crate) fn announce(service: &str, address: SocketAddr) {
    if !address.ip().is_loopback() {
        tracing::warn!("anyone who can reach {address} can read and write files as this user: there is no login");
    }
    tracing::info!("{service} listening on {address}");
}
