//! The memory pool that all jobs of a process share.

use std::collections::HashMap;
use std::fmt;

use datafusion::common::{Result, resources_err};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};
use parking_lot::Mutex;

/// Part of every refusal.
pub(super) const REFUSAL: &str = "from a memory pool of";
/// A few batches, without which no operator can work.
const WORKING_ROOM: usize = 8 << 20;
/// For an operator that can spill no more.
const FINISHING_ROOM: usize = 64 << 20;

/// First come, first served, so that nothing spills while memory is free. When it is full the large operators
/// spill and the small ones carry on: refusing those would free nothing, and several of them fail when refused.
#[derive(Debug)]
pub(super) struct Pool {
    limit: usize,
    usage: Mutex<Usage>,
}

#[derive(Debug, Default)]
struct Usage {
    reserved: usize,
    /// The part that cannot be spilled, such as the tables of hash joins.
    pinned: usize,
    /// What each operator holds, over all its reservations.
    consumers: HashMap<usize, usize>,
}

impl Pool {
    pub fn new(limit: usize) -> Self {
        Self { limit, usage: Mutex::default() }
    }

    fn admits(&self, usage: &Usage, reservation: &MemoryReservation, additional: usize) -> bool {
        // An operator that reads its spills back merges them under a second reservation, which takes all it can get.
        let is_finishing = usage.consumers.get(&reservation.consumer().id()) > Some(&reservation.size());
        let fair_share = self.limit / 2 / usage.consumers.len().max(1);
        let room = fair_share.max(if is_finishing { FINISHING_ROOM } else { WORKING_ROOM });
        let is_small = reservation.size() + additional <= room;
        if is_small || reservation.size() == 0 && additional <= self.limit / 2 {
            true
        } else if reservation.consumer().can_spill() {
            // Growing a table and sorting it for a spill both take about as much again, unaccounted.
            usage.reserved + additional <= self.limit / 2
                || usage.reserved - usage.pinned + additional <= self.limit / 8
        } else {
            usage.pinned + additional <= self.limit / 4 * 3
        }
    }
}

impl Usage {
    fn add(&mut self, reservation: &MemoryReservation, bytes: usize) {
        self.reserved += bytes;
        *self.consumers.entry(reservation.consumer().id()).or_default() += bytes;
        if !reservation.consumer().can_spill() {
            self.pinned += bytes;
        }
    }
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a pool of {} MiB", self.limit >> 20)
    }
}

impl MemoryPool for Pool {
    fn name(&self) -> &str {
        "stepwell"
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.usage.lock().consumers.insert(consumer.id(), 0);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.usage.lock().consumers.remove(&consumer.id());
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        self.usage.lock().add(reservation, additional);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        let mut usage = self.usage.lock();
        usage.reserved -= bytes;
        usage.consumers.entry(reservation.consumer().id()).and_modify(|held| *held -= bytes);
        if !reservation.consumer().can_spill() {
            usage.pinned -= bytes;
        }
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let mut usage = self.usage.lock();
        if additional > 0 && !self.admits(&usage, reservation, additional) {
            let wanted = (reservation.size() + additional).div_ceil(1 << 20);
            return resources_err!(
                "{} wanted {wanted} MiB {REFUSAL} {} MiB",
                reservation.consumer().name(),
                self.limit >> 20
            );
        }
        usage.add(reservation, additional);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.usage.lock().reserved
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.limit)
    }
}
