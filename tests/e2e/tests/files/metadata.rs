//! Which file a row came from, and whole files as rows.

use std::fs::File;
use std::time::{Duration, UNIX_EPOCH};

use stepwell_tests::*;

use crate::steps::{query_of, read};
use crate::table::{Table, save};

/// `in/a.csv` with the rows 1 and 2, and `in/b.csv` with the row 3.
fn two_files() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("in/a.csv", "1\n2\n");
    scratch.write("in/b.csv", "3\n");
    scratch
}

fn set_time(path: &std::path::Path) {
    File::open(path).unwrap().set_modified(UNIX_EPOCH + Duration::from_micros(1_000_123_456)).unwrap();
}

#[test]
fn a_file_is_named_as_spark_names_it() {
    let scratch = Scratch::new();
    set_time(&scratch.write("real/a b+%é#;=&[x].csv", "1\n"));
    std::os::unix::fs::symlink("real", scratch.path("link")).unwrap();
    let (folder, name) = (scratch.path("").canonicalize().unwrap(), "a%20b+%25é%23;=&%5Bx%5D.csv");
    let path = format!("{}/link/{name}", folder.display());
    for given in ["link", "./link/../link/*.csv"] {
        Table::new(&scratch, given).format("csv").answers(&[
            (
                "select input_file_name(), input_file_block_start(), input_file_block_length() from t",
                &format!("file://{path}|0|2"),
            ),
            ("select string(_metadata) from t", &format!("{{file:{path}, {name}, 2, 0, 2, 1970-01-01 00:16:40.123}}")),
            (
                "select typeof(_metadata) from t",
                "struct<file_path:string,file_name:string,file_size:bigint,file_block_start:bigint,\
                 file_block_length:bigint,file_modification_time:timestamp>",
            ),
            ("select * from t", "1"),
        ]);
    }
}

#[test]
fn the_file_follows_its_rows() {
    let scratch = two_files();
    let name = "substring_index(input_file_name(), '/', -1)";
    let table = Table::new(&scratch, "in").format("csv");
    table.answers(&[
        (&format!("select n, {name} from (select _c0 + 1 n from t where _c0 > 1)"), "3.0|a.csv; 4.0|b.csv"),
        (&format!("select {name}, count(*) from t group by input_file_name()"), "a.csv|2; b.csv|1"),
        ("select _c0 from t where _metadata.file_name = 'b.csv'", "3"),
        ("select _c0 from t order by _metadata.file_size, 1", "3; 1; 2"),
        ("with u as (select 1 from t) select max(u._metadata.file_size) from u", "4"),
        ("select _metadata.file_name, n from t lateral view explode(array(7)) as n where _c0 = 3", "b.csv|7"),
        ("select count(*) over (partition by _metadata.file_path) from t", "1; 2; 2"),
        ("select _metadata.file_name from (select uuid() from t)", "a.csv; a.csv; b.csv"),
        (
            &format!("select {name} from (table t union all table t union all table t) where _c0 = 3"),
            "b.csv; b.csv; b.csv",
        ),
        ("select a._metadata.file_name, b._metadata.file_name from t a join t b on a._c0 + 2 = b._c0", "a.csv|b.csv"),
        (
            &format!("select id, {name}, _metadata is null from range(2) left join t on id = _c0"),
            "0||true; 1|a.csv|false",
        ),
        ("select _c0 from t a where exists (select 1 from t where _c0 = a._c0 and _metadata.file_size = 2)", "3"),
        ("select _metadata from (select 5 _metadata from t limit 1)", "5"),
        ("select input_file_name(), input_file_block_start() from range(1)", "|-1"),
    ]);
    table.refuses("select input_file_name() from t a, t b", &["ambiguous in a join of files"]);
    table.refuses("select _metadata from t a, t b", &["`_metadata` is ambiguous"]);
    table.refuses("select input_file_name() from (select distinct * from t)", &["come straight from files"]);
    table.refuses("select _metadata.file_size from (table t union all select '4')", &["come straight from files"]);
}

