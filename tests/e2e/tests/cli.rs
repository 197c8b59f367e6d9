//! The command line: flags, exit statuses, output, reports and signals.

use stepwell_tests::{Finished, Process, Scratch, Value, application, free_port, json, query, result_of, step};

fn text(id: &str, value: &str) -> Value {
    step(id, "StringSteps.toString", json!({ "value": value }))
}

fn write(id: &str, frame: &str, path: &str) -> Value {
    step(id, "HDFSSteps.writeToPath", json!({ "dataFrame": frame, "path": path }))
}

#[test]
fn unknown_flags_are_globals() {
    let flags = ["--limit", "-5", "--dry=true", "--set-global", "report=a=b"];
    let scratch = Scratch::new();
    assert_eq!(scratch.run_steps([text("T", "!{limit} !{report}")], &flags).json(), json!("-5 a=b"));
    let line = "run --dry true application.json --print !dry --json --limit 1 --set-global report=r";
    assert_eq!(scratch.stepwell(&line.split(' ').collect::<Vec<_>>()).json(), json!(true));
    scratch.stepwell(&["run", "application.json", "--dry", "--json"]).fails(2, &["--dry", "needs a value"]);
}

#[test]
fn validate_checks_the_call_too() {
    let scratch = Scratch::new();
    scratch.write("app.json", application([text("T", "!export")]).to_string());
    let validate = |flags: &[&str]| scratch.stepwell(&[&["validate", "app.json"], flags].concat());
    let misspelt = validate(&["--repot", "r.json", "--export", "x", "--credentialName", "c"]);
    assert_eq!(misspelt.succeeds().says(&["did you mean `--report`?"]).stdout, "app.json is valid, with 1 warning\n");
    validate(&["--report", "r.txt"]).fails(2, &[".json or .html"]);
    validate(&["--master", "df://127.0.0.1:port"]).fails(2, &["df://HOST:PORT"]);
}

#[test]
fn a_spark_submit_line_works() {
    let scratch = Scratch::new();
    scratch.write("app.json", json!({ "executions": [{ "id": "MAIN", "pipelineIds": ["P"] }] }).to_string());
    scratch.write("pipelines.json", json!([{ "id": "P", "steps": [text("T", "!input_url")] }]).to_string());
    let line = "run --class a.Driver --master local[1] --deploy-mode client --jars a.jar,b.jar uber.jar --driverSetupClass a.Setup \
                --applicationConfigPath app.json --input_url here --pipelinesJson pipelines.json --logLevel DEBUG --json --print";
    let mapping = result_of("T");
    let arguments: Vec<_> = line.split_whitespace().chain([mapping.as_str()]).collect();
    assert_eq!(scratch.stepwell(&arguments).json(), json!("here"));
    scratch.stepwell(&["run", "--applicationJson", &application([text("T", "x")]).to_string()]).succeeds();
    scratch.run_steps([text("T", "x")], &["--master", "spark://localhost:7077"]).fails(2, &["df://HOST:PORT"]);
}

#[test]
fn each_kind_of_fault_has_its_status_and_its_place() {
    let scratch = Scratch::new();
    scratch.stepwell(&["run", "absent.json"]).fails(2, &["absent.json"]);
    scratch.write("broken.json", "{\n  \"executions\": [}\n");
    scratch.stepwell(&["run", "broken.json"]).fails(2, &["broken.json:2:"]);
    let place = "execution `MAIN`, pipeline `P`, step `S`";
    scratch
        .run_steps([step("S", "QuerySteps.queryToDataFram", json!({}))], &[])
        .fails(2, &[place, "QuerySteps.queryToDataFrame"]);
    let missing = step("S", "InputOutputSteps.loadFile", json!({ "url": "absent.csv", "format": "csv" }));
    assert_eq!(scratch.run_steps([missing], &[]).fails(1, &[place, "absent.csv"]).stdout, "");
    let execution =
        |id, parent| json!({ "id": id, "parents": [parent], "pipelines": [{ "id": id, "steps": [text("T", "x")] }] });
    scratch
        .run(&json!({ "executions": [execution("A", "B"), execution("B", "A")] }), &[])
        .fails(2, &["cycle", "A", "B"]);
}

