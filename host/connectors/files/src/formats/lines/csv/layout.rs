//! The top of a file: the lines to skip, the header and the names in it.

use std::collections::HashMap;

use stepwell_spark_csv::{Dialect, NeedMore, Record};

use super::CsvFormat;
use super::guess::{Title, declared_separator, usual_width};
use crate::input::{Fault, Problem, ProblemCounts, Window, excerpt, repair};
use stepwell_error::Result;

const SAMPLE_ROWS: usize = 30;
const MAX_TITLE_ROWS: usize = 10;

/// One of a file's first records.
#[derive(Debug)]
pub(super) struct Line {
    pub values: Vec<String>,
    /// Whether a blank line precedes it.
    pub follows_gap: bool,
    start: usize,
    end: usize,
}

impl Line {
    pub fn filled(&self) -> usize {
        self.values.iter().filter(|value| !value.trim().is_empty()).count()
    }
}

pub(super) struct Top {
    /// The header, or the first row where there is none.
    pub first: Option<Line>,
    has_header: bool,
    /// A title that is skipped or a header that may be one, with its place and its text.
    title: Option<(Problem, usize, String)>,
    /// The number of fields in most of the first rows.
    pub width: usize,
    /// The length of all that precedes the rows.
    pub length: usize,
}

impl CsvFormat {
    /// The length of the lines that `skipRows` names, or of Excel's line `sep=;`.
    fn skipped_length(&self, window: &mut Window) -> Result<usize> {
        let Some(mut count) = self.skipped_lines else {
            return Ok(declared_separator(window.bytes()).map_or(0, |(_, length)| length));
        };
        let mut length = 0;
        while count > 0 {
            match self.dialect.ending.find(window.bytes(), length, window.is_last()) {
                Some((_, next)) if next == length => break,
                Some((_, next)) => (length, count) = (next, count - 1),
                None => window.fill()?,
            }
        }
        Ok(length)
    }

