//! The grammar of expressions.

use super::ast::{Class, ClassKind, Expr, ExprKind, Literal, Parameter, Parent, Statement};
use super::lexer::{Kind, Token, is_operator_char};
use super::parser::Parser;
use crate::error::Checked;
use crate::{Error, Name, Position, Type};

pub(crate) fn is_assignment_operator(name: &str) -> bool {
    name.ends_with('=')
        && !name.starts_with('=')
        && !matches!(name, "<=" | ">=" | "!=")
        && name.chars().all(is_operator_char)
}

fn precedence(operator: &str) -> u8 {
    match operator.chars().next() {
        _ if is_assignment_operator(operator) => 0,
        Some('|') => 2,
        Some('^') => 3,
        Some('&') => 4,
        Some('=' | '!') => 5,
        Some('<' | '>') => 6,
        Some(':') => 7,
        Some('+' | '-') => 8,
        Some('*' | '/' | '%') => 9,
        Some(c) if is_operator_char(c) => 10,
        _ => 1,
    }
}

impl Parser {
    pub fn expression(&mut self) -> Checked<Expr> {
        self.expression_in(false)
    }

    /// In a block, the body of a lambda runs to the end of the block.
    pub fn expression_in(&mut self, in_block: bool) -> Checked<Expr> {
        let outer = std::mem::take(&mut self.placeholders);
        let parsed = self.nested(|parser| parser.unwrapped(in_block))?;
        let mut own = std::mem::replace(&mut self.placeholders, outer);
        let Some(last) = own.last_mut() else { return Ok(parsed) };
        let is_last = |expr: &Expr| matches!(&expr.kind, ExprKind::Ident(name) if *name == last.name);
        // A lone `_` or `_: T` belongs to the expression around it.
        match parsed.kind {
            ExprKind::Typed(inner, declared) if is_last(&inner) => {
                last.declared = Some(declared);
                self.placeholders.append(&mut own);
                Ok(*inner)
            }
            _ if is_last(&parsed) => {
                self.placeholders.append(&mut own);
                Ok(parsed)
            }
            _ => Ok(Expr::lambda(own, parsed)),
        }
    }

    fn boxed(&mut self) -> Checked<Box<Expr>> {
        self.expression().map(Box::new)
    }

    fn condition(&mut self) -> Checked<Box<Expr>> {
        self.enclosed("(", ")", Self::boxed)
    }

    fn eat_after_semicolon(&mut self, keyword: &str) -> bool {
        self.index += usize::from(self.is(";") && self.is_ahead(1, keyword));
        self.eat(keyword)
    }

    fn unwrapped(&mut self, in_block: bool) -> Checked<Expr> {
        let at = self.at();
        if let Some(parameters) = self.lambda_parameters(in_block)? {
            let body = if in_block { self.block_body()? } else { self.expression()? };
            return Ok(Expr::new(ExprKind::Lambda(parameters, Box::new(body)), at));
        }
        let kind = if self.eat("if") {
            let (condition, then) = (self.condition()?, self.boxed()?);
            ExprKind::If(condition, then, if self.eat_after_semicolon("else") { Some(self.boxed()?) } else { None })
        } else if self.eat("while") {
            ExprKind::While { condition: self.condition()?, body: self.boxed()?, body_first: false }
        } else if self.eat("do") {
            let body = self.boxed()?;
            self.eat(";");
            self.expect("while")?;
            ExprKind::While { condition: self.condition()?, body, body_first: true }
        } else if self.eat("try") {
            let body = self.boxed()?;
            let cases = if self.eat("catch") { self.enclosed("{", "}", Self::cases)? } else { Vec::new() };
            ExprKind::Try { body, cases, finally: if self.eat("finally") { Some(self.boxed()?) } else { None } }
        } else if self.eat("for") {
            return self.comprehension();
        } else if self.eat("throw") {
            ExprKind::Throw(self.boxed()?)
        } else if self.eat("return") {
            let has_value = self.breaks() == 0 && self.starts_expression();
            ExprKind::Return(if has_value { self.boxed()? } else { Box::new(Expr::literal(Literal::Unit, at)) })
        } else {
            return self.operation();
        };
        Ok(Expr::new(kind, at))
    }

    /// An infix expression with what may follow it: `= value`, `: Type` or `match`.
    fn operation(&mut self) -> Checked<Expr> {
        let mut parsed = self.infix(0)?;
        let at = parsed.at;
        if self.eat("=") {
            return Ok(Expr::new(ExprKind::Assign(Box::new(parsed), self.boxed()?), at));
        }
        if self.eat(":") {
            if self.eat("_") {
                self.expect("*")?;
                return Ok(Expr::new(ExprKind::Spread(Box::new(parsed)), at));
            }
            if self.eat("@") {
                return self.name().map(|_| parsed);
            }
            return Ok(Expr::new(ExprKind::Typed(Box::new(parsed), self.any_type()?), at));
        }
        while self.eat("match") {
            parsed = Expr::new(ExprKind::Match(Box::new(parsed), self.enclosed("{", "}", Self::cases)?), at);
            self.link()?;
        }
        Ok(parsed)
    }

