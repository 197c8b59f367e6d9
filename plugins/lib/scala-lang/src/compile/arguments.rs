//! Compiling arguments against a signature, and inferring its type variables from them.

use super::application::Application;
use super::block::sequence;
use super::conversion::widest;
use super::names::{Kind, Target};
use super::signature::{Bindings, Formal, Signature, substitute, unify};
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::program::{Node, Slot};
use crate::syntax::ast::{Expr, ExprKind};
use crate::{Error, Name, Type, Value};

pub(super) struct Applied {
    pub nodes: Vec<Node>,
    pub types: Vec<Type>,
    pub result: Type,
}

/// What is known of a call's type variables so far.
struct Inference {
    /// From the receiver, explicit type arguments, or an earlier argument list.
    fixed: Bindings,
    /// From the type that the context expects.
    hints: Bindings,
    /// From the arguments of the current list.
    found: Bindings,
}

/// The library's variables that stand for a supertype of another: `S >: A` and `W >: V`.
const LOWER_BOUNDS: [(&str, &str); 2] = [("'S", "'A"), ("'W", "'V")];

impl Inference {
    fn new(signature: &Signature, mut fixed: Bindings, application: &Application<'_>) -> Self {
        fixed.extend(signature.type_parameters.iter().cloned().zip(application.type_arguments.iter().cloned()));
        let mut hints = Bindings::default();
        let (expected, result) = (application.expected, &signature.result);
        let is_last = application.lists.len() <= 1 && signature.explicit_lists().len() <= 1;
        if is_last && !expected.is("Unit") && (!expected.is("Any") || result.is_variable()) {
            let is_static = fixed.get("This").is_some_and(|this| this.name.ends_with(".type"));
            let plain = if result.is("Same") && is_static {
                Type::of("Any", result.arguments.iter().cloned())
            } else {
                result.clone()
            };
            unify(&plain, expected, &mut |name, ty| {
                if !ty.is_unknown() && !ty.is("Nothing") {
                    hints.insert(name.clone(), ty);
                }
            });
        }
        Self { fixed, hints, found: Bindings::default() }
    }

    fn all(&self) -> Bindings {
        self.found.iter().chain(&self.hints).chain(&self.fixed).map(|(name, ty)| (name.clone(), ty.clone())).collect()
    }

    fn expected(&self, formal: &Type) -> Type {
        let mut known: Bindings =
            self.hints.iter().chain(&self.fixed).map(|(name, ty)| (name.clone(), ty.clone())).collect();
        let Some((parameters, result)) = formal.as_function() else { return substitute(formal, &known) };
        let result = substitute(result, &known);
        known.extend(self.all());
        Type::of(&formal.name, parameters.iter().map(|parameter| substitute(parameter, &known)).chain([result]))
    }
}

