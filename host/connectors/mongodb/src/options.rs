//! The options of MongoDB's Spark connectors 3.0 and 10, and the collection that they name.

use arrow::datatypes::Schema;
use serde::{Deserialize, Serialize};
use stepwell_connector::{Access, CallContext, Options, Right};
use stepwell_error::{Result, bail};

use crate::Collection;
use crate::server::Server;
use crate::server::uri::Overrides;

const ANY_PREFIX: &str = "spark.mongodb.";
/// The settings that connector 10 takes for reads and writes alike.
const SHARED_SETTINGS: [&str; 4] = ["connection.uri", "database", "collection", "comment"];

fn without_prefix<'a>(name: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = name.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// The options of one call under their short names. The `spark.mongodb.*` settings count too, and `given` options
/// win over them. Settings may hold a password, so only a package with every grant gets them.
pub fn gather(right: Right, context: &CallContext, given: &[(String, String)]) -> Options {
    let [older, newer] = match right {
        Right::Read => ["spark.mongodb.input.", "spark.mongodb.read."],
        Right::Write => ["spark.mongodb.output.", "spark.mongodb.write."],
    };
    let settings = || context.settings.iter().filter(|_| context.access.is_everything());
    let is_shared = |name: &str| name.strip_prefix(ANY_PREFIX).is_some_and(|rest| SHARED_SETTINGS.contains(&rest));
    let shared = settings().filter(|(name, _)| is_shared(name));
    let own = settings().filter(|(name, _)| name.starts_with(older) || name.starts_with(newer));

    let mut options = Vec::new();
    for (name, value) in shared.chain(own).chain(given.iter().map(|(name, value)| (name, value))) {
        let name = [older, newer, ANY_PREFIX].iter().find_map(|prefix| without_prefix(name, prefix)).unwrap_or(name);
        let name = without_prefix(name, "connection.").unwrap_or(name);
        // The partitioner's options only choose how Spark would split the work.
        if without_prefix(name, "partitioner").is_none() {
            options.push((name.to_owned(), value.clone()));
        }
    }
    let mut options = Options::new(&options, &context.settings);
    options.accept(&["samplePoolSize", "batchSize", "keep_alive_ms"]);
    options
}

/// An empty value counts as none.
pub fn filled(options: &mut Options, name: &'static str) -> Option<String> {
    options.text(name).filter(|value| !value.is_empty())
}

/// Takes the options that say where the collection is, and checks the caller's grants.
pub fn collection(options: &mut Options, right: Right, access: &Access) -> Result<Collection> {
    let Some(uri) = filled(options, "uri") else { bail!("MongoDB needs the option `uri`") };
    let (uri, database, collection) = (uri.trim(), filled(options, "database"), filled(options, "collection"));
    let overrides = Overrides::take(options)?;
    let Some(folder) = uri.strip_prefix("file://").or(uri.strip_prefix("file:")) else {
        return Ok(Collection::Server(Server::new(access, uri, database, collection, overrides)?));
    };
    let Some(collection) = collection else { bail!("MongoDB needs the option `collection`") };
    if collection.contains(['/', '\\', '\0']) {
        bail!("`{collection}` cannot name a collection in a folder");
    }
    let path = format!("{}/{collection}.jsonl", if folder.is_empty() { "." } else { folder });
    Ok(Collection::File(match right {
        Right::Read => access.check_local_read(&path)?,
        Right::Write => access.check_local_write(&path)?,
    }))
}

/// What a row does to the stored document that has its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Conflict {
    /// The write fails.
    Fail,
    /// The row is left out.
    Skip,
    Replace,
    /// Fields that the row lacks stay as they are.
    Merge,
}

/// How documents are put into a collection.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WriteRules {
    pub conflict: Conflict,
    /// The places of the columns that find a row's document. Empty when rows are only inserted.
    pub keys: Vec<usize>,
    /// Whether a row whose key finds no document becomes one.
    pub upsert: bool,
    /// Whether the frame has an `_id` column.
    pub has_id: bool,
    pub most_in_batch: u64,
    pub comment: Option<String>,
}

impl WriteRules {
    pub fn take(options: &mut Options, schema: &Schema) -> Result<Self> {
        let mut conflict = Self::take_conflict(options)?;
        let has_id = schema.index_of("_id").is_ok();
        let names = Self::take_key_names(options);
        let mut keys = Vec::new();
        if matches!(conflict, Conflict::Replace | Conflict::Merge) {
            if !has_id && names.iter().any(|name| name == "_id") {
                conflict = Conflict::Fail;
            } else {
                keys = key_columns(&names, schema)?;
            }
        }
        // An overwrite keeps the collection's options and indexes in either mode.
        options.only("truncateMode", &["drop", "truncate"])?;
        Ok(Self {
            conflict,
            keys,
            upsert: options.flag("upsertDocument")?.unwrap_or(true),
            has_id,
            most_in_batch: options.number("maxBatchSize")?.unwrap_or(10_000_u64).clamp(1, 100_000),
            comment: filled(options, "comment"),
        })
    }

    pub fn only_inserts(&self) -> bool {
        self.keys.is_empty()
    }

    fn take_conflict(options: &mut Options) -> Result<Conflict> {
        let by_older_names = match (options.flag("forceInsert")?, options.flag("replaceDocument")?) {
            (Some(true), _) => Conflict::Fail,
            (_, Some(false)) => Conflict::Merge,
            _ => Conflict::Replace,
        };
        let conflict = match filled(options, "operationType").map(|text| text.trim().to_lowercase()).as_deref() {
            None => by_older_names,
            Some("insert") => Conflict::Fail,
            Some("replace") => Conflict::Replace,
            Some("update") => Conflict::Merge,
            Some(other) => bail!("the option operationType must be insert, replace or update, not '{other}'"),
        };
        let is_ordered = options.flag("ordered")?.unwrap_or(true);
        if options.flag("ignoreDuplicatesOnInsert")? != Some(true) {
            return Ok(conflict);
        }
        if conflict == Conflict::Fail && !is_ordered {
            return Ok(Conflict::Skip);
        }
        tracing::warn!("ignoreDuplicatesOnInsert has no effect without operationType=insert and ordered=false");
        Ok(conflict)
    }

    /// `idFieldList` is `a,b`. `shardKey` is `{a: 1, "b": 1}`, and adds to it.
    fn take_key_names(options: &mut Options) -> Vec<String> {
        let listed = filled(options, "idFieldList").unwrap_or_else(|| "_id".to_owned());
        let mut names: Vec<_> = listed.split(',').map(|name| name.trim().to_owned()).collect();
        let shard_key = filled(options, "shardKey").unwrap_or_default();
        for entry in shard_key.split(',') {
            let name = entry.split(':').next().unwrap_or(entry).trim_matches(['{', '}', '"', '\'', ' ']);
            if !name.is_empty() && !names.iter().any(|known| known == name) {
                names.push(name.to_owned());
            }
        }
        names
    }
}

fn key_columns(names: &[String], schema: &Schema) -> Result<Vec<usize>> {
    // With no `_id` ahead of it, the server would take such a column for an operator.
    let operator = schema.fields().iter().map(|field| field.name()).find(|name| name.starts_with('$'));
    if let Some(name) = operator.filter(|_| names != ["_id"]) {
        bail!("the column `{name}` cannot be written with idFieldList or shardKey, since it starts with $");
    }
    let place = |name: &String| match schema.index_of(name) {
        Ok(place) => Ok(place),
        Err(_) => bail!("idFieldList or shardKey names `{name}`, and the frame has no such column"),
    };
    names.iter().map(place).collect()
}
