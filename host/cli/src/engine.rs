//! The threads that compute frames, and the signals that stop them.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};
use std::time::Duration;

use stepwell_connector::journal;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::exit::Exit;

/// How long a cancelled run has to clean up before the process leaves anyway.
const GRACE: Duration = Duration::from_secs(5);
/// How long it then has to remove what it has staged, which may be on a server that does not answer.
const LAST_RESORT: Duration = Duration::from_secs(2);

pub struct Engine {
    runtime: Option<Runtime>,
    pub handle: Handle,
    pub cancel: CancellationToken,
    /// The same as `cancel`, for the flow, which knows no runtime.
    pub cancelled: Arc<AtomicBool>,
    signal: Arc<AtomicI32>,
    /// Ends the watch for signals, since one process may start many engines in turn.
    dropped: CancellationToken,
}

impl Engine {
    pub fn start(threads: Option<NonZeroUsize>) -> Result<Self, Exit> {
        let mut builder = Builder::new_multi_thread();
        if let Some(threads) = threads {
            builder.worker_threads(threads.get());
        }
        builder.max_blocking_threads(stepwell_frames::Session::BLOCKING_THREADS);
        let stack = stepwell_frames::Session::STACK_SIZE.max(stepwell_flow::STACK_BYTES);
        let runtime = builder.thread_stack_size(stack).enable_all().build();
        let runtime = runtime.map_err(|error| Exit::failed(format!("cannot start threads: {error}")))?;
        let (handle, cancel) = (runtime.handle().clone(), CancellationToken::new());
        Ok(Self {
            runtime: Some(runtime),
            handle,
            cancel,
            cancelled: Arc::default(),
            signal: Arc::default(),
            dropped: CancellationToken::new(),
        })
    }

    /// On Ctrl-C or SIGTERM, lets no further output change, cancels the engine's work and calls `at_once`. If the
    /// run has not ended soon after, or the signal comes again, calls `last_resort` and exits.
    pub fn cancel_on_signal(
        &self,
        at_once: impl FnOnce() + Send + 'static,
        last_resort: impl FnOnce() + Send + 'static,
    ) -> Result<(), Exit> {
        let failed = |error| Exit::failed(format!("cannot watch for signals: {error}"));
        // A runtime of its own hears the signal even when every one of the engine's threads is busy.
        let runtime = Builder::new_current_thread().enable_all().build().map_err(failed)?;
        let _inside = runtime.enter();
        let mut interrupt = signal(SignalKind::interrupt()).map_err(failed)?;
        let mut terminate = signal(SignalKind::terminate()).map_err(failed)?;
        let (cancel, cancelled, received) = (self.cancel.clone(), self.cancelled.clone(), self.signal.clone());
        let watch = async move {
            let mut next = async || {
                tokio::select! {
                    _ = interrupt.recv() => SignalKind::interrupt().as_raw_value(),
                    _ = terminate.recv() => SignalKind::terminate().as_raw_value(),
                }
            };
            let number = next().await;
            received.store(number, Ordering::SeqCst);
            journal::stop_changes();
            cancelled.store(true, Ordering::SeqCst);
            cancel.cancel();
            at_once();
            let _ = tokio::time::timeout(GRACE, next()).await;
            number
        };
        let dropped = self.dropped.clone();
        let watcher = std::thread::Builder::new().name("signals".into()).spawn(move || {
            let Some(number) = runtime.block_on(dropped.run_until_cancelled(watch)) else { return };
            wait_at_most(LAST_RESORT, last_resort);
            Exit::Interrupted(number).leave()
        });
        watcher.map(drop).map_err(failed)
    }

    pub fn interruption(&self) -> Option<Exit> {
        Some(self.signal.load(Ordering::SeqCst)).filter(|number| *number != 0).map(Exit::Interrupted)
    }
}

fn wait_at_most(time: Duration, work: impl FnOnce() + Send + 'static) {
    let (sender, receiver) = std::sync::mpsc::channel::<()>();
    // The wait ends when the sender is dropped, which is at once if no thread can start.
    let _ = std::thread::Builder::new().spawn(move || {
        work();
        drop(sender);
    });
    let _ = receiver.recv_timeout(time);
}

impl Drop for Engine {
    /// There is no reason to wait for idle threads.
    fn drop(&mut self) {
        self.dropped.cancel();
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
