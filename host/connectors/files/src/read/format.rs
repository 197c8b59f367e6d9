//! What CSV, JSON and plain text have in common.

use arrow::array::RecordBatch;
use arrow::datatypes::Fields;
use serde::{Deserialize, Serialize};
use stepwell_spark_json::ParseMode;

use super::{Encoding, Fault, InputFile, Piece, ProblemCounts, Splitter};
use crate::csv::CsvFormat;
use crate::error::{Result, fail};
use crate::json::JsonFormat;
use crate::options::{FormatName, Options};
use crate::text::TextFormat;

/// A batch ends early once it has taken this much text.
pub(crate) const BATCH_BYTES: u64 = 16 << 20;

/// The rows of one piece of a file.
pub(crate) trait Rows: Send {
    /// Up to about `size` rows, and possibly none. `None` after the last.
    fn next(&mut self, size: usize, problems: &mut ProblemCounts) -> Result<Option<RecordBatch>>;
}

/// Gathers rows from lines that come one at a time.
pub(crate) trait LineRows: Send {
    fn push(&mut self, line: &[u8], position: u64, problems: &mut ProblemCounts) -> Result<(), Fault>;
    fn flush(&mut self, problems: &mut ProblemCounts) -> Result<RecordBatch, Fault>;
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Format {
    Csv(Box<CsvFormat>),
    Json(JsonFormat),
    Text(TextFormat),
}

impl Format {
    pub fn new(name: FormatName, options: &mut Options) -> Result<Self> {
        // Readers tell the compression from the file.
        options.accept(&["compression", "codec"]);
        Ok(match name {
            FormatName::Csv => Self::Csv(Box::new(CsvFormat::new(options)?)),
            FormatName::Json => Self::Json(JsonFormat::new(options)?),
            FormatName::Text => Self::Text(TextFormat::new(options)?),
            FormatName::Parquet => fail!("Parquet is not a text format"),
        })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Csv(_) => "csv",
            Self::Json(_) => "json",
            Self::Text(_) => "text",
        }
    }

    pub fn encoding(&self) -> &Encoding {
        match self {
            Self::Csv(csv) => &csv.encoding,
            Self::Json(json) => &json.encoding,
            Self::Text(text) => &text.encoding,
        }
    }

    /// Settles what the options left open, and gives the files' columns.
    pub fn prepare(&mut self, files: &[InputFile], given: Option<Fields>, splitter: Splitter) -> Result<Fields> {
        match self {
            Self::Csv(csv) => csv.prepare(files, given, splitter),
            Self::Json(json) => json.prepare(files, given, splitter),
            Self::Text(_) => TextFormat::fields(given),
        }
    }

    /// The start of a record after `offset`, if the file can be cut there.
    pub fn cut(&self, file: &InputFile, offset: u64) -> Result<Option<u64>> {
        match self {
            Self::Csv(csv) => csv.cut(file, offset),
            Self::Json(json) => json.cut(file, offset),
            Self::Text(text) => text.cut(file, offset),
        }
    }

    /// Batches hold the `wanted` ones among `fields`, in that order.
    pub fn open(
        &self,
        piece: &Piece,
        fields: &Fields,
        wanted: &[usize],
        problems: &mut ProblemCounts,
    ) -> Result<Box<dyn Rows>> {
        Ok(match self {
            Self::Csv(csv) => Box::new(csv.open(piece, fields, wanted, problems)?),
            Self::Json(json) => Box::new(json.open(piece, fields, wanted)?),
            Self::Text(text) => Box::new(text.open(piece, fields)?),
        })
    }
}

/// Whether the reader may go by what a file looks like. Otherwise it reads exactly as Spark does.
pub(crate) fn may_guess(options: &mut Options) -> Result<bool> {
    const SETTING: &str = "spark.stepwell.files.guess";
    if let Some(given) = options.flag("guess")? {
        return Ok(given);
    }
    let setting = options.setting(SETTING).unwrap_or("true");
    match setting.trim().to_ascii_lowercase().parse() {
        Ok(guesses) => Ok(guesses),
        Err(_) => fail!("{SETTING} must be true or false, not '{setting}'"),
    }
}

/// The `mode` option, by its proper name. Spark takes a misspelt one for `PERMISSIVE`, which hides bad rows.
pub(crate) fn parse_mode(options: &mut Options) -> Result<String> {
    let mode = options.text("mode").map_or_else(|| "PERMISSIVE".to_owned(), |mode| mode.trim().to_ascii_uppercase());
    if mode != "PERMISSIVE" && ParseMode::named(&mode) == ParseMode::Permissive {
        fail!("the option mode must be PERMISSIVE, DROPMALFORMED or FAILFAST, not '{mode}'");
    }
    Ok(mode)
}

pub(crate) fn corrupt_column(options: &mut Options) -> String {
    let name = options.text_or_setting("columnNameOfCorruptRecord", "spark.sql.columnNameOfCorruptRecord");
    name.unwrap_or_else(|| "_corrupt_record".to_owned())
}
