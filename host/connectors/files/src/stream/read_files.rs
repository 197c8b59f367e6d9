//! Which of a folder's files a stream has read, in a space that does not grow with their number.
//!
//! A file is known by its name. The latest are listed one by one, and the rest are in a [`Sketch`]. Times only help to
//! guess which files of a listing those are: the sketch then names each file on which the guess is wrong, such as one
//! that was moved in with an old time.

use std::collections::{HashMap, HashSet};

use md5::{Digest, Md5};
use serde::{Deserialize, Serialize};
use stepwell_error::{Result, bail};

use super::sketch::Sketch;
use crate::input::InputFile;

/// How many files are listed one by one.
const RECENT_FILES: usize = 256;

/// A file in the source's folder.
#[derive(Clone)]
pub(super) struct Arrival {
    /// Its path from the folder.
    pub name: String,
    key: u64,
    /// When it came there, in microseconds since the epoch.
    pub arrived: i64,
    pub file: InputFile,
}

impl Arrival {
    pub fn new(name: String, file: InputFile) -> Self {
        let digest: [u8; 16] = Md5::digest(name.as_bytes()).into();
        let (key, arrived) = (u128::from_be_bytes(digest) as u64, file.location.arrival(&file.meta));
        Self { name, key, arrived, file }
    }
}

/// A stored format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct ReadFiles {
    /// The time of arrival and the key of each.
    recent: Vec<(i64, u64)>,
    /// When the last of the older files arrived.
    horizon: i64,
    older: Sketch,
}

impl ReadFiles {
    /// Gives the files of a whole listing that are yet to be read, and lets go of the older ones that are gone.
    pub fn sort_out(&mut self, listed: Vec<Arrival>) -> Result<Vec<Arrival>> {
        let mut recent: HashMap<u64, i64> = self.recent.iter().map(|&(arrived, key)| (key, arrived)).collect();
        let (known, others): (Vec<_>, Vec<_>) = listed.into_iter().partition(|it| recent.contains_key(&it.key));
        let older = match self.find_older(&others) {
            Some(older) => older,
            None => self.older_after_removals(&others, &known, &recent)?,
        };
        let (read, unread): (Vec<_>, Vec<_>) = others.into_iter().partition(|it| older.contains(&it.key));
        for it in known.iter().chain(&read) {
            let before = recent.insert(it.key, it.arrived);
            if before.is_some_and(|before| it.arrived > before && it.file.meta.modified > before) {
                let advice = "write each file under a hidden name, and then rename it";
                tracing::warn!("{} has changed since it was read, and is not read again; {advice}", it.file.location);
            }
        }
        *self = Self { recent: recent.into_iter().map(|(key, arrived)| (arrived, key)).collect(), ..Self::default() };
        Ok(unread)
    }

    /// The keys among `files` that are in the sketch, unless the folder has changed too much to tell.
    fn find_older(&self, files: &[Arrival]) -> Option<HashSet<u64>> {
        let by_arrival = |it: &Arrival| it.arrived <= self.horizon;
        // For a folder whose permissions were changed, and for one that was copied.
        let by_modification = |it: &Arrival| it.file.meta.modified <= self.horizon;
        let all = |_: &Arrival| true;
        let guesses: [&dyn Fn(&Arrival) -> bool; 3] = [&by_arrival, &by_modification, &all];
        guesses.into_iter().find_map(|is_older| {
            let guess: Sketch = files.iter().filter(|it| is_older(it)).map(|it| it.key).collect();
            let mistakes = guess.difference(&self.older)?;
            Some(files.iter().filter(|it| is_older(it) != mistakes.contains(&it.key)).map(|it| it.key).collect())
        })
    }

    /// Goes by the times alone, if a clearing out of old files explains what the sketch could not.
    fn older_after_removals(
        &self,
        files: &[Arrival],
        known: &[Arrival],
        recent: &HashMap<u64, i64>,
    ) -> Result<HashSet<u64>> {
        let older: HashSet<u64> = files.iter().filter(|it| it.arrived <= self.horizon).map(|it| it.key).collect();
        let has_kept_times = known.iter().any(|it| recent.get(&it.key) == Some(&it.arrived));
        let is_emptied = known.is_empty() && older.is_empty();
        if older.len() as i64 >= self.older.count() || !(has_kept_times || is_emptied) {
            bail!(
                "the checkpoint cannot tell which files are new, since hundreds have arrived with old times or have \
                 had their times changed; touch the new files, or move away those that have been read"
            );
        }
        if !older.is_empty() {
            let count = older.len();
            tracing::warn!("many of a stream's files were removed; the {count} older ones that are left count as read");
        }
        Ok(older)
    }

    pub fn add(&mut self, file: &Arrival) {
        self.recent.push((file.arrived, file.key));
    }

    /// Moves files into the sketch. Every file that arrived before `settled` must have been read.
    pub fn shrink(&mut self, settled: i64) {
        self.recent.sort_unstable();
        let surplus = self.recent.len().saturating_sub(RECENT_FILES);
        let count = surplus.min(self.recent.partition_point(|&(arrived, _)| arrived < settled));
        for (arrived, key) in self.recent.drain(..count) {
            self.older.insert(key);
            self.horizon = self.horizon.max(arrived);
        }
    }
}
