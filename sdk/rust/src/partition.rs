//! For kernels that read ahead or report to their step. This part of the contract, `wit/partition`, is not frozen.

use crate::{RecordBatch, Result, ipc};

#[allow(clippy::all, clippy::panic, clippy::unwrap_used, reason = "generated")]
mod bindings {
    wit_bindgen::generate!({ path: "../../wit/partition", world: "partition-imports" });
}

use bindings::stepwell::partition::partition;
pub use bindings::stepwell::partition::partition::{mailbox, post, receive};

/// In [`crate::Kernel::process`], waits for more of the partition, which `process` then does not get.
pub fn next_batches() -> Result<Option<Vec<RecordBatch>>> {
    partition::next_batch()?.map(ipc::decode).transpose()
}
