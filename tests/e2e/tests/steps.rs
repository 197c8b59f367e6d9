//! The bundled steps, where the recorded cases leave off.

use stepwell_tests::{Finished, Scratch, Value, application, json, query, result_of, step};

fn run(steps: impl IntoIterator<Item = Value>) -> Finished {
    Scratch::new().run_steps(steps, &[])
}

/// Runs one step on the rows of a query, which are `@IN`.
fn on(sql: &str, function: &str, parameters: Value) -> Finished {
    run([query("IN", sql), step("OUT", function, parameters)])
}

fn columns(finished: &Finished) -> String {
    let text = |column: &Value| format!("{} {}", column["name"], column["type"]).replace('"', "");
    finished.json()["columns"].as_array().into_iter().flatten().map(text).collect::<Vec<_>>().join(", ")
}

fn connector(class: &str, fields: Value) -> Value {
    json!({"className": class, "object": fields})
}

#[test]
fn a_querys_text_stays_text() {
    let variables = json!({"test": "!= 'b'", "path": "$.k", "both": "'x' || '!'"});
    let sql = r#"select ';', 'a' ${test}, get_json_object('{"k":1}', '${path}'), ${both};"#;
    let finished = run([step("Q", "QuerySteps.queryToDataFrame", json!({"query": sql, "variableMap": variables}))]);
    assert_eq!(finished.rows(), json!([[";", true, "1", "x!"]]));
}

#[test]
fn a_cached_view_is_computed_once() {
    let finished = run([
        step(
            "VIEW",
            "QuerySteps.queryToTempView",
            json!({"query": "select uuid() as id from range(5)", "viewName": "ids"}),
        ),
        step("CACHE", "QuerySteps.cacheTempView", json!({"viewName": "ids"})),
        step("WRITE", "HDFSSteps.writeToPath", json!({"dataFrame": "@CACHE", "path": "first"})),
        step("READ", "HDFSSteps.readFromPath", json!({"path": "first"})),
        step(
            "SAME",
            "QuerySteps.dataFrameQueryToDataFrame",
            json!({"dataFrame": "@READ", "inputViewName": "saved", "query": "select count(*) from saved join ids using (id)"}),
        ),
    ]);
    assert_eq!(finished.rows(), json!([[5]]));
}

#[test]
fn the_walkthroughs_steps_take_a_file_as_a_spreadsheet_saves_it() {
    let scratch = Scratch::new();
    scratch.write("in.csv", "\u{feff}Id; Name ;cost\r\n1;\"a;b\";2\r\n1;\"a;b\";3\r\n");
    let steps = [
        step("HEADER", "InputOutputSteps.readHeader", json!({"url": "in.csv", "format": "csv"})),
        step("SCHEMA", "InputOutputSteps.createSchema", json!({"columnNames": "@HEADER"})),
        step(
            "LOAD",
            "InputOutputSteps.loadFileWithSchema",
            json!({"url": "in.csv", "format": "csv", "schema": "@SCHEMA"}),
        ),
        step("PICK", "SplitSteps.selectFields", json!({"dataFrame": "@LOAD", "fieldNames": ["id", "NAME"]})),
        step("GROUP", "GroupingSteps.groupByField", json!({"dataFrame": "@PICK", "groupByField": "id"})),
    ];
    let finished = scratch.run_steps(steps, &[]);
    assert_eq!((columns(&finished), finished.rows()), ("id string, NAME string".into(), json!([["1", "a;b"]])));
}

#[test]
fn mapping_to_a_destination_keeps_its_types_and_any_name() {
    let finished = run([
        query("IN", "select '2024-05-06' as day, '1.5' as `unit.price`, 7 as `it``s`"),
        query("TO", "select current_date() as day, 12.50 as `unit.price`, array(1) as tags, 'x' as note"),
        step(
            "OUT",
            "TransformationSteps.mapToDestinationDataFrame",
            json!({"inputDataFrame": "@IN", "destinationDataFrame": "@TO"}),
        ),
    ]);
    assert_eq!(columns(&finished), "day date, unit.price decimal(4,2), tags array<int>, note string, it`s int");
    assert_eq!(finished.rows(), json!([["2024-05-06", 1.5, null, "", 7]]));
}

#[test]
fn merging_adds_new_columns_to_the_destination() {
    let finished = run([
        query("IN", "select '2' as id, 5 as extra"),
        query("TO", "select 1 as id"),
        step(
            "OUT",
            "TransformationSteps.mergeDataFrames",
            json!({"inputDataFrame": "@IN", "destinationDataFrame": "@TO"}),
        ),
    ]);
    assert_eq!(finished.sorted_rows(), json!([[1, null], [2, 5]]));
}

#[test]
fn five_columns_are_added_in_scalas_order_unless_that_cannot_work() {
    let add = |e: &str| {
        let added = json!({"a": "1", "b": "1", "c": "1", "d": "1", "e": e});
        columns(&on("select 0 as n", "TransformationSteps.addColumns", json!({"dataFrame": "@IN", "columns": added})))
            .replace(" int", "")
    };
    assert_eq!([add("n"), add("d")], ["n, E, A, B, C, D", "n, A, B, C, D, E"]);
}

#[test]
fn a_static_value_is_never_read_as_sql() {
    let text = r"it's \'); -- `";
    let finished = on(
        "select 1",
        "DataSteps.addStaticColumnToDataFrame",
        json!({"dataFrame": "@IN", "columnName": "c", "columnValue": text}),
    );
    assert_eq!(finished.rows(), json!([[1, text]]));
}

