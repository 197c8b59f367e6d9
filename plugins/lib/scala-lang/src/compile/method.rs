//! Calls on a receiver: finding the signature that says how many argument lists a method takes and what it returns.

use std::rc::Rc;

use super::application::Application;
use super::arguments::Applied;
use super::names::{Kind, Place, SymbolId};
use super::signature::{Bindings, Formal, Signature, substitute};
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::library::numbers::Operator;
use crate::program::{Invoke, Node};
use crate::syntax::ast::{Expr, ExprKind};
use crate::types::Numeric;
use crate::{Error, Site, Type};

fn invoke(receiver: Typed, name: &str, applied: Applied, application: &mut Application<'_>) -> Typed {
    let site = Site {
        name: name.into(),
        at: application.at,
        receiver: receiver.ty,
        type_arguments: std::mem::take(&mut application.type_arguments),
        arguments: applied.types,
        result: applied.result.clone(),
    };
    let is_plain = !applied.nodes.iter().any(|node| matches!(node, Node::Named(..) | Node::Spread(_) | Node::Thunk(_)));
    let invoke = Invoke { receiver: receiver.node, arguments: applied.nodes, site, is_plain, is_tail: false };
    Typed::new(Node::Invoke(Box::new(invoke)), applied.result)
}

impl Compiler<'_> {
    pub fn method(&mut self, receiver: Typed, name: &str, application: &mut Application<'_>) -> Checked<Typed> {
        if let Some(class) = receiver.ty.class() {
            let members = self.members(class, name);
            if !members.is_empty() {
                return self.member_call(receiver, &members, application);
            }
            if name == "copy" && self.classes[class].is_case {
                let optional = |formal: &Formal| Formal { has_default: true, ..formal.clone() };
                let lists = self.classes[class]
                    .constructor
                    .lists
                    .iter()
                    .take(1)
                    .map(|list| list.iter().map(optional).collect());
                let signature =
                    Signature { type_parameters: Vec::new(), lists: lists.collect(), result: Type::named("This") };
                let applied = self.user_arguments(
                    &signature,
                    [("This".into(), receiver.ty.clone())].into_iter().collect(),
                    application,
                )?;
                return Ok(invoke(receiver, name, applied, application));
            }
        }
        if let Some((class, members)) = self.extension(&receiver.ty, name) {
            let wrapper = Box::new(self.class_value(class, application.at)?);
            let mut call = self.member_call(receiver, &members, application)?;
            if let Node::Invoke(invoke) = call.node {
                call.node = Node::Extended(invoke, wrapper);
            }
            return Ok(call);
        }
        let is_library = self.signatures.has_name(name) || self.host.has_member(name) || part_index(name).is_some();
        if !is_library {
            let mut classes = (0..self.classes.len()).map(|class| self.members(class, name));
            match classes.find(|members| !members.is_empty()) {
                Some(members) if receiver.ty.is_unknown() => return self.member_call(receiver, &members, application),
                // An object from outside the script may have any field.
                None if receiver.ty.is_unknown() && application.lists.is_empty() && self.has_foreign_values => {}
                _ => _ = self.unplaced.entry(name.into()).or_insert((application.at, receiver.ty.clone())),
            }
        }
        match (application.lists.front().copied(), receiver.ty.as_function()) {
            (Some(_), Some((parameters, result))) if name == "apply" => {
                let formals = parameters.iter().map(|ty| Formal { ty: ty.clone(), ..Formal::default() }).collect();
                let signature = Signature { type_parameters: Vec::new(), lists: vec![formals], result: result.clone() };
                let applied = self.library_arguments(Some(&signature), Bindings::default(), application)?;
                if applied.nodes.iter().any(|node| matches!(node, Node::Named(..) | Node::Spread(_))) {
                    return Err(Error::at(
                        application.at,
                        "a function value takes neither named nor repeated arguments",
                    ));
                }
                let call = Node::Call {
                    callee: Box::new(receiver.node),
                    arguments: applied.nodes,
                    is_tail: false,
                    at: application.at,
                };
                Ok(Typed::new(call, result.clone()))
            }
            (Some([right]), _) if is_operator(name, &receiver.ty) && !matches!(right.kind, ExprKind::Spread(_)) => {
                application.lists.pop_front();
                self.operation(receiver, name, right, application)
            }
            _ => self.library_call(receiver, name, application),
        }
    }

    /// A call of a member that the script defines.
    pub fn member_call(
        &mut self,
        receiver: Typed,
        members: &[SymbolId],
        application: &mut Application<'_>,
    ) -> Checked<Typed> {
        let first = members.first().copied().unwrap_or_default();
        let name = self.symbols[first].name.clone();
        let known = self.receiver_bindings(&receiver.ty, first);
        let counts = application.counts();
        let signature_of = |member: &SymbolId| match &self.symbols[*member].kind {
            Kind::Def(signature) => Some(signature.clone()),
            _ => None,
        };
        let Some(nearest) = signature_of(&first) else {
            if let Place::Field(..) = self.symbols[first].place {
                return Err(Error::at(
                    application.at,
                    format!("{name} is a constructor parameter, not a member; mark it val"),
                ));
            }
            let result = substitute(&self.symbols[first].ty, &known);
            return Ok(invoke(receiver, &name, Applied { nodes: Vec::new(), types: Vec::new(), result }, application));
        };
        let fitting: Vec<_> =
            members.iter().filter_map(signature_of).filter(|signature| signature.takes(&counts)).collect();
        let signature = fitting.first().cloned().unwrap_or(nearest);
        if let Some(function) = self.eta_expansion(&signature, application, false)? {
            return Ok(function);
        }
        let types = |signature: &Signature| {
            signature.lists.iter().flatten().map(|formal| formal.ty.clone()).collect::<Vec<_>>()
        };
        let is_generic = |signature: &Signature| types(signature).iter().any(|ty| ty.mentions(&Type::is_variable));
        let applied = if fitting.iter().all(|other| types(other) == types(&signature) || is_generic(other)) {
            self.user_arguments(&signature, known, application)?
        } else {
            // The values choose among these overloads.
            let agrees = fitting.iter().all(|other| other.result == signature.result);
            let result = if agrees { substitute(&signature.result, &known) } else { Type::unknown() };
            let applied = self.library_arguments(None, known, application)?;
            if !self.values_choose_alike(&fitting.iter().map(|it| types(it)).collect::<Vec<_>>(), &applied.types) {
                let what = format!("choosing among these overloads of {name} by the arguments' declared types");
                return Err(Error::unsupported(application.at, &what));
            }
            Applied { result, ..applied }
        };
        Ok(invoke(receiver, &name, applied, application))
    }

    /// Whether the first overload that the values fit is the one that Scala chooses by their declared types.
    fn values_choose_alike(&self, overloads: &[Vec<Type>], arguments: &[Type]) -> bool {
        let is_safe = |narrow: &Type, wide: &Type, given: &Type, narrow_is_first: bool| {
            if narrow.name == wide.name || !self.is_subtype(narrow, wide) {
                true
            } else if self.is_subtype(given, narrow) {
                narrow_is_first || wide.is("Any")
            } else {
                !self.is_subtype(narrow, given)
            }
        };
        overloads.iter().enumerate().all(|(first, narrow)| {
            overloads.iter().enumerate().all(|(second, wide)| {
                let mut places = narrow.iter().zip(wide).zip(arguments);
                places.all(|((narrow, wide), given)| is_safe(narrow, wide, given, first < second))
            })
        })
    }

    /// The type arguments of the class that declares a member, as seen from a receiver.
    fn receiver_bindings(&self, receiver: &Type, member: SymbolId) -> Bindings {
        let (Place::Member(owner) | Place::Field(owner, _)) = self.symbols[member].place else {
            return Bindings::default();
        };
        let mut ty = receiver.clone();
        while let Some(class) = ty.class() {
            let info = &self.classes[class];
            let known = info.constructor.type_parameters.iter().cloned().zip(ty.arguments.iter().cloned()).collect();
            let leads_there =
                |parent: &&Type| parent.class().is_some_and(|parent| self.lineage(parent).contains(&owner));
            match info.parents.iter().find(leads_there) {
                Some(parent) => ty = substitute(parent, &known),
                None => return known,
            }
        }
        Bindings::default()
    }

    fn operation(&mut self, left: Typed, name: &str, right: &Expr, application: &Application<'_>) -> Checked<Typed> {
        let at = application.at;
        let is_text = name == "+" && left.ty.is("String");
        let right = self.expression(right, &if is_text { Type::named("Any") } else { Type::unknown() })?;
        let is_null_test = matches!(name, "==" | "!=") && (left.ty.is("Null") || right.ty.is("Null"));
        let (left, right) = if is_null_test { (left.loosened(), right.loosened()) } else { (left, right) };
        let operator = Operator::named(name);
        let declared =
            self.signatures.of(&left.ty, name).first().map(|s| substitute(&s.result, &library_bindings(&left.ty)));
        let result = match (operator, left.ty.unboxed().numeric(), right.ty.unboxed().numeric()) {
            _ if is_text => return Ok(concatenation(left, right, at)),
            (Some(Operator::Equal | Operator::NotEqual), ..) => Type::named("Boolean"),
            (Some(Operator::Add), ..) if right.ty.is("String") && left.ty.is_primitive() => right.ty.clone(),
            (Some(operator), Some(_), _) if operator.compares() => Type::named("Boolean"),
            (Some(operator), Some(left), _) if operator.shifts() => left.max(Numeric::Int).to_type(),
            (Some(_), Some(left), Some(right)) => left.max(right).max(Numeric::Int).to_type(),
            (Some(_), Some(Numeric::Double | Numeric::BigDecimal), _) if name != "+" && left.ty.is("BigDecimal") => {
                left.ty.clone()
            }
            (Some(_), Some(_), _) => Type::unknown(),
            _ => declared.unwrap_or_default(),
        };
        let site =
            Box::new(Site { name: name.into(), at, receiver: left.ty, result: result.clone(), ..Site::default() });
        let operands = Box::new([left.node, right.node]);
        let node = match operator {
            Some(operator) => Node::Binary(operator, operands, site),
            None => Node::Logical(name == "||", operands, site),
        };
        Ok(Typed::new(node, result))
    }

    fn library_signatures(&self, receiver: &Type, name: &str) -> Vec<Rc<Signature>> {
        match receiver.class() {
            Some(class) => {
                let parents = self.library_parents(class).into_iter().cloned().chain([Type::named("Product")]);
                parents.flat_map(|parent| self.signatures.of(&parent, name)).collect()
            }
            None => self.signatures.of(receiver, name),
        }
    }

    /// A call of a method of the library or the host.
    pub fn library_call(&mut self, receiver: Typed, name: &str, application: &mut Application<'_>) -> Checked<Typed> {
        let at = application.at;
        // Only Java's `reverse`, which works in place, is written with parentheses.
        let is_java_reverse = name == "reverse" && receiver.ty.is("StringBuilder") && application.counts() == [0];
        let name = if is_java_reverse { "reverseContents" } else { name };
        if let Some(index) = part_index(name) {
            let result = if receiver.ty.is("Tuple") { receiver.ty.argument(index) } else { Type::unknown() };
            let call = invoke(receiver, name, Applied { nodes: Vec::new(), types: Vec::new(), result }, application);
            let Node::Invoke(invoke) = call.node else { return Ok(call) };
            return Ok(Typed::new(Node::Part(index, invoke), call.ty).erased(false, at));
        }
        let mut candidates = self.library_signatures(&receiver.ty, name);
        // Without the receiver's type, the name still tells the shape of the call.
        let is_guess = candidates.is_empty();
        if is_guess && is_fully_listed(&receiver.ty) {
            return Err(self.no_such_member(&receiver.ty, name, at));
        }
        if is_guess {
            candidates = self.signatures.named(name);
        }
        if let Some(types) = function_parameters(&candidates, application) {
            return self.expand(application, types, Some(false), false);
        }
        let signature = choose(&candidates, application);
        let known = library_bindings(&if is_guess { Type::unknown() } else { receiver.ty.clone() });
        let is_checked = !application.type_arguments.is_empty();
        let shape =
            signature.as_deref().map(|signature| if is_guess { shape_of(signature) } else { signature.clone() });
        let (mut applied, changed) =
            self.watching_changes(|it| it.library_arguments(shape.as_ref(), known, application))?;
        // Scala calls the function at each later look at the map, and we call it once.
        if changed.is_some() && matches!(name, "mapValues" | "filterKeys") && receiver.ty.extends("collection.Map") {
            return Err(Error::unsupported(at, &format!("{name} with a function that changes a variable")));
        }
        if let Some(signature) = signature.as_ref().filter(|_| is_guess) {
            let is_simple = signature.result.is_primitive() || signature.result.is("String");
            let is_own = (0..self.classes.len()).any(|class| !self.members(class, name).is_empty());
            let agrees = is_simple && !is_own && candidates.iter().all(|other| other.result == signature.result);
            applied.result = if agrees { signature.result.clone() } else { Type::unknown() };
        }
        self.add_implicit_ordering(&receiver.ty, name, &mut applied, at)?;
        self.add_implicit_encoder(&mut applied, at)?;
        let call = invoke(receiver, name, applied, application);
        Ok(if signature.is_some_and(|signature| signature.result.is_variable()) {
            call.erased(is_checked, at)
        } else {
            call
        })
    }
}

