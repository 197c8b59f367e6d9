//! `JavascriptSteps`: scripts written for Nashorn, run by Boa.
//!
//! Spark's classes come from `stepwell-spark-api`. The `java.*` and `scala.*` classes are written
//! in JavaScript, in `library/`, and each file is compiled only when a script needs it.

mod convert;
mod dialect;
mod engine;
mod host;
mod java;
mod rows;
mod streaming;
mod values;

use stepwell_sdk::{Frame, Map, Problem, Response, Result, Value, bail, package, step};
use stepwell_spark_api as api;

use crate::engine::Engine;
use crate::rows::transform_rows;

/// Runs a script. Its last statement is the result.
#[step("JavascriptSteps.processScript", check = check_script, returns = "Any")]
fn process_script(
    /// The JavaScript to run.
    script: String,
) -> Result<Response> {
    run(&script, Map::new())
}

/// Runs a script that sees one value as `userValue`.
#[step("JavascriptSteps.processScriptWithValue", check = check_script, returns = "Any")]
fn process_script_with_value(
    /// The JavaScript to run.
    script: String,
    /// What the script sees as `userValue`.
    value: Option<Value>,
) -> Result<Response> {
    run(&script, Map::from([("userValue".into(), value.unwrap_or_default())]))
}

/// Runs a script that sees each entry of a map as a variable.
#[step("JavascriptSteps.processScriptWithValues", check = check_script, returns = "Any")]
fn process_script_with_values(
    /// The JavaScript to run.
    script: String,
    /// The variables, by name.
    values: Map,
    /// Whether `Some(x)` is bound as `x`, and `None` as null.
    #[default(true)]
    unwrap_options: bool,
) -> Result<Response> {
    let bind = |(name, value)| match value {
        Value::Option(inner) if unwrap_options => (name, inner.map_or(Value::Null, |inner| *inner)),
        value => (name, value),
    };
    run(&script, values.into_iter().map(bind).collect())
}

/// Passes each row through the script's `transform(row)`, in parallel.
#[step("JavascriptSteps.mapRows", check = check_map_rows)]
fn map_rows(
    /// The rows to transform.
    data_frame: Frame,
    /// Defines `transform(row)`, which returns a row, an array of rows, or null for none.
    script: String,
    /// The columns of the result, as in `id bigint, name string`. By default, those of the input.
    schema: Option<Value>,
) -> Result<Frame> {
    let input = api::DataType::Struct(api::StructType::of_columns(&data_frame.columns())?);
    if let Some(name) = rows::repeated_name(&input) {
        bail!("the rows have `{name}` twice, and an object can hold only one: rename or drop the other first");
    }
    let schema = match schema {
        Some(schema) => rows::output_schema(schema)?.ddl(),
        None => data_frame.schema(),
    };
    // A script without a `transform` fails here, and not in whichever step first needs the rows.
    rows::load(&script)?;
    data_frame.map_batches(&transform_rows::KERNEL.with_config(&script)?, &schema)
}

fn run(script: &str, values: Map) -> Result<Response> {
    api::begin_step();
    let mut engine = Engine::new()?;
    engine.bind("pipelineContext", &api::Object::Context(Default::default()).into())?;
    for (name, value) in values {
        engine.bind(&name, &api::Value::from_sdk(value)?)?;
    }
    let result = engine.evaluate(script)?;
    engine.attempt(streaming::finish_script)?;
    let result = engine.attempt(|context| convert::from_js(&result, convert::Numbers::Narrowest, context))?;
    Ok(result.into_response()?)
}

fn check_script(arguments: &Map) -> Vec<Problem> {
    let error = arguments.get("script").and_then(Value::as_str).and_then(|script| engine::check_syntax(script).err());
    error.map(|error| Problem::error("script", error)).into_iter().collect()
}

fn check_map_rows(arguments: &Map) -> Vec<Problem> {
    let schema = arguments.get("schema").filter(|schema| **schema != Value::Null);
    let error = schema.and_then(|schema| rows::output_schema(schema.clone()).err());
    check_script(arguments).into_iter().chain(error.map(|error| Problem::error("schema", error))).collect()
}

package! {
    namespace: "com.acxiom.pipeline.steps",
    steps: [process_script, process_script_with_value, process_script_with_values, map_rows],
    kernels: [transform_rows],
}
