//! Passwords, keys, host keys and grants.

use std::net::TcpListener;

use stepwell_tests::{Finished, Scratch, SftpServer, Value, free_port, json, step};

use crate::{manage, run_with};

/// Makes a manager with these parameters beside the usual ones, logs it, and asks for a file's size.
fn log_in(server: &SftpServer, parameters: Value) -> Finished {
    let known_hosts = server.folder.path("keys/known_hosts");
    let mut all = json!({ "hostName": "127.0.0.1", "port": server.port, "username": "etl", "knownHosts": known_hosts });
    all.as_object_mut().unwrap().extend(parameters.as_object().unwrap().clone());
    server.folder.write("root/file", "123");
    let steps = [
        step("MANAGER", "SFTPSteps.createFileManager", all),
        step("TEXT", "StringSteps.toString", json!({ "value": "@MANAGER" })),
        step("LOG", "LoggingSteps.logMessage", json!({ "message": "@TEXT", "level": "INFO" })),
        step("SIZE", "FileManagerSteps.getSize", json!({ "fileManager": "@MANAGER", "path": "/file" })),
    ];
    let finished = Scratch::new().run_steps(steps, &["--logLevel", "trace"]);
    for secret in ["password", "passphrase", "privateKey"].iter().filter_map(|name| parameters[name].as_str()) {
        let longest_line = secret.lines().max_by_key(|line| line.len()).unwrap();
        assert!(!finished.stderr.contains(longest_line), "{}", finished.stderr);
    }
    finished
}

#[test]
fn passwords_and_keys() {
    let server = SftpServer::start();
    let key = |name: &str| server.folder.path(&format!("keys/{name}"));
    for accepted in [
        json!({ "password": SftpServer::PASSWORD }),
        json!({ "username": "prompted", "password": SftpServer::PASSWORD }),
        json!({ "keyFile": key("rsa") }),
        json!({ "keyFile": key("locked"), "passphrase": "behind the door" }),
        json!({ "keyFile": key("stranger"), "password": SftpServer::PASSWORD }),
        json!({ "privateKey": server.folder.read("keys/ed25519").replace('\n', "\r\n  ") }),
    ] {
        assert_eq!(log_in(&server, accepted).json(), 3);
    }
    for (refused, cause) in [
        (json!({ "password": "a wrong guess" }), "it refused the password of etl"),
        (json!({ "username": "prompted", "password": "a wrong guess" }), "it refused the password of prompted"),
        (json!({ "keyFile": key("stranger") }), "it refused the key of etl"),
        (json!({ "keyFile": key("locked") }), "there is no passphrase"),
        (json!({ "keyFile": key("locked"), "passphrase": "a wrong guess" }), "with the passphrase that was given"),
        (json!({ "keyFile": key("none") }), "cannot read the key file"),
        (json!({}), "there is no password or key for etl"),
    ] {
        log_in(&server, refused).fails(1, &[cause]);
    }
}

#[test]
fn host_keys() {
    let server = SftpServer::start();
    let fingerprint = server.folder.read("keys/fingerprint");
    let with = |hosts: &str, mut more: Value| {
        more["knownHosts"] = json!(server.folder.path(&format!("keys/{hosts}_hosts")));
        more["password"] = SftpServer::PASSWORD.into();
        log_in(&server, more)
    };
    // It lists a type of key that would not be the first choice.
    with("hashed", json!({})).succeeds();
    with("no", json!({ "hostKey": fingerprint })).succeeds();
    with("no", json!({ "strictHostChecking": false })).succeeds().says(&["is taken unchecked"]);
    with("no", json!({})).fails(1, &[&fingerprint, "is not known"]);
    with("changed", json!({})).fails(1, &["the key has changed"]);
    with("no", json!({ "hostKey": "SHA256:other", "strictHostChecking": false })).fails(1, &["not the known"]);
    with("revoked", json!({ "strictHostChecking": false })).fails(1, &["@revoked"]);
}

#[test]
fn a_connector_finds_its_credential_by_name() {
    let (server, scratch) = (SftpServer::start(), Scratch::new());
    let credential = json!({ "username": "etl", "privateKey": server.folder.read("keys/ed25519") });
    scratch.write("credentials.json", json!({ "partner": credential }).to_string());
    let mut connector = server.connector();
    connector["object"]["credentialName"] = "partner".into();
    connector["object"]["credential"] = Value::Null;
    let steps = [step("MANAGER", "FileManagerSteps.getFileManager", json!({ "fileConnector": "!remote" }))];
    let finished = run_with(&scratch, &connector, steps.clone(), &["--credentials-file", "credentials.json"]);
    assert!(!finished.succeeds().stdout.contains("PRIVATE KEY"), "{}", finished.stdout);
    run_with(&scratch, &connector, steps, &[]).fails(1, &["there is no credential `partner`"]);
}

#[test]
fn a_server_that_is_absent_or_silent_is_named() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    for (port, cause) in [(free_port(), "refused"), (silent.local_addr().unwrap().port(), "timeout of 1000 ms")] {
        let fields = json!({ "hostName": "127.0.0.1", "port": port, "user": "etl", "timeout": 1000 });
        let manager = crate::object("com.acxiom.pipeline.fs.SFTPFileManager", fields);
        let finished = run_with(&Scratch::new(), &manager, [manage("E", "exists", json!({ "path": "/" }))], &[]);
        finished.fails(1, &[&format!("cannot connect to the SFTP server 127.0.0.1:{port}"), cause]);
    }
}

#[test]
fn a_plugin_needs_the_host_and_a_login_of_its_own() {
    let (server, scratch) = (SftpServer::start(), Scratch::new().with_plugin("misbehaving"));
    server.folder.write("root/file", "123");
    let reach = |way: &str, target: &str, flags: &[&str]| {
        let operators = json!({ "properties": server.options() });
        let mut bad = step("BAD", "BadSteps.inRun", json!({ "way": way, "target": target }));
        bad["params"].as_array_mut().unwrap().iter_mut().for_each(|parameter| parameter["type"] = "script".into());
        let set_up = step("SET", "SparkConfigurationSteps.setHadoopConfigurationProperties", operators);
        scratch.run_steps([set_up, bad], flags)
    };
    let stat = |options: Value, flags: &[&str]| {
        reach("stat-with-options", &json!([server.url("/file"), options]).to_string(), flags)
    };
    let host = ["--grant", "misbehaving:host=127.0.0.1"];
    let key_file = json!([["fs.sftp.user", "etl"], ["fs.sftp.keyfile", server.folder.path("keys/ed25519")]]);
    let fingerprint = server.folder.read("keys/fingerprint");
    let own =
        json!([["fs.sftp.user", "etl"], ["fs.sftp.password", SftpServer::PASSWORD], ["fs.sftp.host.key", fingerprint]]);

    let wanted = format!("--grant misbehaving:host=127.0.0.1:{}", server.port);
    stat(own.clone(), &["--grant", "misbehaving:read=*"]).fails(1, &[&wanted]);
    stat(json!([]), &host).fails(1, &["there is no user name"]);
    stat(key_file, &host).fails(1, &["may not read", "keys/ed25519"]);
    assert_eq!(stat(own, &host).json(), 3);

    let endpoint = format!("http://127.0.0.1:{}", server.port);
    reach("set-hadoop-option", &endpoint, &host).fails(1, &["may not set fs.s3a.endpoint for other steps"]);
    assert_eq!(reach("setting", "spark.hadoop.fs.sftp.user", &host).json(), Value::Null);
}
