use std::os::unix::process::CommandExt;
use std::process::Command;

use stepwell_tests::{Finished, Process, Scratch, Value, application, json};

use crate::steps::{query, query_of, read, write};

const ENDLESS: &str = "select id from range(1000000000000)";

fn csv(mode: &str) -> Value {
    json!({ "format": "csv", "saveMode": mode })
}

fn save(scratch: &Scratch, sql: &str, path: &str, options: Value) -> Finished {
    scratch.run(&application([query("q", sql), write("q", path, options)]), &[])
}

fn parts(scratch: &Scratch, folder: &str) -> Vec<String> {
    let names = scratch.list(folder).into_iter().filter(|name| name.starts_with("part-"));
    names.map(|name| format!("{folder}/{name}")).collect()
}

/// The text of a folder's files, in the order of their names.
fn text(scratch: &Scratch, folder: &str) -> String {
    parts(scratch, folder).iter().map(|part| scratch.read(part)).collect()
}

fn staging(scratch: &Scratch) -> Vec<String> {
    scratch.list("").into_iter().filter(|name| name.starts_with('.')).collect()
}

/// A folder with an earlier output in `out`.
fn with_output() -> Scratch {
    let scratch = Scratch::new();
    save(&scratch, "select 'earlier'", "out", csv("overwrite")).succeeds();
    scratch
}

#[test]
fn csv_is_written_as_spark_writes_it() {
    let strings = r#"select '#x' a, ' b ' b, 'x"y' c, 'p\\q' d, 'a\\,b' e, '' f, string(null) g, 'l\nm' h"#;
    let typed = "select 1.5e10d, 0.00000001, date'2024-01-02', timestamp'2024-01-02 03:04:05', \
                 timestamp_ntz'2024-01-02 03:04:05.123456', true, double('inf')";
    let cases = [
        (
            strings,
            json!({ "header": "true" }),
            "a,b,c,d,e,f,g,h\n\"#x\",b,\"x\\\"y\",p\\q,\"a\\\\,b\",\"\",,\"l\nm\"\n",
        ),
        (
            strings,
            json!({ "escape": "\"", "nullValue": "NA", "emptyValue": "E" }),
            "\"#x\",b,\"x\"\"y\",p\\q,\"a\\,b\",E,NA,\"l\nm\"\n",
        ),
        (
            "select timestamp'2024-01-02 03:04:05'",
            json!({ "timeZone": "Asia/Tokyo" }),
            "2024-01-02T12:04:05.000+09:00\n",
        ),
        ("select 'a', string(null)", json!({ "quoteAll": "true" }), "\"a\",\"\"\n"),
        (typed, json!({}), "1.5E10,1E-8,2024-01-02,2024-01-02T03:04:05.000Z,2024-01-02T03:04:05.123,true,Infinity\n"),
        ("select 1 a where false", json!({ "header": "true" }), "a\n"),
    ];
    let steps = cases.iter().enumerate().flat_map(|(n, (sql, options, _))| {
        [
            query(&format!("q{n}"), sql),
            write(&format!("q{n}"), &format!("out{n}"), json!({ "format": "csv", "options": options })),
        ]
    });
    let scratch = Scratch::new();
    scratch.run(&application(steps), &[]).succeeds();
    for (n, (.., expected)) in cases.iter().enumerate() {
        assert_eq!(text(&scratch, &format!("out{n}")), *expected);
    }
}

#[test]
fn every_format_and_compression_is_read_back() {
    let scratch = Scratch::new();
    for (format, compression, extension) in [
        ("csv", "gzip", "-c000.csv.gz"),
        ("json", "zstd", "-c000.json.zst"),
        ("text", "bzip2", "-c000.txt.bz2"),
        ("text", "deflate", "-c000.txt.deflate"),
        ("parquet", "zstd", "-c000.zstd.parquet"),
    ] {
        let path = format!("{format}-{compression}");
        let options = json!({ "format": format, "options": { "compression": compression } });
        let steps =
            [query("q", "select 'é, \"x\"' v"), write("q", &path, options), read("r", format, &path, json!({}))];
        assert_eq!(scratch.run_steps(steps, &[]).rows(), json!([["é, \"x\""]]), "{path}");
        let names = scratch.list(&path);
        assert!(matches!(&names[..], [marker, part] if marker == "_SUCCESS" && part.ends_with(extension)), "{names:?}");
    }
    let unpacked = Finished::of(Command::new("gzip").arg("-dc").arg(scratch.path(&parts(&scratch, "csv-gzip")[0])));
    assert_eq!(unpacked.stdout, "\"é, \\\"x\\\"\"\n");
}

