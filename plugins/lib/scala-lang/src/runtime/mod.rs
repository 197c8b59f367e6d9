//! Values, and the machine that runs a compiled program.

mod buckets;
mod calls;
mod equality;
mod eval;
pub(crate) mod halves;
mod hash_order;
mod items;
mod iterator;
mod matching;
mod objects;
mod pickle;
mod show;
mod signal;
mod table;
mod value;
mod vm;

pub use items::Items;
pub use iterator::Iter;
pub use objects::{Class, Object};
pub(crate) use signal::{OrElse, throw};
pub use signal::{Outcome, Signal};
pub(crate) use table::View;
pub use table::{Table, TableKind};
pub use value::{Closure, Range, Seq, SeqKind, Term, Value, Wrapper};
pub use vm::{RECURSION_LIMIT, Vm};
