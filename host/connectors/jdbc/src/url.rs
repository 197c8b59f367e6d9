//! JDBC URLs, taken apart. No message here quotes a URL, since it may hold a password.

use std::fmt;

use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};
use stepwell_connector::{Access, Options};
use stepwell_error::{Result, bail};

use crate::dialect::Dialect;

pub struct Url<'a> {
    pub dialect: Dialect,
    pub is_mariadb: bool,
    /// What stands between the scheme and the properties.
    pub location: &'a str,
    pub properties: Vec<(String, String)>,
}

impl<'a> Url<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        const SUPPORTED: &str = "jdbc:postgresql:, jdbc:mysql:, jdbc:mariadb: or jdbc:sqlite:";
        let mut parts = text.trim().splitn(3, ':');
        let (Some(jdbc), Some(driver), Some(rest)) = (parts.next(), parts.next(), parts.next()) else {
            bail!("the url must begin with {SUPPORTED}");
        };
        if !jdbc.eq_ignore_ascii_case("jdbc") || !driver.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
            bail!("the url must begin with {SUPPORTED}");
        }
        let dialect = match driver.to_ascii_lowercase().as_str() {
            "postgresql" => Dialect::Postgres,
            "mysql" | "mariadb" => Dialect::MySql,
            "sqlite" => Dialect::Sqlite,
            _ => bail!(Unsupported: "jdbc:{driver}: is not supported; the url must begin with {SUPPORTED}"),
        };
        let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
        let pairs = query.split('&').filter(|pair| !pair.is_empty());
        let pairs = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "true")));
        let is_mariadb = driver.eq_ignore_ascii_case("mariadb");
        // The drivers of PostgreSQL and MySQL decode a value as a web form's. The others take it as it is.
        let is_encoded = dialect != Dialect::Sqlite && !is_mariadb;
        let decoded = |value: &str| if is_encoded { decode(&value.replace('+', " ")) } else { value.to_owned() };
        let properties = pairs.map(|(name, value)| (name.to_owned(), decoded(value))).collect();
        Ok(Self { dialect, is_mariadb, location, properties })
    }
}

pub fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// Where a server is, and who logs in.
#[derive(Clone, Serialize, Deserialize)]
pub struct Server {
    /// Tried in turn. An IPv6 address has no brackets here.
    pub hosts: Vec<(String, u16)>,
    pub database: Option<String>,
    pub user: Option<String>,
    pub password: Option<String>,
}

impl Server {
    /// Reads `//[user[:password]@]host[:port][,host[:port]]...[/database]`.
    pub fn take(location: &str, default_port: u16, options: &mut Options) -> Result<Self> {
        let Some(rest) = location.strip_prefix("//") else {
            bail!("the url must name its server, as in jdbc:postgresql://host:5432/database");
        };
        let (login, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (hosts, database) = rest.split_once('/').unwrap_or((rest, ""));
        if database.contains([';', '&']) {
            bail!("the properties of a url follow a `?`, with `&` between them");
        }
        let filled = |text: &str| (!text.is_empty()).then(|| decode(text));
        Ok(Self {
            hosts: hosts.split(',').map(|host| parse_host(host, default_port)).collect::<Result<_>>()?,
            database: filled(database),
            user: options.either("user", "username").or(filled(user)),
            password: options.text("password").or(filled(password)),
        })
    }

    pub fn check_grants(&self, access: &Access) -> Result<()> {
        self.hosts.iter().try_for_each(|(host, port)| access.check_host(host, *port))
    }
}

fn parse_host(text: &str, default_port: u16) -> Result<(String, u16)> {
    let (host, port) = match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, rest)) => (address, rest.strip_prefix(':').unwrap_or(rest)),
        None => text.split_once(':').unwrap_or((text, "")),
    };
    if host.is_empty() || !host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:".contains(c)) {
        bail!("the url has no valid host name");
    }
    match port.parse() {
        Ok(port) => Ok((host.to_owned(), port)),
        Err(_) if port.is_empty() => Ok((host.to_owned(), default_port)),
        Err(_) => bail!("the port in the url must be a number below 65536"),
    }
}

/// Leaves out the login.
impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show = |(host, port): &(String, u16)| match host.contains(':') {
            true => format!("[{host}]:{port}"),
            false => format!("{host}:{port}"),
        };
        let hosts: Vec<_> = self.hosts.iter().map(show).collect();
        write!(f, "{}/{}", hosts.join(","), self.database.as_deref().unwrap_or_default())
    }
}
