//! Structured Streaming: writers, triggers and queries.

mod queries;
mod trigger;
mod writer;

use std::rc::Rc;

use stepwell_sdk::streams::{self, Progress, Query, Request};

pub(crate) use self::queries::forget_queries;
pub use self::queries::{BatchFunction, RunBatch, finish_script};
pub(crate) use self::trigger::{OUTPUT_MODE_CLASS, TRIGGER_CLASS, Trigger};
pub(crate) use self::writer::STREAM_WRITER;
pub use self::writer::StreamWriter;
use crate::arguments::{Arguments, members, with_arguments};
use crate::{Error, Object, Result, Value};

impl Object {
    /// As [`Object::call`], for a binding that can `run` the functions given to `foreachBatch`. Those run while the
    /// script waits for a query.
    pub fn call_with_batches(&self, member: &str, values: &[Value], run: RunBatch<'_>) -> Result<Value> {
        let query = match self {
            Self::Query(query) if QUERY_WAITS.contains(&member) => Some(&**query),
            Self::Queries if member == "awaitAnyTermination" => None,
            _ => return self.call(member, values),
        };
        with_arguments(self.class_name(), member, values, |arguments| wait(query, arguments, run).map(Some))
    }
}

const QUERY_WAITS: [&str; 4] = ["awaitTermination", "processAllAvailable", "stop", "isActive"];

/// With no `query`, waits for any.
fn wait(query: Option<&Query>, arguments: &mut Arguments, run: RunBatch<'_>) -> Result<Value> {
    let takes_timeout = arguments.member.starts_with("await");
    let timeout = match takes_timeout.then(|| arguments.optional::<i64>()).flatten() {
        Some(..=0) => return Err(Error::illegal_argument("a timeout must be above 0")),
        milliseconds => milliseconds.map(|it| std::time::Duration::from_millis(it.unsigned_abs())),
    };
    arguments.end()?;
    let has_ended = match (query, arguments.member) {
        (Some(query), "stop") => return queries::stop(query, run).map(Value::from),
        (Some(query), "isActive") => return queries::is_active(query, run).map(Value::from),
        (Some(query), "processAllAvailable") => {
            query.ask(Request::CatchUp)?;
            queries::wait(query, None, run)?
        }
        (Some(query), _) => queries::wait(query, timeout, run)?,
        (None, _) => queries::wait_for_any(timeout, run)?,
    };
    Ok(if timeout.is_some() { has_ended.into() } else { Value::Unit })
}

fn wait_without_batches(query: Option<&Query>, arguments: &mut Arguments) -> Result<Value> {
    wait(query, arguments, &mut |_, _, _| Err(Error::refused("foreachBatch cannot run here")))
}

fn progress_record(query: &Query, progress: &Progress) -> Value {
    let seconds = progress.milliseconds.max(1) as f64 / 1000.0;
    let output_rows = progress.output_rows.map_or(-1, u64::cast_signed);
    let fields = [
        ("id", query.id.as_str().into()),
        ("runId", query.run_id.as_str().into()),
        ("name", name_of(query)),
        ("batchId", progress.batch.cast_signed().into()),
        ("numInputRows", progress.input_rows.cast_signed().into()),
        ("batchDuration", progress.milliseconds.cast_signed().into()),
        ("processedRowsPerSecond", (progress.input_rows as f64 / seconds).into()),
        ("sink", Value::record("org.apache.spark.sql.streaming.SinkProgress", [("numOutputRows", output_rows.into())])),
    ];
    Value::record("org.apache.spark.sql.streaming.StreamingQueryProgress", fields)
}

fn name_of(query: &Query) -> Value {
    query.name.as_deref().map_or(Value::Null, Value::from)
}

impl From<Query> for Value {
    fn from(query: Query) -> Self {
        Object::Query(Rc::new(query)).into()
    }
}

members!(pub QUERY(this: &Query, arguments) {
    "id" => this.id.as_str(),
    "runId" => this.run_id.as_str(),
    "name" => name_of(this),
    "sparkSession" => Object::Session,
    "awaitTermination" | "processAllAvailable" | "stop" | "isActive" => wait_without_batches(Some(this), arguments)?,
    "lastProgress" => this.status()?.recent.last().map_or(Value::Null, |last| progress_record(this, last)),
    "recentProgress" => Value::array(this.status()?.recent.iter().map(|batch| progress_record(this, batch))),
    "exception" => Value::option(queries::failure(this)?.map(|message| {
        Value::record(queries::EXCEPTION, [("message", message.as_str().into()), ("getMessage", message.into())])
    })),
});

members!(pub QUERIES(_: &(), arguments) {
    "active" => Value::array(streams::active()?),
    "get" => {
        let id: String = arguments.take()?;
        streams::active()?.into_iter().find(|query| query.id == id).map_or(Value::Null, Value::from)
    },
    "awaitAnyTermination" => wait_without_batches(None, arguments)?,
    "resetTerminated" => queries::forget_settled(),
});
