//! The file of a SQLite database, who may touch it, and the properties of its JDBC driver.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use stepwell_connector::{Access, Address, Options, Right, resolve_links};
use stepwell_error::{Error, Result, bail};

use super::types::DateRules;
use crate::url::{Url, decode};

/// Properties that are pragmas of the same name.
const PRAGMAS: [&str; 5] = ["cache_size", "foreign_keys", "journal_mode", "synchronous", "temp_store"];
/// `SQLITE_OPEN_READONLY`, as the property `open_mode` gives it.
const OPEN_READ_ONLY: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct Config {
    /// `None` for a database in memory.
    pub path: Option<PathBuf>,
    pub(super) is_writable: bool,
    /// Why it is not writable, if a grant is all that it lacks.
    pub(super) refusal: Option<Error>,
    /// Only then may statements name other files.
    pub(super) has_every_grant: bool,
    pub(super) pragmas: Vec<(String, String)>,
    pub(super) busy_timeout_millis: Option<u32>,
    pub(super) dates: DateRules,
    pub(super) asks_read_only: bool,
}

impl Config {
    pub fn take(url: &Url, options: &mut Options) -> Result<Self> {
        let mode = options.text("mode");
        let path = match url.location.strip_prefix("file:") {
            Some(uri) => decode(uri.strip_prefix("//localhost").or(uri.strip_prefix("//")).unwrap_or(uri)),
            None => url.location.to_owned(),
        };
        if path.starts_with(":resource:") || path.contains("://") {
            bail!(Unsupported: "a SQLite database must be a local file");
        }
        let is_in_memory = path.is_empty() || path == ":memory:" || mode.as_deref() == Some("memory");
        let open_mode = options.number::<u32>("open_mode")?.unwrap_or(0);

        let mut pragmas = Vec::new();
        for name in PRAGMAS {
            match options.text(name) {
                Some(value) if value.is_empty() || !value.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') => {
                    bail!("the option {name} must be a word or a number, not '{value}'")
                }
                value => pragmas.extend(value.map(|value| (name.to_owned(), value))),
            }
        }
        options.accept(&["user", "password", "cache"]);
        Ok(Self {
            path: (!is_in_memory).then(|| path.into()),
            is_writable: false,
            refusal: None,
            has_every_grant: false,
            pragmas,
            busy_timeout_millis: options.number("busy_timeout")?,
            dates: DateRules::take(options)?,
            asks_read_only: mode.as_deref() == Some("ro") || open_mode & OPEN_READ_ONLY != 0,
        })
    }

    pub fn authorize(&mut self, access: &Access, right: Right) -> Result<()> {
        self.path = self.path.as_deref().map(resolve_links).transpose()?;
        self.check_grants(access, right)?;
        if right == Right::Write && self.asks_read_only {
            bail!("the url opens the SQLite database for reading only");
        }
        self.is_writable = right == Right::Write;
        self.has_every_grant = access.is_everything();
        Ok(())
    }

    pub fn check_grants(&self, access: &Access, right: Right) -> Result<()> {
        if self.has_every_grant && !access.is_everything() {
            access.check(right, &Address::Local("/".into()))?;
        }
        self.path.iter().try_for_each(|path| access.check(right, &Address::Local(path.clone())))
    }

    /// For a connection whose statements are not known yet. Tells whether it may write.
    pub fn allow_writes_if_granted(&mut self, access: &Access) -> bool {
        self.refusal = self.check_grants(access, Right::Write).err();
        self.is_writable = self.refusal.is_none() && !self.asks_read_only;
        self.is_writable
    }

    /// A run that changes nothing must not make the file.
    pub fn stand_in_if_missing(&mut self) {
        self.path.take_if(|path| !path.exists());
    }
}
