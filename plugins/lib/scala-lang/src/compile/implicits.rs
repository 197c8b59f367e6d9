//! Implicit values, classes and orderings, found by type among those in scope.

use super::Compiler;
use super::application::Application;
use super::arguments::Applied;
use super::names::{ClassId, Kind, SymbolId};
use super::signature::{Bindings, substitute};
use crate::error::Checked;
use crate::library::ordering;
use crate::program::Node;
use crate::{Error, Position, Type, Value};

/// Whether two types could be the same, where unknown parts match anything.
fn could_be(a: &Type, b: &Type) -> bool {
    a.is_unknown()
        || b.is_unknown()
        || a.name == b.name && a.arguments.iter().zip(&*b.arguments).all(|(a, b)| could_be(a, b))
}

impl Compiler<'_> {
    pub fn set_implicit(&mut self, symbol: SymbolId, implicit: bool) {
        self.symbols[symbol].implicit = implicit;
        self.has_implicits |= implicit;
    }

    /// The implicit definitions in scope, innermost first, each with the class through which it is reached.
    pub fn implicits(&self) -> Vec<(SymbolId, Option<ClassId>)> {
        let mut found = Vec::new();
        for open in self.open.iter().rev().filter(|_| self.has_implicits) {
            let imported = self.scopes[*open].imports.iter().filter_map(|(from, _)| self.scope_of(from));
            for scope in [*open].into_iter().chain(imported) {
                let via = self.scopes[scope].class;
                let inherited =
                    via.map(|class| self.lineage(class).iter().map(|each| self.classes[*each].scope).collect());
                let scopes: Vec<usize> = inherited.unwrap_or(vec![scope]);
                let mut symbols: Vec<_> =
                    scopes.iter().flat_map(|scope| self.scopes[*scope].terms.values().flatten().copied()).collect();
                symbols.retain(|symbol| self.symbols[*symbol].implicit && self.symbols[*symbol].is_ready);
                symbols.sort_unstable();
                found.extend(symbols.into_iter().map(|symbol| (symbol, via)));
            }
        }
        found
    }

    /// The implicit class that could add this method to the receiver, and the method's definitions.
    pub fn extension(&self, receiver: &Type, name: &str) -> Option<(ClassId, Vec<SymbolId>)> {
        self.implicits().into_iter().find_map(|(symbol, _)| {
            let Kind::Class(class) = self.symbols[symbol].kind else { return None };
            let wrapped = &self.classes[class].constructor.lists.first()?.first()?.ty;
            let fits = receiver.is_unknown()
                || wrapped.is_variable()
                || wrapped.is("Any")
                || receiver.extends(&wrapped.name)
                || wrapped
                    .class()
                    .zip(receiver.class())
                    .is_some_and(|(parent, heir)| self.lineage(heir).contains(&parent))
                || receiver.numeric().zip(wrapped.numeric()).is_some_and(|(from, to)| from < to);
            let mut members = self.members(class, name);
            members.retain(|member| !matches!(self.symbols[*member].place, super::names::Place::Field(..)));
            (fits && !members.is_empty() && !self.signatures.has_own(receiver, name)).then_some((class, members))
        })
    }

    /// The types that an implicit definition can serve as.
    fn offered(&self, symbol: SymbolId) -> Vec<Type> {
        let ty = &match &self.symbols[symbol].kind {
            Kind::Def(signature) if signature.explicit_lists().is_empty() => {
                substitute(&signature.result, &Bindings::default())
            }
            _ => self.symbols[symbol].ty.clone(),
        };
        let ancestors = ty.class().map(|class| self.lineage(class)).unwrap_or_default();
        let parents = ancestors.into_iter().flat_map(|class| self.classes[class].parents.iter().cloned());
        let is_value = !matches!(self.symbols[symbol].kind, Kind::Class(_)) && !ty.is_unknown();
        [ty.clone()].into_iter().chain(parents).filter(|_| is_value).collect()
    }

    /// Implicits in the companion of a class that the wanted type mentions.
    pub fn companion_implicits(&self, wanted: &Type) -> Vec<(SymbolId, Option<ClassId>)> {
        let is_companion = |object: ClassId| {
            wanted.mentions(&|ty| ty.class().is_some_and(|c| self.classes[c].name == self.classes[object].name))
        };
        let owner = |symbol: SymbolId| match self.symbols[symbol].place {
            super::names::Place::Member(object) if self.symbols[symbol].implicit && is_companion(object) => {
                Some((symbol, Some(object)))
            }
            _ => None,
        };
        (0..if self.has_implicits { self.symbols.len() } else { 0 }).filter_map(owner).collect()
    }

    fn find_implicit(&mut self, wanted: &Type, at: Position) -> Checked<Option<Node>> {
        for (symbol, via) in [self.implicits(), self.companion_implicits(wanted)].concat() {
            if let Some(offered) = self.offered(symbol).into_iter().find(|offered| could_be(offered, wanted)) {
                if offered.is("Ordering") && (wanted.argument(0).is_unknown() || offered.argument(0).is_unknown()) {
                    let name = &self.symbols[symbol].name;
                    return Err(Error::at(
                        at,
                        format!("cannot tell whether the implicit {name} applies here; pass the ordering"),
                    ));
                }
                return self.implicit_value(symbol, via, wanted, at).map(Some);
            }
        }
        Ok(None)
    }

    fn implicit_value(&mut self, symbol: SymbolId, via: Option<ClassId>, wanted: &Type, at: Position) -> Checked<Node> {
        const MOST_NESTED: usize = 8;
        if !matches!(self.symbols[symbol].kind, Kind::Def(_)) {
            return Ok(self.read(symbol, via, at)?.node);
        }
        if self.implicit_depth == MOST_NESTED {
            return Err(Error::at(at, format!("the search for an implicit {wanted} does not end")));
        }
        let mut application = Application::of_constructor(&[], wanted, at);
        application.lists.clear();
        self.implicit_depth += 1;
        let called = self.symbol(&[symbol], via, &mut application);
        self.implicit_depth -= 1;
        Ok(called?.node)
    }

    /// Passes the script's own implicit `Encoder[Row]` to a method whose function makes the rows of a Dataset.
    pub fn add_implicit_encoder(&mut self, applied: &mut Applied, at: Position) -> Checked<()> {
        let row = applied.result.argument(0);
        let made = applied.types.last().and_then(Type::as_function).map(|(_, made)| made);
        if applied.result.is("Dataset")
            && row.is("Row")
            && made.is_some_and(|it| it.is("Row") || it.element().is("Row"))
        {
            let found = self.find_implicit(&Type::of("Encoder", [row]), at)?;
            applied.nodes.extend(found);
        }
        Ok(())
    }

    pub fn implicit_argument(&mut self, wanted: &Type, at: Position) -> Checked<Node> {
        match (self.find_implicit(wanted, at)?, &*wanted.name) {
            (Some(found), _) => Ok(found),
            (None, "Ordering") => Ok(Node::Const(ordering::by_nature())),
            (None, "Encoder" | "ClassTag" | "TypeTag" | "Numeric") => Ok(Node::Const(Value::term(&wanted.name, []))),
            _ => Err(Error::at(at, format!("could not find an implicit value of type {wanted}"))),
        }
    }

    /// A sorted collection knows only its keys' natural order. An argument list left over is its ordering.
    pub fn refuse_own_ordering(&mut self, key: &Type, application: &Application<'_>) -> Checked<()> {
        let (at, wanted) = (application.at, Type::of("Ordering", [key.clone()]));
        if !application.lists.is_empty() || self.find_implicit(&wanted, at)?.is_some() {
            return Err(Error::unsupported(at, "a sorted map or set with an ordering of its own"));
        }
        Ok(())
    }

    /// Passes the script's own implicit `Ordering` to a library method that sorts.
    pub fn add_implicit_ordering(
        &mut self,
        receiver: &Type,
        name: &str,
        applied: &mut Applied,
        at: Position,
    ) -> Checked<()> {
        let key = match (name, &applied.types[..]) {
            _ if !self.has_implicits => return Ok(()),
            ("sorted" | "min" | "max", []) | ("top" | "takeOrdered", [_]) => receiver.element(),
            ("sortByKey" | "repartitionAndSortWithinPartitions", _) => receiver.element().argument(0),
            ("sortBy" | "minBy" | "maxBy", [key, rest @ ..]) if !rest.iter().any(|ty| ty.is("Ordering")) => {
                key.argument(1)
            }
            _ => return Ok(()),
        };
        let ordering_of = |ty: &Type| Type::of("Ordering", [ty.clone()]);
        if let Some(ordering) = self.find_implicit(&ordering_of(&key), at)? {
            applied.nodes.push(ordering);
            return Ok(());
        }
        for part in key.arguments.iter() {
            if self.find_implicit(&ordering_of(part), at)?.is_some() {
                return Err(Error::unsupported(at, "an implicit ordering of a part of the sort key"));
            }
        }
        Ok(())
    }
}
