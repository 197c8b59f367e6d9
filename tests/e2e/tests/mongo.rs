//! MongoDB through the binary: a real server, and `file:` folders.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use mongodb::bson::{Bson, Document, doc};
use stepwell_tests::*;

struct Server {
    mongod: Mongod,
    client: mongodb::Client,
    runtime: tokio::runtime::Runtime,
}

impl Server {
    fn start() -> Self {
        let (mongod, runtime) = (Mongod::start(), tokio::runtime::Runtime::new().unwrap());
        let client = runtime.block_on(mongodb::Client::with_uri_str(mongod.uri("db"))).unwrap();
        Self { mongod, client, runtime }
    }

    fn uri(&self) -> String {
        self.mongod.uri("db")
    }

    fn run(&self, database: &str, command: Document) -> Document {
        self.runtime.block_on(async { self.client.database(database).run_command(command).await }).unwrap()
    }

    fn list(&self, command: Document) -> Vec<Document> {
        let reply = self.run("db", command);
        let batch = reply.get_document("cursor").unwrap().get_array("firstBatch").unwrap();
        batch.iter().filter_map(Bson::as_document).cloned().collect()
    }

    fn names(&self, command: Document) -> Vec<String> {
        let mut names: Vec<_> = self.list(command).iter().map(|it| it.get_str("name").unwrap().to_owned()).collect();
        names.sort();
        names
    }

    fn collections(&self) -> Vec<String> {
        self.names(doc! { "listCollections": 1 })
    }

    fn count(&self) -> i32 {
        self.run("db", doc! { "count": "c", "query": { "_id": { "$exists": true } } }).get_i32("n").unwrap()
    }

    fn fail_inserts(&self, mode: Bson, mut how: Document) {
        how.insert("failCommands", vec!["insert"]);
        self.run("admin", doc! { "configureFailPoint": "failCommand", "mode": mode, "data": how });
    }
}

fn query(text: &str) -> Value {
    step("QUERY", "QuerySteps.queryToDataFrame", json!({ "query": text }))
}

fn save(uri: &str, mode: &str, mut options: Value) -> Value {
    (options["uri"], options["collection"]) = (uri.into(), "c".into());
    let options = json!({ "format": "mongo", "saveMode": mode, "options": options });
    step("SAVE", "DataFrameSteps.saveDataFrame", json!({ "dataFrame": "@QUERY", "dataFrameWriterOptions": options }))
}

fn load(uri: &str) -> Value {
    step("LOAD", "MongoSteps.loadDataFrameFromMongo", json!({ "uri": uri, "collectionName": "c" }))
}

fn over_loaded(text: &str) -> Value {
    let parameters = json!({ "dataFrame": "@LOAD", "query": text, "inputViewName": "c" });
    step("QUERY", "QuerySteps.dataFrameQueryToDataFrame", parameters)
}

fn write(scratch: &Scratch, uri: &str, mode: &str, text: &str) -> Finished {
    scratch.run_steps([query(text), save(uri, mode, json!({ "maxBatchSize": "100" }))], &[])
}

fn read(scratch: &Scratch, uri: &str, text: &str) -> Value {
    scratch.run_steps([load(uri), over_loaded(text)], &[]).rows()
}

const TYPED: &str = "select 1Y tiny, 5000000000 big, 2.0D real, -12.50BD money, 'é\"' text, X'00ff' bytes, true yes, \
    date'2024-02-29' day, timestamp'2024-02-29 10:11:12.345' at, array(1, null) list, map('k', 1) pairs, \
    named_struct('a', 1, 'gone', int(null)) nested, named_struct('oid', '0123456789abcdef01234567') link, int(null) gone";

fn typed_as_json() -> Value {
    json!({
        "tiny": 1, "big": 5_000_000_000_i64, "real": 2.0, "money": { "$numberDecimal": "-12.50" }, "text": "é\"",
        "bytes": { "$binary": { "base64": "AP8=", "subType": "00" } }, "yes": true,
        "day": { "$date": "2024-02-29T00:00:00Z" }, "at": { "$date": "2024-02-29T10:11:12.345Z" }, "list": [1, null],
        "pairs": { "k": 1 }, "nested": { "a": 1 }, "link": { "$oid": "0123456789abcdef01234567" },
    })
}

