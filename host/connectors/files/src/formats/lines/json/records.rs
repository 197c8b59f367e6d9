//! Finds where the records of a JSON file start and end, without parsing them.

use std::borrow::Cow;

use stepwell_spark_csv::LineEnd;

use super::JsonFormat;
use crate::input::{Fault, Piece, Problem, ProblemCounts, Window, excerpt, repair};
use stepwell_error::{Result, bail};

/// An array longer than this is read an item at a time, and each item is a record for the parse mode.
const MAX_WHOLE_ARRAY: usize = 1 << 20;

impl JsonFormat {
    pub(super) fn spans_lines(&self, top: &Window) -> bool {
        self.multi_line.unwrap_or_else(|| self.ending.0.is_none() && starts_long_value(top))
    }
}

/// Whether the first line starts a value that goes on below, as in a file that was printed for people.
fn starts_long_value(top: &Window) -> bool {
    let text = top.bytes().trim_ascii_start();
    let Some((end, _)) = LineEnd::default().find(text, 0, true) else { return false };
    let line = text[..end].trim_ascii_end();
    let [opening @ (b'[' | b'{'), .., last] = line else { return matches!(line, b"[" | b"{") };
    let is_array = *opening == b'[';
    if end == text.len() && !top.is_last() {
        // The line is too long to see its end.
        return is_array || value_length(text).is_some();
    }
    // One line cut short, among whole ones, leaves its brackets open to the end.
    let is_closed = value_length(text).is_some();
    match (last, text[end..].trim_ascii_start().first()) {
        (b'[' | b'{' | b',', _) => is_array || is_closed,
        _ if value_length(line).is_some() => false,
        (_, Some(b',')) => is_array || is_closed,
        (_, Some(b'{')) => false,
        _ => is_closed,
    }
}

/// The length of some text without the line ending after it, and with that.
type Lengths = (usize, usize);

pub(super) struct Records {
    pub window: Window,
    pub spans_lines: bool,
    end: u64,
    ending: LineEnd,
    guesses: bool,
    has_comments: bool,
    in_array: bool,
    /// What is left of a line with several records on it.
    rest_of_line: Option<Lengths>,
}

impl Records {
    pub fn open(format: &JsonFormat, piece: &Piece) -> Result<Self> {
        let window = Window::of_piece(piece, &format.encoding)?;
        let is_on = |option: &(String, String)| option.0 == "allowComments" && option.1.eq_ignore_ascii_case("true");
        Ok(Self {
            spans_lines: piece.start == 0 && format.spans_lines(&window),
            window,
            end: piece.end,
            ending: format.ending.clone(),
            guesses: format.guesses,
            has_comments: format.options.iter().any(is_on),
            in_array: false,
            rest_of_line: None,
        })
    }

