//! The properties of MySQL's and MariaDB's JDBC drivers.

use std::time::Duration;

use mysql_async::{ClientIdentity, OptsBuilder, SslOpts};
use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_error::{Result, bail};
use stepwell_spark_core::Zone;

use crate::tls::{Mode, Tls};
use crate::url::{Server, Url};

const DEFAULT_PORT: u16 = 3306;

/// They tune the JDBC drivers, and change no result here. Text always travels as UTF-8.
const WITHOUT_EFFECT: &[&str] = &[
    "allowMultiQueries",
    "allowPublicKeyRetrieval",
    "autoReconnect",
    "cachePrepStmts",
    "characterEncoding",
    "characterSetResults",
    "defaultFetchSize",
    "enabledTLSProtocols",
    "failOverReadOnly",
    "maxReconnects",
    "permitMysqlScheme",
    "prepStmtCacheSize",
    "prepStmtCacheSqlLimit",
    "rewriteBatchedStatements",
    "socketTimeout",
    "tcpKeepAlive",
    "useBulkStmts",
    "useCompression",
    "useCursorFetch",
    "useJDBCCompliantTimezoneShift",
    "useLegacyDatetimeCode",
    "useServerPrepStmts",
    "useUnicode",
];

#[derive(Clone, Serialize, Deserialize)]
pub struct Config {
    pub server: Server,
    pub tls: Tls,
    /// Whether the url said so. Both speak the same protocol.
    pub is_mariadb: bool,
    /// What follows `SET`.
    pub variables: Option<String>,
    pub type_rules: TypeRules,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct TypeRules {
    pub tinyint_1_is_boolean: bool,
    pub year_is_date: bool,
}

impl Config {
    pub fn take(url: &Url, options: &mut Options) -> Result<Self> {
        let server = Server::take(url.location, DEFAULT_PORT, options)?;
        if server.hosts.len() > 1 {
            bail!(Unsupported: "a MySQL url with several hosts is not supported");
        }
        options.only("zeroDateTimeBehavior", &["CONVERT_TO_NULL", "convertToNull"])?;
        options.accept(WITHOUT_EFFECT);
        let mode = take_tls_mode(url.is_mariadb, options)?;
        Ok(Self {
            server,
            tls: Tls::take(mode, options),
            is_mariadb: url.is_mariadb,
            variables: options.text("sessionVariables"),
            type_rules: TypeRules {
                tinyint_1_is_boolean: options.flag("tinyInt1isBit")?.unwrap_or(true),
                year_is_date: options.flag("yearIsDateType")?.unwrap_or(true),
            },
        })
    }

    pub fn for_driver(&self) -> Result<OptsBuilder> {
        let Server { hosts, database, user, password } = self.server.clone();
        let Some((host, port)) = hosts.into_iter().next() else { bail!(Bug: "the url has no host") };
        Ok(OptsBuilder::default()
            .ip_or_hostname(host)
            .tcp_port(port)
            .user(user)
            .pass(password)
            .db_name(database)
            // It would move to a socket file that the server names, which no grant covers.
            .prefer_socket(false)
            // As in JDBC, an update counts the rows that it matches.
            .client_found_rows(true)
            .tcp_keepalive(Some(Duration::from_secs(60)))
            .ssl_opts(self.tls_for_driver()?))
    }

    /// The driver forgives a wrong name only if the error's text has this word, and rustls words it otherwise. But
    /// rustls quotes the name that was expected, and gets to the name only once the issuer has passed.
    pub fn tls_for_any_name(&self) -> Result<Option<SslOpts>> {
        Ok(self.tls_for_driver()?.map(|options| options.with_danger_tls_hostname_override(Some("NotValidForName"))))
    }

    fn tls_for_driver(&self) -> Result<Option<SslOpts>> {
        let mode = self.tls.mode;
        if mode == Mode::Disable {
            return Ok(None);
        }
        let authorities: Vec<_> = self.tls.authorities()?.iter().map(|it| it.to_vec().into()).collect();
        let identity =
            self.tls.identity().map(|(certificate, key)| ClientIdentity::new(certificate.into(), key.into()));
        let options = SslOpts::default()
            .with_disable_built_in_roots(!authorities.is_empty())
            .with_root_certs(authorities)
            .with_client_identity(identity)
            .with_danger_accept_invalid_certs(mode < Mode::VerifyCa)
            .with_danger_skip_domain_validation(mode < Mode::VerifyFull);
        Ok(Some(options))
    }
}

/// `sslMode` wins over the older properties.
fn take_tls_mode(is_mariadb: bool, options: &mut Options) -> Result<Mode> {
    let (uses, requires) = (options.flag("useSSL")?, options.flag("requireSSL")? == Some(true));
    let verifies = options.flag("verifyServerCertificate")? == Some(true);
    let trusts = options.flag("trustServerCertificate")? == Some(true);
    let skips_name = options.flag("disableSslHostnameVerification")? == Some(true);
    Ok(match (Mode::take(options)?, uses) {
        (Some(mode), _) => mode,
        (None, Some(false)) => Mode::Disable,
        (None, Some(true)) if is_mariadb && !trusts && skips_name => Mode::VerifyCa,
        (None, Some(true)) if is_mariadb && !trusts => Mode::VerifyFull,
        (None, _) if verifies => Mode::VerifyCa,
        (None, Some(true)) => Mode::Require,
        (None, None) if requires => Mode::Require,
        (None, None) => Mode::Prefer,
    })
}

/// The zone that the server's clock times are in, if it is not the session's.
pub fn take_zone(options: &mut Options) -> Result<Option<Zone>> {
    let Some(id) = options.either("connectionTimeZone", "serverTimezone") else { return Ok(None) };
    // A `+` that was not escaped in the url has become a space.
    match Zone::find(&id.replace(' ', "+")) {
        Some(zone) => Ok(Some(zone)),
        None if id.eq_ignore_ascii_case("LOCAL") => Ok(None),
        None => bail!("the connectionTimeZone must be LOCAL or a zone such as Europe/Paris, not '{id}'"),
    }
}
