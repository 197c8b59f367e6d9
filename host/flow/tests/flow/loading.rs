//! Documents, pipeline folders and graphs.

use serde_json::json;
use stepwell_flow::{APPLICATION_SCHEMA, Application, GraphFormat, MAX_DOCUMENT_BYTES, Source, Sources};

use crate::support::*;

#[test]
fn every_encoding_gives_the_same_text() {
    let text = r#"{"größe": "𝄞"}"#;
    let utf16 = |text: &str, to_bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(to_bytes).collect::<Vec<_>>();
    for saved in [text.to_owned(), format!("\u{feff}{text}")] {
        for bytes in [saved.clone().into_bytes(), utf16(&saved, u16::to_le_bytes), utf16(&saved, u16::to_be_bytes)] {
            assert_eq!(Source::from_bytes("a.json", &bytes).unwrap().text, text);
        }
    }
    assert_eq!(
        Source::from_bytes("a.json", b"{\n\"gr\xf6\"").unwrap_err().message,
        "line 2 of a.json is not valid UTF-8"
    );
    assert!(Source::from_bytes("a.json", &vec![b' '; MAX_DOCUMENT_BYTES + 1]).unwrap_err().message.contains("32 MiB"));
}

#[test]
fn broken_json_is_located() {
    for (text, expected) in [
        ("", "a.json:1:1: error: invalid JSON: the document is empty"),
        ("{\"é\": [1,\n ]}", "a.json:2:2: error: invalid JSON: trailing comma"),
        ("{\"é\": 1 \"b\": 2}", "a.json:1:9: error: invalid JSON: expected `,` or `}`"),
        ("{\"a\": [\n\n", "a.json:1:7: error: invalid JSON: the document ends too early"),
        ("{\"a\": 1e999}", "a.json:1:11: error: invalid JSON: number out of range"),
        ("[]", "a.json:1:1: error: an application must be an object, not a list"),
        (
            &("[".repeat(100_000) + &"]".repeat(100_000)),
            "a.json:1:102: error: the JSON nests deeper than the limit of 100",
        ),
    ] {
        let problem = Application::load(&Sources::new(Source::from_text("a.json", text))).unwrap_err()[0].to_string();
        assert!(problem.starts_with(expected), "{problem}");
    }
}

#[test]
fn pipelines_are_found_by_file_name_or_id_and_broken_files_matter_only_when_named() {
    let folder = tempfile::tempdir().unwrap();
    let pipeline = |id: &str| chain(id, &[call("a", "record", json!({"value": id}))]);
    std::fs::write(folder.path().join("named.json"), pipeline("named").to_string()).unwrap();
    std::fs::write(folder.path().join("several.json"), json!([pipeline("other"), pipeline("listed")]).to_string())
        .unwrap();
    std::fs::write(folder.path().join("broken.json"), "{").unwrap();
    let load = |ids: &[&str]| {
        let wrapped = json!({"application": {"executions": [{"id": "main", "pipelineIds": ids}]}});
        let sources = Sources {
            application: Source::from_text("app.json", wrapped.to_string()),
            pipelines_json: Some(Source::from_text("--pipelinesJson", pipeline("given").to_string())),
            pipeline_folders: vec![folder.path().join("absent"), folder.path().into()],
        };
        Application::load(&sources).unwrap()
    };
    let bench = Bench::default();
    load(&["named", "listed", "given"]).run(&bench, &bench.settings, &(), &bench.cancel);
    assert_eq!(*bench.records.lock().unwrap(), ["named", "listed", "given"]);
    let problem = load(&["broken"]).validate(&bench, &bench.settings)[0].to_string();
    assert!(problem.contains("broken.json:1:1: error: invalid JSON"), "{problem}");
}

#[test]
fn a_name_cannot_break_out_of_its_label() {
    let id = "a\"]; <b>&\\\nend";
    let steps = [with(echo(id, 1), json!({"nextStepOnError": "z"})), echo("z", 1)];
    let application = load(
        &json!({"executions": [{"id": "up", "pipelines": [chain("p", &steps)]}, {"id": id, "parents": ["up"], "pipelines": [chain("q", &steps[1..])]}]}),
    );
    let mermaid = application.graph(GraphFormat::Mermaid);
    for line in [
        r#"e0p0s0["a#34;#93;#59; #60;b#62;#38;#92; end<br/>Test.echo"]"#,
        r#"e0p0s0 -.->|"on error"| e0p0s1"#,
        "e0 ==> e1",
    ] {
        assert!(mermaid.lines().any(|drawn| drawn.trim() == line), "{mermaid}");
    }
    let dot = application.graph(GraphFormat::Dot);
    assert!(dot.contains(r#"e0p0s0 [label="a\"]; <b>&amp;\\ end\nTest.echo", shape=box];"#), "{dot}");
    assert_eq!(dot.matches('{').count(), dot.matches('}').count());
}

#[test]
fn a_name_is_never_a_mermaid_statement() {
    let mermaid = load(&single(&[echo("direction LR direction\u{a0}TB", 1)])).graph(GraphFormat::Mermaid);
    assert!(mermaid.contains(r#"["direction#32;LR direction#160;TB<br/>Test.echo"]"#), "{mermaid}");
}

#[test]
fn every_reference_in_the_schema_is_defined() {
    let schema: serde_json::Value = serde_json::from_str(APPLICATION_SCHEMA).unwrap();
    let references: Vec<_> = APPLICATION_SCHEMA
        .split('"')
        .filter_map(|text| text.strip_prefix('#').filter(|path| path.starts_with('/')))
        .collect();
    assert!(!references.is_empty() && references.iter().all(|path| schema.pointer(path).is_some()));
}