#[test]
fn scripts_reach_it_through_caches_and_partitions() {
    let scratch = two_files();
    let script = r#"
        import org.apache.spark.sql.functions._
        val spark = pipelineContext.sparkSession.get
        val read = spark.read.csv("in").withColumnRenamed("_c0", "n").filter("n > 1").repartition(2).cache()
        read.count()
        read.write.orc("copy")
        val named = read.withColumn("id", expr("uuid()")).withColumn("file", substring_index(input_file_name(), "/", -1))
        named.select(col("file"), read("_metadata.file_size"), input_file_block_length(), col("n"))
          .join(spark.read.orc("copy"), "n")"#;
    let finished = scratch.run_steps([step("S", "ScalaSteps.processScript", json!({ "script": script }))], &[]);
    assert_eq!(finished.sorted_rows(), json!([["2", "a.csv", 4, 4], ["3", "b.csv", 2, 2]]));
}

#[test]
fn every_format_has_it_here_and_on_a_cluster() {
    let (scratch, cluster) = (Scratch::new(), Cluster::start());
    let mut selects = Vec::new();
    for format in ["csv", "json", "text", "parquet", "avro", "orc"] {
        save(&scratch, "select 'x' v from range(3)", format, &format!("{format}/k=1"), json!({})).succeeds();
        selects.push(format!(
            "select '{format}' f, k, input_file_name() n, _metadata.file_size s from {format}.`{format}`"
        ));
    }
    selects.push("select 'csv', k, input_file_name(), length from binaryFile.`csv`".to_owned());
    let all = selects.join(" union all ");
    let counts =
        format!("select f, count(*) from ({all}) where n like concat('%/', f, '/k=1/part-%') and s > 0 group by f");
    let row_index = "select 'row_index', sum(_metadata.row_index) from parquet.`parquet` where _metadata.row_index > 1";
    let expected =
        json!([["avro", 3], ["csv", 4], ["json", 3], ["orc", 3], ["parquet", 3], ["row_index", 2], ["text", 3]]);
    for flags in [&[][..], &cluster.flags()] {
        let rows = scratch.run_steps([query("Q", &format!("{counts} union all {row_index}"))], flags).sorted_rows();
        assert_eq!(rows, expected);
    }
}

#[test]
fn the_row_index_counts_row_groups_that_are_skipped() {
    let scratch = Scratch::new();
    crate::parquet::peer(&scratch, r#"write("in", {"id": range(100, 200)}, rows_in_group=10)"#);
    Table::new(&scratch, "in").answers(&[
        ("select _metadata.row_index from t where id = 157", "57"),
        ("select id from t where _metadata.row_index = 42", "142"),
        ("select max(_metadata.row_index), count(_metadata.row_index) from t", "99|100"),
        ("select id, _metadata.row_index from t order by id desc limit 1", "199|99"),
    ]);
}

#[test]
fn a_file_without_rows_has_no_part_in_an_aggregate() {
    let scratch = Scratch::new();
    crate::parquet::peer(&scratch, r#"write("in/k=1/a", {"n": [7]}); write("in/k=2/b", {"n": pa.array([], "int64")})"#);
    Table::new(&scratch, "in").answers(&[("select max(k), max(_metadata.file_name) from t", "1|a")]);
}

#[test]
fn binary_files_are_rows() {
    let scratch = Scratch::new();
    set_time(&scratch.write("in/k=1/x y.bin", b"\0\xff"));
    scratch.write("in/k=1/empty.bin", "");
    scratch.write("in/k=2/large.txt", "0123456789");
    let folder = scratch.path("in").canonicalize().unwrap();
    let table = || Table::new(&scratch, "in").format("binaryFile");
    table().option("pathGlobFilter", "*.bin").answers(&[
        (
            "select typeof(struct(*)) from t",
            "struct<path:string,modificationTime:timestamp,length:bigint,content:binary,k:int>",
        ),
        (
            "select path, string(modificationTime), length, hex(content), k from t",
            &format!("file:{}/k=1/x y.bin|1970-01-01 00:16:40.123|2|00FF|1", folder.display()),
        ),
    ]);
    let limited = table().setting("spark.sql.sources.binaryFile.maxLength", "5");
    limited.answers(&[("select length from t", "10; 2"), ("select hex(content) from t where length < 5", "00FF")]);
    limited.refuses("select content from t", &["large.txt: its 10 bytes are more than"]);
    table().schema("length int").refuses("select 1", &["binaryFile has no column length of the type int"]);
    save(&scratch, "select 1 a", "binaryFile", "out", json!({})).fails(1, &["binaryFile can only be read"]);

    scratch.write("none/_SUCCESS", "");
    let steps = [read("t", "binaryFile", "none", json!({})), query_of("t", "Q", "select count(content) from t")];
    assert_eq!(scratch.run_steps(steps, &[]).rows(), json!([[0]]));
}
