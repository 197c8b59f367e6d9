//! Dropped connections, elections, and jobs that run twice.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use mongodb::bson::doc;
use stepwell_tests::{Process, Scratch, application, json, wait_until};

use crate::support::*;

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

const PRIMARY_STEPPED_DOWN: i32 = 189;

/// The next insert takes effect, and is answered as one whose primary stepped down.
fn interrupt_next_insert(server: &Server) {
    let error = doc! { "code": PRIMARY_STEPPED_DOWN, "errmsg": "stepped down" };
    server.fail_inserts(doc! { "times": 1 }.into(), doc! { "writeConcernError": error });
}

#[test]
fn a_resent_insert_tells_its_own_documents_from_others() {
    let (server, scratch) = (Server::start(), Scratch::new());
    let insert = |text: &str| {
        interrupt_next_insert(&server);
        scratch.run_steps([query(text), save(&server.uri(), "append", json!({ "forceInsert": "true" }))], &[])
    };
    insert("select explode(array(1, 2, 3)) _id, 'first' v").succeeds().says(&["interrupted"]);
    insert("select explode(array(3, 4)) _id, 'second' v").fails(1, &["duplicate key", "1 documents were written"]);
    insert("select explode(array(5, 5)) _id, 'twice' v").fails(1, &["duplicate key", "1 documents were written"]);
    assert_eq!(server.count(), 5);

    interrupt_next_insert(&server);
    write_back(&scratch, &server.uri(), "append", "select v from c").succeeds().says(&["interrupted"]);
    assert_eq!(server.count(), 10);
}

#[test]
fn a_time_series_is_never_sent_a_batch_that_it_may_have() {
    let (server, scratch) = (Server::start(), Scratch::new());
    server.run("db", doc! { "create": "c", "timeseries": { "timeField": "t" } });
    let append =
        || write(&scratch, &server.uri(), "append", "select current_timestamp() t, explode(sequence(1, 50)) n");
    interrupt_next_insert(&server);
    append().succeeds();
    assert_eq!(server.count(), 50);

    server.fail_inserts(doc! { "times": 1 }.into(), doc! { "errorCode": PRIMARY_STEPPED_DOWN });
    append().succeeds().says(&["trying again"]);
    assert_eq!(server.count(), 100);

    server.fail_inserts(doc! { "times": 1 }.into(), doc! { "closeConnection": true });
    append().fails(1, &["could double documents", "up to 50 more may have been"]);
    assert_eq!(server.count(), 100);
}

#[test]
fn a_step_waits_for_a_primary_and_a_secondary_read_needs_none() {
    let (server, scratch) = (Server::start_with(&["--replSet", "rs", "--oplogSize", "50"]), Scratch::new());
    let member = doc! { "_id": 0, "host": format!("127.0.0.1:{}", server.mongod.port) };
    server.run("admin", doc! { "replSetInitiate": { "_id": "rs", "members": [member] } });
    wait_until("there is a primary", || {
        server.run("admin", doc! { "hello": 1 }).get_bool("isWritablePrimary").unwrap()
    });
    server.fill(&[doc! { "n": 1 }]);
    server.run("admin", doc! { "replSetStepDown": 3600, "force": true });

    let uri = format!("{}?replicaSet=rs", server.uri());
    assert_eq!(read(&scratch, &format!("{uri}&readPreference=secondary"), "select n from c"), json!([[1]]));

    let applications = [vec![query("select 2 n"), save(&uri, "append", json!({}))], vec![load(&uri)]];
    let folders = [Scratch::new(), Scratch::new()];
    let start = |(steps, folder): (_, &Scratch)| Process::start(&mut folder.run_command(&application(steps)));
    let mut runs: Vec<_> = applications.into_iter().zip(&folders).map(start).collect();
    for run in &mut runs {
        run.wait_for("it has missed the primary", |run| run.stderr().contains("trying again"));
    }
    server.run("admin", doc! { "replSetFreeze": 0 });
    for run in runs {
        run.finish().succeeds();
    }
    assert_eq!(server.count(), 2);
}
