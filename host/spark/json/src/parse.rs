//! The JSON grammar, with the extensions that Spark's options turn on.

use crate::Syntax;
use crate::document::{Kind, Node, Token};

/// Spark's limit, which also bounds the recursion of everything that walks a record.
const MAX_DEPTH: usize = 1000;

/// Parses one record at a time, reusing its buffers.
#[derive(Debug, Default)]
pub struct Parser {
    syntax: Syntax,
    tokens: Vec<Token>,
    unescaped: String,
    /// The tokens of the arrays and objects that are not closed yet.
    open: Vec<(usize, Kind)>,
    /// How many bytes followed the value that `parse_bytes` last read, if that was well formed.
    pub(crate) unread: usize,
}

/// What was expected, and at which byte.
type Fault = (&'static str, usize);

impl Parser {
    pub fn new(syntax: Syntax) -> Self {
        Self { syntax, ..Self::default() }
    }

    /// The first value of `source`, or `None` if it is blank. Like Spark, does not look at what follows it.
    pub fn parse<'a>(&'a mut self, source: &'a str) -> Result<Option<Node<'a>>, String> {
        self.tokens.clear();
        self.unescaped.clear();
        self.open.clear();
        let mut scanner = Scanner { source, at: 0, parser: self };
        scanner.record().map_err(|(expected, at)| format!("expected {expected} at byte {}", at + 1))?;
        self.unread = scanner.rest().len();
        let root = Node { source, unescaped: &self.unescaped, tokens: &self.tokens, index: 0 };
        Ok((!self.tokens.is_empty()).then_some(root))
    }

    pub(crate) fn parse_bytes<'a>(&'a mut self, record: &'a [u8]) -> Result<Option<Node<'a>>, String> {
        self.unread = 0;
        let source = simdutf8::basic::from_utf8(record).map_err(|_| "the text is not UTF-8".to_string())?;
        self.parse(source.strip_prefix('\u{feff}').unwrap_or(source))
    }
}

struct Scanner<'a> {
    source: &'a str,
    at: usize,
    parser: &'a mut Parser,
}

impl<'a> Scanner<'a> {
    /// Runs a rare part of the grammar on a copy. With no call that can see this scanner, it stays in registers.
    #[inline(always)]
    fn aside(&mut self, part: impl FnOnce(&mut Scanner<'_>) -> Result<(), Fault>) -> Result<(), Fault> {
        let mut copy = Scanner { source: self.source, at: self.at, parser: self.parser };
        let outcome = part(&mut copy);
        self.at = copy.at;
        outcome
    }

    fn rest(&self) -> &'a [u8] {
        self.source.as_bytes().get(self.at..).unwrap_or_default()
    }

    fn peek(&self) -> Option<u8> {
        self.source.as_bytes().get(self.at).copied()
    }

    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[inline(always)]
    fn eat_while(&mut self, wanted: impl Fn(u8) -> bool) -> usize {
        let rest = self.rest();
        let count = rest.iter().position(|&byte| !wanted(byte)).unwrap_or(rest.len());
        self.at += count;
        count
    }

    #[inline(always)]
    fn push(&mut self, kind: Kind, start: usize, end: usize) {
        self.parser.tokens.push(Token { kind, escaped: false, start, end });
    }

