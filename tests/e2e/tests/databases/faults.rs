//! Failures that name their cause and lose nothing.

use stepwell_tests::{Database, Scratch, application, free_port, json, query, step};

use crate::{read, run, select, write};

fn read_at(url: &str, options: stepwell_tests::Value) -> stepwell_tests::Finished {
    let parameters = json!({ "url": url, "table": "(select 1 as n) q", "connectionProperties": options });
    Scratch::new().run_steps([step("READ", "JDBCSteps.readWithProperties", parameters)], &["--logLevel", "debug"])
}

#[test]
fn a_wrong_login_table_or_port_is_named() {
    for (database, refusal) in
        [(Database::postgres(), "password authentication failed"), (Database::mariadb(), "Access denied")]
    {
        let wrong = read_at(&database.url().replace(Database::PASSWORD, "not%26it"), json!({}));
        wrong.fails(1, &["cannot connect to", &database.port.to_string(), refusal]);
        assert!(!wrong.stderr.contains("not&it") && !wrong.stderr.contains("not%26it"), "{}", wrong.stderr);
        run([read("READ", &database, "absent", json!({}))]).fails(1, &["cannot read absent in", "exist"]);
        let closed = database.url().replace(&database.port.to_string(), &free_port().to_string());
        read_at(&closed, json!({})).fails(1, &["cannot connect to", "refused"]);
    }
    let sqlite = Database::sqlite();
    run([read("READ", &sqlite, "t", json!({}))]).fails(1, &["shop.db", "no such file"]);
    assert!(sqlite.folder.list("").is_empty());
    sqlite.folder.write("shop.db", "a,b\n1,2\n".repeat(100));
    run([read("READ", &sqlite, "t", json!({}))]).fails(1, &["not a database"]);
}

#[test]
fn a_dropped_connection_fails_the_step_and_changes_nothing() {
    let (postgres, mariadb) = (Database::postgres(), Database::mariadb());
    postgres.sql(
        "create function checked(n bigint) returns bigint language sql as \
         'select case when n <> 9000 then n when pg_terminate_backend(pg_backend_pid()) then n end'; \
         create table t (id bigint check (checked(id) = id)); \
         create view numbers as select checked(n) as id from generate_series(1, 20000) n",
    );
    mariadb.sql(
        "delimiter //\ncreate function checked(n bigint) returns bigint begin \
         if n = 9000 then kill connection connection_id(); end if; return n; end //\ndelimiter ;\n\
         create table t (id bigint); create trigger cut before insert on t for each row set new.id = checked(new.id); \
         create view numbers as select checked(seq) as id from seq_1_to_20000",
    );
    for database in [postgres, mariadb] {
        let rows = query("ROWS", "select id from range(20000)");
        let steps = [rows, write("ROWS", &database, "t", "Append", json!({}))];
        run(steps).fails(1, &["the connection was lost", "the table t is unchanged"]);

        let steps =
            [read("READ", &database, "numbers", json!({})), write("READ", &database, "t", "Overwrite", json!({}))];
        run(steps).fails(1, &["cannot read numbers", "the connection was lost", "the table t is unchanged"]);
        assert_eq!(
            (database.sql("select count(*) from t"), database.tables().contains("stepwell")),
            ("0".into(), false)
        );
    }
}

#[test]
fn sqlite_is_read_as_it_was_before_a_writer_was_killed() {
    let database = Database::sqlite();
    database.sql("create table t as select 1 as n");
    let killed = "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.execute('pragma cache_size = 1'); \
                  db.executemany('insert into t values (?)', [(n,) for n in range(50000)]); os._exit(0)";
    let mut writer = std::process::Command::new("python3");
    stepwell_tests::Finished::of(writer.args(["-c", killed]).arg(database.folder.path("shop.db"))).succeeds();
    assert_eq!(database.folder.list(""), ["shop.db", "shop.db-journal"]);
    assert_eq!(Scratch::new().run_steps([read("READ", &database, "t", json!({}))], &[]).rows(), json!([[1]]));
}

