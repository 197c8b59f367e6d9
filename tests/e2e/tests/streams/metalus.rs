//! Monitors, `--streaming-job`, the application's end, and rehearsals.

use stepwell_tests::streams::{monitor, write_stream};
use stepwell_tests::{Process, Scratch, Value, application, json, step};

use crate::support::*;

/// Loads into `!target` with the column `!PARTITION_VALUE`, and goes back to the load on `continue`.
fn rotating(class: &str, writer: Value, globals: Value) -> Value {
    let label = json!({ "dataFrame": "@IN", "columnName": "label", "columnValue": "!PARTITION_VALUE" });
    let mut wait = monitor("WAIT", "OUT");
    wait["type"] = "branch".into();
    wait["params"].as_array_mut().unwrap().extend([
        json!({ "name": "streamingMonitorClassName", "type": "text", "value": format!("com.acxiom.pipeline.streaming.{class}") }),
        json!({ "name": "continue", "type": "result", "value": "IN" }),
    ]);
    let labelled = step("Q", "DataSteps.addStaticColumnToDataFrame", label);
    let mut application =
        application([numbers(json!({})), labelled, write_stream("OUT", "Q", "!target", writer), wait]);
    application["globals"] = globals;
    application
}

/// Lets each of three files arrive in a query of its own.
fn run_three_rounds(scratch: &Scratch, application: &Value) {
    arrive(scratch, "in/0.csv", 0..1);
    let mut process = Process::start(&mut scratch.run_command(application));
    for round in 1..=3 {
        process.wait_for("the next query", |it| it.stderr().contains(&format!("starts at batch {round}")));
        if round < 3 {
            arrive(scratch, &format!("in/{round}.csv"), round..round + 1);
        }
    }
    process.signal(libc::SIGTERM);
    process.finish().fails(143, &[]);
}

#[test]
fn the_partition_monitor_counts_up_and_needs_no_checkpoint_to_go_on() {
    let scratch = Scratch::new();
    let globals = json!({ "target": "out", "PARTITION_VALUE": "0", "STREAMING_BATCH_MONITOR_TYPE": "count", "STREAMING_BATCH_MONITOR_COUNT": "1" });
    run_three_rounds(&scratch, &rotating("BatchPartitionedStreamingQueryMonitor", json!({}), globals));
    assert_eq!(sql(&scratch, "select * from parquet.`out` order by id"), json!([[0, "0"], [1, "1"], [2, "2"]]));
}

#[test]
fn the_file_monitor_stamps_the_path() {
    let scratch = Scratch::new();
    let globals = json!({
        "target": "out/orders",
        "PARTITION_VALUE": "x",
        "STREAMING_BATCH_MONITOR_COUNT": 1,
        "STREAMING_BATCH_OUTPUT_GLOBAL": "target",
        "STREAMING_BATCH_OUTPUT_PATH_KEY": "ord.rs",
        "STREAMING_BATCH_OUTPUT_TEMPLATE": "counter",
    });
    run_three_rounds(&scratch, &rotating("BatchFileStreamingQueryMonitor", endless(), globals));
    assert_eq!(scratch.list("out"), ["orders", "orders_1", "orders_2", "orders_3"]);
    assert_ids(&scratch, "out/orders_2", 2..3);
}

#[test]
fn a_monitor_of_duration_lets_its_query_run_and_a_timeout_gives_stop() {
    let scratch = Scratch::new();
    arrive(&scratch, "in/a.csv", 0..2);
    let globals = json!({ "target": "out", "PARTITION_VALUE": "0", "STREAMING_QUERY_TIMEOUT_MS": "700" });
    let application = rotating("BatchPartitionedStreamingQueryMonitor", endless(), globals);
    let run = scratch.run(&application, &["--print", "@WAIT", "--json"]);
    assert_eq!(run.json(), "stop");
    assert_eq!(run.stderr.matches("starts at batch").count(), 1);
}

#[test]
fn a_query_that_nothing_waits_for_is_drained_and_can_fail_the_run() {
    let scratch = Scratch::new();
    (0..3).for_each(|id| arrive(&scratch, &format!("in/{id}.csv"), id..id + 1));
    let mut writer = endless();
    (writer["saveMode"], writer["triggerOptions"]) = ("Overwrite".into(), json!({ "intervalInMs": 3_600_000 }));
    let load = |query| {
        let source = numbers(json!({ "maxFilesPerTrigger": 1 }));
        scratch.run(&application([source, select(query), write_stream("OUT", "Q", "out", writer.clone())]), &[])
    };
    load("select * from s").succeeds().says(&["nothing waits for the stream to out", "`overwrite` is ignored"]);
    assert_ids(&scratch, "out", 0..3);
    arrive(&scratch, "in/late.csv", 3..4);
    load("select if(id = 3, raise_error('boom'), id) id from s")
        .fails(1, &["the stream to out failed: batch 3", "boom"]);
}

#[test]
fn a_streaming_job_runs_again_and_again() {
    let scratch = Scratch::new();
    let application = copying(json!({}), available_now());
    let flags = ["--streaming-job", "true"];
    scratch
        .run(&application, &[&flags[..], &["--terminateAfterFailures", "true"]].concat())
        .fails(1, &["does not exist"]);

    let mut process = Process::start(scratch.run_command(&application).args(flags));
    process.wait_for("a round fails", |it| it.stderr().contains("the streaming job goes on"));
    for id in 0..2 {
        arrive(&scratch, &format!("in/{id}.csv"), id..id + 1);
        process.wait_for("a round loads", |it| it.stderr().contains(&format!("batch {id}, 1 row")));
    }
    process.signal(libc::SIGTERM);
    process.finish().fails(143, &[]);
    assert_ids(&scratch, "out", 0..2);
}

#[test]
fn test_and_explain_take_what_has_arrived_as_one_batch_and_write_nothing() {
    let scratch = Scratch::new();
    arrive(&scratch, "in/a.csv", 0..2);
    arrive(&scratch, "in/b.csv", 2..3);
    scratch.write("application.json", copying(json!({ "maxFilesPerTrigger": 1 }), endless()).to_string());
    let rows = json!({ "rows": [{ "id": 0 }, { "id": 1 }, { "id": 2 }] });
    let test = json!({ "name": "all", "expect": { "IN": rows, "OUT": rows, "WAIT": { "value": "stop" } } });
    scratch
        .write("a.test.json", json!({ "version": 1, "application": "application.json", "tests": [test] }).to_string());
    scratch.stepwell(&["test"]).succeeds();
    assert!(scratch.stepwell(&["explain", "application.json"]).succeeds().stdout.contains("csv"));
    assert_eq!(scratch.list(""), ["a.test.json", "application.json", "in"]);
}
