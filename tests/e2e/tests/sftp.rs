//! File managers and Metalus's bundled pipelines, against SFTP and S3 servers on loopback.

#[path = "sftp/logins.rs"]
mod logins;
#[path = "sftp/pipelines.rs"]
mod pipelines;
#[path = "sftp/s3.rs"]
mod s3;
#[path = "sftp/transfers.rs"]
mod transfers;

use stepwell_tests::{Finished, Scratch, SftpServer, Value, application, json, step};

const HIDDEN_PREFIX: &str = ".stepwell-staging-";

fn object(class: &str, fields: Value) -> Value {
    json!({ "className": class, "object": fields })
}

fn local_files() -> Value {
    object("com.acxiom.pipeline.connectors.HDFSFileConnector", json!({ "name": "disk" }))
}

/// Several requests long, and with no two chunks alike.
fn large_content() -> String {
    (0..100_000).map(|number| format!("{number}\n")).collect()
}

/// A step of FileManagerSteps on the manager in the global `remote`.
fn manage(id: &str, function: &str, mut parameters: Value) -> Value {
    parameters["fileManager"] = "!remote".into();
    step(id, &format!("FileManagerSteps.{function}"), parameters)
}

/// Each side is the name of a global with a connector, and a path.
fn copy(id: &str, from: (&str, &str), to: (&str, &str)) -> Value {
    let (source, target) = (format!("!{}", from.0), format!("!{}", to.0));
    step(id, "FileManagerSteps.copy", json!({ "srcFS": source, "srcPath": from.1, "destFS": target, "destPath": to.1 }))
}

/// Runs `steps` with the globals `remote` and `local`, and prints all their responses.
fn run_with(scratch: &Scratch, remote: &Value, steps: impl IntoIterator<Item = Value>, flags: &[&str]) -> Finished {
    let mut application = application(steps);
    application["globals"] = json!({ "remote": remote, "local": local_files() });
    scratch.run(&application, &[&["--json", "--print", "!MAIN.pipelineParameters.P"], flags].concat())
}

/// The `path` and `fileName` of each item of a listing.
fn listed(response: &Value) -> Vec<String> {
    let item = |item: &Value| format!("{} {}", item["path"].as_str().unwrap(), item["fileName"].as_str().unwrap());
    response["primaryReturn"].as_array().unwrap().iter().map(item).collect()
}

#[test]
fn every_step_works_on_a_server() {
    let (server, scratch) = (SftpServer::start(), Scratch::new());
    for name in ["in/a.csv", "in/b é%20 [1].csv", "in/.hidden.csv", "in/c.txt", "in/deep/d.csv", "home/mine.txt"] {
        server.folder.write(&format!("root/{name}"), "12345");
    }
    let sizes = json!({ "srcFS": "!remote", "srcPath": "/in/a.csv", "destFS": "!local", "destPath": "got/mine.txt" });
    let steps = [
        step("MANAGER", "FileManagerSteps.getFileManager", json!({ "fileConnector": "!remote" })),
        step("THERE", "FileManagerSteps.exists", json!({ "fileManager": "@MANAGER", "path": "/in/a.csv" })),
        manage("ABSENT", "exists", json!({ "path": "/in/a.csv/x" })),
        manage("SIZE", "getSize", json!({ "path": "/in" })),
        manage("FLAT", "getFileListing", json!({ "path": "/in/" })),
        manage("DEEP", "getFileListing", json!({ "path": "/", "recursive": true })),
        manage("SOME", "getFileListing", json!({ "path": "/in/*.csv" })),
        manage("HOME", "getFileListing", json!({ "path": "." })),
        manage("FOLDERS", "getDirectoryListing", json!({ "path": "/" })),
        manage("LEAVE", "disconnectFileManager", json!({})),
        copy("GET", ("remote", "mi*.txt"), ("local", "got/mine.txt")),
        step("COMPARE", "FileManagerSteps.compareFileSizes", sizes),
        manage("INPUT", "getInputStream", json!({ "path": "/in/c.txt" })),
        manage("OUTPUT", "getOutputStream", json!({ "path": "/done/flag" })),
        manage("MOVE", "rename", json!({ "path": "/in/c.txt", "destPath": "/done" })),
        manage("DELETE", "deleteFile", json!({ "path": "/in/*.csv" })),
        manage("AGAIN", "deleteFile", json!({ "path": "/in/a.csv" })),
        manage("FOLDER", "deleteFile", json!({ "path": "/in/deep" })),
    ];
    let results = run_with(&scratch, &server.connector(), steps, &[]).json();
    let simple = ["THERE", "ABSENT", "SIZE", "COMPARE", "MOVE", "DELETE", "AGAIN", "FOLDER"];
    let simple: Value = simple.iter().map(|id| results[id]["primaryReturn"].clone()).collect();
    assert_eq!(simple, json!([true, false, 25, 0, true, true, false, false]));
    let flat = ["/in .hidden.csv", "/in a.csv", "/in b é%20 [1].csv", "/in c.txt", "/in deep"];
    assert_eq!(listed(&results["FLAT"]), flat);
    assert_eq!(listed(&results["DEEP"]), [&["/home mine.txt"], &flat[..4], &["/in/deep d.csv"]].concat());
    assert_eq!(listed(&results["SOME"]), flat[1..3]);
    assert_eq!(listed(&results["HOME"]), [". mine.txt"]);
    assert_eq!(listed(&results["FOLDERS"]), ["/ home", "/ in"]);
    assert_eq!(scratch.read("got/mine.txt"), "12345");
    assert_eq!(server.folder.list("root/in"), [".hidden.csv", "deep"]);
    assert_eq!(server.folder.list("root/done"), ["c.txt", "flag"]);
}

#[test]
fn frames_are_read_and_written_by_url() {
    let (server, scratch) = (SftpServer::start(), Scratch::new());
    let options = |mode: &str, overwrite: &str| {
        let mut options = server.options();
        options["partitionOverwriteMode"] = overwrite.into();
        json!({ "format": "json", "saveMode": mode, "partitionBy": ["k"], "options": options })
    };
    let write = |id: &str, rows: &str, path: &str, options: Value| {
        let parameters = json!({ "dataFrame": format!("@{id}_ROWS"), "path": server.url(path), "options": options });
        [stepwell_tests::query(&format!("{id}_ROWS"), rows), step(id, "HDFSSteps.writeToPath", parameters)]
    };
    let reader = json!({ "format": "json", "options": server.options() });
    let steps = [
        &write("A", "select * from values (1, 'a'), (2, 'b') t(n, k)", "/~/out", options("overwrite", "static"))[..],
        &write("B", "select * from values (3, 'b'), (4, 'c') t(n, k)", "/~/out", options("overwrite", "dynamic")),
        &write("C", "select 5 as n, 'a' as k", "/home/out", options("append", "static")),
        &[step("READ", "HDFSSteps.readFromPath", json!({ "path": server.url("/home/ou?"), "options": reader }))],
    ];
    assert_eq!(scratch.run_steps(steps.concat(), &[]).sorted_rows(), json!([[1, "a"], [3, "b"], [4, "c"], [5, "a"]]));
    assert_eq!(server.folder.list("root/home"), ["out"]);

    let careless = write("D", "select 6 as n, 'a' as k", "/home/", options("overwrite", "static"));
    scratch.run_steps(careless, &[]).fails(1, &["holds the folder that the login starts in"]);
}
