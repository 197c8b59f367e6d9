//! `ScalaSteps`.

use stepwell_scala_lang::{SeqKind, Value, check_syntax};
use stepwell_sdk::{Map, Problem, Response, Result, Value as Argument, bail, step};
use stepwell_spark_api as api;

use crate::bridge::{Lift, from_api, to_api};
use crate::code::Code;

/// Stands for a type that only the run will tell.
const UNKNOWN: &str = "_";

/// Runs a Scala script. Its last statement is the result.
#[step("ScalaSteps.processScript", check = check_script, returns = "Any")]
pub fn process_script(
    /// The script, which can use `pipelineContext` and `logger`.
    script: String,
) -> Result<Response> {
    run(script, Map::new(), &Map::new())
}

/// Runs a Scala script with a value bound to `userValue`.
#[step("ScalaSteps.processScriptWithValue", check = check_script_with_value, returns = "Any")]
pub fn process_script_with_value(
    /// The script, which can use `userValue`, `pipelineContext` and `logger`.
    script: String,
    /// The value of `userValue`.
    value: Argument,
    /// The Scala type of `userValue`, such as `List[String]`.
    #[name("type")]
    type_name: Option<String>,
) -> Result<Response> {
    let types = type_name.map(|name| ("userValue".into(), name)).into_iter().collect();
    run(script, [("userValue".into(), value)].into(), &types)
}

/// Runs a Scala script with each entry of a map bound to its key.
#[step("ScalaSteps.processScriptWithValues", check = check_script_with_values, returns = "Any")]
pub fn process_script_with_values(
    /// The script, which can use the values, `pipelineContext` and `logger`.
    script: String,
    /// The names and their values.
    values: Map,
    /// The Scala types of some of the values.
    types: Option<Map<String>>,
    /// Whether `Some(x)` is bound as `x`.
    #[default(true)]
    unwrap_options: bool,
) -> Result<Response> {
    let unwrap = |(name, value)| match value {
        Argument::Option(Some(inner)) if unwrap_options => (name, *inner),
        value => (name, value),
    };
    run(script, values.into_iter().map(unwrap).collect(), &types.unwrap_or_default())
}

fn code(script: String, bindings: impl IntoIterator<Item = (String, String)>) -> Code {
    let standard = [("pipelineContext", "com.acxiom.pipeline.PipelineContext"), ("logger", "org.apache.log4j.Logger")];
    let bindings = standard.into_iter().map(|(name, ty)| (name.into(), ty.into())).chain(bindings).collect();
    Code { sources: vec![(String::new(), script)], bindings, ..Code::default() }
}

fn run(script: String, values: Map, types: &Map<String>) -> Result<Response> {
    api::begin_step();
    let mut bound =
        vec![from_api(api::Object::Context(Default::default()).into()), from_api(api::Object::Logger.into())];
    let mut bindings = Vec::new();
    for (name, value) in values {
        let value = from_api(api::Value::from_sdk(value)?);
        let declared = types.get(&name).map(|declared| declared.trim());
        if let Some(declared) = declared.filter(|declared| !fits(&value, declared)) {
            bail!("`{name}` is declared as {declared}, but its value is of type {}", value.class_name());
        }
        bindings.push((name, declared.unwrap_or_else(|| derived_type(&value)).into()));
        bound.push(value);
    }
    code(script, bindings).load()?.run(|vm| {
        let result = vm.run(&bound)?;
        crate::streaming::finish_script(vm)?;
        to_api(vm, &result)?.into_response().lift()
    })
}

/// Judges only the plain types. A whole number may be bound as a wider one.
fn fits(value: &Value, declared: &str) -> bool {
    match (declared, value) {
        (_, Value::Null) | ("Long" | "Double", Value::Int(_)) | ("Double", Value::Long(_)) => true,
        ("String" | "Int" | "Long" | "Double" | "Boolean", _) => value.class_name() == declared,
        _ => true,
    }
}

/// The type that Metalus gives a binding without one: its value's class.
fn derived_type(value: &Value) -> &'static str {
    match value {
        Value::Str(_) => "String",
        Value::Int(_) => "java.lang.Integer",
        Value::Long(_) => "java.lang.Long",
        Value::Double(_) => "java.lang.Double",
        Value::Bool(_) => "java.lang.Boolean",
        Value::Seq(seq) if seq.kind == SeqKind::List => "List[_]",
        Value::Table(table) if !table.is_set => "Map[_, _]",
        _ if value.is_instance("Option") => "Option[_]",
        _ if value.is_instance("Dataset") => "org.apache.spark.sql.DataFrame",
        _ => UNKNOWN,
    }
}

/// Without `names`, which a mapping may hide, only the syntax can be checked.
fn check(arguments: &Map, names: Option<Vec<(&str, Option<&Argument>)>>) -> Vec<Problem> {
    let Some(script) = arguments.get("script").and_then(Argument::as_str) else { return Vec::new() };
    let binding = |(name, ty): &(&str, Option<&Argument>)| {
        ((*name).into(), ty.and_then(Argument::as_str).unwrap_or(UNKNOWN).into())
    };
    let code = code(script.into(), names.iter().flatten().map(binding));
    let checked = match names {
        Some(_) => code.load().map(drop),
        None => check_syntax(script).map_err(|error| code.describe(&error).into()),
    };
    checked.err().map(|error| Problem::error("script", error)).into_iter().collect()
}

fn check_script(arguments: &Map) -> Vec<Problem> {
    check(arguments, Some(Vec::new()))
}

fn check_script_with_value(arguments: &Map) -> Vec<Problem> {
    check(arguments, Some(vec![("userValue", arguments.get("type"))]))
}

fn check_script_with_values(arguments: &Map) -> Vec<Problem> {
    let Some(Argument::Map(values)) = arguments.get("values") else { return check(arguments, None) };
    let type_of = |name| arguments.get("types").and_then(|types| types.get(name));
    check(arguments, Some(values.keys().map(|name| (name.as_str(), type_of(name))).collect()))
}
