//! Moves dates and timestamps between our calendar and the hybrid one of Spark 2 and Hive.
//!
//! Ours is Gregorian for all time. The hybrid calendar is Julian before 1582-10-15, and before 1900 gives each zone its
//! standard offset of today. A value is moved so that it reads the same in the other calendar.

use stepwell_java::time::{DAY, Date, SECOND, Zone, days_of};

/// 1582-10-15, from which on dates are the same in both calendars.
pub(super) const FIRST_SHARED_DAY: i32 = -141_427;
/// 1900-01-01 in UTC, from which on timestamps are.
pub(super) const FIRST_SHARED_INSTANT: i64 = -2_208_988_800 * SECOND;

/// Years are counted from 1 March here, so that a leap day is the last of its year.
const JULIAN_MARCH_OF_YEAR_0: i64 = -719_470;
const DAYS_IN_4_YEARS: i64 = 4 * 365 + 1;
/// The hybrid calendar goes from 4 to 15 October 1582.
const SKIPPED_DAYS: i32 = 10;

fn first_of_march(year: i32) -> i32 {
    Date { year, month: 3, day: 1 }.to_days()
}

/// A leap day that only the Julian calendar has becomes 1 March.
pub(super) fn date_from_hybrid(days: i32) -> i32 {
    if days >= FIRST_SHARED_DAY {
        return days;
    }
    let elapsed = i64::from(days) - JULIAN_MARCH_OF_YEAR_0;
    let (cycle, day_of_cycle) = (elapsed.div_euclid(DAYS_IN_4_YEARS), elapsed.rem_euclid(DAYS_IN_4_YEARS));
    let year_of_cycle = (day_of_cycle / 365).min(3);
    let day_of_year = day_of_cycle - 365 * year_of_cycle;
    first_of_march((4 * cycle + year_of_cycle) as i32) + day_of_year as i32
}

/// A day that the hybrid calendar skips becomes 15 October.
pub(super) fn date_to_hybrid(days: i32) -> i32 {
    if days >= FIRST_SHARED_DAY - SKIPPED_DAYS {
        return days.max(FIRST_SHARED_DAY);
    }
    let date = Date::from_days(days);
    let year = date.year - i32::from(date.month <= 2);
    let day_of_year = days.wrapping_sub(first_of_march(year));
    let march = JULIAN_MARCH_OF_YEAR_0 + 365 * i64::from(year) + i64::from(year.div_euclid(4));
    i32::try_from(march + i64::from(day_of_year)).unwrap_or(i32::MIN)
}

/// The zone whose clocks a writer kept the timestamps true to.
#[derive(Debug, Clone, Copy)]
pub(super) struct HybridZone {
    zone: Zone,
    /// Seconds east of UTC.
    standard_offset: i32,
}

impl HybridZone {
    pub fn new(zone: Zone) -> Self {
        // Summer time, in whichever months, is the greater offset.
        let offset_in = |month| zone.offset_at(i64::from(Date { year: 2022, month, day: 15 }.to_days()) * DAY);
        Self { zone, standard_offset: (1..=12).map(offset_in).min().unwrap_or_default() }
    }

    pub fn instant_from_hybrid(self, instant: i64) -> i64 {
        if instant >= FIRST_SHARED_INSTANT {
            return instant;
        }
        let local = Zone::Offset(self.standard_offset).to_local(instant);
        self.zone.to_utc_preferring(move_day(local, date_from_hybrid), self.standard_offset)
    }

    pub fn instant_to_hybrid(self, instant: i64) -> i64 {
        if instant >= FIRST_SHARED_INSTANT {
            return instant;
        }
        Zone::Offset(self.standard_offset).to_utc(move_day(self.zone.to_local(instant), date_to_hybrid))
    }
}

fn move_day(local: i64, rebase: fn(i32) -> i32) -> i64 {
    let day = days_of(local);
    local.saturating_add(i64::from(rebase(day) - day) * DAY)
}

#[cfg(test)]
mod tests {
    use stepwell_java::time::days_in_month;

    use super::*;

    #[test]
    fn every_julian_date_keeps_its_name() {
        // Counts back from the day before the reform, one day at a time.
        let (mut date, mut days) = (Date { year: 1582, month: 10, day: 4 }, FIRST_SHARED_DAY - 1);
        while date.year > -500 {
            match Date::new(date.year, date.month, date.day) {
                Some(same) => {
                    assert_eq!(date_from_hybrid(days), same.to_days(), "{date:?}");
                    assert_eq!(date_to_hybrid(same.to_days()), days, "{date:?}");
                }
                None => assert_eq!(date_from_hybrid(days), first_of_march(date.year), "{date:?}"),
            }
            days -= 1;
            date = match date {
                Date { year, month: 1, day: 1 } => Date { year: year - 1, month: 12, day: 31 },
                Date { year, month: 3, day: 1 } if year % 4 == 0 => Date { year, month: 2, day: 29 },
                Date { year, month, day: 1 } => Date { year, month: month - 1, day: days_in_month(year, month - 1) },
                Date { day, .. } => Date { day: day - 1, ..date },
            };
        }
    }

    #[test]
    fn the_earliest_values_do_not_overflow() {
        let zone = HybridZone::new(Zone::parse("America/Los_Angeles").unwrap());
        assert!(date_from_hybrid(i32::MIN) < 0 && date_to_hybrid(i32::MIN) < 0);
        assert!(zone.instant_from_hybrid(i64::MIN) < 0 && zone.instant_to_hybrid(i64::MIN) < 0);
    }
}
