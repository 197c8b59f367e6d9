//! Jobs on a cluster of real processes.

#[path = "cluster/faults.rs"]
mod faults;
#[path = "cluster/shipping.rs"]
mod shipping;

use stepwell_tests::*;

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
    write_to("WRITE", "out", format)
}

fn write_to(id: &str, path: &str, format: &str) -> Value {
    let options = json!({ "format": format, "saveMode": "overwrite" });
    step(id, "HDFSSteps.writeToPath", json!({ "dataFrame": "@QUERY", "path": path, "options": options }))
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
        "select count(*) from (select id from range(3) union all select id from range(4)), range(5)".into(),
    ];
    for text in queries {
        cluster.agrees(|flags| scratch.run_steps([numbers.clone(), query(&text)], flags).rows());
    }

    let twice = query("select count(*) from random a join random b using (u)");
    let steps = [numbers.clone(), view("random", "select uuid() u from t"), cache("random"), twice];
    assert_eq!(cluster.agrees(|flags| scratch.run_steps(steps.clone(), flags).rows()), json!([[8]]));
    wait_until("the executors have freed every result", || {
        ["0", "1"].iter().all(|name| cluster.home.list(&format!("{name}/{}", cluster.home.list(name)[0])).is_empty())
    });

    let failing = query("select if(n = 3, raise_error('a \"bad\" row'), n) n from t");
    scratch.run_steps([numbers, failing, write("csv")], &cluster.flags()).fails(1, &["WRITE", "a \"bad\" row"]);
    assert_eq!(scratch.list(""), ["application.json", "in"]);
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

#[test]
fn executors_keep_nan_and_the_calendar_of_parquet_files() {
    let (cluster, scratch) = (Cluster::start(), Scratch::new());
    let rows = |text: &str| scratch.run_steps([query(text)], &cluster.flags()).sorted_rows();
    let table = |path: &str| format!("parquet.`{}`", repository().join("tests").join(path).display());
    let floats = table("fixtures/release-0.1.0/nan.parquet");
    assert_eq!(rows(&format!("select id from {floats} where v > 100")), json!([[2], [8]]));
    let dates = table("conformance/tables/spark/old-calendar-dates.parquet");
    assert_eq!(rows(&format!("select id from {dates} where opened = date'0001-01-01'")), json!([[1]]));
}
