//! What it takes to get a plan to the executors: its depth, its functions and its components.

use stepwell_tests::*;

use crate::{query, view};

const TWO_PARTITIONS: &str = "select id from range(0, 50) union all select id from range(50, 100)";
/// Twice as many nested calls as a protobuf reader takes.
const DEPTH: usize = 50;

fn scala(script: &str) -> Value {
    let script =
        format!("import org.apache.spark.sql.functions._\nval spark = pipelineContext.sparkSession.get\n{script}");
    step("SCRIPT", "ScalaSteps.processScript", json!({ "script": script }))
}

#[test]
fn a_stage_of_hundreds_of_steps_gives_the_same_result_as_on_one_machine() {
    let (cluster, scratch) = (Cluster::start(), Scratch::new());
    let script = scala(
        r#"var df = spark.range(100).repartition(2).withColumn("s", col("id"))
        for (i <- 1 to 200) df = df.withColumn("s", when(col("s") % 7 === 0, col("s") + i).otherwise(col("s") + 1))
        df.agg(sum("s")).first().getLong(0)"#,
    );
    let stepped = |id| (1..=200).fold(id, |s, i| if s % 7 == 0 { s + i } else { s + 1 });
    let total = cluster.agrees(|flags| scratch.run_steps([script.clone()], flags).json());
    assert_eq!(total, json!((0..100).map(stepped).sum::<i64>()));
}

#[test]
fn deep_expressions_work_in_a_column_a_lambda_and_the_key_of_a_shuffle() {
    let (cluster, scratch) = (Cluster::start(), Scratch::new());
    let deep = |name: &str| (0..DEPTH).fold(name.to_owned(), |inner, _| format!("abs({inner} - 1)"));
    let stepped = |id: i64| (0..DEPTH).fold(id, |value, _| (value - 1).abs());
    let total: i64 = (0..100).map(stepped).sum();
    let cases = [
        (format!("select sum({}) from t", deep("id")), total),
        (format!("select sum(transform(array(id), x -> {})[0]) from t", deep("x")), total),
        (format!("select max(n) from (select count(*) over (partition by {}) n from t)", deep("id")), 26),
        ("select max(n) from (select count(*) over (partition by id % 4, upper('a' || id % 2)) n from t)".into(), 25),
    ];
    for (text, expected) in cases {
        let rows = cluster.agrees(|flags| scratch.run_steps([view("t", TWO_PARTITIONS), query(&text)], flags).rows());
        assert_eq!(rows, json!([[expected]]), "{text}");
    }
}

#[test]
fn a_component_reaches_each_process_once() {
    let (mut cluster, scratch) = (Cluster::start(), Scratch::new());
    let script = scala(
        r#"val f = udf((x: Long) => x + 1)
        val calls = (1 to 20).map(i => f(col("id") + i)).reduce(_ + _)
        val df = spark.range(100).repartition(6).select(calls.as("s"))
        df.agg(sum("s")).first().getLong(0) + df.agg(max("s")).first().getLong(0)"#,
    );
    let row = |id: i64| (1..=20).map(|i| id + i + 1).sum::<i64>();
    let expected = json!((0..100).map(row).sum::<i64>() + row(99));
    assert_eq!(scratch.run_steps([script.clone()], &cluster.flags()).json(), expected);
    cluster.add_executor();
    assert_eq!(scratch.run_steps([script], &cluster.flags()).json(), expected);
    for service in cluster.executors.iter().chain([&cluster.scheduler]) {
        assert_eq!(service.stderr().matches("received the component").count(), 1, "{}", service.stderr());
    }
}
