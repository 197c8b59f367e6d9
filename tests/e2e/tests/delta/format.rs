//! Reading and writing the format `delta`. The save modes and the types are among the seam's contract tests.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use stepwell_tests::{Cluster, Finished, json, step};

use crate::support::{Table, by, options};

const SALES: &str = "select * from values (1, 'a', 10), (2, 'a', 20), (3, 'b', 30), (4, null, 40) as t(id, shop, n)";

#[test]
fn a_partition_column_keeps_its_place_and_its_awkward_values() {
    let rows = "select * from values ('a/b=c %20 é+', 1), ('..', 2), (null, 3), ('x:y', 4) as t(k, n)";
    let table = Table::holding(rows, by("K"));
    assert_eq!(table.rows(), json!([["..", 2], ["a/b=c %20 é+", 1], ["x:y", 4], [null, 3]]));
    let steps = [table.append("select 5 as N, 'x:y' as K"), table.query("select n from {t} where k = 'x:y'")];
    assert_eq!(table.run(steps.concat(), &[]).sorted_rows(), json!([[4], [5]]));
    table.refuses(table.write(rows, "append", by("n")), &["partitioned by [k], not by [n]"]);
    table.refuses(table.append("select 6 as n"), &["the partition column k is not among"]);
}

#[test]
fn a_schema_changes_only_when_an_option_says_so() {
    let table = Table::holding("select 1L as id, named_struct('a', 1) as s", json!({}));
    let wider = "select 'x' as note, named_struct('b', true, 'A', 2) as s, 2 as id";
    table.refuses(table.append(wider), &["note, s.b", "mergeSchema=true"]);
    table.refuses(table.write("select 'one' as id", "overwrite", json!({})), &["id is bigint in the table and string"]);
    table.refuses(table.append("select 1L as id, 2L as ID"), &["appears twice"]);

    let steps = [table.write(wider, "append", options(json!({ "mergeSchema": true }))), table.append("select 3 as id")];
    let expected = json!([[1, { "a": 1, "b": null }, null], [2, { "a": 2, "b": true }, "x"], [3, null, null]]);
    assert_eq!(table.rows_after(steps.concat(), &[]), expected);

    let fields = json!({ "partitionBy": ["id"], "options": { "overwriteSchema": true } });
    assert_eq!(
        table.rows_after(table.write("select 'one' as id, 1 as n", "overwrite", fields), &[]),
        json!([["one", 1]])
    );
}

#[test]
fn replace_where_takes_out_exactly_the_rows_that_meet_it() {
    let table = Table::holding(SALES, by("shop"));
    let replace = |rows, condition| table.write(rows, "overwrite", options(json!({ "replaceWhere": condition })));
    table.refuses(
        replace("select 5 as id, 'b' as shop, 0 as n", "shop = 'a'"),
        &["breaks the condition of replaceWhere"],
    );
    table.refuses(replace("select 5 as id, null as shop, 0 as n", "shop = 'a'"), &["breaks the condition"]);
    table.refuses(replace(SALES, "shp = 'a'"), &["shp"]);
    table.refuses(replace(SALES, "id in (select id from range(9))"), &["a subquery in replaceWhere"]);

    // A null makes the condition null, so that row stays.
    let rows = table.rows_after(replace("select 5 as id, 'c' as shop, 50 as n", "shop != 'a' -- others"), &[]);
    assert_eq!(rows, json!([[1, "a", 10], [2, "a", 20], [4, null, 40], [5, "c", 50]]));

    let cluster = Cluster::start();
    let rows = table.rows_after(replace("select 6 as id, 'b' as shop, 15 as n", "n < '20'"), &cluster.flags());
    assert_eq!(rows, json!([[2, "a", 20], [4, null, 40], [5, "c", 50], [6, "b", 15]]));
    assert_eq!(table.actions(2, "remove").len(), 1);
}

#[test]
fn a_dynamic_overwrite_replaces_only_the_partitions_that_get_rows() {
    let table = Table::holding(SALES, by("shop"));
    let rows = "select * from values (5, 'a', 0), (6, null, 0) as t(id, shop, n)";
    let steps = table.write(rows, "overwrite", options(json!({ "partitionOverwriteMode": "dynamic" })));
    assert_eq!(table.rows_after(steps, &[]), json!([[3, "b", 30], [5, "a", 0], [6, null, 0]]));
}

#[test]
fn time_travel() {
    let table = Table::new();
    let steps = (0..3).flat_map(|n| table.write(&format!("select {n} as n"), "overwrite", json!({})));
    table.run(steps.collect(), &[]).succeeds();
    for version in 0..3 {
        let commit = File::open(table.scratch.path(&format!("t/_delta_log/{version:020}.json"))).unwrap();
        commit.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(86_400 * (version + 1))).unwrap();
    }
    let read = |options, flags: &[&str]| table.run(table.read(options), flags);
    assert_eq!(read(json!({ "versionAsOf": 1 }), &[]).rows(), json!([[1]]));
    assert_eq!(read(json!({ "timestampAsOf": "1970-01-03" }), &[]).rows(), json!([[1]]));
    let in_tokyo = ["--conf", "spark.sql.session.timeZone=Asia/Tokyo"];
    assert_eq!(read(json!({ "timestampAsOf": "1970-01-03 08:59:59" }), &in_tokyo).rows(), json!([[0]]));
    assert_eq!(table.run(table.query("select * from delta.`t@v0`"), &[]).rows(), json!([[0]]));
    read(json!({ "versionAsOf": 3 }), &[]).fails(1, &["no version 3; its latest is 2"]);
    read(json!({ "timestampAsOf": "1970-01-01" }), &[]).fails(1, &["before its earliest commit"]);
    read(json!({ "timestampAsOf": "1970-01-05" }), &[]).fails(1, &["after its latest commit, version 2 at 1970-01-04"]);
}

