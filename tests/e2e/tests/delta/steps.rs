//! The `DeltaLakeSteps`.

use stepwell_tests::{Cluster, Finished, Value, application, json, step};

use crate::support::{NO_RETENTION_CHECK, Table, by};

const STOCK: &str =
    "select * from values (1, 'a', 10), (2, 'a', 20), (3, 'b', null), (null, 'c', 40) as t(id, shop, n)";
const ON_ID: &str = "source.id = target.id";

fn stock() -> Table {
    Table::holding(STOCK, by("shop"))
}

#[test]
fn an_update_sees_the_old_values_and_rewrites_only_the_files_that_it_touches() {
    let table = stock();
    let swap = table.step("update", json!({ "set": { "ID": "n", "n": "id" }, "condition": "n < '15' -- small" }));
    let to_another_partition =
        table.step("updateSingle", json!({ "column": "shop", "value": "'z'", "where": "id = 3" }));
    let of_nothing = table.step("update", json!({ "set": { "n": 0 }, "condition": "id > 99" }));
    let rows = table.rows_after([swap, to_another_partition, of_nothing].concat(), &[]);
    assert_eq!(rows, json!([[10, "a", 1], [2, "a", 20], [3, "z", null], [null, "c", 40]]));
    assert_eq!([1, 2].map(|version| table.actions(version, "remove").len()), [1, 1]);
    assert!(!table.files().iter().any(|file| file.ends_with("3.json")));

    let rows = table.rows_after(table.step("updateSingle", json!({ "column": "n", "value": "n / 4" })), &[]);
    assert_eq!(rows, json!([[10, "a", 0], [2, "a", 5], [3, "z", null], [null, "c", 10]]));
}

#[test]
fn an_update_that_cannot_be_done_changes_nothing() {
    let table = stock();
    let update = |set: Value| table.step("update", json!({ "set": set }));
    table.refuses(update(json!({ "price": "1" })), &["cannot set price"]);
    table.refuses(update(json!({ "n": "1", "N": "2" })), &["both n and N are set"]);
    table.refuses(update(json!({ "n": "shop" })), &["does not fit the column n int"]);
    table.refuses(update(json!({ "n": "5000000000" })), &["the value 5000000000 does not fit"]);
    // A value is worked out only for the rows that are updated.
    let guarded = table.step("update", json!({ "set": { "n": "if(id = 1, '7', 'x')" }, "condition": "id = 1" }));
    assert_eq!(table.rows_after(guarded, &[])[0], json!([1, "a", 7]));
}

#[test]
fn the_fields_of_structs_are_set_by_name() {
    let rows = "select named_struct('a', 1, 'b', 2) as s, array(named_struct('x', 1, 'y', 2)) as list, 0 as `a.b`";
    let table = Table::holding(rows, json!({}));
    let set = json!({ "s.b": "s.a + 8", "list": "array(named_struct('Y', 4L, 'x', '3'))", "`a.b`": 5 });
    let rows = table.rows_after(table.step("update", json!({ "set": set })), &[]);
    assert_eq!(rows, json!([[{ "a": 1, "b": 9 }, [{ "x": 3, "y": 4 }], 5]]));
    table.refuses(table.step("update", json!({ "set": { "s": "named_struct('a', 1)" } })), &["lacks the field b"]);
}

#[test]
fn a_delete_keeps_the_rows_for_which_its_condition_is_null() {
    let table = stock();
    let rows = table.rows_after(table.step("delete", json!({ "condition": "n > 10" })), &[]);
    assert_eq!(rows, json!([[1, "a", 10], [3, "b", null]]));
    assert_eq!(table.rows_after(table.step("delete", json!({ "condition": "true" })), &[]), json!([]));
}

#[test]
fn an_upsert_on_one_machine_and_on_a_cluster() {
    let source = "select * from values (21, 2L, 'a', 0), (5, 1, 'a', 0), (50, 5, 'd', 0), (-1, 6, 'd', 0), \
        (60, null, 'd', 0) as t(N, id, shop, extra)";
    let parameters = json!({
        "source": source, "mergeCondition": "new.id = old.id", "sourceAlias": "new", "targetAlias": "old",
        "whenMatched": "new.n > old.n", "whenNotMatched": "n >= 0",
    });
    let rows = Cluster::start().agrees(|flags| {
        let table = stock();
        let rows = table.rows_after(table.step("upsert", parameters.clone()), flags);
        assert_eq!(table.actions(1, "remove").len(), 1);
        rows
    });
    assert_eq!(
        rows,
        json!([[1, "a", 10], [2, "a", 21], [3, "b", null], [5, "d", 50], [null, "c", 40], [null, "d", 60]])
    );
}

#[test]
fn a_merge_updates_before_it_deletes() {
    let table = stock();
    let merge = json!({
        "source": "select * from values (1, 'both'), (2, 'delete'), (3, null), (7, 'new') as t(id, action)",
        "mergeCondition": ON_ID,
        "whenMatched": { "matchCondition": "action = 'both'", "expressions": { "target.n": "target.n + source.id" } },
        "deleteWhenMatched": { "matchCondition": "action in ('both', 'delete')" },
        "whenNotMatched": { "expressions": { "id": "id", "shop": "source.action" } },
    });
    let rows = table.rows_after(table.step("merge", merge), &[]);
    assert_eq!(rows, json!([[1, "a", 11], [3, "b", null], [7, "new", null], [null, "c", 40]]));

    // Metalus refuses this, though its meaning is clear.
    let merge = json!({
        "source": "select * from values (1, 0), (3, 33) as t(id, n)",
        "mergeCondition": ON_ID,
        "whenMatched": { "expressions": { "n": "source.n" } },
        "deleteWhenMatched": { "matchCondition": "source.n = 0" },
    });
    let rows = table.rows_after(table.step("merge", merge), &[]);
    assert_eq!(rows, json!([[3, "b", 33], [7, "new", null], [null, "c", 40]]));
}

