//! The catalog through its steps and across runs. `tests/conformance/catalog.jsonl` has Spark's answers to statements.

use stepwell_tests::{Cluster, Scratch, Value, application, json, query, step};

fn save(id: &str, rows: &str, table: &str, options: Value) -> Value {
    step(id, "CatalogSteps.writeDataFrame", json!({ "dataFrame": rows, "table": table, "options": options }))
}

fn saving_numbers(options: Value) -> Vec<Value> {
    vec![
        query("ROWS", "SELECT id % 2 AS odd, id FROM range(3)"),
        save("SAVE", "@ROWS", "numbers", options),
        step("READ", "HiveSteps.readDataFrame", json!({ "table": "default.NUMBERS" })),
    ]
}

#[test]
fn a_second_run_replaces_a_managed_table_only_when_told_to() {
    let scratch = Scratch::new();
    let options = json!({ "partitionBy": ["odd"], "bucketingOptions": { "numBuckets": 2, "columns": ["id"] } });
    for _ in 0..2 {
        assert_eq!(
            scratch.run_steps(saving_numbers(options.clone()), &[]).sorted_rows(),
            json!([[0, 0], [1, 1], [2, 0]])
        );
    }
    let before = scratch.list("spark-warehouse/numbers/odd=0");
    for mode in ["append", "ignore", "errorifexists"] {
        let finished = scratch.run_steps(saving_numbers(json!({ "saveMode": mode })), &[]);
        finished.fails(1, &["spark-warehouse/numbers holds files", "LOCATION"]);
    }
    assert_eq!(scratch.list("spark-warehouse/numbers/odd=0"), before);
}

#[test]
fn an_external_table_finds_its_partitions_and_keeps_its_files() {
    let scratch = Scratch::new();
    scratch.write("sales/day=1/a.json", r#"{"n":1}"#);
    let steps = [
        step(
            "MAKE",
            "CatalogSteps.createTable",
            json!({ "name": "sales", "externalPath": "sales", "options": { "format": "json" } }),
        ),
        query("ADD", "INSERT INTO sales VALUES (2, 2)"),
        step("DROP", "CatalogSteps.drop", json!({ "name": "sales" })),
        query("READ", "SELECT * FROM json.`sales`"),
    ];
    assert_eq!(scratch.run_steps(steps, &[]).sorted_rows(), json!([[1, 1], [2, 2]]));
}

#[test]
fn dropping_deletes_a_managed_folder_and_a_name_stays_a_name() {
    let scratch = Scratch::new();
    let drop = |name: &str| {
        let mut steps = saving_numbers(json!({}));
        steps.push(step("DROP", "CatalogSteps.drop", json!({ "name": name })));
        scratch.run_steps(steps, &[])
    };
    drop("numbers PURGE").fails(1, &["numbers PURGE"]);
    assert_eq!(scratch.list("spark-warehouse"), ["numbers"]);
    drop("numbers").succeeds();
    assert!(scratch.list("spark-warehouse").is_empty());

    let escaping = [query("ROWS", "SELECT 1 AS n"), save("SAVE", "@ROWS", "default.../out", json!({}))];
    scratch.run_steps(escaping, &[]).fails(1, &["cannot name a table"]);
}

#[test]
fn a_value_that_does_not_fit_leaves_the_table_as_it_was() {
    let scratch = Scratch::new();
    let steps = [
        query("MAKE", "CREATE TABLE small USING json AS SELECT 1Y AS n"),
        query("REPLACE", "INSERT OVERWRITE small SELECT id FROM range(200)"),
    ];
    scratch.run_steps(steps, &[]).fails(1, &["128 does not fit the tinyint column default.small.n"]);
    assert_eq!(
        scratch.run_steps([query("READ", "SELECT * FROM json.`spark-warehouse/small`")], &[]).rows(),
        json!([[1]])
    );
}

#[test]
fn the_branches_tell_what_exists() {
    let exists = |function: &str, parameters: Value| {
        let mut branch = step("ASK", function, parameters);
        branch["type"] = "branch".into();
        let results = ["true", "false"].map(|name| json!({ "name": name, "type": "result", "value": "DONE" }));
        branch["params"].as_array_mut().unwrap().extend(results);
        let mut steps = vec![query("DB", "CREATE DATABASE shop"), query("MAKE", "CREATE TABLE shop.t (n INT)"), branch];
        steps.push(query("DONE", "SELECT 1"));
        Scratch::new().run(&application(steps), &["--print", "@ASK", "--json"]).json()
    };
    assert_eq!(exists("CatalogSteps.tableExists", json!({ "name": "t", "database": "shop" })), true);
    assert_eq!(exists("CatalogSteps.tableExists", json!({ "name": "t" })), false);
    assert_eq!(exists("HiveSteps.databaseExists", json!({ "name": "SHOP" })), true);
}

#[test]
fn explaining_writes_and_deletes_nothing() {
    let scratch = Scratch::new();
    scratch.write("spark-warehouse/numbers/kept.txt", "kept");
    let mut steps = saving_numbers(json!({}));
    steps.extend([query("ADD", "INSERT INTO numbers VALUES (1, 1)"), query("DROP", "DROP TABLE numbers")]);
    scratch.write("application.json", application(steps).to_string());
    scratch.stepwell(&["explain", "application.json"]).succeeds();
    assert_eq!(scratch.list("spark-warehouse/numbers"), ["kept.txt"]);
}

#[test]
fn tables_work_on_a_cluster() {
    let (scratch, cluster) = (Scratch::new(), Cluster::start());
    let mut steps = saving_numbers(json!({ "partitionBy": ["odd"] }));
    steps.push(query("ADD", "INSERT OVERWRITE numbers PARTITION (odd = 1) VALUES (7)"));
    steps.push(query("SUM", "SELECT odd, sum(id) FROM numbers GROUP BY odd"));
    assert_eq!(scratch.run_steps(steps, &cluster.flags()).sorted_rows(), json!([[0, 2], [1, 7]]));
}

#[test]
fn a_table_can_be_in_delta_and_tells_its_files() {
    let steps = [
        query("MAKE", "CREATE TABLE d (v STRING, p INT) USING delta PARTITIONED BY (p)"),
        query("ADD", "INSERT INTO d VALUES ('a', 1), ('b', 2)"),
        query("REPLACE", "INSERT OVERWRITE d PARTITION (p = 2) VALUES ('c')"),
        query("COPY", "CREATE TABLE j USING json AS SELECT * FROM d"),
        query("READ", "SELECT *, input_file_name() LIKE '%/spark-warehouse/j/%' FROM j"),
    ];
    assert_eq!(Scratch::new().run_steps(steps, &[]).sorted_rows(), json!([["a", 1, true], ["c", 2, true]]));
}
