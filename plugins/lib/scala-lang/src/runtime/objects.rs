//! The script's own classes and their instances.

use std::cell::RefCell;
use std::rc::Rc;

use super::eval::Frame;
use crate::library::{self, numbers};
use crate::program::{Function, Layout, Member, Node, Test};
use crate::{Call, Closure, Name, Outcome, Signal, Type, Value, Vm};

/// A class with the variables that its methods captured where it was defined.
pub struct Class {
    pub(crate) layout: Rc<Layout>,
    /// The methods of each class of the lineage. The first of each is its constructor.
    pub(crate) levels: Vec<Rc<[Rc<Closure>]>>,
}

impl Class {
    fn level_of(&self, class: usize) -> Outcome<usize> {
        let level = self.layout.lineage.iter().position(|(id, _)| *id == class);
        level.ok_or_else(|| Signal::refuse(format!("{} does not inherit that member", self.layout.name)))
    }

    fn method(&self, member: Member) -> Option<&Rc<Closure>> {
        self.levels.get(member.level)?.get(member.method?)
    }

    pub(super) fn allocate(self: &Rc<Self>) -> Rc<Object> {
        Rc::new(Object { class: self.clone(), fields: RefCell::new(self.layout.blank.clone()) })
    }
}

pub struct Object {
    pub(crate) class: Rc<Class>,
    pub(crate) fields: RefCell<Vec<Value>>,
}

/// Frees a chain of objects in a loop, since a long one would use up the stack.
impl Drop for Object {
    fn drop(&mut self) {
        let pending = self.fields.get_mut();
        while let Some(value) = pending.pop() {
            match value {
                Value::Object(object) => {
                    if let Some(mut object) = Rc::into_inner(object) {
                        pending.append(object.fields.get_mut());
                    }
                }
                Value::Wrapped(_, inner) => pending.extend(Rc::into_inner(inner)),
                _ => {}
            }
        }
    }
}

impl Object {
    pub fn class_name(&self) -> &str {
        &self.class.layout.name
    }

    pub fn class_type(&self) -> Type {
        Type::named(&format!("{}#{}", self.class.layout.name, self.class.layout.id))
    }

    fn case_range(&self) -> std::ops::Range<usize> {
        let layout = &self.class.layout;
        let start = layout.lineage.first().map_or(0, |(_, offset)| *offset);
        start..start + layout.parameters.len()
    }

    pub(crate) fn case_values(&self) -> Vec<Value> {
        self.fields.borrow()[self.case_range()].to_vec()
    }

    /// The constructor's parameters and their values, if this is an instance of a case class.
    pub fn case_fields(&self) -> Option<Vec<(Name, Value)>> {
        let layout = &self.class.layout;
        layout.is_case.then(|| layout.parameters.iter().map(|(name, _)| name.clone()).zip(self.case_values()).collect())
    }

    /// The definition that a call means, from the ancestor at `level` upward.
    fn resolve(&self, call: Call<'_>, level: usize) -> Option<Member> {
        let all = self.class.layout.members.get(call.name)?;
        let mut members = all.iter().filter(|member| member.level >= level).copied();
        let fit = |member: &Member, exactly| {
            member.field.is_some() || self.class.method(*member).is_some_and(|m| accepts(&m.function, call, exactly))
        };
        if all.len() == 1 {
            return members.next();
        }
        members
            .clone()
            .find(|m| fit(m, true))
            .or_else(|| members.clone().find(|m| fit(m, false)))
            .or_else(|| members.next())
    }

    pub(super) fn resolves_to(&self, call: Call<'_>, running: &Closure) -> bool {
        let method = self.resolve(call, 0).and_then(|member| self.class.method(member));
        method.is_some_and(|method| std::ptr::eq(&**method, running))
    }

    pub(crate) fn defines(&self, name: &str) -> bool {
        self.class.layout.members.contains_key(name)
    }
}