#[test]
fn several_source_rows_may_match_one_row_only_where_that_leaves_no_doubt() {
    let table = stock();
    let source = "select * from values (1, 'a', 1), (1, 'a', 2), (9, 'a', 9), (9, 'a', 9) as t(id, shop, n)";
    let merge = |clause: &str, value: Value| {
        table.step("merge", json!({ "source": source, "mergeCondition": ON_ID, clause: value }))
    };
    table.refuses(merge("whenMatched", json!({})), &["multiple source rows matched"]);
    table.refuses(merge("deleteWhenMatched", json!({ "matchCondition": "source.n = 1" })), &["multiple source rows"]);
    let rows =
        table.rows_after([merge("whenNotMatched", json!({})), merge("deleteWhenMatched", json!({}))].concat(), &[]);
    assert_eq!(rows, json!([[2, "a", 20], [3, "b", null], [null, "c", 40]]));
    assert_eq!(table.actions(1, "add").len(), 1);
    assert_eq!(table.actions(2, "commitInfo")[0]["operationMetrics"]["numTargetRowsDeleted"], "3");
}

#[test]
fn a_merge_adds_columns_only_if_the_session_allows_it() {
    let table = Table::holding("select id, 'old' as kept, named_struct('a', id) as s from range(1, 3)", json!({}));
    let source = "select id, named_struct('b', 'x') as s, true as added from range(2, 4)";
    let upsert = || table.step("upsert", json!({ "source": source, "mergeCondition": ON_ID }));
    table.refuses(upsert(), &["the source has no column kept"]);
    let rows = table.rows_after(upsert(), &["--conf", "spark.databricks.delta.schema.autoMerge.enabled=true"]);
    let expected = json!([
        [1, "old", { "a": 1, "b": null }, null],
        [2, "old", { "a": 2, "b": "x" }, true],
        [3, null, { "a": null, "b": "x" }, true],
    ]);
    assert_eq!(rows, expected);
}

#[test]
fn history_lists_the_commits_newest_first() {
    let table = stock();
    let history = table.step("history", json!({ "limit": 2 }));
    let query = "select version, operation, readVersion, operationParameters.mode, operationMetrics.numDeletedRows, \
        year(timestamp) > 2000 from commits";
    let from = format!("@{}", history[0]["id"].as_str().unwrap());
    let parameters = json!({ "dataFrame": from, "inputViewName": "commits", "query": query });
    let picked = vec![step("PICKED", "QuerySteps.dataFrameQueryToDataFrame", parameters)];
    let steps = [table.append(STOCK), table.step("delete", json!({ "condition": "id = 1" })), history, picked];
    let expected = json!([[2, "DELETE", 1, null, "2", true], [1, "WRITE", 0, "Append", null, true]]);
    assert_eq!(table.run(steps.concat(), &[]).rows(), expected);
}

#[test]
fn a_vacuum_deletes_only_what_no_kept_version_needs() {
    let table = Table::holding("select 'a b%' as k, 1 as n", by("k"));
    table.run(table.write("select 'a b%' as k, 2 as n", "overwrite", json!({})), &[]).succeeds();
    for other in ["t/orphan.parquet", "t/_checkpoints/0", "t/k=x/.hidden"] {
        table.scratch.write(other, "x");
    }
    // The log may name a file by its whole URL.
    let mut added = table.actions(1, "add").remove(0);
    let relative = added["path"].as_str().unwrap().to_owned();
    added["path"] = json!(format!("file://{}/{relative}", table.scratch.path("t").display()));
    table.commit(2, &[json!({ "remove": { "path": relative, "dataChange": false } }), json!({ "add": added })]);

    let before = table.files();
    table.refuses(table.step("vacuum", json!({ "retentionHours": 1 })), &["less than the table's retention of 168"]);
    table.run(table.step("vacuum", json!({})), &[]).succeeds();
    assert_eq!(table.files(), before);
    let rows = table.rows_after(table.step("vacuum", json!({ "retentionHours": 0 })), &NO_RETENTION_CHECK);
    assert_eq!(rows, json!([["a b%", 2]]));
    let gone: Vec<_> = before.into_iter().filter(|file| !table.files().contains(file)).collect();
    assert!(gone.len() == 2 && gone[1] == "orphan.parquet", "{gone:?}");
    table.run(table.read(json!({ "versionAsOf": 0 })), &[]).fails(1, &["a vacuum may have deleted it"]);
}

#[test]
fn validate_finds_mistakes_and_explain_changes_nothing() {
    let table = stock();
    let command = |name: &str, steps| {
        table.scratch.write("application.json", application(steps).to_string());
        Finished::of(table.scratch.command().args([name, "application.json"]).args(NO_RETENTION_CHECK))
    };
    let misspelt = json!({ "source": STOCK, "mergeCondition": ON_ID, "deleteWhenMatched": { "condition": "n > 1" } });
    let steps = [table.step("delete", json!({ "condition": "n > 1) or (true" })), table.step("merge", misspelt)];
    command("validate", steps.concat()).fails(2, &["parameter `condition`", "no field `condition`"]);

    table.scratch.write("t/orphan.parquet", "x");
    let before = table.files();
    let steps =
        [table.step("delete", json!({ "condition": "true" })), table.step("vacuum", json!({ "retentionHours": 0 }))];
    command("explain", [steps.concat(), table.append(STOCK)].concat()).succeeds();
    assert_eq!(table.files(), before);
}
