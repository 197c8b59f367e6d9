//! A plugin reaches a database only as far as it was granted.

use stepwell_tests::{Database, Finished, Scratch, json, step};

/// `way` is `database-read`, `database-write` or `database-sql`, and `text` a table or a statement.
fn attempt(way: &str, url: &str, text: &str, grants: &[&str]) -> Finished {
    let parameters = json!({ "way": way, "target": format!("{url} {text}") });
    let flags: Vec<_> = grants.iter().map(|grant| format!("--grant=misbehaving:{grant}")).collect();
    let flags: Vec<_> = flags.iter().map(String::as_str).collect();
    Scratch::new().with_plugin("misbehaving").run_steps([step("BAD", "BadSteps.inRun", parameters)], &flags)
}

#[test]
fn a_server_needs_its_host() {
    let database = Database::postgres();
    database.sql("create table t as select 1 as n");
    let (url, grant) = (database.url(), format!("host=127.0.0.1:{}", database.port));
    for (way, text) in [("database-read", "t"), ("database-write", "u"), ("database-sql", "drop table u")] {
        attempt(way, &url, text, &[]).fails(1, &[&format!("--grant misbehaving:{grant}")]);
        attempt(way, &url, text, &[&grant]).succeeds();
    }
    let with_file = format!("{url}&sslmode=verify-ca&sslrootcert={}", database.folder.path("ca.pem").display());
    attempt("database-read", &with_file, "t", &[&grant]).fails(1, &["--grant misbehaving:read="]);
}

#[test]
fn sql_cannot_leave_the_granted_file() {
    let (database, other) = (Database::sqlite(), Database::sqlite());
    database.sql("create table t as select 1 as n");
    other.sql("create table hidden as select 1 as n");
    let (url, own, elsewhere) = (database.url(), database.folder.path("shop.db"), other.folder.path("shop.db"));
    let (read, write) = (format!("read={}", own.display()), format!("write={}", own.display()));

    attempt("database-read", &url, "t", &[&write]).fails(1, &[&read]);
    attempt("database-read", &url, "t", &[&read]).succeeds();
    attempt("database-write", &url, "t", &[&read]).fails(1, &[&write]);
    attempt("database-sql", &url, "delete from t", &[&read]).fails(1, &[&write]);
    std::os::unix::fs::symlink(&elsewhere, database.folder.path("link.db")).unwrap();
    let folder = format!("read={}", database.folder.path("").display());
    attempt("database-read", &url.replace("shop.db", "link.db"), "hidden", &[&folder]).fails(1, &["may not read"]);

    let elsewhere = elsewhere.display();
    for sql in [
        format!("attach '{elsewhere}' as o"),
        format!("attach trim('{elsewhere}') as o"),
        format!("vacuum into '{elsewhere}2'"),
    ] {
        attempt("database-sql", &url, &sql, &[&read, &write]).fails(1, &["may not name another file"]);
    }
    attempt("database-sql", &url, "vacuum", &[&read, &write]).succeeds();
    assert_eq!((other.folder.list(""), database.sql("select * from t")), (vec!["shop.db".into()], "1".into()));
}
