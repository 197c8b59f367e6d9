//! What the Python and the JavaScript plugin must both do: the guide's examples, `more.*` and `released.*`.

use std::net::TcpStream;
use std::process::Command;

use stepwell_tests::{Cluster, Finished, Process, Scratch, Value, free_port, json, query, repository, step};

use crate::project::PLUGINS;

const TOKYO: [&str; 2] = ["--conf", "spark.sql.session.timeZone=Asia/Tokyo"];

/// A REST server, and runs in which the plugin may reach it.
pub struct Shop<'a> {
    scratch: &'a Scratch,
    host: String,
    _server: Process,
}

fn read(id: &str, format: &str, url: &str, options: Value) -> Value {
    step(id, "HDFSSteps.readFromPath", json!({ "path": url, "options": { "format": format, "options": options } }))
}

fn write(format: &str, url: &str, mode: &str) -> Value {
    let options = json!({ "format": format, "saveMode": mode });
    step("WRITE", "HDFSSteps.writeToPath", json!({ "dataFrame": "@IN", "path": url, "options": options }))
}

fn aggregate(input: &str, aggregations: &[&str]) -> Value {
    step("SUM", "DataSteps.groupBy", json!({ "dataFrame": input, "groupings": [], "aggregations": aggregations }))
}

impl<'a> Shop<'a> {
    pub fn start(scratch: &'a Scratch) -> Self {
        let (script, port) = (repository().join("tests/e2e/tests/languages/rest_server.py"), free_port());
        let mut server = Process::start(Command::new("python3").arg(script).arg(port.to_string()));
        server.wait_for("the server listens", |_| TcpStream::connect(("127.0.0.1", port)).is_ok());
        scratch.write("credentials.json", r#"{"rates": "open-sesame"}"#);
        scratch.write("data/in.bin", "0123456789".repeat(250_000));
        Self { scratch, host: format!("127.0.0.1:{port}"), _server: server }
    }

    fn url(&self, path: &str) -> String {
        format!("http://{}/{path}", self.host)
    }

    pub fn run(&self, steps: impl IntoIterator<Item = Value>, flags: &[&str]) -> Finished {
        let grants = [&format!("http={}", self.host), "credentials=rates", "read=data", "write=data"];
        let grants = grants.map(|grant| format!("--grant=say-hello:{grant}"));
        let grants: Vec<_> = grants.iter().map(String::as_str).collect();
        self.scratch
            .run_steps(steps, &[&PLUGINS, &["--credentials-file=credentials.json"][..], &grants, flags].concat())
    }

    /// `source` is the text of the file `more`.
    pub fn checks_all_of_the_sdk(&self, more: &str, source: &str) {
        self.released_source_works();
        self.values_cross_unchanged();
        self.a_failure_names_its_line(more, source);
        self.files_are_reached_by_grant();
        self.http_works();
        self.http_fails_clearly();
        let cluster = Cluster::start();
        for flags in [&[][..], &cluster.flags()] {
            self.a_source_is_read_and_enriched(flags);
            self.clicks_become_sessions(flags);
            self.a_sink_commits_all_or_nothing("orders", flags);
        }
    }

    fn released_source_works(&self) {
        let total = |numbers: Value| self.run([step("T", "MoreSteps.total", json!({ "numbers": numbers }))], &[]);
        let expected = json!([{ "total": 9_007_199_254_740_993_i64 }, 2, true]);
        assert_eq!(total(json!([1, 2, 9_007_199_254_740_991_i64])).json(), expected);
        total(json!([])).fails(1, &["no numbers"]);

        let raw = [query("IN", "SELECT 1 AS n"), step("RAW", "MoreSteps.raw", json!({ "dataFrame": "@IN" }))];
        assert_eq!(self.run(raw, &[]).json(), json!([[{ "n": 1 }], [[1]]]));
    }

    fn values_cross_unchanged(&self) {
        let counted = self.run([query("IN", "SELECT vowels(word) FROM VALUES ('queue'), (NULL) AS t(word)")], &[]);
        assert_eq!(counted.sorted_rows(), json!([[4], [null]]));
        assert_eq!(self.run([query("IN", "SELECT unix_seconds(instant(5))")], &TOKYO).rows(), json!([[5]]));

        let awkward = query(
            "IN",
            "SELECT 9007199254740993, 12345678901234567890.123456789, 0.1D, double('NaN'), DATE '2024-02-29', \
             TIMESTAMP '2024-01-01 00:00:00.000001', X'00ff', array(named_struct('m', map('k', 1.50))), '\u{feff}é' AS s, \
             int(NULL) AS n, string(NULL)",
        );
        let copy = step("COPY", "MoreSteps.copy", json!({ "dataFrame": "@IN" }));
        let copied = self.run([awkward.clone(), copy.clone()], &TOKYO);
        assert_eq!(copied.succeeds().stdout, self.run([awkward], &TOKYO).stdout);
        self.run([query("IN", "SELECT 1 AS a, 2 AS a"), copy.clone()], &[]).fails(1, &["repeat a name"]);

        // In New York the clocks showed 01:30 twice that night.
        let twice = query("IN", "SELECT timestamp_seconds(n) AS t FROM VALUES (1730611800), (1730615400) AS t(n)");
        let apart = aggregate("@COPY", &["max(unix_seconds(t)) - min(unix_seconds(t))"]);
        let copied = self.run([twice, copy, apart], &["--conf", "spark.sql.session.timeZone=America/New_York"]);
        assert_eq!(copied.rows(), json!([[3600]]));
    }

    /// The kernel gives more bytes than it may hold, and componentize-py would keep them all.
    pub fn checks_a_long_partition(&self) {
        let steps = [
            query("IN", "SELECT id FROM range(300000)"),
            step("PAD", "MoreSteps.pad", json!({ "dataFrame": "@IN" })),
            aggregate("@PAD", &["count(text)"]),
        ];
        let flags = ["--master", "local[1]", "--guest-limit", "guest-memory=128MiB"];
        assert_eq!(self.run(steps, &flags).rows(), json!([[300_000]]));
    }

    fn a_failure_names_its_line(&self, more: &str, source: &str) {
        let line = 1 + source.lines().position(|line| line.ends_with("fails here")).unwrap();
        let steps = [query("IN", "SELECT 2 AS n"), step("FUSS", "MoreSteps.fuss", json!({ "dataFrame": "@IN" }))];
        let traced = if more.ends_with(".py") { "in check\n    raise ValueError(" } else { "at check (more.js:" };
        let summary = format!("two is too many ({more}, line {line})");
        self.run(steps, &[]).fails(1, &[&summary, traced, "looking at 1 rows"]);
    }

    fn files_are_reached_by_grant(&self) {
        let copy = |source| step("C", "MoreSteps.copyFile", json!({ "source": source, "target": "data/out.bin" }));
        assert_eq!(self.run([copy("data/in.bin")], &[]).json(), 2_500_000);
        assert!(self.scratch.read("data/out.bin") == self.scratch.read("data/in.bin"));
        self.run([copy("application.json")], &[]).fails(1, &["--grant say-hello:read="]);
    }

    fn send(&self, url: &str, flags: &[&str]) -> Finished {
        self.run([step("S", "MoreSteps.send", json!({ "url": url, "size": 3_000_000 }))], flags)
    }

    fn http_works(&self) {
        assert_eq!(self.send(&self.url("go?status=307&to=/echo"), &[]).json(), json!(["POST", "key", 3_000_000]));
        let other_name = self.host.replace("127.0.0.1", "localhost");
        let elsewhere = self.url(&format!("go?status=302&to=http://{other_name}/echo"));
        let grant = format!("say-hello:http={other_name}");
        self.send(&elsewhere, &[]).fails(1, &[&format!("--grant {grant}")]);
        assert_eq!(self.send(&elsewhere, &["--grant", &grant]).json(), json!(["GET", null, 0]));

        // An instance may hold a thousand handles here, so this fails if a request keeps one.
        let many = query("IN", &format!("SELECT sum(status_of('{}' || id)) FROM range(1100)", self.url("echo?n=")));
        assert_eq!(
            self.run([many], &["--guest-limit", "handles=100", "--master", "local[1]"]).rows(),
            json!([[220_000]])
        );
    }

    fn http_fails_clearly(&self) {
        let send = step("S", "MoreSteps.send", json!({ "url": self.url("echo") }));
        let grant = format!("--grant say-hello:http={}", self.host);
        self.scratch.run_steps([send], &PLUGINS).fails(1, &[&grant, "(more."]);
        let silence = step("S", "MoreSteps.send", json!({ "url": self.url("silence"), "seconds": 1 }));
        self.run([silence], &[]).fails(1, &["time"]);
    }

    fn a_source_is_read_and_enriched(&self, flags: &[&str]) {
        let steps = [
            read("IN", "orders", &self.url("orders"), json!({ "pagesize": "300" })),
            step("RATED", "ShopSteps.addRates", json!({ "dataFrame": "@IN", "url": format!("http://{}", self.host) })),
            aggregate("@RATED", &["count(DISTINCT id)", "count(*)", "sum(rate)"]),
        ];
        assert_eq!(self.run(steps, flags).rows(), json!([[1000, 1000, 1125.0]]));
    }

    /// Each of seven users clicks every minute, with a long pause after each 1,000 clicks.
    fn clicks_become_sessions(&self, flags: &[&str]) {
        let clicks = "SELECT string(id % 7) AS user_id, timestamp_seconds(60 * (id div 7) + 9000 * (id div 7000)) AS at \
                      FROM range(21000) ORDER BY hash(id)";
        let steps = [
            query("IN", clicks),
            step("SESSIONS", "ShopSteps.sessions", json!({ "clicks": "@IN" })),
            aggregate("@SESSIONS", &["count(*)", "min(clicks)", "max(unix_seconds(`end`) - unix_seconds(start))"]),
        ];
        assert_eq!(self.run(steps, flags).rows(), json!([[21, 1000, 59_940]]));
    }

    fn a_sink_commits_all_or_nothing(&self, format: &str, flags: &[&str]) {
        let url = self.url("copy");
        let save = |id: &str, mode| {
            let rows = query("IN", &format!("SELECT {id} AS id, 'EUR' AS currency, 0.5D AS total FROM range(250)"));
            self.run([rows, write(format, &url, mode)], flags)
        };
        save("id", "Overwrite").succeeds();
        save("id", "Append").succeeds();
        save("id", "Ignore").fails(1, &["has no mode ignore"]);
        save("if(id < 200, id, raise_error('bad row'))", "Overwrite").fails(1, &["bad row"]);

        let saved = [read("IN", format, &url, json!({})), aggregate("@IN", &["count(*)", "sum(id)"])];
        assert_eq!(self.run(saved, flags).rows(), json!([[500, 62_250]]));
        assert_eq!(self.send(&self.url("uploads"), &[]).json(), 0);
    }

    pub fn checks_the_rest_example(&self) {
        let cluster = Cluster::start();
        self.a_sink_commits_all_or_nothing("rest", &cluster.flags());

        let application = std::fs::read(repository().join("plugins/examples/rest/application.json")).unwrap();
        self.scratch.write("rest.json", application);
        let (api, grant) = (format!("--api=http://{}", self.host), format!("--grant=say-hello:http={}", self.host));
        self.scratch.stepwell(&[&["run", "rest.json", &api, &grant][..], &PLUGINS].concat()).succeeds();
        let large = self.run([read("IN", "rest", &self.url("large"), json!({ "credentialName": "rates" }))], &[]);
        assert_eq!(large.sorted_rows()[0], json!([1000, "EUR", 1500.0]));
        assert_eq!(large.rows().as_array().unwrap().len(), 4);

        let unchecked = self.run([read("IN", "rest", &self.url("large"), json!({ "pageSize": "0" }))], &[]);
        assert!(unchecked.status != Some(0), "{}", unchecked.stdout);
        unchecked.says(&["`pageSize` must be a whole number above 0"]);
    }
}
