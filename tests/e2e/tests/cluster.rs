//! One scheduler and two executors, as separate processes on loopback.

use stepwell_tests::*;

struct Cluster {
    master: String,
    executors: [Process; 2],
    _scheduler: Process,
    /// The services' own folder, which has no plugins.
    home: Scratch,
}

impl Cluster {
    fn start() -> Self {
        let (home, port) = (Scratch::new(), free_port().to_string());
        let master = format!("df://127.0.0.1:{port}");
        let mut scheduler = Process::start(home.command().args(["scheduler", "--port", &port]));
        scheduler.wait_for("the scheduler listens", |it| it.stderr().contains("listening on 127.0.0.1:"));
        let executors = ["a", "b"].map(|name| {
            let flags = ["executor", "--master", &master, "--threads", "1", "--work-dir", name];
            let mut executor = Process::start(home.command().args(flags));
            executor.wait_for("the executor joins", |it| it.stderr().contains("joined"));
            executor
        });
        Self { master, executors, _scheduler: scheduler, home }
    }

    fn flags(&self) -> [&str; 2] {
        ["--master", &self.master]
    }

    fn tasks_done(&self) -> [usize; 2] {
        self.executors.each_ref().map(|executor| executor.stderr().matches("finished task").count())
    }

    /// Runs `work` on one machine and on the cluster, which must agree, with both executors taking part.
    #[track_caller]
    fn agrees(&self, work: impl Fn(&[&str]) -> Value) -> Value {
        let (before, alone) = (self.tasks_done(), work(&[]));
        assert_eq!(work(&self.flags()), alone);
        assert!(self.tasks_done().iter().zip(before).all(|(now, before)| *now > before), "an executor was idle");
        alone
    }

    /// Runs `steps`, and kills an executor as soon as its log shows that it `is_time`.
    fn run_and_kill(&mut self, scratch: &Scratch, steps: Vec<Value>, is_time: fn(&str) -> bool) -> Finished {
        let mut application = application(steps);
        application["sparkConf"] = json!({ "setOptions": [{ "name": "spark.sql.shuffle.partitions", "value": "12" }] });
        let mut driver = Process::start(scratch.run_command(&application).args(self.flags()));
        let victim = &mut self.executors[0];
        driver.wait_for("the job is under way", |_| is_time(&victim.stderr()));
        victim.signal(libc::SIGKILL);
        assert!(!driver.has_ended(), "the job was too short to be interrupted");
        driver.finish()
    }
}

fn query(text: &str) -> Value {
    stepwell_tests::query("QUERY", text)
}

fn view(name: &str, text: &str) -> Value {
    step(name, "QuerySteps.queryToTempView", json!({ "query": text, "viewName": name }))
}

fn cache(name: &str) -> Value {
    step("CACHE", "QuerySteps.cacheTempView", json!({ "viewName": name }))
}

fn write(format: &str) -> Value {
    let options = json!({ "format": format, "saveMode": "overwrite" });
    step("WRITE", "HDFSSteps.writeToPath", json!({ "dataFrame": "@QUERY", "path": "out", "options": options }))
}

#[test]
fn the_walkthrough_a_dropped_in_kernel_and_scala_give_the_same_results_as_on_one_machine() {
    let (cluster, scratch) = (Cluster::start(), Scratch::new().with_plugin("card_mask"));

    let example = repository().join("mock_data");
    let collections = cluster.agrees(|flags| {
        let scratch = Scratch::new();
        let mut command = scratch.command();
        command
            .arg("run")
            .arg(example.join("orders/application.json"))
            .arg("--input_url")
            .arg(example.join("orders.csv"));
        Finished::of(command.args(["--mongoURI", "file:out"]).args(flags)).succeeds();
        let sorted_lines = |name: &String| {
            let mut lines: Vec<_> = scratch.read(&format!("out/{name}")).lines().map(str::to_owned).collect();
            lines.sort();
            assert!(!lines.is_empty());
            lines
        };
        scratch.list("out").iter().map(sorted_lines).collect()
    });
    assert_eq!(collections.as_array().unwrap().len(), 4);

    let cards = query("select concat('4111-', 1000 + id % 3) cc_num from range(300) group by id");
    let mask = step("MASK", "CardSteps.mask", json!({ "dataFrame": "@QUERY" }));
    let count = "select cc_num, transform(array('12345'), x -> mask_card(x))[0], count(*) from t group by 1 order by 1";
    let count = json!({ "dataFrame": "@MASK", "query": count, "inputViewName": "t" });
    let steps = [cards, mask, step("COUNT", "QuerySteps.dataFrameQueryToDataFrame", count)];
    let masked = cluster.agrees(|flags| scratch.run_steps(steps.clone(), flags).rows());
    assert_eq!(masked, json!([["****-1000", "*2345", 100], ["****-1001", "*2345", 100], ["****-1002", "*2345", 100]]));

    scratch.write("lines.txt", "all even\nall odd\n".repeat(50));
    let counts = cluster.agrees(|flags| {
        let mut command = scratch.command();
        command.arg("run").arg(example.join("word-count/application.json")).args(["--input_url", "lines.txt"]);
        Finished::of(command.args(["--print", &result_of("RESULT"), "--json"]).args(flags)).sorted_rows()
    });
    assert_eq!(counts, json!([["all", 100], ["even", 50], ["odd", 50]]));
}

