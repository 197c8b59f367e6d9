//! Names, selections and calls, which share one shape: a head, type arguments, and argument lists.

use std::collections::VecDeque;
use std::rc::Rc;

use super::names::{ClassId, Kind, Place, SymbolId, Target};
use super::signature::{Bindings, Signature, substitute};
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::program::{Invoke, Node, Test};
use crate::syntax::ast::{CONSTRUCT, Expr, ExprKind, Parameter};
use crate::syntax::is_assignment_operator;
use crate::{Error, Name, Position, SeqKind, Site, Type, Value};

pub(super) struct Application<'e> {
    pub type_arguments: Vec<Type>,
    /// The argument lists that no method has taken yet.
    pub lists: VecDeque<&'e [Expr]>,
    pub expected: &'e Type,
    pub at: Position,
    /// The whole expression, from which a method that lacks arguments is made into a function.
    pub whole: Option<&'e Expr>,
    /// `method _`
    pub is_eta: bool,
}

impl<'e> Application<'e> {
    /// With at least one list, as after `new`.
    pub fn of_constructor(lists: &'e [Vec<Expr>], expected: &'e Type, at: Position) -> Self {
        let lists = if lists.is_empty() { [&[][..]].into() } else { lists.iter().map(Vec::as_slice).collect() };
        Self { type_arguments: Vec::new(), lists, expected, at, whole: None, is_eta: false }
    }

    pub fn counts(&self) -> Vec<usize> {
        self.lists.iter().map(|list| list.len()).collect()
    }
}

