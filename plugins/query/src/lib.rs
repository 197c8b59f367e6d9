//! QuerySteps: Spark SQL over temporary views, which all executions of an application share.

mod variables;

use stepwell_sdk::{Frame, FromValue, Map, Problem, Result, Syntax, Value, package, session, step};

use variables::{Replacement, substitute};

/// Makes a DataFrame a temporary view, and returns the view's name.
#[step("QuerySteps.dataFrameToTempView")]
fn frame_to_view(
    /// The rows of the view.
    data_frame: Frame,
    /// The view to make or replace. Without it, a unique name is made up.
    view_name: Option<String>,
) -> Result<String> {
    let name = view_name.unwrap_or_else(|| format!("t{}", uuid::Uuid::new_v4().simple()));
    data_frame.create_view(&name)?;
    Ok(name)
}

/// Makes a query a temporary view, and returns the view's name.
#[step("QuerySteps.queryToTempView", check = check_query)]
fn query_to_view(
    /// Spark SQL. Give it the type `script` if it holds `${name}` or `||`.
    query: String,
    /// The text that replaces each `${name}`.
    #[default({})]
    variable_map: Map<Replacement>,
    /// The view to make or replace. Without it, a unique name is made up.
    view_name: Option<String>,
) -> Result<String> {
    frame_to_view(query_to_frame(query, variable_map)?, view_name)
}

/// Gives the rows of a query.
#[step("QuerySteps.queryToDataFrame", check = check_query)]
fn query_to_frame(
    /// Spark SQL. Give it the type `script` if it holds `${name}` or `||`.
    query: String,
    /// The text that replaces each `${name}`.
    #[default({})]
    variable_map: Map<Replacement>,
) -> Result<Frame> {
    session::sql(&substitute(&query, &variable_map)?, &[])
}

/// Gives the rows of a temporary view.
#[step("QuerySteps.tempViewToDataFrame")]
fn view_to_frame(
    /// The view.
    view_name: String,
) -> Result<Frame> {
    session::view(&view_name)
}

/// Queries a DataFrame, makes the result a temporary view, and returns that view's name.
#[step("QuerySteps.dataFrameQueryToTempView", check = check_query)]
fn frame_query_to_view(
    /// The rows to query.
    data_frame: Frame,
    /// Spark SQL. Give it the type `script` if it holds `${name}` or `||`.
    query: String,
    /// The text that replaces each `${name}`.
    #[default({})]
    variable_map: Map<Replacement>,
    /// What the query calls the DataFrame. This view also stays.
    input_view_name: String,
    /// The view for the result. Without it, a unique name is made up.
    output_view_name: Option<String>,
) -> Result<String> {
    frame_to_view(frame_query_to_frame(data_frame, query, variable_map, input_view_name)?, output_view_name)
}

/// Queries a DataFrame.
#[step("QuerySteps.dataFrameQueryToDataFrame", check = check_query)]
fn frame_query_to_frame(
    /// The rows to query.
    data_frame: Frame,
    /// Spark SQL. Give it the type `script` if it holds `${name}` or `||`.
    query: String,
    /// The text that replaces each `${name}`.
    #[default({})]
    variable_map: Map<Replacement>,
    /// What the query calls the DataFrame. This view also stays.
    input_view_name: String,
) -> Result<Frame> {
    let query = substitute(&query, &variable_map)?;
    data_frame.create_view(&input_view_name)?;
    // Passed as well, since a parallel step may replace the shared view in between.
    session::sql(&query, &[(&input_view_name, &data_frame)])
}

/// Has a temporary view computed only once, when it is first read, and gives its rows.
#[step("QuerySteps.cacheTempView")]
fn cache_view(
    /// The view.
    view_name: String,
) -> Result<Frame> {
    let frame = session::view(&view_name)?;
    frame.set_cached(true)?;
    Ok(frame)
}

fn check_query(arguments: &Map) -> Vec<Problem> {
    let variables = arguments.get("variableMap");
    // With a mapped `variableMap`, only a query without variables is known before the run.
    let query =
        arguments.get("query").and_then(Value::as_str).filter(|query| variables.is_some() || !query.contains("${"));
    let check = |query: &str| {
        let variables = variables.cloned().map(Map::from_value).transpose()?.unwrap_or_default();
        session::check_syntax(&substitute(query, &variables)?, Syntax::Query)
    };
    query.and_then(|query| check(query).err()).map(|error| Problem::error("query", error)).into_iter().collect()
}

package! {
    namespace: "com.acxiom.pipeline.steps",
    steps: [
        frame_to_view, query_to_view, query_to_frame, view_to_frame, frame_query_to_view, frame_query_to_frame,
        cache_view,
    ],
}
