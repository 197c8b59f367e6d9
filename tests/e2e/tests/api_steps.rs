//! Metalus's ApiSteps and JSONApiDataConnector, against a server on loopback.

use std::sync::{Arc, Mutex};

use stepwell_tests::proxy::{Fault, Proxy, Request};
use stepwell_tests::{Finished, Scratch, Value, application, json, query, result_of, step};

struct Server {
    url: String,
    requests: Arc<Mutex<Vec<Request>>>,
    scratch: Scratch,
}

fn answer(status: u16, headers: &str, body: &str) -> Fault {
    Fault::Answer { status, headers: headers.into(), body: body.into() }
}

fn body_of(request: &Request) -> String {
    String::from_utf8(request.body.clone()).unwrap()
}

impl Server {
    fn start(mut respond: impl FnMut(&Request) -> Fault + Send + 'static) -> Self {
        // The rule answers every request, so none is passed on.
        let (proxy, requests) = (Proxy::start(0), Arc::<Mutex<Vec<Request>>>::default());
        let seen = requests.clone();
        proxy.set_rule(move |request| {
            seen.lock().unwrap().push(request.clone());
            Some(respond(request))
        });
        Self { url: format!("http://127.0.0.1:{}", proxy.port), requests, scratch: Scratch::new() }
    }

    fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }

    fn client(&self, mut parameters: Value) -> Value {
        parameters["hostUrl"] = format!("{}/api/", self.url).into();
        step("CLIENT", "ApiSteps.createHttpRestClient", parameters)
    }

    fn call(&self, function: &str, path: &str) -> Finished {
        self.scratch.run_steps([self.client(json!({})), call("CALL", function, path, json!({}))], &[])
    }

    /// Runs `steps` with a JSONApiDataConnector as the global `api`, and prints the last one's result.
    fn with_connector(&self, mut handler: Value, steps: Vec<Value>) -> Finished {
        handler["hostUrl"] = self.url.clone().into();
        handler["authorizationClass"] = "com.acxiom.pipeline.api.BasicAuthorization".into();
        let result = result_of(steps.last().unwrap()["id"].as_str().unwrap());
        let mut application = application(steps);
        application["globals"] = json!({ "api": {
            "className": "com.acxiom.pipeline.connectors.JSONApiDataConnector",
            "object": { "name": "api", "credentialName": "login", "apiHandler": handler },
        }});
        let mut command = self.scratch.run_command(&application);
        command.env("STEPWELL_CREDENTIAL_LOGIN", r#"{"username": "etl", "password": "hunter2"}"#);
        Finished::of(command.args(["--json", "--print", &result]))
    }
}

fn call(id: &str, function: &str, path: &str, mut more: Value) -> Value {
    more["httpRestClient"] = "@CLIENT".into();
    more["path"] = path.into();
    step(id, &format!("ApiSteps.{function}"), more)
}

fn authorization(class: &str, fields: Value) -> Value {
    json!({ "authorization": { "className": format!("com.acxiom.pipeline.api.{class}"), "object": fields } })
}

fn schema(columns: &[(&str, &str)]) -> Value {
    let attributes: Value =
        columns.iter().map(|(name, kind)| json!({"name": name, "dataType": {"baseType": kind}})).collect();
    json!({ "attributes": attributes })
}

#[test]
fn each_step_gives_what_metalus_gives() {
    let server = Server::start(|request| match request.target.as_str() {
        "/api/file" => answer(200, "last-modified: Sun, 06 Nov 1994 08:49:37 GMT\r\nx-tag: a\r\nx-tag: b\r\n", "größe"),
        "/api/moved" => answer(302, "location: file\r\n", ""),
        "/broken" => answer(500, "", "the disk is full"),
        _ => answer(404, "", ""),
    });
    for (function, path, expected) in [
        ("exists", "file", json!(true)),
        ("exists", "/file", json!(false)),
        ("exists", "/broken", json!(true)),
        ("getContentLength", "file", json!(7)),
        ("getLastModifiedDate", "file", json!("1994-11-06 08:49:37")),
        ("getLastModifiedDate", "none", json!("1970-01-01 00:00:00")),
        ("getStringContent", "moved", json!("größe")),
        ("delete", "file", json!(true)),
        ("delete", "none", json!(false)),
    ] {
        assert_eq!(server.call(function, path).json(), expected, "{function} {path}");
    }
    assert_eq!(server.take_requests().last().unwrap().method, "DELETE");
    assert_eq!(server.call("getHeaders", "file").json()["X-Tag"], json!(["a", "b"]));
    server.call("getStringContent", "/broken").fails(1, &["/broken gave status 500: the disk is full"]);
    server.call("getInputStream", "none").fails(1, &["status 404"]);
}

