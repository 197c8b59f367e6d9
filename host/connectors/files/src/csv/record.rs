//! The grammar of CSV, one record at a time.
//!
//! A quote at the start of a field opens a value if another quote closes it right before a separator or the end of a
//! line. Such a value may span lines. Any other quoting is read within its line, as Spark reads it, so that one
//! stray quote cannot swallow the rows after it.

use serde::{Deserialize, Serialize};

use crate::read::LineEnd;

/// How far to look for a closing quote without the `multiLine` option. The bound is what makes it possible to tell
/// whether a position in the middle of a file is inside a value.
pub(super) const MAX_SPAN: usize = 4 << 20;

/// How a quote is written inside a quoted value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Escape {
    /// After a backslash as Spark does, or twice as all others do.
    Either,
    Doubled,
    Character(Option<u8>),
}

/// Whether a quoted value may hold line breaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Spanning {
    Never,
    Bounded,
    Unbounded,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Dialect {
    pub separator: String,
    pub quote: Option<u8>,
    pub escape: Escape,
    pub comment: Option<u8>,
    pub trims_start: bool,
    pub trims_end: bool,
    pub spanning: Spanning,
    pub ending: LineEnd,
}

/// The values of one record, unescaped.
#[derive(Debug, Default)]
pub(super) struct Record {
    data: Vec<u8>,
    /// Where each value ends in `data`, and whether it was quoted.
    ends: Vec<(usize, bool)>,
    pub is_unbalanced: bool,
}

/// What the text starts with.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    /// The record's length without its line ending. `None` for a blank line or a comment.
    pub record: Option<usize>,
    /// Zero at the end of the text.
    pub length: usize,
}

/// The text ended before the answer was known.
#[derive(Debug)]
pub(super) struct NeedMore;

impl Escape {
    pub fn character(self) -> Option<u8> {
        match self {
            Self::Either => Some(b'\\'),
            Self::Doubled => None,
            Self::Character(character) => character,
        }
    }

    pub fn allows_doubling(self) -> bool {
        matches!(self, Self::Either | Self::Doubled)
    }

    /// The ways to read a value, in order. The second finds the end of `"C:\dir\"`.
    pub fn readings(self) -> impl Iterator<Item = Self> {
        [self].into_iter().chain((self == Self::Either).then_some(Self::Doubled))
    }
}

impl Record {
    pub fn width(&self) -> usize {
        self.ends.len()
    }

    /// A value, and whether it was quoted.
    pub fn get(&self, index: usize) -> Option<(&[u8], bool)> {
        let (end, is_quoted) = *self.ends.get(index)?;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before].0);
        Some((&self.data[start..end], is_quoted))
    }

    pub fn values(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.width()).filter_map(|index| Some(self.get(index)?.0))
    }

    /// Makes line breaks that are like the record's own `ending` plain line feeds.
    fn normalise_breaks(&mut self, ending: &[u8]) {
        let (mut kept, mut at) = (0, 0);
        for (end, _) in &mut self.ends {
            while at < *end {
                let is_paired = at + 1 < *end && self.data[at + 1] == b'\n';
                match self.data[at] {
                    b'\r' if is_paired => {}
                    byte => {
                        self.data[kept] = if byte == b'\r' && ending == b"\r" { b'\n' } else { byte };
                        kept += 1;
                    }
                }
                at += 1;
            }
            *end = kept;
        }
        self.data.truncate(kept);
    }
}

pub(super) fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte <= b' ')
}

impl Dialect {
    /// Reads the record that `bytes` starts with. `is_last` says that no text follows `bytes`.
    pub fn parse(&self, bytes: &[u8], is_last: bool, record: &mut Record) -> Result<Step, NeedMore> {
        let (mut end, mut next) = self.ending.find(bytes, 0, is_last).ok_or(NeedMore)?;
        if is_blank(&bytes[..end]) || bytes.first().copied() == self.comment {
            return Ok(Step { record: None, length: next });
        }
        record.data.clear();
        record.ends.clear();
        record.is_unbalanced = false;
        let (mut at, first_end) = (0, end);
        loop {
            if self.trims_start {
                at = self.skip_blanks(&bytes[..end], at);
            }
            let is_quoted = at < end && Some(bytes[at]) == self.quote;
            if !is_quoted {
                at = self.take_plain(&bytes[..end], at, &mut record.data);
            } else if let Some(after) = self.take_quoted(bytes, at + 1, end, is_last, &mut record.data)? {
                at = after;
                if at > end {
                    (end, next) = self.ending.find(bytes, at, is_last).ok_or(NeedMore)?;
                }
            } else {
                record.is_unbalanced = true;
                at = self.take_unbalanced(&bytes[..end], at, &mut record.data);
            }
            record.ends.push((record.data.len(), is_quoted));
            if at >= end {
                break;
            }
            at += self.separator.len();
        }
        if end > first_end && self.ending.0.is_none() && &bytes[end..next] != b"\n" {
            record.normalise_breaks(&bytes[end..next]);
        }
        Ok(Step { record: Some(end), length: next })
    }

