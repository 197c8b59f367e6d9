//! `spark.sql.legacy.timeParserPolicy`.

use stepwell_java::time::{Parsed, Pattern};

use crate::{Result, invalid};

/// What becomes of a text that only Spark 2's more lenient parser reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimePolicy {
    Exception,
    Corrected,
    Legacy,
}

impl TimePolicy {
    pub const OPTION: &str = "spark.sql.legacy.timeParserPolicy";

    pub fn named(name: Option<&str>) -> Result<Self> {
        match name.map(str::to_ascii_uppercase).as_deref() {
            None | Some("EXCEPTION") => Ok(Self::Exception),
            Some("CORRECTED") => Ok(Self::Corrected),
            Some("LEGACY") => Ok(Self::Legacy),
            Some(other) => Err(invalid!("{} must be EXCEPTION, CORRECTED or LEGACY, not {other}", Self::OPTION)),
        }
    }

    pub fn parse(self, pattern: &Pattern, text: &str) -> Option<Parsed> {
        if self == Self::Legacy { pattern.parse_legacy(text) } else { pattern.parse(text) }
    }
}