/// Chooses among overloads by the values at hand: `exactly`, or allowing for numbers that widen and defaults.
fn accepts(method: &Function, call: Call<'_>, exactly: bool) -> bool {
    let (parameters, arguments) = (method.parameters.get(1..).unwrap_or_default(), call.arguments);
    let omitted = parameters.get(arguments.len()..);
    let fits_count = match omitted {
        Some(omitted) => omitted.iter().all(|p| !exactly && (p.default.is_some() || p.repeated)),
        None => !exactly && parameters.last().is_some_and(|last| last.repeated),
    };
    fits_count
        && parameters.iter().zip(arguments).all(|(parameter, value)| match value {
            Value::Null => !parameter.declared.is_primitive(),
            Value::Missing | Value::Thunk(_) | Value::Named(_) => true,
            Value::Repeated(_) => parameter.repeated,
            _ if value.passes(&Test::of(&parameter.declared)) => !exactly || !parameter.declared.is("Any"),
            _ => !exactly && numbers::kind(value).zip(parameter.widen).is_some_and(|(from, to)| from < to),
        })
}

impl Vm {
    pub(crate) fn instantiate(&mut self, class: &Rc<Class>, arguments: &[Value]) -> Outcome {
        let this = Value::Object(class.allocate());
        self.call_closure(&class.levels[0][0], Some(&this), arguments)?;
        Ok(this)
    }

    /// Makes an instance of one of the script's classes.
    pub fn construct(&mut self, class: &Type, arguments: &[Value]) -> Outcome {
        let class =
            self.defined_class(class.class().ok_or_else(|| Signal::refuse(format!("cannot construct a {class}")))?)?;
        self.instantiate(&class, arguments)
    }

    pub(super) fn defined_class(&self, id: usize) -> Outcome<Rc<Class>> {
        let class = self.shared.classes.borrow().get(id).cloned().flatten();
        class.ok_or_else(|| {
            Signal::refuse("a class whose instances leave a function must be defined outside that function")
        })
    }

    /// Computes a lazy value or an object if it is still pending. An object is stored before its body runs, so that
    /// the body can refer to it.
    pub(super) fn initialize(&mut self, pending: Value, store: impl Fn(Value)) -> Outcome {
        match &pending {
            Value::Thunk(_) => self.force(&pending).inspect(|value| store(value.clone())),
            Value::Class(class) => {
                let this = Value::Object(class.allocate());
                store(this.clone());
                self.call_closure(&class.levels[0][0], Some(&this), &[]).map(|_| this)
            }
            _ => Ok(pending),
        }
    }

    pub(crate) fn call_member(&mut self, this: &Value, object: &Object, call: Call<'_>, level: usize) -> Outcome {
        let Some(member) = object.resolve(call, level) else { return self.call_generated(object, call) };
        let method = object.class.method(member);
        let Some(field) = member.field else {
            let method = method.ok_or(Signal::Absent)?;
            if method.function.parameters.len() == 1 && !call.arguments.is_empty() {
                return Err(Signal::Absent);
            }
            return self.call_closure(method, Some(this), call.arguments);
        };
        if !call.arguments.is_empty() {
            return Err(Signal::Absent);
        }
        let value = object.fields.borrow()[field].clone();
        let (Value::Missing, Some(initializer)) = (&value, method) else { return Ok(value) };
        let store = |value| object.fields.borrow_mut()[field] = value;
        let value = self.call_closure(initializer, Some(this), &[])?;
        store(value.clone());
        if call.name.starts_with("class ") { Ok(value) } else { self.initialize(value, store) }
    }

    /// The members that the compiler adds: setters, and those of case classes.
    fn call_generated(&mut self, object: &Object, call: Call<'_>) -> Outcome {
        let layout = &object.class.layout;
        if let (Some(name), [value]) = (call.name.strip_suffix("_="), call.arguments) {
            let member = layout.members.get(name).and_then(|members| members.first()).ok_or(Signal::Absent)?;
            let field = member.field.filter(|_| member.mutable);
            let field = field.ok_or_else(|| Signal::refuse(format!("reassignment to val {name}")))?;
            let old = std::mem::replace(&mut object.fields.borrow_mut()[field], value.clone());
            drop(old);
            return Ok(Value::Unit);
        }
        if !layout.is_case {
            return Err(Signal::Absent);
        }
        let mut values = object.case_values();
        if call.name != "copy" {
            return library::products::call(object.class_name(), &values, call);
        }
        for (position, argument) in call.arguments.iter().enumerate() {
            let (index, value) = match argument {
                Value::Missing => continue,
                Value::Named(named) => (layout.parameters.iter().position(|(name, _)| *name == named.0), &named.1),
                value => (Some(position), value),
            };
            *index.and_then(|index| values.get_mut(index)).ok_or(Signal::Absent)? = value.clone();
        }
        self.instantiate(&object.class, &values)
    }

