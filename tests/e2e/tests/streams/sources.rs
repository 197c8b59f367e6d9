//! Which files a stream reads.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use stepwell_tests::streams::{read_stream, write_stream};
use stepwell_tests::{Scratch, application, json};

use crate::support::*;

fn set_age(scratch: &Scratch, path: &str, days: u64) {
    let time = SystemTime::now() - Duration::from_secs(days * 86_400);
    File::open(scratch.path(path)).unwrap().set_modified(time).unwrap();
}

fn arrive_singly(scratch: &Scratch, folder: &str, ids: std::ops::Range<i64>) {
    ids.for_each(|id| arrive(scratch, &format!("{folder}/{id}.csv"), id..id + 1));
}

#[test]
fn each_run_loads_what_has_arrived_since_the_last() {
    let scratch = Scratch::new();
    arrive(&scratch, "in/b.csv", 0..3);
    scratch.write("in/_hidden.csv", "99\n");
    scratch.write("in/empty.csv", "");
    copy_arrivals(&scratch).succeeds().says(&["batch 0, 3 rows in", "wrote 3 rows to out (parquet)"]);
    assert!(!copy_arrivals(&scratch).succeeds().stderr.contains("batch 1,"));

    arrive(&scratch, "in/a.csv", 3..5);
    set_age(&scratch, "in/a.csv", 400);
    scratch.write("in/empty.csv", "5\n");
    scratch.write("in/b.csv", "0\n1\n2\n77\n");
    copy_arrivals(&scratch).succeeds().says(&["batch 1, 3 rows in", "b.csv has changed since it was read"]);
    assert_ids(&scratch, "out", 0..6);
    assert!(scratch.list("out").iter().all(|name| name.ends_with(".parquet")), "{:?}", scratch.list("out"));
}

#[test]
fn the_limit_takes_the_oldest_first_and_once_ignores_it() {
    let scratch = Scratch::new();
    for (name, ids, days) in [("a", 3..7, 1), ("b", 0..1, 3), ("c", 1..3, 2)] {
        arrive(&scratch, &format!("in/{name}"), ids);
        set_age(&scratch, &format!("in/{name}"), days);
    }
    let limit = json!({ "maxFilesPerTrigger": 1 });
    scratch.run(&copying(limit.clone(), available_now()), &["--report", "run.json", "--report", "run.html"]).succeeds();
    let report: serde_json::Value = serde_json::from_str(&scratch.read("run.json")).unwrap();
    let batches = report["streams"][0]["batches"].as_array().unwrap();
    let figures: Vec<_> = batches.iter().map(|it| json!([it["batch"], it["inputRows"], it["lag"]])).collect();
    assert_eq!(json!(figures), json!([[0, 1, 2], [1, 2, 1], [2, 4, 0]]));
    assert_eq!(report["outputs"], json!([{ "format": "parquet", "target": "out", "rows": 7 }]));
    assert!(scratch.read("run.html").contains("Stream from in to out"));

    arrive_singly(&scratch, "in", 7..10);
    let once = json!({ "options": { "checkpointLocation": "checkpoint" }, "triggerOptions": { "once": true } });
    scratch.run(&copying(limit, once), &[]).succeeds().says(&["batch 3, 3 rows"]);
    assert_ids(&scratch, "out", 0..10);
}

