//! The manual stays true: its commands run, its links lead somewhere and its reference is current.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::Command;

use stepwell_tests::{Finished, Scratch, binary, plugin, repository};

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let docs = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let paths = docs.chain(["README.md", "mock_data/README.md"].map(|name| repository().join(name)));
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

/// Each page's `sh` blocks run as one script, in a folder that looks like a built checkout.
#[test]
fn every_command_runs() {
    let mut blocks_run = 0;
    for (path, page) in pages() {
        let blocks: Vec<_> = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
        let scratch = Scratch::new();
        Finished::of(Command::new("cp").arg("-R").arg(repository().join("mock_data")).arg(scratch.path(""))).succeeds();
        scratch.write("target/guests/wasm32-wasip2/release/card_mask.wasm", fs::read(plugin("card_mask")).unwrap());
        fs::create_dir(scratch.path("bin")).unwrap();
        symlink(binary(), scratch.path("bin/stepwell")).unwrap();
        let search = format!("{}:{}", scratch.path("bin").display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("bash");
        let finished =
            Finished::of(shell.args(["-euxc", &blocks.concat()]).current_dir(scratch.path("")).env("PATH", search));
        assert_eq!(finished.status, Some(0), "{}:\n{}", path.display(), finished.stderr);
        blocks_run += blocks.len();
    }
    assert!(blocks_run >= 10, "only {blocks_run} blocks were found");
}

#[test]
fn every_link_leads_to_a_file() {
    for (path, page) in pages() {
        let targets = page.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for target in
            targets.filter(|target| target.ends_with(".md") || target.ends_with(".png") || target.starts_with("../"))
        {
            assert!(path.with_file_name(target).exists(), "{} links to {target}", path.display());
        }
    }
}

#[test]
fn the_step_reference_is_current() {
    let generated = Scratch::new().stepwell(&["steps", "--markdown"]);
    let committed = fs::read_to_string(repository().join("docs/steps.md")).unwrap();
    assert!(generated.succeeds().stdout == committed, "docs/steps.md is out of date; run `make docs`");
}
