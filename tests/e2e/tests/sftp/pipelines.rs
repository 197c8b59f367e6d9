//! The pipelines that Metalus bundles.

use stepwell_tests::{Finished, Process, Scratch, SftpServer, Value, json, step};

use crate::{large_content, local_files, object};

const COPY_FILE: &str = "43bc9450-2689-11ec-9c0c-cbf3549779e5";
const LOAD_TO_BRONZE: &str = "a9f62840-2827-11ec-9c0c-cbf3549779e5";
const LOAD_TO_PARQUET: &str = "dcff1d10-c2c3-11eb-928b-3dca5c59af1b";
const DOWNLOAD_TO_BRONZE: &str = "f4835500-4c4a-11ea-9c79-f31d60741e3b";
const PEOPLE: &str = "first name,age\nada,36\n";

fn run(scratch: &Scratch, ids: &[&str], globals: &Value, flags: &[&str]) -> Finished {
    scratch.run(&json!({ "globals": globals, "executions": [{ "id": "MAIN", "pipelineIds": ids }] }), flags)
}

fn csv() -> Value {
    object(
        "com.acxiom.pipeline.steps.DataFrameReaderOptions",
        json!({ "format": "csv", "options": { "header": true } }),
    )
}

fn bronze_globals() -> Value {
    let disk = object("com.acxiom.pipeline.connectors.HDFSDataConnector", json!({ "name": "disk" }));
    json!({
        "sourceBronzeConnector": disk,
        "sourceBronzePath": "landing/people.csv",
        "sourceBronzeReadOptions": csv(),
        "destinationBronzeConnector": disk,
        "destinationBronzePath": "bronze",
    })
}

/// The rows of a Parquet folder, as objects.
fn stored(scratch: &Scratch, path: &str) -> Value {
    let text = json!({ "dataFrame": "@READ", "query": "select to_json(struct(*)) from t", "inputViewName": "t" });
    let read = step("READ", "HDFSSteps.readFromPath", json!({ "path": path }));
    let rows = scratch.run_steps([read, step("TEXT", "QuerySteps.dataFrameQueryToDataFrame", text)], &[]).rows();
    rows.as_array().unwrap().iter().map(|row| row[0].as_str().unwrap().parse::<Value>().unwrap()).collect()
}

fn prepared_people() -> Value {
    json!([{ "FIRST_NAME": "ada", "AGE": "36", "METALUS_RECORD_ID": 0, "METALUS_FILE_ID": "f1" }])
}

#[test]
fn from_a_server_through_load_to_bronze() {
    let (server, scratch) = (SftpServer::start(), Scratch::new());
    server.folder.write("root/outgoing/people.csv", PEOPLE);
    let mut globals = bronze_globals();
    globals["sourceConnector"] = server.connector();
    globals["sourceCopyPath"] = "/outgoing/people.csv".into();
    globals["destinationConnector"] = local_files();
    globals["destinationCopyPath"] = "landing/people.csv".into();
    let finished = run(&scratch, &[COPY_FILE, LOAD_TO_BRONZE], &globals, &["--fileId", "f1"]);
    assert!(!finished.succeeds().stderr.to_lowercase().contains("warn"), "{}", finished.stderr);
    assert_eq!(stored(&scratch, "bronze"), prepared_people());
}

#[test]
fn load_to_bronze_follows_its_switches() {
    let scratch = Scratch::new();
    scratch.write("landing/people.csv", PEOPLE);
    let load = |flags: &[&str]| run(&scratch, &[LOAD_TO_BRONZE], &bronze_globals(), flags);
    load(&[]).fails(1, &["give the global `fileId` a value"]);
    load(&["--executeColumnCleanup", "false", "--fileId", "f1"]).succeeds();
    let expected = json!([{ "first name": "ada", "age": "36", "METALUS_RECORD_ID": 0, "METALUS_FILE_ID": "f1" }]);
    assert_eq!(stored(&scratch, "bronze"), expected);
    let flags = ["--addRecordId", "false", "--addFileId", "FALSE", "--AddPartitionColumn", "true"];
    load(&[&flags[..], &["--PARTITION_VALUE", "p7"]].concat()).succeeds();
    assert_eq!(stored(&scratch, "bronze"), json!([{ "FIRST_NAME": "ada", "AGE": "36", "partition_column": "p7" }]));
}

