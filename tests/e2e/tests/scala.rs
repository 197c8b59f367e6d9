//! `ScalaSteps` and `SparkComputeSteps`: errors, limits, bindings, and what the recorded cases do not reach.
#![cfg(test)]

use stepwell_tests::{Finished, Scratch, Value, application, json, query, step};

const WORD_COUNT: &str = r#"
def transform(lines: RDD[StructuredRecord], context: SparkExecutionPluginContext): RDD[StructuredRecord] = {
  val schema = context.getOutputSchema
  val counts = lines.flatMap(_.get[String]("body").split("\\s+")).map(_ -> 1).reduceByKey(_ + _)
  counts.map { case (word, n) => StructuredRecord.builder(schema).set("word", word).set("n", n).build }
}"#;

fn script_step(script: &str) -> Value {
    step("SCRIPT", "ScalaSteps.processScript", json!({ "script": script }))
}

fn script(script: &str, arguments: &[&str]) -> Finished {
    Scratch::new().run_steps([script_step(script)], arguments)
}

fn record(fields: &[(&str, Value)]) -> String {
    let fields: Vec<_> = fields.iter().map(|(name, kind)| json!({ "name": name, "type": kind })).collect();
    json!({ "type": "record", "name": "output", "fields": fields }).to_string()
}

/// The steps that transform the rows of a query.
fn compute(input: &str, code: &str, mut parameters: Value) -> [Value; 2] {
    parameters["dataFrame"] = json!("@INPUT");
    parameters["scalaCode"] = json!(code);
    [query("INPUT", input), step("COMPUTE", "SparkComputeSteps.transform", parameters)]
}

#[test]
fn a_failure_shows_the_step_the_line_and_the_cause() {
    let source = "val limits = Map(\"a\" -> 1)\ndef limit(name: String) =\n  limits(name)\nlimit(\"b\")";
    script(source, &[])
        .fails(1, &["SCRIPT", "line 3, column 3", "NoSuchElementException: key not found: b", "3 | limits(name)"]);
}

#[test]
fn a_failure_in_a_udf_shows_its_line() {
    let source = "import org.apache.spark.sql.functions._\nval ratio = udf((n: Long) =>\n  10 / n)\n\
                  pipelineContext.sparkSession.get.range(3).select(ratio(col(\"id\"))).collect()";
    script(source, &[]).fails(1, &["SCRIPT", "line 3", "ArithmeticException: / by zero"]);
}

#[test]
fn a_script_that_cannot_compile_stops_the_run_before_any_step() {
    let scratch = Scratch::new();
    let steps = [
        step("FIRST", "ScalaSteps.processScript", json!({ "script": "println(\"it\" + \" ran\")" })),
        script_step("val total = 1\ntotl"),
    ];
    let finished = scratch.run(&application(steps), &[]);
    assert!(
        !finished
            .fails(2, &["SCRIPT", "line 2, column 1: not found: value totl; did you mean total?"])
            .stderr
            .contains("it ran")
    );
    scratch.stepwell(&["validate", "application.json"]).fails(2, &["not found: value totl"]);
}

#[test]
fn an_endless_loop_ends() {
    script("var n = 0\nwhile (true) n += 1", &["--guest-limit", "cpu-time=1s"]).fails(1, &["SCRIPT", "cpu-time"]);
}

#[test]
fn endless_recursion_ends() {
    script("def down(n: Int): Int = 1 + down(n + 1)\ndown(0)", &[]).fails(1, &["SCRIPT", "line 1", "stack overflow"]);
    let through_the_library = "def down(n: Int): Int = List(n).map(x => Option(x).map(down).get).sum\ndown(0)";
    script(through_the_library, &[]).fails(1, &["SCRIPT", "line 1", "stack overflow"]);
    assert_eq!(script("def down(n: Int): Int = if (n == 0) 0 else 1 + down(n - 1)\ndown(9000)", &[]).json(), 9000);
}

#[test]
fn the_deepest_nesting_fits_a_guest() {
    assert_eq!(script(&format!("{}1{}", "List(".repeat(190), ").head".repeat(190)), &[]).json(), 1);
    assert_eq!(script(&format!("{}1{}", "{ val x = 1; ".repeat(590), "}".repeat(590)), &[]).json(), 1);
}

#[test]
fn runaway_allocation_ends() {
    let source = "var text = \"x\"\nwhile (true) text += text";
    script(source, &["--guest-limit", "guest-memory=64MiB"]).fails(1, &["SCRIPT", "guest-memory"]);
}

#[test]
fn bindings_take_their_declared_types() {
    let run = |types: Value| {
        let parameters =
            json!({ "script": "(n / 2, names.map(_.length).sum)", "values": { "n": 5, "names": [] }, "types": types });
        Scratch::new().run_steps([step("SCRIPT", "ScalaSteps.processScriptWithValues", parameters)], &[])
    };
    assert_eq!(run(json!({ "n": "Double", "names": "List[String]" })).json(), json!([2.5, 0]));
    run(json!({ "n": "String" })).fails(1, &["`n` is declared as String, but its value is of type Int"]);
    run(json!({ "n": "Nonsense" })).fails(2, &["the type of n: not found: type Nonsense"]);
}

#[test]
fn a_frame_cannot_be_used_inside_a_function_on_the_data() {
    let source = "val ids = pipelineContext.sparkSession.get.range(3)\nids.rdd.map(_ => ids.count()).collect()";
    script(source, &[]).fails(1, &["line 2", "task not serializable", "Dataset"]);
}

