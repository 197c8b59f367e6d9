//! Runs an application.

mod executions;
mod fork;
mod group;
mod halt;
mod messages;
mod outcome;
mod pipeline;
mod settings;
mod split;
mod threads;

use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) use fork::is_parallel;
pub use outcome::{ExecutionOutcome, Outcome};
pub use settings::Settings;
pub use threads::STACK_BYTES;

use crate::bind::Catalog;
use crate::mapping::Mapper;
use crate::scope::Scope;
use crate::{Application, Event, Failure, Observer, Place, Status, Steps, Value};

impl Application {
    /// Runs the executions, in parallel where they are independent. Once `cancel` is set, no further step starts.
    ///
    /// Steps also run on the calling thread, so give it a stack of [`STACK_BYTES`].
    pub fn run(&self, steps: &dyn Steps, settings: &Settings, observer: &dyn Observer, cancel: &AtomicBool) -> Outcome {
        let runner = Runner {
            application: self,
            catalog: Catalog::new(steps, &self.step_packages),
            settings,
            observer,
            cancel,
            base: self.base_scope(settings),
        };
        let faults = self.check_call(settings).into_iter().filter(|finding| finding.is_error());
        let failures: Vec<_> =
            faults.map(|fault| Failure { place: Place::default(), message: fault.sentence() }).collect();
        if !failures.is_empty() {
            return Outcome { status: Status::Failed, failures, ..runner.run_executions(&[]) };
        }
        let (active, limit) = (self.active_executions(settings), settings.attempts().unwrap_or(1));
        let mut outcome = runner.run_executions(&active);
        for attempt in 1..limit {
            let Some(failure) = outcome.failures.first().filter(|_| outcome.status == Status::Failed) else { break };
            let message = &failure.to_string();
            observer.observe(&Place::default(), Event::Retry { attempt, limit: limit - 1, message });
            outcome = runner.run_executions(&active);
        }
        outcome
    }
}

struct Runner<'a> {
    application: &'a Application,
    catalog: Catalog<'a>,
    settings: &'a Settings,
    observer: &'a dyn Observer,
    cancel: &'a AtomicBool,
    /// Holds the command line's globals.
    base: Scope,
}

/// One line of control through a pipeline, and the state that only it changes.
struct Lane {
    scope: Scope,
    place: Place,
    messages: Vec<messages::Message>,
    /// How many forks, splits and step groups are around it.
    depth: usize,
}

impl Lane {
    fn inner(&self, construct: std::fmt::Arguments<'_>) -> Lane {
        Lane {
            scope: self.scope.clone(),
            place: self.place.inside(construct),
            messages: Vec::new(),
            depth: self.depth + 1,
        }
    }

    fn fail(&self, message: impl Into<String>) -> halt::Halt {
        halt::Halt::Failed(vec![Failure { place: self.place.clone(), message: message.into() }])
    }
}

impl Runner<'_> {
    fn mapper<'a>(&'a self, lane: &'a Lane) -> Mapper<'a> {
        Mapper::new(&lane.scope, &lane.place, Some(self.catalog.steps))
    }

    /// The value of one of a fork's or a step group's own parameters.
    fn setting(&self, step: &crate::model::Step, name: &str, lane: &Lane) -> Result<Option<Value>, halt::Halt> {
        let value = step.parameter(name).map(|parameter| self.mapper(lane).parameter(parameter));
        Ok(value.transpose().map_err(|message| lane.fail(message))?.flatten())
    }

    fn is_cancelled(&self) -> bool {
        self.cancel.load(Ordering::Relaxed)
    }
}
