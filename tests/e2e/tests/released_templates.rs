//! The projects that release 0.1.0 wrote with `stepwell new`, built by their own scripts, run on this host.

use std::process::Command;

use stepwell_tests::{Finished, Scratch, binary, json, repository};

/// From `git archive 8cabff6 sdk wit`, so that the test needs no history.
const ARCHIVE: &str = "tests/fixtures/contract-1.0.0/sdks.tar.gz";
const RESULT: &str = "!MAIN.pipelineParameters.GREETINGS.GREET.primaryReturn";

fn tar(arguments: &[&str]) -> String {
    let archive = repository().join(ARCHIVE);
    Finished::of(Command::new("tar").arg("-zf").arg(archive).args(arguments)).succeeds().stdout.clone()
}

/// Lays out the release's files as its `stepwell new` did, with the folder `sdk` at `sdk_copy`.
fn released_project(sdk: &str, sdk_copy: &str) -> Scratch {
    let scratch = Scratch::new();
    for (source, target) in [(sdk, sdk_copy), ("wit/", "wit/")] {
        for path in tar(&["--list", source]).lines().filter(|path| !path.ends_with('/')) {
            let text = tar(&["--extract", "--to-stdout", path]);
            let path = path.strip_prefix(source).unwrap();
            if let Some(path) = path.strip_prefix("template/") {
                let text = text.replace("__NAME__", "old").replace("__SNAKE__", "old").replace("__PASCAL__", "Old");
                scratch.write(path.trim_end_matches(".in"), text);
            } else {
                let own_lines = text.split_inclusive('\n').filter(|line| !line.starts_with("workspace = "));
                scratch.write(&format!("{target}{path}"), own_lines.collect::<String>());
            }
        }
    }
    scratch
}

fn still_works(sdk: &str, sdk_copy: &str) {
    let scratch = released_project(sdk, sdk_copy);
    assert!(scratch.read("wit/plugin.wit").contains("package stepwell:plugin@1.0.0;"));
    // The Rust SDK's dependencies take minutes to compile, and the tests of today's templates have the same.
    let target = binary().with_file_name("template-target");
    Finished::of(Command::new("bash").arg(scratch.path("build.sh")).env("CARGO_TARGET_DIR", target)).succeeds();
    let example = scratch.stepwell(&["run", "application.json", "--print", RESULT, "--json"]);
    assert_eq!(example.sorted_rows(), json!([["Ada", "Hello, Ada!"], ["Zoë", "Hello, Zoë!"]]));
}

#[test]
fn in_rust() {
    still_works("sdk/rust/", "sdk/rust/");
}

#[test]
fn in_python() {
    still_works("sdk/python/", "sdk/");
}

#[test]
fn in_javascript() {
    still_works("sdk/js/", "sdk/");
}

#[test]
fn in_c() {
    still_works("sdk/c/", "sdk/");
}