#[test]
fn parquet_keeps_every_type() {
    let sql = "select 1y a, 2s b, 3 c, 4l d, 1.5f e, 1.25 f, 12345678901234567890.123 g, x'00ff' h, true i, date'0001-01-01' j, \
               timestamp'2024-01-02 03:04:05.123456' k, timestamp_ntz'2024-01-02 03:04:05' l, array('x', null) m, \
               map('k', array(named_struct('s', 'a string that is not inline'))) n, string(null) o";
    let scratch = Scratch::new();
    let steps = [query("q", sql), write("q", "out", json!({})), read("r", "parquet", "out", json!({}))];
    assert_eq!(scratch.run_steps(steps, &[]).json(), scratch.run_steps([query("q", sql)], &[]).json());
}

#[test]
fn save_modes_decide_what_becomes_of_an_earlier_output() {
    let scratch = with_output();
    save(&scratch, "select 'a'", "out", csv("Ignore")).succeeds();
    save(&scratch, "select 'b'", "out", csv("ErrorIfExists")).fails(1, &["out already exists"]);
    assert_eq!(text(&scratch, "out"), "earlier\n");
    save(&scratch, "select 'c'", "out", csv("Append")).succeeds();
    assert!(["earlier\nc\n", "c\nearlier\n"].contains(&text(&scratch, "out").as_str()));
    save(&scratch, "select 'd'", "out", csv("Overwrite")).succeeds();
    assert_eq!((text(&scratch, "out").as_str(), staging(&scratch).len()), ("d\n", 0));
}

#[test]
fn sorted_rows_stay_in_order_across_files() {
    let scratch = Scratch::new();
    let options = json!({ "format": "csv", "options": { "maxRecordsPerFile": "7000" } });
    save(&scratch, "select id from range(20000) order by id desc", "out", options).succeeds();
    assert!(parts(&scratch, "out").len() >= 3);
    assert!(text(&scratch, "out") == (0..20000).rev().map(|n| format!("{n}\n")).collect::<String>());
}

#[test]
fn partition_values_stay_inside_the_output_and_come_back() {
    let scratch = Scratch::new();
    let sql =
        "select * from values (1, '../../up'), (2, '/abs'), (3, '..'), (4, '50%=a b'), (5, null), (6, 'é\\n') t(n, k)";
    let steps =
        [query("q", sql), write("q", "out", json!({ "partitionBy": ["K"] })), read("r", "parquet", "out", json!({}))];
    let rows = json!([[1, "../../up"], [2, "/abs"], [3, ".."], [4, "50%=a b"], [5, null], [6, "é\n"]]);
    assert_eq!(scratch.run_steps(steps, &[]).sorted_rows(), rows);
    let folders = ["k=%2Fabs", "k=..", "k=..%2F..%2Fup", "k=50%25%3Da b", "k=__HIVE_DEFAULT_PARTITION__", "k=é%0A"];
    assert_eq!(scratch.list("out")[1..], folders);
    assert_eq!(scratch.list(""), ["application.json", "out"]);
}

#[test]
fn a_dynamic_overwrite_replaces_only_the_partitions_with_rows() {
    let scratch = Scratch::new();
    let options =
        |mode| json!({ "format": "csv", "partitionBy": ["k"], "options": { "partitionOverwriteMode": mode } });
    save(&scratch, "select 'old' v, id % 50 k from range(100)", "out", options("static")).succeeds();
    save(&scratch, "select 'new' v, 2 k", "out", options("dynamic")).succeeds();
    assert_eq!([text(&scratch, "out/k=2"), text(&scratch, "out/k=49")], ["new\n", "old\nold\n"]);
    save(&scratch, "select 'new' v, 2 k", "out", options("static")).succeeds();
    assert_eq!(scratch.list("out"), ["_SUCCESS", "k=2"]);
}

