//! Finds mappings to steps and executions that cannot have run.

use super::{Reach, Site, Surroundings, Validator};
use crate::diagnostic::near_miss;
use crate::mapping::{Alternative, Mapping, Parameter, Reference, Template};
use crate::model::{Execution, Pipeline};
use crate::{Diagnostic, Location, Value};

/// The globals that the run itself sets.
pub(super) const RESERVED_GLOBALS: &[&str] = &[
    "executionId",
    "pipelineId",
    "stepId",
    "lastStepId",
    "groupId",
    "stepRetryCount",
    "executionForkValue",
    "executionForkValueIndex",
];

impl Validator<'_> {
    /// `reach` is that of the parameter having no value. `position` is its step's, or none after the last step.
    pub(super) fn check_mappings(
        &mut self,
        site: &Site<'_>,
        position: Option<usize>,
        parameter: &Parameter,
        reach: Reach,
    ) {
        let mut mappings: Vec<(&Mapping, &Location, bool)> = Vec::new();
        parameter.template.visit(&mut |part| match part {
            Template::Mapped(mapping, at) => mappings.push((mapping, at, std::ptr::eq(part, &parameter.template))),
            Template::Script(Ok(script), at) => {
                mappings.extend(script.bindings.iter().map(|binding| (&binding.mapping, at, false)))
            }
            _ => {}
        });
        for (mapping, at, is_whole) in mappings {
            let mut findings = Vec::new();
            let mut gives_nothing = is_whole;
            for (index, alternative) in mapping.alternatives.iter().enumerate() {
                // `$name || default` is the usual way to make a pipeline parameter optional.
                let is_optional =
                    |reference: &&Reference| "$?".contains(reference.sigil) && index + 1 < mapping.alternatives.len();
                let references = alternative.references().into_iter().filter(|reference| !is_optional(reference));
                let found = references.filter_map(|reference| self.check_reference(site, position, reference, at));
                let found: Vec<_> = found.collect();
                gives_nothing &=
                    matches!(alternative, Alternative::Reference(_)) && found.iter().any(Diagnostic::is_error);
                findings.extend(found);
            }
            findings.extend(check_wording(mapping, parameter.target.is_some()));
            findings.into_iter().for_each(|finding| {
                let finding = if finding.location.is_some() { finding } else { finding.at(at) };
                self.report(if gives_nothing { reach } else { Reach::Possible }, finding);
            });
        }
    }

    /// An error means that the reference certainly has no value.
    fn check_reference(
        &self,
        site: &Site<'_>,
        position: Option<usize>,
        reference: &Reference,
        at: &Location,
    ) -> Option<Diagnostic> {
        let path: Vec<_> =
            reference.path.split('.').map(|segment| segment.split('[').next().unwrap_or_default()).collect();
        let problem = match reference.sigil {
            '@' | '#' => check_step_reference(site, position, &path),
            '$' | '?' => check_parameter_reference(site, &path),
            '!' => self.check_global(site.pipeline, site.surroundings?, &path),
            '&' => return self.application.library.require(&reference.path, at).err(),
            _ => None,
        }?;
        Some(Diagnostic { message: format!("`{reference}` has no value: {}", problem.message), ..problem })
    }

    fn check_global(&self, pipeline: &Pipeline, around: Surroundings<'_>, path: &[&str]) -> Option<Diagnostic> {
        let (name, rest) = path.split_first()?;
        if around.scope.global(name).is_some() || around.scope.link(name).is_some() || RESERVED_GLOBALS.contains(name) {
            return None;
        }
        let executions = &self.application.executions;
        let names_results = matches!(rest.first(), Some(&("pipelineParameters" | "globals")));
        match executions.iter().find(|execution| *execution.id.text == **name) {
            Some(parent) if around.execution.parent_names.iter().any(|id| id.text == parent.id.text) => {
                check_results(parent, rest)
            }
            Some(_) if names_results => Some(
                Diagnostic::error(format!("`{name}` is not a parent of execution `{}`", around.execution.id))
                    .help("an execution sees only the results of those in its `parents`"),
            ),
            None if rest.first() == Some(&"pipelineParameters") => Some(
                Diagnostic::error(format!("there is no execution `{name}`"))
                    .suggest(name, executions.iter().map(|execution| &execution.id.text)),
            ),
            // Any step may set a global, so only a near miss is worth a word.
            _ => {
                let links = around.scope.links().into_iter().flat_map(|links| links.keys());
                let meant = near_miss(name, around.scope.globals.keys().chain(links))?;
                // A bundled pipeline reads some globals under two names.
                if pipeline.bundled.is_some() && pipeline.at.source.text.contains(&format!("!{meant}\"")) {
                    return None;
                }
                Some(
                    Diagnostic::warning(format!("there is no global `{name}`, unless a step sets it"))
                        .help(format!("did you mean `{meant}`?")),
                )
            }
        }
    }
}

