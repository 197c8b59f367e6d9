//! Queries, partitions, and what is pushed down.

use stepwell_tests::{Database, Scratch, Value, application, json, step};

use crate::{on_each_database, read, results, run, select};

on_each_database!(partitions_give_every_row_once, filters_give_the_engines_answer, options_shape_the_query);

fn partitions_give_every_row_once(database: &Database) {
    let row = |id: i32| format!("({id}, '2024-01-{0:02}', '2024-01-01 {0:02}:30:00')", id.rem_euclid(20) + 1);
    let rows: Vec<_> = (-50..150).map(row).collect();
    let time = if database.kind == "postgresql" { "timestamptz" } else { "datetime" };
    database.sql(&format!("create table t (id integer, day date, moment {time})"));
    database.sql(&format!("insert into t values {}, (null, null, null)", rows.join(", ")));

    let ranges = [
        ("ID", "0", "100", 3),
        ("id", "0", "2", 10),
        ("id", "-9223372036854775808", "9223372036854775807", 4),
        ("id", "0", "100", 50),
        ("day", "2024-01-03", "2024-01-15", 4),
        ("moment", "2024-01-01 02:00:00", "2024-01-01 12:00:00", 7),
    ];
    let (mut steps, mut ids) = (Vec::new(), Vec::new());
    for (number, (column, lower, upper, count)) in ranges.into_iter().enumerate() {
        let options =
            json!({ "partitionColumn": column, "lowerBound": lower, "upperBound": upper, "numPartitions": count });
        let (from, id) = (format!("READ{number}"), format!("COUNT{number}"));
        steps.extend([
            read(&from, database, "t", options),
            select(&id, &from, "select count(*), count(distinct id) from t"),
        ]);
        ids.push(id);
    }
    let predicates = ["id < -48 -- the first two", "id = -50 or id is null"];
    let parameters = json!({ "url": database.url(), "table": "t", "predicates": predicates });
    steps.push(step("SOME", "JDBCSteps.readWithProperties", parameters));
    steps.push(select("OVERLAP", "SOME", "select id from t where id < 0 order by id"));
    ids.push("OVERLAP".into());

    let mut frames = results(steps, &ids, &[]);
    assert_eq!(frames.pop().unwrap()["rows"], json!([[-50], [-50], [-49]]));
    assert!(frames.iter().all(|frame| frame["rows"] == json!([[201, 200]])), "{frames:?}");
}

/// The strings are in a collation that ignores case, or that orders them as a dictionary does.
fn filters_give_the_engines_answer(database: &Database) {
    let (text, time) = match database.kind {
        "postgresql" => ("text collate \"en-x-icu\"", "timestamp"),
        "mysql" => ("varchar(20) character set latin1", "datetime"),
        _ => ("text collate nocase", "datetime"),
    };
    let zero = if database.kind == "mysql" { "'0000-00-00'" } else { "null" };
    database.sql(&format!(
        "create table t (id integer, s {text}, d decimal(6,2), day date, moment {time}, code char(4)); \
         insert into t values (1, 'a', 1.50, '2024-01-01', '2024-01-01 10:00:00', 'ab'), (2, 'A', -1, '2024-01-02', null, 'AB'), \
         (3, 'a ', 0, {zero}, '2024-01-01 10:00:01', 'abcd'), (4, 'B', null, null, null, null), (5, 'é', 2, null, null, ''), \
         (6, 'it''s', 3, null, null, 'b'), (7, null, 4, null, null, 'ab')"
    ));
    let filters = [
        "s = 'a'",
        "s <> 'a'",
        "s < 'a'",
        "s >= 'B' and id <> 5",
        "s not in ('a', 'b', 'e', 'x', 'y')",
        "s = '😀' or s = 'é'",
        "s = \"it's\" or s = '\\\\' or s = \"' or 1=1 --\"",
        "not (s = 'A' or d > 1.499)",
        "s is null or d is null",
        "d in (1.5, 2)",
        "3 > id",
        "day is null",
        "day < date'2024-01-02'",
        "moment > timestamp'2024-01-01 10:00:00.5'",
    ];
    let mut steps = vec![read("PUSHED", database, "t", json!({}))];
    steps.push(read("KEPT", database, "t", json!({ "pushDownPredicate": false })));
    let mut ids = Vec::new();
    for (number, filter) in filters.iter().enumerate() {
        for from in ["PUSHED", "KEPT"] {
            ids.push(format!("{from}{number}"));
            steps.push(select(ids.last().unwrap(), from, &format!("select id from t where {filter} order by id")));
        }
    }
    // Spark pads the literal to the column's length.
    steps.push(select("PADDED", "PUSHED", "select id, code from t where code = 'ab' order by id"));
    ids.push("PADDED".into());
    let mut frames = results(steps, &ids, &[]);
    assert_eq!(frames.pop().unwrap()["rows"], json!([[1, "ab  "], [7, "ab  "]]));
    for (filter, pair) in filters.iter().zip(frames.chunks(2)) {
        assert_eq!(pair[0]["rows"], pair[1]["rows"], "{filter}");
        assert_ne!(pair[0]["rows"], json!([]), "{filter}");
    }

    let plan = explain(database, "select id from t where s = 'a' and id > 0 and upper(s) = 'A'");
    let scan = plan.lines().find(|line| line.contains("JdbcScan")).expect(&plan);
    assert!(scan.contains("columns=[id, s]") && scan.contains("= 'a'") && scan.contains("> 0"), "{scan}");
    assert!(!scan.contains("'A'") && !plan.contains(Database::PASSWORD), "{plan}");
}

fn explain(database: &Database, query: &str) -> String {
    let scratch = Scratch::new();
    let steps = [read("READ", database, "t", json!({})), select("QUERY", "READ", query)];
    scratch.write("application.json", application(steps).to_string());
    scratch.stepwell(&["explain", "application.json", "QUERY"]).succeeds().stdout.clone()
}

fn options_shape_the_query(database: &Database) {
    database.sql("create table t (id integer, name text); insert into t values (1, 'a'), (2, 'b')");
    let with = |id: &str, mut options: Value| {
        options["url"] = database.url().into();
        step(id, "JDBCSteps.readWithJDBCOptions", json!({ "jdbcOptions": options }))
    };
    let steps = [
        with("QUERY", json!({ "query": "select name as \"a b\" from t where id = 2 -- last;" })),
        with("PREPARED", json!({ "prepareQuery": "with u as (select id from t where id = 1)", "dbtable": "u" })),
        with("CUSTOM", json!({ "dbtable": "t", "customSchema": "id string", "fetchsize": 10 })),
        with(
            "FIRST",
            json!({ "sessionInitStatement": "create temporary table u as select * from t where id = 2", "dbtable": "u" }),
        ),
        select("LIMITED", "CUSTOM", "select 1 from t limit 1"),
    ];
    let frames = results(steps, &["QUERY", "PREPARED", "CUSTOM", "FIRST", "LIMITED"], &[]);
    let rows: Value = frames.iter().map(|frame| frame["rows"].clone()).collect();
    assert_eq!(rows, json!([[["b"]], [[1]], [["1", "a"], ["2", "b"]], [[2, "b"]], [[1]]]));

    run([read("READ", database, "t", json!({ "fetchsise": 10 }))]).fails(2, &["`fetchsise`", "did you mean fetchsize"]);
    run([read("READ", database, "t", json!({ "partitionColumn": "id" }))]).fails(1, &["go together"]);
    run([read("READ", database, "t; drop table t", json!({}))]).fails(1, &["cannot read"]);
    assert_eq!(database.tables(), "t");
}