    pub fn trim<'a>(&self, mut value: &'a [u8]) -> &'a [u8] {
        while let (true, [..=b' ', rest @ ..]) = (self.trims_start, value) {
            value = rest;
        }
        while let (true, [rest @ .., ..=b' ']) = (self.trims_end, value) {
            value = rest;
        }
        value
    }

    fn is_separator(&self, line: &[u8], at: usize) -> bool {
        line[at..].starts_with(self.separator.as_bytes())
    }

    fn skip_blanks(&self, line: &[u8], from: usize) -> usize {
        (from..line.len()).find(|at| line[*at] > b' ' || self.is_separator(line, *at)).unwrap_or(line.len())
    }

    /// Where the field ends, if only blanks lie between `from` and that.
    fn field_end(&self, line: &[u8], from: usize) -> Option<usize> {
        Some(self.skip_blanks(line, from)).filter(|at| *at == line.len() || self.is_separator(line, *at))
    }

    fn take_plain(&self, line: &[u8], from: usize, out: &mut Vec<u8>) -> usize {
        let found = match self.separator.as_bytes() {
            [separator] => memchr::memchr(*separator, &line[from..]),
            separator => memchr::memmem::find(&line[from..], separator),
        };
        let end = found.map_or(line.len(), |at| from + at);
        out.extend_from_slice(self.trim(&line[from..end]));
        end
    }

    fn take_quoted(
        &self,
        bytes: &[u8],
        from: usize,
        line_end: usize,
        is_last: bool,
        out: &mut Vec<u8>,
    ) -> Result<Option<usize>, NeedMore> {
        let (bytes, is_last) =
            if self.spanning == Spanning::Never { (&bytes[..line_end], true) } else { (bytes, is_last) };
        let kept = out.len();
        for escape in self.escape.readings() {
            if let Some(end) = self.close(bytes, from, line_end, is_last, escape, out)? {
                return Ok(Some(end));
            }
            out.truncate(kept);
        }
        Ok(None)
    }

    /// Reads a quoted value from `from` on, and gives the end of its field if it is properly closed.
    /// `line_end` is the end of the line that holds `from`.
    pub fn close(
        &self,
        bytes: &[u8],
        from: usize,
        line_end: usize,
        is_last: bool,
        escape: Escape,
        out: &mut Vec<u8>,
    ) -> Result<Option<usize>, NeedMore> {
        let Some(quote) = self.quote else { return Ok(None) };
        let marker = escape.character().unwrap_or(quote);
        let bound = if self.spanning == Spanning::Bounded { line_end.saturating_add(MAX_SPAN) } else { usize::MAX };
        let mut at = from;
        loop {
            let Some(length) =
                bytes.get(at..bound.min(bytes.len())).and_then(|rest| memchr::memchr2(quote, marker, rest))
            else {
                return if is_last || bytes.len() >= bound { Ok(None) } else { Err(NeedMore) };
            };
            out.extend_from_slice(&bytes[at..at + length]);
            at += length;
            match (bytes[at] == quote, bytes.get(at + 1).copied()) {
                (_, None) if !is_last => return Err(NeedMore),
                (true, Some(next)) if next == quote && escape.allows_doubling() => {}
                (false, Some(next)) if next == quote || next == marker => {}
                (false, _) => {
                    out.push(marker);
                    at += 1;
                    continue;
                }
                (true, _) => {
                    let end = if at < line_end {
                        line_end
                    } else {
                        self.ending.find(bytes, at + 1, is_last).ok_or(NeedMore)?.0
                    };
                    return Ok(self.field_end(&bytes[..end], at + 1));
                }
            }
            out.push(bytes[at + 1]);
            at += 2;
        }
    }

    /// Reads a value whose quote at `open` is not properly closed.
    fn take_unbalanced(&self, line: &[u8], open: usize, out: &mut Vec<u8>) -> usize {
        let (quote, marker, start) = (line[open], self.escape.character(), out.len());
        let mut at = open + 1;
        while let Some(&byte) = line.get(at) {
            let next = line.get(at + 1).copied();
            let is_escape = Some(byte) == marker || (byte == quote && self.escape == Escape::Doubled);
            if is_escape && (next == Some(quote) || next == Some(byte)) {
                at += 1;
            } else if byte == quote && next != Some(quote) {
                if let Some(end) = self.field_end(line, at + 1) {
                    return end;
                }
                out.insert(start, quote);
                return self.take_plain(line, at, out);
            }
            out.push(line[at]);
            at += 1;
        }
        line.len()
    }
}
