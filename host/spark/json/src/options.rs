//! The options of Spark's JSON source and functions.

use std::sync::Arc;

use stepwell_spark_core::OptionList;

use crate::{JsonError, Result, TimeFormats};

/// What becomes of a record that is not JSON or does not fit the schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParseMode {
    /// Keeps the fields that fit, and the record's text if the schema has a column for it.
    Permissive,
    DropMalformed,
    FailFast,
}

impl ParseMode {
    /// Like Spark, takes a name that it does not know as `PERMISSIVE`.
    pub fn named(name: &str) -> Self {
        match name.to_ascii_uppercase().as_str() {
            "DROPMALFORMED" => Self::DropMalformed,
            "FAILFAST" => Self::FailFast,
            _ => Self::Permissive,
        }
    }
}

/// What the parser takes beyond standard JSON. The default takes nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Syntax {
    pub comments: bool,
    pub unquoted_names: bool,
    pub single_quotes: bool,
    pub leading_zeros: bool,
    pub non_numeric_numbers: bool,
    pub any_escape: bool,
    pub control_characters: bool,
}

#[derive(Clone, Debug)]
pub struct JsonOptions {
    pub mode: ParseMode,
    pub corrupt_column: String,
    pub(crate) syntax: Syntax,
    pub(crate) primitives_as_string: bool,
    pub(crate) prefers_decimal: bool,
    pub(crate) infer_timestamp: bool,
    pub(crate) drop_all_null_fields: bool,
    pub(crate) ignore_null_fields: bool,
    pub(crate) pretty: bool,
    pub(crate) times: Arc<TimeFormats>,
}

impl JsonOptions {
    /// Reads options by Spark's names, in any case. Those that are not about one record (`multiLine`,
    /// `lineSep`, `encoding`, `samplingRatio`, `compression`) are the caller's and are passed over.
    pub fn new(
        options: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
        session_zone: &str,
    ) -> Result<Self> {
        let options = OptionList::from_iter(options);
        let flag = |name: &str, default: bool| match options.flag(name) {
            Ok(flag) => Ok(flag.unwrap_or(default)),
            Err(error) => Err(JsonError::Invalid(error.to_string())),
        };
        Ok(Self {
            mode: options.text("mode").map_or(ParseMode::Permissive, ParseMode::named),
            corrupt_column: options.text("columnNameOfCorruptRecord").unwrap_or("_corrupt_record").into(),
            syntax: Syntax {
                comments: flag("allowComments", false)?,
                unquoted_names: flag("allowUnquotedFieldNames", false)?,
                single_quotes: flag("allowSingleQuotes", true)?,
                leading_zeros: flag("allowNumericLeadingZeros", false)?,
                non_numeric_numbers: flag("allowNonNumericNumbers", true)?,
                any_escape: flag("allowBackslashEscapingAnyCharacter", false)?,
                control_characters: flag("allowUnquotedControlChars", false)?,
            },
            primitives_as_string: flag("primitivesAsString", false)?,
            prefers_decimal: flag("prefersDecimal", false)?,
            infer_timestamp: flag("inferTimestamp", false)?,
            drop_all_null_fields: flag("dropFieldIfAllNull", false)?,
            ignore_null_fields: flag("ignoreNullFields", true)?,
            pretty: flag("pretty", false)?,
            times: Arc::new(TimeFormats::new(&options, session_zone)?),
        })
    }
}
