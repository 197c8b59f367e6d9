//! What the catalog asks about a table's folder.

use serde::Deserialize;
use serde_json::{Value, json};
use stepwell_connector::{Access, Command, Options, Right, blocking};
use stepwell_error::{Context, Result, bail};

use crate::Files;
use crate::input::{Listing, has_wildcards};
use crate::store::{Location, StoreOptions};
use crate::write::partition_folder;

#[derive(Deserialize)]
struct Arguments {
    path: String,
    /// The table's, which may hold the keys to its store.
    #[serde(default)]
    options: Vec<(String, String)>,
    /// Names and values.
    #[serde(default)]
    partition: Vec<(String, Option<String>)>,
}

impl Files {
    pub(crate) async fn command(&self, access: &Access, command: Command) -> Result<Value> {
        let Command { name, arguments, is_rehearsal, .. } = command;
        let Arguments { path, options, partition } = serde_json::from_value(arguments).cannot("run", &name)?;
        let mut options = Options::new(&options, &self.settings);
        let (stores, access) = (StoreOptions::take(&mut options), access.clone());
        blocking(move || match name.as_str() {
            "is-vacant" => Ok(json!(!has_wildcards(&path) && is_vacant(&path, &stores, &access)?)),
            // Null if there is no data file to tell.
            "partition-columns" => {
                let files = Listing::new(&mut options)?.list(&[path], &stores, &access)?;
                Ok(json!(files.first().map(|file| Vec::from_iter(file.partition.iter().map(|(name, _)| name)))))
            }
            "partition-folder" => Ok(json!(format!("{}/{}", path.trim_end_matches('/'), partition_folder(&partition)))),
            "delete" => {
                let folder = Location::parse(&path, &stores, &access)?.admit_for_removal("delete", &access)?;
                Ok(json!(!is_rehearsal && folder.delete()?))
            }
            _ => bail!(Unsupported: "files have no command `{name}`"),
        })
        .await
    }
}

/// Either right will do, since a write would reveal as much.
fn is_vacant(path: &str, stores: &StoreOptions, access: &Access) -> Result<bool> {
    let folder = Location::admitted(path, Right::Read, stores, access);
    let folder = folder.or_else(|_| Location::admitted(path, Right::Write, stores, access))?;
    match folder.stat()? {
        Some(meta) => Ok(meta.is_directory && folder.children()?.is_empty()),
        None => Ok(true),
    }
}
