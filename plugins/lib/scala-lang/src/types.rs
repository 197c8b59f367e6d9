//! Static types, as far as they decide what a script means.

use std::fmt;
use std::rc::Rc;

use crate::Name;
use crate::library::classes;

/// A class applied to arguments. Functions are `Function[parameters.., result]`, tuples `Tuple[..]`, type
/// variables `'A`, a script's own classes `Name#index`, and `?` is a type that inference did not find.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Type {
    pub name: Name,
    pub arguments: Rc<[Type]>,
}

/// The numeric types, in the order in which they widen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Numeric {
    Byte,
    Short,
    Char,
    Int,
    Long,
    Float,
    Double,
    BigInt,
    BigDecimal,
}

impl Numeric {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "Byte" => Self::Byte,
            "Short" => Self::Short,
            "Char" => Self::Char,
            "Int" => Self::Int,
            "Long" => Self::Long,
            "Float" => Self::Float,
            "Double" => Self::Double,
            "BigInt" => Self::BigInt,
            "BigDecimal" => Self::BigDecimal,
            _ => return None,
        })
    }

    pub fn to_type(self) -> Type {
        Type::named(&format!("{self:?}"))
    }
}

impl Default for Type {
    fn default() -> Self {
        Self::unknown()
    }
}

impl Type {
    pub fn of(name: &str, arguments: impl IntoIterator<Item = Type>) -> Self {
        Self { name: name.into(), arguments: arguments.into_iter().collect() }
    }

    pub fn named(name: &str) -> Self {
        Self::of(name, [])
    }

    pub fn unknown() -> Self {
        thread_local!(static UNKNOWN: Type = Type::named("?"));
        UNKNOWN.with(Type::clone)
    }

    pub(crate) fn tuple(mut parts: Vec<Type>) -> Self {
        if parts.len() > 1 { Self::of("Tuple", parts) } else { parts.pop().unwrap_or_else(|| Self::named("Unit")) }
    }

    pub fn is(&self, name: &str) -> bool {
        *self.name == *name
    }

    pub(crate) fn is_unknown(&self) -> bool {
        self.is("?")
    }

    /// Whether inference found all of it.
    pub fn is_known(&self) -> bool {
        !self.mentions(&|part| part.is_unknown() || part.is_variable() || part.is("Nothing"))
    }

    pub(crate) fn is_variable(&self) -> bool {
        self.name.starts_with('\'')
    }

    pub(crate) fn mentions(&self, test: &impl Fn(&Type) -> bool) -> bool {
        test(self) || self.arguments.iter().any(|argument| argument.mentions(test))
    }

    /// Whether the type is the library class `ancestor` or one of its subclasses.
    pub fn extends(&self, ancestor: &str) -> bool {
        classes::extends(&self.name, ancestor)
    }

    pub fn argument(&self, index: usize) -> Type {
        self.arguments.get(index).cloned().unwrap_or_default()
    }

    pub(crate) fn simple_name(&self) -> &str {
        self.name.rsplit('.').next().unwrap_or_default()
    }

    /// The index of the class, if the script defines it.
    pub fn class(&self) -> Option<usize> {
        self.name.rsplit_once('#')?.1.parse().ok()
    }

    /// The parameters and the result of a function type.
    pub fn as_function(&self) -> Option<(&[Type], &Type)> {
        let (result, parameters) = self.arguments.split_last()?;
        (self.is("Function") || self.is("PartialFunction")).then_some((parameters, result))
    }

    pub(crate) fn numeric(&self) -> Option<Numeric> {
        Numeric::named(&self.name)
    }

    /// Whether the JVM holds it unboxed, so that it cannot be null.
    pub fn is_primitive(&self) -> bool {
        self.is("Boolean") || self.numeric().is_some_and(|numeric| numeric <= Numeric::Double)
    }

    /// What null unboxes to.
    pub fn zero(&self) -> crate::Value {
        crate::library::numbers::zero(self)
    }

    /// `Int` for `java.lang.Integer` and so on, and any other type as it is.
    pub fn unboxed(&self) -> Type {
        classes::unboxed(&self.name).map_or_else(|| self.clone(), Self::named)
    }

    /// `java.lang.Integer` for `Int` and so on, and any other type as it is.
    pub fn boxed(&self) -> Type {
        Self::of(classes::boxed(&self.name), self.arguments.iter().cloned())
    }

    /// What iterating over a value of this type gives.
    pub fn element(&self) -> Type {
        match (&*self.name, self.arguments.len()) {
            ("String" | "StringBuilder", _) => Self::named("Char"),
            ("Nothing", _) => self.clone(),
            ("Either", _) => self.argument(1),
            (_, 2) if self.extends("collection.Map") => Self::of("Tuple", self.arguments.iter().cloned()),
            (_, 1) => self.argument(0),
            (name, _) => classes::fixed_element(name).map_or_else(Self::unknown, Self::named),
        }
    }

    /// The type of the collection that mapping this one to `element` gives.
    pub(crate) fn with_element(&self, element: Type) -> Type {
        match &*self.name {
            "?" => Self::unknown(),
            "Either" => Self::of("Either", [self.argument(0), element]),
            "String" if element.is("Char") => self.clone(),
            _ if element.is_unknown() && self.arguments.len() != 1 => Self::unknown(),
            "String" | "Range" => Self::of("Vector", [element]),
            name if self.extends("collection.Map") => match element.arguments.len() {
                2 if element.is("Tuple") => Self::of(name, element.arguments.iter().cloned()),
                _ => Self::of("Iterable", [element]),
            },
            name if self.arguments.len() == 1 => Self::of(name, [element]),
            _ => Self::of("Seq", [element]),
        }
    }

    /// The nearest type that holds both. Numbers do not widen here.
    pub(crate) fn join(&self, other: &Type) -> Type {
        for (this, that) in [(self, other), (other, self)] {
            match &*this.name {
                "Nothing" => return that.clone(),
                "Null" if that.is_primitive() => return Self::named("Any"),
                "Null" if !that.is("Nothing") => return that.clone(),
                // The other branch may be a wider number, or a collection of one.
                "?" if that.mentions(&|part| part.numeric().is_some() || part.is("Nothing") || part.is("Null")) => {
                    return Self::unknown();
                }
                "?" => return that.clone(),
                _ => {}
            }
        }
        let (mine, theirs) = (&self.arguments, &other.arguments);
        match classes::ancestors(&self.name).into_iter().find(|name| other.extends(name)) {
            Some(name) if mine.len() == theirs.len() => {
                Self::of(name, mine.iter().zip(&**theirs).map(|(a, b)| a.join(b)))
            }
            _ if self.unboxed() == other.unboxed() => if self.is_primitive() { other } else { self }.clone(),
            _ if self.is_primitive() || other.is_primitive() => Self::named("Any"),
            _ if self.extends("Iterable") && other.extends("Iterable") => {
                Self::of("Iterable", [self.element().join(&other.element())])
            }
            _ => Self::unknown(),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |types: &[Type]| types.iter().map(Type::to_string).collect::<Vec<_>>().join(", ");
        let name = self.name.split('#').next().unwrap_or_default().trim_start_matches('\'');
        match self.as_function() {
            Some((parameters, result)) => write!(f, "({}) => {result}", list(parameters)),
            None if self.is("Tuple") => write!(f, "({})", list(&self.arguments)),
            None if self.arguments.is_empty() => f.write_str(name),
            None => write!(f, "{name}[{}]", list(&self.arguments)),
        }
    }
}
