//! Formats a date and time by a pattern.

use super::pattern::{Field, Item};
use super::zone::write_offset;
use super::zone_names::Length;
use super::{Date, HOUR, MINUTE, Pattern, SECOND, Zone, day_of_week, days_of, time_of};
use crate::{Error, Result, append};

struct Moment {
    instant: i64,
    zone: Zone,
    date: Date,
    time: i64,
}

impl Pattern {
    /// Appends what clocks in `zone` show at `instant`. For a date or a local time, pass [`Zone::UTC`].
    /// Fails only for the name of a zone that has none here.
    pub fn format(&self, instant: i64, zone: Zone, out: &mut String) -> Result<()> {
        let local = zone.to_local(instant);
        let moment = Moment { instant, zone, date: Date::from_days(days_of(local)), time: time_of(local) };
        if self.fixed.as_ref().and_then(|layout| layout.format(moment.date, moment.time, out)).is_some() {
            return Ok(());
        }
        self.print(&self.items, &moment, out)
    }

    fn print(&self, items: &[Item], moment: &Moment, out: &mut String) -> Result<()> {
        for item in items {
            match item {
                Item::Literal(c) => out.push(*c),
                Item::Optional(items) => self.print(items, moment, out)?,
                Item::Field(field) => match self.value(field.letter, moment) {
                    Some(value) => print_value(*field, value, out),
                    None => print_zone(*field, moment, out)?,
                },
            }
        }
        Ok(())
    }

    fn value(&self, letter: char, &Moment { date, time, .. }: &Moment) -> Option<i32> {
        let hour = (time / HOUR) as i32;
        Some(match letter {
            'y' if date.year < 1 && self.has_era() => 1 - date.year,
            'y' | 'u' => date.year,
            'G' => 1 + i32::from(date.year > 0),
            'Q' | 'q' => date.quarter(),
            'M' | 'L' => date.month,
            'd' => date.day,
            'D' => date.day_of_year(),
            'E' => day_of_week(date.to_days()),
            'F' => (date.day - 1) % 7 + 1,
            'a' => 1 + hour / 12,
            'H' => hour,
            'k' => (hour + 23) % 24 + 1,
            'K' => hour % 12,
            'h' => (hour + 11) % 12 + 1,
            'm' => (time / MINUTE % 60) as i32,
            's' => (time / SECOND % 60) as i32,
            'S' => (time % SECOND * 1000) as i32,
            _ => return None,
        })
    }
}

fn print_value(field: Field, value: i32, out: &mut String) {
    if let Some(names) = field.names() {
        return out.extend(names.get(value as usize - 1).map(|name| field.shorten(name)));
    }
    let magnitude = match (field.letter, field.count) {
        ('y' | 'u', 2) => value.unsigned_abs() % 100,
        ('S', count) => value.unsigned_abs() / 10_u32.pow(9 - count as u32),
        (_, count) => {
            if value < 0 {
                out.push('-');
            } else if count >= 4 && i64::from(value) >= 10_i64.saturating_pow(count as u32) {
                out.push('+');
            }
            value.unsigned_abs()
        }
    };
    let digits = magnitude.checked_ilog10().unwrap_or(0) + 1;
    out.extend(std::iter::repeat_n('0', field.count.saturating_sub(digits as usize)));
    out.extend((0..digits).rev().filter_map(|place| char::from_digit(magnitude / 10_u32.pow(place) % 10, 10)));
}

fn print_zone(field: Field, &Moment { instant, zone, .. }: &Moment, out: &mut String) -> Result<()> {
    let offset = zone.offset_at(instant);
    match (field.letter, field.count) {
        ('V', _) => out.push_str(&zone.id()),
        ('z', count) => {
            let name = zone.name(instant, if count == 4 { Length::Long } else { Length::Short });
            out.push_str(&name.ok_or_else(|| Error::Unsupported(format!("the name of the time zone {}", zone.id())))?);
        }
        ('O', _) | ('Z', 4) if offset == 0 => out.push_str("GMT"),
        ('O', 1) => {
            append!(out, "GMT{}{}", if offset < 0 { '-' } else { '+' }, offset.abs() / 3600);
            if offset % 3600 != 0 {
                append!(out, ":{:02}", offset.abs() / 60 % 60);
            }
        }
        ('O', _) | ('Z', 4) => {
            out.push_str("GMT");
            write_offset(offset, 5, out);
        }
        ('X', _) | ('Z', 5) if offset == 0 => out.push('Z'),
        ('Z', 1..=3) => write_offset(offset, 2, out),
        (_, count) => write_offset(offset, count, out),
    }
    Ok(())
}