#[test]
fn a_frame_prints_as_a_table_for_people() {
    let application = application([query("Q", "select id, if(id = 1, null, 'é') as `a b` from range(3) order by id")]);
    let finished = Scratch::new().run(&application, &["--print", &result_of("Q"), "--print-rows", "2"]);
    let expected = "\
+--------+--------+
| id     | a b    |
| bigint | string |
+=================+
| 0      | é      |
| 1      | NULL   |
+--------+--------+
the first 2 rows; --print-rows or --json shows more
";
    assert_eq!(finished.succeeds().stdout, expected);
}

#[test]
fn json_logs_are_one_object_a_line() {
    let scratch = Scratch::new();
    let steps = [query("Q", "select 1 as n"), write("W", "@Q", "out"), query("BAD", "select nope")];
    let finished = scratch.run_steps(steps, &["--log-format", "json"]);
    let lines: Vec<Value> =
        finished.fails(1, &[]).stderr.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["rows"] == 1 && line["format"] == "parquet"), "{lines:?}");
    assert_eq!(lines.last().unwrap()["level"], "error");
}

#[test]
fn reports_record_each_step_and_keep_text_as_text() {
    let (scratch, hostile) = (Scratch::new(), "<script>alert('x')</script>");
    let metric = step(
        "M",
        "ScalaSteps.processScript",
        json!({ "script": r#"com.acxiom.pipeline.PipelineStepResponse(None, Some(Map("$metrics.seen" -> 3)))"# }),
    );
    let failing = step("F", "ExceptionSteps.throwPipelineException", json!({ "message": hostile }));
    let mut application =
        application([query("Q", "select id from range(7)"), write("W", "@Q", "out"), metric, failing]);
    let child = json!({ "id": hostile, "parents": ["MAIN"], "pipelines": [{ "id": "C", "steps": [text("T", "x")] }] });
    application["executions"].as_array_mut().unwrap().push(child);
    scratch.run(&application, &["--report", "r.json", "--report", "r.html"]).fails(1, &["wrote 7 rows"]);

    let report: Value = serde_json::from_str(&scratch.read("r.json")).unwrap();
    let (main, steps) = (&report["executions"][0], &report["executions"][0]["steps"]);
    assert_eq!(
        [&report["status"], &main["status"], &report["executions"][1]["status"]],
        ["failed", "failed", "not run"]
    );
    assert_eq!([&steps[1]["rows"], &main["rows"], &report["outputs"][0]["rows"]], [7, 7, 7]);
    assert!(steps[1]["durationMs"].as_f64().unwrap() > 0.0);
    assert_eq!((&steps[2]["metrics"], &steps[3]["errors"]), (&json!({ "seen": 3 }), &json!([hostile])));
    let page = scratch.read("r.html");
    assert!(page.contains("&lt;script&gt;alert(&#39;x&#39;)") && !page.contains("<script") && page.contains("<svg"));
    scratch.run(&application, &["--report", "r.txt"]).fails(2, &[".json or .html"]);
}

#[test]
fn secrets_stay_out_of_logs_errors_and_reports() {
    let scratch = Scratch::new();
    let uri = format!("mongodb://etl:hunter-2@127.0.0.1:{}/shop?serverSelectionTimeoutMS=200", free_port());
    let log = |id, message: &str| step(id, "LoggingSteps.logMessage", json!({ "message": message, "level": "WARN" }));
    let save = step(
        "SAVE",
        "MongoSteps.writeDataFrameToMongo",
        json!({ "dataFrame": "@Q", "uri": uri, "collectionName": "c" }),
    );
    let application = application([log("A", "%db.value"), log("B", &uri), query("Q", "select 1 as n"), save]);
    let mut command = scratch.run_command(&application);
    command
        .args(["--logLevel", "trace", "--report", "r.json", "--report", "r.html"])
        .env("STEPWELL_CREDENTIAL_DB", "open-sesame");
    let run = Finished::of(&mut command);
    run.fails(1, &["step `SAVE`", "A: ***", "etl:***@"]);

    scratch.write("broken.json", format!("{{\"globals\": {{\"u\": \"{uri}\" oops}}}}"));
    let broken = scratch.stepwell(&["validate", "broken.json"]);
    broken.fails(2, &["oops"]);
    let stray = scratch.stepwell(&["validate", "broken.json", &uri]);
    stray.fails(2, &["unexpected argument", "etl:***@"]);
    for shown in [run.stderr, broken.stderr, stray.stderr, scratch.read("r.json"), scratch.read("r.html")] {
        assert!(!shown.contains("hunter-2") && !shown.contains("open-sesame"), "{shown}");
    }
}

#[test]
fn values_under_secret_names_in_the_application_are_hidden() {
    let message = "!{dbPassword} !{db[0].password} ${token} !{db[0].host}";
    let mut application =
        application([step("A", "LoggingSteps.logMessage", json!({ "message": message, "level": "WARN" }))]);
    application["globals"] =
        json!({ "dbPassword": "hunter-1", "db": [{ "host": "db.local", "password": "hunter-2" }] });
    application["executions"][0]["pipelineParameters"] =
        json!({ "parameters": [{ "pipelineId": "P", "parameters": { "token": "hunter-3" } }] });
    Scratch::new().run(&application, &[]).succeeds().says(&["A: *** *** *** db.local"]);
}

#[test]
fn explain_shows_a_plan_and_writes_nothing() {
    let scratch = Scratch::new();
    let steps =
        [query("Q", "select id % 2 as parity, count(*) as n from range(9) group by 1"), write("W", "@Q", "out")];
    scratch.write("app.json", application(steps).to_string());
    for (arguments, step) in [(&["explain", "app.json"][..], "`W`"), (&["explain", "app.json", "MAIN.P.Q"], "`Q`")] {
        let finished = scratch.stepwell(arguments);
        assert!(
            finished.succeeds().stdout.contains("aggregates=[count") && finished.stdout.contains(step),
            "{}",
            finished.stdout
        );
    }
    scratch.stepwell(&["explain", "app.json", "NOPE"]).fails(2, &["MAIN.P.Q, MAIN.P.W"]);
    assert_eq!(scratch.list(""), ["app.json"]);
}

#[test]
fn steps_describes_from_the_packages_own_metadata() {
    let scratch = Scratch::new().with_plugin("card_mask");
    let template = &scratch.stepwell(&["steps", "cardsteps", "--json"]).json()[0];
    assert_eq!(
        (&template["engineMeta"]["spark"], &template["engineMeta"]["pkg"]),
        (&json!("CardSteps.mask"), &json!("com.example.cards"))
    );
    let visible = json!({
        "type": "integer", "name": "visible", "required": false, "parameterType": "Int",
        "description": "How many digits stay readable.", "defaultValue": 4,
    });
    assert_eq!(template["params"][2], visible);
    assert!(scratch.stepwell(&["steps"]).succeeds().stdout.contains("SQL function mask_card(string) -> string"));
}

#[test]
fn graph_schema_and_completions_print_their_forms() {
    let scratch = Scratch::new();
    scratch.write("app.json", application([text("T", "x")]).to_string());
    assert!(scratch.stepwell(&["graph", "app.json"]).succeeds().stdout.starts_with("flowchart"));
    assert!(scratch.stepwell(&["graph", "app.json", "--format", "dot"]).succeeds().stdout.starts_with("digraph"));
    assert!(scratch.stepwell(&["schema"]).json()["$defs"]["application"]["properties"]["executions"].is_object());
    assert!(scratch.stepwell(&["completions", "bash"]).succeeds().stdout.contains("--memory-limit"));
}

#[test]
fn graph_says_what_it_leaves_out() {
    let scratch = Scratch::new();
    scratch.write("app.json", json!({ "executions": [{ "id": "MAIN", "pipelineIds": ["ABSENT"] }] }).to_string());
    scratch.stepwell(&["graph", "app.json"]).succeeds().says(&["warning: unknown pipeline `ABSENT`"]);
}

#[test]
fn ctrl_c_stops_a_guest_and_a_write_cleanly() {
    let endless_guest = vec![step("W", "BadSteps.inRun", json!({ "way": "loop" }))];
    let endless_write = vec![query("Q", "select id from range(1000000000000)"), write("W", "@Q", "data/out")];
    for steps in [endless_guest, endless_write] {
        let scratch = Scratch::new().with_plugin("misbehaving");
        scratch.write("data/out/old", "whole");
        let mut run = Process::start(scratch.run_command(&application(steps)).args([
            "--logLevel",
            "debug",
            "--report",
            "r.json",
        ]));
        run.wait_for("the step starts", |run| run.stderr().contains("step `W`"));
        run.signal(libc::SIGINT);
        run.finish().fails(130, &["cancelled"]);
        // Only a run that ended by itself, within its grace, writes a report.
        assert!(scratch.read("r.json").contains(r#""status": "cancelled""#));
        assert_eq!((scratch.list("data"), scratch.list("data/out")), (vec!["out".to_owned()], vec!["old".to_owned()]));
    }
}
