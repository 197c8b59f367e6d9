//! SparkConfigurationSteps. Only Hadoop's options bear on results; the rest are for Spark's scheduler and its pages.

use stepwell_sdk::context::{Level, log};
use stepwell_sdk::{Map, Result, Value, bail, step, stores};

use crate::scala;

const DEFAULT_SEPARATOR: &str = "__";
/// How the Hadoop options start that the host honours, or refuses when they are used.
const HONOURED: [&str; 5] = [
    "fs.s3a.",
    "fs.sftp.",
    "mapreduce.fileoutputcommitter.marksuccessfuljobs",
    "avro.mapred.ignore.inputs.without.extension",
    "orc.force.positional.evolution",
];
/// Passing over one of these would read or write other rows, or in another place.
const REFUSED: [&str; 4] =
    ["fs.defaultFS", "fs.default.name", "textinputformat.record.delimiter", "parquet.crypto.factory.class"];

/// Sets a Hadoop option for all later reads and writes, in every execution.
#[step("SparkConfigurationSteps.setHadoopConfigurationProperty")]
pub fn set_hadoop_property(
    /// Such as `fs.s3a.endpoint`. Each `__` stands for a dot.
    key: String,
    /// With no value, the option is removed.
    value: Value,
) -> Result<()> {
    set_hadoop_properties(Map::from([(key, value)]), DEFAULT_SEPARATOR.into())
}

/// Sets Hadoop options for all later reads and writes, in every execution.
#[step("SparkConfigurationSteps.setHadoopConfigurationProperties")]
pub fn set_hadoop_properties(
    /// Such as `fs.s3a.*` and `fs.sftp.*`. One with no value is removed.
    properties: Map,
    /// What stands for a dot in the keys.
    #[default("__")]
    key_separator: String,
) -> Result<()> {
    let mut options = Vec::new();
    for (key, value) in &properties {
        let key = if key_separator.is_empty() { key.clone() } else { key.replace(&key_separator, ".") };
        let (key, value) = (as_s3a(key), text(value));
        let is_local_default = |value: &str| key.starts_with("fs.default") && value.starts_with("file:");
        if REFUSED.contains(&key.as_str()) && value.as_deref().is_some_and(|value| !is_local_default(value)) {
            bail!("the Hadoop option {key} is not supported, and ignoring it could change results");
        }
        if value.is_some() && !HONOURED.iter().any(|start| key.starts_with(start)) {
            log(Level::Warn, &format!("the Hadoop option {key} is not supported and has no effect"));
        }
        options.push((key, value));
    }
    for (key, value) in options {
        stores::set_hadoop_option(&key, value.as_deref())?;
    }
    Ok(())
}

/// `s3://` and `s3n://` are the same store as `s3a://`, so their keys are too.
fn as_s3a(key: String) -> String {
    match key.strip_prefix("fs.s3n.").or(key.strip_prefix("fs.s3.")) {
        Some("awsAccessKeyId") => "fs.s3a.access.key".into(),
        Some("awsSecretAccessKey") => "fs.s3a.secret.key".into(),
        _ => key,
    }
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::Null | Value::Option(None) => None,
        Value::Option(Some(inner)) => text(inner),
        // A credential that is one text.
        Value::Object { fields, .. } if fields.contains_key("value") => text(fields.get("value")?),
        other => Some(scala::text(other)),
    }
}

/// Does nothing, since there is no scheduler pool to choose or job to label.
#[step("SparkConfigurationSteps.setLocalProperty")]
pub fn set_local_property(
    /// Not used.
    _key: String,
    /// Not used.
    _value: Value,
) -> Result<()> {
    Ok(())
}

/// Does nothing, since there is no scheduler pool to choose or job to label.
#[step("SparkConfigurationSteps.setLocalProperties")]
pub fn set_local_properties(
    /// Not used.
    _properties: Map,
    /// Not used.
    _key_separator: Option<String>,
) -> Result<()> {
    Ok(())
}

/// Logs the group. Logs and reports name each job by its step.
#[step("SparkConfigurationSteps.setJobGroup")]
pub fn set_job_group(
    /// The group's id.
    group_id: String,
    /// What its jobs do.
    description: String,
    /// Not used.
    _interrupt_on_cancel: Option<bool>,
) -> Result<()> {
    log(Level::Info, &format!("job group {group_id}: {description}"));
    Ok(())
}

/// Does nothing, since a job group is only logged.
#[step("SparkConfigurationSteps.clearJobGroup")]
pub fn clear_job_group() -> Result<()> {
    Ok(())
}
