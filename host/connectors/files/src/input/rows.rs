//! What the readers of text have in common: how they give rows, and their options for bad ones.

use arrow::array::RecordBatch;
use stepwell_connector::Options;
use stepwell_error::{Result, bail};
use stepwell_spark_json::ParseMode;

use super::{Fault, ProblemCounts};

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

/// Whether the reader may go by what a file looks like. Otherwise it reads exactly as Spark does.
pub(crate) fn may_guess(options: &mut Options) -> Result<bool> {
    const SETTING: &str = "spark.stepwell.files.guess";
    if let Some(given) = options.flag("guess")? {
        return Ok(given);
    }
    let setting = options.setting(SETTING).unwrap_or("true");
    match setting.trim().to_ascii_lowercase().parse() {
        Ok(guesses) => Ok(guesses),
        Err(_) => bail!("{SETTING} must be true or false, not '{setting}'"),
    }
}

/// The `mode` option, by its proper name. Spark takes a misspelt one for `PERMISSIVE`, which hides bad rows.
pub(crate) fn parse_mode(options: &mut Options) -> Result<String> {
    let mode = options.text("mode").map_or_else(|| "PERMISSIVE".to_owned(), |mode| mode.trim().to_ascii_uppercase());
    if mode != "PERMISSIVE" && ParseMode::named(&mode) == ParseMode::Permissive {
        bail!("the option mode must be PERMISSIVE, DROPMALFORMED or FAILFAST, not '{mode}'");
    }
    Ok(mode)
}

pub(crate) fn corrupt_column(options: &mut Options) -> String {
    let name = options.text_or_setting("columnNameOfCorruptRecord", "spark.sql.columnNameOfCorruptRecord");
    name.unwrap_or_else(|| "_corrupt_record".to_owned())
}
