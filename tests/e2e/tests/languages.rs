//! A new user's three commands, in each language: `stepwell new`, `stepwell build`, and a run.

#[path = "languages/checks.rs"]
mod checks;
#[path = "languages/project.rs"]
mod project;

use checks::Shop;
use project::{PLUGINS, Project};
use stepwell_tests::{Finished, Scratch, json, query, repository, step, tool};

const RESULT: &str = "!MAIN.pipelineParameters.GREETINGS.GREET.primaryReturn";

fn template_works(project: &Project) {
    let scratch = &project.scratch;
    let example = scratch.stepwell(&["run", "say-hello/application.json", "--print", RESULT, "--json"]);
    assert_eq!(example.sorted_rows(), json!([["Ada", "Hello, Ada!"], ["Zoë", "Hello, Zoë!"]]));
    assert!(!example.stderr.contains("compiling the package say-hello"), "{}", example.stderr);

    let greet = |column| {
        let parameters = json!({ "dataFrame": "@IN", "column": column, "salutation": "\"Hi\"\nyou" });
        let people = query("IN", r"SELECT 'a\\b ]\t😀' AS `odd ``name`");
        scratch.run_steps([people, step("GREET", "SayHelloSteps.greet", parameters)], &PLUGINS)
    };
    assert_eq!(greet("odd `name").rows(), json!([["a\\b ]\t😀", "\"Hi\"\nyou, a\\b ]\t😀!"]]));
    greet("absent").fails(1, &["GREET", "absent"]);
}

/// The template, with the guide's examples and their tests.
fn python_project() -> Project {
    let project = Project::new("python");
    project.change("plugin.py", |template| {
        template.replace("say_hello\")", "say_hello\", native_types=True)") + &project::guide("python")
    });
    project.write("test_guide.py", project::guide("py"));
    project
}

fn javascript_project() -> Project {
    let project = Project::new("js");
    project.write("guide.js", project::guide("javascript"));
    project.write("guide.test.js", project::guide("js").replace("./plugin.js", "./guide.js"));
    project
}

#[test]
fn in_rust() {
    let project = Project::new("rust");
    project.change("src/lib.rs", |template| {
        template.replace("steps: [greet]", "steps: [greet, last]") + include_str!("languages/more.rs.in")
    });
    project.build();
    template_works(&project);
    let panicked = project.scratch.run_steps([step("LAST", "MoreSteps.last", json!({ "numbers": [] }))], &PLUGINS);
    panicked.fails(1, &["panic: there are no numbers (src/lib.rs:", "in say_hello::last_of"]);
}

/// The manual's whole examples are compiled too.
#[test]
fn rust_is_tested_without_a_build() {
    let project = Project::new("rust");
    for page in ["writing-plugins", "plugin-connectors"] {
        let text = std::fs::read_to_string(repository().join(format!("docs/{page}.md"))).unwrap();
        for (number, rest) in text.split("```rust\nuse ").enumerate().skip(1) {
            let (name, code) = (page.replace('-', "_"), rest.split("```").next().unwrap());
            project.change("src/lib.rs", |source| format!("{source}pub mod {name}_{number} {{ use {code} }}\n"));
        }
    }
    let tested = Finished::of(project.command("cargo").args(["test", "--", "--nocapture"]));
    assert!(tested.succeeds().stdout.contains("2 passed"), "{}", tested.stdout);
    assert!(!tested.stderr.contains("skipped") && !tested.stderr.contains("warning"), "{}", tested.stderr);
}

#[test]
fn in_c() {
    let project = Project::new("c");
    project.build();
    template_works(&project);
}

/// Python's and JavaScript's components take long to build, so one of each holds all that is tried.
#[test]
fn in_python() {
    let project = python_project();
    project.change("plugin.py", |source| source + "\nimport more, released\n");
    project.write("more.py", include_str!("languages/python/more.py"));
    project.write("released.py", include_str!("languages/python/released.py"));
    project.write("rest.py", std::fs::read(repository().join("plugins/examples/rest/rest.py")).unwrap());
    project.write("requirements.txt", "openpyxl==3.1.*\nphonenumbers==9.*\n");
    project.write("late.py", "NAME = 'late'");
    project.write("resources/note.txt", "bundled");
    project.write("secret.txt", "not bundled");
    project.build();

    template_works(&project);
    let shop = Shop::start(&project.scratch);
    shop.checks_all_of_the_sdk("more.py", &project.scratch.read("say-hello/more.py"));
    shop.checks_the_rest_example();
    shop.checks_a_long_partition();
    let libraries = step("L", "MoreSteps.libraries", json!({ "path": "data/book.xlsx" }));
    let found = json!([
        "2024-05-06T00:00:00+09:00",
        "€あ",
        2,
        "+442079460000",
        ["é", 1.5],
        "3.1.5",
        ["kept"],
        "late",
        "bundled",
        false
    ]);
    assert_eq!(shop.run([libraries], &[]).json(), found);
}

#[test]
fn in_javascript() {
    let project = javascript_project();
    project.change("guide.js", |guide| guide.replace("= definePackage(", "= ("));
    project.change("plugin.js", |template| {
        template.replace("= definePackage(", "= withMore(") + "import { withMore } from './more.js';\n"
    });
    project.write("more.js", include_str!("languages/js/more.js"));
    project.write("released.js", include_str!("languages/js/released.js"));
    project.build();

    template_works(&project);
    Shop::start(&project.scratch).checks_all_of_the_sdk("more.js", &project.scratch.read("say-hello/more.js"));
}

#[test]
fn python_is_tested_without_a_build() {
    let project = python_project();
    project.write("test_sdk.py", include_str!("languages/python/test_sdk.py"));
    let tested = Finished::of(project.command(tool("pytest")).args(["-W", "error"]));
    assert!(tested.status == Some(0) && !tested.stdout.contains("skipped"), "{}", tested.stdout);

    let example = repository().join("plugins/examples/rest");
    let tested = Finished::of(project.command(tool("pytest")).args(["-p", "no:cacheprovider"]).current_dir(example));
    assert_eq!(tested.status, Some(0), "{}", tested.stdout);
}

#[test]
fn javascript_is_tested_without_a_build() {
    let project = javascript_project();
    project.write("sdk.test.js", include_str!("languages/js/sdk.test.js"));
    let tested = Finished::of(project.command("node").arg("--test"));
    assert!(tested.status == Some(0) && tested.stdout.contains("skipped 0"), "{}", tested.stdout);
}

#[test]
fn a_build_that_cannot_work_says_why() {
    let scratch = Scratch::new();
    scratch.stepwell(&["build"]).fails(2, &["has no build.sh"]);
    scratch.write("project/build.sh", "echo it broke; exit 3");
    scratch.stepwell(&["build", "project"]).fails(1, &["it broke", "project/build.sh failed"]);
    scratch.write("project/build.sh", "");
    scratch.stepwell(&["build", "project"]).fails(1, &["left no .wasm file"]);
    scratch.write("project/build.sh", "mkdir plugins; echo text >plugins/bad.wasm");
    scratch.stepwell(&["build", "project"]).fails(2, &["bad.wasm", "not WebAssembly"]);
}
