//! A run as it happens: a live line for each execution on a terminal, and log lines in a pipe.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressState, ProgressStyle};
use parking_lot::Mutex;
use stepwell_flow::{Event, Observer, Place, Status};
use tracing::{Level, debug, info, warn};

use super::{BARS, counted, is_interactive, printable, redact, timed};
use crate::report::Recorder;

/// Shows events, and passes them on to the recorder whose counts it shows.
pub struct Progress {
    recorder: Arc<Recorder>,
    bars: Option<Mutex<HashMap<Place, ProgressBar>>>,
}

impl Progress {
    pub fn new(recorder: Arc<Recorder>) -> Self {
        Self { recorder, bars: (is_interactive() && tracing::enabled!(Level::INFO)).then(Mutex::default) }
    }

    fn execution_started(&self, place: &Place) {
        let Some(bars) = &self.bars else { return info!(execution = &*place.execution, "{place} started") };
        let (recorder, execution) = (self.recorder.clone(), place.clone());
        let so_far = move |_: &ProgressState, out: &mut dyn Write| _ = out.write_str(&figures(&recorder, &execution));
        let style = ProgressStyle::with_template("{spinner:.cyan} {prefix:.bold} {so_far} {wide_msg:.dim}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner()).with_key("so_far", so_far);
        let bar = BARS.add(ProgressBar::new_spinner().with_style(style).with_prefix(one_line(&place.execution)));
        bar.enable_steady_tick(Duration::from_millis(100));
        bars.lock().insert(place.clone(), bar);
    }

    fn execution_ended(&self, place: &Place, status: Status) {
        if let Some(bar) = self.bars.as_ref().and_then(|bars| bars.lock().remove(place)) {
            bar.finish_and_clear();
            BARS.remove(&bar);
        }
        let (execution, name) = (&*place.execution, status.name());
        match status {
            Status::NotRun => info!(execution, status = name, "{place} was not run"),
            _ => info!(execution, status = name, "{place} {name} ({})", figures(&self.recorder, place)),
        }
    }

    fn step_started(&self, place: &Place, function: &str) {
        debug!("{place}: {function}");
        let Some(bars) = &self.bars else { return };
        let is_around =
            |execution: &Place| execution.execution == place.execution && place.within.starts_with(&*execution.within);
        let bar = bars.lock().iter().find(|(execution, _)| is_around(execution)).map(|(_, bar)| bar.clone());
        if let (Some(bar), Some(step)) = (bar, &place.step) {
            bar.set_message(one_line(&format!("{step}: {function}")));
        }
    }
}

fn figures(recorder: &Recorder, execution: &Place) -> String {
    match recorder.so_far(execution) {
        (time, 0) => timed(time),
        (time, rows) => format!("{}, {}", timed(time), counted(rows, "row")),
    }
}

fn one_line(text: &str) -> String {
    printable(&redact(text)).replace('\n', " ")
}

impl Observer for Progress {
    fn observe(&self, place: &Place, event: Event<'_>) {
        self.recorder.observe(place, event);
        match event {
            Event::ExecutionStarted => self.execution_started(place),
            Event::ExecutionEnded(status) => self.execution_ended(place, status),
            Event::StepStarted { function } => self.step_started(place, function),
            Event::Retry { attempt, limit, message } if place.step.is_some() => {
                warn!("{place}: {message}; trying again ({attempt} of {limit})");
            }
            Event::Retry { attempt, limit, message } => {
                warn!("{message}; running the application again ({attempt} of {limit})")
            }
            Event::Error { message, handled: true } => warn!("{place}: {message}; going on at its nextStepOnError"),
            Event::Notice { message, is_warning: true } => warn!("{place}: {message}"),
            Event::Notice { message, is_warning: false } => info!("{place}: {message}"),
            // An error that nothing handles is shown once, as the reason for the exit.
            Event::Error { handled: false, .. } | Event::StepEnded { .. } | Event::Metric { .. } => {}
        }
    }
}
