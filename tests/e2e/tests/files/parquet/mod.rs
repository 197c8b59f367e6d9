//! Parquet files of other programs, and ours as other programs see them.

mod calendars;
mod footers;
mod statistics;
mod types;

use std::process::Command;
use std::sync::LazyLock;

use stepwell_tests::*;

use crate::steps::read_as;

/// Runs Python in the scratch folder, with pyarrow and the helpers of `peer.py`.
#[track_caller]
fn peer(scratch: &Scratch, code: &str) {
    static PYTHON: LazyLock<std::path::PathBuf> = LazyLock::new(|| tool("pyarrow-python"));
    let script = repository().join("tests/e2e/tests/files/parquet/peer.py");
    Finished::of(Command::new(&*PYTHON).arg(script).arg(code).current_dir(scratch.path(""))).succeeds();
}

/// A file that Spark 3.5 wrote from model-written rows.
fn from_spark(name: &str) -> String {
    repository().join(format!("tests/conformance/tables/spark/{name}.parquet")).display().to_string()
}

/// A way to read a path as the table `t`.
struct Table<'a> {
    scratch: &'a Scratch,
    path: &'a str,
    options: Value,
    schema: Value,
    settings: Vec<Value>,
}

impl<'a> Table<'a> {
    fn new(scratch: &'a Scratch, path: &'a str) -> Self {
        Self { scratch, path, options: json!({}), schema: Value::Null, settings: Vec::new() }
    }

    fn option(mut self, name: &str, value: &str) -> Self {
        self.options[name] = value.into();
        self
    }

    fn setting(mut self, name: &str, value: &str) -> Self {
        self.settings.push(json!({ "name": name, "value": value }));
        self
    }

    fn schema(self, ddl: &str) -> Self {
        Self { schema: ddl.into(), ..self }
    }

    fn run(&self, queries: &[&str]) -> Finished {
        let read = read_as("t", "parquet", self.path, self.options.clone(), self.schema.clone());
        let view = step("view", "QuerySteps.dataFrameToTempView", json!({ "dataFrame": "@t", "viewName": "t" }));
        let steps = queries.iter().enumerate().map(|(index, text)| query(&format!("q{index}"), text));
        // The queries have a pipeline of their own, so that printing its results does not read the whole table.
        let pipelines = json!([{ "id": "READ", "steps": chain([read, view]) }, { "id": "P", "steps": chain(steps) }]);
        let mut application = json!({ "executions": [{ "id": "MAIN", "pipelines": pipelines }] });
        application["sparkConf"] = json!({ "setOptions": self.settings });
        self.scratch.run(&application, &["--print", "!MAIN.pipelineParameters.P", "--json", "--threads", "2"])
    }

    /// Checks the rows of each query, written with `|` between values and `; ` between rows.
    #[track_caller]
    fn answers(&self, cases: &[(&str, &str)]) {
        let results = self.run(&cases.iter().map(|(query, _)| *query).collect::<Vec<_>>()).json();
        for (index, (query, expected)) in cases.iter().enumerate() {
            let frame = &results[format!("q{index}")]["primaryReturn"];
            let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            let row = |row: &Value| row.as_array().unwrap().iter().map(text).collect::<Vec<_>>().join("|");
            let mut rows: Vec<_> = frame["rows"].as_array().unwrap().iter().map(row).collect();
            if !query.contains("order by") {
                rows.sort();
            }
            assert_eq!(rows.join("; "), *expected, "{query}, on {}", self.path);
        }
    }

    #[track_caller]
    fn refuses(&self, query: &str, expected: &[&str]) {
        self.run(&[query]).fails(1, expected);
    }
}
