//! Blocks and their local definitions.

use super::names::{Place, SymbolId};
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::program::{Block, Node, Slot};
use crate::syntax::ast::{Statement, Val};
use crate::{Error, Type, Value};

/// Runs statements, then gives a result.
pub(super) fn sequence(statements: Vec<Node>, result: Node) -> Node {
    if statements.is_empty() { result } else { Node::Block(Box::new(Block { cells: Vec::new(), statements, result })) }
}

impl Compiler<'_> {
    pub fn block(&mut self, statements: &[Statement], expected: &Type) -> Checked<Typed> {
        self.scoped(|compiler| {
            let symbols = compiler.declare(statements)?;
            // Methods, classes and lazy values exist from the start of the block; parents come before their heirs.
            let (mut hoisted, mut nodes, mut result) = (Vec::new(), Vec::new(), Typed::constant(Value::Unit));
            for (index, (statement, symbol)) in statements.iter().zip(&symbols).enumerate() {
                match (statement, *symbol) {
                    (Statement::Expr(expr), _) if index + 1 == statements.len() => {
                        result = compiler.expression(expr, expected)?
                    }
                    (Statement::Expr(expr), _) => nodes.push(compiler.expression(expr, &Type::unknown())?.node),
                    (Statement::Import(import), _) => compiler.import(import, true)?,
                    (Statement::Val(val), Some(symbol)) if val.lazy => {
                        let (lambda, _) =
                            compiler.delayed(None, val.at, |compiler| compiler.initializer(val, symbol))?;
                        hoisted.push((0, compiler.store(symbol, Node::Thunk(lambda))));
                    }
                    (Statement::Val(val), Some(symbol)) => {
                        let value = compiler.initializer(val, symbol)?;
                        nodes.push(compiler.store(symbol, value.node));
                    }
                    (Statement::Def(def), Some(symbol)) => {
                        let body = def.body.as_ref().ok_or_else(|| Error::at(def.at, "a local method needs a body"))?;
                        let lambda = compiler.def(None, def, body, symbol)?;
                        hoisted.push((0, compiler.store(symbol, Node::Closure(lambda))));
                    }
                    (Statement::Class(class), Some(symbol)) => {
                        let (value, ancestors) = compiler.class(class, symbol)?;
                        hoisted.push((ancestors, compiler.store(symbol, value)));
                    }
                    _ => {}
                }
            }
            hoisted.sort_by_key(|(ancestors, _)| *ancestors);
            let statements: Vec<Node> = hoisted.into_iter().map(|(_, node)| node).chain(nodes).collect();
            let cells = symbols.iter().flatten().filter_map(|symbol| compiler.cell_of(*symbol)).collect();
            Ok(Typed::new(Node::Block(Box::new(Block { cells, statements, result: result.node })), result.ty))
        })
    }

    fn cell_of(&self, symbol: SymbolId) -> Option<usize> {
        let symbol = &self.symbols[symbol];
        let is_lazy = matches!(symbol.kind, super::names::Kind::Lazy | super::names::Kind::Object(_));
        match symbol.place {
            Place::Local { slot, .. } if symbol.is_captured || is_lazy => Some(slot),
            _ => None,
        }
    }

    fn store(&self, symbol: SymbolId, value: Node) -> Node {
        match self.symbols[symbol].place {
            Place::Local { slot, .. } => Node::Write(Slot::Local(slot), Box::new(value)),
            _ => value,
        }
    }

    /// The value of a `val`, which also settles its type.
    pub fn initializer(&mut self, val: &Val, symbol: SymbolId) -> Checked<Typed> {
        let value = val.value.as_ref().ok_or_else(|| Error::at(val.at, format!("{} needs a value", val.name)))?;
        let value = self.declared(value, &self.resolve_optional(val.declared.as_ref(), val.at)?)?;
        let can_be_used_early = self.symbols[symbol].is_ready || self.symbols[symbol].is_captured;
        if val.declared.is_none() && can_be_used_early {
            self.inferred.insert((val.at, val.name.clone()), value.ty.clone());
        }
        self.symbols[symbol].is_ready = true;
        self.symbols[symbol].ty = value.ty.clone();
        Ok(value)
    }
}
