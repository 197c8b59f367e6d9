//! Runs one test.

use std::sync::Arc;

use stepwell_flow::{Diagnostic, Failure, Value};
use stepwell_frames::Frame;
use stepwell_sandbox::frame_of;

use super::compare;
use super::file::{StepResult, Test, TestFile};
use super::rows::RowReader;
use super::watcher::{StepRun, Watcher, compute};
use crate::exit::Exit;
use crate::job::Job;
use crate::{arguments, console, documents};

/// Gives what went against the test's expectations: nothing, if it passed.
pub(super) fn run(test: &Test, file: &TestFile, options: &arguments::Test) -> Result<Vec<String>, Exit> {
    let watcher = Watcher::new(test.expect.keys().cloned().collect());
    let mut job = open(test, file, options, watcher.clone())?;
    let session = job.session.clone();
    let reader = RowReader { session: &session, folder: file.folder() };

    let names = test.given.keys().chain(test.expect.keys());
    let unknown_steps: Vec<Diagnostic> = names.filter_map(|name| job.application.require_step(name).err()).collect();
    for (name, given) in &test.given {
        let result = match given {
            StepResult::Rows(rows) => {
                let frame = reader.given(rows).and_then(|frame| Ok(compute(&frame).map(|()| frame)?));
                let frame = frame.map_err(|why| Exit::invalid(format!("the rows given for {name}: {why}")))?;
                Value::Frame(stepwell_flow::Frame(Arc::new(frame)))
            }
            StepResult::Value(value) => Value::from_plain_json(value),
            StepResult::Error(_) => continue,
        };
        job.settings.results.insert(name.as_str().into(), result);
    }
    job.validate(unknown_steps)?;
    let outcome = job.run(&*watcher)?;

    let is_expected = |failure: &&Failure| {
        let expects_error = |result: &StepResult| matches!(result, StepResult::Error(_));
        test.expect.iter().any(|(name, result)| expects_error(result) && is_due_to(failure, name, &watcher))
    };
    let mut problems: Vec<_> = outcome.failures.iter().filter(|it| !is_expected(it)).map(ToString::to_string).collect();
    if problems.is_empty() {
        for (name, expected) in &test.expect {
            let difference = check(expected, &watcher.runs_of(name), &reader).err();
            problems.extend(difference.map(|difference| format!("step {name}: {difference}")));
        }
    }
    job.engine.interruption().map_or(Ok(problems), Err)
}

fn open(test: &Test, file: &TestFile, options: &arguments::Test, watcher: Arc<Watcher>) -> Result<Job, Exit> {
    let (application, pipelines) = (Some(file.application.clone()), options.pipelines.clone());
    let settings = arguments::Job {
        documents: arguments::Documents { application, pipelines, ..Default::default() },
        sandbox: options.sandbox.clone(),
        compute: options.compute.clone(),
        ..Default::default()
    };
    let mut job = Job::open(documents::load(&settings.documents)?, &settings, &Vec::new(), watcher, true)?;
    for (name, value) in &test.globals {
        job.settings.overrides.insert(name.as_str().into(), Value::from_plain_json(value));
    }
    // They also count as the command line's, for `requiredParameters` and the application's other globals.
    job.settings.arguments.extend(job.settings.overrides.clone());
    console::hide(job.application.secrets(&job.settings), job.application.named_texts(&job.settings).iter());
    Ok(job)
}

/// Frames are lazy, so the error in a step's rows is raised by a later step, which computes them.
fn is_due_to(failure: &Failure, name: &str, watcher: &Watcher) -> bool {
    let is_cause = |run: &StepRun| error_of(run).is_some_and(|error| failure.message.contains(&error));
    failure.place.is_named(name) || watcher.runs_of(name).iter().any(is_cause)
}

fn error_of(run: &StepRun) -> Option<String> {
    run.error.clone().or_else(|| frames_of(run).iter().find_map(|frame| compute(frame).err()).map(String::from))
}

/// The step's result, or else what it would have written.
fn frames_of(run: &StepRun) -> Vec<Frame> {
    match run.result.present() {
        Some(Value::Frame(frame)) => {
            // Of a stream, that is all that has arrived.
            frame_of(frame).into_iter().map(|frame| frame.as_one_batch().unwrap_or_else(|_| frame.clone())).collect()
        }
        _ => run.written.clone(),
    }
}

fn check(expected: &StepResult, runs: &[StepRun], reader: &RowReader) -> Result<(), String> {
    let Some(first) = runs.first() else { return Err("it did not run".into()) };
    if let Some(other) = runs.iter().find(|run| run.place.full_name() != first.place.full_name()) {
        return Err(format!(
            "several steps have that name; write {} or {}",
            first.place.full_name(),
            other.place.full_name()
        ));
    }
    if let Some(error) = runs.iter().find_map(|run| run.error.as_ref())
        && !matches!(expected, StepResult::Error(_))
    {
        return Err(format!("it failed: {error}"));
    }
    match expected {
        StepResult::Error(wanted) => {
            let errors: Vec<_> = runs.iter().filter_map(error_of).collect();
            match errors.iter().find(|error| !error.contains(wanted)) {
                Some(other) => Err(format!("expected an error with `{wanted}` and got: {other}")),
                None if errors.is_empty() => Err(format!("expected an error with `{wanted}`, and the step succeeded")),
                None => Ok(()),
            }
        }
        StepResult::Rows(rows) => match &runs.iter().flat_map(frames_of).collect::<Vec<_>>()[..] {
            [] => Err(format!("expected rows, and the step gave {}", first.result.kind())),
            frames => compare::rows(rows, frames, reader),
        },
        StepResult::Value(value) => runs.iter().try_for_each(|run| compare::value(value, &run.result)),
    }
}