#[test]
fn renaming_after_a_join_keeps_the_sides_apart() {
    let finished = run([
        query("A", "select 1 as k, 'a' as v"),
        query("B", "select 1 as k, 'b' as w"),
        step("JOIN", "DataSteps.join", json!({"left": "@A", "right": "@B", "expression": "left.k = right.k"})),
        step(
            "RENAME",
            "DataSteps.renameColumn",
            json!({"dataFrame": "@JOIN", "oldColumnName": "W", "newColumnName": "x"}),
        ),
        step(
            "PICK",
            "TransformationSteps.selectExpressions",
            json!({"dataFrame": "@RENAME", "expressions": ["left.k", "left.v", "x"]}),
        ),
    ]);
    assert_eq!(finished.rows(), json!([[1, "a", "b"]]));
}

#[test]
fn sorted_rows_stay_sorted_in_one_partition() {
    let finished = run([
        query("IN", "select id % 3 as k, id from range(6)"),
        step("SORT", "DataFrameSteps.sortDataFrame", json!({"dataFrame": "@IN", "expressions": ["k", "-id"]})),
        step(
            "ONE",
            "DataFrameSteps.repartitionDataFrame",
            json!({"dataFrame": "@SORT", "partitions": 1, "shuffle": false}),
        ),
    ]);
    assert_eq!(finished.rows(), json!([[0, 3], [0, 0], [1, 4], [1, 1], [2, 5], [2, 2]]));
}

#[test]
fn what_would_silently_differ_is_refused() {
    on("select 1 as n", "DataFrameSteps.sortDataFrame", json!({"dataFrame": "@IN", "expressions": ["n desc"]}))
        .fails(1, &["set `descending`"]);
    let role = json!({"dataFrame": "@IN", "path": "bucket/out", "accountId": "1", "role": "etl"});
    on("select 1 as n", "S3Steps.writeToPath", role).fails(1, &["the role `etl` is not supported"]);
}

#[test]
fn the_mongo_connector_appends_and_a_writer_overwrites() {
    let mongo = connector("com.acxiom.metalus.pipeline.connectors.MongoDataConnector", json!({"uri": "file:db"}));
    let write = |id| {
        step(
            id,
            "DataConnectorSteps.writeDataFrame",
            json!({"dataFrame": "@IN", "connector": mongo, "destination": "c", "writeOptions": {"saveMode": "Overwrite"}}),
        )
    };
    let count = [
        step("LOAD", "MongoSteps.loadDataFrameFromMongo", json!({"uri": "file:db", "collectionName": "c"})),
        step("COUNT", "DataSteps.getDataFrameCount", json!({"dataFrame": "@LOAD"})),
    ];
    let scratch = Scratch::new();
    let appended =
        scratch.run_steps([query("IN", "select 1 as n"), write("A"), write("B")].into_iter().chain(count.clone()), &[]);
    assert_eq!(appended.says(&["ignores the saveMode `Overwrite`"]).json(), 2);
    let options = json!({"format": "mongo", "options": {"uri": "file:db", "collection": "c"}});
    let save =
        step("SAVE", "DataFrameSteps.saveDataFrame", json!({"dataFrame": "@IN", "dataFrameWriterOptions": options}));
    assert_eq!(scratch.run_steps([query("IN", "select 1 as n"), save].into_iter().chain(count), &[]).json(), 1);
}

#[test]
fn a_file_manager_moves_into_folders_and_lists_below_them() {
    let scratch = Scratch::new();
    scratch.write("data/sub/b.txt", "12");
    scratch.write("a.txt", "345");
    let steps = [
        step("FS", "HDFSSteps.createFileManager", json!({})),
        step("MOVE", "FileManagerSteps.rename", json!({"fileManager": "@FS", "path": "a.txt", "destPath": "data"})),
        step("OPEN", "FileManagerSteps.getOutputStream", json!({"fileManager": "@FS", "path": "data/a.txt"})),
        step("SIZE", "FileManagerSteps.getSize", json!({"fileManager": "@FS", "path": "data"})),
        step(
            "LIST",
            "FileManagerSteps.getFileListing",
            json!({"fileManager": "@FS", "path": "data", "recursive": true}),
        ),
        step(
            "ALL",
            "StringSteps.listToString",
            json!({"list": ["@SIZE", "@LIST[0].fileName", "@LIST[1].fileName"], "separator": ","}),
        ),
    ];
    assert_eq!(scratch.run_steps(steps, &[]).json(), "5,a.txt,b.txt");
}

#[test]
fn a_credential_is_read_but_never_logged() {
    let steps = [
        step("GET", "CredentialSteps.getCredential", json!({"credentialName": "db"})),
        step(
            "LOG",
            "LoggingSteps.logMessage",
            json!({"message": "login @{GET.username}/@{GET.password}", "level": "WARN"}),
        ),
        step("SAME", "StringSteps.stringMatches", json!({"string": "%db.password", "regex": "hu.*r2"})),
    ];
    let scratch = Scratch::new();
    let mut command = scratch.run_command(&application(steps));
    command.env("STEPWELL_CREDENTIAL_DB", r#"{"username": "etl", "password": "hunter2"}"#);
    let finished = Finished::of(command.args(["--print", &result_of("SAME"), "--json"]));
    assert_eq!(finished.says(&["login etl/"]).json(), true);
    assert!(!finished.stderr.contains("hunter2"), "{}", finished.stderr);
}

#[test]
fn a_batch_job_stops_waiting_for_a_stream() {
    assert_eq!(run([step("WAIT", "FlowUtilsSteps.monitorStreamingQuery", json!({}))]).json(), "stop");
}
