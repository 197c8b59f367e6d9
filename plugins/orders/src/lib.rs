//! The steps of the orders walkthrough: load a file, pick and group its columns, and write them out.

use stepwell_sdk::{Destination, Frame, FromValue, Response, Result, Value, bail, context, package, session, step};

/// The DDL list of a `StructType`.
struct StructType(String);

impl FromValue for StructType {
    fn type_name() -> String {
        "StructType".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        match value {
            Value::Schema(columns) | Value::Text(columns) => Ok(Self(columns)),
            other => bail!("expected a schema, but got {}", other.kind()),
        }
    }
}

/// Gives the column names in a CSV file's header, in upper case.
#[step("InputOutputSteps.readHeader")]
fn read_header(
    /// The file.
    url: String,
    /// Not used: the file is read as CSV.
    _format: Option<String>,
    /// The character between fields. Without it, the file shows which.
    separator: Option<String>,
) -> Result<Vec<String>> {
    let options = [separator_option(separator), vec![("header".into(), "true".into())]].concat();
    let columns = session::read("csv", &[&url], None, &options)?.columns();
    if columns.is_empty() {
        bail!("{url} is empty, so it has no header");
    }
    let upper: Vec<_> = columns.iter().map(|column| column.name.to_uppercase()).collect();
    // Upper case would make one name of `Maße` and `Masse`, so those stay as they are.
    let is_unique = |name: &String| upper.iter().filter(|other| *other == name).count() == 1;
    Ok(columns
        .into_iter()
        .zip(&upper)
        .map(|(column, name)| if is_unique(name) { name.clone() } else { column.name })
        .collect())
}

/// Makes a schema in which every column is a string.
#[step("InputOutputSteps.createSchema", returns = "StructType")]
fn create_schema(
    /// The columns, in order.
    column_names: Vec<String>,
) -> Result<Value> {
    let columns: Vec<_> = column_names.iter().map(|name| stepwell_sdk::sql::identifier(name) + " string").collect();
    Ok(Value::Schema(columns.join(", ")))
}

/// Loads a file. The first line of a CSV file is a row like the others.
#[step("InputOutputSteps.loadFile")]
fn load_file(
    /// A file, a folder or a glob.
    url: String,
    /// A file format, such as `csv`, `json` or `parquet`.
    format: String,
    /// The character between CSV fields.
    separator: Option<String>,
) -> Result<Frame> {
    load(&url, &format, separator, None)
}

/// Loads a file with the given columns. A first line of CSV that spells their names is the header.
/// Child executions can also read the result as `!inputFileDataFrame`.
#[step("InputOutputSteps.loadFileWithSchema", returns = "DataFrame")]
fn load_file_with_schema(
    /// A file, a folder or a glob.
    url: String,
    /// A file format, such as `csv`, `json` or `parquet`.
    format: String,
    /// The character between CSV fields.
    separator: Option<String>,
    /// The columns, such as `createSchema` gives.
    schema: Option<StructType>,
) -> Result<Response> {
    let response = Response::new(load(&url, &format, separator, schema.as_ref().map(|schema| schema.0.as_str()))?);
    let id = |name| context::global(name).ok().flatten().and_then(|id| id.as_str().map(String::from));
    Ok(match (id("executionId"), id("pipelineId"), id("stepId")) {
        (Some(execution), Some(pipeline), Some(step)) => response.with_named(
            "$globalLink.inputFileDataFrame",
            format!("!{execution}.pipelineParameters.{pipeline}.{step}.primaryReturn"),
        ),
        _ => response,
    })
}

fn load(url: &str, format: &str, separator: Option<String>, schema: Option<&str>) -> Result<Frame> {
    session::read(format, &[url], schema, &separator_option(separator.filter(|_| format.eq_ignore_ascii_case("csv"))))
}

/// Only the first character counts, unless it starts an escape such as `\t`.
fn separator_option(separator: Option<String>) -> Vec<(String, String)> {
    let first = |text: String| if text.starts_with('\\') { text } else { text.chars().take(1).collect() };
    separator.into_iter().map(|text| ("sep".into(), first(text))).collect()
}

/// Writes a folder of JSON lines.
#[step("InputOutputSteps.writeJSONFile")]
fn write_json_file(
    /// The rows to write.
    data_frame: Frame,
    /// The folder.
    url: String,
    /// What to do if it exists: `error`, `overwrite`, `append` or `ignore`.
    #[default("error")]
    mode: String,
) -> Result<()> {
    data_frame.write(&Destination {
        format: "json".into(),
        path: Some(url),
        mode,
        partition_by: vec![],
        options: vec![],
    })
}

/// Adds each row to a MongoDB collection as a document.
#[step("InputOutputSteps.writeDataFrameToMongo")]
fn write_to_mongo(
    /// The rows to write.
    data_frame: Frame,
    /// `mongodb://HOST/DATABASE`, or `file:FOLDER` for a file of Extended JSON.
    uri: String,
    /// The collection.
    collection_name: String,
) -> Result<()> {
    let options = vec![("uri".into(), uri), ("collection".into(), collection_name)];
    data_frame.write(&Destination {
        format: "mongodb".into(),
        path: None,
        mode: "append".into(),
        partition_by: vec![],
        options,
    })
}

/// Keeps the named columns, spelt as they are asked for.
#[step("MappingSteps.selectFields")]
fn select_fields(
    /// The rows.
    data_frame: Frame,
    /// The columns to keep, in order. A dot reaches into a struct.
    field_names: Vec<String>,
) -> Result<Frame> {
    data_frame.select(&field_names.iter().map(|name| data_frame.column_reference(name)).collect::<Result<Vec<_>>>()?)
}

/// Another name for `MappingSteps.selectFields`.
#[step("SplitSteps.selectFields")]
fn split_fields(
    /// The rows.
    data_frame: Frame,
    /// The columns to keep, in order.
    field_names: Vec<String>,
) -> Result<Frame> {
    select_fields(data_frame, field_names)
}

/// Groups by every column, which leaves one of each distinct row.
#[step("GroupingSteps.groupByField")]
fn group_by_field(
    /// The rows.
    data_frame: Frame,
    /// A column that the rows must have.
    group_by_field: String,
) -> Result<Frame> {
    data_frame.column_reference(&group_by_field)?;
    data_frame.distinct()
}

/// Gives each value of a column with the `count` of its rows.
#[step("GroupingSteps.countsByField")]
fn counts_by_field(
    /// The rows.
    data_frame: Frame,
    /// The column to group by.
    field_name: String,
) -> Result<Frame> {
    data_frame.group_by(&[data_frame.column_reference(&field_name)?], &["count(1) as `count`"])
}

/// Counts the rows.
#[step("GroupingSteps.recordCount")]
fn record_count(
    /// The rows.
    data_frame: Frame,
) -> Result<i64> {
    Ok(data_frame.count()?.try_into()?)
}

package! {
    namespace: "com.acxiom.pipeline.steps",
    steps: [
        read_header, create_schema, load_file, load_file_with_schema, write_json_file, write_to_mongo, select_fields,
        split_fields, group_by_field, counts_by_field, record_count,
    ],
}
