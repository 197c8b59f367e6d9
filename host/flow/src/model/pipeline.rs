//! A pipeline: steps and the edges between them.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Name, Path, paths};
use crate::mapping::{Parameter, ParameterType};
use crate::{Diagnostic, Location, Value};

#[derive(Debug)]
pub(crate) struct Pipeline {
    pub id: Arc<str>,
    pub at: Location,
    /// The first is where a run starts.
    pub steps: Vec<Step>,
    positions: HashMap<Arc<str>, usize>,
    /// `stepGroupResult`.
    pub result: Option<Parameter>,
    /// What `&id` gives.
    pub value: Value,
    /// Any error among these stops the pipeline before its first step.
    pub findings: Vec<Diagnostic>,
    pub bundled: Option<Bundled>,
}

/// What sets a pipeline that comes with Stepwell apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bundled {
    /// Without one of these, a path such as `!{bronzeZonePath}/!{fileId}` would name the wrong folder to overwrite.
    pub required_globals: &'static [&'static str],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Call,
    Branch,
    Fork,
    Join,
    Split,
    Merge,
    Group,
}

#[derive(Debug)]
pub(crate) struct Step {
    pub id: Name,
    pub kind: Kind,
    /// `engineMeta.spark`.
    pub function: Option<Name>,
    /// `engineMeta.pkg`.
    pub package: Option<String>,
    pub parameters: Vec<Parameter>,
    pub next: Option<Name>,
    pub on_error: Option<Name>,
    pub execute_if_empty: Option<Parameter>,
    pub retry_limit: u32,
    /// A step group's pipeline, where it is written out in the step.
    pub inline: Option<Arc<Pipeline>>,
    /// The one path of a fork, or the paths of a split.
    pub paths: Vec<Path>,
    /// Why this fork or split cannot run.
    pub fault: Option<Diagnostic>,
}

impl Pipeline {
    pub fn new(
        id: Name,
        steps: Vec<Step>,
        result: Option<Parameter>,
        value: Value,
        mut findings: Vec<Diagnostic>,
    ) -> Self {
        let mut positions = HashMap::with_capacity(steps.len());
        for (position, step) in steps.iter().enumerate() {
            if positions.insert(step.id.text.clone(), position).is_some() {
                let message = format!("pipeline `{id}` has more than one step `{}`; the id leads to the last", step.id);
                findings.push(Diagnostic::warning(message).at(&step.id.at));
            }
        }
        let mut pipeline = Self { id: id.text, at: id.at, steps, positions, result, value, findings, bundled: None };
        paths::trace(&mut pipeline);
        pipeline
    }

    pub fn position(&self, id: &str) -> Option<usize> {
        self.positions.get(id).copied()
    }

    /// Where an edge leads.
    pub fn follow(&self, edge: &Name) -> Result<usize, Diagnostic> {
        self.position(&edge.text).ok_or_else(|| {
            Diagnostic::error(format!("pipeline `{}` has no step `{edge}`", self.id))
                .at(&edge.at)
                .suggest(&edge.text, self.steps.iter().map(|step| &step.id.text))
        })
    }

    /// The edges that a step may take when it succeeds, each with the outcome that chooses it.
    pub fn edges<'a>(&'a self, step: &'a Step) -> Vec<(&'a str, &'a Name)> {
        // A branch in Metalus also follows parameters that lack the type `result`.
        let leads_on = |parameter: &Parameter, target: &Name| {
            parameter.kind == ParameterType::Result
                || step.kind == Kind::Branch && self.position(&target.text).is_some()
        };
        match step.kind {
            Kind::Branch | Kind::Split => (step.parameters.iter())
                .filter_map(|p| {
                    p.target.as_ref().filter(|target| leads_on(p, target)).map(|target| (&*p.name.text, target))
                })
                .collect(),
            _ => step.next.iter().map(|next| ("", next)).collect(),
        }
    }

    /// The steps that can come straight after this one, its handler last.
    pub fn successors(&self, step: &Step) -> Vec<usize> {
        let edges = self.edges(step).into_iter().map(|(_, edge)| edge).chain(&step.on_error);
        edges.filter_map(|edge| self.position(&edge.text)).collect()
    }

    /// The edge that leaves a fork's join or a split's merge.
    pub fn after(&self, step: &Step) -> Option<&Name> {
        let end = step.paths.iter().find_map(|path| path.end.filter(|_| !path.end_is_shared))?;
        self.steps.get(end)?.next.as_ref()
    }
}

impl Step {
    /// The last argument of this name, as in Metalus.
    pub fn parameter(&self, name: &str) -> Option<&Parameter> {
        self.arguments().rfind(|parameter| &*parameter.name.text == name)
    }

    pub fn arguments(&self) -> impl DoubleEndedIterator<Item = &Parameter> {
        self.parameters.iter().filter(|parameter| parameter.kind != ParameterType::Result)
    }

    /// The id or the mapping by which a step group names its pipeline.
    pub fn group_name(&self) -> Option<&str> {
        let given = self.parameter("pipelineId").or(self.parameter("pipeline")).filter(|_| self.kind == Kind::Group)?;
        Some(&given.target.as_ref()?.text)
    }

    /// The mapping for a step group's return: its own, or else that of the pipeline which it runs.
    pub fn group_result<'a>(&'a self, group: &'a Pipeline) -> Option<&'a Parameter> {
        self.parameters.iter().find(|parameter| parameter.kind == ParameterType::Result).or(group.result.as_ref())
    }

    /// What the step does, in a word.
    pub fn label(&self) -> &str {
        match self.kind {
            Kind::Call | Kind::Branch => self.function.as_ref().map_or("", |function| &function.text),
            Kind::Fork => "fork",
            Kind::Join => "join",
            Kind::Split => "split",
            Kind::Merge => "merge",
            Kind::Group => "step-group",
        }
    }
}
