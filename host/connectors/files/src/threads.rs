//! Where work that blocks is run.

use stepwell_error::{Context, Result};

/// Runs work that waits for a store off the async threads, within the caller's log span.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let span = tracing::Span::current();
    tokio::task::spawn_blocking(move || span.in_scope(work)).await.cannot("finish", "a file operation")?
}

/// Runs work inside a plan. Local files keep the thread as busy as any operator does, but a wait for the network
/// lets other tasks move to another thread.
pub(crate) fn in_plan<T>(is_local: bool, work: impl FnOnce() -> T) -> T {
    use tokio::runtime::{Handle, RuntimeFlavor};
    if !is_local && Handle::try_current().is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::MultiThread) {
        tokio::task::block_in_place(work)
    } else {
        work()
    }
}
