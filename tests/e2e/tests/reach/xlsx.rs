//! `plugins/examples/xlsx`, on workbooks that openpyxl wrote.

use std::process::Command;

use stepwell_tests::{Cluster, Finished, Scratch, Value, json, query, repository, step, tool};

use super::shop::{over, read};

const GRANT: [&str; 2] = ["--grant", "xlsx:read=data"];

fn scratch() -> Scratch {
    let (scratch, script) =
        (Scratch::new().with_plugin("xlsx"), repository().join("tests/e2e/tests/reach/workbooks.py"));
    Finished::of(Command::new(tool("openpyxl-python")).arg(script).current_dir(scratch.path(""))).succeeds();
    scratch
}

fn columns(table: &Value) -> Vec<String> {
    let column = |column: &Value| format!("{} {}", column["name"].as_str().unwrap(), column["type"].as_str().unwrap());
    table["columns"].as_array().unwrap().iter().map(column).collect()
}

#[test]
fn cells_keep_their_types() {
    let scratch = scratch();
    let table = |path, options| scratch.run_steps([read("xlsx", path, options)], &GRANT).json();
    let orders = table("data/orders.xlsx", json!({}));
    assert_eq!(
        columns(&orders),
        [
            "id bigint",
            "customer `name` string",
            "total double",
            "paid boolean",
            "day date",
            "sent timestamp_ntz",
            "code string"
        ]
    );
    assert_eq!(
        orders["rows"],
        json!([
            [1, "Zoë", 10.0, true, "2024-02-29", "2024-03-01 07:08:09", "007"],
            [2, null, 2.675, false, "1999-12-31", "2024-03-02 00:00:00", "8"],
            [3, "A & <B>", null, null, null, null, null],
        ])
    );
    let untidy = table("data/orders.xlsx", json!({ "sheet": "untidy" }));
    assert_eq!(columns(&untidy), ["a bigint", "A2 string", "_c3 string"]);
    assert_eq!(untidy["rows"], json!([[1, "09:30:00", "note"]]));
    assert_eq!(table("data/mac.xlsx", json!({ "header": "False" }))["rows"], json!([["day"], ["2024-02-29"]]));
}

#[test]
fn a_title_is_never_taken_for_the_header() {
    let scratch = scratch();
    let run = |options| scratch.run_steps([read("xlsx", "data/report.xlsx", options)], &GRANT);
    run(json!({})).fails(1, &["row 1 of sheet `Sheet`", "`Sales report`", "set skipRows"]);
    let table = run(json!({ "skipRows": "3" })).json();
    assert_eq!(columns(&table), ["id bigint", "name string"]);
    assert_eq!(table["rows"], json!([[1, "Ann"]]));
    assert_eq!(columns(&run(json!({ "skipRows": "0" })).json()), ["Sales report string", "_c1 string"]);
}

#[test]
fn a_given_schema_is_matched_by_name_and_a_misfit_is_named() {
    let scratch = scratch();
    let with_schema = |schema| {
        let options = json!({ "format": "xlsx", "schema": schema });
        let read = step("READ", "HDFSSteps.readFromPath", json!({ "path": "data/orders.xlsx", "options": options }));
        scratch.run_steps([read], &GRANT)
    };
    assert_eq!(with_schema("total decimal(5,2), ID int").rows().to_string(), "[[10.0,1],[2.68,2],[null,3]]");
    with_schema("total int").fails(1, &["sheet `Orders` of data/orders.xlsx", "C4 holds `2.675`"]);
    with_schema("totl double").fails(1, &["has no column `totl`", "it has id, "]);
}

#[test]
fn bad_input_is_told_what_is_wrong() {
    let scratch = scratch();
    scratch.write("data/text.xlsx", "id,name\n");
    let fails = |path, options, expected| {
        let finished = scratch.run_steps([read("xlsx", path, options)], &GRANT);
        assert_ne!(finished.says(&[expected]).status, Some(0));
    };
    fails("data/text.xlsx", json!({}), "data/text.xlsx is not an .xlsx workbook");
    fails("data/absent.xlsx", json!({}), "data/absent.xlsx does not exist");
    fails("data/orders.xlsx", json!({ "sheet": "Order" }), "it has Orders, Untidy, Empty");
    fails("data/orders.xlsx", json!({ "sheet": "Empty" }), "the sheet is empty");
    fails("data/orders.xlsx", json!({ "sheetName": "Orders" }), "xlsx has no option sheetName");
    scratch.run_steps([read("xlsx", "data/orders.xlsx", json!({}))], &[]).fails(1, &["--grant xlsx:read="]);
}

#[test]
fn it_is_read_from_sql_and_from_scripts() {
    let scratch = scratch();
    let run = |steps: &[Value]| scratch.run_steps(steps.to_vec(), &GRANT);
    assert_eq!(run(&[query("Q", "SELECT sum(id) FROM xlsx.`data/orders.xlsx`")]).rows(), json!([[6]]));
    let view = query("VIEW", "CREATE TEMP VIEW t USING xlsx OPTIONS (path 'data/orders.xlsx', sheet 'Untidy')");
    assert_eq!(run(&[view, query("Q", "SELECT a FROM t")]).rows(), json!([[1]]));
    let script = "pipelineContext.sparkSession().get().read().format('xlsx').load('data/orders.xlsx').count()";
    assert_eq!(run(&[step("JS", "JavascriptSteps.processScript", json!({ "script": script }))]).json(), 3);

    let flags = ["sql", "SELECT max(id) FROM orders", "--table", "data/orders.xlsx", "--plugins", "plugins", "--json"];
    assert_eq!(scratch.stepwell(&[&flags[..], &GRANT].concat()).rows(), json!([[3]]));
    assert!(scratch.stepwell(&["steps", "xlsx"]).succeeds().stdout.contains("format xlsx, for reading"));
}

#[test]
fn a_folder_is_read_on_a_cluster() {
    let (scratch, cluster) = (scratch(), Cluster::start());
    let steps = [
        vec![read("xlsx", "data/months", json!({}))],
        over("READ", "SELECT count(*), sum(units), max(extra) FROM t").into(),
    ];
    let rows = cluster.agrees(|master| scratch.run_steps(steps.concat(), &[&GRANT, master].concat()).rows());
    assert_eq!(rows, json!([[5001, 5000.5, "x"]]));
}
