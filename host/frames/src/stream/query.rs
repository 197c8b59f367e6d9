//! A running query, as its own thread and the steps that wait for it share it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};
use stepwell_error::bail;
use tokio_util::sync::CancellationToken;

use crate::{Error, Frame, Kind, Result};

/// How many batches a query's status tells of, as in Spark, and how many the run's report does.
const BATCHES_IN_STATUS: usize = 100;
const BATCHES_IN_SUMMARY: usize = 1000;
/// How soon a wait notices that the run was cancelled.
const CANCEL_CHECK: Duration = Duration::from_millis(50);

/// One committed batch.
#[derive(Debug, Clone, Copy)]
pub struct Progress {
    pub batch: u64,
    /// In microseconds since the epoch.
    pub started: i64,
    pub duration: Duration,
    /// On a cluster, which does not count them, the rows that were written.
    pub input_rows: u64,
    /// `None` when a step took the batch.
    pub output_rows: Option<u64>,
    /// The files or messages that were left for later batches.
    pub lag: u64,
}

/// What this process has done with one checkpoint, however often it started the query.
#[derive(Debug, Clone, Default)]
pub struct Summary {
    pub id: String,
    pub name: Option<String>,
    pub source: String,
    pub sink: String,
    pub batches: u64,
    pub input_rows: u64,
    pub output_rows: u64,
    pub recent: VecDeque<Progress>,
}

#[derive(Debug, Clone)]
pub struct Status {
    /// `None` while the query is active.
    pub outcome: Option<Result<()>>,
    pub input_rows: u64,
    pub recent: Vec<Progress>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    /// Give [`Event::CaughtUp`] once all that has arrived is committed.
    CatchUp,
    /// Commit all that has arrived, and then end.
    Drain,
    /// End after the current batch.
    Stop,
}

pub enum Event {
    Ended,
    CaughtUp,
    TimedOut,
    /// For [`Output::EachBatch`](super::Output::EachBatch). The query waits for [`Query::finish_batch`].
    Batch(Frame, u64),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Requests {
    pub catch_up: bool,
    pub drain: bool,
    pub stop: bool,
}

/// A batch on its way to a step and back.
#[derive(Default)]
enum Handover {
    #[default]
    Nothing,
    Offered(Frame, u64),
    Taken,
    Finished(Result<()>),
}

#[derive(Default)]
struct State {
    requests: Requests,
    has_caught_up: bool,
    handover: Handover,
    outcome: Option<Result<()>>,
    was_awaited: bool,
    /// Whether a step has been given the outcome.
    is_outcome_known: bool,
    input_rows: u64,
    recent: VecDeque<Progress>,
}

pub struct Query {
    /// The checkpoint's.
    pub id: String,
    /// Nobody can guess it, so whoever has it may wait for the query and stop it.
    pub run_id: String,
    pub name: Option<String>,
    /// The package that started it.
    pub package: String,
    /// For messages.
    pub(super) title: String,
    pub(super) summary: Arc<Mutex<Summary>>,
    cancel: CancellationToken,
    state: Mutex<State>,
    changed: Condvar,
}

fn push_bounded(recent: &mut VecDeque<Progress>, progress: Progress, most: usize) {
    if recent.len() == most {
        recent.pop_front();
    }
    recent.push_back(progress);
}

/// For steps.
impl Query {
    pub fn ask(&self, request: Request) {
        self.change(|state| match request {
            Request::CatchUp => (state.requests.catch_up, state.has_caught_up) = (true, false),
            Request::Drain => state.requests.drain = true,
            Request::Stop => state.requests.stop = true,
        });
    }

    /// The error is that with which the query ended.
    pub fn wait(&self, timeout: Option<Duration>) -> Result<Event> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let mut state = self.state.lock();
        state.was_awaited = true;
        loop {
            if let Some(outcome) = state.outcome.clone() {
                state.is_outcome_known = true;
                return outcome.map(|()| Event::Ended);
            }
            match &state.handover {
                Handover::Offered(frame, batch) if !state.requests.stop => {
                    let event = Event::Batch(frame.clone(), *batch);
                    state.handover = Handover::Taken;
                    return Ok(event);
                }
                Handover::Taken => bail!("{} cannot be waited for inside its own foreachBatch", self.title),
                _ => {}
            }
            if std::mem::take(&mut state.has_caught_up) {
                return Ok(Event::CaughtUp);
            }
            if !self.await_change(&mut state, deadline)? {
                return Ok(Event::TimedOut);
            }
        }
    }

    /// Commits the batch that a step has taken, or with an error fails the query.
    pub fn finish_batch(&self, outcome: Result<()>) {
        self.change(|state| {
            if matches!(state.handover, Handover::Taken) {
                state.handover = Handover::Finished(outcome);
            }
        });
    }

