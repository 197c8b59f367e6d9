//! A database, as the options describe it.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use stepwell_connector::{Access, Options, Right, Settings};
use stepwell_error::{Error, Kind, Result, bail};
use stepwell_spark_core::Zone;

use crate::dialect::Dialect;
use crate::session::Session;
use crate::url::Url;
use crate::{mysql, postgres, sqlite};

const TIME_TO_CONNECT: Duration = Duration::from_secs(60);

#[derive(Clone, Serialize, Deserialize)]
pub struct Database {
    pub driver: Driver,
    /// The zone of timestamps that the database stores without one.
    #[serde(with = "stepwell_connector::wire::zone")]
    pub zone: Zone,
    /// The most seconds that one statement may take.
    pub query_timeout: Option<u32>,
    connect_timeout: Duration,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Driver {
    Postgres(postgres::Config),
    MySql(mysql::Config),
    Sqlite(sqlite::Config),
}

impl Database {
    /// Takes the options that concern connections, and gives back the others. It touches no file and no server.
    pub fn parse(given: &[(String, String)], zone: Zone) -> Result<(Self, Options)> {
        let Some(url) = find_url(given) else { bail!("the format jdbc needs the option url") };
        let url = Url::parse(url)?;
        // Where both have a property, the later one counts. That is as each JDBC driver has it.
        let all = match url.dialect == Dialect::MySql && !url.is_mariadb {
            true => [&url.properties[..], given].concat(),
            false => [given, &url.properties[..]].concat(),
        };
        let mut options = Options::new(&all, &Settings::default());
        options.accept(&["url", "driver", "refreshKrb5Config"]);
        options.only("connectionProvider", &["basic"])?;
        let query_timeout = options.number::<u32>("queryTimeout")?.filter(|seconds| *seconds > 0);
        let connect_timeout = options.number::<u64>("connectTimeout")?.filter(|limit| *limit > 0);

        let (driver, zone, connect_timeout) = match url.dialect {
            Dialect::Postgres => {
                let config = postgres::Config::take(&url, &mut options)?;
                (Driver::Postgres(config), zone, connect_timeout.map(Duration::from_secs))
            }
            Dialect::MySql => {
                let config = mysql::Config::take(&url, &mut options)?;
                let zone = mysql::take_zone(&mut options)?.unwrap_or(zone);
                (Driver::MySql(config), zone, connect_timeout.map(Duration::from_millis))
            }
            Dialect::Sqlite => (Driver::Sqlite(sqlite::Config::take(&url, &mut options)?), zone, None),
        };
        let connect_timeout = connect_timeout.unwrap_or(TIME_TO_CONNECT);
        Ok((Self { driver, zone, query_timeout, connect_timeout }, options))
    }

    /// Checks the caller's grants, and reads the certificates. It comes before [`Self::connect`].
    pub fn authorize(&mut self, access: &Access, right: Right) -> Result<()> {
        let (server, tls) = match &mut self.driver {
            Driver::Postgres(config) => (&config.server, &mut config.tls),
            Driver::MySql(config) => (&config.server, &mut config.tls),
            Driver::Sqlite(config) => return config.authorize(access, right),
        };
        server.check_grants(access)?;
        tls.read_files(access)
    }

    pub fn dialect(&self) -> Dialect {
        match self.driver {
            Driver::Postgres(_) => Dialect::Postgres,
            Driver::MySql(_) => Dialect::MySql,
            Driver::Sqlite(_) => Dialect::Sqlite,
        }
    }

    /// Reads and writes have connections of their own, and each would get a new, empty database.
    pub fn refuse_memory(&self) -> Result<()> {
        match &self.driver {
            Driver::Sqlite(config) if config.path.is_none() => {
                bail!(Unsupported: "a frame cannot use a SQLite database in memory; give the url a file")
            }
            _ => Ok(()),
        }
    }

    pub async fn connect(&self) -> Result<Box<dyn Session>> {
        let session = async {
            match &self.driver {
                Driver::Postgres(config) => postgres::connect(config, self).await,
                Driver::MySql(config) => mysql::connect(config, self).await,
                Driver::Sqlite(config) => sqlite::connect(config, self).await,
            }
        };
        let outcome = tokio::time::timeout(self.connect_timeout, session).await;
        let silence = || Error::of(Kind::Transient, format!("no answer came in {:?}", self.connect_timeout));
        let outcome = outcome.unwrap_or_else(|_| Err(silence()));
        outcome.map_err(|error| error.reworded(|cause| format!("cannot connect to {self}: {cause}")))
    }
}

pub fn find_url(options: &[(String, String)]) -> Option<&str> {
    options.iter().rfind(|(name, _)| name.eq_ignore_ascii_case("url")).map(|(_, url)| url.as_str())
}

/// For messages, plans and reports: it holds no login.
impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.driver {
            Driver::Postgres(config) => write!(f, "postgresql://{}", config.server),
            Driver::MySql(config) if config.is_mariadb => write!(f, "mariadb://{}", config.server),
            Driver::MySql(config) => write!(f, "mysql://{}", config.server),
            Driver::Sqlite(config) => match &config.path {
                Some(path) => path.display().fmt(f),
                None => f.write_str(":memory:"),
            },
        }
    }
}
