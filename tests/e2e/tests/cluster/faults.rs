//! Executors and schedulers that die or hang in mid-job. Each case has a cluster of its own and mostly waits for a
//! timeout, so the cases of a test run side by side.

use std::collections::BTreeMap;
use std::thread;

use libc::{SIGCONT, SIGKILL, SIGSTOP, SIGTERM};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use stepwell_tests::*;

use crate::{cache, query, view, write, write_to};

const ROWS: usize = 6000;
const STARTS_AGAIN: &str = "so the job starts again";

/// The numbers below `ROWS`, in as many partitions as a shuffle has.
fn numbers() -> String {
    let part = |first| format!("select id from range({first}, {ROWS}, {PARTITIONS})");
    format!("({})", (0..PARTITIONS).map(part).collect::<Vec<_>>().join(" union all "))
}

/// Three stages. A row that any of them loses or doubles changes the result.
fn two_shuffles() -> Value {
    let groups = format!("select id % 500 k, count(*) n, sum(id) s from {} group by 1", numbers());
    query(&format!("select s % 97 r, count(*) groups, sum(n) n, sum(s) s from ({groups}) group by 1"))
}

fn rows_of_two_shuffles() -> Value {
    let mut rows = BTreeMap::<usize, [usize; 4]>::new();
    for key in 0..500 {
        let sum: usize = (key..ROWS).step_by(500).sum();
        let [_, groups, count, total] = rows.entry(sum % 97).or_insert([sum % 97, 0, 0, 0]);
        (*groups, *count, *total) = (*groups + 1, *count + ROWS / 500, *total + sum);
    }
    let mut rows: Vec<_> = rows.into_values().map(|row| json!(row)).collect();
    rows.sort_by_cached_key(Value::to_string);
    rows.into()
}

fn read(scratch: &Scratch, folder: &str) -> Value {
    scratch.run_steps([query(&format!("select * from parquet.`{folder}`"))], &[]).sorted_rows()
}

#[derive(Debug)]
struct Fault {
    signal: i32,
    victim: usize,
    moment: Moment,
    /// Otherwise the driver reads the rows.
    writes: bool,
    /// Whether a frozen executor wakes during the second attempt, or after the run.
    wakes_early: bool,
}

