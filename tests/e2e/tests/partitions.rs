//! Functions on whole partitions: their memory, their time, and failures while they wait for input.
#![cfg(test)]

use stepwell_tests::{Finished, Scratch, json, step};

fn script(body: &str, arguments: &[&str]) -> Finished {
    let script = format!("val spark = pipelineContext.sparkSession.get\nimport spark.implicits._\n{body}");
    Scratch::new().run_steps([step("SCRIPT", "ScalaSteps.processScript", json!({ "script": script }))], arguments)
}

#[test]
fn a_partition_larger_than_the_guests_memory_streams_through() {
    let lines = "spark.range(300000).selectExpr(\"repeat('x', 400)\").as[String].coalesce(1)";
    let limit = ["--guest-limit", "guest-memory=80MiB"];
    let counted = "mapPartitions(_.drop(1)).mapPartitions { all => var n = 0; for (_ <- all) n += 1; Iterator(n) }";
    assert_eq!(script(&format!("{lines}.{counted}.collect()"), &limit).json(), json!([299_999]));
    script(&format!("{lines}.mapPartitions(_.toList.iterator).count()"), &limit).fails(1, &["guest-memory"]);
}

#[test]
fn a_script_cannot_catch_a_failure_of_the_rows_that_it_waits_for() {
    let body = "spark.range(30000).selectExpr(\"if(id = 25000, raise_error('bad row'), id)\").as[Long].coalesce(1)\n\
                .mapPartitions(all => Iterator(scala.util.Try(all.size).getOrElse(-1))).collect()";
    script(body, &[]).fails(1, &["bad row"]);
}

#[test]
fn more_partitions_than_threads_wait_for_one_shuffle() {
    let body = "spark.range(200000).repartition(12).mapPartitions(all => Iterator(all.size)).collect().sum";
    assert_eq!(script(body, &["--threads", "1"]).json(), 200_000);
}
