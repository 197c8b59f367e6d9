//! Where frames come from.

use crate::frame::{framed, strings};
use crate::host::frames;
use crate::{Encoding, Frame, RecordBatch, Result, ScalarFunction, Syntax, ipc};

/// Reads a format, such as `csv` or a plugin's, with Spark's options and a DDL schema.
#[track_caller]
pub fn read(
    format: &str,
    paths: &[impl AsRef<str>],
    schema: Option<&str>,
    options: &[(String, String)],
) -> Result<Frame> {
    framed(frames::read(format, &strings(paths), schema, options))
}

/// Makes a frame with the DDL `schema` from rows in the step.
#[track_caller]
pub fn from_batches(schema: &str, batches: &[RecordBatch]) -> Result<Frame> {
    let encoded: Vec<_> = ipc::encode(batches)?.into_iter().collect();
    framed(frames::from_batches(schema, Encoding::Arrow, &encoded))
}

/// Makes a frame from a JSON array of rows, each an array of values in column order.
#[track_caller]
pub fn from_json_rows(schema: &str, rows: &serde_json::Value) -> Result<Frame> {
    framed(frames::from_batches(schema, Encoding::JsonRows, &[serde_json::to_vec(rows)?]))
}

/// Runs a query. Each of `tables` is a view for this query alone.
#[track_caller]
pub fn sql(query: &str, tables: &[(&str, &Frame)]) -> Result<Frame> {
    let tables: Vec<_> = tables.iter().map(|(name, frame)| ((*name).to_owned(), frame.host_handle())).collect();
    framed(frames::sql(query, &tables))
}

#[track_caller]
pub fn view(name: &str) -> Result<Frame> {
    framed(frames::view(name))
}

#[track_caller]
pub fn view_names() -> Result<Vec<String>> {
    Ok(frames::view_names()?)
}

/// Tells whether there was such a view.
#[track_caller]
pub fn drop_view(name: &str) -> Result<bool> {
    Ok(frames::drop_view(name)?)
}

/// Returns the name by which expressions call the function. With a `name`, later queries may too.
#[track_caller]
pub fn define_function(name: Option<&str>, function: &ScalarFunction) -> Result<String> {
    Ok(frames::define_function(name, function)?)
}

/// Parses without resolving any name, so it also works in a step's check.
#[track_caller]
pub fn check_syntax(text: &str, syntax: Syntax) -> Result<()> {
    Ok(frames::check_syntax(text, syntax)?)
}
