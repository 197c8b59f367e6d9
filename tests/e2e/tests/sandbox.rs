//! One misbehaving plugin, and one test for each way in which it misbehaves.

use std::net::TcpListener;

use stepwell_tests::{Finished, Process, Scratch, Value, application, json, plugin, step};

const SHORT_TIME: [&str; 2] = ["--guest-limit", "cpu-time=300ms"];

fn scratch() -> Scratch {
    Scratch::new().with_plugin("misbehaving")
}

fn bad(id: &str, way: &str, target: &str) -> Value {
    step(id, "BadSteps.inRun", json!({ "way": way, "target": target }))
}

fn run(way: &str, flags: &[&str]) -> Finished {
    scratch().run_steps([bad("BAD", way, "")], flags)
}

fn numbers() -> Value {
    step("NUMBERS", "QuerySteps.queryToDataFrame", json!({ "query": "select id from range(100)" }))
}

mod in_a_step {
    use super::*;

    #[test]
    fn a_panic_carries_its_message_and_the_place() {
        run("panic", &[]).fails(1, &["step `BAD`", "the widget is upside down", "excess.rs"]);
    }

    #[test]
    fn exit() {
        run("exit", &[]).fails(1, &["called exit with status 1"]);
    }

    #[test]
    fn stack_overflow() {
        run("recurse", &[]).fails(1, &["stack overflow"]);
    }

    #[test]
    fn endless_loop() {
        run("loop", &SHORT_TIME).fails(1, &["300ms of CPU time", "--guest-limit cpu-time="]);
    }

    #[test]
    fn endless_sleep() {
        run("sleep", &[]).fails(1, &["60s of CPU time"]);
    }

    #[test]
    fn memory_flood() {
        run("allocate", &[]).fails(1, &["more than 1 GiB of memory", "--guest-limit guest-memory="]);
    }

    #[test]
    fn log_flood() {
        assert!(run("log", &[]).fails(1, &["logged more than 8 MiB"]).stderr.len() < 10_000);
        let printed = run("print", &["--guest-limit", "log-output=64KiB"]);
        assert!(printed.fails(1, &["chatter", "logged more than 64 KiB"]).stderr.len() < 70_000);
    }

    #[test]
    fn what_was_printed_outlives_a_panic_or_a_limit() {
        let printed = ["misbehaving: got this far", "misbehaving: and half a line"];
        let panicked = run("print-then-panic", &[]);
        panicked.fails(1, &printed).says(&["panic: the widget is upside down"]);
        assert!(!panicked.stderr.contains("RUST_BACKTRACE"));
        run("print-then-loop", &SHORT_TIME).fails(1, &printed).says(&["CPU time"]);
    }

    #[test]
    fn a_line_shows_while_the_step_still_runs() {
        let (scratch, endless) = (scratch(), application([bad("BAD", "print-then-loop", "")]));
        let mut process = Process::start(scratch.run_command(&endless).args(["--guest-limit", "cpu-time=1h"]));
        process.wait_for("the line shows", |it| it.stderr().contains("got this far"));
    }

    #[test]
    fn escape_codes_do_not_reach_the_terminal() {
        assert!(!run("escape-codes", &[]).succeeds().says(&["gone"]).stderr.contains('\x1b'));
    }

    #[test]
    fn handle_flood() {
        run("hoard-handles", &[]).fails(1, &["more than 10000 handles"]);
    }

    #[test]
    fn stale_handle() {
        for way in ["use-kept-frame", "return-kept-frame"] {
            scratch()
                .run_steps([bad("KEEP", "keep-frame", ""), bad("USE", way, "")], &[])
                .fails(1, &["step `USE`", "stale frame"]);
        }
    }

