//! Options, in a URI and beside it.

use mongodb::bson::doc;
use stepwell_tests::{Scratch, Value, application, free_port, json, step};

use crate::support::*;

#[test]
fn a_bad_address_is_explained_without_its_password() {
    let (scratch, host) = (Scratch::new(), format!("127.0.0.1:{}", free_port()));
    let cases = [
        (format!("mongodb://me:s3cret@{host}/db"), format!("cannot reach MongoDB at {host}")),
        (format!("mongodb://me:s3cret/x@{host}/db"), "percent-encode".into()),
        (format!("mongodb://me:s3cret@x@{host}/db"), "percent-encode".into()),
        (format!("mongodb://me:s3cret@{host}/db?colour=red"), "colour".into()),
        (format!("mongodb://me:s3cret@{host}"), "names no database".into()),
        (format!("mongodb://me:s3cret@{host}/db?proxyHost=127.0.0.1&proxyPassword=s3cret"), "SOCKS proxy".into()),
        (format!("mongodb://me:s3cret@{host}/db?tlsCertificateKeyFilePassword=s3cret"), "not encrypted".into()),
        (format!("mongodb://me:s3cret@{host}/db?authMechanism=GSSAPI"), "GSSAPI is not supported".into()),
        (format!("mongodb://me:s3cret@{host}/db?appName=@me@&tls=maybe"), "tls must be true or false".into()),
        (format!("mongo://me:s3cret@{host}/db"), "starts with mongodb://".into()),
    ];
    for (uri, message) in cases {
        let run = write(&scratch, &uri, "append", "select 1 n");
        assert!(!run.fails(1, &["SAVE", &message]).stderr.contains("s3cret"), "{}", run.stderr);
    }
    scratch
        .run_steps([query("select 1 n"), save("file:out", "append", json!({ "maxBachSize": "9" }))], &[])
        .fails(1, &["`maxBachSize`", "did you mean maxBatchSize?"]);
    let outside = json!({ "dataFrame": "@QUERY", "uri": "file:out", "collectionName": "../c" });
    scratch
        .run_steps([query("select 1 n"), step("SAVE", "MongoSteps.writeDataFrameToMongo", outside)], &[])
        .fails(1, &["cannot name"]);
}

#[test]
fn a_uri_may_have_the_options_of_the_java_driver() {
    let (server, scratch) = (Server::start(), Scratch::new());
    let queries = [
        "socketTimeoutMS=60000&timeoutMS=60000&maxLifeTimeMS=60000&waitQueueMultiple=5&waitQueueTimeoutMS=1000",
        "uuidRepresentation=standard&streamType=netty&gssapiServiceName=mongodb&safe=true&fsync=false&slaveOk=true",
        "compressors=zlib&zlibCompressionLevel=1",
        "compressors=lz9,snappy",
        "compressors=zstd",
        "ssl=FALSE&tlsInsecure=false&sslInvalidHostnameAllowed=false&tlsAllowInvalidHostnames=false&retryWrites=no",
        "maxPoolSize=0&minPoolSize=1&maxIdleTimeMS=120000&heartbeatFrequencyMS=100&serverSelectionTimeoutMS=-1",
        "w=0;w=1;wtimeout=1000;j=true&appName=@account@",
    ];
    for options in queries {
        write(&scratch, &format!("{}?{options}", server.uri()), "append", "select 1 n").succeeds();
    }
    assert_eq!(server.count(), queries.len() as i32);
}

#[test]
fn a_connector_option_wins_over_the_uri() {
    let (server, scratch) = (Server::start(), Scratch::new());
    server.run("db", doc! { "profile": 2 });
    let uri = format!("{}?w=5&wtimeout=700&readPreference=secondary&readPreferenceTags=dc:east", server.uri());
    let options = json!({ "writeConcern.w": "majority", "readPreference.name": "primary", "comment": "nightly" });
    scratch.run_steps([query("select 1 n"), save(&uri, "append", options)], &[]).succeeds();
    let seen = server.list(doc! { "find": "system.profile", "filter": { "command.comment": "nightly" } }).remove(0);
    let concern = seen.get_document("command").unwrap().get_document("writeConcern").unwrap();
    assert_eq!(*concern, doc! { "w": "majority", "wtimeout": 700 });
}

#[test]
fn grants_hold_for_every_way_to_write_an_option() {
    let scratch = Scratch::new().with_plugin("misbehaving");
    scratch.write("private/ca.pem", "");
    let host = format!("127.0.0.1:{}", free_port());
    for options in ["w=1;tlsCAFile=private/ca.pem", "appName=@a@&TLSCERTIFICATEKEYFILE=private%2Fca.pem"] {
        let parameters = json!({ "way": "write-mongo", "target": format!("mongodb://{host}/db?{options}") });
        scratch
            .run_steps([step("BAD", "BadSteps.inRun", parameters)], &["--grant", &format!("misbehaving:host={host}")])
            .fails(1, &["may not read", "ca.pem"]);
    }
}

#[test]
fn the_names_of_connector_10_are_taken() {
    let (server, scratch) = (Server::start(), Scratch::new());
    server.fill(&[doc! { "_id": 1, "k": "a" }, doc! { "_id": 2, "k": "A" }, doc! { "_id": 3, "k": "b" }]);
    let options = json!({
        "connection.uri": server.uri(), "spark.mongodb.read.collection": "c", "mode": "failfast",
        "aggregation.pipeline": r#"{"$match": {"k": "a"}}"#, "aggregation.allowDiskUse": "false",
        "collation": r#"{"locale": "en", "strength": 2}"#, "hint": r#"{"_id": 1}"#,
        "partitioner.options.partition.size": "8", "sql.inferSchema.mapTypes.enabled": "false",
    });
    let steps = [load_with(options, Value::Null), over_loaded("select _id from c order by 1")];
    assert_eq!(scratch.run_steps(steps, &[]).rows(), json!([[1], [2]]));

    let mut by_settings = application([load_with(json!({}), Value::Null)]);
    by_settings["sparkConf"] = json!({ "setOptions": [
        { "name": "spark.mongodb.connection.uri", "value": server.uri() },
        { "name": "spark.mongodb.collection", "value": "other" },
        { "name": "spark.mongodb.read.collection", "value": "c" },
    ] });
    let printed = scratch.run(&by_settings, &["--print", &stepwell_tests::result_of("LOAD"), "--json"]);
    assert_eq!(printed.sorted_rows(), json!([[1, "a"], [2, "A"], [3, "b"]]));

    scratch
        .run_steps([query("select 1 n"), save(&server.uri(), "append", json!({ "idFieldList": "m" }))], &[])
        .fails(1, &["names `m`", "no such column"]);
}

#[test]
fn ignore_null_values_says_which_nulls_are_written() {
    let scratch = Scratch::new();
    let nulls = "select string(null) a, array(null, 1) b, map('k', int(null)) c, named_struct('f', int(null)) d";
    let cases = [
        (json!({}), r#"{"b":[null,1],"c":{"k":null},"d":{}}"#),
        (json!({ "ignoreNullValues": "false" }), r#"{"a":null,"b":[null,1],"c":{"k":null},"d":{"f":null}}"#),
        (json!({ "ignoreNullValues": "true" }), r#"{"b":[1],"c":{},"d":{}}"#),
    ];
    for (options, expected) in cases {
        scratch.run_steps([query(nulls), save("file:db", "overwrite", options)], &[]).succeeds();
        assert_eq!(scratch.read("db/c.jsonl").trim(), expected);
    }
}
