//! `--table` and `--table-option`.

use std::path::Path;

use stepwell_connector::{Registry, take_option};
use stepwell_flow::Value;

use crate::arguments;
use crate::exit::Exit;
use crate::formats::Format;

pub(super) struct Table {
    pub name: String,
    pub path: String,
    /// A `DataFrameReaderOptions`.
    pub options: Value,
}

pub(super) fn parse(options: &arguments::Sql, connectors: &Registry) -> Result<Vec<Table>, Exit> {
    let named: Vec<_> = options.table.iter().map(|text| name_and_path(text)).collect();
    let mut own_options = vec![Vec::new(); named.len()];
    for (key, value) in &options.table_option {
        let (table, option) = key.split_once(':').unwrap_or(("", key));
        let Some(position) = named.iter().position(|(name, _)| name.eq_ignore_ascii_case(table)) else {
            return Err(Exit::invalid(format!(
                "--table-option {key}: start it with a table's name, as in orders:{option}"
            )));
        };
        own_options[position].push((option.to_owned(), value.clone()));
    }
    let mut tables: Vec<Table> = Vec::new();
    for ((name, path), given) in named.into_iter().zip(own_options) {
        if tables.iter().any(|table| table.name.eq_ignore_ascii_case(&name)) {
            return Err(Exit::invalid(format!("two tables are named {name}; name them with --table NAME=PATH")));
        }
        let options = reader_options(&name, path, given, connectors)?;
        tables.push(Table { name, path: path.to_owned(), options });
    }
    Ok(tables)
}

/// A path may hold `=` too, as a partition's folder does.
fn name_and_path(text: &str) -> (String, &str) {
    match text.split_once('=') {
        Some((name, path)) if !name.contains('/') && !Path::new(text).exists() => (name.to_owned(), path),
        _ => {
            let file_name = text.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
            let stem = file_name.split('.').next().unwrap_or_default();
            (stem.replace(|c: char| !c.is_alphanumeric(), "_"), text)
        }
    }
}

fn reader_options(
    name: &str,
    path: &str,
    mut given: Vec<(String, String)>,
    connectors: &Registry,
) -> Result<Value, Exit> {
    let schema = take_option(&mut given, "schema");
    let format =
        take_option(&mut given, "format").map(|format| Format::named(&format)).or_else(|| Format::of_input(path));
    // A plugin's format goes by its own name: `book.xlsx`.
    let by_plugin = || Some(Format::named(connectors.find(Path::new(path).extension()?.to_str()?).ok()?.1));
    let Some(mut format) = format.or_else(by_plugin) else {
        let is_missing = !Path::new(path).exists() && !path.contains(['*', ':']);
        return Err(Exit::invalid(match is_missing {
            true => format!("{path} does not exist"),
            false => format!("cannot tell the format of {path}; give it, as in --table-option {name}:format=csv"),
        }));
    };
    if schema.is_none() {
        format.infer_types();
    }
    let options = text_map(format.options.into_iter().chain(given));
    Ok(Value::map([
        ("format", format.name.into()),
        ("schema", schema.map_or(Value::Null, Into::into)),
        ("options", options),
    ]))
}

pub(super) fn text_map(options: impl Iterator<Item = (String, String)>) -> Value {
    Value::map(options.map(|(name, value)| (name, value.into())))
}
