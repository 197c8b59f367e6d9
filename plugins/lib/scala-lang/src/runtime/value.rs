//! What a script computes with.

use std::any::Any;
use std::cell::RefCell;
use std::rc::Rc;

use bigdecimal::BigDecimal;
use num_bigint::BigInt;

use crate::library::classes;
use crate::program::{Body, Function, Test};
use crate::{Class, Items, Iter, Name, Native, Object, Outcome, Signal, Table};

/// Two words in a guest. Cloning never copies more than that.
#[derive(Clone, Default)]
pub enum Value {
    #[default]
    Unit,
    Null,
    None,
    /// An argument that was left out, or a variable that is not yet initialized.
    Missing,
    Bool(bool),
    Byte(i8),
    Short(i16),
    Char(u16),
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    Str(Rc<str>),
    BigInt(Rc<BigInt>),
    Decimal(Rc<BigDecimal>),
    JavaDecimal(Rc<BigDecimal>),
    Wrapped(Wrapper, Rc<Value>),
    Tuple(Rc<[Value]>),
    Seq(Rc<Seq>),
    Range(Rc<Range>),
    /// A map or a set.
    Table(Rc<Table>),
    Iterator(Rc<Iter>),
    StringBuilder(Rc<RefCell<String>>),
    Closure(Rc<Closure>),
    /// An instance of one of the script's classes.
    Object(Rc<Object>),
    Term(Rc<Term>),
    /// A library object such as `List` or `math`.
    Static(Name),
    Native(Rc<dyn Native>),
    Class(Rc<Class>),
    Cell(Rc<RefCell<Value>>),
    /// A by-name argument, or a lazy value before its first use.
    Thunk(Rc<Closure>),
    /// Only as an argument: `name = value`.
    Named(Rc<(Name, Value)>),
    /// Only as an argument: all the values of a repeated parameter.
    Repeated(Rc<Value>),
}

tabulated! {
    pub enum Wrapper {
        Some => "Some",
        Left => "Left",
        Right => "Right",
        Success => "Success",
        Failure => "Failure",
    }
    pub fn name(self) -> &'static str;
}

impl Wrapper {
    pub fn of(self, value: Value) -> Value {
        Value::Wrapped(self, Rc::new(value))
    }
}

tabulated! {
    pub enum SeqKind {
        List => "List",
        Vector => "Vector",
        Array => "Array",
        WrappedArray => "WrappedArray",
        ArrayBuffer => "ArrayBuffer",
        ListBuffer => "ListBuffer",
        Queue => "Queue",
        Stack => "Stack",
        JavaList => "java.util.List",
        /// An immutable map's values.
        Values => "Iterable",
        MutableValues => "Iterable",
        /// The values of one key of an RDD.
        CompactBuffer => "Seq",
        /// What behaves as a sequence but prints in a way of its own.
        Other => "Seq",
    }
    pub(crate) fn name(self) -> &'static str;
}

impl SeqKind {
    pub(crate) fn is_array(self) -> bool {
        matches!(self, Self::Array | Self::WrappedArray)
    }

    pub(crate) fn is_growable(self) -> bool {
        matches!(self, Self::ArrayBuffer | Self::ListBuffer | Self::Queue | Self::Stack | Self::JavaList)
    }

    pub fn of(self, items: impl Into<Items>) -> Value {
        Value::Seq(Rc::new(Seq { kind: self, items: Storage::Own(RefCell::new(items.into())) }))
    }

    /// Another face of a mutable sequence: a change to either shows in both.
    pub(crate) fn wrapping(self, seq: &Rc<Seq>) -> Value {
        Value::Seq(Rc::new(Seq { kind: self, items: Storage::Of(seq.clone()) }))
    }
}

pub struct Seq {
    pub kind: SeqKind,
    pub(crate) items: Storage,
}

pub(crate) enum Storage {
    Own(RefCell<Items>),
    Of(Rc<Seq>),
}

impl std::ops::Deref for Storage {
    type Target = RefCell<Items>;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Own(items) => items,
            Self::Of(owner) => &owner.items,
        }
    }
}

