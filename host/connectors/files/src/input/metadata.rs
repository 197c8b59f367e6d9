//! The hidden columns that say which file a row came from: the fields of `_metadata`, and `input_file_name()`.

use std::path::{Component, PathBuf};
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, StringViewArray, TimestampMicrosecondArray};
use arrow::datatypes::{DataType, Field, FieldRef};
use stepwell_connector::FILE_METADATA_PREFIX;
use stepwell_error::{Context, Result};
use stepwell_spark_core::types;

use super::InputFile;
use crate::store::{Address, Location};

fn field(name: &str, data_type: DataType) -> FieldRef {
    Arc::new(Field::new(format!("{FILE_METADATA_PREFIX}{name}"), data_type, true))
}

/// The columns that every format has.
pub(crate) fn fields() -> [FieldRef; 7] {
    [
        field("input_file_name", types::STRING),
        field("file_path", types::STRING),
        field("file_name", types::STRING),
        field("file_size", types::LONG),
        field("file_block_start", types::LONG),
        field("file_block_length", types::LONG),
        field("file_modification_time", types::timestamp()),
    ]
}

/// A row's position in its file, which Spark gives for Parquet alone.
pub(crate) fn row_index() -> FieldRef {
    field("row_index", types::LONG)
}

/// A value for each file, if `name` is that of one of the [`fields`].
pub(super) fn column(name: &str, files: &[InputFile]) -> Option<ArrayRef> {
    let texts = |text: fn(&str) -> String| -> ArrayRef {
        Arc::new(StringViewArray::from_iter_values(files.iter().map(|file| text(&escape(&file.url)))))
    };
    Some(match name.strip_prefix(FILE_METADATA_PREFIX)? {
        "input_file_name" => {
            texts(|url| url.strip_prefix("file:").map_or_else(|| url.to_owned(), |path| format!("file://{path}")))
        }
        "file_path" => texts(str::to_owned),
        "file_name" => texts(|url| url.rsplit('/').next().unwrap_or(url).to_owned()),
        // A file counts as one block, so that the answer does not depend on how many cores read it.
        "file_block_start" => Arc::new(Int64Array::from_value(0, files.len())),
        "file_size" | "file_block_length" => {
            Arc::new(Int64Array::from_iter_values(files.iter().map(|file| file.meta.size as i64)))
        }
        "file_modification_time" => {
            let times = TimestampMicrosecondArray::from_iter_values(files.iter().map(modification_time));
            Arc::new(times.with_data_type(types::timestamp()))
        }
        _ => return None,
    })
}

/// In microseconds, but no finer than the milliseconds that Spark has.
pub(crate) fn modification_time(file: &InputFile) -> i64 {
    file.meta.modified.div_euclid(1000) * 1000
}

/// As Java's `URI` does it, which leaves letters outside ASCII as they are.
fn escape(url: &str) -> String {
    let mut escaped = String::with_capacity(url.len());
    for c in url.chars() {
        if c.is_control() || c.is_whitespace() || "\"#%<>?[\\]^`{|}".contains(c) {
            escaped.extend(c.to_string().bytes().map(percent_encoding::percent_encode_byte));
        } else {
            escaped.push(c);
        }
    }
    escaped
}

/// The URL of the `path` that leads to `location`. It keeps the path's links and its scheme, such as `s3a`.
pub(crate) fn url_of(path: &str, location: &Location) -> Result<String> {
    let Ok(Address::Local(written)) = Address::parse(path) else {
        let name = location.to_string();
        return Ok(match path.split_once("://").zip(name.split_once("://")) {
            Some(((scheme, _), (_, rest))) => format!("{scheme}://{rest}"),
            None => name,
        });
    };
    let mut plain = PathBuf::new();
    for part in std::path::absolute(written).cannot("find", path)?.components() {
        if part == Component::ParentDir {
            plain.pop();
        } else {
            plain.push(part);
        }
    }
    Ok(format!("file:{}", plain.display()))
}

pub(super) fn url_below(folder: &str, relative: &str) -> String {
    if relative.is_empty() { folder.to_owned() } else { format!("{}/{relative}", folder.trim_end_matches('/')) }
}
