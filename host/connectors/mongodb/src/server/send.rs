//! Applies batches to a collection, each exactly once.
//!
//! A batch whose reply was lost is sent again. That does no harm to upserts, and a document to insert has its `_id`
//! before it is sent, so the server refuses what it already has.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};

use bson::spec::ElementType;
use bson::{Bson, Document, RawDocumentBuf, doc};
use stepwell_error::{Result, bail};

use super::replacement::Replacement;
use super::{DUPLICATE_KEY, Outcome, Recovery, Server};
use super::{
    code_of, first_batch, is_interrupted, lost_the_answer, number, was_never_sent, write_errors, write_failure,
};
use crate::bad_bson;
use crate::options::{Conflict, WriteRules};
use crate::values::raw::{document, element, nested, string};

/// Documents to insert, or upserts, as the elements of a BSON array.
#[derive(Default)]
pub struct Batch {
    pub statements: Vec<u8>,
    pub count: u64,
}

impl Batch {
    pub fn push(&mut self, statement: &[u8]) {
        let mut index = itoa::Buffer::new();
        element(ElementType::EmbeddedDocument, index.format(self.count).as_bytes(), statement, &mut self.statements);
        self.count += 1;
    }

    /// Leaves an empty batch with about as much room, which then need not grow as it fills.
    pub fn take(&mut self) -> Self {
        let room = self.statements.len() + self.statements.len() / 8;
        std::mem::replace(self, Self { statements: Vec::with_capacity(room), count: 0 })
    }

    fn documents(&self) -> Result<Vec<Document>> {
        let mut array = Vec::new();
        document(&mut array, |out| {
            out.extend_from_slice(&self.statements);
            Ok(())
        })?;
        let array = Document::from_reader(array.as_slice()).map_err(bad_bson)?;
        Ok(array.values().filter_map(Bson::as_document).cloned().collect())
    }
}

/// How many documents have reached a collection.
#[derive(Default)]
pub struct Counts {
    pub written: AtomicU64,
    /// Sent with no answer.
    pub in_doubt: AtomicU64,
}

pub struct Sender {
    /// The target for an append, and otherwise its replacement.
    pub server: Server,
    pub replacement: Option<Replacement>,
    pub rules: WriteRules,
    /// A time series has no unique index on `_id`, so it would take a batch twice.
    pub is_time_series: bool,
    pub counts: Counts,
}

impl Sender {
    pub async fn deliver(&self, batch: &Batch) -> Result<()> {
        if let Some(replacement) = &self.replacement {
            replacement.create_once().await?;
        }
        let concern = self.server.write_concern().await?;
        let command = || self.command(batch, concern.as_ref());
        self.counts.in_doubt.fetch_add(batch.count, Ordering::Relaxed);
        let settle = |stored| {
            self.counts.in_doubt.fetch_sub(batch.count, Ordering::Relaxed);
            self.counts.written.fetch_add(stored, Ordering::Relaxed);
        };
        let Outcome { reply, was_interrupted } = match self.is_time_series {
            true => self.send_to_time_series(command, batch).await?,
            false => self.server.attempt_raw(&self.server.database, command).await?,
        };
        let reply = reply.map_err(|error| {
            if !was_interrupted {
                settle(0);
            }
            self.server.failure(&error)
        })?;

        let other_error = write_errors(&reply).find(|error| code_of(error) != Some(DUPLICATE_KEY));
        let Some(error) = other_error.or(write_errors(&reply).next()) else {
            settle(batch.count);
            return Ok(());
        };
        let stored = match (was_interrupted, self.rules.only_inserts()) {
            (false, _) => number(&reply, "n"),
            (true, true) => self.count_stored(batch).await?,
            (true, false) => return Err(write_failure(error)),
        };
        settle(stored);
        let may_have_duplicates = stored == batch.count || self.rules.conflict == Conflict::Skip;
        if other_error.is_none() && may_have_duplicates { Ok(()) } else { Err(write_failure(error)) }
    }

    fn command(&self, batch: &Batch, concern: Option<&Document>) -> Result<RawDocumentBuf> {
        let is_insert = self.rules.only_inserts();
        let (verb, list) = if is_insert { ("insert", "documents") } else { ("update", "updates") };
        let mut command = Vec::with_capacity(batch.statements.len() + 512);
        document(&mut command, |out| {
            string(verb.as_bytes(), &self.server.collection, out);
            // Inserts go on past the documents that an interrupted try left. Of two upserts, the later wins.
            element(ElementType::Boolean, b"ordered", &[u8::from(!is_insert)], out);
            if let Some(concern) = concern {
                element(ElementType::EmbeddedDocument, b"writeConcern", &concern.to_vec().map_err(bad_bson)?, out);
            }
            if let Some(comment) = &self.rules.comment {
                string(b"comment", comment, out);
            }
            nested(ElementType::Array, list.as_bytes(), out, |out| {
                out.extend_from_slice(&batch.statements);
                Ok(())
            })
        })?;
        RawDocumentBuf::from_bytes(command).map_err(bad_bson)
    }

    /// How many of the batch's documents the collection has. One with the same `_id` and other content is not ours.
    async fn count_stored(&self, batch: &Batch) -> Result<u64> {
        let documents = batch.documents()?;
        let find = doc! {
            "find": &self.server.collection,
            "filter": having_ids_of(&documents),
            "batchSize": batch.count as i64,
            "singleBatch": true,
        };
        let found = first_batch(self.server.run(find).await?);
        let as_bytes = |documents: &[Document]| {
            documents.iter().map(Document::to_vec).collect::<Result<HashSet<_>, _>>().map_err(bad_bson)
        };
        Ok(as_bytes(&found)?.intersection(&as_bytes(&documents)?).count() as u64)
    }

    /// Sends the batch again only when the server is known to have none of it.
    async fn send_to_time_series(
        &self,
        command: impl Fn() -> Result<RawDocumentBuf>,
        batch: &Batch,
    ) -> Result<Outcome> {
        let database = self.server.client().await?.database(&self.server.database);
        let mut recovery = Recovery::default();
        loop {
            let reply = database.run_raw_command(command()?).await;
            if !is_interrupted(&reply) {
                return Ok(Outcome { reply, was_interrupted: false });
            }
            let stored = if reply.as_ref().is_err_and(was_never_sent) {
                Some(0)
            } else if self.rules.has_id {
                // The frame's own ids may have been there before.
                None
            } else {
                Some(self.server.count(having_ids_of(&batch.documents()?)).await?)
            };
            if stored == Some(batch.count) {
                return Ok(Outcome { reply: Ok(Document::new()), was_interrupted: false });
            }
            let is_safe = stored == Some(0) && !reply.as_ref().is_err_and(lost_the_answer);
            if !is_safe || !recovery.pause(&self.server).await {
                bail!(Transient:
                    "a write to the time series {} was interrupted, and sending it again could double documents",
                    self.server.namespace()
                );
            }
        }
    }
}

fn having_ids_of(documents: &[Document]) -> Document {
    let ids: Vec<_> = documents.iter().filter_map(|document| document.get("_id")).cloned().collect();
    doc! { "_id": { "$in": ids } }
}
