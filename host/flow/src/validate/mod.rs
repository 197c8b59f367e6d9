//! Finds what is wrong with an application without running it.
//!
//! Each check says what would happen if its step ran. [`Reach`] then decides whether that is an error or a warning.

mod globals;
mod mappings;
mod order;
mod step;
mod types;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;

use crate::bind::Catalog;
use crate::model::{Execution, ExecutionKind, Kind, Pipeline};
use crate::scope::Scope;
use crate::{Application, Diagnostic, Map, Place, Problem, Settings, Severity, Steps, Value};
use globals::Changeable;
use order::{Order, Reach};

impl Application {
    /// Reads no data and runs no step. The findings come in the order of their places.
    pub fn validate(&self, steps: &dyn Steps, settings: &Settings) -> Vec<Diagnostic> {
        let base = self.base_scope(settings);
        let mut validator = Validator {
            application: self,
            settings,
            catalog: Catalog::new(steps, &self.step_packages),
            changeable: Changeable::new(self, settings, &base, steps),
            base,
            findings: self.check_call(settings),
            places: HashMap::new(),
            execution: Arc::default(),
            groups: Vec::new(),
            checked_groups: HashMap::new(),
            seen: HashSet::new(),
            problems: HashMap::new(),
        };
        let active: HashSet<_> = self.active_executions(settings).into_iter().collect();
        // The executions in a cycle count as active, so that mending the cycle brings no new errors.
        let has_cycle = self.order.len() < self.executions.len();
        let mut reaches: Vec<_> = (0..self.executions.len())
            .map(|position| if has_cycle || active.contains(&position) { Reach::Certain } else { Reach::Never })
            .collect();
        for (position, execution) in self.executions.iter().enumerate() {
            if matches!(&execution.kind, ExecutionKind::Fork(values) if !validator.has_values(execution, &values.text))
            {
                for member in execution.body.iter().chain([&position]) {
                    reaches[*member] = reaches[*member].min(Reach::Possible);
                }
            }
        }
        for (execution, reach) in self.executions.iter().zip(reaches) {
            validator.check_execution(execution, reach);
        }
        validator.execution = Arc::default();
        for unused in &self.pipelines {
            if !validator.seen.contains(&Arc::as_ptr(unused)) {
                validator.check_pipeline(unused, Reach::Unknown, None, &Scope::default());
            }
        }
        tidy(validator.findings, &validator.places)
    }
}

struct Validator<'a> {
    application: &'a Application,
    settings: &'a Settings,
    catalog: Catalog<'a>,
    base: Scope,
    changeable: Changeable<'a>,
    findings: Vec<Diagnostic>,
    /// Where each of `findings` arose, by its index.
    places: HashMap<usize, Place>,
    /// The execution that is being checked.
    execution: Arc<str>,
    /// The step groups that are being checked, outermost first.
    groups: Vec<*const Pipeline>,
    /// The fixed globals with which each step group has been checked.
    checked_groups: HashMap<(*const Pipeline, Reach), Vec<Arc<Map>>>,
    seen: HashSet<*const Pipeline>,
    /// What the packages said, by function and arguments, since many steps repeat both.
    problems: HashMap<(String, String), Vec<Problem>>,
}

/// One pipeline, as one execution or step group runs it.
struct Site<'a> {
    pipeline: &'a Pipeline,
    order: Order<'a>,
    /// Missing in a step group, whose globals its caller chooses.
    surroundings: Option<Surroundings<'a>>,
    /// Holds only the globals that no step can change.
    fixed: &'a Scope,
}

#[derive(Clone, Copy)]
struct Surroundings<'a> {
    execution: &'a Execution,
    scope: &'a Scope,
    /// The execution's pipelines that run before this one.
    earlier: &'a [Arc<Pipeline>],
}

