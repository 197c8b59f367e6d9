//! Whatever goes wrong in a commit, the exit status and the message tell what is in the bucket.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use stepwell_tests::proxy::{Fault, Request};
use stepwell_tests::{Finished, Process, Value, json};

use crate::steps::{query, query_of, read, write};
use crate::store::{Store, answer, error, file_manager, manage, operation};

const OLD: [&str; 2] = ["old a", "old b"];
const NEW: [&str; 2] = ["new a", "new b"];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Trouble {
    Refusal,
    LostAnswer,
    /// The request takes effect unanswered, and nothing after it does.
    Outage,
}

fn put_old(store: &Store, folder: &str) {
    store.put(&format!("{folder}/a"), "old a\n");
    store.put(&format!("{folder}/b"), "old b\n");
}

/// Writes two files.
fn write_new(folder: &str, mode: &str) -> [Value; 2] {
    let options = json!({ "format": "text", "saveMode": mode, "options": { "maxRecordsPerFile": "1" } });
    [query("q", "select explode(array('new a', 'new b'))"), write("q", &format!("s3://data/{folder}"), options)]
}

/// Runs `steps` once for each of their requests, with `trouble` at that one, each time in a folder of its own that
/// holds the old files. The last run meets no trouble.
fn at_every_request(store: &Store, trouble: Trouble, steps: impl Fn(&str) -> Vec<Value>) -> Vec<(String, Finished)> {
    let mut runs = Vec::new();
    loop {
        let (chosen, count) = (runs.len(), Arc::new(AtomicUsize::new(0)));
        let (folder, counted) = (format!("{trouble:?}/run={chosen}"), Arc::clone(&count));
        put_old(store, &folder);
        store.proxy.set_rule(move |_| match counted.fetch_add(1, Ordering::SeqCst) {
            index if index == chosen && trouble == Trouble::Refusal => Some(error(403, "AccessDenied")),
            index if index == chosen => Some(Fault::LoseAnswer),
            index if index > chosen && trouble == Trouble::Outage => Some(error(500, "InternalError")),
            _ => None,
        });
        let run = store.run(&steps(&folder));
        store.proxy.heal();
        runs.push((folder, run));
        if count.load(Ordering::SeqCst) <= chosen {
            assert!(chosen > 4 && runs[chosen].1.status == Some(0), "{runs:?}");
            return runs;
        }
    }
}

fn check_every_request(mode: &str, committed: &[&str]) {
    let store = Store::start().without_retries();
    for trouble in [Trouble::Refusal, Trouble::LostAnswer, Trouble::Outage] {
        let runs = at_every_request(&store, trouble, |folder| write_new(folder, mode).to_vec());
        let all = read("r", "text", &format!("s3://data/{trouble:?}"), json!({}));
        let sql = "select sort_array(collect_list(value)) from r group by run order by run";
        let seen = store.run(&[all, query_of("r", "lines", sql)]).rows();
        for (index, (folder, run)) in runs.iter().enumerate() {
            let (ours, theirs) = (&seen[index][0], json!(store.unmasked_lines(folder)));
            let (before, after, says) = (json!(OLD), json!(committed), |text: &str| run.stderr.contains(text));
            let what = format!("2 rows to s3://data/{folder} ({mode})");
            let is_true = match run.status {
                Some(0) => *ours == after && theirs == after,
                Some(1) if says(&format!("\n  wrote {what}, but programs other than Stepwell")) => *ours == after,
                Some(1) if says(&format!("\n  may have written {what}")) => {
                    trouble == Trouble::Outage && (*ours == before || *ours == after)
                }
                Some(1) if says(&format!("\n  committed nothing to s3://data/{folder}, but")) => {
                    trouble == Trouble::Outage && *ours == before
                }
                Some(1) => *ours == before && theirs == before && !says("before it stopped"),
                _ => false,
            };
            assert!(is_true, "{folder}: Stepwell reads {ours} and others {theirs} after {run:?}");
        }
    }
}

#[test]
fn a_fault_at_any_request_of_an_append_is_told_truly() {
    check_every_request("append", &[NEW, OLD].concat());
}

#[test]
fn a_fault_at_any_request_of_an_overwrite_is_told_truly() {
    check_every_request("overwrite", &NEW);
}

#[test]
fn a_fault_at_any_request_of_a_rename_loses_nothing_and_is_told_truly() {
    let store = Store::start().without_retries();
    let rename = |folder: &str| {
        let paths = json!({ "path": format!("s3://data/{folder}"), "destPath": format!("s3://data/to/{folder}") });
        vec![file_manager(), manage("m", "rename", paths)]
    };
    for trouble in [Trouble::Refusal, Trouble::Outage] {
        for (folder, run) in at_every_request(&store, trouble, rename) {
            let (source, target) = (store.unmasked_lines(&folder), store.unmasked_lines(&format!("to/{folder}")));
            let is_true = match run.status {
                Some(0) => source.is_empty() && target == OLD,
                _ if run.stderr.contains(&format!("\n  copied all of s3://data/{folder} to")) => target == OLD,
                _ if run.stderr.contains("\n  may have copied some or all of") => source == OLD,
                _ => source == OLD && target.is_empty(),
            };
            assert!(is_true, "{folder}: {source:?} and {target:?} after {run:?}");
        }
    }
}

