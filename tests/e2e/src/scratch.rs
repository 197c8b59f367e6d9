//! A folder to run the binary in, and what a run left.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

use crate::{application, binary, plugin, result_of};

pub struct Scratch(TempDir);

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
    }
}

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::with_prefix("stepwell-test-").unwrap())
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.0.path().join(relative)
    }

    /// Makes the folders on the way too.
    pub fn write(&self, relative: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    pub fn read(&self, relative: &str) -> String {
        fs::read_to_string(self.path(relative)).unwrap_or_else(|error| panic!("{relative}: {error}"))
    }

    /// The sorted names in a folder, hidden ones included.
    pub fn list(&self, relative: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(relative)).unwrap_or_else(|error| panic!("{relative}: {error}"));
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Drops a compiled plugin into `plugins/`.
    pub fn with_plugin(self, name: &str) -> Self {
        self.write(&format!("plugins/{name}.wasm"), fs::read(plugin(name)).unwrap());
        self
    }

    /// The binary, to be run in this folder. It gets none of the machine's AWS settings or proxies.
    pub fn command(&self) -> Command {
        let mut command = Command::new(binary());
        command.current_dir(self.0.path()).env("AWS_EC2_METADATA_DISABLED", "true");
        for (name, _) in std::env::vars() {
            if name.starts_with("AWS_") && name != "AWS_EC2_METADATA_DISABLED"
                || name.to_lowercase().ends_with("_proxy")
            {
                command.env_remove(name);
            }
        }
        command
    }

    pub fn stepwell(&self, arguments: &[&str]) -> Finished {
        Finished::of(self.command().args(arguments))
    }

    /// `stepwell run application.json`, having written that file.
    pub fn run_command(&self, application: &Value) -> Command {
        self.write("application.json", format!("{application:#}"));
        let mut command = self.command();
        command.args(["run", "application.json"]);
        command
    }

    pub fn run(&self, application: &Value, arguments: &[&str]) -> Finished {
        Finished::of(self.run_command(application).args(arguments))
    }

    /// Runs `steps` in order, and prints the last one's result as JSON.
    pub fn run_steps(&self, steps: impl IntoIterator<Item = Value>, arguments: &[&str]) -> Finished {
        let steps: Vec<_> = steps.into_iter().collect();
        let mapping = result_of(steps.last().unwrap()["id"].as_str().unwrap());
        Finished::of(self.run_command(&application(steps)).args(["--print", &mapping, "--json"]).args(arguments))
    }
}

#[derive(Debug)]
pub struct Finished {
    /// `None` when a signal killed the process.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Finished {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn succeeds(&self) -> &Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Checks the exit status, and that standard error holds each of `expected`.
    #[track_caller]
    pub fn fails(&self, status: i32, expected: &[&str]) -> &Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        assert!(!self.stderr.contains("internal error"), "{}", self.stderr);
        self.says(expected)
    }

    #[track_caller]
    pub fn says(&self, expected: &[&str]) -> &Self {
        for text in expected {
            assert!(self.stderr.contains(text), "no `{text}` in:\n{}", self.stderr);
        }
        self
    }

    /// What a run that succeeded printed with `--json`.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.succeeds().stdout).unwrap_or_else(|error| panic!("{error}: {}", self.stdout))
    }

    /// The rows of the printed frame, in their order.
    #[track_caller]
    pub fn rows(&self) -> Value {
        self.json()["rows"].take()
    }

    /// The same, sorted by their JSON text.
    #[track_caller]
    pub fn sorted_rows(&self) -> Value {
        let mut rows = self.rows();
        rows.as_array_mut().expect("the printed value is a frame").sort_by_cached_key(Value::to_string);
        rows
    }
}
