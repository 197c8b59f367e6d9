//! `ZoneId`.

use chrono::{DateTime, Offset, TimeZone};
use chrono_tz::{OffsetComponents, Tz, TzOffset};

use super::zone_names::{self, Length};
use super::{DAY, Date, SECOND, day_of_week, days_in_month, days_of};
use crate::{Error, Result, append};

/// `ZoneId.SHORT_IDS`.
const SHORT_IDS: &[(&str, &str)] = &[
    ("ACT", "Australia/Darwin"),
    ("AET", "Australia/Sydney"),
    ("AGT", "America/Argentina/Buenos_Aires"),
    ("ART", "Africa/Cairo"),
    ("AST", "America/Anchorage"),
    ("BET", "America/Sao_Paulo"),
    ("BST", "Asia/Dhaka"),
    ("CAT", "Africa/Harare"),
    ("CNT", "America/St_Johns"),
    ("CST", "America/Chicago"),
    ("CTT", "Asia/Shanghai"),
    ("EAT", "Africa/Addis_Ababa"),
    ("ECT", "Europe/Paris"),
    ("EST", "-05:00"),
    ("HST", "-10:00"),
    ("IET", "America/Indiana/Indianapolis"),
    ("IST", "Asia/Kolkata"),
    ("JST", "Asia/Tokyo"),
    ("MIT", "Pacific/Apia"),
    ("MST", "-07:00"),
    ("NET", "Asia/Yerevan"),
    ("NST", "Pacific/Auckland"),
    ("PLT", "Asia/Karachi"),
    ("PNT", "America/Phoenix"),
    ("PRT", "America/Puerto_Rico"),
    ("PST", "America/Los_Angeles"),
    ("SST", "Pacific/Guadalcanal"),
    ("VST", "Asia/Ho_Chi_Minh"),
];

/// The time zone database gives these a negative saving at GMT. To Java, GMT is their standard time.
const SAVING_IN_WINTER: [&str; 4] = ["Africa/Casablanca", "Africa/El_Aaiun", "Eire", "Europe/Dublin"];

/// chrono-tz lists daylight saving up to this year.
const LAST_LISTED_YEAR: i32 = 2099;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Zone {
    #[default]
    Utc,
    /// Seconds east of UTC.
    Offset(i32),
    Region(Tz),
}

impl Zone {
    pub const UTC: Self = Self::Utc;

    /// Reads `Europe/Paris`, `PST`, `Z`, `+05:30` or `GMT-8`.
    pub fn parse(id: &str) -> Result<Self> {
        Self::find(id).ok_or_else(|| Error::Invalid(format!("there is no time zone '{id}'")))
    }

    /// As [`Zone::parse`], where a miss is no error.
    pub fn find(id: &str) -> Option<Self> {
        let id = SHORT_IDS.iter().find(|(short, _)| *short == id).map_or(id, |(_, long)| long);
        let offset = ["UTC", "GMT", "UT"].iter().find_map(|prefix| id.strip_prefix(prefix)).unwrap_or(id);
        match id {
            "UTC" | "UT" => Some(Self::Utc),
            "Z" => Some(Self::Offset(0)),
            _ if offset.starts_with(['+', '-']) => parse_offset(offset).map(Self::Offset),
            _ => id.parse().ok().map(Self::Region),
        }
    }

    /// Seconds east of UTC at an instant.
    #[inline]
    pub fn offset_at(self, instant: i64) -> i32 {
        match self {
            Self::Utc => 0,
            Self::Offset(seconds) => seconds,
            Self::Region(region) => region_offset(region, instant).fix().local_minus_utc(),
        }
    }

    /// The date and time that clocks show at an instant.
    #[inline]
    pub fn to_local(self, instant: i64) -> i64 {
        instant.saturating_add(i64::from(self.offset_at(instant)) * SECOND)
    }

    /// The instant at which clocks show `local`: the earlier of two, and in a gap later by the gap's length.
    #[inline]
    pub fn to_utc(self, local: i64) -> i64 {
        self.to_utc_preferring(local, self.offset_at(local.saturating_sub(DAY)))
    }

