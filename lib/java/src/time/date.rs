//! Calendar arithmetic over the whole range of a day number, which is wider than chrono's.

use super::DAY;

/// From 0000-03-01 to 1970-01-01. Years that start in March have their leap day last.
const EPOCH_SHIFT: i64 = 719_468;
const DAYS_IN_400_YEARS: i64 = 146_097;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date {
    pub year: i32,
    /// From 1.
    pub month: i32,
    /// From 1.
    pub day: i32,
}

/// The day in which a local date and time falls.
#[inline]
pub fn days_of(micros: i64) -> i32 {
    micros.div_euclid(DAY) as i32
}

/// The microseconds since midnight of a local date and time.
#[inline]
pub fn time_of(micros: i64) -> i64 {
    micros.rem_euclid(DAY)
}

/// Monday is 1 and Sunday 7.
#[inline]
pub fn day_of_week(days: i32) -> i32 {
    (i64::from(days) + 3).rem_euclid(7) as i32 + 1
}

/// The ISO week-based year of a day number, and the week in it.
#[inline]
pub fn iso_week(days: i32) -> (i32, i32) {
    let thursday = days.saturating_add(4 - day_of_week(days));
    let year = Date::from_days(thursday).year;
    let days_into_year = i64::from(thursday) - Date { year, month: 1, day: 1 }.wide_days();
    (year, days_into_year as i32 / 7 + 1)
}

pub fn days_in_month(year: i32, month: i32) -> i32 {
    match month {
        2 => 28 + i32::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

impl Date {
    /// `None` if there is no such date, or its day number does not fit.
    #[inline]
    pub fn new(year: i32, month: i32, day: i32) -> Option<Self> {
        let date = Self { year, month, day };
        let exists = (1..=12).contains(&month) && (1..=days_in_month(year, month)).contains(&day);
        (exists && i32::try_from(date.wide_days()).is_ok()).then_some(date)
    }

    #[inline]
    pub fn from_days(days: i32) -> Self {
        let shifted = i64::from(days) + EPOCH_SHIFT;
        let (era, day_of_era) = (shifted.div_euclid(DAYS_IN_400_YEARS), shifted.rem_euclid(DAYS_IN_400_YEARS) as u32);
        let year_of_era = (day_of_era - day_of_era / 1460 + day_of_era / 36_524 - day_of_era / 146_096) / 365;
        let day_of_year = day_of_era - (365 * year_of_era + year_of_era / 4 - year_of_era / 100);
        let from_march = (5 * day_of_year + 2) / 153;
        let month = (from_march + 2) % 12 + 1;
        Self {
            year: era as i32 * 400 + year_of_era as i32 + i32::from(month <= 2),
            month: month as i32,
            day: (day_of_year - (153 * from_march + 2) / 5 + 1) as i32,
        }
    }

    #[inline]
    pub fn to_days(self) -> i32 {
        self.wide_days() as i32
    }

    #[inline]
    fn wide_days(self) -> i64 {
        let year = i64::from(self.year) - i64::from(self.month <= 2);
        let (era, year_of_era) = (year.div_euclid(400), year.rem_euclid(400));
        let day_of_year = (153 * ((i64::from(self.month) + 9) % 12) + 2) / 5 + i64::from(self.day) - 1;
        era * DAYS_IN_400_YEARS + year_of_era * 365 + year_of_era / 4 - year_of_era / 100 + day_of_year - EPOCH_SHIFT
    }

    /// From 1.
    #[inline]
    pub fn day_of_year(self) -> i32 {
        (self.wide_days() - Self { month: 1, day: 1, ..self }.wide_days()) as i32 + 1
    }

    pub fn quarter(self) -> i32 {
        (self.month + 2) / 3
    }

    /// `LocalDate.plusMonths`: a day that the month lacks becomes its last.
    pub fn plus_months(self, months: i64) -> Option<Self> {
        let total = (i64::from(self.year) * 12 + i64::from(self.month) - 1).checked_add(months)?;
        let (year, month) = (i32::try_from(total.div_euclid(12)).ok()?, total.rem_euclid(12) as i32 + 1);
        Self::new(year, month, self.day.min(days_in_month(year, month)))
    }
}
