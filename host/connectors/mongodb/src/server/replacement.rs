//! A collection that is made like the target, filled, and then renamed over it.

use bson::{Document, doc};
use stepwell_connector::SaveMode;
use stepwell_error::{Result, bail};
use tokio::sync::OnceCell;

use super::log::all_kept;
use super::{Server, first_batch};
use crate::allows_existing;

const NAMESPACE_NOT_FOUND: i32 = 26;
const NAMESPACE_EXISTS: i32 = 48;

pub struct Replacement {
    target: Server,
    staging: Server,
    mode: SaveMode,
    /// The target's validator, collation, cap and so on.
    options: Document,
    created: OnceCell<()>,
}

impl Replacement {
    /// `None` when the save mode leaves the target alone.
    pub async fn of(target: &Server, staging: &Server, mode: SaveMode) -> Result<Option<Self>> {
        let name = target.namespace();
        let mut options = Document::new();
        if let Some(old) = target.list(doc! { "name": &target.collection }).await?.pop() {
            if !allows_existing(mode, &name)? {
                return Ok(None);
            }
            options = old.get_document("options").cloned().unwrap_or_default();
            let obstacle = match old.get_str("type").unwrap_or("collection") {
                "collection" if options.contains_key("encryptedFields") => Some("encrypted".to_owned()),
                "collection" => is_sharded(target).await?.then(|| "sharded".to_owned()),
                other => Some(format!("a {other}")),
            };
            if let Some(obstacle) = obstacle {
                bail!(Unsupported: "{name} is {obstacle}, and only a plain collection can be overwritten");
            }
        }
        Ok(Some(Self { target: target.clone(), staging: staging.clone(), mode, options, created: OnceCell::new() }))
    }

    /// Left until the job runs, since a Ctrl-C before that leaves nobody to drop it.
    pub async fn create_once(&self) -> Result<()> {
        self.created.get_or_try_init(|| self.create()).await?;
        Ok(())
    }

    async fn create(&self) -> Result<()> {
        let mut create = doc! { "create": &self.staging.collection };
        create.extend(self.options.clone());
        self.staging.write(create, Some(NAMESPACE_EXISTS)).await
    }

    /// Removes what a failed run of the job wrote.
    pub async fn empty(&self) -> Result<()> {
        if !self.created.initialized() {
            return Ok(());
        }
        self.staging.write(doc! { "drop": &self.staging.collection }, Some(NAMESPACE_NOT_FOUND)).await?;
        self.create().await
    }

    /// A change of primary may have rolled documents back.
    pub async fn check_count(&self, inserted: u64) -> Result<()> {
        let drops_documents = self.options.contains_key("capped") || self.options.contains_key("expireAfterSeconds");
        // The first count is quick, but only an estimate.
        if drops_documents || self.staging.count(Document::new()).await? == inserted {
            return Ok(());
        }
        all_kept(inserted, self.staging.count(doc! { "_id": { "$exists": true } }).await?)
    }

    /// After the load, since the server builds an index faster than it maintains one.
    pub async fn copy_indexes(&self) -> Result<()> {
        let list = doc! { "listIndexes": &self.target.collection };
        let outcome = self.target.attempt(&self.target.database, list).await?;
        if outcome.failed_with(NAMESPACE_NOT_FOUND) || self.mode != SaveMode::Overwrite {
            return Ok(());
        }
        let mut indexes = first_batch(outcome.reply.map_err(|error| self.target.failure(&error))?);
        // The collection was made with these.
        indexes
            .retain(|index| index.get_str("name").is_ok_and(|name| name != "_id_") && !index.contains_key("clustered"));
        for index in &mut indexes {
            index.remove("ns");
            // The list leaves out a simple collation, and an index with none would take the collection's.
            if self.options.contains_key("collation") && !index.contains_key("collation") {
                index.insert("collation", doc! { "locale": "simple" });
            }
        }
        if indexes.is_empty() {
            return Ok(());
        }
        self.staging.write(doc! { "createIndexes": &self.staging.collection, "indexes": indexes }, None).await
    }

    /// False if the save mode keeps a target that has appeared meanwhile.
    pub async fn rename(&self) -> Result<bool> {
        let rename = doc! {
            "renameCollection": self.staging.namespace(),
            "to": self.target.namespace(),
            "dropTarget": self.mode == SaveMode::Overwrite,
        };
        let outcome = self.target.attempt("admin", self.target.with_concern(rename).await?).await?;
        if outcome.failed_with(NAMESPACE_EXISTS) {
            return Ok(false);
        }
        self.target.confirm(outcome, Some(NAMESPACE_NOT_FOUND)).map(|()| true)
    }
}

/// A rename would leave one shard with all the documents. A user may be allowed only one of the two ways to ask.
async fn is_sharded(target: &Server) -> Result<bool> {
    let statistics = target.attempt(&target.database, doc! { "collStats": &target.collection }).await?.reply;
    if let Some(is_sharded) = statistics.ok().and_then(|reply| reply.get_bool("sharded").ok()) {
        return Ok(is_sharded);
    }
    let entry = doc! { "_id": target.namespace(), "dropped": { "$ne": true }, "unsplittable": { "$ne": true } };
    let catalog = target.attempt("config", doc! { "find": "collections", "filter": entry }).await?.reply;
    Ok(catalog.is_ok_and(|reply| !first_batch(reply).is_empty()))
}
