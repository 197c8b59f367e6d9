use std::process::Command;

use stepwell_tests::{Finished, Scratch, Value, application, json, query, repository, step};

#[test]
fn a_new_application_runs_and_passes_its_test_from_any_folder() {
    let scratch = Scratch::new();
    scratch.stepwell(&["init", "my [first] app"]).succeeds();
    let finished = scratch.stepwell(&["run", "my [first] app/application.json", "--print", "@REVENUE", "--json"]);
    assert_eq!(finished.rows(), json!([["FR", 278.00], ["US", 89.99], ["DE", 62.30]]));
    assert!(!finished.stderr.to_lowercase().contains("warn"), "{}", finished.stderr);
    assert_eq!(scratch.list(""), ["my [first] app"]);
    assert!(scratch.stepwell(&["test", "my [first] app"]).succeeds().stdout.contains("1 passed, 0 failed"));
    let inside = || {
        let mut command = scratch.command();
        command.current_dir(scratch.path("my [first] app"));
        command
    };
    Finished::of(inside().args(["run", "application.json"])).succeeds();
    Finished::of(inside().arg("test")).succeeds();
    scratch.stepwell(&["init", "my [first] app"]).fails(2, &["already exists"]);
}

fn two_executions() -> Value {
    let execution =
        |id: &str, steps| json!({ "id": id, "pipelines": [{ "id": "P", "steps": stepwell_tests::chain(steps) }] });
    let split = |id: &str, text: &str| step(id, "StringSteps.stringSplit", json!({ "string": text, "regex": "," }));
    json!({ "executions": [execution("A", vec![split("SAME", "a"), split("WORDS", "x,y")]), execution("B", vec![split("SAME", "b")])] })
}

#[test]
fn print_takes_a_step_s_name_when_it_is_unambiguous() {
    let print = |mapping| Scratch::new().run(&two_executions(), &["--json", "--print", mapping]);
    assert_eq!(print("@WORDS").json(), json!(["x", "y"]));
    assert_eq!(print("@{P.WORDS[1]}-@{B.P.SAME[0]}").json(), json!("y-b"));
    print("@SAME").fails(1, &["write @A.P.SAME or @B.P.SAME"]);
    print("@WORD").succeeds().says(&["no step `WORD` has run", "the nearest names are `WORDS`"]);
    print("!A.pipelineParameters.Q.WORDS").succeeds().says(&["`A.pipelineParameters` has no `Q`", "are `P`"]);
}

#[test]
fn validate_refuses_a_constant_of_the_wrong_type() {
    let validate = |parameters: Value| {
        let scratch = Scratch::new();
        let steps = [query("ORDERS", "select 1"), step("NEXT", "DataFrameSteps.repartitionDataFrame", parameters)];
        scratch.write("a.json", application(steps).to_string());
        scratch.stepwell(&["validate", "a.json"])
    };
    validate(json!({ "dataFrame": "ORDERS", "partitions": 2 })).fails(2, &["takes a DataFrame", "write `@ORDERS`"]);
    validate(json!({ "dataFrame": "@ORDERS", "partitions": "abc" }))
        .fails(2, &["takes an integer, not the text `abc`"]);
    validate(json!({ "dataFrame": "@ORDERS", "partitions": "2" })).succeeds().says(&["the type `integer`"]);
}

#[test]
fn validate_warns_of_a_function_that_nothing_defines() {
    let scratch = Scratch::new().with_plugin("card_mask");
    let script = step("UDF", "JavascriptSteps.processScript", json!({ "script": "spark.udf().register('twice', f)" }));
    let steps = [script, query("Q", "select uper('a'), twice(1), mask_card('1'), count(*) from range(1)")];
    scratch.write("a.json", application(steps).to_string());
    let finished = scratch.stepwell(&["validate", "a.json"]);
    assert_eq!(finished.succeeds().says(&["uper", "upper"]).stdout, "a.json is valid, with 1 warning\n");
}

#[test]
fn the_schema_offers_the_installed_steps_and_their_parameters() {
    let schema = Scratch::new().with_plugin("card_mask").stepwell(&["schema"]).json();
    let rules = schema["$defs"]["step"]["allOf"].as_array().unwrap();
    let parameter_of = |name: &str| {
        let is_for_step =
            |rule: &&Value| rule["if"]["properties"]["engineMeta"]["properties"]["spark"]["const"] == name;
        &rules.iter().find(is_for_step).unwrap()["then"]["properties"]["params"]["items"]
    };
    assert_eq!(parameter_of("CardSteps.mask")["properties"]["name"]["anyOf"][0]["const"], "dataFrame");
    let options = &parameter_of("HDFSSteps.readFromPath")["allOf"][0]["then"]["properties"]["value"]["$ref"];
    let options = schema.pointer(&options.as_str().unwrap()[1..]).unwrap();
    assert!(options["properties"]["options"]["properties"]["header"].is_object());
}

/// With a small stand-in for the binary, which is slow to compress.
#[test]
fn the_wheel_installs_the_command() {
    let scratch = Scratch::new();
    scratch.write("binary", "#!/bin/sh\necho stepwell 1.2.3\n");
    let script = r#"chmod +x binary && python3 -m venv env && wheel=$(python3 "$0" binary dist) &&
        env/bin/pip install --quiet --no-index "$wheel" && env/bin/stepwell"#;
    let mut shell = Command::new("bash");
    shell.args(["-c", script]).arg(repository().join("scripts/make_wheel.py")).current_dir(scratch.path(""));
    assert_eq!(Finished::of(&mut shell).succeeds().stdout, "stepwell 1.2.3\n");
}
