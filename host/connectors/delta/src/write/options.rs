//! The options of a write.

use std::collections::{BTreeMap, HashSet};

use delta_kernel::Version;
use delta_kernel::table_properties::TableProperties;
use serde::Deserialize;
use serde_json::{Map, Value};
use stepwell_connector::Options;
use stepwell_error::{Context, Result, bail};

use crate::sql;

pub(crate) const AUTO_MERGE: &str = "spark.databricks.delta.schema.autoMerge.enabled";
const CHECK_REPLACEMENT: &str = "spark.databricks.delta.replaceWhere.constraintCheck.enabled";
const DEFAULT_PROPERTIES: &str = "spark.databricks.delta.properties.defaults.";

/// The properties, after `delta.`, that a new table can be given. None of them needs a newer protocol.
const PROPERTIES: [&str; 9] = [
    "appendOnly",
    "autoOptimize.autoCompact",
    "autoOptimize.optimizeWrite",
    "checkpointInterval",
    "dataSkippingNumIndexedCols",
    "deletedFileRetentionDuration",
    "enableExpiredLogCleanup",
    "isolationLevel",
    "logRetentionDuration",
];

pub(crate) struct WriteOptions {
    pub merges_schema: bool,
    pub overwrites_schema: bool,
    pub replace_where: Option<String>,
    /// Whether new rows must meet `replace_where`.
    pub checks_replacement: bool,
    pub is_dynamic: bool,
    application: Option<String>,
    application_version: Option<i64>,
    pub user_metadata: Option<String>,
    /// For a new table.
    pub properties: BTreeMap<String, String>,
    pub rewrite: Option<Rewrite>,
}

/// Makes the frame take the place of some files, for a step that changes rows.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Rewrite {
    /// From the command `begin`, as is the version that the step has read.
    pub id: String,
    pub version: Version,
    pub files: HashSet<String>,
    /// For the table's history, as are the other two.
    pub operation: String,
    pub parameters: Map<String, Value>,
    pub metrics: BTreeMap<String, u64>,
}

impl WriteOptions {
    pub fn take(options: &mut Options) -> Result<Self> {
        options.only("dataChange", &["true"])?;
        options.only("replaceOn", &[])?;
        options.only("replaceUsing", &[])?;
        options.accept(&["checkpointLocation", "optimizeWrite"]);
        let replace_where = options.text("replaceWhere");
        replace_where.as_deref().map(sql::bracketed).transpose().cannot("use", "the option replaceWhere")?;
        let rewrite = options.text("stepwell.rewrite").map(|rewrite| serde_json::from_str(&rewrite));
        Ok(Self {
            merges_schema: options.flag("mergeSchema")?.unwrap_or(options.setting_is(AUTO_MERGE, "true")),
            overwrites_schema: options.flag("overwriteSchema")?.unwrap_or(false),
            checks_replacement: !options.setting_is(CHECK_REPLACEMENT, "false"),
            is_dynamic: is_dynamic(options, replace_where.is_some())?,
            replace_where,
            application: options.text("txnAppId"),
            application_version: options.number("txnVersion")?,
            user_metadata: options.text_or_setting("userMetadata", "spark.databricks.delta.commitInfo.userMetadata"),
            properties: properties(options)?,
            rewrite: rewrite.transpose().cannot("use", "the option stepwell.rewrite")?,
        })
    }

    /// The application and its version, for a write that must happen only once.
    pub fn transaction(&self) -> Result<Option<(&str, i64)>> {
        match (self.application.as_deref(), self.application_version) {
            (None, None) => Ok(None),
            (Some(application), Some(version @ 0..)) => Ok(Some((application, version))),
            _ => bail!("the options txnAppId and txnVersion go together, and the version cannot be negative"),
        }
    }
}

/// `replaceWhere` wins over the session's mode, but cannot go with the option.
fn is_dynamic(options: &mut Options, has_condition: bool) -> Result<bool> {
    let given = options.text("partitionOverwriteMode");
    let mode = given.as_deref().or(options.setting("spark.sql.sources.partitionOverwriteMode")).unwrap_or("static");
    match mode.to_ascii_lowercase().as_str() {
        "dynamic" if has_condition && given.is_some() => {
            bail!("give either the option replaceWhere or partitionOverwriteMode=dynamic, not both")
        }
        "dynamic" => Ok(!has_condition),
        "static" => Ok(false),
        _ => bail!("partitionOverwriteMode must be static or dynamic, not '{mode}'"),
    }
}

fn properties(options: &mut Options) -> Result<BTreeMap<String, String>> {
    let mut properties = BTreeMap::new();
    let mut own = options.hadoop("delta.");
    // In the session, such names are Hadoop's settings for Delta's own code.
    own.retain(|(_, _, is_option)| *is_option);
    for (given, value, _) in [options.hadoop(DEFAULT_PROPERTIES), own].concat() {
        match PROPERTIES.iter().find(|known| known.eq_ignore_ascii_case(&given)) {
            Some(name) => drop(properties.insert(format!("delta.{name}"), value)),
            // Turns off a feature that no new table has.
            None if given.starts_with("enable") && value.eq_ignore_ascii_case("false") => {}
            None => bail!(Unsupported: "setting the table property delta.{given} is not supported"),
        }
    }
    match TableProperties::from(properties.clone()).unknown_properties.into_iter().next() {
        Some((name, value)) => bail!("the table property {name} cannot be '{value}'"),
        None => Ok(properties),
    }
}
