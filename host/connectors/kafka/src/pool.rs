//! Clients that stay connected between tasks, so that a micro-batch pays for no handshake and no login.

use std::ops::Deref;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use stepwell_error::{Context, Result};

use crate::native::Client;
use crate::settings::Connection;

const MOST_IDLE_CLIENTS: usize = 64;
const LONGEST_REST: Duration = Duration::from_secs(300);

/// The longest idle come first. There is one for the process, since an executor's tasks share nothing else.
static IDLE: Mutex<Vec<(Lease, Instant)>> = Mutex::new(Vec::new());

/// A broker answers one connection's requests in order, so a lookup must not queue behind a fetch that waits.
#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    Lookups,
    Messages,
}

/// A client for one task alone. Dropping it closes the client, which is right after a failure.
pub struct Lease {
    client: Client,
    /// The whole connection, so that no caller gets another's login or grants.
    identity: Vec<u8>,
    work: Work,
    is_proven: bool,
}

impl Lease {
    pub fn take(connection: &Connection, work: Work) -> Result<Self> {
        let identity = serde_json::to_vec(connection).cannot("use", "the Kafka settings")?;
        let found = {
            let mut idle = IDLE.lock();
            let place = idle.iter().rposition(|(lease, _)| lease.work == work && lease.identity == identity);
            place.map(|place| idle.remove(place))
        };
        let Some((lease, _)) = found else {
            return Ok(Self { client: Client::new(connection)?, identity, work, is_proven: false });
        };
        // What happened while it was idle concerns no task.
        lease.take_troubles(Duration::ZERO);
        Ok(lease)
    }

    /// Whether it has finished a task, which shows that its login and its certificates are right.
    pub fn is_proven(&self) -> bool {
        self.is_proven
    }

    /// For a client that has no work left.
    pub fn give_back(mut self) {
        self.is_proven = true;
        let mut idle = IDLE.lock();
        idle.push((self, Instant::now()));
        let rested_too_long = idle.iter().take_while(|(_, since)| since.elapsed() > LONGEST_REST).count();
        let surplus = rested_too_long.max(idle.len().saturating_sub(MOST_IDLE_CLIENTS));
        let closing: Vec<_> = idle.drain(..surplus).collect();
        // Closing waits for threads, so it happens outside the lock.
        drop(idle);
        drop(closing);
    }
}

impl Deref for Lease {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}
