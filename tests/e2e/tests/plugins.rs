//! Finding, loading and caching plugins.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use stepwell_tests::{Finished, Process, Scratch, Value, application, json, plugin, query, repository, step};

const CARDS: &str =
    "select * from values (1, '4111 1111 1111 1234'), (2, '5500 0000 0000 1234'), (3, null) as t(id, cc_num)";

fn masking() -> [Value; 2] {
    [query("CARDS", CARDS), step("MASK", "CardSteps.mask", json!({ "dataFrame": "@CARDS" }))]
}

fn masked() -> Value {
    json!([[1, "**** **** **** 1234"], [2, "**** **** **** 1234"], [3, null]])
}

fn replaced(wasm: &[u8], old: &str, new: &str) -> Vec<u8> {
    let mut wasm = wasm.to_vec();
    let places: Vec<_> = (0..wasm.len()).filter(|at| wasm[*at..].starts_with(old.as_bytes())).collect();
    assert!(!places.is_empty() && old.len() == new.len());
    places.into_iter().for_each(|at| wasm[at..at + new.len()].copy_from_slice(new.as_bytes()));
    wasm
}

#[test]
fn a_plugin_is_found_beside_the_application_or_by_flag() {
    let scratch = Scratch::new();
    scratch.run_steps(masking(), &[]).fails(2, &["CardSteps.mask"]);
    scratch.write("elsewhere/cards.wasm", fs::read(plugin("card_mask")).unwrap());
    assert_eq!(scratch.run_steps(masking(), &["--plugins", "elsewhere"]).sorted_rows(), masked());
    assert_eq!(
        Scratch::new().with_plugin("card_mask").run_steps(masking(), &["--plugins", "plugins"]).sorted_rows(),
        masked()
    );
}

#[test]
fn a_plugins_function_works_in_joins_and_aggregates() {
    let sql = format!(
        "with cards as ({CARDS}) select mask_card(a.cc_num), count(*), max(MASK_CARD(b.id * 111111)) \
         from cards a join cards b on mask_card(a.cc_num) = mask_card(b.cc_num) group by mask_card(a.cc_num)"
    );
    let rows = Scratch::new().with_plugin("card_mask").run_steps([query("Q", &sql)], &[]).rows();
    assert_eq!(rows, json!([["**** **** **** 1234", 4, "**2222"]]));
}

/// The fixture was compiled against contract 1.0.0, and is never built again.
#[test]
fn the_frozen_plugin_keeps_running() {
    let folder = repository().join("tests/fixtures/contract-1.0.0");
    let application = folder.join("application.json");
    let print = "!MAIN.pipelineParameters.GREETINGS.GREET.primaryReturn";
    let finished = Scratch::new().stepwell(&["run", application.to_str().unwrap(), "--print", print, "--json"]);
    assert_eq!(finished.sorted_rows(), json!([["Ada", "Hello, Ada!"], ["Zoë", "Hello, Zoë!"]]));
}

/// This one was compiled against contract 1.1.0. It imports HTTP and exports formats.
#[test]
fn the_frozen_plugin_with_formats_keeps_running() {
    let folder = repository().join("tests/fixtures/contract-1.1.0").display().to_string();
    let (application, visitors) = (format!("{folder}/application.json"), format!("{folder}/visitors"));
    let grant = format!("frozen:read={visitors}");
    let arguments = ["run", &application, "--visitors", &visitors, "--grant", &grant, "--print", "@SESSIONS", "--json"];
    let start = "1970-01-01 00:00:00";
    assert_eq!(Scratch::new().stepwell(&arguments).sorted_rows(), json!([["ada", start, 2], ["zoe", start, 1]]));
}

#[test]
fn two_packages_that_claim_one_step_are_both_named() {
    let (scratch, wasm) = (Scratch::new().with_plugin("card_mask"), fs::read(plugin("card_mask")).unwrap());
    scratch.write("plugins/copy.wasm", &wasm);
    scratch.run_steps(masking(), &[]).fails(2, &["plugins/card_mask.wasm", "plugins/copy.wasm", "mask_card"]);

    let other = replaced(&replaced(&wasm, "mask_card", "hide_card"), "com.example.cards", "org.example.cards");
    scratch.write("plugins/copy.wasm", other);
    scratch.run_steps(masking(), &[]).fails(2, &["plugins/card_mask.wasm", "plugins/copy.wasm", "CardSteps.mask"]);

    let mut chosen = masking();
    chosen[1]["engineMeta"]["pkg"] = json!("org.example.cards");
    assert_eq!(scratch.run_steps(chosen, &[]).sorted_rows(), masked());
    let mut listed = application(masking());
    listed["stepPackages"] = json!(["com.acxiom.pipeline.steps", "com.example.cards"]);
    scratch.run(&listed, &[]).succeeds();
    listed["stepPackages"] = json!(["com.acxiom.pipeline.steps"]);
    scratch.run(&listed, &[]).fails(2, &["CardSteps.mask"]);
}

