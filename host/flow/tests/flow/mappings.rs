use serde_json::{Value as Json, json};
use stepwell_flow::Credentials;

use crate::support::*;

/// What `function` gives for one parameter, after a first step `a` that returned a list.
fn given(bench: &Bench, function: &str, parameter: Json) -> Result<Json, String> {
    let first = call("a", "respond", json!({"value": ["x", "y"], "named": {"n": 1}}));
    let second = with(call("b", function, json!({})), json!({"params": [with(json!({"name": "value"}), parameter)]}));
    let surroundings = json!({
        "globals": {
            "list": [[1, 2], [3]], "big": 5_000_000_000_i64, "ratio": 1e10, "word": "oak", "nothing": null, "map": {"k": "v"},
            "GlobalLinks": {"second": "@a[1]", "either": "!absent || !word", "word2": "!second"},
        },
        "pipelineParameters": {"parameters": [{"pipelineId": "p", "parameters": {"loop": "?loop", "deep": "?next", "next": "!word"}}]},
    });
    bench.result(&with(single(&[first, second]), surroundings), "b")
}

fn mapped(value: impl Into<Json>) -> Json {
    given(&Bench::default(), "echo", json!({"value": value.into()})).unwrap()
}

#[test]
fn mappings_give_their_values() {
    for (mapping, expected) in [
        ("!list[0][1]", json!(2)),
        ("@a[0]", json!("x")),
        ("@a.head", json!("x")),
        ("@p.a[1]", json!("y")),
        ("#a.n", json!(1)),
        ("!word[2]", json!("k")),
        ("!big", json!(5_000_000_000_i64)),
        ("!{ratio}", json!("1.0E10")),
        ("!nothing || !list[9] || @missing || last", json!("last")),
        ("!{map.absent}-x", json!("None-x")),
        ("#{a.absent}-x || fallback", json!("fallback")),
        ("\\!{word} !{word} !{word", json!("!{word} oak !{word")),
        ("?deep", json!("oak")),
        ("!second", json!("y")),
        ("!either", json!("oak")),
        ("!word2", Json::Null),
        ("", Json::Null),
    ] {
        assert_eq!(mapped(mapping), expected, "{mapping}");
    }
}

#[test]
fn a_first_step_can_fall_back_from_a_missing_step() {
    assert_eq!(result(&single(&[echo("a", "@missing || x")]), "a"), Ok(json!("x")));
}

#[test]
fn text_in_a_map_stays_text() {
    let entries =
        json!({"a": "!= 'x'", "b": "a || b != c", "c": "$.page", "d": "#", "e": "$5", "f": "%oak%", "g": " pad "});
    assert_eq!(mapped(entries.clone()), entries);
}

#[test]
fn options_reach_only_parameters_that_can_hold_them() {
    let bench = Bench::default();
    assert_eq!(
        given(&bench, "show", json!({"value": {"a": "!word", "b": "!absent"}})),
        Ok(json!("Map(a -> Some(oak), b -> None)"))
    );
    assert_eq!(given(&bench, "text", json!({"value": {"a": "!word", "b": "!absent"}})), Ok(json!({"a": "oak"})));
    assert_eq!(given(&bench, "names", json!({"value": "!word"})), Ok(json!(["oak"])));
}

#[test]
fn a_list_keeps_its_gaps_on_request() {
    let bench = Bench::with(&[("dropNoneFromLists", "false")]);
    assert_eq!(given(&bench, "echo", json!({"value": ["!absent", "!word"]})), Ok(json!([null, "oak"])));
}

#[test]
fn types_convert() {
    for (kind, value, expected) in [
        ("integer", json!(5_000_000_000_i64), "5000000000"),
        ("Integer", json!(2.9), "2"),
        ("double", json!("3"), "3.0"),
        ("float", json!("0.1"), "0.1"),
        ("boolean", json!("TRUE"), "true"),
        ("boolean", json!(0), "false"),
        ("bigdecimal", json!("+007.50"), "7.50"),
        ("bigint", json!("123456789012345678901234567890"), "123456789012345678901234567890"),
        ("string", json!("@a"), "List(x, y)"),
    ] {
        assert_eq!(
            given(&Bench::default(), "show", json!({"type": kind, "value": value})),
            Ok(json!(expected)),
            "{kind}"
        );
    }
}