fn concatenation(left: Typed, right: Typed, at: crate::Position) -> Typed {
    let mut parts = if let Node::Concat(parts, _) = left.node { parts } else { vec![left.node] };
    parts.push(right.node);
    Typed::new(Node::Concat(parts, at), left.ty)
}

/// Whether the call may be arithmetic, which has a node of its own. On a collection, `+` needs its signature.
fn is_operator(name: &str, receiver: &Type) -> bool {
    matches!(name, "&&" | "||" | "==" | "!=") || Operator::named(name).is_some() && receiver.arguments.is_empty()
}

/// Whether a method without a signature is surely not a member of the type.
fn is_fully_listed(ty: &Type) -> bool {
    ty.is_primitive()
        || ["Any", "String", "Option", "Try", "Either", "List", "Array", "Map", "Set"].contains(&&*ty.name)
}

fn part_index(name: &str) -> Option<usize> {
    name.strip_prefix('_')?.parse::<usize>().ok()?.checked_sub(1)
}

fn library_bindings(receiver: &Type) -> Bindings {
    let mut known: Bindings = [("This".into(), receiver.clone())].into_iter().collect();
    if !receiver.name.ends_with(".type") {
        let element = receiver.element();
        let pair = if receiver.arguments.len() == 2 || !element.is("Tuple") { receiver } else { &element };
        let part = |index| if pair.arguments.len() == 2 { pair.argument(index) } else { Type::unknown() };
        known.extend([("'K".into(), part(0)), ("'V".into(), part(1)), ("'A".into(), element.clone())]);
    }
    known
}

