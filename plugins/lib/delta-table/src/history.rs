//! A table's commits as a frame.

use serde_json::{Value, json};
use stepwell_sdk::{Frame, Result, bail, connectors, session};

/// Delta's columns, but with the time in milliseconds.
const COLUMNS: &str = "version bigint, timestamp bigint, userId string, userName string, operation string, \
    operationParameters map<string,string>, \
    job struct<jobId:string,jobName:string,runId:string,jobOwnerId:string,triggerType:string>, \
    notebook struct<notebookId:string>, clusterId string, readVersion bigint, isolationLevel string, \
    isBlindAppend boolean, operationMetrics map<string,string>, userMetadata string, engineInfo string";

pub fn commits(path: &str, limit: Option<i32>) -> Result<Frame> {
    if limit.is_some_and(i32::is_negative) {
        bail!("the limit cannot be negative");
    }
    let commits = connectors::command("delta", "history", &json!({ "path": path, "limit": limit }))?;
    // Each writer fills these objects in its own way, and the JSON reader takes any of them.
    let lines: Value = commits.as_array().into_iter().flatten().map(|commit| json!([commit.to_string()])).collect();
    let commits = session::from_json_rows("line string", &lines)?.parse("json", Some(COLUMNS), &[])?;
    commits.with_column("timestamp", "timestamp_millis(`timestamp`)")?.sort(&["version DESC"])
}
