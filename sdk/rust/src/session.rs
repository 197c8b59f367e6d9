//! Where frames come from.

use crate::bindings::stepwell::plugin::frames;
use crate::frame::{framed, strings};
use crate::{Encoding, Frame, RecordBatch, Result, ScalarFunction, Syntax, ipc};

/// Reads `csv`, `json`, `text`, `parquet` or `mongodb`, with Spark's options and a DDL schema.
pub fn read(
    format: &str,
    paths: &[impl AsRef<str>],
    schema: Option<&str>,
    options: &[(String, String)],
) -> Result<Frame> {
    framed(frames::read(format, &strings(paths), schema, options))
}

/// Makes a frame with the DDL `schema` from rows in the step.
pub fn from_batches(schema: &str, batches: &[RecordBatch]) -> Result<Frame> {
    let encoded: Vec<_> = ipc::encode(batches)?.into_iter().collect();
    framed(frames::from_batches(schema, Encoding::Arrow, &encoded))
}

/// Makes a frame from a JSON array of rows, each an array of values in column order.
pub fn from_json_rows(schema: &str, rows: &serde_json::Value) -> Result<Frame> {
    framed(frames::from_batches(schema, Encoding::JsonRows, &[serde_json::to_vec(rows)?]))
}

/// Runs a query. Each of `tables` is a view for this query alone.
pub fn sql(query: &str, tables: &[(&str, &Frame)]) -> Result<Frame> {
    let tables: Vec<_> = tables.iter().map(|(name, frame)| ((*name).to_owned(), frame.handle())).collect();
    framed(frames::sql(query, &tables))
}

pub fn view(name: &str) -> Result<Frame> {
    framed(frames::view(name))
}

pub fn view_names() -> Result<Vec<String>> {
    Ok(frames::view_names()?)
}

/// Tells whether there was such a view.
pub fn drop_view(name: &str) -> Result<bool> {
    Ok(frames::drop_view(name)?)
}

/// Returns the name by which expressions call the function. With a `name`, later queries may too.
pub fn define_function(name: Option<&str>, function: &ScalarFunction) -> Result<String> {
    Ok(frames::define_function(name, function)?)
}

/// Parses without resolving any name, so it also works in a step's check.
pub fn check_syntax(text: &str, syntax: Syntax) -> Result<()> {
    Ok(frames::check_syntax(text, syntax)?)
}
