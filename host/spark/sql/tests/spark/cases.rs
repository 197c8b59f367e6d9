//! Runs recorded SQL cases in this process.
//!
//! `SQL_CASES` names other files to run (between colons), and `SQL_ONLY` a part of the ids to keep.
//! `SQL_EXPLAIN=1` prints the plan of each case that is not right.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::{env, fs, panic};

use serde_json::{Value, json};
use stepwell_spark_core::types;

use crate::harness;

#[test]
fn recorded_cases_are_right() {
    let files: Vec<PathBuf> = match env::var_os("SQL_CASES") {
        Some(files) => env::split_paths(&files).collect(),
        None => ["sql", "sql-etl", "sql-found"]
            .map(|name| harness::repository().join(format!("tests/conformance/{name}.jsonl")))
            .into(),
    };
    let only = env::var("SQL_ONLY").unwrap_or_default();
    let mut counts = BTreeMap::new();
    for file in files {
        for line in fs::read_to_string(&file).unwrap().lines().filter(|line| !line.is_empty()) {
            let case: Value = serde_json::from_str(line).unwrap();
            // A case that is a whole application only runs through the binary.
            let Some(script) = case["script"].as_str() else { continue };
            let id = case["id"].as_str().unwrap_or(script);
            if !id.contains(&only) || case["expect"].is_null() {
                continue;
            }
            let (verdict, detail) = panic::catch_unwind(|| judge(&case, script)).unwrap_or(("crashed", String::new()));
            *counts.entry(verdict).or_insert(0) += 1;
            if verdict != "right" {
                println!("{verdict} {id}: {}", detail.chars().take(600).collect::<String>());
                if let (Some(_), Ok(relation)) = (env::var_os("SQL_EXPLAIN"), harness::query(script)) {
                    println!("{}", harness::explain(&relation));
                }
            }
        }
    }
    assert_eq!(counts.keys().collect::<Vec<_>>(), [&"right"], "{counts:?}");
}

fn judge(case: &Value, script: &str) -> (&'static str, String) {
    let answer = harness::query(script).and_then(|relation| Ok((harness::rows(&relation)?, relation)));
    match (answer, case["expect"].get("frame")) {
        (Err(error), None) if case["says"].as_str().is_some_and(|part| error.contains(part)) => ("right", error),
        (Err(error), None) => ("wrong", format!("expected {} in: {error}", case["says"])),
        (Err(error), Some(_)) => ("refused", error),
        (Ok((rows, _)), None) => ("wrong", format!("expected an error, got {}", json!(rows))),
        (Ok((rows, relation)), Some(frame)) => {
            let names = relation.columns().iter().map(|column| column.name.clone()).collect();
            let types = relation.columns().iter().map(|column| types::name(&column.data_type)).collect();
            let difference = column_difference(frame, "name", names)
                .filter(|_| case["names"] != false)
                .or_else(|| column_difference(frame, "type", types))
                .or_else(|| row_difference(frame, rows, case["ordered"] == true));
            difference.map_or(("right", String::new()), |difference| ("wrong", difference))
        }
    }
}

fn column_difference(frame: &Value, key: &str, found: Vec<String>) -> Option<String> {
    let wanted: Vec<&str> = frame["columns"].as_array()?.iter().filter_map(|column| column[key].as_str()).collect();
    match wanted.iter().zip(&found).find(|(wanted, found)| wanted != found) {
        _ if wanted.len() != found.len() => Some(format!("expected the {key}s {wanted:?}, got {found:?}")),
        Some((wanted, found)) => Some(format!("expected the {key} {wanted:?}, got {found:?}")),
        None => None,
    }
}

fn row_difference(frame: &Value, mut found: Vec<Value>, ordered: bool) -> Option<String> {
    let wanted = frame["rows"].as_array()?;
    if wanted.len() != found.len() {
        return Some(format!("expected {} rows, got {}: {}", wanted.len(), found.len(), json!(found)));
    }
    let tolerance = if frame["columns"].to_string().contains("float") { 1e-6 } else { 1e-9 };
    for row in wanted {
        match found.iter().take(if ordered { 1 } else { usize::MAX }).position(|other| same(row, other, tolerance)) {
            Some(index) => found.remove(index),
            None => return Some(format!("expected the row {row}, got {}", json!(found))),
        };
    }
    None
}

fn same(wanted: &Value, found: &Value, tolerance: f64) -> bool {
    match (wanted, found) {
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            let (a, b) = (a.as_f64().unwrap(), b.as_f64().unwrap());
            (a - b).abs() <= (tolerance * a.abs().max(b.abs())).max(1e-12)
        }
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b, tolerance)),
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| same(a, b, tolerance)))
        }
        _ => wanted == found,
    }
}
