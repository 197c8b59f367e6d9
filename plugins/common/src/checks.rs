//! What the steps can tell from their arguments before the run.

use stepwell_sdk::connectors::{Purpose, check_options};
use stepwell_sdk::{FromValue, Map, Problem, Syntax, Value, session};

use crate::connectors::jdbc::Jdbc;
use crate::connectors::{DataConnector, constructor};
use crate::fields::Fields;
use crate::file_managers::{FileManager, manager_class};
use crate::options::{ReaderOptions, WriterOptions, format_name};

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

/// What is known of a mapped connector or its options. Each part that is not known is null.
fn partly_known<'a>(arguments: &'a Map, parameter: &str) -> Option<&'a Value> {
    arguments.get(&format!("{parameter}?"))
}

fn known<'a>(arguments: &'a Map, parameter: &str) -> Option<&'a Value> {
    arguments.get(parameter).or(partly_known(arguments, parameter))
}

/// Checks all of a constant, and only the class of a mapped object, whose fields may get their values later.
fn object<T: FromValue, U>(
    arguments: &Map,
    parameter: &str,
    find: fn(&str) -> stepwell_sdk::Result<U>,
) -> Vec<Problem> {
    let mut problems = readable::<T>(arguments, parameter);
    let fields = partly_known(arguments, parameter).and_then(|value| Fields::of(value.clone()).ok());
    let error = fields.and_then(|fields| find(&fields.class).err());
    problems.extend(error.map(|error| Problem::error(parameter, format!("parameter `{parameter}`: {error}"))));
    problems
}

pub fn file_managers(arguments: &Map) -> Vec<Problem> {
    let check = |parameter| object::<FileManager, _>(arguments, parameter, manager_class);
    ["fileConnector", "fileManager", "srcFS", "destFS"].into_iter().flat_map(check).collect()
}

/// Checks the url of a database, which an argument is or has, where the rest of that argument is not known yet.
pub fn mapped_jdbc_url(arguments: &Map, parameter: &str) -> Vec<Problem> {
    let url = partly_known(arguments, parameter).and_then(|given| {
        let fields = given.get("parameters").unwrap_or(given);
        fields.get("url").unwrap_or(given).as_str()
    });
    let error = url.and_then(|url| Jdbc::at(url.into(), Vec::new()).err());
    error.map(|error| Problem::error(parameter, format!("parameter `{parameter}`: {error}"))).into_iter().collect()
}

pub fn data_connector(arguments: &Map) -> Vec<Problem> {
    let mut problems = object::<DataConnector, _>(arguments, "connector", constructor);
    problems.extend(readable::<ReaderOptions>(arguments, "readOptions"));
    problems.extend(readable::<WriterOptions>(arguments, "writeOptions"));
    problems.extend(mapped_database(arguments));
    let connector = known(arguments, "connector").and_then(|value| DataConnector::from_value(value.clone()).ok());
    if connector.is_some_and(|connector| connector.0.takes_format()) {
        problems.extend(format_and_options(arguments, "readOptions", Purpose::Read));
        problems.extend(format_and_options(arguments, "writeOptions", Purpose::Write));
    }
    problems
}

/// The JDBC connector is supported for some databases only.
fn mapped_database(arguments: &Map) -> Option<Problem> {
    let mut fields = Fields::of(partly_known(arguments, "connector")?.clone()).ok()?;
    let url = fields.text("url").ok()?.filter(|_| fields.class == "JDBCDataConnector")?;
    let error = Jdbc::at(url, Vec::new()).err()?;
    Some(Problem::error("connector", format!("parameter `connector`: {error}")))
}

/// For a parameter that takes `DataFrameReaderOptions`.
pub fn reader(arguments: &Map, parameter: &str) -> Vec<Problem> {
    [readable::<ReaderOptions>(arguments, parameter), format_and_options(arguments, parameter, Purpose::Read)].concat()
}

/// For a parameter that takes `DataFrameWriterOptions`.
pub fn writer(arguments: &Map, parameter: &str) -> Vec<Problem> {
    [readable::<WriterOptions>(arguments, parameter), format_and_options(arguments, parameter, Purpose::Write)].concat()
}

/// Asks the format's own connector.
fn format_and_options(arguments: &Map, parameter: &str, purpose: Purpose) -> Vec<Problem> {
    let Some(given) = known(arguments, parameter).filter(|given| given.get("format") != Some(&Value::Null)) else {
        return Vec::new();
    };
    let Ok(mut fields) = Fields::of(given.clone()) else { return Vec::new() };
    let (Ok(format), Ok(options)) = (fields.text("format"), fields.texts("options")) else { return Vec::new() };
    let format = format_name(format);
    // An option that is not known yet may put the others right, but not the format or a database's url.
    let has_unknown = matches!(given.get("options"), Some(Value::Map(all)) if all.len() > options.len());
    let options = crate::streaming::without_query_options(options);
    let url: Vec<_> = options.iter().filter(|(name, _)| format == "jdbc" && name == "url").cloned().collect();
    let whatever_the_options = check_options(&format, purpose, &url);
    let problem = |message: String| Problem {
        is_error: !has_unknown || whatever_the_options.contains(&message),
        ..Problem::error(parameter, format!("parameter `{parameter}`: {message}"))
    };
    check_options(&format, purpose, &options).into_iter().map(problem).collect()
}
