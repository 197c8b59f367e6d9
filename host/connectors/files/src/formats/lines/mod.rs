//! CSV, JSON and plain text, which share their encodings, compression, parallel scan and handling of bad rows.

mod csv;
mod json;
mod reader;
mod strings;
mod text;
mod times;
mod writer;

use std::sync::Arc;

use arrow::datatypes::Fields;
use async_trait::async_trait;
use stepwell_connector::{FormatNames, LineSurvey, Options, Table, blocking};
use stepwell_error::Result;

use self::csv::CsvFormat;
use self::json::JsonFormat;
use self::reader::Reader;
pub(crate) use self::strings::LineParser;
use self::text::TextFormat;
use self::writer::TextEncoder;
use super::scan::FileTable;
use crate::format::{Encoder, FileFormat, FormatReader, Listed};
use crate::input::{Columns, Splitter, corrupt_column};

#[derive(Clone, Copy)]
pub(super) enum LineFormat {
    Csv,
    Json,
    Text,
}

impl LineFormat {
    fn new_reader(self, options: &mut Options) -> Result<Reader> {
        // Readers tell the compression from the file.
        options.accept(&["compression", "codec"]);
        Ok(match self {
            Self::Csv => Reader::Csv(Box::new(CsvFormat::new(options)?)),
            Self::Json => Reader::Json(JsonFormat::new(options)?),
            Self::Text => Reader::Text(TextFormat::new(options)?),
        })
    }
}

impl FileFormat for LineFormat {
    fn names(&self) -> FormatNames {
        match self {
            Self::Csv => {
                FormatNames { name: "csv", aliases: &["com.databricks.spark.csv", "org.apache.spark.sql.csv"] }
            }
            Self::Json => FormatNames { name: "json", aliases: &["org.apache.spark.sql.json"] },
            Self::Text => FormatNames { name: "text", aliases: &[] },
        }
    }

    fn reader(&self, options: &mut Options) -> Result<Box<dyn FormatReader>> {
        // The reader takes these options, so they are looked at in a copy.
        let mut copy = options.clone();
        let is_permissive = copy.text("mode").is_none_or(|mode| mode.trim().eq_ignore_ascii_case("permissive"));
        let corrupt_column = corrupt_column(&mut copy);
        let reader = self.new_reader(options)?;
        Ok(Box::new(LineReader { reader, splitter: Splitter::new(options)?, is_permissive, corrupt_column }))
    }

    fn encoder(&self, fields: &Fields, options: &mut Options) -> Result<Arc<dyn Encoder>> {
        let encoder = match self {
            Self::Csv => TextEncoder::csv(fields, options)?,
            Self::Json => TextEncoder::json(fields, options)?,
            Self::Text => TextEncoder::plain(fields, options)?,
        };
        Ok(Arc::new(encoder))
    }

    fn parse_lines(&self, given: Option<Fields>, options: &mut Options) -> Result<Box<dyn LineSurvey>> {
        strings::survey(self.new_reader(options)?, given)
    }
}

struct LineReader {
    reader: Reader,
    splitter: Splitter,
    is_permissive: bool,
    corrupt_column: String,
}

#[async_trait]
impl FormatReader for LineReader {
    fn has_fixed_schema(&self) -> bool {
        matches!(self.reader, Reader::Text(_))
    }

    async fn table(self: Box<Self>, Listed { source, files, given, partitions, zone }: Listed) -> Result<Table> {
        let is_parsed = !self.has_fixed_schema();
        let Self { mut reader, splitter, is_permissive, corrupt_column } = *self;
        blocking(move || {
            let data = reader.prepare(&files, given, splitter)?;
            let columns = Columns::new(&data, &partitions, false, zone);
            let Table { provider, .. } = FileTable::table(source, reader, files, columns, splitter);
            // Which rows are malformed depends on the columns that are read, so a read that minds cannot be shared.
            let minds_malformed = !is_permissive || provider.schema().column_with_name(&corrupt_column).is_some();
            Ok(Table { provider, is_worth_sharing: is_parsed && !minds_malformed })
        })
        .await
    }
}
