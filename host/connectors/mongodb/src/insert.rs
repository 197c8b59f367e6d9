//! The step of a plan that sends documents to a server.
//!
//! Every document has its `_id` before it is sent, so a batch whose reply was lost can be sent again: the server
//! refuses what it already has.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::datatypes::SchemaRef;
use bson::oid::ObjectId;
use bson::spec::ElementType as Kind;
use bson::{Bson, Document, RawDocumentBuf, doc};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::RwLock;
use tokio::task::JoinHandle;

use crate::bad_bson;
use crate::encode::{Conflict, Encoder, Rows, document, element, nested, string};
use crate::server::{Server, write_errors};
use crate::{RECEIPTS, Receipt};
use stepwell_connector::nodes::{Batches, Transform};
use stepwell_error::{Error, Result, bail};

const LARGEST_DOCUMENT: usize = 16 << 20;
const BATCH_BYTES: usize = 4 << 20;
const DUPLICATE_KEY: i32 = 11000;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Inserter {
    pub(crate) server: Server,
    pub(crate) encoder: Encoder,
    /// Whether two batches of a partition may be on their way at once.
    pub(crate) any_order: bool,
    /// Whether a task may run twice, as on a cluster.
    pub(crate) may_repeat: bool,
    #[serde(skip)]
    pub(crate) progress: Arc<Progress>,
    #[serde(skip)]
    pub(crate) attempt: usize,
}

/// What the tasks of this process have done.
#[derive(Default)]
pub(crate) struct Progress {
    /// Held for reading by each batch on its way. Once it is true, no batch leaves.
    is_stopped: RwLock<bool>,
    pub written: AtomicU64,
    /// Sent with no answer.
    pub in_doubt: AtomicU64,
    pub attempt: Mutex<Attempt>,
}

/// One run of the job. The tasks of a run that failed may linger, and must send nothing more.
#[derive(Default)]
pub(crate) struct Attempt {
    pub number: usize,
    has_sent: bool,
}

impl Progress {
    /// Ends a run of the job, and tells whether no run has sent anything.
    pub fn close_attempt(&self) -> bool {
        let mut attempt = self.attempt.lock();
        attempt.number += 1;
        !attempt.has_sent
    }

    fn may_send(&self, number: usize) -> bool {
        let mut attempt = self.attempt.lock();
        attempt.has_sent |= attempt.number == number;
        attempt.number == number
    }

    /// Waits for the batches on their way, after which the counts are final.
    pub async fn stop(&self) {
        *self.is_stopped.write().await = true;
    }
}

/// A run of consecutive ObjectIds: the time, then a counter of eight bytes that starts anywhere.
#[derive(Clone, Copy)]
pub(crate) struct Ids(u128);

impl Ids {
    fn fresh() -> Self {
        use std::hash::BuildHasher;
        let seconds = u128::from(chrono::Utc::now().timestamp() as u32);
        Self(seconds << 64 | u128::from(std::hash::RandomState::new().hash_one(seconds) >> 1))
    }

    pub fn parse(hex: &str) -> Option<Self> {
        u128::from_str_radix(hex, 16).ok().map(Self)
    }

    fn nth(self, n: u64) -> ObjectId {
        let [_, _, _, _, id @ ..] = (self.0 + u128::from(n)).to_be_bytes();
        ObjectId::from_bytes(id)
    }

    /// A query for the documents at these places in the run.
    pub fn matching(self, places: std::ops::Range<u64>) -> Document {
        doc! { "_id": { "$gte": self.nth(places.start), "$lt": self.nth(places.end) } }
    }
}

impl fmt::Debug for Inserter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MongoWrite: {:?}", self.server)
    }
}

impl Transform for Inserter {
    fn schema(&self) -> SchemaRef {
        RECEIPTS.clone()
    }

    fn apply(self: Arc<Self>, mut input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        let write = async move {
            let mut outbox = Outbox::new(self.clone());
            let mut statement = Vec::new();
            while let Some(batch) = input.try_next().await? {
                let rows = self.encoder.rows(&batch)?;
                for row in 0..batch.num_rows() {
                    statement.clear();
                    self.statement(&rows, row, outbox.ids.nth(outbox.total), &mut statement)?;
                    if outbox.is_too_full_for(&statement) {
                        outbox.send().await?;
                    }
                    outbox.push(&statement);
                }
            }
            Ok(outbox.close().await?.into_batch()?)
        };
        stream::once(write).boxed()
    }
}

impl Inserter {
    /// A document to insert, or an upsert of one.
    fn statement(&self, rows: &Rows<'_>, row: usize, spare_id: ObjectId, out: &mut Vec<u8>) -> Result<()> {
        let id = |out: &mut Vec<u8>| {
            if !rows.id(row, out)? {
                if self.may_repeat && self.encoder.has_id() {
                    bail!("on a cluster, a frame with an `_id` column needs an `_id` in every row");
                }
                element(Kind::ObjectId, b"_id", &spare_id.bytes(), out);
            }
            Ok(())
        };
        let whole = |out: &mut Vec<u8>| id(out).and_then(|()| rows.fields(row, out));
        match self.encoder.conflict {
            Conflict::Fail => document(out, whole)?,
            conflict => document(out, |out| {
                nested(Kind::EmbeddedDocument, b"q", out, |out| equality(id, out))?;
                nested(Kind::EmbeddedDocument, b"u", out, |out| match conflict {
                    Conflict::Merge => nested(Kind::EmbeddedDocument, b"$set", out, whole),
                    _ => whole(out),
                })?;
                element(Kind::Boolean, b"upsert", &[1], out);
                Ok(())
            })?,
        }
        if out.len() > LARGEST_DOCUMENT {
            bail!("a row makes a document of {} bytes, and MongoDB holds at most {LARGEST_DOCUMENT}", out.len());
        }
        Ok(())
    }

