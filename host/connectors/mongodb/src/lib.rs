//! MongoDB as a format: a [`server`] through the official driver, or `file:DIR`, a [`folder`] of Extended JSON files.
//!
//! Both turn [`values`] to and from Spark's types in the same way. Some of what a collection holds has no place in a
//! schema, so the connector keeps a [`history`] of the application's reads, and a write looks there.

mod connector;
mod folder;
mod history;
mod options;
mod read;
mod receipt;
mod server;
mod stored_ids;
mod values;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use stepwell_connector::SaveMode;
use stepwell_error::{Error, Kind, Result, bail};

pub use connector::MongoConnector;

fn bad_bson(error: bson::error::Error) -> Error {
    Error::of(Kind::BadData, error.to_string())
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Collection {
    Server(server::Server),
    File(PathBuf),
}

impl Collection {
    /// For messages: it holds no password.
    fn name(&self) -> String {
        match self {
            Self::Server(server) => server.namespace(),
            Self::File(path) => path.display().to_string(),
        }
    }
}

/// Whether to go on with a write to a collection that exists.
fn allows_existing(mode: SaveMode, name: &str) -> Result<bool> {
    match mode {
        SaveMode::ErrorIfExists => bail!("the collection {name} already exists; use the save mode overwrite or append"),
        mode => Ok(mode != SaveMode::Ignore),
    }
}