#[test]
fn a_body_is_sent_whole() {
    let server = Server::start(|request| {
        answer(201, "", &format!("{} {} {}", request.method, request.header("content-type").unwrap(), body_of(request)))
    });
    let port: u16 = server.url.rsplit(':').next().unwrap().parse().unwrap();
    let parts = json!({ "protocol": "http", "host": "127.0.0.1", "port": port });
    let send = |function, more| {
        let client = step("CLIENT", "ApiSteps.createHttpRestClientFromParameters", parts.clone());
        server.scratch.run_steps([client, call("SEND", function, "in", more)], &[]).json()
    };
    assert_eq!(send("postStringContent", json!({ "content": "é😀 end" })), "POST application/json é😀 end");
    assert_eq!(send("putStringContent", json!({ "content": "a", "contentType": "text/csv" })), "PUT text/csv a");
}

#[test]
fn a_silent_server_and_a_bad_url_are_errors() {
    let server = Server::start(|_| Fault::Hang);
    let steps = [server.client(json!({ "timeoutSeconds": 1 })), call("CALL", "exists", "slow", json!({}))];
    server.scratch.run_steps(steps, &[]).fails(1, &["step `CALL`", "/api/slow"]);
    let client =
        step("CLIENT", "ApiSteps.createHttpRestClient", json!({ "hostUrl": server.url.replace("http", "ftp") }));
    server.scratch.run_steps([client], &[]).fails(2, &["http:// or https://"]);
}

#[test]
fn basic_authorization_goes_only_to_its_own_server() {
    let [own, other] =
        [(); 2].map(|()| Server::start(|it| answer(200, "", it.header("authorization").unwrap_or("none"))));
    let client = own.client(authorization("BasicAuthorization", json!({ "username": "etl", "password": "pä:ss" })));
    let get =
        |path: &str| own.scratch.run_steps([client.clone(), call("GET", "getStringContent", path, json!({}))], &[]);
    assert_eq!(get("a").json(), "Basic ZXRsOnDDpDpzcw==");
    assert_eq!(get(&format!("{}/b", own.url)).json(), "Basic ZXRsOnDDpDpzcw==");
    assert_eq!(get(&format!("{}/b", other.url)).json(), "none");
}

#[test]
fn a_session_is_kept_and_begun_again_when_it_expires() {
    let mut logins = 0;
    let server = Server::start(move |request| match (request.target.as_str(), request.header("cookie")) {
        ("/login", _) if serde_json::from_slice::<Value>(&request.body).unwrap()["password"] == "a\"b" => {
            logins += 1;
            answer(302, &format!("location: /\r\nset-cookie: id={logins}; HttpOnly\r\nset-cookie: zone=x\r\n"), "")
        }
        ("/login", _) | ("/api/late", Some("id=1; zone=x")) | (_, None) => answer(401, "", ""),
        (_, Some(cookie)) => answer(200, "", cookie),
    });
    let run = |password: &str| {
        let login = json!({ "username": "etl", "password": password, "authUrl": format!("{}/login", server.url) });
        let gets = ["first", "second", "late"].map(|path| call(path, "getStringContent", path, json!({})));
        server
            .scratch
            .run_steps([server.client(authorization("SessionAuthorization", login))].into_iter().chain(gets), &[])
    };
    assert_eq!(run("a\"b").json(), "id=2; zone=x");
    let targets: Vec<_> = server.take_requests().into_iter().map(|request| request.target).collect();
    assert_eq!(targets, ["/login", "/api/first", "/api/second", "/api/late", "/login", "/api/late"]);
    run("wrong").fails(1, &["cannot log in", "status 401"]);
}

#[test]
fn streams_download_and_upload_files() {
    let server = Server::start(|request| match request.target.as_str() {
        "/api/report" => answer(200, "", &"é".repeat(3_000_000)),
        "/api/inbox" => answer(200, "", ""),
        _ => answer(413, "", "too large"),
    });
    let file = |id, function: &str| {
        step(id, &format!("FileManagerSteps.{function}"), json!({ "fileManager": "@FILES", "path": "report.txt" }))
    };
    let copy = |input, output| {
        let files = step("FILES", "HDFSSteps.createFileManager", json!({}));
        let copy = step("COPY", "FileManagerSteps.copyStream", json!({ "inputStream": "@IN", "outputStream": "@OUT" }));
        server.scratch.run_steps([server.client(json!({})), files, input, output, copy], &[])
    };
    server.scratch.write("report.txt", "old");
    assert_eq!(
        copy(call("IN", "getInputStream", "report", json!({})), file("OUT", "getOutputStream")).json(),
        6_000_000
    );
    assert!(server.scratch.read("report.txt") == "é".repeat(3_000_000));

    assert_eq!(
        copy(file("IN", "getInputStream"), call("OUT", "getOutputStream", "inbox", json!({}))).json(),
        6_000_000
    );
    assert!(body_of(server.take_requests().last().unwrap()) == "é".repeat(3_000_000));
    copy(file("IN", "getInputStream"), call("OUT", "getOutputStream", "full", json!({}))).fails(1, &["413: too large"]);
}

