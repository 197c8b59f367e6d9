//! Batch reads.

use stepwell_tests::{Cluster, Process, Value, application, json, result_of};

use crate::support::{Kafka, merged, numbers};

#[test]
fn messages_have_sparks_columns() {
    let kafka = Kafka::mock();
    kafka.create("t", 2);
    let messages = json!([
        { "partition": 0, "key": "k", "value": "\u{ff}\u{0}", "timestamp": 1001, "headers": [["h", "1"], ["h", null], ["é", ""]] },
        { "partition": 0, "key": "", "value": "", "timestamp": 2000 },
        { "partition": 1, "timestamp": 3000 },
    ]);
    kafka.call("produce", json!({ "topic": "t", "messages": messages }));

    let all = kafka.read(json!({ "subscribe": "t", "includeHeaders": "true" }), &["typeof(struct(*))"]).rows();
    let columns = "key:binary,value:binary,topic:string,partition:int,offset:bigint,timestamp:timestamp,\
                   timestampType:int,headers:array<struct<key:string,value:binary>>";
    assert_eq!(all[0][0], format!("struct<{columns}>"));
    let columns = ["hex(key)", "hex(value)", "topic", "partition", "offset", "unix_millis(timestamp)", "timestampType"];
    let expected =
        json!([["6B", "FF00", "t", 0, 0, 1001, 0], ["", "", "t", 0, 1, 2000, 0], [null, null, "t", 1, 0, 3000, 0]]);
    assert_eq!(kafka.read(json!({ "subscribe": "t" }), &columns).rows(), expected);
    let headers = kafka.read(json!({ "subscribe": "t", "includeHeaders": "true" }), &["string(headers)"]).rows();
    assert_eq!(headers, json!([["[{h, 1}, {h, null}, {é, }]"], [null], [null]]));
}

