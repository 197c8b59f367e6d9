//! Formats from plugins: how they are reached, what they are asked for, and how they are held to their word.

use std::fs;
use std::sync::Barrier;

use stepwell_tests::rest::{Reply, RestServer};
use stepwell_tests::{Finished, Process, Scratch, Value, application, json, plugin, query, step};

use super::shop::{CREDENTIALS, PAGES, over, read, scratch, service};

fn with_grants(scratch: &Scratch, steps: impl IntoIterator<Item = Value>, grants: &[&str]) -> Finished {
    let flags = grants.iter().flat_map(|grant| ["--grant", grant]).chain(CREDENTIALS).chain(["--master", "local[2]"]);
    scratch.run_steps(steps, &flags.collect::<Vec<_>>())
}

fn read_pages(server: &RestServer, sql: &str) -> Finished {
    let steps = [read("pages", &server.url(""), json!({}))].into_iter().chain(over("READ", sql));
    with_grants(&scratch(), steps, &[&server.grant("shop"), "shop:credentials=shop"])
}

fn write(format: &str, mode: &str, options: Value) -> [Value; 2] {
    let options = json!({ "format": format, "saveMode": mode, "options": options });
    [
        query("IN", "SELECT string(id) AS line FROM range(100) GROUP BY id"),
        step("WRITE", "HDFSSteps.writeToPath", json!({ "dataFrame": "@IN", "path": "data/out", "options": options })),
    ]
}

#[test]
fn only_the_wanted_columns_are_read_and_only_when_a_plan_runs() {
    let asked_for = |sql| {
        let server = service();
        read_pages(&server, sql).succeeds();
        let mut queries: Vec<_> =
            server.requests().iter().filter_map(|it| Some(it.target.split_once('?')?.1.to_owned())).collect();
        queries.dedup();
        queries
    };
    assert_eq!(asked_for("SELECT max(name) FROM t"), ["fields=name"]);
    assert_eq!(asked_for("SELECT name, id FROM t"), ["fields=id%2Cname"]);
    assert!(asked_for("SELECT 1").is_empty());
    assert_eq!(read_pages(&service(), "SELECT count(*) FROM t").rows(), json!([[PAGES * 2]]));
    assert_eq!(read_pages(&service(), "SELECT name, id FROM t LIMIT 2").rows(), json!([["é", 0], [null, 1]]));
}