/// What holds for a server and for a folder alike.
fn check_types_and_modes(scratch: &Scratch, uri: &str) {
    let columns =
        "select typeof(struct(at, big, bytes, link, list, money, nested, real)), at, link.oid, money, text from c";
    let types = "struct<at:timestamp,big:bigint,bytes:binary,link:struct<oid:string>,list:array<int>,\
        money:decimal(4,2),nested:struct<a:int>,real:double>";
    let expected = json!([[types, "2024-02-29 10:11:12.345", "0123456789abcdef01234567", -12.5, "é\""]]);
    assert_eq!(read(scratch, uri, columns), expected);

    write(scratch, uri, "errorifexists", "select 1 n").fails(1, &["already exists"]);
    let saves = [
        ("overwrite", "select id _id, 'old' v from range(3)"),
        ("ignore", "select 9 _id, 'ignored' v"),
        ("append", "select id _id, 'new' v from range(2, 4)"),
    ];
    for (mode, text) in saves {
        write(scratch, uri, mode, text).succeeds();
    }
    let onto_itself =
        [load(uri), over_loaded("select _id + 10 _id, v from c where _id > 1"), save(uri, "append", json!({}))];
    scratch.run_steps(onto_itself, &[]).succeeds();
    let expected = json!([[0, "old"], [1, "old"], [2, "new"], [3, "new"], [12, "new"], [13, "new"]]);
    assert_eq!(read(scratch, uri, "select * from c order by _id"), expected);

    write(scratch, uri, "overwrite", "select if(id < 9000, id, raise_error('bad row')) n from range(9001)")
        .fails(1, &["bad row"]);
    assert_eq!(read(scratch, uri, "select count(*) from c"), json!([[6]]));
}

#[test]
fn a_server_gets_typed_documents_in_every_save_mode() {
    let (server, scratch) = (Server::start(), Scratch::new());
    write(&scratch, &server.uri(), "errorifexists", TYPED).succeeds();
    let mut document = server.list(doc! { "find": "c" }).remove(0);
    assert!(matches!(document.remove("_id"), Some(Bson::ObjectId(_))));
    assert_eq!(Bson::from(document).into_relaxed_extjson(), typed_as_json());
    check_types_and_modes(&scratch, &server.uri());
    assert_eq!(server.collections(), ["c"]);
}

#[test]
fn a_folder_gets_the_same_as_extended_json() {
    let scratch = Scratch::new();
    write(&scratch, "file:out", "errorifexists", TYPED).succeeds();
    assert_eq!(serde_json::from_str::<Value>(&scratch.read("out/c.jsonl")).unwrap(), typed_as_json());
    check_types_and_modes(&scratch, "file:out");
    assert_eq!(scratch.list("out"), ["c.jsonl"]);
}

#[test]
fn a_schema_is_inferred_from_every_document() {
    let scratch = Scratch::new();
    let last = r#"{"n":2.5,"mixed":{"a":1},"rare":[{"x":{"$numberDecimal":"0.125"}},{"x":100}]}"#;
    scratch.write("in/c.jsonl", format!("\u{feff}{}\r\n{last}", "{\"n\":1,\"mixed\":\"text\"}\n".repeat(2000)));
    let rows = read(&scratch, "file:in", "select distinct *, typeof(rare) from c order by n");
    let rare = "array<struct<x:decimal(13,3)>>";
    assert_eq!(rows, json!([["text", 1.0, null, rare], ["{\"a\":1}", 2.5, [{ "x": 0.125 }, { "x": 100.0 }], rare]]));

    scratch.write("in/c.jsonl", "{\"n\":1}\n\n{\"n\":}\n");
    scratch.run_steps([load("file:in")], &[]).fails(1, &["c.jsonl, line 3"]);
}

#[test]
fn an_overwrite_keeps_the_old_collection_until_it_is_complete_and_then_its_indexes() {
    let (server, scratch) = (Server::start(), Scratch::new());
    let uri = &server.uri();
    server.run("db", doc! { "create": "c", "validator": { "n": { "$gte": 0 } } });
    server.run("db", doc! { "createIndexes": "c", "indexes": [{ "key": { "n": 1 }, "name": "by_n", "unique": true }] });
    write(&scratch, uri, "append", "select id n from range(5)").succeeds();

    write(&scratch, uri, "overwrite", "select id % 2 n from range(3)")
        .fails(1, &["duplicate key", "db.c is unchanged"]);
    write(&scratch, uri, "overwrite", "select -1 n").fails(1, &["validation", "db.c is unchanged"]);
    assert_eq!((server.count(), server.collections()), (5, vec!["c".to_owned()]));

    let endless = application([query("select id n from range(1000000000)"), save(uri, "overwrite", json!({}))]);
    for (signal, left) in [(libc::SIGINT, 1), (libc::SIGKILL, 2)] {
        let mut run = Process::start(&mut scratch.run_command(&endless));
        run.wait_for("staging begins", |_| server.collections().len() == 2);
        run.signal(signal);
        assert_ne!(run.finish().status, Some(0));
        assert_eq!((server.count(), server.collections().len()), (5, left));
    }

    write(&scratch, uri, "overwrite", "select id n from range(250)").succeeds();
    assert_eq!(server.count(), 250);
    assert_eq!(server.names(doc! { "listIndexes": "c" }), ["_id_", "by_n"]);
    write(&scratch, uri, "append", "select id n from range(249, 260)")
        .fails(1, &["duplicate key", "10 documents were written"]);
}

