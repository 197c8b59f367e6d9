//! `binaryFile`: a row for each file, with its path, time, length and bytes.

use std::io::Read;
use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray, RecordBatch};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{Field, Fields, Schema};
use async_trait::async_trait;
use chrono::{DateTime, SecondsFormat};
use serde::{Deserialize, Serialize};
use stepwell_connector::rows::batch_of;
use stepwell_connector::{FormatNames, Options, Table};
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::{same_name, types};

use super::scan::{FileTable, PieceReader};
use crate::format::{Encoder, FileFormat, FormatReader, Listed};
use crate::input::{Columns, InputFile, Piece, ProblemCounts, Rows, Splitter, metadata};

const MAX_LENGTH: &str = "spark.sql.sources.binaryFile.maxLength";

pub(super) struct BinaryFile;

impl FileFormat for BinaryFile {
    fn names(&self) -> FormatNames {
        FormatNames { name: "binaryfile", aliases: &[] }
    }

    fn reader(&self, options: &mut Options) -> Result<Box<dyn FormatReader>> {
        let max_length = match options.setting(MAX_LENGTH) {
            Some(length) => length.trim().parse().cannot("use", MAX_LENGTH)?,
            None => i32::MAX,
        };
        Ok(Box::new(BinaryOptions { reader: ContentReader { max_length }, splitter: Splitter::new(options)? }))
    }

    fn encoder(&self, _: &Fields, _: &mut Options) -> Result<Arc<dyn Encoder>> {
        bail!("the format binaryFile can only be read")
    }
}

struct BinaryOptions {
    reader: ContentReader,
    splitter: Splitter,
}

fn content_field() -> Field {
    Field::new("content", types::BINARY, true)
}

/// A given schema may leave columns out.
fn columns(given: Option<Fields>) -> Result<Fields> {
    let all = Fields::from(vec![
        Field::new("path", types::STRING, true),
        Field::new("modificationTime", types::timestamp(), true),
        Field::new("length", types::LONG, true),
        content_field(),
    ]);
    let Some(given) = given else { return Ok(all) };
    for field in &given {
        if !all.iter().any(|known| same_name(known.name(), field.name()) && known.data_type() == field.data_type()) {
            let (name, data_type) = (field.name(), types::name(field.data_type()));
            bail!("binaryFile has no column {name} of the type {data_type}; it has {}", types::schema_ddl(&all));
        }
    }
    Ok(given)
}

/// The value of a column other than `content`, as a folder's name would hold it.
fn listed_value(file: &InputFile, column: &str) -> Option<String> {
    match column.to_ascii_lowercase().as_str() {
        "path" => Some(file.url.clone()),
        "length" => Some(file.meta.size.to_string()),
        _ => DateTime::from_timestamp_micros(metadata::modification_time(file))
            .map(|time| time.to_rfc3339_opts(SecondsFormat::Millis, true)),
    }
}

#[async_trait]
impl FormatReader for BinaryOptions {
    fn has_fixed_schema(&self) -> bool {
        true
    }

    async fn table(self: Box<Self>, Listed { source, mut files, given, partitions, zone }: Listed) -> Result<Table> {
        let data = columns(given)?;
        // Spark passes over empty files in every format.
        files.retain(|file| file.meta.size > 0);
        // What the listing knows joins the values of the folders, so that a filter on it keeps files from being opened.
        let mut constants = partitions.to_vec();
        for field in data.iter().filter(|field| !same_name(field.name(), "content")) {
            if partitions.iter().all(|folder| !same_name(folder.name(), field.name())) {
                constants.push(Arc::clone(field));
                for file in &mut files {
                    file.partition.push((field.name().clone(), listed_value(file, field.name())));
                }
            }
        }
        let columns = Columns::new(&data, &constants.into(), true, zone);
        Ok(FileTable::table(source, self.reader, files, columns, self.splitter))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct ContentReader {
    max_length: i32,
}

impl ContentReader {
    fn content(&self, InputFile { location, meta, .. }: &InputFile) -> Result<ArrayRef> {
        if meta.size > self.max_length.max(0) as u64 {
            bail!("cannot read {location}: its {} bytes are more than {MAX_LENGTH}, {}", meta.size, self.max_length);
        }
        let mut bytes = vec![0; meta.size as usize];
        location.open(0, meta)?.read_exact(&mut bytes).cannot("read", location)?;
        Ok(Arc::new(BinaryArray::try_new(OffsetBuffer::from_lengths([bytes.len()]), bytes.into(), None)?))
    }
}

#[typetag::serde]
impl PieceReader for ContentReader {
    fn stored_bytes_per_value(&self) -> usize {
        1 << 10
    }

    fn name(&self) -> &'static str {
        "binaryFile"
    }

    fn cut(&self, _: &InputFile, _: u64) -> Result<Option<u64>> {
        Ok(None)
    }

    fn open(&self, piece: &Piece, _: &Fields, wanted: &[usize], _: &mut ProblemCounts) -> Result<Box<dyn Rows>> {
        let (fields, columns) = match wanted {
            [] => (Vec::new(), Vec::new()),
            _ => (vec![content_field()], vec![self.content(&piece.file)?]),
        };
        let batch = batch_of(&Arc::new(Schema::new(fields)), columns, 1)?;
        Ok(Box::new(OneBatch(Some(batch))))
    }
}

struct OneBatch(Option<RecordBatch>);

impl Rows for OneBatch {
    fn next(&mut self, _: usize, _: &mut ProblemCounts) -> Result<Option<RecordBatch>> {
        Ok(self.0.take())
    }
}
