//! What a team writes with the Rust SDK, on one machine and on a cluster: `tests/plugins/shop`.

use std::collections::HashSet;

use stepwell_tests::rest::{Reply, RestServer};
use stepwell_tests::{Cluster, Scratch, Value, json, query, step};

pub const PAGES: i64 = 7;
pub const CREDENTIALS: [&str; 2] = ["--credentials-file", "credentials.json"];

/// Has a price for even ids, and pages of two rows for whoever has the token.
pub fn service() -> RestServer {
    RestServer::start(|request| {
        let path = request.target.split('?').next().unwrap();
        let number = path.rsplit('/').next().unwrap().parse::<i64>();
        match number {
            Ok(id) if path.starts_with("/prices") => {
                Reply::Text(if id % 2 == 0 { 200 } else { 404 }, format!("{id}.5"))
            }
            _ if request.header("authorization") != Some("Bearer sesame-1") => Reply::Text(401, "who?".into()),
            Ok(page) => Reply::Text(200, json!([{ "id": page * 2, "name": "é" }, { "id": page * 2 + 1 }]).to_string()),
            Err(_) => Reply::Text(200, PAGES.to_string()),
        }
    })
}

pub fn scratch() -> Scratch {
    let scratch = Scratch::new().with_plugin("shop");
    scratch.write("credentials.json", r#"{"shop": "sesame-1", "other": "sesame-2"}"#);
    scratch
}

pub fn read(format: &str, path: &str, options: Value) -> Value {
    step("READ", "HDFSSteps.readFromPath", json!({ "path": path, "options": { "format": format, "options": options } }))
}

/// Runs `sql` on the result of the step `id`, as the table `t`.
pub fn over(id: &str, sql: &str) -> [Value; 2] {
    let view = json!({ "dataFrame": format!("@{id}"), "viewName": "t" });
    [step("VIEW", "QuerySteps.dataFrameToTempView", view), query("QUERY", sql)]
}

fn enriching(server: &RestServer, rows: &str) -> [Value; 2] {
    [query("IN", rows), step("ENRICH", "ShopSteps.enrich", json!({ "dataFrame": "@IN", "url": server.url("") }))]
}

#[test]
fn they_give_the_same_rows_on_a_cluster() {
    let (cluster, server, scratch) = (Cluster::start(), service(), scratch());
    let grant = server.grant("shop");
    let grants = [&grant, "shop:credentials=shop", "shop:read=data", "shop:write=data"];
    let mut flags: Vec<_> = grants.iter().flat_map(|grant| ["--grant", grant]).chain(CREDENTIALS).collect();
    flags.extend(["--conf", "spark.sql.shuffle.partitions=6"]);
    let run = |steps: Vec<Value>| {
        cluster.agrees(|master| scratch.run_steps(steps.clone(), &[&flags, master].concat()).rows())
    };

    let enrich = enriching(&server, "SELECT id FROM range(40) GROUP BY id");
    let totals = over("ENRICH", "SELECT count(*), count(price), sum(price) FROM t");
    assert_eq!(run([enrich.clone(), totals].concat()), json!([[40, 20, 390.0]]));
    let ungranted = scratch.run_steps(enrich, &cluster.flags());
    ungranted.fails(1, &["add_prices", &format!("--grant {grant}")]);

    // Each of 5 visitors clicks 4,000 times, a minute apart, and rests for an hour after every thousand.
    let clicks = "SELECT concat('v', id % 5) AS visitor, \
                  timestamp_seconds(id div 5 * 60 + id div 5000 * 3600) AS clicked FROM range(20000) ORDER BY id DESC";
    let sessions = [query("IN", clicks), step("SESSIONS", "ShopSteps.sessionise", json!({ "dataFrame": "@IN" }))];
    let summary = over("SESSIONS", "SELECT count(*), min(clicks), max(clicks), max(started) FROM t");
    assert_eq!(run([sessions, summary].concat()), json!([[20, 1000, 1000, "1970-01-03 05:00:00"]]));

    let pages = vec![read("pages", &server.url(""), json!({}))];
    let ids = run([pages, over("READ", "SELECT id FROM t").into()].concat());
    assert_eq!(ids, (0..PAGES * 2).map(|id| json!([id])).collect::<Value>());

    // The executors work in another folder than the driver, from which the paths start.
    let lines = query("IN", "SELECT string(id) AS line FROM range(5000) GROUP BY id");
    let write = step(
        "WRITE",
        "HDFSSteps.writeToPath",
        json!({ "dataFrame": "@IN", "path": "data/out", "options": { "format": "lines" } }),
    );
    let back = over("READ", "SELECT count(*), count(DISTINCT line), sum(int(line)) FROM t");
    assert_eq!(
        run([vec![lines, write, read("LINES", "data/out", json!({}))], back.into()].concat()),
        json!([[5000, 5000, 12_497_500]])
    );
    assert_eq!(scratch.list("data"), ["out"]);
}

#[test]
fn a_request_for_each_row_shares_connections() {
    let server = service();
    scratch()
        .run_steps(enriching(&server, "SELECT id FROM range(200)"), &["--grant", &server.grant("shop")])
        .succeeds();
    let connections: HashSet<_> = server.requests().iter().map(|request| request.connection).collect();
    assert!(server.requests().len() == 200 && connections.len() < 50, "{} connections", connections.len());
}

#[test]
fn a_failure_shows_the_authors_line() {
    let source = include_str!("../../../plugins/shop/src/lib.rs");
    let place = |code| format!("shop/src/lib.rs:{})", source.lines().position(|line| line.contains(code)).unwrap() + 1);
    let (server, scratch) = (service(), scratch());
    let enrich = |rows| scratch.run_steps(enriching(&server, rows), &[]);
    enrich("SELECT bigint(NULL) AS id").fails(1, &["a row has no id", &place("a row has no id")]);
    enrich("SELECT 'x' AS id").fails(1, &["cannot be read as i64", &place("values::<i64>")]);
    enrich("SELECT 1 AS id").fails(1, &["--grant", &place("/prices/")]);
    assert!(!scratch.run_steps([query("Q", "SELECT nothing")], &[]).fails(1, &["nothing"]).stderr.contains(".rs:"));
}

#[test]
fn a_step_takes_and_gives_dates() {
    let next = |day| scratch().run_steps([step("NEXT", "ShopSteps.nextDay", json!({ "day": day }))], &[]);
    assert_eq!(next("2024-02-28").json(), "2024-02-29");
    next("2023-02-29").fails(1, &["parameter `day`", "is not a date"]);
}
