//! Scopes, imports, and what a name or a dotted path stands for.

use std::rc::Rc;

use foldhash::HashMap;

use super::Compiler;
use super::signature::{Signature, substitute};
use crate::error::Checked;
use crate::library::classes;
use crate::syntax::ast::{Expr, ExprKind, Import};
use crate::{Error, Name, Position, Type};

pub(super) type SymbolId = usize;
pub(super) type ClassId = usize;

/// Imports under these roots may name classes that Stepwell lacks. Only using one is refused.
const PLATFORM_ROOTS: [&str; 8] =
    ["java", "javax", "scala", "org.apache", "org.slf4j", "com.acxiom", "co.cask", "io.cdap"];

#[derive(Clone)]
pub(super) enum Kind {
    Val,
    Var,
    Lazy,
    ByName,
    Def(Rc<Signature>),
    Object(ClassId),
    /// Holds the class itself. For a case class this is also the name that constructs one.
    Class(ClassId),
}

#[derive(Clone, Copy)]
pub(super) enum Place {
    Local {
        depth: usize,
        slot: usize,
    },
    /// Reached by name, so that it can be overridden.
    Member(ClassId),
    /// A constructor parameter that is not a member.
    Field(ClassId, usize),
}

pub(super) struct Symbol {
    pub name: Name,
    pub kind: Kind,
    pub place: Place,
    pub ty: Type,
    pub implicit: bool,
    /// Whether its definition has been passed.
    pub is_ready: bool,
    pub is_captured: bool,
}

#[derive(Clone)]
pub(super) enum TypeName {
    Class(ClassId),
    Alias(Vec<Name>, Type),
}

#[derive(Default)]
pub(super) struct Scope {
    pub terms: HashMap<Name, Vec<SymbolId>>,
    pub types: HashMap<Name, TypeName>,
    pub imports: Vec<(Target, Import)>,
    /// The class whose body this is.
    pub class: Option<ClassId>,
}

#[derive(Clone)]
pub(super) enum Target {
    Package(String),
    Static(Name),
    StaticMember(Name, Name),
    /// A definition with its overloads, and the class through whose instance it is reached.
    Symbols(Vec<SymbolId>, Option<ClassId>),
}