#[test]
fn a_frame_shows_the_latest_version_unless_it_names_one() {
    let table = Table::holding("select 1 as n", json!({}));
    let (latest, first) = (table.read(json!({})), table.read(json!({ "versionAsOf": 0 })));
    let [left, right] = [&latest, &first].map(|steps| format!("@{}", steps[0]["id"].as_str().unwrap()));
    let both = step("BOTH", "DataSteps.union", json!({ "dataFrame": left, "append": right, "distinct": false }));
    let steps = [latest, first, table.write("select 2 as n", "overwrite", json!({})), vec![both]].concat();
    assert_eq!(table.run(steps, &[]).sorted_rows(), json!([[1], [2]]));
}

#[test]
fn a_transaction_is_written_once_and_a_checkpoint_stands_for_the_log_before_it() {
    let table = Table::new();
    let batch = |application, n: u32| {
        table.write(&format!("select {n} as n"), "append", options(json!({ "txnAppId": application, "txnVersion": n })))
    };
    let steps = [batch("early", 100), (0..=10).flat_map(|n| batch("feed", n)).collect(), batch("feed", 10)];
    table.run(steps.concat(), &[]).succeeds();
    for version in 0..10 {
        fs::remove_file(table.scratch.path(&format!("t/_delta_log/{version:020}.json"))).unwrap();
    }
    let steps =
        [batch("feed", 4), batch("early", 100), batch("other", 4), table.query("select count(*), sum(n) from {t}")];
    assert_eq!(table.run(steps.concat(), &[]).rows(), json!([[13, 159]]));
    table.run(table.read(json!({ "versionAsOf": 3 })), &[]).fails(1, &["version 3, which may have expired"]);
    table.refuses(table.write("select 1 as n", "append", options(json!({ "txnAppId": "a" }))), &["go together"]);
}

#[test]
fn the_logs_statistics_rule_out_files_before_they_are_opened() {
    let row = |n| format!("select {n} as n, 'k{n}' as s, timestamp'2024-01-0{n} 00:00:00.000500' as at");
    let table = Table::holding(&row(1), json!({}));
    let first = table.data_files().remove(0);
    table.run(table.append(&row(2)), &[]).succeeds();
    fs::remove_file(table.scratch.path(&format!("t/{first}"))).unwrap();
    for condition in ["n > 1", "s in ('k2', 'k3')", "at = timestamp'2024-01-02 00:00:00.000500'"] {
        let steps = table.query(&format!("select n from {{t}} where {condition}"));
        assert_eq!(table.run(steps, &[]).rows(), json!([[2]]), "{condition}");
    }
    table.run(table.query("select n from {t} where n = 1 or s > 'k1'"), &[]).fails(1, &[&first, "does not exist"]);
}

#[test]
fn a_row_knows_its_file() {
    let table = Table::holding("select 'a' as k, 1 as n", by("k"));
    let url = format!("file://{}", table.scratch.path(&format!("t/{}", table.data_files()[0])).display());
    let steps = table.query("select *, input_file_name(), _metadata.row_index from {t} where _metadata.file_size > 0");
    assert_eq!(table.run(steps, &[]).rows(), json!([["a", 1, url, 0]]));
}

#[test]
fn a_failed_write_leaves_no_file() {
    let table = Table::holding("select 1L as n", json!({}));
    table.refuses(table.append("select if(id < 20000, id, raise_error('bad')) as n from range(20001)"), &["bad"]);
}

#[test]
fn what_is_no_table_is_named() {
    let table = Table::new();
    table.run(table.read(json!({})), &[]).fails(1, &["t is not a Delta table"]);
    table.run(table.step("delete", json!({ "condition": "true" })), &[]).fails(1, &["t is not a Delta table"]);
    table.scratch.write("t/_delta_log/00000000000000000000.json", "{\"protocol\":");
    table.refuses(table.append("select 1 as n"), &["cannot use the log of"]);
}

#[test]
fn the_sql_command_knows_a_table_by_its_log() {
    let table = Table::holding("select 1 as n", json!({}));
    let write = ["sql", "select 2 as n", "--output", "t", "--output-option", "format=delta", "--overwrite"];
    table.scratch.stepwell(&write).succeeds();
    let read = Finished::of(table.scratch.command().args(["sql", "select * from t", "--table", "t", "--json"]));
    assert_eq!(read.rows(), json!([[2]]));
}
