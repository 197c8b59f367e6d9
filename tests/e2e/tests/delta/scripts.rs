//! `DeltaTable` in both script languages.

use stepwell_tests::{Value, json, step};

use crate::support::Table;

fn stock() -> Table {
    Table::holding("select * from values (1, 10), (2, 20), (3, 30) as t(id, n)", json!({}))
}

fn scala(script: &str) -> Vec<Value> {
    let start = r#"
        import io.delta.tables._
        import org.apache.spark.sql._
        import org.apache.spark.sql.functions._
        val spark = pipelineContext.sparkSession.get
        import spark.implicits._
        val changes = Seq((1, 0), (2, 21), (4, 40)).toDF("id", "n")
        val table = DeltaTable.forPath(spark, "t")
        val merge = table.as("t").merge(changes.as("c"), "t.id = c.id")
    "#;
    vec![step("S", "ScalaSteps.processScript", json!({ "script": format!("{start}{script}") }))]
}

#[test]
fn the_first_clause_that_a_row_meets_applies() {
    let (delete, update) = (r#".whenMatched("c.n = 0").delete()"#, r#".whenMatched($"c.n" < 99).updateAll()"#);
    let after = |clauses: String| stock().rows_after(scala(&format!("merge{clauses}.execute()")), &[]);
    assert_eq!(after(format!("{delete}{update}.whenNotMatched.insertAll")), json!([[2, 21], [3, 30], [4, 40]]));
    assert_eq!(after(format!("{update}{delete}")), json!([[1, 0], [2, 21], [3, 30]]));
}

#[test]
fn scala_updates_deletes_and_merges_by_columns() {
    let script = r#"
        table.as("t").update(col("t.id") === 1, Map("t.n" -> (col("n") + 1)))
        table.delete("id = 3")
        table.as("t").merge(changes, $"t.id" === changes("id"))
          .whenMatched.update(Map("n" -> ($"t.n" + changes("n"))))
          .whenNotMatched.insert(Map("id" -> changes("id")))
          .execute()
        val isTable = Seq("t", "elsewhere").map(path => DeltaTable.isDeltaTable(spark, path))
        (table.history(3).map(_.getAs[String]("operation")).collect.toSeq, table.toDF.count, isTable, table.vacuum().count)"#;
    let table = stock();
    assert_eq!(table.run(scala(script), &[]).json(), json!([["MERGE", "DELETE", "UPDATE"], 3, [true, false], 0]));
    assert_eq!(table.rows(), json!([[1, 11], [2, 41], [4, null]]));
}

#[test]
fn javascript_merges_and_updates() {
    let script = "
        var spark = pipelineContext.sparkSession().get();
        var table = Java.type('io.delta.tables.DeltaTable').forPath(spark, 't');
        table.as('t').merge(spark.sql('select 2 id, 5 n').as('c'), 't.id = c.id')
          .whenMatched().updateExpr({ n: 't.n * c.n' }).execute();
        table.updateExpr('id = 3', { n: '-n' });";
    let steps = vec![step("S", "JavascriptSteps.processScript", json!({ "script": script }))];
    assert_eq!(stock().rows_after(steps, &[]), json!([[1, 10], [2, 100], [3, -30]]));
}

#[test]
fn a_stream_upserts_each_batch() {
    let table = stock();
    table.scratch.write("in/a.csv", "2,21\n4,40\n");
    table.scratch.write("in/b.csv", "4,41\n");
    let script = r#"
        spark.readStream.schema("id int, n int").option("maxFilesPerTrigger", 1).csv("in").writeStream
          .option("checkpointLocation", "checkpoint").trigger(streaming.Trigger.AvailableNow())
          .foreachBatch { (batch: DataFrame, number: Long) =>
            table.as("t").merge(batch.as("b"), "t.id = b.id")
              .whenMatched("b.n > t.n").updateAll().whenNotMatched().insertAll().execute()
          }.start().awaitTermination()"#;
    assert_eq!(table.rows_after(scala(script), &[]), json!([[1, 10], [2, 21], [3, 30], [4, 41]]));
}

#[test]
fn what_cannot_be_done_changes_nothing() {
    let table = stock();
    for (script, expected) in [
        (r#"merge.whenMatched.updateAll.whenMatched("true").delete.execute()"#, "only the last"),
        (r#"merge.whenMatched("true").updateAll.whenMatched.updateAll.execute()"#, "more than one update clause"),
        ("table.delete(1)", "cannot be called with"),
        (r#"DeltaTable.forPath(spark, "elsewhere")"#, "elsewhere"),
    ] {
        table.refuses(scala(script), &[expected]);
    }
    table.run(scala("merge.whenNotMatchedBySource.delete.execute()"), &[]).fails(2, &["whenNotMatchedBySource"]);
}
