//! A parsed record: a flat list of tokens that point into its text.

use std::fmt::Write;

use crate::encode::{write_double, write_string};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Null,
    True,
    False,
    /// A number with neither a fraction nor an exponent.
    Integer,
    Float,
    String,
    Array,
    Object,
}

/// An object is followed by its names and values in turn, and an array by its items.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub kind: Kind,
    /// The text had escapes, so `start..end` is in `Node::unescaped`.
    pub escaped: bool,
    pub start: usize,
    /// For an array or an object, the index of the first token after it.
    pub end: usize,
}

/// One value of a parsed record.
#[derive(Clone, Copy, Debug)]
pub struct Node<'a> {
    pub(crate) source: &'a str,
    pub(crate) unescaped: &'a str,
    pub(crate) tokens: &'a [Token],
    pub(crate) index: usize,
}

impl<'a> Node<'a> {
    #[inline]
    fn token(&self) -> Token {
        self.tokens[self.index]
    }

    #[inline]
    pub fn kind(&self) -> Kind {
        self.token().kind
    }

    /// A string's value or a number's spelling.
    #[inline]
    pub fn text(&self) -> &'a str {
        let token = self.token();
        let text = if token.escaped { self.unescaped } else { self.source };
        text.get(token.start..token.end).unwrap_or_default()
    }

    /// The value at another index of the same record.
    #[inline]
    pub(crate) fn at(self, index: usize) -> Self {
        Self { index, ..self }
    }

    #[inline]
    fn following(&self) -> usize {
        match self.token() {
            Token { kind: Kind::Array | Kind::Object, end, .. } => end,
            _ => self.index + 1,
        }
    }

    /// An array's items.
    pub fn items(self) -> impl Iterator<Item = Node<'a>> {
        let (mut next, end) = (self.index + 1, self.following());
        std::iter::from_fn(move || {
            (next < end).then(|| {
                let item = self.at(next);
                next = item.following();
                item
            })
        })
    }

    /// An object's names and values, repeated names included.
    pub fn entries(self) -> impl Iterator<Item = (&'a str, Node<'a>)> {
        let mut parts = self.items();
        std::iter::from_fn(move || Some((parts.next()?.text(), parts.next()?)))
    }

    /// A number's value. The spellings of NaN and the infinities that the parser takes are Rust's too.
    pub(crate) fn double(&self) -> f64 {
        self.text().parse().unwrap_or(f64::NAN)
    }

    /// Writes a string's value, or any other value as JSON.
    pub fn write_text(&self, out: &mut String) {
        match self.kind() {
            Kind::String => out.push_str(self.text()),
            _ => self.write_copy(out),
        }
    }

    /// Writes JSON as Spark copies it out of a record, with each character beyond U+FFFF as two escapes.
    pub(crate) fn write_copy(&self, out: &mut String) {
        let start = out.len();
        self.write_json(out);
        if out.as_bytes()[start..].iter().all(|&byte| byte < 0xf0) {
            return;
        }
        for character in out.split_off(start).chars() {
            match character.encode_utf16(&mut [0; 2]) {
                [high, low] => drop(write!(out, "\\u{high:04X}\\u{low:04X}")),
                _ => out.push(character),
            }
        }
    }

    /// Writes compact JSON. As in Spark, a number is spelt anew: `1.50` becomes `1.5`.
    pub fn write_json(&self, out: &mut String) {
        match self.kind() {
            Kind::Null => out.push_str("null"),
            Kind::True => out.push_str("true"),
            Kind::False => out.push_str("false"),
            Kind::Integer if !self.text().starts_with(['0', '-']) => out.push_str(self.text()),
            Kind::Integer => match self.text().parse::<i128>() {
                Ok(value) => out.push_str(itoa::Buffer::new().format(value)),
                Err(_) => out.push_str(self.text()),
            },
            Kind::Float => write_double(self.double(), out),
            Kind::String => write_string(self.text(), out),
            Kind::Array => {
                out.push('[');
                for item in self.items() {
                    separate(out);
                    item.write_json(out);
                }
                out.push(']');
            }
            Kind::Object => {
                out.push('{');
                for (name, value) in self.entries() {
                    separate(out);
                    write_string(name, out);
                    out.push(':');
                    value.write_json(out);
                }
                out.push('}');
            }
        }
    }
}

/// As `==`, without the call into the C library, which costs more than comparing a name of the usual length.
#[inline]
pub(crate) fn is_same_name(left: &str, right: &str) -> bool {
    fn ends<const N: usize>(name: &str) -> (Option<&[u8; N]>, Option<&[u8; N]>) {
        (name.as_bytes().first_chunk(), name.as_bytes().last_chunk())
    }
    match left.len() {
        length if length != right.len() => false,
        2..4 => ends::<2>(left) == ends(right),
        4..8 => ends::<4>(left) == ends(right),
        8..=16 => ends::<8>(left) == ends(right),
        _ => left == right,
    }
}

/// Writes a comma unless the value to come is the first of its array or object.
pub(crate) fn separate(out: &mut String) {
    if !matches!(out.as_bytes().last(), None | Some(b'[' | b'{')) {
        out.push(',');
    }
}
