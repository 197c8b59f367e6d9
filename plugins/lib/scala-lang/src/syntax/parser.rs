//! The token cursor and the nesting limit.

use super::NESTING_LIMIT;
use super::ast::{Parameter, Statement};
use super::lexer::{Kind, Token, tokenize};
use crate::error::Checked;
use crate::{Error, Name, Position, Type};

pub(crate) fn parse_script(text: &str, source: u16) -> Checked<Vec<Statement>> {
    Parser::new(tokenize(text, source)?).whole(Parser::statements)
}

pub(crate) fn parse_type(text: &str) -> Checked<Type> {
    Parser::new(tokenize(text, 0)?).whole(Parser::parameter_type)
}

pub(super) struct Parser {
    pub tokens: Vec<Token>,
    pub index: usize,
    /// Whether a line break can end a statement here: in braces, but not in parentheses.
    pub lines_matter: bool,
    /// The `_`s of the expression being read.
    pub placeholders: Vec<Parameter>,
    depth: usize,
    /// The depth of the deepest node of the chain being read, which each further link pushes down.
    deepest: usize,
    names: u32,
}

impl Parser {
    fn new(tokens: Vec<Token>) -> Self {
        Self { tokens, index: 0, lines_matter: true, placeholders: Vec::new(), depth: 0, deepest: 0, names: 0 }
    }

    pub fn whole<T>(&mut self, parse: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let parsed = parse(self)?;
        if *self.kind() == Kind::End { Ok(parsed) } else { Err(self.expected("the end of the statement")) }
    }

    pub fn ahead(&self, by: usize) -> &Kind {
        self.tokens.get(self.index + by).map_or(&Kind::End, |token| &token.kind)
    }

    pub fn kind(&self) -> &Kind {
        self.ahead(0)
    }

    pub fn at(&self) -> Position {
        self.tokens.get(self.index).or(self.tokens.last()).map(|token| token.at).unwrap_or_default()
    }

    /// The line breaks before this token that count as separators.
    pub fn breaks(&self) -> u8 {
        self.tokens.get(self.index).filter(|_| self.lines_matter).map_or(0, |token| token.breaks)
    }

    pub fn is_ahead(&self, by: usize, keyword: &str) -> bool {
        matches!(self.ahead(by), Kind::Keyword(found) if *found == keyword)
    }

    pub fn is(&self, keyword: &str) -> bool {
        self.is_ahead(0, keyword)
    }

    pub fn is_ident(&self, name: &str) -> bool {
        matches!(self.kind(), Kind::Ident(found) if **found == *name)
    }

    pub fn eat(&mut self, keyword: &str) -> bool {
        let found = self.is(keyword) || self.is_ident(keyword);
        self.index += usize::from(found);
        found
    }

    pub fn expect(&mut self, keyword: &str) -> Checked<()> {
        if self.eat(keyword) { Ok(()) } else { Err(self.expected(&format!("'{keyword}'"))) }
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = match self.kind() {
            Kind::Keyword(text) => format!("'{text}'"),
            Kind::Ident(name) | Kind::Quoted(name) => format!("'{name}'"),
            Kind::End => "the end of the script".into(),
            _ => "a literal".into(),
        };
        Error::at(self.at(), format!("expected {what} but found {found}"))
    }

    pub fn name(&mut self) -> Checked<Name> {
        let (Kind::Ident(name) | Kind::Quoted(name)) = self.kind().clone() else { return Err(self.expected("a name")) };
        self.index += 1;
        Ok(name)
    }

    /// A name that no script can spell.
    pub fn fresh(&mut self) -> Name {
        self.names += 1;
        format!("`{}", self.names).into()
    }

    /// Parses one level deeper.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let outer = std::mem::replace(&mut self.deepest, self.depth);
        self.depth += 1;
        self.link()?;
        let parsed = parse(self)?;
        self.depth -= 1;
        self.deepest = self.deepest.max(outer);
        Ok(parsed)
    }

    /// Accounts for a node put on top of all that this level has read.
    pub fn link(&mut self) -> Checked<()> {
        self.deepest += 1;
        if self.deepest > NESTING_LIMIT {
            return Err(Error::at(self.at(), format!("the script nests more than {NESTING_LIMIT} levels deep")));
        }
        Ok(())
    }

    pub fn enclosed<T>(&mut self, open: &str, close: &str, parse: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        self.expect(open)?;
        let outer = std::mem::replace(&mut self.lines_matter, open == "{");
        let parsed = parse(self)?;
        self.lines_matter = outer;
        self.expect(close)?;
        Ok(parsed)
    }

    pub fn list<T>(
        &mut self,
        open: &str,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        self.enclosed(open, close, |parser| {
            let mut items = Vec::new();
            while !parser.is(close) {
                items.push(item(parser)?);
                if !parser.eat(",") {
                    break;
                }
            }
            Ok(items)
        })
    }
}
