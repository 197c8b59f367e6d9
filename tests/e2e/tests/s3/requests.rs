//! Throttling, broken connections, regions and large copies.

use std::collections::HashMap;
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use stepwell_tests::proxy::Fault;
use stepwell_tests::{Finished, Process, free_port, json};

use crate::steps::{query, query_of, read, write};
use crate::store::{Store, answer, error, file_manager, manage, operation};

/// Two parts of an upload, or of a copy with the smallest parts. No two lines are alike.
fn large_text() -> String {
    (0..9000).map(|line| format!("{line:0999}\n")).collect()
}

#[test]
fn every_operation_outlasts_passing_faults() {
    let mut store = Store::start();
    store.options.push(("multipart.threshold", "5M"));
    store.scratch.write("large", large_text());
    let attempts = Arc::new(Mutex::new(HashMap::<&str, usize>::new()));
    let counted = Arc::clone(&attempts);
    store.proxy.set_rule(move |request| {
        let (name, mut counted) = (operation(request), counted.lock().unwrap());
        let second = match name {
            "GetObject" => Fault::CutAnswer,
            "HeadObject" => error(500, "InternalError"),
            _ => error(200, "ServiceUnavailable"),
        };
        // An upload whose first answer is lost would stay open.
        let last = if name == "CreateMultipartUpload" { error(400, "RequestTimeout") } else { Fault::LoseAnswer };
        let attempt = counted.entry(name).and_modify(|count| *count += 1).or_insert(0);
        [error(503, "SlowDown"), second, last].get(*attempt).cloned()
    });
    let run = store.run(&[
        file_manager(),
        manage("up", "copy", json!({ "srcPath": "large", "destPath": "s3://data/first" })),
        manage("move", "rename", json!({ "path": "s3://data/first", "destPath": "s3://data/second" })),
        query("q", "select id from range(7)"),
        write("q", "s3://data/out", json!({})),
        read("r", "parquet", "s3://data/out", json!({})),
        query_of("r", "sum", "select sum(id) from r"),
    ]);
    assert_eq!(run.rows(), json!([[21]]));
    assert!(store.get("second") == large_text() && store.keys_in("first").is_empty());
    let attempts = attempts.lock().unwrap();
    assert!(attempts.len() == 10 && attempts.values().all(|last| *last >= 3), "{attempts:?}");
}

#[test]
fn throttling_has_a_limit_of_its_own() {
    let mut store = Store::start();
    store.put("in/x", "1\n");
    store.options.extend([("retry.limit", "1"), ("retry.throttle.limit", "3")]);
    for (fault, message) in [
        (error(503, "SlowDown"), "S3 answered SlowDown: Sorry. (tried 4 times)"),
        (error(500, "InternalError"), "S3 answered InternalError: Sorry. (tried 2 times)"),
        (error(403, "AccessDenied"), "S3 answered AccessDenied: Sorry.\n"),
    ] {
        store.proxy.set_rule(move |request| (operation(request) == "ListObjectsV2").then(|| fault.clone()));
        store.run(&[read("r", "text", "s3://data/in", json!({}))]).fails(1, &["s3://data/in", message]);
    }
}

#[test]
fn five_seconds_of_slow_down_fail_no_job() {
    let store = Store::start();
    // The pauses after seven attempts add up to more than that.
    let mut faults = std::iter::repeat_n(error(503, "SlowDown"), 7);
    store.proxy.set_rule(move |request| if operation(request) == "CopyObject" { faults.next() } else { None });
    store.save("select 'a'", "overwrite").succeeds();
    assert_eq!(store.unmasked_lines("out"), ["a"]);
}

