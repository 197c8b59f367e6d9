use arrow::array::{Int32Array, LargeStringArray, NullArray};
use serde_json::json;
use stepwell_frames::convert::*;

use super::*;

const SCHEMA: &str = "b boolean, t tinyint, l bigint, f float, d double, n decimal(38,10), s string, x binary, \
    day date, at timestamp, wall timestamp_ntz, a array<array<string>>, m map<int,struct<p:string,q:date>>, \
    k map<array<int>,string>, v void";
const ROWS: &str = concat!(
    r#"[[true,-128,9007199254740993,1.1,"-Infinity",1234567890123456789012345678.0000000001,"a \"long\" line\n of text","#,
    r#""00ff","2024-02-29","2024-07-01 12:00:00.5","1969-12-31 23:59:59",[["x",null],[],null],"#,
    r#"{"1":{"p":"é","q":"0001-01-01"},"-2":null},{"[1,2]":"pair"},null],"#,
    r#"[null,null,null,"NaN",2.0,null,"","",null,null,null,[],{},null,null]]"#
);

#[test]
fn every_type_survives_json_and_the_boundary() {
    let (schema, zone) = (parse_schema(SCHEMA).unwrap(), Zone::parse("Asia/Kolkata").unwrap());
    let batch = from_json_rows(ROWS.as_bytes(), &schema, &zone).unwrap();
    let outside = to_boundary(&batch).unwrap();
    assert!(!format!("{:?}", outside.schema()).contains("View"));
    let back = compact(&from_boundary(&outside, &schema).unwrap()).unwrap();
    assert_eq!(String::from_utf8(to_json_rows(&back, &zone).unwrap()).unwrap(), ROWS);
    assert_eq!(cells(&back, &Zone::UTC).unwrap()[0][7..10], ["00ff", "2024-02-29", "2024-07-01 06:30:00.5"]);
}

#[test]
fn json_that_does_not_fit_names_the_place() {
    let cases = [
        ("id int", json!([[1], [3000000000_u32]]), "column `id` is int, which cannot hold 3000000000"),
        ("id int", json!([[1.5]]), "cannot hold 1.5"),
        ("s struct<a:array<date>>", json!([[{"a": ["soon"]}]]), "column `s.a` is date, which cannot hold \"soon\""),
        ("n decimal(3,1)", json!([[100]]), "column `n` is decimal(3,1)"),
        ("a int, b int", json!([[1]]), "the row [1] does not fit"),
        ("a int not null", json!([[null]]), "column `a` has a null"),
        ("a int", json!([[1], null]), "row 2"),
        ("a int", json!({}), "not a JSON array"),
    ];
    for (schema, rows, message) in cases {
        assert_fails(from_json_rows(rows.to_string().as_bytes(), &parse_schema(schema).unwrap(), &Zone::UTC), message);
    }
}

#[test]
fn a_guests_batch_is_checked_against_its_schema() {
    let text: ArrayRef = Arc::new(LargeStringArray::from(vec!["a"]));
    let (int, void): (ArrayRef, ArrayRef) = (Arc::new(Int32Array::from(vec![1])), Arc::new(NullArray::new(1)));
    let batch =
        RecordBatch::try_from_iter_with_nullable([("a", text, true), ("b", int, true), ("c", void, true)]).unwrap();
    let convert = |schema| from_boundary(&batch, &parse_schema(schema).unwrap());
    assert_eq!(to_json_rows(&convert("x string, b int, c date").unwrap(), &Zone::UTC).unwrap(), br#"[["a",1,null]]"#);
    assert_fails(convert("a string, b bigint, c date"), "column `b` is int, but its schema says bigint");
    assert_fails(convert("b string, a int, c date"), "column `a` where its schema has `b`");
    assert_fails(convert("a string"), "3 columns (a, b, c)");
    assert_fails(convert("a string, b int, c date not null"), "column `c` has a null");
}
