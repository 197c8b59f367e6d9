//! The S3 file manager, and the steps that set Hadoop's options.

use stepwell_tests::{Finished, Moto, Scratch, SftpServer, Value, application, json, query, step};

use crate::{copy, large_content, listed, manage, object, run_with};

fn bucket(name: &str) -> Moto {
    let moto = Moto::start();
    moto.request(&format!("PUT /{name}"), b"");
    moto
}

#[test]
fn files_go_between_a_server_and_a_bucket() {
    let (server, moto, scratch) = (SftpServer::start(), bucket("lake"), Scratch::new());
    server.folder.write("root/large", large_content());
    let keys = json!({ "parameters": { "credentialName": "lake", "credentialValue": r#"{"dummy": "dummy-secret"}"# } });
    let credential = object("com.acxiom.aws.utils.DefaultAWSCredential", keys);
    let fields =
        json!({ "region": "us-east-1", "bucket": "lake", "endpoint": moto.endpoint(), "credential": credential });
    let mut application = application([
        copy("UP", ("server", "/large"), ("remote", "/in/day-1/a")),
        copy("BESIDE", ("remote", "in/day-1/a"), ("remote", "s3a://lake/in/day-2")),
        manage("MOVE", "rename", json!({ "path": "in/day-2", "destPath": "in/day-3" })),
        manage("FLAT", "getFileListing", json!({ "path": "in" })),
        manage("PREFIX", "getFileListing", json!({ "path": "in/day", "recursive": true })),
        manage("NONE", "getFileListing", json!({ "path": "nowhere" })),
        copy("DOWN", ("remote", "@PREFIX[1].fileName"), ("server", "/back")),
    ]);
    let connector = object("com.acxiom.aws.pipeline.connectors.S3FileConnector", fields);
    application["globals"] = json!({ "remote": connector, "server": server.connector() });
    let results = scratch.run(&application, &["--json", "--print", "!MAIN.pipelineParameters.P"]).json();
    assert_eq!(listed(&results["FLAT"]), ["s3://lake in/day-3"]);
    assert_eq!(listed(&results["PREFIX"]), ["s3://lake in/day-1/a", "s3://lake in/day-3"]);
    assert!(listed(&results["NONE"]).is_empty());
    assert!(server.folder.read("root/back") == large_content());

    let careless = [manage("DELETE", "deleteFile", json!({ "path": "/" }))];
    run_with(&scratch, &connector, careless, &[]).fails(1, &["is the whole bucket"]);
}

#[test]
fn hadoop_options_bear_on_later_steps() {
    let (moto, scratch) = (bucket("lake"), Scratch::new());
    let set = |id: &str, key: &str, value: &str| {
        step(id, "SparkConfigurationSteps.setHadoopConfigurationProperty", json!({ "key": key, "value": value }))
    };
    let write =
        |id: &str| step(id, "S3Steps.writeToPath", json!({ "dataFrame": "@ROWS", "path": format!("lake/{id}") }));
    let keys = json!({ "accessKeyId": "dummy", "secretAccessKey": "dummy-secret" });
    let client = json!({ "endpoint": moto.endpoint(), "accessKeyId": "dummy", "secretAccessKey": "dummy-secret" });
    let marker = "mapreduce.fileoutputcommitter.marksuccessfuljobs";
    let exists = |id: &str, manager: &str, path: &str| {
        step(id, "FileManagerSteps.exists", json!({ "fileManager": manager, "path": path }))
    };
    let steps = [
        step("GROUP", "SparkConfigurationSteps.setJobGroup", json!({ "groupId": "g", "description": "loading" })),
        step("POOL", "SparkConfigurationSteps.setLocalProperty", json!({ "key": "pool", "value": "fair" })),
        query("ROWS", "select 1 as n"),
        set("ENDPOINT", "fs__s3a__endpoint", &moto.endpoint()),
        step("KEYS", "S3Steps.setupS3Authentication", keys),
        write("unmarked"),
        set("UNSET", marker, "!nothing"),
        write("marked"),
        step("BUCKET", "S3Steps.createFileManager", json!({ "region": "us-east-1", "bucket": "lake" })),
        step("CLIENT", "S3Steps.createFileManagerWithClient", json!({ "s3Client": client, "bucket": "lake" })),
        exists("FIRST", "@BUCKET", "unmarked/_SUCCESS"),
        exists("SECOND", "@CLIENT", "marked/_SUCCESS"),
        step("CLEAR", "SparkConfigurationSteps.clearJobGroup", json!({})),
    ];
    let closed = format!("spark.hadoop.fs.s3a.endpoint=http://127.0.0.1:{}", stepwell_tests::free_port());
    let flags = ["--conf", &closed, "--conf", &format!("{marker}=false")];
    let results = run_with(&scratch, &Value::Null, steps, &flags).json();
    assert_eq!([&results["FIRST"]["primaryReturn"], &results["SECOND"]["primaryReturn"]], [false, true]);
    assert!(moto.request("GET /lake", b"").contains("unmarked/part-"));

    let elsewhere = [set("DEFAULT", "fs.defaultFS", "s3a://lake")];
    scratch.run_steps(elsewhere, &[]).fails(1, &["fs.defaultFS is not supported"]);
}

#[test]
fn the_bundled_pipelines_read_and_write_with_a_named_credential() {
    let (moto, scratch) = (bucket("lake"), Scratch::new());
    moto.request("PUT /lake/landing/f1", b"first name\nada\n");
    let application = json!({
        "globals": {
            "loadDataFramePipelineId": "ff30fd80-c39b-11eb-b944-4f8822efc9f5",
            "writeDataFramePipelineId": "a8f1acd0-c39b-11eb-b944-4f8822efc9f5",
            "landingPath": "s3a://lake/landing",
            "bronzeZonePath": "s3a://lake/bronze",
            "fileId": "f1",
            "readOptions": { "format": "csv", "options": { "header": "true" } },
        },
        "executions": [{ "id": "MAIN", "pipelineIds": ["dcff1d10-c2c3-11eb-928b-3dca5c59af1b"] }],
    });
    let mut command = scratch.run_command(&application);
    command.args(["--credential-classes", "com.acxiom.aws.utils.DefaultAWSCredential", "--credentialName", "lake"]);
    command.args(["--credentialValue", r#"{"accessKeyId": "dummy", "secretAccessKey": "dummy-secret"}"#]);
    Finished::of(command.env("AWS_ENDPOINT_URL", moto.endpoint())).succeeds();

    let read = stepwell_tests::application([step("READ", "S3Steps.readFromPath", json!({ "path": "lake/bronze/f1" }))]);
    let mut command = scratch.run_command(&read);
    command.envs(moto.environment()).args(["--json", "--print", &stepwell_tests::result_of("READ")]);
    assert_eq!(Finished::of(&mut command).rows(), json!([["ada", 0, "f1"]]));
}