    /// The first records, which stay in the window.
    pub(super) fn sample(&self, dialect: &Dialect, window: &mut Window) -> Result<Vec<Line>> {
        let (mut lines, mut record, mut follows_gap) = (Vec::new(), Record::default(), false);
        let mut start = self.skipped_length(window)?;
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
                let text = |value| match repair(value, &window.encoding, 0, &mut ProblemCounts::default()) {
                    Ok(text) => text.into_owned(),
                    Err(_) => String::from_utf8_lossy(value).into_owned(),
                };
                let values = record.values().map(text).collect();
                lines.push(Line { values, follows_gap, start, end: start + step.length });
            }
            (follows_gap, start) = (step.record.is_none(), start + step.length);
        }
        Ok(lines)
    }

    /// Which line is the header, and whether a title precedes it.
    pub(super) fn find_header(&self, lines: &[Line]) -> Option<(usize, Title)> {
        if self.header == Some(false) || lines.is_empty() {
            return None;
        }
        let searched = if self.skipped_lines.is_some() { 1 } else { MAX_TITLE_ROWS };
        let could_be_header =
            |row: &usize| lines[..*row].iter().all(|line| Title::could_be(line, lines[*row].values.len()));
        let candidates = (0..lines.len().min(searched)).filter(could_be_header);
        if let Some(row) = candidates.clone().find(|row| self.spells_names(&lines[*row].values)) {
            return Some((row, if row == 0 { Title::Absent } else { Title::Certain }));
        }
        self.header?;
        let mut judged = candidates.map(|row| (row, Title::judge(&lines[..row], &lines[row..])));
        Some(match judged.find(|(_, title)| *title != Title::Absent) {
            Some((row, title @ (Title::Likely | Title::Certain))) => (row, title),
            Some((_, title)) => (0, title),
            None => (0, Title::Absent),
        })
    }

    pub(super) fn find_top(&self, window: &mut Window) -> Result<Top> {
        let mut lines = self.sample(&self.dialect, window)?;
        // A record with line breaks in it may be several rows, of another width.
        let width = match usual_width(lines.iter().filter(|line| !line.values.concat().contains('\n'))) {
            (_, 0) => usual_width(&lines).0,
            (width, _) => width,
        };
        let Some((row, title)) = self.find_header(&lines) else {
            let length = self.skipped_length(window)?;
            return Ok(Top { first: lines.into_iter().next(), has_header: false, title: None, width, length });
        };
        let noted = |problem, line: &Line| (problem, line.start, excerpt(&line.values.concat()));
        let title = match title {
            Title::Absent => None,
            Title::Possible => Some(noted(Problem::PossibleTitle, &lines[0])),
            Title::Likely | Title::Certain => {
                lines[..row].iter().find(|line| line.filled() > 0).map(|line| noted(Problem::Title, line))
            }
            Title::Unclear => {
                let reason = format!(
                    "{} may be a title, or a header with fewer names than the rows have fields; set the option \
                     skipRows to the number of lines above the header, which may be 0",
                    excerpt(&lines[0].values.join(&self.dialect.separator))
                );
                return Err(window.error(Fault { position: window.position() + lines[0].start as u64, reason }));
            }
        };
        let header = lines.swap_remove(row);
        check_encoding(&header, window, &mut ProblemCounts::default())?;
        Ok(Top { length: header.end, first: Some(header), has_header: true, title, width })
    }

    /// Moves to a file's first row, and checks its header.
    pub(super) fn skip_top(&self, window: &mut Window, problems: &mut ProblemCounts) -> Result<()> {
        let top = self.find_top(window)?;
        if let Some((problem, start, text)) = top.title {
            problems.count(problem, window.position() + start as u64, || text);
        }
        if let Some(header) = top.first.filter(|_| top.has_header) {
            check_encoding(&header, window, problems)?;
            if !self.spells_names(&header.values) && self.column_names(&header.values) != self.names {
                let position = window.position() + header.start as u64;
                let (found, wanted) = (excerpt(&header.values.join(",")), excerpt(&self.names.join(",")));
                let reason = format!("{found} in place of {wanted}");
                if !self.enforces_schema {
                    let reason = format!("the header is {reason} (enforceSchema is false)");
                    return Err(window.error(Fault { position, reason }));
                }
                problems.count(Problem::OtherHeader, position, || reason);
            }
        }
        window.consume(top.length);
        Ok(())
    }

    /// Whether a line has the columns' names, in any case, as they are or as [`Self::header_names`] makes them.
    fn spells_names(&self, values: &[String]) -> bool {
        let is_blank = |value: &String| value.trim().is_empty();
        // Separators at the end of a header name nothing.
        let Some((named, beyond)) = values.split_at_checked(self.names.len()) else { return false };
        let blanks = named.iter().filter(|value| is_blank(value)).count();
        if blanks == named.len() || !beyond.iter().all(is_blank) {
            return false;
        }
        // Upper case comes first, since `ß` becomes `SS` and does not come back.
        let folded = |name: &str| name.trim().to_uppercase().to_lowercase();
        let made = self.header_names(values);
        self.names.iter().zip(named).zip(made).all(|((name, value), made)| {
            let name = folded(name);
            name == folded(value) || name == folded(&made) || (is_blank(value) && blanks * 2 < named.len())
        })
    }

    /// Names for the columns of a file with this first line.
    pub(super) fn column_names(&self, first: &[String]) -> Vec<String> {
        match self.header {
            Some(true) => self.header_names(first),
            _ => (0..first.len()).map(|index| format!("_c{index}")).collect(),
        }
    }

    /// As in Spark, empty and repeated names get their index.
    fn header_names(&self, header: &[String]) -> Vec<String> {
        let names: Vec<&str> = header.iter().map(|name| if self.trims_names { name.trim() } else { name }).collect();
        let mut uses = HashMap::new();
        for name in &names {
            *uses.entry(name.to_lowercase()).or_insert(0) += 1;
        }
        let name = |(index, name): (usize, &&str)| {
            if name.is_empty() || Some(*name) == self.options.text("nullValue") {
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

fn check_encoding(line: &Line, window: &Window, problems: &mut ProblemCounts) -> Result<()> {
    let (bytes, position) = (&window.bytes()[line.start..line.end], window.position() + line.start as u64);
    repair(bytes, &window.encoding, position, problems).map(drop).map_err(|fault| window.error(fault))
}
