//! `readStream` and `writeStream` in both script languages.

use stepwell_tests::streams::monitor;
use stepwell_tests::{Finished, Scratch, Value, json, step};

use crate::support::*;

/// Three batches: the id 0, then 1 and 2, then 3 to 5.
fn three_files() -> Scratch {
    let scratch = Scratch::new();
    for (name, ids) in [("a", 0..1), ("b", 1..3), ("c", 3..6)] {
        arrive(&scratch, &format!("in/{name}.csv"), ids);
    }
    scratch
}

fn scala_step(script: &str) -> Value {
    let start = r#"
        import org.apache.spark.sql._
        import org.apache.spark.sql.functions._
        import org.apache.spark.sql.streaming._
        val spark = pipelineContext.sparkSession.get
        import spark.implicits._
        val ids = spark.readStream.schema("id bigint").option("maxFilesPerTrigger", 1).csv("in")
    "#;
    step("S", "ScalaSteps.processScript", json!({ "script": format!("{start}{script}") }))
}

fn scala(scratch: &Scratch, script: &str) -> Finished {
    scratch.run_steps([scala_step(script)], &[])
}

fn javascript(scratch: &Scratch, script: &str) -> Finished {
    let start = "
        var Trigger = Java.type('org.apache.spark.sql.streaming.Trigger');
        var spark = pipelineContext.sparkSession().get();
        var ids = spark.readStream().schema('id bigint').option('maxFilesPerTrigger', 1).csv('in');
    ";
    scratch
        .run_steps([step("S", "JavascriptSteps.processScript", json!({ "script": format!("{start}{script}") }))], &[])
}

#[test]
fn scala_writes_files_through_a_udf_and_a_typed_map() {
    let scratch = three_files();
    let script = r#"
        val plusTen = udf((id: Long) => id + 10)
        val query = ids.select(plusTen($"id").as("id")).as[Long].map(_ + 10).toDF("id").writeStream
          .format("parquet").outputMode(OutputMode.Append).queryName("ids").option("checkpointLocation", "checkpoint")
          .trigger(Trigger.ProcessingTime("1 hour 30 minutes")).start("out")
        query.processAllAvailable()
        val seen = List(ids.isStreaming, query.name, query.isActive, spark.streams.active.length, query.awaitTermination(1))
        query.stop()
        (seen, query.isActive, query.recentProgress.map(_.numInputRows).toList, query.lastProgress.batchId)
    "#;
    assert_eq!(scala(&scratch, script).json(), json!([[true, "ids", true, 1, false], false, [1, 2, 3], 2]));
    assert_ids(&scratch, "out", 20..26);
}

#[test]
fn a_script_hands_its_query_to_a_monitor() {
    let scratch = three_files();
    let script = r#"ids.writeStream.option("checkpointLocation", "checkpoint").trigger(Trigger.Once).start("out")"#;
    assert_eq!(scratch.run_steps([scala_step(script), monitor("WAIT", "S")], &[]).json(), "stop");
    assert_ids(&scratch, "out", 0..6);
}

#[test]
fn a_failed_batch_comes_again_under_its_number() {
    let scratch = three_files();
    let script = |failing: i64| {
        format!(
            r#"
            var sums = List[(Long, Long)]()
            val query = ids.as[Long].writeStream.option("checkpointLocation", "checkpoint").trigger(Trigger.AvailableNow())
              .foreachBatch {{ (batch: Dataset[Long], number: Long) =>
                if (number == {failing}) throw new IllegalStateException("boom")
                sums = sums :+ ((number, batch.distinct.collect.sum))
              }}.start()
            val failure = try {{ query.awaitTermination(); false }} catch {{
              case e: StreamingQueryException => e.getMessage.contains("boom")
            }}
            (sums, failure)"#
        )
    };
    assert_eq!(scala(&scratch, &script(1)).json(), json!([[[0, 0]], true]));
    arrive(&scratch, "in/0-sorts-first.csv", 50..51);
    assert_eq!(scala(&scratch, &script(-1)).json(), json!([[[1, 3], [2, 12], [3, 50]], false]));
}

#[test]
fn javascript_feeds_two_queries_while_it_waits_for_one() {
    let script = "
        var counts = [[], []];
        function start(which) {
          return ids.writeStream().foreachBatch(function (batch, number) {
            counts[which].push(batch.groupBy().count().first().getLong(0));
            if (counts[0].length + counts[1].length == 6) first.stop();
          }).start();
        }
        var first = start(0), second = start(1);
        first.awaitTermination();
        [counts, first.isActive(), second.isActive(), first.lastProgress().numInputRows()]
    ";
    assert_eq!(javascript(&three_files(), script).json(), json!([[[1, 2, 3], [1, 2, 3]], false, true, 3]));
}

#[test]
fn the_end_of_a_script_runs_the_batches_that_it_did_not_wait_for() {
    let scratch = three_files();
    let start = |body| format!("ids.writeStream().foreachBatch(function (batch) {{ {body} }}).start(); 'done'");
    let run = javascript(&scratch, &start("batch.write().mode('append').parquet('out')"));
    assert_eq!(run.says(&["call awaitTermination in the script", "wrote 6 rows to out"]).json(), "done");
    assert_ids(&scratch, "out", 0..6);
    javascript(&scratch, &start("throw new Error('boom')")).fails(1, &["batch 0", "boom"]);
}

#[test]
fn mistakes_are_named() {
    let scratch = three_files();
    for (script, message) in [
        (r#"ids.groupBy("id").count"#, "an aggregation (groupBy, agg) is not supported on a stream"),
        ("ids.as[Long].groupByKey(_ % 2)", "groupByKey is not supported on a stream"),
        ("ids.count", "the frame is a stream, so counting rows would never end"),
        (r#"ids.writeStream.start("out")"#, "needs the option checkpointLocation"),
        (r#"ids.writeStream.option("checkpointLocation", "c").outputMode("complete").start("out")"#, "mode complete"),
        (r#"spark.range(1).writeStream.option("checkpointLocation", "c").start("out")"#, "only a stream can start"),
        (r#"Trigger.ProcessingTime("soon")"#, "`soon` is not a time"),
    ] {
        scala(&scratch, script).fails(1, &[message]);
    }
}
