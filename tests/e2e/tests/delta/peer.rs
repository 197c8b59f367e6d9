//! Both ways against the Python package `deltalake`.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use stepwell_tests::{Finished, json, repository, tool};

use crate::support::{NO_RETENTION_CHECK, Table, options};

/// Runs one function of `peer.py` in the table's scratch folder.
#[track_caller]
fn peer(table: &Table, function: &str) {
    static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| tool("deltalake-python"));
    let script = repository().join("tests/e2e/tests/delta/peer.py");
    Finished::of(Command::new(&*PYTHON).arg(script).arg(function).current_dir(table.scratch.path(""))).succeeds();
}

/// `ROWS` in `peer.py`.
const ROWS: &str = "select int(id) as id, if(id = 0, 'a/b %c: é', null) as text, if(id = 0, date'2024-02-29', null) as day, \
    if(id = 0, timestamp'2024-02-29 23:59:59.123456Z', null) as instant, \
    if(id = 0, timestamp_ntz'1969-12-31 01:02:03.004', null) as local, if(id = 0, -12.50, null) as amount, \
    if(id = 0, 1.5d, null) as ratio, if(id = 0, true, null) as flag, if(id = 0, X'00ff', null) as raw, \
    if(id = 0, named_struct('list', array(1L, null), 'map', map('k', 'v')), null) as nested from range(2)";

const PARTITION_COLUMNS: [&str; 6] = ["text", "day", "instant", "local", "ratio", "flag"];

#[test]
fn python_reads_every_type_in_files_and_in_partitions() {
    for partition_by in [&[][..], &PARTITION_COLUMNS] {
        let table = Table::new();
        let steps = table.write(ROWS, "append", json!({ "partitionBy": partition_by }));
        table.run(steps, &["--conf", "spark.sql.session.timeZone=Asia/Tokyo"]).succeeds();
        peer(&table, "check_rows");
    }
}

#[test]
fn our_statistics_hide_no_row_from_python() {
    let table = Table::new();
    let rows = |number: &str| {
        format!(
            "select if(id = 0, 1d, double('{number}')) as number, float(1.1 + id) as small, \
            repeat(chr(233 + id), 100) as long, 12345678901234567890123.45 + id as exact from range(0, 2, 1, 1)"
        )
    };
    let steps = ["NaN", "Infinity", "-0.0"].into_iter().flat_map(|number| table.append(&rows(number)));
    table.run(steps.collect(), &[]).succeeds();
    assert!(table.actions(2, "add")[0]["stats"].as_str().unwrap().contains(r#""exact":12345678901234567890124.45"#));
    peer(&table, "check_awkward_values");
}

#[test]
fn we_read_and_change_every_type_that_python_writes() {
    for function in ["write_rows", "write_partitioned_rows"] {
        let table = Table::new();
        peer(&table, function);
        assert_eq!(table.rows(), table.run(table.query(ROWS), &[]).sorted_rows());
        let upsert = table.step("upsert", json!({ "source": ROWS, "mergeCondition": "source.id = target.id" }));
        let dynamic = table.write(ROWS, "overwrite", options(json!({ "partitionOverwriteMode": "dynamic" })));
        let vacuum = table.step("vacuum", json!({ "retentionHours": 0 }));
        table.run([dynamic, upsert, vacuum].concat(), &NO_RETENTION_CHECK).succeeds();
        peer(&table, "check_rows");
    }
}

#[test]
fn each_goes_on_with_the_others_log() {
    let table = Table::new();
    peer(&table, "begin_a_log");
    let once = |version| options(json!({ "txnAppId": "feed", "txnVersion": version }));
    let steps = [table.write("select 9L as n", "append", once(7)), table.query("select sum(n) from {t} where n > 1")];
    assert_eq!(table.run(steps.concat(), &[]).rows(), json!([[5]]));
    table.refuses(table.append("select -1L as n"), &["the constraint positive"]);

    let with_local_time = "select 4L as n, timestamp_ntz'2024-01-01 00:00:00' as at";
    let steps = [
        table.write("select 9L as n", "append", once(8)),
        table.step("delete", json!({ "condition": "n = 2" })),
        table.write(with_local_time, "append", options(json!({ "mergeSchema": true, "userMetadata": "by us" }))),
    ];
    table.run(steps.concat(), &[]).succeeds();
    peer(&table, "finish_the_log");
    assert_eq!(table.rows(), json!([[1, null], [3, null], [40, "2024-01-01 00:00:00"], [9, null]]));
    assert_eq!(table.run(table.step("history", json!({})), &[]).rows()[0][4], "UPDATE");
}
