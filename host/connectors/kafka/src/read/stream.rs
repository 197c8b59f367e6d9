//! Topics as a stream. Its offsets are the JSON of Spark's option `startingOffsets`.

use std::sync::Arc;
use std::time::Instant;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use stepwell_connector::{Batch, Offset, StreamSource, Table, blocking};
use stepwell_error::{Context, Result};

use super::columns;
use super::ranges::Range;
use super::scan::Messages;
use super::topics::Topics;
use crate::offsets::{self, LATEST, Offsets, Partition};

pub struct KafkaStream {
    topics: Arc<Topics>,
    /// Where the stream stops, once it ignores later arrivals.
    last_end: Option<Offsets>,
    last_batch_at: Option<Instant>,
    has_warned_of_missing_topic: bool,
}

impl KafkaStream {
    pub fn new(topics: Arc<Topics>) -> Self {
        Self { topics, last_end: None, last_batch_at: None, has_warned_of_missing_topic: false }
    }

    async fn look_up<T: Send + 'static>(&self, call: impl FnOnce(&Topics) -> Result<T> + Send + 'static) -> Result<T> {
        let topics = self.topics.clone();
        blocking(move || call(&topics)).await
    }

    /// The ends of the partitions, which are checked against how far they have been read.
    async fn latest_after(&mut self, start: &Offsets) -> Result<Offsets> {
        let mut latest = match &self.last_end {
            Some(end) => end.clone(),
            None => self.look_up(Topics::latest).await?,
        };
        // A broker that has just returned may not know of a topic, or of its last messages, yet.
        for _ in 0..self.topics.options.lookup_retries {
            if losses(start, &latest).is_empty() {
                break;
            }
            tokio::time::sleep(self.topics.options.lookup_retry_pause).await;
            latest = self.look_up(Topics::latest).await?;
            self.last_end = self.last_end.is_some().then(|| latest.clone());
        }
        for loss in losses(start, &latest) {
            self.topics.options.rules.report_loss(loss)?;
        }
        if !self.has_warned_of_missing_topic
            && let Err(missing) = self.topics.check_existence(&latest)
        {
            tracing::warn!("{missing}");
            self.has_warned_of_missing_topic = true;
        }
        Ok(latest)
    }

    /// Whether `minOffsetsPerTrigger` puts the batch off.
    fn waits_for_more(&self, arrived: u64) -> bool {
        let options = &self.topics.options;
        self.last_end.is_none()
            && options.fewest_per_batch.is_some_and(|fewest| arrived < fewest)
            && self.last_batch_at.is_some_and(|last| last.elapsed() < options.longest_delay)
    }

    /// The end of a batch of about `most` offsets.
    async fn limited_end(&self, start: &Offsets, latest: &Offsets, most: u64) -> Result<Offsets> {
        let mut start = start.clone();
        if !self.topics.options.rules.fails_on_data_loss {
            // Offsets that were deleted do not count, or there would be batch after batch of nothing.
            let partitions = latest.clone();
            for (partition, earliest) in self.look_up(move |topics| topics.earliest(&partitions)).await? {
                let position = position(&start, &partition).max(earliest);
                start.insert(partition, position);
            }
        }
        Ok(share_of_each(&start, latest, most))
    }
}

#[async_trait]
impl StreamSource for KafkaStream {
    fn schema(&self) -> SchemaRef {
        columns::schema(self.topics.options.includes_headers)
    }

    fn describe(&self) -> String {
        format!("kafka {}", self.topics.subscription)
    }

    async fn first_offset(&mut self) -> Result<Offset> {
        let start = self.look_up(|topics| {
            let latest = topics.latest()?;
            topics.check_existence(&latest)?;
            topics.start(LATEST, &latest)
        });
        Ok(offsets::to_json(&start.await?))
    }

    async fn ignore_later_arrivals(&mut self) -> Result<()> {
        self.last_end = Some(self.look_up(Topics::latest).await?);
        Ok(())
    }

    async fn next_batch(&mut self, start: &Offset, is_limited: bool) -> Result<Option<Batch>> {
        let start = parse(start)?;
        let latest = self.latest_after(&start).await?;
        let arrived = distance(&start, &latest);
        if latest == start || (is_limited && arrived > 0 && self.waits_for_more(arrived)) {
            return Ok(None);
        }
        let end = match self.topics.options.most_per_batch {
            Some(most) if is_limited && arrived > most => self.limited_end(&start, &latest, most).await?,
            _ => latest.clone(),
        };
        self.last_batch_at = Some(Instant::now());
        Ok(Some(Batch { end: offsets::to_json(&end), lag: distance(&end, &latest) }))
    }

    async fn read(&mut self, start: &Offset, end: &Offset) -> Result<Table> {
        let start = parse(start)?;
        let range_to = |(partition, end): (Partition, i64)| {
            let start = position(&start, &partition);
            Range::new(partition, start, end)
        };
        let ranges = parse(end)?.into_iter().filter_map(range_to).collect();
        Ok(Messages { topics: self.topics.clone(), ranges: Some(ranges) }.into())
    }
}

fn parse(offset: &Offset) -> Result<Offsets> {
    offsets::from_json(offset).cannot("use", "the checkpoint's offsets for Kafka")
}

/// A partition that is new to the stream is read from its very first offset.
fn position(offsets: &Offsets, partition: &Partition) -> i64 {
    offsets.get(partition).copied().unwrap_or(0)
}

/// How many offsets lie between the two.
fn distance(start: &Offsets, end: &Offsets) -> u64 {
    end.iter().map(|(partition, end)| (end - position(start, partition)).max(0).unsigned_abs()).sum()
}

fn losses(start: &Offsets, latest: &Offsets) -> Vec<String> {
    let loss = |(partition, &position): (&Partition, &i64)| match latest.get(partition) {
        None => Some(format!("{partition} is gone, or is no longer subscribed to")),
        Some(&end) if end < position => Some(format!("{partition} has gone back from offset {position} to {end}")),
        Some(_) => None,
    };
    start.iter().filter_map(loss).collect()
}

/// As in Spark, each partition gets a part of `most` by how much it has waiting, and at least one offset.
fn share_of_each(start: &Offsets, latest: &Offsets, most: u64) -> Offsets {
    let total = i128::from(distance(start, latest)).max(1);
    let end_of = |(partition, &latest): (&Partition, &i64)| {
        let position = i128::from(position(start, partition));
        let share = ((i128::from(latest) - position) * i128::from(most) / total).max(1);
        (partition.clone(), (position + share).min(latest.into()) as i64)
    };
    latest.iter().map(end_of).collect()
}
