//! Dates and timestamps in the calendar of Spark 2.

use stepwell_tests::*;

use super::{Table, from_spark, peer};
use crate::steps::write;

const ZONE: &str = "spark.sql.session.timeZone";

#[test]
fn what_spark_wrote_in_legacy_mode_reads_as_it_was_meant() {
    let scratch = Scratch::new();
    // Both have a date `d` and a timestamp `t`, and of those `ts` (an array), `s` (a struct), `m` (a map from `d` to
    // `ts`) and `n` (`d` as timestamp_ntz). They were written in Los Angeles, the first in Spark's legacy layout.
    let times = "0001-01-01 00:00:00; 1582-10-04 23:59:59.123; 1850-06-07 08:09:10; 2020-02-29 12:00:00";
    let dates = "0001-01-01; 1000-03-01; 1582-10-04; 2020-02-29";
    for name in ["old-calendar-nested-int96", "old-calendar-nested-millis"] {
        // The footer outranks an option.
        let path = from_spark(name);
        let table = Table::new(&scratch, &path).option("datetimeRebaseMode", "CORRECTED");
        table.setting(ZONE, "America/Los_Angeles").answers(&[
            ("select string(d) from t", dates),
            ("select string(s.d) from t", dates),
            ("select string(map_keys(m)[0]) from t", dates),
            ("select string(date(n)) from t", dates),
            ("select string(t.t) from t", times),
            ("select string(ts[0]) from t", times),
            ("select string(s.t) from t", times),
            ("select string(m[d][0]) from t", times),
            ("select id from t where d = date'0001-01-01'", "1"),
            ("select id from t where d >= date'1582-10-05'", "4"),
            ("select id from t where t.t = timestamp'0001-01-01 00:00:00'", "1"),
            ("select string(min(d)), string(min(t.t)) from t", "0001-01-01|0001-01-01 00:00:00"),
        ]);
        // The writer's zone decides the instant, not the reader's.
        Table::new(&scratch, &path).answers(&[("select string(t.t) from t where id = 3", "1850-06-07 16:02:08")]);
    }
}

#[test]
fn the_footer_decides_and_then_the_option_or_the_setting() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        # 1500-01-01 in the Julian calendar, which is 1500-01-10 in ours.
        day = -171655
        columns = {"d": pa.array([day], pa.date32()), "i": pa.array([day * 86_400_000_000], pa.timestamp("us", "UTC"))}
        write("unmarked", columns, write_page_index=True)
        write("k=1500-01-01/legacy", columns, {"org.apache.spark.version": "2.4.8"})
        write("int96", columns, use_deprecated_int96_timestamps=True)
        write("spark-3.0", columns, {"org.apache.spark.version": "3.0.3"}, use_deprecated_int96_timestamps=True)
        write("spark-2.2", columns, {"org.apache.spark.sql.parquet.row.metadata": "{}"})
        sign("spark-2.2", "parquet-mr version 1.8.2")
        for version in ["2.4.8", "3.5.1"]:
            write(f"both/{version}", columns, {"org.apache.spark.version": version})
        "#,
    );
    let table = |path| Table::new(&scratch, path);
    let reads = |table: Table, expected| table.answers(&[("select day(d), day(i) from t", expected)]);
    reads(table("unmarked"), "10|10");
    reads(table("unmarked").option("datetimeRebaseMode", "legacy"), "1|1");
    reads(table("unmarked").setting("spark.sql.legacy.parquet.datetimeRebaseModeInRead", "LEGACY"), "1|1");
    let by_setting = || table("int96").setting("spark.sql.parquet.int96RebaseModeInRead", "LEGACY");
    reads(by_setting(), "10|1");
    reads(by_setting().option("int96RebaseMode", "CORRECTED"), "10|10");
    reads(table("spark-3.0"), "10|1");
    reads(table("spark-2.2"), "1|1");
    reads(table("both").option("datetimeRebaseMode", "EXCEPTION"), "10|10; 1|1");
    table("unmarked").option("datetimeRebaseMode", "LEGACY").answers(&[
        ("select count(*) from t where d < date'1500-01-02'", "1"),
        ("select count(*) from t where i = timestamp'1500-01-01'", "1"),
    ]);
    table("k=1500-01-01").option("basePath", ".").answers(&[("select k = d, day(k) from t", "true|1")]);

    let strict = table("unmarked").option("datetimeRebaseMode", "EXCEPTION");
    strict.refuses("select d from t", &["unmarked: column d", "before 1582-10-15", "datetimeRebaseMode to LEGACY"]);
    table("int96").option("int96RebaseMode", "EXCEPTION").refuses("select i from t", &["int96RebaseMode to LEGACY"]);
    table("int96")
        .option("int96RebaseMode", "old")
        .run(&["select 1"])
        .fails(1, &["CORRECTED, LEGACY or EXCEPTION, not 'old'"]);
}

#[test]
fn our_files_tell_spark_their_calendar() {
    let scratch = Scratch::new();
    let rows = "select date'1500-01-01' d, array(timestamp'1850-06-07 08:09:10') ts";
    for mode in ["CORRECTED", "LEGACY"] {
        let mut application = application([query("q", rows), write("q", mode, json!({}))]);
        application["sparkConf"] = json!({ "setOptions": [
            { "name": "spark.sql.parquet.datetimeRebaseModeInWrite", "value": mode },
            { "name": ZONE, "value": "America/Los_Angeles" },
        ] });
        scratch.run(&application, &[]).succeeds();
        Table::new(&scratch, mode)
            .answers(&[("select string(d), string(ts[0]) from t", "1500-01-01|1850-06-07 16:02:08")]);
    }
    peer(
        &scratch,
        r#"
        def stored(folder):
            [file] = Path(folder).glob("part-*")
            [row] = pq.read_table(file).to_pylist()
            marks = {key.decode().split(".")[-1]: text.decode() for key, text in pq.read_metadata(file).metadata.items()}
            return str(row["d"]), str(row["ts"][0].time()), marks

        assert stored("CORRECTED") == ("1500-01-01", "16:02:08", {"version": "3.5.0"})
        marks = {"version": "3.5.0", "legacyDateTime": "", "timeZone": "America/Los_Angeles"}
        assert stored("LEGACY") == ("1500-01-10", "16:09:10", marks)
        "#,
    );
}
