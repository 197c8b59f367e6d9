//! The step of a plan that turns rows into statements and sends them off in batches.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use bson::spec::ElementType;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Batches, Transform};
use stepwell_error::{Result, bail};

use super::outbox::{Gate, Outbox, Route};
use super::send::Batch;
use crate::options::{Conflict, WriteRules};
use crate::receipt::{RECEIPTS, Receipt};
use crate::values::encode::{Encoder, Rows};
use crate::values::raw::{document, element, nested};

const LARGEST_DOCUMENT: usize = 16 << 20;
const BATCH_BYTES: usize = 4 << 20;

#[derive(Clone, Serialize, Deserialize)]
pub struct Inserter {
    /// The target's name, for `explain`.
    pub(super) target: String,
    pub(super) route: Route,
    pub(super) encoder: Encoder,
    pub(super) rules: WriteRules,
    /// Whether a partition's batches must arrive in order.
    pub(super) keeps_order: bool,
    #[serde(skip)]
    pub(super) gate: Arc<Gate>,
}

/// A run of consecutive ObjectIds: the time, then a counter of eight bytes that starts anywhere.
#[derive(Clone, Copy)]
struct NewIds(u128);

impl NewIds {
    fn fresh() -> Self {
        let seconds = u128::from(chrono::Utc::now().timestamp() as u32);
        Self(seconds << 64 | u128::from(RandomState::new().hash_one(seconds) >> 1))
    }

    fn nth(self, n: u64) -> [u8; 12] {
        let [_, _, _, _, id @ ..] = (self.0 + u128::from(n)).to_be_bytes();
        id
    }
}

impl fmt::Debug for Inserter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MongoWrite: {}", self.target)
    }
}

impl Transform for Inserter {
    fn schema(&self) -> SchemaRef {
        RECEIPTS.clone()
    }

    fn apply(self: Arc<Self>, mut input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        let write = async move {
            let (mut receipt, ids) = (Receipt::blank(), NewIds::fresh());
            let mut outbox = Outbox::new(self.route.clone(), self.gate.clone(), &receipt.token, self.keeps_order);
            let (mut batch, mut statement) = (Batch::default(), Vec::new());
            while let Some(records) = input.try_next().await? {
                let rows = self.encoder.rows(&records)?;
                receipt.null_ids += self.encoder.claims_on_null_id(&records);
                for row in 0..records.num_rows() {
                    statement.clear();
                    self.statement(&rows, row, ids.nth(receipt.rows), &mut statement)?;
                    let is_full = batch.count >= self.rules.most_in_batch;
                    if is_full || batch.statements.len() + statement.len() > BATCH_BYTES {
                        outbox.send(batch.take()).await?;
                    }
                    batch.push(&statement);
                    receipt.rows += 1;
                }
            }
            outbox.send(batch).await?;
            outbox.close().await?;
            Ok(receipt.into_batch()?)
        };
        stream::once(write).boxed()
    }
}

impl Inserter {
    /// A document to insert, or an upsert of one.
    fn statement(&self, rows: &Rows<'_>, row: usize, spare_id: [u8; 12], out: &mut Vec<u8>) -> Result<()> {
        let some_id = |out: &mut Vec<u8>| -> Result<bool> {
            if !rows.id(row, out)? {
                element(ElementType::ObjectId, b"_id", &spare_id, out);
            }
            Ok(true)
        };
        if self.rules.only_inserts() {
            document(out, |out| some_id(out).and_then(|_| rows.fields(row, out)))?;
        } else {
            let mut has_key = true;
            let query = |out: &mut Vec<u8>| {
                let start = out.len();
                for &key in &self.rules.keys {
                    has_key &= equality(out, |out| rows.column(key, row, out))?;
                }
                // A row that lacks its key is a new document. As an upsert by `_id`, it can be sent twice.
                if !has_key {
                    out.truncate(start);
                    equality(out, some_id)?;
                }
                Ok(())
            };
            let mut condition = Vec::new();
            nested(ElementType::EmbeddedDocument, b"q", &mut condition, query)?;
            let whole = |out: &mut Vec<u8>| {
                if has_key {
                    rows.id(row, out)?
                } else {
                    some_id(out)?
                };
                rows.fields(row, out)
            };
            document(out, |out| {
                out.extend_from_slice(&condition);
                nested(ElementType::EmbeddedDocument, b"u", out, |out| match self.rules.conflict {
                    Conflict::Merge => nested(ElementType::EmbeddedDocument, b"$set", out, whole),
                    _ => whole(out),
                })?;
                element(ElementType::Boolean, b"upsert", &[u8::from(self.rules.upsert || !has_key)], out);
                Ok(())
            })?;
        }
        if out.len() > LARGEST_DOCUMENT {
            let size = out.len();
            bail!(BadData: "a row makes a document of {size} bytes, and MongoDB holds at most {LARGEST_DOCUMENT}");
        }
        Ok(())
    }
}

/// Appends a condition that a field equals the element that `field` appends, and tells whether there was one.
fn equality(out: &mut Vec<u8>, field: impl FnOnce(&mut Vec<u8>) -> Result<bool>) -> Result<bool> {
    let start = out.len();
    if !field(out)? {
        return Ok(false);
    }
    // These go under `$eq`, lest the server read them as operators or as a pattern.
    let needs_operator = [ElementType::EmbeddedDocument, ElementType::RegularExpression];
    if let Some(kind) = needs_operator.into_iter().find(|kind| *kind as u8 == out[start]) {
        let type_and_name = out[start..].iter().take_while(|byte| **byte != 0).count() + 1;
        let value = out.split_off(start + type_and_name);
        out[start] = ElementType::EmbeddedDocument as u8;
        document(out, |out| {
            element(kind, b"$eq", &value, out);
            Ok(())
        })?;
    }
    Ok(true)
}
