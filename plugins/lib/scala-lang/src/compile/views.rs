//! Implicit conversions, which Scala calls views: an `implicit def` of one value.

use super::application::Application;
use super::block::sequence;
use super::names::{ClassId, Kind, SymbolId};
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::syntax::ast::Expr;
use crate::{Error, Position, Type};

struct View {
    symbol: SymbolId,
    via: Option<ClassId>,
    from: Type,
    to: Type,
}

impl Compiler<'_> {
    /// Whether every value of one type is also of the other. Type arguments are not compared.
    pub fn is_subtype(&self, ty: &Type, ancestor: &Type) -> bool {
        match (ty.class(), ancestor.class()) {
            _ if ancestor.is_unknown() || ancestor.is_variable() || ancestor.is("Any") || ty.is("Nothing") => true,
            _ if ancestor.is("AnyRef") || ty.is("Null") => !ty.is_primitive() && !ancestor.is_primitive(),
            (Some(class), Some(ancestor)) => self.lineage(class).contains(&ancestor),
            (Some(class), None) => self.library_parents(class).iter().any(|parent| parent.extends(&ancestor.name)),
            (None, _) => ty.unboxed().extends(&ancestor.unboxed().name),
        }
    }

    /// Whether a value can be passed where `formal` is wanted, with no view.
    pub fn conforms(&self, ty: &Type, formal: &Type) -> bool {
        self.is_subtype(ty, formal) || ty.numeric().zip(formal.numeric()).is_some_and(|(from, to)| from < to)
    }

    /// Those in scope, and those in the companions of the classes that `involved` mentions.
    fn views(&self, involved: &[&Type]) -> Vec<View> {
        let companions = involved.iter().flat_map(|ty| self.companion_implicits(ty));
        let as_view = |(symbol, via): (SymbolId, Option<ClassId>)| {
            let Kind::Def(signature) = &self.symbols[symbol].kind else { return None };
            let [parameters] = signature.explicit_lists() else { return None };
            let [only] = &parameters[..] else { return None };
            let view = View { symbol, via, from: only.ty.clone(), to: signature.result.clone() };
            (!view.to.is_unknown()).then_some(view)
        };
        self.implicits().into_iter().chain(companions).filter_map(as_view).collect()
    }

    fn apply_view(&mut self, view: &View, value: Typed, at: Position) -> Checked<Typed> {
        self.scoped(|compiler| {
            let (mut statements, unknown) = (Vec::new(), Type::unknown());
            let lists: [Vec<Expr>; 1] = [vec![compiler.temporary(value, at, &mut statements)]];
            let mut application = Application::of_constructor(&lists, &unknown, at);
            let converted = compiler.symbol(&[view.symbol], view.via, &mut application)?;
            Ok(Typed::new(sequence(statements, converted.node), converted.ty))
        })
    }

    /// The value as the expected type, if it takes a view to make it one.
    pub fn viewed_as(&mut self, value: Typed, expected: &Type, at: Position) -> Checked<Typed> {
        if !self.has_implicits || expected.is("Unit") || self.conforms(&value.ty, expected) {
            return Ok(value);
        }
        let is_known = !value.ty.is_unknown();
        let fits =
            |view: &View| self.is_subtype(&view.to, expected) && (!is_known || self.conforms(&value.ty, &view.from));
        match self.views(&[&value.ty, expected]).into_iter().find(fits) {
            None => Ok(value),
            Some(view) if is_known => self.apply_view(&view, value, at),
            Some(view) => {
                let name = &self.symbols[view.symbol].name;
                Err(Error::at(at, format!("cannot tell whether the implicit {name} applies here; declare the type")))
            }
        }
    }

    /// The receiver as something that has the member, if it lacks it and a view gives it one.
    pub fn viewed_for(&mut self, receiver: Typed, name: &str, at: Position) -> Checked<Typed> {
        if !self.has_implicits || self.may_have(&receiver.ty, name) {
            return Ok(receiver);
        }
        let gives_it = |to: &Type| match to.class() {
            Some(class) => !self.members(class, name).is_empty(),
            None => !self.signatures.of(to, name).is_empty(),
        };
        let takes_it = |from: &Type| receiver.ty.is_unknown() || self.conforms(&receiver.ty, from);
        match self.views(&[&receiver.ty]).into_iter().find(|view| takes_it(&view.from) && gives_it(&view.to)) {
            Some(view) => self.apply_view(&view, receiver, at),
            None => Ok(receiver),
        }
    }

    fn may_have(&self, ty: &Type, name: &str) -> bool {
        let is_own = |class| !self.members(class, name).is_empty();
        match ty.class() {
            _ if matches!(name, "toString" | "hashCode" | "equals" | "==" | "!=" | "copy") => true,
            Some(class) => {
                is_own(class) || self.library_parents(class).iter().any(|it| self.signatures.has_own(it, name))
            }
            None if ty.is_unknown() => self.signatures.has_name(name) || self.host.has_member(name),
            None if ty.is_primitive() => self.signatures.has_own(ty, name) || name.starts_with(['<', '>']),
            None if ty.is("String") => !self.signatures.of(ty, name).is_empty(),
            None => self.signatures.has_own(ty, name) || self.host.has_member(name),
        }
    }
}
