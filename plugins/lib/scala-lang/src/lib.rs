//! An interpreter for the Scala 2.12 that step scripts use. It gives the JVM's answer, or refuses with a line and column.
//!
//! ```text
//! text -> syntax (tokens, tree) -> compile (names, types, slots) -> Program -> runtime (Vm) <-> library, Host
//! ```
//!
//! ```
//! use std::rc::Rc;
//! use stepwell_scala_lang::{Script, Value, Vm, compile};
//!
//! let script = Script {
//!     sources: vec!["(1 to limit).map(_ / 2.0).mkString(\" \")".into()],
//!     bindings: vec![("limit".into(), "Int".into())],
//!     entry: None,
//! };
//! let mut vm = Vm::new(compile(&script, &())?, Rc::new(()));
//! let result = vm.run(&[Value::Int(3)]).map_err(|signal| vm.explain(signal))?;
//! assert!(result == "0.5 1.0 1.5".into());
//! # Ok::<(), stepwell_scala_lang::Error>(())
//! ```
//!
//! It knows nothing of Spark or WebAssembly: a [`Host`] adds classes, and [`Vm::pickle_closure`] turns a function
//! into bytes that another machine can run after compiling the same [`Script`].

/// An enum whose variants each stand for a constant, with `ALL` of them in the order of their discriminants.
macro_rules! tabulated {
    ($(#[$doc:meta])* pub enum $name:ident { $($(#[$about:meta])* $variant:ident => $value:expr,)* }
     $(#[$meaning:meta])* $visibility:vis fn $method:ident(self) -> $ty:ty;) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name {
            $($(#[$about])* $variant,)*
        }

        impl $name {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant,)*];

            $(#[$meaning])*
            $visibility fn $method(self) -> $ty {
                match self {
                    $(Self::$variant => $value,)*
                }
            }
        }
    };
}

mod compile;
mod error;
mod host;
mod library;
mod program;
mod runtime;
mod syntax;
mod types;

pub use compile::{Script, check_syntax, compile};
pub use error::{Error, Position};
pub use host::{Call, Host, Native, Site};
pub use library::functions::method_function;
pub use library::java;
pub use library::ordering::sort_key;
pub use library::time::{Moment, Temporal};
pub use program::Program;
pub use runtime::halves::without_halves;
pub use runtime::{
    Class, Closure, Items, Iter, Object, Outcome, RECURSION_LIMIT, Range, Seq, SeqKind, Signal, Table, TableKind, Term,
    Value, Vm, Wrapper,
};
pub use syntax::NESTING_LIMIT;
pub use types::Type;

pub type Name = std::rc::Rc<str>;
