//! The token cursor, the nesting limit, and the grammar of types.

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

    pub fn annotation(&mut self) -> Checked<Option<Type>> {
        if self.eat(":") { self.any_type().map(Some) } else { Ok(None) }
    }

    /// A type that may be by-name (`=> T`) or repeated (`T*`).
    pub fn parameter_type(&mut self) -> Checked<Type> {
        if self.eat("=>") {
            return Ok(Type::of("=>", [self.any_type()?]));
        }
        let parsed = self.any_type()?;
        Ok(if self.eat("*") { Type::of("*", [parsed]) } else { parsed })
    }

    pub fn any_type(&mut self) -> Checked<Type> {
        self.nested(|parser| {
            let mut parts = if parser.is("(") {
                parser.list("(", ")", Self::parameter_type)?
            } else {
                vec![parser.compound_type()?]
            };
            if !parser.eat("=>") {
                return Ok(Type::tuple(parts));
            }
            parts.push(parser.any_type()?);
            Ok(Type::of("Function", parts))
        })
    }

    /// `A with B`, of which `A` is kept.
    pub fn compound_type(&mut self) -> Checked<Type> {
        let first = self.simple_type()?;
        while self.eat("with") {
            if !matches!(self.simple_type()?.simple_name(), "Serializable" | "Product") {
                return Err(Error::unsupported(self.at(), "a compound type"));
            }
        }
        while self.breaks() == 0 && self.is("@") && self.is_unchecked() {
            self.index += 2;
        }
        Ok(first)
    }

    fn is_unchecked(&self) -> bool {
        matches!(self.ahead(1), Kind::Ident(name) if matches!(&**name, "unchecked" | "switch"))
    }

    pub fn simple_type(&mut self) -> Checked<Type> {
        if self.is("(") {
            return Ok(Type::tuple(self.list("(", ")", Self::any_type)?));
        }
        if self.is("{") {
            return Err(Error::unsupported(self.at(), "a structural type"));
        }
        if self.eat("_") {
            self.bounds()?;
            return Ok(Type::unknown());
        }
        let mut path = if self.eat("this") { "this".into() } else { self.name()?.to_string() };
        while self.is(".") || self.is("#") {
            self.index += 1;
            if self.eat("type") {
                return Ok(Type::unknown());
            }
            path = format!("{path}.{}", self.name()?);
        }
        let arguments = if self.is("[") { self.list("[", "]", Self::any_type)? } else { Vec::new() };
        Ok(Type::of(&path, arguments))
    }

    fn bounds(&mut self) -> Checked<()> {
        while self.eat("<:") || self.eat(">:") {
            self.any_type()?;
        }
        Ok(())
    }

    /// Also gives the implicit parameters that context bounds stand for.
    pub fn type_parameters(&mut self) -> Checked<(Vec<Name>, Vec<Parameter>)> {
        let mut evidence = Vec::new();
        if !self.is("[") {
            return Ok((Vec::new(), evidence));
        }
        let names = self.list("[", "]", |parser| {
            _ = parser.eat("+") || parser.eat("-");
            let name = parser.name()?;
            if parser.is("[") || parser.is("<%") {
                return Err(Error::unsupported(parser.at(), "a higher-kinded type or a view bound"));
            }
            parser.bounds()?;
            while let Some(class) = parser.annotation()? {
                if !matches!(class.simple_name(), "ClassTag" | "TypeTag" | "Manifest" | "Encoder") {
                    let declared = Type::of(&class.name, [Type::named(&name)]);
                    evidence.push(Parameter { implicit: true, ..Parameter::plain(parser.fresh(), Some(declared)) });
                }
            }
            Ok(name)
        })?;
        Ok((names, evidence))
    }
}
