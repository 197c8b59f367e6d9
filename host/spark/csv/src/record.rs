//! The grammar of CSV, one record at a time.
//!
//! A quote at the start of a field opens a value if another quote closes it right before a separator or the end of a
//! line. Any other quoting is read as Spark reads it.

use crate::{Converter, Dialect, Escape, MAX_SPAN, Spanning};

/// The values of one record, unescaped.
#[derive(Debug, Default)]
pub struct Record {
    data: Vec<u8>,
    /// Where each value ends in `data`, and whether it was quoted.
    ends: Vec<(usize, bool)>,
    /// Whether a quote was not properly closed.
    pub is_unbalanced: bool,
    pub spans_lines: bool,
}

/// What the text starts with.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    /// The record's length without its line ending. `None` for a blank line or a comment.
    pub record: Option<usize>,
    /// Zero at the end of the text.
    pub length: usize,
}

/// The text ended before the answer was known.
#[derive(Debug)]
pub struct NeedMore;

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

    /// A field as Spark takes it: `None` if it is empty without quotes, or spells the null value.
    pub fn text<'a>(&'a self, index: usize, converter: &'a Converter) -> Option<&'a str> {
        let text = match self.get(index)? {
            ([], false) => return None,
            ([], true) => converter.empty_value(),
            (value, _) => str::from_utf8(value).ok()?,
        };
        (text != converter.null_value()).then_some(text)
    }

    fn clear(&mut self) {
        self.data.clear();
        self.ends.clear();
        (self.is_unbalanced, self.spans_lines) = (false, false);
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

#[inline]
pub fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte <= b' ')
}

impl Dialect {
    /// Reads the record that `bytes` starts with. `is_last` says that no text follows `bytes`.
    pub fn parse(&self, bytes: &[u8], is_last: bool, record: &mut Record) -> Result<Step, NeedMore> {
        let (end, next) = self.ending.find(bytes, 0, is_last).ok_or(NeedMore)?;
        let is_empty = end == 0 || (is_blank(&bytes[..end]) && !self.keeps_blank_lines());
        if is_empty || bytes.first().copied() == self.comment {
            return Ok(Step { record: None, length: next });
        }
        if self.spanning == Spanning::Never {
            self.split(&bytes[..end], record);
        } else {
            let last_end = self.take_fields(bytes, end, is_last, record)?;
            if last_end > end {
                let (_, next) = self.ending.find(bytes, last_end, is_last).ok_or(NeedMore)?;
                if self.ending.0.is_none() && &bytes[last_end..next] != b"\n" {
                    record.normalise_breaks(&bytes[last_end..next]);
                }
                record.spans_lines = true;
                return Ok(Step { record: Some(last_end), length: next });
            }
        }
        Ok(Step { record: Some(end), length: next })
    }

    /// Reads all of `text` as one record, in which a line break is a character like any other.
    pub fn split(&self, text: &[u8], record: &mut Record) {
        if text.is_empty() || self.take_fields(text, text.len(), true, record).is_err() {
            record.clear();
        }
    }

    /// Reads the fields of a record whose first line ends at `end`, and gives the end of its last line.
    fn take_fields(&self, bytes: &[u8], mut end: usize, is_last: bool, record: &mut Record) -> Result<usize, NeedMore> {
        record.clear();
        let mut at = 0;
        loop {
            if self.trims_start {
                at = self.skip_blanks(&bytes[..end], at);
            }
            let is_quoted = at < end && Some(bytes[at]) == self.quote;
            if !is_quoted {
                at = self.take_plain(&bytes[..end], at, &mut record.data);
            } else if let Some(field_end) = self.take_quoted(bytes, at + 1, end, is_last, &mut record.data)? {
                at = field_end;
                end = self.line_end(bytes, at, end, is_last)?;
            } else {
                if self.spanning == Spanning::Greedy {
                    let next_quote = self.find_quote(bytes, at + 1, end, is_last, self.escape, &mut Vec::new())?;
                    end = self.line_end(bytes, next_quote.unwrap_or(bytes.len()), end, is_last)?;
                }
                record.is_unbalanced = true;
                at = self.take_unbalanced(&bytes[..end], at, &mut record.data);
            }
            record.ends.push((record.data.len(), is_quoted));
            if at >= end {
                return Ok(end);
            }
            at += self.separator.len();
        }
    }

    /// The end of the line that holds `at`, which is `known_end` unless `at` lies beyond that.
    fn line_end(&self, bytes: &[u8], at: usize, known_end: usize, is_last: bool) -> Result<usize, NeedMore> {
        if at <= known_end {
            return Ok(known_end);
        }
        Ok(self.ending.find(bytes, at, is_last).ok_or(NeedMore)?.0)
    }

    #[inline]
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
        let kept = out.len();
        for &escape in self.escape.readings() {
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
        let Some(quote) = self.find_quote(bytes, from, line_end, is_last, escape, out)? else { return Ok(None) };
        let end = self.line_end(bytes, quote + 1, line_end, is_last)?;
        Ok(self.field_end(&bytes[..end], quote + 1))
    }

    /// Unescapes the text from `from` to the first quote that is not escaped, and gives the place of that.
    fn find_quote(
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
                (true, _) => return Ok(Some(at)),
            }
            out.push(bytes[at + 1]);
            at += 2;
        }
    }

    /// Reads a value whose quote at `open` is not properly closed.
    fn take_unbalanced(&self, line: &[u8], open: usize, out: &mut Vec<u8>) -> usize {
        let (quote, start) = (line[open], out.len());
        let marker = if self.escape == Escape::MostlyDoubled { Some(b'\\') } else { self.escape.character() };
        if open + 1 == line.len() {
            out.push(quote);
        }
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
            } else if is_escape && next.is_none() {
                break;
            }
            out.push(line[at]);
            at += 1;
        }
        line.len()
    }
}
