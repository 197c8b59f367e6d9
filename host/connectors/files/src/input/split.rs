//! Shares files out among partitions, in order and in equal parts.

use serde::{Deserialize, Serialize};

use super::InputFile;
use stepwell_connector::Options;
use stepwell_error::{Error, Result, bail};

/// The records of a file that start in `start..end`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub file: InputFile,
    pub start: u64,
    pub end: u64,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Splitter {
    /// The fewest bytes that are worth a partition.
    min_size: u64,
}

impl Splitter {
    pub fn new(options: &Options) -> Result<Self> {
        const SETTING: &str = "spark.sql.files.openCostInBytes";
        let text = options.setting(SETTING).unwrap_or("4m").trim().to_ascii_lowercase();
        let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
        let power = ["", "k", "m", "g"].iter().position(|name| *name == unit.trim_end_matches('b'));
        match (number.parse::<u64>(), power) {
            (Ok(number), Some(power)) => Ok(Self { min_size: number.saturating_mul(1 << (10 * power)).max(1) }),
            _ => bail!("{SETTING} must be a size such as 4m, not '{text}'"),
        }
    }

    /// Gives between one and `partitions` groups. `cut` finds the start of a record after an offset, if it can.
    pub fn split(
        self,
        files: &[InputFile],
        partitions: usize,
        cut: impl Fn(&InputFile, u64) -> Result<Option<u64>>,
    ) -> Result<Vec<Vec<Piece>>> {
        let total: u64 = files.iter().map(|file| file.meta.size).sum();
        let count = (total / self.min_size).clamp(1, partitions.max(1) as u64);
        let share = total.div_ceil(count);
        let (mut groups, mut group, mut passed) = (Vec::new(), Vec::new(), 0);
        for file in files {
            let mut start = 0;
            loop {
                // Where in this file the group has its share.
                let goal = (share * (groups.len() as u64 + 1)).saturating_sub(passed);
                let end = if goal >= file.meta.size { None } else { cut(file, goal.max(start + 1))? };
                let end = end.filter(|end| *end < file.meta.size);
                group.push(Piece { file: file.clone(), start, end: end.unwrap_or(u64::MAX) });
                if goal <= file.meta.size && (groups.len() as u64) < count - 1 {
                    groups.push(std::mem::take(&mut group));
                }
                let Some(end) = end else { break };
                start = end;
            }
            passed += file.meta.size;
        }
        if !group.is_empty() || groups.is_empty() {
            groups.push(group);
        }
        Ok(groups)
    }

    /// Folds all the files' pieces, on every core, into one value for each group.
    pub fn survey<T: Send>(
        self,
        files: &[InputFile],
        cut: impl Fn(&InputFile, u64) -> Result<Option<u64>>,
        fold: impl Fn(&[Piece]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let groups = self.split(files, std::thread::available_parallelism().map_or(1, usize::from), cut)?;
        std::thread::scope(|scope| {
            let threads: Vec<_> = groups.iter().map(|group| scope.spawn(|| fold(group))).collect();
            threads
                .into_iter()
                .map(|thread| thread.join().map_err(|_| Error::new("schema inference crashed"))?)
                .collect()
        })
    }
}
