//! Standard output: results, and nothing else.

use std::io::{self, Write};

use comfy_table::{Table, presets};
use stepwell_flow::Value;
use stepwell_frames::{Frame, convert};
use stepwell_sandbox::frame_of;

use crate::console::printable;
use crate::exit::Exit;

pub fn text(text: &str) -> Result<(), Exit> {
    let mut out = io::stdout().lock();
    match writeln!(out, "{}", text.strip_suffix('\n').unwrap_or(text)).and_then(|()| out.flush()) {
        // A reader such as `head` has all that it wants.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Exit::failed(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// The whole value is computed before any of it is printed, so a failure leaves no partial JSON.
pub fn as_json(value: &Value) -> Result<String, String> {
    value.to_plain_json(&|frame| frame_json(frame_of(frame)?))
}

pub fn for_people(value: &Value, most_rows: u64) -> Result<String, String> {
    match value.present() {
        Some(Value::Frame(frame)) => table(frame_of(frame)?, most_rows),
        Some(Value::Text(text)) => Ok(printable(text).into_owned()),
        _ => as_json(value),
    }
}

fn frame_json(frame: &Frame) -> Result<String, String> {
    let columns =
        frame.columns().into_iter().map(|column| serde_json::json!({ "name": column.name, "type": column.type_name }));
    let mut json = format!(r#"{{"columns":{},"rows":["#, columns.collect::<serde_json::Value>()).into_bytes();
    let start = json.len();
    for batch in frame.rows()? {
        let batch = batch?;
        if batch.num_rows() > 0 && json.len() > start {
            json.push(b',');
        }
        convert::append_json_rows(&batch, frame.session().zone(), &mut json)?;
    }
    json.extend(b"]}");
    String::from_utf8(json).map_err(|error| error.to_string())
}

pub fn grid(header: &[String], rows: &[Vec<String>]) -> String {
    let mut table = Table::new();
    table.load_preset(presets::ASCII_FULL_CONDENSED);
    table.set_header(header.iter().map(|cell| printable(cell)));
    table.add_rows(rows.iter().map(|row| row.iter().map(|cell| printable(cell))));
    table.to_string()
}

fn table(frame: &Frame, most_rows: u64) -> Result<String, String> {
    let mut rows = Vec::new();
    for batch in frame.limit(0, Some(most_rows.saturating_add(1)))?.rows()? {
        rows.extend(convert::cells(&batch?, frame.session().zone())?);
    }
    let is_cut = rows.len() as u64 > most_rows;
    rows.truncate(rows.len() - usize::from(is_cut));

    let header: Vec<_> =
        frame.columns().iter().map(|column| format!("{}\n{}", column.name, column.type_name)).collect();
    let table = grid(&header, &rows);
    let count = crate::console::counted(rows.len() as u64, "row");
    Ok(if is_cut {
        format!("{table}\nthe first {count}; --print-rows or --json shows more")
    } else {
        format!("{table}\n{count}")
    })
}
