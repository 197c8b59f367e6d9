//! What a run tells its observer.

use std::fmt;
use std::sync::Arc;

use crate::Value;

/// Where in the application something happens. No two things that run at once have the same place.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Place {
    pub execution: Arc<str>,
    pub pipeline: Option<Arc<str>>,
    pub step: Option<Arc<str>>,
    /// The forks, splits and step groups around this place, outermost first: `REGIONS[2] > CLEAN`. Often empty.
    pub within: Arc<str>,
}

impl Place {
    /// `EXECUTION.PIPELINE.STEP`.
    pub fn full_name(&self) -> String {
        let (pipeline, step) = (self.pipeline.as_deref().unwrap_or_default(), self.step.as_deref().unwrap_or_default());
        format!("{}.{pipeline}.{step}", self.execution)
    }

    /// Whether `name` is this step's `STEP`, `PIPELINE.STEP` or `EXECUTION.PIPELINE.STEP`.
    pub fn is_named(&self, name: &str) -> bool {
        let (Some(pipeline), Some(step)) = (&self.pipeline, &self.step) else { return false };
        name == &**step || name == format!("{pipeline}.{step}") || name == self.full_name()
    }

    pub(crate) fn inside(&self, construct: fmt::Arguments<'_>) -> Place {
        let separator = if self.within.is_empty() { "" } else { " > " };
        Place { within: format!("{}{separator}{construct}", self.within).into(), ..self.clone() }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let execution = Some(&self.execution).filter(|id| !id.is_empty());
        let parts = [("execution", execution), ("pipeline", self.pipeline.as_ref()), ("step", self.step.as_ref())];
        let parts: Vec<_> = parts.iter().filter_map(|(kind, id)| Some(format!("{kind} `{}`", (*id)?))).collect();
        f.write_str(&if parts.is_empty() { "the application".into() } else { parts.join(", ") })?;
        if !self.within.is_empty() {
            write!(f, " (in {})", self.within)?;
        }
        Ok(())
    }
}

/// An error and the place where it arose.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    pub place: Place,
    pub message: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.message)
    }
}

/// How an execution or a step ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Finished,
    /// An execution that a step skipped, or a step whose `executeIfEmpty` had a value.
    Skipped,
    Paused,
    Failed,
    Cancelled,
    /// An execution whose parents did not all finish.
    NotRun,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Finished => "finished",
            Self::Skipped => "skipped",
            Self::Paused => "paused",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
            Self::NotRun => "not run",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    ExecutionStarted,
    ExecutionEnded(Status),
    /// `function` is `Object.function`, or `fork`, `split` or `step-group`.
    StepStarted {
        function: &'a str,
    },
    /// Comes once for each start, after any retries.
    StepEnded {
        status: Status,
        primary: Option<&'a Value>,
    },
    /// The step failed and runs again. With no step in the place, the whole application does.
    Retry {
        attempt: u32,
        limit: u32,
        message: &'a str,
    },
    Metric {
        name: &'a str,
        value: &'a Value,
    },
    /// Comes before the step's end. When `handled`, the pipeline goes on at `nextStepOnError`. A failure inside
    /// a fork or a step group comes again, as `handled`, if that construct's own handler takes it.
    Error {
        message: &'a str,
        handled: bool,
    },
    /// A step's warning, or its reason to pause or skip.
    Notice {
        message: &'a str,
        is_warning: bool,
    },
}

/// Hears of a run's progress, on the thread where it happens.
pub trait Observer: Send + Sync {
    fn observe(&self, place: &Place, event: Event<'_>);
}

/// Observes nothing.
impl Observer for () {
    fn observe(&self, _: &Place, _: Event<'_>) {}
}
