//! ORC files of Spark and pyarrow, and ours as pyarrow sees them.

use stepwell_tests::*;

use crate::parquet::peer;
use crate::table::{EVERY_COLUMN, Table, every_type, save};

const ZONE: &str = "spark.sql.session.timeZone";

/// Columns that between them make a writer use every kind of run.
const RUNS: &str = "select id, id * id sq, if(id % 97 = 0, id * 1000000007, id % 7) - 3 spikes, id div 5 steps, \
    -id * 3 down, concat('k', id % 3) word, if(id % 4 = 0, null, id % 3 = 0) flag, tinyint(id div 9) small \
    from range(1500)";

fn table<'a>(scratch: &'a Scratch, path: &'a str) -> Table<'a> {
    Table::new(scratch, path).format("orc")
}

/// A file that Spark 3.5, or its ORC library, wrote from model-written rows.
fn from_spark(name: &str) -> String {
    repository().join(format!("tests/conformance/tables/spark/{name}.orc")).display().to_string()
}

#[track_caller]
fn has_rows(table: &Table, rows: &str) {
    has_columns_of(table, "*", rows);
}

#[track_caller]
fn has_columns_of(table: &Table, columns: &str, rows: &str) {
    let describe =
        |from: &str| format!("select typeof(struct(*)), string(struct(*)) from (select {columns} from {from})");
    let (read, expected) = (describe("t"), describe(&format!("({rows})")));
    table.answers(&[(&format!("{read} except all {expected}"), ""), (&format!("{expected} except all {read}"), "")]);
}

#[test]
fn sparks_types_and_encodings_are_read() {
    let scratch = Scratch::new();
    table(&scratch, &from_spark("types")).answers(&[(
        &format!("select string(struct(*)) from (select {EVERY_COLUMN} from t)"),
        "{0, true, -128, 32767, -2147483648, 9223372036854775807, 1.5, NaN, -123456789012345678901234.500000, \
         ß😀, \0\u{FFFD}, 1999-12-31, 1969-12-31 01:02:03.456789, 2024-02-29 23:59:59.123, \
         INTERVAL '1-2' YEAR TO MONTH, INTERVAL '1 02:03:04.5' DAY TO SECOND, [1, null, 3], {1 -> [v]}, \
         {x, [2020-01-02 00:00:00]}}; {1, null, null, null, null, null, null, null, null, null, null, null, null, \
         null, null, null, null, null, null}",
    )]);
    for name in ["runs-lzo", "runs-0.11"] {
        has_rows(&table(&scratch, &from_spark(name)), RUNS);
    }
}

#[test]
fn a_timestamp_keeps_the_time_on_its_writers_clock() {
    let scratch = Scratch::new();
    let times = "0001-01-01|0001-01-01 00:00:00; 1582-10-04|1582-10-04 23:59:59.123; 1850-06-07|1850-06-07 08:09:10; \
                 1969-12-31|1969-12-31 15:59:58.5; 2020-07-01|2020-07-01 12:00:00";
    let cases = [("select string(d), string(t.t) from t", times)];
    for name in ["old-los-angeles", "old-gmt8"] {
        let path = from_spark(name);
        table(&scratch, &path).answers(&cases);
        table(&scratch, &path).setting(ZONE, "America/Los_Angeles").answers(&cases);
        table(&scratch, &path).setting(ZONE, "Asia/Tokyo").schema("d date, t timestamp_ntz").answers(&cases);
    }
    // One that was written in UTC keeps its instant.
    let path = from_spark("types");
    table(&scratch, &path).setting(ZONE, "+02:00").answers(&[("select hour(ts) from t where id = 0", "3")]);
}

#[test]
fn every_type_goes_to_pyarrow_and_back() {
    let scratch = Scratch::new();
    save(&scratch, &every_type(), "orc", "out", json!({})).succeeds();
    has_columns_of(&table(&scratch, "out"), EVERY_COLUMN, &every_type());
    peer(
        &scratch,
        r#"
        import math
        from datetime import date, datetime
        from decimal import Decimal
        from pyarrow import orc
        [path] = Path("out").glob("part-*.snappy.orc")
        full, empty = orc.read_table(path).to_pylist()
        assert math.isnan(full.pop("d"))
        assert full == dict(
            id=0, b=True, y=-128, s=32767, i=-2**31, l=2**63 - 1, f=1.5, m=Decimal("-123456789012345678901234.5"),
            t="ß😀", x=b"\0\xff", day=date(1999, 12, 31), ts=datetime(1969, 12, 31, 1, 2, 3, 456789),
            ntz=1709251199123000, ym=14, ds=93_784_500_000, a=[1, None, 3], p=[("k", ["v"])],
            r={"u": "x", "v": [{"w": Decimal("1.25")}]},
        ), full
        assert set(empty.values()) == {1, None}
        orc.write_table(orc.read_table(path).drop_columns(["ntz", "ym", "ds"]), "back.orc")
        "#,
    );
    has_columns_of(&table(&scratch, "back.orc"), "id, b, y, s, i, l, f, d, m, t, x, day, ts, a, p, r", &every_type());
    save(&scratch, "select null a", "orc", "bad", json!({})).fails(1, &["ORC cannot hold the column a"]);
    save(&scratch, "select 1 a", "orc", "bad", json!({ "orc.encrypt": "k:a" })).fails(1, &["orc.encrypt"]);
}

