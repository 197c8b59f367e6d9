//! What the expected type does to a value: widening, discarding, unboxing, and the mismatches that can be seen.

use super::block::sequence;
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::library::numbers;
use crate::program::Node;
use crate::syntax::ast::Expr;
use crate::types::Numeric;
use crate::{Error, Position, Type, Value};

impl Typed {
    /// The result of a generic method, which the JVM unboxes or casts to its static type.
    pub fn erased(self, is_checked: bool, at: Position) -> Self {
        let Self { node, ty, .. } = self;
        let node = if is_checked && (ty.unboxed().is_primitive() || ty.is("String")) {
            Node::Cast { value: Box::new(node), to: ty.clone(), from_unknown: false, at }
        } else if ty.is_primitive() {
            Node::Unbox(numbers::zero(&ty), Box::new(node))
        } else {
            return Self::new(node, ty);
        };
        Self { node, ty, is_erased: true }
    }

    /// The value where any object will do.
    pub fn loosened(self) -> Self {
        match self.node {
            Node::Unbox(_, value) | Node::Cast { value, .. } if self.is_erased => Self::new(*value, self.ty),
            _ => self,
        }
    }

    pub fn converted(self, expected: &Type) -> Self {
        let Some(to) = expected.numeric() else {
            return match &*expected.name {
                "Any" | "AnyRef" => self.loosened(),
                "Unit" if !self.ty.is("Unit") && !self.ty.is("Nothing") => {
                    Self::unit(sequence(vec![self.node], Node::Const(Value::Unit)))
                }
                _ => self,
            };
        };
        let narrowed = |n: i32| match to {
            Numeric::Byte => i8::try_from(n).ok().map(Value::Byte),
            Numeric::Short => i16::try_from(n).ok().map(Value::Short),
            Numeric::Char => u16::try_from(n).ok().map(Value::Char),
            _ => None,
        };
        let widens = match self.ty.unboxed().numeric() {
            Some(from) => from < to || !self.ty.is_primitive() && to <= Numeric::Double && from == to,
            None => self.ty.is_unknown() || self.ty.is("java.math.BigDecimal"),
        };
        match self.node {
            Node::Const(Value::Int(n)) if let Some(value) = narrowed(n) => Self::constant(value),
            Node::Const(ref value) if widens && let Ok(value) = numbers::widen(value.clone(), to) => {
                Self::constant(value)
            }
            node if widens => Self::new(Node::Widen(to, Box::new(node)), expected.clone()),
            _ => self,
        }
    }
}

/// The widest of the types, if all are primitive numbers.
pub(super) fn widest<'t>(types: impl IntoIterator<Item = &'t Type>) -> Option<Type> {
    let reachable = types.into_iter().filter(|ty| !ty.is("Nothing"));
    let numerics = reachable.map(|ty| ty.numeric().filter(|_| ty.is_primitive())).collect::<Option<Vec<_>>>()?;
    let widest = numerics.iter().copied().max()?;
    let mixes_char = widest == Numeric::Char && numerics.iter().any(|numeric| *numeric != widest);
    Some(if mixes_char { Numeric::Int } else { widest }.to_type())
}

/// Whether no conversion could make `found` fit. Only the plainest types are judged.
fn is_mismatch(found: &Type, declared: &Type) -> bool {
    let is_simple = |ty: &Type| ty.is_primitive() || ty.is("String");
    let is_container =
        |ty: &Type| ty.is("Tuple") || ty.is("Option") || ty.is("List") || ty.is("Map") || ty.class().is_some();
    match (is_simple(found), is_simple(declared)) {
        (true, true) => found != declared,
        (true, false) => is_container(declared),
        (false, true) => is_container(found) || found.is("Any"),
        (false, false) => false,
    }
}

impl Compiler<'_> {
    /// Compiles an expression for a place whose type the script states.
    pub fn declared(&mut self, expr: &Expr, declared: &Type) -> Checked<Typed> {
        let value = self.expression(expr, declared)?;
        Self::check(&value.ty, declared, expr.at)?;
        let is_stated = !declared.is_unknown();
        Ok(Typed::new(value.node, if is_stated { declared.clone() } else { value.ty }))
    }

    pub fn check(found: &Type, declared: &Type, at: Position) -> Checked<()> {
        if is_mismatch(found, declared) {
            return Err(Error::at(at, format!("type mismatch: expected {declared} but found {found}")));
        }
        Ok(())
    }

    /// The nearest type that holds both, the script's own classes included.
    pub fn join(&self, a: &Type, b: &Type) -> Type {
        let Some((mine, theirs)) = a.class().zip(b.class()).filter(|(mine, theirs)| mine != theirs) else {
            return a.join(b);
        };
        let theirs = self.lineage(theirs);
        let common = self.lineage(mine).into_iter().find(|ancestor| theirs.contains(ancestor));
        common.map_or_else(Type::unknown, |common| Type::named(&self.classes[common].ty.name))
    }

    /// The branches of a conditional, with numbers widened to one type unless the context expects another.
    pub fn merge(&self, mut branches: Vec<Typed>, expected: &Type, at: Position) -> (Vec<Node>, Type) {
        let (open, known): (Vec<_>, Vec<_>) = branches.iter().map(|branch| &branch.ty).partition(|ty| ty.is_unknown());
        let bound =
            widest(known).and_then(|widest| widest.numeric()).filter(|_| expected.is_unknown() && !open.is_empty());
        for branch in branches.iter_mut().filter(|branch| branch.ty.is_unknown()) {
            if let Some(bound) = bound {
                let value = std::mem::replace(&mut branch.node, Node::Const(Value::Unit));
                branch.node = Node::AtMost(bound, Box::new(value), at);
            }
        }
        match widest(branches.iter().map(|branch| &branch.ty)).filter(|_| expected.is_unknown()) {
            Some(widest) => (branches.into_iter().map(|branch| branch.converted(&widest).node).collect(), widest),
            None => {
                let ty = branches.iter().fold(Type::named("Nothing"), |ty, branch| self.join(&ty, &branch.ty));
                (branches.into_iter().map(|branch| branch.node).collect(), ty)
            }
        }
    }
}