impl Compiler<'_> {
    pub fn plain_call(receiver: Node, name: &str, arguments: Vec<Node>, at: Position) -> Node {
        let site = Site { name: name.into(), at, ..Site::default() };
        Node::Invoke(Box::new(Invoke { receiver, arguments, site, is_plain: true, is_tail: false }))
    }

    pub fn application(&mut self, whole: &Expr, expected: &Type, is_eta: bool) -> Checked<Typed> {
        let (mut head, mut lists, mut type_arguments) = (whole, VecDeque::new(), Vec::new());
        while let ExprKind::Apply(callee, arguments) = &head.kind {
            lists.push_front(arguments.as_slice());
            head = callee;
        }
        if let ExprKind::TypeApply(callee, types) = &head.kind {
            type_arguments = types.iter().map(|ty| self.resolve_type(ty, head.at)).collect::<Checked<_>>()?;
            head = callee;
        }
        let mut application = Application { type_arguments, lists, expected, at: head.at, whole: Some(whole), is_eta };
        let value = self.head(head, &mut application)?;
        self.apply_rest(value, application)
    }

    /// Applies a value to the lists that are left.
    pub fn apply_rest(&mut self, mut value: Typed, mut application: Application<'_>) -> Checked<Typed> {
        while !application.lists.is_empty() {
            value = self.method(value, "apply", &mut application)?;
        }
        Ok(value)
    }

    fn head(&mut self, head: &Expr, application: &mut Application<'_>) -> Checked<Typed> {
        let (at, unknown) = (head.at, Type::unknown());
        match (self.path(head)?, &head.kind) {
            (Some(Target::Symbols(symbols, via)), _) => self.symbol(&symbols, via, application),
            (Some(Target::StaticMember(class, name)), _) => self.static_call(&class, &name, application),
            (Some(Target::Static(class)), _) => self.object(&class, application),
            (Some(Target::Package(path)), _) => Err(Error::unsupported(at, &path)),
            (None, ExprKind::Ident(name)) => {
                // A member that the class inherits from the library, such as an exception's `getMessage`.
                let inherits = |class: &ClassId| {
                    self.library_parents(*class).iter().any(|p| !self.signatures.of(p, name).is_empty())
                };
                let class = self
                    .enclosing_class(at)
                    .ok()
                    .filter(|class| &**name == "toString" || &**name == "copy" || inherits(class));
                let this = self.instance(class.ok_or_else(|| self.not_found(name, at))?, at)?;
                self.method(this, name, application)
            }
            (None, ExprKind::Select(object, name)) if matches!(object.kind, ExprKind::Super) => {
                let class = self.enclosing_class(at)?;
                let this = self.instance(class, at)?;
                let call = self.method(this, name, application)?.loosened();
                let Node::Invoke(invoke) = call.node else { return Err(Error::unsupported(at, "this use of super")) };
                Ok(Typed::new(Node::Super(class, invoke), call.ty))
            }
            (None, ExprKind::Select(_, name)) if &**name == CONSTRUCT => {
                let class = self.enclosing_class(at)?;
                let this = self.instance(class, at)?.node;
                self.call_constructor(class, Some(this), application)
            }
            (None, ExprKind::Select(target, name)) if is_assignment_operator(name) && !application.lists.is_empty() => {
                self.compound_assignment(target, name, application.lists.pop_front().unwrap_or_default(), at)
            }
            (None, ExprKind::Select(key, name)) if &**name == "->" && application.counts() == [1] => {
                let value = application.lists.pop_front().into_iter().flatten();
                let hint = Type::of("Tuple", [unknown, application.expected.argument(1)]);
                let hint = if application.expected.is("Tuple") { hint } else { Type::unknown() };
                self.tuple(&[&**key].into_iter().chain(value).cloned().collect::<Vec<_>>(), &hint)
            }
            (None, ExprKind::Select(object, name)) => {
                let object = self.expression(object, &unknown)?;
                match (&**name, application.type_arguments.first().cloned()) {
                    ("asInstanceOf", Some(ty)) => Ok(cast(object, ty, at)),
                    ("isInstanceOf", Some(ty)) => Ok(Typed::new(
                        Node::Is(Box::new(object.loosened().node), Test::of(&ty)),
                        Type::named("Boolean"),
                    )),
                    _ => self.viewed_for(object, name, at).and_then(|object| self.method(object, name, application)),
                }
            }
            _ => self.expression(head, &unknown),
        }
    }

    /// A library object, named alone or applied.
    fn object(&mut self, class: &Name, application: &mut Application<'_>) -> Checked<Typed> {
        let nothing = || [Type::named("Nothing")];
        let is_applied = !application.lists.is_empty() || !application.type_arguments.is_empty();
        match &**class {
            "Nil" => Ok(Typed::new(Node::Const(SeqKind::List.of(Vec::new())), Type::of("List", nothing()))),
            "None" => Ok(Typed::new(Node::Const(Value::None), Type::of("Option", nothing()))),
            _ if is_applied || application.expected.as_function().is_some() => {
                self.static_call(class, "apply", application)
            }
            _ => {
                let signature = self.signatures.of(&Type::named(&format!("{class}.type")), "this").first().cloned();
                Ok(Typed::new(Node::Singleton(class.clone()), signature.map(|s| s.result.clone()).unwrap_or_default()))
            }
        }
    }

    pub fn static_call(&mut self, class: &Name, name: &str, application: &mut Application<'_>) -> Checked<Typed> {
        if let ("Predef", "implicitly", Some(ty)) = (&**class, name, application.type_arguments.first().cloned()) {
            return Ok(Typed::new(self.implicit_argument(&ty, application.at)?, ty));
        }
        let is_exception = name == "new" && crate::library::classes::extends(class, "Throwable");
        if !is_exception && !self.signatures.has_static(class, name) && !self.host.has_static(class, name) {
            let what = if name == "new" { format!("new {class}") } else { format!("{class}.{name}") };
            return Err(Error::unsupported(application.at, &what));
        }
        if self.host.ignores_arguments(class, name) && !application.lists.is_empty() {
            application.lists[0] = &[];
        }
        let object = Typed::new(Node::Const(Value::Static(class.clone())), Type::named(&format!("{class}.type")));
        let called = self.library_call(object, name, application)?;
        if matches!(class.trim_start_matches("mutable."), "TreeMap" | "TreeSet") {
            self.refuse_own_ordering(&called.ty.argument(0), application)?;
        }
        Ok(if is_exception { Typed::new(called.node, Type::named(class)) } else { called })
    }

    pub fn symbol(
        &mut self,
        symbols: &[SymbolId],
        via: Option<ClassId>,
        application: &mut Application<'_>,
    ) -> Checked<Typed> {
        let (at, first) = (application.at, symbols.first().copied().unwrap_or_default());
        self.note_change_at(self.changed_by.get(&first).copied());
        match (self.symbols[first].kind.clone(), self.symbols[first].place) {
            (Kind::Class(class), _) => {
                match self.eta_expansion(&self.classes[class].constructor.clone(), application, true)? {
                    Some(function) => Ok(function),
                    None => self.construct(class, application),
                }
            }
            (Kind::Def(_), Place::Local { .. }) if !self.symbols[first].is_ready => {
                Err(Error::at(at, format!("the recursive method {} needs a result type", self.symbols[first].name)))
            }
            (Kind::Def(signature), Place::Local { depth, slot }) => {
                if let Some(function) = self.eta_expansion(&signature, application, false)? {
                    return Ok(function);
                }
                let callee = Box::new(Node::Read(self.slot(first, depth, slot)));
                let applied = self.user_arguments(&signature, Bindings::default(), application)?;
                Ok(Typed::new(Node::Call { callee, arguments: applied.nodes, is_tail: false, at }, applied.result))
            }
            (Kind::Def(_), Place::Member(class)) => {
                let this = self.instance(via.unwrap_or(class), at)?;
                self.member_call(this, symbols, application)
            }
            _ => self.read(first, via, at),
        }
    }

    pub fn read(&mut self, symbol: SymbolId, via: Option<ClassId>, at: Position) -> Checked<Typed> {
        match self.symbols[symbol].kind {
            Kind::Object(class) if self.classes[class].this.is_some() => self.instance(class, at),
            _ => self.stored(symbol, via, at),
        }
    }

    /// Reads a symbol from where it is kept.
    pub fn stored(&mut self, id: SymbolId, via: Option<ClassId>, at: Position) -> Checked<Typed> {
        let symbol = &self.symbols[id];
        let (name, kind, ty) = (symbol.name.clone(), symbol.kind.clone(), symbol.ty.clone());
        let node = match symbol.place {
            Place::Local { depth, .. } if !symbol.is_ready && depth + 1 == self.functions.len() => {
                return Err(Error::at(at, format!("{name} is used before its definition")));
            }
            Place::Local { depth, slot } if matches!(kind, Kind::Lazy | Kind::Object(_)) => {
                Node::Lazy(self.slot(id, depth, slot))
            }
            Place::Local { depth, slot } => Node::Read(self.slot(id, depth, slot)),
            Place::Member(class) => {
                Self::plain_call(self.instance(via.unwrap_or(class), at)?.node, &name, Vec::new(), at)
            }
            Place::Field(class, index) => {
                Node::Field { this: Box::new(self.instance(class, at)?.node), class, index, value: None }
            }
        };
        Ok(Typed::new(if matches!(kind, Kind::ByName) { Node::Force(Box::new(node)) } else { node }, ty))
    }

    /// A method of the script that is given too few argument lists becomes a function of the next list.
    pub fn eta_expansion(
        &mut self,
        signature: &Rc<Signature>,
        application: &mut Application<'_>,
        always: bool,
    ) -> Checked<Option<Typed>> {
        let next = signature.explicit_lists().get(application.lists.len());
        let is_wanted = application.is_eta || application.expected.as_function().is_some();
        let formals = match next {
            None if application.is_eta && signature.lists.is_empty() && application.lists.is_empty() => &[][..],
            Some(formals) if is_wanted || always && !formals.is_empty() => formals,
            _ => return Ok(None),
        };
        let type_arguments =
            signature.type_parameters.iter().cloned().zip(application.type_arguments.clone()).collect();
        let mut types = Vec::new();
        for (index, formal) in formals.iter().enumerate() {
            let own = if formal.repeated {
                Type::of("Seq", [formal.ty.clone()])
            } else {
                substitute(&formal.ty, &type_arguments)
            };
            let hint = application.expected.as_function().and_then(|(hints, _)| hints.get(index));
            types.push(hint.filter(|_| own.mentions(&Type::is_unknown)).cloned().unwrap_or(own));
        }
        let spreads = formals.last().is_some_and(|last| last.repeated);
        let is_curried = signature.explicit_lists().len() > application.lists.len() + 1;
        self.expand(application, types, next.map(|_| spreads), is_curried).map(Some)
    }

    /// Makes `(x, y) => whole(x, y)`. `spreads` is absent for a method without a parameter list.
    pub fn expand(
        &mut self,
        application: &mut Application<'_>,
        types: Vec<Type>,
        spreads: Option<bool>,
        is_curried: bool,
    ) -> Checked<Typed> {
        let at = application.at;
        let mut body = application.whole.cloned().ok_or_else(|| Error::at(at, "missing argument list"))?;
        let name = |index| Name::from(format!("`e{}.{index}", self.symbols.len()));
        let parameters: Vec<Parameter> = (0..types.len()).map(|index| Parameter::plain(name(index), None)).collect();
        if let Some(spreads) = spreads {
            let mut arguments: Vec<Expr> =
                parameters.iter().map(|parameter| Expr::ident(&parameter.name, at)).collect();
            if let Some(last) = arguments.pop_if(|_| spreads) {
                arguments.push(Expr::new(ExprKind::Spread(Box::new(last)), at));
            }
            body = body.apply(arguments);
        }
        if is_curried {
            body = Expr::new(ExprKind::Eta(Box::new(body)), at);
        }
        application.lists.clear();
        let result = application.expected.as_function().map(|(_, result)| result.clone()).unwrap_or_default();
        self.lambda(&parameters, &body, &Type::of("Function", types.into_iter().chain([result])), at)
    }
}

/// On an unboxed number `asInstanceOf` converts; on anything else it checks the class.
fn cast(value: Typed, to: Type, at: Position) -> Typed {
    if value.ty.is_primitive() && value.ty.numeric().is_some() && to.is_primitive() && to.numeric().is_some() {
        return Typed::new(Compiler::plain_call(value.node, &format!("to{to}"), Vec::new(), at), to);
    }
    let from_unknown = value.ty.is_unknown();
    Typed::new(Node::Cast { value: Box::new(value.loosened().node), to: to.clone(), from_unknown, at }, to)
}
