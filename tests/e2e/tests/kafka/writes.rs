//! Batch writes, and Metalus's steps.

use stepwell_tests::{Process, Value, application, json, query, step};

use crate::support::{Kafka, merged};

/// Their numbers in Kafka's protocol.
const PRODUCE: i32 = 0;
const NOT_ENOUGH_REPLICAS: i32 = 19;
const TOPIC_AUTHORIZATION_FAILED: i32 = 29;

#[test]
fn columns_say_what_goes_where() {
    let kafka = Kafka::mock();
    kafka.create("a", 2);
    kafka.create("b", 1);
    let rows = "select * from values \
        ('a', 1, 'k', X'ff00', array(named_struct('key', 'h', 'value', X'31'), named_struct('key', 'h', 'value', null)), 7), \
        ('a', 0, '', X'', null, 8), ('b', null, null, null, array(), 9) as t(topic, partition, key, value, headers, other)";
    kafka.write(rows, json!({})).succeeds();
    assert_eq!(kafka.consume("a"), json!([[0, "", "", []], [1, "k", "\u{ff}\u{0}", [["h", "1"], ["h", null]]]]));
    kafka.write("select 'a' as topic, 'é' as value", json!({ "topic": "b" })).succeeds();
    assert_eq!(kafka.consume("b"), json!([[0, null, null, []], [0, null, "\u{c3}\u{a9}", []]]));
}

#[test]
fn a_key_goes_to_the_partition_that_java_picks() {
    let kafka = Kafka::mock();
    kafka.create("ours", 7);
    kafka.create("theirs", 7);
    kafka
        .write("select string(id) as key, '' as value from range(50) order by id", json!({"topic": "ours"}))
        .succeeds();
    let messages: Value = (0..50).map(|n| json!({ "key": n.to_string(), "value": "" })).collect();
    kafka.call("produce", json!({ "topic": "theirs", "messages": messages }));
    assert_eq!(kafka.consume("ours"), kafka.consume("theirs"));
}

#[test]
fn what_cannot_be_sent_fails_the_write() {
    let kafka = Kafka::mock();
    kafka.create("t", 1);
    for (rows, message) in [
        ("select 1 as n", "needs a column `value`"),
        ("select 1 as value", "`value` of the type string or binary, not int"),
        ("select 'v' as value, 1L as partition", "`partition` of the type int, not bigint"),
        ("select 'v' as value, -1 as partition", "partitions count from 0; nothing was written"),
        ("select 'v' as value, 5 as partition", "not delivered to the Kafka topic t"),
        ("select repeat('v', 2000000) as value", "kafka.max.request.size"),
    ] {
        kafka.write(rows, json!({ "topic": "t" })).fails(1, &[message]);
    }
    kafka.write("select 'v' as value, string(null) as topic", json!({})).fails(1, &["a null `topic`"]);
    kafka.write("select 'v' as value, 'a b' as topic", json!({})).fails(1, &["not the name of a Kafka topic"]);
    kafka.call("fail", json!({ "request": PRODUCE, "errors": [TOPIC_AUTHORIZATION_FAILED] }));
    let refused = kafka.write("select 'v' as value", json!({ "topic": "t" }));
    refused.fails(1, &["Topic authorization failed", "some messages may have been written to the Kafka topic t"]);
    assert_eq!(kafka.consume("t"), json!([]));
}

#[test]
fn a_write_outlasts_passing_failures_but_not_its_timeout() {
    let kafka = Kafka::mock();
    kafka.create("t", 1);
    kafka.call("fail", json!({ "request": PRODUCE, "errors": vec![NOT_ENOUGH_REPLICAS; 2] }));
    kafka.write("select 'first' as value", json!({ "topic": "t" })).succeeds();

    kafka.call("stop", json!({}));
    let steps = kafka.writing("select 'second' as value", json!({ "topic": "t" }));
    let mut run = Process::start(&mut kafka.scratch.run_command(&application(steps)));
    run.wait_for("it says why it waits", |run| run.stderr().contains("waiting for Kafka"));
    kafka.call("resume", json!({}));
    run.finish().succeeds();

    kafka.call("fail", json!({ "request": PRODUCE, "errors": vec![NOT_ENOUGH_REPLICAS; 100] }));
    let impatient = json!({ "topic": "t", "kafka.delivery.timeout.ms": "500" });
    kafka.write("select 'third' as value", impatient).fails(1, &["not delivered", "kafka.delivery.timeout.ms"]);
    assert_eq!(kafka.consume("t"), json!([[0, null, "first", []], [0, null, "second", []]]));
}

#[test]
fn the_steps_send_every_column_as_text() {
    let kafka = Kafka::mock();
    kafka.create("t", 1);
    let rows = query("ROWS", "select 7 as key, null as value, 'x' as topic, 9 as partition, X'ff' as `a``b`");
    let to_topic = |more| merged(json!({ "dataFrame": "@ROWS", "topic": "t", "kafkaNodes": kafka.servers }), more);
    let connector = json!({
        "className": "com.acxiom.kafka.pipeline.connectors.KafkaDataConnector",
        "object": { "name": "k", "topics": "t", "kafkaNodes": kafka.servers, "separator": "" },
    });
    let post = json!({ "topic": "t", "kafkaNodes": kafka.servers, "message": "it's", "key": "k" });
    let mut steps = application([
        rows,
        step("POST", "KafkaSteps.postMessage", post),
        step("KEY", "KafkaSteps.writeToStreamByKey", to_topic(json!({ "key": "'", "separator": "|" }))),
        step("FIELD", "KafkaSteps.writeToStreamByKeyField", to_topic(json!({ "keyField": "key" }))),
        step("TEXT", "KafkaSteps.writeToStreamByKeyField", to_topic(json!({ "keyField": "KEY" }))),
        step("WRITE", "DataConnectorSteps.writeDataFrame", json!({ "dataFrame": "@ROWS", "connector": "!kafka" })),
    ]);
    steps["globals"] = json!({ "kafka": connector });
    kafka.scratch.run(&steps, &[]).succeeds().says(&["no column `KEY`"]);
    let expected = [
        ("k", "it's"),
        ("'", "7||x|9|\u{ff}"),
        ("7", "7,,x,9,\u{ff}"),
        ("KEY", "7,,x,9,\u{ff}"),
        ("message_key", "7x9\u{ff}"),
    ];
    assert_eq!(kafka.consume("t"), json!(expected.map(|(key, value)| json!([0, key, value, []]))));

    kafka.call("fail", json!({ "request": PRODUCE, "errors": [TOPIC_AUTHORIZATION_FAILED] }));
    kafka.scratch.run(&steps, &[]).fails(1, &["step `POST`", "not delivered"]);
}
