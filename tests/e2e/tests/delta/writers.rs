//! Several writers at once. On S3, a proxy lets a rival commit just before the commit under test.

use stepwell_tests::proxy::{Fault, Proxy, Request};
use stepwell_tests::{Finished, Moto, Process, Value, json};

use crate::support::{NO_RETENTION_CHECK, Table, by, options};

struct Bucket {
    server: Moto,
    proxy: Proxy,
}

fn is_commit(request: &Request) -> bool {
    request.method == "PUT" && request.target.ends_with(".json")
}

impl Bucket {
    fn start() -> Self {
        let server = Moto::start();
        server.request("PUT /lake", b"");
        Self { proxy: Proxy::start(server.port), server }
    }

    fn table(&self, name: &str) -> Table {
        Table { path: format!("s3://lake/{name}"), environment: self.server.environment().to_vec(), ..Table::new() }
    }

    fn through_proxy(&self, table: &Table, steps: Vec<Value>) -> Finished {
        Finished::of(table.command(steps).env("AWS_ENDPOINT_URL", format!("http://127.0.0.1:{}", self.proxy.port)))
    }

    /// Runs `steps`, and all of `rival` when they are about to commit.
    fn race(&self, table: &Table, steps: Vec<Value>, rival: Vec<Value>) -> Finished {
        let mut rival = Some(table.command(rival));
        self.proxy.set_rule(move |request| {
            let outcome = Finished::of(&mut rival.take_if(|_| is_commit(request))?);
            (outcome.status != Some(0)).then(|| Fault::Answer {
                status: 400,
                headers: String::new(),
                body: outcome.stderr,
            })
        });
        self.through_proxy(table, steps)
    }

    fn count_data_files(&self, name: &str) -> usize {
        self.server.request(&format!("GET /lake?list-type=2&prefix={name}/"), b"").matches(".snappy.parquet").count()
    }
}

fn row(shop: &str, n: u32) -> String {
    format!("select '{shop}' as shop, {n} as n")
}

#[test]
fn processes_that_append_and_update_at_once_lose_nothing() {
    let table = Table::holding(&row("counter", 0), json!({}));
    let increment = json!({ "set": { "n": "n + 1" }, "condition": "shop = 'counter'" });
    let start = |writer: u32| {
        let steps = (0..3).flat_map(|_| [table.append(&row("new", writer)), table.step("update", increment.clone())]);
        Process::start(&mut table.command(steps.flatten().collect()))
    };
    for process in [1, 10, 100].map(start) {
        process.finish().succeeds();
    }
    let totals = table.run(table.query("select shop, sum(n) from {t} group by shop"), &[]).sorted_rows();
    assert_eq!(totals, json!([["counter", 9], ["new", 333]]));
}

#[test]
fn writes_that_do_not_meet_both_succeed() {
    let bucket = Bucket::start();
    let table = bucket.table("a b");
    // Both make the table.
    let create = |shop| table.write(&row(shop, 1), "append", by("shop"));
    bucket.race(&table, create("a"), create("b")).succeeds();

    let replace = |shop, n| {
        table.write(&row(shop, n), "overwrite", options(json!({ "replaceWhere": format!("shop = '{shop}'") })))
    };
    let dynamic =
        |shop, n| table.write(&row(shop, n), "overwrite", options(json!({ "partitionOverwriteMode": "dynamic" })));
    bucket.race(&table, replace("a", 2), dynamic("b", 2)).succeeds();
    bucket.race(&table, dynamic("c", 3), replace("d", 3)).succeeds();

    let once = |n| table.write(&row("e", n), "append", options(json!({ "txnAppId": "feed", "txnVersion": 1 })));
    bucket.race(&table, once(0), once(5)).succeeds();
    let rows = table.rows_after(table.step("vacuum", json!({ "retentionHours": 0 })), &NO_RETENTION_CHECK);
    assert_eq!(rows, json!([["a", 2], ["b", 2], ["c", 3], ["d", 3], ["e", 5]]));
    assert_eq!(bucket.count_data_files("a%20b"), 5);
}

#[test]
fn a_write_that_would_lose_a_rivals_rows_fails() {
    let bucket = Bucket::start();
    let table = bucket.table("t");
    let create = |n| table.write(&row("a", n), "errorifexists", by("shop"));
    bucket.race(&table, create(0), create(1)).fails(1, &["already exists"]);
    let kinds = [json!({}), json!({ "replaceWhere": "n < 9" }), json!({ "partitionOverwriteMode": "dynamic" })];
    for (n, kind) in (2..).zip(kinds) {
        let overwrite = table.write(&row("a", 0), "overwrite", options(kind));
        bucket
            .race(&table, overwrite, table.append(&row("a", n)))
            .fails(1, &["nothing was written", "concurrent writer"]);
    }
    assert_eq!(table.rows(), json!([["a", 1], ["a", 2], ["a", 3], ["a", 4]]));
    assert_eq!(bucket.count_data_files("t"), 4);

    let retype = table.write("select 'a' as shop, 'x' as n", "overwrite", options(json!({ "overwriteSchema": true })));
    bucket.race(&table, table.append(&row("a", 0)), retype).fails(1, &["n is string in the table"]);
}

#[test]
fn a_merge_that_is_overtaken_starts_again_from_its_source() {
    let bucket = Bucket::start();
    let table = bucket.table("t");
    table.run(table.append(&row("a", 1)), &[]).succeeds();
    let upsert =
        |source: &str| table.step("upsert", json!({ "source": source, "mergeCondition": "source.shop = target.shop" }));
    let double = || upsert("select shop, n * 2 as n from {t}");
    bucket.race(&table, double(), double()).succeeds().says(&["starts again"]);
    bucket.race(&table, upsert(&row("b", 2)), upsert(&row("b", 1))).succeeds();
    assert_eq!(table.rows(), json!([["a", 4], ["b", 2]]));
}

#[test]
fn a_commit_whose_answer_is_lost_counts_once() {
    let bucket = Bucket::start();
    let table = bucket.table("t");
    let mut fault = Some(Fault::LoseAnswer);
    bucket.proxy.set_rule(move |request| fault.take_if(|_| is_commit(request)));
    bucket.through_proxy(&table, table.append(&row("a", 1))).succeeds();

    let refusal = Fault::Answer { status: 403, headers: String::new(), body: String::new() };
    bucket.proxy.set_rule(move |request| is_commit(request).then(|| refusal.clone()));
    bucket.through_proxy(&table, table.append(&row("a", 2))).fails(1, &["403", "00000000000000000001.json"]);
    assert_eq!(table.rows(), json!([["a", 1]]));
    assert_eq!(bucket.count_data_files("t"), 1);
}
