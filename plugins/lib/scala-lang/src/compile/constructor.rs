//! Choosing among a class's constructors. An auxiliary one is a method that is called on a blank instance.

use super::application::Application;
use super::names::{ClassId, Kind, SymbolId};
use super::signature::{Bindings, Signature};
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::program::Node;
use crate::syntax::ast::{AUXILIARY, ExprKind};
use crate::{Error, Name, Type};

/// The name of an auxiliary constructor's method, or none for the primary one.
type Constructor = (Option<Name>, Signature);

impl Compiler<'_> {
    fn constructors(&self, class: ClassId) -> Vec<Constructor> {
        let primary = Signature::clone(&self.classes[class].constructor);
        let auxiliary = |symbol: &SymbolId| match (&self.symbols[*symbol].name, &self.symbols[*symbol].kind) {
            (name, Kind::Def(own)) if name.starts_with(AUXILIARY) => {
                Some((Some(name.clone()), Signature { lists: own.lists.clone(), ..primary.clone() }))
            }
            _ => None,
        };
        let auxiliaries = self.classes[class].symbols.iter().flatten().filter_map(auxiliary);
        [(None, primary.clone())].into_iter().chain(auxiliaries).collect()
    }

    fn choose_constructor(&mut self, class: ClassId, application: &Application<'_>) -> Checked<Constructor> {
        let (mut fitting, counts) = (self.constructors(class), application.counts());
        fitting.retain(|(_, signature)| signature.takes(&counts));
        if fitting.len() > 1 {
            let mut types = Vec::new();
            for argument in application.lists.front().copied().unwrap_or_default() {
                let is_named = matches!(argument.kind, ExprKind::Assign(..));
                types.push(if is_named { Type::unknown() } else { self.expression(argument, &Type::unknown())?.ty });
            }
            let formals = |(_, signature): &Constructor| signature.lists.first().cloned().unwrap_or_default();
            let all = |constructor: &Constructor, fits: &dyn Fn(&Type, &Type) -> bool| {
                types.iter().zip(formals(constructor)).all(|(ty, formal)| fits(ty, &formal.ty))
            };
            fitting.retain(|it| all(it, &|ty, formal| ty.is_unknown() || self.conforms(ty, formal)));
            let needs_no_default = |it: &Constructor| formals(it).len() == types.len();
            let is_exact = |it: &Constructor| all(it, &|ty, formal| ty.name == formal.name);
            for is_better in [&needs_no_default as &dyn Fn(&Constructor) -> bool, &is_exact] {
                if fitting.iter().any(is_better) {
                    fitting.retain(is_better);
                }
            }
        }
        if fitting.len() > 1 {
            let name = &self.classes[class].name;
            return Err(Error::at(application.at, format!("cannot tell which constructor of {name} is meant")));
        }
        // With none that fits, the primary one's parameters say what is wrong.
        Ok(fitting.pop().unwrap_or_else(|| (None, Signature::clone(&self.classes[class].constructor))))
    }

    /// Runs a constructor of `class` on `this`, or without one on a new instance.
    pub fn call_constructor(
        &mut self,
        class: ClassId,
        this: Option<Node>,
        application: &mut Application<'_>,
    ) -> Checked<Typed> {
        let (at, (auxiliary, signature)) = (application.at, self.choose_constructor(class, application)?);
        let applied = self.user_arguments(&signature, Bindings::default(), application)?;
        let node = match (auxiliary, this) {
            (None, None) => Node::New(Box::new(self.class_value(class, at)?), applied.nodes, at),
            (None, Some(this)) => Node::Construct(class, [this].into_iter().chain(applied.nodes).collect()),
            (Some(name), Some(this)) => Self::plain_call(this, &name, applied.nodes, at),
            (Some(name), None) => {
                Self::plain_call(Node::Blank(Box::new(self.class_value(class, at)?)), &name, applied.nodes, at)
            }
        };
        Ok(Typed::new(node, applied.result))
    }
}
