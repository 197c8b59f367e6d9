//! Where work that blocks is run.

use stepwell_error::{Error, Kind, Result};

/// Runs work that waits for a store or a server off the async threads, within the caller's log span.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let span = tracing::Span::current();
    let outcome = tokio::task::spawn_blocking(move || span.in_scope(work)).await;
    outcome.map_err(|error| Error::of(Kind::Bug, format!("a connector's work ended early: {error}")))?
}

/// Runs work inside a plan. Local files keep the thread as busy as any operator does, but a wait for the network
/// lets other tasks move to another thread.
pub fn in_plan<T>(is_local: bool, work: impl FnOnce() -> T) -> T {
    use tokio::runtime::{Handle, RuntimeFlavor};
    if !is_local && Handle::try_current().is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::MultiThread) {
        tokio::task::block_in_place(work)
    } else {
        work()
    }
}
