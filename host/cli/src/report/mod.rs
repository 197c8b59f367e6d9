//! The record of a run, which `--report` writes. Its JSON is a stored format: add fields, never
//! change them. Every text in it is already redacted.

mod html;
mod recorder;
mod streams;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub use html::escape;
pub use recorder::Recorder;
use serde::Serialize;

use crate::exit::Exit;

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    format_version: u32,
    application: String,
    status: &'static str,
    started_at: String,
    duration_ms: f64,
    errors: Vec<String>,
    outputs: Vec<Output>,
    executions: Vec<Execution>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    streams: Vec<streams::Stream>,
}

#[derive(Serialize)]
struct Output {
    format: String,
    target: String,
    rows: u64,
}

/// What executions and steps have in common.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Activity {
    id: String,
    /// The forks, splits and step groups around it.
    #[serde(skip_serializing_if = "String::is_empty")]
    within: String,
    status: &'static str,
    /// Since the run began.
    start_ms: f64,
    duration_ms: f64,
    /// Rows written, counted or pulled. `None` for a step that only described work.
    rows: Option<u64>,
}

#[derive(Serialize)]
struct Execution {
    #[serde(flatten)]
    activity: Activity,
    parents: Vec<String>,
    steps: Vec<Step>,
}

#[derive(Serialize)]
struct Step {
    #[serde(flatten)]
    activity: Activity,
    pipeline: String,
    function: String,
    retries: u32,
    metrics: BTreeMap<String, serde_json::Value>,
    errors: Vec<String>,
}

/// Where a report goes. It is checked before the run, which may be long.
pub struct Target {
    path: PathBuf,
    is_html: bool,
}

impl Target {
    pub fn new(path: &Path) -> Result<Self, Exit> {
        let refuse = |why: &str| Err(Exit::invalid(format!("--report {}: {why}", path.display())));
        let is_html = match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "html" | "htm" => true,
            "json" => false,
            _ => return refuse("the name must end in .json or .html"),
        };
        if path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
            return refuse("its folder does not exist");
        }
        Ok(Self { path: path.into(), is_html })
    }

    pub fn write(&self, report: &Report) -> Result<(), String> {
        let text = if self.is_html { Ok(html::page(report)) } else { serde_json::to_string_pretty(report) };
        let written = text.map_err(Into::into).and_then(|text| std::fs::write(&self.path, text + "\n"));
        written.map_err(|error| format!("cannot write the report {}: {error}", self.path.display()))
    }
}
