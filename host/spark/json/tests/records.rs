//! Reading files' records. What `from_json` and `to_json` answer is checked against Spark in the recorded SQL cases.

#![cfg(test)]

use arrow::datatypes::Fields;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;
use stepwell_spark_core::types;
use stepwell_spark_json::{Decoder, Encoder, Inference, JsonError, JsonOptions, Parser, Syntax};

fn options(pairs: &[(&str, &str)]) -> JsonOptions {
    JsonOptions::new(pairs.iter().copied(), "UTC").unwrap()
}

fn infer(records: &[&str], options: &JsonOptions) -> Result<Inference, JsonError> {
    let mut inference = Inference::new(options);
    records.iter().try_for_each(|record| inference.add(record.as_bytes()))?;
    Ok(inference)
}

/// The rows that the records give, as JSON again.
fn read(ddl: &str, records: &[&[u8]], options: &JsonOptions) -> Result<Vec<String>, JsonError> {
    let fields: Fields = types::parse_schema(ddl).unwrap().fields;
    let mut decoder = Decoder::new(&fields, options)?;
    records.iter().try_for_each(|record| decoder.push(record))?;
    let batch = decoder.flush()?;
    assert!(decoder.is_empty());
    let encoder = Encoder::for_batch(&batch, options)?;
    let line = |row| {
        let mut line = String::new();
        encoder.write(row, &mut line);
        line
    };
    Ok((0..batch.num_rows()).map(line).collect())
}

#[test]
fn inference_gives_the_same_schema_however_the_records_are_split() {
    let records = [
        r#"{"n": 1, "mixed": 1, "list": [], "inner": {"a": null}, "empty": {}}"#,
        r#"[{"n": 2.5, "wide": 1}, {"wide": 100000000000000000000000}]"#,
        r#"{"mixed": {"x": 1}, "list": [{"k": true}], "inner": {"b": ""}}"#,
        r#"{"inner": {"b": 3}, "list": null}"#,
        "not json",
    ];
    let expected = "_corrupt_record string, inner struct<a:string,b:bigint>, list array<struct<k:boolean>>, \
                    mixed string, n double, wide decimal(24,0)";
    for cut in 0..=records.len() {
        let mut merged = infer(&records[..cut], &options(&[])).unwrap();
        merged.merge(infer(&records[cut..], &options(&[])).unwrap());
        assert_eq!(types::schema_ddl(&merged.finish()), expected);
    }
}

#[test]
fn inference_refuses_what_no_schema_can_hold() {
    let error = |record: &str| infer(&[record], &options(&[])).unwrap_err().to_string();
    assert_eq!(error(r#"{"a": 1, "a": 2}"#), "cannot infer a schema: an object has the field 'a' twice");
    let deep = format!(r#"{{"a": {}{}}}"#, "[".repeat(200), "]".repeat(200));
    assert_eq!(error(&deep), "cannot infer a schema more than 100 levels deep");
}

const RECORDS: &[&[u8]] = &[
    br#"{"id": 1, "tags": [1]}"#,
    b"  ",
    br#"{"id": 2, "tags": [2, "x"]}"#,
    br#"[{"id": 3}, {"id": 4}]"#,
    b"{\"id\": \"\xff",
];

#[test]
fn permissive_mode_keeps_the_fields_that_fit_and_the_text() {
    let rows = read("id int, tags array<int>, _corrupt_record string", RECORDS, &options(&[])).unwrap();
    let partial = r#"{"id":2,"_corrupt_record":"{\"id\": 2, \"tags\": [2, \"x\"]}"}"#;
    let unreadable = "{\"_corrupt_record\":\"{\\\"id\\\": \\\"\u{fffd}\"}";
    assert_eq!(rows, [r#"{"id":1,"tags":[1]}"#, partial, r#"{"id":3}"#, r#"{"id":4}"#, unreadable]);
}

#[test]
fn other_modes_drop_a_bad_record_or_name_its_fault() {
    let in_mode = |mode| read("id int, tags array<int>", RECORDS, &options(&[("MODE", mode)]));
    assert_eq!(in_mode("dropMalformed").unwrap(), [r#"{"id":1,"tags":[1]}"#, r#"{"id":3}"#, r#"{"id":4}"#]);
    let error = in_mode("FAILFAST").unwrap_err().to_string();
    assert_eq!(error, r#"malformed JSON record: "x" in the field tags cannot be read as int"#);
}

#[test]
fn rows_are_counted_when_no_column_is_read() {
    assert_eq!(read("", RECORDS, &options(&[])).unwrap().len(), 5);
}

#[test]
fn only_a_fraction_makes_a_negative_zero() {
    let rows = read("a double, b float, c double", &[br#"{"a": -0, "b": -0, "c": -0.0}"#], &options(&[])).unwrap();
    assert_eq!(rows, [r#"{"a":0.0,"b":0.0,"c":-0.0}"#]);
}

#[test]
fn nesting_is_bounded() {
    let nested = |depth| format!(r#"{{"a": {}{}}}"#, "[".repeat(depth), "]".repeat(depth));
    let strict = options(&[("mode", "FAILFAST")]);
    assert_eq!(read("a string", &[nested(999).as_bytes()], &strict).unwrap()[0].len(), 2 * 999 + 8);
    let error = read("a string", &[nested(100_000).as_bytes()], &strict).unwrap_err().to_string();
    assert_eq!(error, "malformed JSON record: expected at most 1000 levels of nesting at byte 1006");
}

fn any_json() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        any_text().prop_map(Value::from),
    ];
    leaf.prop_recursive(4, 30, 5, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..5).prop_map(Value::from),
            prop::collection::vec((any_text(), inner), 0..5).prop_map(Value::from_iter),
        ]
    })
}

fn any_text() -> impl Strategy<Value = String> {
    prop::collection::vec(any::<char>(), 0..6).prop_map(String::from_iter)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn parsing_and_writing_agree_with_serde_json(value in any_json()) {
        let (text, mut written) = (format!("{value:#}"), String::new());
        Parser::new(Syntax::default()).parse(&text).unwrap().unwrap().write_json(&mut written);
        prop_assert_eq!(serde_json::from_str::<Value>(&written).unwrap(), value);
    }

    #[test]
    fn a_record_that_is_cut_short_is_malformed(value in any_json(), cut in any::<prop::sample::Index>()) {
        let text = serde_json::json!({ "a": value }).to_string();
        let record = &text.as_bytes()[..=cut.index(text.len() - 1)];
        let outcome = read("a string", &[record], &options(&[("mode", "FAILFAST")]));
        prop_assert!(matches!(outcome, Err(JsonError::Malformed(_))));
    }

    #[test]
    fn records_fit_the_schema_inferred_from_them(values in prop::collection::vec(any_json(), 1..5)) {
        let records: Vec<String> = values.iter().map(|value| serde_json::json!({ "a": value }).to_string()).collect();
        // An empty string gives no hint of a type, yet fits only a string.
        prop_assume!(!records.iter().any(|record| record.contains("\"\"")));
        let strict = options(&[("mode", "FAILFAST")]);
        let texts: Vec<&str> = records.iter().map(String::as_str).collect();
        let inference = infer(&texts, &strict).unwrap();
        let mut decoder = Decoder::new(&inference.finish(), &strict).unwrap();
        records.iter().for_each(|record| decoder.push(record.as_bytes()).unwrap());
        prop_assert_eq!(decoder.flush().unwrap().num_rows(), records.len());
    }
}
