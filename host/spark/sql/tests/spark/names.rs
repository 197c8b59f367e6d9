//! Automatic column names, as Spark 3.5 gave them.

use crate::harness::query;

#[test]
fn a_void_column_is_spelled_null_where_spark_replaces_it() {
    let cases = [
        ("v * v", "(NULL * NULL)"),
        ("v / v", "(v / v)"),
        ("v div v", "(NULL div NULL)"),
        ("v and v", "(NULL AND NULL)"),
        ("date'2020-01-01' - v", "date_sub(DATE '2020-01-01', NULL)"),
        ("v - date'2020-01-01'", "(v - DATE '2020-01-01')"),
        ("v - timestamp'2020-01-01'", "(NULL - TIMESTAMP '2020-01-01 00:00:00')"),
        ("v = v", "(v = v)"),
        ("'a' <=> v", "(a <=> NULL)"),
        ("v in ('a')", "(v IN (a))"),
        ("~v", "~NULL"),
        ("v is unknown", "(v IS NULL)"),
        ("array(1)[v]", "array(1)[NULL]"),
        ("map(1,1)[v]", "map(1, 1)[v]"),
        ("array_repeat('123',v)", "array_repeat(123, NULL)"),
        ("arrays_zip(array(1, 2),v, array(3, 4))", "arrays_zip(array(1, 2), NULL, array(3, 4))"),
        ("bit_or(v)", "bit_or(NULL)"),
        ("size(v)", "size(NULL)"),
        ("unix_timestamp(v, 'yyyy-MM-dd')", "unix_timestamp(NULL, yyyy-MM-dd)"),
        ("nullif(v,'a')", "nullif(v, a)"),
    ];
    for (expression, name) in cases {
        let relation = query(&format!("SELECT {expression} FROM (SELECT NULL AS v)")).unwrap();
        assert_eq!(relation.columns()[0].name, name);
    }
}