    /// Stops a query whose step has returned, and so will take no more batches.
    pub fn abandon(&self) {
        self.ask(Request::Stop);
        self.finish_batch(Err(Error::cancelled()));
        self.join();
    }

    pub fn is_active(&self) -> bool {
        self.state.lock().outcome.is_none()
    }

    pub fn status(&self) -> Status {
        let state = self.state.lock();
        let recent = state.recent.iter().copied().collect();
        Status { outcome: state.outcome.clone(), input_rows: state.input_rows, recent }
    }
}

/// For the query's own thread, and for the session.
impl Query {
    pub(super) fn new(run_id: String, package: &str, summary: Arc<Mutex<Summary>>, cancel: CancellationToken) -> Self {
        let (id, name, title) = {
            let Summary { id, name, sink, .. } = &*summary.lock();
            let title =
                name.as_ref().map_or_else(|| format!("the stream to {sink}"), |name| format!("the stream {name}"));
            (id.clone(), name.clone(), title)
        };
        let (package, state, changed) = (package.to_owned(), Mutex::default(), Condvar::new());
        Self { id, run_id, name, package, title, summary, cancel, state, changed }
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.lock());
        self.changed.notify_all();
    }

    /// May return early. Gives `false` once the deadline has passed.
    fn await_change(&self, state: &mut MutexGuard<'_, State>, deadline: Option<Instant>) -> Result<bool> {
        if self.cancel.is_cancelled() {
            return Err(Error::cancelled());
        }
        let left = deadline.map_or(CANCEL_CHECK, |deadline| deadline.saturating_duration_since(Instant::now()));
        if !left.is_zero() {
            self.changed.wait_for(state, left.min(CANCEL_CHECK));
        }
        Ok(!left.is_zero())
    }

    pub(super) fn requests(&self) -> Requests {
        self.state.lock().requests
    }

    /// Ends early when the requests are no longer the `known` ones.
    pub(super) fn pause(&self, time: Duration, known: Requests) -> Result<()> {
        let (mut state, deadline) = (self.state.lock(), Instant::now().checked_add(time));
        while state.requests == known && self.await_change(&mut state, deadline)? {}
        Ok(())
    }

    pub(super) fn note_caught_up(&self) {
        self.change(|state| (state.requests.catch_up, state.has_caught_up) = (false, true));
    }

    /// Waits until a step has dealt with the batch. It is cancelled if the query is stopped before one takes it.
    pub(super) fn hand_over(&self, frame: Frame, batch: u64) -> Result<()> {
        self.change(|state| state.handover = Handover::Offered(frame, batch));
        let mut state = self.state.lock();
        loop {
            match std::mem::take(&mut state.handover) {
                Handover::Finished(outcome) => return outcome,
                Handover::Offered(..) if state.requests.stop => return Err(Error::cancelled()),
                waiting => state.handover = waiting,
            }
            self.await_change(&mut state, None)?;
        }
    }

    pub(super) fn note_batch(&self, progress: Progress) {
        let mut summary = self.summary.lock();
        summary.batches += 1;
        summary.input_rows += progress.input_rows;
        summary.output_rows += progress.output_rows.unwrap_or(0);
        push_bounded(&mut summary.recent, progress, BATCHES_IN_SUMMARY);
        self.change(|state| {
            state.input_rows += progress.input_rows;
            push_bounded(&mut state.recent, progress, BATCHES_IN_STATUS);
        });
    }

    pub(super) fn end(&self, outcome: Result<()>) {
        let outcome = match outcome {
            // It was stopped, and has left a batch for the next run.
            Err(error) if error.kind() == Kind::Cancelled && self.requests().stop && !self.cancel.is_cancelled() => {
                Ok(())
            }
            Err(error) if error.kind() != Kind::Cancelled => {
                Err(error.reworded(|cause| format!("{} failed: {cause}", self.title)))
            }
            other => other,
        };
        if let Err(error) = &outcome
            && error.kind() != Kind::Cancelled
            && !self.was_awaited()
        {
            // The run may go on for long before anything asks.
            tracing::warn!("{error}");
        }
        self.change(|state| (state.outcome, state.handover) = (Some(outcome), Handover::Nothing));
    }

    pub(super) fn was_awaited(&self) -> bool {
        self.state.lock().was_awaited
    }

    /// Waits for the end, also in a cancelled run, since a commit may be under way.
    pub(super) fn join(&self) {
        self.changed.wait_while(&mut self.state.lock(), |state| state.outcome.is_none());
    }

    /// The error with which the query ended, if no step has been told of it.
    pub(super) fn unknown_failure(&self) -> Option<Error> {
        let state = self.state.lock();
        let error = state.outcome.clone()?.err()?;
        (!state.is_outcome_known && error.kind() != Kind::Cancelled).then_some(error)
    }

    pub(super) fn take_unknown_failure(&self) -> Option<Error> {
        self.unknown_failure().inspect(|_| self.state.lock().is_outcome_known = true)
    }
}
