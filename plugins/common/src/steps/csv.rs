//! CSVSteps.

use stepwell_sdk::{Error, Frame, Result, session, step};

use super::string::compile;
use crate::options::ReaderOptions;

/// Reads a column of CSV lines as rows.
#[step("CSVSteps.csvDatasetToDataFrame")]
pub fn dataset_to_frame(
    /// Rows with one string column.
    dataset: Frame,
    /// Spark's CSV options, and a schema.
    data_frame_reader_options: Option<ReaderOptions>,
) -> Result<Frame> {
    data_frame_reader_options.unwrap_or_default().parse(&dataset, "csv")
}

/// Reads CSV text as rows of strings.
#[step("CSVSteps.csvStringToDataFrame")]
pub fn string_to_frame(
    /// The text.
    csv_string: String,
    /// What stands between fields.
    #[default(",")]
    delimiter: String,
    /// A regular expression for what stands between rows.
    #[default("\n")]
    record_delimiter: String,
    /// Whether the first row holds the column names.
    #[default(false)]
    header: bool,
) -> Result<Frame> {
    let lines = match record_delimiter.as_str() {
        "\n" => csv_string.lines().collect(),
        pattern => compile(pattern)?.split(&csv_string, 0).map_err(Error::new)?,
    };
    lines_to_frame(&lines)?.parse("csv", None, &[("sep".into(), delimiter), ("header".into(), header.to_string())])
}

pub fn lines_to_frame(lines: &[&str]) -> Result<Frame> {
    session::from_json_rows("value string", &lines.iter().map(|line| vec![*line]).collect())
}
