//! What an overwrite keeps, and what it refuses.

use mongodb::bson::{Document, doc};
use stepwell_tests::{Process, Scratch, application, json};

use crate::support::*;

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

    write(&scratch, uri, "overwrite", "select id n from range(5) where id < 0").succeeds();
    assert_eq!((server.count(), server.names(doc! { "listIndexes": "c" }).len()), (0, 2));
}

#[test]
fn every_index_and_collection_option_survives() {
    let (server, scratch) = (Server::start(), Scratch::new());
    let indexes = [
        doc! { "key": { "k": 1 }, "name": "simple", "unique": true, "collation": { "locale": "simple" } },
        doc! { "key": { "k": 1 }, "name": "french", "collation": { "locale": "fr", "strength": 1 } },
        doc! { "key": { "z": -1, "a": 1 }, "name": "inherits", "sparse": true, "hidden": true },
        doc! { "key": { "p": 1 }, "name": "partial", "partialFilterExpression": { "p": { "$gt": 1 } } },
        doc! { "key": { "t": "text" }, "name": "text", "weights": { "t": 3 }, "collation": { "locale": "simple" } },
        doc! { "key": { "g": "2d" }, "name": "flat", "bits": 20, "collation": { "locale": "simple" } },
        doc! { "key": { "s": "2dsphere" }, "name": "round" },
        doc! { "key": { "h": "hashed" }, "name": "hashed" },
        doc! { "key": { "$**": 1 }, "name": "wild", "wildcardProjection": { "w": 1 } },
    ];
    let expiring = doc! { "key": { "at": 1 }, "name": "expiring", "expireAfterSeconds": 60 };
    let kinds = [
        doc! { "collation": { "locale": "en", "strength": 2 } },
        doc! { "validator": { "k": { "$type": "string" } }, "validationLevel": "moderate", "validationAction": "warn" },
        doc! { "clusteredIndex": { "key": { "_id": 1 }, "unique": true, "name": "own" }, "expireAfterSeconds": 3600 },
        doc! { "capped": true, "size": 8192, "max": 1 },
        doc! { "storageEngine": { "wiredTiger": { "configString": "block_compressor=zlib" } } },
    ];
    let definition = || {
        let mut indexes = server.list(doc! { "listIndexes": "c" });
        indexes.sort_by_key(|index| index.get_str("name").unwrap().to_owned());
        let options = server.list(doc! { "listCollections": 1 }).into_iter().map(|it| it.get("options").cloned());
        (options.collect::<Vec<_>>(), indexes)
    };
    for options in kinds {
        let is_capped = options.contains_key("capped");
        let indexes: Vec<_> = indexes.iter().chain((!is_capped).then_some(&expiring)).cloned().collect();
        server.clear();
        server.run("db", doc! { "create": "c" }.into_iter().chain(options).collect::<Document>());
        server.run("db", doc! { "createIndexes": "c", "indexes": indexes });
        let before = definition();
        write(&scratch, &server.uri(), "overwrite", "select explode(array('a', 'A')) k").succeeds();
        assert_eq!(definition(), before);
        assert_eq!(server.count(), if is_capped { 1 } else { 2 });
    }
}

#[test]
fn a_collection_that_a_rename_would_change_is_refused() {
    let (server, scratch) = (Server::start(), Scratch::new());
    let overwrite = || write(&scratch, &server.uri(), "overwrite", "select 1 n");
    server.run("db", doc! { "create": "c", "timeseries": { "timeField": "t" } });
    overwrite().fails(1, &["db.c is a timeseries"]);

    // The entry by which a sharded cluster knows the collection.
    server.fill(&[doc! { "_id": 1 }]);
    server.run("config", doc! { "insert": "collections", "documents": [{ "_id": "db.c", "key": { "n": 1 } }] });
    overwrite().fails(1, &["db.c is sharded"]);
    assert_eq!((server.documents(), server.collections()), (vec![doc! { "_id": 1 }], vec!["c".to_owned()]));
}
