//! A session's queries, and what becomes of them when the application ends.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use stepwell_connector::journal;
use stepwell_error::bail;

use super::checkpoint::InMemory;
use super::{Query, Request, Summary};
use crate::{Error, Result, Session};

/// A pipeline may start queries without end, so only this many are remembered once they are over.
const MOST_REMEMBERED: usize = 1000;

#[derive(Default)]
pub(crate) struct Streams {
    is_in_use: AtomicBool,
    started: Mutex<Vec<Started>>,
}

#[derive(Clone)]
pub(super) struct Started {
    pub query: Arc<Query>,
    pub ends_by_itself: bool,
    /// What a later start of the same query has too: its checkpoint, or else its step and its sources.
    pub identity: String,
    pub sink: String,
    pub in_memory: Option<InMemory>,
}

impl Streams {
    /// Whether any frame may be a stream.
    pub fn is_in_use(&self) -> bool {
        self.is_in_use.load(Ordering::Relaxed)
    }

    pub(super) fn begin_use(&self) {
        self.is_in_use.store(true, Ordering::Relaxed);
        journal::expect_repeats();
    }

    pub(super) fn add(&self, new: Started) {
        let mut started = self.started.lock();
        let is_over = |old: &Started| !old.query.is_active() && old.query.unknown_failure().is_none();
        if started.len() >= MOST_REMEMBERED
            && let Some(oldest) = started.iter().position(is_over)
        {
            started.remove(oldest);
        }
        started.push(new);
    }

    pub(super) fn latest(&self, test: impl Fn(&Started) -> bool) -> Option<Started> {
        self.started.lock().iter().rfind(|started| test(started)).cloned()
    }
}

impl Session {
    pub fn query(&self, run_id: &str) -> Result<Arc<Query>> {
        match self.shared.streams.latest(|started| started.query.run_id == run_id) {
            Some(started) => Ok(started.query),
            None => bail!("there is no streaming query with the runId {run_id}"),
        }
    }

    pub fn active_queries(&self) -> Vec<Arc<Query>> {
        let started = self.shared.streams.started.lock();
        started.iter().map(|started| started.query.clone()).filter(|query| query.is_active()).collect()
    }

    /// Ends every query, and gives the failures that no step has heard of.
    pub fn finish_queries(&self, has_succeeded: bool) -> Vec<Error> {
        let started = self.shared.streams.started.lock().clone();
        for Started { query, ends_by_itself, .. } in started.iter().filter(|started| started.query.is_active()) {
            if !has_succeeded || (query.was_awaited() && !ends_by_itself) {
                query.ask(Request::Stop);
            } else if !ends_by_itself {
                tracing::warn!(
                    "nothing waits for {}, so it stops once it has read what has arrived; to keep it running, use \
                     FlowUtilsSteps.monitorStreamingQuery or awaitTermination",
                    query.title
                );
                query.ask(Request::Drain);
            }
        }
        started.iter().for_each(|started| started.query.join());
        started.iter().filter_map(|started| started.query.take_unknown_failure()).collect()
    }

    /// One for each checkpoint.
    pub fn stream_summaries(&self) -> Vec<Summary> {
        let mut summaries: Vec<Summary> = Vec::new();
        for Started { query, .. } in self.shared.streams.started.lock().iter() {
            if !summaries.iter().any(|summary| summary.id == query.id) {
                summaries.push(query.summary.lock().clone());
            }
        }
        summaries
    }
}
