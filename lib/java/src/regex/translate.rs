//! Rewrites a Java pattern so that it means the same to the Rust engines. Flags are applied here, atom
//! by atom, since Java's differ from theirs in what `.`, `^`, `$` and ignoring case mean.

use super::classes;
use crate::{Error, Result, append};

const MAX_DEPTH: usize = 100;
const TERMINATOR: &str = r"\n\r\x85\x{2028}\x{2029}";
/// Stands for a lone surrogate, which no Rust string holds.
const NOTHING: &str = r"[^\x00-\x{10FFFF}]";

#[derive(Default)]
pub(super) struct Translation {
    pub text: String,
    pub backtracks: bool,
    pub has_end_anchor: bool,
    pub group_count: usize,
    pub names: Vec<(String, usize)>,
}

/// Unless `exact_end`, the result is right only for texts that do not end in a line terminator.
pub(super) fn translate(pattern: &str, exact_end: bool) -> Result<Translation> {
    let chars = unquote(pattern);
    let mut parser = Parser { pattern, chars, at: 0, flags: String::new(), exact_end, result: Translation::default() };
    let text = parser.alternatives(0)?;
    if parser.peek().is_some() {
        return Err(parser.invalid("a ) with no ("));
    }
    Ok(Translation { text, ..parser.result })
}

/// Replaces each `\Q…\E` with escapes of its characters.
fn unquote(pattern: &str) -> Vec<char> {
    let (mut out, mut chars) = (String::new(), pattern.chars());
    while let Some(c) = chars.next() {
        if let ('\\', Some(rest)) = (c, chars.as_str().strip_prefix('Q')) {
            let (quoted, rest) = rest.split_once(r"\E").unwrap_or((rest, ""));
            out.extend(quoted.chars().map(|c| format!(r"\x{{{:X}}}", u32::from(c))));
            chars = rest.chars();
        } else {
            out.push(c);
            out.extend(if c == '\\' { chars.next() } else { None });
        }
    }
    out.chars().collect()
}

enum Escape {
    Char(u32),
    Class(String),
}

struct Parser<'a> {
    pattern: &'a str,
    chars: Vec<char>,
    at: usize,
    /// The letters of the flags that are on.
    flags: String,
    exact_end: bool,
    result: Translation,
}

