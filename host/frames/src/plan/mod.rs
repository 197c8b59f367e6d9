//! Our own steps in DataFusion's plans.
//!
//! To the optimiser each is a table: it plans its own input, adds what it needs on top, and seals the result. So no
//! rule can move a filter through a kernel, or drop a shuffle or a sort that was asked for.

mod arrange;
mod batch_file;
mod bounded;
mod distinct;
mod first_rows;
mod generate;
mod group_keys;
mod grouping;
mod key_filter;
mod keyed_rows;
mod order;
mod replay;
mod seal;
mod shared;
mod sort;
mod window;

pub(crate) use arrange::{Arranged, Arrangement, Finish, shuffle};
pub(crate) use batch_file::{BatchFile, BatchWriter};
pub use bounded::bound_memory;
pub use order::keep_row_order;
pub(crate) use order::{concatenate, spawn_partitions};
pub use seal::sealed;
pub(crate) use seal::{Rows, relation_of, rename, scan_of, unique_names, unseal};
pub(crate) use shared::{MayShare, SharedTable};
pub use stepwell_connector::nodes::{Batches, Plan, Source, SourceExec, Transform, TransformExec};
