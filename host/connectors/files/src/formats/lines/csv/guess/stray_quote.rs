//! Tells a value with line breaks from rows that lie between a stray quote and an inch mark:
//!
//! ```text
//! 1,"Best buy,4
//! 2,Pizza 12",6
//! ```
//!
//! The grammar allows either, so the lines decide: rows have the table's width, and numbers in the same columns.

use std::borrow::Cow;

use stepwell_spark_csv::{NeedMore, Record, Step};

use super::{Look, is_prose};
use crate::formats::lines::csv::CsvFormat;

/// What the line breaks between a record's quotes are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::formats::lines::csv) enum LineBreaks {
    InValue,
    BetweenRows,
    Unclear,
}

impl CsvFormat {
    /// Reads the record that `bytes` starts with, which is only its first line if its quotes enclose other rows.
    pub(in crate::formats::lines::csv) fn parse(
        &self,
        bytes: &[u8],
        is_last: bool,
        record: &mut Record,
    ) -> Result<(Step, LineBreaks), NeedMore> {
        let step = self.dialect.parse(bytes, is_last, record)?;
        let breaks = match self.table_width {
            Some(width) if step.record.is_some() && record.spans_lines => self.judge_line_breaks(record, width),
            _ => LineBreaks::InValue,
        };
        if breaks != LineBreaks::BetweenRows {
            return Ok((step, breaks));
        }
        let (_, first_line) = self.dialect.ending.find(bytes, 0, is_last).ok_or(NeedMore)?;
        Ok((self.dialect.parse(&bytes[..first_line], true, record)?, breaks))
    }

    /// Whether the text of a whole record is surely one row. The separator must be a single byte.
    pub(in crate::formats::lines::csv) fn is_one_row(&self, text: &[u8], record: &mut Record) -> bool {
        let (Some(width), [separator]) = (self.table_width, self.dialect.separator.as_bytes()) else { return true };
        let has_fields_for_two = memchr::memchr_iter(*separator, text).count() >= 2 * (width - 1);
        !has_fields_for_two || matches!(self.parse(text, true, record), Ok((_, LineBreaks::InValue)))
    }

    fn judge_line_breaks(&self, record: &Record, width: usize) -> LineBreaks {
        let (separator, ending) = (self.dialect.separator.as_str(), self.dialect.ending.0.as_deref().unwrap_or("\n"));
        let values: Vec<_> = record.values().map(String::from_utf8_lossy).collect();
        let mut long_values = values.iter().enumerate().filter(|(_, value)| value.contains(ending));
        let (Some((column, value)), None) = (long_values.next(), long_values.next()) else {
            return LineBreaks::InValue;
        };
        let (before, after) = (&values[..column], &values[column + 1..]);

        // The lines as they would be if the quotes were ordinary characters.
        let mut lines: Vec<Vec<&str>> = value.split(ending).map(|line| line.split(separator).collect()).collect();
        let is_embedded_table = value.trim_end().split(ending).all(|line| line.split(separator).count() == width);
        let last = lines.len() - 1;
        lines[0].splice(..0, before.iter().map(Cow::as_ref));
        lines[last].extend(after.iter().map(Cow::as_ref));
        lines.retain(|line| !matches!(line[..], [only] if only.trim().is_empty()));

        let full_rows = lines.iter().filter(|line| line.len() == width).count();
        let is_mostly_rows = full_rows >= 2 && full_rows * 2 > lines.len();
        if !is_mostly_rows || is_embedded_table || is_prose(value.split(separator).skip(1)) {
            return LineBreaks::InValue;
        }

        // The fields outside the quotes are fields for certain, so they show what their columns hold.
        let (second, second_last) = (&lines[1], &lines[lines.len() - 2]);
        let pairs = before.iter().zip(second).chain(after.iter().rev().zip(second_last.iter().rev()));
        let (mut has_alike, mut has_unlike) = (false, false);
        for (outside, inside) in pairs.map(|(outside, inside)| (Look::of(outside), Look::of(inside))) {
            has_alike |= outside.is_numeric() && inside.is_numeric();
            has_unlike |=
                outside != Look::Missing && inside != Look::Missing && outside.is_numeric() != inside.is_numeric();
        }
        if has_unlike && !has_alike {
            return if lines.len() <= 3 { LineBreaks::InValue } else { LineBreaks::Unclear };
        }
        let ends_in_inches = value.ends_with(|c: char| c.is_ascii_digit());
        let looks_like_rows = !has_unlike && (has_alike || ends_in_inches);
        let is_all_rows = lines.len() > 2 && full_rows == lines.len();
        if looks_like_rows || is_all_rows || record.width() != width {
            LineBreaks::BetweenRows
        } else {
            LineBreaks::Unclear
        }
    }
}
