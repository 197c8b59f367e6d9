//! Streams on S3, into a collection, and on a cluster.

use stepwell_tests::streams::{monitor, write_stream};
use stepwell_tests::{Cluster, Finished, Moto, Process, Scratch, Value, application, json, step};

use crate::support::*;

#[test]
fn source_sink_and_checkpoint_on_s3() {
    let (moto, scratch) = (Moto::start(), Scratch::new());
    moto.request("PUT /data", b"");
    let load = |trigger: Value| {
        let writer = json!({ "options": { "checkpointLocation": "s3a://data/checkpoint" }, "triggerOptions": trigger });
        let source = numbers_at("s3a://data/in", json!({}));
        let steps = [source, write_stream("OUT", "IN", "s3a://data/out", writer), monitor("WAIT", "OUT")];
        let mut command = scratch.run_command(&application(steps));
        command.envs(moto.environment());
        command
    };
    let mut first = Process::start(&mut load(json!({})));
    first.wait_for("the stream starts", |it| it.stderr().contains("starts at batch 0"));
    moto.request("PUT /data/in/a.csv", b"0\n1\n");
    first.wait_for("the first batch", |it| it.stderr().contains("batch 0, 2 rows"));
    Finished::of(&mut load(json!({ "once": true }))).fails(1, &["another query is running with it"]);

    // A run that is only held up loses its lock, and must then commit nothing.
    first.signal(libc::SIGSTOP);
    moto.request("PUT /data/in/b.csv", b"2\n");
    Finished::of(&mut load(json!({ "once": true }))).succeeds().says(&["batch 1, 1 row"]);
    first.signal(libc::SIGCONT);
    first.finish().fails(1, &["another run has taken the checkpoint over"]);
    Finished::of(&mut load(json!({ "once": true }))).succeeds();

    let query = ["sql", "--json", "select id from parquet.`s3://data/out` order by id"];
    assert_eq!(Finished::of(scratch.command().envs(moto.environment()).args(query)).rows(), json!([[0], [1], [2]]));
    let keys = moto.request("GET /data?list-type=2", b"");
    assert!(!keys.contains("_stepwell") && !keys.contains("_lock"), "{keys}");
}

#[test]
fn another_sink_is_appended_to_and_its_writes_are_summed_up() {
    let scratch = Scratch::new();
    (0..30).for_each(|id| arrive(&scratch, &format!("in/{id}.csv"), id..id + 1));
    let connector = json!({ "className": "com.acxiom.metalus.pipeline.connectors.MongoDataConnector", "object": { "uri": "file:db" } });
    let write =
        json!({ "dataFrame": "@IN", "connector": connector, "destination": "ids", "writeOptions": available_now() });
    let steps = [
        numbers(json!({ "maxFilesPerTrigger": 1 })),
        step("OUT", "DataConnectorSteps.writeDataFrame", write),
        monitor("WAIT", "OUT"),
        step("FAIL", "ExceptionSteps.throwPipelineException", json!({ "message": "late" })),
    ];
    scratch.run(&application(steps), &[]).fails(1, &["wrote 30 rows to", "such changes"]);
    assert_eq!(scratch.read("db/ids.jsonl").lines().count(), 30);
}

#[test]
fn batches_run_on_a_cluster() {
    let (cluster, scratch) = (Cluster::start(), Scratch::new());
    arrive(&scratch, "in/a.csv", 0..2);
    arrive(&scratch, "in/b.csv", 2..5);
    let application = copying(json!({ "maxFilesPerTrigger": 1 }), available_now());
    scratch.run(&application, &cluster.flags()).succeeds().says(&["batch 1, 3 rows"]);
    assert!(cluster.executors.iter().any(|executor| executor.stderr().contains("finished task")));
    assert_ids(&scratch, "out", 0..5);
}
