//! What Metalus's writer options mean for a stream.

use stepwell_sdk::context::{Level, log};
use stepwell_sdk::streams::Trigger;
use stepwell_sdk::{Result, Value, bail};

use crate::fields::Fields;
use crate::options::Pairs;

/// Leaves out the writer options that are a query's own, since one set of them may serve a batch too.
pub fn without_query_options(mut options: Pairs) -> Pairs {
    options.retain(|(name, _)| !["checkpointlocation", "queryname"].contains(&name.to_lowercase().as_str()));
    options
}

/// Reads `StreamingTriggerOptions`, which here also has `availableNow`.
pub fn trigger_of(options: Value) -> Result<Trigger> {
    let mut fields = Fields::of(options)?;
    let (once, available_now) = (fields.flag("once")?, fields.flag("availableNow")?);
    let is_continuous = fields.flag("continuous")?;
    let interval = fields.text("intervalInMs")?.unwrap_or_else(|| "0".into());
    let Ok(milliseconds) = interval.trim_end_matches(".0").parse() else {
        bail!("`intervalInMs` must be a whole number that is not negative, not `{interval}`");
    };
    // A misspelt `once` would make a job run for ever.
    for name in fields.unused() {
        log(Level::Warn, &format!("`triggerOptions` has no field `{name}`, so it is ignored"));
    }
    Ok(match (once, available_now, is_continuous) {
        (true, ..) => Trigger::Once,
        (_, true, _) => Trigger::AvailableNow,
        // Continuous processing gives the same rows, and its interval is only that of its checkpoints.
        (.., true) => Trigger::Interval(0),
        _ => Trigger::Interval(milliseconds),
    })
}

/// Metalus takes `Overwrite`, its default, for a mode that Spark's file sink refuses, or lets each batch replace the
/// last.
pub fn output_mode(save_mode: Option<String>) -> String {
    match save_mode.map(|mode| mode.to_lowercase()).as_deref() {
        Some(mode @ ("complete" | "update")) => return mode.to_owned(),
        None | Some("append") => {}
        Some(mode) => log(Level::Warn, &format!("a stream adds to its target, so the saveMode `{mode}` is ignored")),
    }
    "append".to_owned()
}
