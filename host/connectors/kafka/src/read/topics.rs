//! Asks the cluster which partitions a read covers, and turns its bounds into offsets. Every call here blocks.

use std::collections::BTreeSet;
use std::time::Duration;

use stepwell_error::{Result, bail};

use super::options::{Bound, Place, ReadOptions, Subscription};
use super::ranges::Range;
use crate::native::Scope;
use crate::offsets::{EARLIEST, LATEST, Offsets, Partition};
use crate::pool::{Lease, Work};
use crate::settings::Connection;
use crate::wait::{ask, list_partitions};

/// No pattern matches them, as in Spark.
const INTERNAL_TOPICS: [&str; 3] = ["__consumer_offsets", "__share_group_state", "__transaction_state"];

pub struct Topics {
    pub connection: Connection,
    pub subscription: Subscription,
    pub options: ReadOptions,
}

impl Topics {
    /// The end of each partition that exists now.
    pub fn latest(&self) -> Result<Offsets> {
        ask(&self.connection, Work::Lookups, |client, timeout| {
            client.offsets_at(&all_at(&self.partitions(client, timeout)?, LATEST), timeout)
        })
    }

    /// The start of each of the partitions.
    pub fn earliest(&self, partitions: &Offsets) -> Result<Offsets> {
        self.offsets_at(&all_at(partitions.keys(), EARLIEST))
    }

    fn offsets_at(&self, times: &Offsets) -> Result<Offsets> {
        ask(&self.connection, Work::Lookups, |client, timeout| client.offsets_at(times, timeout))
    }

    fn partitions(&self, client: &Lease, timeout: Duration) -> Result<Vec<Partition>> {
        let of_topics = |topics: BTreeSet<&String>| -> Result<Vec<Partition>> {
            let mut partitions = Vec::new();
            for topic in topics {
                partitions.extend(list_partitions(&self.connection, client, Scope::One(topic), timeout, |_| Ok(true))?);
            }
            Ok(partitions)
        };
        match &self.subscription {
            Subscription::Topics(topics) => of_topics(topics.iter().collect()),
            Subscription::Partitions(assigned) => {
                let existing = of_topics(assigned.iter().map(|partition| &partition.topic).collect())?;
                Ok(existing.into_iter().filter(|partition| assigned.contains(partition)).collect())
            }
            Subscription::Pattern(pattern) => {
                let matches =
                    |name: &str| -> Result<bool> { Ok(!INTERNAL_TOPICS.contains(&name) && pattern.matches(name)?) };
                list_partitions(&self.connection, client, Scope::All, timeout, matches)
            }
        }
    }

    /// Fails if the options name something that is not among the `existing` partitions.
    pub fn check_existence(&self, existing: &Offsets) -> Result<()> {
        let missing = match &self.subscription {
            Subscription::Topics(topics) => {
                let exists = |topic: &str| existing.keys().any(|partition| partition.topic == topic);
                topics.iter().find(|topic| !exists(topic)).map(|topic| format!("topic {topic}"))
            }
            Subscription::Partitions(assigned) => {
                assigned.iter().find(|partition| !existing.contains_key(partition)).map(Partition::to_string)
            }
            Subscription::Pattern(_) => None,
        };
        match missing {
            Some(missing) => bail!("Kafka at {} has no {missing}", self.connection.servers()),
            None => Ok(()),
        }
    }

    /// Where the options say to start, or else at `default`.
    pub fn start(&self, default: i64, latest: &Offsets) -> Result<Offsets> {
        let default = Bound::everywhere(default);
        self.locate(self.options.start.as_ref().unwrap_or(&default), latest, self.options.may_start_after_end)
    }

    /// What a batch reads if it runs now.
    pub fn ranges_of_batch(&self) -> Result<Vec<Range>> {
        let latest = self.latest()?;
        self.check_existence(&latest)?;
        let starts = self.start(EARLIEST, &latest)?;
        let ends = self.locate(self.options.end.as_ref().unwrap_or(&Bound::everywhere(LATEST)), &latest, true)?;
        let mut ranges = Vec::new();
        // All three have the same partitions.
        for (((partition, latest), start), end) in latest.into_iter().zip(starts.into_values()).zip(ends.into_values())
        {
            if end > latest {
                let what = format!("the read ends at offset {end}, but {partition} ends at {latest}");
                self.options.rules.report_loss(what)?;
            } else if start > end {
                let what = format!("the read of {partition} starts at offset {start}, after its end at {end}");
                self.options.rules.report_loss(what)?;
            }
            ranges.extend(Range::new(partition, start, end.min(latest)));
        }
        Ok(ranges)
    }

    /// An offset for each partition of `latest`.
    fn locate(&self, bound: &Bound, latest: &Offsets, may_be_after_end: bool) -> Result<Offsets> {
        let option = bound.option;
        let mut places = match &bound.place {
            Place::Everywhere(place) => all_at(latest.keys(), *place),
            Place::ByPartition(places) => places.clone(),
        };
        if let Some(extra) = places.keys().find(|partition| !latest.contains_key(partition)) {
            bail!("the option {option} names {extra}, which is not among those that are read");
        }
        if let Some(left_out) = latest.keys().find(|partition| !places.contains_key(partition)) {
            bail!("the option {option} must name every partition that is read, and leaves out {left_out}");
        }
        let mut questions = places.clone();
        questions.retain(|_, place| bound.is_time || *place == EARLIEST);
        let answers = self.offsets_at(&questions)?;
        for ((partition, place), &end) in places.iter_mut().zip(latest.values()) {
            *place = match answers.get(partition) {
                Some(..0) if !may_be_after_end => bail!(
                    "{partition} has no message at or after the time {place} of the option {option}; to start at its \
                     end, set the option startingOffsetsByTimestampStrategy to latest"
                ),
                Some(..0) => end,
                // Messages may have come since the end was looked up.
                Some(&offset) => offset.min(end),
                None if *place == LATEST => end,
                None => *place,
            };
        }
        Ok(places)
    }
}

/// The first offset that `partition` still has and its end, or `None` if it is gone.
pub fn extent(connection: &Connection, partition: &Partition) -> Result<Option<(i64, i64)>> {
    ask(connection, Work::Lookups, |client, timeout| {
        let existing = list_partitions(connection, client, Scope::One(&partition.topic), timeout, |_| Ok(true))?;
        if !existing.contains(partition) {
            return Ok(None);
        }
        let offset_at = |time| client.offsets_at(&all_at([partition], time), timeout).map(|it| it.into_values().next());
        Ok(offset_at(EARLIEST)?.zip(offset_at(LATEST)?))
    })
}

fn all_at<'a>(partitions: impl IntoIterator<Item = &'a Partition>, place: i64) -> Offsets {
    partitions.into_iter().map(|partition| (partition.clone(), place)).collect()
}
