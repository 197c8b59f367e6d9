//! Parses a date and time by a pattern, ignoring case, and filling in missing fields from 1970-01-01 00:00.

use super::pattern::{Field, Item};
use super::{DAY, Date, HOUR, MINUTE, Pattern, SECOND, Zone, day_of_week};

/// The abbreviations that `z` reads. Java's choice among the zones that share any other is arbitrary.
const ABBREVIATIONS: &[(&[&str], &str)] = &[
    (&["UTC", "GMT"], "UTC"),
    (&["PST", "PDT"], "America/Los_Angeles"),
    (&["MST", "MDT"], "America/Denver"),
    (&["CST", "CDT"], "America/Chicago"),
    (&["EST", "EDT"], "America/New_York"),
    (&["CET", "CEST"], "Europe/Paris"),
    (&["AEST", "AEDT"], "Australia/Sydney"),
    (&["JST"], "Asia/Tokyo"),
];

/// The abbreviation that `text` starts with, unless an offset or the rest of a zone's id follows.
fn leading_abbreviation(text: &str) -> Option<&str> {
    let (name, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
    (name.len() >= 3 && !rest.starts_with(['/', '+', '-'])).then_some(name)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parsed {
    pub date: Date,
    /// Microseconds since midnight.
    pub time: i64,
    /// The zone or offset in the text.
    pub zone: Option<Zone>,
}

impl Parsed {
    pub fn days(&self) -> i32 {
        self.date.to_days()
    }

    /// The date and time as written, whatever the zone.
    pub fn local_micros(&self) -> i64 {
        i64::from(self.days()).saturating_mul(DAY).saturating_add(self.time)
    }

    /// The instant, in `default` unless the text has a zone.
    pub fn instant(&self, default: Zone) -> i64 {
        self.zone.unwrap_or(default).to_utc(self.local_micros())
    }
}

impl Pattern {
    /// Parses all of `text` strictly, as Spark 3 does. A fraction may have fewer digits than the pattern.
    pub fn parse(&self, text: &str) -> Option<Parsed> {
        if let Some(parsed) = self.fixed.as_ref().and_then(|layout| layout.parse(text)) {
            return Some(parsed);
        }
        let mut parser = Parser { rest: text, legacy: false, found: Found::default() };
        parser.items(&self.items).filter(|()| parser.rest.is_empty())?;
        parser.found.resolve()
    }

    /// Parses as `SimpleDateFormat` and Spark 2 do: numbers have any width, and text may follow.
    pub fn parse_legacy(&self, text: &str) -> Option<Parsed> {
        let mut parser = Parser { rest: text, legacy: true, found: Found::default() };
        parser.items(&self.items)?;
        parser.found.resolve()
    }

    /// The zone's abbreviation at which parsing `text` stops, although Java may know it.
    pub fn unknown_zone_name<'a>(&self, text: &'a str) -> Option<&'a str> {
        let position = self.items.iter().position(|item| matches!(item, Item::Field(Field { letter: 'z', .. })))?;
        let mut parser = Parser { rest: text, legacy: false, found: Found::default() };
        parser.items(self.items.get(..position)?)?;
        leading_abbreviation(parser.rest).filter(|_| parser.zone_name(true).is_none())
    }
}

#[derive(Clone, Copy, Default)]
struct Found {
    era: Option<i32>,
    year: Option<i32>,
    quarter: Option<i32>,
    month: Option<i32>,
    day: Option<i32>,
    day_of_year: Option<i32>,
    weekday: Option<i32>,
    half_of_day: Option<i32>,
    hour: Option<i32>,
    hour_of_half: Option<i32>,
    minute: Option<i32>,
    second: Option<i32>,
    nanos: Option<i32>,
    zone: Option<Zone>,
}

fn agrees(found: Option<i32>, value: i32) -> bool {
    found.is_none_or(|found| found == value)
}