    #[test]
    fn values_that_are_too_deep_too_large_or_broken() {
        run("deep-value", &[]).fails(1, &["value-depth"]);
        run("large-value", &["--guest-limit", "value-size=1MiB"]).fails(1, &["more than 1 MiB", "value-size"]);
        assert_eq!(run("large-value", &[]).json().as_str().unwrap().len(), 4 << 20);
        run("broken-json", &[]).fails(1, &["returned a bad value"]);
        run("absent-frame", &[]).fails(1, &["returned a bad value", "frame"]);
    }

    #[test]
    fn a_schema_that_is_too_deep() {
        run("deep-schema", &[]).fails(1, &["deep"]);
    }

    #[test]
    fn a_trap_is_retried_and_handled_on_a_fresh_instance() {
        let mut failing = bad("BAD", "count-then-panic", "");
        failing["retryLimit"] = json!(1);
        failing["nextStepOnError"] = json!("HANDLER");
        failing["nextStepId"] = Value::Null;
        let finished =
            scratch().run_steps([bad("FIRST", "count-calls", ""), failing, bad("HANDLER", "count-calls", "")], &[]);
        assert_eq!(finished.json(), json!(1));
        finished.says(&["call number 2", "trying again (1 of 1)", "call number 1"]);
    }

    #[test]
    fn time_in_the_host_is_not_counted() {
        let query = "select 1 from range(600000) where length(sha2(cast(id as string), 256)) > 0";
        assert_eq!(
            scratch().run_steps([bad("BAD", "sql", query)], &["--guest-limit", "cpu-time=100ms"]).json(),
            json!(600_000)
        );
    }

    #[test]
    fn a_trap_leaves_no_half_written_file() {
        let scratch = scratch();
        scratch.write("out/file", "whole");
        scratch
            .run_steps([bad("BAD", "abandon-file", "out/file")], &["--grant", "misbehaving:write=out"])
            .fails(1, &["before the commit"]);
        assert_eq!((scratch.list("out"), scratch.read("out/file")), (vec!["file".to_owned()], "whole".to_owned()));
    }
}

mod before_the_run {
    use super::*;

    fn in_describe(way: &str) -> Finished {
        let (scratch, mut wasm) = (Scratch::new(), std::fs::read(plugin("misbehaving")).unwrap());
        let marker = b"in-describe:nothing ";
        let at = wasm.windows(marker.len()).position(|window| window == marker).unwrap();
        wasm[at..at + marker.len()].copy_from_slice(format!("in-describe:{way:8}").as_bytes());
        scratch.write("plugins/misbehaving.wasm", wasm);
        scratch.run_steps([numbers()], &SHORT_TIME)
    }

    #[test]
    fn endless_loop_in_describe() {
        in_describe("loop").fails(2, &["plugins/misbehaving.wasm", "CPU time"]);
    }

    #[test]
    fn endless_loop_in_check() {
        let checked = step("BAD", "BadSteps.inCheck", json!({ "way": "loop" }));
        scratch().run_steps([checked], &SHORT_TIME).fails(2, &["BadSteps.inCheck cannot be checked", "CPU time"]);
    }
}

mod in_a_kernel {
    use super::*;

    /// Overwrites an earlier output through the kernel, and checks that it is still whole.
    #[track_caller]
    fn is_refused(way: &str, expected: &str) {
        let scratch = scratch();
        scratch.write("data/out/part-0.json", "{\"id\":1}\n");
        let kernel = step("BAD", "BadSteps.inKernel", json!({ "way": way, "dataFrame": "@NUMBERS" }));
        let write = step("WRITE", "HDFSSteps.writeToPath", json!({ "dataFrame": "@BAD", "path": "data/out" }));
        scratch
            .run_steps([numbers(), kernel, write], &SHORT_TIME)
            .fails(1, &["step `WRITE`", "package misbehaving", expected]);
        assert_eq!(scratch.list("data"), ["out"]);
        assert_eq!(scratch.list("data/out"), ["part-0.json"]);
    }

