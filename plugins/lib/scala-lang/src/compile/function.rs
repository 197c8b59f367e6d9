//! Functions: their slots, what they capture, and their tail calls.

use std::rc::Rc;

use super::names::{ClassId, Kind, Place, SymbolId};
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::program::{self, Body, Function, Lambda, Node, Slot};
use crate::syntax::ast::{Case, Def, Expr, Parameter};
use crate::types::Numeric;
use crate::{Error, Name, Position, Type};

pub(super) struct FunctionState {
    id: usize,
    slots: usize,
    /// Each captured symbol, and where the enclosing function has it.
    captures: Vec<(SymbolId, Slot)>,
    /// Set in a `def`, to its declared result type if it has one.
    returns: Option<Option<Type>>,
}

impl Compiler<'_> {
    pub fn new_slot(&mut self) -> usize {
        self.functions.last_mut().map_or(0, |function| {
            function.slots += 1;
            function.slots - 1
        })
    }

    pub fn define_local(&mut self, name: &Name, kind: Kind, ty: Type) -> (SymbolId, usize) {
        let (depth, slot) = (self.functions.len() - 1, self.new_slot());
        (self.define(name, kind, Place::Local { depth, slot }, ty), slot)
    }

    /// Evaluates something once, and gives an expression for its value.
    pub fn temporary(&mut self, value: Typed, at: Position, statements: &mut Vec<Node>) -> Expr {
        let name = format!("`t{}", self.symbols.len()).into();
        let (_, slot) = self.define_local(&name, Kind::Val, value.ty);
        statements.push(Node::Write(Slot::Local(slot), Box::new(value.node)));
        Expr::ident(&name, at)
    }

    /// Where the current function finds a local variable, which every function in between then captures.
    pub fn slot(&mut self, symbol: SymbolId, depth: usize, slot: usize) -> Slot {
        let mut found = Slot::Local(slot);
        for function in self.functions.iter_mut().skip(depth + 1) {
            self.symbols[symbol].is_captured = true;
            let known = function.captures.iter().position(|(captured, _)| *captured == symbol);
            found = Slot::Captured(known.unwrap_or_else(|| {
                function.captures.push((symbol, found));
                function.captures.len() - 1
            }));
        }
        found
    }

    pub fn accept_return(&mut self, result: Option<Type>) {
        if let Some(function) = self.functions.last_mut() {
            function.returns = Some(result);
        }
    }

    pub fn return_from(&mut self, value: &Expr, at: Position) -> Checked<Typed> {
        let target = self.functions.iter().rev().find_map(|function| Some((function.id, function.returns.clone()?)));
        let Some((id, Some(result))) = target else {
            return Err(Error::at(at, "a method that has a return statement needs a result type"));
        };
        Ok(Typed::new(Node::Return(id, Box::new(self.declared(value, &result)?.node)), Type::named("Nothing")))
    }

    /// Compiles a function, or with `class` a method, whose first parameter is then `this`.
    /// `hints` are the types of the parameters that declare none.
    pub fn function(
        &mut self,
        class: Option<ClassId>,
        parameters: &[Parameter],
        hints: &[Type],
        at: Position,
        body: impl FnOnce(&mut Self) -> Checked<(Body, Type)>,
    ) -> Checked<(Lambda, Type)> {
        let id = self.finished.len();
        self.finished.push(None);
        self.functions.push(FunctionState { id, slots: 0, captures: Vec::new(), returns: None });
        let (compiled, (body, result), symbols) = self.scoped(|compiler| {
            let mut compiled = Vec::new();
            if let Some(class) = class {
                let (this, _) = compiler.define_local(&"this".into(), Kind::Val, compiler.classes[class].ty.clone());
                compiler.classes[class].this = Some(this);
                compiled.push(program::Parameter::default());
            }
            let symbols = compiler.parameters(parameters, hints, at, &mut compiled)?;
            Ok((compiled, body(compiler)?, symbols))
        })?;
        let (slots, captures) = self.functions.pop().map(|state| (state.slots, state.captures)).unwrap_or_default();
        let is_plain = compiled.iter().all(|p| p.default.is_none() && p.widen.is_none() && !p.by_name && !p.repeated);
        let function = Rc::new(Function { id, parameters: compiled, slots, body, is_plain, at });
        self.finished[id] = Some(function.clone());
        let ty = Type::of("Function", symbols.iter().map(|symbol| self.symbols[*symbol].ty.clone()).chain([result]));
        Ok((Lambda { function, captures: captures.into_iter().map(|(_, slot)| slot).collect() }, ty))
    }

    fn parameters(
        &mut self,
        parameters: &[Parameter],
        hints: &[Type],
        at: Position,
        compiled: &mut Vec<program::Parameter>,
    ) -> Checked<Vec<SymbolId>> {
        // The parameters take the first slots, before any default's own variables.
        let slots: Vec<usize> = parameters.iter().map(|_| self.new_slot()).collect();
        let mut symbols = Vec::new();
        for (index, (parameter, slot)) in parameters.iter().zip(slots).enumerate() {
            let Parameter { name, by_name, repeated, .. } = parameter.clone();
            let declared = self.resolve_optional(parameter.declared.as_ref(), at)?;
            let default = parameter.default.as_ref().map(|default| self.declared(default, &declared)).transpose()?;
            let ty = match hints.get(index) {
                _ if repeated => Type::of("Seq", [declared.clone()]),
                Some(hint) if parameter.declared.is_none() => hint.clone(),
                _ => declared.clone(),
            };
            let place = Place::Local { depth: self.functions.len() - 1, slot };
            let symbol = self.define(&name, if by_name { Kind::ByName } else { Kind::Val }, place, ty);
            self.set_implicit(symbol, parameter.implicit);
            symbols.push(symbol);
            let widen = declared.numeric().filter(|numeric| *numeric > Numeric::Int && !repeated);
            compiled.push(program::Parameter {
                name,
                declared,
                default: default.map(|d| d.node),
                widen,
                by_name,
                repeated,
            });
        }
        Ok(symbols)
    }

    pub fn lambda(&mut self, parameters: &[Parameter], body: &Expr, expected: &Type, at: Position) -> Checked<Typed> {
        let unknown = Type::unknown();
        let fitting = expected.as_function().filter(|(hints, _)| hints.len() == parameters.len());
        let (hints, result) = fitting.unwrap_or((&[], &unknown));
        let (lambda, ty) = self.function(None, parameters, hints, at, |compiler| {
            let body = compiler.expression(body, result)?;
            Ok((Body::Node(body.node), body.ty))
        })?;
        Ok(Typed::new(Node::Closure(lambda), ty))
    }

    pub fn partial_function(&mut self, cases: &[Case], expected: &Type, at: Position) -> Checked<Typed> {
        let unknown = [Type::unknown()];
        let (hints, result) =
            expected.as_function().filter(|(hints, _)| !hints.is_empty()).unwrap_or((&unknown, &unknown[0]));
        let (lambda, ty) = self.function(None, &[Parameter::plain("`case".into(), None)], &[], at, |compiler| {
            let (cases, ty) = compiler.cases(cases, &Type::tuple(hints.to_vec()), result, None)?;
            Ok((Body::Cases(cases), ty))
        })?;
        Ok(Typed::new(
            Node::Closure(lambda),
            Type::of("PartialFunction", hints.iter().cloned().chain([ty.argument(1)])),
        ))
    }

    /// A by-name argument, the initializer of a lazy value, or with `class` that of a lazy member.
    pub fn delayed(
        &mut self,
        class: Option<ClassId>,
        at: Position,
        body: impl FnOnce(&mut Self) -> Checked<Typed>,
    ) -> Checked<(Lambda, Type)> {
        let (lambda, ty) =
            self.function(class, &[], &[], at, |compiler| body(compiler).map(|b| (Body::Node(b.node), b.ty)))?;
        Ok((lambda, ty.argument(0)))
    }

    /// Compiles a `def` with all its parameter lists as one, and records its result type if it declares none.
    pub fn def(&mut self, class: Option<ClassId>, def: &Def, body: &Expr, symbol: SymbolId) -> Checked<Lambda> {
        self.symbols[symbol].is_ready = def.result.is_some();
        let compile = |compiler: &mut Self| {
            compiler.define_type_parameters(&def.type_parameters);
            let result = compiler.resolve_optional(def.result.as_ref(), def.at)?;
            compiler.function(class, &def.lists.concat(), &[], def.at, |compiler| {
                compiler.accept_return(def.result.as_ref().map(|_| result.clone()));
                let mut body = compiler.declared(body, &result)?;
                mark_tail_calls(&mut body.node, &def.name);
                Ok((Body::Node(body.node), body.ty))
            })
        };
        let ((lambda, ty), changed) = self.watching_changes(|compiler| compiler.scoped(compile))?;
        self.changed_by.extend(changed.map(|depth| (symbol, depth)));
        self.symbols[symbol].is_ready = true;
        if let (Kind::Def(signature), None) = (&mut self.symbols[symbol].kind, &def.result) {
            Rc::make_mut(signature).result = ty.arguments.last().cloned().unwrap_or_default();
            self.inferred.insert((def.at, def.name.clone()), signature.result.clone());
        }
        Ok(lambda)
    }
}

/// Marks the calls after which nothing is left to do. The machine then checks whether one is to the running function.
fn mark_tail_calls(node: &mut Node, name: &str) {
    match node {
        Node::Call { is_tail, .. } => *is_tail = true,
        Node::Invoke(invoke) => invoke.is_tail = *invoke.site.name == *name,
        Node::Block(block) => mark_tail_calls(&mut block.result, name),
        Node::If(parts, _) => parts[1..].iter_mut().for_each(|branch| mark_tail_calls(branch, name)),
        Node::Match(_, cases, _) => cases.iter_mut().for_each(|case| mark_tail_calls(&mut case.body, name)),
        Node::Logical(_, operands, site) if site.result.is("Boolean") => mark_tail_calls(&mut operands[1], name),
        Node::Return(_, value) => mark_tail_calls(value, name),
        _ => {}
    }
}
