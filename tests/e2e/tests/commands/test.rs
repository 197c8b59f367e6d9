use stepwell_tests::{Finished, Scratch, Value, application, json, query, repository, step};

/// Reads a file that does not exist, doubles a column, counts and writes.
fn doubling() -> Value {
    let doubled =
        "select id, n * ${factor} as n, if(id < 0, raise_error('negative id'), 'ok') as note from t order by id";
    let doubled =
        json!({ "dataFrame": "@READ", "inputViewName": "t", "query": doubled, "variableMap": { "factor": "!factor" } });
    let mut doubling = application([
        step("READ", "HDFSSteps.readFromPath", json!({ "path": "!input" })),
        step("DOUBLE", "QuerySteps.dataFrameQueryToDataFrame", doubled),
        step("COUNT", "DataSteps.getDataFrameCount", json!({ "dataFrame": "@DOUBLE" })),
        step("WRITE", "HDFSSteps.writeToPath", json!({ "dataFrame": "@DOUBLE", "path": "out" })),
    ]);
    doubling["globals"] = json!({ "factor": "2" });
    doubling
}

fn run(scratch: &Scratch, application: &Value, tests: Value) -> Finished {
    scratch.write("application.json", application.to_string());
    scratch.write("tests/a.test.json", format!("{:#}", json!({ "tests": tests })));
    let finished = scratch.stepwell(&["test", "--junit", "reports/junit.xml"]);
    assert!(!scratch.path("out").exists());
    finished
}

fn expecting(expect: Value) -> Finished {
    let given = json!({ "READ": { "rows": [{ "id": 1, "n": 0.1 }, { "id": 2 }, { "id": 2 }] } });
    run(&Scratch::new(), &doubling(), json!([{ "name": "t", "given": given, "expect": expect }]))
}

#[track_caller]
fn assert_shows(finished: &Finished, status: i32, expected: &str) {
    assert_eq!(finished.status, Some(status), "{}{}", finished.stdout, finished.stderr);
    assert!(finished.stdout.contains(expected), "{}{}", finished.stdout, finished.stderr);
}

#[test]
fn a_file_of_version_1_passes() {
    let fixture = repository().join("tests/fixtures/test-file-1");
    assert_shows(&Scratch::new().stepwell(&["test", fixture.to_str().unwrap()]), 0, "3 passed, 0 failed");
}

#[test]
fn rows_values_and_writes_are_compared() {
    let rows = json!([{ "id": 2, "n": null }, { "id": 1, "n": 0.2 }, { "id": 2 }]);
    let expect = json!({ "DOUBLE": { "rows": rows }, "P.COUNT": { "value": 3 }, "MAIN.P.WRITE": { "rows": rows } });
    assert_shows(&expecting(expect), 0, "1 passed, 0 failed");
}

#[test]
fn each_kind_of_difference_fails() {
    let ids = |ids: &[i32]| ids.iter().map(|id| json!({ "id": id })).collect::<Value>();
    for (expected, message) in [
        (json!({ "rows": ids(&[1, 2, 3]) }), "| expected | 3  |\n    | got      | 2  |"),
        (json!({ "rows": ids(&[1, 2]) }), "expected 2 rows and got 3"),
        (json!({ "rows": [] }), "expected 0 rows and got 3"),
        (json!({ "rows": ids(&[2, 2, 1]), "ordered": true }), "another order, from row 1"),
        (json!({ "rows": [{ "idd": 1 }] }), "there is no column `idd`"),
        (json!({ "rows": [{ "id": "one" }] }), "the expected rows"),
        (json!({ "rows": ids(&[1, 2, 2]), "schema": "id int" }), "expected the columns (id int) and got (id bigint,"),
        (json!({ "error": "boom" }), "the step succeeded"),
    ] {
        assert_shows(&expecting(json!({ "DOUBLE": expected })), 1, message);
    }
    assert_shows(&expecting(json!({ "COUNT": { "value": 4 } })), 1, "expected 4 and got 3");
    assert_shows(&expecting(json!({ "COUNT": { "rows": [] } })), 1, "expected rows, and the step gave a number");
}

#[test]
fn an_error_is_found_in_the_step_whose_rows_raise_it() {
    let given = json!({ "READ": { "rows": [{ "id": -1, "n": 1 }] } });
    let test = |name: &str, expect| json!({ "name": name, "given": given, "expect": expect });
    let tests = json!([
        test("lazy", json!({ "DOUBLE": { "error": "negative id" } })),
        test("where it is raised", json!({ "WRITE": { "error": "negative id" } })),
        test("<unexpected>", json!({ "COUNT": { "value": 1 } })),
    ]);
    let scratch = Scratch::new();
    assert_shows(&run(&scratch, &doubling(), tests), 1, "2 passed, 1 failed");
    let junit = scratch.read("reports/junit.xml");
    assert!(junit.contains(r#"tests="3" failures="1" errors="0""#) && junit.contains("&lt;unexpected&gt;"), "{junit}");
}

#[test]
fn a_step_that_cannot_run_here_can_be_replaced() {
    let steps = [step("DB", "NoSuchSteps.read", json!({})), query("NEXT", "select 1 as a")];
    let test =
        json!({ "name": "t", "given": { "DB": { "value": null } }, "expect": { "NEXT": { "rows": [{ "a": 1 }] } } });
    assert_shows(&run(&Scratch::new(), &application(steps), json!([test])), 0, "1 passed");
}

#[test]
fn a_wrong_test_is_invalid() {
    assert_shows(&expecting(json!({ "DOUBEL": { "rows": [] } })), 2, "did you mean `DOUBLE`?");
    expecting(json!({})).fails(2, &["expects nothing"]);
    expecting(json!({ "DOUBLE": { "row": [] } })).fails(2, &["a.test.json", "unknown field `row`"]);
    expecting(json!({ "DOUBLE": { "rows": [], "value": 1 } })).fails(2, &["give one of"]);
    let given = json!({ "READ": { "schema": "id int, n int", "rows": [{ "id": "x" }] } });
    let test = json!({ "name": "t", "given": given, "expect": { "COUNT": { "value": 1 } } });
    assert_shows(&run(&Scratch::new(), &doubling(), json!([test])), 2, "the rows given for READ");
    Scratch::new().stepwell(&["test"]).fails(2, &["no test to run"]);
}