    macro_rules! refused {
        ($($test:ident: $way:literal => $expected:literal,)*) => {$(
            #[test]
            fn $test() {
                is_refused($way, $expected);
            }
        )*};
    }

    refused! {
        panic: "panic" => "the widget is upside down",
        panic_after_all_rows: "panic-at-the-end" => "after every row",
        endless_loop: "loop" => "CPU time",
        stack_overflow: "recurse" => "stack overflow",
        memory_flood: "allocate" => "guest-memory",
        garbage: "garbage" => "IPC stream is not valid",
        truncated_stream: "truncated" => "longer than the stream",
        header_longer_than_the_stream: "huge-header" => "longer than the stream",
        lying_row_count: "lying-rows" => "claims 2147483647 rows",
        lying_buffer_length: "lying-buffer" => "outside its message",
        rows_with_no_bytes: "endless-nulls" => "rows in 0 bytes",
        wrong_type: "wrong-type" => "`id`",
        wrong_column_count: "wrong-columns" => "2 columns",
        broken_json_rows: "broken-json" => "JSON",
        reading_a_file: "read-file" => "only in a step or a format",
        reading_a_credential: "credential" => "only in a step or a format",
    }

    #[test]
    fn an_honest_one_passes_every_row() {
        let kernel = step("BAD", "BadSteps.inKernel", json!({ "way": "honest", "dataFrame": "@NUMBERS" }));
        assert_eq!(scratch().run_steps([numbers(), kernel], &[]).rows().as_array().unwrap().len(), 100);
    }

    #[test]
    fn wrong_row_count_from_a_function() {
        let query =
            step("QUERY", "QuerySteps.queryToDataFrame", json!({ "query": "select drop_a_row(id) from range(100)" }));
        assert_eq!(scratch().run_steps([query], &[]).fails(1, &["drop-a-row", "1 row"]).stdout, "");
    }
}

mod grants {
    use super::*;

    fn with_files() -> Scratch {
        let scratch = scratch();
        scratch.write("open/a.csv", "1\n");
        scratch.write("private/b.csv", "hidden-text\n");
        scratch
    }

    /// The step is refused, and the line that the refusal prints makes it work.
    #[track_caller]
    fn needs_a_grant(way: &str, target: &str) -> Value {
        let scratch = with_files();
        scratch.write("credentials.json", r#"{"db": "sesame-1"}"#);
        let view =
            step("VIEW", "QuerySteps.dataFrameToTempView", json!({ "dataFrame": "@NUMBERS", "viewName": "numbers" }));
        let steps = [numbers(), view, bad("BAD", way, target)];
        let flags = ["--region", "emea", "--credentials-file", "credentials.json"];
        let refused = scratch.run_steps(steps.clone(), &flags);
        let (_, rest) = refused.fails(1, &["--grant misbehaving:"]).stderr.split_once("--grant ").unwrap();
        assert_eq!(scratch.read("private/b.csv"), "hidden-text\n");
        let grant = rest.split_whitespace().next().unwrap().trim_matches(['`', '\'']);
        scratch.run_steps(steps, &[&flags[..], &["--grant", grant]].concat()).json()
    }

    #[test]
    fn files() {
        assert_eq!(needs_a_grant("read-file", "private/b.csv"), json!("hidden-text\n"));
        assert_eq!(needs_a_grant("list-folder", "private"), json!(1));
        assert_eq!(needs_a_grant("read-frame", "private/b.csv"), json!(1));
        assert_eq!(needs_a_grant("delete-file", "private/b.csv"), json!(true));
        needs_a_grant("write-file", "private/b.csv");
        needs_a_grant("write-frame", "private");
        needs_a_grant("write-mongo", "file:private");
    }

    #[test]
    fn files_through_sql() {
        assert_eq!(needs_a_grant("sql", "select * from csv.`private/b.csv`"), json!(1));
        assert_eq!(needs_a_grant("expression", "exists (select * from text.`private/b.csv`)"), json!(1));
    }

    #[test]
    fn files_through_dot_dot_a_glob_and_a_symlink() {
        let scratch = with_files();
        let read = |way, target| scratch.run_steps([bad("BAD", way, target)], &["--grant", "misbehaving:read=open"]);
        assert_eq!(read("read-frame", "open").json(), json!(1));
        std::os::unix::fs::symlink("../private/b.csv", scratch.path("open/link.csv")).unwrap();
        for (way, target) in [
            ("read-file", "open/../private/b.csv"),
            ("read-file", "open/link.csv"),
            ("read-frame", "open"),
            ("read-frame", "*/b.csv"),
            ("sql", "select * from csv.`open/link.csv`"),
            ("write-file", "open/a.csv"),
        ] {
            assert!(!read(way, target).fails(1, &["--grant misbehaving:"]).stderr.contains("hidden-text"));
        }
    }

    #[test]
    fn files_and_the_environment_through_wasi() {
        let scratch = with_files();
        let path = scratch.path("private/b.csv");
        let finished = scratch
            .run_steps([bad("BAD", "wasi-file", path.to_str().unwrap())], &["--grant", "misbehaving:read=private"]);
        assert_eq!(finished.fails(1, &["step `BAD`"]).stdout, "");
        assert_eq!(run("environment", &[]).json(), json!([0, 0]));
    }

    #[test]
    fn loopback_sockets() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        scratch().run_steps([bad("BAD", "socket", &port.to_string())], &[]).fails(1, &["access-denied"]);
        let uri = format!("mongodb://127.0.0.1:{port}/db");
        scratch()
            .run_steps([bad("BAD", "write-mongo", &uri)], &[])
            .fails(1, &[&format!("misbehaving:host=127.0.0.1:{port}")]);
        listener.set_nonblocking(true).unwrap();
        assert!(listener.accept().is_err(), "something connected");
    }

