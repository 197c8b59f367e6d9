//! MongoDB as a format: a server through the official driver, or `file:DIR`, a folder of Extended JSON files.

mod connector;
mod decode;
mod encode;
mod extended;
mod folder;
mod infer;
mod insert;
mod options;
mod read;
mod server;
mod stage;

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use arrow::array::{AsArray, Int64Array, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, SchemaRef};
use serde::{Deserialize, Serialize};
use stepwell_connector::SaveMode;

pub use connector::MongoConnector;
use stepwell_connector::rows::batch_of;
use stepwell_error::{Error, Kind, Result, bail};

const MICROS_A_DAY: i64 = 86_400_000_000;

fn bad_bson(error: bson::error::Error) -> Error {
    Error::of(Kind::BadData, error.to_string())
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Collection {
    Server(server::Server),
    File(PathBuf),
}

impl Collection {
    /// For messages: it holds no password.
    pub fn name(&self) -> String {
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

/// What one attempt at one partition wrote. Only the attempts whose receipts reach the driver count.
struct Receipt {
    /// A part file's name, or the first `_id` of a run.
    token: String,
    rows: u64,
}

static RECEIPTS: LazyLock<SchemaRef> = LazyLock::new(|| {
    let fields = vec![Field::new("token", DataType::Utf8View, false), Field::new("rows", DataType::Int64, false)];
    Arc::new(Schema::new(fields))
});

impl Receipt {
    fn into_batch(self) -> Result<RecordBatch> {
        let token = Arc::new(StringViewArray::from_iter_values([self.token]));
        batch_of(&RECEIPTS, vec![token, Arc::new(Int64Array::from(vec![self.rows as i64]))], 1)
    }

    fn all(batches: &[RecordBatch]) -> Vec<Self> {
        let receipts = batches.iter().flat_map(|batch| {
            let (tokens, rows) = (batch.column(0).as_string_view(), batch.column(1).as_primitive::<Int64Type>());
            (0..batch.num_rows()).map(|at| Self { token: tokens.value(at).to_owned(), rows: rows.value(at) as u64 })
        });
        receipts.collect()
    }
}