#[test]
fn options_pick_topics_partitions_and_offsets() {
    let kafka = Kafka::mock();
    for (topic, numbers) in [("a", 0..10), ("a2", 10..12), ("ba", 20..22), ("empty", 0..0)] {
        kafka.create(topic, 2);
        kafka.produce_numbers(topic, numbers, 2);
    }
    assert_eq!(kafka.read_numbers(json!({ "subscribe": " a2, ba,empty" })), [10, 11, 20, 21]);
    assert_eq!(kafka.read_numbers(json!({ "subscribePattern": r"a\d|e.*" })), [10, 11]);
    assert_eq!(kafka.read_numbers(json!({ "subscribePattern": "none" })), [0; 0]);
    assert_eq!(kafka.read_numbers(json!({ "assign": r#"{"a": [1], "ba": [0]}"# })), [1, 3, 5, 7, 9, 20]);
    let bounds = json!({
        "subscribe": "a",
        "startingOffsets": r#"{"a": {"0": 3, "1": -2}}"#,
        "endingOffsets": r#"{"a": {"0": -1, "1": 2}}"#,
    });
    assert_eq!(kafka.read_numbers(bounds), [1, 3, 6, 8]);
    assert_eq!(kafka.read_numbers(json!({ "subscribe": "a", "minPartitions": "7" })), Vec::from_iter(0..10));

    for (options, message) in [
        (json!({ "subscribe": "a,typo" }), "has no topic typo"),
        (json!({ "assign": r#"{"a": [2]}"# }), "has no partition 2 of the topic a"),
        (json!({ "subscribe": "a", "startingOffsets": "latest" }), "a batch cannot start at the latest"),
        (json!({ "subscribe": "a", "startingOffsets": r#"{"a": {"0": 1}}"# }), "leaves out partition 1 of the topic a"),
        (json!({ "subscribe": "a", "endingOffsets": r#"{"a": {"0": 6, "1": 0}}"# }), "of the topic a ends at 5"),
        (json!({}), "one of the options subscribe, subscribePattern and assign"),
    ] {
        kafka.read(options, &["offset"]).fails(1, &[message]);
    }
}

#[test]
fn times_become_offsets() {
    let mut kafka = Kafka::mock();
    kafka.create("t", 2);
    kafka.produce_numbers("t", 0..6, 2);
    kafka.guard(json!({ "times": [[100, 200, 300], [100, 150, 160]] }));
    let read = |options| kafka.read_numbers(merged(json!({ "subscribe": "t" }), options));
    assert_eq!(read(json!({ "startingTimestamp": "101", "endingTimestamp": "300" })), [2, 3, 5]);
    assert_eq!(read(json!({ "startingOffsetsByTimestamp": r#"{"t": {"0": 300, "1": 0}}"# })), [1, 3, 4, 5]);
    assert_eq!(read(json!({ "startingTimestamp": "200", "startingOffsetsByTimestampStrategy": "latest" })), [2, 4]);
    let late = kafka.read(json!({ "subscribe": "t", "startingTimestamp": "200" }), &["offset"]);
    late.fails(1, &["partition 1 of the topic t has no message at or after the time 200"]);
}

#[test]
fn transaction_markers_are_no_loss() {
    let kafka = Kafka::mock();
    kafka.create("t", 1);
    for value in ["1", "2"] {
        kafka.call("produce", json!({ "topic": "t", "messages": [{ "value": value }], "transaction": "commit" }));
    }
    // The mock cluster gives its markers a wrong checksum.
    kafka.read(json!({ "subscribe": "t" }), &["offset"]).fails(1, &["failed CRC32C check", "kafka.check.crcs"]);
    let unchecked = json!({ "subscribe": "t", "kafka.check.crcs": "false" });
    assert_eq!(kafka.read(unchecked.clone(), &["offset"]).rows(), json!([[0], [2]]));
    // Each offset is a task, and two of them find only a marker.
    assert_eq!(kafka.read_numbers(merged(unchecked, json!({ "minPartitions": "4" }))), [1, 2]);
}

#[test]
fn deleted_offsets_fail_the_read_unless_it_may_lose_data() {
    let kafka = Kafka::mock();
    kafka.create("t", 1);
    kafka.produce_numbers("t", 0..3, 1);
    kafka.produce_numbers("t", 3..6, 1);
    kafka.call("delete_before", json!({ "topic": "t", "partition": 0, "offset": 3 }));
    assert_eq!(kafka.read_numbers(json!({ "subscribe": "t" })), [3, 4, 5]);

    let from_one = json!({ "subscribe": "t", "startingOffsets": r#"{"t": {"0": 1}}"# });
    let loss = "offsets 1 to 2 of partition 0 of the topic t have been deleted";
    kafka.read(from_one.clone(), &["offset"]).fails(1, &[loss, "failOnDataLoss"]);
    let lenient = kafka.read(merged(from_one, json!({ "failOnDataLoss": "false" })), &["offset"]);
    assert_eq!(numbers(lenient.says(&[loss])), [3, 4, 5]);
}

#[test]
fn every_compression_is_read_and_written() {
    let kafka = Kafka::mock();
    kafka.create("t", 1);
    for codec in ["gzip", "snappy", "lz4", "zstd"] {
        let rows = format!("select repeat('{codec}', 100) as value");
        kafka.write(&rows, json!({ "topic": "t", "kafka.compression.type": codec })).succeeds();
    }
    assert_eq!(kafka.consume("t")[3][2], "zstd".repeat(100));
    assert_eq!(kafka.read(json!({ "subscribe": "t" }), &["length(value)"]).rows(), json!([[400], [600], [300], [400]]));
}

#[test]
fn a_read_waits_for_brokers_that_are_away() {
    let kafka = Kafka::mock();
    kafka.create("t", 2);
    kafka.produce_numbers("t", 0..4, 2);
    kafka.call("stop", json!({}));
    let impatient = kafka.read(json!({ "subscribe": "t", "kafka.default.api.timeout.ms": "1500" }), &["offset"]);
    impatient.fails(1, &["Kafka gave no answer in 1500 ms", "127.0.0.1"]);

    let steps = kafka.reading(json!({ "subscribe": "t" }), &["int(string(value))"]);
    let mut command = kafka.scratch.run_command(&application(steps));
    let mut run = Process::start(command.args(["--json", "--print", &result_of("PICK")]));
    run.wait_for("it says why it waits", |run| run.stderr().contains("waiting for Kafka"));
    kafka.call("resume", json!({}));
    assert_eq!(numbers(&run.finish()), [0, 1, 2, 3]);
}

#[test]
fn a_cluster_writes_and_reads() {
    let (kafka, cluster) = (Kafka::mock(), Cluster::start());
    kafka.create("t", 20);
    let writing =
        kafka.writing("select string(id) as key, string(id) as value from range(20000)", json!({"topic": "t"}));
    kafka.scratch.run(&application(writing), &cluster.flags()).succeeds();
    let totals = ["count(*)", "count(distinct value)", "sum(int(string(value)))"];
    let read = |flags: &[&str]| -> Value {
        kafka.scratch.run_steps(kafka.reading(json!({ "subscribe": "t", "minPartitions": "6" }), &totals), flags).rows()
    };
    assert_eq!(cluster.agrees(read), json!([[20000, 20000, 199_990_000]]));
}

#[test]
fn tansu_is_written_and_read() {
    let kafka = Kafka::tansu();
    kafka.create("t", 2);
    // Tansu gives a wrong end for a partition whose last batch has several messages.
    for rows in ["range(100)", "range(100, 102)"] {
        let rows = format!("select string(id) as value, int(id % 2) as partition from {rows}");
        kafka.write(&rows, json!({ "topic": "t" })).succeeds();
    }
    assert_eq!(kafka.consume("t").as_array().unwrap().len(), 102);
    assert_eq!(kafka.read_numbers(json!({ "subscribe": "t" })), Vec::from_iter(0..102));
}
