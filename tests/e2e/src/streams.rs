//! Steps that stream, and a way to kill a stream again and again.

use std::process::Command;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::{Process, Value, json, step};

fn files() -> Value {
    json!({ "className": "com.acxiom.pipeline.connectors.HDFSDataConnector", "object": { "name": "files" } })
}

/// `reader` holds the fields of `DataFrameReaderOptions`, but for `streaming`.
pub fn read_stream(id: &str, source: &str, mut reader: Value) -> Value {
    reader["streaming"] = true.into();
    step(
        id,
        "DataConnectorSteps.loadDataFrame",
        json!({ "connector": files(), "source": source, "readOptions": reader }),
    )
}

/// Starts a query on the frame of the step `from`. `writer` holds the fields of `DataFrameWriterOptions`.
pub fn write_stream(id: &str, from: &str, destination: &str, writer: Value) -> Value {
    let frame = format!("@{from}");
    let parameters =
        json!({ "dataFrame": frame, "connector": files(), "destination": destination, "writeOptions": writer });
    step(id, "DataConnectorSteps.writeDataFrame", parameters)
}

/// Waits for the query of the step `query`.
pub fn monitor(id: &str, query: &str) -> Value {
    let mut monitor = step(id, "FlowUtilsSteps.monitorStreamingQuery", json!({ "query": format!("@{query}") }));
    // This `query` is no SQL.
    monitor["params"][0]["type"] = "text".into();
    monitor
}

/// Starts a run with `queries` streams that do not end, and kills it at a random moment, `kills` times.
///
/// Before each start, `feed` must give the source enough for a few more batches. It gets the round's number.
pub fn kill_at_random(command: &mut Command, queries: usize, kills: usize, seed: u64, mut feed: impl FnMut(usize)) {
    let mut random = StdRng::seed_from_u64(seed);
    // The moments are fractions of a batch's time, so that they fall all over it on a machine of any speed.
    let mut batch_time = Duration::from_millis(100);
    for round in 0..kills {
        feed(round);
        let mut process = Process::start(command);
        let (starts, batches) = match random.random_range(0..10) {
            0 => (1, 0),
            1..=3 => (queries, 0),
            _ => (queries, 1),
        };
        process.wait_for("the stream is under way", |process| {
            let log = process.stderr();
            log.matches(" starts at batch ").count() >= starts && batch_times(&log).count() >= batches
        });
        batch_time = batch_times(&process.stderr()).last().unwrap_or(batch_time);
        std::thread::sleep(batch_time.mul_f64(random.random_range(0.0..1.5)));
        process.signal(libc::SIGKILL);
        let log = process.finish().stderr;
        assert!(!log.contains("error"), "round {round}:\n{log}");
    }
}

fn batch_times(log: &str) -> impl Iterator<Item = Duration> {
    let milliseconds = |line: &str| line.split_once(" ms, lag ")?.0.rsplit(' ').next()?.parse().ok();
    log.lines().filter_map(milliseconds).map(Duration::from_millis)
}