    #[inline(never)]
    pub(super) fn eval_object(&mut self, node: &Node, frame: &Frame<'_>) -> Outcome {
        match node {
            Node::Class { id, methods, parents } => {
                let layout = self.program().classes[*id].clone();
                let parents = self.arguments(parents, frame)?;
                let mut levels = vec![methods.iter().map(|method| self.close(method, frame)).collect()];
                for (ancestor, _) in layout.lineage.iter().skip(1) {
                    let inherited = parents.iter().find_map(|parent| {
                        let parent = as_class(parent).ok()?;
                        parent.levels.get(parent.level_of(*ancestor).ok()?).cloned()
                    });
                    levels.push(inherited.ok_or_else(|| Signal::refuse("a class is used before its definition"))?);
                }
                let class = Rc::new(Class { layout, levels });
                self.shared.classes.borrow_mut()[*id] = Some(class.clone());
                Ok(Value::Class(class))
            }
            Node::New(class, arguments, at) => {
                let (class, arguments) = (self.operand(class, frame)?, self.arguments(arguments, frame)?);
                as_class(&class).and_then(|class| self.instantiate(class, &arguments)).map_err(|signal| signal.at(*at))
            }
            Node::Blank(class) => Ok(Value::Object(as_class(&self.operand(class, frame)?)?.allocate())),
            Node::Field { this, class, index, value } => {
                let this = self.operand(this, frame)?;
                let object = as_object(&this)?;
                let field = object.class.layout.lineage[object.class.level_of(*class)?].1 + index;
                let Some(value) = value else { return Ok(object.fields.borrow()[field].clone()) };
                let value = self.operand(value, frame)?;
                object.fields.borrow_mut()[field] = value;
                Ok(Value::Unit)
            }
            Node::Construct(ancestor, arguments) => {
                let arguments = self.arguments(arguments, frame)?;
                let class = &as_object(arguments.first().unwrap_or(&Value::Null))?.class;
                self.call_closure(&class.levels[class.level_of(*ancestor)?][0], None, &arguments)
            }
            Node::Super(class, invoke) => {
                let (this, arguments) =
                    (self.operand(&invoke.receiver, frame)?, self.arguments(&invoke.arguments, frame)?);
                let object = as_object(&this)?;
                let (level, call) = (object.class.level_of(*class)? + 1, invoke.call(&arguments));
                match self.call_member(&this, object, call, level) {
                    Err(Signal::Absent) if call.name == "getMessage" => library::exceptions::call(self, &this, call),
                    Err(Signal::Absent) => Err(library::no_member(&this, call).at(invoke.site.at)),
                    outcome => outcome,
                }
            }
            Node::Extended(invoke, class) => {
                let (this, arguments) =
                    (self.operand(&invoke.receiver, frame)?, self.arguments(&invoke.arguments, frame)?);
                let call = invoke.call(&arguments);
                let outcome = match if this.is_null() { Err(Signal::Absent) } else { self.dispatch(&this, call) } {
                    Err(Signal::Absent) => {
                        let class = self.operand(class, frame)?;
                        self.instantiate(as_class(&class)?, &[this]).and_then(|wrapper| self.invoke(&wrapper, call))
                    }
                    outcome => outcome,
                };
                outcome.map_err(|signal| signal.at(invoke.site.at))
            }
            _ => Err(Signal::refuse("the expression is not supported")),
        }
    }
}

fn as_class(value: &Value) -> Outcome<&Rc<Class>> {
    if let Value::Class(class) = value {
        Ok(class)
    } else {
        Err(Signal::refuse("a class is used before its definition"))
    }
}

fn as_object(value: &Value) -> Outcome<&Object> {
    if let Value::Object(object) = value { Ok(object) } else { Err(Signal::mismatch("an object", value)) }
}
