//! Steps that read and write files.

pub use stepwell_tests::query;
use stepwell_tests::{Value, json, step};

pub fn read(id: &str, format: &str, path: &str, options: Value) -> Value {
    read_as(id, format, path, options, Value::Null)
}

/// `schema` is DDL, or null.
pub fn read_as(id: &str, format: &str, path: &str, options: Value, schema: Value) -> Value {
    let options = json!({ "format": format, "options": options, "schema": schema });
    step(id, "HDFSSteps.readFromPath", json!({ "path": path, "options": options }))
}

/// Writes the frame of the step `from`. `options` holds the fields of `DataFrameWriterOptions`.
pub fn write(from: &str, path: &str, options: Value) -> Value {
    let parameters = json!({ "dataFrame": format!("@{from}"), "path": path, "options": options });
    step(
        &format!("write_{from}_{}", path.replace(|c: char| !c.is_alphanumeric(), "_")),
        "HDFSSteps.writeToPath",
        parameters,
    )
}

/// A query over the frame of the step `from`, which it knows by that name.
pub fn query_of(from: &str, id: &str, query: &str) -> Value {
    let parameters = json!({ "dataFrame": format!("@{from}"), "query": query, "inputViewName": from });
    step(id, "QuerySteps.dataFrameQueryToDataFrame", parameters)
}
