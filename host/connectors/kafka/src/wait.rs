//! Waiting for brokers that do not answer: for how long, and what the user is told.

use std::time::{Duration, Instant};

use stepwell_error::{Error, Kind, Result, bail};

use crate::native::Scope;
use crate::offsets::Partition;
use crate::pool::{Lease, Work};
use crate::settings::Connection;

/// A leader that moves is no news.
const SILENCE_BEFORE_WARNING: Duration = Duration::from_secs(1);
const FIRST_TIMEOUT: Duration = Duration::from_secs(1);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(16);
pub const PAUSE: Duration = Duration::from_millis(100);

/// A stretch of time in which the brokers have given nothing.
pub struct Wait {
    since: Instant,
    reason: Option<String>,
    has_warned: bool,
}

impl Wait {
    pub fn begin() -> Self {
        Self { since: Instant::now(), reason: None, has_warned: false }
    }

    /// Listens to the client for up to `timeout`, and fails if more waiting will not help.
    pub fn listen(&mut self, client: &Lease, timeout: Duration) -> Result<()> {
        let troubles = client.take_troubles(timeout);
        // A broker that is restarting may turn away a login that is right.
        if let Some(reason) = troubles.rejection.as_ref().filter(|_| !client.is_proven()) {
            bail!("cannot connect to Kafka: {reason}");
        }
        self.reason = troubles.rejection.or(troubles.outage).or(self.reason.take());
        if let Some(failure) = troubles.failure {
            return Err(if failure.kind() == Kind::Transient { self.explain(failure) } else { failure });
        }
        if let Some(reason) = &self.reason
            && !self.has_warned
            && self.since.elapsed() >= SILENCE_BEFORE_WARNING
        {
            tracing::warn!("waiting for Kafka: {reason}");
            self.has_warned = true;
        }
        Ok(())
    }

    /// Fails once the wait has lasted for `limit`, which `option` sets.
    pub fn check_limit(&self, limit: Duration, option: &str) -> Result<()> {
        if self.since.elapsed() < limit {
            return Ok(());
        }
        let message = format!("Kafka gave no answer in {} ms (the option {option})", limit.as_millis());
        Err(self.explain(Error::of(Kind::Transient, message)))
    }

    fn explain(&self, failure: Error) -> Error {
        match &self.reason {
            Some(reason) => failure.reworded(|message| format!("{message}; the last error was: {reason}")),
            None => failure,
        }
    }
}

/// Asks `question`, with a timeout, until it is answered. Short timeouts come first, so that a wrong password or a
/// missing grant is noticed at once.
pub fn ask<T>(connection: &Connection, work: Work, question: impl Fn(&Lease, Duration) -> Result<T>) -> Result<T> {
    let client = Lease::take(connection, work)?;
    let (mut wait, mut timeout) = (Wait::begin(), FIRST_TIMEOUT);
    loop {
        let time_left = connection.lookup_timeout.saturating_sub(wait.since.elapsed());
        match question(&client, timeout.min(time_left).max(PAUSE)) {
            Ok(answer) => {
                client.give_back();
                return Ok(answer);
            }
            Err(error) if error.kind() == Kind::Transient => {
                std::thread::sleep(PAUSE);
                wait.listen(&client, Duration::ZERO)?;
                wait.reason.get_or_insert_with(|| format!("{}: {error}", connection.servers()));
                wait.check_limit(connection.lookup_timeout, "kafka.default.api.timeout.ms")?;
            }
            Err(error) => return Err(error),
        }
        timeout = (timeout * 2).min(LONGEST_TIMEOUT);
    }
}

/// The partitions of the topics in `scope` that `is_wanted` picks. Every broker of the cluster must be granted, so that
/// a run does not fail later, when a leader moves.
pub fn list_partitions(
    connection: &Connection,
    client: &Lease,
    scope: Scope<'_>,
    timeout: Duration,
    is_wanted: impl Fn(&str) -> Result<bool>,
) -> Result<Vec<Partition>> {
    let metadata = client.metadata(scope, timeout)?;
    for (host, port) in &metadata.brokers {
        connection.access.check_host(host, *port)?;
    }
    let mut partitions = Vec::new();
    for topic in &metadata.topics {
        if is_wanted(topic.name())? {
            partitions.extend(topic.partitions()?);
        }
    }
    Ok(partitions)
}
