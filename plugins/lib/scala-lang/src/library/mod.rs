//! The standard library. Each module answers the methods of one kind of value, and `Signal::Absent` for any other.
//! `signatures.txt` lists the same methods with their types.

#[cfg(test)]
mod agreement;
mod buffers;
mod characters;
pub(crate) mod classes;
pub(crate) mod decimals;
mod encodings;
mod enumeration;
pub(crate) mod exceptions;
mod factories;
pub(crate) mod functions;
mod iterators;
pub mod java;
mod math;
mod number_format;
pub(crate) mod numbers;
mod options;
pub(crate) mod ordering;
mod predef;
pub(crate) mod products;
mod random;
pub(crate) mod regex;
pub(crate) mod sequences;
pub(crate) mod streams;
pub(crate) mod strings;
mod tables;
mod text_builder;
pub(crate) mod time;
mod traversal;

use std::rc::Rc;

use crate::runtime::OrElse;
use crate::{Call, Outcome, Signal, Site, Term, Value, Vm};

pub(crate) const SIGNATURES: &str = include_str!("signatures.txt");

impl Vm {
    /// Calls a method by name, without anything known of static types.
    pub fn send(&mut self, receiver: &Value, name: &str, arguments: &[Value]) -> Outcome {
        thread_local!(static NOWHERE: Rc<Site> = Rc::default());
        self.invoke(receiver, Call { name, arguments, site: &NOWHERE.with(Rc::clone) })
    }

    #[inline]
    pub fn invoke(&mut self, receiver: &Value, call: Call<'_>) -> Outcome {
        self.dispatch(receiver, call).or_try(|| self.invoke_otherwise(receiver, call))
    }

    /// `xs.head(0)` applies what a method without parameters gives.
    #[cold]
    fn invoke_otherwise(&mut self, receiver: &Value, call: Call<'_>) -> Outcome {
        let mut outcome = Err(Signal::Absent);
        if !call.arguments.is_empty() && call.name != "apply" {
            outcome = self.dispatch(receiver, Call { arguments: &[], ..call });
            outcome = outcome.and_then(|value| self.dispatch(&value, Call { name: "apply", ..call }));
        }
        outcome.or_try(|| Err(no_member(receiver, call)))
    }

    pub(crate) fn dispatch(&mut self, receiver: &Value, call: Call<'_>) -> Outcome {
        match receiver {
            Value::Str(text) => strings::call(self, receiver, text, call),
            Value::Native(native) => native.call(self, receiver, call).or_try(|| match native.elements() {
                Some(elements) => sequences::call(self, &crate::SeqKind::List.of(elements), call),
                None => Err(Signal::Absent),
            }),
            Value::Object(object) => {
                self.call_member(receiver, object, call, 0).or_try(|| inherited(self, receiver, call))
            }
            Value::Seq(seq) => {
                buffers::call(self, receiver, seq, call).or_try(|| sequences::call(self, receiver, call))
            }
            Value::Range(range) => {
                iterators::range(self, receiver, range, call).or_try(|| sequences::call(self, receiver, call))
            }
            Value::Table(table) => {
                tables::call(self, receiver, table, call).or_try(|| sequences::call(self, receiver, call))
            }
            Value::Iterator(iterator) => iterators::call(self, receiver, iterator, call),
            Value::None | Value::Wrapped(..) => options::call(self, receiver, call),
            Value::Tuple(parts) => products::call(&format!("Tuple{}", parts.len()), parts, call),
            Value::StringBuilder(text) => text_builder::call(self, receiver, text, call),
            Value::Closure(_) => functions::call(self, receiver, call),
            Value::Term(term) => call_term(self, receiver, term, call),
            Value::Static(class) => {
                call_static(self, class, call).or_try(|| self.host().call_static(self, class, call))
            }
            Value::Char(unit) => characters::call(*unit, call).or_try(|| numbers::call(receiver, call)),
            Value::Decimal(_) | Value::JavaDecimal(_) | Value::BigInt(_) => decimals::call(receiver, call),
            _ => numbers::call(receiver, call),
        }
        .or_try(|| self.universal(receiver, call))
    }

    /// What every value has, by itself or through an implicit conversion.
    #[inline(never)]
    fn universal(&mut self, this: &Value, call: Call<'_>) -> Outcome {
        Ok(match (call.name, call.arguments) {
            ("==" | "!=", [other]) => ((this == other) == (call.name == "==")).into(),
            ("eq", [other]) => this.is_same(other).into(),
            ("ne", [other]) => (!this.is_same(other)).into(),
            ("->", [other]) => Value::pair(this.clone(), other.clone()),
            ("##", []) => this.hash_code().into(),
            ("+", [text @ Value::Str(_)]) => (self.show(this)? + text.str()?).into(),
            ("+", [other]) if this.is_null() && numbers::kind(other).is_none() => {
                (self.show(this)? + &self.show(other)?).into()
            }
            ("`updatesInPlace", [name]) => match this {
                Value::Seq(seq) => seq.kind.is_growable(),
                Value::Table(table) => table.kind.is_mutable(),
                Value::Object(object) => object.defines(name.str()?),
                _ => matches!(this, Value::StringBuilder(_)),
            }
            .into(),
            (name, _) if this.is_null() => {
                return Err(Signal::throw("NullPointerException", format!("cannot call {name} on null")));
            }
            ("equals", [other]) if numbers::kind(this).is_some() => {
                (this.class_name() == other.class_name() && this == other).into()
            }
            ("equals", [other]) => (this == other).into(),
            ("hashCode", []) => this.java_hash_code().into(),
            ("toString", []) => self.show(this)?.into(),
            ("formatted", [template]) => strings::format(self, template.str()?, std::slice::from_ref(this))?,
            ("synchronized", [body]) => self.force(body)?,
            ("getClass", []) => exceptions::class_of(this),
            _ => return ordering::compare_methods(self, this, call).or_try(|| self.host().extend(self, this, call)),
        })
    }
}

