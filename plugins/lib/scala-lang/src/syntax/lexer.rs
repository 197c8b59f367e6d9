//! Tokens with positions.

use super::ast::Literal;
use crate::error::Checked;
use crate::{Error, Name, Position};

const KEYWORDS: &[&str] = &[
    "abstract",
    "case",
    "catch",
    "class",
    "def",
    "do",
    "else",
    "extends",
    "final",
    "finally",
    "for",
    "forSome",
    "if",
    "implicit",
    "import",
    "lazy",
    "macro",
    "match",
    "new",
    "object",
    "override",
    "package",
    "private",
    "protected",
    "return",
    "sealed",
    "super",
    "this",
    "throw",
    "trait",
    "try",
    "type",
    "val",
    "var",
    "while",
    "with",
    "yield",
    "_",
    ":",
    "=",
    "=>",
    "<-",
    "<:",
    ">:",
    "<%",
    "#",
    "@",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ",",
    ";",
    ".",
];
const INTERPOLATION_LIMIT: usize = 16;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Keyword(&'static str),
    Ident(Name),
    Quoted(Name),
    /// Kept apart from other literals because its range depends on a sign in front.
    Integer {
        magnitude: u64,
        long: bool,
        hex: bool,
    },
    Literal(Literal),
    Interpolated {
        prefix: Name,
        parts: Vec<String>,
        arguments: Vec<Vec<Token>>,
    },
    End,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Token {
    pub kind: Kind,
    pub at: Position,
    /// Line breaks since the token before: 0, 1, or 2 for a blank line.
    pub breaks: u8,
}

pub(super) fn tokenize(text: &str, source: u16) -> Checked<Vec<Token>> {
    let at = Position { line: 1, column: 1, source };
    Lexer { chars: text.trim_start_matches('\u{feff}').chars().collect(), index: 0, at }.tokens(0)
}

pub(super) fn is_operator_char(c: char) -> bool {
    "!#%&*+-/:<=>?@\\^|~⇒←→".contains(c)
}

fn starts_word(c: char) -> bool {
    c.is_alphabetic() || c == '_' || c == '$'
}

struct Lexer {
    chars: Vec<char>,
    index: usize,
    at: Position,
}

impl Lexer {
    fn peek(&self, ahead: usize) -> Option<char> {
        self.chars.get(self.index + ahead).copied()
    }

    fn looking_at(&self, text: &str) -> bool {
        text.chars().enumerate().all(|(ahead, c)| self.peek(ahead) == Some(c))
    }

    fn bump(&mut self) -> Option<char> {
        let c = self.peek(0)?;
        self.index += 1;
        if c == '\n' {
            (self.at.line, self.at.column) = (self.at.line + 1, 1);
        } else {
            self.at.column = self.at.column.saturating_add(1);
        }
        Some(c)
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.looking_at(text);
        if found {
            text.chars().for_each(|_| _ = self.bump());
        }
        found
    }

    fn take_while(&mut self, wanted: impl Fn(&Self, char) -> bool) -> String {
        let mut text = String::new();
        while let Some(c) = self.peek(0).filter(|c| wanted(self, *c)) {
            text.push(c);
            self.bump();
        }
        text
    }

    /// Reads to the end of the text or, inside `depth` interpolations, to the end of one `{...}`.
    fn tokens(&mut self, depth: usize) -> Checked<Vec<Token>> {
        if depth > INTERPOLATION_LIMIT {
            return Err(Error::at(self.at, format!("interpolated strings nest more than {INTERPOLATION_LIMIT} deep")));
        }
        let (mut tokens, mut braces) = (Vec::new(), 0);
        loop {
            let breaks = self.skip_space()?;
            let at = self.at;
            let kind = self.token(depth)?;
            braces += i32::from(kind == Kind::Keyword("{")) - i32::from(kind == Kind::Keyword("}"));
            let ended = kind == Kind::End;
            tokens.push(Token { kind, at, breaks });
            if ended {
                return if depth == 0 { Ok(tokens) } else { Err(Error::at(at, "unclosed ${ in a string")) };
            }
            if depth > 0 && braces == 0 {
                tokens.push(Token { kind: Kind::End, at, breaks: 0 });
                return Ok(tokens);
            }
        }
    }

    fn skip_space(&mut self) -> Checked<u8> {
        let (mut breaks, mut line_is_blank) = (0, false);
        loop {
            let at = self.at;
            if self.eat("//") {
                self.take_while(|_, c| c != '\n');
                line_is_blank = false;
            } else if self.eat("/*") {
                let mut open = 1;
                while open > 0 {
                    if self.eat("*/") {
                        open -= 1;
                    } else if self.eat("/*") {
                        open += 1;
                    } else if self.bump().ok_or_else(|| Error::at(at, "unclosed comment"))? == '\n' {
                        breaks = breaks.max(1);
                    }
                }
                line_is_blank = false;
            } else if self.eat("\n") {
                breaks = breaks.max(if line_is_blank { 2 } else { 1 });
                line_is_blank = true;
            } else if self.take_while(|_, c| matches!(c, ' ' | '\t' | '\r' | '\u{c}')).is_empty() {
                return Ok(breaks);
            }
        }
    }

    fn token(&mut self, depth: usize) -> Checked<Kind> {
        let at = self.at;
        let Some(c) = self.peek(0) else { return Ok(Kind::End) };
        let word = if c.is_ascii_digit() || c == '.' && self.peek(1).is_some_and(|c| c.is_ascii_digit()) {
            return self.number();
        } else if c == '"' {
            return self.string(None, depth);
        } else if c == '\'' {
            return self.character();
        } else if self.eat("`") {
            let name = self.take_while(|_, c| c != '`' && c != '\n');
            let closed = self.eat("`") && !name.is_empty();
            return if closed {
                Ok(Kind::Quoted(name.into()))
            } else {
                Err(Error::at(at, "unclosed quoted identifier"))
            };
        } else if starts_word(c) {
            let mut word = self.take_while(|_, c| starts_word(c) || c.is_numeric());
            if word.len() > 1 && word.ends_with('_') {
                word += &self.operator();
            }
            if self.looking_at("\"") && !KEYWORDS.contains(&&*word) {
                return self.string(Some(word.into()), depth);
            }
            word
        } else if is_operator_char(c) {
            self.operator().replace('⇒', "=>").replace('←', "<-").replace('→', "->")
        } else if "()[]{},;.".contains(c) {
            self.bump();
            c.to_string()
        } else {
            return Err(Error::at(at, format!("illegal character {c:?}")));
        };
        Ok(match &*word {
            "true" | "false" => Kind::Literal(Literal::Bool(word == "true")),
            "null" => Kind::Literal(Literal::Null),
            _ => KEYWORDS.iter().find(|k| **k == word).map_or_else(|| Kind::Ident(word.into()), |k| Kind::Keyword(k)),
        })
    }

    fn operator(&mut self) -> String {
        self.take_while(|lexer, c| is_operator_char(c) && !lexer.looking_at("//") && !lexer.looking_at("/*"))
    }

    fn number(&mut self) -> Checked<Kind> {
        let at = self.at;
        let digits = |lexer: &mut Self| lexer.take_while(|_, c| c.is_ascii_digit());
        let digit_at = |lexer: &Self, ahead| lexer.peek(ahead).is_some_and(|c: char| c.is_ascii_digit());
        let hex = self.eat("0x") || self.eat("0X");
        let mut text = if hex { self.take_while(|_, c| c.is_ascii_hexdigit()) } else { digits(self) };
        let whole = text.len();
        if !hex && digit_at(self, 1) && self.eat(".") {
            text = format!("{text}.{}", digits(self));
        }
        let sign = usize::from(matches!(self.peek(1), Some('+' | '-')));
        if !hex && matches!(self.peek(0), Some('e' | 'E')) && digit_at(self, 1 + sign) {
            (0..=sign).for_each(|_| text.extend(self.bump()));
            text += &digits(self);
        }
        let suffix = self.take_while(|_, c| starts_word(c)).to_ascii_lowercase();
        let is_whole = text.len() == whole;
        let kind = match &*suffix {
            "" | "l" if is_whole && (hex || text == "0" || !text.starts_with('0')) => {
                let magnitude = u64::from_str_radix(&text, if hex { 16 } else { 10 }).ok();
                magnitude.map(|magnitude| Kind::Integer { magnitude, long: suffix == "l", hex })
            }
            "" if is_whole => None,
            "" | "d" => text.parse().ok().filter(|d: &f64| d.is_finite()).map(|d| Kind::Literal(Literal::Double(d))),
            "f" => text.parse().ok().filter(|f: &f32| f.is_finite()).map(|f| Kind::Literal(Literal::Float(f))),
            _ => None,
        };
        kind.ok_or_else(|| Error::at(at, format!("invalid number {text}{suffix}")))
    }

    fn character(&mut self) -> Checked<Kind> {
        let at = self.at;
        self.bump();
        let mut units = Vec::new();
        if self.looking_at("\\") {
            self.escape(&mut units)?;
        } else if self.peek(1) == Some('\'') {
            push(&mut units, self.bump());
        } else if self.peek(0).is_some_and(starts_word) {
            let name = self.take_while(|_, c| starts_word(c) || c.is_numeric());
            if !self.looking_at("'") {
                return Ok(Kind::Literal(Literal::Symbol(name.into())));
            }
        }
        match units[..] {
            [unit] if self.eat("'") => Ok(Kind::Literal(Literal::Char(unit))),
            _ => Err(Error::at(at, "unclosed character literal; a string takes double quotes")),
        }
    }

    fn escape(&mut self, units: &mut Vec<u16>) -> Checked<()> {
        let at = self.at;
        self.bump();
        let unit = match self.bump() {
            Some('n') => Some(10),
            Some('t') => Some(9),
            Some('r') => Some(13),
            Some('b') => Some(8),
            Some('f') => Some(12),
            Some(c @ ('"' | '\'' | '\\')) => Some(c as u16),
            Some('u') => u16::from_str_radix(&(0..4).filter_map(|_| self.bump()).collect::<String>(), 16).ok(),
            Some(c @ '0'..='7') => {
                let end = self.index + if c < '4' { 2 } else { 1 };
                let rest = self.take_while(|lexer, c| lexer.index < end && c.is_digit(8));
                u16::from_str_radix(&format!("{c}{rest}"), 8).ok()
            }
            _ => None,
        };
        units.push(unit.ok_or_else(|| Error::at(at, "invalid escape character"))?);
        Ok(())
    }

    fn at_unicode_escape(&self) -> bool {
        self.looking_at("\\u") && (2..6).all(|ahead| self.peek(ahead).is_some_and(|c| c.is_ascii_hexdigit()))
    }

    fn string(&mut self, prefix: Option<Name>, depth: usize) -> Checked<Kind> {
        let at = self.at;
        let triple = self.eat("\"\"\"") || !self.eat("\"");
        let escapes = prefix.as_deref().map_or(!triple, |prefix| prefix != "raw");
        let (mut units, mut parts, mut arguments) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            let closes = if triple { !self.looking_at("\"\"\"\"") && self.eat("\"\"\"") } else { self.eat("\"") };
            match self.peek(0) {
                _ if closes => break,
                None => return Err(Error::at(at, "unclosed string literal")),
                Some('\n') if !triple => return Err(Error::at(at, "unclosed string literal")),
                Some('\\') if escapes || self.at_unicode_escape() => self.escape(&mut units)?,
                Some('\\') if self.eat("\\\\") => units.extend([92, 92]),
                Some('$') if prefix.is_some() => {
                    self.bump();
                    if self.eat("$") {
                        push(&mut units, Some('$'));
                    } else {
                        parts.push(String::from_utf16_lossy(&std::mem::take(&mut units)));
                        arguments.push(self.splice(depth)?);
                    }
                }
                Some(_) => push(&mut units, self.bump()),
            }
        }
        let last = String::from_utf16_lossy(&units);
        let Some(prefix) = prefix else { return Ok(Kind::Literal(Literal::Str(last.into()))) };
        parts.push(last);
        Ok(Kind::Interpolated { prefix, parts, arguments })
    }

    /// What follows a `$` in an interpolated string.
    fn splice(&mut self, depth: usize) -> Checked<Vec<Token>> {
        if self.looking_at("{") {
            return self.tokens(depth + 1);
        }
        let at = self.at;
        let name = self.take_while(|_, c| c.is_alphanumeric() || c == '_');
        if !name.starts_with(starts_word) {
            return Err(Error::at(at, "invalid string interpolation: write $$, $name or ${expression}"));
        }
        let kind = if name == "this" { Kind::Keyword("this") } else { Kind::Ident(name.into()) };
        Ok(vec![Token { kind, at, breaks: 0 }, Token { kind: Kind::End, at, breaks: 0 }])
    }
}

fn push(units: &mut Vec<u16>, c: Option<char>) {
    if let Some(c) = c {
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
    }
}
