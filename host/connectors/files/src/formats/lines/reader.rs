//! A reader of CSV, JSON or plain text, with its options.

use arrow::datatypes::Fields;
use serde::{Deserialize, Serialize};
use stepwell_error::Result;

use super::csv::CsvFormat;
use super::json::JsonFormat;
use super::text::TextFormat;
use crate::formats::scan::PieceReader;
use crate::input::{Encoding, InputFile, Piece, ProblemCounts, Rows, Splitter};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Reader {
    Csv(Box<CsvFormat>),
    Json(JsonFormat),
    Text(TextFormat),
}

impl Reader {
    /// Settles what the options left open, and gives the files' columns.
    pub fn prepare(&mut self, files: &[InputFile], given: Option<Fields>, splitter: Splitter) -> Result<Fields> {
        match self {
            Self::Csv(csv) => csv.prepare(files, given, splitter),
            Self::Json(json) => json.prepare(files, given, splitter),
            Self::Text(_) => TextFormat::fields(given),
        }
    }
}

#[typetag::serde]
impl PieceReader for Reader {
    fn name(&self) -> &'static str {
        match self {
            Self::Csv(_) => "csv",
            Self::Json(_) => "json",
            Self::Text(_) => "text",
        }
    }

    fn encoding(&self) -> Encoding {
        match self {
            Self::Csv(csv) => csv.encoding.clone(),
            Self::Json(json) => json.encoding.clone(),
            Self::Text(text) => text.encoding.clone(),
        }
    }

    fn cut(&self, file: &InputFile, offset: u64) -> Result<Option<u64>> {
        match self {
            Self::Csv(csv) => csv.cut(file, offset),
            Self::Json(json) => json.cut(file, offset),
            Self::Text(text) => text.cut(file, offset),
        }
    }

    fn open(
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
