//! Table features, which are honoured or refused by name. A commit that the test writes turns each on.

use stepwell_tests::{Value, json};

use crate::support::{Table, options};

const ROWS: &str = "select int(id) as n, array(named_struct('a', 1)) as list from range(1, 3, 1, 1)";

/// A table with a second commit, which has `protocol` and what `change` makes of the metadata and the columns.
fn changed(protocol: Value, change: impl FnOnce(&mut Value, &mut Value)) -> Table {
    let table = Table::holding(ROWS, json!({}));
    let mut metadata = table.actions(0, "metaData").remove(0);
    let mut schema: Value = serde_json::from_str(metadata["schemaString"].as_str().unwrap()).unwrap();
    change(&mut metadata["configuration"], &mut schema["fields"]);
    metadata["schemaString"] = json!(schema.to_string());
    table.commit(1, &[json!({ "protocol": protocol }), json!({ "metaData": metadata })]);
    table
}

fn writer(version: u32) -> Value {
    json!({ "minReaderVersion": 1, "minWriterVersion": version })
}

fn listing(reader: &[&str], writer: &[&str]) -> Value {
    let writer = [reader, writer].concat();
    json!({ "minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": reader, "writerFeatures": writer })
}

#[test]
fn constraints_hold_for_every_kind_of_write() {
    let table = changed(writer(3), |properties, columns| {
        properties["delta.constraints.small"] = json!("n < 100");
        columns[0]["nullable"] = json!(false);
        columns[0]["metadata"]["delta.invariants"] = json!(r#"{"expression":{"expression":"n != 13"}}"#);
        columns[1]["type"]["elementType"]["fields"][0]["nullable"] = json!(false);
    });
    table.refuses(table.append("select 100 as n"), &["a row breaks the constraint small (n < 100)"]);
    table.refuses(table.append("select array(named_struct('a', 1)) as list"), &["a row breaks"]);
    table.refuses(table.append("select 1 as n, array(named_struct('a', null)) as list"), &["NOT NULL on list[].a"]);
    table.refuses(table.step("updateSingle", json!({ "column": "n", "value": "n + 11" })), &["the invariant of n"]);
    assert_eq!(table.rows_after(table.append("select 99 as n, array(null) as list"), &[])[2], json!([99, [null]]));
}

#[test]
fn a_table_that_is_append_only_loses_no_row() {
    let table = Table::holding(ROWS, options(json!({ "delta.appendOnly": "true" })));
    table.refuses(table.write(ROWS, "overwrite", json!({})), &["delta.appendOnly=true"]);
    table.refuses(table.step("delete", json!({ "condition": "n = 1" })), &["delta.appendOnly=true"]);
    let insert = json!({ "source": "select 3 as n", "mergeCondition": "source.n = target.n",
        "whenNotMatched": { "expressions": { "n": "n" } } });
    assert_eq!(table.rows_after(table.step("merge", insert), &[])[2], json!([3, null]));
}

#[test]
fn a_change_feed_allows_whole_files_to_come_and_go() {
    let table = changed(writer(4), |properties, _| properties["delta.enableChangeDataFeed"] = json!("true"));
    table.refuses(table.step("delete", json!({ "condition": "n = 1" })), &["changeDataFeed"]);
    table.refuses(
        table.write("select 1 as n", "overwrite", options(json!({ "replaceWhere": "n = 1" }))),
        &["changeDataFeed"],
    );
    table.run(table.read(json!({ "readChangeFeed": true })), &[]).fails(2, &["readChangeFeed"]);
    let steps = [table.write("select 3 as n", "overwrite", json!({})), table.append("select 4 as n")];
    assert_eq!(table.rows_after(steps.concat(), &[]), json!([[3, null], [4, null]]));
}

#[test]
fn what_only_writers_need_stops_only_writes() {
    let generated = changed(writer(4), |_, columns| columns[0]["metadata"]["delta.generationExpression"] = json!("1"));
    let tracked = changed(listing(&[], &["rowTracking", "domainMetadata"]), |_, _| {});
    for (table, feature) in [(generated, "generatedColumns"), (tracked, "rowTracking")] {
        table.refuses(table.append(ROWS), &[feature]);
        assert_eq!(table.rows().as_array().unwrap().len(), 2);
    }
    let table = Table::new();
    let steps = table.write(ROWS, "append", options(json!({ "delta.enableDeletionVectors": "true" })));
    table.run(steps, &[]).fails(2, &["delta.enableDeletionVectors is not supported"]);
}

#[test]
fn what_readers_need_stops_reads() {
    let mapped = changed(json!({ "minReaderVersion": 2, "minWriterVersion": 5 }), |properties, columns| {
        properties["delta.columnMapping.mode"] = json!("name");
        columns.as_array_mut().unwrap().truncate(1);
        columns[0]["metadata"] = json!({ "delta.columnMapping.id": 1, "delta.columnMapping.physicalName": "col-1" });
    });
    mapped.refuses(mapped.read(json!({})), &["columnMapping"]);
    mapped.refuses(mapped.append("select 1 as n"), &["columnMapping"]);
    let unknown = changed(listing(&["teleportation"], &[]), |_, _| {});
    unknown.refuses(unknown.read(json!({})), &["teleportation"]);
}

#[test]
fn deletion_vectors_are_refused_once_a_file_has_one() {
    let table = changed(listing(&["deletionVectors"], &[]), |_, _| {});
    assert_eq!(table.rows().as_array().unwrap().len(), 2);
    let mut file = table.actions(0, "add").remove(0);
    let removal = json!({ "remove": { "path": file["path"], "dataChange": true } });
    file["deletionVector"] = json!({
        "storageType": "u", "pathOrInlineDv": "00000000000000000000", "offset": 1, "sizeInBytes": 34, "cardinality": 1,
    });
    table.commit(2, &[removal, json!({ "add": file })]);
    table.refuses(table.query("select count(*) from {t}"), &["deletionVectors"]);
    table.refuses(table.write(ROWS, "overwrite", json!({})), &["deletionVectors"]);
}
