//! The calendar of a file's dates and timestamps: Spark's rebase modes, its marks in files, and the conversions.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::min;
use arrow::datatypes::{DataType, Date32Type, TimeUnit, TimestampMicrosecondType};
use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_error::{Result, bail};
use stepwell_spark_core::{Result as ValueResult, Zone, invalid, types};

use super::julian::{FIRST_SHARED_DAY, FIRST_SHARED_INSTANT, HybridZone, date_from_hybrid, date_to_hybrid};

pub(super) const SPARK_VERSION: &str = "org.apache.spark.version";
pub(super) const SPARK_ZONE: &str = "org.apache.spark.timeZone";
pub(super) const LEGACY_DATETIME: &str = "org.apache.spark.legacyDateTime";

pub(super) const DATETIME_OPTION: &str = "datetimeRebaseMode";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum RebaseMode {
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

    /// The option, or else its setting for the `format` and `direction`, under Spark 3.2's name or Spark 3.0's.
    pub fn take(options: &mut Options, format: &str, name: &'static str, direction: &str) -> Result<Option<Self>> {
        if let Some(value) = options.text(name) {
            return Self::parse(&format!("the option {name}"), &value).map(Some);
        }
        for prefix in ["spark.sql", "spark.sql.legacy"] {
            let setting = format!("{prefix}.{format}.{name}In{direction}");
            if let Some(value) = options.setting(&setting) {
                return Self::parse(&format!("the setting {setting}"), value).map(Some);
            }
        }
        Ok(None)
    }

    /// The zone in which a write uses the hybrid calendar, if it was asked to.
    pub fn zone_for_writing(options: &mut Options, format: &str) -> Result<Option<String>> {
        let mode = Self::take(options, format, DATETIME_OPTION, "Write")?;
        Ok((mode == Some(Self::Legacy)).then(|| options.time_zone()))
    }

    /// The mode of a file that this `version` of Spark wrote.
    pub fn of_spark(version: &str, first_gregorian_version: &str, has_legacy_mark: bool) -> Self {
        if version < first_gregorian_version || has_legacy_mark { Self::Legacy } else { Self::Corrected }
    }

    /// `option` is the one that sets this mode, and `zone` is the writer's.
    pub fn calendar(self, option: &'static str, zone: &str) -> Calendar {
        match self {
            Self::Corrected => Calendar::Gregorian,
            Self::Exception => Calendar::Undecided { option },
            // As in Java, a zone that nobody knows is UTC.
            Self::Legacy => Calendar::Hybrid(HybridZone::new(Zone::find(zone).unwrap_or_default())),
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Calendars {
    pub dates: Calendar,
    /// Of those with a zone. It differs only in Parquet, for timestamps that are stored as INT96.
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

/// What tells Spark a file's calendar. Without a version it refuses old dates and timestamps.
pub(super) fn calendar_marks(legacy_zone: Option<&str>) -> Vec<(&'static str, &str)> {
    let mut marks = vec![(SPARK_VERSION, "3.5.0")];
    if let Some(zone) = legacy_zone {
        marks.extend([(LEGACY_DATETIME, ""), (SPARK_ZONE, zone)]);
    }
    marks
}
