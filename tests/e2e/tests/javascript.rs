//! JavascriptSteps, beyond the recorded cases.

use stepwell_tests::{Finished, Scratch, Value, application, json, query, step};

fn script_step(id: &str, script: &str) -> Value {
    step(id, "JavascriptSteps.processScript", json!({ "script": script }))
}

fn run(script: &str) -> Finished {
    Scratch::new().run_steps([script_step("S", script)], &[])
}

fn map_rows(sql: &str, script: &str, schema: Option<&str>) -> Finished {
    let mut parameters = json!({ "dataFrame": "@IN", "script": script });
    if let Some(schema) = schema {
        parameters["schema"] = schema.into();
    }
    Scratch::new().run_steps([query("IN", sql), step("OUT", "JavascriptSteps.mapRows", parameters)], &[])
}

#[test]
fn scripts_give_their_results() {
    let lines =
        include_str!("javascript/scripts.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let failures: Vec<_> = lines
        .filter_map(|line| {
            let (script, expected) = line.rsplit_once(" => ").unwrap();
            let names = "var spark = pipelineContext.sparkSession().get(), F = org.apache.spark.sql.functions;";
            let Finished { stdout, stderr, .. } = run(&format!("{names}\n{script}"));
            let is_right = serde_json::from_str::<Value>(&stdout).ok() == Some(serde_json::from_str(expected).unwrap());
            (!is_right).then(|| format!("{line}\n  gave {stdout}{stderr}"))
        })
        .collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn an_error_names_the_step_the_line_and_the_cause() {
    for (script, expected) in [
        ("var a = 1;\nvar b = a + c;\nb", ["line 2", "c is not defined"]),
        ("function f() {\n\n  throw new Error('no path');\n}\nf()", ["line 3", "Error: no path"]),
        ("function f() {\n  return a.zz + zz;\n}\nvar a = {};\nf()", ["line 2", "zz is not defined"]),
        ("1;\nthrow 'plain text';", ["line 2", "plain text"]),
        ("var x = null;\n\nx.y", ["line 3", "TypeError"]),
        ("1;\nnew java.util.ArrayList().get(0)", ["line 2", "Index 0 out of bounds for length 0"]),
        ("\npipelineContext.sparkSession().get().range(1).select('nope')", ["line 2", "nope"]),
    ] {
        Scratch::new().run_steps([script_step("MY_SCRIPT", script)], &[]).fails(1, &expected).says(&["MY_SCRIPT"]);
    }
}

#[test]
fn what_is_not_covered_is_refused_by_name_even_inside_try() {
    for (script, name) in [
        ("Java.type('java.io.File')", "java.io.File"),
        ("java.lang.Runtime.getRuntime()", "java.lang.Runtime"),
        ("new java.util.ArrayList().stream()", "`stream`"),
        ("pipelineContext.sparkSession().get().udtf()", "`udtf`"),
        ("org.apache.spark.sql.functions.upper('name')", "functions.upper cannot be called with (String)"),
    ] {
        run(&format!("try {{ {script} }} catch (e) {{ 'went on' }}")).fails(1, &[name, "line 1"]);
    }
}

#[test]
fn validate_finds_a_syntax_error_without_running_anything() {
    let scratch = Scratch::new();
    scratch.write("application.json", application([script_step("S", "var a = 1;\nvar b = (2;")]).to_string());
    scratch.stepwell(&["validate", "application.json"]).fails(2, &["line 2", "SyntaxError"]);
    run(&"[".repeat(100_000)).fails(2, &["nested more than 100 deep"]);
}

#[test]
fn runaway_scripts_end_in_a_clear_error() {
    run("function f(n) {\n  return f(n + 1) + 1;\n}\ntry { f(0) } catch (e) {}").fails(1, &["line 2", "recursion"]);
    run("function f() { [1].forEach(f); } f()").fails(1, &["recurs"]);
    run("var a = {}; a.self = a; a").fails(1, &["contains itself"]);
    let limited = |script, limit| Scratch::new().run_steps([script_step("S", script)], &["--guest-limit", limit]);
    limited("while (true) {}", "cpu-time=1s").fails(1, &["cpu-time"]);
    limited("var all = []; for (;;) all.push('x'.repeat(1e6) + all.length)", "guest-memory=64MiB")
        .fails(1, &["memory"]);
}

#[test]
fn options_are_unwrapped_unless_the_step_says_not_to() {
    for (unwrap, script) in [(true, "word"), (false, "word.get()")] {
        let parameters = json!({ "script": script, "values": "@VALUES", "unwrapOptions": unwrap });
        let steps = [
            script_step("VALUES", "({ word: new scala.Some('hi') })"),
            step("S", "JavascriptSteps.processScriptWithValues", parameters),
        ];
        assert_eq!(Scratch::new().run_steps(steps, &[]).json(), "hi");
    }
}

#[test]
fn a_script_sets_globals_and_reads_earlier_steps() {
    let first = "var Response = Java.type('com.acxiom.pipeline.PipelineStepResponse');
        Response.apply(new scala.Some({ files: [{ name: 'a.csv' }] }), new scala.Some({ '$globals.day': 'monday' }))";
    let second = "var response = pipelineContext.getParameterByPipelineId('P', 'FIRST');
        [ReflectionUtils.extractField(response, 'primaryReturn.files[0].name', true),
         response.get().primaryReturn().isDefined(), pipelineContext.globals().get().apply('day')]";
    let finished = Scratch::new().run_steps([script_step("FIRST", first), script_step("SECOND", second)], &[]);
    assert_eq!(finished.json(), json!(["a.csv", true, "monday"]));
}

#[test]
fn a_script_inherits_nothing_from_the_one_before() {
    let names = "var spark = pipelineContext.sparkSession().get(), F = org.apache.spark.sql.functions;";
    let first = format!("{names} spark.conf().set('my.key', 'x'); spark.range(3).count()");
    let second =
        format!("{names} [spark.conf().contains('my.key'), spark.range(1).select(F.lit(1.5 * 2)).dtypes()[0]._2()]");
    let finished = Scratch::new().run_steps([script_step("FIRST", &first), script_step("SECOND", &second)], &[]);
    assert_eq!(finished.json(), json!([false, "DoubleType"]));
}

#[test]
fn map_rows_refuses_a_repeated_name() {
    for sql in ["SELECT 1 AS a, 2 AS a", "SELECT array(named_struct('a', 1, 'a', 2)) AS s"] {
        map_rows(sql, "const transform = (row) => row", None).fails(1, &["`a` twice"]);
    }
}

#[test]
fn map_rows_returns_one_row_several_or_none() {
    let script = "function transform(row) {
        if (row.id === 1) return { id: row.id, word: row.text };
        if (row.text === null) return null;
        return row.text.split(' ').map(function (word) { return { id: row.id, word: word }; });
    }";
    let sql = "SELECT * FROM VALUES (1, 'a b'), (2, NULL), (3, 'c d') AS t(id, text)";
    let finished = map_rows(sql, script, Some("id bigint, word string, unset date"));
    assert_eq!(finished.sorted_rows(), json!([[1, "a b", null], [3, "c", null], [3, "d", null]]));
}

#[test]
fn map_rows_keeps_every_digit_of_what_it_passes_through() {
    let sql = "SELECT 9007199254740993 AS big, 12345678901234567890.123456789 AS exact, 1.25 AS price, \
        TIMESTAMP '1969-05-06 07:08:09.123456' AS at, DATE '2024-02-28' AS day, X'00ff' AS bytes, \
        array(named_struct('m', map(1, TIMESTAMP '2024-01-01 00:00:00.000001'))) AS nested";
    let script = "const transform = (row) => { row.price *= 2; row.day.setUTCDate(29); return row; }";
    let finished = map_rows(sql, script, None);
    let printed: String = finished.succeeds().stdout.split_whitespace().collect();
    let row = r#"[9007199254740993,12345678901234567890.123456789,2.50,"1969-05-0607:08:09.123456","2024-02-29","00ff",[{"m":{"1":"2024-01-0100:00:00.000001"}}]]"#;
    assert!(printed.contains(row), "{printed}");
}

#[test]
fn map_rows_names_the_field_that_does_not_fit() {
    for (body, expected) in [
        ("return { id: 1.5 }", "1.5 for the field `id`"),
        ("return { id: 5e9 }", "field `id`"),
        ("return { price: 10 }", "10 for the field `price`"),
        ("return { price: 9.999 }", "9.999 for the field `price`"),
        ("return { id: 1, other: 2 }", "`other`"),
        ("return 7", "must return an object"),
        ("\nreturn row.missing.length", "line 2"),
    ] {
        map_rows("SELECT 1 AS id, 1.25 AS price", &format!("function transform(row) {{ {body} }}"), None)
            .fails(1, &[expected]);
    }
    map_rows("SELECT 1 AS id", "function other() {}", None).fails(1, &["function transform(row)"]);
    map_rows("SELECT 1 AS id", "function transform() {}", Some("id number"))
        .fails(2, &["there is no type named number"]);
}
