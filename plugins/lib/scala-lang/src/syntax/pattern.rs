//! The grammar of patterns and case clauses.

use super::ast::{Case, Expr, Literal, Pattern, PatternKind};
use super::lexer::Kind;
use super::parser::Parser;
use crate::Error;
use crate::error::Checked;

impl Parser {
    pub fn at_case_clause(&self) -> bool {
        self.is("case") && !self.is_ahead(1, "class") && !self.is_ahead(1, "object")
    }

    pub fn cases(&mut self) -> Checked<Vec<Case>> {
        let mut cases = Vec::new();
        while cases.is_empty() || self.is("case") {
            self.expect("case")?;
            self.lines_matter = false;
            let pattern = self.pattern()?;
            let guard = if self.eat("if") { Some(self.nested(|parser| parser.infix(0))?) } else { None };
            self.lines_matter = true;
            self.expect("=>")?;
            cases.push(Case { pattern, guard, body: self.block_body()? });
        }
        Ok(cases)
    }

    fn pattern(&mut self) -> Checked<Pattern> {
        let first = self.typed_pattern()?;
        if !self.is_ident("|") {
            return Ok(first);
        }
        let (at, mut all) = (first.at, vec![first]);
        while self.eat("|") {
            all.push(self.typed_pattern()?);
        }
        if all.iter().any(|pattern| !pattern.variables().is_empty()) {
            return Err(Error::at(at, "illegal variable in pattern alternative"));
        }
        Ok(Pattern { kind: PatternKind::Alternatives(all), at })
    }

    pub fn typed_pattern(&mut self) -> Checked<Pattern> {
        let pattern = self.infix_pattern()?;
        if !self.eat(":") {
            return Ok(pattern);
        }
        let typed = Pattern { kind: PatternKind::Typed(self.compound_type()?), at: pattern.at };
        match pattern.as_variable() {
            Some(name) => Ok(typed.bind(name.clone())),
            None if matches!(pattern.kind, PatternKind::Wildcard) => Ok(typed),
            None => Err(Error::at(pattern.at, "only a variable or _ can be given a type in a pattern")),
        }
    }

    pub fn infix_pattern(&mut self) -> Checked<Pattern> {
        self.nested(|parser| {
            if parser.is_ahead(1, "@") {
                let name = parser.name()?;
                parser.index += 1;
                return Ok(parser.infix_pattern()?.bind(name));
            }
            let mut left = parser.simple_pattern()?;
            while matches!(parser.kind(), Kind::Ident(name) if &**name != "|") {
                let at = parser.at();
                let operator = parser.name()?;
                let right = if operator.ends_with(':') { parser.infix_pattern()? } else { parser.simple_pattern()? };
                left = Pattern { kind: PatternKind::Extract(Expr::ident(&operator, at), vec![left, right]), at };
                parser.link()?;
            }
            Ok(left)
        })
    }

    fn simple_pattern(&mut self) -> Checked<Pattern> {
        let at = self.at();
        let kind = if let Some(literal) = self.literal()? {
            PatternKind::Equals(literal)
        } else if self.eat("_") {
            if self.eat("*") { PatternKind::Rest } else { PatternKind::Wildcard }
        } else if self.is("(") {
            match <[Pattern; 1]>::try_from(self.list("(", ")", Self::pattern)?) {
                Ok([only]) => return Ok(only),
                Err(none) if none.is_empty() => PatternKind::Equals(Expr::literal(Literal::Unit, at)),
                Err(parts) => PatternKind::Tuple(parts),
            }
        } else {
            let is_variable = |name: &str| name.starts_with(|c: char| c.is_lowercase() || c == '_');
            let binds = matches!(self.kind(), Kind::Ident(name) if is_variable(name));
            let name = self.name().map_err(|_| self.expected("a pattern"))?;
            if binds && !self.is(".") && !self.is("(") {
                return Ok(Pattern::wildcard(at).bind(name));
            }
            let mut path = Expr::ident(&name, at);
            while self.eat(".") {
                path = path.select(&self.name()?, at);
                self.link()?;
            }
            if self.is("(") {
                PatternKind::Extract(path, self.list("(", ")", Self::pattern)?)
            } else {
                PatternKind::Equals(path)
            }
        };
        Ok(Pattern { kind, at })
    }
}
