//! `stepwell explain`. A plan exists only once its steps have run, so this runs them with every
//! write left out, and stops at the step that was asked for.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use stepwell_flow::{Event, Observer, Place, Status, Value};
use stepwell_frames::Frame;
use stepwell_sandbox::{FrameObserver, frame_of};

use crate::arguments::{self, Globals};
use crate::console::{printable, redact};
use crate::exit::Exit;
use crate::job::Job;
use crate::{documents, print};

pub fn explain(options: &arguments::Explain, globals: &Globals) -> Result<(), Exit> {
    let finder = Arc::new(Finder { wanted: options.step.clone(), ..Finder::default() });
    let job = Job::prepare(documents::load(&options.job.documents)?, &options.job, globals, finder.clone(), true)?;
    finder.stop.get_or_init(|| job.engine.cancelled.clone());
    let outcome = job.run(&*finder)?;
    if let Some(interruption) = job.engine.interruption() {
        return Err(interruption);
    }
    let found = std::mem::take(&mut *finder.found.lock());
    for (place, frame) in &found {
        let plan = frame.explain().map_err(|why| Exit::failed(format!("{place}: {why}")))?;
        print::text(&printable(&redact(&format!("{place}\n\n{}\n\n", plan.trim_end()))))?;
    }
    let has_answer = !found.is_empty();
    if outcome.status == Status::Failed && !(has_answer && options.step.is_some()) {
        return Err(Exit::Failed(outcome.failures.iter().map(ToString::to_string).collect()));
    }
    if has_answer {
        return Ok(());
    }
    let why = options
        .step
        .as_ref()
        .map_or("no step writes a frame".into(), |step| format!("no step `{step}` returned or wrote a frame"));
    Err(Exit::invalid(format!("{why}; the steps with a plan are: {}", finder.others.lock().join(", "))))
}

#[derive(Default)]
struct Finder {
    wanted: Option<String>,
    found: Mutex<Vec<(Place, Frame)>>,
    /// The full names of the other steps that have a plan.
    others: Mutex<Vec<String>>,
    stop: OnceLock<Arc<AtomicBool>>,
}

impl Finder {
    fn consider(&self, place: &Place, frame: &Frame, is_write: bool) {
        if !self.wanted.as_ref().map_or(is_write, |wanted| place.is_named(wanted)) {
            return self.others.lock().push(place.full_name());
        }
        self.found.lock().push((place.clone(), frame.clone()));
        if let (Some(_), Some(stop)) = (&self.wanted, self.stop.get()) {
            stop.store(true, Ordering::SeqCst);
        }
    }
}

impl Observer for Finder {
    fn observe(&self, place: &Place, event: Event<'_>) {
        if let Event::StepEnded { primary: Some(value), .. } = event
            && let Some(Value::Frame(frame)) = value.present()
            && let Ok(frame) = frame_of(frame)
        {
            self.consider(place, frame, false);
        }
    }
}

impl FrameObserver for Finder {
    fn rows(&self, _: &Place) -> Arc<AtomicU64> {
        Arc::default()
    }

    fn writing(&self, place: &Place, frame: &Frame) -> stepwell_frames::Result<()> {
        self.consider(place, frame, true);
        Ok(())
    }
}
