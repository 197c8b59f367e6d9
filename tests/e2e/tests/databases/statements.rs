//! `getConnection`, `executeSql` and `closeConnection`.

use stepwell_tests::{Database, Scratch, Value, application, json, step};

use crate::{on_each_database, results, run};

on_each_database!(statements_share_a_connection, explain_changes_nothing);

pub fn connect(database: &Database) -> Value {
    step("OPEN", "JDBCSteps.getConnection", json!({ "url": database.url() }))
}

pub fn execute(id: &str, sql: &str, parameters: Value) -> Value {
    let mut step =
        step(id, "JDBCSteps.executeSql", json!({ "sql": sql, "connection": "@OPEN", "parameters": parameters }));
    step["params"][0]["type"] = "script".into();
    step
}

fn close(id: &str) -> Value {
    step(id, "JDBCSteps.closeConnection", json!({ "connection": "@OPEN" }))
}

fn statements_share_a_connection(database: &Database) {
    let odd = "it's \\' ? -- é";
    let steps = [
        connect(database),
        execute(
            "CREATE",
            "create temporary table t (id bigint, name text, price double precision, day date)",
            json!([]),
        ),
        execute(
            "INSERT",
            "insert into t values (?, ?, ?, ?), (2, '?', null, null) /* ? */",
            json!([5_000_000_000_i64, odd, 1.5, "2024-02-29"]),
        ),
        execute("UPDATE", "update t set price = price where id > ?", json!([-1])),
        execute("SELECT", "select * from t order by id", json!([])),
        execute("BOUND", "select day from t where name = ?", json!([odd])),
        step("COUNTS", "StringSteps.toString", json!({ "value": "#{UPDATE.count} #{SELECT.count} #{CREATE.count}" })),
        close("CLOSE"),
        close("AGAIN"),
    ];
    let rows = json!([
        { "id": 2, "name": "?", "price": null, "day": null },
        { "id": 5_000_000_000_i64, "name": odd, "price": 1.5, "day": "2024-02-29" },
    ]);
    let expected = [json!({}), rows, json!([{ "day": "2024-02-29" }]), json!("2 2 0")];
    assert_eq!(results(steps, &["INSERT", "SELECT", "BOUND", "COUNTS"], &[]), expected);

    run([connect(database), close("CLOSE"), execute("LATE", "select 1", json!([]))])
        .fails(1, &["connection is closed"]);
    let steps = [
        connect(database),
        execute("MAKE", "create table u (id integer)", json!([])),
        execute("FEW", "select ?, ?", json!([1])),
    ];
    run(steps).fails(1, &["has 2 `?`", "ran 1 statement other than a query"]);
}

fn explain_changes_nothing(database: &Database) {
    database.sql("create table t (id integer); insert into t values (1)");
    let scratch = Scratch::new();
    let steps = [
        connect(database),
        execute("DELETE", "/* all */ delete from t", json!([])),
        execute("HIDDEN", "select 1; delete from t", json!([])),
        execute("COUNT", "select count(*) from t", json!([])),
        stepwell_tests::query("QUERY", "select 1"),
    ];
    scratch.write("application.json", application(steps).to_string());
    scratch.stepwell(&["explain", "application.json", "QUERY"]).succeeds();
    assert_eq!(database.sql("select count(*) from t"), "1");
}

#[test]
fn postgresql_finds_the_marks_among_its_own_syntax() {
    let database = Database::postgres();
    let sql = r#"select $$?$$ a, $x$ $$ ? $x$ b, E'\'?' c, '{"k": 1}'::jsonb ?? ? "d?", /* /* ? */ ? */ 1-? e, 'ab'::bytea f, 1.50 g"#;
    let found = results([connect(&database), execute("ALL", sql, json!(["k", -2]))], &["ALL"], &[]);
    assert_eq!(found[0], json!([{ "a": "?", "b": " $$ ? ", "c": "'?", "d?": true, "e": 3, "f": "6162", "g": 1.5 }]));
}
