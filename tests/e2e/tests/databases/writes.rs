//! What a write leaves in the database, when it works and when it fails.

use libc::SIGKILL;
use stepwell_tests::{Cluster, Database, Moment, PARTITIONS, Scratch, Value, application, json, query};

use crate::{on_each_database, read, run, select, write};

on_each_database!(
    a_table_can_be_written_from_itself,
    a_refused_row_leaves_the_table_as_it_was,
    names_are_only_names,
    writes_that_race_to_make_a_table_lose_nothing,
    killing_an_executor_loses_and_doubles_no_row,
);

fn a_table_can_be_written_from_itself(database: &Database) {
    let mut steps =
        vec![query("ROWS", "select id from range(20000)"), write("ROWS", database, "t", "Append", json!({}))];
    steps.push(read("READ", database, "t", json!({})));
    for (id, mode, truncate) in [("A", "Append", false), ("B", "Overwrite", false), ("C", "Overwrite", true)] {
        steps.push(select(id, "READ", "select id + 1 as id from t"));
        steps.push(write(id, database, "t", mode, json!({ "truncate": truncate })));
    }
    run(steps).succeeds();
    assert_eq!(database.sql("select count(*), min(id), max(id) from t"), "40000\t2\t20002");
    assert_eq!(
        (database.tables(), database.folder.list("").iter().any(|name| name.contains("spool"))),
        ("t".into(), false)
    );
}

fn a_refused_row_leaves_the_table_as_it_was(database: &Database) {
    database.sql(
        "create table t (id integer primary key, note varchar(9) default 'none'); insert into t values (-1, 'old')",
    );
    let attempt = |rows: &str, mode: &str, options: Value| {
        run([query("ROWS", rows), write("ROWS", database, "t", mode, options)])
    };
    let repeated = "select int(id % 9000) as ID from range(9001)";
    attempt(repeated, "Append", json!({})).fails(1, &["the table t is unchanged"]);
    attempt(repeated, "Overwrite", json!({ "truncate": true })).fails(1, &["the table t is unchanged"]);
    attempt(repeated, "Overwrite", json!({ "createTableColumnTypes": "id integer unique" }))
        .fails(1, &["is unchanged"]);
    attempt(repeated, "Overwrite", json!({ "createTableOptions": "no such thing" })).fails(1, &["is unchanged"]);
    attempt("select 1 as id, 2 as other", "Append", json!({})).fails(1, &["no column `other`", "id, note"]);
    if database.kind != "sqlite" {
        attempt("select 1 as id, 'far too long' as note", "Append", json!({})).fails(1, &["too long", "is unchanged"]);
        attempt("select 5000000000 as id", "Append", json!({})).fails(1, &["of range", "is unchanged"]);
    }
    assert_eq!((database.sql("select * from t"), database.tables()), ("-1\told".into(), "t".into()));

    attempt("select 7 as id", "Overwrite", json!({ "truncate": true })).succeeds();
    assert_eq!(database.sql("select * from t"), "7\tnone");
    attempt("select 'x' as other where false", "Overwrite", json!({})).succeeds();
    assert_eq!(database.sql("select count(other) from t"), "0");
}

