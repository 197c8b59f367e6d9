//! Checks one step: its edges, its function and its arguments.

use std::sync::Arc;

use super::types::check_constant;
use super::{Reach, Site, Validator};
use crate::bind::{fit, is_unsupported, missing, needs_value};
use crate::mapping::{Alternative, Mapper, Parameter, SCALA_NAMESPACE, SCALA_STEP, Template};
use crate::model::{Kind, Name, Pipeline, Step};
use crate::run::is_parallel;
use crate::{Diagnostic, Map, ParameterInfo, Place, Problem, StepInfo, Value};

const FORK_PARAMETERS: &[&str] = &["forkByValues", "forkMethod", "forkLimit"];
const GROUP_PARAMETERS: &[&str] = &["pipelineId", "pipeline", "pipelineMappings", "useParentGlobals"];
const MAX_GROUP_DEPTH: usize = 100;
/// With how many different sets of globals one step group is checked.
const MAX_GROUP_CHECKS: usize = 64;
/// The types of the arguments that a step's check also gets where they are mapped, as far as they are known.
const PARTLY_CHECKED_TYPES: [&str; 5] =
    ["DataConnector", "FileConnector", "FileManager", "DataFrameReaderOptions", "DataFrameWriterOptions"];

/// The JDBC steps have no connector object: a url says which database they need.
fn is_partly_checked(function: &StepInfo, declared: &ParameterInfo) -> bool {
    PARTLY_CHECKED_TYPES.contains(&declared.type_name.as_str()) || function.name.starts_with("JDBCSteps.")
}

