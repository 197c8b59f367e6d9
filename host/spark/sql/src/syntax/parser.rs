//! The cursor over tokens that the parts of the grammar share.

use std::sync::Arc;

use super::ast::{Expr, ExprKind, Name};
use super::lexer::{Kind, Token, tokenize};
use crate::error::{Error, Place, Result};

/// How deep brackets, subqueries and chains of operators may nest.
const NESTING_LIMIT: usize = 256;
/// Spelling out `BETWEEN` and `CASE x` repeats an operand, so a short text can make a huge tree.
const SIZE_LIMIT: usize = 1_000_000;

pub struct Parser {
    source: Arc<str>,
    tokens: Vec<Token>,
    /// For the position of each `(`, that of its `)`.
    closers: Vec<Option<usize>>,
    position: usize,
    depth: usize,
    /// The names of the functions that expressions have called so far.
    pub called: Vec<String>,
}

impl Parser {
    pub fn new(text: &str) -> Result<Self> {
        let source = Arc::from(text);
        let tokens = tokenize(&source)?;
        let mut closers = vec![None; tokens.len()];
        let mut open = Vec::new();
        for (position, token) in tokens.iter().enumerate() {
            if token.kind == Kind::Symbol("(") {
                open.push(position);
            } else if token.kind == Kind::Symbol(")")
                && let Some(closer) = open.pop().and_then(|opener| closers.get_mut(opener))
            {
                *closer = Some(position);
            }
        }
        Ok(Self { source, tokens, closers, position: 0, depth: 0, called: Vec::new() })
    }

    /// Parses all of `text` by `rule`.
    pub fn whole<T>(text: &str, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut parser = Self::new(text)?;
        let parsed = rule(&mut parser)?;
        let mut ended = false;
        while parser.eat(";") {
            ended = true;
        }
        match parser.kind(0) {
            Kind::End => Ok(parsed),
            _ if ended => Err(parser.here().error("only one statement can be run at a time")),
            _ => Err(parser.expected("the end")),
        }
    }

    pub fn kind(&self, ahead: usize) -> &Kind {
        self.tokens.get(self.position + ahead).map_or(&Kind::End, |token| &token.kind)
    }

    pub fn text(&self, ahead: usize) -> &str {
        self.tokens
            .get(self.position + ahead)
            .and_then(|token| self.source.get(token.range.clone()))
            .unwrap_or_default()
    }

    /// Whether the token `ahead` is this keyword or symbol.
    pub fn is_at(&self, ahead: usize, text: &str) -> bool {
        matches!(self.kind(ahead), Kind::Word | Kind::Symbol(_)) && self.text(ahead).eq_ignore_ascii_case(text)
    }

