//! Reading and writing S3, against a server on loopback with dummy credentials.

#[path = "s3/commits.rs"]
mod commits;
#[path = "s3/keys.rs"]
mod keys;
#[path = "s3/requests.rs"]
mod requests;
#[path = "files/steps.rs"]
mod steps;
#[path = "s3/store.rs"]
mod store;

use steps::{query, query_of, read, write};
use stepwell_tests::{Finished, json, step};
use store::{Store, manage};

#[test]
fn formats_folders_and_large_objects_go_there_and_back() {
    let store = Store::start();
    for format in ["csv", "json", "parquet"] {
        let (path, header) = (format!("s3a://data/{format} out"), json!({ "header": "true" }));
        let run = store.run(&[
            query("q", "select * from values ('x', 'a/b'), ('y', 'é 5%'), ('z', 'c') t(v, k)"),
            write("q", &path, json!({ "format": format, "partitionBy": ["k"], "options": header })),
            read("r", format, &path, header),
            query_of("r", "some", "select * from r where k <> 'c'"),
        ]);
        assert_eq!(run.sorted_rows(), json!([["x", "a/b"], ["y", "é 5%"]]), "{format}");
    }
    assert_eq!(store.lines("s3://data/{json,none} out/k=c*/*.json"), json!([["{\"v\":\"z\"}"]]));

    // Several parts of an upload, and several partitions of a scan.
    let run = store.run(&[
        query("q", "select id, repeat('x', 10000) v from range(0, 1000, 1, 1)"),
        write("q", "s3://data/large", json!({ "format": "json" })),
        read("r", "text", "s3://data/large", json!({})),
        query_of("r", "totals", "select count(*), sum(int(substring_index(substr(value, 7, 5), ',', 1))) from r"),
    ]);
    assert_eq!(run.rows(), json!([[1000, 499_500]]));
    assert!(store.keys().iter().all(|key| !key.contains("_stepwell")), "{:?}", store.keys());
}

#[test]
fn save_modes_and_failures_keep_the_earlier_output() {
    let store = Store::start();
    store.put("outer/other", "untouched");
    store.save("select 'a'", "errorifexists").succeeds();
    store.save("select 'b'", "errorifexists").fails(1, &["s3://data/out already exists"]);
    store.save("select 'c'", "ignore").succeeds();
    store.save("select 'd'", "append").succeeds();
    store.save("select if(id = 30000, raise_error('late'), 'e') from range(40000)", "overwrite").fails(1, &["late"]);

    let endless = json!({ "format": "csv", "options": { "maxRecordsPerFile": "100000" } });
    let steps = [query("q", "select id from range(1000000000000)"), write("q", "s3://data/out", endless)];
    let mut process = store.launch(&steps);
    process.wait_for("an object is staged", |_| store.keys().iter().any(|key| key.contains("_stepwell-staging")));
    process.signal(libc::SIGKILL);
    process.finish();

    // What a kill in the middle of a commit leaves: a copied file, and the mask that hides it.
    store.put("out/part-00000-new.txt", "uncommitted");
    store.put("out/_stepwell-mask-1", "part-00000-new.txt");
    assert_eq!(store.lines("s3://data/out"), json!([["a"], ["d"]]));

    let own_input = [read("r", "text", "s3://data/out", json!({})), query_of("r", "q", "select max(value) from r")];
    store.run(&[&own_input[..], &[write("q", "s3://data/out", json!({ "format": "text" }))]].concat()).succeeds();
    assert_eq!(store.lines("s3://data/out"), json!([["d"]]));
    assert!(matches!(&store.keys()[..], [marker, _, other] if marker == "out/_SUCCESS" && other == "outer/other"));
}

#[test]
fn the_store_is_configured_by_options_the_session_or_a_profile() {
    let store = Store::start();
    store.put("in.txt", "found");
    let (endpoint, found) = (store.moto.endpoint(), json!([["found"]]));
    let plain = [read("r", "text", "s3://data/in.txt", json!({}))];

    let options = json!({ "format": "text", "options": { "fs.s3a.endpoint": endpoint } });
    let parameters =
        json!({ "path": "data/in.txt", "accessKeyId": "dummy", "secretAccessKey": "dummy", "options": options });
    assert_eq!(
        Finished::of(&mut store.command(&[step("r", "S3Steps.readFromPath", parameters)], json!([]))).rows(),
        found
    );

    let setting = |name: &str, value: &str| json!({ "name": format!("spark.hadoop.fs.s3a.{name}"), "value": value });
    let settings = json!([
        setting("bucket.data.endpoint", &endpoint),
        setting("access.key", "dummy"),
        setting("secret.key", "dummy")
    ]);
    assert_eq!(Finished::of(&mut store.command(&plain, settings)).rows(), found);

    store.scratch.write("config", format!("[profile test]\nendpoint_url = {endpoint}\n"));
    store.scratch.write("credentials", "[test]\naws_access_key_id = dummy\naws_secret_access_key = dummy\n");
    assert_eq!(Finished::of(store.command(&plain, json!([])).env("AWS_PROFILE", "test")).rows(), found);

    store.run(&[read("r", "text", "s3://data/none", json!({}))]).fails(1, &["s3://data/none does not exist"]);
    let no_bucket = store.run(&[read("r", "text", "s3://absent/x", json!({}))]);
    assert!(!no_bucket.fails(1, &["s3://absent/x", "NoSuchBucket"]).stderr.contains("dummy-secret"));
}

#[test]
fn file_steps_work_on_objects() {
    let store = Store::start();
    store.scratch.write("local.txt", "moved");
    let copy = json!({ "srcFS": "@fs", "srcPath": "local.txt", "destFS": "@fs", "destPath": "s3://data/a/x.txt" });
    store.put("gone/deep/y", "y");
    let run = store.run(&[
        step("fs", "HDFSSteps.createFileManager", json!({})),
        step("copy", "FileManagerSteps.copy", copy),
        manage("rename", "rename", json!({ "path": "s3://data/a", "destPath": "s3://data/b" })),
        manage("delete", "deleteFile", json!({ "path": "s3://data/gone" })),
        manage("size", "getSize", json!({ "path": "s3://data/b/x.txt" })),
    ]);
    assert_eq!((run.json(), store.keys()), (json!(5), vec!["b/x.txt".to_owned()]));
}
