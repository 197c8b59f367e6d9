//! Keeps what the steps that a test names have done.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parking_lot::Mutex;
use stepwell_flow::{Event, Observer, Place, Status, Value};
use stepwell_frames::Frame;
use stepwell_sandbox::FrameObserver;

/// One run of one step.
#[derive(Clone, Default)]
pub(super) struct StepRun {
    pub place: Place,
    pub result: Value,
    pub written: Vec<Frame>,
    pub error: Option<String>,
}

pub(super) struct Watcher {
    names: Vec<String>,
    runs: Mutex<Vec<StepRun>>,
}

impl Watcher {
    pub fn new(names: Vec<String>) -> Arc<Self> {
        Arc::new(Self { names, runs: Mutex::default() })
    }

    pub fn runs_of(&self, name: &str) -> Vec<StepRun> {
        self.runs.lock().iter().filter(|run| run.place.is_named(name)).cloned().collect()
    }

    /// No two steps run at once in one place, so the latest run there is the current one.
    fn update(&self, place: &Place, change: impl FnOnce(&mut StepRun)) {
        self.runs.lock().iter_mut().rfind(|run| run.place == *place).map(change);
    }
}

impl Observer for Watcher {
    fn observe(&self, place: &Place, event: Event<'_>) {
        match event {
            Event::StepStarted { .. } if self.names.iter().any(|name| place.is_named(name)) => {
                self.runs.lock().push(StepRun { place: place.clone(), ..StepRun::default() });
            }
            Event::Retry { .. } => self.update(place, |run| run.written.clear()),
            Event::Error { message, .. } => self.update(place, |run| run.error = Some(message.to_owned())),
            Event::StepEnded { status: Status::Failed, .. } => self.update(place, |run| {
                run.error.get_or_insert_with(|| "a step inside it failed".to_owned());
            }),
            Event::StepEnded { primary, .. } => {
                self.update(place, |run| run.result = primary.cloned().unwrap_or_default())
            }
            _ => {}
        }
    }
}

impl FrameObserver for Watcher {
    fn rows(&self, _: &Place) -> Arc<AtomicU64> {
        Arc::default()
    }

    /// Nothing is written, but the rows are computed, so that a step fails where it would in a real run.
    fn writing(&self, place: &Place, frame: &Frame) -> stepwell_frames::Result<()> {
        compute(frame)?;
        self.update(place, |run| run.written.push(frame.clone()));
        Ok(())
    }
}

pub(super) fn compute(frame: &Frame) -> stepwell_frames::Result<()> {
    frame.rows()?.try_for_each(|batch| batch.map(drop))
}
