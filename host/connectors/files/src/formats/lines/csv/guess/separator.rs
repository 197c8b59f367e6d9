//! The separator: a comma, unless the first lines make a better table with a semicolon, a tab or a bar.

use stepwell_spark_csv::Dialect;

use super::{Look, Title, is_prose, lines_are_prose, usual_width};
use crate::formats::lines::csv::CsvFormat;
use crate::formats::lines::csv::layout::Line;
use crate::input::Window;
use stepwell_error::{Result, bail};

/// The separator that Excel's first line `sep=;` declares, and the length of that line.
pub(in crate::formats::lines::csv) fn declared_separator(bytes: &[u8]) -> Option<(char, usize)> {
    match bytes {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator @ (b'\t' | b' '..=b'~'), b'\r' | b'\n', ..] => {
            Some((char::from(*separator), 6))
        }
        _ => None,
    }
}

/// The first lines as one separator splits them, from the header on.
struct Table {
    separator: &'static str,
    lines: Vec<Line>,
    has_header: bool,
    fits_schema: bool,
    /// How many lines have the usual width.
    even_lines: usize,
}

impl Table {
    fn score(&self) -> (bool, usize) {
        (self.fits_schema, self.even_lines)
    }
}

impl CsvFormat {
    pub(in crate::formats::lines::csv) fn detect_separator(&mut self, window: &mut Window) -> Result<()> {
        if let Some((separator, _)) = declared_separator(window.bytes()) {
            self.dialect.separator = separator.into();
            return Ok(());
        }
        if self.has_given_schema && self.names.len() < 2 {
            return Ok(());
        }
        // Lines that are read whole, to be split later, often have bars in them.
        let expects_table = self.header == Some(true) || self.has_given_schema;
        let mut other: Option<Table> = None;
        for separator in [";", "\t"].into_iter().chain(expects_table.then_some("|")) {
            let table = self.table(separator, window)?;
            if table.as_ref().map(Table::score) > other.as_ref().map(Table::score) {
                other = table;
            }
        }
        let Some(other) = other else { return Ok(()) };
        let (commas, name) = (self.table(",", window)?, other.separator.escape_default());
        let place = &window.file.location;
        if let Some(commas) = commas.filter(|commas| commas.score() >= other.score()) {
            match commas_are_within_values(&commas, &other) {
                Some(true) => {}
                Some(false) => return Ok(()),
                None => bail!("cannot read {place}: ',' or '{name}' could separate its fields; set the option sep"),
            }
        }
        tracing::warn!("{place}: fields are taken to be separated by '{name}'; the option sep names the separator");
        other.separator.clone_into(&mut self.dialect.separator);
        Ok(())
    }

    /// `None` if the separator makes no table of the first lines.
    fn table(&self, separator: &'static str, window: &mut Window) -> Result<Option<Table>> {
        let mut lines = self.sample(&Dialect { separator: separator.to_owned(), ..self.dialect.clone() }, window)?;
        let header = self.find_header(&lines);
        match header {
            // The name of one column, above values with semicolons or bars in them, looks the same.
            Some((_, Title::Likely)) if matches!(separator, ";" | "|") => return Ok(None),
            Some((row, _)) => drop(lines.drain(..row)),
            None => {}
        }
        let (width, even_lines) = usual_width(&lines);
        let fits_schema = self.has_given_schema && width == self.names.len();
        let is_even = match separator {
            "," => true,
            _ if header.is_some() || fits_schema => even_lines * 2 >= lines.len(),
            _ => even_lines * 5 >= lines.len() * 4 && !lines_are_prose(&lines),
        };
        let is_table = is_even && lines.first().is_some_and(|first| first.values.len() > 1);
        Ok(is_table.then_some(Table { separator, lines, has_header: header.is_some(), fits_schema, even_lines }))
    }
}

/// For lines that commas split as evenly as another separator does, such as `Tea;1,50`. `None` if it is unclear.
fn commas_are_within_values(commas: &Table, other: &Table) -> Option<bool> {
    let could_hold_commas = |line: &Line| {
        line.values.iter().all(|value| Look::of(value).is_numeric() || is_prose(value.split(',').skip(1)))
    };
    let (header, rows) = other.lines.split_at(usize::from(other.has_header));
    let (others_are_prose, fits_worse) = (lines_are_prose(&other.lines), commas.fits_schema && !other.fits_schema);
    if others_are_prose || fits_worse || rows.is_empty() || !rows.iter().all(could_hold_commas) {
        return Some(false);
    }
    // `1,2;3` may as well be a number and a list of numbers.
    let has_text = other.lines.iter().flat_map(|line| &line.values).any(|value| Look::of(value) == Look::Text);
    (has_text && header.iter().all(could_hold_commas)).then_some(true)
}
