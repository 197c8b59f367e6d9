//! What the first lines of a file show: its separator, a title and the header.

use std::collections::HashMap;

use super::CsvFormat;
use super::record::{Dialect, NeedMore, Record};
use crate::error::Result;
use crate::read::{Fault, Problem, Tally, Window, excerpt, repair, same_name};

const SAMPLE_ROWS: usize = 30;
const MAX_TITLE_ROWS: usize = 10;

#[derive(Debug)]
struct Line {
    values: Vec<String>,
    start: usize,
    end: usize,
    follows_gap: bool,
}

impl Line {
    fn filled(&self) -> usize {
        self.values.iter().filter(|value| !value.trim().is_empty()).count()
    }

    fn has_number(&self) -> bool {
        let is_number =
            |value: &str| value.contains(|c: char| c.is_ascii_digit()) && value.trim().parse::<f64>().is_ok();
        self.values.iter().any(|value| is_number(value))
    }

    /// Whether the line could be a title, or an empty row, above a table of this width.
    fn is_title_of(&self, width: usize) -> bool {
        let starts_filled = self.values.first().is_some_and(|value| !value.trim().is_empty());
        self.filled() == 0 || (starts_filled && (self.filled() == 1 || self.filled() * 2 < width))
    }
}

/// The top of a file.
pub(super) struct Top {
    /// The header, or the first row where there is none.
    pub first: Option<Vec<String>>,
    /// Where the header starts, if there is one.
    header: Option<usize>,
    title: Option<(usize, String)>,
    /// The length of all that precedes the rows.
    pub length: usize,
}

/// The separator that Excel's first line `sep=;` declares, and the length of that line.
fn declared_separator(bytes: &[u8]) -> Option<(char, usize)> {
    match bytes {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator @ (b'\t' | b' '..=b'~'), b'\r' | b'\n', ..] => {
            Some((char::from(*separator), 6))
        }
        _ => None,
    }
}

/// The first records, which stay in the window.
fn sample(dialect: &Dialect, window: &mut Window) -> Result<Vec<Line>> {
    let (mut lines, mut record, mut follows_gap) = (Vec::new(), Record::default(), false);
    let mut start = declared_separator(window.bytes()).map_or(0, |(_, length)| length);
    while lines.len() < SAMPLE_ROWS {
        let step = match dialect.parse(&window.bytes()[start..], window.is_last(), &mut record) {
            Ok(step) if step.length == 0 => break,
            Ok(step) => step,
            Err(NeedMore) => {
                window.fill()?;
                continue;
            }
        };
        if step.record.is_some() {
            let text = |value| match repair(value, &window.encoding, 0, &mut Tally::default()) {
                Ok(text) => text.into_owned(),
                Err(_) => String::from_utf8_lossy(value).into_owned(),
            };
            lines.push(Line {
                values: record.values().map(text).collect(),
                start,
                end: start + step.length,
                follows_gap,
            });
        }
        (follows_gap, start) = (step.record.is_none(), start + step.length);
    }
    Ok(lines)
}

/// The commonest width among lines with several fields, and how many have it.
fn usual_width(lines: &[Line]) -> (usize, usize) {
    let mut counts = HashMap::new();
    lines
        .iter()
        .filter(|line| line.values.len() > 1)
        .for_each(|line| *counts.entry(line.values.len()).or_insert(0) += 1);
    counts.into_iter().max_by_key(|(width, count)| (*count, *width)).unwrap_or((1, 0))
}

impl CsvFormat {
    /// Takes another separator than the comma if it makes a table of the first lines and the comma does less so.
    pub(super) fn detect_separator(&mut self, window: &mut Window) -> Result<()> {
        if let Some((separator, _)) = declared_separator(window.bytes()) {
            self.dialect.separator = separator.into();
            return Ok(());
        }
        if self.has_given_schema && self.names.len() < 2 {
            return Ok(());
        }
        // Lines that are read whole, to be split later, often have bars in them.
        let expects_table = self.header == Some(true) || self.has_given_schema;
        let mut best = (",", (false, 0));
        for separator in [",", ";", "\t"].into_iter().chain(expects_table.then_some("|")) {
            let lines = sample(&Dialect { separator: separator.to_owned(), ..self.dialect.clone() }, window)?;
            let table = lines.get(self.header_row(&lines).unwrap_or(0)..).unwrap_or_default();
            let (width, count) = usual_width(table);
            let starts_table = table.first().is_some_and(|first| first.values.len() > 1);
            let fits = (self.has_given_schema && width == self.names.len(), count);
            if starts_table && (separator == "," || count * 2 >= table.len()) && fits > best.1 {
                best = (separator, fits);
            }
        }
        if best.0 != "," {
            let name = best.0.escape_default();
            tracing::warn!(
                "{}: fields are taken to be separated by '{name}'; the option sep names the separator",
                window.file.location
            );
        }
        best.0.clone_into(&mut self.dialect.separator);
        Ok(())
    }

