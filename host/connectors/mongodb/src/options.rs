//! The options of MongoDB's Spark connector, and the collection that they name.

use std::collections::BTreeMap;
use std::str::FromStr;

use stepwell_connector::{Access, CallContext};

use crate::Collection;
use crate::server::Server;
use stepwell_error::{Error, Result, bail};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Read,
    Write,
}

/// Connector options, and the names that they have in a URI.
const URI_OPTIONS: [(&str, &str); 6] = [
    ("writeconcern.w", "w"),
    ("writeconcern.journal", "journal"),
    ("writeconcern.wtimeoutms", "wTimeoutMS"),
    ("readpreference.name", "readPreference"),
    ("readconcern.level", "readConcernLevel"),
    ("localthreshold", "localThresholdMS"),
];

/// Each option is taken as it is understood, so that what is left can be refused.
pub(crate) struct Options {
    purpose: Purpose,
    /// By lower-case name, with the name as it was given.
    left: BTreeMap<String, (String, String)>,
}

impl Options {
    /// The `spark.mongodb.*` settings count too, and `given` options win over them. Those may hold a password, so
    /// only a package with every grant gets them.
    pub fn new(purpose: Purpose, context: &CallContext, given: &[(String, String)]) -> Self {
        let prefixes = match purpose {
            Purpose::Read => ["spark.mongodb.input.", "spark.mongodb.read."],
            Purpose::Write => ["spark.mongodb.output.", "spark.mongodb.write."],
        };
        let applies = |name: &str| context.access.is_everything() && prefixes.iter().any(|it| name.starts_with(it));
        let settings = context.settings.iter().filter(|(name, _)| applies(name));
        let left = settings.chain(given.iter().map(|(name, value)| (name, value))).map(|(name, value)| {
            let key = name.to_lowercase();
            let key = prefixes.iter().find_map(|prefix| key.strip_prefix(prefix)).unwrap_or(&key);
            (key.strip_prefix("connection.").unwrap_or(key).to_owned(), (name.clone(), value.clone()))
        });
        Self { purpose, left: left.collect() }
    }

    pub(crate) fn take(&mut self, key: &str) -> Option<String> {
        self.left.remove(key).map(|(_, value)| value).filter(|value| !value.is_empty())
    }

    pub(crate) fn parse<T: FromStr>(&mut self, key: &str, kind: &str) -> Result<Option<T>> {
        let parse = |(name, value): (String, String)| {
            let parsed = value.trim().to_lowercase().parse();
            parsed.map_err(|_| Error::new(format!("the MongoDB option {name} must be {kind}, not `{value}`")))
        };
        self.left.remove(key).map(parse).transpose()
    }

    pub(crate) fn flag(&mut self, key: &str, default: bool) -> Result<bool> {
        Ok(self.parse(key, "true or false")?.unwrap_or(default))
    }

    pub fn collection(&mut self, access: &Access) -> Result<Collection> {
        let Some(uri) = self.take("uri") else { bail!("MongoDB needs the option `uri`") };
        let (uri, database, collection) = (uri.trim(), self.take("database"), self.take("collection"));
        let mut extra = Vec::new();
        for (key, name) in URI_OPTIONS {
            extra.extend(self.take(key).map(|value| (name, value)));
        }
        if !uri.starts_with("file:") {
            return Ok(Collection::Server(Server::new(access, uri, database, collection, &extra)?));
        }
        let Some(collection) = collection else { bail!("MongoDB needs the option `collection`") };
        if collection.contains(['/', '\\', '\0']) {
            bail!("`{collection}` cannot name a collection in a folder");
        }
        let folder = uri.strip_prefix("file://").or(uri.strip_prefix("file:")).unwrap_or(uri);
        let path = format!("{}/{collection}.jsonl", if folder.is_empty() { "." } else { folder });
        Ok(Collection::File(match self.purpose {
            Purpose::Read => access.check_local_read(&path)?,
            Purpose::Write => access.check_local_write(&path)?,
        }))
    }

    pub(crate) fn refuse_the_rest(self) -> Result<()> {
        // These only choose how Spark would split the work.
        let is_tuning = |key: &str| key.starts_with("partitioner") || ["samplepoolsize", "batchsize"].contains(&key);
        match self.left.iter().find(|(key, _)| !is_tuning(key)) {
            Some((_, (name, _))) => bail!("the MongoDB option `{name}` is not supported"),
            None => Ok(()),
        }
    }
}
