//! What can be done to a stream, and what is refused.

use stepwell_tests::streams::{read_stream, write_stream};
use stepwell_tests::{Finished, Scratch, Value, application, json, step};

use crate::support::*;

/// Two batches: the ids 0 and 1, and then 2 and 3.
fn run(scratch: &Scratch, work: Value) -> Finished {
    arrive(scratch, "in/a.csv", 0..2);
    arrive(scratch, "in/b.csv", 2..4);
    let steps = [numbers(json!({ "maxFilesPerTrigger": 1 })), work, write_stream("OUT", "Q", "out", available_now())];
    scratch.run(&application(steps), &[])
}

fn answer(query: &str, check: &str) -> Value {
    let scratch = Scratch::new();
    run(&scratch, select(query)).succeeds();
    sql(&scratch, &format!("with t as (select * from parquet.`out`) {check}"))
}

#[test]
fn joins_subqueries_generators_and_unions() {
    let query = "select id, name, n from (select * from s union all select id + 10 from s) \
                 left join values (1, 'one'), (12, 'twelve') names(id, name) using (id) \
                 lateral view explode(array(id, -id)) as n \
                 where n > (select min(id) from range(3)) and id not in (select id + 13 from range(2))";
    assert_eq!(
        answer(query, "select id, name from t order by id"),
        json!([[1, "one"], [2, null], [3, null], [10, null], [11, null], [12, "twelve"]])
    );
}

#[test]
fn the_time_random_values_and_ids_move_on_with_each_batch() {
    let query = "select id, current_timestamp() as at, transform(array(1), x -> now())[0] as inner_at, uuid() as u, \
                 monotonically_increasing_id() as n, current_date as day, unix_timestamp() as seconds from s";
    let check = "select count(distinct at), count(distinct id div 2, at), count(distinct u), count(distinct n), \
                 every(at = inner_at and day = date(at) and seconds = bigint(at)) from t";
    assert_eq!(answer(query, check), json!([[2, 2, 4, 4, true]]));
}

#[test]
fn a_row_knows_its_file() {
    let query = "select id, _metadata.file_name as name, input_file_name() as url from s where id % 2 = 0";
    let check = "select id, name, url like 'file:///%/in/' || name from t order by id";
    assert_eq!(answer(query, check), json!([[0, "a.csv", true], [2, "b.csv", true]]));
}

#[test]
fn a_kernel_sees_each_batch() {
    let scratch = Scratch::new();
    let script = "function transform(row) { return {id: row.id + 100} }";
    run(&scratch, step("Q", "JavascriptSteps.mapRows", json!({ "dataFrame": "@IN", "script": script }))).succeeds();
    assert_ids(&scratch, "out", 100..104);
}

#[test]
fn two_sources_advance_apart() {
    let scratch = Scratch::new();
    let steps = [
        numbers(json!({ "maxFilesPerTrigger": 1 })),
        read_stream("MORE", "more", json!({ "format": "json", "schema": "id bigint" })),
        step("Q", "DataSteps.union", json!({ "dataFrame": "@IN", "append": "@MORE", "distinct": false })),
        write_stream("OUT", "Q", "out", available_now()),
    ];
    arrive(&scratch, "in/a.csv", 0..2);
    arrive(&scratch, "in/b.csv", 2..4);
    scratch.write("more/a.json", r#"{"id": 4}"#);
    scratch.run(&application(steps.clone()), &[]).succeeds();
    scratch.write("more/b.json", r#"{"id": 5}"#);
    scratch.run(&application(steps), &[]).succeeds();
    assert_ids(&scratch, "out", 0..6);
}

#[test]
fn work_across_batches_is_refused_by_name_at_its_step() {
    let scratch = Scratch::new();
    for (query, name) in [
        ("select count(*) from s", "an aggregation"),
        ("select * from (select distinct id from s)", "deduplication"),
        ("select a.id from s a join s b using (id)", "a join with another stream"),
        ("select id from range(9) left join s using (id)", "which static rows have a match"),
        ("select id from range(9) where id in (select id from s)", "is not supported on a stream"),
        ("select row_number() over (order by id) from s", "a window function"),
        ("select * from s order by id", "sorting"),
        ("select * from s limit 1", "a limit"),
    ] {
        run(&scratch, select(query)).fails(1, &["step `Q`", name, "foreachBatch", "Delta's upsert"]);
    }
    run(&scratch, select("select * from s union all select 7")).fails(1, &["a union of a stream and a static frame"]);
    let deduplicate = json!({ "dataFrame": "@IN", "columnNames": ["id"] });
    run(&scratch, step("Q", "DataSteps.dropDuplicateRecords", deduplicate)).fails(1, &["deduplication (distinct"]);
    let batch_write = step("Q", "HDFSSteps.writeToPath", json!({ "dataFrame": "@IN", "path": "out" }));
    run(&scratch, batch_write).fails(1, &["the frame is a stream", "DataConnectorSteps.writeDataFrame"]);
    assert!(!scratch.path("out").exists() && !scratch.path("checkpoint").exists());
}
