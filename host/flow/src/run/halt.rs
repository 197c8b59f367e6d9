//! Why a pipeline stops early.

use crate::model::{Kind, Step};
use crate::{Failure, Place, Status, Stop, Value};

#[derive(Debug)]
pub(super) enum Halt {
    Failed(Vec<Failure>),
    Paused(Failure),
    Skipped(Failure),
    Cancelled,
}

impl Halt {
    pub fn from_stop(stop: Stop, place: &Place) -> Self {
        let at_place = |message| Failure { place: place.clone(), message };
        match stop {
            Stop::Error(message) => Self::Failed(vec![at_place(message)]),
            Stop::Pause(message) => Self::Paused(at_place(message)),
            Stop::Skip(message) => Self::Skipped(at_place(message)),
        }
    }

    /// Gives all results, or all failures. As in Metalus, to pause or skip only one of several lanes is a failure.
    pub fn gather<T>(results: Vec<Result<T, Halt>>) -> Result<Vec<T>, Halt> {
        let (mut values, mut failures) = (Vec::new(), Vec::new());
        for result in results {
            match result {
                Ok(value) => values.push(value),
                Err(Self::Cancelled) => return Err(Self::Cancelled),
                Err(halt) => failures.extend_from_slice(halt.causes()),
            }
        }
        if failures.is_empty() { Ok(values) } else { Err(Self::Failed(failures)) }
    }

    pub fn status(&self) -> Status {
        match self {
            Self::Failed(_) => Status::Failed,
            Self::Paused(_) => Status::Paused,
            Self::Skipped(_) => Status::Skipped,
            Self::Cancelled => Status::Cancelled,
        }
    }

    pub fn causes(&self) -> &[Failure] {
        match self {
            Self::Failed(failures) => failures,
            Self::Paused(cause) | Self::Skipped(cause) => std::slice::from_ref(cause),
            Self::Cancelled => &[],
        }
    }

    pub fn message(&self) -> String {
        self.causes().iter().map(|cause| cause.message.as_str()).collect::<Vec<_>>().join("\n")
    }

    /// The exception that a handler finds as the failed step's primary return.
    pub fn to_exception(&self, step: &Step) -> Value {
        let (class, error_type) = match (self, step.kind) {
            (Self::Paused(_), _) => ("PauseException", "pauseException"),
            (Self::Skipped(_), _) => ("SkipExecutionPipelineStepException", "skipExecutionException"),
            (_, Kind::Fork) => ("ForkedPipelineStepException", "forkStepException"),
            (_, Kind::Split) => ("flow.SplitStepException", "splitStepException"),
            _ => ("PipelineException", "pipelineException"),
        };
        let some = |value: Value| Value::option(Some(value));
        let progress = self.causes().first().map(|Failure { place, .. }| {
            let ids = [
                ("stepId", place.step.clone()),
                ("pipelineId", place.pipeline.clone()),
                ("executionId", Some(place.execution.clone())),
            ];
            Value::object(
                "com.acxiom.pipeline.PipelineExecutionInfo",
                ids.map(|(name, id)| (name, Value::option(id.map(Value::Text)))),
            )
        });
        let fields = [
            ("errorType", some(error_type.into())),
            ("dateTime", some(chrono::Utc::now().format("%a %b %d %H:%M:%S UTC %Y").to_string().into())),
            ("message", some(self.message().into())),
            ("pipelineProgress", Value::option(progress)),
            ("cause", Value::object("java.lang.RuntimeException", [("message", self.message().into())])),
        ];
        Value::object(&format!("com.acxiom.pipeline.{class}"), fields)
    }
}
