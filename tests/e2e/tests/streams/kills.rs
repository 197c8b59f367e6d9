//! `kill -9` at any moment leaves each row there once.

use stepwell_tests::streams::{kill_at_random, monitor, write_stream};
use stepwell_tests::{Scratch, Value, application, json};

use crate::support::*;

const KILLS: usize = 50;
const FILES_IN_A_ROUND: i64 = 3;
const ROWS_IN_A_FILE: i64 = 20;
const FORMATS: [&str; 2] = ["parquet", "delta"];

/// A query for each format, into the folder of that name. A batch has several files, so that it can be half moved.
fn load(trigger: Value) -> Value {
    let mut steps = vec![numbers(json!({ "maxFilesPerTrigger": 1 })), select("select id, id % 4 as part from s")];
    for format in FORMATS {
        let options = json!({ "checkpointLocation": format!("checkpoints/{format}") });
        let writer =
            json!({ "format": format, "partitionBy": ["part"], "options": options, "triggerOptions": trigger });
        steps.push(write_stream(format, "Q", format, writer));
    }
    steps.push(monitor("WAIT", FORMATS[0]));
    application(steps)
}

#[test]
fn fifty_kills_lose_nothing_and_repeat_nothing() {
    let scratch = Scratch::new();
    kill_at_random(&mut scratch.run_command(&load(json!({}))), FORMATS.len(), KILLS, 19, |round| {
        for file in (0..FILES_IN_A_ROUND).map(|file| round as i64 * FILES_IN_A_ROUND + file) {
            arrive(&scratch, &format!("in/{file}.csv"), file * ROWS_IN_A_FILE..(file + 1) * ROWS_IN_A_FILE);
        }
    });
    scratch.run(&load(json!({ "once": true })), &[]).succeeds();

    let rows = KILLS as i64 * FILES_IN_A_ROUND * ROWS_IN_A_FILE;
    for format in FORMATS {
        let view = format!("create temp view t using {format} options (path '{format}')");
        let totals = scratch.stepwell(&[
            "sql",
            "--json",
            &format!("{view}; select count(*), count(distinct id), max(id) from t"),
        ]);
        assert_eq!(totals.rows(), json!([[rows, rows, rows - 1]]), "{format}");
    }
    assert_eq!(scratch.list("parquet"), ["part=0", "part=1", "part=2", "part=3"]);
}
