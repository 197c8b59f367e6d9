//! Application JSON, briefly.

use serde_json::{Value, json};

/// Parameters that hold code, in which `!` and `@` are not mappings.
const SCRIPTS: [&str; 3] = ["query", "script", "scalaCode"];

/// A step that calls `function`, with one parameter for each entry of the object `parameters`.
pub fn step(id: &str, function: &str, parameters: Value) -> Value {
    let parameter = |(name, value): (&String, &Value)| {
        let kind = match value {
            Value::Bool(_) => "boolean",
            Value::Number(_) => "integer",
            Value::Array(_) => "list",
            Value::Object(_) => "object",
            _ if SCRIPTS.contains(&name.as_str()) => "script",
            _ => "text",
        };
        json!({ "name": name, "type": kind, "value": value })
    };
    let params: Value = parameters.as_object().unwrap().iter().map(parameter).collect();
    json!({ "id": id, "type": "Pipeline", "engineMeta": { "spark": function }, "params": params })
}

/// A step that returns the frame of a SQL query.
pub fn query(id: &str, query: &str) -> Value {
    step(id, "QuerySteps.queryToDataFrame", json!({ "query": query }))
}

/// Makes each step lead to the next, unless it has a `nextStepId` of its own (which may be null).
pub fn chain(steps: impl IntoIterator<Item = Value>) -> Vec<Value> {
    let mut steps: Vec<_> = steps.into_iter().collect();
    for index in 1..steps.len() {
        let next = steps[index]["id"].clone();
        steps[index - 1].as_object_mut().unwrap().entry("nextStepId").or_insert(next);
    }
    steps
}

/// The execution `MAIN` with the pipeline `P`, which runs `steps` in order.
pub fn application(steps: impl IntoIterator<Item = Value>) -> Value {
    json!({ "executions": [{ "id": "MAIN", "pipelines": [{ "id": "P", "steps": chain(steps) }] }] })
}

/// The mapping to the result of a step of [`application`].
pub fn result_of(step: &str) -> String {
    format!("!MAIN.pipelineParameters.P.{step}.primaryReturn")
}