#[test]
fn counts_stay_right_when_partial_reduction_overflows() {
    let lines = "SELECT concat('all w', id % 140000) AS body FROM range(280000)";
    let schema = record(&[("word", json!("string")), ("n", json!("int"))]);
    let view = step("VIEW", "QuerySteps.dataFrameToTempView", json!({ "dataFrame": "@COMPUTE", "viewName": "counts" }));
    let summary = query("SUMMARY", "SELECT n, count(*) FROM counts GROUP BY n ORDER BY n");
    let steps = compute(lines, WORD_COUNT, json!({ "schema": schema })).into_iter().chain([view, summary]);
    assert_eq!(Scratch::new().run_steps(steps, &[]).rows(), json!([[2, 140_000], [280_000, 1]]));
}

#[test]
fn a_sorted_rdd_stays_sorted_across_batches() {
    let source = "val ids = pipelineContext.sparkSession.get.range(30000).repartition(4).rdd\n\
                  ids.sortBy(id => id * 7919 % 30000, ascending = false).map(_ * 7919 % 30000).zipWithIndex\n\
                  .filter { case (key, index) => key + index == 29999 }.count()";
    assert_eq!(script(source, &[]).json(), 30_000);
}

#[test]
fn output_that_does_not_fit_names_the_field() {
    let fails = |code: &str, fields: &[(&str, Value)], expected: &str| {
        let steps = compute(
            "SELECT * FROM VALUES (1, 'a'), (2, NULL) AS t(id, tag)",
            code,
            json!({ "schema": record(fields) }),
        );
        let view = step(
            "VIEW",
            "ScalaSteps.processScriptWithValue",
            json!({ "script": "userValue.collect().size", "value": "@COMPUTE" }),
        );
        Scratch::new().run_steps(steps.into_iter().chain([view]), &[]).fails(1, &[expected]);
    };
    let (frame, records) = ("def transform(df: DataFrame) = df", "def transform(rdd: RDD[StructuredRecord]) = rdd");
    for code in [frame, records] {
        fails(code, &[("id", json!("int"))], "field `tag`");
        fails(code, &[("id", json!("int")), ("tag", json!("string"))], "field `tag`");
        fails(code, &[("id", json!("boolean")), ("tag", json!(["string", "null"]))], "field `id`");
    }
}

#[test]
fn deploy_compile_decides_when_the_code_is_checked() {
    let code = "def transform(df: DataFrame, n: Int): DataFrame = df";
    Scratch::new()
        .run_steps(compute("SELECT 1", code, json!({})), &[])
        .fails(2, &["COMPUTE", "transform must take a DataFrame"]);
    let deferred = compute("SELECT 1", code, json!({ "deployCompile": false }));
    Scratch::new().run_steps(deferred, &[]).fails(1, &["COMPUTE", "transform must take a DataFrame"]);
}

#[test]
fn dependencies_are_scala_files() {
    let scratch = Scratch::new();
    scratch.write("lib/rates.scala", "package com.acme\n\nobject Rates {\n  def scale(n: Int) = 100 / n\n}");
    scratch.write("lib/notes.txt", "not code");
    let code = "import com.acme.Rates\ndef transform(rdd: RDD[StructuredRecord]) =\n\
                rdd.map(r => StructuredRecord.builder(r.getSchema).set(\"n\", Rates.scale(r.get[Int](\"n\"))).build())";
    let run = |input: &str, dependencies: &str| {
        scratch.run_steps(compute(input, code, json!({ "dependencies": dependencies })), &[])
    };
    assert_eq!(run("SELECT 4 AS n", "lib/*").rows(), json!([[25]]));
    run("SELECT 0 AS n", "lib/rates.scala").fails(1, &["rates.scala, line 4", "/ by zero"]);
    run("SELECT 4 AS n", "lib/rates.scala, lib/more.jar")
        .fails(2, &["lib/more.jar", "List the library's .scala files instead"]);
}

#[test]
fn the_context_gives_arguments_schemas_and_other_views() {
    let code = r#"
def transform(rdd: RDD[StructuredRecord], context: SparkExecutionPluginContext): RDD[StructuredRecord] = {
  val arguments = context.getArguments
  val names = context.fromDataset("names").map(r => r.get[Int]("id") -> r.get[String]("name"))
  rdd.keyBy(_.get[Int]("id")).join(names).values.map { case (record, name) =>
    val kind = record.getSchema.getField("day").getSchema.getNonNullable.getType
    val text = s"${arguments.get("greeting")} $name $kind ${kind == Schema.Type.INT} ${record.get[Int]("day")}"
    StructuredRecord.builder(context.getOutputSchema).set("text", text).setDate("day", record.getDate("day").plusDays(1)).build()
  }
}"#;
    let schema = record(&[("text", json!("string")), ("day", json!({ "type": "int", "logicalType": "date" }))]);
    let view = step("VIEW", "QuerySteps.dataFrameToTempView", json!({ "dataFrame": "@NAMES", "viewName": "names" }));
    let steps = compute("SELECT 1 AS id, DATE '1970-01-03' AS day", code, json!({ "schema": schema }));
    let finished = Scratch::new().run_steps(
        [query("NAMES", "SELECT 1 AS id, 'Ada' AS name"), view].into_iter().chain(steps),
        &["--greeting", "hi"],
    );
    assert_eq!(finished.rows(), json!([["hi Ada INT true 2", "1970-01-04"]]));
}
