//! Values on their way in and out.

use mongodb::bson::{Bson, Document, doc};
use stepwell_tests::{Scratch, Value, json};

use crate::support::*;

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

fn bson(json: Value) -> Bson {
    Bson::try_from(json).unwrap()
}

const OID: &str = "0123456789abcdef01234567";

fn binary(subtype: &str) -> Value {
    json!({ "$binary": { "base64": "AAECAwQFBgcICQoLDA0ODw==", "subType": subtype } })
}

/// A value of each type that can be an `_id`, and documents that look like the structs of other types.
fn ids() -> Vec<Value> {
    vec![
        json!(null),
        json!(true),
        json!(7),
        json!(5_000_000_000_i64),
        json!(2.5),
        json!({ "$numberDecimal": "1.250" }),
        json!({ "$numberDecimal": "NaN" }),
        json!("text"),
        json!({ "$oid": OID }),
        json!({ "$date": "2024-02-29T10:11:12.345Z" }),
        json!({ "$timestamp": { "t": 4_000_000_000_u32, "i": 2 } }),
        json!({ "$minKey": 1 }),
        json!({ "$maxKey": 1 }),
        json!({ "$symbol": "s" }),
        json!({ "$code": "f()" }),
        json!({ "$code": "g(x)", "$scope": { "x": 1 } }),
        json!({ "$dbPointer": { "$ref": "db.other", "$id": { "$oid": OID } } }),
        binary("02"),
        binary("03"),
        binary("04"),
        binary("80"),
        json!({}),
        json!({ "z": 1, "a": { "y": binary("04"), "b": [2, 1] } }),
        json!({ "z": 1, "a": null }),
        json!({ "oid": OID }),
        json!({ "code": "US" }),
        json!({ "time": 1, "inc": 2 }),
    ]
}

/// Where a collection is kept, as a test sees it.
enum Place<'a> {
    Server(&'a Server),
    Folder,
}

impl Place<'_> {
    fn uri(&self) -> String {
        if let Self::Server(server) = self { server.uri() } else { "file:db".into() }
    }

    fn fill(&self, scratch: &Scratch, documents: &[Document]) {
        let line = |document: &Document| format!("{}\n", Bson::from(document).into_canonical_extjson());
        match self {
            Self::Server(server) => server.fill(documents),
            Self::Folder => drop(scratch.write("db/c.jsonl", documents.iter().map(line).collect::<String>())),
        }
    }

    /// The values of a field as text, which shows their types and the order of their fields.
    fn values(&self, scratch: &Scratch, field: &str) -> Vec<String> {
        let parse = |line| bson(serde_json::from_str(line).unwrap()).as_document().unwrap().clone();
        match self {
            Self::Server(server) => values(&server.documents(), field),
            Self::Folder => values(&scratch.read("db/c.jsonl").lines().map(parse).collect::<Vec<_>>(), field),
        }
    }
}

fn values(documents: &[Document], field: &str) -> Vec<String> {
    let text = |document: &Document| format!("{:?}", document.get(field).cloned().map(Bson::into_canonical_extjson));
    let mut values: Vec<_> = documents.iter().map(text).collect();
    values.sort();
    values
}

#[test]
fn a_document_that_is_read_changed_and_written_back_keeps_its_id() {
    let (server, scratch) = (Server::start(), Scratch::new());
    let alone = ids().into_iter().map(|id| (vec![id], "append"));
    let unlike = [
        (ids(), "append"),
        (ids(), "overwrite"),
        (vec![json!({ "a": 1, "b": 2 }), json!({ "b": 3, "a": 4 }), json!({ "a": "five" })], "append"),
        (vec![binary("00"), binary("04")], "append"),
        (vec![json!(1), json!(null)], "append"),
        (vec![json!(0.5), json!(9_007_199_254_740_993_i64)], "append"),
    ];
    for (ids, mode) in alone.chain(unlike) {
        let documents: Vec<_> = ids.iter().map(|id| doc! { "_id": bson(id.clone()), "n": 0 }).collect();
        let changed = values(&vec![doc! { "n": 1 }; ids.len()], "n");
        for place in [Place::Server(&server), Place::Folder] {
            place.fill(&scratch, &documents);
            write_back(&scratch, &place.uri(), mode, "select _id, n + 1 n from c").succeeds();
            assert_eq!(place.values(&scratch, "_id"), values(&documents, "_id"), "{mode} to {}", place.uri());
            assert_eq!(place.values(&scratch, "n"), changed, "{ids:?}");
        }
    }
}

