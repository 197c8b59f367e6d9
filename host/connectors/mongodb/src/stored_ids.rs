//! Gives a row that was read from the target the very `_id` of its document, so that it replaces that document.
//!
//! A column has one type, and a collection's ids need not. An ObjectId among strings is read as a string, and
//! `{a: 1, b: null}` is written as `{a: 1}`. Before a job writes to a collection that it has read, each stored id
//! makes that trip once, and those that come back changed are noted.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use bson::{Bson, Document, RawDocumentBuf, doc};
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};
use stepwell_error::{Context, Error, Kind, Result, bail};
use stepwell_spark_core::Zone;

use crate::read::Scan;
use crate::values::encode::Encoder;
use crate::values::raw;
use crate::values::special::Special;
use crate::{Collection, bad_bson};

/// The notes are held in memory, and travel with the plan.
const MOST_BYTES: usize = 32 << 20;
const ADVICE: &str = "read it with outputExtendedJson=true and a schema whose `_id` is a string, and write it with \
    convertJson=objectOrArrayOnly";

/// From the element `_id` that a row gives to the one that is stored, both in hex.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StoredIds(Arc<HashMap<String, String>>);

/// One stored `_id`, and what it is after a read and a write.
struct Trip {
    id: Bson,
    stored: Vec<u8>,
    written: Vec<u8>,
}

impl StoredIds {
    /// For a frame whose `_id` has `id_type`, as it had when `target` was read.
    pub async fn find(
        target: &Collection,
        id_type: &DataType,
        is_canonical: bool,
        zone: Zone,
        encoder: &Encoder,
    ) -> Result<Self> {
        let schema = Arc::new(Schema::new(vec![Field::new("_id", id_type.clone(), true)]));
        let scan = Scan::plain(target.clone(), schema, is_canonical, zone);
        let only_ids = doc! { "$project": { "_id": 1 } };
        let ambiguous = |id: &Bson| {
            let name = target.name();
            let message = format!("{name} has two documents whose `_id`s read as the same value, one of them {id}");
            Error::of(Kind::BadData, format!("{message}; {ADVICE}"))
        };

        let (mut changed, mut bytes) = (HashMap::new(), 0);
        let mut batches = scan.documents(vec![doc! { "$match": may_change(id_type) }, only_ids.clone()]).await?;
        while let Some(documents) = batches.try_next().await? {
            for trip in trips(&scan, encoder, &documents)?.into_iter().filter(|trip| trip.written != trip.stored) {
                let (written, stored) = (hex::encode(trip.written), hex::encode(trip.stored));
                bytes += written.len() + stored.len();
                if changed.insert(written, stored.clone()).is_some_and(|other| other != stored) {
                    return Err(ambiguous(&trip.id));
                }
            }
            if bytes > MOST_BYTES {
                let name = target.name();
                bail!(Unsupported: "too many `_id`s of {name} would not be written as they are stored; {ADVICE}");
            }
        }
        if changed.is_empty() {
            return Ok(Self::default());
        }

        // An id that comes back as it was may be what another turns into, as "1" is for 1.
        let mut batches = scan.documents(vec![only_ids]).await?;
        while let Some(documents) = batches.try_next().await? {
            for trip in trips(&scan, encoder, &documents)? {
                if trip.written == trip.stored && changed.contains_key(&hex::encode(trip.written)) {
                    return Err(ambiguous(&trip.id));
                }
            }
        }
        Ok(Self(Arc::new(changed)))
    }

    /// Whether a row with no `_id` stands for a stored document.
    pub fn has_null(&self) -> bool {
        self.0.contains_key("")
    }

    /// Puts the stored element in the place of the one from `start` to the end of `out`.
    pub fn restore(&self, start: usize, out: &mut Vec<u8>) -> Result<()> {
        if !self.0.is_empty()
            && let Some(stored) = self.0.get(&hex::encode(&out[start..]))
        {
            out.truncate(start);
            out.extend(hex::decode(stored).cannot("decode", "a stored `_id`")?);
        }
        Ok(())
    }
}

/// A query that spares the server from sending the ids that are sure to come back equal.
fn may_change(id_type: &DataType) -> Document {
    let safe = match id_type {
        DataType::Utf8View => "string",
        DataType::Int32 | DataType::Int64 => "number",
        DataType::Timestamp(..) => "date",
        DataType::Struct(fields) if Special::of_struct(fields) == Some(Special::ObjectId) => "objectId",
        _ => return Document::new(),
    };
    doc! { "_id": { "$not": { "$type": safe } } }
}

/// An id that the column cannot hold is in no row, and is left out.
fn trips(scan: &Scan, encoder: &Encoder, documents: &[RawDocumentBuf]) -> Result<Vec<Trip>> {
    let mut all = Vec::new();
    let Ok(batch) = scan.batch(documents) else {
        if documents.len() > 1 {
            for alone in documents.chunks(1) {
                all.extend(trips(scan, encoder, alone)?);
            }
        }
        return Ok(all);
    };
    for (document, written) in documents.iter().zip(encoder.id_elements(batch.column(0))?) {
        let Some(id) = document.get("_id").map_err(bad_bson)? else { continue };
        let (id, mut stored) = (Bson::try_from(id).map_err(bad_bson)?, Vec::new());
        raw::any(b"_id", id.clone(), &mut stored)?;
        all.push(Trip { id, stored, written });
    }
    Ok(all)
}
