//! Entering a block's or a class's definitions into scope before any of its code is compiled, since they may refer
//! to each other in any order.

use std::rc::Rc;

use super::Compiler;
use super::class::ClassInfo;
use super::names::{ClassId, Kind, Place, SymbolId, TypeName};
use super::signature::{Formal, Signature};
use crate::error::Checked;
use crate::syntax::ast::{Class, ClassKind, Def, Parameter, Statement};
use crate::{Error, Name, Position, Type};

/// The library's traits that a script's class may extend, besides exceptions.
const EXTENSIBLE: [&str; 11] = [
    "Any",
    "AnyRef",
    "Serializable",
    "Product",
    "Ordered",
    "Ordering",
    "Function",
    "AutoCloseable",
    "Enumeration",
    "App",
    "Runnable",
];

impl Compiler<'_> {
    /// Gives each statement's symbol, if it defines one.
    pub fn declare(&mut self, statements: &[Statement]) -> Checked<Vec<Option<SymbolId>>> {
        let mut symbols = self.declare_classes(statements)?;
        self.declare_terms(statements, &mut symbols)?;
        Ok(symbols)
    }

    fn declare_one(&mut self, name: &Name, kind: Kind, ty: Type, at: Position) -> Checked<SymbolId> {
        let class = self.scope().class;
        let is_overload = class.is_some() && matches!(kind, Kind::Def(_));
        if self.scope().terms.contains_key(name) && !is_overload {
            return Err(Error::at(at, format!("{} is already defined", name.trim_start_matches("class "))));
        }
        Ok(match class {
            Some(class) => self.define(name, kind, Place::Member(class), ty),
            None => self.define_local(name, kind, ty).0,
        })
    }

    /// Names first, nested ones included, so that any signature can mention any class.
    fn declare_classes(&mut self, statements: &[Statement]) -> Checked<Vec<Option<SymbolId>>> {
        let mut symbols = Vec::new();
        for statement in statements {
            symbols.push(match statement {
                Statement::Class(class) => Some(self.declare_class(class, statements)?),
                Statement::Package(name) => {
                    self.packages.push(name.clone());
                    None
                }
                _ => None,
            });
        }
        Ok(symbols)
    }

    fn declare_class(&mut self, class: &Class, siblings: &[Statement]) -> Checked<SymbolId> {
        let id = self.classes.len();
        let variables = class.type_parameters.iter().map(|name| Type::named(&format!("'{name}")));
        let ty = Type::of(&format!("{}#{id}", class.name), variables);
        let holder = if class.kind == ClassKind::Object {
            self.declare_one(&class.name, Kind::Object(id), ty.clone(), class.at)?
        } else {
            let holder =
                self.declare_one(&format!("class {}", class.name).into(), Kind::Class(id), ty.clone(), class.at)?;
            let is_companion = |other: &Statement| matches!(other, Statement::Class(other) if other.kind == ClassKind::Object && other.name == class.name);
            if (class.is_case || class.implicit) && !siblings.iter().any(is_companion) {
                self.scope().terms.insert(class.name.clone(), vec![holder]);
            }
            self.scope().types.insert(class.name.clone(), TypeName::Class(id));
            holder
        };
        self.set_implicit(holder, class.implicit);
        let scope = self.new_scope(Some(id));
        self.classes.push(ClassInfo::new(class, ty, scope, holder));
        self.classes[id].symbols = self.within(scope, |compiler| compiler.declare_classes(&class.body))?;
        Ok(holder)
    }

    fn declare_terms(&mut self, statements: &[Statement], symbols: &mut [Option<SymbolId>]) -> Checked<()> {
        for (statement, symbol) in statements.iter().zip(symbols) {
            match statement {
                Statement::Import(import) => self.import(import, false)?,
                Statement::TypeAlias { name, parameters, target, at } => {
                    let alias = self.scoped(|compiler| {
                        Ok(TypeName::Alias(
                            compiler.define_type_parameters(parameters),
                            compiler.resolve_type(target, *at)?,
                        ))
                    })?;
                    self.scope().types.insert(name.clone(), alias);
                }
                Statement::Val(val) => {
                    let kind = if val.lazy {
                        Kind::Lazy
                    } else if val.mutable {
                        Kind::Var
                    } else {
                        Kind::Val
                    };
                    let id = self.declare_one(
                        &val.name,
                        kind,
                        self.stated_or_inferred(val.declared.as_ref(), &val.name, val.at)?,
                        val.at,
                    )?;
                    self.symbols[id].is_ready = val.lazy || self.scope().class.is_some();
                    self.set_implicit(id, val.implicit);
                    *symbol = Some(id);
                }
                Statement::Def(def) => {
                    let kind = Kind::Def(Rc::new(self.signature(def)?));
                    let id = self.declare_one(&def.name, kind, Type::unknown(), def.at)?;
                    self.set_implicit(id, def.implicit);
                    *symbol = Some(id);
                }
                Statement::Class(class) => {
                    if let Some(id) = symbol.and_then(|symbol| self.class_of(symbol)) {
                        self.within(self.classes[id].scope, |compiler| compiler.declare_members(id, class))?;
                    }
                }
                Statement::Expr(_) | Statement::Package(_) => {}
            }
        }
        // Imports take effect again, each from its own line on, when the code is compiled.
        self.scope().imports.clear();
        Ok(())
    }

    fn stated_or_inferred(&self, stated: Option<&Type>, name: &Name, at: Position) -> Checked<Type> {
        let inferred = self.inferred.get(&(at, name.clone())).filter(|_| stated.is_none());
        inferred.cloned().map_or_else(|| self.resolve_optional(stated, at), Ok)
    }

    pub fn class_of(&self, symbol: SymbolId) -> Option<ClassId> {
        if let Kind::Class(id) | Kind::Object(id) = self.symbols[symbol].kind { Some(id) } else { None }
    }

    fn signature(&mut self, def: &Def) -> Checked<Signature> {
        self.scoped(|compiler| {
            let type_parameters = compiler.define_type_parameters(&def.type_parameters);
            let result = compiler.stated_or_inferred(def.result.as_ref(), &def.name, def.at)?;
            Ok(Signature { type_parameters, lists: compiler.formals(&def.lists, def.at)?, result })
        })
    }

    fn formals(&self, lists: &[Vec<Parameter>], at: Position) -> Checked<Vec<Vec<Formal>>> {
        let formal = |parameter: &Parameter| {
            let Parameter { by_name, repeated, implicit, .. } = *parameter;
            let (ty, has_default) =
                (self.resolve_optional(parameter.declared.as_ref(), at)?, parameter.default.is_some());
            Ok(Formal { name: parameter.name.clone(), ty, by_name, repeated, implicit, has_default })
        };
        lists.iter().map(|list| list.iter().map(formal).collect()).collect()
    }

    fn declare_members(&mut self, id: ClassId, class: &Class) -> Checked<()> {
        let type_parameters = self.define_type_parameters(&class.type_parameters);
        for parent in &class.parents {
            let ty = self.resolve_type(&parent.class, parent.at)?;
            match ty.class() {
                Some(other) if self.lineage(other).contains(&id) => {
                    return Err(Error::at(parent.at, format!("illegal cyclic inheritance involving {ty}")));
                }
                None if !EXTENSIBLE.contains(&&*ty.name)
                    && !ty.extends("Throwable")
                    && !self.host.is_extensible(&ty.name) =>
                {
                    return Err(Error::unsupported(parent.at, &format!("extending {ty}")));
                }
                None if ty.is("Enumeration") => {
                    let value = TypeName::Alias(Vec::new(), Type::named("Enumeration.Value"));
                    self.scope().types.insert("Value".into(), value);
                }
                _ => {}
            }
            self.classes[id].parents.push(ty);
        }
        let mut lists = self.formals(&class.lists, class.at)?;
        if lists.first().is_none_or(|first| first.first().is_some_and(|formal| formal.implicit)) {
            lists.insert(0, Vec::new());
        }
        for (index, (formal, parameter)) in lists.iter().flatten().zip(class.lists.iter().flatten()).enumerate() {
            let is_member = parameter.member || class.is_case && index < lists[0].len();
            let kind = if parameter.by_name {
                Kind::ByName
            } else if parameter.mutable {
                Kind::Var
            } else {
                Kind::Val
            };
            let ty = if formal.repeated { Type::of("Seq", [formal.ty.clone()]) } else { formal.ty.clone() };
            let symbol = self.define(
                &formal.name,
                kind,
                if is_member { Place::Member(id) } else { Place::Field(id, index) },
                ty,
            );
            self.set_implicit(symbol, formal.implicit);
            self.classes[id].add_field(&self.symbols[symbol], None);
        }
        self.classes[id].constructor =
            Rc::new(Signature { type_parameters, lists, result: self.classes[id].ty.clone() });
        let mut symbols = std::mem::take(&mut self.classes[id].symbols);
        self.declare_terms(&class.body, &mut symbols)?;
        self.classes[id].symbols = symbols;
        Ok(())
    }
}