    async fn command(&self, statements: &[u8]) -> Result<RawDocumentBuf> {
        let is_insert = self.encoder.conflict == Conflict::Fail;
        let (verb, list): (&[u8], &[u8]) = if is_insert { (b"insert", b"documents") } else { (b"update", b"updates") };
        let concern =
            self.server.write_concern().await?.map(|concern| concern.to_vec()).transpose().map_err(bad_bson)?;
        let mut command = Vec::with_capacity(statements.len() + 512);
        document(&mut command, |out| {
            string(verb, &self.server.collection, out);
            // Inserts go on past the documents that an interrupted try left. Of two upserts, the later wins.
            element(Kind::Boolean, b"ordered", &[u8::from(!is_insert)], out);
            if let Some(concern) = concern {
                element(Kind::EmbeddedDocument, b"writeConcern", &concern, out);
            }
            nested(Kind::Array, list, out, |out| {
                out.extend_from_slice(statements);
                Ok(())
            })
        })?;
        RawDocumentBuf::from_bytes(command).map_err(bad_bson)
    }

    /// `own` matches the batch's documents if their `_id`s are ours.
    async fn deliver(&self, command: RawDocumentBuf, count: u64, own: Document) -> Result<()> {
        let is_stopped = self.progress.is_stopped.read().await;
        if *is_stopped || !self.progress.may_send(self.attempt) {
            bail!("the write was stopped");
        }
        let Progress { written, in_doubt, .. } = &*self.progress;
        in_doubt.fetch_add(count, Ordering::Relaxed);
        let settle = |stored| {
            in_doubt.fetch_sub(count, Ordering::Relaxed);
            written.fetch_add(stored, Ordering::Relaxed);
        };
        let outcome = self.server.attempt_raw(&self.server.database, &command).await?;
        let reply = outcome.reply.map_err(|error| {
            if !outcome.was_interrupted {
                settle(0);
            }
            self.server.failure(&error)
        })?;
        let is_duplicate = |error: &&Document| error.get_i32("code").is_ok_and(|code| code == DUPLICATE_KEY);
        let other_error = write_errors(&reply).find(|error| !is_duplicate(error));
        let Some(error) = other_error.or(write_errors(&reply).next()) else {
            settle(count);
            return Ok(());
        };
        if !outcome.was_interrupted {
            settle(count_in(&reply));
        } else if !self.encoder.has_id() {
            let stored = count_in(&self.server.run(doc! { "count": &self.server.collection, "query": own }).await?);
            settle(stored);
            if stored == count && other_error.is_none() {
                return Ok(());
            }
        }
        bail!("MongoDB refused a document: {}", error.get_str("errmsg").unwrap_or("no reason given"))
    }
}

/// A query for an `_id`. One that is a document goes under `$eq`, lest its keys be read as operators.
fn equality(id: impl Fn(&mut Vec<u8>) -> Result<()>, out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    id(out)?;
    if out.get(start) != Some(&(Kind::EmbeddedDocument as u8)) {
        return Ok(());
    }
    let value = out.split_off(start + b"?_id\0".len());
    document(out, |out| {
        element(Kind::EmbeddedDocument, b"$eq", &value, out);
        Ok(())
    })
}

pub(crate) fn count_in(reply: &Document) -> u64 {
    match reply.get("n") {
        Some(Bson::Int32(count)) => *count as u64,
        Some(Bson::Int64(count)) => *count as u64,
        Some(Bson::Double(count)) => *count as u64,
        _ => 0,
    }
}

/// Fills a batch while earlier ones are on their way.
struct Outbox {
    inserter: Arc<Inserter>,
    ids: Ids,
    statements: Vec<u8>,
    count: usize,
    total: u64,
    /// They run on when the job fails, so that it is known what they wrote.
    sent: Vec<JoinHandle<Result<()>>>,
}

impl Outbox {
    fn new(inserter: Arc<Inserter>) -> Self {
        Self { inserter, ids: Ids::fresh(), statements: Vec::new(), count: 0, total: 0, sent: Vec::new() }
    }

    fn is_too_full_for(&self, statement: &[u8]) -> bool {
        self.count >= self.inserter.encoder.most_in_batch || self.statements.len() + statement.len() > BATCH_BYTES
    }

    fn push(&mut self, statement: &[u8]) {
        let mut index = itoa::Buffer::new();
        element(Kind::EmbeddedDocument, index.format(self.count).as_bytes(), statement, &mut self.statements);
        self.count += 1;
        self.total += 1;
    }

    async fn send(&mut self) -> Result<()> {
        let count = std::mem::take(&mut self.count) as u64;
        if count == 0 {
            return Ok(());
        }
        let command = self.inserter.command(&self.statements).await?;
        self.statements.clear();
        self.wait_until_at_most(usize::from(self.inserter.any_order)).await?;
        let (inserter, own) = (self.inserter.clone(), self.ids.matching(self.total - count..self.total));
        self.sent.push(tokio::spawn(async move { inserter.deliver(command, count, own).await }));
        Ok(())
    }

    async fn wait_until_at_most(&mut self, on_their_way: usize) -> Result<()> {
        while self.sent.len() > on_their_way {
            self.sent.remove(0).await.map_err(|error| Error::new(format!("a write to MongoDB failed: {error}")))??;
        }
        Ok(())
    }

    async fn close(mut self) -> Result<Receipt> {
        self.send().await?;
        self.wait_until_at_most(0).await?;
        Ok(Receipt { token: self.ids.nth(0).to_hex(), rows: self.total })
    }
}
