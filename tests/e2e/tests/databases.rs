//! PostgreSQL, MariaDB and SQLite through the binary, against real servers.

#[path = "databases/access.rs"]
mod access;
#[path = "databases/faults.rs"]
mod faults;
#[path = "databases/reads.rs"]
mod reads;
#[path = "databases/statements.rs"]
mod statements;
#[path = "databases/steps.rs"]
mod steps;
#[path = "databases/types.rs"]
mod types;
#[path = "databases/writes.rs"]
mod writes;

use stepwell_tests::{Database, Finished, Scratch, Value, json, step};

/// Makes a test for each database out of a function that takes one.
macro_rules! on_each_database {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            #[test]
            fn postgresql() {
                super::$test(&stepwell_tests::Database::postgres());
            }

            #[test]
            fn mariadb() {
                super::$test(&stepwell_tests::Database::mariadb());
            }

            #[test]
            fn sqlite() {
                super::$test(&stepwell_tests::Database::sqlite());
            }
        }
    )*};
}
pub(crate) use on_each_database;

fn read(id: &str, database: &Database, table: &str, options: Value) -> Value {
    let parameters = json!({ "url": database.url(), "table": table, "connectionProperties": options });
    step(id, "JDBCSteps.readWithProperties", parameters)
}

/// Writes the frame of the step `from`.
fn write(from: &str, database: &Database, table: &str, mode: &str, options: Value) -> Value {
    let parameters = json!({
        "dataFrame": format!("@{from}"),
        "url": database.url(),
        "table": table,
        "connectionProperties": options,
        "saveMode": mode,
    });
    step(&format!("WRITE_{from}"), "JDBCSteps.writeWithProperties", parameters)
}

/// A query on the frame of the step `from`, which it calls `t`.
fn select(id: &str, from: &str, query: &str) -> Value {
    let parameters = json!({ "dataFrame": format!("@{from}"), "query": query, "inputViewName": "t" });
    step(id, "QuerySteps.dataFrameQueryToDataFrame", parameters)
}

fn run(steps: impl IntoIterator<Item = Value>) -> Finished {
    Scratch::new().run(&stepwell_tests::application(steps), &[])
}

/// What the steps with these ids return, from one run.
#[track_caller]
fn results(steps: impl IntoIterator<Item = Value>, ids: &[impl AsRef<str>], flags: &[&str]) -> Vec<Value> {
    let flags = [&["--json", "--print", "!MAIN.pipelineParameters.P"], flags].concat();
    let all = Scratch::new().run(&stepwell_tests::application(steps), &flags).json();
    ids.iter().map(|id| all[id.as_ref()]["primaryReturn"].clone()).collect()
}