impl Seq {
    /// A snapshot, which later changes to the sequence leave alone.
    pub fn items(&self) -> Items {
        self.items.borrow().clone()
    }
}

/// `start to end by step`, of `Int`, `Long` or `Char` as `start` is.
#[derive(Clone)]
pub struct Range {
    pub(crate) start: Value,
    pub(crate) end: i64,
    pub(crate) step: i64,
    pub(crate) inclusive: bool,
}

impl Range {
    pub(crate) fn first(&self) -> i64 {
        self.start.long().unwrap_or(0)
    }

    pub(crate) fn len(&self) -> u64 {
        let (step, end) = (i128::from(self.step), i128::from(self.end));
        let span = (end - i128::from(self.first())) * step.signum() + i128::from(self.inclusive);
        span.max(0).unsigned_abs().div_ceil(step.unsigned_abs().max(1)) as u64
    }

    pub(crate) fn get(&self, index: u64) -> Value {
        let number = self.first().wrapping_add(self.step.wrapping_mul(index as i64));
        match self.start {
            Value::Long(_) => Value::Long(number),
            Value::Char(_) => Value::Char(number as u16),
            _ => Value::Int(number as i32),
        }
    }
}

pub struct Closure {
    pub(crate) function: Rc<Function>,
    pub(crate) captured: Box<[Value]>,
}

impl Closure {
    pub fn arity(&self) -> usize {
        self.function.parameters.len()
    }
}

/// A library object that is nothing but its class and parts: a date, an exception, an ordering, a regex.
/// Equality, hashing and serialization then need no code of its own.
pub struct Term {
    pub class: Name,
    pub parts: Box<[Value]>,
}

impl Value {
    pub fn term(class: &str, parts: impl Into<Box<[Value]>>) -> Self {
        Self::Term(Rc::new(Term { class: class.into(), parts: parts.into() }))
    }

    pub fn pair(first: Value, second: Value) -> Self {
        Self::Tuple(Rc::new([first, second]))
    }

    pub fn native(object: impl Native) -> Self {
        Self::Native(Rc::new(object))
    }

    pub(crate) fn cell(value: Value) -> Self {
        Self::Cell(Rc::new(RefCell::new(value)))
    }

    /// A length or an index as an `Int`.
    pub fn count(count: usize) -> Self {
        Self::Int(count as i32)
    }

    pub(crate) fn index(found: Option<usize>) -> Self {
        found.map_or(Self::Int(-1), Self::count)
    }

    pub fn downcast<T: Native>(&self) -> Option<&T> {
        let Self::Native(native) = self else { return None };
        (&**native as &dyn Any).downcast_ref()
    }

