//! Counts what readers could not take as it was, and warns of each kind once a source.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parking_lot::Mutex;

use super::window::line_number;
use super::{Encoding, InputFile};

/// What ends a read, and where in the text.
#[derive(Debug)]
pub(crate) struct Fault {
    pub position: u64,
    pub reason: String,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Problem {
    /// Values that are not of their column's type, by the column's name.
    Nulled(Arc<str>),
    DecimalComma(Arc<str>),
    ShortRow,
    LongRow,
    Dropped,
    Malformed,
    TextAfterRecord,
    UnbalancedQuote,
    StrayQuote,
    Windows1252,
    Undecodable,
    OtherHeader,
    Title,
    PossibleTitle,
}

impl Problem {
    fn describe(&self, count: u64) -> String {
        let (noun, rest) = match self {
            Self::Nulled(column) => ("value", format!("of the column {column} read as null")),
            Self::DecimalComma(column) => {
                let advice = "for a decimal comma, read the column as a string and replace the comma";
                ("value", format!("of the column {column} with a comma that is taken to mark thousands ({advice})"))
            }
            Self::ShortRow => ("row", "with too few fields, filled with nulls".into()),
            Self::LongRow => ("row", "with too many fields, read without the extra ones".into()),
            Self::Dropped => ("malformed row", "dropped".into()),
            Self::Malformed => ("malformed record", "read with nulls".into()),
            Self::TextAfterRecord => ("record", "followed by text that is ignored".into()),
            Self::StrayQuote => {
                ("row", "with a stray quote, not joined to the next lines (multiLine=true joins them)".into())
            }
            Self::UnbalancedQuote => ("row", "with an unbalanced quote, read as Spark reads it".into()),
            Self::Windows1252 => {
                ("value", "not in UTF-8, read as Windows-1252 (the option encoding names another)".into())
            }
            Self::Undecodable => ("value", "with bytes that are not UTF-8, which became U+FFFD".into()),
            Self::OtherHeader => ("header", "with other names than the schema's, matched by position".into()),
            Self::Title => ("title", "above the header skipped (skipRows=0 keeps it)".into()),
            Self::PossibleTitle => ("header", "that may be a title (the option skipRows skips one)".into()),
        };
        format!("{count} {noun}{} {rest}", if count == 1 { "" } else { "s" })
    }
}

/// The start of a value, quoted for a message.
pub(crate) fn excerpt(text: &str) -> String {
    const LENGTH: usize = 60;
    let start: String = text.chars().take(LENGTH).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("'{start}{}'", if text.chars().nth(LENGTH).is_some() { "..." } else { "" })
}

#[derive(Debug)]
struct Occurrences {
    count: u64,
    /// Orders the pieces of a scan.
    piece: (usize, usize),
    file: Option<InputFile>,
    position: u64,
    detail: String,
}

/// One reader's counts.
#[derive(Debug, Default)]
pub(crate) struct ProblemCounts(BTreeMap<Problem, Occurrences>);

impl ProblemCounts {
    pub fn count(&mut self, problem: Problem, position: u64, detail: impl FnOnce() -> String) {
        let first = self.0.entry(problem).or_insert_with(|| Occurrences {
            count: 0,
            piece: (0, 0),
            file: None,
            position: u64::MAX,
            detail: String::new(),
        });
        first.count += 1;
        if position < first.position {
            (first.position, first.detail) = (position, detail());
        }
    }

    /// Counts a decimal with a comma that is not clearly one between thousands, which is how Spark reads any.
    pub fn check_commas(&mut self, column: &str, text: &str, position: u64, is_thousands_likely: bool) {
        let Some((before, after)) = text.rsplit_once(',') else { return };
        let digits_after = after.bytes().take_while(u8::is_ascii_digit).count();
        let is_group = digits_after == 3 && !before.contains('.') && !before.trim_matches(['-', '+', '0']).is_empty();
        if !(is_group && (is_thousands_likely || before.contains(',') || after.contains('.'))) {
            let reading = || format!("{} is read as {}", excerpt(text), text.replace(',', ""));
            self.count(Problem::DecimalComma(column.into()), position, reading);
        }
    }
}

/// What has been said of one source, and whether that was after reading all of it.
pub(crate) type Warned = Arc<Mutex<BTreeSet<(Problem, bool)>>>;

/// The counts of one scan. It warns when its last partition ends, or when it is dropped before that.
#[derive(Debug)]
pub(crate) struct Report {
    source: String,
    encoding: Encoding,
    warned: Warned,
    partitions: usize,
    state: Mutex<(ProblemCounts, BTreeSet<usize>)>,
}

impl Report {
    pub fn new(source: &str, encoding: &Encoding, warned: Warned, partitions: usize) -> Self {
        Self { source: source.to_owned(), encoding: encoding.clone(), warned, partitions, state: Mutex::default() }
    }

    /// Without a file, positions are line numbers.
    pub fn add(&self, problems: ProblemCounts, piece: (usize, usize), file: Option<&InputFile>) {
        for (problem, occurrences) in problems.0 {
            let mut occurrences = Occurrences { piece, file: file.cloned(), ..occurrences };
            let all = &mut self.state.lock().0.0;
            if let Some(other) = all.remove(&problem) {
                let count = occurrences.count + other.count;
                occurrences = Occurrences { count, ..if other.piece <= piece { other } else { occurrences } };
            }
            all.insert(problem, occurrences);
        }
    }

    pub fn finish(&self, partition: usize) {
        let mut state = self.state.lock();
        state.1.insert(partition);
        if state.1.len() == self.partitions {
            self.warn(std::mem::take(&mut *state).0, true);
        }
    }

    fn warn(&self, problems: ProblemCounts, is_whole: bool) {
        for (problem, first) in problems.0 {
            let mut warned = self.warned.lock();
            if warned.contains(&(problem.clone(), true)) || !warned.insert((problem.clone(), is_whole)) {
                continue;
            }
            let place = match &first.file {
                Some(file) => {
                    format!("{} of {}", line_number(file, &self.encoding, first.position), file.location.name())
                }
                None => first.position.to_string(),
            };
            let (bound, colon) =
                (if is_whole { "" } else { "at least " }, if first.detail.is_empty() { "" } else { ": " });
            let what = problem.describe(first.count);
            tracing::warn!("{}: {bound}{what}; the first is on line {place}{colon}{}", self.source, first.detail);
        }
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        let problems = std::mem::take(&mut self.state.get_mut().0);
        self.warn(problems, false);
    }
}