    fn spells_names(&self, values: &[String]) -> bool {
        values.len() == self.names.len()
            && values.iter().zip(&self.names).all(|(value, name)| same_name(value.trim(), name.trim()))
    }

    /// Which line is the header.
    fn header_row(&self, lines: &[Line]) -> Option<usize> {
        let is_below_title = |row: &usize| lines[..*row].iter().all(|line| line.is_title_of(lines[*row].values.len()));
        let mut rows = (0..lines.len().min(MAX_TITLE_ROWS)).filter(is_below_title);
        match self.header {
            Some(false) => None,
            None => rows.find(|row| self.has_given_schema && self.spells_names(&lines[*row].values)),
            Some(true) => {
                let named = rows.clone().find(|row| self.spells_names(&lines[*row].values));
                named
                    .or_else(|| rows.find(|row| *row > 0 && starts_table(lines, *row)))
                    .or(Some(0))
                    .filter(|_| !lines.is_empty())
            }
        }
    }

    pub(super) fn find_top(&self, window: &mut Window) -> Result<Top> {
        let mut lines = sample(&self.dialect, window)?;
        let Some(row) = self.header_row(&lines) else {
            let length = lines.first().map_or(0, |line| line.start);
            return Ok(Top {
                first: lines.into_iter().next().map(|line| line.values),
                header: None,
                title: None,
                length,
            });
        };
        let title = lines[..row].iter().find(|line| line.filled() > 0).map(|line| (line.start, line.values.concat()));
        let Line { values, start, end, .. } = lines.swap_remove(row);
        let position = window.position() + start as u64;
        repair(&window.bytes()[start..end], &self.encoding, position, &mut Tally::default())
            .map_err(|fault| window.error(fault))?;
        Ok(Top { first: Some(values), header: Some(start), title, length: end })
    }

    /// Moves to a file's first row, and checks its header.
    pub(super) fn skip_top(&self, window: &mut Window, tally: &mut Tally) -> Result<()> {
        let top = self.find_top(window)?;
        if let Some((start, title)) = &top.title {
            tally.count(Problem::Title, window.position() + *start as u64, || excerpt(title));
        }
        if let (Some(start), Some(header)) = (top.header, &top.first) {
            let position = window.position() + start as u64;
            repair(&window.bytes()[start..top.length], &self.encoding, position, tally)
                .map_err(|fault| window.error(fault))?;
            if !self.spells_names(header) && !self.spells_names(&self.column_names(header)) {
                let reason = format!("{} in place of {}", excerpt(&header.join(",")), excerpt(&self.names.join(",")));
                if !self.enforces_schema {
                    let reason = format!("the header is {reason} (enforceSchema is false)");
                    return Err(window.error(Fault { position, reason }));
                }
                tally.count(Problem::OtherHeader, position, || reason);
            }
        }
        window.consume(top.length);
        Ok(())
    }

    /// Names for the columns of a first line. As in Spark, empty and repeated ones get their index.
    pub(super) fn column_names(&self, first: &[String]) -> Vec<String> {
        let names: Vec<&str> = first.iter().map(|name| if self.trims_names { name.trim() } else { name }).collect();
        let mut uses = HashMap::new();
        names.iter().for_each(|name| *uses.entry(name.to_lowercase()).or_insert(0) += 1);
        let name = |(index, name): (usize, &&str)| {
            if self.header != Some(true) || name.is_empty() || *name == self.values.null_value {
                return format!("_c{index}");
            }
            let mut unique = (*name).to_owned();
            while uses.get(&unique.to_lowercase()).is_some_and(|uses| *uses > 1 || unique != *name) {
                unique.push_str(&index.to_string());
            }
            unique
        };
        names.iter().enumerate().map(name).collect()
    }
}

/// Whether the line at `row`, which only title-like lines precede, is the header of the rest.
fn starts_table(lines: &[Line], row: usize) -> bool {
    let (header, table) = (&lines[row], &lines[row..]);
    let (width, count) = usual_width(table);
    let is_names =
        header.values.len() == width && header.filled() > 1 && header.filled() + 1 >= width && !header.has_number();
    // One column whose values have a comma in them looks the same as a bare title above two columns.
    let is_set_off =
        width > 2 || row > 1 || header.follows_gap || lines[0].values.len() > 1 || table.iter().any(Line::has_number);
    is_names && is_set_off && count * 2 > table.len() && table.len() > 1
}