/// Keeps only which parameters are functions or by-name.
fn shape_of(signature: &Signature) -> Signature {
    let blur = |formal: &Formal| {
        let unknowns = formal.ty.arguments.iter().map(|_| Type::unknown());
        let ty = formal.ty.as_function().map_or_else(Type::unknown, |_| Type::of("Function", unknowns));
        Formal { ty, ..formal.clone() }
    };
    Signature {
        lists: signature.lists.iter().map(|list| list.iter().map(blur).collect()).collect(),
        ..Signature::default()
    }
}

/// The parameter types of the function that a library method stands for, where one is wanted and it has no arguments.
fn function_parameters(candidates: &[Rc<Signature>], application: &Application<'_>) -> Option<Vec<Type>> {
    let needs_arguments = |signature: &Rc<Signature>| signature.lists.len() > application.lists.len();
    let formals = candidates.first().filter(|first| needs_arguments(first))?.lists.get(application.lists.len())?;
    if !application.lists.is_empty() && !candidates.iter().all(needs_arguments) {
        return None;
    }
    match application.expected.as_function() {
        Some((parameters, _)) => Some(parameters.to_vec()),
        None => application
            .is_eta
            .then(|| formals.iter().map(|formal| substitute(&formal.ty, &Bindings::default())).collect()),
    }
}

