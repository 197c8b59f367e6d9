//! Tables of functions and routines, looked up by name.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use crate::{Args, Call, Param, Result, Typed, cast, floats, invalid};

/// Types a call and builds its expression.
pub type Binder = fn(&Call) -> Result<Typed>;

/// Computes a column of [`Args::rows`] values of [`Args::return_type`].
pub type Run = fn(&Args) -> Result<ArrayRef>;

/// The upper end of an arity with no limit.
pub const MANY: usize = usize::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Scalar,
    /// Built with [`Call::aggregate`], so it also works with `OVER`.
    Aggregate,
    /// Built with [`Call::window`]; needs `OVER`.
    Window,
    /// Gives an array for each input row, whose elements become rows.
    Generator,
}

/// An entry of a function table.
pub struct Function {
    name: &'static str,
    aliases: &'static [&'static str],
    kind: Kind,
    pub(crate) arity: RangeInclusive<usize>,
    pub(crate) body: Body,
    pub(crate) volatile: bool,
    pub(crate) random: bool,
}

pub(crate) enum Body {
    Bound(Binder),
    Routine(Run),
    Simple { params: &'static [Param], returns: std::mem::ManuallyDrop<DataType>, run: Run },
}

impl Function {
    const fn new(name: &'static str, kind: Kind, arity: RangeInclusive<usize>, body: Body) -> Self {
        Self { name, aliases: &[], kind, arity, body, volatile: false, random: false }
    }

    /// `name` is in lower case.
    pub const fn scalar(name: &'static str, arity: RangeInclusive<usize>, bind: Binder) -> Self {
        Self::new(name, Kind::Scalar, arity, Body::Bound(bind))
    }

    pub const fn aggregate(name: &'static str, arity: RangeInclusive<usize>, bind: Binder) -> Self {
        Self::new(name, Kind::Aggregate, arity, Body::Bound(bind))
    }

    pub const fn window(name: &'static str, arity: RangeInclusive<usize>, bind: Binder) -> Self {
        Self::new(name, Kind::Window, arity, Body::Bound(bind))
    }

    pub const fn generator(name: &'static str, arity: RangeInclusive<usize>, bind: Binder) -> Self {
        Self::new(name, Kind::Generator, arity, Body::Bound(bind))
    }

    /// A routine for binders to use through [`Context::routine`](crate::Context::routine). SQL cannot
    /// call it, and it may have the name of a function.
    pub const fn routine(name: &'static str, run: Run) -> Self {
        Self::new(name, Kind::Scalar, 0..=MANY, Body::Routine(run))
    }

    /// A scalar function that casts its arguments to `params` and runs a routine of the same name.
    pub const fn simple(name: &'static str, params: &'static [Param], returns: DataType, run: Run) -> Self {
        let returns = std::mem::ManuallyDrop::new(returns);
        Self::new(name, Kind::Scalar, params.len()..=params.len(), Body::Simple { params, returns, run })
    }

    /// Other names of the function. [`Call::name`] is the one that was used.
    #[must_use]
    pub const fn also(mut self, aliases: &'static [&'static str]) -> Self {
        self.aliases = aliases;
        self
    }

    /// Marks a routine that must not be folded or shared.
    #[must_use]
    pub const fn volatile(mut self) -> Self {
        self.volatile = true;
        self
    }

    /// Marks a volatile routine whose values Spark would repeat when the same rows are read again.
    #[must_use]
    pub const fn random(mut self) -> Self {
        self.random = true;
        self.volatile()
    }

    pub fn name(&self) -> &'static str {
        self.name
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub(crate) fn run(&self) -> Option<Run> {
        match self.body {
            Body::Bound(_) => None,
            Body::Routine(run) | Body::Simple { run, .. } => Some(run),
        }
    }
}

/// Every function and routine of a set of tables.
pub struct Library {
    functions: HashMap<&'static str, &'static Function>,
    routines: HashMap<&'static str, &'static Function>,
    duplicates: Vec<&'static str>,
}

impl Library {
    /// The casts' routines are always included.
    pub fn new(tables: impl IntoIterator<Item = &'static [Function]>) -> Self {
        let mut library = Self { functions: HashMap::new(), routines: HashMap::new(), duplicates: vec![] };
        for function in tables.into_iter().chain([cast::ROUTINES, floats::ROUTINES]).flatten() {
            if function.run().is_some() && library.routines.insert(function.name, function).is_some() {
                library.duplicates.push(function.name);
            }
            if !matches!(function.body, Body::Routine(_)) {
                for name in function.aliases.iter().chain([&function.name]) {
                    library.duplicates.extend(library.functions.insert(name, function).map(|_| *name));
                }
            }
        }
        library
    }

    /// Ignores the case of `name`.
    pub fn function(&self, name: &str) -> Option<&'static Function> {
        self.functions.get(name.to_ascii_lowercase().as_str()).copied()
    }

    /// Every name that can be called, operators and aliases included, in no order.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.functions.keys().copied()
    }

    /// Names that the tables define twice, for a test to assert that there are none.
    pub fn duplicates(&self) -> &[&'static str] {
        &self.duplicates
    }

    pub(crate) fn routine(&self, name: &str) -> Result<&'static Function> {
        self.routines.get(name).copied().ok_or_else(|| invalid!("there is no routine named {name}"))
    }
}
