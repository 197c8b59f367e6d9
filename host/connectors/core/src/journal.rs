//! What this process has changed in the world outside it, for the message of a run that ends badly.
//!
//! Work that others can see has an [`Entry`], which is true at every moment, since the process may exit at any:
//!
//! ```
//! use stepwell_connector::journal::{self, Entry};
//!
//! let entry = Entry::default();
//! entry.announce("may have deleted out")?;
//! // Delete it here. If that fails and changes nothing, call `entry.clear()`.
//! entry.record("deleted out");
//! assert_eq!(journal::lines(), ["deleted out"]);
//!
//! journal::stop_changes();
//! assert!(Entry::default().announce("may have deleted more").is_err());
//! # Ok::<(), stepwell_error::Error>(())
//! ```

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use stepwell_error::{Error, Result};

use crate::SaveMode;

/// There is one for the process, as there is one exit status.
static JOURNAL: Mutex<Journal> =
    Mutex::new(Journal { lines: BTreeMap::new(), repeats: None, is_stopping: false, finishing: 0 });

/// After [`expect_repeats`], the lines beyond these are summed up.
const MOST_LINES: usize = 20;

struct Journal {
    lines: BTreeMap<u64, String>,
    /// For lines that differ only in their digits: the latest, and how many there were.
    repeats: Option<BTreeMap<String, (String, u64)>>,
    is_stopping: bool,
    /// How many [`Finishing`] there are.
    finishing: usize,
}

/// One write, rename or delete. It has no line until it changes something, and its line outlives it.
#[derive(Debug)]
pub struct Entry(u64);

impl Default for Entry {
    fn default() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        let mut journal = JOURNAL.lock();
        let Journal { lines, repeats: Some(repeats), .. } = &mut *journal else { return };
        if lines.len() > MOST_LINES
            && let Some(line) = lines.remove(&self.0)
        {
            let (latest, count) = repeats.entry(line.replace(|c: char| c.is_ascii_digit(), "")).or_default();
            *latest = line;
            *count += 1;
        }
    }
}

impl Entry {
    /// Says what the next action may change. Once the run is stopping this fails, and the action must not be taken.
    pub fn announce(&self, line: impl Into<String>) -> Result<()> {
        let mut journal = JOURNAL.lock();
        if journal.is_stopping && journal.finishing == 0 {
            return Err(Error::cancelled());
        }
        journal.lines.insert(self.0, line.into());
        Ok(())
    }

    /// Says what has been changed.
    pub fn record(&self, line: impl Into<String>) {
        JOURNAL.lock().lines.insert(self.0, line.into());
    }

    /// Says that everything is as it was.
    pub fn clear(&self) {
        JOURNAL.lock().lines.remove(&self.0);
    }

    /// Adds to a failure what had been changed by then.
    pub fn explain(&self, cause: Error) -> Error {
        match JOURNAL.lock().lines.get(&self.0) {
            Some(line) => cause.reworded(|message| format!("{message}; the step {line}")),
            None => cause,
        }
    }
}

/// Words a write for its entry: `7 rows to out (append)`.
pub fn describe_rows(rows: u64, target: &str, mode: SaveMode) -> String {
    format!("{rows} row{} to {target} ({})", if rows == 1 { "" } else { "s" }, mode.name())
}

/// Keeps the journal small in a run that may write for ever.
pub fn expect_repeats() {
    JOURNAL.lock().repeats.get_or_insert_default();
}

/// Lets no further change begin. Those that are announced may still end, or be undone.
pub fn stop_changes() {
    JOURNAL.lock().is_stopping = true;
}

/// While this lives, changes may begin although the run is stopping: for a commit or an abort that is made of several.
pub struct Finishing(());

impl Finishing {
    pub fn begin() -> Self {
        JOURNAL.lock().finishing += 1;
        Self(())
    }
}

impl Drop for Finishing {
    fn drop(&mut self) {
        JOURNAL.lock().finishing -= 1;
    }
}

pub fn is_stopping() -> bool {
    JOURNAL.lock().is_stopping
}

/// In the order in which the work began.
pub fn lines() -> Vec<String> {
    let journal = JOURNAL.lock();
    let repeats = journal.repeats.iter().flat_map(BTreeMap::values).map(|(latest, count)| match count {
        1 => latest.clone(),
        _ => format!("{latest}, the last of {count} such changes"),
    });
    journal.lines.values().cloned().chain(repeats).collect()
}