impl Found {
    fn set(&mut self, letter: char, value: i32) -> Option<()> {
        let within = |least, most| (least..=most).contains(&value).then_some(value);
        let (slot, value) = match letter {
            'G' => (&mut self.era, value),
            'y' | 'u' => (&mut self.year, within(-290_000, 290_000)?),
            'Q' | 'q' => (&mut self.quarter, value),
            'M' | 'L' => (&mut self.month, value),
            'd' => (&mut self.day, value),
            'D' => (&mut self.day_of_year, within(1, 366)?),
            'E' => (&mut self.weekday, value),
            'a' => (&mut self.half_of_day, value - 1),
            'H' => (&mut self.hour, within(0, 23)?),
            'k' => (&mut self.hour, within(1, 24)? % 24),
            'K' => (&mut self.hour_of_half, within(0, 11)?),
            'h' => (&mut self.hour_of_half, within(1, 12)? % 12),
            'm' => (&mut self.minute, within(0, 59)?),
            's' => (&mut self.second, within(0, 59)?),
            'S' => (&mut self.nanos, value),
            _ => return None,
        };
        agrees(*slot, value).then(|| *slot = Some(value))
    }

    fn resolve(self) -> Option<Parsed> {
        let year = self.year.map_or(1970, |year| if self.era == Some(1) { 1 - year } else { year });
        let date = match self.day_of_year {
            Some(day) => Date::from_days(Date::new(year, 1, 1)?.to_days() + day - 1),
            None => Date::new(year, self.month.unwrap_or(1), self.day.unwrap_or(1))?,
        };
        let hour = self.hour.unwrap_or(self.half_of_day.unwrap_or(0) * 12 + self.hour_of_half.unwrap_or(0));
        let consistent = date.year == year
            && agrees(self.quarter, date.quarter())
            && agrees(self.month, date.month)
            && agrees(self.day, date.day)
            && agrees(self.weekday, day_of_week(date.to_days()))
            && agrees(self.half_of_day, hour / 12)
            && agrees(self.hour_of_half, hour % 12);
        let part = |value: Option<i32>| i64::from(value.unwrap_or(0));
        let time = i64::from(hour) * HOUR + part(self.minute) * MINUTE + part(self.second) * SECOND;
        consistent.then_some(Parsed { date, time: time + part(self.nanos) / 1000, zone: self.zone })
    }
}

#[derive(Clone, Copy)]
struct Parser<'a> {
    rest: &'a str,
    legacy: bool,
    found: Found,
}

/// The least and most digits of a numeric field.
fn widths(field: Field) -> (usize, usize) {
    match (field.letter, field.count) {
        ('S', count) => (1, count),
        ('D', 2) => (2, 3),
        ('y' | 'u', 2) => (2, 2),
        ('y' | 'u', count) | (_, count @ 1) => (count, 19),
        (_, count) => (count, count),
    }
}

fn numeric(item: &Item) -> Option<Field> {
    match item {
        Item::Field(field) if field.is_number() => Some(*field),
        _ => None,
    }
}

