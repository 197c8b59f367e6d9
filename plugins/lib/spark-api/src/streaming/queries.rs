//! Waiting for queries.
//!
//! A script has one thread, so the functions that it has given to `foreachBatch` run whenever it waits for any query,
//! and when it ends.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use stepwell_sdk::Frame;
use stepwell_sdk::context::{Level, log};
use stepwell_sdk::streams::{self, Event, Query, Request};

use crate::{DataFrame, Error, Result};

pub(super) const EXCEPTION: &str = "org.apache.spark.sql.streaming.StreamingQueryException";
/// How long one query is waited for while others may have a batch.
const TURN: Duration = Duration::from_millis(10);

/// A function of a batch and its number, in the form that its language's binding knows.
pub type BatchFunction = Rc<dyn Any>;
/// Calls a [`BatchFunction`].
pub type RunBatch<'a> = &'a mut dyn FnMut(&dyn Any, DataFrame, i64) -> Result<()>;

/// A query that this script has started.
struct Started {
    query: Query,
    function: Option<BatchFunction>,
    ends_by_itself: bool,
    was_awaited: Cell<bool>,
    /// Whether the script has been told how it ended.
    is_settled: Cell<bool>,
}

thread_local! {
    static STARTED: RefCell<Vec<Rc<Started>>> = RefCell::default();
    static IS_IN_BATCH: Cell<bool> = const { Cell::new(false) };
}

pub(crate) fn forget_queries() {
    STARTED.take();
    IS_IN_BATCH.set(false);
}

pub(super) fn forget_settled() {
    STARTED.with_borrow_mut(|started| started.retain(|it| !it.is_settled.get()));
}

pub(super) fn remember(query: Query, function: Option<BatchFunction>, ends_by_itself: bool) {
    let started = Started { query, function, ends_by_itself, was_awaited: false.into(), is_settled: false.into() };
    STARTED.with_borrow_mut(|all| all.push(Rc::new(started)));
}

fn find(query: &Query) -> Option<Rc<Started>> {
    STARTED.with_borrow(|started| started.iter().find(|it| it.query == *query).cloned())
}

fn with_functions() -> Vec<Rc<Started>> {
    let needs_script = |it: &&Rc<Started>| it.function.is_some() && !it.is_settled.get();
    STARTED.with_borrow(|started| started.iter().filter(needs_script).cloned().collect())
}

/// An exception fails the query, which throws when it is waited for. A refusal ends the script.
fn run_batch(started: &Started, rows: Frame, number: u64, run: RunBatch<'_>) -> Result<()> {
    let Some(function) = &started.function else { return Ok(()) };
    let was_in_batch = IS_IN_BATCH.replace(true);
    let failure = run(function.as_ref(), DataFrame::new(rows), number.cast_signed()).err();
    IS_IN_BATCH.set(was_in_batch);
    started.query.finish_batch(failure.as_ref().map(|error| error.message.as_str()))?;
    failure.filter(|error| error.exception.is_none()).map_or(Ok(()), Err)
}

/// Tells whether the query has ended, or has caught up if it was asked to.
pub(super) fn wait(query: &Query, timeout: Option<Duration>, run: RunBatch<'_>) -> Result<bool> {
    let (began, own) = (Instant::now(), find(query));
    own.iter().for_each(|own| own.was_awaited.set(true));
    loop {
        let others: Vec<_> =
            with_functions().into_iter().filter(|it| it.query != *query && !IS_IN_BATCH.get()).collect();
        for other in &others {
            // Its failure is thrown when the script waits for it, or ends.
            if let Ok(Event::Batch(rows, number)) = other.query.wait(Some(Duration::ZERO)) {
                run_batch(other, rows, number, run)?;
            }
        }
        let left = timeout.map(|timeout| timeout.saturating_sub(began.elapsed()));
        let event = query.wait(if others.is_empty() { left } else { Some(left.unwrap_or(TURN).min(TURN)) });
        if matches!(event, Ok(Event::Ended) | Err(_)) && !query.status()?.is_active {
            own.iter().for_each(|own| own.is_settled.set(true));
        }
        match (event.map_err(|failure| Error::thrown(EXCEPTION, failure.message()))?, &own) {
            (Event::Ended | Event::CaughtUp, _) => return Ok(true),
            (Event::Batch(rows, number), Some(own)) => run_batch(own, rows, number, run)?,
            _ => {}
        }
        if timeout.is_some_and(|timeout| began.elapsed() >= timeout) {
            return Ok(false);
        }
    }
}

pub(super) fn wait_for_any(timeout: Option<Duration>, run: RunBatch<'_>) -> Result<bool> {
    let mut queries = STARTED.with_borrow(|started| Vec::from_iter(started.iter().map(|it| it.query.clone())));
    queries.extend(streams::active()?.into_iter().filter(|query| find(query).is_none()));
    let began = Instant::now();
    for query in queries.iter().cycle() {
        if wait(query, Some(TURN), run)? {
            return Ok(true);
        }
        if timeout.is_some_and(|timeout| began.elapsed() >= timeout) {
            break;
        }
    }
    Ok(false)
}

pub(super) fn stop(query: &Query, run: RunBatch<'_>) -> Result<()> {
    let own = find(query);
    // In Spark its batches would have run while the script slept.
    let has_had_no_turn = own.as_ref().is_some_and(|own| own.function.is_some() && !own.was_awaited.get());
    query.ask(if has_had_no_turn && !IS_IN_BATCH.get() { Request::Drain } else { Request::Stop })?;
    if IS_IN_BATCH.get() || own.is_some_and(|own| own.is_settled.get()) {
        return Ok(());
    }
    wait(query, None, run).map(drop)
}

/// Scripts ask this in a loop, so it gives `foreachBatch` a turn.
pub(super) fn is_active(query: &Query, run: RunBatch<'_>) -> Result<bool> {
    for started in with_functions().iter().filter(|_| !IS_IN_BATCH.get()) {
        started.was_awaited.set(true);
        if let Ok(Event::Batch(rows, number)) = started.query.wait(Some(TURN)) {
            run_batch(started, rows, number, run)?;
        }
    }
    Ok(query.status()?.is_active)
}

/// A script that has looked at the failure has dealt with it, so it does not fail the run.
pub(super) fn failure(query: &Query) -> Result<Option<String>> {
    if query.status()?.is_active {
        return Ok(None);
    }
    find(query).iter().for_each(|own| own.is_settled.set(true));
    Ok(query.wait(None).err().map(|failure| failure.message().to_owned()))
}

/// Ends the queries that need the script, as the application's end does those that do not.
pub fn finish_script(run: RunBatch<'_>) -> Result<()> {
    let unfinished = with_functions();
    for started in unfinished.iter().filter(|started| !started.ends_by_itself) {
        if !started.was_awaited.get() {
            let advice = "to keep it running, call awaitTermination in the script";
            log(Level::Warn, &format!("a query with foreachBatch stops once it has read what has arrived; {advice}"));
        }
        started.query.ask(if started.was_awaited.get() { Request::Stop } else { Request::Drain })?;
    }
    unfinished.iter().try_for_each(|started| wait(&started.query, None, run).map(drop))?;
    forget_queries();
    Ok(())
}
