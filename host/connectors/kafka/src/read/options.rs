//! The options of Spark's Kafka source.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_error::{Context, Result, bail};
use stepwell_java::regex::Regex;

use crate::offsets::{self, EARLIEST, LATEST, Offsets, Partition, check_topic_name};

const DEFAULT_POLL_TIMEOUT_MS: u64 = 120_000;
const DEFAULT_TRIGGER_DELAY: Duration = Duration::from_secs(15 * 60);

/// The names of the three options that give one end of a read. As in Spark, the first that is set counts.
struct BoundNames {
    time: &'static str,
    times: &'static str,
    offsets: &'static str,
}

const START: BoundNames =
    BoundNames { time: "startingTimestamp", times: "startingOffsetsByTimestamp", offsets: "startingOffsets" };
const END: BoundNames =
    BoundNames { time: "endingTimestamp", times: "endingOffsetsByTimestamp", offsets: "endingOffsets" };

pub enum Subscription {
    Topics(BTreeSet<String>),
    Pattern(Box<Regex>),
    Partitions(BTreeSet<Partition>),
}

/// Where a read starts or ends.
pub struct Bound {
    pub option: &'static str,
    pub place: Place,
    /// Whether the numbers are milliseconds since 1970. If not, they are offsets, `EARLIEST` or `LATEST`.
    pub is_time: bool,
}

pub enum Place {
    Everywhere(i64),
    ByPartition(Offsets),
}

/// What a task must know.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct FetchRules {
    pub fails_on_data_loss: bool,
    pub poll_timeout: Duration,
}

pub struct ReadOptions {
    pub subscription: Option<Subscription>,
    pub start: Option<Bound>,
    pub end: Option<Bound>,
    /// Whether a partition with no message after the starting time is read from its end. If not, that is an error.
    pub may_start_after_end: bool,
    pub includes_headers: bool,
    pub min_partitions: usize,
    pub most_per_batch: Option<u64>,
    pub fewest_per_batch: Option<u64>,
    pub longest_delay: Duration,
    pub lookup_retries: u32,
    pub lookup_retry_pause: Duration,
    pub rules: FetchRules,
}

impl ReadOptions {
    pub fn take(options: &mut Options) -> Result<Self> {
        options.accept(&["groupIdPrefix"]);
        let strategy = options.text("startingOffsetsByTimestampStrategy").map(|name| name.trim().to_lowercase());
        let may_start_after_end = match strategy.as_deref() {
            None | Some("error") => false,
            Some("latest") => true,
            Some(other) => {
                bail!("the option startingOffsetsByTimestampStrategy must be error or latest, not '{other}'")
            }
        };
        let (most_per_batch, fewest_per_batch) =
            (positive(options, "maxOffsetsPerTrigger")?, positive(options, "minOffsetsPerTrigger")?);
        if most_per_batch.is_some() && fewest_per_batch > most_per_batch {
            bail!("the option minOffsetsPerTrigger is more than maxOffsetsPerTrigger");
        }
        let poll_timeout = positive(options, "kafkaConsumer.pollTimeoutMs")?.unwrap_or(DEFAULT_POLL_TIMEOUT_MS);
        Ok(Self {
            subscription: Subscription::take(options)?,
            start: Bound::take(options, &START)?,
            end: Bound::take(options, &END)?,
            may_start_after_end,
            includes_headers: options.flag("includeHeaders")?.unwrap_or(false),
            min_partitions: positive(options, "minPartitions")?.unwrap_or(1) as usize,
            most_per_batch,
            fewest_per_batch,
            longest_delay: options.text("maxTriggerDelay").as_deref().map_or(Ok(DEFAULT_TRIGGER_DELAY), parse_delay)?,
            lookup_retries: options.number("fetchOffset.numRetries")?.unwrap_or(3),
            lookup_retry_pause: Duration::from_millis(options.number("fetchOffset.retryIntervalMs")?.unwrap_or(1000)),
            rules: FetchRules {
                fails_on_data_loss: options.flag("failOnDataLoss")?.unwrap_or(true),
                poll_timeout: Duration::from_millis(poll_timeout),
            },
        })
    }

    pub fn check_for_batch(&self) -> Result<()> {
        if self.start.as_ref().is_some_and(|start| start.mentions(LATEST)) {
            bail!("a batch cannot start at the latest offset (-1); to wait for messages, read a stream");
        }
        if self.end.as_ref().is_some_and(|end| end.mentions(EARLIEST)) {
            bail!("a batch cannot end at the earliest offset (-2)");
        }
        if self.most_per_batch.or(self.fewest_per_batch).is_some() {
            tracing::warn!("maxOffsetsPerTrigger and minOffsetsPerTrigger have no effect on a batch");
        }
        Ok(())
    }

    pub fn check_for_stream(&self) -> Result<()> {
        match &self.end {
            Some(end) => bail!("a stream cannot have the option {}; the trigger availableNow makes it end", end.option),
            None => Ok(()),
        }
    }
}

impl FetchRules {
    /// Fails, or warns that the read goes on.
    pub fn report_loss(self, what: impl fmt::Display) -> Result<()> {
        if self.fails_on_data_loss {
            bail!(BadData:
                "{what}, so messages may have been lost; to go on without them, set the option failOnDataLoss to false"
            );
        }
        tracing::warn!("{what}, so messages may have been lost; going on, since failOnDataLoss is false");
        Ok(())
    }
}

