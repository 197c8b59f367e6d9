//! `wasi:http`: its grant, its limits, and the Rust SDK's client on it.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;
use std::{iter, thread};

use stepwell_tests::rest::{Reply, RestServer};
use stepwell_tests::{Finished, Process, Scratch, Value, application, free_port, json, plugin, query, step};

fn hello() -> RestServer {
    RestServer::start(|_| Reply::Text(200, "hello".into()))
}

fn silent() -> RestServer {
    RestServer::start(|_| {
        loop {
            thread::park();
        }
    })
}

fn bad(way: &str, url: &str) -> Value {
    step("BAD", "BadSteps.inRun", json!({ "way": way, "target": url }))
}

fn misbehave(way: &str, url: &str, flags: &[&str]) -> Finished {
    Scratch::new().with_plugin("misbehaving").run_steps([bad(way, url)], flags)
}

fn call(server: &RestServer, function: &str, parameters: Value) -> Finished {
    Scratch::new()
        .with_plugin("shop")
        .run_steps([step("CALL", function, parameters)], &["--grant", &server.grant("shop")])
}

#[test]
fn an_ungranted_host_is_refused_with_the_line_that_grants_it() {
    let server = hello();
    let (url, grant) = (server.url("/a?key=k-123"), server.grant("misbehaving"));
    let other_grants =
        [grant.replace("http=", "host="), "misbehaving:host=*".into(), "misbehaving:http=127.0.0.1:1".into()];
    let flags: Vec<_> = other_grants.iter().flat_map(|grant| ["--grant", grant]).collect();
    for way in ["fetch", "fetch-without-words"] {
        let refused = misbehave(way, &url, &flags);
        assert!(!refused.fails(1, &[&format!("--grant {grant}")]).stderr.contains("k-123"));
    }
    assert!(server.requests().is_empty());
    for grant in [&grant, "misbehaving:http=127.0.0.1", "misbehaving:http=*"] {
        assert_eq!(misbehave("fetch", &url, &["--grant", grant]).json(), "hello");
    }
    misbehave("fetch", &url, &["--grant", &format!("misbehaving:http={}", server.url(""))])
        .fails(2, &["names one host"]);
}

#[test]
fn a_plugin_that_sends_no_request_does_not_import_http() {
    let imports_http = |name| std::fs::read(plugin(name)).unwrap().windows(10).any(|bytes| bytes == b"wasi:http/");
    assert_eq!(["shop", "card_mask", "xlsx"].map(imports_http), [true, false, false]);
}

#[test]
fn a_check_sends_nothing_whatever_is_granted() {
    let server = hello();
    let checked = step("BAD", "BadSteps.inCheck", json!({ "way": "fetch", "target": server.url("/") }));
    let scratch = Scratch::new().with_plugin("misbehaving");
    scratch.run_steps([checked], &["--grant", &server.grant("misbehaving")]).fails(2, &["may send no request"]);
    assert!(server.requests().is_empty());
}

#[test]
fn a_redirect_is_checked_again() {
    let target = hello();
    let location = target.url("/there");
    let first = RestServer::start(move |_| Reply::Redirect(302, location.clone()));
    let (here, there) = (first.grant("misbehaving"), target.grant("misbehaving"));
    misbehave("fetch", &first.url("/"), &["--grant", &here]).fails(1, &[&format!("--grant {there}")]);
    assert!(target.requests().is_empty());
    assert_eq!(misbehave("fetch", &first.url("/"), &["--grant", &here, "--grant", &there]).json(), "hello");
}

#[test]
fn an_endless_body_meets_a_limit() {
    let server = RestServer::start(|request| match request.target.as_str() {
        "/flood" => Reply::Pieces(Box::new(iter::repeat(vec![b'x'; 64 << 10]))),
        _ => Reply::Pieces(Box::new(iter::repeat(vec![b'x']).inspect(|_| thread::sleep(Duration::from_millis(20))))),
    });
    let grant = server.grant("misbehaving");
    for way in ["fetch", "drain"] {
        misbehave(way, &server.url("/flood"), &["--grant", &grant, "--guest-limit", "http-body=2MiB"])
            .fails(1, &["more than 2 MiB", "--guest-limit http-body="]);
    }
    misbehave("drain", &server.url("/drip"), &["--grant", &grant, "--guest-limit", "http-time=500ms"])
        .fails(1, &["more than 500ms", "--guest-limit http-time="]);
}

#[test]
fn a_body_that_is_cut_short_is_an_error() {
    let server = RestServer::start(|_| Reply::Raw("HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nhalf"));
    call(&server, "ShopSteps.fetch", json!({ "url": server.url("/") })).fails(1, &["GET http://127.0.0.1", "body"]);
}

#[test]
fn waiting_is_not_cpu_time() {
    let server = RestServer::start(|_| {
        thread::sleep(Duration::from_millis(900));
        Reply::Text(200, "late".into())
    });
    let flags = ["--grant", &server.grant("misbehaving"), "--guest-limit", "cpu-time=300ms"];
    assert_eq!(misbehave("fetch", &server.url("/"), &flags).json(), "late");
    misbehave("sleep", "", &flags).fails(1, &["CPU time"]);
}

