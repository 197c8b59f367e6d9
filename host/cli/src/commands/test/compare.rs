//! Compares what a step gave with what a test expects. An error is the difference, for people.

use std::collections::HashMap;

use serde_json::Value as Json;
use serde_json::value::RawValue;
use stepwell_flow::Value;
use stepwell_frames::{Column, Frame, convert};

use super::file::Rows;
use super::rows::RowReader;
use crate::console::counted;
use crate::job::operator;
use crate::print;

const MOST_ROWS_SHOWN: usize = 20;

struct Row {
    /// Equal for rows that count as the same.
    key: Vec<String>,
    cells: Vec<String>,
}

/// Only the columns that the expected rows name are compared. `actual` has a frame for each time that the step ran.
pub(super) fn rows(expected: &Rows, actual: &[Frame], reader: &RowReader) -> Result<(), String> {
    let all = actual.first().map(Frame::columns).unwrap_or_default();
    if let Some(schema) = &expected.schema {
        compare_schemas(&convert::columns(&*convert::parse_schema(schema)?), &all)?;
    }
    let mut columns = Vec::new();
    for name in reader.columns(&expected.source)? {
        let Some(column) = all.iter().find(|column| column.name.to_lowercase() == name.to_lowercase()) else {
            return Err(format!("there is no column `{name}`; the columns are {}", described(&all)));
        };
        columns.push(Column { name, ..column.clone() });
    }
    if columns.is_empty() {
        columns = all;
    }
    let names: Vec<_> = columns.iter().map(|column| stepwell_ddl::quote(&column.name)).collect();
    let types = names.iter().zip(&columns).map(|(name, column)| format!("{name} {}", column.data_type));
    let wanted = reader.read(&expected.source, Some(&types.collect::<Vec<_>>().join(", ")));
    let wanted = wanted.and_then(|frame| collect(&frame)).map_err(|why| format!("the expected rows: {why}"))?;
    let mut found = Vec::new();
    for frame in actual {
        found.extend(collect(&frame.select(&operator(), &names)?)?);
    }

    let (missing, extra) = (without(&wanted, &found), without(&found, &wanted));
    if !missing.is_empty() || !extra.is_empty() {
        let table = table(&columns, &[("expected", missing), ("got", extra)]);
        return Err(format!(
            "expected {} and got {}; these differ:\n{table}",
            counted(wanted.len() as u64, "row"),
            found.len()
        ));
    }
    match wanted.iter().zip(&found).enumerate().find(|(_, (wanted, found))| wanted.key != found.key) {
        Some((at, (wanted, found))) if expected.is_ordered => {
            let table = table(&columns, &[("expected", vec![wanted]), ("got", vec![found])]);
            Err(format!("the rows are in another order, from row {} on:\n{table}", at + 1))
        }
        _ => Ok(()),
    }
}

fn described(columns: &[Column]) -> String {
    columns.iter().map(|column| format!("{} {}", column.name, column.type_name)).collect::<Vec<_>>().join(", ")
}

fn compare_schemas(expected: &[Column], actual: &[Column]) -> Result<(), String> {
    let (expected, actual) = (described(expected), described(actual));
    if expected == actual { Ok(()) } else { Err(format!("expected the columns ({expected}) and got ({actual})")) }
}

fn collect(frame: &Frame) -> Result<Vec<Row>, String> {
    let (columns, zone, mut rows) = (frame.columns(), frame.session().zone(), Vec::new());
    for batch in frame.rows()? {
        let batch = batch?;
        let json = convert::to_json_rows(&batch, zone)?;
        let values: Vec<Vec<&RawValue>> = serde_json::from_slice(&json).map_err(|error| error.to_string())?;
        for (values, cells) in values.iter().zip(convert::cells(&batch, zone)?) {
            let key = values.iter().zip(&columns).map(|(value, column)| comparable(value.get(), &column.type_name));
            rows.push(Row { key: key.collect(), cells });
        }
    }
    Ok(rows)
}

/// A sum's last digits depend on the order of its terms, and a map's entries have no order.
fn comparable(json: &str, type_name: &str) -> String {
    match (type_name, json.parse::<f64>()) {
        // Adding zero makes -0.0 into 0.0.
        ("double", Ok(number)) => format!("{:.11e}", number + 0.0),
        ("float", Ok(number)) => format!("{:.5e}", number + 0.0),
        _ if type_name.starts_with("map<") => {
            let entries = serde_json::from_str::<std::collections::BTreeMap<String, &RawValue>>(json);
            entries.and_then(|entries| serde_json::to_string(&entries)).unwrap_or_else(|_| json.to_owned())
        }
        _ => json.to_owned(),
    }
}

/// The rows that are left when each of `others` takes away one that equals it.
fn without<'a>(rows: &'a [Row], others: &[Row]) -> Vec<&'a Row> {
    let mut counts: HashMap<&[String], usize> = HashMap::new();
    for other in others {
        *counts.entry(&other.key).or_default() += 1;
    }
    let mut left = Vec::new();
    for row in rows {
        match counts.get_mut(&row.key[..]) {
            Some(count) if *count > 0 => *count -= 1,
            _ => left.push(row),
        }
    }
    left
}

fn table(columns: &[Column], sides: &[(&str, Vec<&Row>)]) -> String {
    let header: Vec<_> = [String::new()].into_iter().chain(columns.iter().map(|column| column.name.clone())).collect();
    let mut lines = Vec::new();
    for (side, rows) in sides {
        let line = |row: &&Row| [(*side).to_owned()].into_iter().chain(row.cells.iter().cloned()).collect();
        lines.extend(rows.iter().take(MOST_ROWS_SHOWN).map(line));
        if rows.len() > MOST_ROWS_SHOWN {
            lines.push(vec![format!("and {} more", rows.len() - MOST_ROWS_SHOWN)]);
        }
    }
    print::grid(&header, &lines)
}

/// By the JSON that `--print --json` gives.
pub(super) fn value(expected: &Json, actual: &Value) -> Result<(), String> {
    let text = print::as_json(actual)?;
    let actual: Json = serde_json::from_str(&text).map_err(|error| error.to_string())?;
    if is_same(expected, &actual) { Ok(()) } else { Err(format!("expected {expected} and got {text}")) }
}

fn is_same(expected: &Json, actual: &Json) -> bool {
    match (expected, actual) {
        (Json::Number(a), Json::Number(b)) if a.is_f64() || b.is_f64() => {
            comparable(&a.to_string(), "double") == comparable(&b.to_string(), "double")
        }
        (Json::Array(a), Json::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b)),
        (Json::Object(a), Json::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| is_same(a, b)))
        }
        _ => expected == actual,
    }
}