#[test]
fn every_compression_goes_both_ways() {
    let scratch = Scratch::new();
    for codec in ["none", "zlib", "snappy", "lz4", "zstd"] {
        let options = json!({ "compression": codec, "orc.compress.size": "1000" });
        save(&scratch, RUNS, "orc", &format!("ours/{codec}"), options).succeeds();
    }
    std::fs::copy(from_spark("runs-0.11"), scratch.path("expected.orc")).unwrap();
    peer(
        &scratch,
        r#"
        from pyarrow import orc
        expected = orc.read_table("expected.orc")
        Path("theirs").mkdir()
        for codec in ["uncompressed", "zlib", "snappy", "lz4", "zstd"]:
            [path] = Path("ours", codec.replace("uncompressed", "none")).glob("part-*")
            assert orc.read_table(path).equals(expected), codec
            assert orc.ORCFile(path).compression == codec.upper()
            orc.write_table(expected, f"theirs/{codec}", compression=codec, dictionary_key_size_threshold=0.5)
        "#,
    );
    for path in ["theirs", "ours/*"] {
        has_rows(&table(&scratch, path), &format!("select r.* from ({RUNS}) r, range(5)"));
    }
    save(&scratch, RUNS, "orc", "bad", json!({ "compression": "lzo" })).fails(1, &["'lzo' cannot be written"]);
}

#[test]
fn times_around_1970_old_dates_and_unions() {
    let scratch = Scratch::new();
    let micros = "-1500001, -1000000, -999001, -500000, -1, 0, 1, 500000";
    let rows = format!("select timestamp_micros(explode) t from (select explode(array({micros})) explode)");
    save(&scratch, &rows, "orc", "ours", json!({})).succeeds();
    peer(
        &scratch,
        &format!(
            r#"
            from pyarrow import orc
            [path] = Path("ours").glob("part-*")
            assert orc.read_table(path)["t"].cast(pa.int64()).to_pylist() == [n * 1000 for n in [{micros}]]
            orc.write_table(pa.table({{"t": pa.array([{micros}], pa.timestamp("us"))}}), "plain.orc")
            orc.write_table(pa.table({{"t": pa.array([{micros}], pa.timestamp("us", "Asia/Tokyo"))}}), "instant.orc")
            either = pa.UnionArray.from_sparse(pa.array([1, 0], pa.int8()), [pa.array([0, 7]), pa.array(["a", ""])])
            orc.write_table(pa.table({{"d": pa.array([-171655, 0], pa.date32()), "either": either}}), "other.orc")
            "#
        ),
    );
    for path in ["ours", "plain.orc", "instant.orc"] {
        has_rows(&table(&scratch, path), &rows);
    }
    let cases = [("select string(d), string(either) from t", "1500-01-10|{null, a}; 1970-01-01|{7, null}")];
    table(&scratch, "other.orc").answers(&cases);
}

#[test]
fn files_whose_schemas_differ() {
    let scratch = Scratch::new();
    save(&scratch, "select 1 id, named_struct('a', 1) s", "orc", "in/k=1", json!({})).succeeds();
    save(&scratch, "select 'x' name, 300L ID, named_struct('b', 2) s", "orc", "in/k=2", json!({})).succeeds();
    let (folder, all) = (|| table(&scratch, "in"), "select string(struct(*)) from t");
    folder().answers(&[(all, "{1, {1}, 1}; {300, {null}, 2}")]);
    folder().option("mergeSchema", "true").answers(&[(all, "{1, {1, null}, null, 1}; {300, {null, 2}, x, 2}")]);
    folder().schema("id string, more date").answers(&[(all, "{1, null, 1}; {300, null, 2}")]);
    folder().schema("id tinyint").refuses(all, &["k=2", "column id: a value does not fit the type tinyint"]);
    folder().schema("name int").refuses(all, &["k=2", "its column name is string, not int"]);

    // It has the columns `_col0 int`, `_col1 char(4)` and `_col2 varchar(5)`.
    let hive = from_spark("hive");
    table(&scratch, &hive).answers(&[("select * from t", "7|ab  |cd ")]);
    let named = table(&scratch, &hive).schema("a int, b string, c string, d int");
    named.answers(&[("select * from t", "7|ab|cd |null"), ("select c from t", "cd ")]);
}

#[test]
fn a_file_is_split_at_its_stripes_and_damage_is_named() {
    let scratch = Scratch::new();
    let rows = "select id, if(id % 5 = 0, null, array(string(id))) a from range(20000)";
    save(&scratch, rows, "orc", "ours", json!({ "orc.stripe.size": "1", "compression": "zlib" })).succeeds();
    peer(
        &scratch,
        r#"
        from pyarrow import orc
        [path] = Path("ours").glob("part-*")
        assert orc.ORCFile(path).nstripes == 3
        content = path.read_bytes()
        Path("cut.orc").write_bytes(content[:-20])
        Path("zeroed.orc").write_bytes(content[:len(content) // 2] + bytes(500) + content[len(content) // 2 + 500:])
        Path("shifted.orc").write_bytes(content[:100] + content[200:])
        # The first Hive with ORC had no magic at the end.
        Path("early.orc").write_bytes(content[:-8] + bytes([content[-1] - 7]))
        Path("text.orc").write_text("a,b\n1,2\n")
        "#,
    );
    let split = |path| table(&scratch, path).setting("spark.sql.files.openCostInBytes", "1");
    let totals = "select count(*), sum(id), count_if(a[0] = id) from t";
    split("ours").answers(&[(totals, "20000|199990000|16000"), ("select count(*) from t", "20000")]);
    split("early.orc").answers(&[(totals, "20000|199990000|16000")]);
    for (path, message) in [
        ("cut.orc", "it is cut short"),
        ("zeroed.orc", "it is damaged"),
        ("shifted.orc", "it is damaged"),
        ("text.orc", "it is not an ORC file"),
    ] {
        split(path).refuses(totals, &[path, message]);
    }
}
