use std::sync::Arc;
use std::time::Duration;

use stepwell_connector::{SaveMode, take_option};
use stepwell_frames::stream::{self as engine, Output, QuerySettings};
use wasmtime::Result;
use wasmtime::component::Resource;

use super::{Call, Reply, State};
use crate::batches;
use crate::bindings::frames::{Destination, Frame, Options};
use crate::bindings::streams::{Event, Host, Progress, Query, QueryStatus, Request, Sink, Trigger};
use crate::handles::Held;

/// Each is a thread, with whatever its source and its sink hold.
const MOST_ACTIVE_QUERIES: usize = 256;

impl State {
    fn query(&mut self, run_id: &str) -> Result<Arc<engine::Query>, String> {
        self.serve(|call| Ok(call.providers.session.query(run_id)?))
    }

    /// A stream may run for months within one call, so its step's limits hold for each batch or wait.
    fn renew_limits(&mut self) {
        self.output.end_call();
        self.begin_call();
    }
}

impl Host for State {
    fn read(
        &mut self,
        format: String,
        paths: Vec<String>,
        schema: Option<String>,
        options: Options,
    ) -> Reply<Resource<Frame>> {
        let limits = self.code.limits;
        let frame = self.serve(|call| {
            schema.iter().try_for_each(|schema| batches::parse_schema(schema, &limits).map(drop))?;
            Ok(call.providers.session.read_stream(&call.grants.caller, &format, &paths, schema.as_deref(), &options)?)
        });
        self.hold(frame.map(Held::Frame))
    }

    fn is_streaming(&mut self, rows: Resource<Frame>) -> Result<bool> {
        let frame = self.handles.frame(&rows)?;
        Ok(self.meter.excluding(|| frame.is_streaming()))
    }

    fn start(&mut self, rows: Resource<Frame>, sink: Sink, trigger: Trigger) -> Reply<Query> {
        let (frame, is_fed) = (self.handles.frame(&rows)?.clone(), matches!(sink, Sink::EachBatch(_)));
        let started = self.serve(|call| {
            let (providers, caller) = (&call.providers, &call.grants.caller);
            if providers.session.active_queries().len() >= MOST_ACTIVE_QUERIES {
                return Err(format!("{MOST_ACTIVE_QUERIES} streaming queries are running, and no more can start"));
            }
            let settings = query_settings(sink, trigger, call)?;
            if !providers.is_rehearsal {
                return Ok(frame.start(caller, settings)?);
            }
            let arrived = frame.as_one_batch()?;
            if !is_fed {
                providers.frame_observer.writing(call.context.place(), &arrived)?;
            }
            Ok(arrived.rehearse_query(caller, settings)?)
        });
        if is_fed && let Ok(query) = &started {
            self.fed_queries.retain(|query| query.is_active());
            self.fed_queries.push(query.clone());
        }
        Ok(started.map(|query| describe(&query)))
    }

    fn ask(&mut self, run_id: String, request: Request) -> Reply<()> {
        Ok(self.query(&run_id).map(|query| query.ask(request.into())))
    }

    fn wait(&mut self, run_id: String, milliseconds: Option<u64>) -> Reply<Event> {
        let (query, timeout) = (self.query(&run_id), milliseconds.map(Duration::from_millis));
        Ok(Ok(match self.serve(|_| Ok(query?.wait(timeout)?)) {
            Err(failure) => return Ok(Err(failure)),
            Ok(engine::Event::Ended) => Event::Ended,
            Ok(engine::Event::CaughtUp) => Event::CaughtUp,
            Ok(engine::Event::TimedOut) => {
                if milliseconds != Some(0) {
                    self.renew_limits();
                }
                Event::TimedOut
            }
            Ok(engine::Event::Batch(frame, batch)) => {
                self.renew_limits();
                Event::Batch((self.handles.add(Held::Frame(frame))?, batch))
            }
        }))
    }

    fn finish_batch(&mut self, run_id: String, failure: Option<String>) -> Reply<()> {
        let outcome = failure.map_or(Ok(()), |failure| Err(failure.into()));
        Ok(self.query(&run_id).map(|query| query.finish_batch(outcome)))
    }

    fn status(&mut self, run_id: String) -> Reply<QueryStatus> {
        let progress = |batch: &engine::Progress| Progress {
            batch: batch.batch,
            started: batch.started / 1000,
            milliseconds: batch.duration.as_millis() as u64,
            input_rows: batch.input_rows,
            output_rows: batch.output_rows,
            lag: batch.lag,
        };
        Ok(self.query(&run_id).map(|query| {
            let engine::Status { outcome, input_rows, recent } = query.status();
            let (is_active, failure) = (outcome.is_none(), outcome.and_then(|outcome| outcome.err()).map(String::from));
            QueryStatus { is_active, failure, input_rows, recent: recent.iter().map(progress).collect() }
        }))
    }

    fn active(&mut self) -> Reply<Vec<Query>> {
        Ok(self.serve(|call| {
            let all = call.providers.session.active_queries();
            Ok(all.iter().filter(|query| query.package == call.grants.caller.package).map(|it| describe(it)).collect())
        }))
    }
}

fn describe(query: &engine::Query) -> Query {
    Query { id: query.id.clone(), run_id: query.run_id.clone(), name: query.name.clone() }
}

fn query_settings(mut sink: Sink, trigger: Trigger, call: &Call) -> Result<QuerySettings, String> {
    let (Sink::Write(Destination { options, .. }) | Sink::EachBatch(options)) = &mut sink;
    let (checkpoint, name) = (take_option(options, "checkpointLocation"), take_option(options, "queryName"));
    let output = match sink {
        Sink::EachBatch(_) => Output::EachBatch,
        Sink::Write(Destination { format, path, mode, partition_by, options }) => {
            check_output_mode(&mode)?;
            Output::Write(stepwell_connector::Destination {
                format,
                path,
                mode: SaveMode::Append,
                partition_by,
                options,
            })
        }
    };
    let trigger = match trigger {
        Trigger::Interval(milliseconds) => engine::Trigger::Interval(Duration::from_millis(milliseconds)),
        Trigger::Once => engine::Trigger::Once,
        Trigger::AvailableNow => engine::Trigger::AvailableNow,
    };
    let place = call.context.place();
    let rows = call.providers.frame_observer.rows(place);
    Ok(QuerySettings { output, trigger, name, checkpoint, place: place.to_string(), rows })
}

/// With no aggregation, the rows that a batch updates are those that it adds.
fn check_output_mode(mode: &str) -> Result<(), String> {
    match mode.to_ascii_lowercase().as_str() {
        "append" | "update" => Ok(()),
        "complete" => {
            Err("the output mode complete is not supported, since it needs an aggregation; use append".into())
        }
        _ => Err(format!("a stream's output mode must be append or update, not '{mode}'")),
    }
}
