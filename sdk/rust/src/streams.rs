//! Frames that keep growing, and the queries that write them batch by batch.
//!
//! ```no_run
//! use stepwell_sdk::streams::{self, Sink, Trigger};
//!
//! let lines = streams::read("text", &["landing"], None, &[])?;
//! let sink = Sink::EachBatch(vec![("checkpointLocation".into(), "checkpoint".into())]);
//! streams::start(&lines, &sink, Trigger::AvailableNow)?.for_each_batch(|rows, _number| rows.count().map(drop))?;
//! # Ok::<(), stepwell_sdk::Error>(())
//! ```

use std::time::Duration;

use crate::bindings::stepwell::plugin::streams;
pub use crate::bindings::stepwell::plugin::streams::{Progress, QueryStatus, Request, Sink, Trigger};
use crate::frame::{framed, strings};
use crate::{Frame, FromValue, Result, Value, bail};

/// As [`session::read`](crate::session::read), for a source to which rows keep being added.
pub fn read(
    format: &str,
    paths: &[impl AsRef<str>],
    schema: Option<&str>,
    options: &[(String, String)],
) -> Result<Frame> {
    framed(streams::read(format, &strings(paths), schema, options))
}

pub fn is_streaming(frame: &Frame) -> bool {
    streams::is_streaming(frame.handle())
}

pub fn start(frame: &Frame, sink: &Sink, trigger: Trigger) -> Result<Query> {
    Ok(streams::start(frame.handle(), sink, trigger)?.into())
}

/// The running queries that this package has started.
pub fn active() -> Result<Vec<Query>> {
    Ok(streams::active()?.into_iter().map(Query::from).collect())
}

/// A step can return one, and a later step can take it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    /// The same in every run with one checkpoint.
    pub id: String,
    pub run_id: String,
    pub name: Option<String>,
}

pub enum Event {
    Ended,
    CaughtUp,
    TimedOut,
    /// For [`Sink::EachBatch`]: the rows and their batch's number. Call [`Query::finish_batch`] next.
    Batch(Frame, u64),
}

impl Query {
    /// Its class as a [`Value`].
    pub const CLASS: &str = "org.apache.spark.sql.streaming.StreamingQuery";

    /// Returns at once.
    pub fn ask(&self, request: Request) -> Result<()> {
        Ok(streams::ask(&self.run_id, request)?)
    }

    /// The error is that with which the query ended.
    pub fn wait(&self, timeout: Option<Duration>) -> Result<Event> {
        let milliseconds = timeout.map(|time| u64::try_from(time.as_millis()).unwrap_or(u64::MAX));
        Ok(match streams::wait(&self.run_id, milliseconds)? {
            streams::Event::Ended => Event::Ended,
            streams::Event::CaughtUp => Event::CaughtUp,
            streams::Event::TimedOut => Event::TimedOut,
            streams::Event::Batch((rows, number)) => Event::Batch(rows.into(), number),
        })
    }

    /// Commits the batch, or fails the query.
    pub fn finish_batch(&self, failure: Option<&str>) -> Result<()> {
        Ok(streams::finish_batch(&self.run_id, failure)?)
    }

    /// Waits for the query to end, and meanwhile gives `work` each batch of a [`Sink::EachBatch`].
    pub fn for_each_batch(&self, mut work: impl FnMut(Frame, u64) -> Result<()>) -> Result<()> {
        loop {
            match self.wait(None)? {
                Event::Ended => return Ok(()),
                Event::Batch(rows, number) => {
                    self.finish_batch(work(rows, number).err().as_ref().map(|it| it.message()))?
                }
                Event::CaughtUp | Event::TimedOut => {}
            }
        }
    }

    /// Waits until the current batch is committed and the query has ended.
    pub fn stop(&self) -> Result<()> {
        self.ask(Request::Stop)?;
        while !matches!(self.wait(None)?, Event::Ended) {}
        Ok(())
    }

    pub fn status(&self) -> Result<QueryStatus> {
        Ok(streams::status(&self.run_id)?)
    }
}

impl From<streams::Query> for Query {
    fn from(streams::Query { id, run_id, name }: streams::Query) -> Self {
        Self { id, run_id, name }
    }
}

impl From<Query> for Value {
    fn from(Query { id, run_id, name }: Query) -> Self {
        Self::object(Query::CLASS, [("id", id.into()), ("runId", run_id.into()), ("name", name.into())])
    }
}

impl FromValue for Query {
    fn type_name() -> String {
        "StreamingQuery".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        if let Value::Option(Some(inner)) = value {
            return Self::from_value(*inner);
        }
        let text = |field| value.get(field).and_then(Value::as_str).map(str::to_owned);
        match (text("id"), text("runId")) {
            (Some(id), Some(run_id)) => Ok(Self { id, run_id, name: text("name") }),
            _ => bail!("expected a streaming query, but got {}", value.kind()),
        }
    }
}
