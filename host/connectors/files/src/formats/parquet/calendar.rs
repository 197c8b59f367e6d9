//! Which calendar a file's dates and timestamps are in, by its footer and by Spark's rebase modes.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::min;
use arrow::datatypes::{DataType, Date32Type, TimeUnit, TimestampMicrosecondType};
use parquet::basic::Type;
use parquet::file::metadata::{FileMetaData, KeyValue};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Result as ValueResult, Zone, invalid, types};

use super::julian::{FIRST_SHARED_DAY, FIRST_SHARED_INSTANT, HybridZone, date_from_hybrid, date_to_hybrid};
use super::stored::{SPARK_SCHEMA, footer_value};
use stepwell_connector::Options;
use stepwell_error::{Result, bail};

const SPARK_VERSION: &str = "org.apache.spark.version";
const SPARK_ZONE: &str = "org.apache.spark.timeZone";
const LEGACY_DATETIME: &str = "org.apache.spark.legacyDateTime";
const LEGACY_INT96: &str = "org.apache.spark.legacyINT96";

const DATETIME_OPTION: &str = "datetimeRebaseMode";
const INT96_OPTION: &str = "int96RebaseMode";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum RebaseMode {
    Corrected,
    Legacy,
    Exception,
}

impl RebaseMode {
    fn parse(name: &str, value: &str) -> Result<Self> {
        Ok(match value.trim().to_ascii_uppercase().as_str() {
            "CORRECTED" => Self::Corrected,
            "LEGACY" => Self::Legacy,
            "EXCEPTION" => Self::Exception,
            _ => bail!("{name} must be CORRECTED, LEGACY or EXCEPTION, not '{value}'"),
        })
    }