/// `STEPWELL_FAULT_SEED` picks other victims and moments.
#[test]
fn killing_or_freezing_an_executor_at_each_stage_leaves_the_rows_exact() {
    let seed = std::env::var("STEPWELL_FAULT_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut random = StdRng::seed_from_u64(seed);
    thread::scope(|cases| {
        for stage in 1..=3 {
            let killing_writes: bool = random.random();
            for (signal, writes) in [(SIGKILL, killing_writes), (SIGSTOP, !killing_writes)] {
                let moment = Moment { job: 1, stage, tasks_done: random.random_range(1..=PARTITIONS) };
                let fault =
                    Fault { signal, victim: random.random_range(0..2), moment, writes, wakes_early: random.random() };
                let case = thread::Builder::new().name(format!("seed {seed}: {fault:?}"));
                case.spawn_scoped(cases, move || survives(&fault)).unwrap();
            }
        }
    });
}

fn survives(fault: &Fault) {
    let (mut cluster, scratch) = (Cluster::start(), Scratch::new());
    let steps = if fault.writes { vec![two_shuffles(), write("parquet")] } else { vec![two_shuffles()] };
    let paused = cluster.run_until(&scratch, steps, fault.moment);
    let victim = &mut cluster.executors[fault.victim];
    victim.signal(fault.signal);
    let mut driver = paused.resume();
    driver.wait_for("the job starts again", |it| it.stderr().contains(STARTS_AGAIN));
    if fault.signal == SIGSTOP && fault.wakes_early {
        victim.signal(SIGCONT);
    }
    let run = driver.finish();
    run.succeeds();
    if fault.signal == SIGSTOP && !fault.wakes_early {
        victim.signal(SIGCONT);
    }

    // The cluster still works, which also gives an executor that has woken the time to do harm.
    assert_eq!(scratch.run_steps([two_shuffles()], &cluster.flags()).sorted_rows(), rows_of_two_shuffles());
    if fault.writes {
        assert_eq!(read(&scratch, "out"), rows_of_two_shuffles());
        assert_eq!(scratch.list(""), ["application.json", "out"]);
    } else {
        assert_eq!(run.sorted_rows(), rows_of_two_shuffles());
    }
}

#[test]
fn a_cache_on_a_lost_executor_is_computed_again_and_random_values_stay_the_same() {
    let case = |signal| {
        let (mut cluster, scratch) = (Cluster::start(), Scratch::new());
        let steps = vec![
            view("ids", &format!("select id from {} group by id", numbers())),
            cache("ids"),
            query("select id, uuid() u from ids"),
            write_to("FIRST", "first", "parquet"),
            write_to("SECOND", "second", "parquet"),
            stepwell_tests::query("TOTALS", "select count(*), sum(id) from ids"),
        ];
        // The jobs fill the cache, draw the random values, and write twice.
        let paused = cluster.run_until(&scratch, steps, Moment { job: 4, stage: 1, tasks_done: 1 });
        cluster.executors[0].signal(signal);
        let run = paused.resume().finish();
        assert_eq!(run.succeeds().says(&[STARTS_AGAIN]).rows(), json!([[ROWS, ROWS * (ROWS - 1) / 2]]));
        let first = read(&scratch, "first");
        assert_eq!(first.as_array().unwrap().len(), ROWS);
        assert!(first == read(&scratch, "second"), "the two writes have different rows");
    };
    thread::scope(|cases| {
        cases.spawn(|| case(SIGKILL));
        cases.spawn(|| case(SIGSTOP));
    });
}

#[test]
fn killing_an_executor_that_writes_to_mongodb_loses_and_doubles_no_document() {
    let mongod = Mongod::start();
    let case = |name: &str, columns: &str, moment| {
        let (mut cluster, scratch) = (Cluster::start(), Scratch::new());
        let collection = json!({ "uri": mongod.uri("db"), "collectionName": name });
        let mut append = collection.clone();
        append["dataFrame"] = "@QUERY".into();
        let ids = query(&format!("select {columns} from {} group by id", numbers()));
        let steps = vec![ids, step("WRITE", "MongoSteps.writeDataFrameToMongo", append)];
        let paused = cluster.run_until(&scratch, steps, moment);
        cluster.executors[0].signal(SIGKILL);
        paused.resume().finish().succeeds().says(&[STARTS_AGAIN]);

        let totals = "select count(*), count(distinct id), sum(id) from c";
        let totals = json!({ "dataFrame": "@LOAD", "query": totals, "inputViewName": "c" });
        let load = step("LOAD", "MongoSteps.loadDataFrameFromMongo", collection);
        let steps = [load, step("TOTALS", "QuerySteps.dataFrameQueryToDataFrame", totals)];
        assert_eq!(scratch.run_steps(steps, &cluster.flags()).rows(), json!([[ROWS, ROWS, ROWS * (ROWS - 1) / 2]]));
    };
    thread::scope(|cases| {
        cases.spawn(|| case("plain", "id", Moment { job: 1, stage: 2, tasks_done: 3 }));
        cases.spawn(|| case("own_id", "id _id, id", Moment { job: 1, stage: 2, tasks_done: 3 }));
        // The first job draws the random values.
        cases.spawn(|| case("random_id", "uuid() _id, id", Moment { job: 2, stage: 1, tasks_done: 3 }));
    });
}

#[test]
fn a_run_that_loses_its_scheduler_or_its_last_executor_ends_and_writes_nothing() {
    let interrupt = |fault: fn(&mut Cluster)| {
        let (mut cluster, scratch) = (Cluster::start(), Scratch::new());
        let moment = Moment { job: 1, stage: 3, tasks_done: 3 };
        let paused = cluster.run_until(&scratch, vec![two_shuffles(), write("parquet")], moment);
        fault(&mut cluster);
        (paused.resume(), cluster, scratch)
    };
    let fails = |fault, message| {
        let (driver, _cluster, scratch) = interrupt(fault);
        driver.finish().fails(1, &["WRITE", message]);
        assert_eq!(scratch.list(""), ["application.json"]);
    };
    let stop_executors: fn(&mut Cluster) = |cluster| cluster.executors.iter_mut().for_each(|it| it.signal(SIGTERM));
    thread::scope(|cases| {
        cases.spawn(|| fails(|cluster| cluster.scheduler.signal(SIGKILL), "lost the scheduler"));
        cases.spawn(|| fails(|cluster| cluster.scheduler.signal(SIGSTOP), "no answer in 30 seconds"));
        cases.spawn(|| fails(stop_executors, "has no executors"));
        cases.spawn(|| {
            let (mut driver, mut cluster, scratch) = interrupt(stop_executors);
            driver.wait_for("the job starts again", |it| it.stderr().contains(STARTS_AGAIN));
            cluster.add_executor();
            driver.finish().succeeds();
            assert_eq!(read(&scratch, "out"), rows_of_two_shuffles());
        });
    });
}