fn read_message(from: &mut TcpStream) -> std::io::Result<Vec<u8>> {
    let mut length = [0; 4];
    from.read_exact(&mut length)?;
    let mut message = length.to_vec();
    message.resize(u32::from_le_bytes(length) as usize, 0);
    from.read_exact(&mut message[4..]).map(|()| message)
}

/// Passes everything on to `port`, but hangs up in place of the reply to every third insert. Gives its own port.
fn lose_replies(port: u16, inserts: Arc<AtomicUsize>) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let own = listener.local_addr().unwrap().port();
    let relay = move |mut client: TcpStream, inserts: &AtomicUsize| -> std::io::Result<()> {
        let mut server = TcpStream::connect(("127.0.0.1", port))?;
        loop {
            let request = read_message(&mut client)?;
            server.write_all(&request)?;
            let reply = read_message(&mut server)?;
            if request.windows(8).any(|name| name == b"\x02insert\0")
                && inserts.fetch_add(1, Ordering::Relaxed) % 3 == 1
            {
                return client.shutdown(Shutdown::Both);
            }
            client.write_all(&reply)?;
        }
    };
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let inserts = inserts.clone();
            std::thread::spawn(move || relay(client, &inserts));
        }
    });
    own
}

#[test]
fn a_dropped_connection_neither_loses_nor_doubles_documents() {
    let (server, scratch, inserts) = (Server::start(), Scratch::new(), Arc::new(AtomicUsize::new(0)));
    let lossy = format!(
        "mongodb://127.0.0.1:{}/db?serverMonitoringMode=poll",
        lose_replies(server.mongod.port, inserts.clone())
    );
    write(&scratch, &lossy, "append", "select id n from range(500)").succeeds().says(&["interrupted"]);
    assert!(inserts.load(Ordering::Relaxed) > 5);

    server.fail_inserts(doc! { "times": 2 }.into(), doc! { "closeConnection": true });
    write(&scratch, &server.uri(), "append", "select id n from range(500, 1000)").succeeds();
    assert_eq!(read(&scratch, &server.uri(), "select count(*), count(distinct n) from c"), json!([[1000, 1000]]));

    const OUT_OF_DISK_SPACE: i32 = 14031;
    server.fail_inserts(doc! { "skip": 3 }.into(), doc! { "errorCode": OUT_OF_DISK_SPACE });
    write(&scratch, &server.uri(), "append", "select id n from range(1000)")
        .fails(1, &["300 documents were written to db.c"]);
    assert_eq!(server.count(), 1300);
}

#[test]
fn a_bad_address_is_explained_without_its_password() {
    let (scratch, host) = (Scratch::new(), format!("127.0.0.1:{}", free_port()));
    let cases = [
        (format!("mongodb://me:s3cret@{host}/db"), format!("cannot reach MongoDB at {host}")),
        (format!("mongodb://me:s3cret/x@{host}/db"), "percent-encode".into()),
        (format!("mongodb://me:s3cret@x@{host}/db"), "percent-encode".into()),
        (format!("mongodb://me:s3cret@{host}/db?colour=red"), "colour".into()),
        (format!("mongodb://me:s3cret@{host}"), "names no database".into()),
        (format!("mongo://me:s3cret@{host}/db"), "starts with mongodb://".into()),
    ];
    for (uri, message) in cases {
        let run = write(&scratch, &uri, "append", "select 1 n");
        assert!(!run.fails(1, &["SAVE", &message]).stderr.contains("s3cret"), "{}", run.stderr);
    }
    scratch
        .run_steps([query("select 1 n"), save("file:out", "append", json!({ "shardKey": "n" }))], &[])
        .fails(1, &["`shardKey`"]);
    let outside = json!({ "dataFrame": "@QUERY", "uri": "file:out", "collectionName": "../c" });
    scratch
        .run_steps([query("select 1 n"), step("SAVE", "MongoSteps.writeDataFrameToMongo", outside)], &[])
        .fails(1, &["cannot name"]);
}
