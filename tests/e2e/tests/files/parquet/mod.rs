//! Parquet files of other programs, and ours as other programs see them.

mod calendars;
mod footers;
mod row_groups;
mod statistics;
mod types;

use std::process::Command;
use std::sync::LazyLock;

use stepwell_tests::*;

use crate::table::Table;

/// Runs Python in the scratch folder, with pyarrow and the helpers of `peer.py`.
#[track_caller]
pub fn peer(scratch: &Scratch, code: &str) {
    static PYTHON: LazyLock<std::path::PathBuf> = LazyLock::new(|| tool("pyarrow-python"));
    let script = repository().join("tests/e2e/tests/files/parquet/peer.py");
    Finished::of(Command::new(&*PYTHON).arg(script).arg(code).current_dir(scratch.path(""))).succeeds();
}

/// A file that Spark 3.5 wrote from model-written rows.
fn from_spark(name: &str) -> String {
    repository().join(format!("tests/conformance/tables/spark/{name}.parquet")).display().to_string()
}
