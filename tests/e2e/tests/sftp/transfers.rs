//! A copy arrives whole, or leaves the target as it was.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use stepwell_tests::{Process, Scratch, SftpServer, Value, application, json};

use crate::{HIDDEN_PREFIX, copy, large_content, local_files, run_with};

fn download() -> [Value; 1] {
    [copy("GET", ("remote", "/in/large"), ("local", "out/file"))]
}

fn upload() -> [Value; 1] {
    [copy("PUT", ("local", "in/large"), ("remote", "/out/file"))]
}

/// Each side has a source, and an old file where the other's copy goes.
fn both_sides() -> (SftpServer, Scratch) {
    let (server, scratch) = (SftpServer::start(), Scratch::new());
    for (folder, top) in [(&server.folder, "root"), (&scratch, ".")] {
        folder.write(&format!("{top}/in/large"), large_content());
        folder.write(&format!("{top}/out/file"), "old");
    }
    (server, scratch)
}

#[track_caller]
fn assert_targets_hold(server: &SftpServer, scratch: &Scratch, content: &str) {
    assert_eq!([server.folder.list("root/out"), scratch.list("out")], [["file"]; 2]);
    assert!(server.folder.read("root/out/file") == content && scratch.read("out/file") == content);
}

#[test]
fn a_copy_replaces_its_target_whatever_the_server_can_do() {
    let (server, scratch) = both_sides();
    let target = server.folder.path("root/out/file");
    for fault in ["", "short-reads", "plain-rename"] {
        server.set_fault(fault);
        scratch.write("out/file", "old");
        fs::write(&target, "old").unwrap();
        fs::set_permissions(&target, Permissions::from_mode(0o660)).unwrap();
        let results = run_with(&scratch, &server.connector(), [download(), upload()].concat(), &[]).json();
        assert_eq!(results["GET"]["primaryReturn"]["fileSize"], large_content().len());
        assert_targets_hold(&server, &scratch, &large_content());
        assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o660);
    }

    scratch.write("empty", "");
    let steps = [
        copy("EMPTY", ("local", "empty"), ("remote", "new/folders/empty")),
        copy("WITHIN", ("remote", "/in/large"), ("remote", "/in/large")),
    ];
    run_with(&scratch, &server.connector(), steps, &[]).succeeds();
    assert_eq!(server.folder.read("root/home/new/folders/empty"), "");
    assert!(server.folder.read("root/in/large") == large_content());
}

#[test]
fn a_failed_transfer_leaves_the_old_file_and_nothing_else() {
    let (server, scratch) = both_sides();
    for (fault, steps, cause) in [
        ("cut", download(), "the connection to the server was lost"),
        ("cut", upload(), "the connection to the server was lost"),
        ("full", upload(), "the disk is full"),
        ("refuse-rename", upload(), "no renaming"),
        ("grow", download(), "it changed on the server"),
    ] {
        server.set_fault(fault);
        run_with(&scratch, &server.connector(), steps, &[]).fails(1, &[cause, &server.url("/")]);
        assert_targets_hold(&server, &scratch, "old");
    }

    server.set_fault("hang");
    let mut connector = server.connector();
    connector["object"]["timeout"] = 5000.into();
    run_with(&scratch, &connector, download(), &[]).fails(1, &["did not answer within the timeout of 5000 ms"]);
    assert_targets_hold(&server, &scratch, "old");
}

#[test]
fn a_killed_upload_leaves_only_a_hidden_file() {
    let (server, scratch) = both_sides();
    server.set_fault("hang");
    let mut application = application(upload());
    application["globals"] = json!({ "remote": server.connector(), "local": local_files() });
    let mut process = Process::start(&mut scratch.run_command(&application));
    process.wait_for("the upload has begun", |_| server.folder.list("root/out")[0].starts_with(HIDDEN_PREFIX));
    process.signal(libc::SIGKILL);
    process.finish();
    assert_eq!(server.folder.read("root/out/file"), "old");

    let listing = [crate::manage("LIST", "getFileListing", json!({ "path": "/out" }))];
    assert_eq!(crate::listed(&run_with(&scratch, &server.connector(), listing, &[]).json()["LIST"]), ["/out file"]);
}