    pub fn is_any_at(&self, ahead: usize, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is_at(ahead, text))
    }

    /// Whether the next tokens are those of `phrase`, which spaces divide.
    pub fn is(&self, phrase: &str) -> bool {
        phrase.split(' ').enumerate().all(|(ahead, text)| self.is_at(ahead, text))
    }

    pub fn is_name_at(&self, ahead: usize) -> bool {
        matches!(self.kind(ahead), Kind::Word | Kind::QuotedName(_))
    }

    /// How far ahead the `)` lies that closes the `(` at `ahead`.
    pub fn closer(&self, ahead: usize) -> Option<usize> {
        Some((*self.closers.get(self.position + ahead)?)? - self.position)
    }

    pub fn skip(&mut self, count: usize) {
        self.position = (self.position + count).min(self.tokens.len() - 1);
    }

    pub fn eat(&mut self, phrase: &str) -> bool {
        let found = self.is(phrase);
        if found {
            self.skip(phrase.split(' ').count());
        }
        found
    }

    pub fn eat_any(&mut self, phrases: &[&'static str]) -> Option<&'static str> {
        phrases.iter().copied().find(|phrase| self.eat(phrase))
    }

    pub fn expect(&mut self, phrase: &str) -> Result<()> {
        if self.eat(phrase) { Ok(()) } else { Err(self.expected(&format!("`{phrase}`"))) }
    }

    /// Parses by `rule` if `phrase` comes first.
    pub fn after<T>(&mut self, phrase: &str, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        if self.eat(phrase) { rule(self).map(Some) } else { Ok(None) }
    }

    pub fn expected(&self, what: &str) -> Error {
        let message = match self.kind(0) {
            Kind::End => format!("syntax error: expected {what}, but the text ends"),
            _ if self.is(": :") => "Spark 3.5 has no `::`; write CAST(value AS type)".to_owned(),
            _ if self.is("QUALIFY") => {
                "Spark 3.5 has no QUALIFY; filter the window's column in an outer query".to_owned()
            }
            _ => format!("syntax error: expected {what}, found `{}`", self.text(0)),
        };
        self.here().error(message)
    }

    fn place_of(&self, position: usize) -> Place {
        let range = self.tokens.get(position).map_or(0..0, |token| token.range.clone());
        Place { source: Arc::clone(&self.source), range }
    }

    pub fn here(&self) -> Place {
        self.place_of(self.position)
    }

    /// From `start` to the last token taken.
    pub fn since(&self, start: &Place) -> Place {
        start.to(&self.place_of(self.position.saturating_sub(1)))
    }

    pub fn name(&mut self) -> Result<String> {
        let name = match self.kind(0) {
            Kind::Word => self.text(0).to_owned(),
            Kind::QuotedName(name) => name.clone(),
            _ => return Err(self.expected("a name")),
        };
        self.skip(1);
        Ok(name)
    }

    pub fn placed_name(&mut self) -> Result<Name> {
        let place = self.here();
        Ok(Name { text: self.name()?, place })
    }

    /// Whether a call starts here. `IDENTIFIER('name')` only looks like one, unless arguments follow it.
    pub fn is_call(&self) -> bool {
        if self.is("IDENTIFIER (") {
            return self.closer(1).is_some_and(|closer| self.is_at(closer + 1, "("));
        }
        self.is_name_at(0) && self.is_at(1, "(")
    }

    pub fn dotted_name(&mut self) -> Result<Vec<String>> {
        if self.is("IDENTIFIER (") {
            return self.identifier_clause();
        }
        let mut parts = vec![self.name()?];
        while self.is(".") && self.is_name_at(1) {
            self.skip(1);
            parts.push(self.name()?);
        }
        Ok(parts)
    }

    /// One or more of `rule`, between commas.
    pub fn list<T>(&mut self, mut rule: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![rule(self)?];
        while self.eat(",") {
            items.push(rule(self)?);
        }
        Ok(items)
    }

    pub fn bracketed<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("(")?;
        let inner = rule(self)?;
        self.expect(")")?;
        Ok(inner)
    }

    pub fn bracketed_list<T>(&mut self, rule: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.bracketed(|parser| parser.list(rule))
    }

    /// Every cycle of the grammar passes through here.
    pub fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= NESTING_LIMIT {
            return Err(too_deep(&self.here()));
        }
        self.depth += 1;
        let parsed = crate::with_stack(|| rule(self));
        self.depth -= 1;
        parsed
    }

    /// The expression that began at `start` and has just ended.
    pub fn node(&self, start: &Place, kind: ExprKind) -> Result<Expr> {
        let expr = Expr::new(kind, self.since(start));
        if expr.height > NESTING_LIMIT {
            Err(too_deep(&self.here()))
        } else if expr.size > SIZE_LIMIT {
            Err(start.error(format!("this expression has more than {SIZE_LIMIT} parts")))
        } else {
            Ok(expr)
        }
    }
}

fn too_deep(place: &Place) -> Error {
    place.error(format!("the query nests more than {NESTING_LIMIT} levels deep"))
}