#[test]
fn a_slow_query_ends_at_the_timeout() {
    for (database, wait) in
        [(Database::postgres(), "pg_sleep(100)::text"), (Database::mariadb(), "benchmark(1e11, md5('a'))")]
    {
        let steps = [
            read(
                "READ",
                &database,
                &format!("(select {wait} as n from information_schema.tables) q"),
                json!({ "queryTimeout": 1 }),
            ),
            select("ALL", "READ", "select max(n) from t"),
        ];
        Scratch::new().run_steps(steps, &[]).fails(1, &["time"]);
    }
}

#[test]
fn tls_checks_as_much_as_the_mode_asks() {
    let (postgres, mariadb) = (Database::postgres(), Database::mariadb());
    // The other tests log in by MD5, since SCRAM is slow in a build that is not optimised.
    postgres
        .sql(&format!("set password_encryption = 'scram-sha-256'; alter user etl password '{}'", Database::PASSWORD));
    let is_encrypted = [
        "(select ssl::int as n from pg_stat_ssl where pid = pg_backend_pid()) q",
        "(select variable_value <> '' as n from information_schema.session_status where variable_name = 'SSL_CIPHER') q",
    ];
    for ((database, other), table) in [(&postgres, &mariadb), (&mariadb, &postgres)].into_iter().zip(is_encrypted) {
        let attempt = |host: &str, mode: &str, authority: &Database| {
            let options = json!({
                "user": "etl", "password": Database::PASSWORD, "sslmode": mode, "sslrootcert": authority.folder.path("ca.pem"),
            });
            let parameters = json!({ "url": database.url_at(host), "table": table, "connectionProperties": options });
            Scratch::new().run_steps([step("READ", "JDBCSteps.readWithProperties", parameters)], &[])
        };
        assert_eq!(attempt("127.0.0.1", "disable", other).rows(), json!([[0]]));
        assert_eq!(attempt("127.0.0.1", "prefer", other).rows(), json!([[1]]));
        assert_eq!(attempt("127.0.0.1", "verify-ca", database).rows(), json!([[1]]));
        assert_eq!(attempt("localhost", "verify-full", database).rows(), json!([[1]]));
        attempt("127.0.0.1", "verify-full", database).fails(1, &["certificate", "not valid for name"]);
        attempt("localhost", "verify-ca", other).fails(1, &["certificate"]);
    }
}

#[test]
fn validate_reports_what_cannot_work() {
    let oracle = "jdbc:oracle:thin:@//db.invalid/orders";
    let validate = |function: &str, parameters| {
        let scratch = Scratch::new();
        let mut whole = application([step("A", function, parameters)]);
        whole["globals"] = json!({ "oracle": oracle });
        scratch.write("application.json", whole.to_string());
        scratch.stepwell(&["validate", "application.json"])
    };
    let expected = ["jdbc:oracle: is not supported", "jdbc:postgresql:"];
    validate("JDBCSteps.getConnection", json!({ "url": oracle })).fails(2, &expected);
    validate("JDBCSteps.getConnection", json!({ "url": "!oracle" })).fails(2, &expected);
    validate("JDBCSteps.getConnection", json!({ "url": "!later" })).succeeds();
    let reader = json!({ "format": "jdbc", "options": { "url": "!oracle", "dbtable": "!later" } });
    validate("DataFrameSteps.loadDataFrame", json!({ "dataFrameReaderOptions": reader })).fails(2, &expected);
    let options = json!({ "url": oracle, "table": "!later" });
    validate("JDBCSteps.readWithStepOptions", json!({ "jDBCStepsOptions": options })).fails(2, &expected);
    let connector =
        json!({ "className": "com.acxiom.pipeline.connectors.JDBCDataConnector", "object": { "url": "!oracle" } });
    validate("DataConnectorSteps.loadDataFrame", json!({ "connector": connector })).fails(2, &expected);
    let parameters = json!({ "url": "jdbc:sqlite:a.db", "table": "t", "connectionProperties": { "keytab": "k" } });
    validate("JDBCSteps.readWithProperties", parameters).fails(2, &["`keytab` is not supported"]);
    validate("JDBCSteps.readWithProperties", json!({ "url": "jdbc:sqlite:a.db", "table": "t" })).succeeds();
}
