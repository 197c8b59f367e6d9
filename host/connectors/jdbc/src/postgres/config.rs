//! The properties of PostgreSQL's JDBC driver.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_error::{Result, bail};
use tokio_postgres::config::{LoadBalanceHosts, SslMode, TargetSessionAttrs};

use crate::tls::{Mode, Tls};
use crate::url::{Server, Url};

const DEFAULT_PORT: u16 = 5432;
const NO_VALIDATION: &str = "org.postgresql.ssl.NonValidatingFactory";

/// They tune the JDBC driver, and change no result here.
const WITHOUT_EFFECT: &[&str] = &[
    "assumeMinServerVersion",
    "binaryTransfer",
    "defaultRowFetchSize",
    "loggerLevel",
    "loginTimeout",
    "preferQueryMode",
    "prepareThreshold",
    "preparedStatementCacheQueries",
    "reWriteBatchedInserts",
    "rewriteBatchedStatements",
    "socketTimeout",
    "stringtype",
    "tcpKeepAlive",
];

#[derive(Clone, Serialize, Deserialize)]
pub struct Config {
    pub server: Server,
    pub tls: Tls,
    /// The search path.
    pub schemas: Option<String>,
    application: String,
    /// Settings for the server, such as `-c work_mem=1GB`.
    server_options: Option<String>,
    needs_primary: bool,
    shuffles_hosts: bool,
}

impl Config {
    pub fn take(url: &Url, options: &mut Options) -> Result<Self> {
        let location = match url.location.starts_with("//") {
            true => url.location.to_owned(),
            false => format!("//localhost/{}", url.location.trim_start_matches('/')),
        };
        let skips_validation = match options.text("sslfactory").as_deref() {
            None | Some("org.postgresql.ssl.LibPQFactory" | "org.postgresql.ssl.DefaultJavaSSLFactory") => false,
            Some(NO_VALIDATION) => true,
            Some(other) => bail!(Unsupported: "the sslfactory {other} is not supported; use sslmode and sslrootcert"),
        };
        let mode = match (Mode::take(options)?, options.flag("ssl")?) {
            (Some(mode), _) => mode,
            (None, Some(true)) if skips_validation => Mode::Require,
            (None, Some(true)) => Mode::VerifyFull,
            (None, _) => Mode::Prefer,
        };
        let needs_primary = match options.text("targetServerType").as_deref() {
            None | Some("any") => false,
            Some("primary" | "master") => true,
            Some(other) => {
                bail!(Unsupported: "the targetServerType {other} is not supported; it can be any or primary")
            }
        };
        options.only("gssEncMode", &["disable", "allow", "prefer"])?;
        options.accept(WITHOUT_EFFECT);
        Ok(Self {
            server: Server::take(&location, DEFAULT_PORT, options)?,
            tls: Tls::take(mode, options),
            schemas: options.text("currentSchema"),
            application: options.text("ApplicationName").unwrap_or_else(|| "Stepwell".into()),
            server_options: options.text("options"),
            needs_primary,
            shuffles_hosts: options.flag("loadBalanceHosts")?.unwrap_or(false),
        })
    }

    pub fn for_driver(&self) -> tokio_postgres::Config {
        let mut config = tokio_postgres::Config::new();
        for (host, port) in &self.server.hosts {
            config.host(host).port(*port);
        }
        if let Some(user) = &self.server.user {
            config.user(user);
        }
        if let Some(password) = &self.server.password {
            config.password(password);
        }
        if let Some(database) = &self.server.database {
            config.dbname(database);
        }
        if let Some(options) = &self.server_options {
            config.options(options);
        }
        if self.needs_primary {
            config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        }
        if self.shuffles_hosts {
            config.load_balance_hosts(LoadBalanceHosts::Random);
        }
        config.ssl_mode(match self.tls.mode {
            Mode::Disable => SslMode::Disable,
            Mode::Prefer => SslMode::Prefer,
            Mode::Require | Mode::VerifyCa | Mode::VerifyFull => SslMode::Require,
        });
        config.application_name(&self.application).keepalives_idle(Duration::from_secs(60));
        // A host that is down must leave time for the next.
        if self.server.hosts.len() > 1 {
            config.connect_timeout(Duration::from_secs(10));
        }
        config
    }
}
