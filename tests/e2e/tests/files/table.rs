//! Queries over one path, and rows that have every type.

use stepwell_tests::*;

use crate::steps::{read_as, write};

/// A row with a value of each type that every typed format holds, and a row of nulls.
pub fn every_type() -> String {
    let values = [
        "true as b",
        "-128Y as y",
        "32767S as s",
        "-2147483648 as i",
        "9223372036854775807 as l",
        "1.5F as f",
        "double('nan') as d",
        "-123456789012345678901234.500000BD as m",
        "'ß😀' as t",
        "X'00ff' as x",
        "date'1999-12-31' as day",
        "timestamp'1969-12-31 01:02:03.456789' as ts",
        "timestamp_ntz'2024-02-29 23:59:59.123' as ntz",
        "interval '1-2' year to month as ym",
        "interval '1 02:03:04.5' day to second as ds",
        "array(1, null, 3) as a",
        "map('k', array('v')) as p",
        "named_struct('u', 'x', 'v', array(named_struct('w', 1.25BD))) as r",
    ];
    let or_null =
        |value: &str| value.rsplit_once(" as ").map(|(value, name)| format!("if(id = 0, {value}, null) {name}"));
    format!("select id, {} from range(2)", values.map(|value| or_null(value).unwrap()).join(", "))
}

/// The columns of [`every_type`]. The intervals are cast, since a file's have no fields to be printed by.
pub const EVERY_COLUMN: &str = "id, b, y, s, i, l, f, d, m, t, x, day, ts, ntz, \
    string(cast(ym as interval year to month)) ym, string(cast(ds as interval day to second)) ds, a, p, r";

/// Writes the rows of a query as one file in the folder `path`.
pub fn save(scratch: &Scratch, rows: &str, format: &str, path: &str, options: Value) -> Finished {
    let options = json!({ "format": format, "options": options });
    scratch.run(&application([query("q", rows), write("q", path, options)]), &["--threads", "1"])
}

/// A way to read a path as the table `t`. The format is Parquet unless another is set.
pub struct Table<'a> {
    scratch: &'a Scratch,
    path: &'a str,
    format: &'a str,
    options: Value,
    schema: Value,
    settings: Vec<Value>,
}

impl<'a> Table<'a> {
    pub fn new(scratch: &'a Scratch, path: &'a str) -> Self {
        Self { scratch, path, format: "parquet", options: json!({}), schema: Value::Null, settings: Vec::new() }
    }

    pub fn format(self, format: &'a str) -> Self {
        Self { format, ..self }
    }

    pub fn option(mut self, name: &str, value: &str) -> Self {
        self.options[name] = value.into();
        self
    }

    pub fn setting(mut self, name: &str, value: &str) -> Self {
        self.settings.push(json!({ "name": name, "value": value }));
        self
    }

    pub fn schema(self, ddl: &str) -> Self {
        Self { schema: ddl.into(), ..self }
    }

    pub fn run(&self, queries: &[&str]) -> Finished {
        let read = read_as("t", self.format, self.path, self.options.clone(), self.schema.clone());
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
    pub fn answers(&self, cases: &[(&str, &str)]) {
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
    pub fn refuses(&self, query: &str, expected: &[&str]) {
        self.run(&[query]).fails(1, expected);
    }
}