    /// Shows the next record and its position, and tells whether there was one. The visitor gives the number of bytes
    /// that followed the record's first value.
    pub fn visit(
        &mut self,
        problems: &mut ProblemCounts,
        visitor: impl FnOnce(&[u8], u64, &mut ProblemCounts) -> Result<usize, Fault>,
    ) -> Result<bool> {
        let rest_of_line = self.rest_of_line.take();
        let next = match rest_of_line {
            Some(lengths) => Some(lengths),
            None if self.spans_lines => self.next_value()?.map(|length| (length, length)),
            None if self.window.position() >= self.end => None,
            None => self.window.line(&self.ending)?,
        };
        let Some((length, full_length)) = next else { return Ok(false) };
        let (line, position) = (&self.window.bytes()[..length], self.window.position());

        let (mut start, mut end) = (0, length);
        if self.guesses {
            start = object_start(line).filter(|start| !line[..*start].trim_ascii().is_empty()).unwrap_or(0);
            // DOS ends a file with Ctrl-Z.
            end -= usize::from(line.ends_with(b"\x1A"));
        }
        if rest_of_line.is_some() {
            end = value_length(&line[start..end]).map_or(end, |length| start + length);
        }
        let record = &line[start..end];
        let read = || -> Result<usize, Fault> {
            if !self.guesses {
                return Ok(record.len() - visitor(record, position, problems)?);
            }
            let text = repair(record, &self.window.encoding, position, problems)?;
            Ok(match (visitor(text.as_bytes(), position, problems)?, text) {
                (0, _) => record.len(),
                (unread, Cow::Borrowed(_)) => record.len() - unread,
                (_, Cow::Owned(_)) => value_length(record).unwrap_or(record.len()),
            })
        };
        let used = start + read().map_err(|fault| self.window.error(fault))?;

        // After a number or a string, the line is malformed as a whole.
        if used < length && matches!(line[..used].last(), Some(b'}' | b']')) {
            let rest = &line[used..];
            if self.guesses && object_start(rest).is_some() {
                self.rest_of_line = Some((length - used, full_length - used));
                self.window.consume(used);
                return Ok(true);
            }
            let is_comment = self.has_comments && rest.trim_ascii_start().starts_with(b"/");
            if !is_comment && rest.iter().any(|byte| *byte > b' ' && !b",;]".contains(byte)) {
                let start = || excerpt(String::from_utf8_lossy(rest).trim_start());
                problems.count(Problem::TextAfterRecord, position + used as u64, start);
            }
        }
        self.window.consume(full_length);
        Ok(true)
    }

    /// Moves to the next top-level value, or item of a long array, and gives its length.
    fn next_value(&mut self) -> Result<Option<usize>> {
        let window = &mut self.window;
        // Spark takes the file for one record, and brackets in comments would mislead.
        if self.has_comments || !self.guesses {
            window.fill_all()?;
            return Ok(Some(window.bytes().len()).filter(|length| *length > 0));
        }
        loop {
            let bytes = window.bytes();
            match bytes.first() {
                None if window.is_last() && self.in_array => bail!("{} ends inside a JSON array", window.file.location),
                None if window.is_last() => return Ok(None),
                None => window.fill()?,
                Some(..=b' ' | b',') => window.consume(1),
                Some(b']') if self.in_array => {
                    self.in_array = false;
                    window.consume(1);
                }
                Some(first) => match value_length(bytes) {
                    Some(length) => return Ok(Some(length)),
                    None if *first == b'[' && !self.in_array && bytes.len() >= MAX_WHOLE_ARRAY => {
                        self.in_array = true;
                        window.consume(1);
                    }
                    None if window.is_last() => return Ok(Some(bytes.len())),
                    None => window.fill()?,
                },
            }
        }
    }
}

/// Where an object or an array of objects starts, if only what may stand between records comes first: blanks, commas
/// and the byte-order marks of files that were joined.
fn object_start(text: &[u8]) -> Option<usize> {
    let mut rest = text;
    while let [..=b' ' | b',', after @ ..] | [0xEF, 0xBB, 0xBF, after @ ..] = rest {
        rest = after;
    }
    let object = rest.strip_prefix(b"[").map_or(rest, <[u8]>::trim_ascii_start);
    let members = object.strip_prefix(b"{")?.trim_ascii_start();
    let has_colon = || members.iter().take_while(|byte| **byte != b'}').any(|byte| *byte == b':');
    (matches!(members.first(), Some(b'"' | b'}') | None) || has_colon()).then_some(text.len() - rest.len())
}

/// The length of the value that `bytes` starts with, going by its brackets and quotes alone.
fn value_length(bytes: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (0_usize, 0);
    loop {
        match *bytes.get(at)? {
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth == 1 => return Some(at + 1),
            b'}' | b']' | b',' | b'\n' if depth == 0 => return Some(at.max(1)),
            b'}' | b']' => depth -= 1,
            quote @ (b'"' | b'\'') if depth > 0 || at == 0 => loop {
                at += 1 + memchr::memchr2(quote, b'\\', bytes.get(at + 1..)?)?;
                if bytes[at] == quote {
                    break;
                }
                at += 1;
            },
            _ => {}
        }
        at += 1;
    }
}
