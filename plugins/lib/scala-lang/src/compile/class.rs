//! Classes, traits and objects: their code, their linearization and their layout.

use std::rc::Rc;

use foldhash::HashMap;

use super::application::Application;
use super::block::sequence;
use super::names::{ClassId, Kind, Place, Symbol, SymbolId};
use super::signature::{Bindings, Signature};
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::library::numbers;
use crate::program::{Body, Lambda, Layout, Member, Node, Slot};
use crate::syntax::ast::{Class, ClassKind, Expr, ExprKind, Literal, Parent, Statement, Val};
use crate::{Error, Name, Position, Type, Value};

pub(super) struct ClassInfo {
    pub name: Name,
    pub kind: ClassKind,
    pub is_case: bool,
    pub ty: Type,
    pub scope: usize,
    /// The symbol that holds the class, or the object.
    pub holder: SymbolId,
    pub parents: Vec<Type>,
    pub constructor: Rc<Signature>,
    /// The symbol of each statement of the body.
    pub symbols: Vec<Option<SymbolId>>,
    /// `this` in the method being compiled.
    pub this: Option<SymbolId>,
    at: Position,
    blank: Vec<Value>,
    members: Vec<(Name, Member)>,
    privates: Vec<Name>,
}

impl ClassInfo {
    pub fn new(class: &Class, ty: Type, scope: usize, holder: SymbolId) -> Self {
        let Class { kind, is_case, at, .. } = *class;
        let (parents, symbols, blank, members, constructor) = Default::default();
        let (name, privates) = (class.name.clone(), class.private_names());
        Self {
            name,
            kind,
            is_case,
            ty,
            scope,
            holder,
            parents,
            constructor,
            symbols,
            this: None,
            at,
            blank,
            members,
            privates,
        }
    }

    /// With an `initializer`, the field is lazy.
    pub fn add_field(&mut self, symbol: &Symbol, initializer: Option<usize>) -> usize {
        let index = self.blank.len();
        self.blank.push(if initializer.is_some() { Value::Missing } else { numbers::zero(&symbol.ty) });
        if matches!(symbol.place, Place::Member(_)) {
            let mutable = matches!(symbol.kind, Kind::Var);
            self.members
                .push((symbol.name.clone(), Member { level: 0, field: Some(index), method: initializer, mutable }));
        }
        index
    }
}

