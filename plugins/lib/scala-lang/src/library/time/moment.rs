//! One representation for every class that names a point in time.

use stepwell_java::time::{Date, Zone};

use super::invalid;
use crate::{Outcome, Term, Value};

pub(super) const SECOND: i128 = 1_000_000_000;
pub(super) const DAY: i128 = 86_400 * SECOND;
/// Keeps every date's microseconds inside 64 bits.
const LAST_DAY: i128 = 100_000_000;

tabulated! {
    pub enum Temporal {
        LocalDate => "LocalDate",
        LocalTime => "LocalTime",
        LocalDateTime => "LocalDateTime",
        YearMonth => "YearMonth",
        ZonedDateTime => "ZonedDateTime",
        OffsetDateTime => "OffsetDateTime",
        Instant => "Instant",
        UtilDate => "java.util.Date",
        SqlDate => "java.sql.Date",
        Timestamp => "Timestamp",
    }
    fn class(self) -> &'static str;
}

impl Temporal {
    pub(crate) fn named(class: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.class() == class)
    }

    pub(super) fn has_zone(self) -> bool {
        matches!(self, Self::ZonedDateTime | Self::OffsetDateTime)
    }

    pub(super) fn has_time(self) -> bool {
        !matches!(self, Self::LocalDate | Self::YearMonth)
    }

    pub(super) fn has_date(self) -> bool {
        !matches!(self, Self::LocalTime | Self::Instant)
    }

    pub(super) fn is_legacy(self) -> bool {
        matches!(self, Self::UtilDate | Self::SqlDate | Self::Timestamp)
    }
}

/// An instant in a zone. A class without a zone is in UTC, and one without a date on the first day of 1970.
#[derive(Clone, Copy)]
pub struct Moment {
    pub kind: Temporal,
    /// Since 1970.
    pub nanos: i128,
    pub(super) zone: Zone,
}

impl Moment {
    pub fn new(kind: Temporal, nanos: i128) -> Self {
        Self { kind, nanos, zone: Zone::UTC }
    }

    pub fn of(value: &Value) -> Option<Self> {
        if let Value::Term(term) = value { Self::from_term(term) } else { None }
    }

    pub(super) fn from_term(term: &Term) -> Option<Self> {
        let (kind, [seconds, nano, zone @ ..]) = (Temporal::named(&term.class)?, &*term.parts) else { return None };
        let zone = zone.first().map_or(Some(Zone::UTC), |id| Zone::find(id.str().ok()?))?;
        Some(Self { kind, nanos: i128::from(seconds.long().ok()?) * SECOND + i128::from(nano.int().ok()?), zone })
    }

    pub fn value(self) -> Outcome {
        if (self.nanos / DAY).abs() > LAST_DAY {
            return Err(invalid("the date is out of range"));
        }
        let parts = [self.seconds().into(), self.nano().into()]
            .into_iter()
            .chain(self.kind.has_zone().then(|| self.zone.id().into()));
        Ok(Value::term(self.kind.class(), parts.collect::<Vec<Value>>()))
    }

    pub(super) fn seconds(self) -> i64 {
        self.nanos.div_euclid(SECOND) as i64
    }

    pub(super) fn nano(self) -> i32 {
        self.nanos.rem_euclid(SECOND) as i32
    }

    pub(super) fn millis(self) -> i64 {
        self.nanos.div_euclid(1_000_000) as i64
    }

    pub fn micros(self) -> i64 {
        self.nanos.div_euclid(1000) as i64
    }

    pub(super) fn offset(self) -> i32 {
        self.zone.offset_at(self.micros())
    }

    /// What clocks show, in nanoseconds since 1970.
    pub(super) fn local(self) -> i128 {
        self.nanos + i128::from(self.offset()) * SECOND
    }

    pub fn days(self) -> i32 {
        self.local().div_euclid(DAY) as i32
    }

    pub(super) fn date(self) -> Date {
        Date::from_days(self.days())
    }

    pub(super) fn time(self) -> i64 {
        self.local().rem_euclid(DAY) as i64
    }

    /// The moment at which clocks show `local`, without the parts that the class lacks.
    pub(super) fn at_local(self, local: i128) -> Self {
        let local = match self.kind {
            Temporal::LocalTime => local.rem_euclid(DAY),
            Temporal::LocalDate => local.div_euclid(DAY) * DAY,
            Temporal::YearMonth => {
                i128::from(Date { day: 1, ..Date::from_days(local.div_euclid(DAY) as i32) }.to_days()) * DAY
            }
            _ => local,
        };
        let micros = local.div_euclid(1000).clamp(-LAST_DAY * DAY / 1000, LAST_DAY * DAY / 1000) as i64;
        let shift = self.zone.to_utc_preferring(micros, self.offset()) - micros;
        Self { nanos: local + i128::from(shift) * 1000, ..self }
    }

    pub(super) fn on_day(self, days: i32) -> Self {
        self.at_local(i128::from(days) * DAY + i128::from(self.time()))
    }

    /// The same reading of the clocks as another class, in `zone`.
    pub(super) fn local_as(self, kind: Temporal, zone: Zone) -> Self {
        Self { kind, nanos: self.nanos - DAY, zone }.at_local(self.local())
    }

    /// The same instant as another class, seen from `zone`.
    pub(super) fn instant_as(self, kind: Temporal, zone: Zone) -> Self {
        let zoned = Self { kind, nanos: self.nanos, zone };
        match kind {
            Temporal::ZonedDateTime => zoned,
            Temporal::OffsetDateTime => Self { zone: Zone::Offset(zoned.offset()), ..zoned },
            Temporal::UtilDate | Temporal::SqlDate => Self::new(kind, i128::from(self.millis()) * 1_000_000),
            Temporal::Instant | Temporal::Timestamp => Self::new(kind, self.nanos),
            _ => zoned.local_as(kind, Zone::UTC),
        }
    }
}