#[test]
fn load_to_bronze_starts_a_stream_again_for_each_partition() {
    let scratch = Scratch::new();
    scratch.write("landing/1.csv", PEOPLE);
    let mut globals = bronze_globals();
    globals["sourceBronzePath"] = "landing".into();
    globals["sourceBronzeReadOptions"]["object"]["streaming"] = true.into();
    globals["destinationBronzeWriteOptions"] =
        json!({ "saveMode": "append", "partitionBy": ["round"], "options": { "checkpointLocation": "checkpoint" } });
    let monitored = json!({
        "fileId": "f1",
        "AddPartitionColumn": true,
        "partitionColumnNameBronze": "round",
        "PARTITION_VALUE": "0",
        "STREAMING_MONITOR_CLASS_NAME": "com.acxiom.pipeline.streaming.BatchPartitionedStreamingQueryMonitor",
        "STREAMING_BATCH_MONITOR_TYPE": "count",
        "STREAMING_BATCH_MONITOR_COUNT": 1,
    });
    globals.as_object_mut().unwrap().extend(monitored.as_object().unwrap().clone());
    let application = json!({ "globals": globals, "executions": [{ "id": "MAIN", "pipelineIds": [LOAD_TO_BRONZE] }] });
    let mut process = Process::start(scratch.run_command(&application).args(["--logLevel", "debug"]));
    let has_begun_round =
        |process: &Process, round: usize| process.stderr().matches("DataConnectorSteps.writeDataFrame").count() > round;
    process.wait_for("the second round", |process| has_begun_round(process, 1));
    std::fs::rename(scratch.write("later", "first name,age\nbob,41\n"), scratch.path("landing/2.csv")).unwrap();
    process.wait_for("the third round", |process| has_begun_round(process, 2));
    process.signal(libc::SIGINT);
    process.finish();

    let rows = stored(&scratch, "bronze");
    let mut rounds: Vec<_> =
        rows.as_array().unwrap().iter().map(|row| json!([row["FIRST_NAME"], row["round"]])).collect();
    rounds.sort_by_key(Value::to_string);
    assert_eq!(rounds, [json!(["ada", 0]), json!(["bob", 1])]);
}

#[test]
fn copy_file_tries_again_and_never_deletes_its_target() {
    let (server, scratch) = (SftpServer::start(), Scratch::new());
    scratch.write("target", "old");
    let globals = json!({
        "sourceConnector": server.connector(),
        "sourceCopyPath": "/large",
        "destinationConnector": local_files(),
        "destinationCopyPath": "target",
    });
    run(&scratch, &[COPY_FILE], &globals, &[]).fails(1, &["/large does not exist"]);
    assert_eq!(scratch.read("target"), "old");

    server.folder.write("root/large", large_content());
    server.set_fault("cut-once");
    run(&scratch, &[COPY_FILE], &globals, &[]).succeeds().says(&["the connection to the server was lost"]);
    assert!(scratch.read("target") == large_content());
}

#[test]
fn the_download_pipelines_end_in_parquet() {
    let (server, scratch) = (SftpServer::start(), Scratch::new());
    server.folder.write("root/people.csv", PEOPLE);
    let globals = json!({
        "sftpHost": "127.0.0.1",
        "sftpPort": server.port.to_string(),
        "sftpUsername": "etl",
        "sftpPassword": SftpServer::PASSWORD,
        "sftpInputPath": "/people.csv",
        "landingPath": "landing",
        "inputReaderOptions": csv(),
        "bronzeZonePath": "first",
    });
    run(&scratch, &[DOWNLOAD_TO_BRONZE], &globals, &["--fileId", "f1"]).succeeds();
    assert_eq!(stored(&scratch, "first/f1"), prepared_people());
    // It would overwrite the whole zone.
    run(&scratch, &[DOWNLOAD_TO_BRONZE], &globals, &["--fileId", ""]).fails(1, &["a value in the global `fileId`"]);

    let globals = json!({
        "loadDataFramePipelineId": "e9ce4710-beda-11eb-977b-1f7c49e5a75d",
        "writeDataFramePipelineId": "189328f0-c2c7-11eb-928b-3dca5c59af1b",
        "sftp_host": "127.0.0.1",
        "sftp_port": server.port,
        "sftp_username": "etl",
        "sftp_key_file": server.folder.path("keys/ed25519"),
        "sftp_host_key": server.folder.read("keys/fingerprint"),
        "sftp_input_path": "/people.csv",
        "landingPath": "elsewhere",
        "readOptions": csv(),
        "bronzeZonePath": "second",
    });
    let finished = run(&scratch, &[LOAD_TO_PARQUET], &globals, &["--fileId", "f1"]);
    assert!(!finished.succeeds().stderr.to_lowercase().contains("warn"), "{}", finished.stderr);
    assert_eq!(stored(&scratch, "second/f1"), prepared_people());
}

#[test]
fn an_applications_own_pipeline_keeps_its_id() {
    let scratch = Scratch::new();
    let own = step("OWN", "LoggingSteps.logMessage", json!({ "message": "my own", "level": "INFO" }));
    scratch.write(&format!("pipelines/{COPY_FILE}.json"), json!({ "id": COPY_FILE, "steps": [own] }).to_string());
    run(&scratch, &[COPY_FILE, "streaming-monitor"], &json!({}), &[]).succeeds().says(&["my own", "has ended"]);
}