#[test]
fn plans_that_are_hard_to_divide_give_the_same_results_as_on_one_machine() {
    let (cluster, scratch) = (Cluster::start(), Scratch::new());
    (0..4).for_each(|part| drop(scratch.write(&format!("in/{part}.csv"), format!("{part}\n{}\n", part + 4))));
    let numbers = view("t", "select int(_c0) n from csv.`in` group by 1");
    let deep =
        (0..30).fold("t".to_owned(), |inner, _| format!("(select n from {inner} group by n order by n limit 9)"));
    let queries = [
        "select a.n, count(b.n) from t a left join t b on a.n > b.n + 5 group by 1 order by 1".into(),
        "select n, sum(n) over (order by n) from t where n > (select avg(n) from t) order by n desc".into(),
        "select n from t where n not in (select n * 2 from t) union all select max(n) * 9 from t order by 1".into(),
        "select n, lag(nullif(n, 2)) ignore nulls over (order by n), lead(n, 2, -1) over (order by n desc), \
            nth_value(n, 2) over (order by n desc), nth_value(n, 3) over (order by n) from t order by n"
            .into(),
        format!("select sum(n) from {deep}"),
    ];
    for text in queries {
        cluster.agrees(|flags| scratch.run_steps([numbers.clone(), query(&text)], flags).rows());
    }

    let twice = query("select count(*) from random a join random b using (u)");
    let steps = [numbers.clone(), view("random", "select uuid() u from t"), cache("random"), twice];
    assert_eq!(cluster.agrees(|flags| scratch.run_steps(steps.clone(), flags).rows()), json!([[8]]));
    wait_until("the executors have freed every result", || {
        ["a", "b"].iter().all(|name| cluster.home.list(&format!("{name}/{}", cluster.home.list(name)[0])).is_empty())
    });

    let failing = query("select if(n = 3, raise_error('a \"bad\" row'), n) n from t");
    scratch.run_steps([numbers, failing, write("csv")], &cluster.flags()).fails(1, &["WRITE", "a \"bad\" row"]);
    assert_eq!(scratch.list(""), ["application.json", "in"]);
}

const ROWS: u64 = 60_000;
const TOTALS: &str = "count(*), count(distinct id), sum(id)";

fn exact_totals() -> Value {
    json!([[ROWS, ROWS, ROWS * (ROWS - 1) / 2]])
}

#[test]
fn killing_an_executor_that_holds_a_cache_loses_and_doubles_no_row() {
    let (mut cluster, scratch) = (Cluster::start(), Scratch::new());
    let ids = view("ids", &format!("select id from range({ROWS}) group by id"));
    let steps =
        vec![ids, cache("ids"), query("select id, md5(string(id)) hash from ids group by 1, 2"), write("parquet")];
    let is_reading_the_cache = |log: &str| {
        let mut jobs = log.lines().filter(|line| line.contains("started task")).map(|line| line.rsplit(' ').next());
        jobs.next().is_some_and(|first| jobs.any(|job| job != first))
    };
    cluster.run_and_kill(&scratch, steps, is_reading_the_cache).succeeds().says(&["an executor was lost"]);
    assert_eq!(scratch.run_steps([query(&format!("select {TOTALS} from parquet.`out`"))], &[]).rows(), exact_totals());
}

#[test]
fn killing_an_executor_that_writes_to_mongodb_loses_and_doubles_no_document() {
    let (mut cluster, mongod, scratch) = (Cluster::start(), Mongod::start(), Scratch::new());
    let collection = || json!({ "uri": mongod.uri("db"), "collectionName": "c" });
    let mut append = collection();
    append["dataFrame"] = "@QUERY".into();
    let ids = query(&format!("select id from range({ROWS}) group by id"));
    let steps = vec![ids, step("WRITE", "MongoSteps.writeDataFrameToMongo", append)];
    // Stage 2 writes, and each of its tasks logs a start and an end: by now one has written, and will run again.
    cluster.run_and_kill(&scratch, steps, |log| log.matches("of stage 2").count() > 2).succeeds();

    let totals = json!({ "dataFrame": "@LOAD", "query": format!("select {TOTALS} from c"), "inputViewName": "c" });
    let load = step("LOAD", "MongoSteps.loadDataFrameFromMongo", collection());
    let steps = [load, step("TOTALS", "QuerySteps.dataFrameQueryToDataFrame", totals)];
    assert_eq!(scratch.run_steps(steps, &cluster.flags()).rows(), exact_totals());
}

#[test]
fn an_unreachable_scheduler_is_a_clear_error() {
    let master = format!("df://127.0.0.1:{}", free_port());
    let run = Scratch::new().run_steps([query("select 1")], &["--master", &master]);
    run.fails(1, &[&format!("cannot reach the scheduler at {master}")]);
}

#[test]
fn executors_write_and_read_s3() {
    let (cluster, scratch, moto) = (Cluster::start(), Scratch::new(), Moto::start());
    moto.request("PUT /data", b"");
    let options = [
        format!("spark.hadoop.fs.s3a.endpoint={}", moto.endpoint()),
        "spark.hadoop.fs.s3a.access.key=dummy-key".into(),
        "spark.hadoop.fs.s3a.secret.key=dummy-secret".into(),
    ];
    let conf: Vec<_> = options.iter().flat_map(|option| ["--conf", option]).collect();
    for format in ["parquet", "json"] {
        let (path, options) = (format!("s3a://data/{format}"), json!({ "format": format }));
        let totals = json!({ "dataFrame": "@READ", "query": "select count(*), sum(id) from t", "inputViewName": "t" });
        let steps = [
            query("select id from range(1000) group by id"),
            step("WRITE", "S3Steps.writeToPath", json!({ "dataFrame": "@QUERY", "path": path, "options": options })),
            step("READ", "S3Steps.readFromPath", json!({ "path": path, "options": options })),
            step("TOTALS", "QuerySteps.dataFrameQueryToDataFrame", totals),
        ];
        let rows = cluster.agrees(|flags| scratch.run_steps(steps.clone(), &[flags, &conf].concat()).rows());
        assert_eq!(rows, json!([[1000, 499_500]]));
    }
}
