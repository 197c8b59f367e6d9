//! Streams from and to Kafka.

use stepwell_tests::streams::{kill_at_random, monitor, write_stream};
use stepwell_tests::{Cluster, Finished, Process, Value, application, json, step};

use crate::support::{Kafka, merged, numbers};

const KILLS: usize = 50;
const MESSAGES_IN_A_ROUND: usize = 60;

/// A query for each format, which copies the numbers into the folder of that name.
fn loading(kafka: &Kafka, options: Value, trigger: Value, formats: &[&str]) -> Value {
    let reader = json!({ "format": "kafka", "streaming": true, "options": kafka.options(options) });
    let columns = json!({ "dataFrame": "@IN", "expressions": ["int(string(value)) as n", "partition as part"] });
    let mut steps = vec![
        step("IN", "DataFrameSteps.loadDataFrame", json!({ "dataFrameReaderOptions": reader })),
        step("NUMBERS", "TransformationSteps.selectExpressions", columns),
    ];
    for format in formats {
        let options = json!({ "checkpointLocation": format!("checkpoints/{format}") });
        let writer =
            json!({ "format": format, "partitionBy": ["part"], "options": options, "triggerOptions": trigger });
        steps.push(write_stream(format, "NUMBERS", format, writer));
    }
    steps.push(monitor("WAIT", formats[0]));
    application(steps)
}

fn load_arrivals(kafka: &Kafka, options: Value) -> Finished {
    kafka.scratch.run(&loading(kafka, options, json!({ "availableNow": true }), &["parquet"]), &[])
}

fn loaded(kafka: &Kafka, format: &str) -> Vec<u64> {
    let query = format!("create temp view t using {format} options (path '{format}'); select n from t");
    numbers(&kafka.scratch.stepwell(&["sql", "--json", &query]))
}

fn from_earliest(more: Value) -> Value {
    merged(json!({ "subscribe": "t", "startingOffsets": "earliest" }), more)
}

#[test]
fn fifty_kills_lose_nothing_and_repeat_nothing() {
    let (kafka, formats) = (Kafka::mock(), ["parquet", "delta"]);
    kafka.create("t", 3);
    let load = |trigger| loading(&kafka, from_earliest(json!({ "maxOffsetsPerTrigger": 21 })), trigger, &formats);
    kill_at_random(&mut kafka.scratch.run_command(&load(json!({}))), formats.len(), KILLS, 19, |round| {
        kafka.produce_numbers("t", round * MESSAGES_IN_A_ROUND..(round + 1) * MESSAGES_IN_A_ROUND, 3);
    });
    kafka.scratch.run(&load(json!({ "once": true })), &[]).succeeds();
    for format in formats {
        assert_eq!(loaded(&kafka, format), Vec::from_iter(0..(KILLS * MESSAGES_IN_A_ROUND) as u64), "{format}");
    }
}

#[test]
fn a_stream_starts_at_the_end_and_takes_new_topics_from_their_start() {
    let (kafka, options) = (Kafka::mock(), json!({ "subscribePattern": "t.*", "maxOffsetsPerTrigger": 4 }));
    kafka.create("t1", 1);
    kafka.produce_numbers("t1", 0..5, 1);
    load_arrivals(&kafka, options.clone()).succeeds();

    kafka.produce_numbers("t1", 5..11, 1);
    kafka.create("t2", 1);
    kafka.produce_numbers("t2", 11..13, 1);
    load_arrivals(&kafka, options).succeeds().says(&["batch 0, 4 rows", "lag 4", "batch 1, 4 rows", "lag 0"]);
    assert_eq!(loaded(&kafka, "parquet"), Vec::from_iter(5..13));
}

#[test]
fn a_stream_stops_at_lost_offsets_unless_it_may_lose_data() {
    let kafka = Kafka::mock();
    kafka.create("t", 1);
    kafka.produce_numbers("t", 0..2, 1);
    load_arrivals(&kafka, from_earliest(json!({}))).succeeds();
    kafka.produce_numbers("t", 2..100, 1);
    kafka.produce_numbers("t", 100..102, 1);
    kafka.call("delete_before", json!({ "topic": "t", "partition": 0, "offset": 100 }));

    let lenient =
        from_earliest(json!({ "failOnDataLoss": false, "maxOffsetsPerTrigger": 5, "fetchOffset.numRetries": 0 }));
    let deleted = "offsets 2 to 99 of partition 0 of the topic t have been deleted";
    load_arrivals(&kafka, from_earliest(json!({}))).fails(1, &[deleted]);
    load_arrivals(&kafka, lenient.clone()).succeeds().says(&[deleted, "batch 1, 2 rows"]);

    kafka.call("delete", json!({ "topic": "t" }));
    let strict = from_earliest(json!({ "fetchOffset.retryIntervalMs": 1 }));
    load_arrivals(&kafka, strict.clone()).fails(1, &["partition 0 of the topic t is gone"]);
    kafka.create("t", 1);
    load_arrivals(&kafka, strict).fails(1, &["has gone back from offset 102 to 0"]);
    load_arrivals(&kafka, lenient.clone()).succeeds();
    kafka.produce_numbers("t", 200..201, 1);
    load_arrivals(&kafka, lenient).succeeds();
    assert_eq!(loaded(&kafka, "parquet"), [0, 1, 100, 101, 200]);
}

