//! Types in both directions, against what Spark was recorded to do in `tests/databases`.

use std::fs;

use stepwell_tests::{Database, Value, json, query, repository};

use crate::{on_each_database, read, results, run, select, write};

on_each_database!(columns_are_read_as_spark_reads_them, frames_are_written_as_spark_writes_them);

/// Each with `expected`: Spark's outcome, or what Stepwell does in its place.
fn cases(file: &str, database: &Database) -> Vec<Value> {
    let text = fs::read_to_string(repository().join("tests/databases").join(file)).unwrap();
    let mut cases: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    cases.retain(|case| case["database"] == database.kind);
    for case in &mut cases {
        let mut expected = case["spark"].clone();
        if let Some(instead) = case["instead"].as_object() {
            expected.as_object_mut().unwrap().remove("fails");
            expected.as_object_mut().unwrap().extend(instead.clone());
        }
        case["expected"] = expected;
    }
    assert!(cases.len() > 20);
    cases
}

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().into_iter().flatten().map(|item| item.as_str().unwrap()).collect()
}

fn options_of(case: &Value) -> Value {
    case.get("options").cloned().unwrap_or(json!({}))
}

/// Shows the type and the values of the column `c` of the step `from`.
fn show(id: &str, from: &str, case: &Value) -> Value {
    let shown = if case["expected"]["type"] == "binary" { "hex(c)" } else { "string(c)" };
    select(id, from, &format!("select typeof(c), {shown} from t order by id"))
}