impl Compiler<'_> {
    /// The class, then its ancestors among the script's classes, in linearization order.
    pub fn lineage(&self, class: ClassId) -> Vec<ClassId> {
        let mut reversed = Vec::new();
        self.linearize(class, &mut reversed);
        reversed.reverse();
        reversed
    }

    fn linearize(&self, class: ClassId, reversed: &mut Vec<ClassId>) {
        if !reversed.contains(&class) {
            self.classes[class]
                .parents
                .iter()
                .filter_map(Type::class)
                .for_each(|parent| self.linearize(parent, reversed));
            reversed.push(class);
        }
    }

    pub fn library_parents(&self, class: ClassId) -> Vec<&Type> {
        let parents = self.lineage(class).into_iter().flat_map(|ancestor| &self.classes[ancestor].parents);
        parents.filter(|parent| parent.class().is_none()).collect()
    }

    pub fn layout(&self, id: ClassId) -> Checked<Layout> {
        let info = &self.classes[id];
        let parents = self.library_parents(id);
        let mut blank =
            if parents.iter().any(|parent| parent.extends("Throwable")) { vec![Value::Null; 2] } else { Vec::new() };
        let (mut lineage, mut members) = (Vec::new(), HashMap::<Name, Vec<Member>>::default());
        for (level, ancestor) in self.lineage(id).into_iter().enumerate() {
            for (name, member) in &self.classes[ancestor].members {
                let field = member.field.map(|index| index + blank.len());
                members.entry(name.clone()).or_default().push(Member { level, field, ..*member });
            }
            lineage.push((ancestor, blank.len()));
            blank.extend_from_slice(&self.classes[ancestor].blank);
        }
        // Members are found by name, so one class's would stand in for the other's.
        let is_shared = |name: &&Name| {
            members.get(*name).is_some_and(|all| all.windows(2).any(|pair| pair[0].level != pair[1].level))
        };
        if let Some(name) = lineage.iter().flat_map(|(ancestor, _)| &self.classes[*ancestor].privates).find(is_shared) {
            return Err(Error::unsupported(
                info.at,
                &format!("reusing the name of the inherited private member {name}"),
            ));
        }
        let declared = lineage
            .iter()
            .flat_map(|(ancestor, _)| self.scopes[self.classes[*ancestor].scope].terms.values().flatten());
        let is_abstract =
            |symbol: &&Symbol| matches!(symbol.place, Place::Member(_)) && !members.contains_key(&symbol.name);
        if let Some(symbol) = declared.map(|symbol| &self.symbols[*symbol]).find(is_abstract)
            && matches!(info.kind, ClassKind::Class | ClassKind::Object)
        {
            return Err(Error::at(info.at, format!("the class does not define the abstract member {}", symbol.name)));
        }
        Ok(Layout {
            id,
            name: if info.name.starts_with('`') { "$anon".into() } else { info.name.clone() },
            kind: info.kind,
            is_case: info.is_case,
            type_parameters: info.constructor.type_parameters.clone(),
            parameters: info
                .constructor
                .lists
                .iter()
                .take(1)
                .flatten()
                .map(|f| (f.name.clone(), f.ty.clone()))
                .collect(),
            library_parents: parents.into_iter().cloned().collect(),
            overrides_equals: self.members(id, "equals").iter().any(|member| self.takes_anything(*member)),
            overrides_hash_code: members.contains_key("hashCode"),
            lineage,
            blank,
            members,
        })
    }

    fn takes_anything(&self, method: SymbolId) -> bool {
        let Kind::Def(signature) = &self.symbols[method].kind else { return false };
        matches!(&signature.lists.concat()[..], [only] if only.ty.is("Any") || only.ty.is("AnyRef"))
    }

    /// The expression that makes the class, and the number of its ancestors.
    pub fn class(&mut self, class: &Class, holder: SymbolId) -> Checked<(Node, usize)> {
        let id = self.class_of(holder).unwrap_or_default();
        let parents: Vec<ClassId> = self.classes[id].parents.iter().filter_map(Type::class).collect();
        let parents = parents.into_iter().map(|parent| self.class_value(parent, class.at)).collect::<Checked<_>>()?;
        let methods = self.within(self.classes[id].scope, |compiler| compiler.class_body(id, class))?;
        self.classes[id].this = None;
        Ok((Node::Class { id, methods, parents }, self.lineage(id).len()))
    }

    /// Compiles the members in their order, so that each can use the inferred types of those before it. The code of
    /// each `val` and statement is a method of its own, which the constructor calls.
    fn class_body(&mut self, id: ClassId, class: &Class) -> Checked<Vec<Lambda>> {
        let (mut methods, mut steps) = (Vec::new(), Vec::new());
        for (statement, symbol) in class.body.iter().zip(self.classes[id].symbols.clone()) {
            let index = methods.len() + 1;
            let add_method = |compiler: &mut Self, name: Name| {
                compiler.classes[id]
                    .members
                    .push((name, Member { level: 0, field: None, method: Some(index), mutable: false }));
            };
            let mut add_step = |compiler: &mut Self, field| {
                let name: Name = format!("`{id}.{index}").into();
                add_method(compiler, name.clone());
                steps.push((name, field));
            };
            methods.push(match (statement, symbol) {
                (Statement::Import(import), _) => {
                    self.delayed(Some(id), class.at, |compiler| compiler.import_in_class(id, import))?.0
                }
                (Statement::Expr(expr), _) => {
                    add_step(self, None);
                    self.delayed(Some(id), expr.at, |compiler| compiler.expression(expr, &Type::unknown()))?.0
                }
                (Statement::Val(val), Some(symbol)) if val.value.is_some() => {
                    let val = self.with_enumeration_name(id, val);
                    let (lambda, _) = self.delayed(Some(id), val.at, |compiler| compiler.initializer(&val, symbol))?;
                    let field = self.classes[id].add_field(&self.symbols[symbol], val.lazy.then_some(index));
                    if !val.lazy {
                        add_step(self, Some(field));
                    }
                    lambda
                }
                (Statement::Def(def), Some(symbol)) if let Some(body) = &def.body => {
                    add_method(self, def.name.clone());
                    self.def(Some(id), def, body, symbol)?
                }
                (Statement::Class(inner), Some(symbol)) => {
                    self.classes[id].add_field(&self.symbols[symbol], Some(index));
                    self.delayed(Some(id), inner.at, |compiler| Ok(Typed::unit(compiler.class(inner, symbol)?.0)))?.0
                }
                _ => continue,
            });
        }
        methods.insert(0, self.constructor(id, class, steps)?);
        Ok(methods)
    }

    fn import_in_class(&mut self, id: ClassId, import: &crate::syntax::ast::Import) -> Checked<Typed> {
        self.import(import, true)?;
        let imports = std::mem::take(&mut self.scope().imports);
        self.scopes[self.classes[id].scope].imports.extend(imports);
        Ok(Typed::constant(Value::Unit))
    }

    /// In an `Enumeration`, `val Red = Value` passes on its name, which Scala finds by reflection.
    fn with_enumeration_name(&self, id: ClassId, val: &Val) -> Val {
        let is_value = |expr: &Expr| matches!(&expr.kind, ExprKind::Ident(name) if &**name == "Value");
        let mut arguments = match &val.value {
            _ if !self.classes[id].parents.iter().any(|parent| parent.is("Enumeration")) => return val.clone(),
            Some(value) if is_value(value) => Vec::new(),
            Some(Expr { kind: ExprKind::Apply(callee, arguments), .. }) if is_value(callee) => arguments.clone(),
            _ => return val.clone(),
        };
        arguments.insert(0, Expr::literal(Literal::Str(val.name.clone()), val.at));
        Val {
            value: Some(Expr::new(ExprKind::This, val.at).select("NamedValue", val.at).apply(arguments)),
            ..val.clone()
        }
    }

    fn constructor(&mut self, id: ClassId, class: &Class, steps: Vec<(Name, Option<usize>)>) -> Checked<Lambda> {
        let parameters = class.lists.concat();
        let this = || Node::Read(Slot::Local(0));
        let set = |index, value| Node::Field { this: Box::new(this()), class: id, index, value: Some(Box::new(value)) };
        let (lambda, _) = self.function(Some(id), &parameters, &[], class.at, |compiler| {
            let mut nodes: Vec<Node> =
                (0..parameters.len()).map(|index| set(index, Node::Read(Slot::Local(index + 1)))).collect();
            if class.kind != ClassKind::Trait {
                compiler.construct_ancestors(id, class, &mut nodes)?;
            }
            for (name, field) in steps {
                let step = Self::plain_call(this(), &name, Vec::new(), class.at);
                nodes.push(if let Some(field) = field { set(field, step) } else { step });
            }
            Ok((Body::Node(sequence(nodes, Node::Const(Value::Unit))), Type::unknown()))
        })?;
        Ok(lambda)
    }

    fn construct_ancestors(&mut self, id: ClassId, class: &Class, nodes: &mut Vec<Node>) -> Checked<()> {
        let this = || Node::Read(Slot::Local(0));
        let mut ancestors = self.lineage(id).split_off(1);
        let lists = class.parents.first().map_or(&[][..], |parent| &parent.lists);
        if let Some(superclass) =
            ancestors.iter().copied().find(|ancestor| self.classes[*ancestor].kind != ClassKind::Trait)
        {
            let unknown = Type::unknown();
            let mut application = Application::of_constructor(lists, &unknown, class.at);
            nodes.push(self.call_constructor(superclass, Some(this()), &mut application)?.node);
            let constructed = self.lineage(superclass);
            ancestors.retain(|ancestor| !constructed.contains(ancestor));
        } else if self.classes[id].parents.first().is_some_and(|parent| parent.extends("Throwable")) {
            let arguments =
                lists.iter().flatten().map(|argument| Ok(self.expression(argument, &Type::unknown())?.node));
            nodes.push(Self::plain_call(this(), "`throwable", arguments.collect::<Checked<_>>()?, class.at));
        } else if lists.iter().any(|list| !list.is_empty()) {
            return Err(Error::unsupported(class.at, "passing arguments to this parent"));
        }
        nodes.extend(ancestors.into_iter().rev().map(|mixin| Node::Construct(mixin, vec![this()])));
        Ok(())
    }

    /// The instance through which code here reaches the members of a class: an enclosing `this`, or the object.
    pub fn instance(&mut self, class: ClassId, at: Position) -> Checked<Typed> {
        let mut enclosing = self.open.iter().rev().filter_map(|scope| self.scopes[*scope].class);
        let heir = enclosing
            .clone()
            .find(|open| *open == class)
            .or_else(|| enclosing.find(|open| self.lineage(*open).contains(&class)));
        match heir.and_then(|heir| self.classes[heir].this) {
            Some(this) => self.read(this, None, at),
            None if self.classes[class].kind == ClassKind::Object => self.stored(self.classes[class].holder, None, at),
            None => Err(Error::unsupported(
                at,
                &format!("using an inner class of {} from outside it", self.classes[class].name),
            )),
        }
    }

    pub fn class_value(&mut self, class: ClassId, at: Position) -> Checked<Node> {
        Ok(self.stored(self.classes[class].holder, None, at)?.node)
    }

    pub fn enclosing_class(&self, at: Position) -> Checked<ClassId> {
        let class = self.open.iter().rev().find_map(|scope| self.scopes[*scope].class);
        class.ok_or_else(|| Error::at(at, "this and super can be used only in a class, trait or object"))
    }

    pub fn creation(&mut self, parent: &Parent, expected: &Type) -> Checked<Typed> {
        let ty = self.resolve_type(&parent.class, parent.at)?;
        let mut application = Application::of_constructor(&parent.lists, expected, parent.at);
        application.type_arguments = if parent.class.arguments.is_empty() { Vec::new() } else { ty.arguments.to_vec() };
        let created = match ty.class() {
            Some(class) if self.classes[class].kind == ClassKind::Class => {
                self.call_constructor(class, None, &mut application)?
            }
            Some(_) => return Err(Error::at(parent.at, format!("{ty} is abstract and cannot be instantiated"))),
            None => self.static_call(&ty.name, "new", &mut application)?,
        };
        self.apply_rest(created, application)
    }

    pub fn construct(&mut self, class: ClassId, application: &mut Application<'_>) -> Checked<Typed> {
        let signature = self.classes[class].constructor.clone();
        let value = self.class_value(class, application.at)?;
        let applied = self.user_arguments(&signature, Bindings::default(), application)?;
        Ok(Typed::new(Node::New(Box::new(value), applied.nodes, application.at), applied.result))
    }
}