#[test]
fn brokers_that_go_away_and_return_lose_nothing() {
    let kafka = Kafka::mock();
    kafka.create("t", 2);
    kafka.produce_numbers("t", 0..100, 2);
    // Each wait is short, so that the query has to try again.
    let impatient = json!({ "maxOffsetsPerTrigger": 10, "kafkaConsumer.pollTimeoutMs": 1000, "kafka.default.api.timeout.ms": 5000 });
    let load = loading(&kafka, from_earliest(impatient), json!({}), &["parquet"]);
    let mut run = Process::start(&mut kafka.scratch.run_command(&load));
    run.wait_for("a batch is committed", |run| run.stderr().contains("batch 1,"));
    kafka.call("stop", json!({}));
    run.wait_for("it gives up a wait", |run| run.stderr().contains("trying again"));
    kafka.call("resume", json!({}));
    kafka.call("move", json!({ "topic": "t", "partition": 0, "broker": 2 }));
    kafka.produce_numbers("t", 100..110, 2);

    let rows_in = |line: &str| line.split_once(" row")?.0.rsplit(' ').next()?.parse::<u64>().ok();
    run.wait_for("all is loaded", |run| run.stderr().lines().filter_map(rows_in).sum::<u64>() >= 110);
    run.signal(libc::SIGTERM);
    run.finish();
    assert_eq!(loaded(&kafka, "parquet"), Vec::from_iter(0..110));
}

#[test]
fn small_batches_wait_for_more() {
    let kafka = Kafka::mock();
    kafka.create("t", 1);
    kafka.produce_numbers("t", 0..1, 1);
    let load = loading(&kafka, from_earliest(json!({ "minOffsetsPerTrigger": 3 })), json!({}), &["parquet"]);
    let mut run = Process::start(&mut kafka.scratch.run_command(&load));
    run.wait_for("the first batch, which never waits", |run| run.stderr().contains("batch 0, 1 row"));
    for number in 1..4 {
        std::thread::sleep(std::time::Duration::from_millis(300));
        kafka.produce_numbers("t", number..number + 1, 1);
    }
    run.wait_for("the next batch", |run| run.stderr().contains("batch 1,"));
    assert!(run.stderr().contains("batch 1, 3 rows"), "{}", run.stderr());
}

#[test]
fn the_connector_streams_from_topic_to_topic_on_a_cluster() {
    let (kafka, cluster) = (Kafka::mock(), Cluster::start());
    for topic in ["in", "copies", "lines"] {
        kafka.create(topic, 1);
    }
    let connector = |topic| {
        let fields = json!({ "name": topic, "topics": topic, "kafkaNodes": kafka.servers, "keyField": "offset" });
        json!({ "className": "com.acxiom.kafka.pipeline.connectors.KafkaDataConnector", "object": fields })
    };
    let write = |topic, columns: &[&str]| {
        let writer = json!({ "options": { "checkpointLocation": topic }, "triggerOptions": { "once": true } });
        let target = json!({ "dataFrame": "@PICK", "connector": connector(topic), "writeOptions": writer });
        let steps = [
            step("IN", "DataConnectorSteps.loadDataFrame", json!({ "connector": connector("in") })),
            step(
                "PICK",
                "TransformationSteps.selectExpressions",
                json!({ "dataFrame": "@IN", "expressions": columns }),
            ),
            step("OUT", "DataConnectorSteps.writeDataFrame", target),
            monitor("WAIT", "OUT"),
        ];
        kafka.scratch.run(&application(steps), &cluster.flags()).succeeds();
    };
    for number in [7, 8] {
        kafka.produce_numbers("in", number..number + 1, 1);
        write("copies", &["key", "value"]);
    }
    write("lines", &["offset", "value as text"]);
    assert_eq!(kafka.consume("copies"), json!([[0, null, "7", []], [0, null, "8", []]]));
    assert_eq!(kafka.consume("lines"), json!([[0, "0", "0,7", []], [0, "1", "1,8", []]]));
}
