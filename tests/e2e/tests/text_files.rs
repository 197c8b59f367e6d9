//! What the CSV, JSON and text readers guess and leave alone, and the guards of the writers.

#[path = "files/steps.rs"]
mod steps;

use stepwell_tests::{Finished, Scratch, Value, application, json, step};

use crate::steps::{query, query_of, read, read_as, write};

const NO_GUESSING: &[&str] = &["--conf", "spark.stepwell.files.guess=false"];

/// Model-written files, each with the frame that Spark 3.5 read from it, unless Spark failed. `meant` is the table
/// that a file was made from where Spark garbles it, and `refused` is part of the message for an ambiguous file.
fn awkward_files() -> Vec<Value> {
    include_str!("files/awkward.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Writes a case's files, and gives the step that reads them. In `bytes`, each character stands for a byte.
fn reader_of(scratch: &Scratch, id: &str, case: &Value) -> Value {
    for (name, text) in case["files"].as_object().into_iter().flatten() {
        scratch.write(&format!("{id}/{name}"), text.as_str().unwrap());
    }
    for (name, text) in case["bytes"].as_object().into_iter().flatten() {
        scratch.write(&format!("{id}/{name}"), text.as_str().unwrap().chars().map(|c| c as u8).collect::<Vec<_>>());
    }
    read(id, case["format"].as_str().unwrap(), id, case["options"].clone())
}

/// Runs the steps, and prints each one's result under its id.
fn run_all(scratch: &Scratch, steps: impl IntoIterator<Item = Value>, arguments: &[&str]) -> Finished {
    scratch.run(&application(steps), &[arguments, &["--print", "!MAIN.pipelineParameters.P", "--json"]].concat())
}

fn rows_of(run: &Finished, step: &str) -> Value {
    run.json()[step]["primaryReturn"]["rows"].take()
}

fn sorted(mut frame: Value) -> Value {
    frame["rows"].as_array_mut().unwrap().sort_by_key(Value::to_string);
    frame
}

/// Reads each case, and compares it with its `meant` table if it has one, or else with Spark's.
fn assert_all_are_read(cases: &[Value], arguments: &[&str]) {
    let scratch = Scratch::new();
    let steps = cases.iter().enumerate().map(|(n, case)| reader_of(&scratch, &format!("case{n}"), case));
    let results = run_all(&scratch, steps, arguments).json();
    let mut wrong = Vec::new();
    for (n, case) in cases.iter().enumerate() {
        let mut actual = results[format!("case{n}")]["primaryReturn"].clone();
        if case.get("meant").is_some() {
            let names: Vec<_> = actual["columns"].as_array().unwrap().iter().map(|column| &column["name"]).collect();
            actual = json!({ "names": names, "rows": actual["rows"] });
        }
        let expected = case.get("meant").unwrap_or(&case["spark"]);
        if sorted(actual.clone()) != sorted(expected.clone()) {
            wrong.push(format!("{}\n  actual   {actual}\n  expected {expected}", case["id"]));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_guess_changes_only_what_spark_garbles() {
    let mut cases = awkward_files();
    cases.retain(|case| case.get("refused").is_none());
    assert_all_are_read(&cases, &[]);
}

#[test]
fn without_guessing_every_file_reads_as_in_spark() {
    let mut cases = awkward_files();
    cases.retain(|case| case.get("spark").is_some());
    for case in &mut cases {
        case.as_object_mut().unwrap().remove("meant");
    }
    assert_all_are_read(&cases, NO_GUESSING);
}

#[test]
fn a_file_with_two_readings_is_refused_with_the_option_that_decides() {
    let cases: Vec<_> = awkward_files().into_iter().filter(|case| case.get("refused").is_some()).collect();
    assert!(cases.len() >= 4);
    for case in cases {
        let scratch = Scratch::new();
        scratch.run_steps([reader_of(&scratch, "r", &case)], &[]).fails(1, &[case["refused"].as_str().unwrap()]);
    }
}

#[test]
fn options_decide_what_a_file_leaves_open() {
    let scratch = Scratch::new();
    scratch.write("narrow", "name\nAda,London,UK\nBo,Paris,FR\n");
    scratch.write("preamble", "made by \"export\n\non,2024-01-02\na;b\n1;2\n");
    scratch.write("unnamed", ",name,city\n0,Ada,London\n");
    scratch.write("nulls", ",\n1,2\n");
    let steps = [
        read("header", "csv", "narrow", json!({ "header": "true", "skipRows": "0" })),
        read("title", "csv", "narrow", json!({ "header": "true", "skipRows": "1" })),
        read("preamble", "csv", "preamble", json!({ "header": "true", "skipRows": "3" })),
        read("beyond", "csv", "narrow", json!({ "skipRows": "9" })),
        read("as_spark", "csv", "preamble", json!({ "skipRows": "3", "guess": "false" })),
        read_as("unnamed", "csv", "unnamed", json!({}), json!("n int, name string, city string")),
        read_as("nulls", "csv", "nulls", json!({}), json!("_c0 int, _c1 int")),
    ];
    let run = run_all(&scratch, steps, &[]);
    assert_eq!(rows_of(&run, "header"), json!([["Ada"], ["Bo"]]));
    assert_eq!(rows_of(&run, "title"), json!([["Bo", "Paris", "FR"]]));
    assert_eq!(rows_of(&run, "preamble"), json!([["1", "2"]]));
    assert_eq!(rows_of(&run, "beyond"), json!([]));
    assert_eq!(rows_of(&run, "as_spark"), json!([["a;b"], ["1;2"]]));
    assert_eq!(rows_of(&run, "unnamed"), json!([[0, "Ada", "London"]]));
    assert_eq!(rows_of(&run, "nulls"), json!([[null, null], [1, 2]]));
}

#[test]
fn guesses_hold_in_every_part_of_a_large_file() {
    let mut csv = b"id,item,n\n0,Caf\xE9,1\n".to_vec();
    for _ in 0..50 {
        csv.extend(b"1,\"Best buy,4\n2,Gru\xDF\x85,5\n3,Pizza 12\",6\n4,\"two\nlines\",7\n");
    }
    let scratch = Scratch::new();
    scratch.write("in.csv", csv);
    scratch.write("in.json", "{\"a\":1}{\"a\":2}\n,{\"a\":3}\n".repeat(50));
    let steps = [
        read("c", "csv", "in.csv", json!({ "header": "true" })),
        read("j", "json", "in.json", json!({})),
        query_of("c", "items", "select item, count(*) from c where id > 1 group by item order by item"),
        query_of("j", "total", "select count(*), sum(a) from j"),
    ];
    let run = run_all(&scratch, steps, &["--master", "local[7]", "--conf", "spark.sql.files.openCostInBytes=100"]);
    assert_eq!(rows_of(&run, "items"), json!([["Gruß…", 50], ["Pizza 12\"", 50], ["two\nlines", 50]]));
    assert_eq!(rows_of(&run, "total"), json!([[150, 300]]));
    run.says(&["50 rows with a stray quote, not joined to the next lines", "the first is on line 3 of in.csv"]);
}

#[test]
fn a_decimal_comma_is_named_in_a_warning() {
    let scratch = Scratch::new();
    scratch.write("german", "1,50;1,50\n1.234,56;2\n1,234,567;3\n");
    scratch.write("english", "\"1,500\",\"1,234.50\"\n");
    scratch.write("in.json", r#"{"net": "2,75"}"#);
    let steps = [
        read_as("json", "json", "in.json", json!({}), json!("net decimal(10,2)")),
        read_as("german", "csv", "german", json!({ "sep": ";" }), json!("price decimal(10,2), weight double")),
        read_as("english", "csv", "english", json!({}), json!("a decimal(10,2), b decimal(10,2)")),
    ];
    let run = run_all(&scratch, steps, &[]);
    run.succeeds().says(&[
        "german: 2 values of the column price with a comma that is taken to mark thousands (for a decimal comma,",
        "line 1 of in.json: '2,75' is read as 275",
        "line 1 of german: '1,50' is read as 150",
        "'1,50' is not of the type double, which takes no comma",
    ]);
    assert!(!run.stderr.contains("english"), "{}", run.stderr);
}

#[test]
fn an_impossible_date_fails_as_in_spark_unless_the_policy_says_otherwise() {
    let scratch = Scratch::new();
    scratch.write("in.csv", "13/25/2021\n");
    let from_file = || read_as("r", "csv", "in.csv", json!({ "dateFormat": "MM/dd/yyyy" }), json!("d date"));
    let from_text = |call: &str| query("r", &format!("select from_csv({call}).d"));
    for step in [
        from_file(),
        from_text("'2021-02-30', 'd date', map('dateFormat', 'yyyy-MM-dd')"),
        from_text("'0000-00-00', 'd date'"),
        from_text("'2021-02-03 25:00:00', 'd timestamp'"),
    ] {
        scratch.run_steps([step], &[]).fails(1, &["only loosely fits the pattern", "timeParserPolicy"]);
    }
    let corrected = scratch.run_steps([from_file()], &["--conf", "spark.sql.legacy.timeParserPolicy=CORRECTED"]);
    assert_eq!(corrected.rows(), json!([[null]]));
}

fn written(scratch: &Scratch, folder: &str) -> Vec<u8> {
    let parts = scratch.list(folder).into_iter().filter(|name| name.starts_with("part-"));
    parts.flat_map(|name| std::fs::read(scratch.path(&format!("{folder}/{name}"))).unwrap()).collect()
}

#[test]
fn dos_code_pages_are_written() {
    let scratch = Scratch::new();
    let save = |path: &str, encoding: &str| {
        let options = json!({ "format": "text", "options": { "encoding": encoding } });
        scratch.run(&application([query("q", "select 'Köln Ø'"), write("q", path, options)]), &[])
    };
    save("western", "cp850").succeeds();
    assert_eq!(written(&scratch, "western"), b"K\x94ln \x9D\n");
    save("american", "IBM437").fails(1, &["a character that IBM437 lacks"]);
}

#[test]
fn cells_that_a_spreadsheet_would_run_become_text_on_request() {
    let sql = r#"select '=1+1' `=a`, ' @SUM(A1)' b, '-2+3' c, '-5' d, -1.5e10d e, 'x",=1+1' f, 'a=b' g"#;
    let csv = |options: Value| json!({ "format": "csv", "options": options });
    let steps = [
        query("q", sql),
        write("q", "plain", csv(json!({}))),
        write("q", "safe", csv(json!({ "header": "true", "escapeFormulas": "true" }))),
    ];
    let scratch = Scratch::new();
    scratch.run(&application(steps), &[]).succeeds();
    let steps = [query("q", sql), write("q", "unsafe", csv(json!({ "escapeFormulas": "true", "escape": "\\" })))];
    scratch.run(&application(steps), &[]).fails(1, &["with escapeFormulas, the options quote and escape can only be"]);
    let text = |folder| String::from_utf8(written(&scratch, folder)).unwrap();
    assert_eq!(text("plain"), "=1+1,@SUM(A1),-2+3,-5,-1.5E10,\"x\\\",=1+1\",a=b\n");
    assert_eq!(text("safe"), "\"'=a\",b,c,d,e,f,g\n\"'=1+1\",\"'@SUM(A1)\",\"'-2+3\",-5,-1.5E10,\"x\"\",=1+1\",a=b\n");
}

#[test]
fn a_stray_mode_cannot_overwrite_data() {
    let scratch = Scratch::new();
    let save = |options: Value| scratch.run(&application([query("q", "select 'x'"), write("q", "out", options)]), &[]);
    save(json!({ "format": "text" })).succeeds();
    for options in [
        json!({ "format": "text", "mode": "append" }),
        json!({ "format": "csv", "save_mode": "Append" }),
        json!({ "format": "csv", "options": { "mode": "append" } }),
        json!({ "format": "json", "saveMode": "Overwrite", "options": { "MODE": "ignore" } }),
        json!({ "format": "parquet", "options": { "saveMode": "append" } }),
        json!({ "format": "parquet", "options": { "mode": "apend" } }),
    ] {
        save(options).fails(1, &["but the save mode is overwrite", "saveMode"]);
    }
    let script = r#"val spark = pipelineContext.sparkSession.get
        spark.sql("select 'y'").write.mode("overwrite").option("mode", "append").text("out")"#;
    let scripted = scratch.run(&application([step("s", "ScalaSteps.processScript", json!({ "script": script }))]), &[]);
    scripted.fails(1, &["but the save mode is overwrite"]);
    assert_eq!(written(&scratch, "out"), b"x\n");

    // One that agrees is harmless, and so is a reader's, in options that serve both directions.
    save(json!({ "format": "text", "saveMode": "append", "mode": "Append" })).succeeds();
    save(json!({ "format": "csv", "saveMode": "append", "options": { "mode": "FAILFAST" } })).succeeds();
    assert_eq!(written(&scratch, "out"), b"x\nx\nx\n");
}