#[test]
fn a_file_that_is_no_plugin_is_told_what_it_is() {
    let wasm = fs::read(plugin("card_mask")).unwrap();
    for (bytes, expected) in [
        (b"\0asm\x01\0\0\0".to_vec(), ["core WebAssembly module", "wasm32-wasip2"]),
        (b"\0asm\x0d\0\x01\0".to_vec(), ["does not export stepwell:plugin/steps", "`plugin` world"]),
        (wasm[..wasm.len() / 2].to_vec(), ["truncated", "build it again"]),
        (Vec::new(), ["empty", "build it again"]),
        (b"<html>".to_vec(), ["not WebAssembly", "wasm32-wasip2"]),
        (replaced(&wasm, "plugin/steps@1.1.0", "plugin/steps@2.0.0"), ["version 2.0.0", "serves 1.1.0"]),
        (replaced(&wasm, "plugin/steps@1.1.0", "plugin/steps@1.7.0"), ["version 1.7.0", "upgrade Stepwell"]),
    ] {
        let scratch = Scratch::new();
        scratch.write("plugins/odd.wasm", bytes);
        scratch.run_steps(masking(), &[]).fails(2, &["plugins/odd.wasm"]).says(&expected);
    }
}

/// Every bundled step must be found through the table that lets a run load only its own packages.
#[test]
fn every_listed_step_resolves() {
    let scratch = Scratch::new();
    let templates = scratch.stepwell(&["steps", "--json"]).json();
    let steps = templates.as_array().unwrap().iter().enumerate().map(|(index, template)| {
        let mapped = |parameter: &Value| (parameter["name"].as_str().unwrap().to_owned(), json!("!later"));
        let parameters: Value = template["params"].as_array().unwrap().iter().map(mapped).collect();
        let mut step = step(&format!("S{index}"), template["engineMeta"]["spark"].as_str().unwrap(), parameters);
        step["params"].as_array_mut().unwrap().iter_mut().for_each(|parameter| parameter["type"] = json!("text"));
        step
    });
    assert!(steps.len() > 80);
    scratch.write("all.json", application(steps).to_string());
    scratch.stepwell(&["validate", "all.json", "--later", "x"]).succeeds();
}

mod compile_cache {
    use super::*;

    /// Uses only the smallest package, since each test compiles it from nothing.
    fn command(scratch: &Scratch) -> Command {
        let mut command = scratch.command();
        command
            .args(["run", "application.json", "--logLevel", "debug"])
            .env("STEPWELL_CACHE_DIR", scratch.path("cache"));
        command
    }

    fn scratch() -> Scratch {
        let scratch = Scratch::new();
        scratch.write("application.json", application([query("Q", "select 1")]).to_string());
        scratch
    }

    fn compilations(finished: &Finished) -> usize {
        finished.succeeds().stderr.matches("compiling the package").count()
    }

    #[test]
    fn concurrent_runs_compile_once_and_only_what_they_use() {
        let scratch = scratch();
        let runs: Vec<_> = (0..3).map(|_| Process::start(&mut command(&scratch))).collect();
        assert_eq!(runs.into_iter().map(|run| compilations(&run.finish())).sum::<usize>(), 1);
        assert_eq!(fs::metadata(scratch.path("cache/components")).unwrap().permissions().mode() & 0o777, 0o700);
    }

    #[test]
    fn a_damaged_entry_is_rebuilt() {
        let scratch = scratch();
        assert_eq!(compilations(&Finished::of(&mut command(&scratch))), 1);
        for name in scratch.list("cache/components").iter().filter(|name| !name.ends_with(".lock")) {
            let path = scratch.path(&format!("cache/components/{name}"));
            let mut entry = fs::read(&path).unwrap();
            let middle = entry.len() / 2;
            entry[middle] ^= 1;
            fs::write(path, entry).unwrap();
        }
        assert_eq!(compilations(&Finished::of(&mut command(&scratch))), 1);
        assert_eq!(compilations(&Finished::of(&mut command(&scratch))), 0);
    }

    #[test]
    fn a_folder_that_others_can_write_is_not_used() {
        let scratch = scratch();
        fs::create_dir_all(scratch.path("cache/components")).unwrap();
        fs::set_permissions(scratch.path("cache/components"), fs::Permissions::from_mode(0o777)).unwrap();
        Finished::of(&mut command(&scratch)).succeeds().says(&["other users can write"]);
        assert!(scratch.list("cache/components").is_empty());
    }
}

#[test]
fn a_plugin_keeps_a_step_that_was_bundled_later() {
    let drop = step("DROP", "HiveSteps.drop", json!({ "name": "orders" }));
    assert_eq!(Scratch::new().with_plugin("shop").run_steps([drop], &[]).json(), "the shop dropped orders");
}
