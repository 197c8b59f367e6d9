//! The ways in which evaluation ends without a value.

use crate::{Error, Position, Value};

pub type Outcome<T = Value> = Result<T, Signal>;

pub enum Signal {
    /// The receiver has no such method. Dispatch turns this into a refusal.
    Absent,
    /// An exception, which the script may catch.
    Thrown(Box<(Value, Option<Position>)>),
    /// Something that would not compile or is not covered. No script can catch it and go on to another answer.
    Refused(Box<Error>),
    /// `return`, with the index of the function to leave, and whether it has left another on the way.
    Return(Box<(usize, Value, bool)>),
    /// `Breaks.break`.
    Break,
    /// The function calls itself last, with the arguments that the machine now holds.
    TailCall,
}

impl Signal {
    pub fn refuse(message: impl Into<String>) -> Self {
        Self::Refused(Box::new(Error { position: None, message: message.into() }))
    }

    /// Throws the library's exception of this simple name.
    pub fn throw(class: &str, message: impl AsRef<str>) -> Self {
        Self::raise(Value::term(class, [message.as_ref().into(), Value::Null]))
    }

    pub(crate) fn bare(class: &str) -> Self {
        Self::raise(Value::term(class, [Value::Null, Value::Null]))
    }

    pub(crate) fn raise(exception: Value) -> Self {
        Self::Thrown(Box::new((exception, None)))
    }

    pub fn mismatch(expected: &str, found: &Value) -> Self {
        match found {
            Value::Null => Self::throw("NullPointerException", format!("null where {expected} is needed")),
            _ => Self::refuse(format!("type mismatch: expected {expected} but found {}", found.class_name())),
        }
    }

    /// Records where it happened, unless a place further in is known.
    #[cold]
    pub(crate) fn at(mut self, position: Position) -> Self {
        match &mut self {
            Self::Thrown(thrown) => _ = thrown.1.get_or_insert(position),
            Self::Refused(error) => _ = error.position.get_or_insert(position),
            _ => {}
        }
        self
    }
}

pub(crate) fn throw<T>(class: &str, message: impl AsRef<str>) -> Outcome<T> {
    Err(Signal::throw(class, message))
}

pub(crate) trait OrElse {
    /// Tries the next group of methods when this one lacks the method.
    fn or_try(self, next: impl FnOnce() -> Outcome) -> Outcome;
}

impl OrElse for Outcome {
    #[inline]
    fn or_try(self, next: impl FnOnce() -> Outcome) -> Outcome {
        if matches!(self, Err(Signal::Absent)) { next() } else { self }
    }
}
