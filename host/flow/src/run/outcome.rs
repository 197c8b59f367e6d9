//! How a run ended, and the values that it left.

use std::sync::Arc;

use crate::diagnostic::nearest_few;
use crate::mapping::{Mapper, Mapping, Reference};
use crate::scope::Scope;
use crate::{Diagnostic, Failure, Map, Place, Status, Steps, Value};

#[derive(Debug)]
pub struct Outcome {
    /// `Cancelled`, `Failed`, `Paused` or `Finished`, whichever comes first of those that apply.
    pub status: Status,
    /// Every execution, as the application lists them.
    pub executions: Vec<ExecutionOutcome>,
    /// The errors that no handler took.
    pub failures: Vec<Failure>,
    pub(super) scope: Scope,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ExecutionOutcome {
    pub id: String,
    pub status: Status,
}

/// The response of the step that a reference names, and the rest of the reference's path.
struct Named<'a> {
    response: &'a Value,
    rest: String,
}

impl Outcome {
    /// Evaluates a mapping as a last execution would whose parents are all that ran. No value is null.
    ///
    /// `@` and `#` take a step of any execution, as `STEP`, `PIPELINE.STEP` or `EXECUTION.PIPELINE.STEP`.
    pub fn evaluate(&self, mapping: &str, steps: &dyn Steps) -> Result<Value, String> {
        let (mut mapping, mut scope, place) = (Mapping::parse(mapping), self.scope.clone(), Place::default());
        for (number, reference) in mapping.references_mut().into_iter().enumerate() {
            if let Some(Named { response, rest }) = self.step_named(reference)? {
                // The mapper looks in the current pipeline, which here has no name. No step has an id like this one.
                let stand_in: Arc<str> = format!("\0{number}").into();
                scope.set_parameter(&Arc::default(), &stand_in, response.clone());
                reference.path = format!("{stand_in}{rest}");
            }
        }
        Ok(Mapper::new(&scope, &place, Some(steps)).mapping(&mapping)?.unwrap_or_default())
    }

    /// A warning for each step, global or key that `mapping` names and that does not exist.
    pub fn unknown_names(&self, mapping: &str) -> Vec<Diagnostic> {
        let mut mapping = Mapping::parse(mapping);
        let check = |reference: &mut Reference| {
            let (missing, known) = match reference.sigil {
                '@' | '#' if matches!(self.step_named(reference), Ok(None)) => self.missing_step(&reference.path),
                '!' => self.missing_key(&reference.path)?,
                _ => return None,
            };
            let warning = Diagnostic::warning(format!("`{reference}` has no value: {missing}"));
            Some(match &known[..] {
                [] => warning,
                known => warning.help(format!("the nearest names are `{}`", known.join("`, `"))),
            })
        };
        mapping.references_mut().into_iter().filter_map(check).collect()
    }

    /// Every step's response, with its place.
    fn responses(&self) -> Vec<(Place, &Value)> {
        let mut found = Vec::new();
        for execution in &self.executions {
            let results = self.scope.globals.get(execution.id.as_str()).and_then(Value::as_map);
            let pipelines = results.and_then(|results| results.get("pipelineParameters")?.as_map());
            for (pipeline, entries) in pipelines.into_iter().flatten() {
                // The other entries are the pipeline's parameters.
                let is_response = |(_, value): &(_, &Value)| crate::scope::is_response(value);
                for (step, response) in entries.as_map().into_iter().flatten().filter(is_response) {
                    let (pipeline, step) = (Some(pipeline.clone()), Some(step.clone()));
                    found.push((
                        Place { execution: execution.id.as_str().into(), pipeline, step, ..Place::default() },
                        response,
                    ));
                }
            }
        }
        found
    }

    /// The longest start of the path that names a step decides.
    fn step_named(&self, reference: &Reference) -> Result<Option<Named<'_>>, String> {
        if !matches!(reference.sigil, '@' | '#') {
            return Ok(None);
        }
        let (path, responses) = (reference.path.as_str(), self.responses());
        let ends = path.match_indices(['.', '[']).map(|(at, _)| at).chain([path.len()]);
        for (name, rest) in ends.rev().map(|end| path.split_at(end)) {
            let found: Vec<_> = responses.iter().filter(|(place, _)| place.is_named(name)).collect();
            match found[..] {
                [] => {}
                [(_, response)] => return Ok(Some(Named { response, rest: rest.to_owned() })),
                _ => {
                    let choices = found.iter().map(|(place, _)| format!("{}{}", reference.sigil, place.full_name()));
                    let choices = choices.collect::<Vec<_>>().join(" or ");
                    return Err(format!("several steps are named `{name}`; write {choices}"));
                }
            }
        }
        Ok(None)
    }

    fn missing_step(&self, path: &str) -> (String, Vec<String>) {
        let name = |(place, _): (Place, _)| match path.contains('.') {
            true => place.full_name(),
            false => place.step.unwrap_or_default().to_string(),
        };
        (format!("no step `{path}` has run"), nearest_few(path, self.responses().into_iter().map(name)))
    }

    /// Follows the path for as long as it leads through maps.
    fn missing_key(&self, path: &str) -> Option<(String, Vec<String>)> {
        let mut map: &Map = &self.scope.globals;
        let mut walked = Vec::new();
        for segment in path.split('.') {
            let name = segment.split('[').next().unwrap_or_default();
            let is_found_elsewhere =
                self.scope.link(name).or(self.scope.global(name)).is_some() || self.scope.parameters.contains_key(name);
            let missing = match map.get(name) {
                Some(value) => {
                    map = value.present()?.as_map()?;
                    walked.push(segment);
                    continue;
                }
                None if walked.is_empty() && is_found_elsewhere => return None,
                None if walked.is_empty() => format!("there is no global or execution `{name}`"),
                None => format!("`{}` has no `{name}`", walked.join(".")),
            };
            return Some((missing, nearest_few(name, map.keys().map(ToString::to_string))));
        }
        None
    }
}