    /// The option, or else its setting for the `direction`, under the name of Spark 3.2 or of Spark 3.0.
    fn take(options: &mut Options, name: &'static str, direction: &str) -> Result<Option<Self>> {
        if let Some(value) = options.text(name) {
            return Self::parse(&format!("the option {name}"), &value).map(Some);
        }
        for prefix in ["spark.sql.parquet", "spark.sql.legacy.parquet"] {
            let setting = format!("{prefix}.{name}In{direction}");
            if let Some(value) = options.setting(&setting) {
                return Self::parse(&format!("the setting {setting}"), value).map(Some);
            }
        }
        Ok(None)
    }
}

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
            datetime: RebaseMode::take(options, DATETIME_OPTION, "Read")?,
            int96: RebaseMode::take(options, INT96_OPTION, "Read")?,
            zone: options.time_zone(),
        })
    }

    pub(super) fn calendars(&self, file: &FileMetaData) -> Calendars {
        let version = footer_value(file, SPARK_VERSION);
        // The first Sparks wrote their schema but not their version. Other programs copy that schema when they rewrite.
        let is_early_spark = footer_value(file, SPARK_SCHEMA).is_some()
            && file.created_by().is_some_and(|writer| writer.starts_with("parquet-mr"));
        let calendar =
            |given: Option<RebaseMode>, option: &'static str, first_gregorian_version: &str, legacy_mark: &str| {
                let mode = match version {
                    Some(version) if version < first_gregorian_version => RebaseMode::Legacy,
                    Some(_) if footer_value(file, legacy_mark).is_some() => RebaseMode::Legacy,
                    Some(_) => RebaseMode::Corrected,
                    None => given.unwrap_or(if is_early_spark { RebaseMode::Legacy } else { RebaseMode::Corrected }),
                };
                match mode {
                    RebaseMode::Corrected => Calendar::Gregorian,
                    RebaseMode::Exception => Calendar::Undecided { option },
                    RebaseMode::Legacy => {
                        // As in Java, a zone that nobody knows is UTC.
                        let zone = Zone::find(footer_value(file, SPARK_ZONE).unwrap_or(&self.zone)).unwrap_or_default();
                        Calendar::Hybrid(HybridZone::new(zone))
                    }
                }
            };
        Calendars {
            dates: calendar(self.datetime, DATETIME_OPTION, "3.0.0", LEGACY_DATETIME),
            timestamps: match file.schema_descr().columns().iter().any(|leaf| leaf.physical_type() == Type::INT96) {
                true => calendar(self.int96, INT96_OPTION, "3.1.0", LEGACY_INT96),
                false => calendar(self.datetime, DATETIME_OPTION, "3.0.0", LEGACY_DATETIME),
            },
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Calendars {
    pub dates: Calendar,
    /// Of those with a zone, which a writer stores either all as INT96 or all as INT64.
    pub timestamps: Calendar,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) enum Calendar {
    #[default]
    Gregorian,
    Hybrid(HybridZone),
    /// A value on which the calendars differ is an error, which names the option that decides.
    Undecided {
        option: &'static str,
    },
}

impl Calendar {
    pub fn is_gregorian(self) -> bool {
        matches!(self, Self::Gregorian)
    }

    pub fn read_dates(self, array: ArrayRef) -> ValueResult<ArrayRef> {
        let dates = array.as_primitive::<Date32Type>();
        let has_old_dates = || min(dates).is_some_and(|day| day < FIRST_SHARED_DAY);
        match self {
            Self::Hybrid(_) if has_old_dates() => Ok(Arc::new(dates.unary::<_, Date32Type>(date_from_hybrid))),
            Self::Undecided { option } if has_old_dates() => Err(undecided("a date before 1582-10-15", option)),
            _ => Ok(array),
        }
    }

    pub fn read_timestamps(self, array: ArrayRef) -> ValueResult<ArrayRef> {
        let instants = array.as_primitive::<TimestampMicrosecondType>();
        let has_old_instants = || min(instants).is_some_and(|instant| instant < FIRST_SHARED_INSTANT);
        match self {
            Self::Hybrid(zone) if has_old_instants() => {
                let moved = instants.unary::<_, TimestampMicrosecondType>(|instant| zone.instant_from_hybrid(instant));
                Ok(Arc::new(moved.with_data_type(array.data_type().clone())))
            }
            Self::Undecided { option } if has_old_instants() => Err(undecided("a timestamp before 1900", option)),
            _ => Ok(array),
        }
    }
}

fn undecided(value: &str, option: &str) -> stepwell_spark_core::Error {
    invalid!(
        "it holds {value}, and the file does not name its calendar; \
         set the option {option} to LEGACY if Spark 2 or Hive wrote it, or else to CORRECTED"
    )
}

/// The column with its dates and timestamps, at any depth, in the hybrid calendar.
pub(super) fn to_hybrid(array: &ArrayRef, zone: HybridZone) -> ValueResult<ArrayRef> {
    Ok(match array.data_type() {
        DataType::Date32 => Arc::new(array.as_primitive::<Date32Type>().unary::<_, Date32Type>(date_to_hybrid)),
        DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => {
            let instants = array.as_primitive::<TimestampMicrosecondType>();
            let moved = instants.unary::<_, TimestampMicrosecondType>(|instant| zone.instant_to_hybrid(instant));
            Arc::new(moved.with_data_type(array.data_type().clone()))
        }
        other => {
            let nested = types::convert_children(array, other, &|child, _| to_hybrid(child, zone))?;
            nested.unwrap_or_else(|| Arc::clone(array))
        }
    })
}

/// The zone in which a write uses the hybrid calendar, if it was asked to.
pub(super) fn legacy_zone_for_writing(options: &mut Options) -> Result<Option<String>> {
    // Timestamps are never written as INT96.
    options.accept(&[INT96_OPTION]);
    let mode = RebaseMode::take(options, DATETIME_OPTION, "Write")?;
    Ok((mode == Some(RebaseMode::Legacy)).then(|| options.time_zone()))
}

/// What tells Spark a file's calendar. Without a version it refuses old dates and timestamps.
pub(super) fn footer_marks(legacy_zone: Option<&str>) -> Vec<KeyValue> {
    let mut marks = vec![(SPARK_VERSION, "3.5.0")];
    if let Some(zone) = legacy_zone {
        marks.extend([(LEGACY_DATETIME, ""), (SPARK_ZONE, zone)]);
    }
    marks.into_iter().map(|(key, value)| KeyValue::new(key.to_owned(), value.to_owned())).collect()
}
