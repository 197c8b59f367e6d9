//! Text to tokens.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Place, Result};

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// A keyword or a plain name: Spark reserves no word.
    Word,
    QuotedName(String),
    Text(String),
    /// With its suffix, if it has one.
    Number,
    Symbol(&'static str),
    /// A whole `/*+ ... */` after `SELECT`.
    Hint,
    End,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub range: Range<usize>,
}

/// Longer symbols come before those that they start with.
const SYMBOLS: [&str; 32] = [
    "<=>", "<>", "<=", ">=", "==", "!=", "!>", "!<", "||", "->", "=>", "(", ")", "[", "]", ",", ".", ";", ":", "=",
    "<", ">", "+", "-", "*", "/", "%", "~", "&", "|", "^", "!",
];

/// The tokens of `source`, the last of which is `End`.
pub fn tokenize(source: &Arc<str>) -> Result<Vec<Token>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut start = 0;
    while let Some(rest) = source.get(start..).filter(|rest| !rest.is_empty()) {
        let takes_hint = tokens.last().is_some_and(|last| {
            last.kind == Kind::Hint
                || source.get(last.range.clone()).is_some_and(|word| word.eq_ignore_ascii_case("select"))
        });
        let (kind, length) = next_token(rest, takes_hint).map_err(|message| {
            let length = rest.chars().next().map_or(0, char::len_utf8);
            Error::new(message).at(&Place { source: Arc::clone(source), range: start..start + length })
        })?;
        tokens.extend(kind.map(|kind| Token { kind, range: start..start + length }));
        start += length;
    }
    let end = source.trim_end().len();
    tokens.push(Token { kind: Kind::End, range: end..end });
    Ok(tokens)
}

/// The token that `rest` starts with, or none for a space or a comment, and its length.
fn next_token(rest: &str, takes_hint: bool) -> Result<(Option<Kind>, usize), String> {
    let token = |kind, length| Ok((Some(kind), length));
    let first = rest.chars().next().unwrap_or_default();
    match rest.as_bytes() {
        _ if first.is_whitespace() => Ok((None, first.len_utf8())),
        [b'-', b'-', ..] => Ok((None, line_comment_length(rest))),
        [b'/', b'*', after @ ..] => {
            let length = comment_length(rest.as_bytes()).ok_or("this comment is never closed")?;
            Ok(((takes_hint && after.starts_with(b"+")).then_some(Kind::Hint), length))
        }
        [b'r' | b'R', quote @ (b'\'' | b'"'), ..] => {
            let (text, _) = rest.get(2..).and_then(|body| body.split_once(char::from(*quote))).ok_or(UNCLOSED_TEXT)?;
            token(Kind::Text(text.to_owned()), text.len() + 3)
        }
        [b'\'' | b'"', ..] => {
            let length = text_length(rest.as_bytes()).ok_or(UNCLOSED_TEXT)?;
            token(Kind::Text(unescape(rest.get(1..length - 1).unwrap_or_default())), length)
        }
        [b'`', ..] => {
            let (name, length) = quoted_name(rest).ok_or("this name's backtick is never closed")?;
            token(Kind::QuotedName(name), length)
        }
        bytes => {
            if let Some(length) = number_length(bytes) {
                token(Kind::Number, length)
            } else if let length @ 1.. = count(bytes, is_word_byte) {
                token(Kind::Word, length)
            } else if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
                token(Kind::Symbol(symbol), symbol.len())
            } else {
                Err(format!("unexpected character `{first}`; a name that holds it must be in backticks"))
            }
        }
    }
}

const UNCLOSED_TEXT: &str = "this string is never closed";

fn is_word_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

fn count(bytes: &[u8], test: impl Fn(&u8) -> bool) -> usize {
    bytes.iter().take_while(|byte| test(byte)).count()
}

/// A backslash at the end of a line carries the comment on to the next.
fn line_comment_length(text: &str) -> usize {
    let goes_on = |at: usize| text.as_bytes().get(at.saturating_sub(1)..=at) == Some(b"\\\n".as_slice());
    text.match_indices(['\n', '\r']).map(|(at, _)| at).find(|at| !goes_on(*at)).unwrap_or(text.len())
}