impl Parser<'_> {
    fn eat(&mut self, text: &str) -> bool {
        let split = self.rest.split_at_checked(text.len()).filter(|(start, _)| start.eq_ignore_ascii_case(text));
        split.map(|(_, rest)| self.rest = rest).is_some()
    }

    fn digits_ahead(&self) -> usize {
        self.rest.bytes().take_while(u8::is_ascii_digit).count()
    }

    fn digits(&mut self, count: usize) -> Option<i32> {
        let (digits, rest) = self.rest.split_at_checked(count).filter(|_| self.digits_ahead() >= count)?;
        self.rest = rest;
        digits.parse().ok()
    }

    fn items(&mut self, mut items: &[Item]) -> Option<()> {
        while let Some((item, following)) = items.split_first() {
            match item {
                Item::Literal(c) if self.legacy => self.rest = self.rest.strip_prefix(*c)?,
                Item::Literal(c) => self.eat(c.encode_utf8(&mut [0; 4])).then_some(())?,
                Item::Optional(_) if self.legacy => return None,
                Item::Optional(inner) => {
                    let mut attempt = *self;
                    if attempt.items(inner).is_some() {
                        *self = attempt;
                    }
                }
                Item::Field(field) => self.field(*field, following)?,
            }
            items = following;
        }
        Some(())
    }

    fn field(&mut self, field: Field, following: &[Item]) -> Option<()> {
        if self.legacy {
            self.rest = self.rest.trim_start_matches([' ', '\t']);
        }
        let value = if let Some(names) = field.names() {
            let position = |field: Field| names.iter().position(|name| self.clone().eat(field.shorten(name)));
            let (long, short) = (Field { count: 4, ..field }, Field { count: 3, ..field });
            let form = if !self.legacy {
                field
            } else if position(long).is_some() {
                long
            } else {
                short
            };
            let index = position(form)?;
            self.eat(form.shorten(names.get(index)?));
            index as i32 + 1
        } else if !field.is_number() {
            self.found.zone = Some(self.zone(field)?);
            return Some(());
        } else if self.legacy {
            self.legacy_number(field, following.first().and_then(numeric).is_some())?
        } else {
            self.number(field, following)?
        };
        self.found.set(field.letter, value)
    }

    fn number(&mut self, field: Field, following: &[Item]) -> Option<i32> {
        let (least, most) = widths(field);
        let negative = most == 19 && self.eat("-");
        let plus = !negative && least >= 4 && self.eat("+");
        // In `yyyyMMdd` the year leaves room for the fields of fixed width that touch it.
        let fixed = following.iter().map_while(numeric).map(widths).take_while(|(least, most)| least == most);
        let reserved: usize = fixed.map(|(width, _)| width).sum();
        let count = self.digits_ahead().saturating_sub(reserved).clamp(least, most);
        if least >= 4 && !negative && plus != (count > least) {
            return None;
        }
        let value = self.digits(count)?;
        Some(match (field.letter, field.count) {
            ('S', _) => value * 10_i32.pow(9 - count as u32),
            ('y' | 'u', 2) => 2000 + value,
            _ if negative => -value,
            _ => value,
        })
    }

    fn legacy_number(&mut self, field: Field, touches_next: bool) -> Option<i32> {
        let count = if touches_next { self.digits_ahead().min(field.count) } else { self.digits_ahead() };
        let value = self.digits(count)?;
        match field.letter {
            'S' => (value < 1000).then(|| value * 1_000_000),
            'y' if field.count <= 2 && count == 2 => Some(value + if value < legacy_pivot() { 2000 } else { 1900 }),
            'y' => (value > 0).then_some(value),
            _ => Some(value),
        }
    }

    fn zone(&mut self, field: Field) -> Option<Zone> {
        match (field.letter, field.count) {
            ('V' | 'z', _) => self.zone_name(field.letter == 'z'),
            ('Z', _) if self.legacy && !self.rest.starts_with(['+', '-']) => self.zone_name(true),
            ('O', _) | ('Z', 4) => self.rest.starts_with("GMT").then(|| self.zone_name(false))?,
            ('X', _) | ('Z', 5) if self.eat("Z") => Some(Zone::Offset(0)),
            ('Z', 1..=3) => self.offset(2),
            (_, count) => self.offset(count),
        }
    }

    fn zone_name(&mut self, abbreviations: bool) -> Option<Zone> {
        if let Some(name) = leading_abbreviation(self.rest).filter(|_| abbreviations) {
            let (_, id) =
                ABBREVIATIONS.iter().find(|(names, _)| names.iter().any(|known| known.eq_ignore_ascii_case(name)))?;
            return Zone::find(id).filter(|_| self.eat(name));
        }
        let is_part = |b: &u8| b.is_ascii_alphanumeric() || b"/_+-:".contains(b);
        let longest = self.rest.bytes().take(40).take_while(is_part).count();
        (1..=longest).rev().find_map(|length| {
            let (id, rest) = self.rest.split_at_checked(length)?;
            Zone::find(id).inspect(|_| self.rest = rest)
        })
    }

    /// Reads an offset as the pattern `x` does when it is repeated `count` times.
    fn offset(&mut self, count: usize) -> Option<Zone> {
        let sign = if self.eat("-") { -1 } else { self.eat("+").then_some(1)? };
        let hours = self.digits(2)?;
        let mut part = || {
            let mut attempt = *self;
            let value = (count != 3 && count != 5 || attempt.eat(":")).then(|| attempt.digits(2))??;
            *self = attempt;
            Some(value)
        };
        let minutes = part().or((count == 1).then_some(0))?;
        let seconds = if count > 3 { part().unwrap_or(0) } else { 0 };
        let total = hours * 3600 + minutes * 60 + seconds;
        (minutes < 60 && seconds < 60 && total <= 18 * 3600).then_some(Zone::Offset(sign * total))
    }
}

/// `SimpleDateFormat` puts a year of two digits at most 20 years ahead.
fn legacy_pivot() -> i32 {
    Date::from_days(super::days_of(chrono::Utc::now().timestamp_micros())).year - 2000 + 20
}
