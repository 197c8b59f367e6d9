//! Runs a pipeline, one step after another, with retries and handlers.

use std::time::{Duration, Instant};

use super::halt::Halt;
use super::{Lane, Runner};
use crate::bind::bind;
use crate::mapping::ParameterType;
use crate::model::{Kind, Name, Pipeline, Step};
use crate::scope::{primary_of, response};
use crate::{Diagnostic, Event, Status, Value};

/// How many forks, splits and step groups may be around a step. It ends a group that calls itself for ever.
const MAX_DEPTH: usize = 100;
const CANCEL_POLL: Duration = Duration::from_millis(20);

/// What a step that succeeded leaves behind.
pub(super) struct Done<'p> {
    /// Forks and splits have no response of their own.
    pub response: Option<Value>,
    pub next: Option<&'p Name>,
    pub status: Status,
}

impl<'p> Done<'p> {
    pub fn new(response: Option<Value>, next: Option<&'p Name>) -> Self {
        Self { response, next, status: Status::Finished }
    }
}

impl Runner<'_> {
    pub(super) fn run_pipeline(&self, pipeline: &Pipeline, lane: &mut Lane) -> Result<(), Halt> {
        lane.place.pipeline = Some(pipeline.id.clone());
        lane.place.step = None;
        lane.scope.set_global("pipelineId", Value::Text(pipeline.id.clone()));
        let fault = pipeline.findings.iter().find(|finding| finding.is_error()).map(Diagnostic::sentence);
        let result = match fault.or_else(|| self.missing_globals(pipeline, lane)) {
            Some(fault) => Err(self.announce(lane.fail(fault), &lane.place)),
            None => self.run_steps(pipeline, 0, lane),
        };
        lane.place.step = None;
        lane.scope.remove_global("stepId");
        lane.scope.remove_global("stepRetryCount");
        result
    }

    /// Says which of the globals that a bundled pipeline needs have no value.
    fn missing_globals(&self, pipeline: &Pipeline, lane: &Lane) -> Option<String> {
        let is_blank = |value: &Value| value.as_text().is_some_and(|text| text.trim().is_empty());
        let is_missing = |name: &&str| {
            // A link that fails is reported by the step that reads it.
            self.mapper(lane)
                .global(name)
                .is_ok_and(|found| found.as_ref().and_then(Value::present).is_none_or(is_blank))
        };
        let missing: Vec<_> = pipeline.bundled?.required_globals.iter().copied().filter(is_missing).collect();
        let title = pipeline.value.as_map()?.get("name")?;
        (!missing.is_empty()).then(|| format!("{title} needs a value in the global `{}`", missing.join("` and `")))
    }

    /// Runs from `start` until there is no next step, or it is a join or a merge.
    pub(super) fn run_steps(&self, pipeline: &Pipeline, start: usize, lane: &mut Lane) -> Result<(), Halt> {
        let mut position = start;
        while let Some(step) =
            pipeline.steps.get(position).filter(|step| !matches!(step.kind, Kind::Join | Kind::Merge))
        {
            let Some(next) = self.run_step(pipeline, step, lane)? else { break };
            position = self.follow(pipeline, next, lane)?;
        }
        Ok(())
    }

    pub(super) fn follow(&self, pipeline: &Pipeline, edge: &Name, lane: &Lane) -> Result<usize, Halt> {
        pipeline.follow(edge).map_err(|fault| self.announce(lane.fail(fault.sentence()), &lane.place))
    }

    fn run_step<'p>(&self, pipeline: &'p Pipeline, step: &'p Step, lane: &mut Lane) -> Result<Option<&'p Name>, Halt> {
        if self.is_cancelled() {
            return Err(Halt::Cancelled);
        }
        lane.place.step = Some(step.id.text.clone());
        lane.scope.set_global("stepId", Value::Text(step.id.text.clone()));
        self.observer.observe(&lane.place, Event::StepStarted { function: step.label() });
        let done = match (self.try_step(pipeline, step, lane), &step.on_error) {
            (Ok(done), _) => done,
            (Err(halt), Some(handler)) if !matches!(halt, Halt::Cancelled) => {
                self.observer.observe(&lane.place, Event::Error { message: &halt.message(), handled: true });
                Done {
                    response: Some(response(Some(halt.to_exception(step)), None)),
                    next: Some(handler),
                    status: Status::Failed,
                }
            }
            (Err(halt), _) => {
                let halt = self.announce(halt, &lane.place);
                self.observer.observe(&lane.place, Event::StepEnded { status: halt.status(), primary: None });
                return Err(halt);
            }
        };
        let primary = done.response.as_ref().and_then(primary_of);
        self.observer.observe(&lane.place, Event::StepEnded { status: done.status, primary });
        if let Some(response) = done.response {
            lane.scope.publish(&response);
            lane.scope.set_parameter(&pipeline.id, &step.id.text, response);
            lane.scope.set_global("lastStepId", Value::Text(step.id.text.clone()));
        }
        Ok(done.next)
    }

    /// As in Metalus, the first retry is immediate and each further one waits a second longer.
    fn try_step<'p>(&self, pipeline: &'p Pipeline, step: &'p Step, lane: &mut Lane) -> Result<Done<'p>, Halt> {
        let mut retries = 0;
        loop {
            lane.scope.set_global("stepRetryCount", Value::integer(i64::from(retries)));
            let halt = match self.perform(pipeline, step, lane) {
                Err(_) if self.is_cancelled() => return Err(Halt::Cancelled),
                Err(halt) if retries < step.retry_limit => halt,
                result => return result,
            };
            let delay = Duration::from_secs(retries.into());
            retries += 1;
            let event = Event::Retry { attempt: retries, limit: step.retry_limit, message: &halt.message() };
            self.observer.observe(&lane.place, event);
            let started = Instant::now();
            while started.elapsed() < delay {
                std::thread::sleep(CANCEL_POLL);
                if self.is_cancelled() {
                    return Err(Halt::Cancelled);
                }
            }
        }
    }

    fn perform<'p>(&self, pipeline: &'p Pipeline, step: &'p Step, lane: &mut Lane) -> Result<Done<'p>, Halt> {
        if let Some(result) = self.settings.result_for(&lane.place) {
            let next = pipeline.after(step).or_else(|| choose_next(step, Some(result)));
            return Ok(Done::new(Some(response(Some(result.clone()), None)), next));
        }
        let ready = step.execute_if_empty.as_ref().map(|guard| self.mapper(lane).parameter(guard));
        if let Some(value) = ready.transpose().map_err(|message| lane.fail(message))?.flatten() {
            let next = choose_next(step, Some(&value));
            return Ok(Done { response: Some(response(Some(value), None)), next, status: Status::Skipped });
        }
        if let Some(fault) = &step.fault {
            return Err(lane.fail(fault.sentence()));
        }
        match (step.kind, &step.function) {
            (Kind::Call | Kind::Branch, Some(function)) => self.call(step, function, lane),
            _ if lane.depth >= MAX_DEPTH => {
                Err(lane.fail(format!("step groups, forks and splits nest more than {MAX_DEPTH} deep")))
            }
            (Kind::Fork, _) => self.run_fork(pipeline, step, lane),
            (Kind::Split, _) => self.run_split(pipeline, step, lane),
            _ => self.run_group(pipeline, step, lane),
        }
    }

    fn call<'p>(&self, step: &'p Step, function: &Name, lane: &mut Lane) -> Result<Done<'p>, Halt> {
        let function = self.catalog.resolve(step, function).map_err(|fault| lane.fail(fault.sentence()))?;
        let arguments = bind(step, &function, &self.mapper(lane)).map_err(|message| lane.fail(message))?;
        let result = self.catalog.steps.run(&function, arguments, lane.scope.context(&lane.place));
        let returned = result.map_err(|stop| Halt::from_stop(stop, &lane.place))?;
        let named = returned.named.map(|named| self.take_reports(named, lane)).transpose()?.flatten();
        let next = choose_next(step, returned.primary.as_ref());
        Ok(Done::new(Some(response(returned.primary, named)), next))
    }
}

/// A branch goes where the parameter named by its result says. With no such parameter, the pipeline ends.
fn choose_next<'p>(step: &'p Step, primary: Option<&Value>) -> Option<&'p Name> {
    if step.kind != Kind::Branch {
        return step.next.as_ref();
    }
    let outcome = primary.and_then(Value::present).map(Value::to_string).unwrap_or_default();
    let named = step.parameters.iter().filter(|parameter| *parameter.name.text == outcome);
    named.min_by_key(|parameter| parameter.kind != ParameterType::Result)?.target.as_ref()
}
