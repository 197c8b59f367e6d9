//! A test's rows as a frame.

use std::path::Path;

use serde_json::value::RawValue;
use stepwell_frames::{Frame, Session, convert};

use super::file::{RowSource, Rows};
use crate::formats::Format;
use crate::job::operator;

/// Reads rows for one test file.
pub(super) struct RowReader<'a> {
    pub session: &'a Session,
    pub folder: &'a Path,
}

impl RowReader<'_> {
    /// Rows that stand in for a step's. Without a schema, the types are inferred.
    pub fn given(&self, rows: &Rows) -> Result<Frame, String> {
        let frame = self.read(&rows.source, rows.schema.as_deref())?;
        let RowSource::Listed(listed) = &rows.source else { return Ok(frame) };
        let keys = keys_of(listed)?;
        if rows.schema.is_some() {
            let columns = frame.columns();
            return match keys.iter().find(|key| !columns.iter().any(|column| column.name == **key)) {
                Some(key) => Err(format!("a row has the key `{key}`, which is not in the `schema`")),
                None => Ok(frame),
            };
        }
        if keys.is_empty() {
            return Err("give a `schema`, since the rows have no columns".into());
        }
        // Inference sorts the columns by name.
        let in_order: Vec<_> = keys.iter().map(|key| stepwell_ddl::quote(key)).collect();
        Ok(frame.select(&operator(), &in_order)?)
    }

    /// The names of the columns that the rows have.
    pub fn columns(&self, source: &RowSource) -> Result<Vec<String>, String> {
        match source {
            RowSource::Listed(listed) => keys_of(listed),
            file => Ok(self.read(file, None)?.columns().into_iter().map(|column| column.name).collect()),
        }
    }

    /// A value that does not fit its column is an error, never a null.
    pub fn read(&self, source: &RowSource, schema: Option<&str>) -> Result<Frame, String> {
        let strict = ("mode".to_owned(), "FAILFAST".to_owned());
        match source {
            RowSource::Listed(listed) => {
                let lines: Vec<_> = listed.iter().map(|row| [row.get()]).collect();
                let json = serde_json::to_vec(&lines).map_err(|error| error.to_string())?;
                let one_column = convert::parse_schema("line string")?;
                let batch = convert::from_json_rows(&json, &one_column, self.session.zone())?;
                Ok(self.session.from_batches(one_column, vec![batch])?.parse("json", schema, &[strict])?)
            }
            RowSource::File { path, format, options } => {
                let path = self.folder.join(path).display().to_string();
                let format = format.as_deref().map(Format::named).or_else(|| Format::of_input(&path));
                let mut format =
                    format.ok_or_else(|| format!("cannot tell the format of {path}; give its `format`"))?;
                if schema.is_none() {
                    format.infer_types();
                }
                if ["csv", "json"].contains(&format.name.as_str()) {
                    format.options.push(strict);
                }
                for (name, value) in options {
                    format.options.push((name.clone(), value.as_str().map_or_else(|| value.to_string(), Into::into)));
                }
                Ok(self.session.read(&operator(), &format.name, &[path], schema, &format.options)?)
            }
        }
    }
}

/// Every row's keys, in the order in which they first appear.
fn keys_of(rows: &[Box<RawValue>]) -> Result<Vec<String>, String> {
    let mut all = serde_json::Map::new();
    for row in rows {
        let fields: serde_json::Map<_, _> = serde_json::from_str(row.get())
            .map_err(|_| format!("a row must be an object, such as {{\"id\": 1}}, and {row} is not"))?;
        all.extend(fields);
    }
    Ok(all.into_iter().map(|(key, _)| key).collect())
}
