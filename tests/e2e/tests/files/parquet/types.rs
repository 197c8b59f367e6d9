//! Logical types, and structs that differ from the schema.

use stepwell_tests::*;

use super::{Table, from_spark, peer};

#[test]
fn logical_types_have_their_meaning_at_any_depth() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        # Turns the converted type and the logical type from UTF8 into ENUM.
        write("enum", {"e": ["OPEN", "SHUT"], "l": [["A"], []], "s": [{"e": "B"}, None]})
        patch("enum", b"\x25\x00\x4c\x1c", b"\x25\x08\x4c\x4c", count=3)

        # Adds the converted type INTERVAL after the column's name.
        parts = b"".join(n.to_bytes(4, "little") for n in (14, 3, 4500))
        write("interval", {"span": pa.array([parts, None], pa.binary(12))})
        patch("interval", b"\x18\x04span\x00", b"\x18\x04span\x25\x2a\x00")

        far = pa.array([9_089_380_393_200_000_000], pa.timestamp("us"))
        write("int96", {"i": far}, use_deprecated_int96_timestamps=True, store_schema=True)
        write("nulls", {"n": [None], "l": [[None]]})
        write("bytes", {"b": [b"ok", b"a\xffb"], "l": [[b"in"], None]})
        "#,
    );
    Table::new(&scratch, "enum").answers(&[
        ("select typeof(e), typeof(l), typeof(s) from t limit 1", "string|array<string>|struct<e:string>"),
        ("select e, l[0], s.e from t where e = 'OPEN'", "OPEN|A|B"),
        ("select max(e) from t", "SHUT"),
    ]);
    Table::new(&scratch, "interval")
        .answers(&[("select string(span) from t", "1 years 2 months 3 days 4.5 seconds; null")]);
    Table::new(&scratch, "int96")
        .answers(&[("select typeof(i), unix_micros(i) from t", "timestamp|9089380393200000000")]);
    Table::new(&scratch, "nulls")
        .answers(&[("select typeof(n), typeof(l), n, l from t", "int|array<int>|null|[null]")]);
    Table::new(&scratch, "bytes")
        .setting("spark.sql.parquet.binaryAsString", "true")
        .answers(&[("select b, l[0] from t", "a\u{fffd}b|null; ok|in")]);
    Table::new(&scratch, &from_spark("intervals")).answers(&[(
        "select n, ym, dt[0] from t",
        "7|INTERVAL '1-2' YEAR TO MONTH|INTERVAL '3 04:05:06' DAY TO SECOND",
    )]);
}

#[test]
fn fields_match_by_name_and_a_struct_with_none_of_them_is_null() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        pairs = pa.map_(pa.string(), pa.struct({"a": pa.int64(), "b": pa.int64()}))
        columns = {"s": [{"a": 1, "t": {"x": 2}}], "l": [[{"a": 1}]], "m": pa.array([[("k", {"a": 1, "b": 2})]], pairs)}
        write("in/1", columns)
        write("in/2", {"s": [{"b": 3}]})
        "#,
    );
    let reads = |ddl: &str, expected| {
        let query = format!("select string({}) from t", &ddl[..1]);
        Table::new(&scratch, "in/1").schema(ddl).answers(&[(&query, expected)]);
    };
    reads("s struct<b: int>", "null");
    reads("s struct<t: struct<y: int>>", "null");
    reads("s struct<t: struct<y: int>, A: bigint>", "{null, 1}");
    reads("l array<struct<b: int>>", "null");
    reads("l array<struct<b: int, a: bigint>>", "[{null, 1}]");
    reads("m map<string, struct<b: bigint, c: int, a: bigint>>", "{k -> {2, null, 1}}");
    Table::new(&scratch, "in")
        .answers(&[("select s.a from t", "1; null"), ("select s.a from t where s is null", "null")]);
    Table::new(&scratch, "in").option("mergeSchema", "true").answers(&[("select s.a, s.b from t", "1|null; null|3")]);
}