#[test]
fn errors_name_the_place_and_the_cause() {
    for (function, parameter, message) in [
        ("echo", json!({"type": "boolean", "value": "!word"}), "parameter `value`: `oak` is not true or false"),
        (
            "text",
            json!({"value": "!url"}),
            "Test.text needs the parameter `value`, but `!url` has no value; pass it with --url VALUE",
        ),
        ("text", json!({"value": "%db.password"}), "is STEPWELL_CREDENTIAL_DB set?"),
        ("echo", json!({"value": "?loop"}), "does it refer to itself?"),
        ("echo", json!({"value": "@a.size"}), "set the global extractMethodsEnabled"),
        ("echo", json!({"type": "scalascript", "value": "(a) a"}), "the binding `a` is not of the form"),
        ("echo", json!({"type": "scalascript", "value": "(a:b a"}), "no closing `)`"),
        ("ecko", json!({}), "unknown step `Test.ecko`; did you mean `Test.echo`?"),
    ] {
        let error = given(&Bench::default(), function, parameter).unwrap_err();
        assert!(error.starts_with("execution `main`, pipeline `p`, step `b`: ") && error.contains(message), "{error}");
    }
}

#[test]
fn methods_are_called_on_request() {
    assert_eq!(
        given(&Bench::with(&[("extractMethodsEnabled", "true")]), "echo", json!({"value": "@a.size"})),
        Ok(json!(2))
    );
}

#[test]
fn a_script_gets_options_unless_it_names_a_type() {
    let script = r"(a:!word:String, b:!word, c:x\:y\\:, m:!absent:Map[String,(Int,Int)]) (a, b)";
    let expected = r"Map(script -> (a, b), values -> Map(a -> oak, b -> Some(oak), c -> Some(x:y\), m -> None), types -> Map(a -> String, m -> Map[String,(Int,Int)]), unwrapOptions -> false)";
    assert_eq!(given(&Bench::default(), "echo", json!({"type": "scalascript", "value": script})), Ok(json!(expected)));
}

#[test]
fn class_names_make_objects() {
    let inner = json!({"className": "a.Inner", "object": {"n": "!word", "gone": "!absent"}});
    let parameter = json!({"className": "a.Outer", "value": [{"x": 1, "inner": inner}]});
    assert_eq!(given(&Bench::default(), "show", parameter), Ok(json!("List(Outer(1,Inner(oak)))")));

    let global = |is_mapped| json!({"className": "a.B", "mapEmbeddedVariables": is_mapped, "object": {"uri": "!uri"}});
    let application = with(
        single(&[echo("a", json!(["!on.uri", "!off.uri"]))]),
        json!({"globals": {"on": global(true), "off": global(false)}}),
    );
    assert_eq!(Bench::with(&[("uri", "u")]).result(&application, "a"), Ok(json!(["u", "!uri"])));
}

#[test]
fn credentials_come_from_variables_files_and_parameters() {
    let variables = [("STEPWELL_CREDENTIAL_API_KEY", "k-123"), ("PATH", "/bin")];
    let mut bench = Bench::with(&[
        ("credential-classes", "com.acxiom.pipeline.DefaultCredential"),
        ("credentialName", "c"),
        ("credentialValue", "v1"),
    ]);
    bench.settings.credentials = Credentials::from_variables(variables.map(|(name, text)| (name.into(), text.into())));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, r#"{"db": {"username": "etl", "password": "hunter2"}}"#).unwrap();
    bench.settings.credentials.add_file(file.path()).unwrap();

    assert_eq!(given(&bench, "text", json!({"value": "%api-key"})), Ok(json!("k-123")));
    assert_eq!(
        given(&bench, "text", json!({"value": "%{db.username}:%{db.password}@%{c}"})),
        Ok(json!("etl:hunter2@v1"))
    );
    assert_eq!(load(&single(&[])).secrets(&bench.settings), ["hunter2", "k-123", "v1"]);

    std::fs::write(&file, r#"{"db": hunter2}"#).unwrap();
    let problem = bench.settings.credentials.add_file(file.path()).unwrap_err();
    assert!(problem.location.is_none() && problem.message.ends_with(":1:8: invalid JSON: expected value"), "{problem}");
}

#[test]
fn a_step_sees_globals_through_their_links() {
    assert_eq!(given(&Bench::default(), "global", json!({"value": "second"})), Ok(json!("y")));
}
