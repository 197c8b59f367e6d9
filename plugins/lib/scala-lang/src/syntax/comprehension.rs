//! For-comprehensions, expanded to `map`, `flatMap`, `withFilter` and `foreach`.

use super::ast::{Case, Expr, ExprKind, Literal, Parameter, Pattern, PatternKind};
use super::parser::Parser;
use crate::Error;
use crate::error::Checked;

/// What one `<-`, with the guards and definitions after it, draws from.
struct Generator {
    pattern: Pattern,
    source: Expr,
}

fn function(pattern: &Pattern, body: Expr) -> Expr {
    match pattern.as_variable() {
        Some(name) => Expr::lambda(vec![Parameter::plain(name.clone(), None)], body),
        None => Expr::new(ExprKind::Cases(vec![Case { pattern: pattern.clone(), guard: None, body }]), pattern.at),
    }
}

fn is_refutable(pattern: &Pattern) -> bool {
    match &pattern.kind {
        PatternKind::Wildcard => false,
        PatternKind::Bind(_, inner) => is_refutable(inner),
        PatternKind::Tuple(parts) => parts.iter().any(is_refutable),
        _ => true,
    }
}

impl Generator {
    fn call(self, method: &str, body: Expr) -> Expr {
        self.source.select(method, self.pattern.at).apply(vec![function(&self.pattern, body)])
    }

    fn new(pattern: Pattern, mut source: Expr) -> Self {
        if is_refutable(&pattern) {
            let at = pattern.at;
            let case = |pattern, keep| Case { pattern, guard: None, body: Expr::literal(Literal::Bool(keep), at) };
            let cases = vec![case(pattern.clone(), true), case(Pattern::wildcard(at), false)];
            source = source.select("withFilter", at).apply(vec![Expr::new(ExprKind::Cases(cases), at)]);
        }
        Self { pattern, source }
    }
}

impl Parser {
    pub fn comprehension(&mut self) -> Checked<Expr> {
        let (open, close) = if self.is("{") { ("{", "}") } else { ("(", ")") };
        let generators = self.enclosed(open, close, |parser| parser.generators(close))?;
        let (mut method, outer) = if self.eat("yield") { ("map", "flatMap") } else { ("foreach", "foreach") };
        let mut body = self.expression()?;
        for generator in generators.into_iter().rev() {
            body = generator.call(method, body);
            method = outer;
            self.link()?;
            self.link()?;
        }
        Ok(body)
    }

    fn generators(&mut self, close: &str) -> Checked<Vec<Generator>> {
        let mut generators: Vec<Generator> = Vec::new();
        while generators.is_empty() || !self.is(close) {
            let at = self.at();
            let misplaced = || Error::at(at, "a for-comprehension starts with `name <- values`");
            let next = if self.eat("if") {
                let last = generators.pop().ok_or_else(misplaced)?;
                let pattern = last.pattern.clone();
                Generator { pattern, source: last.call("withFilter", self.nested(|parser| parser.infix(0))?) }
            } else {
                self.eat("val");
                let pattern = self.typed_pattern()?;
                if self.eat("=") {
                    let last = generators.pop().ok_or_else(misplaced)?;
                    let (whole, both) = (self.fresh(), vec![last.pattern.clone(), pattern]);
                    let pair = Expr::new(ExprKind::Tuple(vec![Expr::ident(&whole, at), self.expression()?]), at);
                    let source = Generator { pattern: last.pattern.bind(whole), source: last.source }.call("map", pair);
                    Generator { pattern: Pattern { kind: PatternKind::Tuple(both), at }, source }
                } else {
                    self.expect("<-")?;
                    Generator::new(pattern, self.expression()?)
                }
            };
            generators.push(next);
            self.link()?;
            self.link()?;
            self.eat(";");
        }
        Ok(generators)
    }
}
