//! A stream of numbers from the folder `in`.

use std::fs;
use std::ops::Range;

use stepwell_tests::streams::{monitor, read_stream, write_stream};
use stepwell_tests::{Finished, Scratch, Value, application, json, step};

/// Writes a file with a line for each id. It appears whole, as it must for a running stream.
pub fn arrive(scratch: &Scratch, path: &str, ids: Range<i64>) {
    let hidden = scratch.write(".arriving", ids.map(|id| format!("{id}\n")).collect::<String>());
    fs::create_dir_all(scratch.path(path).parent().unwrap()).unwrap();
    fs::rename(hidden, scratch.path(path)).unwrap();
}

pub fn numbers(options: Value) -> Value {
    numbers_at("in", options)
}

pub fn numbers_at(path: &str, options: Value) -> Value {
    read_stream("IN", path, json!({ "format": "csv", "schema": "id bigint", "options": options }))
}

/// Writer options with the checkpoint `checkpoint`, for what has arrived.
pub fn available_now() -> Value {
    json!({ "options": { "checkpointLocation": "checkpoint" }, "triggerOptions": { "availableNow": true } })
}

pub fn endless() -> Value {
    json!({ "options": { "checkpointLocation": "checkpoint" } })
}

/// From `in` to Parquet in `out`.
pub fn copying(options: Value, writer: Value) -> Value {
    application([numbers(options), write_stream("OUT", "IN", "out", writer), monitor("WAIT", "OUT")])
}

pub fn copy_arrivals(scratch: &Scratch) -> Finished {
    scratch.run(&copying(json!({}), available_now()), &[])
}

/// A query over the frame of the step `IN`, which it knows as `s`.
pub fn select(query: &str) -> Value {
    step(
        "Q",
        "QuerySteps.dataFrameQueryToDataFrame",
        json!({ "dataFrame": "@IN", "inputViewName": "s", "query": query }),
    )
}

#[track_caller]
pub fn sql(scratch: &Scratch, query: &str) -> Value {
    scratch.stepwell(&["sql", "--json", query]).rows()
}

#[track_caller]
pub fn assert_ids(scratch: &Scratch, folder: &str, expected: Range<i64>) {
    let found = sql(scratch, &format!("select id from parquet.`{folder}` order by id"));
    assert_eq!(found, expected.map(|id| json!([id])).collect::<Value>());
}
