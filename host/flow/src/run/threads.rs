//! Threads for executions, forks and splits.

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, Scope, ScopedJoinHandle};

/// The stack that a thread needs to run steps, since components run on it. Only the part in use takes memory.
pub const STACK_BYTES: usize = 64 << 20;
/// The most executions, fork values or split paths of one construct that run at once.
pub(super) const MAX_THREADS: usize = 64;

pub(super) fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// Gives nothing if the system refuses another thread, and the caller then does the work itself.
pub(super) fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Option<ScopedJoinHandle<'scope, T>> {
    thread::Builder::new().name("flow".into()).stack_size(STACK_BYTES).spawn_scoped(scope, work).ok()
}

/// Works on each item, at most `limit` at a time, and gives the results in the items' order.
pub(super) fn map_parallel<I: Sync, T: Send>(
    items: &[I],
    limit: usize,
    work: impl Fn(usize, &I) -> T + Sync,
) -> Vec<T> {
    let taken = AtomicUsize::new(0);
    let worker = || -> Vec<_> {
        let indexes = std::iter::repeat_with(|| taken.fetch_add(1, Ordering::Relaxed));
        indexes.map_while(|index| Some((index, work(index, items.get(index)?)))).collect()
    };
    let mut results = thread::scope(|scope| {
        let others: Vec<_> =
            (1..limit.min(items.len()).min(MAX_THREADS)).filter_map(|_| spawn(scope, worker)).collect();
        let mut results = worker();
        for other in others {
            results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
