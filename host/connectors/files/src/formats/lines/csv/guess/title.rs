//! Tells a title above the header from a header that names only some of its columns.

use super::{Look, lines_are_prose, usual_width};
use crate::formats::lines::csv::layout::Line;

/// Whether a file starts with a title.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::formats::lines::csv) enum Title {
    Absent,
    /// The first line is as wide as the rows, so it is kept as the header, and nothing is lost.
    Possible,
    /// Either reading would lose something if it were the wrong one.
    Unclear,
    Likely,
    Certain,
}

impl Title {
    /// Whether the line could be a title, or an empty row, above a table of this width.
    pub fn could_be(line: &Line, width: usize) -> bool {
        let starts_filled = line.values.first().is_some_and(|value| !value.trim().is_empty());
        line.filled() == 0 || (starts_filled && (line.filled() == 1 || line.filled() * 2 < width))
    }

    /// Judges lines that each [`Self::could_be`] a title, by the table below them.
    pub fn judge(above: &[Line], table: &[Line]) -> Self {
        let (Some(last_above), [header, rows @ ..]) = (above.last(), table) else { return Self::Absent };
        let (width, even_lines) = usual_width(table);
        let could_be_names = header.values.len() == width && header.filled() > 1 && header.filled() + 1 >= width;
        if rows.is_empty() || !could_be_names || even_lines * 2 <= table.len() {
            return Self::Absent;
        }

        let is_double_spaced = rows.iter().all(|row| row.follows_gap);
        let is_set_off = last_above.filled() == 0 || (header.follows_gap && !is_double_spaced);
        let tops: Vec<_> = (0..width).map(|column| ColumnTop::of(header, rows, column)).collect();
        let count = |wanted: ColumnTop| tops.iter().filter(|top| **top == wanted).count();
        if count(ColumnTop::Value) > 0 {
            return if is_set_off { Self::Possible } else { Self::Absent };
        }
        if is_set_off || count(ColumnTop::Name) > 0 || count(ColumnTop::Period) > 1 {
            return Self::Certain;
        }

        // All is text. What is left to go by is the first line itself.
        let first = &above[0];
        let is_phrase = first.values.concat().trim().contains(' ');
        if first.values.len() >= width {
            Self::Possible
        } else if lines_are_prose(table) || (width == 2 && above.len() == 1) {
            // One column, whose values have a comma in them.
            Self::Absent
        } else if is_phrase || above.len() > 1 {
            Self::Likely
        } else {
            Self::Unclear
        }
    }
}

/// What the first cell of a column is, going by the cells below it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ColumnTop {
    /// Text above numbers.
    Name,
    /// A year or a date above other things.
    Period,
    Value,
    Unknown,
}

impl ColumnTop {
    fn of(header: &Line, rows: &[Line], column: usize) -> Self {
        let look = |line: &Line| line.values.get(column).map_or(Look::Missing, |value| Look::of(value));
        let below: Vec<_> = rows.iter().map(look).filter(|look| *look != Look::Missing).collect();
        let periods = below.iter().filter(|look| **look == Look::Period).count();
        match look(header) {
            Look::Text if !below.is_empty() && below.iter().all(|look| look.is_numeric()) => Self::Name,
            Look::Period if periods * 2 < below.len() => Self::Period,
            Look::Period | Look::Number => Self::Value,
            Look::Text | Look::Missing => Self::Unknown,
        }
    }
}