impl Subscription {
    fn take(options: &mut Options) -> Result<Option<Self>> {
        Ok(Some(match (options.text("subscribe"), options.text("subscribePattern"), options.text("assign")) {
            (None, None, None) => return Ok(None),
            (Some(list), None, None) => {
                let topics: BTreeSet<_> = list.split(',').map(str::trim).filter(|name| !name.is_empty()).collect();
                if topics.is_empty() {
                    bail!("the option subscribe names no topic");
                }
                topics.iter().try_for_each(|name| check_topic_name(name))?;
                Self::Topics(topics.into_iter().map(str::to_owned).collect())
            }
            (None, Some(pattern), None) if pattern.trim().is_empty() => bail!("the option subscribePattern is empty"),
            (None, Some(pattern), None) => {
                Self::Pattern(Box::new(Regex::new(pattern.trim()).cannot("use", "the option subscribePattern")?))
            }
            (None, None, Some(json)) => Self::Partitions(parse_assignment(&json)?),
            _ => bail!("only one of the options subscribe, subscribePattern and assign can be set"),
        }))
    }
}

impl fmt::Display for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = match self {
            Self::Topics(topics) => topics.iter().cloned().collect(),
            Self::Pattern(pattern) => vec![pattern.as_str().to_owned()],
            Self::Partitions(partitions) => partitions.iter().map(|it| format!("{}-{}", it.topic, it.number)).collect(),
        };
        f.write_str(&names.join(","))
    }
}

fn parse_assignment(json: &str) -> Result<BTreeSet<Partition>> {
    let topics: BTreeMap<String, Vec<u32>> = serde_json::from_str(json).unwrap_or_default();
    let mut partitions = BTreeSet::new();
    for (topic, numbers) in topics {
        check_topic_name(&topic)?;
        for number in numbers {
            let number = number.try_into().cannot("use", "the option assign")?;
            partitions.insert(Partition { topic: topic.clone(), number });
        }
    }
    if partitions.is_empty() {
        bail!(r#"the option assign must be JSON such as {{"orders": [0, 1]}}, not '{json}'"#);
    }
    Ok(partitions)
}

impl Bound {
    pub fn everywhere(offset: i64) -> Self {
        Self { option: "", place: Place::Everywhere(offset), is_time: false }
    }

    fn take(options: &mut Options, names: &BoundNames) -> Result<Option<Self>> {
        let given = (options.number::<i64>(names.time)?, options.text(names.times), options.text(names.offsets));
        let (option, place) = match given {
            (Some(time), _, _) => (names.time, Place::Everywhere(time)),
            (None, Some(json), _) => (names.times, parse_by_partition(names.times, &json, "JSON")?),
            (None, None, Some(text)) => match text.trim().to_lowercase().as_str() {
                "earliest" => (names.offsets, Place::Everywhere(EARLIEST)),
                "latest" => (names.offsets, Place::Everywhere(LATEST)),
                _ => (names.offsets, parse_by_partition(names.offsets, &text, "earliest, latest or JSON")?),
            },
            (None, None, None) => return Ok(None),
        };
        let bound = Self { option, place, is_time: option != names.offsets };
        let lowest = if bound.is_time { 0 } else { EARLIEST };
        if let Some(number) = bound.numbers().into_iter().find(|&number| number < lowest) {
            bail!("the option {option} cannot have the negative number {number}");
        }
        Ok(Some(bound))
    }

    fn numbers(&self) -> Vec<i64> {
        match &self.place {
            Place::Everywhere(number) => vec![*number],
            Place::ByPartition(numbers) => numbers.values().copied().collect(),
        }
    }

    fn mentions(&self, offset: i64) -> bool {
        self.numbers().contains(&offset)
    }
}

fn parse_by_partition(option: &str, text: &str, forms: &str) -> Result<Place> {
    let Ok(json) = serde_json::from_str(text) else {
        bail!(r#"the option {option} must be {forms} such as {{"orders": {{"0": 23, "1": 5}}}}, not '{text}'"#);
    };
    offsets::from_json(&json).map(Place::ByPartition).cannot("use the option", option)
}

fn positive(options: &mut Options, name: &'static str) -> Result<Option<u64>> {
    match options.number::<i64>(name)? {
        Some(number @ ..=0) => bail!("the option {name} must be more than 0, not {number}"),
        number => Ok(number.map(i64::unsigned_abs)),
    }
}

fn parse_delay(text: &str) -> Result<Duration> {
    let text = text.trim().to_lowercase();
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit_in_milliseconds = match unit {
        "" | "ms" => Some(1),
        "s" => Some(1000),
        "m" | "min" => Some(60_000),
        "h" => Some(3_600_000),
        "d" => Some(86_400_000),
        _ => None,
    };
    match (digits.parse::<u64>(), unit_in_milliseconds) {
        (Ok(count), Some(unit)) => Ok(Duration::from_millis(count.saturating_mul(unit))),
        _ => bail!("the option maxTriggerDelay must be a time such as 500ms, 30s or 15m, not '{text}'"),
    }
}