#[test]
fn a_silent_server_meets_the_clients_timeout_or_ctrl_c() {
    let server = silent();
    call(&server, "ShopSteps.fetch", json!({ "url": server.url("/"), "timeoutMs": 300 })).fails(1, &["within 300ms"]);

    let (server, scratch) = (silent(), Scratch::new().with_plugin("misbehaving"));
    let mut command = scratch.run_command(&application([bad("fetch", &server.url("/"))]));
    let mut process =
        Process::start(command.args(["--grant", &server.grant("misbehaving"), "--report", "report.json"]));
    process.wait_for("the request arrives", |_| !server.requests().is_empty());
    process.signal(libc::SIGINT);
    process.finish().fails(130, &[]);
    // A run that had to be cut off would have left none.
    assert!(scratch.path("report.json").exists());
}

#[test]
fn the_method_the_headers_and_the_body_arrive() {
    let server = RestServer::start(|request| Reply::Text(201, String::from_utf8(request.body.clone()).unwrap()));
    let parameters =
        json!({ "url": server.url("/a b/é?q=1"), "method": "patch", "body": "crème 😀", "anyCertificate": true });
    assert_eq!(call(&server, "ShopSteps.fetch", parameters).json(), "201 crème 😀");
    let request = &server.requests()[0];
    assert_eq!((request.method.as_str(), request.target.as_str()), ("PATCH", "/a%20b/%C3%A9?q=1"));
    let mut names: Vec<_> = request.headers.iter().map(|(name, _)| name.as_str()).collect();
    names.sort_unstable();
    assert_eq!(names, ["content-length", "host", "user-agent", "x-api-key"]);
}

#[test]
fn a_streamed_body_arrives_whole_or_not_at_all() {
    let server = RestServer::start(|request| Reply::Text(200, request.body.len().to_string()));
    call(&server, "ShopSteps.upload", json!({ "url": server.url("/"), "megabytes": 5, "dies": true }))
        .fails(1, &["in the middle"]);
    assert_eq!(call(&server, "ShopSteps.upload", json!({ "url": server.url("/"), "megabytes": 5 })).json(), "5242880");
    assert_eq!(server.requests().len(), 1);
}

#[test]
fn only_a_safe_request_is_repeated_when_a_kept_connection_breaks() {
    for (method, sent) in [("GET", 3), ("POST", 2)] {
        let count = AtomicUsize::new(0);
        let server = RestServer::start(move |_| match count.fetch_add(1, Ordering::Relaxed) {
            1 => Reply::Raw(""),
            _ => Reply::Text(200, "ok".into()),
        });
        let fetch = |id| step(id, "ShopSteps.fetch", json!({ "url": server.url("/"), "method": method }));
        let finished =
            Scratch::new().with_plugin("shop").run_steps([fetch("A"), fetch("B")], &["--grant", &server.grant("shop")]);
        let requests = server.requests();
        // On a busy machine the first connection may not be free in time, and then nothing is repeated.
        let sent = if requests[1].connection == 0 { sent } else { 2 };
        assert_eq!((requests.len(), finished.status == Some(0)), (sent, sent == 3), "{}", finished.stderr);
    }
}

#[test]
fn a_rehearsal_sends_nothing_that_changes_a_server() {
    let (server, scratch) = (hello(), Scratch::new().with_plugin("shop"));
    let fetch =
        |method| step(method, "ShopSteps.fetch", json!({ "url": server.url("/"), "method": method, "body": "x" }));
    let write = step("WRITE", "HDFSSteps.writeToPath", json!({ "dataFrame": "@IN", "path": "out" }));
    let steps = ["POST", "DELETE", "GET"].map(fetch).into_iter().chain([query("IN", "SELECT 1 AS n"), write]);
    scratch.write("application.json", application(steps).to_string());
    scratch
        .stepwell(&["explain", "application.json", "--grant", &server.grant("shop")])
        .succeeds()
        .says(&["is not sent"]);
    assert_eq!(server.requests().iter().map(|request| request.method.clone()).collect::<Vec<_>>(), ["GET"]);
}

#[test]
fn a_self_signed_certificate_is_accepted_by_one_client_only() {
    let (scratch, port) = (Scratch::new().with_plugin("shop"), free_port());
    let openssl = |arguments: &str| {
        let mut command = Command::new("openssl");
        command.args(arguments.split(' ')).current_dir(scratch.path(""));
        command
    };
    Finished::of(&mut openssl(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=test \
         -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE",
    ))
    .succeeds();
    scratch.write("page", "secure");
    let mut server =
        Process::start(&mut openssl(&format!("s_server -accept 127.0.0.1:{port} -cert cert.pem -key key.pem -WWW")));
    server.wait_for("it listens", |_| std::net::TcpStream::connect(("127.0.0.1", port)).is_ok());

    let url = format!("https://127.0.0.1:{port}/page");
    let fetch = |id, any: bool| step(id, "ShopSteps.fetch", json!({ "url": url, "anyCertificate": any }));
    let flags = ["--grant", &format!("shop:http=127.0.0.1:{port}")];
    assert_eq!(scratch.run_steps([fetch("LAX", true)], &flags).json(), "200 secure");
    scratch.run_steps([fetch("LAX", true), fetch("STRICT", false)], &flags).fails(1, &["step `STRICT`", "not trusted"]);
    let mut trusting = scratch.run_command(&application([fetch("STRICT", false)]));
    Finished::of(trusting.args(flags).env("SSL_CERT_FILE", scratch.path("cert.pem"))).succeeds();
}
