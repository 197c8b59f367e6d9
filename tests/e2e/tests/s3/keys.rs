//! Keys as other programs write them.

use std::fs;

use stepwell_tests::{json, repository};

use crate::steps::{query, read, write};
use crate::store::Store;

#[test]
fn folder_markers_are_folders() {
    let store = Store::start();
    for key in ["a/", "a/k=1/", "b/", "b/k=1/", "empty/", "bare"] {
        store.put(key, "");
    }
    for key in ["a/k=1/x", "b/k=1/x", "bare/x"] {
        store.put(key, "1\n");
    }
    assert_eq!(store.lines("s3://data/a"), json!([["1", 1]]));
    assert_eq!(store.lines("s3://data/bare"), json!([["1"]]));
    assert_eq!(store.manage("exists", json!({ "path": "s3://data/empty" })).json(), json!(true));
    store.manage("rename", json!({ "path": "s3://data/a", "destPath": "s3://data/a/in" })).fails(1, &["inside"]);
    store.manage("rename", json!({ "path": "s3://data/a", "destPath": "s3://data/out" })).succeeds();
    store.manage("deleteFile", json!({ "path": "s3://data/b" })).succeeds();
    assert_eq!(store.keys(), ["bare", "bare/x", "empty/", "out/", "out/k%3D1/", "out/k%3D1/x"]);

    store.save("select 'a'", "overwrite").succeeds();
    assert!(matches!(&store.keys_in("out/")[..], [marker, part] if marker == "out/_SUCCESS" && part.contains("part-")));
}

#[test]
fn every_key_is_read_renamed_and_overwritten() {
    let store = Store::start();
    let names = ["%20a%2Bb%20", "%2541", "%26%3C%3E%22", "%3F%23", "%C3%A9", "/doubled", "bell%07", "cr%0Dtab%09"];
    for name in names {
        store.put(&format!("in/{name}"), &format!("{name}\n"));
    }
    assert_eq!(store.lines("s3://data/in"), json!(names.map(|name| [name])));
    assert_eq!(store.lines("s3://data/in/*"), json!(names.map(|name| [name])));
    store.manage("rename", json!({ "path": "s3://data/in", "destPath": "s3://data/out" })).succeeds();
    assert_eq!(store.unmasked_lines("out"), names);
    assert_eq!(store.keys().len(), names.len());
    store.save("select 'a'", "overwrite").succeeds();
    assert_eq!(store.unmasked_lines("out"), ["a"]);
}

#[test]
fn two_slashes_count_as_one_unless_a_key_has_both() {
    let store = Store::start();
    store.run(&[query("q", "select 'a'"), write("q", "s3://data//usual//out", json!({ "format": "text" }))]).succeeds();
    assert_eq!(store.unmasked_lines("usual/out"), ["a"]);
    assert_eq!(store.lines("s3://data/usual//out"), json!([["a"]]));

    store.put("odd//k=1//x", "1\n");
    assert_eq!(store.lines("s3://data/odd"), json!([["1", 1]]));
    assert_eq!(store.lines("s3://data/odd//k=1//x"), json!([["1"]]));
    store.put("odd/k=1/x", "2\n");
    store.manage("deleteFile", json!({ "path": "s3://data/odd//k=1//x" })).fails(1, &["could mean", "both exist"]);

    let parquet = fs::read(repository().join("tests/e2e/tests/files/spark.parquet")).unwrap();
    store.moto.request("PUT /data/parquet//50%25%09", &parquet);
    store.scratch.write("parquet", parquet);
    let rows = |path| store.run(&[read("r", "parquet", path, json!({}))]).rows();
    assert_eq!(rows("s3://data/parquet"), rows("parquet"));
}

#[test]
fn a_key_with_dots_never_stands_for_another() {
    let store = Store::start();
    store.put("secret", "kept\n");
    store.put("in/../secret", "odd\n");
    let paths = json!({ "path": "s3://data/in", "destPath": "s3://data/out" });
    store.manage("rename", paths).fails(1, &["out/../secret has a part . or .."]);
    store.manage("deleteFile", json!({ "path": "s3://data/in" })).succeeds();
    assert_eq!((store.keys(), store.get("secret")), (vec!["secret".to_owned()], "kept\n".to_owned()));
}

#[test]
fn a_listing_and_a_delete_go_past_a_thousand_keys() {
    let store = Store::start();
    (0..1001).for_each(|number| store.put(&format!("many/{number}"), ""));
    store.manage("deleteFile", json!({ "path": "s3://data/many" })).succeeds();
    assert_eq!(store.keys(), [""; 0]);
}
