//! XPath 1.0 in its abbreviated form: no named axes, namespaces or variables.

use stepwell_spark_core::{Error, Result, unsupported};

/// Bounds the recursion of parsing and evaluation.
const MAX_TERMS: usize = 100;

/// Operators from the loosest to the tightest, each before any that it starts with.
const OPERATORS: &[&[&str]] =
    &[&["or"], &["and"], &["=", "!="], &["<=", "<", ">=", ">"], &["+", "-"], &["*", "div", "mod"], &["|"]];

#[derive(Debug)]
pub enum Term {
    Number(f64),
    Text(String),
    Root,
    /// `.`
    Current,
    Step(Box<Term>, Test, Vec<Term>),
    /// Predicates over a whole set, as in `(a/b)[1]`.
    Filter(Box<Term>, Vec<Term>),
    Binary(&'static str, Box<Term>, Box<Term>),
    Call(String, Vec<Term>),
}

#[derive(Debug)]
pub enum Test {
    /// Of any name if there is none.
    Element(Option<String>),
    Attribute(Option<String>),
    Text,
    AnyChild,
    Parent,
    /// What lies between the slashes of `//`.
    SelfAndDescendants,
}

pub fn parse(path: &str) -> Result<Term> {
    let mut parser = Parser { path, rest: path, terms: 0 };
    let term = parser.binary(0)?;
    if parser.rest.trim().is_empty() { Ok(term) } else { Err(parser.refusal()) }
}

struct Parser<'a> {
    path: &'a str,
    rest: &'a str,
    terms: usize,
}

impl<'a> Parser<'a> {
    fn refusal(&self) -> Error {
        unsupported!(
            "the XPath '{}', from character {} on,",
            self.path,
            self.path[..self.path.len() - self.rest.len()].chars().count() + 1
        )
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.refusal()) }
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let text = self.rest.trim_start();
        let (taken, rest) = text.split_at(text.find(|character| !wanted(character)).unwrap_or(text.len()));
        self.rest = rest;
        taken
    }

    fn name(&mut self) -> &'a str {
        self.take_while(|character| character.is_alphanumeric() || "_-.".contains(character))
    }

    fn count_term(&mut self) -> Result<()> {
        self.terms += 1;
        if self.terms > MAX_TERMS { Err(self.refusal()) } else { Ok(()) }
    }

    fn binary(&mut self, level: usize) -> Result<Term> {
        let Some(operators) = OPERATORS.get(level) else { return self.operand() };
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = operators.iter().find(|operator| self.eat(operator)) {
            left = Term::Binary(operator, Box::new(left), Box::new(self.binary(level + 1)?));
        }
        Ok(left)
    }

    fn operand(&mut self) -> Result<Term> {
        self.count_term()?;
        let mut term = match self.rest.trim_start().as_bytes() {
            [b'-', ..] if self.eat("-") => {
                return Ok(Term::Binary("*", Box::new(Term::Number(-1.0)), Box::new(self.operand()?)));
            }
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                let digits = self.take_while(|character| character.is_ascii_digit() || character == '.');
                return digits.parse().map(Term::Number).map_err(|_| self.refusal());
            }
            &[quote @ (b'\'' | b'"'), ..] => {
                let (text, rest) =
                    self.rest.trim_start()[1..].split_once(char::from(quote)).ok_or_else(|| self.refusal())?;
                self.rest = rest;
                return Ok(Term::Text(text.into()));
            }
            [b'(', ..] if self.eat("(") => {
                let inner = self.binary(0)?;
                self.expect(")")?;
                let predicates = self.predicates()?;
                if predicates.is_empty() { inner } else { Term::Filter(Box::new(inner), predicates) }
            }
            [b'/'] if self.eat("/") => return Ok(Term::Root),
            [b'/', ..] => Term::Root,
            _ => match self.call()? {
                Some(call) => call,
                None => self.step(Term::Current)?,
            },
        };
        loop {
            if self.eat("//") {
                term = Term::Step(Box::new(term), Test::SelfAndDescendants, vec![]);
            } else if !self.eat("/") {
                return Ok(term);
            }
            term = self.step(term)?;
        }
    }

    fn call(&mut self) -> Result<Option<Term>> {
        let start = self.rest;
        let name = self.name();
        if matches!(name, "text" | "node") || !self.eat("(") {
            self.rest = start;
            return Ok(None);
        }
        let mut args = Vec::new();
        while !self.eat(")") {
            if !args.is_empty() {
                self.expect(",")?;
            }
            args.push(self.binary(0)?);
        }
        Ok(Some(Term::Call(name.into(), args)))
    }

    fn step(&mut self, from: Term) -> Result<Term> {
        self.count_term()?;
        let kind = if self.eat("@") { Test::Attribute } else { Test::Element };
        let test = match if self.eat("*") { "*" } else { self.name() } {
            "" => return Err(self.refusal()),
            "." => return Ok(from),
            ".." => Test::Parent,
            "*" => kind(None),
            "text" if self.eat("()") => Test::Text,
            "node" if self.eat("()") => Test::AnyChild,
            name => kind(Some(name.into())),
        };
        Ok(Term::Step(Box::new(from), test, self.predicates()?))
    }

    fn predicates(&mut self) -> Result<Vec<Term>> {
        let mut predicates = Vec::new();
        while self.eat("[") {
            predicates.push(self.binary(0)?);
            self.expect("]")?;
        }
        Ok(predicates)
    }
}
