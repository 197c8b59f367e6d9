//! A staging collection that holds a job's batches until the commit plays them into the target.
//!
//! Each entry is a whole batch, filed under the attempt that made it. What a lost attempt wrote is never read, and
//! the rest reaches the target as the very statements that a direct write sends.

use bson::spec::BinarySubtype;
use bson::{Binary, Bson, doc};
use serde::{Deserialize, Serialize};
use stepwell_error::{Result, bail};

use super::outbox::Outbox;
use super::send::Batch;
use super::{DUPLICATE_KEY, Server, first_batch, number};
use crate::receipt::Receipt;

/// The server cuts a page short at 16 MiB.
const ENTRIES_IN_PAGE: i32 = 1000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Log(pub Server);

impl Log {
    /// Files `batch` at `place` among those of the attempt `token`.
    pub async fn append(&self, token: &str, place: u64, batch: Batch) -> Result<()> {
        let entry = doc! {
            "_id": format!("{token}.{place:016}"),
            "token": token,
            "rows": batch.count as i64,
            "statements": Binary { subtype: BinarySubtype::Generic, bytes: batch.statements },
        };
        self.0.write(doc! { "insert": &self.0.collection, "documents": [entry] }, Some(DUPLICATE_KEY)).await
    }

    /// A change of primary may have rolled entries back.
    pub async fn check_complete(&self, receipts: &[Receipt]) -> Result<()> {
        let tokens: Vec<_> = receipts.iter().map(|receipt| receipt.token.clone()).collect();
        let stages = vec![
            doc! { "$match": { "token": { "$in": tokens } } },
            doc! { "$group": { "_id": null, "rows": { "$sum": "$rows" } } },
        ];
        let reply = self.0.run(doc! { "aggregate": &self.0.collection, "pipeline": stages, "cursor": {} }).await?;
        let found = first_batch(reply).first().map_or(0, |total| number(total, "rows"));
        all_kept(receipts.iter().map(|receipt| receipt.rows).sum(), found)
    }

    /// Sends the batches of one attempt, in their order. Each page is a query of its own, which an election cannot
    /// break as it does a cursor.
    pub async fn play(&self, receipt: &Receipt, mut outbox: Outbox) -> Result<()> {
        // In the order of ids, `/` comes right after `.`.
        let (mut last, end) = (format!("{}.", receipt.token), format!("{}/", receipt.token));
        let mut played = 0;
        while played < receipt.rows {
            let find = doc! {
                "find": &self.0.collection,
                "filter": { "_id": { "$gt": &last, "$lt": &end } },
                "sort": { "_id": 1 },
                "batchSize": ENTRIES_IN_PAGE,
                "singleBatch": true,
            };
            let page = first_batch(self.0.run(find).await?);
            if page.is_empty() {
                break;
            }
            for mut entry in page {
                let (Some(Bson::String(id)), Some(Bson::Binary(statements))) =
                    (entry.remove("_id"), entry.remove("statements"))
                else {
                    bail!(BadData: "{} holds a document that is no staged batch", self.0.namespace());
                };
                let count = number(&entry, "rows");
                outbox.send(Batch { statements: statements.bytes, count }).await?;
                last = id;
                played += count;
            }
        }
        outbox.close().await?;
        all_kept(receipt.rows, played)
    }
}

pub fn all_kept(sent: u64, kept: u64) -> Result<()> {
    if kept != sent {
        bail!("{sent} documents were sent to MongoDB, but it has kept {kept}");
    }
    Ok(())
}