    /// The parts, if this is a term of the class.
    pub fn parts(&self, class: &str) -> Option<&[Value]> {
        match self {
            Self::Term(term) if *term.class == *class => Some(&term.parts),
            _ => None,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub fn bool(&self) -> Outcome<bool> {
        if let Self::Bool(value) = self { Ok(*value) } else { Err(Signal::mismatch("a Boolean", self)) }
    }

    pub fn str(&self) -> Outcome<&str> {
        if let Self::Str(text) = self { Ok(text) } else { Err(Signal::mismatch("a String", self)) }
    }

    pub fn int(&self) -> Outcome<i32> {
        match *self {
            Self::Int(value) => Ok(value),
            Self::Char(value) => Ok(value.into()),
            Self::Short(value) => Ok(value.into()),
            Self::Byte(value) => Ok(value.into()),
            _ => Err(Signal::mismatch("an Int", self)),
        }
    }

    pub fn long(&self) -> Outcome<i64> {
        if let Self::Long(value) = self { Ok(*value) } else { self.int().map(i64::from) }
    }

    pub fn double(&self) -> Outcome<f64> {
        match *self {
            Self::Double(value) => Ok(value),
            Self::Float(value) => Ok(value.into()),
            _ => self.long().map(|value| value as f64).map_err(|_| Signal::mismatch("a Double", self)),
        }
    }

    /// An `Int` as a count, where a negative one means none.
    pub fn size(&self) -> Outcome<usize> {
        Ok(usize::try_from(self.int()?).unwrap_or(0))
    }

    pub fn as_pair(&self) -> Outcome<(&Value, &Value)> {
        match self {
            Self::Tuple(parts) if parts.len() == 2 => Ok((&parts[0], &parts[1])),
            _ => Err(Signal::mismatch("a pair", self)),
        }
    }

    pub(crate) fn as_option(&self) -> Outcome<Option<&Value>> {
        match self {
            Self::None => Ok(None),
            Self::Wrapped(Wrapper::Some, value) => Ok(Some(value)),
            _ => Err(Signal::mismatch("an Option", self)),
        }
    }

    /// The class by the name that static types use.
    pub fn class_name(&self) -> &str {
        match self {
            Self::Unit => "Unit",
            Self::Null => "Null",
            Self::None => "None",
            Self::Bool(_) => "Boolean",
            Self::Byte(_) => "Byte",
            Self::Short(_) => "Short",
            Self::Char(_) => "Char",
            Self::Int(_) => "Int",
            Self::Long(_) => "Long",
            Self::Float(_) => "Float",
            Self::Double(_) => "Double",
            Self::Str(_) => "String",
            Self::BigInt(_) => "BigInt",
            Self::Decimal(_) => "BigDecimal",
            Self::JavaDecimal(_) => "java.math.BigDecimal",
            Self::Wrapped(wrapper, _) => wrapper.name(),
            Self::Tuple(_) => "Tuple",
            Self::Seq(seq) => seq.kind.name(),
            Self::Range(_) => "Range",
            Self::Table(table) => table.class_name(),
            Self::Iterator(_) => "Iterator",
            Self::StringBuilder(_) => "StringBuilder",
            Self::Closure(closure) if matches!(closure.function.body, Body::Cases(_)) => "PartialFunction",
            Self::Closure(_) | Self::Thunk(_) => "Function",
            Self::Object(object) => object.class_name(),
            Self::Term(term) => &term.class,
            Self::Static(name) => name,
            Self::Native(native) => native.class(),
            Self::Named(_) => "a named argument",
            Self::Missing | Self::Class(_) | Self::Cell(_) | Self::Repeated(_) => "an uninitialized value",
        }
    }

    /// `isInstanceOf` for a class of the library or the host.
    pub fn is_instance(&self, class: &str) -> bool {
        match self {
            Self::Null => false,
            _ if matches!(class, "Any" | "AnyRef") => true,
            Self::Object(object) => {
                let layout = &object.class.layout;
                layout.is_case && class == "Product" || layout.library_parents.iter().any(|p| p.extends(class))
            }
            Self::Native(native) => native.is_instance(class),
            Self::Static(_) => false,
            _ => classes::extends(self.class_name(), class),
        }
    }

    pub(crate) fn passes(&self, test: &Test) -> bool {
        match (test, self) {
            (Test::Always, _) => true,
            (Test::Class(id), Self::Object(object)) => object.class.layout.lineage.iter().any(|(class, _)| class == id),
            (Test::Tuple(arity), Self::Tuple(parts)) => parts.len() == *arity,
            (Test::Library(class), _) => self.is_instance(class),
            (Test::ArrayOf(element), Self::Seq(seq)) => {
                seq.kind == SeqKind::Array
                    && seq.items().iter().find(|v| !v.is_null()).is_none_or(|v| v.passes(element))
            }
            _ => false,
        }
    }
}

macro_rules! conversions {
    ($($from:ty => $variant:ident),*) => {$(
        impl From<$from> for Value {
            fn from(value: $from) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
conversions!(bool => Bool, i32 => Int, i64 => Long, f64 => Double, &str => Str, Rc<str> => Str);
conversions!(BigInt => BigInt, BigDecimal => Decimal, Table => Table);

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Str(super::halves::joined(text).into())
    }
}

impl From<()> for Value {
    fn from((): ()) -> Self {
        Self::Unit
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(option: Option<T>) -> Self {
        option.map_or(Self::None, |value| Wrapper::Some.of(value.into()))
    }
}
