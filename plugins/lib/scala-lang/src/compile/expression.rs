//! Expressions other than calls.

use super::{Compiler, Typed};
use crate::error::Checked;
use crate::program::Node;
use crate::syntax::ast::{Case, Expr, ExprKind, Literal};
use crate::{Error, Position, Type, Value};

fn literal(literal: &Literal) -> Value {
    match literal {
        Literal::Unit => Value::Unit,
        Literal::Null => Value::Null,
        Literal::Bool(value) => Value::Bool(*value),
        Literal::Int(value) => Value::Int(*value),
        Literal::Long(value) => Value::Long(*value),
        Literal::Float(value) => Value::Float(*value),
        Literal::Double(value) => Value::Double(*value),
        Literal::Char(value) => Value::Char(*value),
        Literal::Str(text) => Value::Str(text.clone()),
        Literal::Symbol(name) => Value::term("Symbol", [Value::Str(name.clone())]),
    }
}

impl Compiler<'_> {
    /// `expected` guides inference and converts numbers; it may be unknown.
    pub fn expression(&mut self, expr: &Expr, expected: &Type) -> Checked<Typed> {
        let at = expr.at;
        let value = match &expr.kind {
            ExprKind::Literal(value) => Typed::constant(literal(value)),
            ExprKind::Interpolated { prefix, parts, arguments } => self.interpolation(prefix, parts, arguments, at)?,
            ExprKind::Ident(_) | ExprKind::Select(..) | ExprKind::Apply(..) | ExprKind::TypeApply(..) => {
                self.application(expr, expected, false)?
            }
            ExprKind::Eta(method) => self.application(method, expected, true)?,
            ExprKind::This => self.instance(self.enclosing_class(at)?, at)?,
            ExprKind::Super => return Err(Error::at(at, "super must be followed by a member")),
            ExprKind::Spread(_) => return Err(Error::at(at, "`: _*` is allowed only on a repeated argument")),
            ExprKind::Typed(value, declared) => self.declared(value, &self.resolve_type(declared, at)?)?,
            ExprKind::Assign(target, value) => self.assignment(target, value)?,
            ExprKind::Tuple(parts) => self.tuple(parts, expected)?,
            ExprKind::Lambda(parameters, body) => self.lambda(parameters, body, expected, at)?,
            ExprKind::Cases(cases) => self.partial_function(cases, expected, at)?,
            ExprKind::Match(value, cases) => {
                let value = self.expression(value, &Type::unknown())?;
                let (cases, ty) = self.cases(cases, &value.ty, expected, None)?;
                return Ok(Typed::new(Node::Match(Box::new(value.node), cases, at), ty));
            }
            ExprKind::Block(statements) => self.block(statements, expected)?,
            ExprKind::If(condition, then, otherwise) => {
                return self.conditional(condition, then, otherwise.as_deref(), expected);
            }
            ExprKind::While { condition, body, body_first } => {
                let parts = Box::new([self.condition(condition)?, self.expression(body, &Type::unknown())?.node]);
                Typed::unit(Node::While { parts, body_first: *body_first, at })
            }
            ExprKind::Try { body, cases, finally } => self.attempt(body, cases, finally.as_deref(), expected)?,
            ExprKind::Throw(value) => Typed::new(
                Node::Throw(Box::new(self.expression(value, &Type::unknown())?.node), at),
                Type::named("Nothing"),
            ),
            ExprKind::Return(value) => self.return_from(value, at)?,
            ExprKind::New(parent) => self.creation(parent, expected)?,
        };
        Ok(self.viewed_as(value, expected, at)?.converted(expected))
    }

    pub fn condition(&mut self, condition: &Expr) -> Checked<Node> {
        Ok(self.declared(condition, &Type::named("Boolean"))?.node)
    }

    fn conditional(
        &mut self,
        condition: &Expr,
        then: &Expr,
        otherwise: Option<&Expr>,
        expected: &Type,
    ) -> Checked<Typed> {
        let (at, test, then) = (condition.at, self.condition(condition)?, self.expression(then, expected)?);
        let otherwise =
            otherwise.map_or(Ok(Typed::constant(Value::Unit)), |branch| self.expression(branch, expected))?;
        let (mut branches, ty) = self.merge(vec![then, otherwise], expected, at);
        let mut last = || branches.pop().unwrap_or(Node::Const(Value::Unit));
        let (otherwise, then) = (last(), last());
        Ok(Typed::new(Node::If(Box::new([test, then, otherwise]), at), ty))
    }

    fn attempt(&mut self, body: &Expr, cases: &[Case], finally: Option<&Expr>, expected: &Type) -> Checked<Typed> {
        let mut body = self.expression(body, expected)?;
        let (cases, ty) = self.cases(cases, &Type::named("Throwable"), expected, Some(&mut body))?;
        let finally = finally.map(|finally| self.expression(finally, &Type::unknown())).transpose()?;
        Ok(Typed::new(Node::Try(Box::new(body.node), cases, finally.map(|finally| Box::new(finally.node))), ty))
    }

    pub fn tuple(&mut self, parts: &[Expr], expected: &Type) -> Checked<Typed> {
        let hint = |index| if expected.is("Tuple") { expected.argument(index) } else { Type::unknown() };
        let values = parts
            .iter()
            .enumerate()
            .map(|(index, part)| self.expression(part, &hint(index)))
            .collect::<Checked<Vec<_>>>()?;
        let ty = Type::of("Tuple", values.iter().map(|value| value.ty.clone()));
        // Only a pair of primitives is specialized, and so unboxes its parts.
        let is_specialized = values.len() == 2 && values.iter().all(|value| value.ty.is_primitive());
        let nodes = values.into_iter().map(|value| if is_specialized { value } else { value.loosened() }.node);
        Ok(Typed::new(Node::Tuple(nodes.collect()), ty))
    }

    fn interpolation(&mut self, prefix: &str, parts: &[String], arguments: &[Expr], at: Position) -> Checked<Typed> {
        let (string, any) = (Type::named("String"), Type::named("Any"));
        if prefix == "f" {
            return Ok(Typed::new(self.formatted(parts, arguments, at)?, string));
        }
        let mut nodes = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            nodes.push(Node::Const(part.as_str().into()));
            nodes.extend(
                arguments.get(index).map(|argument| self.expression(argument, &any)).transpose()?.map(|a| a.node),
            );
        }
        let text = Node::Concat(nodes, at);
        match prefix {
            "s" | "raw" => Ok(Typed::new(text, string)),
            _ => match self.signatures.of(&Type::named("StringContext.type"), prefix).first().filter(|_| prefix == "$")
            {
                Some(signature) => {
                    let context = Node::Const(Value::Static("StringContext".into()));
                    Ok(Typed::new(Self::plain_call(context, prefix, vec![text], at), signature.result.clone()))
                }
                None => Err(Error::unsupported(at, &format!("the interpolator {prefix}"))),
            },
        }
    }

    /// `f"..."` as a call of `format`.
    fn formatted(&mut self, parts: &[String], arguments: &[Expr], at: Position) -> Checked<Node> {
        let (mut template, mut nodes) = (parts.first().cloned().unwrap_or_default(), Vec::new());
        for (argument, part) in arguments.iter().zip(parts.iter().skip(1)) {
            let letter =
                part.strip_prefix('%').and_then(|rest| rest.chars().find(|c| c.is_ascii_alphabetic() || *c == '%'));
            let conversion = letter.filter(|letter| !matches!(letter, '%' | 'n'));
            template += if conversion.is_some() { "" } else { "%s" };
            template += part;
            let is_fraction = conversion.is_some_and(|letter| "eEfgG".contains(letter));
            let value = self.expression(argument, &Type::unknown())?;
            let is_whole = value.ty.is_unknown() || value.ty.is("Int") || value.ty.is("Long");
            nodes.push(if is_fraction && is_whole { value.converted(&Type::named("Double")) } else { value }.node);
        }
        Ok(Self::plain_call(Node::Const(template.into()), "format", nodes, at))
    }
}
