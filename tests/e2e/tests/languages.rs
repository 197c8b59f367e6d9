//! A new user's three commands, in each language: `stepwell new`, the build, and a run.

use std::process::Command;

use stepwell_tests::{Finished, Scratch, Value, application, binary, json, query, result_of, step};

const RESULT: &str = "!MAIN.pipelineParameters.GREETINGS.GREET.primaryReturn";

fn create(language: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.stepwell(&["new", "say-hello", "--lang", language]).succeeds();
    scratch
}

fn build(scratch: &Scratch) {
    // The Rust SDK's dependencies take minutes to compile, so they outlive the scratch folder.
    let target = binary().with_file_name("template-target");
    let mut command = Command::new("bash");
    Finished::of(command.arg("build.sh").current_dir(scratch.path("say-hello")).env("CARGO_TARGET_DIR", target))
        .succeeds();
}

fn run_with_plugin(scratch: &Scratch, steps: impl IntoIterator<Item = Value>) -> Finished {
    scratch.run_steps(steps, &["--plugins", "say-hello/plugins"])
}

fn template_works(scratch: &Scratch) {
    build(scratch);
    let example = scratch.stepwell(&["run", "say-hello/application.json", "--print", RESULT, "--json"]);
    assert_eq!(example.sorted_rows(), json!([["Ada", "Hello, Ada!"], ["Zoë", "Hello, Zoë!"]]));

    let greet = |column| {
        let parameters = json!({ "dataFrame": "@IN", "column": column, "salutation": "\"Hi\"\nyou" });
        let people = query("IN", r"SELECT 'a\\b ]\t😀' AS `odd ``name`");
        run_with_plugin(scratch, [people, step("GREET", "SayHelloSteps.greet", parameters)])
    };
    assert_eq!(greet("odd `name").rows(), json!([["a\\b ]\t😀", "\"Hi\"\nyou, a\\b ]\t😀!"]]));
    greet("absent").fails(1, &["GREET", "absent"]);
}

/// Checks what `languages/more.*` define.
fn sdk_does_the_rest(scratch: &Scratch) {
    let counted =
        run_with_plugin(scratch, [query("IN", "SELECT vowels(word) FROM VALUES ('queue'), (NULL) AS t(word)")]);
    assert_eq!(counted.sorted_rows(), json!([[4], [null]]));

    let awkward = query(
        "IN",
        "SELECT 9007199254740993, 12345678901234567890.123456789, 0.1D, double('NaN'), DATE '2024-02-29', \
         TIMESTAMP '2024-01-01 00:00:00.000001', X'00ff', array(named_struct('m', map('k', 1.50)))",
    );
    let copy = step("COPY", "MoreSteps.copy", json!({ "dataFrame": "@IN" }));
    let copied = run_with_plugin(scratch, [awkward.clone(), copy.clone()]);
    assert_eq!(copied.succeeds().stdout, run_with_plugin(scratch, [awkward]).stdout);
    run_with_plugin(scratch, [query("IN", "SELECT 1 AS a, 2 AS a"), copy]).fails(1, &["repeat a name"]);

    let mut in_tokyo = application([query("IN", "SELECT unix_seconds(instant(5))")]);
    in_tokyo["sparkConf"] = json!({ "setOptions": [{ "name": "spark.sql.session.timeZone", "value": "Asia/Tokyo" }] });
    let flags = ["--plugins", "say-hello/plugins", "--print", &result_of("IN"), "--json"];
    assert_eq!(scratch.run(&in_tokyo, &flags).rows(), json!([[5]]));

    let total =
        |numbers: Value| run_with_plugin(scratch, [step("T", "MoreSteps.total", json!({ "numbers": numbers }))]);
    assert_eq!(
        total(json!([1, 2, 9_007_199_254_740_991_i64])).json(),
        json!([{ "total": 9_007_199_254_740_993_i64 }, 2, true])
    );
    total(json!([])).fails(1, &["no numbers"]);
}

/// Python's and JavaScript's components take long to compile, so one holds both the template and `more`.
fn works_with_more(language: &str, extension: &str, more: &str, hook_in: fn(String) -> String) {
    let (scratch, source) = (create(language), format!("say-hello/plugin.{extension}"));
    scratch.write(&format!("say-hello/more.{extension}"), more);
    scratch.write(&source, hook_in(scratch.read(&source)));
    template_works(&scratch);
    sdk_does_the_rest(&scratch);
}

#[test]
fn in_rust() {
    template_works(&create("rust"));
}

#[test]
fn in_python() {
    works_with_more("python", "py", include_str!("languages/more.py"), |template| template + "import more\n");
}

#[test]
fn in_javascript() {
    works_with_more("js", "js", include_str!("languages/more.js"), |template| {
        template.replace("= definePackage(", "= withMore(") + "import { withMore } from './more.js';\n"
    });
}

#[test]
fn in_c() {
    template_works(&create("c"));
}