    /// As [`Zone::to_utc`], but of two instants it takes the one with this offset.
    #[inline]
    pub fn to_utc_preferring(self, local: i64, offset: i32) -> i64 {
        let instant = |offset: i32| local.saturating_sub(i64::from(offset) * SECOND);
        let holds = |offset: i32| self.offset_at(instant(offset)) == offset;
        if holds(offset) {
            return instant(offset);
        }
        let (before, after) = (self.offset_at(local.saturating_sub(DAY)), self.offset_at(local.saturating_add(DAY)));
        instant(if !holds(before) && holds(after) { after } else { before })
    }

    /// `ZoneId.getId`.
    pub fn id(self) -> String {
        let mut id = String::new();
        match self {
            Self::Utc => id.push_str("UTC"),
            Self::Offset(0) => id.push('Z'),
            Self::Offset(seconds) => write_offset(seconds, 5, &mut id),
            Self::Region(region) => id.push_str(region.name()),
        }
        id
    }

    /// The name at an instant, such as `PDT` or `Pacific Daylight Time`, if Java has one.
    pub(super) fn name(self, instant: i64, length: Length) -> Option<String> {
        let (region, is_daylight) = match self {
            Self::Offset(_) => return Some(self.id()),
            Self::Utc => ("UTC", false),
            Self::Region(region) if SAVING_IN_WINTER.contains(&region.name()) => {
                (region.name(), self.offset_at(instant) > 0)
            }
            Self::Region(region) => (region.name(), region_offset(region, instant).dst_offset().num_seconds() > 0),
        };
        zone_names::name(region, length, is_daylight).map(Into::into)
    }
}

fn region_offset(region: Tz, instant: i64) -> TzOffset {
    let year = Date::from_days(days_of(instant)).year;
    let mut listed = instant;
    if year > LAST_LISTED_YEAR {
        // Today's rules go on for ever, and fall on the same days in any year with the same calendar.
        let new_year = |year| Date { year, month: 1, day: 1 }.to_days();
        let calendar = |year| (day_of_week(new_year(year)), days_in_month(year, 2));
        let twin = (LAST_LISTED_YEAR - 28..LAST_LISTED_YEAR).find(|twin| calendar(*twin) == calendar(year));
        listed -= i64::from(new_year(year) - new_year(twin.unwrap_or(year))) * DAY;
    }
    let time = DateTime::from_timestamp_micros(listed).unwrap_or(DateTime::<chrono::Utc>::MIN_UTC);
    region.offset_from_utc_datetime(&time.naive_utc())
}

/// Reads `+h`, `+hh`, `+hhmm`, `+hhmmss`, `+h:m` or `+h:mm:ss`.
fn parse_offset(text: &str) -> Option<i32> {
    let digits = text.get(1..).filter(|digits| digits.bytes().all(|b| b.is_ascii_digit() || b == b':'))?;
    if digits.matches(':').count() == 2 && digits.split(':').skip(1).any(|part| part.len() != 2) {
        return None;
    }
    let mut parts = [0; 3];
    let width = if digits.contains(':') || digits.len() == 1 { 0 } else { 2 };
    let mut rest = Some(digits);
    for part in &mut parts {
        let Some(text) = rest else { break };
        let (number, after) = match width {
            0 => text.split_once(':').map_or((text, None), |(number, after)| (number, Some(after))),
            _ => text.split_at_checked(width).map(|(number, after)| (number, Some(after).filter(|a| !a.is_empty())))?,
        };
        *part = number.parse().ok().filter(|value| *value < 60 && number.len() <= 2)?;
        rest = after;
    }
    let seconds: i32 = parts[0] * 3600 + parts[1] * 60 + parts[2];
    (rest.is_none() && seconds <= 18 * 3600).then_some(if text.starts_with('-') { -seconds } else { seconds })
}

/// Writes an offset as the pattern `x` does when it is repeated `count` times.
pub(super) fn write_offset(offset: i32, count: usize, out: &mut String) {
    let (sign, total) = (if offset < 0 { '-' } else { '+' }, offset.abs());
    let colon = if count == 3 || count == 5 { ":" } else { "" };
    append!(out, "{sign}{:02}", total / 3600);
    if count > 1 || total / 60 % 60 != 0 {
        append!(out, "{colon}{:02}", total / 60 % 60);
    }
    if count > 3 && total % 60 != 0 {
        append!(out, "{colon}{:02}", total % 60);
    }
}