#[test]
fn the_connector_reads_values_by_the_schema() {
    let server = Server::start(|request| {
        let items = match request.target.as_str() {
            _ if request.header("authorization") != Some("Basic ZXRsOmh1bnRlcjI=") => return answer(401, "", ""),
            "/objects" => {
                r#"[{"n": "7", "id": 5000000000, "x": 0, "price": 12345678901234567890.12, "name": 42}, {"n": null}]"#
            }
            "/arrays" => r#"[[1, 9007199254740993, "0.5", "a"]]"#,
            "/empty" => "[]",
            "/short" => "[[1]]",
            "/wide" => r#"[{"n": 5000000000}]"#,
            _ => "null",
        };
        answer(200, "", &format!(r#"{{"data": {{"items": {items}}}}}"#))
    });
    let read = |source: &str| {
        let columns = schema(&[("n", "Integer"), ("id", "long"), ("price", "decimal(30,2)"), ("name", "string")]);
        let load = step("LOAD", "DataConnectorSteps.loadDataFrame", json!({ "connector": "!api", "source": source }));
        let as_text = json!({ "dataFrame": "@LOAD", "expressions": ["string(struct(*))"] });
        let handler = json!({ "jsonDocumentPath": "data.items", "schema": columns, "useRowArray": source == "arrays" });
        server.with_connector(handler, vec![load, step("TEXT", "TransformationSteps.selectExpressions", as_text)])
    };
    assert_eq!(
        read("objects").rows(),
        json!([["{7, 5000000000, 12345678901234567890.12, 42}"], ["{null, null, null, null}"]])
    );
    assert_eq!(read("arrays").rows(), json!([["{1, 9007199254740993, 0.50, a}"]]));
    assert_eq!(read("empty").rows(), json!([]));
    read("short").fails(1, &["item 1 of the response has 1 values, but the schema has 4 columns"]);
    read("wide").fails(1, &["does not fit the schema", "`n`", "5000000000"]);
    read("other").fails(1, &["no list at the `jsonDocumentPath` data.items"]);
}

#[test]
fn the_connector_writes_a_hundred_rows_a_request() {
    let server = Server::start(|request| answer(if body_of(request).contains("[150]") { 503 } else { 200 }, "", ""));
    let write = |rows: &str, handler| {
        let parameters = json!({ "dataFrame": "@ROWS", "connector": "!api", "destination": "in" });
        let count = step("COUNT", "DataSteps.getDataFrameCount", json!({ "dataFrame": "@ROWS" }));
        let write = step("WRITE", "DataConnectorSteps.writeDataFrame", parameters);
        let finished = server.with_connector(handler, vec![query("ROWS", rows), write, count]);
        (finished, server.take_requests().iter().map(body_of).collect::<Vec<_>>())
    };
    let objects = json!({ "jsonDocumentPath": "a.b", "schema": schema(&[("name", "string"), ("day", "date")]) });
    let (finished, bodies) =
        write(r#"select 1 as other, date'2024-02-29' as day, 'é"' as name union all select 2, null, ''"#, objects);
    finished.succeeds();
    assert_eq!(bodies, [r#"{"a":{"b":[{"name":"é\"","day":"2024-02-29"},{"name":"","day":null}]}}"#]);

    let arrays = json!({ "jsonDocumentPath": "", "useRowArray": true });
    let (_, bodies) = write("select id, null from range(201)", arrays.clone());
    let sizes: Vec<_> = bodies.iter().map(|body| body.matches(",null]").count()).collect();
    assert_eq!((sizes, bodies[2].as_str()), (vec![100, 100, 1], r#"{"rows":[[200,null]]}"#));
    assert_eq!(write("select id from range(0)", arrays.clone()).1, [""; 0]);
    write("select id from range(300)", arrays).0.fails(1, &["status 503", "the server had taken 100 rows"]);
}

#[test]
fn the_connector_writes_each_batch_of_a_stream_once() {
    let server = Server::start(|_| answer(200, "", ""));
    let files = json!({ "className": "com.acxiom.pipeline.connectors.HDFSDataConnector", "object": { "name": "in" } });
    let reader = json!({ "format": "text", "streaming": true });
    let writer = json!({ "options": { "checkpointLocation": "checkpoint" }, "triggerOptions": { "once": true } });
    for line in ["first", "second"] {
        server.scratch.write(&format!("in/{line}.txt"), line);
        let load = json!({ "connector": files, "source": "in", "readOptions": reader });
        let write = json!({ "dataFrame": "@LOAD", "connector": "!api", "destination": "in", "writeOptions": writer });
        let steps = vec![
            step("LOAD", "DataConnectorSteps.loadDataFrame", load),
            step("WRITE", "DataConnectorSteps.writeDataFrame", write),
            query("END", "select 1"),
        ];
        server.with_connector(json!({}), steps).succeeds();
        let bodies: Vec<_> = server.take_requests().iter().map(body_of).collect();
        assert_eq!(bodies, [format!(r#"{{"rows":[{{"value":"{line}"}}]}}"#)]);
    }
}
