//! `stepwell schema`: the JSON Schema of applications, with what an editor needs to complete steps.
//!
//! What is added here only suggests. An application may use a plugin that is not installed, and any value may be a
//! mapping, so none of it refuses anything.

use std::path::Path;

use serde_json::{Map, Value, json};
use stepwell_flow::StepInfo;

use crate::exit::Exit;
use crate::{arguments, config, connectors, print};

/// The objects that steps take, by their type's name in step descriptions.
const OBJECTS: &str = include_str!("objects.json");

pub fn print(options: &arguments::Sandbox) -> Result<(), Exit> {
    let packages = config::packages(&config::runtime()?, options, Path::new(""))?;
    let descriptions = packages.descriptions().map_err(Exit::invalid)?;
    let mut steps: Vec<&StepInfo> = descriptions.iter().flat_map(|it| &it.steps).map(AsRef::as_ref).collect();
    steps.sort_by_key(|step| &step.name);

    let mut schema: Value = serde_json::from_str(stepwell_flow::APPLICATION_SCHEMA).map_err(Exit::failed)?;
    let mut objects: Map<String, Value> = serde_json::from_str(OBJECTS).map_err(Exit::failed)?;
    objects.insert("format".into(), one_of_or_other(connectors::registry().formats().into_iter().map(|it| (it, ""))));

    let step = &mut schema["$defs"]["step"];
    let names = one_of_or_other(steps.iter().map(|step| (step.name.as_str(), step.doc.as_str())));
    step["properties"]["engineMeta"]["properties"]["spark"]["anyOf"] = names["anyOf"].clone();
    step["allOf"] = steps.iter().map(|step| parameters_of(step, &objects)).collect();
    for (name, object) in objects {
        schema["$defs"][name] = object;
    }
    print::text(&format!("{schema:#}"))
}

/// Offers each name with its description, and allows anything else.
fn one_of_or_other<'a>(choices: impl Iterator<Item = (&'a str, &'a str)>) -> Value {
    let choices = choices.map(|(name, description)| json!({ "const": name, "description": description }));
    json!({ "anyOf": choices.chain([json!({})]).collect::<Value>() })
}

fn parameters_of(step: &StepInfo, objects: &Map<String, Value>) -> Value {
    let names = step.parameters.iter().map(|parameter| (parameter.name.as_str(), parameter.doc.as_str()));
    let mut parameter = json!({ "properties": { "name": one_of_or_other(names) } });
    let with_objects = step.parameters.iter().filter(|parameter| objects.contains_key(&parameter.type_name));
    let values: Vec<_> = with_objects
        .map(|declared| {
            json!({
                "if": field_is("name", json!({ "const": declared.name })),
                "then": { "properties": { "value": { "$ref": format!("#/$defs/{}", declared.type_name) } } },
            })
        })
        .collect();
    if !values.is_empty() {
        parameter["allOf"] = values.into();
    }
    json!({
        "if": field_is("engineMeta", field_is("spark", json!({ "const": step.name }))),
        "then": { "properties": { "params": { "items": parameter } } },
    })
}

fn field_is(name: &str, schema: Value) -> Value {
    json!({ "required": [name], "properties": { name: schema } })
}
