//! Functions on dates, timestamps, time zones and intervals.

mod calendar;
mod construct;
mod fields;
mod formats;
mod zones;

use stepwell_java::time::{DAY, Date, days_of, time_of};
use stepwell_spark_core::{Error, Zone};

use crate::prelude::*;

pub(crate) fn tables() -> [&'static [Function]; 5] {
    [calendar::FUNCTIONS, construct::FUNCTIONS, fields::FUNCTIONS, formats::FUNCTIONS, zones::FUNCTIONS]
}

fn zone_for(args: &Args, data_type: &DataType) -> Zone {
    if *data_type == types::TIMESTAMP_NTZ { Zone::UTC } else { args.settings.time_zone() }
}

/// The zone in which an argument's timestamps are read. Those without a zone need no conversion.
pub(crate) fn zone_of(args: &Args, index: usize) -> Result<Zone> {
    Ok(zone_for(args, args.data_type(index)?))
}

fn out_of_range() -> Error {
    invalid!("a date or time is out of range")
}

/// Moves an instant by months and days on the local calendar, and then by elapsed microseconds.
pub(crate) fn shift(instant: i64, months: i64, days: i64, micros: i64, zone: Zone) -> Result<i64> {
    let moved = || {
        if months == 0 && days == 0 {
            return instant.checked_add(micros);
        }
        let local = zone.to_local(instant);
        let day =
            if months == 0 { days_of(local) } else { Date::from_days(days_of(local)).plus_months(months)?.to_days() };
        let local = days.checked_add(day.into())?.checked_mul(DAY)?.checked_add(time_of(local))?;
        zone.to_utc_preferring(local, zone.offset_at(instant)).checked_add(micros)
    };
    moved().ok_or_else(out_of_range)
}