impl Compiler<'_> {
    pub fn new_scope(&mut self, class: Option<ClassId>) -> usize {
        self.scopes.push(Scope { class, ..Scope::default() });
        self.scopes.len() - 1
    }

    pub fn within<T>(&mut self, scope: usize, work: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        self.open.push(scope);
        let done = work(self);
        self.open.pop();
        done
    }

    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let scope = self.new_scope(None);
        self.within(scope, work)
    }

    pub fn scope(&mut self) -> &mut Scope {
        let innermost = self.open.last().copied().unwrap_or_else(|| self.new_scope(None));
        &mut self.scopes[innermost]
    }

    pub fn define(&mut self, name: &Name, kind: Kind, place: Place, ty: Type) -> SymbolId {
        let id = self.symbols.len();
        self.symbols.push(Symbol {
            name: name.clone(),
            kind,
            place,
            ty,
            implicit: false,
            is_ready: true,
            is_captured: false,
        });
        self.scope().terms.entry(name.clone()).or_default().push(id);
        id
    }

    pub fn define_type_parameters(&mut self, names: &[Name]) -> Vec<Name> {
        let mut define = |name: &Name| {
            let variable = Type::named(&format!("'{name}"));
            self.scope().types.insert(name.clone(), TypeName::Alias(Vec::new(), variable.clone()));
            variable.name
        };
        names.iter().map(&mut define).collect()
    }

    /// The definitions of a member, own and inherited.
    pub fn members(&self, class: ClassId, name: &str) -> Vec<SymbolId> {
        let declared = |ancestor: ClassId| self.scopes[self.classes[ancestor].scope].terms.get(name);
        let all = self.lineage(class).into_iter().filter_map(declared).flatten().copied();
        all.filter(|id| !matches!(self.symbols[*id].place, Place::Field(owner, _) if owner != class)).collect()
    }

    fn term_in(&self, scope: usize, name: &str) -> Option<Target> {
        let scope = &self.scopes[scope];
        let symbols = match scope.class {
            Some(class) => self.members(class, name),
            None => scope.terms.get(name).cloned().unwrap_or_default(),
        };
        (!symbols.is_empty()).then_some(Target::Symbols(symbols, scope.class))
    }

    /// Each import that could bring in `name`, innermost first, with the member's original name and whether the
    /// import spells it out.
    fn imports_of(&self, name: &str) -> Vec<(&Target, Name, bool)> {
        let mut found = Vec::new();
        for (from, import) in self.open.iter().rev().flat_map(|scope| self.scopes[*scope].imports.iter().rev()) {
            if let Some((original, _)) = import.members.iter().find(|(_, alias)| **alias == *name) {
                found.push((from, original.clone(), true));
            } else if import.wildcard && import.members.iter().all(|(original, _)| **original != *name) {
                found.push((from, name.into(), false));
            }
        }
        found.sort_by_key(|(.., explicit)| !explicit);
        found
    }

    pub fn term(&self, name: &str) -> Option<Target> {
        let imported = |(from, original, explicit): (&Target, Name, bool)| match from {
            Target::Package(path) if explicit => {
                self.select(from, &original).or(Some(Target::Package(format!("{path}.{original}"))))
            }
            _ => self.select(from, &original),
        };
        let built_in = || {
            let everywhere =
                [Target::Static("Predef".into()), Target::Package("scala".into()), Target::Package("java.lang".into())];
            everywhere.iter().find_map(|from| self.select(from, name))
        };
        let is_root = || self.is_package(name) || matches!(name, "org" | "com" | "net" | "javax");
        (self.open.iter().rev().find_map(|scope| self.term_in(*scope, name)))
            .or_else(|| self.imports_of(name).into_iter().find_map(imported))
            .or_else(built_in)
            .or_else(|| is_root().then(|| Target::Package(name.into())))
    }

    fn is_package(&self, path: &str) -> bool {
        let is_own = |own: &Name| own.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        classes::is_package(path) || self.host.is_package(path) || self.packages.iter().any(is_own)
    }

    fn library_class(&self, path: &str) -> Option<Name> {
        classes::at_path(path).map(Name::from).or_else(|| self.host.class(path))
    }

    /// The scope that holds the members of a package clause's package or of one of the script's objects.
    pub fn scope_of(&self, from: &Target) -> Option<usize> {
        match from {
            // The first open scope holds the bindings, and the second the script.
            Target::Package(path) if self.packages.iter().any(|own| **own == **path) => self.open.get(1).copied(),
            Target::Symbols(symbols, _) => match self.symbols[*symbols.first()?].kind {
                Kind::Object(class) => Some(self.classes[class].scope),
                _ => None,
            },
            _ => None,
        }
    }

    fn select(&self, from: &Target, name: &str) -> Option<Target> {
        self.scope_of(from).and_then(|scope| self.term_in(scope, name)).or_else(|| match from {
            Target::Package(path) => {
                let path = format!("{path}.{name}");
                self.library_class(&path)
                    .map(Target::Static)
                    .or_else(|| self.is_package(&path).then_some(Target::Package(path)))
            }
            Target::Static(class) => self.library_class(&format!("{class}.{name}")).map(Target::Static).or_else(|| {
                let exists = self.signatures.has_static(class, name) || self.host.has_static(class, name);
                exists.then(|| Target::StaticMember(class.clone(), name.into()))
            }),
            Target::Symbols(symbols, _) if name == "apply" => {
                matches!(self.symbols[*symbols.first()?].kind, Kind::Class(_)).then(|| from.clone())
            }
            _ => None,
        })
    }

    /// What a name or a chain of selections stands for, unless it is computed from a value.
    pub fn path(&self, expr: &Expr) -> Checked<Option<Target>> {
        let (prefix, name) = match &expr.kind {
            ExprKind::Ident(name) => return Ok(self.term(name)),
            ExprKind::Select(root, name) if matches!(&root.kind, ExprKind::Ident(root) if &**root == "_root_") => {
                return Ok(Some(Target::Package(name.to_string())));
            }
            ExprKind::Select(prefix, name) => (prefix, name),
            _ => return Ok(None),
        };
        let Some(from) = self.path(prefix)? else { return Ok(None) };
        match (self.select(&from, name), from) {
            (None, Target::Package(path)) => Ok(Some(Target::Package(format!("{path}.{name}")))),
            (None, Target::Static(class))
                if !self.signatures.has_static(&class, "apply") && !self.is_singleton(&class) =>
            {
                Err(self.no_such_member(&Type::named(&format!("{class}.type")), name, expr.at))
            }
            (found, _) => Ok(found),
        }
    }

    fn is_singleton(&self, class: &str) -> bool {
        matches!(class, "Nil" | "None") || self.host.singleton(class).is_some()
    }

    /// With `strict` off, an import from a value that is not yet defined is passed over.
    pub fn import(&mut self, import: &Import, strict: bool) -> Checked<()> {
        let at = import.from.at;
        let target = self.path(&import.from);
        let is_implicits = matches!(&import.from.kind, ExprKind::Select(_, name) if &**name == "implicits");
        let from = match target? {
            Some(from) if !matches!(from, Target::Symbols(..)) || self.scope_of(&from).is_some() => from,
            _ if !strict => return Ok(()),
            // Spark's conversions are always there, but the session must exist.
            _ if is_implicits => return self.expression(&import.from, &Type::unknown()).map(drop),
            _ => {
                self.expression(&import.from, &Type::unknown())?;
                return Err(Error::unsupported(at, "an import from a value that is not an object"));
            }
        };
        let is_platform =
            matches!(&from, Target::Package(path) if PLATFORM_ROOTS.iter().any(|root| path.starts_with(root)));
        if let Target::Package(path) = &from
            && !is_platform
            && !self.is_package(path)
        {
            return Err(Error::unsupported(at, &format!("the package {path}")));
        }
        let is_missing = |name: &Name| self.select(&from, name).is_none() && self.type_in(&from, name).is_none();
        if let Some((name, _)) = import.members.iter().find(|(name, _)| strict && !is_platform && is_missing(name)) {
            return Err(Error::at(at, format!("{name} is not a supported member of what it is imported from")));
        }
        self.scope().imports.push((from, import.clone()));
        Ok(())
    }

    fn type_in_scope(&self, scope: usize, name: &str) -> Option<TypeName> {
        let Some(class) = self.scopes[scope].class else { return self.scopes[scope].types.get(name).cloned() };
        let mut scopes = self.lineage(class).into_iter().map(|ancestor| &self.scopes[self.classes[ancestor].scope]);
        scopes.find_map(|scope| scope.types.get(name).cloned())
    }

    fn type_in(&self, from: &Target, name: &str) -> Option<TypeName> {
        self.scope_of(from).and_then(|scope| self.type_in_scope(scope, name)).or_else(|| {
            let class = match from {
                Target::Package(path) => self.library_class(&format!("{path}.{name}"))?,
                Target::Static(class) if name == "Value" => class.clone(),
                Target::Static(class) => self.library_class(&format!("{class}.{name}"))?,
                _ => return None,
            };
            Some(TypeName::Alias(Vec::new(), self.host.alias(&class).unwrap_or_else(|| Type::named(&class))))
        })
    }

    pub fn type_name(&self, path: &str, at: Position) -> Checked<Option<TypeName>> {
        let Some((prefix, name)) = path.rsplit_once('.') else {
            let built_in = |package: &str| self.type_in(&Target::Package(package.into()), path);
            return Ok((self.open.iter().rev().find_map(|scope| self.type_in_scope(*scope, path)))
                .or_else(|| {
                    self.imports_of(path).into_iter().find_map(|(from, original, _)| self.type_in(from, &original))
                })
                .or_else(|| built_in("scala").or_else(|| built_in("java.lang"))));
        };
        let from = self.path(&path_expression(prefix, at))?;
        Ok(from.and_then(|from| self.type_in(&from, name)))
    }

    pub fn resolve_type(&self, written: &Type, at: Position) -> Checked<Type> {
        let arguments =
            written.arguments.iter().map(|argument| self.resolve_type(argument, at)).collect::<Checked<Vec<_>>>()?;
        match &*written.name {
            "?" | "Function" | "Tuple" => return Ok(Type::of(&written.name, arguments)),
            "=>" | "*" => return Err(Error::unsupported(at, "a function type with a by-name or repeated parameter")),
            _ => {}
        }
        match self.type_name(&written.name, at)? {
            Some(TypeName::Class(class)) => Ok(Type::of(&self.classes[class].ty.name, arguments)),
            Some(TypeName::Alias(parameters, target)) if parameters.is_empty() => {
                Ok(if arguments.is_empty() { target } else { Type::of(&target.name, arguments) })
            }
            Some(TypeName::Alias(parameters, target)) => {
                Ok(substitute(&target, &parameters.into_iter().zip(arguments).collect()))
            }
            None => Err(self.type_not_found(&written.name, at)),
        }
    }

    pub fn resolve_optional(&self, written: Option<&Type>, at: Position) -> Checked<Type> {
        written.map_or_else(|| Ok(Type::unknown()), |written| self.resolve_type(written, at))
    }
}

fn path_expression(path: &str, at: Position) -> Expr {
    let mut names = path.splitn(crate::NESTING_LIMIT, '.');
    let root = Expr::ident(&names.next().unwrap_or_default().into(), at);
    names.fold(root, |prefix, name| prefix.select(name, at))
}
