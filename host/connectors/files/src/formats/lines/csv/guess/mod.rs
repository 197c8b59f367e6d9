//! What a file shows of itself where no option says: its separator, its quoting and a title above its header.
//!
//! A guess needs evidence against Spark's reading. Where there is some for both, the read stops and names the option
//! that decides. The option `guess=false` turns all of this off.

mod escape;
mod separator;
mod stray_quote;
mod title;

use std::collections::HashMap;

pub(super) use self::separator::declared_separator;
pub(super) use self::stray_quote::LineBreaks;
pub(super) use self::title::Title;
use super::layout::Line;

/// What a value looks like, whatever its column's type.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Look {
    Missing,
    /// A year or a date, which may be a value or the name of a column.
    Period,
    /// Also an amount of money or a time of day.
    Number,
    Text,
}

impl Look {
    fn of(value: &str) -> Self {
        const MISSING: [&str; 9] = ["", "-", "?", "na", "n/a", "nan", "none", "null", "\\N"];
        let value = value.trim();
        let is_year = |part: &str| part.len() == 4 && part.parse().is_ok_and(|year: u16| (1800..2200).contains(&year));
        let is_numeric = |c: char| c.is_ascii_digit() || c.is_whitespace() || "+-.,:/%$€£'()".contains(c);
        let is_number = value.chars().all(is_numeric) || value.parse::<f64>().is_ok();
        if MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(value)) {
            Self::Missing
        } else if value.split('-').next().is_some_and(is_year) || (is_number && value.split('/').any(is_year)) {
            Self::Period
        } else if is_number && value.contains(|c: char| c.is_ascii_digit()) {
            Self::Number
        } else {
            Self::Text
        }
    }

    fn is_numeric(self) -> bool {
        matches!(self, Self::Period | Self::Number)
    }
}

/// Whether a space follows each separator, as one does in a sentence or an address.
fn is_prose<'a>(after_separators: impl IntoIterator<Item = &'a str>) -> bool {
    after_separators.into_iter().all(|text| text.starts_with(' '))
}

fn lines_are_prose(lines: &[Line]) -> bool {
    is_prose(lines.iter().flat_map(|line| line.values.iter().skip(1).map(String::as_str)))
}

/// The commonest width among lines with several fields, and how many have it.
pub(super) fn usual_width<'a>(lines: impl IntoIterator<Item = &'a Line>) -> (usize, usize) {
    let mut counts = HashMap::new();
    for line in lines.into_iter().filter(|line| line.values.len() > 1) {
        *counts.entry(line.values.len()).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|(width, count)| (*count, *width)).unwrap_or((1, 0))
}