impl Compiler<'_> {
    /// Compiles the arguments of one list, each with its parameter.
    fn argument_list(
        &mut self,
        pairs: &[(&Formal, &Expr)],
        inference: &mut Inference,
        is_user: bool,
    ) -> Checked<Vec<Typed>> {
        let mut values = Vec::new();
        for (formal, argument) in pairs {
            let expected = inference.expected(&formal.ty);
            let value = self.argument(argument, formal, &expected, is_user)?;
            unify(&formal.ty, &value.ty, &mut |name, ty| {
                let joined = inference.found.get(name).map_or(ty.clone(), |before| self.join(before, &ty));
                inference.found.insert(name.clone(), joined);
            });
            values.push(value);
        }
        // `List(1, 2.5)` and `math.max(1, 2L)`: arguments for the same free variable widen to one type.
        let is_free = |ty: &Type| {
            ty.is_variable() && !inference.fixed.contains_key(&ty.name) && !inference.hints.contains_key(&ty.name)
        };
        if let Some((last, _)) = pairs.last().filter(|(last, _)| is_free(&last.ty) && pairs.len() > 1) {
            let is_same = |index: usize| pairs[index].0.ty == last.ty && !pairs[index].0.by_name;
            if let Some(widest) =
                widest(values.iter().enumerate().filter(|(index, _)| is_same(*index)).map(|(_, value)| &value.ty))
            {
                values = values
                    .into_iter()
                    .enumerate()
                    .map(|(i, v)| if is_same(i) { v.converted(&widest) } else { v })
                    .collect();
                inference.found.insert(last.ty.name.clone(), widest);
            }
        }
        for (name, ty) in std::mem::take(&mut inference.found) {
            let bound = LOWER_BOUNDS.iter().find(|(variable, _)| !is_user && **variable == *name);
            let ty = bound
                .and_then(|(_, bound)| inference.fixed.get(*bound))
                .map_or(ty.clone(), |bound| self.join(bound, &ty));
            let hint = inference.hints.get(&name).filter(|hint| !hint.is("Any") && !hint.mentions(&Type::is_unknown));
            let is_open =
                |fixed: &Type| fixed.mentions(&|part| part.is("Nothing")) && !matches!(&*name, "'A" | "'K" | "'V");
            if inference.fixed.get(&name).is_none_or(is_open) {
                inference.fixed.insert(name, hint.cloned().unwrap_or(ty));
            }
        }
        Ok(values)
    }

    fn argument(&mut self, argument: &Expr, formal: &Formal, expected: &Type, is_user: bool) -> Checked<Typed> {
        match &argument.kind {
            ExprKind::Spread(all) => {
                let all = self.expression(all, &Type::unknown())?;
                return Ok(Typed::new(Node::Spread(Box::new(all.node)), all.ty.element()));
            }
            ExprKind::Literal(_) => {}
            _ if formal.by_name => {
                let (lambda, ty) =
                    self.delayed(None, argument.at, |compiler| compiler.expression(argument, expected))?;
                return Ok(Typed::new(Node::Thunk(lambda), ty));
            }
            // In `udf(clean(_))`, the method says what the function's parameter is.
            ExprKind::Ident(name) if is_user && name.starts_with('`') && !formal.ty.mentions(&Type::is_variable) => {
                if let Some(Target::Symbols(symbols, _)) = self.term(name) {
                    for symbol in symbols {
                        let ty = &mut self.symbols[symbol].ty;
                        *ty = if ty.is_unknown() { expected } else { &*ty }.clone();
                    }
                }
            }
            _ => {}
        }
        let value = self.expression(argument, expected)?;
        if is_user && !formal.ty.mentions(&Type::is_variable) {
            Self::check(&value.ty, expected, argument.at)?;
        }
        Ok(if formal.ty.is_variable() { value.loosened() } else { value })
    }

    fn result(signature: &Signature, inference: &Inference, unbound: &Type) -> Type {
        let mut known = inference.all();
        for variable in &signature.type_parameters {
            known.entry(variable.clone()).or_insert_with(|| unbound.clone());
        }
        substitute(&signature.result, &known)
    }

    /// Arguments for a method of the library or the host, which get them as they are written.
    pub fn library_arguments(
        &mut self,
        signature: Option<&Signature>,
        known: Bindings,
        application: &mut Application<'_>,
    ) -> Checked<Applied> {
        let any =
            Signature { lists: vec![vec![Formal { repeated: true, ..Formal::default() }]], ..Signature::default() };
        let signature = signature.unwrap_or(&any);
        let mut inference = Inference::new(signature, known, application);
        let (mut nodes, mut types) = (Vec::new(), Vec::new());
        if signature.lists.is_empty() && application.lists.front().is_some_and(|list| list.is_empty()) {
            application.lists.pop_front();
        }
        for formals in &signature.lists {
            let Some(mut arguments) = application.lists.pop_front() else { break };
            let tuple;
            if matches!(&formals[..], [only] if !only.repeated) && arguments.len() > 1 {
                tuple = [Expr::new(ExprKind::Tuple(arguments.to_vec()), application.at)];
                arguments = &tuple;
            }
            let named: Vec<_> = arguments.iter().map(|argument| self.as_named(argument, None)).collect();
            let formal = |index| formals.get(index).or(formals.last()).unwrap_or(&any.lists[0][0]);
            let pairs: Vec<_> = named.iter().enumerate().map(|(index, (_, value))| (formal(index), *value)).collect();
            for (value, (name, _)) in self.argument_list(&pairs, &mut inference, false)?.into_iter().zip(named) {
                types.push(value.ty);
                nodes.push(if let Some(name) = name {
                    Node::Named(name.clone(), Box::new(value.node))
                } else {
                    value.node
                });
            }
        }
        Ok(Applied { nodes, types, result: Self::result(signature, &inference, &Type::named("Nothing")) })
    }

    /// Tells `name = value` from an assignment: by the parameters if they are known, else by whether it is a `var`.
    fn as_named<'e>(&self, argument: &'e Expr, formals: Option<&[Formal]>) -> (Option<&'e Name>, &'e Expr) {
        let ExprKind::Assign(target, value) = &argument.kind else { return (None, argument) };
        let ExprKind::Ident(name) = &target.kind else { return (None, argument) };
        let is_var = matches!(self.term(name), Some(Target::Symbols(ids, _)) if ids.iter().any(|id| matches!(self.symbols[*id].kind, Kind::Var)));
        let is_parameter = formals.is_some_and(|formals| formals.iter().any(|formal| formal.name == *name));
        if is_parameter || !is_var { (Some(name), value) } else { (None, argument) }
    }

    /// Arguments for one of the script's own methods: one for each parameter, in order.
    pub fn user_arguments(
        &mut self,
        signature: &Signature,
        known: Bindings,
        application: &mut Application<'_>,
    ) -> Checked<Applied> {
        let at = application.at;
        let mut inference = Inference::new(signature, known, application);
        let mut nodes = Vec::new();
        if signature.lists.is_empty()
            && application.lists.front().is_some_and(|list| list.is_empty())
            && signature.result.as_function().is_none()
        {
            application.lists.pop_front();
        }
        for formals in &signature.lists {
            let Some(arguments) = application.lists.pop_front() else {
                for formal in formals {
                    if !formal.implicit {
                        return Err(Error::at(
                            at,
                            "missing argument list; write _ after a method to make it a function",
                        ));
                    }
                    let found = self.implicit_argument(&substitute(&formal.ty, &inference.all()), at);
                    nodes.push(if formal.has_default { found.unwrap_or(Node::Const(Value::Missing)) } else { found? });
                }
                continue;
            };
            let tuple =
                [Expr::new(ExprKind::Tuple(if formals.len() == 1 { arguments.to_vec() } else { Vec::new() }), at)];
            let is_tupled = matches!(&formals[..], [only] if !only.repeated && (only.ty.is("Tuple") || only.ty.is("Any") || only.ty.is_variable()));
            let arguments = if is_tupled && arguments.len() > 1 { &tuple } else { arguments };
            self.user_list(formals, arguments, &mut inference, application, &mut nodes)?;
        }
        Ok(Applied { nodes, types: Vec::new(), result: Self::result(signature, &inference, &Type::unknown()) })
    }

    fn user_list(
        &mut self,
        formals: &[Formal],
        arguments: &[Expr],
        inference: &mut Inference,
        application: &Application<'_>,
        nodes: &mut Vec<Node>,
    ) -> Checked<()> {
        let (mut indexes, mut pairs) = (Vec::new(), Vec::new());
        for (position, argument) in arguments.iter().enumerate() {
            let (name, value) = self.as_named(argument, Some(formals));
            let last_repeated = formals.iter().position(|formal| formal.repeated);
            let index = match name {
                Some(name) => formals
                    .iter()
                    .position(|formal| formal.name == *name)
                    .ok_or(format!("unknown parameter name: {name}")),
                None => Some(position)
                    .filter(|_| position < formals.len())
                    .or(last_repeated)
                    .ok_or("too many arguments".into()),
            };
            let index = index.map_err(|message| Error::at(argument.at, message))?;
            if !formals[index].repeated && (indexes.contains(&index) || matches!(value.kind, ExprKind::Spread(_))) {
                return Err(Error::at(argument.at, format!("{} takes exactly one argument", formals[index].name)));
            }
            indexes.push(index);
            pairs.push((&formals[index], value));
        }
        let mut given: Vec<Vec<Node>> = formals.iter().map(|_| Vec::new()).collect();
        // Named arguments are evaluated in the order in which they are written.
        let (is_in_order, mut early) = (indexes.is_sorted(), Vec::new());
        for (index, value) in indexes.into_iter().zip(self.argument_list(&pairs, inference, true)?) {
            given[index].push(if is_in_order || matches!(value.node, Node::Spread(_) | Node::Thunk(_)) {
                value.node
            } else {
                let slot = Slot::Local(self.new_slot());
                early.push(Node::Write(slot, Box::new(value.node)));
                Node::Read(slot)
            });
        }
        for (formal, mut values) in formals.iter().zip(given) {
            let node = match values.pop_if(|_| !formal.repeated) {
                Some(value) => value,
                None if formal.repeated => Node::Repeated(values),
                None if formal.has_default => Node::Const(Value::Missing),
                None => {
                    return Err(Error::at(application.at, format!("not enough arguments: {} is missing", formal.name)));
                }
            };
            nodes.push(sequence(std::mem::take(&mut early), node));
        }
        Ok(())
    }
}