impl Validator<'_> {
    pub(super) fn check_step(&mut self, site: &Site<'_>, position: usize, step: &Step, reach: Reach) {
        let leaving = if step.on_error.is_some() { reach.min(Reach::Possible) } else { reach };
        let working = if step.execute_if_empty.is_some() { leaving.min(Reach::Possible) } else { leaving };
        self.check_edges(site.pipeline, step, leaving);
        if let Some(fault) = &step.fault {
            self.report(working, fault.clone());
        }
        let function = step.function.as_ref().filter(|_| matches!(step.kind, Kind::Call | Kind::Branch));
        let function = function.and_then(|function| self.check_function(step, function, working));
        let is_needed = |name: &str| match &function {
            Some(function) => function.parameters.iter().any(|declared| declared.name == name && needs_value(declared)),
            None => step.kind == Kind::Fork && name != "forkLimit",
        };
        let is_taken = |name: &str| {
            function.as_ref().is_none_or(|function| function.parameters.iter().any(|declared| declared.name == name))
        };
        let written_out = |parameter: &&Parameter| step.inline.is_some() && &*parameter.name.text == "pipeline";
        for parameter in step.arguments().filter(|parameter| !written_out(parameter) && is_taken(&parameter.name.text))
        {
            let is_vital = is_needed(&parameter.name.text) && parameter.fallback.is_none();
            self.check_mappings(
                site,
                Some(position),
                parameter,
                if is_vital { working } else { working.min(Reach::Possible) },
            );
            self.check_script(parameter, working);
        }
        if let Some(guard) = &step.execute_if_empty {
            self.check_mappings(site, Some(position), guard, reach.min(Reach::Possible));
        }
        match (step.kind, function) {
            (_, Some(function)) => self.check_arguments(site, step, &function, working),
            (Kind::Fork, _) => self.check_fork(step, working),
            (Kind::Group, _) => self.check_group(site, step, working),
            _ => {}
        }
    }

    fn check_edges(&mut self, pipeline: &Pipeline, step: &Step, reach: Reach) {
        let chosen = if step.kind == Kind::Branch { reach.min(Reach::Possible) } else { reach };
        let edges = pipeline.edges(step).into_iter().map(|(_, edge)| (edge, chosen));
        for (edge, reach) in edges.chain(step.on_error.iter().map(|edge| (edge, Reach::Possible))) {
            if let Err(problem) = pipeline.follow(edge) {
                self.report(reach, problem);
            }
        }
        if let Some(next) = step.next.as_ref().filter(|_| matches!(step.kind, Kind::Branch | Kind::Split)) {
            let warning =
                Diagnostic::warning(format!("the `nextStepId` of step `{}` is ignored", step.id)).at(&next.at);
            self.findings.push(warning.help("a branch or a split goes where its parameters of type `result` lead"));
        }
    }

    fn check_function(&mut self, step: &Step, function: &Name, reach: Reach) -> Option<Arc<StepInfo>> {
        // A handler would hide that a step is missing here, and the run would then differ from Metalus's.
        let reach = if reach == Reach::Possible && is_unsupported(&function.text) { Reach::Certain } else { reach };
        self.catalog.resolve(step, function).map_err(|problem| self.report(reach, problem)).ok()
    }

    /// A parameter's value, if it is known before the run: `Some(None)` is known to be missing.
    fn constant(&mut self, parameter: &Parameter, reach: Reach) -> Option<Option<Value>> {
        let value = parameter
            .template
            .is_constant()
            .then(|| Mapper::new(&self.base, &Place::default(), None).parameter(parameter))?;
        value.map_err(|message| self.report(reach, Diagnostic::error(message).at(&parameter.at))).ok()
    }

    fn check_names<'n>(&mut self, given: impl Iterator<Item = &'n Parameter>, owner: &str, known: &[&str]) {
        for Parameter { name, .. } in given.filter(|parameter| !known.contains(&&*parameter.name.text)) {
            let warning =
                Diagnostic::warning(format!("{owner} has no parameter `{name}`, so it is ignored")).at(&name.at);
            let listed =
                if known.is_empty() { "it takes none".into() } else { format!("it takes {}", known.join(", ")) };
            self.findings.push(warning.help(listed).suggest(&name.text, known));
        }
    }

    fn check_arguments(&mut self, site: &Site<'_>, step: &Step, function: &StepInfo, reach: Reach) {
        let pipeline = site.pipeline;
        let known: Vec<_> = function.parameters.iter().map(|declared| declared.name.as_str()).collect();
        let outcomes = pipeline.edges(step);
        let is_argument = |parameter: &&Parameter| {
            &*parameter.name.text != "pipelineContext"
                && outcomes.iter().all(|(outcome, _)| **outcome != *parameter.name.text)
        };
        self.check_names(step.arguments().filter(is_argument), &function.name, &known);
        let mut constants = Map::new();
        for declared in &function.parameters {
            let given = step.parameter(&declared.name);
            match (given, given.map_or(Some(None), |given| self.constant(given, reach))) {
                (Some(given), Some(Some(value))) => {
                    let value = fit(value, given, declared);
                    match check_constant(&value, declared, pipeline) {
                        Some(finding) => self.report(reach, finding.at(&given.at)),
                        None => drop(constants.insert(given.name.text.clone(), value)),
                    }
                }
                (_, Some(None)) if needs_value(declared) => {
                    let at = given
                        .map(|given| &given.at)
                        .or(step.function.as_ref().map(|name| &name.at))
                        .unwrap_or(&step.id.at);
                    self.report(reach, Diagnostic::error(missing(function, declared, given)).at(at));
                }
                (_, Some(None)) => {
                    let default = declared.default_json.as_ref().and_then(|json| Value::from_wire(json, &[]).ok());
                    constants.extend(default.map(|default| (declared.name.as_str().into(), default)));
                }
                (Some(given), None) if is_partly_checked(function, declared) => {
                    let known = given.template.known_part(site.fixed);
                    if known.as_map().is_some() || matches!(known, Value::Text(_)) {
                        constants.insert(format!("{}?", declared.name).into(), known);
                    }
                }
                _ => {}
            }
        }
        for problem in self.ask_package(function, constants) {
            let given = problem.parameter.as_ref().and_then(|name| step.parameter(name));
            let finding = Diagnostic::error(problem.message).at(given.map_or(&step.id.at, |given| &given.at));
            self.report(if problem.is_error { reach } else { Reach::Possible }, finding);
        }
    }

    fn ask_package(&mut self, function: &StepInfo, constants: Map) -> Vec<Problem> {
        let is_empty = constants.is_empty();
        let constants = Value::from(constants);
        let Some(wire) = constants.to_wire().ok().filter(|_| !is_empty) else { return Vec::new() };
        let key = (format!("{}.{}", function.namespace, function.name), wire.json);
        self.problems.entry(key).or_insert_with(|| self.catalog.steps.check(function, &constants)).clone()
    }

    fn check_script(&mut self, parameter: &Parameter, reach: Reach) {
        let problems = match &parameter.template {
            Template::Script(Err(message), _) => {
                vec![Problem { parameter: None, message: message.clone(), is_error: true }]
            }
            Template::Script(Ok(script), _) => {
                match self.catalog.steps.resolve(SCALA_STEP, &[SCALA_NAMESPACE.to_owned()]) {
                    Ok(Some(function)) => {
                        self.ask_package(&function, Map::from([("script".into(), script.code.as_str().into())]))
                    }
                    _ => Vec::new(),
                }
            }
            _ => Vec::new(),
        };
        for problem in problems {
            self.report(
                if problem.is_error { reach } else { Reach::Possible },
                Diagnostic::error(problem.message).at(&parameter.at),
            );
        }
    }

    fn check_fork(&mut self, fork: &Step, reach: Reach) {
        self.check_names(fork.arguments(), "a fork", FORK_PARAMETERS);
        for parameter in fork.arguments() {
            let problem = match (&*parameter.name.text, self.constant(parameter, reach).map(Option::unwrap_or_default))
            {
                ("forkMethod", Some(method)) => is_parallel(&method).err(),
                ("forkByValues", Some(values)) if !matches!(values, Value::List(_)) => {
                    Some(format!("`forkByValues` must be a list, not {}", values.kind()))
                }
                _ => None,
            };
            if let Some(message) = problem {
                self.report(reach, Diagnostic::error(message).at(&parameter.at));
            }
        }
    }

    fn check_group(&mut self, site: &Site<'_>, step: &Step, reach: Reach) {
        self.check_names(step.arguments(), "a step group", GROUP_PARAMETERS);
        let Some(group) = self.find_group(site, step, reach) else { return };
        if let Some(result) = step.group_result(&group) {
            self.check_script(result, reach);
        }
        let key = Arc::as_ptr(&group);
        if self.groups.contains(&key) && reach == Reach::Certain {
            let problem =
                Diagnostic::error(format!("the step groups form a cycle: pipeline `{}` runs itself", group.id));
            self.findings.push(problem.at(&step.id.at));
            return;
        }
        let fixed = self.changeable.fixed_in_group(step, site.fixed);
        let checked = self.checked_groups.entry((key, reach)).or_default();
        if self.groups.len() < MAX_GROUP_DEPTH && checked.len() < MAX_GROUP_CHECKS && !checked.contains(&fixed.globals)
        {
            checked.push(fixed.globals.clone());
            self.groups.push(key);
            self.check_pipeline(&group, reach, None, &fixed);
            self.groups.pop();
        }
    }

    fn find_group(&mut self, site: &Site<'_>, step: &Step, reach: Reach) -> Option<Arc<Pipeline>> {
        let named = step.parameter("pipelineId").into_iter().chain(step.parameter("pipeline"));
        for parameter in named {
            let id = match (&parameter.template, self.constant(parameter, reach)) {
                (_, Some(None)) => continue,
                _ if step.inline.is_some() && &*parameter.name.text == "pipeline" => return step.inline.clone(),
                (_, Some(Some(id))) if id.is_scalar() => id.to_string(),
                (Template::Mapped(mapping, _), _) => match &mapping.alternatives[..] {
                    [Alternative::Reference(only)] if only.sigil == '&' => only.path.clone(),
                    _ => {
                        return self
                            .application
                            .library
                            .get(parameter.template.known_part(site.fixed).as_text()?)
                            .cloned();
                    }
                },
                _ => return None,
            };
            return self
                .application
                .library
                .require(&id, &parameter.at)
                .map_err(|problem| self.report(reach, problem))
                .ok()
                .cloned();
        }
        None
    }
}
