//! What the application has read, which tells a write whether its rows may come from its own target.

use std::collections::{HashMap, HashSet};

use arrow::datatypes::DataType;
use bson::{Bson, Document, doc};
use stepwell_error::Result;

use crate::Collection;
use crate::server::{Server, first_batch};
use crate::values::layout::SpecialsRead;

#[derive(Clone, Default)]
pub struct History {
    pub specials: SpecialsRead,
    reads: Vec<PastRead>,
}

/// It names no host, since one server has many names.
#[derive(Clone, PartialEq)]
pub struct PastRead {
    /// `None` for a file.
    pub database: Option<String>,
    /// The collection, view or file, and those that its pipeline brings in.
    pub sources: Vec<String>,
    pub id_type: Option<DataType>,
    /// The option `outputExtendedJson`.
    pub is_canonical: bool,
    /// The columns in which values other than strings were read as strings.
    pub turned_to_text: Vec<String>,
}

impl History {
    pub fn add(&mut self, read: PastRead, specials: SpecialsRead) {
        self.specials.extend(specials);
        self.reads.retain(|earlier| *earlier != read);
        self.reads.push(read);
    }

    /// The reads that may see the documents of `target`, the latest last.
    pub async fn reads_of(&self, target: &Collection) -> Result<Vec<PastRead>> {
        let mut reads = self.reads.clone();
        let Collection::Server(server) = target else {
            reads.retain(|read| read.database.is_none() && read.sources.contains(&target.name()));
            return Ok(reads);
        };
        // Views and joins stay within a database, but the oplog shows every write.
        let is_oplog = |read: &PastRead| read.database.as_deref() == Some("local");
        reads.retain(|read| read.database.as_ref() == Some(&server.database) || is_oplog(read));
        if reads.iter().all(|read| read.sources.contains(&server.collection)) {
            return Ok(reads);
        }
        // For a user who may not list the views, any name could be one.
        if let Some(views) = sources_of_views(server).await? {
            reads.retain(|read| is_oplog(read) || reaches(&read.sources, &server.collection, &views));
        }
        Ok(reads)
    }
}

async fn sources_of_views(server: &Server) -> Result<Option<HashMap<String, Vec<String>>>> {
    let list = doc! { "listCollections": 1, "filter": { "type": "view" } };
    let Ok(reply) = server.attempt(&server.database, list).await?.reply else { return Ok(None) };
    let mut views = HashMap::new();
    for view in first_batch(reply) {
        let mut sources = Vec::new();
        find_sources(&view, &mut sources);
        views.insert(view.get_str("name").unwrap_or_default().to_owned(), sources);
    }
    Ok(Some(views))
}

fn reaches(sources: &[String], target: &str, views: &HashMap<String, Vec<String>>) -> bool {
    let (mut pending, mut seen) = (sources.iter().collect::<Vec<_>>(), HashSet::new());
    while let Some(name) = pending.pop() {
        // A time series keeps its documents in buckets.
        if name.strip_prefix("system.buckets.").unwrap_or(name) == target {
            return true;
        }
        if seen.insert(name) {
            pending.extend(views.get(name).into_iter().flatten());
        }
    }
    false
}

/// Adds the collections that a view or a stage reads, at any depth. A name too many only stages a write.
pub fn find_sources(document: &Document, sources: &mut Vec<String>) {
    for (key, value) in document {
        match value {
            Bson::String(name) if ["viewOn", "from", "coll", "$unionWith"].contains(&key.as_str()) => {
                sources.push(name.clone());
            }
            Bson::Document(inner) => find_sources(inner, sources),
            Bson::Array(items) => {
                items.iter().filter_map(Bson::as_document).for_each(|inner| find_sources(inner, sources));
            }
            _ => {}
        }
    }
}
