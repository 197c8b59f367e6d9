//! Counts a guest's memory and processor time.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use stepwell_frames::watchdog::GuestMemory;
use wasmtime::{ResourceLimiter, bail};

use crate::limits::{Limits, exceeded, format_size};

/// What one table element costs the host.
const TABLE_ELEMENT_BYTES: usize = size_of::<usize>();

pub(crate) struct Meter {
    limits: Limits,
    /// Summed over the component's memories and tables.
    bytes: usize,
    declared: GuestMemory,
    /// The thread's processor time when the call began, moved forward by the host's own work.
    call_start: Duration,
    waited: Duration,
}

impl Meter {
    pub fn new(limits: Limits) -> Self {
        Self { limits, bytes: 0, declared: GuestMemory::default(), call_start: Duration::ZERO, waited: Duration::ZERO }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn begin_call(&mut self) {
        (self.call_start, self.waited) = (thread_time(), Duration::ZERO);
    }

    /// Does the host's `work` without charging the guest for it.
    pub fn excluding<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let before = thread_time();
        let result = work();
        self.call_start += thread_time().saturating_sub(before);
        result
    }

    /// A sleep is charged in advance, or a guest could hold the run for ever at no cost.
    pub fn charge_wait(&mut self, wait: Duration) -> wasmtime::Result<()> {
        self.waited = self.waited.saturating_add(wait);
        self.check_time()
    }

    pub fn check_time(&self) -> wasmtime::Result<()> {
        let limit = self.limits.cpu_time;
        if thread_time().saturating_sub(self.call_start).saturating_add(self.waited) > limit {
            bail!(exceeded(format!("it ran for more than {limit:?} of CPU time in one call"), "cpu-time"));
        }
        Ok(())
    }

    /// Traps rather than refusing, so that the error names the limit instead of a failed allocation.
    fn grow(&mut self, more: usize) -> wasmtime::Result<bool> {
        self.bytes = self.bytes.saturating_add(more);
        if self.bytes > self.limits.guest_memory {
            let limit = format_size(self.limits.guest_memory);
            bail!(exceeded(format!("it asked for more than {limit} of memory"), "guest-memory"));
        }
        self.declared.grow(more);
        Ok(true)
    }
}

impl ResourceLimiter for Meter {
    fn memory_growing(&mut self, current: usize, desired: usize, _maximum: Option<usize>) -> wasmtime::Result<bool> {
        self.grow(desired.saturating_sub(current))
    }

    fn table_growing(&mut self, current: usize, desired: usize, _maximum: Option<usize>) -> wasmtime::Result<bool> {
        self.grow(desired.saturating_sub(current).saturating_mul(TABLE_ELEMENT_BYTES))
    }

    /// Each memory reserves gigabytes of address space, however small it is.
    fn memories(&self) -> usize {
        16
    }
}

fn thread_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}