fn names_are_only_names(database: &Database) {
    let rows = query("ROWS", r#"select 'it\'s \\ ?' as `a"b``c); --`, 1 as `select`, 2 as `Ünï :x ?`"#);
    let table = r#""Odd ""table`; --""#;
    let steps = [
        rows.clone(),
        write("ROWS", database, table, "Overwrite", json!({ "tableComment": "it's odd" })),
        read("READ", database, table, json!({})),
        write("READ", database, "order", "Overwrite", json!({})),
    ];
    run(steps).succeeds();
    let order = if database.kind == "mysql" { "`order`" } else { "\"order\"" };
    assert_eq!(database.sql(&format!("select * from {order}")), "it's \\ ?\t1\t2");
    assert!(database.tables().contains("Odd \"table`; --"));
    run([rows, write("ROWS", database, "t; drop table x", "Append", json!({}))]).fails(1, &["the name of a table"]);
}

fn writes_that_race_to_make_a_table_lose_nothing(database: &Database) {
    let execution = |number: usize| {
        let rows = query("ROWS", &format!("select id, {number} as writer from range(10000)"));
        let mut whole = application([rows, write("ROWS", database, "t", "Append", json!({}))]);
        whole["executions"][0]["id"] = format!("E{number}").into();
        whole["executions"][0].take()
    };
    Scratch::new().run(&json!({ "executions": ([0, 1, 2].map(execution)) }), &[]).succeeds();
    assert_eq!(database.sql("select count(*), count(distinct writer) from t"), "30000\t3");
    assert_eq!(database.tables(), "t");
}

fn killing_an_executor_loses_and_doubles_no_row(database: &Database) {
    database.sql("create table t (id integer); insert into t values (-1)");
    let (mut cluster, scratch) = (Cluster::start(), Scratch::new());
    let parts: Vec<_> =
        (0..PARTITIONS).map(|first| format!("select id from range({first}, 6000, {PARTITIONS})")).collect();
    let rows = query("ROWS", &format!("select id from ({}) group by id", parts.join(" union all ")));
    let steps = vec![rows, write("ROWS", database, "t", "Append", json!({}))];
    let paused = cluster.run_until(&scratch, steps, Moment { job: 1, stage: 2, tasks_done: 3 });
    assert_eq!(database.sql("select count(*) from t"), "1");
    cluster.executors[0].signal(SIGKILL);
    paused.resume().finish().succeeds().says(&["so the job starts again"]);
    assert_eq!(database.sql("select count(*), count(distinct id) from t"), "6001\t6001");
    assert_eq!(database.tables(), "t");
}

#[test]
fn postgresql_converts_what_cannot_be_copied() {
    let database = Database::postgres();
    database.sql(
        "create schema sales; create type mood as enum ('sad', 'glad'); \
         create table sales.t (id serial, key uuid, doc jsonb, feeling mood, price numeric(6,2), code varchar(2), day date); \
         create view v as select * from sales.t",
    );
    let rows = |code: &str| {
        let values = "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11' key, '[1,  2]' doc, 'sad' feeling, 1.5d price";
        query("ROWS", &format!("select {values}, '{code}' code, timestamp'2024-02-29 23:00:00' day"))
    };
    run([rows("ab"), write("ROWS", &database, "SALES.T", "Append", json!({ "stringtype": "unspecified" }))]).succeeds();
    run([rows("cd"), write("ROWS", &database, "v", "Append", json!({}))]).succeeds();
    run([rows("abc"), write("ROWS", &database, "t", "Append", json!({ "currentSchema": "sales" }))])
        .fails(1, &["too long"]);
    run([rows("ab"), write("ROWS", &database, "sales.t", "Overwrite", json!({}))])
        .fails(1, &["view v depends", "unchanged"]);
    let row = |id, code| format!("{id}\ta0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11\t[1, 2]\tsad\t1.50\t{code}\t2024-02-29");
    assert_eq!(database.sql("select * from sales.t"), [row(1, "ab"), row(2, "cd")].join("\n"));
}

#[test]
fn mariadb_keeps_tables_that_it_could_not_restore() {
    let database = Database::mariadb();
    database.sql(
        "create table parent (id int primary key); insert into parent values (1); \
         create table child (id int, foreign key (id) references parent (id) on delete cascade); insert into child values (1); \
         create table plain (id int) engine = MyISAM; insert into plain values (1)",
    );
    for truncate in [true, false] {
        let overwrite = write("ROWS", &database, "parent", "Overwrite", json!({ "truncate": truncate }));
        run([query("ROWS", "select 2 as id"), overwrite]).fails(1, &["foreign key"]);
    }
    let failing = query("ROWS", "select int(if(id < 9000, id, raise_error('a bad row'))) as id from range(9001)");
    run([failing, write("ROWS", &database, "plain", "Append", json!({}))]).fails(1, &["a bad row", "is unchanged"]);
    run([query("ROWS", "select 2 as id"), write("ROWS", &database, "plain", "Append", json!({}))]).succeeds();
    assert_eq!(database.sql("select count(*) from child union all select count(*) from plain"), "1\n2");
}