#[test]
fn a_job_may_overwrite_its_own_input() {
    let scratch = with_output();
    let steps = [
        read("r", "csv", "out", json!({})),
        query_of("r", "q", "select upper(_c0) from r"),
        write("q", "out", csv("overwrite")),
    ];
    scratch.run(&application(steps.clone()), &[]).succeeds();
    assert_eq!(text(&scratch, "out"), "EARLIER\n");
    let stale = scratch.run_steps(steps.into_iter().chain([query_of("r", "again", "select * from r")]), &[]);
    stale.fails(1, &["was changed or removed after the frame that reads it was made"]);
}

#[test]
fn a_failed_write_leaves_the_earlier_output() {
    let scratch = with_output();
    let late = "select if(id = 30000, raise_error('too late'), id) v from range(40000)";
    let latin = json!({ "format": "csv", "options": { "encoding": "ISO-8859-1" } });
    for (sql, path, options, message) in [
        (late, "out", csv("overwrite"), "too late"),
        (late, "out", csv("append"), "too late"),
        ("select '€'", "out", latin, "a character that ISO-8859-1 lacks"),
        ("select array(1) a", "out", csv("overwrite"), "CSV cannot hold the column a, of the type array<int>"),
        ("select 1 a, 2 A", "out", json!({}), "the column A appears twice"),
        ("select 1 a", "out", json!({ "partitionBy": ["b"] }), "the partition column b is not among: a int"),
        ("select 1 a, repeat('x', 300) k", "out", json!({ "partitionBy": ["k"] }), "too long"),
        ("select 1 a", "out/..", json!({}), "it is or holds the working directory"),
    ] {
        save(&scratch, sql, path, options).fails(1, &[message]);
        assert_eq!((text(&scratch, "out").as_str(), staging(&scratch).len()), ("earlier\n", 0), "{sql}");
    }
}

/// A limit on the size of files fails a write at the same place as a full disk.
#[test]
fn a_full_disk_leaves_the_earlier_output() {
    let scratch = with_output();
    let mut command = scratch.run_command(&application([query("q", ENDLESS), write("q", "out", csv("overwrite"))]));
    // SAFETY: the child only makes two system calls, which are safe between fork and exec.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
            libc::setrlimit(libc::RLIMIT_FSIZE, &libc::rlimit { rlim_cur: 2 << 20, rlim_max: 2 << 20 });
            Ok(())
        });
    }
    Finished::of(&mut command).fails(1, &["cannot write", "File too large"]);
    assert_eq!((text(&scratch, "out").as_str(), staging(&scratch).len()), ("earlier\n", 0));
}

fn stop_in_mid_write(scratch: &Scratch, signal: i32) {
    let mut process = Process::start(
        &mut scratch.run_command(&application([query("q", ENDLESS), write("q", "out", csv("overwrite"))])),
    );
    process.wait_for("a file is staged", |_| staging(scratch).iter().any(|folder| !parts(scratch, folder).is_empty()));
    process.signal(signal);
    assert_ne!(process.finish().status, Some(0));
    assert_eq!(text(scratch, "out"), "earlier\n");
}

#[test]
fn an_interrupt_leaves_the_earlier_output_and_nothing_else() {
    let scratch = with_output();
    stop_in_mid_write(&scratch, libc::SIGINT);
    assert_eq!(scratch.list(""), ["application.json", "out"]);
}

#[test]
fn a_kill_leaves_the_earlier_output_and_the_next_write_cleans_up() {
    let scratch = with_output();
    stop_in_mid_write(&scratch, libc::SIGKILL);
    assert_eq!(staging(&scratch).len(), 1);
    save(&scratch, "select 'later'", "out", csv("overwrite")).succeeds();
    assert_eq!((text(&scratch, "out").as_str(), staging(&scratch).len()), ("later\n", 0));
}
