//! `target = value` and `target op= value`.

use super::application::Application;
use super::block::sequence;
use super::names::{Kind, Place, Target};
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::program::Node;
use crate::syntax::ast::{Expr, ExprKind};
use crate::{Error, Position, Type, Value};

impl Compiler<'_> {
    pub fn note_change_at(&mut self, depth: Option<usize>) {
        self.changed_depth = self.changed_depth.into_iter().chain(depth).min();
    }

    fn note_change(&mut self, target: &Expr) {
        match &target.kind {
            ExprKind::Select(owner, _) | ExprKind::Apply(owner, _) => self.note_change(owner),
            ExprKind::Ident(name) if let Some(Target::Symbols(symbols, _)) = self.term(name) => {
                let depth = |place| if let Place::Local { depth, .. } = place { depth } else { 0 };
                self.note_change_at(symbols.first().map(|symbol| depth(self.symbols[*symbol].place)));
            }
            _ => {}
        }
    }

    /// Also gives the depth of the outermost variable that the functions in `work` change, if it is not their own.
    pub fn watching_changes<T>(&mut self, work: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<(T, Option<usize>)> {
        let before = self.changed_depth.take();
        let done = work(self)?;
        let changed = self.changed_depth.filter(|depth| *depth < self.functions.len());
        self.note_change_at(before);
        Ok((done, changed))
    }

    pub fn assignment(&mut self, target: &Expr, value: &Expr) -> Checked<Typed> {
        let (at, unknown) = (target.at, Type::unknown());
        self.note_change(target);
        if let Some(Target::Symbols(symbols, via)) = self.path(target)?
            && let Some(&symbol) = symbols.first()
        {
            let (name, ty) = (self.symbols[symbol].name.clone(), self.symbols[symbol].ty.clone());
            let has_setter = via.is_some_and(|class| !self.members(class, &format!("{name}_=")).is_empty());
            if !matches!(self.symbols[symbol].kind, Kind::Var) && !has_setter {
                return Err(Error::at(at, format!("reassignment to val {name}")));
            }
            let value = self.declared(value, &ty)?.node;
            return Ok(Typed::unit(match self.symbols[symbol].place {
                Place::Local { depth, slot } => Node::Write(self.slot(symbol, depth, slot), Box::new(value)),
                Place::Member(class) | Place::Field(class, _) => Self::plain_call(
                    self.instance(via.unwrap_or(class), at)?.node,
                    &format!("{name}_="),
                    vec![value],
                    at,
                ),
            }));
        }
        match &target.kind {
            ExprKind::Select(object, name) => {
                let object = self.expression(object, &unknown)?;
                let member = object.ty.class().and_then(|class| self.members(class, name).first().copied());
                let ty = member.map(|member| self.symbols[member].ty.clone()).unwrap_or_default();
                let value = self.expression(value, &ty)?.node;
                Ok(Typed::unit(Self::plain_call(object.node, &format!("{name}_="), vec![value], at)))
            }
            ExprKind::Apply(collection, indexes) => {
                let collection = self.expression(collection, &unknown)?;
                let lists = [indexes.iter().chain([value]).cloned().collect()];
                self.method(collection, "update", &mut Application::of_constructor(&lists, &unknown, at))
            }
            ExprKind::Ident(name) => Err(self.not_found(name, at)),
            _ => Err(Error::at(at, "this cannot be assigned to")),
        }
    }

    /// `target op= value` calls the method `op=` if the target has one, and is otherwise `target = target op value`.
    pub fn compound_assignment(
        &mut self,
        target: &Expr,
        operator: &str,
        arguments: &[Expr],
        at: Position,
    ) -> Checked<Typed> {
        self.note_change(target);
        self.scoped(|compiler| {
            let (mut statements, unknown) = (Vec::new(), Type::unknown());
            let mut once = |compiler: &mut Self, expr: &Expr| {
                compiler.expression(expr, &unknown).map(|value| compiler.temporary(value, expr.at, &mut statements))
            };
            let (target, is_assignable) = match (compiler.path(target)?, &target.kind) {
                (Some(Target::Symbols(symbols, via)), _) => {
                    let is_variable = |id: &usize| match compiler.symbols[*id].kind {
                        Kind::Def(_) => via.is_some(),
                        ref kind => matches!(kind, Kind::Var),
                    };
                    (target.clone(), symbols.first().is_some_and(is_variable))
                }
                (None, ExprKind::Select(object, name)) => (once(compiler, object)?.select(name, target.at), true),
                (None, ExprKind::Apply(collection, indexes)) if compiler.is_indexable(collection)? => {
                    let collection = once(compiler, collection)?;
                    (collection.apply(indexes.iter().map(|index| once(compiler, index)).collect::<Checked<_>>()?), true)
                }
                _ => (target.clone(), false),
            };
            let current = compiler.expression(&target, &unknown)?;
            let is_known = !current.ty.is_unknown();
            let has_method = match current.ty.class() {
                Some(class) => !compiler.members(class, operator).is_empty(),
                None => compiler.signatures.has_own(&current.ty, operator),
            };
            if !is_assignable && is_known && !has_method {
                return Err(Error::at(
                    at,
                    format!("{operator} is not a member of {}, and only a var can be reassigned", current.ty),
                ));
            }
            let in_place = |compiler: &mut Self, current, arguments: &[Expr]| {
                compiler.method(
                    current,
                    operator,
                    &mut Application::of_constructor(&[arguments.to_vec()], &unknown, at),
                )
            };
            let reassign = |compiler: &mut Self, current: Expr, arguments: &[Expr]| {
                let plain = operator.strip_suffix('=').unwrap_or(operator);
                compiler.assignment(&target, &current.select(plain, at).apply(arguments.to_vec()))
            };
            let result = if has_method || !is_assignable {
                in_place(compiler, current, arguments)?
            } else if is_known {
                reassign(compiler, target.clone(), arguments)?
            } else {
                // Only the value can tell.
                let held = compiler.temporary(current, at, &mut statements);
                let mut values = Vec::new();
                for argument in arguments {
                    let value = compiler.expression(argument, &unknown)?;
                    values.push(compiler.temporary(value, at, &mut statements));
                }
                let name = vec![Node::Const(Value::from(operator))];
                let test = Self::plain_call(compiler.expression(&held, &unknown)?.node, "`updatesInPlace", name, at);
                let current = compiler.expression(&held, &unknown)?;
                let branches =
                    [test, in_place(compiler, current, &values)?.node, reassign(compiler, held, &values)?.node];
                Typed::new(Node::If(Box::new(branches), at), unknown.clone())
            };
            Ok(Typed::new(sequence(statements, result.node), result.ty))
        })
    }

    /// Whether `callee(index)` reads an element of a value, as opposed to calling a method.
    fn is_indexable(&self, callee: &Expr) -> Checked<bool> {
        let takes_arguments =
            |id: &usize| matches!(&self.symbols[*id].kind, Kind::Def(signature) if !signature.lists.is_empty());
        Ok(match (self.path(callee)?, &callee.kind) {
            (Some(Target::Symbols(symbols, _)), _) => !symbols.iter().any(takes_arguments),
            (Some(_), _) | (_, ExprKind::TypeApply(..)) => false,
            (None, ExprKind::Select(_, name)) => {
                self.signatures.named(name).iter().all(|signature| signature.lists.is_empty())
            }
            _ => true,
        })
    }
}
