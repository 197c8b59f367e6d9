//! For kernels that read ahead or report to their step.

use crate::bindings::stepwell::plugin::partition;
pub use crate::bindings::stepwell::plugin::partition::{mailbox, post, receive};
use crate::{RecordBatch, Result, ipc};

/// In [`crate::Kernel::process`], waits for more of the partition, which `process` then does not get.
pub fn next_batches() -> Result<Option<Vec<RecordBatch>>> {
    partition::next_batch()?.map(ipc::decode).transpose()
}
