//! An append gives the same documents whether it is staged or not, and never reads what it has written.

use mongodb::bson::{Document, doc};
use stepwell_tests::{Scratch, Value, json};

use crate::support::*;

#[test]
fn staged_and_direct_appends_give_the_same_documents() {
    let (server, scratch) = (Server::start(), Scratch::new());
    let old = doc! { "_id": 1, "a": { "b": 1, "c": 2 }, "k": "x" };
    let cases = [
        (
            "select 1 _id, 9 `a.b`",
            json!({ "replaceDocument": "false" }),
            vec![doc! { "_id": 1, "a": { "b": 9, "c": 2 }, "k": "x" }],
        ),
        (
            "select * from values (1, 5, null), (1, null, 6) t(_id, a, k)",
            json!({ "operationType": "update", "maxBatchSize": "1" }),
            vec![doc! { "_id": 1, "a": 5, "k": 6 }],
        ),
        ("select 1 _id, explode(sequence(1, 30)) n", json!({ "maxBatchSize": "2" }), vec![doc! { "_id": 1, "n": 30 }]),
        ("select 'x' k, 3 n", json!({ "idFieldList": "k" }), vec![doc! { "_id": 1, "k": "x", "n": 3 }]),
        ("select 1 _id, 'x' k", json!({ "shardKey": "{k: 1}" }), vec![doc! { "_id": 1, "k": "x" }]),
        (
            "select named_struct('$ne', 'y') k, 3 n",
            json!({ "idFieldList": "k", "upsertDocument": "false" }),
            vec![old.clone()],
        ),
        ("select explode(array(1, 2)) _id", json!({ "upsertDocument": "false" }), vec![doc! { "_id": 1 }]),
        (
            "select explode(array(1, 2)) _id",
            json!({ "operationType": "insert", "ordered": "false", "ignoreDuplicatesOnInsert": "true" }),
            vec![old.clone(), doc! { "_id": 2 }],
        ),
    ];
    for (text, options, expected) in cases {
        for is_staged in [false, true] {
            server.fill(std::slice::from_ref(&old));
            let steps = [query(text), save(&server.uri(), "append", options.clone())];
            scratch.run_steps(is_staged.then(|| load(&server.uri())).into_iter().chain(steps), &[]).succeeds();
            assert_eq!(server.documents(), expected, "{text}, staged: {is_staged}");
            assert_eq!(server.collections(), ["c"]);
        }
    }

    let taken = save(&server.uri(), "append", json!({ "forceInsert": "true" }));
    scratch
        .run_steps([load(&server.uri()), over_loaded("select _id + 1 _id from c"), taken], &[])
        .fails(1, &["duplicate key", "1 documents were written to db.c"]);
}

#[test]
fn an_append_is_staged_however_the_job_reads_its_target() {
    let (server, scratch) = (Server::start(), Scratch::new());
    server.fill(&[doc! { "n": 1 }]);
    server.run("db", doc! { "insert": "other", "documents": [{ "n": 1 }] });
    let join = doc! { "$lookup": { "from": "plain", "localField": "n", "foreignField": "n", "as": "all" } };
    let views: [(&str, &str, Vec<Document>); 5] = [
        ("plain", "c", vec![]),
        ("nested", "plain", vec![]),
        ("joined", "other", vec![doc! { "$facet": { "rows": [join] } }]),
        ("united", "other", vec![doc! { "$unionWith": { "coll": "nested" } }]),
        ("unrelated", "other", vec![]),
    ];
    for (name, source, pipeline) in views {
        server.run("db", doc! { "create": name, "viewOn": source, "pipeline": pipeline });
    }
    // A failure after the first batches shows whether they went straight into the target.
    let fail_late = |mut options: Value| {
        options.as_object_mut().unwrap().entry("uri").or_insert(server.uri().into());
        let rows = "select if(id < 9000, id, raise_error('bad row')) n from range(0, 9001, 1, 1)";
        let append = save(&server.uri(), "append", json!({ "maxBatchSize": "1000" }));
        scratch.run_steps([load_with(options, Value::Null), query(rows), append], &[])
    };
    let respelled = format!("mongodb://127.0.0.1:{}/%64b.%63?appName=other", server.mongod.port);
    let readers = ["plain", "nested", "joined", "united"].map(|view| json!({ "collection": view }));
    let piped = json!({ "collection": "other", "pipeline": r#"[{"$unionWith": "c"}]"# });
    for options in readers.into_iter().chain([piped, json!({ "uri": respelled })]) {
        fail_late(options).fails(1, &["bad row", "db.c is unchanged"]);
        assert_eq!(server.count(), 1);
    }

    let view = load_with(json!({ "uri": server.uri(), "collection": "nested" }), Value::Null);
    scratch.run_steps([view, over_loaded("select n from c"), save(&server.uri(), "append", json!({}))], &[]).succeeds();
    assert_eq!(server.count(), 2);

    fail_late(json!({ "collection": "unrelated" })).fails(1, &["bad row", "documents were written to db.c"]);
}

#[test]
fn a_time_series_takes_a_staged_append() {
    let (server, scratch) = (Server::start(), Scratch::new());
    server.run("db", doc! { "create": "c", "timeseries": { "timeField": "t" } });
    write(&scratch, &server.uri(), "append", "select current_timestamp() t, id n from range(250)").succeeds();
    write_back(&scratch, &server.uri(), "append", "select t, n + 250 n from c").succeeds();
    write_back(&scratch, &server.uri(), "append", "select * from c")
        .fails(1, &["time series", "drop the column `_id`"]);
    assert_eq!(read(&scratch, &server.uri(), "select count(*), count(distinct n) from c"), json!([[500, 500]]));
}