#[test]
fn a_bucket_is_followed_to_its_region_at_the_same_endpoint() {
    let store = Store::start();
    store.put("in/x", "1\n");
    let elsewhere = TcpListener::bind("127.0.0.1:0").unwrap();
    let location = format!("location: http://{}/data\r\n", elsewhere.local_addr().unwrap());
    let moved = |status, region: &str| Fault::Answer {
        status,
        headers: format!("x-amz-bucket-region: {region}\r\n{location}"),
        body: String::new(),
    };
    for status in [301, 307, 400] {
        let fault = moved(status, "eu-west-1");
        store.proxy.set_rule(move |request| {
            let is_home = request.header("authorization").unwrap().contains("/eu-west-1/");
            // Only an answer about the bucket itself is sure to name the region.
            let says_nothing = status == 400 && request.target != "/data";
            (!is_home).then(|| if says_nothing { error(400, "BadRequest") } else { fault.clone() })
        });
        assert_eq!(store.lines("s3://data/in"), json!([["1"]]), "{status}");
    }

    let fault = moved(301, "eu-west-1");
    store.proxy.set_rule(move |_| Some(fault.clone()));
    let steps = [read("r", "text", "s3://data/in", json!({}))];
    store.run(&steps).fails(1, &["the bucket is in eu-west-1", "fs.s3a.endpoint.region"]);
    elsewhere.set_nonblocking(true).unwrap();
    assert!(elsewhere.accept().is_err(), "a redirect was followed");
}

#[test]
fn an_object_over_5_gb_is_copied_in_ranges() {
    const SIZE: u64 = 6_000_000_001;
    let store = Store::start();
    store.put("in/huge", "stands in for it");
    let ranges = Arc::new(Mutex::new(Vec::new()));
    let asked = Arc::clone(&ranges);
    store.proxy.set_rule(move |request| {
        let xml = match operation(request) {
            "ListObjectsV2" if request.target.contains("prefix=in") => format!(
                "<ListBucketResult><Contents><Key>in/huge</Key><Size>{SIZE}</Size>\
                 <LastModified>2024-01-01T00:00:00Z</LastModified></Contents></ListBucketResult>"
            ),
            "CopyObject" => return Some(error(400, "InvalidRequest")),
            "UploadPartCopy" => {
                let range = request.header("x-amz-copy-source-range").unwrap().trim_start_matches("bytes=");
                let (first, last) = range.split_once('-').unwrap();
                asked.lock().unwrap().push((first.parse::<u64>().unwrap(), last.parse::<u64>().unwrap()));
                "<CopyPartResult><ETag>e</ETag></CopyPartResult>".to_owned()
            }
            "CompleteMultipartUpload" => "<CompleteMultipartUploadResult/>".to_owned(),
            _ => return None,
        };
        Some(answer(200, &xml))
    });
    store.manage("rename", json!({ "path": "s3://data/in", "destPath": "s3://data/out" })).succeeds();
    let mut ranges = ranges.lock().unwrap();
    ranges.sort();
    let mut end = 0;
    for &(first, last) in ranges.iter() {
        assert!(first == end && last - first < 5 << 30, "{ranges:?}");
        end = last + 1;
    }
    assert_eq!(end, SIZE);
}

#[test]
fn no_message_shows_a_secret_from_a_url() {
    let store = Store::start();
    for path in ["s3://key:hush@data/in", "s3a://key:hush/more@data/in"] {
        let run = store.run(&[read("r", "text", path, json!({}))]);
        assert!(!run.fails(1, &["an S3 URL cannot hold credentials"]).stderr.contains("hush"), "{}", run.stderr);
    }
    let mut command = store.through_proxy(&[read("r", "text", "s3://data/in", json!({}))]);
    let run = Finished::of(command.env("AWS_ENDPOINT_URL", format!("http://key:hush@127.0.0.1:{}", store.proxy.port)));
    assert!(!run.fails(1, &["an S3 endpoint cannot hold credentials"]).stderr.contains("hush"));
}

#[test]
fn an_executor_reads_parquet_with_the_drivers_keys() {
    let store = Store::start();
    let port = free_port().to_string();
    let master = format!("df://127.0.0.1:{port}");
    let serve = |flags: &[&str], ready: &str| {
        let mut process = Process::start(store.scratch.command().args(flags));
        process.wait_for(ready, |process| process.stderr().contains(ready));
        process
    };
    let _scheduler = serve(&["scheduler", "--port", &port], "listening");
    let _executor = serve(&["executor", "--master", &master, "--threads", "1", "--work-dir", "work"], "joined");
    let steps = [
        query("q", "select id from range(7)"),
        write("q", "s3://data/out", json!({})),
        read("r", "parquet", "s3://data/out", json!({})),
        query_of("r", "sum", "select sum(id) from r"),
    ];
    assert_eq!(Finished::of(store.through_proxy(&steps).args(["--master", &master])).rows(), json!([[21]]));
}
