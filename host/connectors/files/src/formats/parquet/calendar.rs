//! Which calendar a file's dates and timestamps are in, by its footer and by Spark's rebase modes.

use parquet::basic::Type;
use parquet::file::metadata::{FileMetaData, KeyValue};
use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_error::Result;

use super::stored::{SPARK_SCHEMA, footer_value};
use crate::formats::calendar::{
    Calendars, DATETIME_OPTION, LEGACY_DATETIME, RebaseMode, SPARK_VERSION, SPARK_ZONE, calendar_marks,
};

const LEGACY_INT96: &str = "org.apache.spark.legacyINT96";
const INT96_OPTION: &str = "int96RebaseMode";

/// How to read files whose footers do not name their calendar.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct RebaseModes {
    datetime: Option<RebaseMode>,
    int96: Option<RebaseMode>,
    zone: String,
}

impl RebaseModes {
    pub(super) fn new(options: &mut Options) -> Result<Self> {
        Ok(Self {
            datetime: RebaseMode::take(options, "parquet", DATETIME_OPTION, "Read")?,
            int96: RebaseMode::take(options, "parquet", INT96_OPTION, "Read")?,
            zone: options.time_zone(),
        })
    }

    pub(super) fn calendars(&self, file: &FileMetaData) -> Calendars {
        let version = footer_value(file, SPARK_VERSION);
        let zone = footer_value(file, SPARK_ZONE).unwrap_or(&self.zone);
        // The first Sparks wrote their schema but not their version. Other programs copy that schema when they rewrite.
        let is_early_spark = footer_value(file, SPARK_SCHEMA).is_some()
            && file.created_by().is_some_and(|writer| writer.starts_with("parquet-mr"));
        let usual = if is_early_spark { RebaseMode::Legacy } else { RebaseMode::Corrected };
        let calendar = |given: Option<RebaseMode>, option, first_gregorian_version, legacy_mark| {
            let is_marked = footer_value(file, legacy_mark).is_some();
            let written = version.map(|version| RebaseMode::of_spark(version, first_gregorian_version, is_marked));
            written.or(given).unwrap_or(usual).calendar(option, zone)
        };
        let dates = calendar(self.datetime, DATETIME_OPTION, "3.0.0", LEGACY_DATETIME);
        let has_int96 = file.schema_descr().columns().iter().any(|leaf| leaf.physical_type() == Type::INT96);
        let timestamps = if has_int96 { calendar(self.int96, INT96_OPTION, "3.1.0", LEGACY_INT96) } else { dates };
        Calendars { dates, timestamps }
    }
}

/// The zone in which a write uses the hybrid calendar, if it was asked to.
pub(super) fn legacy_zone_for_writing(options: &mut Options) -> Result<Option<String>> {
    // Timestamps are never written as INT96.
    options.accept(&[INT96_OPTION]);
    RebaseMode::zone_for_writing(options, "parquet")
}

pub(super) fn footer_marks(legacy_zone: Option<&str>) -> Vec<KeyValue> {
    let marks = calendar_marks(legacy_zone).into_iter();
    marks.map(|(key, value)| KeyValue::new(key.to_owned(), value.to_owned())).collect()
}
