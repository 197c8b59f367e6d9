//! JSONSteps.

use stepwell_sdk::{Frame, FromValue, Map, Result, Value, bail, step};

use super::csv::lines_to_frame;
use crate::options::ReaderOptions;
use crate::scala;
use crate::schema::{SCHEMA_CLASS, Schema};

fn parse(text: &str) -> Result<Value> {
    Ok(serde_json::from_str::<serde_json::Value>(text).map_err(|error| format!("invalid JSON: {error}"))?.into())
}

/// Reads a JSON object as a map. Any other JSON gives nothing.
#[step("JSONSteps.jsonStringToMap", returns = "Map[String,Any]")]
pub fn string_to_map(
    /// The JSON.
    json_string: String,
    /// Not used.
    _formats: Option<Value>,
) -> Result<Option<Value>> {
    Ok(Some(parse(&json_string)?).filter(|value| matches!(value, Value::Map(_))))
}

/// Writes a map as JSON. Entries whose mapping has no value are left out.
#[step("JSONSteps.jsonMapToString")]
pub fn map_to_string(
    /// The map.
    json_map: Map,
    /// Not used.
    _formats: Option<Value>,
) -> Result<String> {
    scala::json(&Value::Map(json_map))
}

/// Writes any value as JSON.
#[step("JSONSteps.objectToJsonString")]
pub fn object_to_string(
    /// The value.
    obj: Value,
    /// Not used.
    _formats: Option<Value>,
) -> Result<String> {
    scala::json(&obj)
}

/// Reads a JSON object as an instance of a class.
#[step("JSONSteps.jsonStringToObject")]
pub fn string_to_object(
    /// The JSON.
    json_string: String,
    /// The class, as in a parameter's `className`.
    object_name: String,
    /// Not used.
    _formats: Option<Value>,
) -> Result<Value> {
    match parse(&json_string)? {
        Value::Map(fields) => Ok(Value::Object { class: object_name, fields }),
        other => bail!("the JSON of a {object_name} must be an object, not {}", other.kind()),
    }
}

/// Reads a schema from JSON.
#[step("JSONSteps.jsonStringToSchema", returns = "Schema")]
pub fn string_to_schema(
    /// `{"attributes": [{"name": "id", "dataType": {"baseType": "long"}}]}`
    schema: String,
    /// Not used.
    _formats: Option<Value>,
) -> Result<Value> {
    let object = string_to_object(schema, SCHEMA_CLASS.into(), None)?;
    Schema::from_value(object.clone())?;
    Ok(object)
}

/// Reads JSON text as rows, and works out their schema.
#[step("JSONSteps.jsonStringToDataFrame")]
pub fn string_to_frame(
    /// An array of objects, or one object a line.
    json_string: String,
) -> Result<Frame> {
    let is_array = json_string.trim_start().starts_with('[');
    let lines = if is_array { vec![json_string.as_str()] } else { json_string.lines().collect() };
    lines_to_frame(&lines)?.parse("json", None, &[])
}

/// Reads a column of JSON texts as rows.
#[step("JSONSteps.jsonDatasetToDataFrame")]
pub fn dataset_to_frame(
    /// Rows with one string column.
    dataset: Frame,
    /// Spark's JSON options, and a schema.
    data_frame_reader_options: Option<ReaderOptions>,
) -> Result<Frame> {
    data_frame_reader_options.unwrap_or_default().parse(&dataset, "json")
}

/// Gives the default formats. Serializers are JVM classes, so any that is listed is refused.
#[step("JSONSteps.buildJsonFormats", returns = "Formats")]
pub fn build_formats(
    /// Must be empty.
    custom_serializers: Option<Vec<Value>>,
    /// Must be empty.
    enum_id_serializers: Option<Vec<Value>>,
    /// Must be empty.
    enum_name_serializers: Option<Vec<Value>>,
) -> Result<Value> {
    if let Some(serializer) =
        [custom_serializers, enum_id_serializers, enum_name_serializers].iter().flatten().flatten().next()
    {
        bail!(
            "the serializer {} needs a JVM and is not supported",
            scala::text(serializer.get("className").unwrap_or(serializer))
        );
    }
    Ok(Value::Object { class: "org.json4s.DefaultFormats".into(), fields: Map::new() })
}
