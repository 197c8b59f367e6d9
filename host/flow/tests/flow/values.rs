use std::sync::Arc;

use stepwell_flow::{Frame, MAX_WIRE_DEPTH, Value};

fn one_of_each() -> Value {
    Value::from_iter([
        Value::Int(5),
        Value::Long(5),
        Value::Long(5_000_000_000),
        Value::Double(5.0),
        Value::Double(f64::NEG_INFINITY),
        Value::Decimal("12345678901234567890.50".into()),
        Value::Binary([0, 255].into()),
        Value::Date("2024-05-06".into()),
        Value::Timestamp("2024-05-06 07:08:09".into()),
        Value::Schema("id bigint".into()),
        Value::Tuple([Value::Null, Value::Set(["a".into()].into())].into()),
        Value::option(None),
        Value::option(Some(Value::Bool(true))),
        Value::Pairs([(Value::Int(1), "one".into())].into()),
        Value::object("com.acme.Point", [("$x", Value::map([("$frame", Value::Int(0))]))]),
        Value::Frame(Frame(Arc::new(()))),
    ])
}

#[test]
fn every_kind_of_value_survives_the_wire() {
    let value = one_of_each();
    let wire = value.to_wire().unwrap();
    assert_eq!(Value::from_wire(&wire.json, &wire.frames), Ok(value));
}

#[test]
fn plain_json_has_no_tags() {
    let expected = r#"[5,5,5000000000,5.0,"-Infinity",12345678901234567890.50,"00ff","2024-05-06","2024-05-06 07:08:09","id bigint",[null,["a"]],null,true,{"1":"one"},{"$x":{"$frame":0}},{"rows":[]}]"#;
    assert_eq!(one_of_each().to_plain_json(&|_| Ok(r#"{"rows":[]}"#.into())).unwrap(), expected);
}

#[test]
fn a_bad_value_from_a_package_is_an_error() {
    let deep = "[".repeat(MAX_WIRE_DEPTH + 2) + &"]".repeat(MAX_WIRE_DEPTH + 2);
    for json in [
        r#"{"$frame": 0}"#,
        r#"{"$frame": -1}"#,
        r#"{"$decimal": "1, 2"}"#,
        r#"{"$option": [1, 2]}"#,
        r#"{"$map": [[1]]}"#,
        r#"{"$new": 1}"#,
        "1 2",
        &deep,
    ] {
        assert!(Value::from_wire(json, &[]).unwrap_err().starts_with("invalid value"), "{json}");
    }
}
