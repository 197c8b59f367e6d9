//! Case clauses and patterns.

use super::application::Application;
use super::names::{ClassId, Kind, Target, TypeName};
use super::signature::substitute;
use super::{Compiler, Typed};
use crate::error::Checked;
use crate::library::{classes, numbers};
use crate::program::{Case, Node, Pattern, Test};
use crate::syntax::ast::{self, Expr, ExprKind, PatternKind};
use crate::{Error, Position, Type, Value};

impl Compiler<'_> {
    /// `body` is the block of a `try`, whose type merges with those of its handlers.
    pub fn cases(
        &mut self,
        cases: &[ast::Case],
        input: &Type,
        expected: &Type,
        mut body: Option<&mut Typed>,
    ) -> Checked<(Vec<Case>, Type)> {
        let (mut heads, mut branches) = (Vec::new(), Vec::new());
        for case in cases {
            self.scoped(|compiler| {
                let (pattern, _) = compiler.pattern(&case.pattern, input)?;
                heads.push((pattern, case.guard.as_ref().map(|guard| compiler.condition(guard)).transpose()?));
                branches.push(compiler.expression(&case.body, expected)?);
                Ok(())
            })?;
        }
        branches.extend(body.as_deref_mut().map(|body| std::mem::replace(body, Typed::constant(Value::Unit))));
        let (mut nodes, ty) =
            self.merge(branches, expected, cases.first().map(|case| case.body.at).unwrap_or_default());
        if let Some(body) = body
            && let Some(node) = nodes.pop()
        {
            body.node = node;
        }
        Ok((heads.into_iter().zip(nodes).map(|((pattern, guard), body)| Case { pattern, guard, body }).collect(), ty))
    }

    /// Also gives the type of what the pattern matches.
    fn pattern(&mut self, pattern: &ast::Pattern, input: &Type) -> Checked<(Pattern, Type)> {
        let at = pattern.at;
        let compiled = match &pattern.kind {
            PatternKind::Wildcard => Pattern::Any,
            PatternKind::Rest => return Err(Error::at(at, "_* is allowed only at the end of a sequence pattern")),
            PatternKind::Bind(name, inner) => {
                let (inner, ty) = self.pattern(inner, input)?;
                if self.scope().terms.contains_key(name) {
                    return Err(Error::at(at, format!("{name} is already defined in this pattern")));
                }
                let (_, slot) = self.define_local(name, Kind::Val, ty.clone());
                return Ok((Pattern::Bind(slot, ty.is_primitive().then(|| numbers::zero(&ty)), Box::new(inner)), ty));
            }
            PatternKind::Equals(value) => Pattern::Equals(self.expression(value, &Type::unknown())?.node),
            PatternKind::Typed(written) => {
                let ty = self.resolve_type(&self.with_type_variables(written, at), at)?;
                return Ok((Pattern::Is(Test::of(&ty)), ty));
            }
            PatternKind::Tuple(parts) => {
                let types = if input.is("Tuple") { &input.arguments[..] } else { &[] };
                Pattern::Product(
                    Test::Tuple(parts.len()),
                    self.patterns(parts, |index| loose(types.get(index), input))?,
                )
            }
            PatternKind::Extract(extractor, parts) => return self.extractor(extractor, parts, input),
            PatternKind::Alternatives(all) => Pattern::Alternatives(self.patterns(all, |_| input.clone())?),
        };
        Ok((compiled, input.clone()))
    }

    /// In `case xs: List[t]`, `t` is a variable.
    fn with_type_variables(&self, written: &Type, at: Position) -> Type {
        let is_variable = |ty: &Type| ty.name.starts_with(char::is_lowercase) && self.resolve_type(ty, at).is_err();
        Type::of(
            &written.name,
            written.arguments.iter().map(|ty| if is_variable(ty) { Type::unknown() } else { ty.clone() }),
        )
    }

    fn patterns(&mut self, parts: &[ast::Pattern], type_at: impl Fn(usize) -> Type) -> Checked<Vec<Pattern>> {
        parts.iter().enumerate().map(|(index, part)| Ok(self.pattern(part, &type_at(index))?.0)).collect()
    }

    fn extractor(&mut self, extractor: &Expr, parts: &[ast::Pattern], input: &Type) -> Checked<(Pattern, Type)> {
        let at = extractor.at;
        let target = self.path(extractor)?;
        if let Some(class) = self.case_class(target.as_ref(), extractor)? {
            return self.case_class_pattern(class, parts, input, at);
        }
        let Some(Target::Static(class)) = target else { return self.custom_extractor(extractor, parts, input) };
        let arity = |count: usize| {
            if parts.len() == count {
                Ok(())
            } else {
                Err(Error::at(at, format!("wrong number of arguments for pattern {class}")))
            }
        };
        let test = Test::Library(class.clone());
        let pattern = match &*class {
            "Some" | "Left" | "Right" | "Success" | "Failure" => {
                arity(1)?;
                let inner = if &*class == "Failure" {
                    Type::named("Throwable")
                } else {
                    loose(input.arguments.get(usize::from(&*class == "Right")), input)
                };
                Pattern::Product(test, self.patterns(parts, |_| inner.clone())?)
            }
            "NonFatal" => {
                arity(1)?;
                let (inner, ty) = self.pattern(&parts[0], &Type::named("Throwable"))?;
                let except = |inner, fatal: &str| Pattern::Except(Test::Library(fatal.into()), Box::new(inner));
                return Ok((["InterruptedException", "ControlThrowable"].into_iter().fold(inner, except), ty));
            }
            "::" | "+:" | ":+" => {
                arity(2)?;
                let is_last = &*class == ":+";
                let type_at = |index| if (index == 1) == is_last { input.element() } else { input.clone() };
                let mut parts = self.patterns(parts, type_at)?;
                let rest = Some(Box::new(parts.remove(usize::from(!is_last))));
                let (front, back) = if is_last { (Vec::new(), parts) } else { (parts, Vec::new()) };
                let test = if &*class == "::" { Test::Library("List".into()) } else { sequence_test(input) };
                Pattern::Sequence { test, front, rest, back }
            }
            _ if classes::extends(&class, "Seq") || &*class == "Array" => {
                self.sequence(test, parts, &loose(Some(&input.element()), input))?
            }
            _ => {
                // The host's extractors give a sequence of the object's parts.
                let signature =
                    self.signatures.of(&Type::named(&format!("{class}.type")), "unapplySeq").first().cloned();
                let types = signature
                    .ok_or_else(|| Error::unsupported(at, &format!("the pattern {class}(..)")))?
                    .result
                    .argument(0);
                let slot = self.new_slot();
                let arguments = vec![Node::Read(crate::program::Slot::Local(slot))];
                let call = Self::plain_call(Node::Const(Value::Static(class.clone())), "unapplySeq", arguments, at);
                let inner = match types.is("Tuple") {
                    true => Pattern::Sequence {
                        test: Test::Always,
                        front: self.patterns(parts, |i| types.argument(i))?,
                        rest: None,
                        back: Vec::new(),
                    },
                    false => self.sequence(Test::Always, parts, &types.element())?,
                };
                let ty = self.host.alias(&class).unwrap_or_else(|| Type::named(&class));
                return Ok((Pattern::Extract { slot, test: Test::Always, call, inner: Box::new(inner) }, ty));
            }
        };
        Ok((pattern, input.clone()))
    }

    /// The case class that a pattern names, unless its companion brings an extractor of its own.
    fn case_class(&self, target: Option<&Target>, extractor: &Expr) -> Checked<Option<ClassId>> {
        let Some(Target::Symbols(symbols, via)) = target else { return Ok(None) };
        let class = match symbols.first().map(|symbol| &self.symbols[*symbol].kind) {
            Some(Kind::Class(class)) => Some(*class),
            Some(Kind::Object(object)) if self.members(*object, "unapply").is_empty() => {
                let name = &self.classes[*object].name;
                let nested = via.and_then(|outer| self.scopes[self.classes[outer].scope].types.get(name).cloned());
                let is_simple = matches!(extractor.kind, ExprKind::Ident(_));
                match if nested.is_none() && is_simple { self.type_name(name, extractor.at)? } else { nested } {
                    Some(TypeName::Class(class)) => Some(class),
                    _ => None,
                }
            }
            _ => None,
        };
        Ok(class.filter(|class| self.classes[*class].is_case))
    }

    fn case_class_pattern(
        &mut self,
        class: ClassId,
        parts: &[ast::Pattern],
        input: &Type,
        at: Position,
    ) -> Checked<(Pattern, Type)> {
        let (constructor, name) = (self.classes[class].constructor.clone(), self.classes[class].ty.name.clone());
        let fields = constructor.lists.first().map_or(&[][..], Vec::as_slice);
        let ty = if input.name == name { input.clone() } else { Type::named(&name) };
        let known = constructor.type_parameters.iter().cloned().zip(ty.arguments.iter().cloned()).collect();
        let type_at = |index: usize| fields.get(index).map(|field| substitute(&field.ty, &known)).unwrap_or_default();
        let patterns = match fields.split_last() {
            Some((last, fixed)) if last.repeated && parts.len() >= fixed.len() => {
                let (front, rest) = parts.split_at(fixed.len());
                let mut patterns = self.patterns(front, type_at)?;
                patterns.push(self.sequence(Test::Always, rest, &type_at(fixed.len()))?);
                patterns
            }
            _ if parts.len() == fields.len() => self.patterns(parts, type_at)?,
            _ => return Err(Error::at(at, format!("wrong number of arguments for pattern {ty}"))),
        };
        Ok((Pattern::Product(Test::Class(class), patterns), ty))
    }

    fn sequence(&mut self, test: Test, parts: &[ast::Pattern], element: &Type) -> Checked<Pattern> {
        let is_rest = |pattern: &ast::Pattern| matches!(pattern.kind, PatternKind::Rest);
        let (front, rest) = match parts.split_last() {
            Some((last, front)) if is_rest(last) => (front, Some(Pattern::Any)),
            Some((ast::Pattern { kind: PatternKind::Bind(name, inner), .. }, front)) if is_rest(inner) => {
                let (_, slot) = self.define_local(name, Kind::Val, Type::of("Seq", [element.clone()]));
                (front, Some(Pattern::Bind(slot, None, Box::new(Pattern::Any))))
            }
            _ => (parts, None),
        };
        Ok(Pattern::Sequence {
            test,
            front: self.patterns(front, |_| element.clone())?,
            rest: rest.map(Box::new),
            back: Vec::new(),
        })
    }

    /// A regex, or an object with `unapply` or `unapplySeq`.
    fn custom_extractor(&mut self, extractor: &Expr, parts: &[ast::Pattern], input: &Type) -> Checked<(Pattern, Type)> {
        let (at, unknown) = (extractor.at, Type::unknown());
        let object = self.expression(extractor, &unknown)?;
        let members = |name| object.ty.class().map(|class| self.members(class, name)).unwrap_or_default();
        let (name, members) = if members("unapply").is_empty() {
            ("unapplySeq", members("unapplySeq"))
        } else {
            ("unapply", members("unapply"))
        };
        let test = match members.first().map(|member| &self.symbols[*member].kind) {
            Some(Kind::Def(signature)) => {
                signature.lists.iter().flatten().next().map_or(Test::Always, |formal| Test::of(&formal.ty))
            }
            _ => Test::Always,
        };
        let subject = format!("`t{}", self.symbols.len()).into();
        let (_, slot) = self.define_local(&subject, Kind::Val, unknown.clone());
        let lists = [vec![Expr::ident(&subject, at)]];
        let call = self.method(object, name, &mut Application::of_constructor(&lists, &unknown, at))?;
        let found = call.ty.argument(0);
        let inner = match parts {
            _ if name == "unapplySeq" => self.sequence(Test::Always, parts, &found.element())?,
            [] => Pattern::Any,
            [only] => self.pattern(only, &found)?.0,
            _ => Pattern::Product(Test::Tuple(parts.len()), self.patterns(parts, |index| found.argument(index))?),
        };
        Ok((Pattern::Extract { slot, test, call: call.node, inner: Box::new(inner) }, input.clone()))
    }
}

/// The type of a part of `whole`: what is inside an `Any` is an `Any` too.
fn loose(part: Option<&Type>, whole: &Type) -> Type {
    if whole.is("Any") { whole.clone() } else { part.cloned().unwrap_or_default() }
}

fn sequence_test(input: &Type) -> Test {
    if input.is("Array") || input.is("String") { Test::Always } else { Test::Library("Seq".into()) }
}
