use std::fs::File;
use std::process::Command;

use stepwell_tests::{Finished, Scratch, binary, json};

fn with_orders() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("orders.csv", "id,name,price\n1,\" a \"\"b\"\" \",2.5\n2,c,4\n");
    scratch
}

#[test]
fn a_csv_has_a_header_and_inferred_types() {
    let scratch = with_orders();
    let query = "select sum(price) as total, max(id) as id from o";
    let result = scratch.stepwell(&["sql", "--table", "o=orders.csv", "--json", query]).json();
    let columns = json!([{ "name": "total", "type": "double" }, { "name": "id", "type": "int" }]);
    assert_eq!(result, json!({ "columns": columns, "rows": [[6.5, 2]] }));
    let table = scratch.stepwell(&["sql", "-t", "orders.csv", "select name from orders where id = 2"]);
    assert!(table.succeeds().stdout.contains("| c      |"), "{}", table.stdout);
}

#[test]
fn each_output_reads_back_as_it_was_written() {
    let scratch = with_orders();
    let rows = json!([[2, "c", 4.0], [1, " a \"b\" ", 2.5]]);
    for path in ["a.csv", "b.TSV", "c.jsonl.gz", "deep/d.parquet", "folder", "f.csv/"] {
        scratch.stepwell(&["sql", "-t", "orders.csv", "-o", path, "select * from orders order by id desc"]).succeeds();
        assert_eq!(scratch.path(path).is_dir(), path.starts_with('f'), "{path}");
        let read = scratch.stepwell(&["sql", "-t", &format!("t={path}"), "--json", "select id, name, price from t"]);
        assert_eq!(read.rows(), rows, "{path}");
    }
    assert_eq!(scratch.read("a.csv"), "id,name,price\n2,c,4.0\n1,\" a \"\"b\"\" \",2.5\n");
    assert_eq!(scratch.list(""), ["a.csv", "b.TSV", "c.jsonl.gz", "deep", "f.csv", "folder", "orders.csv"]);
}

#[test]
fn one_file_keeps_the_order_of_many_rows() {
    let scratch = Scratch::new();
    scratch.stepwell(&["sql", "-o", "n.csv", "select id from range(30000) order by id desc"]).succeeds();
    assert!(scratch.read("n.csv").lines().skip(1).eq((0..30000).rev().map(|id| id.to_string())));
}

#[test]
fn an_output_is_replaced_only_on_request_and_only_by_a_whole_result() {
    let scratch = with_orders();
    let before = scratch.read("orders.csv");
    scratch.stepwell(&["sql", "-o", "orders.csv", "select 1"]).fails(2, &["already exists", "--overwrite"]);
    scratch
        .stepwell(&["sql", "-o", "orders.csv", "--overwrite", "select string(raise_error('no')) as a"])
        .fails(1, &["no"]);
    assert_eq!((scratch.read("orders.csv"), scratch.list("")), (before, vec!["orders.csv".to_owned()]));
    scratch
        .stepwell(&["sql", "-t", "orders.csv", "-o", "orders.csv", "--overwrite", "select id from orders"])
        .succeeds();
    assert_eq!(scratch.read("orders.csv"), "id\n1\n2\n");
}

#[test]
fn statements_come_from_standard_input_too() {
    let scratch = Scratch::new();
    let script =
        scratch.write("a.sql", "create temp view v as select ';' as a; -- b;\nselect a || '!x' as c from v;\n");
    let finished = Finished::of(scratch.command().args(["sql", "--json"]).stdin(File::open(script).unwrap()));
    assert_eq!(finished.rows(), json!([[";!x"]]));
}

#[test]
fn options_and_odd_paths_stay_text() {
    let scratch = Scratch::new();
    scratch.write("!a || b/day=1/x.dat", "1#2\n");
    let options = ["t:format=csv", "t:sep=#", "t:header=false", "t:schema=a int, b string"];
    let mut command = scratch.command();
    command.args(["sql", "--json", "-t", "t=!a || b", "select * from t"]);
    command.args(options.iter().flat_map(|option| ["--table-option", option]));
    assert_eq!(Finished::of(&mut command).rows(), json!([[1, "2", 1]]));
    scratch.stepwell(&["sql", "-t", "!a || b/day=1/x.dat", "select 1"]).fails(2, &["--table-option x:format=csv"]);
}

#[test]
fn mistakes_are_named() {
    let scratch = with_orders();
    scratch.stepwell(&["sql", "select 1; select from from"]).fails(2, &["select from from"]);
    scratch.stepwell(&["sql", "-t", "orders.csv", "select nme from orders"]).fails(1, &["nme", "name"]);
    scratch.stepwell(&["sql", "-t", "missing.csv", "select 1"]).fails(1, &["missing.csv"]);
    scratch.stepwell(&["sql", "-t", "orders.csv", "-t", "ORDERS=a.csv", "select 1"]).fails(2, &["two tables"]);
}

#[test]
fn a_plugin_s_function_can_be_called() {
    let scratch = Scratch::new().with_plugin("card_mask");
    let finished = scratch.stepwell(&["sql", "--json", "select mask_card('4111111111111234')"]);
    assert_eq!(finished.rows(), json!([["************1234"]]));
}

/// Types into a real terminal, waiting for each answer.
const TYPIST: &str = r#"
import os, pty, sys
child, terminal = pty.fork()
if child == 0:
    os.execv(sys.argv[1], ["stepwell", "sql", "--json", "-t", "orders.csv"])
def wait_for(text):
    seen = b""
    while text not in seen:
        seen += os.read(terminal, 1)
def enter(keys, answer):
    wait_for(b"sql> ")
    os.write(terminal, keys)
    wait_for(answer)
enter(b"create temp view v as\rselect max(pric\t) as m from orders; select 'made';\r", b'[["made"]]')
enter(b"select nothing;\r", b"error")
enter(b"select 'go'; select count(*) from range(9000000000000) where id % 7 = 9;\r", b'[["go"]]')
os.write(terminal, b"\x03")
enter(b"select * from v;\r", b"[[4.0]]")
enter(b"\x1b[A\r", b"[[4.0]]")
enter(b"\x04", b"")
sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"#;

#[test]
fn the_shell_completes_remembers_and_survives_ctrl_c() {
    let scratch = with_orders();
    let mut typist = Command::new("timeout");
    typist.args(["170", "python3", "-c", TYPIST]).arg(binary()).current_dir(scratch.path(""));
    Finished::of(typist.env("TERM", "xterm").env("XDG_STATE_HOME", scratch.path("state"))).succeeds();
    assert!(scratch.read("state/stepwell/sql-history").contains("max(price) as m from orders"));
}
