//! What the steps can tell from their constant arguments before the run.

use stepwell_sdk::{FromValue, Map, Problem, Syntax, Value, session};

/// The parameters, of any step, that hold an expression or a list or map of them.
const EXPRESSIONS: [&str; 6] =
    ["expression", "expressions", "groupings", "aggregations", "columns", "partitionExpressions"];

pub fn expressions(arguments: &Map) -> Vec<Problem> {
    let mut found: Vec<_> = EXPRESSIONS.iter().filter_map(|name| Some((*name, arguments.get(*name)?))).collect();
    if let Some(Value::List(details)) =
        arguments.get("transforms").and_then(|transforms| transforms.get("columnDetails"))
    {
        found.extend(details.iter().filter_map(|detail| Some(("transforms", detail.get("expression")?))));
    }
    let check = |(parameter, value): (&'static str, &Value)| -> Vec<Problem> {
        let texts: Vec<_> = match value {
            Value::List(items) => items.iter().collect(),
            Value::Map(entries) => entries.values().collect(),
            one => vec![one],
        };
        let errors = texts.iter().filter_map(|text| session::check_syntax(text.as_str()?, Syntax::Expression).err());
        errors.map(|error| Problem::error(parameter, error)).collect()
    };
    found.into_iter().flat_map(check).collect()
}

/// Whether an argument can be read as its parameter's type.
pub fn readable<T: FromValue>(arguments: &Map, parameter: &str) -> Vec<Problem> {
    let error = arguments.get(parameter).and_then(|value| T::from_value(value.clone()).err());
    error.map(|error| Problem::error(parameter, format!("parameter `{parameter}`: {error}"))).into_iter().collect()
}
