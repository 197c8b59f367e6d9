//! A table, and the steps that use it.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use stepwell_tests::{Finished, Scratch, Value, application, json, query, result_of, step};

pub const NO_RETENTION_CHECK: [&str; 2] = ["--conf", "spark.databricks.delta.retentionDurationCheck.enabled=false"];

pub struct Table {
    pub scratch: Scratch,
    pub path: String,
    pub environment: Vec<(&'static str, String)>,
}

fn new_id() -> String {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    format!("S{}", NEXT.fetch_add(1, Ordering::Relaxed))
}

impl Table {
    /// It does not exist yet.
    pub fn new() -> Self {
        Self { scratch: Scratch::new(), path: "t".into(), environment: Vec::new() }
    }

    /// `fields` are those of `DataFrameWriterOptions`.
    pub fn holding(rows: &str, fields: Value) -> Self {
        let table = Self::new();
        table.run(table.write(rows, "errorifexists", fields), &[]).succeeds();
        table
    }

    pub fn write(&self, rows: &str, mode: &str, mut fields: Value) -> Vec<Value> {
        (fields["format"], fields["saveMode"]) = (json!("delta"), json!(mode));
        let id = new_id();
        let parameters = json!({ "dataFrame": format!("@{id}"), "path": self.path, "options": fields });
        vec![query(&id, rows), step(&new_id(), "HDFSSteps.writeToPath", parameters)]
    }

    pub fn append(&self, rows: &str) -> Vec<Value> {
        self.write(rows, "append", json!({}))
    }

    pub fn read(&self, options: Value) -> Vec<Value> {
        let options = json!({ "format": "delta", "options": options });
        vec![step(&new_id(), "HDFSSteps.readFromPath", json!({ "path": self.path, "options": options }))]
    }

    /// A query, in which `{t}` is the table.
    pub fn query(&self, text: &str) -> Vec<Value> {
        vec![query(&new_id(), &text.replace("{t}", &format!("delta.`{}`", self.path)))]
    }

    /// One of the `DeltaLakeSteps`. The parameter `source` is a query.
    pub fn step(&self, name: &str, mut parameters: Value) -> Vec<Value> {
        let mut steps = parameters.get("source").map(|rows| self.query(rows.as_str().unwrap())).unwrap_or_default();
        if let Some(source) = steps.first() {
            parameters["source"] = json!(format!("@{}", source["id"].as_str().unwrap()));
        }
        parameters["path"] = json!(self.path);
        steps.push(step(&new_id(), &format!("DeltaLakeSteps.{name}"), parameters));
        steps
    }

    /// Prints the result of the last step. Each command has an application of its own, so several can run at once.
    pub fn command(&self, steps: Vec<Value>) -> Command {
        let (last, file) = (result_of(steps.last().unwrap()["id"].as_str().unwrap()), format!("{}.json", new_id()));
        self.scratch.write(&file, application(steps).to_string());
        let mut command = self.scratch.command();
        command.args(["run", &file, "--json", "--print", &last]).envs(self.environment.clone());
        command
    }

    pub fn run(&self, steps: Vec<Value>, flags: &[&str]) -> Finished {
        Finished::of(self.command(steps).args(flags))
    }

    /// The table's sorted rows after `steps`.
    #[track_caller]
    pub fn rows_after(&self, steps: Vec<Value>, flags: &[&str]) -> Value {
        self.run([steps, self.read(json!({}))].concat(), flags).sorted_rows()
    }

    #[track_caller]
    pub fn rows(&self) -> Value {
        self.rows_after(Vec::new(), &[])
    }

    /// Checks that the steps fail, and leave the folder as it was.
    #[track_caller]
    pub fn refuses(&self, steps: Vec<Value>, expected: &[&str]) {
        let before = self.files();
        self.run(steps, &[]).fails(1, expected);
        assert_eq!(self.files(), before);
    }

    /// Every file in a local table's folder.
    pub fn files(&self) -> Vec<String> {
        let found =
            Finished::of(Command::new("find").args([".", "-type", "f"]).current_dir(self.scratch.path(&self.path)));
        let mut files: Vec<_> = found.succeeds().stdout.lines().map(|line| line[2..].to_owned()).collect();
        files.sort();
        files
    }

    pub fn data_files(&self) -> Vec<String> {
        self.files().into_iter().filter(|file| !file.starts_with('_')).collect()
    }

    /// The actions of one kind, such as `add`, in a commit of a local table.
    pub fn actions(&self, version: u32, kind: &str) -> Vec<Value> {
        let commit = self.scratch.read(&format!("{}/_delta_log/{version:020}.json", self.path));
        commit.lines().filter_map(|line| serde_json::from_str::<Value>(line).unwrap().get(kind).cloned()).collect()
    }

    /// Adds a commit as another program might.
    pub fn commit(&self, version: u32, actions: &[Value]) {
        let lines: String = actions.iter().map(|action| format!("{action}\n")).collect();
        self.scratch.write(&format!("{}/_delta_log/{version:020}.json", self.path), lines);
    }
}

pub fn options(options: Value) -> Value {
    json!({ "options": options })
}

pub fn by(column: &str) -> Value {
    json!({ "partitionBy": [column] })
}