#[test]
fn partitions_are_read_side_by_side() {
    let both = Barrier::new(2);
    let server = RestServer::start(move |request| {
        if request.target == "/pages" {
            return Reply::Text(200, "2".into());
        }
        both.wait();
        Reply::Text(200, r#"[{"id": 1}]"#.into())
    });
    assert_eq!(read_pages(&server, "SELECT sum(id) FROM t").rows(), json!([[2]]));
}

#[test]
fn a_source_may_have_no_partitions() {
    assert_eq!(
        read_pages(&RestServer::start(|_| Reply::Text(200, "0".into())), "SELECT count(*) FROM t").rows(),
        json!([[0]])
    );
}

#[test]
fn a_format_has_only_its_packages_grants() {
    let (server, scratch) = (service(), scratch());
    let (http, pages) = (server.grant("shop"), |options| [read("pages", &server.url(""), options)]);
    with_grants(&scratch, pages(json!({})), &[&http]).fails(1, &["--grant shop:credentials=shop"]);
    with_grants(&scratch, pages(json!({})), &["shop:credentials"]).fails(1, &[&format!("--grant {http}")]);
    with_grants(&scratch, pages(json!({ "credential": "other" })), &[&http, "shop:credentials=shop"])
        .fails(1, &["--grant shop:credentials=other"]);
    with_grants(&scratch, write("lines", "overwrite", json!({})), &[]).fails(1, &["--grant shop:write="]);
    assert!(server.requests().is_empty() && !scratch.path("data").exists());
}

#[test]
fn a_caller_gains_nothing_through_another_packages_format() {
    let (server, scratch) = (service(), scratch().with_plugin("misbehaving"));
    scratch.write("private/a.txt", "one\ntwo\n");
    let through = |target: &str, own: &[&str]| {
        let reader = step("BAD", "BadSteps.inRun", json!({ "way": "read-format", "target": target }));
        with_grants(&scratch, [reader], &[&["shop:read=*", "shop:http=*", "shop:credentials"], own].concat())
    };
    through("lines private", &[]).fails(1, &["--grant misbehaving:read="]);
    assert_eq!(through("lines private", &["misbehaving:read=private"]).json(), 2);

    let (pages, http) = (format!("pages {}", server.url("")), server.grant("misbehaving"));
    through(&pages, &[&http]).fails(1, &["--grant misbehaving:credentials=shop"]);
    through(&pages, &["misbehaving:credentials=shop"]).fails(1, &[&format!("--grant {http}")]);
    assert!(server.requests().is_empty());
    assert_eq!(through(&pages, &[&http, "misbehaving:credentials=shop"]).json(), PAGES * 2);
}

#[test]
fn a_write_honours_its_mode_and_is_refused_where_the_format_has_none() {
    let (scratch, grants) = (scratch(), ["shop:read=data", "shop:write=data"]);
    scratch.write("data/out/old.txt", "old\n");
    with_grants(&scratch, write("lines", "ignore", json!({})), &grants).succeeds();
    with_grants(&scratch, write("lines", "append", json!({})), &grants).fails(1, &["lines has no mode append"]);
    assert_eq!(scratch.list("data/out"), ["old.txt"]);
    with_grants(&scratch, write("lines", "overwrite", json!({})), &grants).succeeds().says(&["100 rows"]);
    assert_eq!(scratch.list("data/out"), ["00000.txt", "00001.txt"]);
    let refused = with_grants(&scratch, write("pages", "append", json!({})), &grants);
    assert_ne!(refused.says(&["the format pages of package shop cannot be written"]).status, Some(0));
}

#[test]
fn stepwell_sql_writes_and_reads_a_plugins_format() {
    let scratch = scratch();
    let flags = ["--plugins", "plugins", "--grant", "shop:read=data", "--grant", "shop:write=data"];
    let sql = |arguments: &[&str]| scratch.stepwell(&[&["sql"], arguments, &flags].concat());
    sql(&["SELECT 'é' AS line", "--output", "data/out.lines", "--output-option", "format=lines", "--overwrite"])
        .succeeds();
    assert_eq!(sql(&["SELECT * FROM out", "--table", "data/out.lines", "--json"]).rows(), json!([["é"]]));
}

#[test]
fn a_format_does_not_answer_for_a_database_of_its_name() {
    let statements =
        ["CREATE DATABASE pages", "CREATE TABLE pages.t USING parquet AS SELECT 7 AS n", "SELECT n FROM pages.T"];
    let steps = statements.iter().enumerate().map(|(number, sql)| query(&format!("Q{number}"), sql));
    assert_eq!(scratch().run_steps(steps, &[]).rows(), json!([[7]]));
}

#[test]
fn no_plugin_takes_the_name_of_another_format() {
    let (scratch, mut wasm) = (Scratch::new(), fs::read(plugin("misbehaving")).unwrap());
    let at = wasm.windows(7).position(|window| window == b"fibbing").unwrap();
    wasm[at..at + 7].copy_from_slice(b"ParqueT");
    scratch.write("plugins/usurper.wasm", wasm);
    scratch.run_steps([query("Q", "SELECT 1")], &[]).fails(2, &["usurper.wasm", "parquet is one of Stepwell's"]);

    let scratch = Scratch::new().with_plugin("shop");
    scratch.write("plugins/copy.wasm", fs::read(plugin("shop")).unwrap());
    scratch.run_steps([query("Q", "SELECT 1")], &[]).fails(2, &["copy.wasm", "shop.wasm", "hold the format pages"]);
}

mod misbehaving {
    use super::*;

    const FLAGS: [&str; 4] = ["--guest-limit", "cpu-time=300ms", "--grant", "misbehaving:write=data"];

    /// The reader has no end, so this also shows that it is asked only for what the plan needs.
    fn first_id(way: &str) -> Finished {
        let steps = [read("fibbing", "application.json", json!({ "way": way }))].into_iter();
        Scratch::new()
            .with_plugin("misbehaving")
            .run_steps(steps.chain(over("READ", "SELECT id FROM t LIMIT 1")), &FLAGS)
    }

    #[test]
    fn a_reader_that_lies_about_its_schema() {
        assert_eq!(first_id("honest").rows(), json!([[7]]));
        for (way, expected) in [
            ("wrong-type", "column `id` is string, but its schema says bigint"),
            ("wrong-column", "has column `other` where its schema has `id`"),
            ("every-column", "has 2 columns"),
            ("null", "has a null, but its schema says not null"),
            ("broken-schema", "its schema is not valid"),
            ("repeated-column", "the column `ID` twice"),
        ] {
            assert_eq!(first_id(way).fails(1, &["fibbing", "package misbehaving", expected]).stdout, "");
        }
    }

    #[test]
    fn a_reader_keeps_to_the_limits_and_the_grants() {
        first_id("loop").fails(1, &["CPU time"]);
        first_id("read-file").fails(1, &["--grant misbehaving:read="]);
        first_id("global").fails(1, &["only while a step runs"]);
    }

    #[test]
    fn a_writer_that_dies_before_its_commit() {
        let scratch = Scratch::new().with_plugin("misbehaving");
        scratch.write("data/out/old", "");
        for (way, expected) in [
            ("panic", "upside down"),
            ("loop", "CPU time"),
            ("die-at-the-end", "every row was staged"),
            ("die-in-commit", "the commit failed"),
        ] {
            let finished = scratch.run_steps(write("fibbing", "append", json!({ "way": way })), &FLAGS);
            finished.fails(1, &["staged some rows", expected, "the write to data/out was aborted"]);
            assert_eq!(scratch.list("data/out"), ["old"], "{way}");
        }
    }

    #[test]
    fn ctrl_c_aborts_a_write() {
        let scratch = Scratch::new().with_plugin("misbehaving");
        let mut command = scratch.run_command(&application(write("fibbing", "append", json!({ "way": "loop" }))));
        let mut process = Process::start(command.args(&FLAGS[2..]));
        process.wait_for("rows are staged", |it| it.stderr().contains("staged some rows"));
        process.signal(libc::SIGINT);
        process.finish().fails(130, &["was aborted"]);
        assert!(scratch.list("data/out").is_empty());
    }
}
