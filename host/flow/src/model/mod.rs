//! An application as it was loaded. Nothing here changes during a run.

mod executions;
mod paths;
mod pipeline;

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;

pub(crate) use executions::{Execution, ExecutionKind, link_executions};
pub(crate) use paths::Path;
pub(crate) use pipeline::{Bundled, Kind, Pipeline, Step};

use crate::mapping::Template;
use crate::{Diagnostic, Location, Map, Place, Source};

/// A Metalus application.
#[derive(Debug)]
pub struct Application {
    pub(crate) executions: Vec<Execution>,
    /// Indexes of `executions`, parents first. Those in or below a cycle are left out.
    pub(crate) order: Vec<usize>,
    /// The pipelines that the application itself defines for all its executions.
    pub(crate) pipelines: Vec<Arc<Pipeline>>,
    pub(crate) library: Arc<Library>,
    pub(crate) step_packages: Vec<String>,
    pub(crate) globals: Vec<(Arc<str>, Template)>,
    /// Pipeline id to a map of its parameters.
    pub(crate) parameters: Map,
    pub(crate) required: Vec<Name>,
    pub(crate) spark_options: Vec<(String, String)>,
    /// What loading found outside the pipelines.
    pub(crate) findings: Vec<Diagnostic>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ExecutionSummary {
    pub id: String,
    pub parents: Vec<String>,
}

impl Application {
    /// The names and values of `sparkConf.setOptions`.
    pub fn spark_options(&self) -> &[(String, String)] {
        &self.spark_options
    }

    /// The errors in the executions and their graph, which are known without looking at any step.
    pub fn faults(&self) -> impl Iterator<Item = &Diagnostic> {
        self.findings.iter().filter(|finding| finding.is_error())
    }

    /// Refuses a name that is no step's. See [`Place::is_named`].
    pub fn require_step(&self, name: &str) -> Result<(), Diagnostic> {
        let mut places = Vec::new();
        let sources = self.sources();
        let is_named = |pipeline: &Pipeline| sources.iter().any(|source| source.text.contains(&*pipeline.id));
        let uses_bundled = self.library.0.values().flatten().any(|it| it.bundled.is_some() && is_named(it));
        for execution in &self.executions {
            // A step group may run any pipeline of the library.
            let stored = self.library.0.values().flatten().filter(|it| it.bundled.is_none() || uses_bundled);
            let mut pipelines: Vec<_> = execution.evaluation.iter().chain(&execution.pipelines).chain(stored).collect();
            while let Some(pipeline) = pipelines.pop() {
                pipelines.extend(pipeline.steps.iter().filter_map(|step| step.inline.as_ref()));
                places.extend(pipeline.steps.iter().map(|step| Place {
                    execution: execution.id.text.clone(),
                    pipeline: Some(pipeline.id.clone()),
                    step: Some(step.id.text.clone()),
                    ..Place::default()
                }));
            }
        }
        if places.iter().any(|place| place.is_named(name)) {
            return Ok(());
        }
        let known =
            places.iter().flat_map(|place| [place.step.as_deref().unwrap_or_default().into(), place.full_name()]);
        Err(Diagnostic::error(format!("the application has no step `{name}`")).suggest(name, known))
    }

    /// The pipelines that the user wrote, but for those inside a step. Some come more than once.
    pub(crate) fn own_pipelines(&self) -> impl Iterator<Item = &Arc<Pipeline>> {
        let of_executions = self.executions.iter().flat_map(|it| it.evaluation.iter().chain(&it.pipelines));
        of_executions.chain(self.library.0.values().flatten()).filter(|pipeline| pipeline.bundled.is_none())
    }

    /// The documents that the user wrote.
    pub(crate) fn sources(&self) -> Vec<&Source> {
        let places = self.executions.iter().map(|it| &it.id.at).chain(self.own_pipelines().map(|it| &it.at));
        let mut seen = HashSet::new();
        places.filter(|at| seen.insert(Arc::as_ptr(&at.source))).map(|at| &*at.source).collect()
    }

    /// The executions, as the application lists them.
    pub fn executions(&self) -> Vec<ExecutionSummary> {
        let summary = |execution: &Execution| ExecutionSummary {
            id: execution.id.to_string(),
            parents: execution.parent_names.iter().map(Name::to_string).collect(),
        };
        self.executions.iter().map(summary).collect()
    }
}

/// Text from the JSON, with its place.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: Arc<str>,
    pub at: Location,
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

/// The pipelines that can be named by id, or why a file of that name could not be read.
#[derive(Debug, Default)]
pub(crate) struct Library(IndexMap<Arc<str>, Result<Arc<Pipeline>, Diagnostic>>);

impl Library {
    /// The first pipeline with an id keeps it.
    pub fn add(&mut self, id: Arc<str>, pipeline: Result<Arc<Pipeline>, Diagnostic>) {
        self.0.entry(id).or_insert(pipeline);
    }

    pub fn append(&mut self, other: Library) {
        other.0.into_iter().for_each(|(id, pipeline)| self.add(id, pipeline));
    }

    pub fn get(&self, id: &str) -> Option<&Arc<Pipeline>> {
        self.0.get(id)?.as_ref().ok()
    }

    pub fn require(&self, id: &str, wanted_at: &Location) -> Result<&Arc<Pipeline>, Diagnostic> {
        match self.0.get(id) {
            Some(found) => found.as_ref().map_err(Diagnostic::clone),
            None => Err(Diagnostic::error(format!("unknown pipeline `{id}`"))
                .at(wanted_at)
                .help(format!("define it in `pipelines`, or put {id}.json in a folder given with --pipelines"))
                .suggest(id, self.0.keys())),
        }
    }
}