#[test]
fn a_field_of_any_type_comes_back_as_it_was() {
    let (server, scratch) = (Server::start(), Scratch::new());
    let mut fields = vec![
        json!({ "$regularExpression": { "pattern": "^a", "options": "im" } }),
        json!({ "$ref": "other", "$id": { "$oid": OID } }),
        json!({ "$date": { "$numberLong": "-99999999999999" } }),
        json!({ "$numberDouble": "-Infinity" }),
        json!([binary("04"), null]),
        json!([]),
        json!({ "symbol": "ACME" }),
        json!({ "inc": 2, "time": 1 }),
    ];
    // Outside an `_id`, a document's fields are sorted, a null is left out, and no decimal is NaN.
    let is_kept =
        |id: &Value| !id.is_null() && id.get("z").or(id.get("time")).is_none() && id["$numberDecimal"] != "NaN";
    fields.extend(ids().into_iter().filter(is_kept));
    let mut document = doc! { "_id": 1 };
    document.extend(fields.into_iter().enumerate().map(|(at, value)| (format!("f{at}"), bson(value))));
    for place in [Place::Server(&server), Place::Folder] {
        place.fill(&scratch, &[document.clone()]);
        write_back(&scratch, &place.uri(), "append", "select *, 1 n from c").succeeds();
        assert_eq!(place.values(&scratch, "n"), values(&[doc! { "n": 1 }], "n"));
        for name in document.keys() {
            assert_eq!(place.values(&scratch, name), values(&[document.clone()], name), "{}", place.uri());
        }
    }
}

#[test]
fn types_that_spark_lacks_are_the_structs_of_connector_3() {
    let scratch = Scratch::new();
    let line = json!({ "id": binary("04"), "stamp": { "$timestamp": { "t": 5, "i": 6 } } });
    scratch.write("db/c.jsonl", line.to_string());
    let rows = read(&scratch, "file:db", "select typeof(id), id.subType, length(id.data), stamp from c");
    assert_eq!(rows, json!([["struct<subType:tinyint,data:binary>", 4, 16, { "time": 5, "inc": 6 }]]));

    let given =
        load_with(json!({ "uri": "file:db", "collection": "c" }), json!("id binary, stamp struct<inc:int,time:int>"));
    let rows = scratch.run_steps([given, over_loaded("select length(id), stamp.time from c")], &[]).rows();
    assert_eq!(rows, json!([[16, 5]]));

    let structs = "select named_struct('code', 'US') a, named_struct('minKey', 1) b";
    let cases = [
        (json!({}), json!({ "a": { "code": "US" }, "b": { "$minKey": 1 } })),
        (json!({ "extendedBsonTypes": "true" }), json!({ "a": { "$code": "US" }, "b": { "$minKey": 1 } })),
        (json!({ "extendedBsonTypes": "false" }), json!({ "a": { "code": "US" }, "b": { "minKey": 1 } })),
    ];
    for (options, expected) in cases {
        scratch.run_steps([query(structs), save("file:db", "overwrite", options)], &[]).succeeds();
        assert_eq!(scratch.read("db/c.jsonl").trim(), expected.to_string());
    }
}

#[test]
fn values_that_read_alike_are_kept_apart_by_extended_json() {
    let (server, scratch) = (Server::start(), Scratch::new());
    let documents = [doc! { "_id": 1, "zip": 2134_i64 }, doc! { "_id": "1", "zip": "02134" }];
    server.fill(&documents);
    write_back(&scratch, &server.uri(), "append", "select * from c")
        .fails(1, &["read as the same value", "outputExtendedJson=true", "`zip` of db.c"]);

    let exactly = json!({ "uri": server.uri(), "collection": "c", "outputExtendedJson": "true" });
    let back = save(&server.uri(), "overwrite", json!({ "convertJson": "objectOrArrayOnly" }));
    scratch.run_steps([load_with(exactly, Value::Null), over_loaded("select * from c"), back], &[]).succeeds();
    assert_eq!(server.documents(), documents);
}

#[test]
fn a_given_schema_does_not_change_ids() {
    let (server, scratch, id) = (Server::start(), Scratch::new(), bson(json!({ "$oid": OID })));
    server.fill(&[doc! { "_id": &id, "n": 0 }]);
    let as_text = load_with(json!({ "uri": server.uri(), "collection": "c" }), json!("_id string, n int"));
    let steps = [as_text, over_loaded("select _id, 1 n from c"), save(&server.uri(), "append", json!({}))];
    scratch.run_steps(steps, &[]).succeeds();
    assert_eq!(server.documents(), [doc! { "_id": &id, "n": 1 }]);

    write_back(&scratch, &server.uri(), "overwrite", "select _id.oid _id from c").succeeds();
    assert_eq!(server.documents(), [doc! { "_id": OID }], "the job changed the type itself");
}

#[test]
fn new_rows_do_not_collapse_into_a_document_whose_id_is_null() {
    let scratch = Scratch::new();
    scratch.write("db/c.jsonl", "{\"_id\":null,\"n\":0}\n");
    write_back(&scratch, "file:db", "append", "select * from c union all select null, 1")
        .fails(1, &["2 rows have a null `_id`"]);
    assert_eq!(scratch.read("db/c.jsonl"), "{\"_id\":null,\"n\":0}\n");
}

#[test]
fn a_folder_knows_an_id_however_it_is_spelled() {
    let scratch = Scratch::new();
    let lines =
        [r#"{"_id":{"$numberLong":"1"}}"#, r#"{"_id":2.0}"#, r#"{"_id":{"$numberDecimal":"3.00"}}"#, r#"{"_id":"3"}"#];
    scratch.write("db/c.jsonl", format!("\u{feff}{}", lines.join("\n")));
    write(&scratch, "file:db", "append", "select explode(array(1, 2, 3)) _id").succeeds();
    assert_eq!(scratch.read("db/c.jsonl"), "{\"_id\":\"3\"}\n{\"_id\":1}\n{\"_id\":2}\n{\"_id\":3}\n");
}
