//! Collects a run's events.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use chrono::{DateTime, SecondsFormat, Utc};
use parking_lot::Mutex;
use serde_json::Value as Json;
use stepwell_flow::{Event, ExecutionSummary, Observer, Place, Status, Value};
use stepwell_frames::Written;
use stepwell_sandbox::FrameObserver;

use super::{Activity, Execution, FORMAT_VERSION, Output, Report, Step};
use crate::console::redact;

pub struct Recorder {
    start: Instant,
    started_at: DateTime<Utc>,
    spans: Mutex<Spans>,
}

#[derive(Default)]
struct Spans {
    /// Executions and steps, in the order in which they began.
    all: Vec<Span>,
    /// The index of the latest span at each place.
    latest: HashMap<Place, usize>,
    /// The steps that touched rows, with the index of their execution.
    counting: Vec<(usize, Arc<AtomicU64>)>,
}

#[derive(Default)]
struct Span {
    place: Place,
    function: String,
    start: Duration,
    end: Option<(Duration, Status)>,
    rows: Option<Arc<AtomicU64>>,
    retries: u32,
    metrics: Vec<(String, Value)>,
    errors: Vec<String>,
}

impl Spans {
    fn begin(&mut self, place: &Place, function: &str, start: Duration) {
        self.latest.insert(place.clone(), self.all.len());
        self.all.push(Span { place: place.clone(), function: function.into(), start, ..Span::default() });
    }

    fn change(&mut self, place: &Place, change: impl FnOnce(&mut Span)) {
        self.latest.get(place).and_then(|index| self.all.get_mut(*index)).map(change);
    }

    /// The execution that the step at `index` ran in. A forked execution runs many times.
    fn execution_of(&self, index: usize) -> Option<usize> {
        let step = &self.all.get(index)?.place;
        self.all[..index].iter().rposition(|span| span.is_execution_around(step))
    }

    fn rows_of(&self, execution: usize) -> Option<u64> {
        let counts = self.counting.iter().filter(|(index, _)| *index == execution);
        counts.map(|(_, rows)| rows.load(Ordering::Relaxed)).reduce(u64::saturating_add)
    }
}

impl Span {
    fn is_execution_around(&self, step: &Place) -> bool {
        self.place.step.is_none()
            && self.place.execution == step.execution
            && step.within.starts_with(&*self.place.within)
    }

    fn duration(&self, now: Duration) -> Duration {
        self.end.map_or(now, |(end, _)| end).saturating_sub(self.start)
    }

    fn activity(&self, id: &str, rows: Option<u64>, now: Duration) -> Activity {
        Activity {
            id: redact(id),
            within: redact(&self.place.within),
            status: self.end.map_or(Status::Cancelled, |(_, status)| status).name(),
            start_ms: milliseconds(self.start),
            duration_ms: milliseconds(self.duration(now)),
            rows,
        }
    }

    fn step(&self, id: &str, now: Duration) -> Step {
        Step {
            activity: self.activity(id, self.rows.as_ref().map(|rows| rows.load(Ordering::Relaxed)), now),
            pipeline: redact(self.place.pipeline.as_deref().unwrap_or_default()),
            function: redact(&self.function),
            retries: self.retries,
            metrics: self.metrics.iter().map(|(name, value)| (redact(name), metric(value))).collect(),
            errors: self.errors.iter().map(|message| redact(message)).collect(),
        }
    }
}

pub(super) fn milliseconds(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

fn metric(value: &Value) -> Json {
    let text = redact(&value.to_plain_json(&|_| Ok(r#""DataFrame""#.into())).unwrap_or_default());
    // Hiding a secret number leaves text that is no longer JSON.
    serde_json::from_str(&text).unwrap_or(Json::String(text))
}

impl Recorder {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { start: Instant::now(), started_at: Utc::now(), spans: Mutex::default() })
    }

    pub fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    /// The time and the rows of an execution.
    pub fn so_far(&self, execution: &Place) -> (Duration, u64) {
        let spans = self.spans.lock();
        let figures = |index: &usize| (spans.all[*index].duration(self.elapsed()), spans.rows_of(*index).unwrap_or(0));
        spans.latest.get(execution).map(figures).unwrap_or_default()
    }

    pub fn report(
        &self,
        application: &str,
        graph: &[ExecutionSummary],
        status: Status,
        errors: &[String],
        written: &[Written],
    ) -> Report {
        let (spans, now) = (self.spans.lock(), self.elapsed());
        let mut executions: Vec<(&Span, Execution)> = Vec::new();
        for (index, span) in spans.all.iter().enumerate() {
            if let Some(step) = &span.place.step {
                let around = executions.iter_mut().rfind(|(execution, _)| execution.is_execution_around(&span.place));
                around.into_iter().for_each(|(_, execution)| execution.steps.push(span.step(step, now)));
                continue;
            }
            let id = &*span.place.execution;
            let parents =
                graph.iter().filter(|execution| *execution.id == *id).flat_map(|execution| execution.parents.iter());
            let (activity, parents) =
                (span.activity(id, spans.rows_of(index), now), parents.map(|id| redact(id)).collect());
            executions.push((span, Execution { activity, parents, steps: Vec::new() }));
        }
        let output = |written: &Written| Output {
            format: written.format.clone(),
            target: redact(&written.target),
            rows: written.rows,
        };
        Report {
            format_version: FORMAT_VERSION,
            application: redact(application),
            status: status.name(),
            started_at: self.started_at.to_rfc3339_opts(SecondsFormat::Millis, true),
            duration_ms: milliseconds(now),
            errors: errors.iter().map(|message| redact(message)).collect(),
            outputs: written.iter().map(output).collect(),
            executions: executions.into_iter().map(|(_, execution)| execution).collect(),
            streams: Vec::new(),
        }
    }

    /// For a run of many rounds, whose report has the last.
    pub fn forget_executions(&self) {
        *self.spans.lock() = Spans::default();
    }
}

impl Observer for Recorder {
    fn observe(&self, place: &Place, event: Event<'_>) {
        let (mut spans, now) = (self.spans.lock(), self.elapsed());
        match event {
            Event::ExecutionStarted => spans.begin(place, "", now),
            Event::StepStarted { function } => spans.begin(place, function, now),
            Event::ExecutionEnded(status) | Event::StepEnded { status, .. } => {
                // An execution that does not run ends without having begun.
                if spans.latest.get(place).is_none_or(|index| spans.all[*index].end.is_some()) {
                    spans.begin(place, "", now);
                }
                spans.change(place, |span| span.end = Some((now, status)));
            }
            Event::Retry { message, .. } => spans.change(place, |span| {
                span.retries += 1;
                span.errors.push(message.into());
                span.rows.iter().for_each(|rows| rows.store(0, Ordering::Relaxed));
            }),
            Event::Metric { name, value } => {
                spans.change(place, |span| span.metrics.push((name.into(), value.clone())))
            }
            Event::Error { message, .. } => spans.change(place, |span| span.errors.push(message.into())),
            Event::Notice { .. } => {}
        }
    }
}

impl FrameObserver for Recorder {
    fn rows(&self, place: &Place) -> Arc<AtomicU64> {
        let mut spans = self.spans.lock();
        let Some(index) = spans.latest.get(place).copied() else { return Arc::default() };
        if let Some(rows) = &spans.all[index].rows {
            return rows.clone();
        }
        let rows = spans.all[index].rows.insert(Arc::default()).clone();
        let execution = spans.execution_of(index);
        spans.counting.extend(execution.map(|execution| (execution, rows.clone())));
        rows
    }
}
