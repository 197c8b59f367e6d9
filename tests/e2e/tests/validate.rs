//! Each application in `tests/invalid/` gets the message that stands beside it. Those named `warn-*` are valid.
//!
//! With `STEPWELL_BLESS=1`, the messages are written instead of compared.

use std::fs;

use stepwell_tests::{Finished, Scratch, application, json, repository, step};

#[test]
fn each_application_gets_its_message() {
    // Or the first message would also say that packages are being compiled.
    stepwell_tests::Scratch::new().stepwell(&["compile"]).succeeds();
    let folder = repository().join("tests/invalid");
    let mut names: Vec<_> =
        fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.retain(|name| name.ends_with(".json"));
    assert!(!names.is_empty());
    let mut differences = String::new();
    for name in names {
        let finished =
            Finished::of(Scratch::new().command().current_dir(&folder).env("NO_COLOR", "1").args(["validate", &name]));
        let expected = folder.join(&name).with_extension("stderr");
        if std::env::var_os("STEPWELL_BLESS").is_some() {
            fs::write(&expected, &finished.stderr).unwrap();
        }
        let status = if name.starts_with("warn-") { 0 } else { 2 };
        if finished.status != Some(status) || fs::read_to_string(&expected).ok().as_ref() != Some(&finished.stderr) {
            differences += &format!("{name} exits with {:?} and says:\n{}\n", finished.status, finished.stderr);
        }
    }
    assert!(differences.is_empty(), "{differences}");
}

#[test]
fn a_run_writes_nothing_if_a_later_step_is_invalid() {
    let scratch = Scratch::new();
    let steps = [
        step("ROWS", "QuerySteps.queryToDataFrame", json!({"query": "select 1 as n"})),
        step("WRITE", "HDFSSteps.writeToPath", json!({"dataFrame": "@ROWS", "path": "out"})),
        step("POST", "KinesisSteps.postMessage", json!({})),
    ];
    scratch.run(&application(steps), &[]).fails(2, &["`KinesisSteps.postMessage` is not supported", "step `POST`"]);
    assert_eq!(scratch.list(""), ["application.json"]);
}
