//! What the host's connectors do besides reading and writing frames.

use crate::Result;
use crate::bindings::stepwell::plugin::connectors;
pub use crate::bindings::stepwell::plugin::connectors::{Purpose, check_options};

/// Runs one of the commands that the connector of `format` has.
#[track_caller]
pub fn command(format: &str, name: &str, arguments: &serde_json::Value) -> Result<serde_json::Value> {
    Ok(serde_json::from_str(&connectors::command(format, name, &arguments.to_string())?)?)
}
