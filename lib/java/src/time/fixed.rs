//! A short cut for patterns such as `dd/MM/yyyy HH:mm:ss`, in which every digit has a place of its own.

use std::ops::Range;

use super::pattern::{Field, Item};
use super::{Date, HOUR, MINUTE, Parsed, SECOND};

/// The letters that may occur, each once, in the order of the arrays below.
const LETTERS: [char; 7] = ['y', 'M', 'd', 'H', 'm', 's', 'S'];
const DEFAULTS: [u32; 7] = [1970, 1, 1, 0, 0, 0, 0];
const FRACTION: usize = 6;
const LONGEST: usize = 48;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct FixedLayout {
    /// The text with a `0` for each digit of a field.
    template: Vec<u8>,
    /// Where the digits of each letter are. An absent one has an empty range.
    places: [Range<usize>; 7],
    /// The nanoseconds that the last digit of the fraction counts.
    fraction_unit: u32,
    /// A year or a fraction takes as many digits as it finds, so other digits beside them make parsing differ.
    is_parsable: bool,
}

impl FixedLayout {
    pub fn of(items: &[Item]) -> Option<Self> {
        let mut layout = Self { template: Vec::new(), places: Default::default(), fraction_unit: 0, is_parsable: true };
        for item in items {
            match item {
                Item::Literal(literal) => {
                    layout.is_parsable &= !literal.is_ascii_digit();
                    layout.template.push(u8::try_from(*literal).ok().filter(u8::is_ascii)?);
                }
                Item::Field(field) => layout.add(*field)?,
                Item::Optional(_) => return None,
            }
        }
        let fraction = &layout.places[FRACTION];
        let touches = |other: &Range<usize>| other.end == fraction.start || other.start == fraction.end;
        let mut others = layout.places[..FRACTION].iter().filter(|place| !place.is_empty());
        layout.is_parsable &= fraction.is_empty() || !others.any(touches);
        (layout.template.len() <= LONGEST).then_some(layout)
    }

    fn add(&mut self, Field { letter, count }: Field) -> Option<()> {
        let index = LETTERS.iter().position(|known| *known == letter)?;
        match (letter, count) {
            _ if !self.places[index].is_empty() => return None,
            ('S', _) => self.fraction_unit = 10_u32.pow(9 - count as u32),
            ('y', 4) | ('M' | 'd' | 'H' | 'm' | 's', 2) => {}
            _ => return None,
        }
        let start = self.template.len();
        self.template.resize(start + count, b'0');
        self.places[index] = start..start + count;
        Some(())
    }

    /// `None` does not mean that the pattern rejects the text, only that the full parser has to decide.
    #[inline]
    pub fn parse(&self, text: &str) -> Option<Parsed> {
        let text = text.as_bytes();
        let fits = |(&byte, &expected): (&u8, &u8)| byte == expected || expected == b'0' && byte.is_ascii_digit();
        if !self.is_parsable || text.len() != self.template.len() {
            return None;
        }
        if !text.iter().zip(&self.template).fold(true, |so_far, pair| so_far & fits(pair)) {
            return None;
        }
        let mut values = DEFAULTS;
        for (value, place) in values.iter_mut().zip(&self.places).filter(|(_, place)| !place.is_empty()) {
            *value = text[place.clone()].iter().fold(0, |number, digit| number * 10 + u32::from(digit - b'0'));
        }
        let [year, month, day, hour, minute, second, fraction] = values;
        let date = Date::new(year as i32, month as i32, day as i32)?;
        let seconds = i64::from(hour) * HOUR + i64::from(minute) * MINUTE + i64::from(second) * SECOND;
        let time = seconds + i64::from(fraction * self.fraction_unit / 1000);
        (hour < 24 && minute < 60 && second < 60).then_some(Parsed { date, time, zone: None })
    }

    /// Appends the date and the time of day, unless the year does not fit in four digits.
    #[inline]
    pub fn format(&self, date: Date, time: i64, out: &mut String) -> Option<()> {
        let year = u32::try_from(date.year).ok().filter(|year| *year <= 9999)?;
        let [hour, minute, second] = [time / HOUR, time / MINUTE % 60, time / SECOND % 60].map(|part| part as u32);
        let fraction = ((time % SECOND * 1000) as u32).checked_div(self.fraction_unit).unwrap_or(0);
        let values = [year, date.month as u32, date.day as u32, hour, minute, second, fraction];
        let mut buffer = [0; LONGEST];
        let text = &mut buffer[..self.template.len()];
        text.copy_from_slice(&self.template);
        for (mut value, place) in values.into_iter().zip(&self.places) {
            for digit in text[place.clone()].iter_mut().rev() {
                *digit = b'0' + (value % 10) as u8;
                value /= 10;
            }
        }
        out.push_str(str::from_utf8(text).ok()?);
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use crate::random::{Generator, Lcg};
    use crate::time::{Pattern, Zone};

    const PIECES: [&str; 14] = ["yyyy", "MM", "dd", "HH", "mm", "ss", "SSS", "SSSSSSS", "-", "-", " ", "'T'", ".", "0"];

    #[test]
    fn the_short_cut_agrees_with_the_full_rules() {
        let (mut random, mut parsed_quickly) = (Lcg::new(7), 0);
        let mut below = |bound: usize| (random.fraction() * bound as f64) as usize;
        for _ in 0..20_000 {
            let text: String = (0..1 + below(7)).map(|_| PIECES[below(PIECES.len())]).collect();
            let Ok(quick) = Pattern::new(&text) else { continue };
            let mut full = quick.clone();
            let Some(layout) = full.fixed.take() else { continue };
            let instant = below(400_000_000_000_000_000) as i64 - 70_000_000_000_000_000 + below(1_000_000) as i64;
            let (mut ours, mut expected) = (String::new(), String::new());
            quick.format(instant, Zone::UTC, &mut ours).unwrap();
            full.format(instant, Zone::UTC, &mut expected).unwrap();
            assert_eq!(ours, expected, "{text}");
            if below(2) == 0 {
                let place = below(ours.len());
                ours.replace_range(place..=place, ["0", "3", "9", "-", "+", "t"][below(6)]);
            }
            assert_eq!(quick.parse(&ours), full.parse(&ours), "{ours} as {text}");
            parsed_quickly += usize::from(layout.parse(&ours).is_some());
        }
        assert!(parsed_quickly > 2000, "{parsed_quickly}");
    }
}
