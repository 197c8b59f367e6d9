//! A project from `stepwell new`, in the folder `say-hello`.

use std::ffi::OsStr;
use std::process::Command;

use stepwell_tests::{Finished, Scratch, binary, repository};

pub const PLUGINS: [&str; 2] = ["--plugins", "say-hello/plugins"];

pub struct Project {
    pub scratch: Scratch,
}

/// The guide's code blocks of one kind, joined. Its tests are marked `py` and `js`.
pub fn guide(kind: &str) -> String {
    let page = std::fs::read_to_string(repository().join("docs/writing-plugins.md")).unwrap();
    let start = format!("```{kind}\n");
    let blocks: Vec<_> = page.split(&start).skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert!(!blocks.is_empty(), "the guide has no {kind}");
    blocks.join("\n")
}

impl Project {
    pub fn new(language: &str) -> Self {
        let scratch = Scratch::new();
        scratch.stepwell(&["new", "say-hello", "--lang", language]).succeeds();
        Self { scratch }
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        self.scratch.write(&format!("say-hello/{name}"), content);
    }

    pub fn change(&self, name: &str, change: impl FnOnce(String) -> String) {
        self.write(name, change(self.scratch.read(&format!("say-hello/{name}"))));
    }

    /// A program to run in the project's folder.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.scratch.path("say-hello"));
        command.env("STEPWELL_BIN", binary()).env("PYTHONDONTWRITEBYTECODE", "1");
        // The Rust SDK's dependencies take minutes to compile, so they outlive the scratch folder.
        command.env("CARGO_TARGET_DIR", binary().with_file_name("template-target"));
        command
    }

    pub fn build(&self) {
        let built = Finished::of(self.command(binary()).arg("build"));
        assert_eq!(built.succeeds().stdout, "built ./plugins/say-hello.wasm\n");
        assert!(!built.stderr.to_lowercase().contains("warning"), "{}", built.stderr);
    }
}