/// The first of the overloads that fit the most argument lists.
fn choose(candidates: &[Rc<Signature>], application: &Application<'_>) -> Option<Rc<Signature>> {
    let (counts, type_arguments) = (application.counts(), application.type_arguments.len());
    let is_lambda = |argument: &Expr| matches!(argument.kind, ExprKind::Lambda(..) | ExprKind::Cases(_));
    let first = application.lists.front().copied().unwrap_or_default();
    let score = |signature: &&Rc<Signature>| {
        let formals = signature.lists.first().map_or(&[][..], Vec::as_slice);
        let lambdas_fit = formals
            .iter()
            .zip(first)
            .all(|(formal, argument)| !is_lambda(argument) || formal.ty.as_function().is_some());
        let taken = signature.lists.len();
        (
            taken <= counts.len(),
            type_arguments == 0 || signature.type_parameters.len() == type_arguments,
            taken,
            lambdas_fit,
        )
    };
    let is_complete = |signature: &&Rc<Signature>| signature.takes(&[&counts[..], &[0, 0]].concat());
    let fitting = candidates.iter().rev().filter(is_complete).max_by_key(score);
    // Several arguments for one parameter make a tuple.
    let takes_tuple = |signature: &&Rc<Signature>| {
        first.len() > 1 && matches!(&signature.lists[..], [one] if one.len() == 1 && one[0].ty.is_variable())
    };
    fitting.or_else(|| candidates.iter().find(takes_tuple)).cloned()
}
