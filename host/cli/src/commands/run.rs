//! `stepwell run` and `stepwell validate`.

use std::time::Duration;

use stepwell_connector::journal;
use stepwell_flow::{Event, ExecutionSummary, Observer, Outcome, Place, Status};
use tracing::{error, info};

use crate::arguments::{self, Globals};
use crate::console::progress::Progress;
use crate::console::{counted, timed};
use crate::exit::Exit;
use crate::job::Job;
use crate::report::{Recorder, Target};
use crate::{console, documents, print};

pub fn validate(options: &arguments::Run, globals: &Globals) -> Result<(), Exit> {
    report_targets(options)?;
    let loaded = documents::load(&options.job.documents)?;
    let name = loaded.name.clone();
    match Job::prepare(loaded, &options.job, globals, Recorder::new(), true)?.warnings {
        0 => print::text(&format!("{name} is valid")),
        warnings => print::text(&format!("{name} is valid, with {}", counted(warnings as u64, "warning"))),
    }
}

pub fn run(options: &arguments::Run, globals: &Globals) -> Result<(), Exit> {
    let reports = report_targets(options)?;
    let (loaded, recorder) = (documents::load(&options.job.documents)?, Recorder::new());
    let name = loaded.name.clone();
    let job = Job::prepare(loaded, &options.job, globals, recorder.clone(), false)?;
    let progress = Progress::new(recorder.clone());
    let mut outcome = job.run(&progress)?;
    if job.settings.is_on("streaming-job") {
        outcome = repeat(&job, outcome, &progress, &recorder);
    }
    announce_unrun(job.application.executions(), &outcome, &progress);

    let mut errors: Vec<_> = outcome.failures.iter().map(ToString::to_string).collect();
    let mut printed = None;
    if !matches!(outcome.status, Status::Failed | Status::Cancelled) {
        printed =
            evaluate(options, &job, &outcome).map_err(|why| errors.push(format!("--print: {why}"))).ok().flatten();
    }
    let interruption = job.engine.interruption();
    let status = match (&interruption, errors.is_empty()) {
        (Some(_), _) => Status::Cancelled,
        (None, false) => Status::Failed,
        (None, true) => outcome.status,
    };

    let written = job.session.written();
    for output in &written {
        let (rows, output_target, format) = (output.rows, output.target.as_str(), output.format.as_str());
        info!(rows, output = output_target, format, "wrote {} to {output_target} ({format})", counted(rows, "row"));
    }
    info!(status = status.name(), "{name} {} after {}", status.name(), timed(recorder.elapsed()));
    if !reports.is_empty() {
        let report = recorder.report(&name, &job.application.executions(), status, &errors, &written);
        let report = report.with_streams(&job.session.stream_summaries());
        errors.extend(reports.iter().filter_map(|target| target.write(&report).err()));
    }
    match (interruption, status) {
        (Some(interruption), _) => Err(interruption),
        (None, status) if status == Status::Failed || !errors.is_empty() => Err(Exit::Failed(errors)),
        (None, _) => printed.map_or(Ok(()), |text| print::text(&text)),
    }
}

/// Metalus's `--streaming-job`, which runs the application until a signal comes. `outcome` is that of the first round.
fn repeat(job: &Job, mut outcome: Outcome, observer: &dyn Observer, recorder: &Recorder) -> Outcome {
    // A round that finds nothing to do, or fails at once, must not keep a core busy.
    const PAUSE: Duration = Duration::from_millis(100);
    const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
    journal::expect_repeats();
    loop {
        let has_failed = outcome.status == Status::Failed;
        if job.engine.interruption().is_some() || (has_failed && job.settings.is_on("terminateAfterFailures")) {
            return outcome;
        }
        outcome.failures.iter().for_each(|failure| error!("{failure}; the streaming job goes on"));
        std::thread::sleep(if has_failed { PAUSE_AFTER_FAILURE } else { PAUSE });
        if job.engine.interruption().is_none() {
            recorder.forget_executions();
            outcome = job.run_again(observer);
        }
    }
}

fn report_targets(options: &arguments::Run) -> Result<Vec<Target>, Exit> {
    options.report.iter().map(|path| Target::new(path)).collect()
}

/// The flow says nothing of executions that never began. Parents come first, as they do in a run.
fn announce_unrun(mut unrun: Vec<ExecutionSummary>, outcome: &Outcome, observer: &dyn Observer) {
    unrun.retain(|it| outcome.executions.iter().any(|ended| ended.id == it.id && ended.status == Status::NotRun));
    while let Some(next) = unrun.iter().position(|it| !unrun.iter().any(|other| it.parents.contains(&other.id))) {
        let place = Place { execution: unrun.remove(next).id.into(), ..Place::default() };
        observer.observe(&place, Event::ExecutionEnded(Status::NotRun));
    }
}

/// What goes to standard output. With `--json` there is always one value.
fn evaluate(options: &arguments::Run, job: &Job, outcome: &Outcome) -> Result<Option<String>, String> {
    let Some(mapping) = &options.print else { return Ok(options.json.then(|| "null".into())) };
    let value = outcome.evaluate(mapping, &job.host)?;
    if value.present().is_none() {
        outcome.unknown_names(mapping).iter().for_each(console::diagnostic);
    }
    if options.json { print::as_json(&value) } else { print::for_people(&value, options.print_rows) }.map(Some)
}
