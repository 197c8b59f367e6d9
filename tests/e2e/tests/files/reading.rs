use stepwell_tests::{Finished, Scratch, Value, application, json, step};

use crate::steps::{query_of, read, read_as};

/// Runs the steps at once, and gives each one's frame by its id, with what the run logged.
fn run_all(scratch: &Scratch, steps: Vec<Value>) -> (impl Fn(&str) -> Value + use<>, Finished) {
    let run = scratch.run(&application(steps), &["--print", "!MAIN.pipelineParameters.P", "--json"]);
    let results = run.json();
    (move |id: &str| results[id]["primaryReturn"].clone(), run)
}

fn sorted(mut frame: Value) -> Value {
    frame["rows"].as_array_mut().unwrap().sort_by_key(Value::to_string);
    frame
}

fn header() -> Value {
    json!({ "header": "true" })
}

/// The cases are model-written, and each answer was recorded from Spark 3.5.
#[test]
fn readers_give_the_answers_of_spark() {
    let cases: Vec<Value> =
        include_str!("readers.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let (scratch, mut steps) = (Scratch::new(), Vec::new());
    for (n, case) in cases.iter().enumerate() {
        let (path, id) = (case["id"].as_str().unwrap(), format!("read{n}"));
        for (name, text) in case["files"].as_object().unwrap() {
            scratch.write(&format!("{path}/{name}"), text.as_str().unwrap());
        }
        // A lone `#` would be a mapping.
        let mut options = case["options"].clone();
        options
            .as_object_mut()
            .unwrap()
            .values_mut()
            .filter(|value| *value == "#")
            .for_each(|value| *value = json!("\\#"));
        steps.push(read_as(&id, case["format"].as_str().unwrap(), path, options, case["schema"].clone()));
        steps.push(query_of(
            &id,
            &format!("case{n}"),
            &format!("select {} from {id}", case["select"].as_str().unwrap_or("*")),
        ));
    }
    let (frame, _) = run_all(&scratch, steps);
    let mut wrong = Vec::new();
    for (n, case) in cases.iter().enumerate() {
        let (actual, expected) = (sorted(frame(&format!("case{n}"))), sorted(case["expect"].clone()));
        if actual != expected {
            wrong.push(format!("{}\n  actual   {actual}\n  expected {expected}", case["id"]));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn csv_as_people_save_it_gives_the_rows_of_a_clean_file() {
    let clean = "id,name,note\n1,Zoë,\"two\nlines\"\n2,\"say \"\"hi\"\"\",€5\n";
    let variants: Vec<(&str, Vec<u8>)> = vec![
        ("clean", clean.into()),
        ("bom", format!("\u{FEFF}{clean}").into()),
        ("utf16le", utf16(&format!("\u{FEFF}{clean}"), u16::to_le_bytes)),
        ("utf16be", utf16(&format!("\u{FEFF}{clean}"), u16::to_be_bytes)),
        ("utf16_unmarked", utf16(clean, u16::to_le_bytes)),
        ("utf32", format!("\u{FEFF}{clean}").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
        ("windows", clean.chars().map(|c| if c == '€' { 0x80 } else { c as u8 }).collect()),
        ("crlf", clean.replace('\n', "\r\n").into()),
        ("cr", clean.replace('\n', "\r").into()),
        ("unended", clean.trim_end().into()),
        ("blank_lines", format!("\n \n{}\n\n\u{1A}", clean.replace("\n2", "\n\n2")).into()),
        ("title", format!("Customers\n\n{clean}").into()),
        ("padded_title", format!("Customers,,\n,,\n{clean}").into()),
        ("semicolons", clean.replace(',', ";").into()),
        ("titled_semicolons", format!("Customers, May\n{}", clean.replace(',', ";")).into()),
        ("tabs", clean.replace(',', "\t").into()),
        ("declared", format!("sep=:\n{}", clean.replace(',', ":")).into()),
        ("spaced_header", clean.replace("id,name,note", " id, name ,note ").into()),
        ("backslashes", clean.replace("\"\"hi\"\"", "\\\"hi\\\"").into()),
    ];
    let (scratch, mut steps) = (Scratch::new(), Vec::new());
    for (name, bytes) in &variants {
        scratch.write(name, bytes);
        steps.push(read(name, "csv", name, header()));
        steps.push(read_as(
            &format!("typed_{name}"),
            "csv",
            name,
            json!({}),
            json!("ID int, NAME string, NOTE string"),
        ));
    }
    let (frame, run) = run_all(&scratch, steps);
    assert_eq!(frame("clean")["rows"], json!([["1", "Zoë", "two\nlines"], ["2", "say \"hi\"", "€5"]]));
    assert_eq!(frame("typed_clean")["rows"], json!([[1, "Zoë", "two\nlines"], [2, "say \"hi\"", "€5"]]));
    for (name, _) in &variants {
        assert_eq!(frame(name), frame("clean"), "{name}");
        assert_eq!(frame(&format!("typed_{name}")), frame("typed_clean"), "{name}");
    }
    run.says(&["2 values not in UTF-8, read as Windows-1252", "1 title above the header skipped", "separated by ';'"]);
}

#[test]
fn a_given_option_wins_over_what_the_file_suggests() {
    let scratch = Scratch::new();
    scratch.write("table", "a;b\n1;2\n");
    scratch.write("cyrillic", b"\xCF\xF0\xE8\xE2\xE5\xF2\n");
    scratch.write("paths", "\"C:\\dir\\\",x\n");
    let (frame, _) = run_all(
        &scratch,
        vec![
            read("sep", "csv", "table", json!({ "sep": "," })),
            read_as("header", "csv", "table", json!({ "header": "false" }), json!("a string, b string")),
            read("encoding", "csv", "cyrillic", json!({ "encoding": "windows-1251" })),
            read("paths", "csv", "paths", json!({})),
        ],
    );
    assert_eq!(frame("sep")["rows"], json!([["a;b"], ["1;2"]]));
    assert_eq!(frame("header")["rows"], json!([["a", "b"], ["1", "2"]]));
    assert_eq!(frame("encoding")["rows"], json!([["Привет"]]));
    assert_eq!(frame("paths")["rows"], json!([["C:\\dir\\", "x"]]));
}

#[test]
fn json_as_people_save_it_gives_the_rows_of_a_clean_file() {
    let clean = "{\"a\":1,\"b\":\"é]\"}\n{\"a\":2}\n";
    let variants: [(&str, Vec<u8>); 6] = [
        ("bom", format!("\u{FEFF}{}", clean.replace('\n', "\r\n\r\n")).into()),
        ("utf16", utf16(&format!("\u{FEFF}{clean}"), u16::to_le_bytes)),
        ("array", "[\n  {\n    \"a\": 1,\n    \"b\": \"é]\"\n  },\n  {\"a\": 2}\n]\n".into()),
        ("compact_array", "[{\"a\":1,\"b\":\"é]\"},\n {\"a\":2}]".into()),
        ("objects", "{\n  \"a\": 1,\n  \"b\": \"é]\"\n}\n{\n  \"a\": 2\n}\n".into()),
        ("long_array", format!("[{{\"a\":1,\"b\":\"é]\"}},{}{{\"a\":2}}]", " ".repeat(2_200_000)).into()),
    ];
    let scratch = Scratch::new();
    variants.iter().for_each(|(name, bytes)| drop(scratch.write(name, bytes)));
    let (frame, _) = run_all(&scratch, variants.iter().map(|(name, _)| read(name, "json", name, json!({}))).collect());
    for (name, _) in variants {
        assert_eq!(frame(name)["rows"], json!([[1, "é]"], [2, null]]), "{name}");
    }
}

#[test]
fn bad_rows_are_counted_once_across_partitions_and_scans() {
    let row = |n: usize| if n % 100 == 70 { "oops,\"x\ny\"\n".to_owned() } else { format!("{n},\"1,2\n3,4\"\n") };
    let scratch = Scratch::new();
    scratch.write("in.csv", format!("n,s\n{}7\n", (0..300).map(row).collect::<String>()));
    let schema = || json!("n int, s string");
    let mut application = application([
        read_as("kept", "csv", "in.csv", json!({}), schema()),
        read_as("dropped", "csv", "in.csv", json!({ "mode": "DROPMALFORMED" }), schema()),
        query_of("kept", "first", "select count(n), count(s), count(distinct s) from kept"),
        query_of("dropped", "second", "select count(n), count(s) from dropped"),
    ]);
    let settings = json!([{ "name": "spark.sql.files.openCostInBytes", "value": "100" }]);
    application["sparkConf"] = json!({ "setOptions": settings });
    let run = scratch.run(&application, &["--master", "local[4]", "--print", "!MAIN.pipelineParameters.P", "--json"]);
    assert_eq!(run.json()["first"]["primaryReturn"]["rows"], json!([[298, 300, 2]]));
    assert_eq!(run.json()["second"]["primaryReturn"]["rows"], json!([[297, 297]]));
    for warning in [
        "in.csv: 3 values of the column n read as null; the first is on line 142 of in.csv: 'oops' is not of the type int",
        "in.csv: 1 row with too few fields, filled with nulls; the first is on line 602",
        "in.csv: 4 malformed rows dropped; the first is on line 142",
    ] {
        assert_eq!(run.stderr.matches(warning).count(), 1, "{warning}\n{}", run.stderr);
    }
}

#[test]
fn paths_can_be_globs_urls_and_partition_folders() {
    let scratch = Scratch::new();
    for name in ["d/k=1/a", "d/k=1/_hidden", "d/k=2/b", "d/k=3/c", "odd [1]/x y"] {
        scratch.write(name, name.rsplit('/').next().unwrap());
    }
    let (frame, run) = run_all(
        &scratch,
        vec![
            read("glob", "text", "d/k={1,[^13]}/*", json!({})),
            read("based", "text", "d/k=3", json!({ "basePath": "d" })),
            read("literal", "text", "odd [1]", json!({ "wholeTxet": "true" })),
            read("url", "text", &format!("file://{}", scratch.path("odd [1]/x%20y").display()), json!({})),
            read("future", "text", "d", json!({ "modifiedAfter": "2999-01-01T00:00:00" })),
        ],
    );
    assert_eq!(frame("glob")["rows"], json!([["a"], ["b"]]));
    assert_eq!(frame("based")["rows"], json!([["c", 3]]));
    assert_eq!([&frame("literal")["rows"], &frame("url")["rows"]], [&json!([["x y"]]); 2]);
    assert_eq!(frame("future")["rows"], json!([]));
    run.says(&["does not support the option wholeTxet, which has no effect (did you mean wholetext?)"]);
}

#[test]
fn int96_timestamps_that_spark_wrote_keep_their_range() {
    let scratch = Scratch::new();
    scratch.write("spark.parquet", include_bytes!("spark.parquet"));
    let frame = scratch.run_steps([read("r", "parquet", "spark.parquet", json!({}))], &[]).json();
    let far = "9999-12-31 00:00:00";
    assert_eq!(
        frame["rows"],
        json!([["2024-01-02 03:04:05.123456", far, [far], { "t": "2024-01-02 03:04:05" }, { "k": [1] }, 1.25]])
    );
    assert_eq!([&frame["columns"][0]["type"], &frame["columns"][2]["type"]], ["timestamp", "array<timestamp>"]);
}

#[test]
fn a_column_of_strings_is_parsed_with_its_header_and_types() {
    let scratch = Scratch::new();
    scratch.write("lines", "n,s\n1,\"a,b\"\nn,s\n2,\n");
    let options = json!({ "format": "csv", "options": { "header": "true", "inferSchema": "true" } });
    let parse =
        step("p", "CSVSteps.csvDatasetToDataFrame", json!({ "dataset": "@r", "dataFrameReaderOptions": options }));
    assert_eq!(
        scratch.run_steps([read("r", "text", "lines", json!({})), parse], &[]).rows(),
        json!([[1, "a,b"], [2, null]])
    );
}

#[test]
fn bad_input_is_refused_with_its_cause_and_place() {
    let scratch = Scratch::new();
    scratch.write("in.csv", "a,b\n1,2\n3\n");
    scratch.write("in.json", "{\"a\":1}\n\n{\"a\":\n");
    scratch.write("cyrillic", b"name\nAda\n\xCF\xF0\xE8\xE2\xE5\xF2\n");
    scratch.write("cut.gz", b"\x1F\x8B\x08\0\0\0\0\0\0\x03\x4B");
    scratch.write("book.xlsx", b"PK\x03\x04");
    scratch.write("empty/_SUCCESS", "");
    scratch.write("mixed/a=1/x", "1");
    scratch.write("mixed/b=1/x", "1");
    let strict = || json!({ "mode": "FAILFAST" });
    for (format, path, options, message) in [
        ("csv", "in.csv", strict(), "in.csv, line 3: malformed CSV record: it has 1 field, not 2"),
        ("json", "in.json", strict(), "in.json, line 3: malformed JSON record"),
        ("json", "in.csv", json!({}), "in.csv, line 1: no record is a JSON object"),
        ("parquet", "in.csv", json!({}), "in.csv as Parquet"),
        ("csv", "cyrillic", json!({}), "cyrillic, line 3: the text is not UTF-8; name its encoding"),
        ("csv", "cut.gz", json!({}), "cut.gz: "),
        ("csv", "book.xlsx", json!({}), "an Excel workbook"),
        ("csv", "empty", json!({}), "empty: it holds no data files"),
        ("csv", "mixed", json!({}), "are not under the same partition folders"),
        ("csv", "missing.csv", json!({}), "missing.csv does not exist"),
        ("csv", "no*.csv", json!({}), "no file matches no*.csv"),
        ("csv", "hdfs:///in.csv", json!({}), "hdfs:// paths are not supported"),
    ] {
        scratch.run_steps([read("r", format, path, options)], &[]).fails(1, &[message]);
    }
    for (options, message) in [
        (json!({ "header": "yes" }), "the option header must be true or false, not 'yes'"),
        (json!({ "ignoreCorruptFiles": "true" }), "ignoreCorruptFiles=true is not supported"),
    ] {
        scratch.run_steps([read("r", "csv", "in.csv", options)], &[]).fails(1, &[message]);
    }
}