/// Mappings that are valid but seldom what the writer meant.
fn check_wording(mapping: &Mapping, is_written: bool) -> Option<Diagnostic> {
    let as_script = "to pass text as it is written, give the parameter the type `script`";
    match &mapping.alternatives[..] {
        [] if is_written => {
            Some(Diagnostic::warning("text that is only white space counts as no value").help(as_script))
        }
        [Alternative::Text(_), _, ..] => {
            Some(Diagnostic::warning("`||` separates alternatives, so the text after it is dropped").help(as_script))
        }
        _ => None,
    }
}

fn check_step_reference(site: &Site<'_>, position: Option<usize>, path: &[&str]) -> Option<Diagnostic> {
    let earlier = site.surroundings.map_or(&[][..], |around| around.earlier);
    let (pipeline, name) = match path {
        [first, ..] if first.eq_ignore_ascii_case("lastStepId") => return None,
        [first, step, ..] if **first == *site.pipeline.id && site.pipeline.position(first).is_none() => {
            (site.pipeline, step)
        }
        [first, step, ..] if site.pipeline.position(first).is_none() => {
            let Some(pipeline) = earlier.iter().find(|pipeline| *pipeline.id == **first) else {
                let around = site
                    .surroundings
                    .filter(|around| around.execution.pipelines.iter().any(|later| *later.id == **first));
                return Some(match around {
                    Some(_) => Diagnostic::error(format!("pipeline `{first}` runs after this one")),
                    None => no_step(site.pipeline, first),
                });
            };
            (&**pipeline, step)
        }
        [first, _, ..] if **first == *site.pipeline.id || earlier.iter().any(|pipeline| *pipeline.id == **first) => {
            return None;
        }
        _ => (site.pipeline, path.first()?),
    };
    let Some(target) = pipeline.position(name) else {
        let ran_before = |other: &&std::sync::Arc<Pipeline>| other.id == pipeline.id && other.position(name).is_some();
        return (!name.eq_ignore_ascii_case("lastStepId") && earlier.iter().find(ran_before).is_none())
            .then(|| no_step(pipeline, name));
    };
    let is_settled = earlier.iter().any(|other| other.id == pipeline.id) || site.order.reach(position?) == Reach::Never;
    (!is_settled && !site.order.can_precede(target, position?))
        .then(|| Diagnostic::error(format!("step `{name}` cannot have run before this one")))
}

fn check_parameter_reference(site: &Site<'_>, path: &[&str]) -> Option<Diagnostic> {
    let (name, around) = (path.first()?, site.surroundings?);
    let own = around.scope.parameters.get(&site.pipeline.id).and_then(Value::as_map);
    let is_pipeline = around.scope.parameters.contains_key(*name)
        || around.execution.pipelines.iter().any(|pipeline| *pipeline.id == **name);
    if is_pipeline
        || **name == *site.pipeline.id
        || site.pipeline.position(name).is_some()
        || own.is_some_and(|own| own.contains_key(*name))
    {
        return None;
    }
    let problem = Diagnostic::warning(format!("pipeline `{}` has no parameter `{name}`", site.pipeline.id));
    let problem = problem.help("to pass `${name}` on to a query, give the parameter the type `script`");
    Some(problem.suggest(name, own.into_iter().flat_map(|own| own.keys())))
}

/// `path` is what follows a parent's id.
fn check_results(parent: &Execution, path: &[&str]) -> Option<Diagnostic> {
    let pipelines = || parent.pipelines.iter().chain(&parent.evaluation);
    let part = |name: &str, whole: &str, parts: [&str; 2]| {
        let problem = Diagnostic::error(format!("{whole} has only `{}` and `{}`", parts[0], parts[1]));
        (!parts.contains(&name)).then(|| problem.suggest(name, parts))
    };
    match path {
        // Without `primaryReturn` or `namedReturns`, the path may be that of one of the `pipelineParameters`.
        ["pipelineParameters", id, name, rest @ ..] => {
            let is_response = matches!(rest.first(), Some(&("primaryReturn" | "namedReturns")));
            match pipelines().find(|pipeline| *pipeline.id == **id) {
                Some(pipeline) if pipeline.position(name).is_some() => {
                    part(rest.first()?, "a step's response", ["primaryReturn", "namedReturns"])
                }
                Some(pipeline) => is_response.then(|| no_step(pipeline, name)),
                None => is_response.then(|| {
                    Diagnostic::error(format!("execution `{}` does not run a pipeline `{id}`", parent.id))
                        .suggest(id, pipelines().map(|pipeline| &pipeline.id))
                }),
            }
        }
        _ => part(path.first()?, "an execution's result", ["pipelineParameters", "globals"]),
    }
}

fn no_step(pipeline: &Pipeline, name: &str) -> Diagnostic {
    Diagnostic::error(format!("pipeline `{}` has no step `{name}`", pipeline.id))
        .suggest(name, pipeline.steps.iter().map(|step| &step.id.text))
}
