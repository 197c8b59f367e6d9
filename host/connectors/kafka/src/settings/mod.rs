//! The `kafka.*` options, which have the names of Kafka's Java client, as settings for librdkafka.
//!
//! Only names that are listed here reach librdkafka. Some of its own settings load libraries, run commands or open
//! files, which would take a plugin round its grants.

mod sasl;
mod tls;
mod tuning;

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use stepwell_connector::{Access, Options, Purpose, Settings};
use stepwell_error::{Result, bail};

use self::sasl::Sasl;
use self::tls::Tls;
use crate::native;

const PREFIX: &str = "kafka.";
const DEFAULT_LOOKUP_TIMEOUT_MS: u64 = 60_000;

/// By librdkafka's names.
pub type NativeSettings = BTreeMap<String, String>;

/// All that a client needs, on any machine. It holds secrets, so it has no `Debug`.
#[derive(Clone, Serialize, Deserialize)]
pub struct Connection {
    pub settings: NativeSettings,
    pub access: Access,
    pub is_producer: bool,
    pub lookup_timeout: Duration,
}

impl Connection {
    pub fn servers(&self) -> &str {
        self.settings.get("bootstrap.servers").map_or("", String::as_str)
    }
}

/// Parts the options of the client from those of the reader or the writer.
pub fn split(given: &[(String, String)], purpose: Purpose) -> Result<(ClientOptions, Options)> {
    let is_for_client = |name: &str| name.get(..PREFIX.len()).is_some_and(|start| start.eq_ignore_ascii_case(PREFIX));
    let (for_client, others): (Vec<_>, Vec<_>) = given.iter().cloned().partition(|(name, _)| is_for_client(name));
    let none = Settings::default();
    Ok((ClientOptions::parse(Options::new(&for_client, &none), purpose)?, Options::new(&others, &none)))
}

/// The options as far as they can be checked when some may be missing, and without opening a file.
pub struct ClientOptions {
    purpose: Purpose,
    servers: Vec<(String, u16)>,
    protocol: String,
    sasl: Sasl,
    tls: Tls,
    tuning: NativeSettings,
    lookup_timeout: Duration,
}

impl ClientOptions {
    fn parse(mut options: Options, purpose: Purpose) -> Result<Self> {
        let servers = options.text("kafka.bootstrap.servers").unwrap_or_default();
        let servers = servers.split(',').map(str::trim).filter(|server| !server.is_empty());
        let protocol = options.text("kafka.security.protocol").unwrap_or_else(|| "PLAINTEXT".into());
        let protocol = protocol.trim().to_ascii_uppercase();
        if !["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"].contains(&protocol.as_str()) {
            bail!(
                "the option kafka.security.protocol must be PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL, \
                 not '{protocol}'"
            );
        }
        let lookup_timeout = options.number("kafka.default.api.timeout.ms")?.unwrap_or(DEFAULT_LOOKUP_TIMEOUT_MS);
        let parsed = Self {
            purpose,
            servers: servers.map(parse_server).collect::<Result<_>>()?,
            protocol,
            sasl: Sasl::take(&mut options)?,
            tls: Tls::take(&mut options)?,
            tuning: tuning::take(&mut options, purpose)?,
            lookup_timeout: Duration::from_millis(lookup_timeout),
        };
        options.refuse_the_rest("Kafka")?;
        native::check_settings(&parsed.tuning)?;
        Ok(parsed)
    }

    /// Checks the grants, and reads the files that the options name.
    pub fn into_connection(self, access: &Access) -> Result<Connection> {
        if self.servers.is_empty() {
            bail!("the option kafka.bootstrap.servers is missing; it lists brokers as HOST:PORT");
        }
        for (host, port) in &self.servers {
            access.check_host(host, *port)?;
        }
        let servers: Vec<_> = self.servers.iter().map(|(host, port)| format!("{host}:{port}")).collect();
        let mut settings = self.tuning;
        settings.insert("bootstrap.servers".into(), servers.join(","));
        if self.protocol.starts_with("SASL") {
            self.sasl.apply(&mut settings)?;
        } else if self.sasl.has_login() {
            tracing::warn!("the Kafka login is not used, since kafka.security.protocol is {}", self.protocol);
        }
        if self.protocol.ends_with("SSL") {
            self.tls.apply(&mut settings, access)?;
        }
        settings.insert("security.protocol".into(), self.protocol);
        let is_producer = self.purpose == Purpose::Write;
        Ok(Connection { settings, access: access.clone(), is_producer, lookup_timeout: self.lookup_timeout })
    }
}

/// `HOST:PORT`, where the Java client passes over a leading `PROTOCOL://`.
fn parse_server(server: &str) -> Result<(String, u16)> {
    let address = server.split_once("://").map_or(server, |(_, address)| address);
    let is_host = |host: &str| match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(inner) => inner.parse::<std::net::Ipv6Addr>().is_ok(),
        None => !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c)),
    };
    match address.rsplit_once(':').map(|(host, port)| (host, port.parse())) {
        Some((host, Ok(port))) if is_host(host) => Ok((host.to_owned(), port)),
        _ if server.contains('@') => bail!("kafka.bootstrap.servers cannot hold a login; use kafka.sasl.jaas.config"),
        _ => bail!("the option kafka.bootstrap.servers lists brokers as HOST:PORT, and '{server}' is not one"),
    }
}