impl Parser<'_> {
    fn invalid(&self, what: &str) -> Error {
        Error::Invalid(format!("the regular expression '{}' has {what}", self.pattern))
    }

    fn unsupported(&self, what: &str) -> Error {
        Error::Unsupported(format!("{what} in the regular expression '{}'", self.pattern))
    }

    fn flag(&self, letter: char) -> bool {
        self.flags.contains(letter)
    }

    fn raw(&mut self) -> Option<char> {
        self.chars.get(self.at).copied().inspect(|_| self.at += 1)
    }

    /// The next character, past blanks and comments under `(?x)`.
    fn peek(&mut self) -> Option<char> {
        loop {
            match *self.chars.get(self.at)? {
                ' ' | '\t'..='\r' if self.flag('x') => self.at += 1,
                '#' if self.flag('x') => while self.raw().is_some_and(|c| c != '\n') {},
                c => return Some(c),
            }
        }
    }

    fn next(&mut self) -> Option<char> {
        self.peek().inspect(|_| self.at += 1)
    }

    fn eat(&mut self, wanted: &str) -> bool {
        let found = wanted.chars().enumerate().all(|(offset, c)| self.chars.get(self.at + offset) == Some(&c));
        self.at += if found { wanted.len() } else { 0 };
        found
    }

    fn until(&mut self, end: char) -> Result<String> {
        let mut text = String::new();
        loop {
            match self.raw() {
                Some(c) if c == end => return Ok(text),
                Some(c) => text.push(c),
                None => return Err(self.invalid(&format!("no closing {end}"))),
            }
        }
    }

    fn backtracking(&mut self, text: impl Into<String>) -> String {
        self.result.backtracks = true;
        text.into()
    }

    fn alternatives(&mut self, depth: usize) -> Result<String> {
        if depth > MAX_DEPTH {
            return Err(self.unsupported("such deep nesting"));
        }
        let mut out = String::new();
        while let Some(c) = self.peek().filter(|c| *c != ')') {
            self.at += 1;
            let atom = match c {
                '|' => {
                    out.push('|');
                    continue;
                }
                '*' | '+' | '?' | '{' => return Err(self.invalid(&format!("a {c} with nothing to repeat"))),
                '(' => match self.group(depth)? {
                    Some(group) => group,
                    None => continue,
                },
                '[' => self.class(depth).map(|class| self.fold_unicode(class))?,
                '.' if self.flag('s') => "(?s:.)".to_owned(),
                '.' => format!("[^{}]", self.terminator()),
                '^' => self.line_start(),
                '$' => self.line_end(self.flag('m')),
                '\\' => self.escaped_atom()?,
                _ => self.literal(c.into()),
            };
            out += &self.quantified(atom)?;
        }
        Ok(out)
    }

    fn quantified(&mut self, atom: String) -> Result<String> {
        let Some(c) = self.peek().filter(|c| "*+?{".contains(*c)) else { return Ok(atom) };
        self.at += 1;
        let mut count = c.to_string();
        if c == '{' {
            let bounds = self.until('}')?;
            let (least, most) = bounds.split_once(',').unwrap_or((&bounds, ""));
            let number = |text: &str| text.parse::<u32>().ok().filter(|_| !text.starts_with('+'));
            if !number(least).is_some_and(|least| most.is_empty() || number(most) >= Some(least)) {
                return Err(self.invalid(&format!("the bad repetition {{{bounds}}}")));
            }
            count = format!("{{{bounds}}}");
        }
        Ok(if self.eat("+") {
            self.backtracking(format!("(?>{atom}{count})"))
        } else if self.eat("?") {
            format!("{atom}{count}?")
        } else {
            atom + &count
        })
    }

    /// Gives `None` for a group that only sets flags.
    fn group(&mut self, depth: usize) -> Result<Option<String>> {
        let outer_flags = self.flags.clone();
        let opening = if let Some(kind) = ["?=", "?!", "?<=", "?<!", "?>"].into_iter().find(|kind| self.eat(kind)) {
            self.backtracking(kind)
        } else if self.eat("?<") {
            let name = self.until('>')?;
            let is_word =
                name.starts_with(|c: char| c.is_ascii_alphabetic()) && name.chars().all(char::is_alphanumeric);
            if !is_word || self.result.names.iter().any(|(known, _)| *known == name) {
                return Err(self.invalid(&format!("the bad or repeated group name {name}")));
            }
            self.result.group_count += 1;
            self.result.names.push((name, self.result.group_count));
            String::new()
        } else if self.eat("?") {
            if self.set_flags()? == ')' {
                return Ok(None);
            }
            "?:".to_owned()
        } else {
            self.result.group_count += 1;
            String::new()
        };
        let inside = self.alternatives(depth + 1)?;
        self.next().ok_or_else(|| self.invalid("a ( with no )"))?;
        self.flags = outer_flags;
        Ok(Some(format!("({opening}{inside})")))
    }

    /// Returns the `:` or `)` that ends the flags.
    fn set_flags(&mut self) -> Result<char> {
        let mut on = true;
        loop {
            match self.raw() {
                Some(end @ (':' | ')')) => return Ok(end),
                Some('-') => on = false,
                Some(flag @ ('i' | 'd' | 'm' | 's' | 'u' | 'x' | 'U')) if on => self.flags.push(flag),
                Some(flag @ ('i' | 'd' | 'm' | 's' | 'u' | 'x' | 'U')) => self.flags.retain(|c| c != flag),
                _ => return Err(self.invalid("an unknown kind of group")),
            }
        }
    }

    fn terminator(&self) -> &'static str {
        if self.flag('d') { r"\n" } else { TERMINATOR }
    }

    /// Rules out the place between the two characters of a CRLF.
    fn outside_crlf(&self) -> &'static str {
        if self.flag('d') { "" } else { r"(?!(?<=\r)\n)" }
    }

    fn line_start(&mut self) -> String {
        if !self.flag('m') {
            return r"(?:\A)".to_owned();
        }
        self.backtracking(format!(r"(?:(?:\A|(?<=[{}])){}(?!\z))", self.terminator(), self.outside_crlf()))
    }

    fn line_end(&mut self, every_line: bool) -> String {
        self.result.has_end_anchor |= !every_line;
        let (terminator, outside_crlf) = (self.terminator(), self.outside_crlf());
        let crlf = if self.flag('d') { "" } else { r"\r\n|" };
        if every_line {
            self.backtracking(format!(r"(?:(?=[{terminator}]|\z){outside_crlf})"))
        } else if self.exact_end {
            self.backtracking(format!(r"(?:(?=(?:{crlf}[{terminator}])?\z){outside_crlf})"))
        } else {
            r"(?:\z)".to_owned()
        }
    }

    fn fold_unicode(&self, atom: String) -> String {
        if self.flag('i') && (self.flag('u') || self.flag('U')) { format!("(?i:{atom})") } else { atom }
    }

    fn literal(&self, code: u32) -> String {
        match char::from_u32(code) {
            Some(c) if c.is_ascii_alphanumeric() && !self.flag('i') => c.to_string(),
            Some(_) if !self.flag('i') => format!(r"\x{{{code:X}}}"),
            _ => self.fold_unicode(format!("[{}]", self.range(code, code))),
        }
    }

    /// The inside of a class that holds the range, and under `(?i)` the other case of its ASCII letters.
    fn range(&self, first: u32, last: u32) -> String {
        let mut out = String::new();
        let mut add = |low: u32, high: u32, shift: i32| {
            let (from, to) = (first.max(low), last.min(high));
            if from <= to {
                append!(&mut out, r"\x{{{:X}}}-\x{{{:X}}}", from as i32 + shift, to as i32 + shift);
            }
        };
        add(0, 0xD7FF, 0);
        add(0xE000, 0x10FFFF, 0);
        if self.flag('i') {
            add('a'.into(), 'z'.into(), -32);
            add('A'.into(), 'Z'.into(), 32);
        }
        if out.is_empty() { NOTHING.to_owned() } else { out }
    }

    fn class(&mut self, depth: usize) -> Result<String> {
        if depth > MAX_DEPTH {
            return Err(self.unsupported("such deep nesting"));
        }
        let mut out = String::from(if self.eat("^") { "[^" } else { "[" });
        let opening = out.len();
        loop {
            match self.next().ok_or_else(|| self.invalid("a [ with no ]"))? {
                ']' if out.len() > opening => return Ok(out + "]"),
                '[' => out += &self.class(depth + 1)?,
                '&' if self.eat("&") => out += if out.len() > opening && self.peek() != Some(']') { "&&" } else { "" },
                c => match self.class_member(c)? {
                    Escape::Class(class) => out += &class,
                    Escape::Char(first) => {
                        let last = self.range_end(first)?;
                        out += &self.range(first, last);
                    }
                },
            }
        }
    }

    fn class_member(&mut self, c: char) -> Result<Escape> {
        if c == '\\' { self.escape() } else { Ok(Escape::Char(c.into())) }
    }

    fn range_end(&mut self, first: u32) -> Result<u32> {
        let (Some('-'), Some(&end)) = (self.peek(), self.chars.get(self.at + 1)) else { return Ok(first) };
        if end == ']' || end == '[' {
            return Ok(first);
        }
        self.at += 2;
        match self.class_member(end)? {
            Escape::Char(last) if last >= first => Ok(last),
            _ => Err(self.invalid("a bad range of characters")),
        }
    }

    fn escaped_atom(&mut self) -> Result<String> {
        Ok(match self.raw() {
            Some(c @ ('A' | 'z' | 'b' | 'B')) => format!(r"(?:\{c})"),
            Some('Z') => self.line_end(false),
            Some('R') => format!(r"(?:\r\n|[\x0B\x0C{TERMINATOR}])"),
            Some(c @ ('G' | 'X' | 'N')) => return Err(self.unsupported(&format!(r"\{c}"))),
            Some('k') if self.eat("<") => {
                let name = self.until('>')?;
                let known = self.result.names.iter().find(|(known, _)| *known == name).map(|(_, group)| *group);
                self.back_reference(known.ok_or_else(|| self.invalid(&format!("no group named {name}")))?)
            }
            Some(first @ '1'..='9') => {
                let mut group = first as usize - '0' as usize;
                while let Some(digit) = self.chars.get(self.at).and_then(|c| c.to_digit(10))
                    && group * 10 + digit as usize <= self.result.group_count
                {
                    group = group * 10 + digit as usize;
                    self.at += 1;
                }
                self.back_reference(group)
            }
            other => {
                self.at -= usize::from(other.is_some());
                match self.escape()? {
                    Escape::Char(code) => self.literal(code),
                    Escape::Class(class) => class,
                }
            }
        })
    }

    fn back_reference(&mut self, group: usize) -> String {
        self.backtracking(format!(r"(?{}:\{group})", if self.flag('i') { "i" } else { "" }))
    }

    /// An escape that means the same inside and outside a class.
    fn escape(&mut self) -> Result<Escape> {
        let c = self.raw().ok_or_else(|| self.invalid("a backslash at its end"))?;
        let class = |inside: &str| Escape::Class(format!("[{}{inside}]", if c.is_uppercase() { "^" } else { "" }));
        if let Some(inside) = classes::shorthand(c.to_ascii_lowercase(), self.flag('U')) {
            return Ok(class(inside));
        }
        let code = match c {
            'p' | 'P' => {
                let name = if self.eat("{") { self.until('}')? } else { self.raw().into_iter().collect() };
                let name = match name.as_str() {
                    "Lower" | "Upper" if self.flag('i') => "Alpha",
                    "Ll" | "Lu" | "Lt" if self.flag('i') => "LC",
                    name => name,
                };
                let inside = classes::property(name, self.flag('U'));
                return Ok(class(&inside.ok_or_else(|| self.unsupported(&format!("the property {name}")))?));
            }
            't' => Some(9),
            'n' => Some(10),
            'f' => Some(12),
            'r' => Some(13),
            'a' => Some(7),
            'e' => Some(27),
            'c' => self.raw().map(|c| u32::from(c) ^ 64),
            '0' => {
                let most = if self.chars.get(self.at).is_some_and(|c| *c <= '3') { 3 } else { 2 };
                self.number(8, 1, most)
            }
            'x' if self.eat("{") => self.number(16, 1, 7).filter(|code| *code <= 0x10FFFF && self.eat("}")),
            'x' => self.number(16, 2, 2),
            'u' => self.utf16_escape(),
            _ => (!c.is_ascii_alphanumeric()).then_some(c.into()),
        };
        code.map(Escape::Char).ok_or_else(|| self.invalid(&format!(r"the bad escape \{c}")))
    }

    fn utf16_escape(&mut self) -> Option<u32> {
        let (high, after) = (self.number(16, 4, 4)?, self.at);
        if (0xD800..0xDC00).contains(&high)
            && self.eat(r"\u")
            && let Some(low @ 0xDC00..0xE000) = self.number(16, 4, 4)
        {
            return Some(0x10000 + ((high - 0xD800) << 10) + low - 0xDC00);
        }
        self.at = after;
        Some(high)
    }

    fn number(&mut self, radix: u32, least: usize, most: usize) -> Option<u32> {
        let digits = self.chars.iter().skip(self.at).take(most).map_while(|c| c.to_digit(radix));
        let (value, count) = digits.fold((0, 0), |(value, count), digit| (value * radix + digit, count + 1));
        self.at += count;
        (count >= least).then_some(value)
    }
}
