//! Lazy frames on DataFusion: the engine behind `interface frames` of `wit/plugin.wit`.
//!
//! ```text
//! Session --read, sql--> Frame --select, join ...--> Frame --count, rows, write--> results
//!    |                     |                                  |
//!  views, functions     a resolved plan                 this machine, or a `Cluster`
//! ```
//!
//! Every method blocks, and is called from a plain thread, never from the runtime's own. A call returns soon after
//! the session is cancelled, and a panic in the engine comes back as an error.

mod actions;
mod cache;
mod caller;
mod catalog;
pub mod codec;
pub mod convert;
mod engine;
mod frame;
mod functions;
mod kernel;
pub mod plan;
mod session;
mod settings;
pub mod stream;
mod tables;

pub use actions::{Cursor, Written};
pub use caller::{Allowed, Caller};
pub use engine::{Cluster, runtime_environment, watchdog};
pub use frame::{Column, Frame, Pivot};
pub use kernel::{Encoding, Kernel, KernelProvider, KernelRef, Role, ScalarFunction, Upstream, through_kernel};
pub use session::{Session, check_syntax};
pub use settings::Settings;
pub use stepwell_error::{Error, Kind, Result};
pub use stepwell_spark::{Grouping, IfExists, JoinCondition, SetOperation, Syntax, TableSource};
pub use tables::{TableKind, Writer as TableWriter};
