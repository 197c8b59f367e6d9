//! Statistics skip what they can, and never a row that a query keeps.

use stepwell_tests::*;

use super::{Table, from_spark, peer};
use crate::steps::write;

/// The rows of `tests/fixtures/release-0.1.0/nan.parquet`.
const ROWS: &str = "select id, double(text) v, float(text) f from values \
    (1, '1.5'), (2, 'NaN'), (3, '-0.0'), (4, '0.0'), (5, '2.5'), (6, null), (7, '2.5'), (8, 'NaN') v(id, text)";

const NAN_IS_GREATEST: &[(&str, &str)] = &[
    ("select id from t where v > 100", "2; 8"),
    ("select id from t where f >= 100", "2; 8"),
    ("select id from t where not v <= 2.5", "2; 8"),
    ("select id from t where v > 100 or id = 1", "1; 2; 8"),
    ("select id from t where v = double('NaN')", "2; 8"),
    ("select id from t where v <=> double('NaN')", "2; 8"),
    ("select id from t where f in (float('NaN'), 7)", "2; 8"),
    ("select id from t where v != 1.5 and v != 2.5", "2; 3; 4; 8"),
    ("select id from t where v > 2 and v <= double('NaN')", "2; 5; 7; 8"),
    ("select id from t where v between 1 and 2", "1"),
    ("select id from t where v = 0", "3; 4"),
    ("select id from t where v >= 0 and f <= double('-0.0')", "3; 4"),
    ("select id from t where v < 0", ""),
    ("select id from t where v is null", "6"),
    ("select count(*) from (select * from t where v < 3 limit 5)", "5"),
    ("select string(max(v)), string(max(f)), min(v) = 0, count(v) from t", "NaN|NaN|true|7"),
    ("select string(max(v)) from t where id > 0", "NaN"),
    ("select string(v) from t order by v desc limit 2", "NaN; NaN"),
    ("select id from t order by f desc, id limit 3", "2; 8; 5"),
    ("select id from t join (select double('NaN') x from range(1)) on v = x", "2; 8"),
];

#[test]
fn nan_is_found_in_a_file_of_the_first_release() {
    let file = repository().join("tests/fixtures/release-0.1.0/nan.parquet");
    Table::new(&Scratch::new(), file.to_str().unwrap()).answers(NAN_IS_GREATEST);
}

#[test]
fn nan_is_found_whatever_its_sign_and_the_statistics_around_it() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        values = [1.5, float("nan"), -0.0, 0.0, 2.5, None, 2.5, -float("nan")]
        columns = {"id": range(1, 9), "v": values, "f": pa.array(values, pa.float32())}
        write("groups", columns, rows_in_group=2)
        write("pages", columns, write_page_index=True, data_page_size=1, write_batch_size=2, use_dictionary=False)
        for start in range(0, 8, 2):
            write(f"files/{start}", pa.table(columns).slice(start, 2))
        "#,
    );
    for path in ["groups", "pages", "files"] {
        Table::new(&scratch, path).answers(NAN_IS_GREATEST);
    }
    Table::new(&scratch, &from_spark("nan")).answers(&[("select id from t where v > 100", "2")]);
}

#[test]
fn our_files_have_no_bounds_that_leave_nan_out() {
    let scratch = Scratch::new();
    let rows = format!("select /*+ coalesce(1) */ *, double(id) plain, named_struct('v', v) s from ({ROWS})");
    scratch.run_steps([query("q", &rows), write("q", "out", json!({}))], &[]).succeeds();
    Table::new(&scratch, "out").answers(NAN_IS_GREATEST);
    peer(
        &scratch,
        r#"
        [file] = Path("out").glob("part-*")
        group = pq.read_metadata(file).row_group(0)
        with_bounds = [c.path_in_schema for c in map(group.column, range(5)) if c.is_stats_set or c.has_column_index]
        assert with_bounds == ["id", "plain"], with_bounds
        "#,
    );
}

#[test]
fn row_groups_are_skipped_wherever_that_is_safe() {
    // Reading the damaged row group fails, so an answer shows that it was skipped.
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        columns = {"n": [1, 2, 3], "v": [1.0, 2.0, 3.0], "s": ["a", "b", "c"], "d": pa.array([1, 2, 3], pa.date32())}
        for path in ["arrow", "ours", "spark"]:
            write(path, columns, {"org.apache.spark.version": "2.4.8"}, rows_in_group=1, write_page_checksum=True)
            damage(path, 1)
        sign("ours", "stepwell version 0.2.0")
        sign("spark", "parquet-mr version 1.13.1 (build abc)")
        "#,
    );
    Table::new(&scratch, "arrow").answers(&[
        ("select n from t where n > 2", "3"),
        ("select n from t where s = 'c'", "3"),
        ("select n from t where d > date'1970-01-03'", "3"),
        ("select n from t where v < 2", "1"),
        ("select n from t where v < 2 or n = 3", "1; 3"),
        ("select n from t where v = 3", "3"),
        ("select n from t where v between 2.5 and 9", "3"),
        ("select count(*), min(n), max(n) from t", "3|1|3"),
    ]);
    Table::new(&scratch, "arrow").refuses("select n from t where v > 2", &["checksum"]);
    for path in ["ours", "spark"] {
        Table::new(&scratch, path).answers(&[("select n from t where v > 2", "3")]);
    }
}

#[test]
fn statistics_that_are_partial_or_in_another_order_are_not_believed() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        # A row group has no bounds if a value is very long.
        write("long", {"s": ["b", "c", "a" * 5000, "z" * 5000]}, rows_in_group=2)

        # Thrift fields 3, 5 and 6 (nulls, max_value, min_value) become 1, 2 and 3: the bounds of signed bytes.
        write("signed", {"s": ["a", "é"]})
        patch("signed", b"\x36\x00\x28\x02\xc3\xa9\x18\x01a\x11\x11", b"\x18\x01a\x18\x02\xc3\xa9\x16\x00")

        write("uncounted", {"s": ["a", None]})
        patch("uncounted", b"\x36\x02\x28\x01a", b"\x58\x01a")

        write("nanos", {"t": pa.array([1500, 2500], pa.timestamp("ns", "UTC"))}, rows_in_group=1)
        "#,
    );
    Table::new(&scratch, "long").answers(&[("select length(min(s)), length(max(s)) from t", "5000|5000")]);
    Table::new(&scratch, "long").answers(&[("select length(s) from t where s > 'y'", "5000")]);
    Table::new(&scratch, "signed")
        .answers(&[("select s from t where s = 'a'", "a"), ("select min(s), max(s) from t", "a|é")]);
    Table::new(&scratch, "uncounted")
        .answers(&[("select count(*) from t where s is null", "1"), ("select count(s) from t", "1")]);
    Table::new(&scratch, "nanos").answers(&[
        ("select unix_micros(t.t) from t where t.t = timestamp'1970-01-01 00:00:00.000001'", "1"),
        ("select unix_micros(t.t) from t where t.t <= timestamp'1970-01-01 00:00:00.000002'", "1; 2"),
    ]);
}