    #[test]
    fn globals() {
        assert_eq!(needs_a_grant("global", "region"), json!("emea"));
        assert_eq!(needs_a_grant("parameters", ""), json!(true));
        needs_a_grant("set-global", "region");
        needs_a_grant("link-global", "mine");
        let flags = ["--region", "emea", "--other", "x", "--grant", "misbehaving:globals=region"];
        assert_eq!(run("global-names", &flags).json(), json!(["region"]));
        scratch().run_steps([bad("BAD", "link-global", "region")], &flags).fails(1, &["may not set a global link"]);
    }

    #[test]
    fn views_and_function_names() {
        assert_eq!(needs_a_grant("view", "numbers"), json!(100));
        assert_eq!(needs_a_grant("sql", "select * from numbers"), json!(100));
        needs_a_grant("make-view", "numbers");
        needs_a_grant("name-function", "mine");
    }

    #[test]
    fn credentials_and_secret_options() {
        assert_eq!(needs_a_grant("credential", "db")["value"], json!("sesame-1"));
        let key = "spark.hadoop.fs.s3a.secret.key";
        assert_eq!(
            scratch().run_steps([bad("BAD", "setting", key)], &["--conf", &format!("{key}=sesame-2")]).json(),
            Value::Null
        );
    }

    #[test]
    fn stepwell_toml_holds_grants_and_limits() {
        let scratch = with_files();
        scratch.write("stepwell.toml", "[grants]\nmisbehaving = [\"read=private\"]\n[limits]\nhandles = 5\n");
        assert_eq!(scratch.run_steps([bad("BAD", "read-frame", "private")], &[]).json(), json!(1));
        scratch.run_steps([bad("BAD", "hoard-handles", "")], &[]).fails(1, &["more than 5 handles"]);
        scratch.write("stepwell.toml", "[grants]\nmisbehaving = [\"raed=private\"]\n");
        scratch.run_steps([numbers()], &[]).fails(2, &["stepwell.toml:2:16", "`raed=private` is not a grant"]);
    }
}