/// Comments nest, but a hint's `/*+` inside one is only text.
fn comment_length(bytes: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (0, 0);
    loop {
        match bytes.get(at..at + 2)? {
            b"/*" if depth == 0 || bytes.get(at + 2) != Some(&b'+') => depth += 1,
            b"*/" if depth == 1 => return Some(at + 2),
            b"*/" => depth -= 1,
            _ => {
                at += 1;
                continue;
            }
        }
        at += 2;
    }
}

fn text_length(bytes: &[u8]) -> Option<usize> {
    let quote = *bytes.first()?;
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'\\' => at += 2,
            byte if byte == quote => return Some(at + 1),
            _ => at += 1,
        }
    }
}

/// The name in backticks that `text` starts with, and its length as written.
pub fn quoted_name(text: &str) -> Option<(String, usize)> {
    let mut name = String::new();
    let mut rest = text.strip_prefix('`')?;
    loop {
        let (part, after) = rest.split_once('`')?;
        name.push_str(part);
        match after.strip_prefix('`') {
            Some(more) => rest = more,
            None => return Some((name, text.len() - after.len())),
        }
        name.push('`');
    }
}

/// `None` when the digits only start a name, as in `2nd`.
fn number_length(bytes: &[u8]) -> Option<usize> {
    let digits = |from: usize| count(bytes.get(from..).unwrap_or_default(), u8::is_ascii_digit);
    let whole = digits(0);
    let mut length = whole;
    if bytes.get(length) == Some(&b'.') {
        length += 1 + digits(length + 1);
    }
    if length == 0 || (whole == 0 && length == 1) {
        return None;
    }
    if matches!(bytes.get(length), Some(b'e' | b'E')) {
        let sign = usize::from(matches!(bytes.get(length + 1), Some(b'+' | b'-')));
        if let exponent @ 1.. = digits(length + 1 + sign) {
            length += 1 + sign + exponent;
        }
    }
    let rest = bytes.get(length..)?;
    let suffix = rest.get(..count(rest, is_word_byte))?.to_ascii_uppercase();
    match suffix.as_slice() {
        b"" | b"D" | b"F" | b"BD" => Some(length + suffix.len()),
        b"Y" | b"S" | b"L" if length == whole => Some(length + 1),
        _ => None,
    }
}

/// Applies a string literal's backslash escapes. `\%` and `\_` stay as they are, for `LIKE`.
fn unescape(body: &str) -> String {
    let mut units: Vec<u16> = Vec::with_capacity(body.len());
    let mut rest = body;
    while let Some((plain, escape)) = rest.split_once('\\') {
        units.extend(plain.encode_utf16());
        let code = |range: Range<usize>, radix: u32| {
            let digits = escape.get(range).filter(|digits| digits.chars().all(|digit| digit.is_digit(radix)))?;
            u32::from_str_radix(digits, radix).ok()
        };
        let Some(first) = escape.chars().next() else { return String::from_utf16_lossy(&units) };
        let numeric = match first {
            'u' => code(1..5, 16).map(|code| (code, 5)),
            'U' => code(1..9, 16).map(|code| (code, 9)),
            '0' | '1' => code(0..3, 8).map(|code| (code, 3)),
            _ => None,
        };
        let (code, length) = numeric.unwrap_or_else(|| {
            let meant = match first {
                '0' => '\0',
                'b' => '\u{8}',
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'Z' => '\u{1a}',
                other => other,
            };
            (meant.into(), first.len_utf8())
        });
        if matches!(first, '%' | '_') {
            units.push(u16::from(b'\\'));
        }
        // Half of a surrogate pair is not a `char`, but joins the other half at the end.
        match u16::try_from(code) {
            Ok(unit) => units.push(unit),
            Err(_) => units.extend_from_slice(char::from_u32(code).unwrap_or('\u{fffd}').encode_utf16(&mut [0; 2])),
        }
        rest = escape.get(length..).unwrap_or_default();
    }
    units.extend(rest.encode_utf16());
    String::from_utf16_lossy(&units)
}