#[test]
fn the_checkpoint_stays_small_and_still_knows_every_file() {
    let scratch = Scratch::new();
    let application = copying(json!({ "recursiveFileLookup": true }), available_now());
    let load = |rows: &str| {
        scratch.run(&application, &[]).succeeds().says(&[&format!(", {rows} in")]);
        scratch.read("checkpoint/_checkpoint.json").len()
    };
    // These are older than all others, and nothing about them changes when their folder is moved.
    arrive_singly(&scratch, "elsewhere", 0..40);
    arrive_singly(&scratch, "in", 40..400);
    let first_size = load("360 rows");
    arrive_singly(&scratch, "in", 400..1200);
    assert!(load("800 rows") < first_size + first_size / 4);

    fs::rename(scratch.path("elsewhere"), scratch.path("in/moved")).unwrap();
    fs::remove_file(scratch.path("in/50.csv")).unwrap();
    scratch.write("in/51.csv", "51\n");
    load("40 rows");

    for id in 52..1200 {
        fs::set_permissions(scratch.path(&format!("in/{id}.csv")), Permissions::from_mode(0o600)).unwrap();
    }
    arrive_singly(&scratch, "in", 1200..1201);
    load("1 row");

    (52..900).for_each(|id| fs::remove_file(scratch.path(&format!("in/{id}.csv"))).unwrap());
    arrive_singly(&scratch, "in", 1201..1203);
    set_age(&scratch, "in/1201.csv", 30);
    load("2 rows");
    assert_ids(&scratch, "out", 0..1203);
}

#[test]
fn a_flood_of_old_files_stops_the_stream_until_they_are_touched() {
    let scratch = Scratch::new();
    let application = copying(json!({ "recursiveFileLookup": true }), available_now());
    arrive_singly(&scratch, "elsewhere", 0..600);
    std::thread::sleep(Duration::from_millis(20));
    arrive_singly(&scratch, "in", 600..900);
    std::thread::sleep(Duration::from_millis(100));
    scratch.run(&application, &[]).succeeds();
    fs::rename(scratch.path("elsewhere"), scratch.path("in/moved")).unwrap();
    scratch.run(&application, &[]).fails(1, &["cannot tell which files are new", "touch the new files"]);
    (0..600).for_each(|id| set_age(&scratch, &format!("in/moved/{id}.csv"), 0));
    scratch.run(&application, &[]).succeeds();
    assert_ids(&scratch, "out", 0..900);
}

#[test]
fn globs_partition_folders_and_inferred_schemas() {
    let scratch = Scratch::new();
    let load = |source, reader| {
        let mut writer = available_now();
        writer["partitionBy"] = json!(["day"]);
        scratch.run(&application([read_stream("IN", source, reader), write_stream("OUT", "IN", "out", writer)]), &[])
    };
    let given = json!({ "format": "json", "schema": "day int, id bigint", "options": { "basePath": "in" } });
    load("in", given.clone()).fails(1, &["in does not exist"]);
    fs::create_dir(scratch.path("in")).unwrap();
    load("in", json!({ "format": "json" })).fails(1, &["holds no data files yet; give the stream a schema"]);
    load("in/day=*", given.clone()).succeeds();
    scratch.write("in/day=1/a.json", r#"{"id": 10}"#);
    load("in/day=*", given).succeeds();
    scratch.write("in/day=2/a.json", r#"{"id": 20}"#);
    load("in", json!({ "format": "json" })).succeeds();
    assert_eq!(sql(&scratch, "select id, day from parquet.`out` order by id"), json!([[10, 1], [20, 2]]));
}

#[test]
fn a_file_that_cannot_be_read_stops_the_stream_until_it_is_removed() {
    let scratch = Scratch::new();
    let application = copying(json!({ "mode": "FAILFAST" }), available_now());
    arrive(&scratch, "in/good.csv", 0..2);
    scratch.write("in/bad.csv", "seven\n");
    scratch.run(&application, &[]).fails(1, &["the stream to out failed: batch 0", "bad.csv"]);
    assert!(scratch.list("out").is_empty());
    fs::remove_file(scratch.path("in/bad.csv")).unwrap();
    scratch.run(&application, &[]).succeeds();
    assert_ids(&scratch, "out", 0..2);

    scratch.run(&copying(json!({ "cleanSource": "delete" }), available_now()), &[]).fails(1, &["cleanSource=delete"]);
    scratch.run(&copying(json!({ "maxFilesPerTrigger": 0 }), available_now()), &[]).fails(1, &["at least 1"]);
}