    #[inline(always)]
    fn skip_blanks(&mut self) -> Result<(), Fault> {
        match self.peek() {
            Some(b' ') if self.rest().get(1).is_some_and(|&next| next > b' ' && next != b'/') => {
                self.at += 1;
                Ok(())
            }
            Some(..=b' ' | b'/') => self.aside(|scanner| scanner.skip_blanks_and_comments()),
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn skip_blanks_and_comments(&mut self) -> Result<(), Fault> {
        loop {
            match self.peek() {
                Some(b' ' | b'\t' | b'\n' | b'\r') => self.at += 1,
                Some(b'/') if self.parser.syntax.comments => self.skip_comment()?,
                _ => return Ok(()),
            }
        }
    }

    fn skip_comment(&mut self) -> Result<(), Fault> {
        match self.rest() {
            [_, b'/', ..] => drop(self.eat_while(|byte| !matches!(byte, b'\n' | b'\r'))),
            [_, b'*', text @ ..] => {
                self.at += 4 + text.windows(2).position(|pair| pair == b"*/").ok_or(("the comment's end", self.at))?;
            }
            _ => return Err(("a comment", self.at)),
        }
        Ok(())
    }

    #[inline(always)]
    fn record(&mut self) -> Result<(), Fault> {
        self.skip_blanks()?;
        if self.peek().is_none() {
            return Ok(());
        }
        let mut just_opened = self.value()?;
        while let Some(&(container, kind)) = self.parser.open.last() {
            let in_object = kind == Kind::Object;
            self.skip_blanks()?;
            if self.eat(if in_object { b'}' } else { b']' }) {
                self.parser.tokens[container].end = self.parser.tokens.len();
                self.parser.open.pop();
                just_opened = false;
                continue;
            }
            if !just_opened && !self.eat(b',') {
                return Err((if in_object { "',' or '}'" } else { "',' or ']'" }, self.at));
            }
            self.skip_blanks()?;
            if in_object {
                self.name()?;
            }
            just_opened = self.value()?;
        }
        let is_number = matches!(self.parser.tokens[0].kind, Kind::Integer | Kind::Float);
        match self.peek() {
            Some(byte) if is_number && !byte.is_ascii_whitespace() => Err(("a space after the number", self.at)),
            _ => Ok(()),
        }
    }

    /// Reads a field's name and its colon.
    #[inline(always)]
    fn name(&mut self) -> Result<(), Fault> {
        let start = self.at;
        match self.peek() {
            Some(b'"') => self.string(b'"')?,
            Some(b'\'') if self.parser.syntax.single_quotes => self.string(b'\'')?,
            _ if self.parser.syntax.unquoted_names
                && self.eat_while(|byte| is_word(byte) || b"@#*+-".contains(&byte)) > 0 =>
            {
                self.push(Kind::String, start, self.at);
            }
            _ => return Err(("a field name", start)),
        }
        self.skip_blanks()?;
        if !self.eat(b':') {
            return Err(("':'", self.at));
        }
        self.skip_blanks()
    }

    /// Reads a scalar, or opens an array or an object and returns true.
    #[inline(always)]
    fn value(&mut self) -> Result<bool, Fault> {
        match self.peek() {
            Some(bracket @ (b'{' | b'[')) => {
                if self.parser.open.len() >= MAX_DEPTH {
                    return Err(("at most 1000 levels of nesting", self.at));
                }
                let kind = if bracket == b'{' { Kind::Object } else { Kind::Array };
                self.parser.open.push((self.parser.tokens.len(), kind));
                self.push(kind, 0, 0);
                self.at += 1;
                return Ok(true);
            }
            Some(b'"') => self.string(b'"')?,
            Some(b'\'') if self.parser.syntax.single_quotes => self.string(b'\'')?,
            _ if matches!(self.rest(), [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..]) => self.number()?,
            _ => self.aside(|scanner| scanner.word())?,
        }
        Ok(false)
    }

    #[inline(never)]
    fn word(&mut self) -> Result<(), Fault> {
        let start = self.at;
        let _ = self.eat(b'-') || self.eat(b'+');
        self.eat_while(is_word);
        let kind = match self.source.get(start..self.at).unwrap_or_default() {
            "null" => Kind::Null,
            "true" => Kind::True,
            "false" => Kind::False,
            word if self.parser.syntax.non_numeric_numbers && is_non_numeric(word) => Kind::Float,
            _ => return Err(("a value", start)),
        };
        self.push(kind, start, self.at);
        Ok(())
    }

    #[inline(always)]
    fn digits(&mut self) -> Result<usize, Fault> {
        match self.eat_while(|byte| byte.is_ascii_digit()) {
            0 => Err(("a digit", self.at)),
            count => Ok(count),
        }
    }

    #[inline(always)]
    fn number(&mut self) -> Result<(), Fault> {
        let start = self.at;
        self.eat(b'-');
        let starts_with_zero = self.peek() == Some(b'0');
        if self.digits()? > 1 && starts_with_zero && !self.parser.syntax.leading_zeros {
            return Err(("a number with no leading zero", start));
        }
        let integer_end = self.at;
        if self.eat(b'.') {
            self.digits()?;
        }
        if self.eat(b'e') || self.eat(b'E') {
            let _ = self.eat(b'-') || self.eat(b'+');
            self.digits()?;
        }
        self.push(if self.at == integer_end { Kind::Integer } else { Kind::Float }, start, self.at);
        Ok(())
    }

    /// Moves to the next quote or backslash.
    fn plain_run(&mut self, quote: u8) -> Result<&'a str, Fault> {
        let start = self.at;
        let lowest = if self.parser.syntax.control_characters { 0 } else { b' ' };
        self.eat_while(|byte| byte != quote && byte != b'\\' && byte >= lowest);
        match self.peek() {
            None => Err(("a closing quote", self.at)),
            Some(byte) if byte < lowest => Err(("a control character to be escaped", self.at)),
            Some(_) => Ok(self.source.get(start..self.at).unwrap_or_default()),
        }
    }

    #[inline(always)]
    fn string(&mut self, quote: u8) -> Result<(), Fault> {
        let start = self.at + 1;
        let Some(end) = end_of_plain_string(self.source.as_bytes(), start, quote) else {
            return self.aside(|scanner| scanner.any_string(quote));
        };
        self.push(Kind::String, start, end);
        self.at = end + 1;
        Ok(())
    }

    #[inline(never)]
    fn any_string(&mut self, quote: u8) -> Result<(), Fault> {
        self.at += 1;
        let start = self.at;
        let mut run = self.plain_run(quote)?;
        if self.eat(quote) {
            self.push(Kind::String, start, self.at - 1);
            return Ok(());
        }
        let start = self.parser.unescaped.len();
        loop {
            self.parser.unescaped.push_str(run);
            if self.eat(quote) {
                break;
            }
            let character = self.escape()?;
            self.parser.unescaped.push(character);
            run = self.plain_run(quote)?;
        }
        self.parser.tokens.push(Token { kind: Kind::String, escaped: true, start, end: self.parser.unescaped.len() });
        Ok(())
    }

    fn escape(&mut self) -> Result<char, Fault> {
        let fault = ("a valid escape", self.at);
        let character = self.source.get(self.at + 1..).and_then(|rest| rest.chars().next()).ok_or(fault)?;
        if character == 'u' {
            return self.unicode_escape().ok_or(fault);
        }
        self.at += 1 + character.len_utf8();
        Ok(match character {
            'b' => '\u{8}',
            'f' => '\u{c}',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            '"' | '\\' | '/' => character,
            '\'' if self.parser.syntax.single_quotes => character,
            _ if self.parser.syntax.any_escape => character,
            _ => return Err(fault),
        })
    }

    fn code_unit(&self) -> Option<u16> {
        let digits = self.rest().strip_prefix(b"\\u")?.get(..4)?;
        digits.iter().try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)? as u16))
    }

    /// Half a surrogate pair becomes `?`, as when the JVM encodes it.
    fn unicode_escape(&mut self) -> Option<char> {
        let first = self.code_unit()?;
        self.at += 6;
        let character = char::decode_utf16([first, self.code_unit().unwrap_or(0)]).next()?.unwrap_or('?');
        self.at += 6 * (character.len_utf16() - 1);
        Some(character)
    }
}