/// The members that one of the script's classes inherits from the library.
fn inherited(vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
    match this {
        _ if this.is_instance("Throwable") => exceptions::call(vm, this, call),
        _ if this.is_instance("Ordering") && call.name != "compare" => ordering::call(vm, this, call),
        _ if this.is_instance("Function") && call.name != "apply" => functions::call(vm, this, call),
        Value::Object(object) if this.is_instance("Enumeration") => enumeration::call(object, call),
        _ => Err(Signal::Absent),
    }
}

fn call_term(vm: &mut Vm, this: &Value, term: &Term, call: Call<'_>) -> Outcome {
    match &*term.class {
        "Regex" | "Pattern" => regex::call(vm, this, term, call),
        "Match" => regex::call_match(&term.parts, call),
        "Matcher" => regex::call_matcher(&term.parts, call),
        "Function" | "PartialFunction" => functions::call(vm, this, call),
        "Ordering" => ordering::call(vm, this, call),
        "WithFilter" => sequences::with_filter(vm, &term.parts, call),
        "Stream" => streams::call(vm, this, call),
        "DecimalFormat" => number_format::call(&term.parts, call),
        "Zipped" => sequences::zipped(vm, &term.parts, call),
        "Projection" => options::projection(vm, &term.parts, call),
        "Builder" => factories::builder(vm, this, &term.parts, call),
        "Random" => random::call(vm, &term.parts, call),
        "Enumeration.Value" if call.name == "id" => Ok(term.parts[0].clone()),
        "Symbol" if call.name == "name" => Ok(term.parts[0].clone()),
        "Class" => exceptions::call_class(&term.parts, call),
        "PrintStream" => predef::call(vm, "Console", call),
        class if classes::extends(class, "Throwable") => exceptions::call(vm, this, call),
        _ => java::call_term(this, term, call),
    }
}

fn call_static(vm: &mut Vm, class: &str, call: Call<'_>) -> Outcome {
    match class {
        "Predef" | "Console" | "System" | "sys" | "Thread" | "Objects" | "Breaks" | "Symbol" => {
            predef::call(vm, class, call)
        }
        "Some" | "Option" | "Try" | "Success" | "Failure" | "Left" | "Right" | "Either" => {
            options::call_static(vm, class, call)
        }
        "math" | "Math" => math::call(call),
        "String" | "StringBuilder" => strings::call_static(vm, class, call),
        "Character" => characters::call_static(call).or_try(|| numbers::call_static("Char", call)),
        "BigDecimal" | "BigInt" => decimals::call_static(class, call),
        "Regex" | "Pattern" | "Matcher" => regex::call_static(class, call),
        "Ordering" => ordering::call_static(call),
        "Function" => functions::call_static(call),
        "DecimalFormat" => number_format::call(&[], call),
        "Stream" => streams::call_static(vm, call),
        "Random" => random::call_static(vm, call),
        _ if call.name == "new" && classes::extends(class, "Throwable") => {
            exceptions::create(vm, class, call.arguments)
        }
        "Array" | "Arrays" | "Tuple" => factories::call(vm, class, call),
        _ if classes::extends(class, "TraversableOnce") => factories::call(vm, class, call),
        _ => java::call_class(class, call)
            .or_try(|| numbers::call_static(classes::unboxed(class).unwrap_or(class), call)),
    }
}

pub(crate) fn show_term(vm: &mut Vm, this: &Value, term: &Term) -> Outcome<String> {
    match (&*term.class, &*term.parts) {
        ("Regex" | "Pattern", [text, ..]) => vm.show(text),
        ("Enumeration.Value", [_, name]) => vm.show(name),
        ("Symbol", [name]) => Ok(format!("'{}", name.str()?)),
        ("Match", _) => vm.send(this, "matched", &[]).and_then(|matched| vm.show(&matched)),
        ("Class", _) => Ok(format!("class {}", vm.send(this, "getName", &[])?.str()?)),
        (class, _) if classes::extends(class, "Throwable") => exceptions::show(vm, this),
        (class, _) => java::show(this).ok_or_else(|| Signal::refuse(format!("toString of a {class} is not supported"))),
    }
}

#[cold]
pub(crate) fn no_member(receiver: &Value, call: Call<'_>) -> Signal {
    let arguments: Vec<&str> = call.arguments.iter().map(Value::class_name).collect();
    let arguments = if arguments.is_empty() { String::new() } else { format!("({})", arguments.join(", ")) };
    Signal::refuse(format!("{}{arguments} is not a supported member of {}", call.name, receiver.class_name()))
}

pub(crate) fn refuse_named(call: Call<'_>) -> Outcome<()> {
    match call.arguments.iter().any(|argument| matches!(argument, Value::Named(_))) {
        true => Err(Signal::refuse(format!("named arguments are not supported in the library's {}", call.name))),
        false => Ok(()),
    }
}

/// What the JVM would throw, or a refusal where stepwell-java lacks the construct.
pub(crate) fn java_error(class: &str) -> impl Fn(stepwell_java::Error) -> Signal {
    move |error| match error {
        stepwell_java::Error::Invalid(message) => Signal::throw(class, message),
        unsupported => Signal::refuse(unsupported.to_string()),
    }
}