impl Validator<'_> {
    fn has_values(&self, fork: &Execution, path: &str) -> bool {
        let scope = self.application.initial_scope(&self.base, Some(fork)).unwrap_or_default();
        matches!(scope.globals.get(path.trim_start_matches('!')), Some(Value::List(values)) if !values.is_empty())
    }

    fn check_execution(&mut self, execution: &Execution, mut reach: Reach) {
        self.execution = execution.id.text.clone();
        let scope = self.application.initial_scope(&self.base, Some(execution)).unwrap_or_else(|message| {
            self.report(reach, Diagnostic::error(message).at(&execution.id.at));
            self.base.clone()
        });
        let fixed = self.changeable.fixed_among(Map::clone(&scope.globals));
        for pipelines in [&execution.evaluation, &execution.pipelines] {
            for (position, pipeline) in pipelines.iter().enumerate() {
                let surroundings = Surroundings { execution, scope: &scope, earlier: &pipelines[..position] };
                self.check_pipeline(pipeline, reach, Some(surroundings), &fixed);
                if pipeline.steps.iter().any(order::skips) {
                    reach = reach.min(Reach::Possible);
                }
            }
            if !execution.evaluation.is_empty() {
                reach = reach.min(Reach::Possible);
            }
        }
    }

    fn check_pipeline(
        &mut self,
        pipeline: &Pipeline,
        reach: Reach,
        surroundings: Option<Surroundings<'_>>,
        fixed: &Scope,
    ) {
        self.seen.insert(pipeline);
        pipeline.findings.iter().for_each(|finding| self.report(reach, finding.clone()));
        let site = Site { pipeline, order: Order::new(pipeline), surroundings, fixed };
        let closed: HashSet<_> =
            pipeline.steps.iter().flat_map(|step| &step.paths).filter_map(|path| path.end).collect();
        let is_traced = pipeline.steps.iter().all(|step| step.fault.is_none());
        for (position, step) in pipeline.steps.iter().enumerate() {
            // The branches of a bundled pipeline only pass over steps that take no connector.
            let own_reach = if pipeline.bundled.is_some() { Reach::Certain } else { site.order.reach(position) };
            if own_reach == Reach::Never {
                let warning = Diagnostic::warning(format!("step `{}` never runs", step.id)).at(&step.id.at);
                self.findings.push(
                    warning.help(format!("nothing leads to it from the first step of pipeline `{}`", pipeline.id)),
                );
            } else if matches!(step.kind, Kind::Join | Kind::Merge)
                && is_traced
                && step.next.is_some()
                && !closed.contains(&position)
            {
                let message = format!("the {} `{}` closes nothing, so the pipeline ends there", step.label(), step.id);
                self.findings.push(Diagnostic::warning(message).at(&step.id.at));
            }
            let first = self.findings.len();
            let place = Place {
                execution: self.execution.clone(),
                pipeline: Some(pipeline.id.clone()),
                step: Some(step.id.text.clone()),
                ..Place::default()
            };
            if self.settings.result_for(&place).is_none() {
                self.check_step(&site, position, step, reach.min(own_reach));
            }
            for index in first..self.findings.len() {
                self.places.entry(index).or_insert_with(|| place.clone());
            }
        }
        if let Some(edge) = site.order.endless_loop {
            let problem =
                Diagnostic::error(format!("the steps of pipeline `{}` form a cycle through `{edge}`", pipeline.id));
            self.report(reach, problem.at(&edge.at).help("a loop needs a branch that leaves it"));
        }
        if let Some(result) = &pipeline.result {
            self.check_mappings(&site, None, result, Reach::Possible);
        }
    }

    fn report(&mut self, reach: Reach, mut finding: Diagnostic) {
        if reach != Reach::Certain {
            finding.severity = Severity::Warning;
        }
        self.findings.push(finding);
    }
}

/// A pipeline that runs in several places is checked for each, so findings repeat. The gravest of each stays.
fn tidy(findings: Vec<Diagnostic>, places: &HashMap<usize, Place>) -> Vec<Diagnostic> {
    let mut distinct: IndexMap<_, Diagnostic> = IndexMap::new();
    for (index, mut finding) in findings.into_iter().enumerate() {
        let key =
            (finding.location.as_ref().map(|at| (at.source.name.clone(), at.span.start)), finding.message.clone());
        if let Some(place) = places.get(&index) {
            finding.message = format!("{place}: {}", finding.message);
        }
        if distinct.get(&key).is_none_or(|kept| kept.severity < finding.severity) {
            distinct.insert(key, finding);
        }
    }
    distinct.sort_keys();
    distinct.into_values().collect()
}
