//! Checkpoints: their lock, their format, and those that are refused.

use std::process::Command;

use stepwell_tests::streams::write_stream;
use stepwell_tests::{Finished, Process, Scratch, application, json, repository};

use crate::support::*;

#[test]
fn a_second_run_is_locked_out_and_sigterm_ends_the_first_cleanly() {
    let scratch = Scratch::new();
    arrive(&scratch, "in/a.csv", 0..3);
    let mut first = Process::start(&mut scratch.run_command(&copying(json!({}), endless())));
    first.wait_for("the first batch", |it| it.stderr().contains("batch 0, 3 rows"));
    copy_arrivals(&scratch).fails(1, &["another query is running with it"]);
    arrive(&scratch, "in/b.csv", 3..5);
    first.wait_for("the second batch", |it| it.stderr().contains("batch 1, 2 rows"));
    first.signal(libc::SIGTERM);
    first.finish().fails(143, &["committed the stream to out up to batch 1, in the checkpoint checkpoint"]);

    arrive(&scratch, "in/c.csv", 5..6);
    copy_arrivals(&scratch).succeeds();
    assert_ids(&scratch, "out", 0..6);
}

#[test]
fn sigterm_abandons_a_batch_that_is_under_way() {
    let scratch = Scratch::new();
    arrive(&scratch, "in/a.csv", 0..3);
    let huge = select("select s.id, r.id as n from s cross join range(1000000000000) r");
    let steps = [numbers(json!({})), huge, write_stream("OUT", "Q", "out", available_now())];
    let mut process = Process::start(&mut scratch.run_command(&application(steps)));
    process.wait_for("the batch is staged", |_| scratch.path("out").exists() && !scratch.list("out").is_empty());
    process.signal(libc::SIGTERM);
    process.finish().fails(143, &["no output was changed"]);
    copy_arrivals(&scratch).succeeds();
    assert_ids(&scratch, "out", 0..3);
    assert_eq!(scratch.list("out").len(), 1);
}

/// The fixture has read 300 files. Its batch is committed, and the file that it wrote is still staged.
#[test]
fn a_checkpoint_of_version_1_is_taken_up_where_it_was_killed() {
    let scratch = Scratch::new();
    let fixture = repository().join("tests/fixtures/checkpoint-1/.");
    Finished::of(Command::new("cp").arg("-R").arg(fixture).arg(scratch.path(""))).succeeds();
    (0..302).for_each(|id| arrive(&scratch, &format!("in/{id}.csv"), id..id + 1));
    let mut writer = available_now();
    writer["format"] = "csv".into();
    scratch.run(&copying(json!({}), writer), &[]).succeeds().says(&["batch 1, 2 rows"]);
    let totals = "select count(*), count(distinct _c0), max(int(_c0)) from csv.`out`";
    assert_eq!(sql(&scratch, totals), json!([[302, 302, 301]]));
}

#[test]
fn what_is_not_this_querys_is_refused_with_the_reason() {
    let with = |path: &str, text: &str| {
        let scratch = Scratch::new();
        arrive(&scratch, "in/a.csv", 0..1);
        scratch.write(path, text);
        let run = copy_arrivals(&scratch);
        assert_eq!(scratch.read(path), text);
        run
    };
    with("checkpoint/metadata", r#"{"id":"1"}"#).fails(1, &["it is Spark's checkpoint"]);
    with("out/_spark_metadata/0", "v1").fails(1, &["holds _spark_metadata", "write to another folder"]);
    with("checkpoint/_checkpoint.json", r#"{"formatVersion": 2}"#).fails(1, &["format version 2", "upgrade"]);
    with("checkpoint/_checkpoint.json", r#"{"formatVer"#).fails(1, &["the checkpoint checkpoint: it is damaged"]);

    let scratch = Scratch::new();
    arrive(&scratch, "in/a.csv", 0..1);
    arrive(&scratch, "other/a.csv", 1..2);
    copy_arrivals(&scratch).succeeds();
    let from = |path| application([numbers_at(path, json!({})), write_stream("OUT", "IN", "out", available_now())]);
    scratch.run(&from("other"), &[]).fails(1, &["that of a stream from in, not from other"]);
    scratch.run(&from("./in/"), &[]).succeeds();
    assert_ids(&scratch, "out", 0..1);
}
