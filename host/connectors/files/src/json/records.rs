//! Finds where the records of a JSON file start and end, without parsing them.

use super::JsonFormat;
use crate::error::{Result, fail};
use crate::read::{Fault, LineEnd, Piece, Window};

/// An array longer than this is read an item at a time, and each item is a record for the parse mode.
const MAX_WHOLE_ARRAY: usize = 1 << 20;

impl JsonFormat {
    /// Without the option, a first line such as `[` or `{` shows a file that was printed for people.
    pub(super) fn spans_lines(&self, top: &Window) -> bool {
        self.multi_line.unwrap_or_else(|| {
            let text = top.bytes().trim_ascii_start();
            let Some((end, _)) = LineEnd::default().find(text, 0, true) else { return false };
            let line = text[..end].trim_ascii_end();
            let is_opening = matches!(line, [b'[' | b'{'] | [b'[' | b'{', .., b'[' | b'{' | b',']);
            // One line cut short, among whole ones, leaves its brackets open to the end.
            let is_long = line.starts_with(b"[") && end == text.len() && !top.is_last();
            self.ending.0.is_none()
                && (is_long || (is_opening && (line.len() == 1 || line[0] == b'[' || value_length(text).is_some())))
        })
    }
}

pub(super) struct Records {
    pub window: Window,
    pub spans_lines: bool,
    end: u64,
    ending: LineEnd,
    has_comments: bool,
    in_array: bool,
}

impl Records {
    pub fn open(format: &JsonFormat, piece: &Piece) -> Result<Self> {
        let window = Window::open(&piece.file, piece.start, &format.encoding)?;
        let has_comments =
            format.options.iter().any(|(name, value)| name == "allowComments" && value.eq_ignore_ascii_case("true"));
        let spans_lines = piece.start == 0 && format.spans_lines(&window);
        Ok(Self { window, end: piece.end, ending: format.ending.clone(), spans_lines, has_comments, in_array: false })
    }

    /// Shows the next record and its position, and tells whether there was one.
    pub fn visit(&mut self, visitor: impl FnOnce(&[u8], u64) -> Result<(), Fault>) -> Result<bool> {
        let next = match self.spans_lines {
            true => self.next_value()?.map(|length| (length, length)),
            false if self.window.position() >= self.end => None,
            false => self.window.line(&self.ending)?,
        };
        let Some((length, full_length)) = next else { return Ok(false) };
        visitor(&self.window.bytes()[..length], self.window.position()).map_err(|fault| self.window.error(fault))?;
        self.window.consume(full_length);
        Ok(true)
    }

    /// Moves to the next top-level value, or item of a long array, and gives its length.
    fn next_value(&mut self) -> Result<Option<usize>> {
        let window = &mut self.window;
        if self.has_comments {
            window.fill_all()?;
            return Ok(Some(window.bytes().len()).filter(|length| *length > 0));
        }
        loop {
            let bytes = window.bytes();
            match bytes.first() {
                None if window.is_last() && self.in_array => fail!("{} ends inside a JSON array", window.file.location),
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
