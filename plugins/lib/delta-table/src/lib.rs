//! Updates, deletes and merges in Delta Lake tables, for `DeltaLakeSteps` and for `DeltaTable` in scripts.
//!
//! A change first finds the files that hold its rows, and then writes those files again. Both passes are plans over
//! frames, so conditions and values mean what they do in any query.

mod assignments;
mod change;
mod conversion;
mod expression;
mod history;
mod merge;
mod rows;

use serde_json::json;
use stepwell_sdk::{Result, connectors};

pub use change::aliased;
pub use expression::Expression;
pub use history::commits;
pub use merge::{Clause, Merge, is_clause};
pub use rows::{delete, update};

pub fn exists(path: &str) -> Result<bool> {
    Ok(connectors::command("delta", "exists", &json!({ "path": path }))? == true)
}

pub fn vacuum(path: &str, retention_hours: Option<f64>) -> Result<()> {
    connectors::command("delta", "vacuum", &json!({ "path": path, "retentionHours": retention_hours })).map(drop)
}