    /// Reads up to and including `=>`, if a lambda starts here.
    fn lambda_parameters(&mut self, in_block: bool) -> Checked<Option<Vec<Parameter>>> {
        let start = self.index;
        let implicit = self.eat("implicit");
        let name = |parser: &mut Self| if parser.eat("_") { Ok(parser.fresh()) } else { parser.name() };
        let is_name = |kind: &Kind| matches!(kind, Kind::Ident(_) | Kind::Quoted(_) | Kind::Keyword("_"));
        let parameters = if self.is("(") && self.is_ahead(self.matching_parenthesis() + 1, "=>") {
            self.list("(", ")", |parser| Ok(Parameter::plain(name(parser)?, parser.annotation()?)))?
        } else if is_name(self.kind()) && (self.is_ahead(1, "=>") || in_block && self.is_ahead(1, ":")) {
            let name = name(self)?;
            let declared = if self.eat(":") { Some(self.compound_type()?) } else { None };
            vec![Parameter { implicit, ..Parameter::plain(name, declared) }]
        } else {
            Vec::new()
        };
        if self.index > start && self.eat("=>") {
            return Ok(Some(parameters));
        }
        self.index = start;
        Ok(None)
    }

    fn matching_parenthesis(&self) -> usize {
        let mut open = 0;
        let closes = |token: &Token| {
            open += i32::from(token.kind == Kind::Keyword("(")) - i32::from(token.kind == Kind::Keyword(")"));
            open == 0
        };
        self.tokens.iter().skip(self.index).position(closes).unwrap_or(0)
    }

    fn starts_expression(&self) -> bool {
        match self.kind() {
            Kind::Keyword(word) => ["(", "{", "_", "new", "this", "super", "if", "for", "try", "throw"].contains(word),
            kind => *kind != Kind::End,
        }
    }

    pub fn infix(&mut self, lowest: u8) -> Checked<Expr> {
        let mut left = self.prefix()?;
        while let Kind::Ident(operator) | Kind::Quoted(operator) = self.kind().clone() {
            let (level, at) = (precedence(&operator), self.at());
            if level < lowest || self.breaks() > 0 {
                break;
            }
            self.index += 1;
            if !self.starts_expression() || self.breaks() > 1 {
                if lowest > 0 {
                    self.index -= 1;
                    break;
                }
                return Ok(left.select(&operator, at));
            }
            let binds_right = operator.ends_with(':');
            let start = self.index;
            let after_parentheses = self.is("(").then(|| start + self.matching_parenthesis() + 1);
            let right = self.nested(|parser| parser.infix(level + u8::from(!binds_right)))?;
            left = if &*operator == "#::" {
                let stream = Expr::ident(&"_root_".into(), at).select("scala", at).select("Stream", at);
                stream.select("cons", at).apply(vec![left, right])
            } else if &*operator == "/:" {
                right.select(&operator, at).apply(vec![left])
            } else if binds_right {
                // The left operand is still evaluated first.
                let name = self.fresh();
                let call = right.select(&operator, at).apply(vec![Expr::ident(&name, at)]);
                Expr::new(ExprKind::Block(vec![Statement::val(&name, left), Statement::Expr(call)]), at)
            } else {
                let is_list = after_parentheses == Some(self.index) && !matches!(&*operator, "->" | "==" | "!=");
                let arguments = match right.kind {
                    ExprKind::Tuple(items) if is_list && !self.is_doubly_enclosed(start) => items,
                    _ => vec![right],
                };
                left.select(&operator, at).apply(arguments)
            };
            self.link()?;
        }
        Ok(left)
    }

    /// Whether the tokens from `start` to here are `((...))`: one tuple, not several arguments.
    fn is_doubly_enclosed(&mut self, start: usize) -> bool {
        let end = std::mem::replace(&mut self.index, start + 1);
        let doubly = self.is("(") && self.index + self.matching_parenthesis() + 2 == end;
        self.index = end;
        doubly
    }

    fn prefix(&mut self) -> Checked<Expr> {
        let at = self.at();
        let operator = ["-", "+", "!", "~"].into_iter().find(|operator| self.is_ident(operator));
        let Some(operator) = operator.filter(|_| !self.at_negative_number()) else { return self.simple() };
        self.index += 1;
        Ok(self.simple()?.select(&format!("unary_{operator}"), at))
    }

    fn at_negative_number(&self) -> bool {
        self.is_ident("-")
            && matches!(self.ahead(1), Kind::Integer { .. } | Kind::Literal(Literal::Double(_) | Literal::Float(_)))
    }

    pub fn literal(&mut self) -> Checked<Option<Expr>> {
        let (at, negative) = (self.at(), self.at_negative_number());
        self.index += usize::from(negative);
        let literal = match *self.kind() {
            Kind::Integer { magnitude, long, hex } => {
                let bits = if long { 63 } else { 31 } + u32::from(hex);
                if u128::from(magnitude) >= (1 << bits) + u128::from(negative && !hex) {
                    return Err(Error::at(at, "integer number too large"));
                }
                let value = if negative { magnitude.wrapping_neg() } else { magnitude };
                if long { Literal::Long(value as i64) } else { Literal::Int(value as i32) }
            }
            Kind::Literal(Literal::Double(value)) if negative => Literal::Double(-value),
            Kind::Literal(Literal::Float(value)) if negative => Literal::Float(-value),
            Kind::Literal(ref literal) => literal.clone(),
            _ => return Ok(None),
        };
        self.index += 1;
        Ok(Some(Expr::literal(literal, at)))
    }