/// `steps` has those of each case, which end in [`show`].
fn check(cases: &[Value], steps: impl Fn(usize, &Value) -> Vec<Value>) {
    let (failing, working): (Vec<_>, Vec<_>) =
        cases.iter().enumerate().partition(|(_, case)| case["expected"]["fails"] == true);
    let all_steps: Vec<_> = working.iter().flat_map(|(number, case)| steps(*number, case)).collect();
    let ids: Vec<_> = working.iter().map(|(number, _)| format!("SHOW{number}")).collect();
    let mut wrong = Vec::new();
    for ((_, case), frame) in working.iter().zip(results(all_steps, &ids, &[])) {
        let values: Value = frame["rows"].as_array().unwrap().iter().map(|row| row[1].clone()).collect();
        if frame["rows"][0][0] != case["expected"]["type"] || values != case["expected"]["rows"] {
            wrong.push(format!("{case}\n  gave {}", frame["rows"]));
        }
    }
    for (number, case) in failing {
        let outcome = stepwell_tests::Scratch::new().run_steps(steps(number, case), &[]);
        if outcome.status != Some(1) || !outcome.stderr.contains("`c`") {
            wrong.push(format!("{case}\n  gave {}{}", outcome.stdout, outcome.stderr));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn columns_are_read_as_spark_reads_them(database: &Database) {
    let cases = cases("reads.jsonl", database);
    let mut statements = Vec::new();
    for (number, case) in cases.iter().enumerate() {
        statements.extend(texts(&case["before"]).into_iter().map(String::from));
        statements.push(format!("create table t{number} (id integer, c {})", case["column"].as_str().unwrap()));
        let values = texts(&case["values"]).into_iter().chain(["null"]).enumerate();
        let rows: Vec<_> = values.map(|(id, value)| format!("({id}, {value})")).collect();
        statements.push(format!("insert into t{number} values {}", rows.join(", ")));
    }
    database.sql(&statements.join("; "));
    check(&cases, |number, case| {
        let table = match case["select"].as_str() {
            Some(expression) => format!("(select id, {expression} as c from t{number}) q"),
            None => format!("t{number}"),
        };
        let id = format!("READ{number}");
        vec![read(&id, database, &table, options_of(case)), show(&format!("SHOW{number}"), &id, case)]
    });
}

fn frames_are_written_as_spark_writes_them(database: &Database) {
    let cases = cases("writes.jsonl", database);
    check(&cases, |number, case| {
        let (rows, back, table) = (format!("ROWS{number}"), format!("READ{number}"), format!("t{number}"));
        let value = case["value"].as_str().unwrap();
        vec![
            query(&rows, &format!("select int(id) as id, if(id = 0, {value}, null) as c from range(2)")),
            write(&rows, database, &table, "ErrorIfExists", options_of(case)),
            read(&back, database, &table, json!({})),
            show(&format!("SHOW{number}"), &back, case),
        ]
    });
    let made = database.sql(match database.kind {
        "postgresql" => {
            "select attrelid::regclass, format_type(atttypid, atttypmod) from pg_attribute where attname = 'c'"
        }
        "mysql" => "select table_name, column_type from information_schema.columns where table_schema = 'shop' and column_name = 'c'",
        _ => "select t.name, c.type from sqlite_master t, pragma_table_info(t.name) c where c.name = 'c'",
    });
    for (number, case) in cases.iter().enumerate() {
        let column = made.lines().find_map(|line| line.strip_prefix(&format!("t{number}\t")));
        assert_eq!(column, case["expected"]["column"].as_str(), "{case}");
    }
}

/// PostgreSQL's own text is the judge of our binary numerics, at every scale and length.
#[test]
fn decimals_of_every_shape_go_to_postgresql_and_back() {
    let database = Database::postgres();
    let column = |scale: usize| {
        let digits = "concat(if(id % 2 = 0, '-', ''), left(translate(sha2(string(id div 38), 256), 'abcdef', '000009'), id % 38 + 1)";
        format!("cast({digits}, 'e-{scale}') as decimal(38,{scale})) as d{scale}")
    };
    let scales = [0, 1, 2, 3, 4, 5, 18, 37, 38];
    let rows = format!("select id, {} from range(380)", scales.map(column).join(", "));
    let printed = scales.map(|scale| format!("d{scale}::text as d{scale}")).join(", ");
    let parsed = scales.map(|scale| format!("cast(d{scale} as decimal(38,{scale})) as d{scale}")).join(", ");
    let steps = [
        query("ROWS", &rows),
        write("ROWS", &database, "t", "Overwrite", json!({})),
        read("BINARY", &database, "(select * from t order by id) q", json!({})),
        read("TEXT", &database, &format!("(select id, {printed} from t order by id) q"), json!({})),
        select("PARSED", "TEXT", &format!("select id, {parsed} from t")),
    ];
    let frames = results(steps, &["ROWS", "BINARY", "PARSED"], &[]);
    assert_eq!(database.sql("select count(d0), count(d38) from t"), "380\t380");
    assert!(frames[0]["rows"] == frames[1]["rows"] && frames[0]["rows"] == frames[2]["rows"]);
}

#[test]
fn times_without_a_zone_are_in_that_of_the_session() {
    let (postgres, mariadb) = (Database::postgres(), Database::mariadb());
    postgres.sql("create table t (plain timestamp, zoned timestamptz)");
    let time = "timestamp'2024-07-01 12:00:00'";
    let steps = [
        query("ROWS", &format!("select {time} as plain, {time} as zoned")),
        write("ROWS", &postgres, "t", "Append", json!({})),
        read("READ", &postgres, "t", json!({})),
        write("READ", &mariadb, "t", "Append", json!({ "serverTimezone": "UTC" })),
        select("SAME", "READ", &format!("select count(*) from t where plain = {time} and zoned = {time}")),
    ];
    assert_eq!(results(steps, &["SAME"], &["--conf", "spark.sql.session.timeZone=-05:30"])[0]["rows"], json!([[1]]));
    assert_eq!(postgres.sql("select * from t"), "2024-07-01 12:00:00\t2024-07-01 17:30:00+00");
    assert_eq!(mariadb.sql("select plain from t"), "2024-07-01 17:30:00.000000");
}

#[test]
fn sqlite_refuses_a_decimal_that_its_column_would_round() {
    let database = Database::sqlite();
    database.sql("create table t (d decimal(30,10))");
    let rows = query("ROWS", "select explode(array(1.5, 12345678901234567890.0123456789)) as d");
    run([rows, write("ROWS", &database, "t", "Append", json!({}))]).fails(1, &["only 15 digits", "is unchanged"]);
    assert_eq!(database.sql("select count(*) from t"), "0");
}