/// The closing quote of a string with no escape and no control character, found eight bytes at a time.
/// `None` also if the whole text is shorter than that.
#[inline(always)]
fn end_of_plain_string(text: &[u8], mut at: usize, quote: u8) -> Option<usize> {
    let each = |byte: u8| u64::from_le_bytes([byte; 8]);
    // The top bit marks each byte below `limit`. Only marks after the first can be wrong.
    let below = |word: u64, limit: u8| word.wrapping_sub(each(limit)) & !word & each(0x80);
    loop {
        let word = match text.get(at..)?.first_chunk() {
            Some(next) => u64::from_le_bytes(*next),
            // The zeros that come in after the text's end stop the search.
            None => u64::from_le_bytes(*text.last_chunk()?).checked_shr(8 * (at + 8 - text.len()) as u32)?,
        };
        let stops = below(word ^ each(quote), 1) | below(word ^ each(b'\\'), 1) | below(word, b' ');
        if stops != 0 {
            let end = at + stops.trailing_zeros() as usize / 8;
            return (text.get(end) == Some(&quote)).then_some(end);
        }
        at += 8;
    }
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

pub(crate) fn is_non_numeric(word: &str) -> bool {
    matches!(word, "NaN" | "Infinity" | "+Infinity" | "-Infinity" | "+INF" | "-INF")
}