    fn simple(&mut self) -> Checked<Expr> {
        let mut takes_arguments = !self.is("{") && !self.is("new");
        let mut parsed = self.primary()?;
        loop {
            let at = parsed.at;
            parsed = if self.eat(".") {
                let at = self.at();
                parsed.select(&self.name()?, at)
            } else if self.is("[") {
                Expr::new(ExprKind::TypeApply(Box::new(parsed), self.list("[", "]", Self::any_type)?), at)
            } else if takes_arguments && self.is("(") && self.breaks() == 0 {
                parsed.apply(self.list("(", ")", Self::expression)?)
            } else if takes_arguments && self.is("{") && self.breaks() < 2 {
                parsed.apply(vec![self.block()?])
            } else if self.breaks() == 0 && self.eat("_") {
                return Ok(Expr::new(ExprKind::Eta(Box::new(parsed)), at));
            } else {
                return Ok(parsed);
            };
            takes_arguments = true;
            self.link()?;
        }
    }

    fn primary(&mut self) -> Checked<Expr> {
        if let Some(literal) = self.literal()? {
            return Ok(literal);
        }
        let at = self.at();
        let kind = match self.kind().clone() {
            Kind::Keyword("{") => return self.block(),
            Kind::Keyword("new") => return self.creation(at),
            Kind::Keyword("(") => {
                let mut items = self.list("(", ")", Self::expression)?;
                return Ok(match items.len() {
                    0 | 1 => items.pop().unwrap_or(Expr::literal(Literal::Unit, at)),
                    _ => Expr::new(ExprKind::Tuple(items), at),
                });
            }
            Kind::Ident(name) if name.starts_with('<') => return Err(Error::unsupported(at, "an XML literal")),
            Kind::Ident(name) | Kind::Quoted(name) => ExprKind::Ident(name),
            Kind::Keyword("this") => ExprKind::This,
            Kind::Keyword("super") => ExprKind::Super,
            Kind::Keyword("_") => {
                let name = self.fresh();
                self.placeholders.push(Parameter::plain(name.clone(), None));
                ExprKind::Ident(name)
            }
            Kind::Interpolated { prefix, parts, arguments } => {
                let arguments = arguments.into_iter().map(|tokens| self.splice(tokens)).collect::<Checked<_>>()?;
                ExprKind::Interpolated { prefix, parts, arguments }
            }
            _ => return Err(self.expected("an expression")),
        };
        self.index += 1;
        Ok(Expr::new(kind, at))
    }

    fn splice(&mut self, tokens: Vec<Token>) -> Checked<Expr> {
        let outer = (std::mem::replace(&mut self.tokens, tokens), std::mem::take(&mut self.index));
        let parsed = self.whole(Self::expression);
        (self.tokens, self.index) = outer;
        parsed
    }

    fn block(&mut self) -> Checked<Expr> {
        let at = self.at();
        self.enclosed("{", "}", |parser| {
            if parser.at_case_clause() {
                Ok(Expr::new(ExprKind::Cases(parser.cases()?), at))
            } else {
                parser.block_body()
            }
        })
    }

    pub fn block_body(&mut self) -> Checked<Expr> {
        let at = self.at();
        let statements = self.statements()?;
        Ok(match <[Statement; 1]>::try_from(statements) {
            // `f { x = 1 }` is an assignment, never a named argument.
            Ok([Statement::Expr(only)]) if !matches!(only.kind, ExprKind::Assign(..)) => only,
            Ok(only) => Expr::new(ExprKind::Block(only.into()), at),
            Err(statements) => Expr::new(ExprKind::Block(statements), at),
        })
    }

    /// `new`, where an anonymous class becomes a local class with one instance.
    fn creation(&mut self, at: Position) -> Checked<Expr> {
        self.expect("new")?;
        let mut parents = if self.is("{") { Vec::new() } else { self.parents()? };
        let body = self.template_body()?;
        if body.is_none()
            && parents.len() == 1
            && let Some(parent) = parents.pop()
        {
            return Ok(Expr::new(ExprKind::New(parent), at));
        }
        let name: Name = self.fresh();
        let instance = ExprKind::New(Parent { class: Type::named(&name), lists: Vec::new(), at });
        let (kind, body, type_parameters, lists) = (ClassKind::Class, body.unwrap_or_default(), Vec::new(), Vec::new());
        let class = Class { name, kind, is_case: false, implicit: false, type_parameters, lists, parents, body, at };
        let statements = vec![Statement::Class(Box::new(class)), Statement::Expr(Expr::new(instance, at))];
        Ok(Expr::new(ExprKind::Block(statements), at))
    }
}
