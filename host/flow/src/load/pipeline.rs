//! Reads a pipeline and its steps.

use std::sync::Arc;

use super::Node;
use super::fields::Reader;
use crate::mapping::{Parameter, ParameterType};
use crate::model::{Kind, Name, Pipeline, Step};
use crate::{Diagnostic, Value};

const PIPELINE_CLASS: &str = "com.acxiom.pipeline.DefaultPipeline";
const PIPELINE_FIELDS: &[&str] = &["id", "name", "steps", "category", "tags", "stepGroupResult", "description"];
const STEP_FIELDS: &[&str] = &[
    "id",
    "displayName",
    "description",
    "type",
    "params",
    "engineMeta",
    "nextStepId",
    "executeIfEmpty",
    "stepId",
    "nextStepOnError",
    "retryLimit",
    "category",
    "tags",
];
const PARAMETER_FIELDS: &[&str] =
    &["type", "name", "required", "defaultValue", "value", "className", "parameterType", "description", "language"];
const STEP_TYPES: [(&str, Kind); 7] = [
    ("pipeline", Kind::Call),
    ("branch", Kind::Branch),
    ("fork", Kind::Fork),
    ("join", Kind::Join),
    ("split", Kind::Split),
    ("merge", Kind::Merge),
    ("step-group", Kind::Group),
];

/// Faults stay with the pipeline, since they only matter if it runs.
pub(crate) fn read_pipeline(node: &Node) -> Arc<Pipeline> {
    Arc::new(read_own_pipeline(node))
}

pub(super) fn read_own_pipeline(node: &Node) -> Pipeline {
    let mut reader = Reader::default();
    let is_object = reader.expect_object(node, "a pipeline", PIPELINE_FIELDS);
    let id = reader.name(node, "id");
    if is_object && id.is_none() {
        reader.error(node, "the pipeline has no `id`");
    }
    let Name { text: id, at } = id.unwrap_or_else(|| Name { text: "".into(), at: node.opening() });
    let listed = reader.array(node, "steps");
    if is_object && listed.is_empty() {
        reader.findings.push(Diagnostic::error(format!("pipeline `{id}` has no steps")).at(&at));
    }
    let steps = listed.iter().filter_map(|step| read_step(step, &mut reader)).collect();
    let result =
        node.get("stepGroupResult").map(|value| Parameter::of(value, "stepGroupResult", ParameterType::Result));
    let value =
        Value::object(PIPELINE_CLASS, node.entries().iter().map(|(key, node)| (key.text.clone(), node.to_value())));
    Pipeline::new(Name { text: id, at }, steps, result, value, reader.findings)
}

fn read_step(node: &Node, reader: &mut Reader) -> Option<Step> {
    if !reader.expect_object(node, "a step", STEP_FIELDS) {
        return None;
    }
    let Some(id) = reader.name(node, "id") else {
        reader.error(node, "the step has no `id`");
        return None;
    };
    if id.text.eq_ignore_ascii_case("lastStepId") {
        reader.findings.push(Diagnostic::error(format!("the step id `{id}` is reserved")).at(&id.at));
    }
    let kind = read_kind(node, &id, reader);
    let engine = reader.object(node, "engineMeta");
    let listed = reader.array(node, "params");
    let step = Step {
        kind: kind.unwrap_or(Kind::Call),
        function: engine.and_then(|engine| reader.name(engine, "spark")),
        package: engine.and_then(|engine| reader.name(engine, "pkg")).map(|package| package.to_string()),
        parameters: listed.iter().filter_map(|parameter| read_parameter(parameter, reader)).collect(),
        next: reader.name(node, "nextStepId"),
        on_error: reader.name(node, "nextStepOnError"),
        execute_if_empty: node
            .get("executeIfEmpty")
            .map(|value| Parameter::of(value, "executeIfEmpty", ParameterType::Text)),
        retry_limit: reader
            .parsed(node, "retryLimit", "a whole number")
            .map_or(0, |limit: i32| limit.max(0).unsigned_abs()),
        inline: listed.iter().filter(|_| kind == Some(Kind::Group)).find_map(inline_pipeline),
        id,
        paths: Vec::new(),
        fault: None,
    };
    let lacks = |name: &str| step.parameter(name).is_none();
    let missing = match kind {
        Some(Kind::Call | Kind::Branch) if step.function.is_none() => Some("`engineMeta.spark`"),
        Some(Kind::Fork) if lacks("forkByValues") => Some("the parameter `forkByValues`"),
        Some(Kind::Fork) if lacks("forkMethod") => Some("the parameter `forkMethod`"),
        Some(Kind::Group) if lacks("pipeline") && lacks("pipelineId") => {
            Some("the parameter `pipelineId` or `pipeline`")
        }
        _ => None,
    };
    reader
        .findings
        .extend(missing.map(|what| Diagnostic::error(format!("step `{}` needs {what}", step.id)).at(&step.id.at)));
    Some(step)
}

fn read_kind(node: &Node, id: &Name, reader: &mut Reader) -> Option<Kind> {
    let names = STEP_TYPES.map(|(name, _)| name);
    let problem = match reader.name(node, "type") {
        Some(given) => match STEP_TYPES.iter().find(|(name, _)| given.text.eq_ignore_ascii_case(name)) {
            Some((_, kind)) => return Some(*kind),
            None => Diagnostic::error(format!("step `{id}` has the unknown type `{given}`")).at(&given.at),
        },
        None => Diagnostic::error(format!("step `{id}` has no `type`")).at(&id.at),
    };
    reader.findings.push(problem.help(format!("the types are {}", names.join(", "))));
    None
}

fn read_parameter(node: &Node, reader: &mut Reader) -> Option<Parameter> {
    if !reader.expect_object(node, "a parameter", PARAMETER_FIELDS) {
        return None;
    }
    let kind = reader.name(node, "type").map_or(ParameterType::Text, |name| ParameterType::named(&name.text));
    let name = match reader.name(node, "name") {
        Some(name) => name,
        None if kind == ParameterType::Result => Name { text: "".into(), at: node.opening() },
        None => {
            reader.error(node, "the parameter has no `name`");
            return None;
        }
    };
    let class = reader.name(node, "className").map(|class| class.text);
    Some(Parameter::new(name, kind, node.get("value"), node.get("defaultValue"), class))
}

/// A pipeline written out in a step group's `pipeline` parameter, unless the parent's mappings fill it in first,
/// as they do for one with a `className` that is not in the category `step-group`.
fn inline_pipeline(parameter: &Node) -> Option<Arc<Pipeline>> {
    let is_named = parameter.get("name")?.as_text() == Some("pipeline");
    let value = parameter.get("value").filter(|value| is_named && value.get("steps").is_some())?;
    let is_group = value.get("category").and_then(Node::as_text) == Some("step-group");
    (is_group || parameter.get("className").is_none()).then(|| read_pipeline(value))
}
