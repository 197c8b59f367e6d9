//! The seam through which an embedding adds classes and objects of its own.

use std::any::Any;

use crate::{Name, Outcome, Position, Signal, Type, Value, Vm};

/// What the compiler knew about a call, for the methods whose meaning depends on static types.
#[derive(Clone, Debug, Default)]
pub struct Site {
    pub name: Name,
    pub at: Position,
    pub receiver: Type,
    pub type_arguments: Vec<Type>,
    pub arguments: Vec<Type>,
    pub result: Type,
}

/// A method call. Several argument lists come as one, and `name = value` as [`Value::Named`].
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub name: &'a str,
    pub arguments: &'a [Value],
    pub site: &'a Site,
}

/// Classes beyond the standard library. Each goes by a short name of the host's choosing. A method that is not
/// there is answered with [`Signal::Absent`].
pub trait Host {
    /// The short name of the class or object at a full path, or at `Outer.Inner` with `Outer` a short name.
    fn class(&self, _path: &str) -> Option<Name> {
        None
    }

    /// Other names for a type, such as `DataFrame` for `Dataset[Row]`.
    fn alias(&self, _class: &str) -> Option<Type> {
        None
    }

    /// Whether a script's class may extend this one.
    fn is_extensible(&self, _class: &str) -> bool {
        false
    }

    fn is_package(&self, _path: &str) -> bool {
        false
    }

    fn has_static(&self, _class: &str, _member: &str) -> bool {
        false
    }

    /// Whether any of the host's objects has a member of this name.
    fn has_member(&self, _member: &str) -> bool {
        false
    }

    /// Whether the host has a class of this name, in any package.
    fn has_class(&self, _name: &str) -> bool {
        false
    }

    /// What the host stands in for, and the public names that it has, whether or not the host has them too.
    fn real_names(&self) -> (&'static str, &'static str) {
        ("", "")
    }

    /// Whether one of [`Host::real_names`] is a function that scripts import.
    fn is_global(&self, _name: &str) -> bool {
        false
    }

    /// Whether the arguments of an object's method change nothing, so that they need not be compiled.
    fn ignores_arguments(&self, _class: &str, _member: &str) -> bool {
        false
    }

    /// Result types for inference, in the format of `library/signatures.txt`.
    fn signatures(&self) -> &'static str {
        ""
    }

    /// The value of an object that is named without calling a member, if it is more than a holder of methods.
    fn singleton(&self, _class: &str) -> Option<Value> {
        None
    }

    /// Calls a member of an object, where `new` is the constructor and `unapplySeq` serves patterns.
    fn call_static(&self, _vm: &mut Vm, _class: &str, _call: Call<'_>) -> Outcome {
        Err(Signal::Absent)
    }

    /// Calls a method that the host adds to the language's own values, as an implicit conversion would.
    fn extend(&self, _vm: &mut Vm, _receiver: &Value, _call: Call<'_>) -> Outcome {
        Err(Signal::Absent)
    }

    /// Rebuilds an object from what [`Native::save`] gave.
    fn restore(&self, _vm: &mut Vm, class: &str, _saved: &Value) -> Outcome {
        Err(Signal::refuse(format!("a {class} cannot be restored")))
    }

    fn print(&self, _text: &str) {}
}

/// The standard library alone.
impl Host for () {}

/// An object of the host.
pub trait Native: Any {
    fn class(&self) -> &str;

    fn is_instance(&self, class: &str) -> bool {
        self.class() == class
    }

    fn call(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome;

    /// `toString`.
    fn show(&self, _vm: &mut Vm) -> Outcome<String> {
        Ok(self.class().into())
    }

    /// The elements, if the object is also a `Seq`.
    fn elements(&self) -> Option<Vec<Value>> {
        None
    }

    /// The object as plain values, which also decide equality. Without them it stays in the instance that made it.
    fn save(&self) -> Option<Value> {
        None
    }

    /// What decides whether two objects are the same key in a shuffle.
    fn key(&self) -> Option<Value> {
        self.save()
    }

    fn equals(&self, other: &dyn Native) -> bool {
        self.class() == other.class() && self.save().is_some_and(|saved| Some(saved) == other.save())
    }

    /// Must agree with [`Native::equals`].
    fn hash_code(&self) -> i32 {
        self.save().map_or(0, |saved| saved.hash_code())
    }
}