#[test]
fn an_error_inside_a_200_is_no_success() {
    let mut store = Store::start().without_retries();
    put_old(&store, "out");
    let cut_short = ["", "   ", "<?xml version=\"1.0\"?><CopyObjectResult><ETag>"].map(|body| answer(200, body));
    let errors = ["ServiceUnavailable", "AccessDenied"].map(|code| error(200, code));
    let cases = errors.into_iter().chain(cut_short).map(|fault| ("CopyObject", fault));
    let in_parts = ["UploadPartCopy", "CompleteMultipartUpload"].map(|name| (name, error(200, "ServiceUnavailable")));
    for (name, fault) in cases.chain(in_parts) {
        if name == "UploadPartCopy" {
            store.options.push(("multipart.threshold", "1"));
        }
        store.proxy.set_rule(move |request| (operation(request) == name).then(|| fault.clone()));
        store.run(&write_new("out", "overwrite")).fails(1, &["cannot write s3://data/out: S3"]);
        assert_eq!(store.keys(), ["out/a", "out/b"], "{name}");
    }
    assert!(!store.moto.request("GET /data?uploads", b"").contains("<UploadId>"));

    let one_key = "<DeleteResult><Error><Key>out/a</Key><Code>AccessDenied</Code></Error></DeleteResult>";
    for fault in [error(200, "InternalError"), answer(200, one_key)] {
        store.proxy.set_rule(move |request| (operation(request) == "DeleteObjects").then(|| fault.clone()));
        let run = store.manage("deleteFile", json!({ "path": "s3://data/out" }));
        run.fails(1, &["cannot delete s3://data/out: S3 answered", "may have deleted some or all of s3://data/out"]);
    }
}

#[test]
fn a_missing_success_marker_fails_no_committed_append() {
    let store = Store::start();
    store.proxy.set_rule(|request| request.target.ends_with("_SUCCESS").then(|| error(403, "AccessDenied")));
    store.run(&write_new("out", "append")).succeeds().says(&["cannot add _SUCCESS"]);
    assert_eq!(store.unmasked_lines("out"), NEW);
}

/// Starts an overwrite of `folder`, and returns when the server hangs from the request that `is_first` picks.
fn hang_overwrite(store: &Store, folder: &str, is_first: fn(&Request) -> bool) -> Process {
    put_old(store, folder);
    let is_hung = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&is_hung);
    store.proxy.set_rule(move |request| {
        flag.fetch_or(is_first(request), Ordering::SeqCst);
        flag.load(Ordering::SeqCst).then_some(Fault::Hang)
    });
    let mut process = store.launch(&write_new(folder, "overwrite"));
    process.wait_for("the server hangs", |_| is_hung.load(Ordering::SeqCst));
    process
}

#[test]
fn a_commit_that_outlasts_the_grace_period_is_named() {
    let store = Store::start();
    let mut process = hang_overwrite(&store, "late", |request| operation(request) == "DeleteObjects");
    process.signal(libc::SIGTERM);
    process.finish().fails(143, &["\n  wrote 2 rows to s3://data/late (overwrite), but programs other than Stepwell"]);
    store.proxy.heal();
    assert_eq!(store.lines("s3://data/late"), json!(NEW.map(|line| [line])));
}

#[test]
fn a_commit_that_a_second_signal_cuts_short_is_named() {
    let store = Store::start();
    let mut process = hang_overwrite(&store, "early", |request| operation(request) == "CopyObject");
    process.signal(libc::SIGINT);
    process.signal(libc::SIGTERM);
    let run = process.finish();
    assert!(matches!(run.says(&["\n  committed nothing to s3://data/early, but"]).status, Some(130 | 143)));
    store.proxy.heal();
    assert_eq!(store.lines("s3://data/early"), json!(OLD.map(|line| [line])));
}

#[test]
fn a_reader_lists_again_when_a_commit_ends_under_it() {
    let store = Store::start();
    store.put("out/old", "old\n");
    store.put("out/new1", "new 1\n");
    store.put("out/new2", "new 2\n");
    // The first listing is from the middle of an append, whose mask is gone by the time that it is read.
    let object = |key| {
        format!(
            "<Contents><Key>out/{key}</Key><Size>6</Size><LastModified>2024-01-01T00:00:00Z</LastModified></Contents>"
        )
    };
    let mut early =
        Some(format!("<ListBucketResult>{}{}</ListBucketResult>", object("_stepwell-mask-1"), object("new1")));
    store.proxy.set_rule(move |request| {
        let is_deep = operation(request) == "ListObjectsV2" && !request.target.contains("delimiter");
        early.take_if(|_| is_deep).map(|listing| answer(200, &listing))
    });
    assert_eq!(store.lines("s3://data/out"), json!([["new 1"], ["new 2"], ["old"]]));
}

#[test]
fn a_folder_with_only_masked_files_does_not_exist() {
    let store = Store::start();
    store.put("out/k=1/part-0", "uncommitted\n");
    store.put("out/_stepwell-mask-1", "k=1/part-0");
    store.save("select 'a'", "ignore").succeeds();
    assert_eq!(store.lines("s3://data/out"), json!([["a"]]));
}
